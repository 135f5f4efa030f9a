"""A running total, not declared as a register, that goes down. Only a reset may do that."""

from stream.cleaning.checks.weighing.contract import Check, Fault, Finding, Observation
from stream.models.arrays import Records
from stream.models.dlm.evidence import DECISIVE, SUSPECT
from stream.models.jit import kernel

FALL_EVIDENCE = DECISIVE + SUSPECT  # glitches are that much commoner than resets
COUNTING_EVIDENCE = -1.5  # of each reading that moves on from the lower value


@kernel
def is_suspect(model: Records, value: float) -> bool:
    return bool(model[0]["is_total"] and value < model[0]["last"])


class Fall(Check):
    name, reason = "fall", "spike"
    seen_as = "The running total fell to {raw:g}"
    is_announced_early = False
    suits_totals = True
    restored_as = "reset"

    def starts(self, seen: Observation) -> Finding | None:
        if seen.is_beside or not is_suspect(seen.model, seen.value):
            return None
        return Finding(self.name, FALL_EVIDENCE, factor=float(seen.m["last"]))

    def goes_on(self, seen: Observation, fault: Fault) -> float | None:
        if seen.value >= fault.factor:
            return None
        # Just under its old top, it has only lost a digit, or that top was a little too high.
        is_near = fault.factor - seen.value <= 4 * abs(seen.value - (fault.last or 0.0))
        is_rising = fault.last is not None and seen.value > fault.last
        return 0.0 if seen.value == fault.last or (is_near and is_rising) else COUNTING_EVIDENCE
