"""Means, medians and slopes that leave out what is unknown."""

import numpy as np

from stream.models.arrays import Floats
from stream.models.jit import kernel


@kernel
def running_totals(values: Floats, origin: float, unit: float) -> Floats:
    """Return the sum and the count of the known values before each slot, from `origin`."""
    totals = np.empty((len(values) + 1, 2))
    total = count = totals[0, 0] = totals[0, 1] = 0.0
    for i in range(len(values)):
        value = (values[i] - origin) / unit
        if np.isfinite(value):
            total, count = total + value, count + 1
        totals[i + 1, 0], totals[i + 1, 1] = total, count
    return totals


@kernel
def mean_before(totals: Floats, stop: int, width: int) -> float:
    """Return the mean over a span, in constant time. It is NaN if nothing there is known.

    >>> float(mean_before(running_totals(np.array([1, np.nan, 3, 5]), 0.0, 1.0), stop=4, width=3))
    4.0
    """
    size = len(totals) - 1
    first, last = min(max(stop - width, 0), size), min(max(stop, 0), size)
    count = totals[last, 1] - totals[first, 1]
    return float((totals[last, 0] - totals[first, 0]) / count) if count else np.nan


@kernel
def or_else(value: float, default: float) -> float:
    return default if np.isnan(value) else value


@kernel
def mean(values: Floats) -> float:
    total, count = 0.0, 0
    for i in range(len(values)):
        if not np.isnan(values[i]):
            total, count = total + values[i], count + 1
    return total / count if count else np.nan


@kernel
def mean_distance(values: Floats, centre: float) -> float:
    total, count = 0.0, 0
    for i in range(len(values)):
        distance = abs(values[i] - centre)
        if not np.isnan(distance):
            total, count = total + distance, count + 1
    return total / count if count else np.nan


@kernel
def median(values: Floats, first: int, stride: int, ordered: Floats) -> float:
    """Return that of `values[first::stride]`, which are few. They are sorted into `ordered`."""
    count = 0
    for i in range(first, len(values), stride):
        if not np.isnan(values[i]):
            place, count = count, count + 1
            while place and ordered[place - 1] > values[i]:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place] = values[i]
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count else np.nan


@kernel
def slope(causes: Floats, effects: Floats, ridge: float) -> float:
    """Return the regression of `effects` on `causes`, shrunk by a variance of `ridge`."""
    total, count, covariance, variance = 0.0, 0, 0.0, 0.0
    for i in range(len(causes)):
        if not np.isnan(causes[i] + effects[i]):
            total, count = total + causes[i], count + 1
    if not count:
        return 0.0
    centre = total / count
    for i in range(len(causes)):
        if not np.isnan(causes[i] + effects[i]):
            cause = causes[i] - centre
            covariance, variance = covariance + cause * effects[i], variance + cause * cause
    return covariance / count / (variance / count + ridge)
