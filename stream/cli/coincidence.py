from argparse import ArgumentTypeError, Namespace
from dataclasses import replace
from datetime import UTC
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING

from stream.cli.common import (
    Commands,
    add_command,
    add_config,
    add_input,
    add_output,
    number,
    opened,
    print_table,
    progress,
    reading,
    say,
)
from stream.cli.witnesses import add_witnesses, assets_for, edits_for
from stream.configuration import load_settings
from stream.errors import InputError
from stream.files.output import check_writable, write_csv
from stream.files.signals.settings import with_signals
from stream.files.tables.by_series import read_forecasts, read_groups
from stream.files.tables.readings import read_readings
from stream.relations.addressing import addressed
from stream.settings import Settings, find_timezone
from stream.timestamps import DAY, HOUR, iso, to_datetime

if TYPE_CHECKING:
    from stream.planning.coincidence import Study
    from stream.planning.load import Load
    from stream.planning.panel import Panel

Rows = dict[str, dict[str, object]]  # the output's cells, by series and column
DAYS_TO_CLEAN = 2


def months(text: str) -> frozenset[int]:
    """Return the months in a list of numbers and ranges.

    >>> sorted(months("11-2,7"))
    [1, 2, 7, 11, 12]
    """
    found = set()
    for part in text.split(","):
        ends = part.strip().split("-")
        if len(ends) > 2 or not all(end.isdecimal() and 1 <= int(end) <= 12 for end in ends):
            raise ArgumentTypeError(f'"{text}" is not a list of months, such as 6-9 or 12,1,2')
        first, last = int(ends[0]), int(ends[-1])
        found |= {(first - 1 + later) % 12 + 1 for later in range((last - first) % 12 + 1)}
    return frozenset(found)


def register(commands: Commands) -> None:
    parser = add_command(commands, "coincidence", coincidence)
    add_input(parser, "the buses' readings")
    add_output(parser)
    add, count = parser.add_argument, number(int, 1)
    add("--near", type=count, default=24, metavar="N", help="loads at the reference (default 24)")
    add("--peaks", type=count, default=24, metavar="M", help="of each bus's own (default 24)")
    add("--no-clean", action="store_true", help="take the readings as they are")
    add("--reference", choices=["peak", "valley"], default="peak", help="(default peak)")
    add("--months", type=months, default="1-12", help="the season, such as 6-9 or 12,1,2")
    add("--share", type=number(float, 0, 1), default=1.0, metavar="S", help="of the peak")
    add("--years", type=number(int, 1, 3), metavar="N", help="combine the last N whole years")
    add("--year-starts", type=number(int, 1, 12), default=1, metavar="MONTH", help="(default 1)")
    add(
        "--threshold",
        type=number(float, 0, 1),
        default=0.05,
        metavar="SHARE",
        help="within which two years' factors agree (default 0.05)",
    )
    add("--groups", type=Path, metavar="GROUPS.csv", help="with the columns series and group")
    add("--forecast", type=Path, metavar="PEAKS.csv", help="with the columns series and peak")
    add_witnesses(parser)
    add_config(parser)


def coincidence(arguments: Namespace) -> None:
    """Give each bus's load at the system's peak, as a share of its own peak."""
    from stream.planning import coincidence as lab

    flags = "file", "groups", "forecast", "edits", "assets"
    inputs = (Path(path) for flag in flags if (path := getattr(arguments, flag, None)))
    check_writable(arguments.output, *inputs)
    if arguments.reference == "valley" and arguments.share != 1:
        raise InputError("--share is a share of the peak, so leave out --reference valley.")
    options = "near", "peaks", "reference", "share", "months", "years", "year_starts", "threshold"
    study = lab.Study(
        **{name: getattr(arguments, name) for name in options},
        zone=find_timezone(arguments.timezone) if arguments.timezone else UTC,
    )
    groups, forecasts = {}, {}
    if arguments.groups:
        with reading(arguments.groups, None) as table:
            groups = read_groups(table)
    if arguments.forecast:
        with reading(arguments.forecast, None) as table:
            forecasts = read_forecasts(table)
    panel = _buses(arguments, groups)
    rows = _factors(panel, study)
    if groups:
        _add_groups(rows, panel, groups, study)
    if forecasts:
        _add_loads(rows, forecasts)
    header = list(dict.fromkeys(column for row in rows.values() for column in row))
    cells = ((name, *map(row.get, header)) for name, row in rows.items())
    write_csv(arguments.output, ("series", *header), cells)
    say(f"Wrote {len(rows)} factors to {arguments.output}.")


