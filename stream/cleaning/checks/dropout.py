"""Zero, or next to it, where the series should be running."""

import numpy as np

from stream.cleaning.checks.weighing import maximum, recurrence
from stream.cleaning.checks.weighing.contract import (
    UNJUDGED_READINGS,
    Check,
    Fault,
    Finding,
    Observation,
)
from stream.cleaning.checks.weighing.runs import run_evidence
from stream.models.arrays import Records
from stream.models.dlm.daily_shape import WEEK, was_idle
from stream.models.dlm.evidence import OVERWHELMING, QUESTIONED, SUSPECT, of_size
from stream.models.dlm.habits import IDLE
from stream.models.jit import kernel, shared

NEAR_ZERO_MAGNITUDES = 2 * IDLE
DEAD_MAGNITUDES = IDLE / 2  # a dead input's jitter stays within this; a standby load is often more
LARGE_FALL_MAGNITUDES = 0.125  # a fall to nothing from here is odd, however unsure the forecast
RESTS_PER_DAY = 12  # a stay at zero of two hours is a rest, and not a passing through
# A load that starts up from a rest in two readings this close is switched, and may stop from any
# level. The sun rises more slowly.
SWITCHING_SECONDS = 900
ROUGH_REACHES = 0.3  # of what would be surprising: a smaller fall is within a rough load's noise
STALLED_READINGS = 4  # a register that stands for longer is idle, unless it then catches up
STAYING_EVIDENCE = 0.5  # of each further reading for which load was clearly expected
ALIVE_READINGS = 12  # in a row that vary about a level of their own are a small load


@shared
def is_at_zero(m: np.void, value: float) -> bool:
    return bool(abs(value) <= DEAD_MAGNITUDES * m["magnitude"])


@shared
def _ever_rests(m: np.void) -> bool:
    return bool(m["idles"]["longest"] >= max(m["per_day"] / RESTS_PER_DAY, 2))


@kernel
def _stay_evidence(m: np.void) -> float:
    return run_evidence(m["idles"], m["idles"]["limit"] + 1.0, 0.0, m["memory"])


@kernel
def is_suspect(model: Records, value: float) -> bool:
    """Say whether a reading is worth weighing: it fell to zero, or stays there oddly long."""
    m = model[0]
    if not is_at_zero(m, value) or not m["magnitude"] > 0:
        return False
    if m["idles"]["length"] == 0:
        return not abs(m["forecast"]) < LARGE_FALL_MAGNITUDES * m["magnitude"]
    if m["negative"] == 0 and m["idles"]["begun"] > 1:  # it goes to zero by itself
        return False
    return not _ever_rests(m) and m["seen"] > 1.1 * m["per_day"] and _stay_evidence(m) >= SUSPECT


def _rests_now(seen: Observation) -> bool:
    """Say whether the series is known to rest at zero at this time of day, as solar does."""
    m = seen.m
    band = IDLE * m["magnitude"]
    return _ever_rests(m) and was_idle(seen.history.values, seen.slot, m["lags"], band)


def _can_stop(seen: Observation) -> bool:
    """Say whether the series has stopped before, or is one device and too young to have."""
    m = seen.m
    if m["seen"] < WEEK * m["per_day"] and recurrence.is_switched(seen, seen.slot):
        return True
    if maximum.is_on_standby(seen):
        return True
    if recurrence.is_rough(m):
        return bool(m["idles"]["begun"] > 1)
    week = seen.history.span(seen.slot - min(WEEK * m["per_day"], seen.history.size - 1), seen.slot)
    has_rested = (
        np.count_nonzero(np.abs(week) <= IDLE * seen.magnitude) > m["per_day"] / RESTS_PER_DAY
    )
    return bool(maximum.has_one_sign(m) and _ever_rests(m) and has_rested)


def _is_at_rest(seen: Observation, length: int) -> bool:
    """Say whether so many zeros are a register that is idle, or a home that is left empty."""
    if seen.kind.is_differenced and length >= STALLED_READINGS:
        return True
    return recurrence.is_rough(seen.m) and 2 * length >= seen.history.grid.period


