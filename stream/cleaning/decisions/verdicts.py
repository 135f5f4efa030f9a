"""Carry out a verdict on a reading that was just forecast.

A reading that is suspected of a fault is set aside: the model goes on from the forecast. Whether
subscribers get that forecast, or the reading as `suspect`, is for the policy to say.
"""

import math

import numpy as np

from stream.cleaning.checks.registry import BY_NAME, reason_of
from stream.cleaning.checks.weighing.contract import Finding, Outlier
from stream.cleaning.decisions.gaps import close_gap, open_gap
from stream.cleaning.decisions.spreading import spread
from stream.cleaning.publisher import UNKNOWN, Band
from stream.cleaning.repair.fills import longest_fill
from stream.cleaning.series_state import SeriesState
from stream.models.dlm import kalman
from stream.models.dlm.evidence import DECISIVE, QUESTIONED
from stream.models.dlm.run_lengths import end_run
from stream.output import Output


def set_aside(
    state: SeriesState, slot: int, value: float | None, finding: Finding, out: Output
) -> None:
    """Doubt or reject a reading, and with it those before it that `finding` covers."""
    suspects, m = state.suspects, state.model[0]
    first = take_back(state, slot, finding, out) if finding.earlier else slot
    if value is None:
        open_gap(state, slot, out, is_absent=True)
    elif finding.check == "held":  # by a register, which will say what it was
        suspects.take_outliers()
        finding = Finding("spike")
    elif finding.check == "spike":
        forecast = float(m["forecast"])
        suspects.add_outlier(Outlier(slot, value, value - forecast, float(m["scale"])))
        if suspects.frozen_at is None:
            end_fault(state, slot)
    elif math.isfinite(value):
        follow_fault(state, first, slot, value, finding, out)
    else:
        state.announce(finding, slot, value, float(m["forecast"]), out)
    put_forecast(state, slot, value, finding, out)


def put_forecast(
    state: SeriesState, slot: int, value: float | None, finding: Finding, out: Output
) -> None:
    gap = state.gap
    open_gap(state, slot, out)
    state.history.rejected.note(slot, value, reason_of(finding), finding.evidence)
    state.history.put(slot, math.nan if gap.is_abandoned else state.model[0]["forecast"])
    band = UNKNOWN if gap.is_abandoned else state.stand_in(slot, kalman.expected(state.model))
    if state.kind.never_falls and gap.before is not None and not gap.is_abandoned:
        band = gap.before, gap.before, max(band[2], gap.before)
    state.publish.doubted(slot, band, out)


def spread_back(
    state: SeriesState, slot: int, value: float | None, finding: Finding, out: Output
) -> None:
    """Spread the energy of a reading over its own slot, and those before it that had none."""
    if value is not None:
        state.history.rejected.note(slot, value, "catch_up", finding.evidence)
    slots = range(slot - finding.earlier, slot + 1)
    spread(state, slots, finding, out)
    if finding.check in BY_NAME and value is not None:
        state.announce(finding, slots.start, value, state.history.value(slot), out)


def take_back(state: SeriesState, slot: int, finding: Finding, out: Output) -> int:
    """Set aside the accepted readings before `slot` that `finding` covers. Return the first."""
    m, history = state.model[0], state.history
    start, last = slot, float(m["last"])
    earliest = slot - min(finding.earlier, longest_fill(history) // 2)
    while start > earliest and history.is_measured(start - 1) and not history.edit_at(start - 1):
        start -= 1
    for runs in (m["repeats"], m["idles"], m["straights"]):
        runs["length"] = runs["surprise"] = 0
    m["last_error"] = np.nan
    state.suspects.drop_jump(since=start)
    for past in range(start, slot):
        raw = last if np.float32(last) == history.value(past) else history.exact(past)
        state.forecast(past)
        history.withdraw(past)
        put_forecast(state, past, raw, finding, out)
    state.forecast(slot)
    return start


def follow_fault(
    state: SeriesState, first: int, slot: int, value: float, finding: Finding, out: Output
) -> None:
    """Start a lasting fault at `first`, or carry on the one that is open, with its new evidence."""
    fault, check = state.suspects.fault, BY_NAME[finding.check]
    if fault is None or not state.suspects.has(finding):
        end_fault(state, first)
    elif fault.evidence < state.publish.threshold <= finding.evidence:
        reweigh(state, range(fault.first, slot), check.reason, finding.evidence, out)
    fault = state.suspects.follow(first, value, finding)
    if check.is_announced_early or finding.evidence >= DECISIVE:
        start = max(fault.first, state.gap.start or 0)
        raw = state.history.rejected.get(start, (value,))[0]
        expected = state.history.value(start) if start < slot else state.model[0]["forecast"]
        state.announce(finding, start, value if raw is None else raw, float(expected), out)


def end_fault(state: SeriesState, slot: int) -> None:
    """End the open fault. A run that was barely doubted is learnt as one that the series makes."""
    fault = state.suspects.end_fault()
    if fault and fault.evidence < QUESTIONED and (name := BY_NAME[fault.check].runs):
        runs = state.model[0][name]
        runs["length"] = slot - fault.first
        end_run(runs)


def reweigh(state: SeriesState, slots: range, reason: str, evidence: float, out: Output) -> None:
    """Give new evidence to the readings that were set aside for `reason`."""
    history, publish = state.history, state.publish
    for slot, (raw, why) in history.rejected.between(slots.start, slots.stop).items():
        if why == reason and not history.is_measured(slot):
            was_replaced = publish.is_replaceable(slot)
            history.rejected.note(slot, raw, reason, evidence)
            if not (was_replaced and publish.is_replaceable(slot)):
                publish.doubted(slot, state.band_at(slot), out)


def learn(state: SeriesState, slot: int, value: float) -> Band:
    """Take `value` as true. Return what had been expected."""
    band = kalman.expected(state.model)
    end_fault(state, slot)
    kalman.learn(state.model, state.history.values, slot, value, state.gap.ahead(slot))
    return band


def end_gap_at(state: SeriesState, slot: int, out: Output) -> None:
    """End the gap and the alerts before a reading that has been accepted."""
    close_gap(state, slot, out)
    state.resolve_alerts(slot, out)
