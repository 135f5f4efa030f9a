"""Every reading that a series has received lately, in order of time, and which version counts."""

import math
import struct
from collections.abc import Iterable
from math import nan
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from stream.cleaning.history.edit_spans import EDITED, OUTAGE
from stream.cleaning.log.reading_rows import FLAG, NULL, TIME, WIDTH, as_readings, as_row
from stream.cleaning.rows import Rows
from stream.messages import Point, Reading
from stream.models.arrays import Floats
from stream.output import Output, Refusal
from stream.snapshots import Snapshot, pack, unpack

MOST_VERSIONS = 4
_pack_row = struct.Struct("5d").pack  # quicker than a list, for nearly every reading
# A point that is estimated for one of these says nothing against its reading's number.
_NO_FAULTS = ("absent", "source", "shape", "catch_up", EDITED, OUTAGE)


def _says_nothing(reading: Reading) -> bool:
    return reading.value is None and reading.quality != "bad"


def _is_actual(reading: Reading) -> bool:
    return reading.quality in (None, "unknown")


def displaces(new: Reading, old: Reading) -> bool:
    """Say whether a version of a stamp is preferred to one that came before it.

    >>> actual, flags = Reading("meter", 0, 1.0), (None, "bad", "uncertain", "estimated")
    >>> [displaces(Reading("meter", 0, 2.0, None, flag), actual) for flag in flags]
    [True, True, True, False]
    """
    if _says_nothing(new) or _says_nothing(old):
        return not _says_nothing(new)
    if "estimated" in (new.quality, old.quality) and _is_actual(new) != _is_actual(old):
        return _is_actual(new)
    return new.updated is None or old.updated is None or new.updated >= old.updated


def _is_same_number(one: Reading, other: Reading) -> bool:
    return one.value == other.value or (one.value != one.value and other.value != other.value)


def _repeats(new: Reading, old: Reading) -> bool:
    is_alike = _is_same_number(new, old) and new.quality == old.quality
    return is_alike and new.temperature in (None, old.temperature)


class Contest(Struct, array_like=True):
    """A stamp with several numbers. If the path replaces the first, the next is tried."""

    versions: list[Reading]  # the preferred one first
    origin: int  # of that one
    is_refused: bool = False  # it has been, in favour of another


class Trial(NamedTuple):
    decided: float  # the stamp up to which the readings had been seen
    stamp: float
    choice: int  # among its versions; 0 once none has proved better than the first


class _Memory(Struct):
    start: float = -math.inf  # the readings before this time have been dropped
    changed: float = math.inf  # the first stamp that the series has not run as it now stands
    corrected: set[float] = field(default_factory=set)  # stamps with another version since then
    corrections: int = 0  # that have yet to be counted
    contests: dict[float, Contest] = field(default_factory=dict)
    trials: list[Trial] = field(default_factory=list)


