"""A signed number read as unsigned: a negative value arrives as 65,536 less its size."""

from stream.cleaning.checks.weighing import maximum
from stream.cleaning.checks.weighing.contract import Check, Fault, Finding, Observation
from stream.models.dlm.evidence import DECISIVE, SUSPECT, of_fit

TOPS = tuple(2.0**bits / 10**places for bits in (16, 32) for places in range(4))
CROSSING_MAGNITUDES = 1.0  # how far a series may move in the step that takes it below zero
STEP_EVIDENCE = 1.5  # of an unprecedented jump to the far end of a number's range


class Wrap(Check):
    name = reason = "wrap"
    seen_as = "It read {raw:g}, a negative value that has wrapped around {factor:g}"

    def starts(self, seen: Observation) -> Finding | None:
        top = next((top for top in TOPS if top / 2 < seen.value < top), None)
        if top is None or not seen.is_surprising:
            return None
        miss = abs(seen.value - top - seen.forecast)
        if miss > max(seen.reach, CROSSING_MAGNITUDES * seen.magnitude):
            return None
        evidence = STEP_EVIDENCE + of_fit(top, max(miss, seen.scale))
        if evidence < DECISIVE + SUSPECT or not maximum.is_unprecedented(seen):
            return None
        return Finding(self.name, evidence, factor=top)

    def goes_on(self, seen: Observation, fault: Fault) -> float | None:
        return 0.0 if fault.factor / 2 < seen.value < fault.factor else None
