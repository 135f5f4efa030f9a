"""What the database knows of a series: its kind and step, its points, and their energy."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from statistics import median
from typing import Any

import msgspec
from msgspec import Struct

from stream.cleaning.history.edit_spans import EditSpan
from stream.database.direct import Database
from stream.messages import WITHDRAWN, Candidate, Edit, Point
from stream.settings import ALL_STEPS
from stream.timestamps import DAY, HOUR, to_datetime

MOST_NAMES = 500  # in a query
_ABOUT = """
SELECT d.series, d.kind, d.unit, s.usual, s.most, s.days, CASE d.kind WHEN 'register' THEN (
    SELECT raw = value FROM @points AS p WHERE p.series = d.series AND quality = 'good' AND raw <> 0
    ORDER BY p.ts DESC LIMIT 1) END
FROM @days AS d JOIN (
    SELECT series, max(date) AS last, avg(abs(energy)) AS usual, count(*) AS days,
        max(good + suspect + provisional + estimated + missing) AS most
    FROM @days WHERE series IN ({}) GROUP BY series
) AS s ON s.series = d.series AND s.last = d.date
"""
_POINTS = f"""
SELECT epoch(ts), value, raw, quality, method, reason, low, high, revision,
    CAST(candidates AS text), evidence, basis
FROM @points WHERE series = ? AND ts >= ? AND ts < ? AND coalesce(reason, '') <> '{WITHDRAWN}'
ORDER BY ts
"""
_candidates = msgspec.json.Decoder(list[Candidate] | None).decode


class Traits(Struct, frozen=True, gc=False):
    kind: str = "power"
    unit: str | None = None
    step: float = HOUR
    usual_day: float = 0.0  # its energy
    is_running_total: bool = False  # a declared register's points are its advances instead
    is_guessed: bool = False  # it has ended no day yet

    @property
    def unit_energy(self) -> float:
        """That of a point whose value is 1, or 0 if its points do not add up."""
        if self.kind == "level" or self.is_running_total:
            return 0.0
        return self.step / HOUR if self.kind == "power" else 1.0

    def energy(self, values: Iterable[float | None]) -> float | None:
        known = [value for value in values if value is not None]
        return float(f"{sum(known) * self.unit_energy:.7g}") if self.unit_energy else None

    def stretch(self, edit: Edit) -> tuple[float, float]:
        return EditSpan.of(edit).stretch(round(self.step))


def in_lots(names: Iterable[str]) -> Iterator[tuple[str, Sequence[str]]]:
    """Yield the names a lot at a time, each with its places for `IN (…)`."""
    names = sorted(names)
    for first in range(0, len(names), MOST_NAMES):
        yield ", ".join("?" * len(lot := names[first : first + MOST_NAMES])), lot


def traits_of(database: Database, names: Iterable[str]) -> dict[str, Traits]:
    found = {}
    for places, lot in in_lots(names):
        for name, kind, unit, usual, most, days, is_total in database.rows(
            _ABOUT.format(places), *lot
        ):
            step = DAY / most if most and days > 1 else _spacing(database, name)
            nearest = min(ALL_STEPS, key=lambda each: abs(math.log(each / step)))
            found[name] = Traits(kind, unit, nearest, usual or 0.0, bool(is_total))
        for name in set(lot) - found.keys():
            found[name] = Traits(step=_spacing(database, name), is_guessed=True)
    return found


def _spacing(database: Database, name: str) -> float:
    query = "SELECT epoch(ts) FROM @points WHERE series = ? ORDER BY ts DESC LIMIT 20"
    times = [time for (time,) in database.rows(query, name)]
    return median(later - earlier for later, earlier in pairwise(times)) if times[1:] else HOUR


def moment(time: float) -> datetime:
    """Return a time for a query, however far off it is."""
    return to_datetime(min(max(time, 0.0), 250e9))


def points_of(database: Database, name: str, start: float, end: float) -> list[Point]:
    def point(time: float, *cells: Any) -> Point:
        found = Point(name, to_datetime(time), *cells)
        found.candidates = _candidates(cells[-3] or "null")
        return found

    return [point(*row) for row in database.rows(_POINTS, name, moment(start), moment(end))]


def energy_of(database: Database, edit: Edit, traits: Traits) -> float | None:
    """Return that of an edit's stretch, as it is stored now."""
    points = points_of(database, edit.series, *traits.stretch(edit))
    return traits.energy(point.value for point in points) if points else None