def _buses(arguments: Namespace, groups: dict[str, str]) -> "Panel":
    from stream.files.lazy_inpainter import LazyInpainter
    from stream.files.related import FileCleaner
    from stream.planning.cleaned import normal_load, to_rows
    from stream.planning.coincidence import check_overlap, common_span
    from stream.planning.gridding import to_loads
    from stream.planning.panel import to_panel

    settings = load_settings(arguments.config, assets=getattr(arguments, "assets", None))
    with opened(arguments) as table:
        loads = to_loads(read_readings(table))
    assets = assets_for(settings, table, loads)
    edits = addressed(edits_for(arguments, table), loads.keys, assets)
    cleaner = FileCleaner(settings, table.signals, LazyInpainter(settings), edits, assets)
    settings = with_signals(assets.over(settings, *loads), table.signals)
    buses = {name: loads[name] for name in assets.counted_once(loads)}
    if twice := loads.keys() - buses.keys():
        say(f'Left out {len(twice):,} series that count what others do, such as "{min(twice)}".')
    if unknown := groups.keys() - loads.keys():
        lacking = f'{arguments.groups}: {arguments.file} has no series "{min(unknown)}"'
        if len(unknown) == len(groups):
            raise InputError(f"{lacking}, nor any other that is listed.")
        say(f"{lacking}. Series with no readings are left out of their groups: {len(unknown):,}.")
    panel, fewest = to_panel(buses), max(arguments.near, arguments.peaks)
    if arguments.no_clean:
        check_overlap(panel := to_panel(_comparable(buses, settings)), fewest)
        return common_span(panel)
    check_overlap(panel, max(fewest, DAYS_TO_CLEAN * DAY // panel.step))
    replaced = 0
    with progress("Cleaning") as report:
        cleaned = cleaner.clean(list(loads), lambda name: [to_rows(loads[name])])
        for done, (name, parts) in enumerate(groupby(cleaned, itemgetter(0))):
            points = [point for _, part in parts for point in part.points]
            if name in buses:
                buses[name], count = normal_load(loads[name], points)
                replaced += count
            report(done + 1, len(loads))
    say(f"Cleaning replaced or filled {replaced:,} readings.")
    check_overlap(panel := to_panel(_comparable(buses, settings)), fewest)
    return common_span(panel)


def _comparable(loads: dict[str, "Load"], settings: Settings) -> dict[str, "Load"]:
    """Turn energy per step into mean power, if it would be added to power or to another step's."""
    amounts = {name for name in loads if settings.for_series(name).kind == "energy"}
    if len({load.step if name in amounts else None for name, load in loads.items()}) == 1:
        return loads
    say(f"{len(amounts)} buses give the energy of each step, and are taken as its mean power.")
    return {
        name: replace(load, values=load.values * HOUR / load.step) if name in amounts else load
        for name, load in loads.items()
    }


def _factors(panel: "Panel", study: "Study") -> Rows:
    from stream.planning import coincidence as lab

    found = lab.periods(panel, panel.values.sum(axis=0), study)
    print_table(
        ("Period", "Reference point", "System load"),
        [(p.label, iso(to_datetime(p.ts)), f"{p.load:,.6g}") for p in found],
    )
    if not study.years and (years := len(lab.whole_years(panel, study))) > 1:
        say(f"These {years} years are taken as one period. --years 3 combines the latest three.")
    if study.years and len(found) < study.years:
        say(f"The buses have only {len(found)} whole years in common.")
    rows: Rows = {}
    for place, factor in enumerate(lab.combined(found, study)):
        row = rows[panel.names[place]] = {"factor": factor}
        row["peak"] = float(f"{found[-1].peaks[place]:.7g}")
        row |= {f"factor_{p.label}": float(p.factors[place]) for p in found if study.years}
    return rows


def _add_groups(rows: Rows, panel: "Panel", groups: dict[str, str], study: "Study") -> None:
    """Add each bus's factor with its group as the system, and print each group's own."""
    from stream.planning import coincidence as lab

    table = []
    for group in dict.fromkeys(group for name, group in groups.items() if name in panel.names):
        names = [name for name in panel.names if groups.get(name) == group]
        own = replace(panel, names=names, values=panel.values[list(map(panel.names.index, names))])
        total = own.values.sum(axis=0)
        within = lab.combined(lab.periods(own, total, study), study)
        for name, factor in zip(names, within, strict=True):
            rows[name] |= {"group": group, "group_factor": factor}
        summed = replace(panel, names=[group], values=total[None])
        found = lab.periods(summed, panel.values.sum(axis=0), study)
        table.append((group, f"{lab.combined(found, study)[0]:.4f}", f"{found[-1].peaks[0]:,.6g}"))
    print()
    print_table(("Group", "Factor in the system", "Peak"), table)


def _add_loads(rows: Rows, forecasts: dict[str, float]) -> None:
    """Add equation 16.22. A bus with no history gets a factor of 1, which errs on the safe side."""
    total = 0.0
    for name, peak in forecasts.items():
        if name not in rows:
            say(f'"{name}" has a forecast but no readings, so its factor is taken as 1.')
        row = rows.setdefault(name, {"factor": 1.0})
        load = peak * float(str(row["factor"]))
        row |= {"forecast": peak, "load": float(f"{load:.7g}")}
        total += load
    if lacking := [name for name in rows if name not in forecasts]:
        say(f'{len(lacking)} buses, such as "{lacking[0]}", have no forecast and add no load.')
    print(f"\nForecast peaks: {sum(forecasts.values()):,.1f}. Coincident load: {total:,.1f}.")
