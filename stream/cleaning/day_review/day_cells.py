"""Days as rows of cells, and a quick look at them that settles most days as ordinary."""

import numpy as np

from stream.models.arrays import Floats, Ints
from stream.models.jit import kernel

MOST_UNKNOWN = 0.1  # of a day's cells; so many are bridged
SMOOTHED = 8  # parts of the day, over which noise averages out and the daily shape does not


@kernel
def to_cells(values: Floats, cells: Ints, days: int, per_day: int) -> Floats:
    """Return the mean of the known values in each cell, as a row for each day.

    A few unknown cells take a neighbour's value. A day with more is NaN throughout.
    """
    sums, known = np.zeros(days * per_day), np.zeros(days * per_day)
    for i in range(len(values)):
        if not np.isnan(values[i]) and cells[i] < days * per_day:
            sums[cells[i]] += values[i]
            known[cells[i]] += 1
    means, counts = sums.reshape(days, per_day), known.reshape(days, per_day)
    for day in range(days):
        unknown, neighbour = 0, np.nan
        for cell in range(per_day - 1, -1, -1):
            means[day, cell] /= counts[day, cell]
            unknown += counts[day, cell] == 0
            neighbour = neighbour if counts[day, cell] == 0 else means[day, cell]
        for cell in range(per_day):
            neighbour = neighbour if counts[day, cell] == 0 else means[day, cell]
            means[day, cell] = neighbour if unknown <= MOST_UNKNOWN * per_day else np.nan
    return means


@kernel
def glance(days: Floats, farthest: float = np.inf) -> tuple[Floats, Floats, Floats]:
    """Return each whole day's size, the depth of its shape, and how far that is from any other.

    The distance is that of the cell which differs most, up to `farthest`. The last day is no
    other's neighbour.
    """
    count, cells = days.shape
    sizes, depths, apart = np.zeros(count), np.zeros(count), np.full(count, farthest)
    shapes, width = np.empty((count, cells)), cells // SMOOTHED
    for day in range(count):
        total, size = 0.0, 1e-300
        for cell in range(cells):
            total, size = total + days[day, cell], size + abs(days[day, cell])
        sizes[day] = size / cells
        for cell in range(cells):
            shapes[day, cell] = (days[day, cell] - total / cells) * (cells / size)
        for start in range(0, cells - width + 1, width):
            part = 0.0
            for cell in range(start, start + width):
                part += shapes[day, cell]
            depths[day] += abs(part) / cells
        for other in range(day):
            distance, enough = 0.0, max(apart[day], apart[other])
            for cell in range(cells):
                distance = max(distance, abs(shapes[day, cell] - shapes[other, cell]))
                if distance >= enough:
                    break
            apart[day] = min(apart[day], distance)
            apart[other] = min(apart[other], distance if day < count - 1 else np.inf)
    return sizes, depths, apart
