"""Account for the slots before a reading, where their silence is no gap."""

import numpy as np

from stream.cleaning.decisions.gaps import passing
from stream.cleaning.decisions.second_look import restore
from stream.cleaning.decisions.spreading import let_forecasts_stand
from stream.cleaning.publisher import UNKNOWN
from stream.cleaning.series_state import SeriesState
from stream.cleaning.signals.silence import Meaning
from stream.messages import Severity
from stream.models.dlm.evidence import DECISIVE
from stream.output import Output

NOTICES = {
    "hold": 'It is sent only when it changes, so its silence is taken as `absent = "hold"`',
    "zero": 'It is silent while nothing flows, so its silence is taken as `absent = "zero"`',
    "unclear": "It may be silent by routine, so nothing is filled in there. Set "
    '`absent` to "zero" if nothing flows then, to "hold", or to "estimate"',
}


def account_for_silence(state: SeriesState, slot: int, value: float, out: Output) -> None:
    """Publish the slots since the last reading, unless they are a gap. `value` ends them."""
    history, silence, gap, began = state.history, state.silence, state.gap, state.schedule.began
    start = max(silence.last_heard + 1, began)
    if start >= slot or start == began:
        return
    *earlier, (_, meaning) = silence.read(began, range(start, slot), value)
    for slots, its_meaning in earlier:  # in hindsight, they were no gaps either
        if its_meaning != "estimate":
            _revise(state, slots, its_meaning, out)
    if silence.announce(meaning):
        severity: Severity = "warning" if meaning == "unclear" else "info"
        state.notice("silence", start, slot, NOTICES[meaning], out, severity)
    if meaning == "estimate":
        return
    fault = state.suspects.fault
    if state.suspects.outliers or (
        fault and (fault.evidence < DECISIVE or fault.check == "dropout")
    ):
        # It was not corrected at the next scan, so it was meant.
        restore(state, gap.start or start, min(start, history.head + 1), out)
    if gap.start is not None and gap.start < start and not gap.is_abandoned:
        if meaning == "hold" and state.publish.is_replaceable(start - 1):
            gap.excuse()  # what is held is a fault, so this is a gap after all
            return
        let_forecasts_stand(state, start, out)
    state.end_gap()
    state.resolve_alerts(start + 1, out)
    _publish(state, range(start, slot), meaning, silence.held, out)
    if history.head < slot - 1:
        state.days.skip_to(slot, out)
        history.advance(slot - 1)
    if meaning != "unclear":
        state.kind.stood_until(slot - 1)
    state.model["last_error"] = np.nan


def _publish(state: SeriesState, slots: range, meaning: Meaning, held: float, out: Output) -> None:
    history, publish = state.history, state.publish
    value = state.signal.in_silence(meaning, held)
    state.repair.forget(slots)
    for slot in passing(state, slots, out):
        if publish.is_replaceable(slot):
            history.put(slot, value)
            publish.estimate(slot, (value, value, value), "estimated", "forecast", out)
        elif publish.edited(slot) and not history.is_measured(slot):
            history.put(slot, value)
            publish.suspect(slot, UNKNOWN, out)


def _revise(state: SeriesState, slots: range, meaning: Meaning, out: Output) -> None:
    """Publish again a silence that was taken for a gap."""
    history, last = state.history, slots.start - 1
    raw, reason = history.rejected.get(last, (None, None))
    if reason == "dropout" and raw is not None:  # it was a real stop, then
        state.publish.measured(last, raw, state.band_at(last), out)
    if not state.publish.is_replaceable(last):
        _publish(state, slots, meaning, history.exact(last) if raw is None else raw, out)
    elif meaning != "hold":
        _publish(state, slots, meaning, 0.0, out)
