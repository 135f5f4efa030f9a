"""Carry out what a register's reading settles, so that all of its energy is kept."""

from stream.cleaning.checks.weighing.contract import Finding
from stream.cleaning.decisions.spreading import spread
from stream.cleaning.publisher import UNKNOWN
from stream.cleaning.series_state import SeriesState
from stream.cleaning.signals.accounts import Counted
from stream.output import Output

RECOGNISED = (
    "It does not fall as a load would, so it is taken as a running total and keeps its own "
    'readings. Set `kind = "register"` to get the energy of each step'
)


def convert(
    state: SeriesState, slot: int, raw: float | None, is_bad: bool, out: Output
) -> tuple[float | None, Finding | None]:
    """Return the value to judge and, unless it is its own step's, what is to be done instead."""
    if raw is not None and not is_bad and state.signal.may_be_total:
        recognise(state, slot, out, raw)
    value, settled, lump, fault = state.kind.convert(slot, raw, is_bad=is_bad)
    for counted in settled:
        if counted.is_reset:
            message = (
                f"The register went on from {counted.after:g}, as after a reset or a meter swap, "
                f"where just over {counted.before:g} was expected"
            )
            state.alert("reset", counted.start, message, out)
        (_settle_readings if state.kind.never_falls else _settle_advances)(state, counted, out)
    if lump:
        earlier = len(lump.slots) - 1
        return value, Finding("absent", earlier=earlier, total=lump.total, is_spread=True)
    if fault == "absent":
        state.gap.excuse(raw is not None)
    return value, Finding(fault) if fault else None


def recognise(state: SeriesState, slot: int, out: Output, coming: float | None = None) -> None:
    if state.signal.reconsider(coming):
        state.suspects.take_outliers()
        state.suspects.end_fault()
        state.notice_once("register", slot, RECOGNISED, out)


def _settle_advances(state: SeriesState, counted: Counted, out: Output) -> None:
    slots, total, history = counted.slots, counted.total, state.history
    if total is not None and (len(slots) == 1 or total == 0):
        for slot in slots:
            reading = state.kind.received(slot, None)
            if history.holds(slot) and (slot == slots[-1] or reading == counted.after):
                state.publish.measured(slot, total, state.band_at(slot), out)
        if all(map(history.is_measured, slots)):
            state.gap.resume_at(slots.stop, is_fillable=True)
            return
    spread(state, slots, Finding("absent", total=total), out)


def _settle_readings(state: SeriesState, counted: Counted, out: Output) -> None:
    """A running total keeps the readings that are trusted, and rises in between."""
    history, last = state.history, counted.stop - 1
    slots = range(max(counted.start, state.oldest + 1), last)
    for slot in (*slots, *[last] * (last < history.head)):
        raw = counted.after if slot == last else history.reading(slot)
        if raw == counted.after and (slot == last or counted.total == 0):
            state.publish.measured(slot, counted.after, UNKNOWN, out)
        elif history.is_measured(slot):
            history.rejected.note(slot, raw, "spike")
            history.withdraw(slot)
    if slots and not (state.gap.is_abandoned and last == history.head):
        history.put(last, counted.after)
        state.repair.fill_rising(slots, counted.before, counted.after, out)
    if state.gap.start is not None:
        state.gap.resume_at(min(counted.stop, history.head), is_fillable=True)
