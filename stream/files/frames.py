"""Clean a pandas DataFrame."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING

from stream.cleaning.offline import unknown_series
from stream.errors import InputError
from stream.files.formats.typed import arrow_source
from stream.files.hints import Hints
from stream.files.lazy_inpainter import LazyInpainter
from stream.files.related import FileCleaner
from stream.files.results import POINT_COLUMNS
from stream.files.signals.settings import unmatched
from stream.files.tables.assets import load_assets
from stream.files.tables.readings import read_readings
from stream.files.tables.table import Table
from stream.messages import Edit, Reading
from stream.output import Output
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
    source = arrow_source("a data frame", lambda: pa.table(arrays, names).to_batches(8192))
    table = Table(Path("frame"), find_timezone(timezone) if timezone else None, Hints(), source)
    settings = settings or Settings()
    readings: dict[str, list[Reading]] = defaultdict(list)
    for reading in read_readings(table):
        readings[reading.series].append(reading)
    for warning in unmatched(settings, readings):
        warnings.warn(warning, stacklevel=2)
    model, assets, out = LazyInpainter(settings), load_assets(settings, table), Output()
    cleaner = FileCleaner(settings, table.signals, model, edits, assets)
    for _, part in cleaner.clean(list(readings), lambda name: [readings[name]]):
        out.points += part.points
        out.refusals += part.refusals
        out.unapplied += part.unapplied
    unknown = unknown_series(edits, readings)
    for cause in (*(each.describe() for each in out.unapplied), *unknown):
        warnings.warn(cause, stacklevel=2)
    rows = map(attrgetter("series", "ts", *POINT_COLUMNS[2:]), out.points)
    cleaned = pd.DataFrame(rows, columns=list(POINT_COLUMNS))
    cleaned = cleaned.astype(dict.fromkeys(("value", "raw", "low", "high"), float))
    cleaned.attrs = {
        "understood": table.understood(),
        "refused": [r.describe() for r in out.refusals],
    }
    return cleaned
