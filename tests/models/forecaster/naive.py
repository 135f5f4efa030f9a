"""The forecaster's inputs in plain NumPy, which the compiled ones must equal."""

import numpy as np

from stream.models.forecaster.inputs import DEGREES, FIRST_WEEKDAY, LARGEST, THERMAL_LAG, Inputs
from stream.models.forecaster.past import (
    DAY,
    FINEST_SCALE,
    HOUR,
    LAGS,
    LEADS,
    RECENT,
    SAMPLED_DAYS,
    SAMPLED_SLOTS,
)


class Windows:
    """A series' mean over any span, in constant time. It is NaN if nothing there is known."""

    def __init__(self, values):
        known = np.isfinite(values)
        self._sums, self._counts = (
            np.cumsum(np.r_[0.0, x]) for x in (np.where(known, values, 0), known)
        )

    def before(self, stops, width):
        first, last = (np.clip(x, 0, len(self._sums) - 1) for x in (stops - width, stops))
        return (self._sums[last] - self._sums[first]) / (self._counts[last] - self._counts[first])

    def around(self, slots, reach):
        return self.before(slots + reach + 1, 2 * reach + 1)


def or_else(values, default=0.0):
    return np.where(np.isnan(values), default, values)


def row_means(rows):
    sums = np.cumsum(or_else(rows), axis=1)[:, -1:]  # in order, as `sum` is not
    return sums / (~np.isnan(rows)).sum(axis=1, keepdims=True)


