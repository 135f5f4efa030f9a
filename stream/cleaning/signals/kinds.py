"""What a series measures: a rate, an amount per step, a running total or a level.

Each kind is a strategy. The rest of the cleaner asks it what to do, and never which one it is.
"""

import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from stream.cleaning.history.history import History
from stream.cleaning.limits import CODES, LARGEST
from stream.cleaning.signals.accounts import Account, Accounts, Counted
from stream.cleaning.signals.register import Register, count
from stream.cleaning.signals.silence import Meaning
from stream.models.arrays import Floats, Records
from stream.models.dlm.evidence import QUESTIONED
from stream.models.jit import shared
from stream.packing import pack_attributes
from stream.settings import SeriesSettings
from stream.snapshots import Snapshot, pack, unpack
from stream.timestamps import HOUR, duration

Kind = Literal["power", "energy", "register", "level"]

_ENERGY_UNIT = re.compile(r"[kmg]?(wh|varh|vah|j)|m3|m³|therms?", re.IGNORECASE)
_LEVEL_UNIT = re.compile(r"k?v|hz|°?[cf]|deg ?[cf]|%|p\.?u\.?", re.IGNORECASE)
_KINDS = {
    "power": "power",
    "energy": "energy per step",
    "register": "a register",
    "level": "a level",
}
_SILENCES = {
    "estimate": "",
    "hold": "; silence means no change",
    "zero": "; silence means that nothing flowed",
    "unclear": "; its silence is left unfilled until `absent` is set",
}
FIRST_RISES = 3  # with no fall at all, a series may be a running total
PROVING_RISES = 12  # with no fall in a whole day it is one, since every load falls at some hour
MOST_FALLS = 3  # in about a day. With more it is none after all.


class Description(NamedTuple):
    """What a series has been taken for."""

    kind: Kind
    unit: str | None
    step: int | None  # seconds, once it is known
    absent: str  # what its silence means
    counted: float | None  # by a declared register, so far

    def __str__(self) -> str:
        """
        >>> str(Description("energy", "kWh", 900, "zero", None))
        'energy per step in kWh, every 15 minutes; silence means that nothing flowed'
        """
        what = _KINDS[self.kind] + (f" in {self.unit}" if self.unit else "")
        every = f"every {duration(self.step)}" if self.step else "at no regular step"
        return f"{what}, {every}{_SILENCES[self.absent]}"


def declared_kind(settings: SeriesSettings) -> Kind:
    """Return the kind that the settings give, or else the unit implies, or else `power`.

    >>> [declared_kind(SeriesSettings(unit=unit)) for unit in ("kWh", "Hz", "MW", None)]
    ['energy', 'level', 'power', 'power']
    """
    if settings.kind != "auto":
        return settings.kind
    if _ENERGY_UNIT.fullmatch(unit := (settings.unit or "").strip()):
        return "energy"
    return "level" if _LEVEL_UNIT.fullmatch(unit) else "power"


@shared
def may_be_total(m: np.void) -> bool:
    """Say whether the series is a running total that nobody declared, or could yet prove one."""
    never_fell = m["may_total"] and m["rising_for"] >= m["seen"]
    return bool(m["is_total"] or (never_fell and m["rises"] >= FIRST_RISES))


class Converted(NamedTuple):
    """A reading as the quantity that is judged."""

    value: float | None
    settled: Sequence[Counted] = ()  # the energy of earlier slots, which it has decided
    lump: Counted | None = None  # its own energy, if that flowed in several slots
    fault: str | None = None  # why it has no value of its own


