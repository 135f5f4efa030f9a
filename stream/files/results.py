"""The files that `clean` and `soc` write."""

import io
from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import groupby
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import astuple

from stream.cleaning.plain_points import NO_ROWS, TIME, times_of
from stream.files.output import TableFile, replacing, table_file, write_csv, write_rows
from stream.files.parquet import ParquetRows, typed_table
from stream.messages import Alert, Counts, Daily, Estimate, Point, encode
from stream.models.arrays import Bools, Floats, Ints
from stream.output import Refusal
from stream.timestamps import DAY, iso, to_datetime

POINT_COLUMNS = (
    "series",
    "timestamp",
    "value",
    "raw",
    "quality",
    "method",
    "reason",
    "low",
    "high",
)
DAY_COLUMNS = (
    "series",
    "date",
    "energy",
    "peak",
    "peak_timestamp",
    *Counts.__struct_fields__,
    "verdict",
)
PIECES = 11
_cells = attrgetter("ts", *POINT_COLUMNS[2:])


EXPLAINED_COLUMNS = ("expected", "evidence", "basis")
EXPLAINED_DAY_COLUMNS = ("normal_peak", "low_point", "low_point_timestamp", "register_energy")


def _expected(point: Point) -> float | None:
    """Return the estimate or, for a measured value, the middle of what was expected."""
    if point.method != "measured" or point.low is None or point.high is None:
        return None if point.method == "measured" else point.value
    return float(f"{(point.low + point.high) / 2:.7g}")


def point_header(candidates: int, explain: bool = False, revision: bool = False) -> list[str]:
    ranks = range(1, candidates + 1)
    return [
        *POINT_COLUMNS,
        *EXPLAINED_COLUMNS * explain,
        *(f"{n}_{rank}" for rank in ranks for n in ("candidate", "probability")),
        *["revision"] * revision,
    ]


def _cells_of(
    candidates: int, explain: bool, revision: bool
) -> Callable[[Point], tuple[object, ...]]:
    blank = (None,) * 2 * candidates

    def with_more(p: Point) -> tuple[object, ...]:
        pairs = [x for c in (p.candidates or ())[:candidates] for x in (c.value, c.probability)]
        why = (_expected(p), p.evidence, p.basis) if explain else ()
        return *_cells(p), *why, *pairs, *blank[len(pairs) :], *(p.revision,) * revision

    return with_more if candidates or explain or revision else _cells


class SeriesRows(NamedTuple):
    """Some of a series' winners, in order. Only those with no further columns may be `plain`."""

    name: str
    points: list[Point]
    plain: Floats = NO_ROWS

    @property
    def places(self) -> Ints:
        """How many of the plain ones come before each of `points`."""
        return self.plain[:, TIME].searchsorted(times_of(self.points))

    @property
    def is_plain(self) -> Bools:
        """For each winner, in order of time."""
        return np.insert(np.ones(len(self.plain), bool), self.places, False)


def points_table(
    series: list[SeriesRows], candidates: int = 0, explain: bool = False, revision: bool = False
) -> Any:
    """Return their rows as Arrow."""
    import pyarrow as pa

    cells, header = (
        _cells_of(candidates, explain, revision),
        point_header(candidates, explain, revision),
    )
    table = typed_table(header, [(own.name, *cells(p)) for own in series for p in own.points])
    times, values, lows, highs = np.concatenate([NO_ROWS, *(own.plain for own in series)]).T
    if not (count := len(times)):
        return table
    places = np.arange(len(series)).repeat([len(own.plain) for own in series])
    names, micros = pa.array([own.name for own in series]).take(places), times.astype(int) * 10**6
    label = (pa.repeat(pa.scalar(word, pa.string()), count) for word in ("good", "measured", None))
    plain = pa.table([names, micros, values, values, *label, lows, highs], schema=table.schema)
    is_plain = np.concatenate([own.is_plain for own in series])
    order = np.where(is_plain, is_plain.cumsum(), count + (~is_plain).cumsum()) - 1
    return pa.concat_tables([plain, table]).take(order)


@lru_cache(1 << 14)
def _date(day: int) -> str:
    return iso(to_datetime(day * DAY))[:11]


@lru_cache(1 << 14)
def _clock(seconds: int) -> str:
    return iso(to_datetime(seconds))[11:] + ","


def _plain_pieces(start: str, rows: Floats) -> list[str]:
    """Return the pieces of their lines, PIECES for each."""
    days, seconds = (part.tolist() for part in np.divmod(rows[:, TIME].astype(int), DAY))
    text = encode(rows[:, 1:].ravel().tolist()).decode()
    numbers = text[1:-1].replace("null", "").split(",")
    pieces = [start, "", "", "", ",", "", ",good,measured,,", "", ",", "", "\n"] * len(rows)
    pieces[1::PIECES], pieces[2::PIECES] = map(_date, days), map(_clock, seconds)
    pieces[3::PIECES] = pieces[5::PIECES] = numbers[::3]
    pieces[7::PIECES], pieces[9::PIECES] = numbers[1::3], numbers[2::3]
    return pieces


def csv_lines(
    series: SeriesRows, candidates: int = 0, explain: bool = False, revision: bool = False
) -> str:
    """All but the name go through the JSON encoder, for speed."""
    text = encode(list(map(_cells_of(candidates, explain, revision), series.points))).decode()
    lines = text[2:-2].replace('"', "").replace("null", "").split("],[") if series.points else []
    write_rows(name := io.StringIO(), [(series.name, None)])
    start = name.getvalue()[:-1]
    if not len(series.plain):
        return start + f"\n{start}".join(lines) + "\n" if lines else ""
    pieces = ["", *_plain_pieces(start, series.plain)]
    for place, own in groupby(zip(series.places.tolist(), lines, strict=True), itemgetter(0)):
        pieces[place * PIECES] += "".join(f"{start}{line}\n" for _, line in own)
    return "".join(pieces)


def append_points(
    file: TableFile, points: Iterable[Point], candidates: int = 0, explain: bool = False
) -> None:
    if isinstance(file, ParquetRows):
        cells = _cells_of(candidates, explain, False)
        file.add((point.series, *cells(point)) for point in points)
        return
    for name, own in groupby(points, attrgetter("series")):
        file.write(csv_lines(SeriesRows(name, list(own)), candidates, explain))


def write_points(path: Path, points: Iterable[Point], candidates: int = 0) -> None:
    with table_file(path) as file:
        write_rows(file, [point_header(candidates)])
        append_points(file, points, candidates)


def day_row(day: Daily, explain: bool = False) -> tuple[object, ...]:
    peak = day.peak, day.peak_ts and iso(day.peak_ts)
    low = day.low_point, day.low_point_ts and iso(day.low_point_ts)
    more = (day.normal_peak, *low, day.register_energy) * explain
    return day.series, day.date, day.energy, *peak, *astuple(day.counts), day.verdict, *more


def write_estimates(path: Path, estimates: Iterable[Estimate]) -> None:
    header = ("fleet", "timestamp", "soc", "low", "high", "quality")
    write_csv(
        path, header, ((e.fleet, iso(e.ts), e.soc, e.low, e.high, e.quality) for e in estimates)
    )


def write_refusals(path: Path, refusals: Iterable[Refusal]) -> None:
    rows = (
        (r.reading.series, iso(to_datetime(r.reading.ts)), r.reading.value, r.cause)
        for r in refusals
    )
    write_csv(path, ("series", "timestamp", "value", "cause"), rows)


def write_alerts(path: Path, alerts: Iterable[Alert]) -> None:
    with replacing(path) as file:
        file.writelines(encode(alert) + b"\n" for alert in alerts)
