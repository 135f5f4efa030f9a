"""What each series of a file measures, by the file's own word and as far as its values agree."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from stream.errors import InputError
from stream.files.headings import words
from stream.files.signals.units import ENERGY, LEVEL, POWER, Unit

REGISTER_NAME = re.compile(
    r"\b(meter read(ing)?s?|register read(ing)?|cumulative|lifetime|counter|index|odometer"
    r"|z[aä]e?hlerstand|meterstand|[12] 8 \d)\b"
)
# A load falls about as often as it rises. A register falls when it restarts, at most once a day.
LEAST_FALLS = 0.3  # of the changes, for a series to be no register
LEAST_MOVEMENT = 1e-3  # of the values: a net register falls too, but by little of what it shows
FEWEST_CHANGES = 8  # for values to tell anything
ENOUGH_CHANGES = 500  # more tell nothing new, and reading would be slower


@dataclass(frozen=True)
class Signal:
    kind: Literal["power", "energy", "register", "level"] | None = None
    unit: str | None = None
    stamps: Literal["end"] | None = None

    def then(self, later: "Signal", series: str, where: object) -> "Signal":
        """Return what this and a later file say together. Raises InputError for another unit."""
        if self.unit and later.unit and self.unit != later.unit:
            raise InputError(
                f'{where}: "{series}" is in {later.unit}, and was in {self.unit} before. '
                "Convert it, or give it another name."
            )
        return Signal(self.kind or later.kind, self.unit or later.unit, self.stamps or later.stamps)


@dataclass(slots=True)
class _Course:
    """How a series' values move from each step to the next, whatever the order of the rows."""

    ts: float = math.nan
    value: float = math.nan
    step: float = math.inf
    changes: int = 0
    falls: int = 0
    small: int = 0

    def add(self, ts: float, value: float) -> None:
        apart, change = ts - self.ts, value - self.value
        self.ts, self.value = ts, value
        if 0 < abs(apart) < self.step:
            self.step = abs(apart)
        if change and apart and abs(apart) <= max(1.5 * self.step, 3600) and math.isfinite(change):
            self.changes += 1
            self.falls += change * apart < 0
            self.small += abs(change) < LEAST_MOVEMENT * abs(value)

    @property
    def is_load(self) -> bool:
        both_ways = min(self.falls, self.changes - self.falls) >= LEAST_FALLS * self.changes
        return self.changes >= FEWEST_CHANGES and both_ways and self.small < self.changes / 2

    @property
    def only_rises(self) -> bool:
        return self.changes >= 3 * FEWEST_CHANGES and not self.falls


class Kinds:
    """Gathers what a file says of its series while its readings are read."""

    def __init__(self) -> None:
        self.units: dict[str, Unit] = {}
        self._stated: dict[str, str] = {}
        self._courses: dict[str, _Course] = {}
        self.watched: dict[str, _Course] = {}  # the series whose readings it has yet to `see`

    def state(self, series: str, unit: Unit | None, heading: str = "", kind: str = "") -> None:
        """Note a series' unit, and the `kind` that a standard gives it or that its heading does."""
        if unit:
            self.units.setdefault(series, unit)
        if kind := kind or "register" * bool(REGISTER_NAME.search(words(heading))):
            self._stated[series] = kind
        if (unit or kind) and series not in self._courses:
            self._courses[series] = self.watched[series] = _Course()

    def see(self, series: str, ts: float, value: float | None) -> None:
        if (course := self.watched.get(series)) and value is not None:
            course.add(ts, value)
            if course.changes >= ENOUGH_CHANGES:
                del self.watched[series]

    def signals(self) -> dict[str, Signal]:
        read = (name for name, course in self._courses.items() if not math.isnan(course.ts))
        return {name: self._signal(name) for name in read}

    def _signal(self, series: str) -> Signal:
        course, stated, unit = (
            self._courses[series],
            self._stated.get(series),
            self.units.get(series),
        )
        if unit is None:
            return Signal("register" if stated == "register" and not course.is_load else None)
        if unit.base in LEVEL:
            return Signal("level", str(unit))
        if unit.base in POWER:  # some call a register's column kW
            return Signal(None if course.only_rises else "power", str(unit))
        if unit.base not in ENERGY:
            return Signal(None, str(unit))
        if course.is_load or (stated == "energy" and not course.only_rises):
            return Signal("energy", str(unit))
        return Signal("register" if stated or course.only_rises else None, str(unit))
