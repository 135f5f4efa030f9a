"""A cumulative register, such as a kWh counter, whose advance in each step is the load.

Energy is counted from one trusted reading to the next, so the advances always add up to what the
meter counted. A reading that falls, or leaps, is held back until the next ones say what it was.
"""

import math
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from stream.cleaning.history.history import History
from stream.cleaning.limits import LARGEST
from stream.models.arrays import Floats
from stream.packing import Packable
from stream.snapshots import Snapshot, pack, unpack, unpack_into
from stream.timestamps import DAY

NEAR_THE_TOP = 0.95  # a fall by this share of a round number is a rollover
LAST_DIGIT_SHARE = 0.02  # of the largest advance: a fall within this has only lost a digit
SWAP_STEPS = 100.0  # a rise by so many times the largest advance was not consumed
FROM_ZERO_STEPS = 4.0  # a reading within so many of them has just started from zero
EXPORTING_FALLS = 3  # small ones in a row: the register counts net energy, and may run backwards
MEMORY = 0.9995  # of the largest advance, for each step


def advance(before: float, after: float, rollover: float | None) -> float | None:
    """Return how far a register moved, allowing for one rollover. None if either is unknown.

    Unless `rollover` is given, a register may roll over at a power of ten, 2**16 or 2**32.

    >>> advance(99_998.5, 1.0, None), advance(61_000.0, 1.0, None)
    (2.5, -60999.0)
    """
    if not (abs(before) <= LARGEST and abs(after) <= LARGEST):
        return None
    moved = after - before
    if moved < 0 < before:
        tops = (
            (rollover,)
            if rollover
            else (10.0 ** (math.floor(math.log10(before)) + 1), 2.0**16, 2.0**32)
        )
        top = min((top for top in tops if top > before), default=math.inf)
        moved += top if -moved > (0.5 if rollover else NEAR_THE_TOP) * top else 0
    # Subtraction leaves noise below the digits that the register has.
    return round(moved, 13 - math.ceil(math.log10(max(abs(before), abs(after), 1e-9))))


def add_up_to(curve: Floats, total: float) -> Floats:
    """Return `curve` stretched so that its sum is `total`."""
    weights = np.abs(curve) if np.any(curve) else np.ones(len(curve))
    stretched: Floats = curve + (total - curve.sum()) * weights / weights.sum()
    return stretched


class Counted(NamedTuple):
    """The energy of some slots. It is unknown across a meter swap."""

    slots: range
    total: float | None
    is_reset: bool = False  # and not a routine one


class Count(Struct):
    trusted: list[tuple[int, float]] = field(default_factory=list)  # the last two: slot, reading
    held: list[tuple[int, float]] = field(default_factory=list)  # since then: the first and last
    falls: int = 0  # in a row, among those
    untrusted: set[int] = field(default_factory=set)  # slots
    largest: float = 0.0  # advance in one step, lately
    moved_at: int = 0  # the slot in which it last advanced
    is_net: bool = False
    restart: int | None = None  # the slot of the last one
    energy: float = 0.0  # all that the meter has counted


