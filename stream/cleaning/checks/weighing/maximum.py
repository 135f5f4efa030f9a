"""The largest events that a series has made and kept. No replaced reading counts.

A maximum stands for a week, or for as long as its event keeps coming at about its own pace.
"""

import numpy as np

from stream.cleaning.checks.weighing.contract import Observation
from stream.cleaning.history.history import KEPT_DAYS
from stream.models.arrays import Floats, Singles
from stream.models.dlm.daily_shape import WEEK, earlier
from stream.models.jit import kernel

LAPSED_SPACINGS = 5  # an event that has stayed away for this many of its usual intervals is over
ALIKE_SIZES = 2.0  # events within this ratio are of a kind
BEYOND_MAXIMUM = 2.0  # real events beyond this many times the maximum were under 1 in 10,000
STANDBY_SIZES = 4.0  # a machine that runs draws at least this many times its standby
SELDOM_SHARE = 0.001  # of the readings: a sign that is rarer is not the series' own


def has_one_sign(m: np.void) -> bool:
    return not SELDOM_SHARE < m["negative"] < 1 - SELDOM_SHARE


@kernel
def is_alive(count: int, newest: float, oldest: float) -> bool:
    """Say whether events still keep their pace, given the ages of the newest and the oldest."""
    return newest * (count - 1) < LAPSED_SPACINGS * (oldest - newest)


@kernel
def standing(maxima: Floats) -> float:
    """Return the maximum that stands, given each day's largest event, the newest day first."""
    maximum = 0.0
    for day in range(len(maxima)):
        if maxima[day] <= maximum:
            continue
        count, newest, oldest = 0, day, day
        for other in range(len(maxima)):
            if ALIKE_SIZES * maxima[other] >= maxima[day]:
                count, newest, oldest = count + 1, min(newest, other), max(oldest, other)
        if day < WEEK or is_alive(count, newest, oldest):
            maximum = maxima[day]
    return maximum


@kernel
def _largest_moves(
    values: Singles, slot: int, count: int, period: int, within: float, span: int
) -> Floats:
    """Return each day's largest move to or from `within` zero, in `count` slots up to `slot`."""
    maxima, place = np.zeros(KEPT_DAYS), slot % len(values)
    for day in range(KEPT_DAYS):
        for lag in range(day * period + 1, min((day + 1) * period + 1, count)):
            after, before = earlier(values, place, lag), earlier(values, place, lag + span)
            if abs(after - before) > maxima[day] and min(abs(after), abs(before)) <= within:
                maxima[day] = abs(after - before)
    return maxima


def _of_moves(seen: Observation, within: float, span: int = 1) -> Floats:
    history = seen.history
    count = history.size - span - max(history.head - seen.slot, 0)
    return _largest_moves(history.values, seen.slot, count, history.grid.period, within, span)


def of_jumps(seen: Observation) -> float:
    """Return the maximum of changes from one reading to the next."""
    if seen.largest_jump is None:
        seen.largest_jump = standing(_of_moves(seen, np.inf))
    return seen.largest_jump


def daily_jumps(seen: Observation, slot: int) -> Floats:
    """Return the largest change from one reading to the next, for each day before `slot`."""
    history = seen.history
    count = history.size - 1 - max(history.head - slot, 0)
    return _largest_moves(history.values, slot, count, history.grid.period, np.inf, 1)


def days_with_jump(seen: Observation, size: float) -> int:
    """Return on how many days of its history, however long ago, the series jumped so far."""
    return int(np.count_nonzero(ALIKE_SIZES * _of_moves(seen, np.inf) >= size))


@kernel
def _largest_jump(values: Singles) -> float:
    largest = np.float32(0)
    for i in range(len(values) - 1):
        jump = abs(values[i + 1] - values[i])
        largest = jump if jump > largest else largest
    return float(largest)


def of_recent_jumps(seen: Observation, slot: int) -> float:
    """Return the largest change from one reading to the next, in the week before `slot`."""
    history, period = seen.history, seen.history.grid.period
    count = min(WEEK * period, history.size - 1 - max(history.head - slot, 0))
    stop = slot % history.size
    parts = (
        history.values[max(stop - count, 0) : stop],
        history.values[history.size + min(stop - count, 0) :],
    )
    across = abs(float(parts[0][0] - parts[1][-1])) if len(parts[0]) and len(parts[1]) else 0.0
    return max(_largest_jump(parts[0]), _largest_jump(parts[1]), across)


def of_falls(seen: Observation, near_zero: float, span: int = 1) -> float:
    """Return the maximum of changes to or from near zero, over `span` readings."""
    return standing(_of_moves(seen, near_zero, span))


def of_kept_jumps(seen: Observation) -> float:
    """Return the largest jump of a stretch that an operator has vouched for."""
    history = seen.history
    edited = history.edited(history.head - history.size + 2, history.head)
    spans = [history.span(s.start - 1, s.stop + 1) for r, s in edited if s and r.action == "keep"]
    return max((float(np.nanmax(np.abs(np.diff(span)), initial=0)) for span in spans), default=0.0)


def is_on_standby(seen: Observation) -> bool:
    return seen.history.top > STANDBY_SIZES**3 * seen.magnitude


def has_run_at(seen: Observation, value: float) -> bool:
    """Say whether a series on standby is back where it ran in an earlier season."""
    top = seen.history.top
    return max(STANDBY_SIZES * seen.magnitude, top / STANDBY_SIZES) < value < ALIKE_SIZES * top


def is_unprecedented(seen: Observation) -> bool:
    """Say whether a reading is surprising, and further off than the series has lately jumped."""
    return seen.is_surprising and abs(seen.error) > of_jumps(seen)


def of_excursions(seen: Observation) -> float:
    """Return the maximum of lone readings that left the series' path, in the forecast's errors."""
    days, today = seen.history.excursions, seen.slot // seen.history.grid.period
    if not days:
        return 0.0
    return standing(np.array([days.get(today - age, 0.0) for age in range(KEPT_DAYS)]))
