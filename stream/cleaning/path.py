"""A reading's whole path, from its slot to its point. `timeline` finds the slot."""

import math

from stream.cleaning.checks import stuck
from stream.cleaning.checks.registry import first_finding, reason_of, unusable
from stream.cleaning.checks.source import allowing_for_flag
from stream.cleaning.checks.weighing.contract import Finding
from stream.cleaning.decisions import edit_layer, gaps, ranging, registers, verdicts
from stream.cleaning.decisions.periodic import run_periodic_tasks
from stream.cleaning.decisions.second_look import condemn_wrong_level, ongoing, second_look
from stream.cleaning.decisions.silences import account_for_silence
from stream.cleaning.limits import LARGEST
from stream.cleaning.publisher import Band, lone_point
from stream.cleaning.series_state import SeriesState
from stream.messages import Reading
from stream.models.dlm.evidence import QUESTIONED, SUSPECT
from stream.output import Output
from stream.settings import SeriesSettings
from stream.source_quality import SourceQuality


def take(
    state: SeriesState, slot: int, raw: float | None, out: Output, flag: SourceQuality | None = None
) -> None:
    """Judge and publish the reading of a slot after the history's head."""
    # 1. Place it, after the silence or the gap before it.
    state.silence.note_head()
    number = None if raw != raw else raw  # NaN may spell out a silence
    if number is not None:
        account_for_silence(state, slot, number, out)
    if slot >= state.edited_from:
        for absent in edit_layer.absences(state, slot, out):
            take(state, absent, None, out)
        edit_layer.reset_if_due(state, slot, number, out)
        state.watch_edits()
    if number is not None:
        state.silence.hear(slot, number)
    skipped = gaps.advance_to(state, slot, out)
    edit = state.history.edit_at(slot)
    action = edit.action if edit else None
    # 2. Convert it.
    is_bad = action == "reject" or (flag == "bad" and action != "keep")
    value, finding = registers.convert(state, slot, raw, is_bad, out)
    if state.schedule.is_ranging and value is not None and not (edit or flag):
        value = ranging.in_large_unit(value, float(state.model[0]["last"]))
    # 3. Forecast it.
    state.forecast(slot)
    # 4. Check it, unless an operator has spoken.
    is_converted = state.schedule.is_ranging and raw is not None and value != raw == raw
    if action is None and not is_converted:
        finding = finding or _check(state, slot, value, flag, out)
    elif action == "keep":
        finding = finding or _check_kept(state, slot, value, out)
    # 5. Decide.
    if finding and finding.is_spread:
        verdicts.spread_back(state, slot, value, finding, out)
    elif edit and action != "keep":
        edit_layer.set_aside(state, slot, value, edit, out)
    elif value is None or (finding and finding.evidence >= SUSPECT):
        verdicts.set_aside(state, slot, value, finding or Finding("absent"), out)
    else:
        # 6. Learn it.
        band = verdicts.learn(state, slot, value)
        # 7. Publish it.
        if is_converted and raw is not None:
            ranging.publish(state, slot, raw, value, out)
        else:
            state.publish.measured(slot, value, band, out)
        verdicts.end_gap_at(state, slot, out)
        if slot >= state.schedule.due:
            run_periodic_tasks(state, slot, out)
    gaps.publish_skipped(state, skipped, out)
    if state.publish.stale_totals:
        state.repair.meet_totals(out)


def take_between(state: SeriesState, reading: Reading, out: Output) -> None:
    """Judge and publish a reading whose slot is taken, at its own time. It is not learnt."""
    history, settings, value = state.history, state.settings, reading.value
    assert value is not None
    if state.kind.is_differenced:  # its energy is in the next step's advance
        point = lone_point(reading, reading.ts, (0.0, 0.0, 0.0), "catch_up", SeriesSettings())
    else:
        band, found = weigh_beside(state, min(state.grid.slot(reading.ts), history.head), value)
        found = allowing_for_flag(found, reading.quality)
        if found and state.kind.is_interval and math.isfinite(found.evidence):
            found = found.at_most(QUESTIONED)  # it may be the amount of a shorter step
        reason, evidence = (reason_of(found), found.evidence) if found else (None, 0.0)
        edit = history.edits.at(reading.ts)
        point = lone_point(reading, reading.ts, band, reason, settings, evidence, edit)
        if point.method == "measured":
            state.silence.hear_between(value)
    state.days.add_between(point, history.head)
    state.publications.point(point, out)


def weigh_beside(state: SeriesState, slot: int, value: float) -> tuple[Band, Finding | None]:
    """Check a reading against a slot that has its own. No state changes."""
    band, seen = state.observation_beside(slot, value)
    if reason := unusable(value, state.settings):
        return band, Finding(reason)
    if (accounts := state.kind.accounts) and accounts.all:
        return band, None if accounts.is_likely(slot + 1, value) else Finding("spike")
    finding = ongoing(state, seen) or (first_finding(seen) if seen.scale > 0 else None)
    return band, finding if finding and finding.evidence >= SUSPECT else None


def _check(
    state: SeriesState, slot: int, value: float | None, flag: SourceQuality | None, out: Output
) -> Finding | None:
    """Weigh a reading, once what it shows about the readings before it has been settled."""
    if (reason := unusable(value, state.settings)) or value is None:
        return Finding(reason or "absent")
    if flag == "bad" or state.kind.never_falls:  # it shows nothing more about the others
        return allowing_for_flag(None, flag)
    seen = second_look(state, state.observation(slot, value), out)
    finding, frozen = ongoing(state, seen) or first_finding(seen), state.suspects.frozen_at
    if finding is None and frozen is not None and stuck.is_abrupt(seen, frozen):
        finding = Finding("spike", SUSPECT)
    if seen.gap_start is not None and not (finding and finding.evidence >= SUSPECT) and not flag:
        condemn_wrong_level(state, seen, out)
    if finding and not finding.is_spread:
        finding = finding.at_most(seen.kind.most_evidence)
    return allowing_for_flag(finding, flag)


def _check_kept(state: SeriesState, slot: int, value: float | None, out: Output) -> Finding | None:
    """A reading that is to be kept still shows whether those before it were real."""
    if value is None or not abs(value) <= LARGEST:
        return Finding("absent" if value is None else "sentinel")
    if state.suspects.outliers:
        second_look(state, state.observation(slot, value), out)
    state.suspects.take_outliers()
    return None
