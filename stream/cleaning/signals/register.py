"""A cumulative register, such as a kWh counter: its readings, and the `accounts` of them."""

import math

import numpy as np
from msgspec import Struct, field

from stream.cleaning.history.history import History
from stream.cleaning.limits import LARGEST
from stream.cleaning.signals.accounts import Account, Accounts, Counted
from stream.cleaning.signals.accounts import advance as advance
from stream.models.arrays import Floats
from stream.packing import Packable
from stream.snapshots import Snapshot, pack, unpack, unpack_into


def add_up_to(curve: Floats, total: float) -> Floats:
    """Return `curve` stretched so that its sum is `total`."""
    weights = np.abs(curve) if np.any(curve) else np.ones(len(curve))
    stretched: Floats = curve + (total - curve.sum()) * weights / weights.sum()
    if total >= 0 and curve.min() >= 0:  # rounding must not leave a trace below zero
        stretched = stretched.clip(0.0)
    return stretched


def count(accounts: Accounts, history: History, slot: int, reading: float) -> list[Counted]:
    """Return the steps that a reading settles, the last of which ends at it, or none."""
    per_day = history.grid.per_day
    is_midnight = per_day > 2 and (slot + history.local_shift(slot)) % per_day <= 1
    return list(accounts.take(slot, reading, -math.inf if is_midnight else slot - history.size))


class _Count(Struct):
    """What series state 3 had in place of accounts."""

    trusted: list[tuple[int, float]] = field(default_factory=list)
    largest: float = 0.0
    moved_at: int = 0
    is_net: bool = False
    energy: float = 0.0


class Register:
    """A declared register's recent readings, in a ring beside the history of its advances."""

    readings = Packable[Floats]()

    def __init__(self, history: History, rollover: float | None, *, is_net: bool = False) -> None:
        self._history, self._rollover, self._is_net = history, rollover, is_net
        self.readings = np.full((history.size, 2), np.nan)  # slot, reading
        self.accounts = Accounts(rollover)

    def reading(self, slot: int) -> float:
        stored, reading = self.readings[slot % self._history.size]
        return float(reading) if stored == slot else math.nan

    def note(self, slot: int, reading: float | None) -> None:
        if reading is not None:
            self.readings[slot % self._history.size] = slot, reading

    def moved(self, start: int, stop: int) -> float | None:
        """Return the advance over the slots from `start` up to `stop`, if it is known."""
        return advance(self.reading(start - 1), self.reading(stop - 1), self._rollover)

    def take(self, slot: int, reading: float | None, *, is_bad: bool) -> list[Counted] | None:
        """Note a reading, and `count` it. Return None if there is none, or none before it."""
        self.note(slot, reading)
        if reading is None:
            return None
        if is_bad or not abs(reading) <= LARGEST:
            return []
        if self.accounts.all:
            return count(self.accounts, self._history, slot, reading)
        self.accounts.all = [Account(slot, reading, slot, is_net=self._is_net, advances=0)]
        return None

    def snapshot(self) -> Snapshot:
        return {"register": self.readings.tobytes(), "accounts": pack(self.accounts.all)}

    def restore(self, snapshot: Snapshot) -> None:
        unpack_into(self.readings, snapshot["register"])
        if "accounts" in snapshot:
            self.accounts.all = unpack(snapshot["accounts"], list[Account])
            return
        old = unpack(snapshot["count"], _Count) if "count" in snapshot else self._recount()
        self.accounts.all = [
            Account(*last, old.moved_at, old.largest, old.is_net, old.energy)
            for last in old.trusted[-1:]
        ]

    def _recount(self) -> _Count:
        """Find the last trusted reading, in a state that was stored with no count."""
        history = self._history
        slots = range(history.head, history.head - history.size, -1)
        if (slot := next((s for s in slots if history.is_measured(s)), None)) is None:
            return _Count()
        least, most = (float(end(history.values, initial=0.0)) for end in (np.nanmin, np.nanmax))
        return _Count([(slot, self.reading(slot))], most, slot, least < 0)
