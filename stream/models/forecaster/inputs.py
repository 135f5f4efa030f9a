"""The network's inputs for some slots ahead. None of them depends on which other slots are asked.

All load is in units of `Past.scale`, so the network never sees a series' own unit.
"""

from typing import NamedTuple

import numpy as np

from stream.models.arrays import Bools, Floats, Ints, Singles
from stream.models.forecaster.past import DAY, DAYS_BACK, HOUR, Past, log_ratio
from stream.models.forecaster.windows import (
    mean,
    mean_before,
    mean_distance,
    median,
    or_else,
    running_totals,
    slope,
)
from stream.models.interpolation import interpolated
from stream.models.jit import kernel

KEYS, SUGGESTIONS, TERMS, CONTEXT = 17, 11, 11, 33  # the sizes of the last axes of `Inputs`
LARGEST = 300.0  # in units of the scale; beyond it a value tells the network no more
FIRST_WEEKDAY = 3  # 1 January 1970 was a Thursday
THERMAL_LAG = 3 * HOUR  # buildings follow the mean temperature over about this long
DEGREES = 3.0  # a change of temperature that matters


class Inputs(NamedTuple):
    known: Bools  # (slot, lag): whether that day has a reading at the slot's time
    keys: Singles  # (slot, lag, key): how like the slot's day it is
    days: Singles  # (slot, lag, term): what it suggests adding to the centre
    terms: Singles  # (slot, term): other such suggestions
    context: Singles  # (slot, feature)
    centre: Floats  # (slot): the median of the past days
    unit: Floats  # (slot): the size of error to expect at this lead


@kernel
def _fed(value: float) -> float:
    """Return what the network is given for a value."""
    return 0.0 if np.isnan(value) else min(max(value, -LARGEST), LARGEST)


