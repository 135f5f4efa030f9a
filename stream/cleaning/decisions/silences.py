"""Account for the slots before a reading, where their silence is no gap."""

import math

import numpy as np

from stream.cleaning.decisions.second_look import restore
from stream.cleaning.history.history import KEPT_DAYS
from stream.cleaning.publisher import UNKNOWN
from stream.cleaning.series_state import SeriesState
from stream.cleaning.signals.kinds import may_be_total
from stream.cleaning.signals.silence import (
    ALWAYS,
    ALWAYS_LOOKS,
    LONG_HOURS,
    LOOKS_EVERY,
    Meaning,
    Sent,
    silences_of,
)
from stream.messages import Severity
from stream.models.dlm.evidence import DECISIVE
from stream.output import Output
from stream.timestamps import DAY, HOUR

MOST_ROWS = 100_000  # for one silence. The rest of it is left out, and means the same.
NOTICES = {
    "hold": 'It is sent only when it changes, so its silence is taken as `absent = "hold"`',
    "zero": 'It is silent while nothing flows, so its silence is taken as `absent = "zero"`',
    "unclear": "It may be silent by routine, so nothing is filled in there. Set "
    '`absent` to "zero" if nothing flows then, to "hold", or to "estimate"',
}


def account_for_silence(state: SeriesState, slot: int, value: float, out: Output) -> None:
    """Publish the slots since the last reading, unless they are a gap. `value` ends them."""
    history, pending, declared = state.history, state.pending, state.settings.absent
    start = max(pending.heard + 1, pending.began)
    if start >= slot or start == pending.began or declared == "estimate":
        return
    meaning: Meaning = declared if declared != "auto" else _learn(state, start, slot, value, out)
    if meaning == "estimate":
        return
    fault = pending.fault
    if pending.doubts or (fault and (fault.evidence < DECISIVE or fault.check == "dropout")):
        # It was not corrected at the next scan, so it was meant.
        restore(state, pending.start or start, min(start, history.head + 1), out)
    if pending.start is not None and pending.start < start and not pending.abandoned:
        if not (meaning == "hold" and state.publish.is_replaceable(start - 1)):
            _close_before(state, start, out)
        else:
            pending.is_quiet = True  # what is held is a fault, so this is a gap after all
            return
    pending.end_gap()
    state.resolve_alerts(start + 1, out)
    _publish(state, range(start, slot), meaning, pending.held, out)
    if history.head < slot - 1:
        state.days.skip_to(slot, out)
        history.advance(slot - 1)
    if state.register and meaning != "unclear":
        state.register.stood_until(slot - 1)
    state.model["last_error"] = np.nan


def _close_before(state: SeriesState, start: int, out: Output) -> None:
    """Let the forecasts of the readings that were rejected before a silence stand."""
    for slot in range(state.pending.start or start, start):
        state.publish.estimate(slot, state.band_at(slot), "estimated", "spline", out)


def _publish(state: SeriesState, slots: range, meaning: Meaning, held: float, out: Output) -> None:
    history, publish = state.history, state.publish
    is_total = state.register is None and may_be_total(state.model[0])
    value = held if is_total or (meaning == "hold" and state.register is None) else 0.0
    is_unknown = meaning == "unclear" and not is_total
    state.repair.forget(slots)
    for slot in slots[: min(MOST_ROWS, KEPT_DAYS * DAY // state.grid.step)]:
        if slot > history.head:
            state.days.keep_up(None)
            if history.head >= history.day_end:
                state.settle(out)
            history.advance(slot)
        if publish.is_replaceable(slot):
            history.put(slot, math.nan if is_unknown else value)
            band = UNKNOWN if is_unknown else (value, value, value)
            publish.estimate(slot, band, "estimated", "forecast", out)
        elif publish.ruled(slot) and not history.is_measured(slot):
            history.put(slot, math.nan if is_unknown else value)
            publish.suspect(slot, UNKNOWN, out)


def _learn(state: SeriesState, start: int, slot: int, value: float, out: Output) -> Meaning:
    history, pending, grid = state.history, state.pending, state.grid
    pending.silences += 1
    is_long = (slot - start) * grid.step >= LONG_HOURS * HOUR
    looks = pending.silences <= ALWAYS_LOOKS or pending.silences % LOOKS_EVERY == 0
    if not looks and (pending.habit in ALWAYS or (pending.habit == "always" and not is_long)):
        return ALWAYS.get(pending.habit, "estimate")
    first = max(pending.began, history.head - history.size + 1)
    if first >= start or slot - start > history.size:
        return ALWAYS.get(pending.habit, "estimate")
    values = np.r_[history.received(first, start), np.full(slot - start, np.nan), value]
    first += (skipped := int(np.argmax(~np.isnan(values))))
    sent, before = Sent(values[skipped:], grid.per_day), pending.habit
    is_total = state.register is not None or may_be_total(state.model[0])
    is_frozen = np.nanmin(values) == np.nanmax(values) and state.model[0]["resolution"] > 0
    habit = before if is_frozen else sent.habit(before)  # a frozen logger would pass for pulses
    if is_total and habit in ("on_change", "pulses"):  # a total's moves say nothing of that
        habit = "always"
    # What is sent on change cannot show it again once it is quiet, unless it sends repeats.
    pending.habit = habit if habit != "always" or is_long or before in ALWAYS else before
    is_amount = is_total or state.kind == "energy"
    meanings = (
        [
            (a, b, sent.meaning(pending.habit, a, b, is_amount=is_amount))
            for a, b in silences_of(np.isnan(sent.values)).tolist()[
                0 if before in ("always", "takes_turns") and before != habit else -1 :
            ]
        ]
        if pending.habit != "always"
        else []
    )
    if not meanings and not is_total and sent.may_be_first_night(start - first, slot - first):
        meanings, pending.habit = [(start - first, slot - first, "unclear")], "takes_turns"
    if not meanings:
        return "estimate"
    for a, b, meaning in meanings[:-1]:  # in hindsight, they were no gaps either
        if meaning != "estimate" and not is_total:
            _revise(state, range(first + a, first + b), meaning, out)
    meaning = meanings[-1][2]
    if meaning != "estimate" and pending.noticed != meaning:
        pending.noticed = meaning
        severity: Severity = "warning" if meaning == "unclear" else "info"
        state.notice("silence", start, slot, NOTICES[meaning], out, severity)
    return meaning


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


def is_expected(state: SeriesState, seconds: float) -> bool:
    """Say whether a silence of this length, so far, may well be no gap."""
    pending, history, grid = state.pending, state.history, state.grid
    heard = history.head if history.is_measured(history.head) else pending.heard
    if state.settings.absent != "auto":
        return state.settings.absent != "estimate"
    if pending.habit in ("always", *ALWAYS):
        return pending.habit != "always"
    first = max(pending.began, history.head - history.size + 1)
    length = max(grid.slots(seconds), grid.slots(LONG_HOURS * HOUR))
    values = history.received(first, heard + 1)
    sent = Sent(np.r_[values, np.full(min(length, history.size), np.nan), 0.0], grid.per_day)
    return (
        sent.meaning(pending.habit, len(values), len(values) + length, is_amount=True) != "estimate"
    )
