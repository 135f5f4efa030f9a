"""What is done now and then, at an accepted reading."""

from stream.cleaning.checks.spike import longest_burst
from stream.cleaning.decisions.audit import audit
from stream.cleaning.decisions.level_shift import has_shifted
from stream.cleaning.decisions.registers import recognise
from stream.cleaning.series_state import SeriesState
from stream.output import Output
from stream.timestamps import HOUR, MINUTE


def only_backtests_until(state: SeriesState, stop: int) -> int:
    """Return a slot before which only backtests are due, while readings up to `stop` are plain.

    That does not cover a series that proves to be a register meanwhile.
    """
    history, m = state.history, state.model[0]
    is_busy = state.repair.is_waiting or state.suspects.jump or state.has_postponed_alerts
    if is_busy or state.grid.step < MINUTE:
        return 0
    for slot in (history.head + 1, stop) if history.timezone else ():
        shift, lags = history.local_shift(slot), history.day_lags(slot)
        if shift != m["local_shift"] or lags != m["lags"].tolist():
            return 0
    return state.schedule.audit


def run_periodic_tasks(state: SeriesState, slot: int, out: Output) -> None:
    """Follow the local clock, audit, finish the waiting gaps, and see whether a jump lasted."""
    schedule, history = state.schedule, state.history
    if history.timezone:
        state.model["lags"] = history.day_lags(slot)
        state.model["local_shift"] = history.local_shift(slot)
    if state.grid.step < MINUTE:
        state.days.keep_up(None)
    recognise(state, slot, out)
    if state.settings.deadline:
        state.tell_overdue(out)
    if slot >= schedule.audit:
        audit(state, slot, out)
    schedule.plan(state.repair.attend(slot, out))
    if state.publish.stale_totals:
        state.repair.meet_totals(out)
    if state.suspects.jump is not None and not state.kind.never_falls:
        began, jump = state.suspects.jump
        settled = began + max(2 * longest_burst(state.grid), state.grid.slots(HOUR))
        if slot < settled:
            schedule.plan(min(schedule.due, settled))
            return
        if has_shifted(history, state.model, began, slot, jump):
            message = f"It moved {jump:+.3g} from its forecast, and stayed"
            state.notice("level_shift", began, slot, message, out)
        state.suspects.drop_jump()