def row_medians(rows):
    """Return the median of what is known in each row, as a column."""
    ordered, counts = np.sort(rows), (~np.isnan(rows)).sum(axis=1)
    each = np.arange(len(rows))
    middle = ordered[each, (counts - 1) // 2] + ordered[each, counts // 2]
    return middle[:, None] / 2


def row_slopes(causes, effects, ridge):
    """Return each row's regression of `effects` on `causes`, shrunk by a variance of `ridge`."""
    causes = causes + 0 * effects  # unknown wherever either is
    causes = causes - row_means(causes)
    return or_else(row_means(causes * effects) / (row_means(causes * causes) + ridge))


def log_ratio(size):
    """Return the log of a size that is usually near 1, and 0 where it is unknown."""
    return or_else(np.log(size + 0.03))


class Past:
    """`values` must end with a known reading. `load` is measured from it, in units of `scale`."""

    def __init__(self, values, step):
        self.step, self.size, self.per_day = step, len(values), max(DAY // step, 1)
        self.last = float(values[-1])
        raw, now = Windows(values - self.last), np.array([self.size])
        reach = min(self.size, SAMPLED_DAYS * max(self.per_day, 2))
        stops = np.arange(self.size, self.size - reach, -(reach // SAMPLED_SLOTS | 1))
        self._leads = np.array([self.slots(*lead) for lead in LEADS])
        shifted = stops - np.r_[0, self._leads][:, None]
        today, yesterday = (raw.before(shifted - lag, 1) for lag in (0, self.per_day))
        last_week = raw.before(stops - 7 * self.per_day, 1)

        sample, level = today[:1], row_means(today[:1])
        spread, daily, weekly = row_means(
            np.abs(
                sample - np.vstack([np.broadcast_to(level, sample.shape), yesterday[0], last_week])
            )
        )[:, 0]
        magnitude = float(row_means(np.abs(sample + self.last))[0, 0])
        # The usual change from one day to the next is the unit, since the errors are of its size.
        usual = spread if np.isnan(daily) else max(daily, 0.02 * spread)
        self.scale = max(float(usual), FINEST_SCALE * magnitude, 1e-30)
        self.load = Windows((values - self.last) / self.scale)
        self.magnitude = magnitude / self.scale

        departures = today - yesterday
        changes = row_means(np.abs(today[1:] - today[0]))[:, 0] / self.scale
        drifts = row_means(np.abs(departures[1:] - departures[0]))[:, 0] / self.scale / 2**0.5
        self._changes = or_else(changes, 1.0)
        self._drifts = or_else(drifts, self._changes)
        self.habits = np.r_[
            log_ratio(np.r_[spread / self.scale, weekly / self.scale, self._drifts[[0, 2, 3]]]),
            np.isnan(daily),
            np.isnan(weekly),
            np.log(step / 1800) / 2,
            np.log(self.size * step / (7 * DAY)) / 2,
        ]

        spans = [self.slots(*span) for span in RECENT]
        stops = self.size - self.per_day * np.r_[0, LAGS]
        means = np.array([self.load.before(stops, span) for span in spans])
        self.levels = np.r_[means[:, 0], self.load.before(now, 7 * spans[-1])]
        self.earlier = means[:, 1:]  # (span, lag): each past day's level at this time of day
        self.offsets = means[:, :1] - self.earlier
        self.likeness = [*self._mismatch(stops, 4 * HOUR, 3), *self._mismatch(stops, DAY, 7)]

    def slots(self, seconds, fewest=1):
        return max(seconds // self.step, fewest)

    def _mismatch(self, stops, seconds, fewest):
        """Return how far each past day was from the latest span, in its values and its shape."""
        span = self.slots(seconds, fewest)
        width = max(span // 24, 1)
        cells = self.load.before(stops[:, None] - np.arange(0, span, width), width)
        apart = cells[1:] - cells[0]
        sizes = [row_means(np.abs(each)).T for each in (apart, apart - row_means(apart))]
        return [log_ratio(size / (row_means(size) + 1e-6))[0] for size in sizes] + [
            np.broadcast_to(log_ratio(row_means(sizes[1]))[0], len(LAGS))
        ]

    def usual_errors(self, leads):
        """Return how far the load, and its departure from yesterday, move in `leads` slots."""
        places = np.log(leads), np.log(self._leads)
        return np.interp(*places, self._changes), np.interp(*places, self._drifts)


def _stack(shape, parts):
    stacked = np.empty((len(parts), *shape), np.float32)
    for layer, part in zip(stacked, parts, strict=True):
        layer[...] = part
    stacked[np.isnan(stacked)] = 0
    return np.moveaxis(stacked.clip(-LARGEST, LARGEST), 0, -1)


def _weather(past, temperature, slots, earlier, load):
    """Return how much warmer than each past day the slot is, and the latest hours were.

    Also return the load that a degree brings at the slot's time of day, and whether the slot has
    a temperature of its own. If not, the latest difference is taken to last.
    """
    degrees, width = Windows(temperature / DEGREES), past.slots(THERMAL_LAG)
    latest = degrees.before(past.size - past.per_day * np.r_[0, LAGS], width)
    own, others = degrees.before(slots + 1, width), degrees.before(earlier + 1, width)
    lately = latest[0] - latest[1:]
    return or_else(own - others, lately), lately, row_slopes(others, load, 0.1), ~np.isnan(own)


def inputs_for(past, temperature, local_time, ahead):
    """Return the inputs for the slots that lie `ahead` of the first one after `past`.

    `local_time` is that first slot's, in seconds since 1970 on the local clock.
    """
    step, slots = past.step, past.size + ahead[:, None]
    earlier = slots - LAGS * past.per_day
    days = np.where(earlier < past.size, past.load.around(earlier, 300 // step), np.nan)
    known = ~np.isnan(days)
    smooth = past.load.around(earlier, past.slots(HOUR)) + 0 * days
    whole_days = past.load.around(earlier, past.per_day // 2) + 0 * days
    centre = or_else(row_medians(days), past.levels[-2])
    same_weekday = row_medians(smooth[:, 6::7])
    days, smooth, same_weekday = days - centre, smooth - centre, same_weekday - centre
    whole_days -= row_means(whole_days)

    times = local_time + step * ahead[:, None]
    dates, angle = times // DAY, times % DAY * (2 * np.pi / DAY)
    weekdays = (dates + FIRST_WEEKDAY - np.r_[0, LAGS]) % 7
    weekend, start_date = weekdays >= 5, (local_time - step) // DAY + FIRST_WEEKDAY
    started_resting = start_date % 7 >= 5
    warmer, lately, response, has_own = _weather(past, temperature, slots, earlier, smooth)
    spread = row_means(np.abs(days))
    # How much of a day's departure at the forecast's start was still there at the slot's time
    lasting = [row_slopes(past.earlier[span] + 0 * days, days, 0.05) for span in (0, 2, 4)]
    offsets = row_means(past.offsets)[:, 0]
    change, drift = (error[:, None] for error in past.usual_errors(ahead + 1))

    keys = [
        np.log(LAGS / 7),
        known.cumsum(axis=1) == 1,
        LAGS % 7 == 0,
        weekend[:, :1] == weekend[:, 1:],
        started_resting == ((start_date - LAGS) % 7 >= 5),
        log_ratio(np.abs(smooth - same_weekday) / (spread + 0.03)),
        log_ratio(np.abs(days) / (spread + 0.03)),
        np.arcsinh(days / (spread + 0.03)),
        np.arcsinh(whole_days),
        *(past.likeness[place] for place in (0, 1, 3, 4)),
        *log_ratio(np.abs(past.offsets[[0, 2]])),
        np.isnan(past.offsets[0]),
        np.minimum(np.abs(warmer), 4),
    ]
    suggested = [
        days,
        smooth,
        whole_days,
        *past.offsets,
        response * warmer,
        response * lately,
        np.abs(days),
    ]
    terms = [
        *(past.levels[:, None, None] - centre),
        same_weekday,
        *(slope * offsets[span] for slope, span in zip(lasting, (0, 2, 4), strict=True)),
        drift,
    ]
    context = [
        *past.habits,
        past.likeness[2][0],
        past.likeness[5][0],
        np.log((ahead[:, None] + 1) * step / (4 * HOUR)) / 2,
        np.log(ahead[:, None] + 1) / 3,
        dates == (local_time - step) // DAY,
        np.sin(angle),
        np.cos(angle),
        np.cos(2 * np.pi * local_time / DAY),
        np.sin(2 * np.pi * local_time / DAY),
        weekend[:, :1],
        started_resting,
        np.log1p(known.sum(axis=1, keepdims=True)) / 2,
        log_ratio(change),
        log_ratio(drift),
        log_ratio(spread),
        log_ratio(row_means(np.abs(past.earlier[:1] - row_means(past.earlier[:1])))),
        *np.clip(lasting, -2, 2),
        np.arcsinh((centre + past.last / past.scale) / (past.magnitude + 1e-6)),
        np.arcsinh(past.last / past.scale / (past.magnitude + 1e-6)),
        np.log1p(past.magnitude) / 3,
        has_own,
        ~np.isnan(warmer).all(axis=1, keepdims=True),
    ]
    unit = np.minimum(change, drift)[:, 0].clip(0.02, 2)
    return Inputs(
        known,
        _stack(days.shape, keys),
        _stack(days.shape, suggested),
        _stack(slots.shape, terms)[:, 0],
        _stack(slots.shape, context)[:, 0],
        centre[:, 0],
        unit,
    )
