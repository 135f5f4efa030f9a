"""Keep a series from being blinded by what it has seen, at its start or later."""

import numpy as np

from stream.cleaning.checks.spike import FIRST_EVENT_SHARE
from stream.cleaning.checks.weighing.recurrence import YOUNG_READINGS
from stream.cleaning.checks.wrong_level import note_range
from stream.cleaning.decisions import early_garbage, ranging
from stream.cleaning.decisions.relearning import accepted, forget_before, fresh_model, relearn
from stream.cleaning.series_state import SeriesState
from stream.models.arrays import Floats, Records
from stream.models.dlm.habits import IDLE
from stream.models.dlm.kalman import ROUGH
from stream.models.jit import kernel
from stream.output import Output

FIRST_AUDIT_READINGS = 8  # and then at each doubling, until a day has been seen
# Audits are this far apart, and look this far back, so that both fit in a week.
EVERY_DAYS, LOOKS_BACK_DAYS = 2, 4
# A model is replaced if it needs this many times more than a fresh one, to see a spike or a freeze.
BLINDER = 2.5
LARGER = 4.0  # or if it takes the series to be this many times larger
MISLED_MOVES = 10.0  # errors this many times those of "no change" come from the past, not the load
GLANCE_READINGS = 400  # that say whether a closer look is worth its time
WIDE_ERRORS, LONG_REPEATS = 7.0, 8  # thresholds below these are as sharp as a fresh model's
ROUGH_ENOUGH = 1.1 * ROUGH * FIRST_EVENT_SHARE**0.25  # that no model would see a smaller event


def audit(state: SeriesState, slot: int, out: Output) -> None:
    """Look back over the series at the accepted reading in `slot`, and plan the next look."""
    schedule, period, size = state.schedule, state.grid.period, state.history.size
    age, days = slot + 1 - schedule.began, LOOKS_BACK_DAYS * period
    if age > days:
        state.silence.reconsider(slot, min(days, size - 1))
    if state.kind.never_falls:
        return schedule.plan_audit(slot + EVERY_DAYS * period)
    if age < FIRST_AUDIT_READINGS:
        return schedule.plan_audit(schedule.began + FIRST_AUDIT_READINGS - 1)
    if age > period:
        ranging.look_for(state, slot + 1 - min(age, days, size - 1), out)
    if schedule.is_new and not state.kind.is_differenced and age < size:
        _reject_early_garbage(state, slot, age >= min(period, 2 * YOUNG_READINGS), out)
        if age < min(period, size // 4):
            return schedule.plan_audit(slot + min(age, period - age))
    elif age > days:
        _challenge(state, slot, out)
        note_range(state.model, state.history, slot + 1 - schedule.began)
    return schedule.plan_audit(slot + EVERY_DAYS * period, is_grown=True)


def _fresh_model(state: SeriesState, values: Floats, start: int) -> Records:
    model = fresh_model(state, values, start, state.history.values.copy())
    model["last"] = state.model["last"]  # with all its digits
    return model


def _reject_early_garbage(state: SeriesState, slot: int, is_grown: bool, out: Output) -> None:
    history, first = state.history, state.schedule.began
    values = accepted(state, first, slot + 1)
    found = early_garbage.find(values, float(state.model[0]["smallest"]) if is_grown else None)
    found = {
        place: finding for place, finding in found.items() if not history.edit_at(first + place)
    }
    if not found:
        return
    raws = {place: history.exact(first + place) for place in found}
    values[list(found)] = np.nan
    for place, finding in found.items():
        history.rejected.note(first + place, raws[place], finding.check, finding.evidence)
        history.withdraw(first + place)
        history.put(first + place, np.nan)
    state.model[:] = _fresh_model(state, values, first)
    state.forecast(slot)
    for start, stop in (
        np.flatnonzero(np.diff(np.isnan(np.r_[0, values, 0]))).reshape(-1, 2).tolist()
    ):
        if places := [place for place in sorted(found) if start <= place < stop]:
            state.repair.fill(first + start, first + stop, out)
            for place in places:
                if not state.publish.is_replaceable(first + place):
                    state.publish.suspect(first + place, state.band_at(first + place), out)
            at = places[0]
            state.announce(found[at], first + at, raws[at], float(values[stop]), out)
            state.resolve_alerts(first + stop, out)


@kernel
def _fits(model: Records, lately: Floats) -> bool:
    """Say whether some values bear out all that makes a model blunt, so that no refit is needed."""
    m, moves, size, roughness, large = model[0], 0.0, 0.0, 0.0, 0
    for at in range(1, len(lately)):
        value, before = lately[at], lately[at - 1]
        moves, size = moves + abs(value - before), size + abs(value)
        if abs(value) > IDLE * m["magnitude"]:
            roughness += abs(value - before) / (abs(value) + abs(before))
        roughness = -np.inf if value < 0 else roughness
    count, doubt = len(lately), m["doubt"] * m["sensitivity"]
    for at in range(1, count):
        large += abs(lately[at] - lately[at - 1]) * count > doubt * moves
    share = m["smallest"] * m["sensitivity"] / m["magnitude"]
    return bool(
        (doubt <= WIDE_ERRORS or large > count // 100)
        and (share <= FIRST_EVENT_SHARE or roughness > count * ROUGH_ENOUGH)
        and m["repeats"]["limit"] <= BLINDER * LONG_REPEATS / 2
        and m["noise"] * count <= 2 * moves
        and m["magnitude"] * count <= LARGER * size
    )


def _challenge(state: SeriesState, slot: int, out: Output) -> None:
    """Replace the model by one that knows only the last days, if that one sees far more."""
    m, count = state.model[0], min(LOOKS_BACK_DAYS * state.grid.period, state.history.size // 2)
    lately = state.history.span(slot + 1 - min(count, GLANCE_READINGS), slot + 1)
    if _fits(state.model, lately):
        return
    values = accepted(state, slot + 1 - count, slot + 1)
    moves = np.abs(values[1:] - values[:-1])
    if np.count_nonzero(moves > 0) < count / 4:  # mostly at rest, or absent
        return
    fresh = _fresh_model(state, values, slot + 1 - count)
    f = fresh[0]
    if f["noise"] > MISLED_MOVES * moves[moves >= 0].mean():
        forget_before(state, slot + 1 - count, out)  # the earlier days' shape misleads any model
        relearn(state)
        return
    if (
        m["doubt"] * m["noise"] > BLINDER * f["doubt"] * f["noise"]
        or m["repeats"]["limit"] > BLINDER * max(f["repeats"]["limit"], LONG_REPEATS / 2)
        or (m["smallest"] > BLINDER * FIRST_EVENT_SHARE * f["magnitude"] > BLINDER * f["smallest"])
        or m["magnitude"] > LARGER * f["magnitude"]
    ):
        state.model[:] = fresh
        state.history.excursions.clear()
