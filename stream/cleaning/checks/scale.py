"""Readings in another unit: they fit once their decimal point is moved."""

import math
from collections.abc import Sequence
from statistics import median

import numpy as np

from stream.cleaning.checks.weighing import maximum, recurrence
from stream.cleaning.checks.weighing.contract import Check, Fault, Finding, Observation, Outlier
from stream.cleaning.checks.weighing.maximum import ALIKE_SIZES
from stream.cleaning.checks.weighing.recurrence import has_seen_a_day
from stream.cleaning.limits import CODES
from stream.models.dlm.evidence import DECISIVE, SUSPECT, of_fit

LARGEST_POWER = 9
FIT_SHARE = 0.6  # of the forecast: a corrected reading that misses by more never fits
ROUGH_SHARE = 0.15  # a load whose forecast is less sure than this goes tenfold by itself
STEP_EVIDENCE = 1.0  # of an unprecedented jump alone: real loads make their first one too
TRACKING_EVIDENCE = 0.25  # of each further reading that, corrected, is what was expected


def _is_return(seen: Observation) -> bool:
    """Say whether the series is going back to its usual size, or to where a like jump left."""
    if abs(seen.forecast) * ALIKE_SIZES**2 < seen.magnitude / ALIKE_SIZES < abs(seen.value):
        return abs(seen.value) < ALIKE_SIZES * seen.magnitude
    if abs(seen.error) > maximum.BEYOND_MAXIMUM * maximum.of_jumps(seen):
        return False
    return bool((np.abs(seen.history.values - seen.value) < FIT_SHARE / 2 * abs(seen.value)).any())


def _weigh(seen: Observation, ratio: float, spread: float) -> Finding | None:
    """Weigh readings that are `ratio` times a forecast which is good to `spread` of itself."""
    if not ratio > 0 or not 0 < abs(power := round(math.log10(ratio))) <= LARGEST_POWER:
        return None
    miss = abs(math.log(ratio / 10.0**power))
    if miss > min(float(seen.m["doubt"]) * spread, FIT_SHARE):
        return None
    if abs(power) == 1 and (spread > ROUGH_SHARE or recurrence.is_a_device(seen)):
        return None
    if _is_return(seen):
        return None
    # Real loads do switch between a tenth and the whole, and hardly ever by a thousand.
    fit = of_fit(math.log(10), max(miss, spread)) + (abs(power) - 1) / 2
    finding = Finding(Scale.name, max(STEP_EVIDENCE + fit, SUSPECT), factor=10.0**power)
    if seen.m["seen"] > recurrence.ROUTINE_DAYS * seen.m["per_day"] and not recurrence.is_a_device(
        seen
    ):
        return finding  # a sum of many loads has no such pattern, however often it comes
    return recurrence.allowing_for_recurrence(seen, finding, Scale.reason)


class Scale(Check):
    name = reason = "scale"
    seen_as = "It read {raw:g}, off by a factor of {factor:g}"
    is_adopted = True

    def starts(self, seen: Observation) -> Finding | None:
        if not (seen.forecast and seen.is_surprising):
            return None
        ratio = seen.value / seen.forecast
        finding = _weigh(seen, ratio, seen.scale / abs(seen.forecast))
        if finding is None or not (has_seen_a_day(seen) and maximum.is_unprecedented(seen)):
            return None
        return None if SUSPECT <= finding.evidence < min(DECISIVE, finding.most) else finding

    def explains_step(self, outliers: Sequence[Outlier], seen: Observation) -> Finding | None:
        forecasts = [outlier.value - outlier.error for outlier in outliers]
        if not all(forecasts) or not has_seen_a_day(seen):
            return None
        if abs(outliers[0].error) <= maximum.of_jumps(seen):
            return None
        ratio = median(d.value / forecast for d, forecast in zip(outliers, forecasts, strict=True))
        return _weigh(seen, ratio, outliers[0].scale / abs(forecasts[0]))

    def goes_on(self, seen: Observation, fault: Fault) -> float | None:
        expected = seen.magnitude if math.isnan(seen.forecast) else seen.forecast
        if seen.value in CODES or fault.factor == 1:
            return None
        miss = abs(seen.value / fault.factor - expected)
        if seen.value * expected > 0:  # whichever is nearer, in ratio
            if abs(math.log10(seen.value / fault.factor / expected)) > 0.5:
                near = fault.factor > 1 and miss < min(abs(seen.value - expected), seen.reach)
                return 0.0 if near and abs(seen.error) > seen.reach else None
        elif not miss < abs(seen.value - expected):
            return None
        return TRACKING_EVIDENCE if miss < seen.reach else 0.0
