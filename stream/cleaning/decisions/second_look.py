"""What a reading says about those before it: an outlier may be restored, or one be found."""

import numpy as np

from stream.cleaning.checks import dropout, spike, stuck, wrong_level
from stream.cleaning.checks.registry import BY_NAME, explain_step
from stream.cleaning.checks.weighing.contract import Finding, Observation, Outlier
from stream.cleaning.decisions import verdicts
from stream.cleaning.decisions.gaps import open_gap
from stream.cleaning.series_state import SeriesState
from stream.models.dlm import bayes_monitor, kalman
from stream.models.dlm.evidence import DECISIVE, QUESTIONED, SUSPECT, accumulate
from stream.output import Output


def ongoing(state: SeriesState, seen: Observation) -> Finding | None:
    """Return the open fault with this reading's evidence added, unless the reading ends it."""
    fault = state.suspects.fault
    if fault is None or (added := BY_NAME[fault.check].goes_on(seen, fault)) is None:
        return None
    evidence = min(accumulate(fault.evidence, added, seen.m["memory"]), fault.most)
    return Finding(fault.check, evidence, most=fault.most, factor=fault.factor)


def second_look(state: SeriesState, seen: Observation, out: Output) -> Observation:
    """Revise the readings before `seen`. Return it beside the forecast that then stands."""
    if (finding := ongoing(state, seen)) and (fault := state.suspects.fault):
        _confirm(state, Finding("spike", max(finding.evidence, SUSPECT)), seen.slot, out)
        if state.gap.is_abandoned and _is_adopted(state, seen):
            _start_afresh(state, seen, out)
        elif finding.evidence < SUSPECT:
            restore(state, fault.first, seen.slot, out)
            if fault.check == wrong_level.WrongLevel.name:  # its range is in doubt, until the audit
                wrong_level.note_range(state.model, state.history, 0)
        else:
            return seen
    elif state.suspects.outliers:
        _weigh_outliers(state, seen, out)
    elif not (seen.follows_on and _weigh_previous(state, seen, out)):
        return seen
    state.forecast(seen.slot)
    return state.observation(seen.slot, seen.value)


def condemn_wrong_level(state: SeriesState, seen: Observation, out: Output) -> None:
    """Replace a stretch that was only suspect, if this sound reading shows that it has ended."""
    history, reason = state.history, wrong_level.WrongLevel.reason
    slots = wrong_level.in_hindsight(seen) if seen.kind.most_evidence > DECISIVE else []
    for slot in slots:
        if history.rejected.evidence(slot) < DECISIVE:
            history.rejected.note(slot, raw := history.rejected[slot][0], reason, DECISIVE)
            state.announce(Finding(reason), slot, raw or 0.0, history.value(slot), out)
    if slots and slots[0] < (state.gap.start or seen.slot):
        state.repair.forget(range(slots[0], seen.slot))
        state.gap.resume_at(slots[0])


def _weigh_outliers(state: SeriesState, seen: Observation, out: Output) -> None:
    suspects, outliers, size = state.suspects, state.suspects.outliers, 0.0
    if (frozen := suspects.frozen_at) is not None:  # and this reading is not back at it
        finding = spike.REAL
        if stuck.returns_to(frozen, outliers[-1].value, seen.value):
            finding = Finding("spike", DECISIVE)
    elif not spike.is_away(outliers, seen):
        finding, size = spike.weigh_return(outliers, seen)
    elif spike.may_go_on(outliers, seen):
        return
    else:
        latest = Outlier(seen.slot, seen.value, seen.error, seen.scale)
        finding = explain_step([*outliers, latest], seen) or spike.REAL
    if size:
        _remember_excursion(state, seen, outliers[-1], size, finding)
    finding = finding.at_most(seen.kind.most_evidence)
    if finding.evidence < SUSPECT:
        if state.gap.start == outliers[0].slot and suspects.jump is None:
            suspects.note_jump(outliers[0].slot, outliers[0].error)
            state.schedule.hurry()
        restore(state, outliers[0].slot, seen.slot, out)
    elif finding.check == "spike":
        if size and finding.evidence < DECISIVE:
            bayes_monitor.count_error(seen.m["tally"], outliers[-1].error / outliers[-1].scale)
        _confirm(state, finding, seen.slot, out)
    else:
        reason = BY_NAME[finding.check].reason
        for outlier in suspects.take_outliers():
            state.history.rejected.note(outlier.slot, outlier.value, reason, finding.evidence)
            state.publish.doubted(outlier.slot, state.band_at(outlier.slot), out)
        verdicts.follow_fault(state, outliers[0].slot, seen.slot, outliers[-1].value, finding, out)


