"""The real data sets, and the split that keeps the figures honest."""

import os
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from stream.files.tables.readings import read_readings
from stream.files.tables.table import Table
from stream.lab.scoring.trial import sound_readings
from stream.lab.training.screening import without_gross_faults
from stream.planning.gridding import to_loads

DEVELOPMENT = 1 / 3  # of each series chose the defaults and the peers' settings; the rest is scored
TRAINED_ON = ("eia930-1h", "nsw-5min", "tetouan-10min", "zurich-15min")
UNSEEN = ("chevak-1min", "liander-15min", "victoria-30min", "wpd-feeders-30min")


def path(name):
    if "GRIDSIEVE_TEST_DATA" not in os.environ:
        sys.exit("Set GRIDSIEVE_TEST_DATA to the folder of real data: see docs/figures.md.")
    return Path(os.environ["GRIDSIEVE_TEST_DATA"], f"{name}.csv.gz")


def readings_of(name, count):
    """Return those of a file's first series, in order, and one for each stamp."""
    readings = [r for r in read_readings(Table(path(name))) if r.value is not None]
    names = set(list(dict.fromkeys(reading.series for reading in readings))[:count])
    last = {(r.ts, r.series): r for r in readings if r.series in names}
    return [last[key] for key in sorted(last)]


@cache
def loads_of(name):
    return to_loads(read_readings(Table(path(name))))


def loads(files=(*TRAINED_ON, *UNSEEN)):
    return {name: load for file in files for name, load in loads_of(f"load/{file}").items()}


def later(load):
    """Return which readings are scored."""
    return sound_readings(load) & (np.arange(len(load.values)) >= DEVELOPMENT * len(load.values))


def development(load):
    """Return as much of the development span as the peers' search for settings can afford."""
    return load.first(min(DEVELOPMENT, max(20_000, 35 * load.per_day) / len(load.values)))


def buildings(part):
    """Return the open buildings that are for "training", for "tuning" settings, or "unseen"."""
    german = loads_of("load/german-buildings-15min")
    cambridge = {  # its publisher wrote 0 for an absent reading
        name: replace(load, values=np.where(load.values == 0, np.nan, load.values))
        for name, load in loads_of("groups/cambridge-1h").items()
    }

    def part_of(place, group):
        tuning = group is cambridge and place % 8 == 3
        return "unseen" if place % 4 == 1 else "tuning" if tuning else "training"

    return {
        name: load
        for group in (cambridge, german)
        for place, (name, load) in enumerate(group.items())
        if part_of(place, group) == part
    }


def training():
    """Return all that the shipped gap model and forecaster learnt from."""
    found = loads(TRAINED_ON) | loads_of("groups/weybridge-30min") | buildings("training")
    return [without_gross_faults(load) for load in found.values()]


def unseen():
    """Return the series that they are scored on. The campus is the unseen Cambridge buildings."""
    found = buildings("unseen")
    hourly = [load for load in found.values() if load.step == 3600]
    # A building that is absent now and then would hide the whole campus.
    whole = [load.values for load in hourly if np.isnan(load.values).mean() < 0.01]
    return loads(UNSEEN) | {"campus": replace(hourly[0], values=np.sum(whole, axis=0))} | found
