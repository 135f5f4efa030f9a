"""A series' local days. A day is numbered from 1970-01-01, and may have 23 or 25 hours."""

import math
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np

from stream.cleaning.timing.grid import Grid
from stream.models.arrays import Ints
from stream.timestamps import DAY

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def date_of(day: int) -> date:
    return (EPOCH + timedelta(day)).date()


@lru_cache(maxsize=1 << 14)
def midnight(day: int, zone: tzinfo | None) -> int:
    """Return the time at which a local day begins."""
    return int((EPOCH + timedelta(day)).replace(tzinfo=zone).timestamp()) if zone else day * DAY


def utc_offset(ts: int, zone: tzinfo | None) -> int:
    offset = datetime.fromtimestamp(max(ts, DAY), zone).utcoffset() if zone else None
    return int(offset.total_seconds()) if offset else 0


class Calendar:
    """Which slots make up each day. If `cumulative`, a slot counts for the step that ends at it."""

    __slots__ = ("_is_at_end", "_phase", "_step", "zone")

    def __init__(self, grid: Grid, zone: tzinfo | None, *, cumulative: bool) -> None:
        self.zone, self._step, self._phase = zone, grid.step, grid.phase - grid.step * cumulative
        self._is_at_end = cumulative

    def day(self, slot: int) -> int:
        ts = slot * self._step + self._phase
        return (ts + utc_offset(ts, self.zone)) // DAY

    def day_of(self, time: float) -> int:
        ts = math.ceil(time) - 1 if self._is_at_end else math.floor(time)
        return (ts + utc_offset(ts, self.zone)) // DAY

    def first_slot(self, day: int) -> int:
        return math.ceil((midnight(day, self.zone) - self._phase) / self._step)

    def slots(self, day: int) -> range:
        return range(self.first_slot(day), self.first_slot(day + 1))

    def cells(self, days: range, seconds: int) -> Ints:
        """Return in which cell of so many seconds each slot of `days` lies, by the `clock`."""
        is_alike = self.zone is None and not DAY % self._step  # whichever days they are
        days = range(len(days)) if is_alike else days
        return _cells(Grid(self._step, self._phase), self.zone, days, seconds)

    def clock(self, days: range) -> Ints:
        """Return the local clock at each slot of `days`, in seconds from their start."""
        first, stop = self.first_slot(days.start), self.first_slot(days.stop)
        times = np.arange(first, stop) * self._step + self._phase
        clock = times - days.start * DAY
        for day in days if self.zone else ():
            slots, offset = self.slots(day), day * DAY - midnight(day, self.zone)
            span = slice(slots.start - first, slots.stop - first)
            if len(slots) * self._step == DAY:
                clock[span] += offset
            else:
                clock[span] += [utc_offset(ts, self.zone) for ts in times[span].tolist()]
        return clock


@lru_cache(maxsize=16)
def _cells(grid: Grid, zone: tzinfo | None, days: range, seconds: int) -> Ints:
    return Calendar(grid, zone, cumulative=False).clock(days) // seconds
