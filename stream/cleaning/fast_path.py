"""The whole of `path.take` in one compiled call, for a reading that no check could object to."""

import numpy as np

from stream.cleaning import path
from stream.cleaning.checks.registry import is_plain
from stream.cleaning.decisions.periodic import run_periodic_tasks
from stream.cleaning.history.history import MEASURED, NO_OFFSETS, PUBLISHED
from stream.cleaning.history.remainders import remainder
from stream.cleaning.series_state import SeriesState
from stream.messages import Point
from stream.models.arrays import Records, Singles, Words
from stream.models.dlm import kalman
from stream.models.jit import kernel
from stream.output import Output
from stream.timestamps import to_datetime


@kernel
def follow(
    model: Records, values: Singles, remainders: Words, slot: int, value: float
) -> tuple[float, float] | None:
    """If a reading is plainly good, learn it, keep all its digits and return (low, high)."""
    rest = remainder(value)
    if rest and not len(remainders):  # there is nowhere to keep them yet
        return None
    kalman.predict(model, values, slot, 1)
    low, _, high = kalman.expected(model)
    if np.isnan(low) or not is_plain(model, value):
        return None
    kalman.learn(model, values, slot, value, 1)
    if len(remainders):
        remainders[slot % len(remainders)] = rest
    return low, high


def take(state: SeriesState, slot: int, value: float | None, out: Output) -> None:
    """Do as `path.take` does. Nearly every reading ends here."""
    history = state.history
    if (
        state.edited_from > slot == history.head + 1
        and state.gap.start is None
        and state.is_direct
        and value is not None
        and state.least <= value <= state.most
        and (band := follow(state.model, history.values, history.remainders, slot, value))
    ):
        if history.offsets is NO_OFFSETS:
            history.head, time = slot, float(slot * state.grid.step + state.grid.phase)
        else:
            history.note_times(slot)
            history.head = slot
            time = history.time(slot)
        history.marks[slot] = PUBLISHED + MEASURED
        low, high = band
        ts = to_datetime(time)
        point = Point(state.series, ts, value, value, "good", "measured", None, low, high, 1)
        state.publications.plain(time, point, out)
        if slot >= state.schedule.due:
            run_periodic_tasks(state, slot, out)
    else:
        path.take(state, slot, value, out)
