"""Carry out what a register's reading settles, so that all of its energy is kept."""

import math

from stream.cleaning.checks.weighing.contract import Finding
from stream.cleaning.decisions.spreading import spread
from stream.cleaning.series_state import SeriesState
from stream.cleaning.signals.register import Counted
from stream.output import Output


def convert(
    state: SeriesState, slot: int, raw: float | None, is_bad: bool, out: Output
) -> tuple[float | None, Finding | None]:
    """Return the value to judge and, unless it is its own step's, what is to be done instead."""
    value, settled, lump, fault = state.signal.declared.convert(slot, raw, is_bad=is_bad)
    for counted in settled:
        _settle(state, counted, out)
    if lump:
        earlier = len(lump.slots) - 1
        return value, Finding("absent", earlier=earlier, total=lump.total, is_spread=True)
    if fault == "absent":
        state.gap.excuse(raw is not None)
    return value, Finding(fault) if fault else None


def _settle(state: SeriesState, counted: Counted, out: Output) -> None:
    slots, total = counted.slots, counted.total

    def reading(slot: int) -> float:
        found = state.kind.received(slot, None)
        return math.nan if found is None else found

    if counted.is_reset:
        before, after = reading(slots.start - 1), reading(slots.stop - 1)
        message = f"The register went on from {after:g}, as after a reset or a meter swap"
        expected = "" if math.isnan(before) else f", where just over {before:g} was expected"
        state.alert("reset", slots.start, message + expected, out)
    if total is not None and (len(slots) == 1 or total == 0):
        for slot in slots:
            if state.history.holds(slot) and not math.isnan(reading(slot)):
                state.publish.measured(slot, total, state.band_at(slot), out)
        if all(map(state.history.is_measured, slots)):
            state.gap.resume_at(slots.stop, is_fillable=True)
            return
    spread(state, slots, Finding("absent", total=total), out)