@kernel
def _past_days(
    load: Floats, step: int, slot: int, level: float, rows: Floats
) -> tuple[float, float]:
    """Write each past day's load at a slot's time: in minutes, in hours and in a day around it.

    Return their median, from which they are measured, and the same weekday's.
    """
    days, smooth, whole_days, spare = rows[0], rows[1], rows[2], rows[3]
    per_day, near, hour = max(DAY // step, 1), 300 // step, max(HOUR // step, 1)
    for lag in range(DAYS_BACK):
        after = slot - (lag + 1) * per_day + 1
        days[lag] = mean_before(load, after + near, 2 * near + 1) if after < len(load) else np.nan
        smooth[lag] = mean_before(load, after + hour, 2 * hour + 1) + 0 * days[lag]
        whole_days[lag] = mean_before(load, after + per_day // 2, per_day | 1) + 0 * days[lag]
    centre, usual_day = or_else(median(days, 0, 1, spare), level), mean(whole_days)
    same_weekday = median(smooth, 6, 7, spare) - centre
    for lag in range(DAYS_BACK):
        days[lag] -= centre
        smooth[lag] -= centre
        whole_days[lag] -= usual_day
    return centre, same_weekday


@kernel
def _of_any_slot(
    degrees: Floats,
    size: int,
    step: int,
    date: int,
    levels: Floats,
    earlier: Floats,
    likeness: Floats,
) -> tuple[Singles, Singles, Floats, Floats]:
    """Return the keys and suggestions that all slots share, with the others left at 0.

    Also return each span's mean offset from the past days, and how much warmer it lately was.
    """
    keys = np.zeros((DAYS_BACK, KEYS), np.float32)
    suggested = np.zeros((DAYS_BACK, SUGGESTIONS), np.float32)
    offsets, means, lately = np.empty(earlier.shape), np.empty(len(earlier)), np.empty(DAYS_BACK)
    for span in range(len(earlier)):
        for lag in range(DAYS_BACK):
            offsets[span, lag] = levels[span] - earlier[span, lag]
            suggested[lag, 3 + span] = _fed(offsets[span, lag])
        means[span] = mean(offsets[span])
    per_day, width = max(DAY // step, 1), max(THERMAL_LAG // step, 1)
    for lag in range(DAYS_BACK):
        back, key = lag + 1, keys[lag]
        then = mean_before(degrees, size - back * per_day, width)
        lately[lag] = mean_before(degrees, size, width) - then
        key[0], key[2] = np.log(back / 7), back % 7 == 0
        key[4] = (date % 7 >= 5) == ((date - back) % 7 >= 5)
        for place, row in enumerate((0, 1, 3, 4)):
            key[9 + place] = _fed(likeness[row, lag])
        key[13] = _fed(log_ratio(abs(offsets[0, lag])))
        key[14] = _fed(log_ratio(abs(offsets[2, lag])))
        key[15] = np.isnan(offsets[0, lag])
    return keys, suggested, means, lately


@kernel
def _inputs(
    load: Floats,
    usual_errors: Floats,
    habits: Floats,
    levels: Floats,
    earlier: Floats,
    likeness: Floats,
    last: float,
    magnitude: float,
    step: int,
    degrees: Floats,
    local_time: int,
    ahead: Ints,
) -> tuple[Bools, Singles, Singles, Singles, Singles, Floats, Floats]:
    size, per_day, width = len(load) - 1, max(DAY // step, 1), max(THERMAL_LAG // step, 1)
    start_date, count = (local_time - step) // DAY + FIRST_WEEKDAY, len(ahead)
    shared_keys, shared_suggested, offsets, lately = _of_any_slot(
        degrees, size, step, start_date, levels, earlier, likeness
    )
    known, centres, units = np.empty((count, DAYS_BACK), np.bool_), np.empty(count), np.empty(count)
    keys = np.empty((count, DAYS_BACK, KEYS), np.float32)
    suggested = np.empty((count, DAYS_BACK, SUGGESTIONS), np.float32)
    terms, context = np.empty((count, TERMS), np.float32), np.empty((count, CONTEXT), np.float32)
    rows, start_angle = np.empty((4, DAYS_BACK)), 2 * np.pi * local_time / DAY
    days, smooth, whole_days, others = rows[0], rows[1], rows[2], rows[3]
    for at in range(count):
        slot, time = size + ahead[at], local_time + step * ahead[at]
        date, angle = time // DAY + FIRST_WEEKDAY, time % DAY * (2 * np.pi / DAY)
        centre, same_weekday = _past_days(load, step, slot, levels[-2], rows)
        for lag in range(DAYS_BACK):
            others[lag] = mean_before(degrees, slot + 1 - (lag + 1) * per_day, width)
        # The slot's own temperature, and the load that a degree brings at its time of day
        own, response = mean_before(degrees, slot + 1, width), slope(others, smooth, 0.1)
        spread, seen, has_weather = mean_distance(days, 0.0), 0, False
        for lag in range(DAYS_BACK):
            for place in range(KEYS):
                keys[at, lag, place] = shared_keys[lag, place]
            for place in range(SUGGESTIONS):
                suggested[at, lag, place] = shared_suggested[lag, place]
            warmer = or_else(own - others[lag], lately[lag])  # the latest difference may last
            known[at, lag] = not np.isnan(days[lag])
            seen, has_weather = seen + known[at, lag], has_weather or not np.isnan(warmer)
            keys[at, lag, 1] = seen == 1
            keys[at, lag, 3] = (date % 7 >= 5) == ((date - lag - 1) % 7 >= 5)
            keys[at, lag, 5] = _fed(log_ratio(abs(smooth[lag] - same_weekday) / (spread + 0.03)))
            keys[at, lag, 6] = _fed(log_ratio(abs(days[lag]) / (spread + 0.03)))
            keys[at, lag, 7] = _fed(np.arcsinh(days[lag] / (spread + 0.03)))
            keys[at, lag, 8] = _fed(np.arcsinh(whole_days[lag]))
            keys[at, lag, 16] = min(_fed(abs(warmer)), 4.0)
            for place in range(3):
                suggested[at, lag, place] = _fed(rows[place, lag])
            suggested[at, lag, 8] = _fed(response * warmer)
            suggested[at, lag, 9] = _fed(response * lately[lag])
            suggested[at, lag, 10] = _fed(abs(days[lag]))

        lead = np.log(ahead[at] + 1)
        change = interpolated(lead, usual_errors[0], usual_errors[1])
        drift = interpolated(lead, usual_errors[0], usual_errors[2])
        centres[at], units[at] = centre, min(max(min(change, drift), 0.02), 2.0)
        for place in range(len(levels)):
            terms[at, place] = _fed(levels[place] - centre)
        terms[at, 6], terms[at, 10] = _fed(same_weekday), _fed(drift)
        for place in range(3):
            # How much of a day's departure at the forecast's start was still there at this time
            lasting = slope(earlier[2 * place], days, 0.05)
            terms[at, 7 + place] = _fed(lasting * offsets[2 * place])
            context[at, 25 + place] = min(max(lasting, -2.0), 2.0)
        for place in range(len(habits)):
            context[at, place] = _fed(habits[place])
        before_lasting = (
            likeness[2, 0],
            likeness[5, 0],
            np.log((ahead[at] + 1) * step / (4 * HOUR)) / 2,
            lead / 3,
            1.0 * (date == start_date),
            np.sin(angle),
            np.cos(angle),
            np.cos(start_angle),
            np.sin(start_angle),
            1.0 * (date % 7 >= 5),
            1.0 * (start_date % 7 >= 5),
            np.log1p(seen) / 2,
            log_ratio(change),
            log_ratio(drift),
            log_ratio(spread),
            log_ratio(mean_distance(earlier[0], mean(earlier[0]))),
        )
        after_lasting = (
            np.arcsinh((centre + last) / (magnitude + 1e-6)),
            np.arcsinh(last / (magnitude + 1e-6)),
            np.log1p(magnitude) / 3,
            1.0 - np.isnan(own),
            1.0 * has_weather,
        )
        for place in range(len(before_lasting)):
            context[at, len(habits) + place] = _fed(before_lasting[place])
        for place in range(len(after_lasting)):
            context[at, 28 + place] = _fed(after_lasting[place])
    return known, keys, suggested, terms, context, centres, units


def inputs_for(past: Past, temperature: Floats, local_time: int, ahead: Ints) -> Inputs:
    """Return the inputs for the slots that lie `ahead` of the first one after `past`.

    `local_time` is that first slot's, in seconds since 1970 on the local clock.
    """
    degrees = running_totals(np.ascontiguousarray(temperature, float), 0.0, DEGREES)
    state = past.load, past.usual_errors, past.habits, past.levels, past.earlier, past.likeness
    last = past.last / past.scale
    return Inputs(
        *_inputs(*state, last, past.magnitude, past.step, degrees, int(local_time), ahead)
    )
