"""Clean a pandas DataFrame, or an Arrow table."""

import warnings
from collections.abc import Sequence
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stream.cleaning.offline import unknown_series
from stream.errors import InputError
from stream.files.batch.job import Job, Part
from stream.files.formats.typed import arrow_source
from stream.files.hints import Hints
from stream.files.results import POINT_COLUMNS, points_table
from stream.files.signals.settings import unmatched
from stream.files.spool import Spool
from stream.files.tables.assets import load_assets
from stream.files.tables.table import Table
from stream.messages import Edit
from stream.relations.addressing import addressed
from stream.settings import Settings, find_timezone

if TYPE_CHECKING:
    import pandas as pd


def clean(
    frame: "pd.DataFrame | pd.Series[float]",
    settings: Settings | None = None,
    *,
    timezone: str | None = None,
    edits: Sequence[Edit] = (),
) -> "pd.DataFrame":
    """Return what `gridsieve clean` would write for `frame`, which is left as it is.

    It may be long or wide, with its times in a column or in its index. `timezone` is that of
    times which have none. The result's `attrs` say what was `understood`, and list the readings
    that were `refused`. Raises InputError if the frame cannot be read.

    >>> import pandas as pd
    >>> times = pd.date_range("2026-03-01", periods=30, freq="15min", tz="UTC")
    >>> load = pd.Series([40.0 + i % 3 / 10 for i in range(30)], times, name="feeder-7")
    >>> load.iloc[20] = 65_535
    >>> clean(load).loc[20, ["series", "quality", "reason"]].tolist()
    ['feeder-7', 'estimated', 'sentinel']
    """
    import pandas as pd
    import pyarrow as pa

    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    names, columns = list(map(str, frame.columns)), [column for _, column in frame.items()]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        if str(index.name) not in names and (index.name or index.dtype.kind not in "iu"):
            names.insert(0, str(index.name or "timestamp" * (index.dtype.kind == "M")))
            columns.insert(0, index.to_series())
    if frame.empty:
        raise InputError("The frame is empty.")
    arrays = [pa.array(c.astype("string") if c.dtype == object else c) for c in columns]
    table = _table(pa.table(arrays, names), "a data frame", timezone)
    parts = _clean(table, Job(settings or Settings(), None, shows_points=True), edits)
    points = (point for part in parts for shown in part.shown for point in shown.points)
    rows = map(attrgetter("series", "ts", *POINT_COLUMNS[2:]), points)
    cleaned = pd.DataFrame(rows, columns=list(POINT_COLUMNS))
    cleaned = cleaned.astype(dict.fromkeys(("value", "raw", "low", "high"), float))
    cleaned.attrs = {"understood": table.understood(), "refused": _refused(parts)}
    return cleaned


def clean_arrow(
    table: Any,
    settings: Settings | None = None,
    *,
    timezone: str | None = None,
    edits: Sequence[Edit] = (),
) -> Any:
    """Return what `gridsieve clean` would write for an Arrow table, as another.

    It must hold whole series, each with all its relatives. Readings that are refused get a warning.

    >>> import pyarrow as pa
    >>> times = [1_772_366_400 + 900 * i for i in range(30)]
    >>> values = [65_535 if i == 20 else 40.0 + i % 3 / 10 for i in range(30)]
    >>> cleaned = clean_arrow(pa.table({"series": ["f"] * 30, "timestamp": times, "value": values}))
    >>> cleaned["reason"][20].as_py()
    'sentinel'
    """
    import pyarrow as pa

    if not len(table := pa.table(table)):
        return points_table([])
    job = Job(settings or Settings(), "arrow")
    parts = _clean(_table(table, "an Arrow table", timezone), job, edits)
    if refused := _refused(parts):
        warnings.warn(
            f"Refused {len(refused):,} readings. For example, {refused[0]}.", stacklevel=2
        )
    return pa.concat_tables(part.rows for part in parts)


def _table(arrow: Any, description: str, timezone: str | None) -> Table:
    source = arrow_source(description, lambda: arrow.to_batches(8192))
    return Table(Path("frame"), find_timezone(timezone) if timezone else None, Hints(), source)


def _clean(table: Table, job: Job, edits: Sequence[Edit]) -> list[Part]:
    with Spool(table) as spool:
        for warning in unmatched(job.settings, spool.names):
            warnings.warn(warning, stacklevel=3)
        edits = addressed(edits, lambda: spool.names, assets := load_assets(job.settings, table))
        parts = list(job.clean_all(spool, edits, assets))
    unapplied = (each.describe() for part in parts for each in part.summary.unapplied)
    for cause in (*unapplied, *unknown_series(edits, spool.names)):
        warnings.warn(cause, stacklevel=3)
    return parts


def _refused(parts: list[Part]) -> list[str]:
    return [refusal.describe() for part in parts for refusal in part.summary.refusals]
