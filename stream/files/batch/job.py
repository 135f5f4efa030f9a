"""Clean series, and put the results in the form that is to be written. Any process can do this."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal, NamedTuple
from uuid import UUID, uuid4

import numpy as np

from stream.cleaning.balance import Balance
from stream.cleaning.offline import Cleaned
from stream.cleaning.signals.kinds import Description
from stream.files import results
from stream.files.batch.lots import Lot
from stream.files.batch.nights import Night
from stream.files.batch.states import StoredMember, StoredSeries
from stream.files.batch.summary import Summary
from stream.files.lazy_inpainter import LazyInpainter
from stream.files.related import FileCleaner
from stream.files.settlement import Settlement
from stream.files.signals.kinds import Signal
from stream.files.spool import Spool
from stream.messages import Alert, Daily, Edit, Point
from stream.relations.assets import Assets
from stream.settings import Settings

MOST_POINTS = 50_000  # in a part, unless one series hands on more at once


class Shown(NamedTuple):
    """Some of a series' points and days and, with its last, what it was taken for."""

    name: str
    points: list[Point]
    days: list[Daily]
    taken_for: str | None
    description: Description | None


@dataclass
class Part:
    """The next results of a run."""

    rows: Any = None  # of the points: CSV, or an Arrow table
    days: list[Daily] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    shown: list[Shown] = field(default_factory=list)
    stored: list[StoredSeries | StoredMember] = field(default_factory=list)
    summary: Summary = field(default_factory=Summary)


@lru_cache(1)
def _model(path: str | None, candidates: int, run: UUID) -> LazyInpainter:
    return LazyInpainter(Settings(inpaint_model=path, candidates=candidates))


@dataclass(frozen=True)
class Job:
    settings: Settings
    form: Literal["csv", "arrow"] | None
    columns: tuple[int, bool, bool] = (0, False, False)  # see `results.point_header`
    every: int | None = None
    shows_points: bool = False  # beside their rows, for a report or a database
    run: UUID = field(default_factory=uuid4)  # a worker loads the model once for each

    @property
    def _in_arrays(self) -> bool:
        return not (any(self.columns) or self.every or self.shows_points)

    def _cleaner(
        self, signals: Mapping[str, Signal], edits: Sequence[Edit], assets: Assets
    ) -> FileCleaner:
        model = _model(self.settings.inpaint_model, self.settings.candidates, self.run)
        return FileCleaner(self.settings, signals, model, edits, assets)

    def clean_all(
        self,
        spool: Spool,
        edits: Sequence[Edit],
        assets: Assets,
        count: Callable[[int], None] = lambda _: None,
    ) -> Iterator[Part]:
        """Clean here, in bounded memory."""
        cleaner = self._cleaner(spool.signals, edits, assets)
        return self._parts(
            cleaner, cleaner.clean(spool.names, spool.rows, count, in_arrays=self._in_arrays)
        )

    def clean_lot(self, lot: Lot) -> list[Part]:
        own = dict(zip(lot.names, np.split(lot.rows, np.cumsum(lot.counts)[:-1]), strict=True))
        cleaner = self._cleaner(lot.signals, lot.edits, assets := Assets(lot.assets))
        if not lot.series:
            cleaned = cleaner.clean(
                lot.names, lambda name: [own[name]], meters=lot.meters, in_arrays=self._in_arrays
            )
            return list(self._parts(cleaner, cleaned))
        night = Night(cleaner, assets, lambda name: [own[name]])
        parts = list(self._parts(cleaner, night.clean(lot.series, lot.members), is_whole=False))
        parts[-1].stored = night.stored
        return parts

    def _parts(
        self, cleaner: FileCleaner, cleaned: Iterable[tuple[str, Cleaned]], *, is_whole: bool = True
    ) -> Iterator[Part]:
        part, balance, settlement = Part(), Balance(), Settlement(self.every)
        rows, count = list[results.SeriesRows](), 0
        for name, out in cleaned:
            said, written, taken_for = out.description, out.points, None
            if self.every:
                own = cleaner.settings_of(name).for_series(name)
                written = settlement.take(written, own, said and said.kind)
            if is_whole:
                balance.add(out.points, out.plain)
            if said:
                taken_for, balance = balance.sentence(said) if is_whole else f"{said}.", Balance()
            part.summary.add(out, written, taken_for and f"{name}: {taken_for}")
            part.days += out.days
            part.alerts += out.alerts
            if self.shows_points:
                part.shown.append(Shown(name, out.points, out.days, taken_for, said))
            rows.append(results.SeriesRows(name, written, out.plain))
            if (count := count + len(written) + len(out.plain)) >= MOST_POINTS:
                yield self._with_rows(part, rows)
                part, rows, count = Part(), [], 0
        yield self._with_rows(part, rows)

    def _with_rows(self, part: Part, rows: list[results.SeriesRows]) -> Part:
        if self.form == "arrow":
            part.rows = results.points_table(rows, *self.columns)
        elif self.form == "csv":
            part.rows = "".join(results.csv_lines(each, *self.columns) for each in rows)
        return part
