"""Open a gap, carry it over absent readings, and close it."""

from collections.abc import Iterator

from stream.cleaning.history.history import KEPT_DAYS
from stream.cleaning.publisher import UNKNOWN, Band
from stream.cleaning.repair.fills import longest_fill
from stream.cleaning.series_state import SeriesState
from stream.models.dlm import kalman
from stream.output import Output
from stream.timestamps import DAY, MINUTE, duration

MOST_ROWS = 100_000  # for one silence. The rest of it is left out, and means the same.
Skipped = list[tuple[int, Band]]  # absent slots, each with its forecast


def open_gap(state: SeriesState, slot: int, out: Output, *, is_absent: bool = False) -> None:
    state.gap.open(slot, float(state.model[0]["last"]))
    if is_absent and not state.gap.is_excused:
        message = f"No reading came, where one was expected after {duration(state.grid.step)}"
        state.alert("gap", slot, message, out)


def passing(state: SeriesState, slots: range, out: Output) -> Iterator[int]:
    """Yield each slot of a silence that gets a row, with the history and the days kept up to it."""
    history = state.history
    for slot in slots[: min(MOST_ROWS, KEPT_DAYS * DAY // state.grid.step)]:
        if slot > history.head:
            state.days.keep_up(None)
            if history.head >= history.day_end:
                state.settle(out)
            history.advance(slot)
        yield slot


def advance_to(state: SeriesState, slot: int, out: Output) -> Skipped:
    """Advance the history to `slot`. Return the forecasts for the absent slots on the way."""
    history, gap, skipped = state.history, state.gap, []
    if slot > history.head + 1:
        open_gap(state, history.head + 1, out, is_absent=True)
    gap.excuse(False)
    longest = longest_fill(history)
    if state.grid.step < MINUTE:
        state.days.keep_up(None if gap.is_abandoned else gap.start)
    if gap.start is not None and (gap.is_abandoned or slot - gap.start > longest):
        first = history.head + 1 if gap.is_abandoned else gap.start
        state.repair.finish_all(out)
        state.repair.abandon(first, history.head + 1, out)
        gap.abandon()
        state.suspects.take_outliers()
        for absent in passing(state, range(history.head + 1, slot), out):
            state.publish.estimate(absent, UNKNOWN, "missing", "forecast", out)
        if slot > history.head + 1:
            state.days.skip_to(slot, out)
    while not gap.is_abandoned and history.head + 1 < slot:
        history.advance(history.head + 1)
        history.put(history.head, state.forecast(history.head))
        skipped.append((history.head, kalman.expected(state.model)))
    history.advance(slot)
    history.forget_old()
    return skipped


def publish_skipped(state: SeriesState, skipped: Skipped, out: Output) -> None:
    """Publish the forecasts of the absent slots, unless their gap has been filled already."""
    start = state.gap.start
    if start is not None and not state.gap.is_abandoned:
        for slot, band in skipped:
            if slot >= start:
                state.publish.estimate(
                    slot, state.stand_in(slot, band), "provisional", "forecast", out
                )


def close_gap(state: SeriesState, slot: int, out: Output) -> None:
    """Fill the open gap, which the accepted reading in `slot` has ended."""
    gap, start = state.gap, state.gap.start
    if start is None:
        return
    if start < slot and not gap.is_abandoned:
        state.repair.fill(start, slot, out, gap.before)
    state.end_gap()
