"""What a series' history says before any slot is asked for: its scale, habits and latest state."""

import numpy as np

from stream.models.arrays import Floats
from stream.models.forecaster.windows import (
    mean,
    mean_before,
    mean_distance,
    or_else,
    running_totals,
)
from stream.models.jit import kernel

HOUR, DAY = 3600, 86_400
DAYS_BACK = 28  # the cleaner keeps four weeks
LAGS = np.arange(1, DAYS_BACK + 1)
# The latest readings are averaged over these spans: (seconds, fewest slots).
RECENT = ((0, 1), (900, 2), (HOUR, 3), (4 * HOUR, 4), (DAY, 7))
# Changes are measured over these leads, likewise, and interpolated between them.
LEADS = ((0, 1), (600, 2), (HOUR, 3), (4 * HOUR, 4), (12 * HOUR, 5))
SAMPLED_SLOTS = 400  # enough to know a mean error within 5%
SAMPLED_DAYS = 14  # older habits may have changed
FINEST_SCALE = 1e-5  # of the magnitude; readings are stored with seven digits


@kernel
def log_ratio(size: float) -> float:
    """Return the log of a size that is usually near 1, and 0 where it is unknown."""
    return or_else(np.log(size + 0.03), 0.0)


@kernel
def _usual_moves(values: Floats, step: int) -> tuple[float, float, Floats, Floats]:
    """Return the scale, the magnitude in it, the usual errors at each lead, and the habits."""
    size, per_day, last = len(values), max(DAY // step, 1), values[-1]
    reach = min(size, SAMPLED_DAYS * max(per_day, 2))
    stride, raw = reach // SAMPLED_SLOTS | 1, running_totals(values, last, 1.0)
    count = (reach + stride - 1) // stride
    today, departures, moved = np.empty(count), np.empty(count), np.empty((2, count))
    for i in range(count):
        stop = size - i * stride
        today[i] = mean_before(raw, stop, 1)
        departures[i] = today[i] - mean_before(raw, stop - per_day, 1)
        moved[0, i] = today[i] - mean_before(raw, stop - 7 * per_day, 1)
    spread, magnitude = mean_distance(today, mean(today)), mean_distance(today, -last)
    daily, weekly = mean_distance(departures, 0.0), mean_distance(moved[0], 0.0)
    # The usual change from one day to the next is the unit, since the errors are of its size.
    usual = spread if np.isnan(daily) else max(daily, 0.02 * spread)
    scale = max(max(usual, FINEST_SCALE * magnitude), 1e-30)

    errors = np.empty((3, len(LEADS)))
    for place, (seconds, fewest) in enumerate(LEADS):
        lead = max(seconds // step, fewest)
        for i in range(count):
            stop = size - i * stride - lead
            earlier = mean_before(raw, stop, 1)
            moved[0, i] = earlier - today[i]
            moved[1, i] = earlier - mean_before(raw, stop - per_day, 1) - departures[i]
        change = or_else(mean_distance(moved[0], 0.0) / scale, 1.0)
        drift = or_else(mean_distance(moved[1], 0.0) / scale / 2**0.5, change)
        errors[0, place], errors[1, place], errors[2, place] = np.log(lead), change, drift

    habits = np.empty(9)
    sizes = spread / scale, weekly / scale, errors[2, 0], errors[2, 2], errors[2, 3]
    for place in range(len(sizes)):
        habits[place] = log_ratio(sizes[place])
    habits[5], habits[6] = np.isnan(daily), np.isnan(weekly)
    habits[7], habits[8] = np.log(step / 1800) / 2, np.log(size * step / (7 * DAY)) / 2
    return scale, magnitude / scale, errors, habits


@kernel
def _mismatch(load: Floats, per_day: int, span: int, likeness: Floats) -> None:
    """Write how far each past day was from the latest span: in values, in shape, and overall."""
    size, width = len(load) - 1, max(span // 24, 1)
    count = (span + width - 1) // width
    latest, apart = np.empty(count), np.empty(count)
    for cell in range(count):
        latest[cell] = mean_before(load, size - cell * width, width)
    for lag in range(DAYS_BACK):
        for cell in range(count):
            stop = size - (lag + 1) * per_day - cell * width
            apart[cell] = mean_before(load, stop, width) - latest[cell]
        likeness[0, lag] = mean_distance(apart, 0.0)
        likeness[1, lag] = mean_distance(apart, mean(apart))
    in_values, in_shape = mean(likeness[0]), mean(likeness[1])
    for lag in range(DAYS_BACK):
        likeness[0, lag] = log_ratio(likeness[0, lag] / (in_values + 1e-6))
        likeness[1, lag] = log_ratio(likeness[1, lag] / (in_shape + 1e-6))
        likeness[2, lag] = log_ratio(in_shape)


@kernel
def _latest_state(load: Floats, step: int) -> tuple[Floats, Floats, Floats]:
    size, per_day = len(load) - 1, max(DAY // step, 1)
    levels, earlier = np.empty(len(RECENT) + 1), np.empty((len(RECENT), DAYS_BACK))
    for place, (seconds, fewest) in enumerate(RECENT):
        span = max(seconds // step, fewest)
        levels[place] = mean_before(load, size, span)
        for lag in range(DAYS_BACK):
            earlier[place, lag] = mean_before(load, size - (lag + 1) * per_day, span)
    levels[-1] = mean_before(load, size, 7 * span)
    likeness = np.empty((6, DAYS_BACK))
    _mismatch(load, per_day, max(4 * HOUR // step, 3), likeness[:3])
    _mismatch(load, per_day, max(DAY // step, 7), likeness[3:])
    return levels, earlier, likeness


class Past:
    """`values` must end with a known reading. The load is measured from it, in units of `scale`.

    `usual_errors` has three rows: the log of each of LEADS, how far the load moves in that time,
    and how far its departure from yesterday does. `levels` are the means over RECENT and a week,
    and `earlier` has each past day's over RECENT, at this time of day: (span, lag).
    """

    def __init__(self, values: Floats, step: int) -> None:
        values = np.ascontiguousarray(values, float)
        self.step, self.last = step, float(values[-1])
        self.scale, self.magnitude, self.usual_errors, self.habits = _usual_moves(values, step)
        self.load = running_totals(values, self.last, self.scale)
        self.levels, self.earlier, self.likeness = _latest_state(self.load, step)
