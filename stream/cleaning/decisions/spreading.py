"""Spread energy that a meter counted over the slots in which it flowed."""

import math

import numpy as np

from stream.cleaning.checks.weighing.contract import Finding
from stream.cleaning.repair.fills import longest_fill
from stream.cleaning.series_state import SeriesState
from stream.messages import Point
from stream.models.arrays import Floats
from stream.models.dlm import kalman
from stream.output import Output
from stream.timestamps import to_datetime

MOST_OLD_POINTS = 10_000  # before the history's reach. Each then stands for several steps.


def spread(state: SeriesState, slots: range, finding: Finding, out: Output) -> None:
    """Estimate `slots` so that they add up to `finding.total`, if that is known."""
    history, total = state.history, finding.total
    oldest = history.head - history.size + 2
    old, each = range(0), 0.0
    if slots.start < oldest:
        if total is not None:
            old = range(slots.start, oldest, math.ceil((oldest - slots.start) / MOST_OLD_POINTS))
            each = total * (oldest - slots.start) / len(slots) / len(old)
            total -= each * len(old)
            for slot in old:
                _publish_old(state, slot, each, out)
        slots = range(oldest, slots.stop)
    if not state.gap.is_abandoned:
        let_forecasts_stand(state, slots.start, out)
    for slot in slots:
        raw, why = history.rejected.get(slot, (None, "absent"))
        if history.is_measured(slot):
            raw = history.exact(slot)
            history.withdraw(slot)
        if raw is not None and (finding.check != "absent" or why == "absent"):
            history.rejected.note(slot, raw, finding.check, finding.evidence)
        elif raw is not None and history.rejected.evidence(slot) < finding.evidence:
            history.rejected.note(slot, raw, why, finding.evidence)
    state.repair.forget(slots)
    state.repair.fill_with(slots, _shape(state, slots), total, out)
    for slot in slots:
        if not state.publish.is_replaceable(slot):
            state.publish.suspect(slot, state.band_at(slot), out)
    if old:
        state.days.add_forgotten(old, each, out)
    if slots.stop > history.head:
        state.end_gap()
        state.suspects.take_outliers()
        m = state.model[0]
        m["last"], m["last_error"] = history.value(history.head), math.nan
        m["idles"]["length"] = m["repeats"]["length"] = m["repeats"]["surprise"] = 0
        state.resolve_alerts(history.head, out)
    elif state.gap.start is not None and state.gap.start < slots.stop:
        state.gap.resume_at(slots.stop)
        state.suspects.drop_outliers_before(slots.stop)


def let_forecasts_stand(state: SeriesState, stop: int, out: Output) -> None:
    """End the open gap's slots before one from which on it is settled otherwise."""
    for slot in range(state.gap.start or stop, stop):
        state.publish.estimate(slot, state.band_at(slot), "estimated", "spline", out)


def keep_as_received(state: SeriesState, first: int, out: Output) -> None:
    """Restore the amounts since `first`. They only looked odd because the step was changing."""
    history = state.history
    slots = range(max(first, history.head - history.size + 1), history.head + 1)
    state.repair.forget(slots)
    for slot in slots:
        raw, reason = history.rejected.get(slot, (None, "absent"))
        if raw is not None and reason not in ("sentinel", "range", "source"):
            state.publish.measured(slot, raw, state.band_at(slot), out)
        elif raw is None and not history.is_measured(slot):  # its neighbour's amount covers it
            history.put(slot, 0.0)
            state.publish.estimate(slot, (0.0, 0.0, 0.0), "estimated", "spline", out)


def _shape(state: SeriesState, slots: range) -> Floats:
    """Return the forecasts of `slots` or, where there are none, the usual day."""
    history, per_day = state.history, state.grid.per_day
    if len(slots) <= longest_fill(history) and not math.isnan(history.value(slots.start - 1)):
        ring = history.values.copy()
        kalman.run_ahead(state.model.copy(), ring, slots.start, slots.stop, slots.start)
        return np.take(ring, slots, mode="wrap").astype(float)
    first = history.head - history.size + 1
    days = (slots.start - first) // per_day
    past = history.span(slots.start - days * per_day, slots.start).reshape(days, per_day)
    counts = np.count_nonzero(~np.isnan(past), axis=0)
    usual = np.where(counts, np.nansum(past, axis=0) / counts.clip(1), state.model[0]["magnitude"])
    return np.resize(usual, len(slots))


def _publish_old(state: SeriesState, slot: int, value: float, out: Output) -> None:
    """Publish a slot that the history no longer holds."""
    time, (low, high) = state.grid.time(slot), sorted((0.0, 2 * value))
    ts = to_datetime(time)
    point = Point(state.series, ts, value, None, "estimated", "spline", "absent", low, high, 0)
    state.publications.point(point, out)
