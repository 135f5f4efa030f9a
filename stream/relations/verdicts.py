"""A series' own winning points, as arrays."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Literal, Self

import numpy as np
from msgspec import Struct

from stream.cleaning.limits import limits
from stream.cleaning.signals.kinds import Description
from stream.messages import Method, Point, Quality
from stream.models.arrays import Bools, Floats
from stream.settings import SeriesSettings
from stream.timestamps import DAY, HOUR, to_datetime

# A declared register's points are its advances. One that was only recognised keeps its total.
Quantity = Literal["power", "energy", "advances", "total", "level"]
Label = tuple[Quality, Method | None, str | None]  # a point's quality, method and reason
TIME, REVISION, WIDTH = 0, 6, 8  # of a row
Z_90 = 1.645
LEARNT_DAYS = 28  # before each day, from which all that is used on it is learnt
_PREFIXED = re.compile(r"([kKMG]?)(?:W|VA|var|A)h?", re.IGNORECASE)
_FACTORS = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
# A real event can look like these, so a witness may restore them. A feed freezes as a whole.
RESTORABLE = ("spike", "dropout", "scale", "sign", "range", "wrong_level", "shape", "catch_up")
EDITS = ("edited", "outage")


class About(Struct, frozen=True):
    """What a series has been taken for."""

    quantity: Quantity
    unit: str | None
    step: int
    is_at_end: bool = False  # its stamps are at the ends of its intervals
    limits: tuple[float, float] = (-math.inf, math.inf)
    deadline: float | None = None

    @classmethod
    def of(cls, said: Description, own: SeriesSettings) -> Self | None:
        """Return None for a series with no step."""
        if not said.step:
            return None
        is_register = said.kind == "register"
        quantity: Quantity = (
            said.kind if said.kind != "register" else "advances" if own.cumulative else "total"
        )
        is_at_end = is_register or own.stamps == "end"
        return cls(quantity, said.unit, said.step, is_at_end, limits(own), own.deadline)


def as_rows(points: Iterable[Point], labels: list[Label]) -> Floats:
    """Return a row for each point. It ends with a place in `labels`, which grows as needed."""
    places = {label: place for place, label in enumerate(labels)}
    rows = [
        (
            *(p.ts.timestamp(), p.value, p.raw, p.low, p.high, p.evidence, p.revision),
            places.setdefault((p.quality, p.method, p.reason), len(places)),
        )
        for p in points
    ]
    labels[:] = places
    return np.array(rows, float).reshape(-1, WIDTH)


class Verdicts:
    """Each array has an entry for each point, in order of time."""

    def __init__(self, name: str, about: About, rows: Floats, labels: Sequence[Label]) -> None:
        self.name, self.about, self.rows, self.labels = name, about, rows, labels
        self.quantity, self.step = about.quantity, about.step
        self.times, self.value, self.raw, low, high, *_ = rows.T  # a register's raw is its total
        self.starts = self.times - about.step * about.is_at_end
        self.expected, self.spread = (high + low) / 2, (high - low) / 2 / Z_90
        self.is_good = self._has(0, "good")
        self.is_measured = self._has(1, "measured")
        # The operator has the last word. What was only rejected is still to be estimated.
        self.is_edited: Bools = self.has_reason(*EDITS) & (self.is_measured | ~(low < high))
        self.is_open = ~(self.is_measured | self.is_edited)  # the cleaner's estimate, or missing
        is_possible = (about.limits[0] <= self.raw) & (self.raw <= about.limits[1])
        self.is_restorable = self.has_reason(*RESTORABLE) & is_possible
        self.is_restorable &= about.quantity != "advances"

    def _has(self, field: int, *words: str) -> Bools:
        fits = np.array([label[field] in words for label in self.labels])
        found: Bools = fits[self.rows[:, -1].astype(int)]
        return found

    def has_reason(self, *reasons: str) -> Bools:
        return self._has(2, *reasons)

    def label(self, place: int) -> Label:
        return self.labels[int(self.rows[place, -1])]

    def point(self, place: int) -> Point:
        """Return it as it was published, but for any candidates."""
        time, *numbers, revision, _ = self.rows[place].tolist()
        value, raw, low, high, evidence = (each if each == each else None for each in numbers)
        fields = value, raw, *self.label(place), low, high, int(revision)
        return Point(self.name, to_datetime(time), *fields, None, evidence)

    def learnt_before(self, place: int) -> slice:
        return slice(int(self.times.searchsorted(self.times[place] - LEARNT_DAYS * DAY)), place)

    @property
    def kilo(self) -> float:
        """The factor from its unit to kW or kWh. NaN if that is not known."""
        found = _PREFIXED.fullmatch((self.about.unit or "").strip())
        return _FACTORS[found[1].lower()] if found else math.nan

    @property
    def hours(self) -> float:
        """The energy of a point whose value is 1."""
        return self.step / HOUR if self.quantity == "power" else 1.0


def runs(is_in: Bools) -> list[tuple[int, int]]:
    """Return the start and stop of each unbroken run.

    >>> runs(np.array([True, True, False, True]))
    [(0, 2), (3, 4)]
    """
    edges = np.flatnonzero(np.diff(np.r_[False, is_in, False]))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
