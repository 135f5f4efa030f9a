"""A series' regular times. A slot is the number of one of them."""

import math
from itertools import pairwise
from statistics import median_low

from msgspec import Struct, field

from stream.settings import ALL_STEPS, STEPS
from stream.timestamps import DAY, HOUR, MINUTE

STEP_CHANGE = 6  # readings in a row at another spacing
LONGEST_SPACING = 1.5 * DAY


def nearest_step(seconds: float, steps: tuple[int, ...] = STEPS) -> int:
    """Return the one of `steps` that is nearest to a spacing.

    >>> nearest_step(15), nearest_step(287), nearest_step(3540)
    (60, 300, 3600)
    """
    return min(steps, key=lambda step: abs(math.log(step / seconds)))


def usual_spacing(stamps: list[float]) -> float:
    return median_low(later - stamp for stamp, later in pairwise(sorted(set(stamps))))


class Grid(Struct, frozen=True):
    step: int
    phase: int = 0

    @classmethod
    def through(cls, stamps: list[float], step: int) -> "Grid":
        """Return the grid on the clock's round times, unless the stamps agree on other minutes."""
        phases = {round(stamp / MINUTE) * MINUTE % step for stamp in stamps}
        if step > HOUR:  # a daily reading comes at its own hour, more or less
            usual = median_low((stamp - stamps[-1] + step / 2) % step for stamp in stamps)
            return cls(step, round((stamps[-1] + usual - step / 2) / MINUTE) * MINUTE % step)
        return cls(step, phases.pop() if len(phases) == 1 else 0)

    @property
    def per_day(self) -> int:
        return DAY // self.step

    @property
    def period(self) -> int:
        """The slots of a day or, on a coarse grid, as many as an hourly one has in a day."""
        return max(DAY // self.step, 24)

    def position(self, ts: float) -> float:
        return (ts - self.phase) / self.step

    def slot(self, ts: float) -> int:
        return math.floor(self.position(ts) + 0.5)

    def time(self, slot: int) -> int:
        return slot * self.step + self.phase

    def slots(self, seconds: float) -> int:
        """Return how many slots it takes to cover a duration."""
        return math.ceil(seconds / self.step)


class StepWatch(Struct):
    """Notices when a series' readings keep another spacing than its grid's."""

    stamps: list[float] = field(default_factory=list)  # the first and the latest, while they do

    def new_grid(self, grid: Grid, last: float, ts: float, declared: int | None) -> Grid | None:
        """Take in the next stamp. Return the grid to move to, if it is time."""
        if declared:  # it differs from the grid's only after a restart with new settings
            return None if declared == grid.step else Grid.through([last, ts], declared)
        spacing = ts - last
        step = (
            grid.step
            if abs(spacing - grid.step) < min(5, grid.step / 8)
            else nearest_step(spacing, ALL_STEPS)
        )
        if step == grid.step or spacing > LONGEST_SPACING:
            self.stamps.clear()
            return None
        if not self.stamps or nearest_step(self.stamps[-1] - self.stamps[-2], ALL_STEPS) != step:
            self.stamps = [last]
        self.stamps = [self.stamps[0], *self.stamps[1:][-STEP_CHANGE:], ts]
        # A backlog that is stamped as it arrives is over within one step.
        is_lasting = len(self.stamps) > STEP_CHANGE and ts - self.stamps[0] > grid.step
        return Grid.through(self.stamps[-STEP_CHANGE - 1 :], step) if is_lasting else None
