"""Points that are good, measured and of revision 1, as rows of numbers."""

from collections.abc import Iterator, Sequence
from itertools import repeat

import numpy as np

from stream.messages import Point
from stream.models.arrays import Floats
from stream.timestamps import to_datetime

TIME, VALUE, LOW, HIGH = range(WIDTH := 4)  # a row's columns. Its time is in whole seconds.
NO_ROWS = np.empty((0, WIDTH))


def as_points(series: str, rows: Floats) -> Iterator[Point]:
    times, values, lows, highs = rows.T.tolist()
    label, stamps = map(repeat, ("good", "measured", None)), map(to_datetime, times)
    return map(Point, repeat(series), stamps, values, values, *label, lows, highs, repeat(1))


def times_of(points: Sequence[Point]) -> Floats:
    return np.array([point.ts.timestamp() for point in points])
