"""Readings and silences for which an operator has spoken."""

import math
from collections.abc import Iterator

from stream.cleaning.checks.weighing.contract import Finding
from stream.cleaning.decisions import verdicts
from stream.cleaning.decisions.gaps import MOST_ROWS
from stream.cleaning.decisions.relearning import forget_before
from stream.cleaning.history.edit_spans import EditSpan
from stream.cleaning.series_state import SeriesState
from stream.output import Output

FIRST_NOISE_SHARE = 0.05  # of a reading, when it is all that is known of its series


def reset_if_due(state: SeriesState, slot: int, raw: float | None, out: Output) -> None:
    if raw is not None and (state.next_reset or math.inf) <= state.grid.time(slot):
        forget_before(state, state.history.head + 1, out)
        size = 0.0 if state.kind.is_differenced or not abs(raw) <= state.most else abs(raw)
        state.model[:] = state.new_model(size, FIRST_NOISE_SHARE * size)


def absences(state: SeriesState, slot: int, out: Output) -> Iterator[int]:
    """Yield each slot before `slot` that had no reading, and has its value from an edit."""
    history = state.history
    for edit, slots in history.edited(history.head + 1, slot):
        for absent in slots[: MOST_ROWS * (edit.action in ("outage", "set"))]:
            yield absent
            if history.has_day_to_close:
                state.settle(out)


def set_aside(
    state: SeriesState, slot: int, value: float | None, edit: EditSpan, out: Output
) -> None:
    """Nothing is learnt, and no alert is raised. The publisher gives the point its value."""
    finding = Finding("absent" if value is None else edit.reason)
    verdicts.put_forecast(state, slot, value, finding, out)
