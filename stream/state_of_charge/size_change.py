"""Widen the interval when devices join or leave, until the fleet's new size is learnt.

The network takes fewer requests for a fuller fleet. So its estimate then moves by more than the
energy that was drawn explains.
"""

import math

from msgspec import Struct

JUMP_FADE = 0.75  # per minute; the network's averages take a few to follow
LEAST_JUMP, USUAL_JUMPS = 0.015, 3.5  # in the state of charge; in this fleet's usual ones
USUAL_MEMORY = 90  # minutes
LEAST_REACH, REACH_PER_JUMP = 0.06, 2.0  # the first covers half or twice the size
# How long the widening lasts, by whether reports can tell the new size.
REPORTED_HOURS, UNREPORTED_HOURS = 0.5, 6.0


class SizeChange(Struct):
    reach: float = 0.0  # to add to each side of the interval
    network: float = math.nan  # its estimate a minute ago, if that can be compared
    jump: float = 0.0
    usual_squared: float = (LEAST_JUMP / 2) ** 2

    def widen(self) -> None:
        self.reach = max(self.reach, LEAST_REACH, REACH_PER_JUMP * abs(self.jump))

    def resume(self, drift: float) -> None:
        """Carry on after faulty ticks, in which the state of charge may have moved by `drift`."""
        self.reach, self.network = max(self.reach, drift), math.nan

    def watch(self, hours: float, network: float, explained: float, *, is_reported: bool) -> None:
        """Take in the network's estimate, or NaN, and the change that the energy explains."""
        self.reach *= math.exp(-hours / (REPORTED_HOURS if is_reported else UNREPORTED_HOURS))
        unexplained, self.network = network - self.network - explained, network
        self.jump = JUMP_FADE * self.jump + (0.0 if math.isnan(unexplained) else unexplained)
        most_squared = max(USUAL_JUMPS**2 * self.usual_squared, LEAST_JUMP**2)
        if self.jump**2 > most_squared:
            self.widen()
        self.usual_squared += (min(self.jump**2, most_squared) - self.usual_squared) / USUAL_MEMORY
