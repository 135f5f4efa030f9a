"""Energy that came in a lump, after intervals that were absent or zero. It is spread over them."""

import math

import numpy as np

from stream.cleaning.checks.weighing.contract import Check, Finding, Observation
from stream.cleaning.checks.weighing.recurrence import is_rough, is_young
from stream.models.arrays import Floats
from stream.models.dlm.daily_shape import WEEK, usual_level
from stream.models.dlm.evidence import DECISIVE, of_fit

EMPTY_MAGNITUDES = 0.04  # an interval with no more than this is empty
LUMP_SHARE = 0.5  # of what the empty intervals should have had, that the lump must make up
MOST_MISS = 0.7  # in natural logarithms: the whole may be half or double what was expected
TIMING_EVIDENCE = 1.5  # of an excess that comes straight after empty intervals
BEYOND_PEAKS, PEAK_EVIDENCE = 1.3, 1.2  # more, for a reading this far above the week's highest


def _empty_before(seen: Observation) -> tuple[int, float]:
    """Return how many intervals in a row before the reading were empty, and what they had."""
    history, slot = seen.history, seen.slot
    band = EMPTY_MAGNITUDES * seen.magnitude
    last = history.value(slot - 1) if history.is_measured(slot - 1) else None
    if abs(history.rejected.get(slot - 1, (last,))[0] or 0.0) > band:
        return 0, 0.0
    since = slot - history.size // 2
    if seen.gap_start is not None:
        since = max(min(since, seen.gap_start), slot - history.size + 2)
    values = history.received(since, slot)
    is_open = np.arange(since, slot) >= (slot if seen.gap_start is None else seen.gap_start)
    count = int(np.argmin(np.r_[((np.abs(values) <= band) | is_open & np.isnan(values))[::-1], 0]))
    return count, float(np.nansum(values[len(values) - count :]))


class CatchUp(Check):
    name = reason = "catch_up"
    seen_as = "It read {raw:g} in one lump"

    def starts(self, seen: Observation) -> Finding | None:
        m, history = seen.m, seen.history
        if not seen.kind.may_come_in_lumps or seen.is_beside or not seen.value > 0:
            return None
        if (abs(seen.error) <= seen.reach and seen.gap_start is None) or m["negative"] > 0:
            return None
        count, had = _empty_before(seen)
        is_its_way = seen.gap_start is None and m["idles"]["begun"] > 0 and is_rough(m)
        if not count or is_its_way or is_young(seen):
            return None
        first, lags = seen.slot - count, m["lags"]
        places = (first + np.arange(min(count + 1, history.grid.per_day))) % history.size
        usual = np.array([usual_level(history.values, place, lags, 0) for place in places.tolist()])
        usual = np.resize(np.where(np.isnan(usual), m["magnitude"], usual), count + 1)
        excess, missed, total = seen.value - usual[-1], usual[:-1].sum(), seen.value + had
        if not (
            excess > LUMP_SHARE * missed > 0 and abs(math.log(total / usual.sum())) < MOST_MISS
        ):
            return None
        before = history.span(
            max(first - WEEK * history.grid.period, history.head - history.size + 1), first
        )
        is_peak = seen.value > BEYOND_PEAKS * np.nanmax(before, initial=0.0) > 0
        if not is_peak and (seen.gap_start is None or excess < m["doubt"] * m["one_step"]):
            return None
        miss = max(
            abs(total - usual.sum()) if is_peak else abs(total - self._level(seen, first, usual)),
            m["one_step"],
        )
        evidence = TIMING_EVIDENCE + PEAK_EVIDENCE * is_peak + max(of_fit(excess, miss), -0.5)
        return (
            Finding(self.name, float(evidence), count, is_spread=True, total=total)
            if evidence >= DECISIVE
            else None
        )

    @staticmethod
    def _level(seen: Observation, first: int, usual: Floats) -> float:
        """Return what the forecasts of those intervals add up to, or else the usual days."""
        forecast = float(seen.history.span(first, seen.slot).sum()) + seen.forecast
        return float(usual.sum()) if math.isnan(forecast) else forecast
