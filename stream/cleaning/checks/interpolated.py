"""A straight line that a historian drew across a gap: in a noisy series, no load is so steady.

A battery can ramp like that, and a line is often near the truth, so this is never decisive.
"""

import numpy as np

from stream.cleaning.checks.weighing.contract import Check, Fault, Finding, Observation
from stream.cleaning.checks.weighing.runs import ONSET, run_evidence
from stream.cleaning.signals.kinds import may_be_total
from stream.models.arrays import Records
from stream.models.dlm.evidence import DECISIVE, QUESTIONED, SUSPECT
from stream.models.dlm.habits import is_straight, straight_within
from stream.models.jit import kernel

SLACK_LIMITS = 2.0  # calm spells are straighter than the series is on the whole


@kernel
def _limit(m: np.void) -> float:
    return float(SLACK_LIMITS * m["straights"]["limit"])


@kernel
def is_suspect(model: Records, value: float) -> bool:
    m = model[0]
    return (
        is_straight(m, value)
        and not may_be_total(m)
        and run_evidence(m["straights"], _limit(m), 0.0, m["memory"]) >= SUSPECT
    )


class Interpolated(Check):
    name = reason = "interpolated"
    seen_as = "It ran in a straight line from {raw:g}, as a historian draws across a gap"
    runs = "straights"

    def starts(self, seen: Observation) -> Finding | None:
        if not (seen.follows_on and is_suspect(seen.model, seen.value)):
            return None
        m = seen.m
        evidence = run_evidence(m["straights"], _limit(m), 0.0, m["memory"])
        length = int(m["straights"]["length"]) + 1
        slope = (seen.value - seen.history.value(seen.slot - length)) / length
        return Finding(self.name, evidence, length, factor=slope).at_most(QUESTIONED)

    def goes_on(self, seen: Observation, fault: Fault) -> float | None:
        if fault.last is None:
            return None
        if not abs(seen.value - fault.last - fault.factor) <= 1.5 * straight_within(seen.m):
            return None
        return (ONSET + DECISIVE) / _limit(seen.m)
