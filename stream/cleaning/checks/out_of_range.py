"""A reading beyond `min` or `max`, or many times larger than the series has ever been."""

import numpy as np

from stream.cleaning.checks.weighing import maximum
from stream.cleaning.checks.weighing.contract import Check, Fault, Finding, Observation
from stream.cleaning.checks.weighing.recurrence import (
    allowing_for_recurrence,
    has_seen_a_day,
    is_young,
)
from stream.cleaning.limits import CODES, limits
from stream.models.dlm.evidence import of_size
from stream.settings import SeriesSettings

GROSS_MAGNITUDES = 30.0  # no load grows so much at once, unless it was only on standby
GROSS_MAXIMA = 10.0  # likewise, of its largest reading and its largest jump
BEYOND_STANDBY = 1e5  # likewise on its first day, when it may have been asleep so far


def _top(seen: Observation) -> np.float32:
    top: np.float32 = np.nanmax(np.abs(seen.history.values), initial=0)
    return top


def _is_gross(seen: Observation) -> bool:
    size = max(abs(seen.forecast), seen.magnitude)
    return abs(seen.value) > GROSS_MAGNITUDES * size


class OutOfRange(Check):
    name = reason = "range"
    seen_as = "It read {raw:g}, which is out of range"
    is_adopted = True

    def is_certain(self, value: float, settings: SeriesSettings) -> bool:
        low, high = limits(settings)
        return not low <= value <= high

    def starts(self, seen: Observation) -> Finding | None:
        if not _is_gross(seen) or is_young(seen) or not maximum.is_unprecedented(seen):
            return None
        times = GROSS_MAXIMA if has_seen_a_day(seen) else BEYOND_STANDBY
        if abs(seen.value) <= times * _top(seen):
            return None
        if maximum.has_run_at(seen, seen.value):
            return None
        usual = max(maximum.of_jumps(seen), seen.reach)
        finding = Finding(self.name, of_size(abs(seen.error), usual, GROSS_MAXIMA * usual))
        return allowing_for_recurrence(seen, finding, self.reason)

    def goes_on(self, seen: Observation, fault: Fault) -> float | None:
        # One that fades, as at dusk, lasts until it is nearer in ratio to the series' own top.
        fading = max(GROSS_MAXIMA**0.5 * _top(seen), abs(fault.last or 0.0) / GROSS_MAXIMA)
        gross = abs(seen.value) > min(GROSS_MAGNITUDES * seen.magnitude, fading)
        return 0.0 if gross and seen.value not in CODES else None
