"""A few surprising readings, after which the series comes back."""

import numpy as np

from stream.cleaning.checks.weighing import maximum, recurrence
from stream.cleaning.checks.weighing.contract import (
    UNJUDGED_READINGS,
    Check,
    Finding,
    Observation,
    Outlier,
)
from stream.cleaning.checks.weighing.maximum import ALIKE_SIZES, SELDOM_SHARE
from stream.cleaning.history.history import KEPT_DAYS
from stream.cleaning.timing.grid import Grid
from stream.models.arrays import Records
from stream.models.dlm.bayes_monitor import LONGEST_RUN
from stream.models.dlm.daily_shape import WEEK
from stream.models.dlm.evidence import CERTAIN, DECISIVE, QUESTIONED, SUSPECT, of_size
from stream.models.dlm.kalman import carry
from stream.models.jit import kernel

# The series is back if its next error lies between these shares of the spike's.
OVERSHOOT_SHARE, REMAINING_SHARE = -0.7, 0.5
# Any series may have a first real event, such as a chiller's start, of up to this share of its
# level. Only one that is this many times its maximum is past belief whatever its share.
FIRST_EVENT_SHARE, FIRST_EVENT_MAXIMA = 0.28, 12.0
BEYOND_EXCURSIONS = 1.2  # times the maximum of lone readings, which follows volatility already
MAXIMUM_GROWTH = 1.15  # at one reading, so that a fault that is kept cannot hide the next
# Faults are large, so a reading that is off by this share of its level is unusual sooner.
LARGE_SHARE, SOONER = 0.3, 0.65
# Nothing under this many times what is unusual is decisive. Clouds and gusts move net load further.
LEAST_SIZES, LEAST_NET_SIZES = 1.6, 2.0
EVERYDAY_JUMPS = 1.5  # times the largest jump of a usual day
LONGEST_GLITCH_SECONDS = 3600  # a longer burst that has come before is a machine at work
APPLIANCE_SHARE = 0.4  # of a home's reading, that a kettle or an oven adds at least
FREQUENT, FREQUENT_AMONG = 8, 400  # so many alike, among so many readings, are the series' way
REAL = Finding("spike", recurrence.REAL)


def longest_burst(grid: Grid) -> int:
    """Return how many readings in a row may be spikes. One more makes them a real change."""
    return LONGEST_RUN if grid.step <= 300 else 4 if grid.step <= 900 else 3


@kernel
def lone_size(model: Records, error: float, scale: float, next_error: float) -> float:
    """Return the least-squares size of an outlier in its own errors, or 0 if it did not come back.

    `next_error` is against a forecast without the outlier.
    """
    m = model[0]
    if not OVERSHOOT_SHARE < next_error / error < REMAINING_SHARE:
        return 0.0
    carried = carry(m)
    weight, next_weight = 1 / scale**2, 1 / m["one_step"] ** 2
    precision = weight + carried**2 * next_weight
    size = (weight * error - carried * next_weight * (next_error - carried * error)) / precision
    return float(abs(size) * np.sqrt(precision))


@kernel
def size_in_hindsight(model: Records, value: float) -> float:
    """Return the `lone_size` of the reading before `value`, which passed when it came."""
    m = model[0]
    before = m["last_error"]
    if m["seen"] <= UNJUDGED_READINGS or not abs(before) > m["interval"] * m["last_scale"]:
        return 0.0
    return lone_size(model, before, m["last_scale"], value - m["forecast"] + carry(m) * before)


@kernel
def unusual_size(model: Records, error: float, value: float) -> float:
    """Return the `lone_size` from which a reading is doubted."""
    m = model[0]
    level = abs(value - error) if m["negative"] < SELDOM_SHARE else m["magnitude"]
    return float(m["unusual"] * (SOONER if abs(error) > LARGE_SHARE * level else 1.0))


@kernel
def is_suspect(model: Records, value: float) -> bool:
    m = model[0]
    surprising = abs(value - m["forecast"]) > m["doubt"] * m["scale"]
    size = size_in_hindsight(model, value)
    return bool(surprising or (size > 0 and size > unusual_size(model, m["last_error"], m["last"])))