class ReadingLog:
    __slots__ = ("_memory", "_rows", "_series")

    def __init__(self, series: str) -> None:
        self._series, self._rows, self._memory = series, Rows(WIDTH), _Memory()

    @property
    def start(self) -> float:
        """Minus infinity while it holds the series' very first reading."""
        return self._memory.start

    @property
    def first(self) -> float:
        return self._rows.first

    @property
    def last(self) -> float:
        return self._rows.last

    @property
    def changed(self) -> float:
        """The time from which the series has to be run again, or infinity."""
        return self._memory.changed

    @property
    def is_contested(self) -> bool:
        return bool(self._memory.contests)

    def table(self, start: float = -math.inf, stop: float = math.inf) -> Floats:
        return self._rows.between(start, stop)

    def readings(self, start: float = -math.inf, stop: float = math.inf) -> list[Reading]:
        return as_readings(self._series, self.table(start, stop).tolist())

    def append(self, reading: Reading) -> None:
        """Take a reading that is later than all, and is about to be run."""
        value, warmth = reading.value, reading.temperature
        if reading.quality is None and reading.updated is None and value is not None:
            warmth = nan if warmth is None else warmth
            self._rows.tail.frombytes(_pack_row(reading.ts, value, warmth, 0.0, nan))
        else:
            self._rows.tail.fromlist(as_row(reading))

    def extend(self, rows: Floats) -> None:
        """Take readings that are in order, and later than all."""
        self._rows.tail.frombytes(rows.tobytes())

    def note_change(self, time: float) -> None:
        self._memory.changed = min(self._memory.changed, time)

    def insert(self, reading: Reading, out: Output) -> bool:
        """Take a reading for any time. Say whether it is the first of its stamp with a number."""
        memory, ts = self._memory, reading.ts
        contest, row = memory.contests.get(ts), self._rows.get(ts)
        versions = contest.versions if contest else as_readings(self._series, [row] if row else [])
        place = next((at for at, old in enumerate(versions) if displaces(reading, old)), None)
        if versions and (place != 0 or _repeats(reading, versions[0])):
            out.duplicates += 1
            if place == 0 and reading.updated is not None:  # an older version must not displace it
                versions[0].updated = reading.updated
                self._rows.put(as_row(self._chosen(ts) if contest else versions[0]))
            return False
        is_first = not versions or versions[0].value is None
        memory.corrections += not is_first
        others = [
            old
            for old in versions
            if old.value is not None and old.quality != "bad" and not _is_same_number(reading, old)
        ]
        memory.contests.pop(ts, None)
        if others:
            memory.contests[ts] = Contest([reading, *others][:MOST_VERSIONS], out.origin)
        self._put(reading, is_known=bool(versions))
        return is_first and reading.value is not None

    def _put(self, reading: Reading, *, is_known: bool = True) -> None:
        self._rows.put(as_row(reading))
        self.note_change(reading.ts)
        if is_known:
            self._memory.corrected.add(reading.ts)

    def merge(self, other: "ReadingLog", since: float) -> float:
        """Take another log's readings where this has no number. Return the first, or infinity."""
        own, theirs = self.table(), other.table(since)
        numbered = own[own[:, FLAG] < NULL, TIME]
        taken = np.isin(theirs[:, TIME], numbered) | (
            np.isin(theirs[:, TIME], own[:, TIME]) & (theirs[:, FLAG] >= NULL)
        )
        if not len(new := theirs[~taken]):
            return math.inf
        both = np.concatenate([own[~np.isin(own[:, TIME], new[:, TIME])], new])
        self._rows.replace_from(-math.inf, both[both[:, TIME].argsort()])
        return float(new[0, TIME])

    def drop(self, stamp: float) -> bool:
        """Say whether it held a reading of that stamp."""
        self._memory.contests.pop(stamp, None)
        self.note_change(stamp)
        return self._rows.remove(stamp)

    def take_after(self, time: float) -> list[Reading]:
        """Remove and return the readings from `time` on."""
        readings, memory = self.readings(time), self._memory
        self._rows.replace_from(time, [])
        memory.contests = {ts: contest for ts, contest in memory.contests.items() if ts < time}
        self.note_change(time)
        return readings

    def _trial(self, stamp: float) -> Trial | None:
        return next((t for t in reversed(self._memory.trials) if t.stamp == stamp), None)

    def _chosen(self, stamp: float) -> Reading:
        trial, versions = self._trial(stamp), self._memory.contests[stamp].versions
        return versions[trial.choice if trial and trial.choice < len(versions) else 0]

    def condemned(self, points: Iterable[Point], step: float) -> set[float]:
        """Return the stamps whose number the path has just replaced, and that have another.

        A register that stands by one version, where another moves on, has sent an old reading.
        """
        found: set[float] = set()
        for point in points:
            is_replaced = (
                point.quality in ("estimated", "missing") and point.reason not in _NO_FAULTS
            )
            if is_replaced or (point.value == 0 and point.raw and point.method == "measured"):
                time = point.ts.timestamp()
                for stamp in (ts for ts in self._memory.contests if abs(ts - time) < step):
                    trial, value = self._trial(stamp), self._chosen(stamp).value
                    is_its_own = point.raw == value or not math.isfinite(value or 0.0)
                    is_beaten = is_replaced or any(
                        (other.value or 0.0) > (value or 0.0)
                        for other in self._memory.contests[stamp].versions
                    )
                    if is_its_own and is_beaten and not (trial and trial.choice == 0):
                        found.add(stamp)
        return found

    def try_next(self, stamps: Iterable[float], seen: float) -> None:
        """Give each stamp its next version or, once all have failed, its first for good."""
        memory = self._memory
        seen = max(seen, memory.trials[-1].decided) if memory.trials else seen
        for stamp in sorted(stamps):
            trial, versions = self._trial(stamp), memory.contests[stamp].versions
            choice = ((trial.choice if trial else 0) + 1) % len(versions)
            memory.trials.append(Trial(seen, stamp, choice))
            self._put(versions[choice])

    def reopen_trials(self, since: float) -> None:
        """Forget the choices that rested on what has changed."""
        memory = self._memory
        stamps = {trial.stamp for trial in memory.trials if trial.decided >= since}
        memory.trials = [trial for trial in memory.trials if trial.decided < since]
        for stamp in stamps & memory.contests.keys():
            self._put(self._chosen(stamp))

    def note_replayed(self, out: Output) -> set[float]:
        """Report the versions that have lost. Return the stamps that have been corrected."""
        memory = self._memory
        for stamp in sorted({trial.stamp for trial in memory.trials} & memory.contests.keys()):
            contest = memory.contests[stamp]
            if not contest.is_refused and self._chosen(stamp) is not contest.versions[0]:
                cause = "it conflicts with the earlier reading for its time, and looks faulty"
                out.refusals.append(Refusal(contest.versions[0], cause, contest.origin))
                contest.is_refused, memory.corrections = True, max(memory.corrections - 1, 0)
        out.corrections += memory.corrections
        corrected, memory.corrected = memory.corrected, set()
        memory.changed, memory.corrections = math.inf, 0
        return corrected

    def close_contests(self, until: float) -> None:
        """Let the versions stand that have been chosen up to a time."""
        memory = self._memory
        memory.contests = {ts: contest for ts, contest in memory.contests.items() if ts > until}
        memory.trials = [trial for trial in memory.trials if trial.stamp > until]

    def forget_before(self, time: float) -> None:
        self._memory.start = max(self.start, time)
        self._rows.forget_before(time)

    def compress(self, least: int) -> None:
        self._rows.compress(least)

    def snapshot(self) -> Snapshot:
        return {"log": self._rows.snapshot(), "versions": pack(self._memory)}

    def restore(self, snapshot: Snapshot) -> None:
        self._rows.restore(snapshot["log"])
        self._memory = unpack(snapshot["versions"], _Memory)
