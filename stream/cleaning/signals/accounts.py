"""The likeliest accounts of a register's readings.

A reading is the true total plus an offset that changes now and then, or it is garbage. An account
says which, for each reading. Its cost is the evidence against it, and the cheapest is published.
Energy is only ever counted between two readings with the same offset, so none is invented.
"""

import math
from collections.abc import Iterator

from msgspec import Struct
from msgspec.structs import replace

from stream.cleaning.limits import LARGEST

# One odd reading is garbage, and two that count on have a new offset. Three falls are exports.
GARBAGE, NEW_OFFSET, NET_METERING = 2.0, 3.0, 5.0
ROUTINE_RESTART, OLD_OFFSET = 1.0, 0.5
CLOSE_CALL = 0.4  # an account that is ahead by less waits for the next reading
TENFOLD_ADVANCE = 2.0  # beyond the largest so far
LEAP = 2 * NEW_OFFSET - 0.5  # the most for an advance: two alike are a load that has started up
NEAR_THE_TOP = 0.95  # a fall by this share of a round number is a rollover
LAST_DIGIT_SHARE = 0.02  # of the largest advance: a fall within this has only lost a digit
MEMORY = 0.9995  # of the largest advance, for each step
KEPT = 6  # accounts, and earlier offsets and unpublished steps of each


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
        decimal = 10.0 ** (math.floor(math.log10(before)) + 1)
        tops = (rollover,) if rollover else (decimal, 2.0**16, 2.0**32)
        top = min((top for top in tops if top > before), default=math.inf)
        moved += top if -moved > (0.5 if rollover else NEAR_THE_TOP) * top else 0
    # Subtraction leaves noise below the digits that the register has.
    return round(moved, 13 - math.ceil(math.log10(max(abs(before), abs(after), 1e-9))))


class Counted(Struct, array_like=True, frozen=True, gc=False):
    """The energy from one trusted reading to the next. It is unknown across a new offset."""

    start: int  # the slot after the one
    stop: int  # and after the other
    before: float
    after: float
    total: float | None
    is_reset: bool = False  # and not a routine one

    @property
    def slots(self) -> range:
        return range(self.start, self.stop)


class Departure(Struct, array_like=True, frozen=True, gc=False):
    """The last reading before a jump, which a later jump may undo."""

    slot: int
    reading: float
    energy: float
    largest: float
    jump: float


class Account(Struct, array_like=True, gc=False):
    slot: int  # of the last reading that it trusts
    reading: float
    moved_at: int  # the slot in which it last advanced
    largest: float = 0.0  # advance in one step, lately
    is_net: bool = False
    energy: float = 0.0  # all that it has counted
    advances: int = 2  # so far, up to the two that show what is usual
    pace: float = 0.0  # its last advance, for each step
    restarted: int | None = None  # the slot in which it last began from zero
    cost: float = 0.0
    garbage: float | None = None  # the latest since `slot`
    departures: tuple[Departure, ...] = ()
    unpublished: tuple[Counted, ...] = ()

    @property
    def since(self) -> int:
        """The first slot in which it may differ from what is published."""
        return self.unpublished[0].start if self.unpublished else self.slot + 1

    def cost_of(self, slot: int, moved: float) -> float:
        """Return the evidence against an advance. One that follows a stand may make up for it."""
        if not (moved and self.largest):  # a sleeping logger reads 0, and then its whole total
            return (GARBAGE + NEW_OFFSET) / 2 if moved and not self.reading else 0.0
        steps = slot - self.slot
        own = abs(moved) - self.largest * (self.slot - self.moved_at)
        times = own / steps / max(self.largest, self.pace)
        if self.advances == 1:  # nothing had vouched for the first
            times = max(times, self.largest * steps / abs(moved) / 10)
        return min(TENFOLD_ADVANCE * math.log10(times), LEAP) if times > 1 else 0.0

    def passing(self, reading: float) -> "Account":
        """Take a reading for garbage. A repeat of it says nothing new."""
        return replace(self, cost=self.cost + GARBAGE * (reading != self.garbage), garbage=reading)

    def trusting(
        self, slot: int, reading: float, total: float | None, cost: float, *, is_reset: bool = False
    ) -> "Account":
        steps = self.unpublished
        if len(steps) > 1 and steps[-1].total == steps[-2].total == 0:  # a stand is one step
            steps = *steps[:-2], replace(steps[-2], stop=steps[-1].stop)
        step = Counted(self.slot + 1, slot + 1, self.reading, reading, total, is_reset)
        new = replace(self, slot=slot, reading=reading, garbage=None, unpublished=(*steps, step))
        new.cost += cost
        is_jump = cost > OLD_OFFSET or (reading < self.reading and not self.is_net)
        if is_jump and self.reading:  # a zero is nothing to come back to
            jump = reading - self.reading
            left = Departure(self.slot, self.reading, self.energy, self.largest, jump)
            new.departures = *self.departures[1 - KEPT :], left
        if total:
            new.energy, new.pace = self.energy + total, abs(total) / (slot - self.slot)
            # One lump must not make the next swap look like load.
            new.largest = max(self.largest * MEMORY, min(new.pace, 2 * self.largest or math.inf))
            new.advances = min(self.advances + 1, 2)
        if total != 0:
            new.moved_at = slot
        return new


