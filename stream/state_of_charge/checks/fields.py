"""The places of a tick's fields as the checks take them: TICK_INPUTS, and then the meter."""

from stream.models.arrays import Floats
from stream.models.jit import kernel

# Each of the first four is the field for charging. That for discharging follows it.
REQUESTS, ACCEPTED, EXPIRED, IN_PACKET, OPTED_OUT, METER = 0, 2, 4, 6, 8, 10
FIELDS = 11
CHARGE, DISCHARGE = 0, 1


@kernel
def started(tick: Floats, way: int) -> float:
    """Return how many packets the coordinator granted."""
    return float(tick[REQUESTS + way] * tick[ACCEPTED + way])


@kernel
def ended(tick: Floats, way: int) -> float:
    """Return how many packets expired, which is given as a share for charging."""
    return float(tick[EXPIRED + way] * (tick[IN_PACKET] if way == CHARGE else 1.0))
