"""What is done now and then, at an accepted reading."""

from stream.cleaning.checks.spike import longest_burst
from stream.cleaning.decisions.audit import audit
from stream.cleaning.decisions.level_shift import has_shifted
from stream.cleaning.series_state import SeriesState
from stream.cleaning.signals.kinds import total_has_changed
from stream.output import Output
from stream.timestamps import HOUR, MINUTE


def attend(state: SeriesState, slot: int, out: Output) -> None:
    """Follow the local clock, audit, finish the waiting gaps, and see whether a jump lasted."""
    pending, history = state.pending, state.history
    if history.timezone:
        state.model["lags"] = history.day_lags(slot)
        state.model["local_shift"] = history.local_shift(slot)
    if state.grid.step < MINUTE:
        state.days.keep_up(None)
    _recognise_total(state, slot, out)
    if slot >= pending.audit:
        pending.audit = audit(state, slot, out)
    pending.due = min(state.repair.attend(slot, out), pending.audit)
    if pending.jump is not None and not state.model[0]["is_total"]:
        began, jump = pending.jump
        settled = began + max(2 * longest_burst(state.grid), state.grid.slots(HOUR))
        if slot < settled:
            pending.due = min(pending.due, settled)
            return
        if has_shifted(history, state.model, began, slot, jump):
            message = f"It moved {jump:+.3g} from its forecast, and stayed"
            state.notice("level_shift", began, slot, message, out)
        pending.jump = None


def _recognise_total(state: SeriesState, slot: int, out: Output) -> None:
    if total_has_changed(state.model, state.grid.period):
        is_total = state.model[0]["is_total"] = not state.model[0]["is_total"]
        if is_total and not state.pending.was_total:
            state.pending.was_total = True
            message = (
                "It has not fallen for a day, so it is taken as a running total and keeps its own "
                'readings. Set `kind = "register"` to get the energy of each step'
            )
            state.notice("register", slot, slot, message, out)
