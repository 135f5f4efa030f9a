"""The recent past of one series: its best values, and the verdict on each."""

import math
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from stream.cleaning.history.edit_spans import EditSpan, EditSpans
from stream.cleaning.history.paged_bytes import PagedBytes
from stream.cleaning.history.rejected import Note, Rejected
from stream.cleaning.history.remainders import remainder, with_remainder
from stream.cleaning.history.weather import Weather
from stream.cleaning.timing.grid import Grid
from stream.models.arrays import Bools, Floats, Ints, Singles, Words
from stream.models.dlm.daily_shape import DAYS
from stream.packing import Packable, pack_attributes
from stream.snapshots import Snapshot, pack, unpack, unpack_into
from stream.timestamps import DAY, HOUR

KEPT_DAYS = 35
MOST_SLOTS = 12_288  # eight and a half days of minutes
# A reading keeps all its digits until its day is reviewed, and for this many slots at least.
EXACT, EXACT_SLOTS = 27 * HOUR, KEPT_DAYS * 96
TOP_MEMORY = 0.999  # for each day
PUBLISHED, MEASURED = 1, 0x80  # the marks of a slot
_MEASURED_MARKS = bytes(range(MEASURED, 256))
NO_OFFSETS = np.empty(0)
NO_REMAINDERS = np.empty(0, np.int32)


def _size(grid: Grid) -> int:
    return min(KEPT_DAYS * grid.period, MOST_SLOTS)


def span_of(grid: Grid) -> int:
    """Return how many seconds a history holds."""
    return _size(grid) * grid.step