class Power:
    """A rate. The other kinds say how they differ from it."""

    name: Kind = "power"
    is_differenced = False  # its points are the advances between its readings
    is_interval = False  # a reading is the amount of its own step, however long that is
    never_falls = False
    has_energy = is_additive = True
    most_evidence = math.inf  # against a reading that only looks odd
    accounts: Accounts | None = None  # of a register's readings

    def __init__(self, settings: SeriesSettings, history: History) -> None:
        self._history = history
        self.may_come_in_lumps = settings.kind not in ("power", "level")
        self.may_be_amount = settings.kind == "auto" and not self.never_falls
        self.may_be_a_device = settings.kind != "level"

    def convert(self, slot: int, raw: float | None, *, is_bad: bool) -> Converted:
        return Converted(raw)

    def received(self, slot: int, value: float | None) -> float | None:
        """Return the reading that a slot's value came from."""
        return value

    def counted(self, start: int, stop: int) -> float | None:
        """Return what the values of some slots must add up to, if that is known."""
        return None

    def at_rest(self, slot: int) -> float:
        """Return its value while nothing flows, from a slot on."""
        return 0.0

    def stood_until(self, slot: int) -> None:
        """Take it that nothing has flowed since the last reading."""
        if self.accounts:
            self.accounts.stood_until(slot)

    @property
    def unit_energy(self) -> float | None:
        """That of a point whose value is 1, if a stretch's energy is a sum over its points."""
        return self.energy(0, np.ones(1)) if self.is_additive else None

    def energy(self, start: int, values: Floats) -> float:
        return float(values.sum()) * (self._history.grid.step / HOUR)

    def is_amount(self, since: int, ratio: float) -> bool:
        """Say whether readings are amounts, given that their step grew by `ratio` at a slot."""
        history = self._history
        count = history.head - since
        if self.is_interval or not self.may_be_amount or not 0 < 2 * count < history.size - 2:
            return self.is_interval
        before, after = np.abs(history.received(since + 1 - count, history.head + 1)).reshape(2, -1)
        if not ((before > 0).any() and (after > 0).any()):
            return False
        growth = math.log(np.median(after[after > 0]) / np.median(before[before > 0]))
        return abs(growth / math.log(ratio) - 1) < 0.3

    def take_over(self, old: "Power", ratio: float) -> None:
        """Carry on from another step. What was counted since goes to the first step here."""
        if self.accounts and old.accounts and (last := next(iter(old.accounts.all), None)):
            head, largest = self._history.head, ratio * last.largest
            self.accounts.all = [
                Account(head, last.reading, head, largest, last.is_net, last.energy, last.advances)
            ]

    @property
    def all_counted(self) -> float | None:
        return None

    def pack(self) -> None:
        pass

    def snapshot(self) -> Snapshot:
        return {}

    def restore(self, snapshot: Snapshot) -> None:
        pass


class Level(Power):
    name = "level"
    has_energy = is_additive = False


class Energy(Power):
    name: Kind = "energy"
    is_interval = True

    def energy(self, start: int, values: Floats) -> float:
        return float(values.sum())


class RunningTotal(Power):
    """A register that nobody declared. It keeps its own readings, and its accounts judge them."""

    name, never_falls, is_additive = "register", True, False
    accounts: Accounts

    def __init__(self, settings: SeriesSettings, history: History) -> None:
        super().__init__(settings, history)
        self.accounts = Accounts(settings.rollover)

    def begin(self) -> None:
        """Start from the last accepted reading."""
        history = self._history
        start = history.head + 1 - min(2 * history.grid.period, history.size)
        measured = history.measured(start, history.head + 1)
        if len(slots := start + np.flatnonzero(measured)):
            moves = np.diff([history.exact(slot) for slot in slots.tolist()]) / np.diff(slots)
            last, largest = int(slots[-1]), float(moves.max(initial=0.0))
            self.accounts.all = [Account(last, history.exact(last), last, largest)]

    def convert(self, slot: int, raw: float | None, *, is_bad: bool) -> Converted:
        if not self.accounts.all:
            self.begin()
        if raw is None or is_bad or not abs(raw) <= LARGEST or not self.accounts.all:
            return Converted(raw)
        settled = count(self.accounts, self._history, slot, raw)
        if settled and settled[-1].after == raw:
            return Converted(raw, settled)
        return Converted(raw, settled[:-1], fault="sentinel" if raw in CODES else "held")

    def at_rest(self, slot: int) -> float:
        before = self._history.exact(min(slot - 1, self._history.head))
        return before if math.isfinite(before) else 0.0

    def energy(self, start: int, values: Floats) -> float:
        """A step across a new offset is taken to be like the one before it."""
        history = self._history
        totals = np.r_[history.value(start - 1), values]
        for place, slot in enumerate(range(start - 1, start + len(values))):
            if history.is_measured(slot) and history.value(slot) == totals[place]:
                totals[place] = history.exact(slot)
        moves = np.diff(totals[~np.isnan(totals)])
        best = self.accounts.all[0] if self.accounts.all else Account(0, 0.0, 0)
        for at, moved in enumerate(moves.tolist()):
            if moved < 0 or any(math.isclose(moved, left.jump) for left in best.departures):
                moves[at] = moved if 0 < moved <= best.largest else moves[at - 1] if at else 0.0
        return float(moves.sum())

    def snapshot(self) -> Snapshot:
        return {"total": pack(self.accounts.all)} if self.accounts.all else {}

    def restore(self, snapshot: Snapshot) -> None:
        self.accounts.all = unpack(snapshot.get("total", pack([])), list[Account])


