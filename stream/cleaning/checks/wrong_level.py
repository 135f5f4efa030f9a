"""A stretch far outside all that a smooth series does. It is replaced once the series is back."""

import math
from collections.abc import Sequence

import numpy as np

from stream.cleaning.checks import dropout
from stream.cleaning.checks.weighing import maximum, recurrence
from stream.cleaning.checks.weighing.contract import Check, Fault, Finding, Observation, Outlier
from stream.cleaning.history.history import KEPT_DAYS, History
from stream.cleaning.repair.fills import longest_fill
from stream.models.arrays import Records
from stream.models.dlm.daily_shape import WEEK, usual_level
from stream.models.dlm.evidence import OVERWHELMING, QUESTIONED
from stream.timestamps import HOUR

SMOOTH_SHARE = 0.035  # of its magnitude: the most by which such a series' forecast usually misses
# Times the usual level for the hour, or one over that. A transfer may double a load, or halve it.
BACK, FAR, WRONG = 1.35, 1.8, 2.2
ONSET_SECONDS = 4 * HOUR  # a level that has stood for longer is only far off because night has come


def note_range(model: Records, history: History, age: int) -> None:
    """Tell the model between which bounds the series stays, if it is smooth."""
    m, start = model[0], history.head + 1 - min(age, history.size)
    m["floor"], m["ceiling"] = -math.inf, math.inf
    if age >= WEEK * history.grid.period and m["noise"] < SMOOTH_SHARE * m["magnitude"]:
        values = np.sort(
            history.span(start, history.head + 1)[history.measured(start, history.head + 1)]
        )
        low, high = values[len(values) // 50], values[-1 - len(values) // 50]
        if low > high / FAR**3:  # or it rests, or passes through zero
            m["floor"], m["ceiling"] = low / BACK, high * BACK


def times_off(seen: Observation, slot: int, value: float) -> float:
    """Return how many times larger or smaller a value is than the last week's at its hour."""
    values = seen.history.values
    ratio = value / (usual_level(values, slot % len(values), seen.m["lags"], 0) or math.nan)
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
    if not (found and np.median([times for _, times in found]) > WRONG):
        return []
    # The sun or a load shed takes a region that far too, but by degrees. A machine does so often.
    sent = np.r_[history.received(slot, seen.slot), seen.value]
    jump = float(np.abs(np.diff(sent[~np.isnan(sent)])).max())
    earlier = recurrence.episodes(seen, "spike", KEPT_DAYS)
    is_its_way = (
        maximum.days_with_jump(seen, jump) + sum(n > 1 for _, n, _ in earlier) >= recurrence.OFTEN
    )
    return [] if is_its_way or jump < (BACK - 1) * seen.magnitude else [s for s, _ in found[::-1]]


class WrongLevel(Check):
    name = reason = "wrong_level"
    seen_as = "It read {raw:g}, far outside all that it usually does"

    def starts(self, seen: Observation) -> Finding | None:
        history, first = seen.history, seen.slot
        if seen.value == history.reading(first - 1) or not _is_far(seen, first, seen.value):
            return None  # a repeat may prove to be a freeze
        while (
            history.is_measured(first - 1)
            and times_off(seen, first - 1, history.value(first - 1)) > BACK
        ):
            if seen.slot - (first := first - 1) > history.grid.slots(ONSET_SECONDS):
                return None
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
