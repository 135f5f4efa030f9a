"""The files that `clean` and `soc` write."""

import io
from collections.abc import Callable, Iterable
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

from msgspec.structs import astuple

from stream.files.output import TableFile, replacing, table_file, write_csv, write_rows
from stream.files.parquet import ParquetRows, typed_table
from stream.messages import Alert, Counts, Daily, Estimate, Point, encode
from stream.output import Refusal
from stream.timestamps import iso, to_datetime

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


def points_table(
    points: Iterable[Point], candidates: int = 0, explain: bool = False, revision: bool = False
) -> Any:
    """Return their rows as Arrow."""
    cells, header = (
        _cells_of(candidates, explain, revision),
        point_header(candidates, explain, revision),
    )
    return typed_table(header, [(point.series, *cells(point)) for point in points])


def append_points(
    file: TableFile,
    points: Iterable[Point],
    candidates: int = 0,
    explain: bool = False,
    revision: bool = False,
) -> None:
    """Write their rows. In CSV, all but the name go through the JSON encoder, for speed."""
    cells = _cells_of(candidates, explain, revision)
    if isinstance(file, ParquetRows):
        file.add((point.series, *cells(point)) for point in points)
        return
    for series, own in groupby(points, attrgetter("series")):
        write_rows(name := io.StringIO(), [(series, None)])
        start = name.getvalue()[:-1]
        rows = encode(list(map(cells, own))).decode()[2:-2]
        rows = rows.replace('"', "").replace("null", "").replace("],[", f"\n{start}")
        file.write(f"{start}{rows}\n")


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