class Advances(Energy):
    """A declared register."""

    name, is_differenced, is_interval = "register", True, False
    most_evidence = QUESTIONED  # however odd it looks, the meter counted it

    def __init__(self, settings: SeriesSettings, history: History) -> None:
        super().__init__(settings, history)
        is_net = settings.min is not None and settings.min < 0
        self.register = Register(history, settings.rollover, is_net=is_net)
        self.accounts = self.register.accounts

    def convert(self, slot: int, raw: float | None, *, is_bad: bool) -> Converted:
        register = self.register
        if (earlier := register.take(slot, raw, is_bad=is_bad)) is None or raw is None:
            return Converted(None, fault="absent")
        own = earlier.pop() if earlier else None
        if own and len(own.slots) == 1 and own.total is not None:
            return Converted(own.total, earlier)
        apparent = register.moved(slot, slot + 1)
        if own:
            return Converted(apparent, earlier, own)
        if is_bad or not abs(raw) <= LARGEST or raw in CODES:
            return Converted(math.nan, fault="source" if is_bad else "sentinel")
        return Converted(math.nan if apparent is None else apparent, fault="held")

    def received(self, slot: int, value: float | None) -> float | None:
        return self.register.reading(slot)

    def counted(self, start: int, stop: int) -> float | None:
        total = self.register.moved(start, stop)
        return None if total is None or total < 0 else total

    @property
    def all_counted(self) -> float | None:
        return next((best.energy for best in self.register.accounts.all), 0.0)

    def pack(self) -> None:
        pack_attributes(self.register)

    def snapshot(self) -> Snapshot:
        return self.register.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        self.register.restore(snapshot)


_STRATEGIES: dict[Kind, type[Power]] = {
    "power": Power,
    "energy": Energy,
    "register": Advances,
    "level": Level,
}


def strategy_of(settings: SeriesSettings) -> type[Power]:
    return _STRATEGIES[declared_kind(settings)]


class Signal:
    """Which kind a series has now: the declared one, until it proves to be a running total.

    The kernels need to know too, so the model holds the flag.
    """

    __slots__ = ("_history", "_is_total", "_model", "_settings", "_total", "declared")

    def __init__(self, settings: SeriesSettings, history: History, model: Records) -> None:
        self._settings, self._model, self._is_total = settings, model, model["is_total"]
        self.declared = strategy_of(settings)(settings, history)
        self._history, self._total = history, RunningTotal(settings, history)

    @property
    def kind(self) -> Power:
        return self._total if self._is_total[0] else self.declared

    @property
    def may_be_total(self) -> bool:
        return may_be_total(self._model[0])

    @property
    def summed_as(self) -> Power:
        """The kind by which a day is summed up. A first day cannot wait for more proof."""
        m = self._model[0]
        return self._total if m["rises"] >= PROVING_RISES and may_be_total(m) else self.kind

    def is_rising(self, *, across_long_gap: bool) -> bool:
        """Say whether a gap's fill must not fall."""
        m = self._model[0]
        never_fell = m["rising_for"] >= m["seen"] > 2 and m["may_total"]
        return bool(m["is_total"] or (never_fell and (m["rises"] or not across_long_gap)))

    @property
    def counts_up(self) -> bool:
        """Whether the readings are those of a register, or may prove to be."""
        return self.declared.is_differenced or self.may_be_total

    def in_silence(self, meaning: Meaning, held: float) -> float:
        """Return the value of a slot whose silence is no gap, or NaN."""
        if self.may_be_total or (meaning == "hold" and not self.declared.is_differenced):
            return held
        return math.nan if meaning == "unclear" else 0.0

    def allow(self, model: Records) -> None:
        """Tell a model whether it may take the series for a running total."""
        model["may_total"] = self._settings.kind == "auto"
        model["is_total"] &= model["may_total"]

    def reconsider(self, coming: float | None = None) -> bool:
        """Change the kind if the readings call for it. Say whether it has become a total.

        A series that has only risen needs no whole day, if it is `coming` down by far more.
        """
        m, history = self._model[0], self._history
        if m["is_total"]:
            if m["falls"] > MOST_FALLS:
                self.forget()
            return False
        if not m["may_total"] or m["rises"] < PROVING_RISES:
            return False
        if coming is None and m["rising_for"] < history.grid.period:
            return False
        start = history.head + 1 - min(max(int(m["rising_for"]), history.grid.period), history.size)
        sent = history.received(start, history.head + 1)
        sent = sent[np.abs(sent) > 0]
        if not len(sent) or np.count_nonzero(np.diff(sent) < 0) > MOST_FALLS:
            return False  # only the rises were accepted
        if coming is None or m["last"] - coming > PROVING_RISES * np.ptp(sent):
            m["is_total"] = True
        return self.kind.never_falls

    def forget(self) -> None:
        self._is_total[0], self._total.accounts.all = False, []

    def take_over(self, old: "Signal", ratio: float) -> None:
        """Carry on from the series on another step, which was `ratio` times shorter."""
        for name in ("last", "is_total") if old.kind.never_falls else ():
            self._model[name] = old._model[name]
        self.kind.take_over(old.kind, ratio)
