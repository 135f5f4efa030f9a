"""Run the cleaner over a series on its grid, and return its answers as arrays."""

import math
from dataclasses import dataclass

import numpy as np

from stream.lab.faults import gap, inject
from stream.lab.gap_examples import cut_gap
from stream.lab.load_simulator import Load
from stream.messages import Point, Reading
from stream.models.arrays import Bools, Floats
from stream.models.gap_window import Gap
from stream.pipeline.cleaner import Cleaner
from stream.pipeline.inpaint import Model, answer
from stream.pipeline.output import Output
from stream.settings import SeriesSettings, Settings
from stream.timestamps import DAY, HOUR

WARM_UP = 14 * DAY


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


def run_cleaner(
    load: Load, settings: SeriesSettings | None = None, model: Model | None = None
) -> Answers:
    cleaner, out = Cleaner("trial", settings or SeriesSettings()), Output()
    for reading in to_readings("trial", load):
        cleaner.push(reading, out)
    cleaner.end(out)
    first: dict[int, Point] = {}
    best: dict[int, Point] = {}
    for point in out.points + (answer(out.requests, model, Settings())[0] if model else []):
        slot = round((point.ts.timestamp() - load.start) / load.step)
        first.setdefault(slot, point)
        if best.setdefault(slot, point).revision < point.revision:
            best[slot] = point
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


def sound_readings(load: Load) -> Bools:
    """Return which readings are scored: after the warm-up, and away from the series' own faults.

    Those are found by a rule that owes nothing to the cleaner: a value held, or absent, for two
    hours and three readings. The hour on each side of it is left out too.
    """
    values = load.values
    known = ~np.isnan(values)
    latest = values[np.maximum.accumulate(np.where(known, np.arange(len(values)), 0))]
    run = np.cumsum(np.r_[True, latest[1:] != latest[:-1]])
    held = np.bincount(run)[run] >= max(3, 7200 // load.step)
    reach = max(3600 // load.step, 1)
    near = np.convolve(held, np.ones(2 * reach + 1))[reach : reach + len(values)] > 0
    sound: Bools = known & ~near & (np.arange(len(values)) * load.step >= WARM_UP)
    return sound


def rejections(load: Load, settings: SeriesSettings | None = None) -> dict[str, Bools]:
    answers = run_cleaner(load, settings)
    return {"gridsieve": answers.replaced, "at once": answers.replaced_at_once}


def short_gap_trial(
    load: Load,
    scored: Bools,
    seed: int,
    settings: SeriesSettings | None = None,
    model: Model | None = None,
) -> tuple[list[Gap], list[Floats]]:
    """Cut gaps of under an hour, or of one reading. Return them and the cleaner's bands."""
    faulty, spoilt = inject(np.random.default_rng(seed), load, gap(0, HOUR - 1), scored, 0.04)
    answers = run_cleaner(faulty, settings, model)
    bands = np.array([answers.low, answers.value, answers.high])
    edges = (np.flatnonzero(np.diff(spoilt)) + 1).reshape(-1, 2).tolist()
    spans = [(start, stop) for start, stop in edges if not np.isnan(bands[:, start:stop]).any()]
    return [cut_gap(load, start, stop - start, 22) for start, stop in spans], [
        bands[:, start:stop] for start, stop in spans
    ]
