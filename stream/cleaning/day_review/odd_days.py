"""Say which cells of a day have the wrong shape, by the pattern filter and by cleansing."""

from dataclasses import dataclass

import numpy as np

from stream.cleaning.day_review.day_cells import glance
from stream.cleaning.day_review.flat import is_on_base_load
from stream.models.arrays import Bools, Floats
from stream.models.cleansing.kernel_smoothing import choose_bandwidth, confidence_band
from stream.models.cleansing.trend_index import repair
from stream.models.cleansing.x_outliers import x_outliers
from stream.models.dlm.evidence import QUESTIONED, SUSPECT, of_size
from stream.models.dlm.pattern_filter import THRESHOLD, PatternFilter, part_of, shapes_of

BANDWIDTHS = (0.5, 1.0, 2.0)  # hours, for cross-validation to choose from
LEAST_Z = 4.0  # the chapter's 1.96 would mark one honest cell in twenty
LIKENESS = 0.5  # the chapter's theta
REGULAR = 0.4  # where days are usually further apart, as a home's are, none is odd
GROSS = 1.5  # times a threshold: a day this odd is not learnt as a pattern
BEYOND_MAXIMUM = 1.5  # times the distance that two earlier days had from any other
HALF = np.log(2.0)


@dataclass(frozen=True)
class Finding:
    by_pattern: Bools  # the cells that the pattern filter found
    by_cleansing: Bools  # those that only cleansing found
    expected: Floats  # for every cell
    reach: float  # half the width of its 90% interval
    gross: bool
    evidence: float = SUSPECT

    @property
    def odd(self) -> Bools:
        return self.by_pattern | self.by_cleansing


def is_regular(past: Floats) -> bool:
    return int(np.count_nonzero(glance(past, REGULAR)[2] < REGULAR)) > len(past) // 2


def examine(days: Floats, learnt: Bools, bandwidth: float | None) -> Finding | None:
    """Judge the last row of `days` by the `learnt` ones. Return None if it is ordinary.

    There is a row for each day in turn, with NaN for what is unknown. The last row and the
    learnt ones are whole. `bandwidth` is in hours, or None to have it chosen.
    """
    day, past = days[-1], days[learnt]
    both = np.concatenate([past, days[-1:]])
    sizes, _, apart = glance(both, np.inf)
    distances, nowhere = sorted(apart[:-1].tolist()), np.zeros(len(day), bool)
    # What is at rest for part of every day may follow the sun, and any day can be dull.
    is_dull = sizes[-1] < sizes[:-1].min() and (past == 0).any(axis=1).all()
    if _is_out_of_scale(sizes.tolist(), days[-2]) and not (is_dull or is_on_base_load(day, past)):
        reach = 1.645 * float(past.std(axis=0).mean())
        return Finding(~nowhere, nowhere, usual_day(days, learnt), reach, True, QUESTIONED)
    # Any odd day could be a holiday or a storm, so the evidence is never decisive.
    usual = max(BEYOND_MAXIMUM * distances[-2], THRESHOLD)
    evidence = min(of_size(float(apart[-1]), usual, 2 * usual), QUESTIONED)
    if evidence < SUSPECT or is_on_base_load(day, past) or _has_come_before(days, learnt, usual):
        return None

    patterns, size, per_hour = PatternFilter(past), float(sizes[-1]), len(day) / 24
    choices = (hours * per_hour for hours in BANDWIDTHS)
    width = bandwidth * per_hour if bandwidth else choose_bandwidth(both[-8:].ravel(), choices)
    reach = 2 * patterns.usual_miss
    excess = patterns.excess(day)
    by_pattern = (excess > 1)[part_of(len(day))]
    by_cleansing = _cleanse(day, past, width, patterns.thresholds.max() * size)
    if not (by_pattern.any() or by_cleansing.any()) or _has_stepped(days, patterns):
        return None
    if _is_lifted(day, past, patterns):
        return None
    trusted = _trusted(day, usual_day(days, learnt))
    expected = patterns.expected(day, trusted)
    size = float(np.abs(expected).mean())
    departs = np.abs(day - expected) > patterns.thresholds[part_of(len(day))] * size
    by_pattern = _runs_touching(departs, by_pattern)
    by_cleansing &= ~by_pattern & (np.abs(day - expected) > max(reach, THRESHOLD) * size)
    if not (by_pattern.any() or by_cleansing.any()):
        return None
    if by_cleansing.any() and past.min() > 0:
        repaired = _trend_times_index(days, learnt, by_pattern | by_cleansing)
        expected = np.where(by_cleansing, repaired, expected)
    else:  # an index has no meaning for load that reaches zero
        by_pattern, by_cleansing = by_pattern | by_cleansing, nowhere
    return Finding(
        by_pattern, by_cleansing, expected, reach * size, bool(excess.max() > GROSS), evidence
    )


