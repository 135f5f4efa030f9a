"""Readings as a utility's files, and what `clean` makes of them."""

from pathlib import Path

import pandas as pd

from stream.planning.load import MONDAY
from stream.timestamps import DAY
from tests.families import eventful, feed_of
from tests.series import load

KEY = ["series", "timestamp"]


def frame_of(feed):
    rows = [(r.series, pd.Timestamp(r.ts, unit="s", tz="UTC"), r.value) for r in feed]
    return pd.DataFrame(rows, columns=[*KEY, "value"])


def mixed(days=24):
    """Return two families, and some series with a spike and a long gap that have no relatives."""
    others = {f"alone-{n}": list(load(days, 3600, n)) for n in range(3)}
    for n, values in enumerate(others.values()):
        values[250 + n] *= 9
        values[330 + 7 * n : 340 + 7 * n] = [float("nan")] * 10
    return frame_of(sorted(eventful(days, 1) + feed_of(others), key=lambda reading: reading.ts))


def by_day(frame):
    days = (frame.timestamp - pd.Timestamp(MONDAY, unit="s", tz="UTC")).dt.total_seconds() // DAY
    return [day for _, day in frame.groupby(days)]


def winners(path):
    """Return the winning rows of an output, by series and time."""
    path = Path(path)
    frame = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
    if "revision" in frame:
        assert not frame.duplicated([*KEY, "revision"]).any()
        frame = frame.sort_values("revision").drop_duplicates(KEY, keep="last")
        frame = frame[frame.reason != "withdrawn"].drop(columns="revision")
    return frame.sort_values(KEY, ignore_index=True)


def assert_same(found, wanted):
    pd.testing.assert_frame_equal(winners(found), winners(wanted), check_exact=True)
