"""Put each relation to its series' own verdicts, the surest first."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence

from stream.relations import channels, registers
from stream.relations.assets import Asset, Assets
from stream.relations.balance import Balance
from stream.relations.family import Family
from stream.relations.findings import Findings
from stream.relations.peers import fill_from_peers
from stream.relations.registers import FLOWS
from stream.relations.transfers import name_transfers
from stream.relations.verdicts import Verdicts
from stream.timestamps import DAY

Load = Callable[[str], Verdicts | None]  # None for a series with no readings, or no step


def reconcile(assets: Assets, load: Load, meters: Iterable[Collection[str]] = ()) -> Findings:
    """Each of `meters` has the names of channels that may count the same, or take turns."""
    found = Findings()

    def pair(row: Asset, intervals: Verdicts | None, register: Verdicts | None) -> None:
        if intervals and register and intervals.quantity in FLOWS and register.quantity != "level":
            registers.reconcile(row, intervals, register, found)
            found.registers[intervals.name] = registers.advances(register)

    for row in (row for name in sorted(assets.rows) for row in assets.rows[name] if row.register):
        pair(row, load(row.series), load(row.register or ""))
    for names in meters:
        own = [*filter(None, map(load, sorted(names)))]
        channels.rest_tariffs(own, found)
        for intervals, register in channels.with_registers(own):
            if intervals.name not in found.registers:
                pair(Asset(intervals.name), intervals, register)
    for parent in sorted(assets.children, key=lambda name: (-len(assets.ancestors(name)), name)):
        _reconcile_family(parent, assets.children[parent], load, found)
    return found


def _reconcile_family(name: str, rows: Sequence[Asset], load: Load, found: Findings) -> None:
    def flow(name: str) -> Verdicts | None:
        own = load(name)
        return own if own and own.quantity in (*FLOWS, "advances") and not DAY % own.step else None

    by_series = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row.series, row.start)):
        by_series[row.series].append(row)
    children = [(own, listed) for child, listed in by_series.items() if (own := flow(child))]
    if len(children) + bool(parent := flow(name)) > 1:
        family = Family(name, children, parent, found)
        name_transfers(family)
        if parent:
            Balance(family).reconcile()
        fill_from_peers(family)