def _weigh_previous(state: SeriesState, seen: Observation, out: Output) -> bool:
    """Take back the last reading, if this one shows it to be a spike. Say whether it did."""
    m = seen.m
    size = spike.size_in_hindsight(seen.model, seen.value)
    if (
        not size
        or size <= spike.unusual_size(seen.model, m["last_error"], m["last"])
        or seen.value == m["last"]
        or not seen.history.is_measured(seen.slot - 1)
        or seen.history.edit_at(seen.slot - 1)
    ):
        return False
    outlier = Outlier(
        seen.slot - 1, float(m["last"]), float(m["last_error"]), float(m["last_scale"])
    )
    finding = spike.weigh_lone(seen, outlier, size)
    _remember_excursion(state, seen, outlier, size, finding)
    finding = finding.at_most(seen.kind.most_evidence)
    if finding.evidence < SUSPECT:
        return False
    verdicts.take_back(state, seen.slot, finding._replace(earlier=1), out)
    if finding.evidence >= DECISIVE:
        state.announce(finding, outlier.slot, outlier.value, outlier.value - outlier.error, out)
    return True


def _remember_excursion(
    state: SeriesState, seen: Observation, outlier: Outlier, size: float, finding: Finding
) -> None:
    """One that only caution kept from being replaced is no precedent."""
    is_real = finding.evidence < DECISIVE and finding.most > QUESTIONED
    if is_real and (entry := spike.maximum_entry(seen, outlier, size)):
        state.history.note_excursion(entry)


def _confirm(state: SeriesState, finding: Finding, slot: int, out: Output) -> None:
    """Settle the doubted readings as spikes."""
    if outliers := state.suspects.take_outliers():
        first = outliers[0]
        verdicts.reweigh(state, range(first.slot, slot), "spike", finding.evidence, out)
        if finding.evidence >= DECISIVE:
            state.announce(finding, first.slot, first.value, first.value - first.error, out)


def restore(state: SeriesState, first: int, stop: int, out: Output) -> None:
    """Accept the readings from `first` up to `stop` after all, and follow the series from there."""
    history, fault = state.history, state.suspects.fault
    reason = "spike" if state.suspects.take_outliers() or not fault else BY_NAME[fault.check].reason
    for slot in range(max(first, state.gap.start or first), stop):
        forecast = state.forecast(slot)
        raw, why = history.rejected.get(slot, (None, "absent"))
        if history.is_measured(slot):
            continue
        if why == reason and raw is not None:
            band = verdicts.learn(state, slot, raw)
            state.publish.measured(slot, raw, band, out)
            verdicts.end_gap_at(state, slot, out)
            kalman.allow_for_break(state.model, raw - forecast)
        else:
            history.put(slot, forecast)
            open_gap(state, slot, out, is_absent=raw is None)
    state.suspects.end_fault()


def _is_adopted(state: SeriesState, seen: Observation) -> bool:
    fault = state.suspects.fault
    if fault is None or seen.value == fault.last:
        return False
    return BY_NAME[fault.check].is_adopted or (
        fault.check == "dropout" and dropout.is_small_load(seen)
    )


def _start_afresh(state: SeriesState, seen: Observation, out: Output) -> None:
    state.model[:] = state.new_model(abs(seen.value), abs(seen.value) / 20)
    state.history.values[:] = np.nan
    state.history.excursions.clear()
    if (fault := state.suspects.end_fault()) and fault.check == "scale":
        state.history.top *= fault.factor  # or it would pass for a machine on standby
    message = f"It has read about {seen.value:g} for days, so that is now taken as its level"
    state.notice("level_shift", seen.slot, seen.slot, message, out)