def _first_event(seen: Observation, forecast: float) -> float:
    """Return the size of the largest event that needs no precedent. A home's may be any size."""
    m = seen.m
    level = max(abs(forecast), m["magnitude"] / 2) if maximum.has_one_sign(m) else m["magnitude"]
    return float(max(FIRST_EVENT_SHARE * level / m["sensitivity"], m["smallest"]))


def _is_everyday(seen: Observation, outlier: Outlier) -> bool:
    """Say whether a reading is off by no more than a first event, or than most days' jumps."""
    if abs(outlier.error) <= _first_event(seen, outlier.value - outlier.error):
        return True
    maxima = maximum.daily_jumps(seen, outlier.slot)[:WEEK]
    return bool(
        maxima.any() and abs(outlier.error) <= EVERYDAY_JUMPS * np.median(maxima[maxima > 0])
    )


def weigh_lone(seen: Observation, outlier: Outlier, size: float) -> Finding:
    """Weigh a lone reading that is `size` errors off."""
    m, usual = seen.m, unusual_size(seen.model, outlier.error, outlier.value)
    if size <= usual or _is_appliance(seen, outlier):
        return REAL
    largest = float(m["reject"])
    if (known := maximum.of_excursions(seen)) > largest and _is_everyday(seen, outlier):
        largest = known
    novel = _first_event(seen, outlier.value - outlier.error) * size / abs(outlier.error)
    if m["smallest"] < FIRST_EVENT_SHARE * m["magnitude"]:
        novel = min(novel, FIRST_EVENT_MAXIMA * largest)
    least = m["unusual"] * (LEAST_SIZES if maximum.has_one_sign(m) else LEAST_NET_SIZES)
    finding = Finding("spike", of_size(size, usual, max(BEYOND_EXCURSIONS * largest, novel, least)))
    if finding.evidence >= DECISIVE and (
        recurrence.is_young(seen)
        or _keeps_coming(seen, outlier)
        or maximum.has_run_at(seen, outlier.value)
        or abs(outlier.error) < BEYOND_EXCURSIONS * maximum.of_kept_jumps(seen)
        or _has_switched_as_far(seen, outlier)
    ):
        finding = finding.at_most(QUESTIONED)
    return REAL if _is_timed(seen, outlier) else finding


def _is_appliance(seen: Observation, outlier: Outlier) -> bool:
    """Say whether a home's load has about doubled or more, by a jump such as it has made before."""
    return (
        recurrence.is_rough(seen.m)
        and outlier.error > APPLIANCE_SHARE * outlier.value
        and outlier.error < maximum.BEYOND_MAXIMUM * maximum.of_jumps(seen)
    )


def _keeps_coming(seen: Observation, outlier: Outlier) -> bool:
    """Say whether one reading in fifty has lately been such a spike, as when a pump defrosts."""
    history, count = seen.history, 0
    first = outlier.slot - min(FREQUENT_AMONG, history.size - 1)
    for slot, (raw, reason) in history.rejected.between(first, outlier.slot).items():
        if reason == "spike" and raw is not None:
            count += 1 / ALIKE_SIZES < (raw - history.value(slot)) / outlier.error < ALIKE_SIZES
    return count >= FREQUENT


def _has_switched_as_far(seen: Observation, outlier: Outlier) -> bool:
    """Say whether the series is a few large loads, which made as large a jump this week."""
    m, rejected = seen.m, seen.history.rejected
    if DECISIVE <= rejected.evidence(outlier.slot) < CERTAIN:  # this was asked when it came
        return False
    if not maximum.has_one_sign(m):  # sun and wind move net load as far as any fault does
        return False
    if abs(outlier.error) >= BEYOND_EXCURSIONS * maximum.of_recent_jumps(seen, outlier.slot):
        return False
    return bool(m["roughness"] > recurrence.ROUGH) or recurrence.is_switched(seen, outlier.slot)


def _is_timed(seen: Observation, outlier: Outlier) -> bool:
    """Say whether the series has jumped the same way at this very time on several days."""
    history, days = seen.history, 0
    for slot in history.rejected.among(
        outlier.slot - lag for lag in seen.m["lags"][:WEEK].tolist()
    ):
        raw, reason = history.rejected[slot]
        if reason == "spike" and raw is not None:
            days += (raw - history.value(slot)) / outlier.error > 1 / ALIKE_SIZES
    return history.grid.per_day > 1 and days >= recurrence.ROUTINE_DAYS