def _has_come_before(days: Floats, learnt: Bools, distance: float) -> bool:
    """Say whether two of the days that were too odd to learn had the last one's shape."""
    odd = days[:-1][~learnt[:-1] & ~np.isnan(days[:-1, 0])]
    apart = np.abs(shapes_of(odd) - shapes_of(days[-1])).max(axis=1)
    return int(np.count_nonzero(apart < distance)) > 1


def _is_out_of_scale(sizes: list[float], yesterday: Floats) -> bool:
    """Say whether the last day is far above or below any before it, which shapes do not show."""
    *past, today = sizes
    slack = max(1.5, max(past) / min(past))
    if min(past) / slack < today < max(past) * slack:
        return False
    return not slack**-0.5 < np.abs(yesterday).mean() / today < slack**0.5  # or it is the new level


def _cleanse(day: Floats, past: Floats, bandwidth: float, epsilon: float) -> Bools:
    """Return the day's y-outliers and x-outliers."""
    cells, recent = len(day), np.vstack([past, day]).ravel()
    curve, error = confidence_band(recent, bandwidth)
    distance = np.abs(recent - curve) / (error + 1e-300)
    y_outliers = distance[-cells:] > max(LEAST_Z, 2 * distance[:-cells].max())
    others = past[::-1] + np.median(day - past[::-1], axis=1, keepdims=True)
    outliers: Bools = y_outliers | x_outliers(
        day, curve[-cells:], others, epsilon, cells // 24, LIKENESS
    )
    return outliers


def _has_stepped(days: Floats, patterns: PatternFilter) -> bool:
    """Say whether one lasting step explains the day. That is a load transfer, and real.

    A step to half or to double is more like a lost phase or a wrong ratio, and explains nothing.
    """
    day, before = days[-1], days[-2]
    moves = day[2:] - day[:-2] - np.nan_to_num(before[2:] - before[:-2])
    at = int(np.abs(moves).argmax()) + 1
    jump, level = moves[at - 1], day[at + 1]
    ratio = level / (level - jump or np.nan)
    if (ratio > 0 and abs(abs(np.log(ratio)) - HALF) < 0.15) or abs(day[0] - before[-1]) > abs(
        jump
    ):
        return False
    later = np.arange(len(day)) > at
    for undone in (day - jump * later, day / np.where(later & (ratio > 0), ratio, 1)):
        undone[at] = (undone[at - 1] + undone[at + 1]) / 2
        if patterns.excess(undone).max() <= 1:
            return True
    return False


def _is_lifted(day: Floats, past: Floats, patterns: PatternFilter) -> bool:
    """Say whether the day is an ordinary one plus a large constant, as after a load transfer."""
    lift = np.median(past.mean(axis=1)) - day.mean()
    return bool(abs(lift) > np.abs(day).mean() / 4 and patterns.excess(day + lift).max() <= 1)


def usual_day(days: Floats, learnt: Bools) -> Floats:
    """Return the mean of the latest learnt days on this weekday, or else on any."""
    alike = learnt & (np.arange(len(days))[::-1] % 7 == 0)
    usual: Floats = days[alike][-2:].mean(axis=0) if alike.any() else days[learnt][-5:].mean(axis=0)
    return usual


def _trusted(day: Floats, usual: Floats) -> Bools:
    """Return the cells that are most like a usual day: three in five of them."""
    apart = np.abs(day - usual)
    trusted: Bools = apart <= np.sort(apart)[int(0.6 * len(day))]
    return trusted


def _runs_touching(cells: Bools, seeds: Bools) -> Bools:
    """Return the unbroken runs of `cells` that have a seed in them."""
    run = np.cumsum(~cells)
    touched: Bools = cells & np.isin(run, run[cells & seeds])
    return touched


def _trend_times_index(days: Floats, learnt: Bools, odd: Bools) -> Floats:
    known, cells = np.where(learnt[:, None], days, np.nan), len(odd)
    known[-1] = np.where(odd, np.nan, days[-1])
    period = cells * (7 if learnt[-8::-7].any() else 1)
    return repair(known.ravel(), period, cells / 2)[-cells:]
