"""One series' readings as rows of numbers, which is how its log keeps them."""

from collections.abc import Iterable
from math import nan

import numpy as np

from stream.messages import Reading
from stream.models.arrays import Floats
from stream.source_quality import SourceQuality

TIME, VALUE, TEMPERATURE, FLAG, UPDATED = range(WIDTH := 5)  # a row's columns
FLAGS: tuple[SourceQuality | None, ...] = (None, "bad", "uncertain", "estimated", "unknown")
NULL = 8  # is added to the flag of a reading with no value, which is not one of NaN


def as_row(reading: Reading) -> list[float]:
    value, warmth, updated = reading.value, reading.temperature, reading.updated
    return [
        reading.ts,
        nan if value is None else value,
        nan if warmth is None else warmth,
        FLAGS.index(reading.quality) + NULL * (value is None),
        nan if updated is None else updated,
    ]


def as_rows(readings: list[Reading]) -> Floats:
    rows = np.full((len(readings), WIDTH), nan)
    rows[:, TIME], rows[:, VALUE] = [r.ts for r in readings], [r.value for r in readings]
    rows[:, FLAG] = 0
    rows[:, TEMPERATURE] = [nan if r.temperature is None else r.temperature for r in readings]
    for place, reading in enumerate(readings):
        if reading.value is None or reading.quality or reading.updated is not None:
            rows[place] = as_row(reading)
    return rows


def as_readings(series: str, rows: Iterable[list[float]]) -> list[Reading]:
    """Undo `as_rows`.

    >>> sent = [Reading("m", 0.0, 1.5, 20.0), Reading("m", 60.0, None, None, "bad", 90.0)]
    >>> as_readings("m", as_rows(sent).tolist()) == sent
    True
    """
    return [
        Reading(
            series,
            ts,
            None if flag >= NULL else value,
            warmth if warmth == warmth else None,
            FLAGS[int(flag) % NULL] if flag else None,
            updated if updated == updated else None,
        )
        for ts, value, warmth, flag, updated in rows
    ]