def maximum_entry(seen: Observation, outlier: Outlier, size: float) -> float:
    """Return what a lone reading that was kept adds to the maximum.

    A small one adds nothing. Nor does one that is unlike the series' everyday jumps, or faults
    that were given the benefit of the doubt would vouch for each other.
    """
    is_small = abs(outlier.error) < _first_event(seen, outlier.value - outlier.error) / 2
    if is_small or not _is_everyday(seen, outlier):
        return 0.0
    return min(size, MAXIMUM_GROWTH * max(maximum.of_excursions(seen), float(seen.m["reject"])))


def _weigh_burst(seen: Observation, outliers: list[Outlier]) -> Finding:
    first, history = outliers[0], seen.history
    size, jumps = min(abs(outlier.error) for outlier in outliers), maximum.of_jumps(seen)
    usual = max(jumps, 1.5 * float(seen.m["doubt"]) * first.scale)
    decisive = max(maximum.BEYOND_MAXIMUM * jumps, _first_event(seen, first.value - first.error))
    finding = Finding("spike", of_size(size, usual, decisive))
    if finding.evidence < DECISIVE:
        return finding
    is_long = len(outliers) * history.grid.step > LONGEST_GLITCH_SECONDS
    alike = [
        start
        for start, length, raw in recurrence.episodes(seen, "spike", KEPT_DAYS, lapses=not is_long)
        if length > 1 and 1 / ALIKE_SIZES < (raw - history.value(start)) / first.error < ALIKE_SIZES
    ]
    if recurrence.is_by_the_clock(seen, first.slot, alike, 1) or (
        is_long and len(alike) >= recurrence.OFTEN
    ):
        return REAL
    kept = maximum.days_with_jump(seen, size) if is_long else 0
    is_doubtful = len(alike) + kept >= recurrence.SEVERAL or recurrence.is_young(seen)
    is_doubtful |= _keeps_coming(seen, first) or maximum.has_run_at(
        seen, max(outlier.value for outlier in outliers)
    )
    return finding.at_most(QUESTIONED) if is_doubtful else finding


def is_away(outliers: list[Outlier], seen: Observation) -> bool:
    """Say whether the series is still where the doubted readings took it."""
    last = outliers[-1]
    if seen.is_surprising and abs(seen.error) > abs(last.error) / 2:
        return True
    # After several of them the forecast may only have become too unsure to tell.
    is_lone = seen.gap_start == last.slot == seen.slot - 1
    return not is_lone and not abs(seen.error - last.error) >= abs(last.error) / 2


def may_go_on(outliers: list[Outlier], seen: Observation) -> bool:
    """Say whether readings that are still away may yet prove to be a burst of spikes."""
    longest, rejected = longest_burst(seen.history.grid), seen.history.rejected
    if all(rejected.get(seen.slot - n, (None, ""))[1] == "spike" for n in range(1, 2 * longest)):
        return False  # to and fro, and never back for good
    return (
        seen.is_surprising
        and len(outliers) < longest
        and _weigh_burst(seen, outliers).evidence >= SUSPECT
    )


def weigh_return(outliers: list[Outlier], seen: Observation) -> tuple[Finding, float]:
    """Weigh doubted readings by the one after them. Also return the size of a lone one."""
    last = outliers[-1]
    if seen.gap_start == last.slot == seen.slot - 1:
        size = lone_size(seen.model, last.error, last.scale, seen.error)
    elif len(outliers) > 1:
        return _weigh_burst(seen, outliers), 0.0
    else:
        size = abs(last.error) / last.scale
    return weigh_lone(seen, last, size), size


class Spike(Check):
    name = reason = "spike"
    seen_as = "It jumped to {raw:g} and came back"
    is_announced_early = False

    def starts(self, seen: Observation) -> Finding | None:
        """Weigh a surprising reading as if the next one were to come back."""
        if not seen.is_surprising or (seen.follows_on and seen.value == seen.m["last"]):
            return None
        outlier = Outlier(seen.slot, seen.value, seen.error, seen.scale)
        size = lone_size(seen.model, seen.error, seen.scale, 0.0)
        finding = weigh_lone(seen, outlier, max(size, float(seen.m["unusual"]) * 1.001))
        return None if finding is REAL else finding
