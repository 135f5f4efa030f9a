"""What related series add, and what harm they do, on real families with faults put in.

Each series is cleaned alone first, with BERT-PIN. The arguments pick parts.
"""

import csv
import sys
import time
from dataclasses import replace
from functools import cache

import numpy as np

from stream.files.related import FileCleaner
from stream.planning.cleaned import to_rows
from stream.relations.assets import Asset, Assets
from stream.settings import Settings
from stream.timestamps import DAY, HOUR, iso
from tests.benchmarks import data
from tests.series import inpainter

TIGHT = ("NYIS", "MISO", "CISO")
PEERS = {
    "Weybridge": "groups/weybridge-30min",
    "Liander": "groups/liander-9-15min",
    "ERCOT": "zones/ercot-1h",
    "Cambridge": "groups/cambridge-1h",
    "London": "households/london-30min",
}
MOST_PEERS, PEER_DAYS = 9, 150


@cache
def families():
    found = {}
    with data.path("groups/eia-assets").with_suffix("").open() as file:
        for row in csv.DictReader(file):
            found.setdefault(row["parent"], []).append(row["series"])
    loads = data.loads_of("groups/eia-2024-1h")
    return {parent: {n: loads[n] for n in (*names, parent)} for parent, names in found.items()}


def cleaned(loads, parent=None):
    """Return each series' values, which were measured, their bases and reasons; and the alerts."""
    assets = Assets(Asset(name, parent) for name in loads if parent not in (None, name))
    cleaner, found, alerts = FileCleaner(Settings(), {}, inpainter(), (), assets), {}, []
    for name, out in cleaner.clean(list(loads), lambda name: [to_rows(loads[name])]):
        load, alerts = loads[name], alerts + out.alerts
        own = found.setdefault(name, np.full((3, len(load.values)), np.nan))
        for point in out.points:
            slot = round((point.ts.timestamp() - load.start) / load.step)
            own[:, slot] = point.value, point.method == "measured", point.reason == "balance"
    return found, alerts


def with_faults(loads, names, hours, spoil):
    """Put a fault in one of `names` every nine days, where all are whole, after the first third."""
    loads = {name: replace(load, values=load.values.copy()) for name, load in loads.items()}
    rng, some, spans = np.random.default_rng(0), loads[names[0]], []
    length, every = hours * HOUR // some.step, 9 * DAY // some.step // (3 if hours > 12 else 1)
    for first in range(
        int(data.DEVELOPMENT * len(some.values)), len(some.values) - 2 * every, every
    ):
        span = slice(start := first + int(rng.integers(some.per_day)), start + length)
        name = names[len(spans) % len(names)]
        truth = loads[name].values[span].copy()
        if (np.abs(truth) > 0).sum() == length and np.diff(truth).astype(bool).mean() > 0.8:
            loads[name].values[span] = spoil(truth)
            spans.append((name, span, truth))
    return loads, spans


def error(found, spans):
    return np.nanmean(
        [np.abs(found[n][0, s] - true).mean() / np.abs(true).mean() for n, s, true in spans]
    )


def tight():
    for parent in TIGHT:
        loads = families()[parent]
        large = sorted(set(loads) - {parent}, key=lambda n: -np.nanmean(loads[n].values))[:2]
        faulty, spans = with_faults(loads, large, 12, lambda true: 0.8 * true)
        found = cleaned(faulty, parent)[0]
        mended = np.mean([np.abs(found[n][0, s] / true - 1) < 0.03 for n, s, true in spans])
        faulty, spans = with_faults(loads, large, 12, lambda true: np.nan)
        ratio = error(cleaned(faulty, parent)[0], spans) / error(cleaned(faulty)[0], spans)
        print(f"{parent}: {mended:.1%} of {len(spans)} faults' readings mended; fills {ratio:.3f}")


def harm():
    for parent, loads in families().items():
        began = time.process_time()
        alone, own_alerts = cleaned(loads)
        middle = time.process_time()
        found, alerts = cleaned(loads, parent)
        cpu = (time.process_time() - middle) / (middle - began)
        replaced = sum(((found[n][1] == 0) & (alone[n][1] == 1)).sum() for n in loads)
        count = sum(np.count_nonzero(load.values == load.values) for load in loads.values())

        def balances(values, parent=parent, loads=loads):
            first = max(load.start for load in loads.values())
            rows = {n: values[n][(first - loads[n].start) // HOUR :] for n in loads}
            stop = min(map(len, rows.values()))
            total = rows.pop(parent)[:stop]
            return np.abs(sum(row[:stop] for row in rows.values()) - total) <= 0.02 * total

        before = balances({name: load.values for name, load in loads.items()})
        broken = [
            (before & ~balances({n: each[n][0] for n in loads})).sum() for each in (alone, found)
        ]
        fired = [sum(a.state == "firing" for a in each) for each in (own_alerts, alerts)]
        print(
            f"{parent}: {replaced / count:.4%} replaced by the balance; hours put out of balance "
            f"{broken[0]} alone, {broken[1]} with it; alerts {fired[0]}, {fired[1]}; CPU {cpu:.2f}"
        )


def _days_of(load, start, days):
    first = (start - load.start) // load.step
    span = slice(first, first + days * load.per_day)
    return replace(load, values=load.values[span], temperature=load.temperature[span], start=start)


def peers(part=1):
    """The method was chosen on part 0 of each file."""
    for title, file in PEERS.items():
        loads = data.loads_of(file)
        whole = [n for n in loads if np.mean(np.abs(loads[n].values) > 0) > 0.9][:MOST_PEERS]
        start = max(loads[name].start for name in whole)
        end = min(loads[n].start + loads[n].step * len(loads[n].values) for n in whole)
        days = min(PEER_DAYS, (end - start) // DAY // 2)
        cut = {name: _days_of(loads[name], start + part * days * DAY, days) for name in whole}
        faulty, spans = with_faults(cut, list(cut), 24, lambda true: np.nan)
        ratio = error(cleaned(faulty, "group")[0], spans) / error(cleaned(faulty)[0], spans)
        print(f"{title}: {len(spans)} fills of 24 hours, with peers over without: {ratio:.3f}")


def transfer():
    for alert in cleaned(data.loads_of(PEERS["Weybridge"]), "Weybridge")[1]:
        if alert.kind == "transfer" and alert.end:
            print(iso(alert.start), "to", iso(alert.end), alert.message)


if __name__ == "__main__":
    for part in (transfer, peers, tight, harm):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
