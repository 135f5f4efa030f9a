"""A stretch far outside all that a smooth series does. It is replaced once the series is back."""

import math
from collections.abc import Sequence

import numpy as np

from stream.cleaning.checks import dropout, spike
from stream.cleaning.checks.weighing import maximum
from stream.cleaning.checks.weighing.contract import Check, Fault, Finding, Observation, Outlier
from stream.cleaning.history.history import History
from stream.cleaning.repair.fills import longest_fill
from stream.models.arrays import Records
from stream.models.dlm.daily_shape import WEEK, usual_level
from stream.models.dlm.evidence import DECISIVE, OVERWHELMING, QUESTIONED
from stream.timestamps import HOUR

SMOOTH_SHARE = 0.035  # of its magnitude: the most by which such a series' forecast usually misses
# Times the usual level for the hour, or one over that. A transfer may double a load, or halve it.
BACK, FAR, WRONG = 1.35, 1.8, 2.2
SHORTEST_SECONDS = 4 * HOUR  # a transformer may take all of its neighbour's load for some hours


def note_range(model: Records, history: History, age: int) -> None:
    """Tell the model between which bounds the series stays, if it is smooth."""
    m, start = model[0], history.head + 1 - min(age, history.size)
    m["floor"], m["ceiling"] = -math.inf, math.inf
    if age >= WEEK * history.grid.period and m["noise"] < SMOOTH_SHARE * m["magnitude"]:
        values = history.span(start, history.head + 1)
        lately = history.head - WEEK * history.grid.period
        for slot, (raw, _) in history.rejected.between(start, history.head + 1).items():
            # What was kept may be its way, but a fault that goes on must not vouch for itself.
            is_kept = slot < lately and history.rejected.evidence(slot) < DECISIVE
            values[slot - start] = raw if is_kept else math.nan
        values = np.sort(values[values == values])
        low, high = values[[len(values) // 300, -1 - len(values) // 300]] if len(values) else (0, 0)
        if low > high / FAR**3:  # or it rests, or passes through zero
            m["floor"], m["ceiling"] = low / BACK, high * BACK


def _usual(seen: Observation, slot: int) -> float:
    values = seen.history.values
    return usual_level(values, slot % len(values), seen.m["lags"], 0)


def times_off(seen: Observation, slot: int, value: float) -> float:
    """Return how many times larger or smaller a value is than the last week's at its hour."""
    ratio = value / (_usual(seen, slot) or math.nan)
    return math.inf if ratio <= 0 else max(ratio, 1 / ratio)


def _is_far(seen: Observation, slot: int, value: float) -> bool:
    return not seen.m["floor"] <= value <= seen.m["ceiling"] and times_off(seen, slot, value) > FAR


def in_hindsight(seen: Observation) -> list[int]:
    """Return the slots of a wrong level that a reading has just come back from."""
    history, found, slot = seen.history, [], seen.slot - 1
    if seen.m["floor"] == -math.inf or not times_off(seen, seen.slot, seen.value) < BACK:
        return []
    while not history.is_measured(slot) and seen.slot - slot < longest_fill(history):
        raw, reason = history.rejected.get(slot, (None, ""))
        if raw is not None and reason in (WrongLevel.reason, "scale"):
            found.append((slot, times_off(seen, slot, raw)))
        slot -= 1
    if len(found) * history.grid.step < SHORTEST_SECONDS:
        return []
    # The sun or a load shed takes a region that far too, but by degrees. A machine does so often.
    sent = history.received(slot, (slot + seen.slot) // 2 + 1)
    jump = float(np.abs(np.diff(sent[sent == sent])).max(initial=0.0))
    is_abrupt = jump > max((BACK - 1) * seen.magnitude, BACK * maximum.of_jumps(seen))
    is_wrong = is_abrupt and np.median([times for _, times in found]) > WRONG
    return [slot for slot, _ in reversed(found)] if is_wrong else []


class WrongLevel(Check):
    name = reason = "wrong_level"
    seen_as = "It read {raw:g}, far outside all that it usually does"

    def starts(self, seen: Observation) -> Finding | None:
        history, first = seen.history, seen.slot
        if seen.value == history.reading(first - 1) or not _is_far(seen, first, seen.value):
            return None  # a repeat may prove to be a freeze
        while seen.slot - first < history.grid.period and history.is_measured(first - 1):
            if not times_off(seen, first - 1, history.value(first - 1)) > BACK:
                break
            first -= 1
        stepped = abs(history.value(first) - _usual(seen, first))
        is_old = seen.slot - first > spike.longest_burst(history.grid) + 1
        if is_old and abs(seen.value - _usual(seen, seen.slot)) < BACK * stepped:
            return None  # a step that has stood is only far off because night has come
        is_stretch = first < seen.slot or not history.is_measured(first - 1)
        return Finding(self.name, QUESTIONED, seen.slot - first, QUESTIONED) if is_stretch else None

    def explains_step(self, outliers: Sequence[Outlier], seen: Observation) -> Finding | None:
        if all(_is_far(seen, outlier.slot, outlier.value) for outlier in outliers):
            return Finding(self.name, QUESTIONED, most=QUESTIONED)
        return None

    def goes_on(self, seen: Observation, fault: Fault) -> float | None:
        is_other = seen.value == fault.last or dropout.is_at_zero(seen.m, seen.value)
        if is_other or not times_off(seen, seen.slot, seen.value) > BACK:
            return None
        is_lasting = seen.slot - fault.first > 0.75 * longest_fill(seen.history)
        return -OVERWHELMING if is_lasting else 0.0
