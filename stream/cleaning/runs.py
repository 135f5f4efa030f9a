"""What `fast_path` does for one plain reading, for a run of them in one compiled call."""

import numpy as np

from stream.cleaning import plain_points
from stream.cleaning.decisions.periodic import only_backtests_until
from stream.cleaning.fast_path import follow
from stream.cleaning.history.history import MEASURED, NO_OFFSETS, PUBLISHED
from stream.cleaning.log.reading_rows import FLAG, TEMPERATURE, TIME, VALUE, as_readings
from stream.cleaning.repair.fills import backtest_in_turn
from stream.cleaning.series_state import SeriesState
from stream.models.arrays import Floats, Records, Singles, Words
from stream.models.jit import kernel
from stream.output import Output


@kernel
def _follow(
    model: Records,
    values: Singles,
    remainders: Words,
    rows: Floats,
    points: Floats,
    place: tuple[int, int, int],
    bounds: tuple[float, float, float],
    tasks: tuple[int, int, int],
    backtests: tuple[Records, int, int],
) -> tuple[int, int, bool]:
    """Return how many were taken, when the next task is due, and whether any has a temperature.

    It stops after a reading at which more than a backtest is due.
    """
    (first, step, period), (least, most, until) = place, bounds
    (due, quiet_until, measured_from), (blends, every, kinds) = tasks, backtests
    has_weather = False
    for at in range(len(rows)):
        slot, time, value = first + at, rows[at, TIME], rows[at, VALUE]
        if time != rows[0, TIME] + at * step or time >= until or rows[at, FLAG]:
            return at, due, has_weather
        band = follow(model, values, remainders, slot, value) if least <= value <= most else None
        if band is None:
            return at, due, has_weather
        points[at, 0], points[at, 1], (points[at, 2], points[at, 3]) = time, value, band
        has_weather |= not np.isnan(rows[at, TEMPERATURE])
        if slot >= due:
            if slot >= quiet_until or model[0]["rising_for"] >= period:  # it may be a register
                return at + 1, due, has_weather
            backtest_in_turn(blends, every, kinds, values, slot, measured_from, model)
            due = min((slot // every + 1) * every, quiet_until)
    return len(rows), due, has_weather


def take(state: SeriesState, rows: Floats, until: float, out: Output) -> int:
    """Take the leading rows that are plain, and stamped before `until`. Return how many.

    The first must be for the slot after the head. A periodic task may be due after the last.
    """
    history, grid, first = state.history, state.grid, state.history.head + 1
    most = min(history.day_end + 1, state.edited_from) - first
    is_direct = state.gap.start is None and state.is_direct and history.offsets is NO_OFFSETS
    if most <= 0 or not is_direct or not state.publications.is_clear(float(rows[0, TIME])):
        return 0
    rows = rows[:most]
    points = np.empty((len(rows), plain_points.WIDTH))
    quiet_until = only_backtests_until(state, first + len(rows))
    count, due, has_weather = _follow(
        state.model,
        history.values,
        history.remainders,
        rows,
        points,
        (first, grid.step, grid.period),
        (float(state.least), float(state.most), until),
        (state.schedule.due, quiet_until, state.repair.measured_from(first)),
        state.repair.backtests,
    )
    if not count:
        return 0
    rows, history.head = rows[:count], first + count - 1
    state.schedule.due = due
    history.marks.fill(first, first + count, PUBLISHED + MEASURED)
    for slot, warmth in enumerate(rows[:, TEMPERATURE].tolist() if has_weather else (), first):
        history.weather.note(slot, warmth)
    (last,) = as_readings(state.series, rows[-1:].tolist())
    state.publications.plain_run(points[:count], last, out)
    return count
