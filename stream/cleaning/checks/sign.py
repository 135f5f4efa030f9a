"""Readings with their sign flipped, as by a reversed current transformer."""

import math

from stream.cleaning.checks.out_of_range import GROSS_MAGNITUDES
from stream.cleaning.checks.weighing import maximum, recurrence
from stream.cleaning.checks.weighing.contract import Check, Fault, Finding, Observation
from stream.models.dlm.evidence import SUSPECT, of_fit

SMALL_MAGNITUDES = 0.3  # a smaller load that turns negative has begun to export
STEP_EVIDENCE = 1.0  # of an unprecedented jump alone
NEW_SIGN_EVIDENCE = 0.5  # more, for a series that has never had that sign
# Of each further reading: a flipped load mirrors its daily shape, and an export has its own.
MIRRORED_EVIDENCE, ASTRAY_EVIDENCE = 0.25, -1.0
MOST_EVIDENCE = 5.0  # so that an export which happened to mirror it at first is soon restored
ASTRAY_SHARE = 0.5  # of the forecast


class Sign(Check):
    name = reason = "sign"
    seen_as = "It read {raw:g}, with its sign flipped"
    is_adopted = True

    def starts(self, seen: Observation) -> Finding | None:
        m, miss = seen.m, abs(seen.value + seen.forecast)
        if not (seen.value * seen.forecast < 0 and miss < seen.reach):
            return None
        if abs(seen.forecast) < SMALL_MAGNITUDES * m["magnitude"]:
            return None
        if not (recurrence.has_seen_a_day(seen) and maximum.is_unprecedented(seen)):
            return None
        evidence = STEP_EVIDENCE + of_fit(seen.error, max(miss, seen.scale))
        if maximum.has_one_sign(m):
            evidence += NEW_SIGN_EVIDENCE
        elif seen.gap_start is not None or abs(
            seen.error
        ) < maximum.BEYOND_MAXIMUM * maximum.of_jumps(seen):
            return None  # net load changes sign by itself
        if evidence < SUSPECT:
            return None
        finding = Finding(self.name, evidence, factor=-1.0).at_most(MOST_EVIDENCE)
        return recurrence.allowing_for_recurrence(seen, finding, self.reason)

    def goes_on(self, seen: Observation, fault: Fault) -> float | None:
        expected = -(fault.last or 0.0) if math.isnan(seen.forecast) else seen.forecast
        if seen.value * expected >= 0 or abs(seen.value) > GROSS_MAGNITUDES * seen.magnitude:
            return None
        slack = seen.reach if maximum.has_one_sign(seen.m) else 0.0
        astray = abs(seen.value + expected) > max(slack, ASTRAY_SHARE * abs(expected))
        return ASTRAY_EVIDENCE if astray else MIRRORED_EVIDENCE
