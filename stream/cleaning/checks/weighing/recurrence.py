"""A "fault" that keeps coming back is questioned, or is taken as the series' own pattern."""

import numpy as np

from stream.cleaning.checks.weighing.contract import Finding, Observation
from stream.cleaning.checks.weighing.maximum import daily_jumps, has_one_sign, is_alive, of_jumps
from stream.models.dlm.daily_shape import WEEK
from stream.models.dlm.evidence import QUESTIONED
from stream.timestamps import HOUR

ROUTINE_DAYS = 3  # of the last seven, on which it began at the same time
RECENT_DAYS = 14
# Earlier episodes in those days. The more a series is like one device, the fewer make a pattern.
RECURRING, OFTEN, SEVERAL = 6, 4, 2
STEADY_SHARE = 0.05  # a load that stays this near one level is a single device
ROUGH = 0.06  # so is one whose neighbouring readings differ by this much of their sum
SWITCHED_MAGNITUDES = 0.5  # or one that jumps this far at once
YOUNG_READINGS = 100  # with fewer, and under a day of them, a series has not shown what it does
REAL = 0.0  # the evidence left when a recurring pattern explains a reading


def is_young(seen: Observation) -> bool:
    return bool(seen.m["seen"] < min(YOUNG_READINGS, seen.history.grid.period))


def is_rough(m: np.void) -> bool:
    """Say whether the series is made of a few appliances, as a home is."""
    return bool(has_one_sign(m) and m["roughness"] > ROUGH)


def has_seen_a_day(seen: Observation) -> bool:
    return bool(seen.m["seen"] > seen.history.grid.period)


def episodes(
    seen: Observation, reason: str, days: int, *, lapses: bool = True
) -> list[tuple[int, int, float]]:
    """Return the first slot, the length and the first reading of each earlier episode.

    If it `lapses`, there are none once they have stopped coming.
    """
    found: list[tuple[int, int, float]] = []
    since, stop = seen.slot - days * seen.history.grid.period, seen.gap_start or seen.slot
    for slot, (raw, why) in seen.history.rejected.between(since, stop).items():
        if why == reason and raw is not None:
            if found and slot == found[-1][0] + found[-1][1]:
                found[-1] = found[-1][0], found[-1][1] + 1, found[-1][2]
            else:
                found.append((slot, 1, raw))
    if not lapses:
        return found
    ages = [(seen.slot - start) / seen.history.grid.period for start, _, _ in found]
    return found if ages and (ages[-1] < WEEK or is_alive(len(ages), ages[-1], ages[0])) else []


def is_by_the_clock(seen: Observation, slot: int, starts: list[int], slack: int) -> bool:
    """Say whether episodes began within `slack` slots of the time of `slot` on several days."""
    lags, grid = seen.m["lags"][:WEEK].tolist(), seen.history.grid
    days = sum(any(abs(slot - lag - start) <= slack for start in starts) for lag in lags)
    is_new = seen.m["seen"] < ROUTINE_DAYS * grid.per_day
    return grid.per_day > 1 and days >= (1 if is_new else ROUTINE_DAYS)


def is_switched(seen: Observation, slot: int) -> bool:
    """Say whether the series jumps by much of its size on many days. One jump may be a fault."""
    maxima = daily_jumps(seen, slot)[:WEEK]
    days = np.count_nonzero(maxima > SWITCHED_MAGNITUDES * seen.m["magnitude"])
    return bool(days >= (ROUTINE_DAYS if maxima.all() else SEVERAL))


def is_a_device(seen: Observation) -> bool:
    """Say whether the series is one load, which can stop all at once as a sum of many cannot."""
    m = seen.m
    is_switched = has_one_sign(m) and of_jumps(seen) > SWITCHED_MAGNITUDES * m["magnitude"]
    return is_rough(m) or is_switched or _is_steady(seen)


def _is_steady(seen: Observation) -> bool:
    history = seen.history
    week = history.span(seen.slot - min(WEEK * history.grid.period, history.size - 1), seen.slot)
    week = week[~np.isnan(week)]
    if not len(week) or not seen.kind.may_be_a_device:
        return False
    low, middle, high = np.percentile(week, [15, 50, 85])
    return bool(high - low <= 2 * STEADY_SHARE * abs(middle))


def allowing_for_recurrence(seen: Observation, finding: Finding, reason: str) -> Finding:
    """Return a lasting fault's finding, with no more evidence than its recurrence leaves."""
    earlier, slot = episodes(seen, reason, RECENT_DAYS), seen.slot - finding.earlier
    lasting = [start for start, length, _ in earlier if length > 1]
    if 2 * len(lasting) < len(earlier):  # a logger's glitches, now and then two in a row
        lasting = []
    if is_by_the_clock(seen, slot, lasting, seen.history.grid.slots(HOUR)):
        return finding.at_most(REAL)
    spans = {length for _, length, _ in earlier if length > 1}  # a reboot always takes as long
    if len(spans) >= SEVERAL and (
        _is_steady(seen) or (len(lasting) >= OFTEN and is_a_device(seen))
    ):
        return finding.at_most(REAL if len(lasting) >= RECURRING else QUESTIONED)
    if len(lasting) >= RECURRING or is_by_the_clock(seen, slot, [e[0] for e in earlier], 0):
        return finding.at_most(QUESTIONED)
    return finding