class History:
    """Rings that end at slot `head`. Older slots are overwritten as it advances."""

    values = Packable[Singles]()
    remainders = Packable[Words]()
    offsets = Packable[Floats]()
    rejected = Packable[Rejected]()

    def __init__(self, grid: Grid, head: int, timezone: ZoneInfo | None) -> None:
        self.grid, self.head, self.timezone = grid, head, timezone
        self.size = _size(grid)
        self.values = np.full(self.size, np.nan, np.float32)
        self.marks = PagedBytes(bytes(self.size))
        self.remainders = NO_REMAINDERS  # until a reading has more than seven digits
        self.offsets = NO_OFFSETS  # seconds from each slot to its point, once one is off the grid
        self.rejected = Rejected()  # a slot that is here and yet measured is `suspect`
        self.edits = EditSpans()
        self.excursions: dict[int, float] = {}  # the largest lone one that was kept, by day
        self.top = 0.0  # the highest accepted reading, fading over a year or so
        self.own_time: tuple[int, float] | None = None  # the coming slot, and its time
        # Days before this slot have been summed up, and the next one ends at that.
        self.closed_before, self.day_end = head, head + 1
        self.reopened: tuple[int, int] | None = None  # the first and last of them since revised
        self.weather = Weather(grid.step, self.size)

    @property
    def has_day_to_close(self) -> bool:
        """Say whether a day has ended, or been revised, and waits to be summed up."""
        return self.head >= self.day_end or self.reopened is not None

    def holds(self, slot: int) -> bool:
        return self.head - self.size < slot <= self.head

    def time(self, slot: int) -> float:
        """Return the time at which a slot's point is published."""
        if not len(self.offsets):
            return self.grid.time(slot)
        return round(self.grid.time(slot) + self._offset(slot), 6)

    def _offset(self, slot: int) -> float:
        if slot > self.head:  # a daily reading comes at the time of the last
            return self._offset(self.head) if self.grid.step > HOUR else 0.0
        return float(self.offsets[slot % self.size])

    def keep_time(self, slot: int, ts: float) -> None:
        """Have the point of a slot that is about to come published at `ts`."""
        if not len(self.offsets):
            self.offsets = np.zeros(self.size)
        self.own_time = slot, ts

    def value(self, slot: int) -> float:
        return float(self.values[slot % self.size]) if self.holds(slot) else np.nan

    def put(self, slot: int, value: float) -> None:
        self.values[slot % self.size] = value

    def put_reading(self, slot: int, value: float) -> None:
        self.put(slot, value)
        if (rest := remainder(value)) and not len(self.remainders):
            self.remainders = self._new_remainders()
        if self.head - slot < len(self.remainders):
            self.remainders[slot % len(self.remainders)] = rest

    def _new_remainders(self) -> Words:
        return np.zeros(min(max(self.grid.slots(EXACT), EXACT_SLOTS), self.size), np.int32)

    def exact(self, slot: int) -> float:
        """Return a measured reading: as it was received if it is recent, or to seven digits."""
        recent = self.head - slot < len(self.remainders)
        rest = int(self.remainders[slot % len(self.remainders)]) if recent else 0
        return with_remainder(self.value(slot), rest)

    def span(self, start: int, stop: int) -> Floats:
        """Return the values of the slots from `start` up to `stop`, which the ring must hold."""
        first, length, ring = start % self.size, max(stop - start, 0), self.values
        if first + length <= self.size:
            return ring[first : first + length].astype(float)
        return np.concatenate((ring[first:], ring[: first + length - self.size]), dtype=float)

    def received(self, start: int, stop: int) -> Floats:
        """Return what came for those slots, whether or not it was accepted, and else NaN."""
        values = np.where(self.measured(start, stop), self.span(start, stop), np.nan)
        for slot, (raw, _) in self.rejected.between(start, stop).items():
            values[slot - start] = np.nan if raw is None else 0.0 if math.isinf(raw) else raw
        return values

    def reading(self, slot: int) -> float | None:
        """Return what came for a slot, whether or not it was accepted."""
        raw: float | None = self.rejected.get(slot, (None,))[0]
        return self.exact(slot) if raw is None and self.is_measured(slot) else raw

    def slots_in(self, start: float, end: float) -> range:
        """Return the slots whose points lie in a stretch of time."""

        def first_from(time: float) -> int:
            near = self.grid.slot(time)
            return next((s for s in range(near - 1, near + 2) if self.time(s) >= time), near + 2)

        return range(first_from(start), first_from(end))

    def edit_at(self, slot: int) -> EditSpan | None:
        return self.edits.at(self.time(slot)) if self.edits.spans else None

    def edited(self, start: int, stop: int) -> list[tuple[EditSpan, range]]:
        """Return each edit of the slots from `start` up to `stop`, with its part of them."""
        if not self.edits.spans:
            return []
        found = self.edits.within(self.time(start), self.time(stop))
        spans = (self.slots_in(edit.start, edit.end) for edit in found)
        cut = (range(max(span.start, start), min(span.stop, stop)) for span in spans)
        return list(zip(found, cut, strict=True))

    def is_measured(self, slot: int) -> bool:
        return self.holds(slot) and self.marks[slot] >= MEASURED

    def all_measured(self, start: int, stop: int) -> bool:
        return not self.marks.between(start, stop).translate(None, _MEASURED_MARKS)

    def measured_from(self, start: int, stop: int) -> int:
        """Return the first slot, from `start` on, after which all are measured up to `stop`."""
        return start + len(self.marks.between(start, stop).rstrip(_MEASURED_MARKS))

    def measured(self, start: int, stop: int) -> Bools:
        return np.frombuffer(self.marks.between(start, stop), np.uint8) >= MEASURED

    def is_published(self, slot: int) -> bool:
        return self.marks[slot] > 0

    def note_published(self, slot: int, *, measured: bool) -> None:
        self.marks[slot] = PUBLISHED + MEASURED * measured
        self.reopen(slot)

    def reopen(self, slot: int) -> None:
        """Have a slot's day summed up again, if it has been."""
        if slot < self.closed_before:
            first, last = self.reopened or (slot, slot)
            self.reopened = min(first, slot), max(last, slot)

    def withdraw(self, slot: int) -> None:
        """Count a slot as measured no longer. It is about to be published again."""
        self.marks[slot] &= ~MEASURED

    def note_excursion(self, size: float) -> None:
        today = self.head // self.grid.period
        self.excursions = {day: x for day, x in self.excursions.items() if day > today - KEPT_DAYS}
        self.excursions[today] = max(self.excursions.get(today, 0.0), size)

    def note_peak(self, slot: int) -> None:
        """Take the slot of a day's peak."""
        self.top = max(TOP_MEMORY * self.top, self.value(slot) if self.is_measured(slot) else 0.0)

    def advance(self, head: int) -> None:
        """Make the slots up to `head` unknown and unpublished."""
        for slot in range(max(self.head, head - self.size) + 1, head + 1):
            self.values[slot % self.size] = np.nan
            self.marks[slot] = 0
        if len(self.offsets):
            self.note_times(head)
        self.head = head

    def note_times(self, head: int) -> None:
        """Set the times of the slots after the head, up to a new one."""
        usual = self._offset(self.head + 1)
        for slot in range(max(self.head, head - self.size) + 1, head + 1):
            self.offsets[slot % self.size] = usual
        if self.own_time and self.own_time[0] == head:
            self.offsets[head % self.size] = self.own_time[1] - self.grid.time(head)

    def forget_old(self) -> None:
        self.rejected.forget_before(self.head - self.size + 1)

    def note_temperature(self, slot: int, temperature: float | None) -> None:
        self.weather.note(slot, temperature)

    def local_shift(self, slot: int) -> int:
        """Return how many slots the local clock is ahead of UTC."""
        if self.timezone is None:
            return 0
        offset = datetime.fromtimestamp(max(self.grid.time(slot), DAY), self.timezone).utcoffset()
        return round(offset.total_seconds() / self.grid.step) if offset else 0

    def day_lags(self, slot: int) -> list[int]:
        """Return how many slots ago the local clock showed the same time, for each recent day."""
        now, lags = (
            self.local_shift(slot),
            range(self.grid.per_day, (DAYS + 1) * self.grid.per_day, self.grid.per_day),
        )
        return [lag - now + self.local_shift(slot - lag) for lag in lags]

    def context(self, start: int, stop: int) -> tuple[Floats, Floats, int]:
        """Return the values and temperatures up to `stop`, and the place of `start` in them.

        Earlier days are moved onto the local clock of `start`, so that a day is always as long.
        """
        days = [
            np.arange(start - lag, start - lag + self.grid.per_day)
            for lag in reversed(self.day_lags(start)[: self.size // self.grid.per_day + 2])
        ]
        days[-1] = np.arange(start - self.grid.per_day, start)  # unbroken up to the gap
        before: Ints = np.concatenate(days)
        before = before[before > self.head - self.size]
        before = before[np.argmax(~np.isnan(self.values[before % self.size])) :]
        slots = np.r_[before, start:stop]
        return self.values[slots % self.size].astype(float), self.weather.at(slots), len(before)

    def inherit(self, old: "History", factor: float = 1.0) -> None:
        """Take over a history on another grid, as estimates."""
        past = np.arange(old.head - old.size + 1, old.head + 1)
        slots = np.arange(self.head - self.size + 1, self.head + 1)
        times, old_times = (s * g.step + g.phase for s, g in ((slots, self.grid), (past, old.grid)))
        self.values[slots % self.size] = factor * np.interp(
            times, old_times, old.values[past % old.size], left=np.nan
        )
        self.marks = PagedBytes(bytes([PUBLISHED]) * self.size)

    def pack(self) -> None:
        pack_attributes(self)
        self.marks.close()

    def snapshot(self) -> Snapshot:
        return {
            "heads": pack((self.head, self.weather.head)),
            "values": self.values.tobytes(),
            "marks": bytes(self.marks.between(0, self.size)),
            "rejected": pack(self.rejected.between(self.head - self.size + 1, self.head + 1)),
            "evidence": self.rejected.all_evidence(self.head - self.size + 1),
            "offsets": self.offsets.tobytes(),
            "excursions": pack(self.excursions),
            "top": pack(self.top),
            "remainders": self.remainders.tobytes(),
            "reopened": pack(self.reopened or ()),
            "weather": self.weather.snapshot(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        self.head, weather_head, *_ = unpack(snapshot["heads"], list[int])
        unpack_into(self.values, snapshot["values"])
        self.marks = PagedBytes(snapshot["marks"])
        notes = unpack(snapshot["rejected"], dict[int, Note])
        self.rejected.restore(notes, snapshot.get("evidence", b""))
        if offsets := snapshot.get("offsets"):
            self.offsets = np.frombuffer(offsets).copy()
        if "top" in snapshot:
            self.top = unpack(snapshot["top"], float)
        if "excursions" in snapshot:
            self.excursions = unpack(snapshot["excursions"], dict[int, float])
        self.weather.restore(weather_head, snapshot.get("weather", b""))
        if remainders := snapshot.get("remainders"):  # format 1 had neither of these
            stored, self.remainders = np.frombuffer(remainders, np.int32), self._new_remainders()
            if len(stored) == len(self.remainders):
                self.remainders[:] = stored
            else:  # format 2 kept fewer
                slots = np.arange(self.head - len(stored), self.head) + 1
                self.remainders[slots % len(self.remainders)] = stored[slots % len(stored)]
        if reopened := "reopened" in snapshot and unpack(snapshot["reopened"], list[int]):
            self.reopened = reopened[0], reopened[1]
