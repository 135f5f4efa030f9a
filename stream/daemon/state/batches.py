"""How a series' readings are delivered, by the wall clock: one by one, or in batches."""

from msgspec import Struct

from stream.timestamps import DAY

SLACK = 1.1  # times the usual wait


class Batches(Struct, array_like=True, gc=False):
    """A series' latest delivery: the readings that came after a pause of half a step or more."""

    after: float  # the stamp before them
    until: float  # the last of theirs
    seen: float  # when that came
    pause: float | None  # before them. None for a series' first.

    def then(self, latest: float, seen: float, step: int) -> "Batches":
        if latest <= self.until:
            return self
        if seen - self.seen < step / 2:
            return Batches(self.after, latest, seen, self.pause)
        return Batches(self.until, latest, seen, seen - self.seen)

    def wait(self, step: int) -> float:
        """Return how long the next may take: as long as this one covers, if it was waited for.

        A first delivery may be history, and counts only if it is one recent day.
        """
        span = self.until - self.after
        if self.pause is None:
            is_usual = abs(span - DAY) <= max(step, DAY / 24) and self.seen - self.until < 2 * DAY
        else:
            is_usual = self.pause >= span / 2
        return SLACK * span if is_usual and span > step else 0.0
