"""The counts of devices in a packet should rise by what is granted, and fall by what expires.

A lasting difference is a fault. A sudden one means that devices have joined or left.
"""

import numpy as np

from stream.models.arrays import Floats
from stream.models.jit import kernel
from stream.state_of_charge.checks.fields import IN_PACKET, ended, started

FLOW_TICKS = 30  # over which the packets that start and end are averaged
MOST_LOST = 0.6  # of the packets may be unaccounted for: decisions get lost on their way
SLACK_PER_TICK = 0.15  # devices; the fields of one tick are not all counted at one moment
LASTING = 4  # ticks; for the same reason, a shorter difference means nothing
SUDDEN_FADE = 0.85  # per tick
SUDDEN_SHARE, SUDDEN_DEVICES = 0.1, 4.0  # of those in a packet, at least

STATE = [
    ("expected", "f8", 2),  # in a packet at this tick, for each way; NaN after a loss
    ("granted", "f8", 2),  # at the tick before
    ("flow", "f8", (2, 3)),  # means for each way: started, ended, and unaccounted for
    ("unbalanced", "i8"),  # ticks in a row
    ("sudden", "f8"),  # devices that have lately appeared in packets
    ("sudden_ticks", "i8"),
]


@kernel
def follow_packets(state: np.void, tick: Floats) -> tuple[bool, bool]:
    """Take in a tick. Say whether its counts do not add up, and whether the fleet has changed."""
    is_unbalanced, in_packets, ending = False, 0.0, 0.0
    state["sudden"] *= SUDDEN_FADE
    for way in range(2):
        flow, count = state["flow"][way], tick[IN_PACKET + way]
        extra, begun, over = count - state["expected"][way], started(tick, way), ended(tick, way)
        if not np.isnan(extra + begun + over):
            in_packets, ending = in_packets + count, ending + over
            lost = min(max(-extra, 0), MOST_LOST * state["granted"][way])
            state["sudden"] += extra + lost
            most = SUDDEN_DEVICES + 2 * max(begun, over, flow[0], flow[1])
            flow[0] += (begun - flow[0]) / FLOW_TICKS
            flow[1] += (over - flow[1]) / FLOW_TICKS
            flow[2] += (min(max(extra, -most), most) - flow[2]) / FLOW_TICKS
            is_unbalanced |= abs(flow[2]) > MOST_LOST * max(flow[0], flow[1]) + SLACK_PER_TICK
        state["expected"][way], state["granted"][way] = count + begun - over, begun
    # Some coordinators count a packet's end in this tick, and some in the next.
    least = max(SUDDEN_SHARE * in_packets, SUDDEN_DEVICES, 2 * ending)
    is_sudden = abs(state["sudden"]) > least
    state["unbalanced"] = (state["unbalanced"] + 1) * is_unbalanced
    state["sudden_ticks"] = (state["sudden_ticks"] + 1) * is_sudden
    return bool(state["unbalanced"] >= LASTING), bool(state["sudden_ticks"] == LASTING)
