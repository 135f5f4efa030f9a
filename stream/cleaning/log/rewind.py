"""The states that a series can rewind to.

A state's rings are nearly what the log says, so only their difference from it is kept. That leaves
a few kilobytes, most of them the model's.
"""

import math
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from stream.cleaning.history.remainders import remainders
from stream.cleaning.history.weather import slots_per_cell
from stream.cleaning.log.reading_rows import TEMPERATURE, TIME, VALUE
from stream.cleaning.log.readings import ReadingLog
from stream.cleaning.timing.grid import Grid
from stream.models.arrays import Ints
from stream.packing import compress, decompress
from stream.snapshots import Snapshot, pack, unpack

MOST_SPARE = 6


def _mask(snapshot: Snapshot, name: str, places: Ints, numbers: NDArray[Any], empty: float) -> None:
    bits = np.frombuffer(snapshot[name], np.uint32)
    ring = np.full(size := bits.nbytes // numbers.itemsize, empty, numbers.dtype)
    ring[places - places // size * size] = numbers  # NumPy's `%` is several times as slow
    snapshot[name] = (bits ^ ring.view(np.uint32)).tobytes()


class RewindPoint(Struct, frozen=True, array_like=True, gc=False):
    start: float  # it can be opened while the log is unchanged from this stamp
    last: float  # up to this one, which is the last that it has run
    grid: Grid
    packed: bytes

    @property
    def after(self) -> float:
        return math.nextafter(self.last, math.inf)

    def open(self, log: ReadingLog) -> Snapshot:
        return self._masked(unpack(decompress(self.packed), Snapshot), log)

    def closed(self, log: ReadingLog) -> "RewindPoint":
        return self

    def _masked(self, snapshot: Snapshot, log: ReadingLog) -> Snapshot:
        """XOR each ring with what it would hold, had every reading been accepted."""
        table, grid, masked = log.table(self.start, self.after), self.grid, dict(snapshot)
        times, values = table[:, TIME], table[:, VALUE]
        slots = np.floor((times - grid.phase) / grid.step + 0.5).astype(np.int64)
        with np.errstate(all="ignore"):
            if "register" in snapshot:
                places = np.r_[2 * slots, 2 * slots + 1]
                _mask(masked, "register", places, np.r_[slots, values], np.nan)
                values = np.diff(values, prepend=np.nan).round(9)
            _mask(masked, "values", slots, values.astype(np.float32), np.nan)
            if snapshot["remainders"]:
                _mask(masked, "remainders", slots, remainders(np.ascontiguousarray(values)), 0)
            if snapshot["offsets"]:
                _mask(masked, "offsets", slots, times - (slots * grid.step + grid.phase), 0)
            if snapshot["weather"]:
                warmths = table[:, TEMPERATURE].astype(np.float32)
                known = ~np.isnan(warmths)
                cells = slots[known] // slots_per_cell(grid.step)
                _mask(masked, "weather", cells, warmths[known], np.nan)
        return masked


class OpenPoint(RewindPoint, frozen=True):
    """One that is quicker to take, and many times as large."""

    snapshot: Snapshot

    def open(self, log: ReadingLog) -> Snapshot:
        return self.snapshot

    def closed(self, log: ReadingLog) -> RewindPoint:
        packed = compress(pack(self._masked(self.snapshot, log)))
        return RewindPoint(self.start, self.last, self.grid, packed)


class RewindPoints:
    """The `base` is older than any reading can be late, and is stored.

    Later points only save time: running the log from the base gives them again. With no base the
    series is run from the first reading in its log.
    """

    __slots__ = ("_spare", "base", "due", "moved")

    def __init__(self, base: RewindPoint | None = None) -> None:
        self.base = base
        # The stamp that the base is to be the last point before, and the one for which it is.
        self.due = self.moved = base.after if base else -math.inf
        self._spare: list[RewindPoint] = []

    @property
    def awaited(self) -> RewindPoint | None:
        """The point that an overdue base waits for. It is stored too, or a series that is restored
        every day would never have one, and would run each reading twice."""
        return self._spare[0] if self._spare and self.moved < self.due else None

    def add(self, point: RewindPoint) -> None:
        others = [other for other in self._spare if other.last != point.last]
        self._spare = sorted([*others, point], key=lambda each: each.last)
        if len(self._spare) > MOST_SPARE:  # the one that saves the least
            lasts = [each.last for each in self._spare]
            del self._spare[min(range(1, MOST_SPARE), key=lambda at: lasts[at] - lasts[at - 1])]

    def before(self, time: float) -> RewindPoint | None:
        points = (*reversed(self._spare), self.base)
        return next((point for point in points if point and point.last < time), None)

    def drop_from(self, time: float) -> None:
        self._spare = [point for point in self._spare if point.last < time]
        if self.base and self.base.last >= time:
            self.base, self.due, self.moved = None, -math.inf, -math.inf

    def move_base(self, base: RewindPoint) -> None:
        """The log is about to drop what only earlier points need."""
        self.base = base
        self._spare = [p for p in self._spare if p.last > base.last and p.start >= base.start]
