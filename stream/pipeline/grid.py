"""A series' regular times. A slot is the number of one of them."""

import math
from itertools import pairwise
from statistics import median_low

from msgspec import Struct

from stream.settings import STEPS
from stream.timestamps import DAY, MINUTE

LONGEST_SPACING = 1.5 * STEPS[-1]


def nearest_step(seconds: float) -> int:
    """Return the supported step nearest to a spacing.

    >>> nearest_step(15), nearest_step(287), nearest_step(3540)
    (60, 300, 3600)
    """
    return min(STEPS, key=lambda step: abs(math.log(step / seconds)))


def usual_spacing(stamps: list[float]) -> float:
    return median_low(later - stamp for stamp, later in pairwise(sorted(set(stamps))))


class Grid(Struct, frozen=True):
    step: int
    phase: int = 0

    @classmethod
    def through(cls, stamps: list[float], step: int) -> "Grid":
        """Return the grid on the clock's round times, unless the stamps agree on other minutes."""
        phases = {round(stamp / MINUTE) * MINUTE % step for stamp in stamps}
        return cls(step, phases.pop() if len(phases) == 1 else 0)

    @property
    def per_day(self) -> int:
        return DAY // self.step

    def position(self, ts: float) -> float:
        return (ts - self.phase) / self.step

    def slot(self, ts: float) -> int:
        return math.floor(self.position(ts) + 0.5)

    def time(self, slot: int) -> int:
        return slot * self.step + self.phase

    def slots(self, seconds: float) -> int:
        """Return how many slots it takes to cover a duration."""
        return math.ceil(seconds / self.step)
