"""A number that has left the range of its 16 or 32 bits, and has come in at the other end."""

from stream.cleaning.checks.weighing import maximum
from stream.cleaning.checks.weighing.contract import Check, Fault, Finding, Observation
from stream.models.dlm.evidence import DECISIVE, QUESTIONED, SUSPECT, of_fit

TOPS = tuple(2.0**bits / 10**places for bits in (16, 32) for places in range(4))
CROSSING_MAGNITUDES = 1.0  # how far a series may move in the step that takes it below zero
STEP_EVIDENCE = 1.5  # of an unprecedented jump to the far end of a number's range


class Wrap(Check):
    name = reason = "wrap"
    seen_as = "It read {raw:g}, having wrapped around by {factor:g}"

    def starts(self, seen: Observation) -> Finding | None:
        if not seen.is_surprising:
            return None
        top = TOPS[0]
        if 0 < seen.value < top / 2 < seen.forecast and seen.value % 1 == 0:
            miss = abs(seen.value + top - seen.forecast)
            was_within = not (
                seen.history.values[seen.history.measured(0, seen.history.size)] >= top
            ).any()
            if was_within and miss < abs(seen.error) / 2:  # or it has only fallen
                return Finding(self.name, QUESTIONED, factor=-top).at_most(QUESTIONED)
        top = next((top for top in TOPS if top / 2 < seen.value < top), 0.0)
        if not top:
            return None
        miss = abs(seen.value - top - seen.forecast)
        if miss > max(seen.reach, CROSSING_MAGNITUDES * seen.magnitude):
            return None
        evidence = STEP_EVIDENCE + of_fit(top, max(miss, seen.scale))
        if evidence < DECISIVE + SUSPECT or not maximum.is_unprecedented(seen):
            return None
        return Finding(self.name, evidence, factor=top)

    def goes_on(self, seen: Observation, fault: Fault) -> float | None:
        if fault.factor < 0:
            is_near = abs(seen.value - (fault.last or 0.0)) < -fault.factor / 4
            return 0.0 if is_near and 0 < seen.value < -fault.factor / 2 else None
        return 0.0 if fault.factor / 2 < seen.value < fault.factor else None