def is_small_load(seen: Observation) -> bool:
    """Say whether the latest readings of a long dropout are alive after all."""
    notes = seen.history.rejected.between(seen.slot - ALIVE_READINGS, seen.slot).values()
    raws = np.array([raw or 0.0 for raw, _ in notes] or [0.0])
    steady = np.abs(np.diff(raws)).sum() < np.abs(raws.sum()) / 2
    return bool(steady and len(set(raws.tolist())) > ALIVE_READINGS / 2 and raws.all())


class Dropout(Check):
    name = reason = "dropout"
    seen_as = "It dropped to {raw:g}"

    def starts(self, seen: Observation) -> Finding | None:
        m = seen.m
        near_zero = NEAR_ZERO_MAGNITUDES * seen.magnitude
        if not abs(seen.value) <= near_zero or not near_zero or m["seen"] < UNJUDGED_READINGS:
            return None
        if seen.follows_on and m["idles"]["length"] > 0:
            finding = self._stays(seen)
        else:
            finding = self._falls(seen, near_zero)
        if finding is None or finding.evidence < SUSPECT:
            return finding
        if recurrence.is_young(seen):
            return finding.at_most(QUESTIONED) if seen.value == 0 else None
        finding = recurrence.allowing_for_recurrence(seen, finding, self.reason)
        return finding.at_most(QUESTIONED) if _can_stop(seen) else finding

    def _falls(self, seen: Observation, near_zero: float) -> Finding | None:
        m, is_dead = seen.m, is_at_zero(seen.m, seen.value)
        fall = float(m["magnitude"] if np.isnan(seen.forecast) else abs(seen.error))
        if is_dead and maximum.has_one_sign(m):
            usual = float(np.fmin(seen.reach, LARGE_FALL_MAGNITUDES * m["magnitude"]))
        elif is_dead or maximum.has_one_sign(m):
            usual = seen.reach
        else:  # net load on its way through zero
            return None
        if _ever_rests(m) or m["roughness"] > recurrence.ROUGH:  # it gets near zero by itself
            is_known = m["seen"] > WEEK * m["per_day"]
            usual = float(np.fmax(usual, seen.reach * (ROUGH_REACHES if is_known else 1.0)))
        if not fall > usual:
            return None
        before = maximum.of_falls(seen, near_zero)
        span = 1 + (seen.history.grid.step <= SWITCHING_SECONDS)
        if (
            _ever_rests(m)
            and maximum.of_falls(seen, near_zero, span)
            > recurrence.SWITCHED_MAGNITUDES * m["magnitude"]
        ):
            return Finding(self.name, recurrence.REAL)
        if np.isnan(seen.forecast) and _ever_rests(m):
            return None
        if fall <= before and not maximum.has_one_sign(m):
            return None
        evidence = of_size(fall, max(usual, 1.25 * before), maximum.BEYOND_MAXIMUM * before)
        return Finding(self.name, evidence)

    def _stays(self, seen: Observation) -> Finding | None:
        length = int(seen.m["idles"]["length"])
        if _is_at_rest(seen, length) or seen.kind.is_differenced:
            return None
        if not is_suspect(seen.model, seen.value):
            return None
        stay = seen.history.span(seen.slot - min(length, seen.history.size - 1), seen.slot)
        if not (np.abs(stay) <= DEAD_MAGNITUDES * seen.magnitude).all():
            return None
        return Finding(self.name, _stay_evidence(seen.m), length)

    def goes_on(self, seen: Observation, fault: Fault) -> float | None:
        m = seen.m
        band = NEAR_ZERO_MAGNITUDES if maximum.has_one_sign(m) else DEAD_MAGNITUDES
        if abs(seen.value) > band * m["magnitude"]:
            return None
        if _is_at_rest(seen, seen.slot - fault.first):
            return -OVERWHELMING
        if not abs(seen.error) > 2 * LARGE_FALL_MAGNITUDES * m["magnitude"] and _rests_now(seen):
            return None
        is_odd = seen.value == fault.last or abs(seen.error) > seen.scale * 2
        return STAYING_EVIDENCE * is_odd
