"""All the checks of a fleet's ticks, in one compiled call."""

import math

import numpy as np

from stream.messages import TICK_FIELDS
from stream.models.arrays import Floats, Ints
from stream.models.jit import kernel
from stream.snapshots import Snapshot, unpack_into
from stream.state_of_charge.checks import device_power, frozen, packets, replayed
from stream.state_of_charge.checks.device_power import contradicts_power
from stream.state_of_charge.checks.fields import FIELDS
from stream.state_of_charge.checks.frozen import NONE, frozen_field
from stream.state_of_charge.checks.packets import follow_packets
from stream.state_of_charge.checks.replayed import is_replayed

# A fault is its place here. Stored answers have these numbers, so add only at the end.
FAULTS = (
    "",
    *(f"`{name}` is frozen" for name in list(TICK_FIELDS)[:FIELDS]),
    "The ticks are frozen",
    "Earlier ticks are being sent again with new stamps",
    "The counts of devices contradict `power_kw`",
    "The counts of devices contradict the packets that start and end",
)
SOUND, FROZEN, REPLAYED, POWER, PACKETS = 0, 1, FIELDS + 2, FIELDS + 3, FIELDS + 4
# Sound ticks that end a fault. A contradiction may hide for a while, as at a low power.
LINGER, CONTRADICTION_LINGER = 15, 150

STATE = np.dtype(
    [
        *frozen.STATE,
        *replayed.STATE,
        *packets.STATE,
        *device_power.STATE,
        ("fault", "i8"),
        ("linger", "i8"),
    ]
)
Finding = tuple[int, bool, float, float]
"""The fault; whether devices have joined or left; a device's power to charge and to discharge."""
NOTHING: Finding = (SOUND, False, 0.0, 0.0)


@kernel
def _check(memory: Ints, landmarks: Ints, tick: Floats, kw: float) -> Finding:
    state = memory.view(STATE)[0]
    field, is_replay = frozen_field(state, tick), is_replayed(state, landmarks, tick)
    is_unbalanced, has_changed = follow_packets(state, tick)
    is_contradicted = contradicts_power(state, tick, kw, not state["linger"])
    if field != NONE:
        state["fault"], state["linger"] = FROZEN + field, LINGER
    elif is_replay or is_contradicted or is_unbalanced:
        state["fault"] = REPLAYED if is_replay else POWER if is_contradicted else PACKETS
        state["linger"] = LINGER if is_replay else CONTRADICTION_LINGER
    elif state["linger"]:
        state["linger"] -= 1
    fault = int(state["fault"]) if state["linger"] else SOUND
    return fault, has_changed and not fault, state["ratings"][0], state["ratings"][1]


class TickChecks:
    def __init__(self) -> None:
        self._memory = np.zeros(STATE.itemsize // 8, np.int64)  # a record is slow to pass
        self._landmarks = np.zeros(replayed.LANDMARKS, np.int64)
        self._memory.view(STATE)["expected"] = math.nan

    def take(self, tick: Floats, kw: float) -> Finding:
        """Judge a tick: its inputs and its meter. `kw` is its power, by the meter or otherwise."""
        return _check(self._memory, self._landmarks, tick, kw)

    def after_silence(self) -> "TickChecks":
        """Return checks that know the earlier ticks, which a restarted coordinator may repeat."""
        copy = TickChecks()
        copy._landmarks[:] = self._landmarks
        copy._memory.view(STATE)["marked"] = self._memory.view(STATE)["marked"]
        return copy

    def snapshot(self, prefix: str) -> Snapshot:
        return {
            f"{prefix}checks": self._memory.tobytes(),
            f"{prefix}landmarks": self._landmarks.tobytes(),
        }

    def restore(self, snapshot: Snapshot, prefix: str) -> None:
        if f"{prefix}checks" in snapshot:  # formats 1 and 2 have none
            unpack_into(self._memory, snapshot[f"{prefix}checks"])
            unpack_into(self._landmarks, snapshot[f"{prefix}landmarks"])
