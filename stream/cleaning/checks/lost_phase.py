"""A lasting factor such as a third or a half, as when a phase or a transformer's ratio is lost.

A load transfer can give any ratio, so this is never decisive.
"""

import math
from collections.abc import Sequence
from statistics import median

from stream.cleaning.checks.weighing import maximum, recurrence
from stream.cleaning.checks.weighing.contract import Check, Fault, Finding, Observation, Outlier
from stream.models.dlm.evidence import QUESTIONED, SUSPECT, of_fit

FACTORS = (1 / 3, 1 / 2, 2 / 3, 2.0, 3.0)
IMBALANCE = 0.03  # phases carry this much more or less than their third, even on a large feeder
FIT_ERRORS = 2.5  # of the forecast's, by which the ratio may miss beyond that
STEP_MAXIMA = 1.25  # times the largest jump so far: a daily ramp may be nearly a third
STEP_EVIDENCE = 0.5  # of an unprecedented step, less the choice among five factors
RETURNED_SHARE = 0.25  # of the factor, in logarithms: this near the forecast the series is back


class LostPhase(Check):
    name, reason = "lost_phase", "scale"
    seen_as = "It read {raw:g}, which is {factor:.2g} times its load, as when a phase is lost"
    is_adopted = True

    def explains_step(self, outliers: Sequence[Outlier], seen: Observation) -> Finding | None:
        first, forecasts = outliers[0], [outlier.value - outlier.error for outlier in outliers]
        if not (
            all(forecasts) and recurrence.has_seen_a_day(seen) and maximum.has_one_sign(seen.m)
        ):
            return None
        ratio = median(d.value / forecast for d, forecast in zip(outliers, forecasts, strict=True))
        if ratio <= 0 or abs(first.error) <= STEP_MAXIMA * maximum.of_jumps(seen):
            return None
        factor = min(FACTORS, key=lambda each: abs(math.log(ratio / each)))
        miss, spread = (
            abs(math.log(ratio / factor)),
            median(d.scale for d in outliers) / abs(forecasts[0]),
        )
        evidence = STEP_EVIDENCE + of_fit(math.log(factor), max(miss, spread))
        if miss > IMBALANCE * abs(1 / factor - 1) + FIT_ERRORS * spread or evidence < SUSPECT:
            return None
        if recurrence.is_a_device(seen):  # a second pump doubles the load exactly
            return None
        finding = Finding(self.name, evidence, factor=factor).at_most(QUESTIONED)
        return recurrence.allowing_for_recurrence(seen, finding, self.reason)

    def goes_on(self, seen: Observation, fault: Fault) -> float | None:
        """After hours the forecast is too unsure to go by, so only a jump or a good fit ends it."""
        if not fault.last or seen.value / fault.last <= 0:
            return None
        size, before = abs(math.log(fault.factor)), seen.history.value(seen.slot - 1)
        usual = seen.forecast / before if seen.forecast * before > 0 else 1.0
        if abs(math.log(seen.value / fault.last / usual)) > size / 2:
            return None
        ratio = seen.value / seen.forecast if seen.forecast else math.nan
        return None if ratio > 0 and abs(math.log(ratio)) < RETURNED_SHARE * size else 0.0
