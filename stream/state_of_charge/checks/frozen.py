"""A tick, or one of its fields, repeats for longer than chance explains.

A quiet fleet repeats itself too. So each repeat adds evidence, in nats, only as far as the value
should have changed: requests come at random, and a count moves when packets start or end.
"""

import numpy as np

from stream.models.arrays import Floats
from stream.models.jit import kernel
from stream.state_of_charge.checks.fields import (
    ACCEPTED,
    EXPIRED,
    FIELDS,
    IN_PACKET,
    METER,
    OPTED_OUT,
    REQUESTS,
    ended,
    started,
)

DECISIVE = 20.0  # nats: chance gets there once in 30 years of ticks
EXPIRY_NATS = 0.7  # the same packets end as in the tick before less than half of the time
METER_NATS = 0.5  # so that a meter that is read only once a minute passes
LONGEST_PACKET, LONGEST_OPT_OUT = 180, 750  # ticks; an empty battery takes 25 minutes to return
RATE_TICKS = 100  # over which the rate of requests is averaged
NONE, WHOLE = -1, FIELDS

STATE = [
    ("repeated", "f8", FIELDS),  # each field's latest known value
    ("evidence", "f8", FIELDS + 1),  # for each field, and for the whole tick
    ("request_rate", "f8"),
    ("rate_before", "f8"),  # the whole tick began to repeat
]


@kernel
def request_nats(requests: float) -> float:
    """Return the least surprise at this count, whatever the rate of a Poisson process."""
    return 0.5 * float(np.log(2 * np.pi * requests)) if requests >= 1 else 0.0


@kernel
def _repeat_nats(field: int, tick: Floats, before: Floats) -> float:
    value, way = tick[field], field % 2
    if field < ACCEPTED:
        return request_nats(value)
    if field < EXPIRED:
        return 1.0 * bool(0 < value < 1 and tick[REQUESTS + way] != before[REQUESTS + way])
    if field < IN_PACKET:
        return EXPIRY_NATS * bool(value > 0)
    if field < OPTED_OUT:
        return 1.0 * bool(abs(started(before, way) - ended(before, way)) > 0.5)
    if field == OPTED_OUT:
        return float(value) / LONGEST_OPT_OUT
    return METER_NATS * bool(field == METER and abs(tick[IN_PACKET] - before[IN_PACKET]) > 0)


@kernel
def frozen_field(state: np.void, tick: Floats) -> int:
    """Take in a tick. Return the field that is frozen, WHOLE or NONE."""
    before, evidence = state["repeated"], state["evidence"]
    found, is_same, nats = NONE, True, 0.0
    for field in range(FIELDS):
        if tick[field] == before[field]:
            added = _repeat_nats(field, tick, before)
            evidence[field] += added
            nats += added
            if evidence[field] > DECISIVE:
                found = field
        elif not np.isnan(tick[field]):
            evidence[field] = 0
            is_same = is_same and field > OPTED_OUT
    for field in range(FIELDS):
        if not np.isnan(tick[field]):
            before[field] = tick[field]

    requests = tick[REQUESTS] + tick[REQUESTS + 1]
    if not is_same:
        evidence[WHOLE], state["rate_before"] = 0, state["request_rate"]
    elif not np.isnan(requests):
        # Silence is evidence too, where requests were coming and packets must end.
        if requests == 0:
            nats += state["rate_before"] / 2
        if tick[EXPIRED] == 0 and tick[IN_PACKET] > 0:
            nats += min(tick[IN_PACKET] / LONGEST_PACKET, EXPIRY_NATS)  # they end in bunches
        evidence[WHOLE] += nats
    if not np.isnan(requests):
        state["request_rate"] += (requests - state["request_rate"]) / RATE_TICKS
    return WHOLE if evidence[WHOLE] > DECISIVE else found