class Accounts:
    """The cheapest comes first. There are none before the first reading."""

    __slots__ = ("_rollover", "all")

    def __init__(self, rollover: float | None) -> None:
        self._rollover = rollover
        self.all: list[Account] = []

    def _moved(self, before: float, after: float) -> float:
        return advance(before, after, self._rollover) or 0.0

    def is_likely(self, slot: int, reading: float) -> bool:
        """Say whether a reading is likelier to follow on than to be garbage. No state changes."""
        best = self.all[0]
        moved = self._moved(best.reading, reading)
        return moved >= 0 and best.cost_of(max(slot, best.slot + 1), moved) < GARBAGE

    def take(self, slot: int, reading: float, restarts_since: float) -> tuple[Counted, ...]:
        """Return the steps that a reading settles or revises, or none if it is held back.

        Starting from zero is routine if the register has done so since `restarts_since`. That is
        minus infinity at midnight, when it is routine anyway.
        """
        best = self.all[0]
        moved = self._moved(best.reading, reading)
        is_settled = best.garbage is None and best.advances == 2
        if is_settled and (moved >= 0 or best.is_net) and not best.cost_of(slot, moved):
            ranked = [best.trusting(slot, reading, moved, 0.0), best.passing(reading)]
        else:
            ranked = [account.passing(reading) for account in self.all]
            ranked += (n for a in self.all for n in self._after(a, slot, reading, restarts_since))
            ranked = _cheapest(ranked, slot)
        best, least = ranked[0], ranked[0].cost
        for account in ranked:
            account.cost -= least
        if best.slot < slot:
            self.all = ranked
            return ()
        self.all = [account for account in ranked if account.since <= best.since]
        steps, best.unpublished = best.unpublished, ()
        return steps

    def _after(
        self, account: Account, slot: int, reading: float, restarts_since: float
    ) -> Iterator[Account]:
        """Yield each way in which an account can trust a reading."""
        moved, steps = self._moved(account.reading, reading), slot - account.slot
        cost = account.cost_of(slot, moved)
        if moved >= 0 or account.is_net:
            yield account.trusting(slot, reading, moved, cost)
        elif -moved <= LAST_DIGIT_SHARE * account.largest:
            yield account.trusting(slot, account.reading, 0.0, 0.0)
        else:
            yield replace(account.trusting(slot, reading, moved, NET_METERING + cost), is_net=True)
        if 0 <= reading < account.reading and reading <= 2 * account.largest * steps:
            is_routine = (account.restarted or -math.inf) >= restarts_since
            # Only a whole step's count, or one after a stand, is all since the last reading.
            is_whole = account.moved_at < account.slot or (is_routine and reading > 0)
            total = reading if is_whole and steps == 1 else None
            cost = ROUTINE_RESTART if is_routine else NEW_OFFSET
            new = account.trusting(slot, reading, total, cost, is_reset=not is_routine)
            yield replace(new, restarted=slot)
        elif moved:
            yield account.trusting(slot, reading, None, NEW_OFFSET, is_reset=True)
        for at, left in enumerate(account.departures):
            if 0 < left.jump <= 2 * account.largest:  # it has proved to be an ordinary advance
                continue
            miss = abs(reading - account.reading + left.jump)
            moved = self._moved(left.reading, reading)
            if miss < abs(left.jump) / 4 + 2 * left.largest * steps and moved >= 0:
                back = replace(account, slot=left.slot, reading=left.reading, energy=left.energy)
                back.moved_at, back.departures = left.slot, account.departures[:at]
                back.largest = back.pace = left.largest or account.pace
                back.unpublished = tuple(c for c in account.unpublished if c.start <= left.slot)
                yield back.trusting(slot, reading, moved, OLD_OFFSET + back.cost_of(slot, moved))

    def stood_until(self, slot: int) -> None:
        """Take it that the register did not move, from its last reading up to `slot`."""
        if self.all and self.all[0].garbage is None:
            self.all = [replace(self.all[0], slot=slot)]


def _cheapest(accounts: list[Account], slot: int) -> list[Account]:
    """Of those that will take every later reading alike, only the cheapest can still win."""
    kept: dict[tuple[object, ...], Account] = {}
    for each in sorted(accounts, key=lambda a: a.cost + CLOSE_CALL * (a.slot == slot)):
        if len(each.unpublished) <= KEPT or not kept:
            kept.setdefault((each.slot, each.pace, each.advances, each.is_net), each)
    return list(kept.values())[:KEPT]
