"""Feeds with nothing put in: the harm done to homes, and the wrong levels caught in regions."""

import numpy as np
import pandas as pd

from stream.planning.cleaned import run_cleaner
from stream.timestamps import HOUR
from tests.benchmarks import data

SHORTEST_HOURS = 4
REAL_SWINGS = "CISO-VEA"  # its daily shape is labelled


def homes():
    shares = []
    for load in data.loads_of("households/london-30min").values():
        came, answers = ~np.isnan(load.values), run_cleaner(load)
        suspect = answers.flagged & ~answers.replaced
        shares.append([answers.replaced[came].mean(), suspect[came].mean()])
    (replaced, suspect), worst = np.mean(shares, axis=0), np.max(shares, axis=0)[0]
    print(f"{len(shares)} homes: {replaced:.3%} replaced, worst {worst:.2%}; {suspect:.2%} suspect")


def wrong_stretches(load, labels):
    """Yield each labelled run of hours that is no freeze or dropout, and how far off it is."""
    slots = np.array([(time.timestamp() - load.start) // HOUR for time in labels.timestamp], int)
    off = np.abs(load.values[slots] / labels.imputed.to_numpy() - 1)
    is_wrong = (off > 0.2) & (load.values[slots] > 0) & (labels.label != "IDENTICAL_RUN").to_numpy()
    slots, off = slots[is_wrong], off[is_wrong]
    for run in np.split(np.arange(len(slots)), np.flatnonzero(np.diff(slots) > 1) + 1):
        if len(run) >= SHORTEST_HOURS:
            yield slots[run], np.median(off[run])


def wrong_levels():
    loads, found = data.loads_of("groups/eia-2024-1h"), []
    table = pd.read_csv(data.path("groups/eia-2024-labels"), parse_dates=["timestamp"])
    for name, labels in table[table.series != REAL_SWINGS].groupby("series"):
        if stretches := list(wrong_stretches(loads[name], labels)):
            answers = run_cleaner(loads[name])
            found += [(answers.replaced[s], answers.flagged[s], off) for s, off in stretches]
    for least in (0.2, 0.5):
        own = [each[:2] for each in found if each[2] > least]
        replaced, flagged = np.concatenate(own, axis=1).mean(axis=1)
        print(f"{len(own)} over {least:.0%} off: {replaced:.1%} replaced, {flagged:.1%} flagged")


if __name__ == "__main__":
    wrong_levels()
    homes()
