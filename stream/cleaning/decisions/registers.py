"""Turn a declared register's readings into the energy of each step, and keep it all."""

import math

from stream.cleaning.checks.sentinel import CODES
from stream.cleaning.checks.weighing.contract import Finding
from stream.cleaning.decisions.spreading import spread
from stream.cleaning.limits import LARGEST
from stream.cleaning.series_state import SeriesState
from stream.cleaning.signals.register import Counted, Register
from stream.output import Output


def convert(
    state: SeriesState, register: Register, slot: int, raw: float | None, is_bad: bool, out: Output
) -> tuple[float | None, Finding | None]:
    """Return a reading's advance and, unless that is its own step's, what is to be done instead."""
    settled = register.take(slot, raw, is_bad=is_bad)
    last = settled.pop() if settled else None
    for counted in settled:
        _settle(state, register, counted, out)
    if last and len(last.slots) == 1 and last.total is not None:
        return last.total, None
    apparent = register.moved(slot, slot + 1)
    if last:
        return apparent, Finding(
            "absent", earlier=len(last.slots) - 1, total=last.total, is_spread=True
        )
    if raw is None or slot not in register.count.untrusted:
        state.pending.is_quiet = raw is not None  # its very first reading has no advance
        return None, Finding("absent")
    if is_bad or not abs(raw) <= LARGEST or raw in CODES:
        return math.nan, Finding("source" if is_bad else "sentinel")
    return math.nan if apparent is None else apparent, Finding("held")


def _settle(state: SeriesState, register: Register, counted: Counted, out: Output) -> None:
    slots, total = counted.slots, counted.total
    if counted.is_reset:
        before, after = register.reading(slots.start - 1), register.reading(slots.stop - 1)
        message = f"The register went on from {after:g}, as after a reset or a meter swap"
        expected = "" if math.isnan(before) else f", where just over {before:g} was expected"
        state.alert("reset", slots.start, message + expected, out)
    if total is not None and (len(slots) == 1 or total == 0):
        for slot in slots:
            if state.history.holds(slot) and not math.isnan(register.reading(slot)):
                state.publish.measured(slot, total, state.band_at(slot), out)
        if all(map(state.history.is_measured, slots)):
            state.pending.start, state.pending.abandoned = slots.stop, False
            return
    spread(state, slots, Finding("absent", total=total), out)
