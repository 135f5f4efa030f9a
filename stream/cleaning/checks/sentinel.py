"""A logger's code, or no finite number, in place of a reading."""

from stream.cleaning.checks.weighing.contract import Check, Fault, Finding, Observation
from stream.cleaning.limits import CODES, LARGEST, limits
from stream.models.dlm.evidence import OVERWHELMING, SUSPECT, of_fit
from stream.settings import SeriesSettings

LIKE_MAGNITUDES = 0.5  # with no forecast, a code this near the series' size may be a reading
EXACT_SHARE = 1e-5  # a code has about five digits, all of which a real reading must hit by chance


class Sentinel(Check):
    name = reason = "sentinel"
    seen_as = "Garbage ({raw:g}) came in place of a reading"

    def is_certain(self, value: float, settings: SeriesSettings) -> bool:
        low, high = limits(settings)
        return not abs(value) <= LARGEST or (value in CODES and not low <= value <= high)

    def starts(self, seen: Observation) -> Finding | None:
        if seen.value not in CODES:
            return None
        size = seen.magnitude
        unlike = abs(abs(seen.value) - size) > LIKE_MAGNITUDES * size
        if not (seen.is_surprising or (unlike and not abs(seen.error) <= seen.reach)):
            return None
        evidence = SUSPECT + of_fit(1.0, EXACT_SHARE)
        return Finding(self.name, min(evidence, OVERWHELMING))

    def goes_on(self, seen: Observation, fault: Fault) -> float | None:
        return 0.0 if seen.value == fault.last else None