class Register:
    """The register's recent readings, in a ring beside the history of its advances."""

    readings = Packable[Floats]()

    def __init__(self, history: History, rollover: float | None) -> None:
        self._history, self._rollover = history, rollover
        self.readings = np.full((history.size, 2), np.nan)  # slot, reading
        self.count = Count()

    def reading(self, slot: int) -> float:
        stored, reading = self.readings[slot % self._history.size]
        return float(reading) if stored == slot else math.nan

    def note(self, slot: int, reading: float | None) -> None:
        if reading is not None:
            self.readings[slot % self._history.size] = slot, reading

    def moved(self, start: int, stop: int) -> float | None:
        """Return the advance over the slots from `start` up to `stop`, if it is known."""
        return advance(self.reading(start - 1), self.reading(stop - 1), self._rollover)

    def between(self, before: float, after: float) -> float:
        return advance(before, after, self._rollover) or 0.0

    def stood_until(self, slot: int) -> None:
        """Take it that the register did not move, from its last reading up to `slot`."""
        if self.count.trusted and not self.count.held:
            self.count.trusted = [(slot, self.count.trusted[-1][1])]

    def take(self, slot: int, reading: float | None, *, is_bad: bool = False) -> list[Counted]:
        """Note a reading. Return the energy that it settles, which ends at it, or nothing."""
        count = self.count
        self.note(slot, reading)
        if reading is None:
            return []
        usable = abs(reading) <= LARGEST and not is_bad
        if usable and not count.trusted:
            count.trusted, count.moved_at = [(slot, reading)], slot
        elif usable and (counted := self._settle(slot, reading)):
            count.held, count.falls = [], 0
            return counted
        else:
            oldest = slot - self._history.size
            if len(count.untrusted) > self._history.size or not count.held:
                count.untrusted = {past for past in count.untrusted if past > oldest}
            count.untrusted.add(slot)
            if usable:
                count.falls = count.falls + 1 if count.held and reading < count.held[-1][1] else 1
                # A held reading that the next does not follow on from was a stray.
                follows = count.held and abs(reading - count.held[-1][1]) <= self.most(slot)
                count.held = [*count.held[: bool(follows)], (slot, reading)]
        return []

    def most(self, slot: int) -> float:
        """Return the largest rise up to `slot` that can be taken on trust."""
        count = self.count
        return (
            SWAP_STEPS * count.largest
            + FROM_ZERO_STEPS * count.largest * max(slot - count.moved_at, 0)
            or math.inf
        )

    def _trust(
        self, since: tuple[int, float], slot: int, reading: float, total: float | None
    ) -> Counted:
        count, steps = self.count, slot - since[0]
        count.trusted, count.energy = [since, (slot, reading)], count.energy + (total or 0.0)
        if total:
            each = abs(total) / steps  # one lump must not make the next swap look like load
            count.largest = max(count.largest * MEMORY, min(each, 2 * count.largest or each))
            count.moved_at = slot
        return Counted(range(since[0] + 1, slot + 1), total)

    def _settle(self, slot: int, reading: float) -> list[Counted]:
        count = self.count
        last, before = count.trusted[-1], count.trusted[0]
        moved, most = self.between(last[1], reading), self.most(slot)
        steps = FROM_ZERO_STEPS * count.largest * (slot - last[0])  # the most that is ordinary
        if reading < last[1] and 0 < steps < moved and not self._rollover:
            moved = reading - last[1]  # it fell from near a round number, but not near enough
        if count.held and before[1] <= count.held[0][1] <= reading and count.held[0][1] < last[1]:
            total = self.between(before[1], reading)
            if not count.is_net and total <= most:  # it was the last trusted one that was off
                count.energy -= self.between(before[1], last[1])
                count.untrusted.add(last[0])
                return [self._trust(before, slot, reading, total)]
        if -LAST_DIGIT_SHARE * count.largest <= moved < 0 and not count.is_net:
            return [self._trust(last, slot, last[1], 0.0)]
        is_small = -moved <= steps
        if moved < 0 and is_small and count.held and reading < count.held[-1][1]:
            count.is_net |= count.falls + 1 >= EXPORTING_FALLS
        if moved < 0 and 0 <= reading <= steps and self._is_routine(last[0], slot):
            return [self._restart(last, slot, reading)]
        if 0 <= moved <= most or (count.is_net and moved < 0 and is_small):
            return [self._trust(last, slot, reading, moved)]
        if not count.held:
            return []
        onward = self.between(count.held[-1][1], reading)
        rose_by = max(moved, count.held[0][1] - last[1])
        if 0 <= onward <= moved and 0 < rose_by <= SWAP_STEPS * onward:  # it has really started up
            count.largest = onward
            return [self._trust(last, slot, reading, moved)]
        if onward > 0 and (moved > 0 or not is_small or count.held[0][1] < last[1] / 2):
            return (
                self._carry_on_from_held(last, slot, reading)
                if onward < abs(moved) or moved < 0
                else []
            )
        return []

    def _is_routine(self, since: int, slot: int) -> bool:
        """Say whether the register has restarted before, at a time of day that has just passed."""
        restart, grid = self.count.restart, self._history.grid
        if restart is None:
            return False
        shift = self._history.local_shift(slot) - self._history.local_shift(restart)
        return (
            slot + shift - restart
        ) % grid.per_day < slot - since and slot - restart >= grid.slots(DAY) - abs(shift)

    def _restart(self, last: tuple[int, float], slot: int, reading: float) -> Counted:
        """Only a whole step's count, from zero, is all the energy since the last reading."""
        is_whole = slot == last[0] + 1 and (reading > 0 or self.count.moved_at < last[0])
        counted = self._trust(last, slot, reading, reading if is_whole else None)
        self.count.trusted, self.count.restart = (
            [(slot, reading)],
            slot if slot == last[0] + 1 else self.count.restart,
        )
        return counted

    def _carry_on_from_held(
        self, last: tuple[int, float], slot: int, reading: float
    ) -> list[Counted]:
        count, grid = self.count, self._history.grid
        (first, start), latest = count.held[0], count.held[-1]
        from_zero = 0 <= start <= min(FROM_ZERO_STEPS * count.largest * (first - last[0]), last[1])
        at_midnight = (first + self._history.local_shift(first)) % grid.per_day <= 1
        # At any other time, a count of under a quarter of the largest began in mid-step.
        if from_zero and (at_midnight or start > count.largest / FROM_ZERO_STEPS):
            counted = [self._restart(last, first, start)._replace(is_reset=not at_midnight)]
        else:
            counted = [self._trust(last, first, start, None)._replace(is_reset=True)]
            count.restart = first if from_zero else count.restart
        count.untrusted -= {first, latest[0]}
        if latest[0] > first:
            counted.append(self._trust((first, start), *latest, self.between(start, latest[1])))
        return [*counted, self._trust(latest, slot, reading, self.between(latest[1], reading))]

    def take_over(self, old: "Register", factor: float) -> None:
        """What it has counted since its last trusted reading goes to the first step here."""
        count, head = old.count, self._history.head
        if count.trusted:
            self.count = Count(
                [(head, count.trusted[-1][1])], largest=factor * count.largest, moved_at=head
            )
            self.count.is_net, self.count.energy = count.is_net, count.energy

    def snapshot(self) -> Snapshot:
        return {"register": self.readings.tobytes(), "count": pack(self.count)}

    def restore(self, snapshot: Snapshot) -> None:
        unpack_into(self.readings, snapshot["register"])
        if "count" in snapshot:
            self.count = unpack(snapshot["count"], Count)
        else:
            self._recount()

    def _recount(self) -> None:
        """Find the last trusted reading, in a state that was stored with no count."""
        history = self._history
        slots = range(history.head, history.head - history.size, -1)
        if (slot := next((s for s in slots if history.is_measured(s)), None)) is not None:
            largest = float(np.nanmax(history.values, initial=0.0))
            self.count = Count([(slot, self.reading(slot))], largest=largest, moved_at=slot)
            self.count.is_net = bool(np.nanmin(history.values, initial=0.0) < 0)
