"""An inverter that changes its unit with its power, as a display does: 940 W, and then 1.1 kW."""

import math

import numpy as np

from stream.cleaning.decisions.relearning import relearn
from stream.cleaning.series_state import SeriesState
from stream.models.arrays import Floats
from stream.models.dlm.evidence import OVERWHELMING
from stream.output import Output

KILO = 1000.0


def in_large_unit(raw: float, before: float) -> float:
    """Return the nearer of its two meanings to the value before it. From rest it starts small.

    >>> [in_large_unit(*pair) for pair in ((940, 0.8), (1.1, 0.94), (3, 0.008), (3, 0))]
    [0.94, 1.1, 0.003, 0.003]
    """
    is_small = 1 <= raw < KILO and not raw < before * math.sqrt(KILO)
    return float(f"{raw / KILO:.15g}") if is_small and before == before else raw


def _converted(sent: Floats) -> Floats:
    values, before = sent.copy(), math.nan
    for place in np.flatnonzero(sent == sent).tolist():
        values[place] = before = in_large_unit(float(sent[place]), before)
    return values


def _changes_unit(sent: Floats) -> bool:
    """It rests by night, and climbs to 1,000 and drops to 1 each day. A machine just switches."""
    sent = sent[sent == sent]
    if not (len(sent) and sent.min() == 0 and sent.max() < KILO and np.mean(sent == 0) > 0.25):
        return False
    values = _converted(sent)
    is_small = values < sent
    flips = (np.diff(is_small) & (sent[1:] > 0) & (sent[:-1] > 0)).nonzero()[0]
    is_smooth = np.abs(np.log(values[flips] / values[flips + 1])) < math.log(2)
    is_climbing = (values[is_small] > 0.1) & (values[is_small] < 0.6)
    return bool(is_smooth.sum() >= max(4, len(flips) / 2) and is_climbing.mean() > 0.25)


def publish(state: SeriesState, slot: int, raw: float, value: float, out: Output) -> None:
    state.history.rejected.note(slot, raw, "scale", OVERWHELMING)
    state.publish.reviewed(slot, (value, value, value), "scale", "spline", out, OVERWHELMING)


def look_for(state: SeriesState, first: int, out: Output) -> None:
    """If the series has done so since a slot, put that right, and convert its later readings."""
    history = state.history
    if state.schedule.is_ranging or state.settings.policy == "flag" or state.signal.counts_up:
        return
    if not _changes_unit(sent := history.received(first, history.head + 1)):
        return
    state.repair.forget(range(first, history.head + 1))
    for slot, value in enumerate(_converted(sent).tolist(), first):
        raw = history.reading(slot)
        if raw is not None and value < sent[slot - first]:
            publish(state, slot, raw, in_large_unit(raw, 0.0), out)
        elif raw is not None and slot in history.rejected and history.rejected[slot][1] != "source":
            state.publish.measured(slot, raw, state.band_at(slot), out)
    relearn(state)
    state.schedule.convert_units()
    state.is_direct = False
    message = "It changes to a unit 1,000 times smaller below 1, so those readings are converted"
    state.notice("scale", first, history.head, message, out, "warning")
