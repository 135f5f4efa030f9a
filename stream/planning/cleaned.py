"""Run the cleaner over a series on its grid, and return its answers as arrays."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from stream.cleaning.cleaner import Cleaner
from stream.cleaning.log.reading_rows import as_rows
from stream.cleaning.offline import Driver
from stream.cleaning.repair.inpaint import Model
from stream.messages import Point, Reading
from stream.models.arrays import Bools, Floats
from stream.planning.load import Load
from stream.revisions import resolve
from stream.settings import SeriesSettings, Settings


@dataclass(frozen=True)
class Answers:
    """The winning revision of each reading."""

    value: Floats
    low: Floats
    high: Floats
    replaced: Bools
    replaced_at_once: Bools  # already in the first publication
    flagged: Bools  # replaced, or kept as suspect

    def covers(self, truth: Floats) -> Bools:
        return (self.low <= truth) & (truth <= self.high)


def to_readings(name: str, load: Load) -> list[Reading]:
    rows = zip(load.values.tolist(), load.temperature.tolist(), strict=True)
    return [
        Reading(name, load.start + i * load.step, value, None if math.isnan(warmth) else warmth)
        for i, (value, warmth) in enumerate(rows)
        if not math.isnan(value)
    ]


def to_rows(load: Load) -> Floats:
    return as_rows(to_readings("", load))


def normal_load(load: Load, points: Iterable[Point]) -> tuple[Load, int]:
    """Return a series' winners as planning needs them, and how many are not as measured.

    In place of a transfer or a doubted spike stands the median of that time on the days before.
    Nor is any other doubted reading left above both of its neighbours.
    """
    values, kept, unusual, doubted = np.full(len(load.values), np.nan), 0, [], []
    for point in points:
        slot = round((point.ts.timestamp() - load.start) / load.step)
        if 0 <= slot < len(values) and point.value is not None:
            is_spike = (point.quality, point.reason) == ("suspect", "spike")
            if point.reason == "transfer" or (is_spike and point.value > (point.high or -math.inf)):
                unusual.append((slot, point.value, is_spike))
            else:
                values[slot], kept = point.value, kept + (point.method == "measured")
                doubted += [slot] * (point.quality == "suspect" and 0 < slot < len(values) - 1)
    for slot in doubted:
        values[slot] = np.fmin(values[slot], np.maximum(values[slot - 1], values[slot + 1]))
    for slot, value, is_spike in unusual:
        before = values[slot % load.per_day : slot : load.per_day][-7:]
        usual = np.nanmedian(before) if (before == before).any() else value
        values[slot] = min(usual, value) if is_spike else usual
    return replace(load, values=values), max(len(values) - kept, 0)


def run_cleaner(
    load: Load, settings: SeriesSettings | None = None, model: Model | None = None
) -> Answers:
    driver = Driver(lambda name: Cleaner(name, settings or SeriesSettings()), model, Settings())
    published = [point for points in driver.push(to_readings("trial", load)) for point in points]
    first: dict[int, Point] = {}
    best: dict[int, Point] = {}
    for point in published + driver.end():
        slot = round((point.ts.timestamp() - load.start) / load.step)
        first.setdefault(slot, point)
        resolve(best, slot, point)
    table = np.full((len(load.values), 6), np.nan)
    table[list(best)] = np.array(
        [
            (
                p.value,
                p.low,
                p.high,
                p.method == "measured",
                first[s].method == "measured",
                p.quality == "good",
            )
            for s, p in best.items()
        ],
        dtype=float,
    ).reshape(-1, 6)
    return Answers(table[:, 0], table[:, 1], table[:, 2], *(table[:, 3:] != 1).T)
