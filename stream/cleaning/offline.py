"""Run the same pipeline as the daemon over the readings of a file."""

import difflib
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from stream.cleaning.cleaner import Cleaner
from stream.cleaning.plain_points import NO_ROWS, TIME, times_of
from stream.cleaning.repair.inpaint import Model, answer, fills_of
from stream.cleaning.signals.kinds import Description
from stream.messages import Daily, Edit, Point, Reading
from stream.models.arrays import Floats
from stream.output import Output
from stream.revisions import Winners, standing
from stream.settings import Settings
from stream.timestamps import DAY

CHUNK = 5000  # readings between calls to the model, which fills gaps faster in batches
PATIENCE = 7 * DAY  # of a series' time, after which it may have forgotten the day of a gap
HELD = 80_000  # points of one series, past which those that are settled are handed on


@dataclass
class Cleaned(Output):
    unanswered: list[str] = field(default_factory=list)  # why the model failed, for each gap
    description: Description | None = None  # of the series, in the last result of `clean_series`
    plain: Floats = field(default_factory=lambda: NO_ROWS)  # winners beside those in `points`


class Driver:
    """Drives readings through their cleaners, and their gap requests through `model`.

    Points are handed back, with all their revisions. All else gathers in `out`.
    """

    def __init__(
        self,
        new_cleaner: Callable[[str], Cleaner],
        model: Model | None,
        settings: Settings,
        edits: Sequence[Edit] = (),
    ) -> None:
        self._edits = edits
        self._new_cleaner, self._model, self._settings = new_cleaner, model, settings
        self._cleaners: dict[str, Cleaner] = {}
        self.out = Cleaned()

    def push(self, readings: Sequence[Reading]) -> Iterator[list[Point]]:
        """Yield the points that each CHUNK of readings brings."""
        for first in range(0, len(readings), CHUNK):
            for reading in readings[first : first + CHUNK]:
                self.cleaner(reading.series).push(reading, self.out)
                self._answer_by(reading.ts)
            yield self._take_points()

    def push_rows(self, name: str, rows: Floats) -> Iterator[list[Point]]:
        """Do the same for one series' readings, in runs."""
        cleaner = self.cleaner(name)
        for first in range(0, len(rows), CHUNK):
            rest = np.ascontiguousarray(rows[first : first + CHUNK])
            while len(rest):
                rest = rest[cleaner.push_run(rest, self.out) :]
                if self.out.requests:
                    self._answer_by(cleaner.latest)
            yield self._take_points()

    def cleaner(self, name: str) -> Cleaner:
        if name not in self._cleaners:
            self._cleaners[name] = _edited(self._new_cleaner(name), self._edits, self.out)
        return self._cleaners[name]

    def end(self, *, is_last: bool = True) -> list[Point]:
        """Return the points that the input's end brings. Unless it `is_last`, more may come."""
        for cleaner in self._cleaners.values():
            if is_last:
                cleaner.end(self.out)
            else:
                cleaner.allow_replay(self.out)
                cleaner.settle(self.out)
        return self._take_points()

    def _answer_by(self, time: float) -> None:
        if (requests := self.out.requests) and time > requests[0].ts.timestamp() + PATIENCE:
            self._answer()

    def _answer(self) -> None:
        out, requests = self.out, self.out.requests
        if self._model and requests:
            points, failures = answer(requests, self._model, self._settings)
            out.points += points
            out.unanswered += failures.values()
            for fill in fills_of(requests, points):
                self._cleaners[fill.series].fill(fill, out)
        out.requests = []

    def _take_points(self) -> list[Point]:
        self._answer()
        points, self.out.points = self.out.points, []
        return points


def _edited(cleaner: Cleaner, edits: Iterable[Edit], out: Output) -> Cleaner:
    for edit in edits:
        if edit.series == cleaner.series:
            cleaner.edit(edit, out)
    return cleaner


def unknown_series(edits: Iterable[Edit], names: Collection[str]) -> Iterator[str]:
    """Yield the refusal of each edit that is for none of `names`."""
    for edit in (edit for edit in edits if edit.series not in names):
        nearest = difflib.get_close_matches(edit.subject, names, 1, 0)
        advice = "".join(f'. The nearest name is "{name}"' for name in nearest)
        yield edit.refusal(f"there is no such series{advice}")


def clean_readings(
    readings: Sequence[Reading],
    settings: Settings,
    model: Model | None,
    report: Callable[[int, int], None] = lambda done, total: None,
    edits: Sequence[Edit] = (),
) -> Cleaned:
    """Return the winning points, alerts and refusals. With no `model`, first fills stand."""
    driver = Driver(lambda name: Cleaner(name, settings.for_series(name)), model, settings, edits)
    winners = Winners()
    for chunks, points in enumerate(driver.push(readings), 1):
        winners.update(points)
        report(min(chunks * CHUNK, len(readings)), len(readings))
    winners.update(driver.end())
    driver.out.points = winners.points()
    return driver.out


def clean_series(
    name: str,
    pieces: Iterable[list[Reading] | Floats],
    settings: Settings,
    model: Model | None,
    cleaner: Cleaner | None = None,
    edits: Sequence[Edit] = (),
    *,
    is_last: bool = True,
    in_arrays: bool = False,
) -> Iterator[Cleaned]:
    """Clean one series in bounded memory. Yield its winning points in order, as they settle.

    The last result has the winning revision of each day. Unless the input `is_last`, the cleaner
    can go on afterwards, and points that it withdraws are handed on too. `in_arrays` leaves most of
    the winners in `plain`.
    """
    cleaner = cleaner or Cleaner(name, settings.for_series(name))
    winners = Winners(keeps_withdrawn=True)  # since such a point must displace a plain one too
    driver, runs = Driver(lambda _: cleaner, model, settings, edits), list[Floats]()
    days: dict[date, Daily] = {}

    def settled(before: float) -> Cleaned:
        out, driver.out = driver.out, Cleaned(runs=driver.out.runs)
        days.update((day.date, day) for day in out.days)
        points, rows = winners.take_before(name, before), np.concatenate([NO_ROWS, *runs])
        count = rows[:, TIME].searchsorted(before)
        runs[:], rows = [rows[count:]], rows[:count]
        out.plain = rows[~np.isin(rows[:, TIME], times_of(points))] if count else NO_ROWS
        out.points, out.days, out.runs = standing(points) if is_last else points, [], None
        return out

    driver.out.runs = runs if in_arrays else None
    driver.cleaner(name).spread_out()  # it takes its edits too, even with no readings
    for piece in pieces:
        for points in (
            driver.push(piece) if isinstance(piece, list) else driver.push_rows(name, piece)
        ):
            winners.update(points)
            held = len(winners.series.get(name, ())) + sum(map(len, runs))
            if held > HELD and cleaner.settled_before > 0:
                yield settled(cleaner.settled_before)
    winners.update(driver.end(is_last=is_last))
    out = settled(math.inf)
    out.days, out.description = [days[day] for day in sorted(days)], cleaner.describe()
    yield out
