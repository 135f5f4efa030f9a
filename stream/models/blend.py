"""The first fill of a gap: a blend of splines and similar days, learnt for each series.

Each candidate is a departure from the straight line across the gap. The weights come from least
squares on rehearsals: now and then the series' latest good readings are hidden and filled.
There is one set of weights for each class of gap length.
"""

import numpy as np

from stream.models.arrays import Floats, Ints, Records, Singles
from stream.models.daily_shape import DAYS, earlier
from stream.models.jit import kernel
from stream.models.spline import smoothing_spline

LENGTHS = (1, 2, 5, 14, 40)  # in readings, one rehearsed for each class
CANDIDATES = 6
LEAD = 10  # readings before the gap that the splines see
PRIOR = (0.0, 0.0, 0.0, 0.4, 0.4, 0.0)
SIMILAR = 5
MEMORY = 400.0  # rehearsals of one class

BLEND = np.dtype(
    [
        ("gram", "f8", (CANDIDATES, CANDIDATES)),
        ("moment", "f8", CANDIDATES),
        ("weights", "f8", CANDIDATES),
        ("rehearsals", "f8"),
        ("reach", "f8"),  # the 90th percentile of errors, over `_yardstick`
    ]
)


def new_blends() -> Records:
    blends = np.zeros(len(LENGTHS), BLEND)
    blends["weights"], blends["reach"] = PRIOR, 2.0
    return blends


@kernel
def _past_days(values: Singles, place: int, length: int, lags: Ints) -> tuple[Floats, Floats]:
    """Return each day's stretch around the gap, less today's line, and how badly it matches.

    `place` is that of the reading after the gap. Row 0 is today. A day with holes scores inf.
    """
    size = LEAD + length + 1
    rows, scores = np.zeros((DAYS + 1, size)), np.full(DAYS + 1, np.inf)
    for day in range(DAYS + 1):
        lag = lags[day - 1] if day else 0
        if day and not length < lag < len(values) - size:
            continue
        left, right = earlier(values, place, lag + length + 1), earlier(values, place, lag)
        score = 0.0
        for i in range(size):
            across = min(max((i - LEAD + 1) / (length + 1), 0.0), 1.0)
            rows[day, i] = (
                earlier(values, place, lag + size - 1 - i) - left - (right - left) * across
            )
            if LEAD - 6 <= i < LEAD and not np.isnan(rows[0, i]):
                score += (rows[day, i] - rows[0, i]) ** 2 / 3
            elif LEAD <= i:
                score += 0 * rows[day, i]  # a hole makes it NaN
        rise = earlier(values, place, 0) - earlier(values, place, length + 1)
        score += (right - left - rise) ** 2
        if day and not np.isnan(score):
            scores[day] = score
    return rows, scores


@kernel
def _candidates(values: Singles, slot: int, length: int, lags: Ints) -> tuple[Floats, float]:
    """Return a row for each candidate, and how much the similar days disagree."""
    place, size = slot % len(values), LEAD + length + 1
    rows, scores = _past_days(values, place, length, lags)
    similar, usual, weekly = np.zeros(size), np.zeros(size), np.zeros(size)
    days, weeks, squares = 0, 0, 0.0
    for day in range(1, DAYS + 1):
        days += scores[day] < np.inf
        weeks += scores[day] < np.inf and day % 7 == 0
    chosen = min(days, SIMILAR)
    for day in range(1, DAYS + 1):
        if scores[day] == np.inf:
            continue
        rank = 0
        for other in range(1, DAYS + 1):
            rank += scores[other] < scores[day] or (scores[other] == scores[day] and other < day)
        for i in range(size):
            usual[i] += rows[day, i] / days
            weekly[i] += rows[day, i] / weeks if day % 7 == 0 else 0.0
            if rank < chosen:
                similar[i] += rows[day, i] / chosen
                squares += rows[day, i] ** 2 / chosen if LEAD <= i < size - 1 else 0.0
    today, unexplained = np.empty(size), np.empty(size)
    rise = earlier(values, place, 0) - earlier(values, place, length + 1)
    for i in range(size):
        hidden = LEAD <= i < size - 1
        today[i] = np.nan if hidden else rows[0, i] + (rise if i >= LEAD else 0.0)
        unexplained[i] = np.nan if hidden else rows[0, i] - usual[i]
    unexplained[LEAD - 1] = unexplained[size - 1] = 0.0
    supple, stiff = smoothing_spline(today, 0.1), smoothing_spline(today, 30.0 * length**2)
    carried = smoothing_spline(unexplained, 1.0)
    out = np.empty((CANDIDATES, length))
    for i in range(length):
        at, line = LEAD + i, rise * (i + 1) / (length + 1)
        out[0, i], out[1, i], out[2, i] = supple[at] - line, stiff[at] - line, carried[at]
        out[3, i], out[4, i] = similar[at], usual[at]
        out[5, i] = weekly[at] - usual[at] if weeks else 0.0
        squares -= similar[at] ** 2
    return out, np.sqrt(max(squares, 0.0) / length)


@kernel
def _yardstick(disagreement: float, noise: float, length: int) -> float:
    """Return what the error of a fill is expected to be proportional to."""
    return float(0.5 * disagreement + 0.5 * noise * length**0.35 + 1e-300)


@kernel
def _refit(blend: np.void) -> None:
    """Move the weights towards least squares, shrunk to the prior, by coordinate descent."""
    gram, weights = blend["gram"], blend["weights"]
    for _ in range(4):
        for i in range(CANDIDATES):
            ridge = 6 * gram[i, i] / blend["rehearsals"] + 1e-9
            wanted = blend["moment"][i] + ridge * PRIOR[i]
            for j in range(CANDIDATES):
                wanted -= gram[i, j] * weights[j] if j != i else 0.0
            weights[i] = min(max(wanted / (gram[i, i] + ridge), -1.0), 1.2)


@kernel
def rehearse(
    blends: Records, kind: int, values: Singles, slot: int, lags: Ints, noise: float
) -> None:
    """Learn from filling the measured readings that end just before `slot`."""
    blend, length, place = blends[kind], LENGTHS[kind], slot % len(values)
    candidates, disagreement = _candidates(values, slot, length, lags)
    unit, keep = _yardstick(disagreement, noise, length), 1 - 1 / MEMORY
    left, right = earlier(values, place, length + 1), earlier(values, place, 0)
    blend["rehearsals"] = keep * blend["rehearsals"] + 1
    for i in range(CANDIDATES):
        blend["moment"][i] *= keep
        for j in range(CANDIDATES):
            blend["gram"][i, j] *= keep
    outside = 0.0
    for t in range(length):
        miss = truth = (
            earlier(values, place, length - t) - left - (right - left) * (t + 1) / (length + 1)
        )
        for i in range(CANDIDATES):
            miss -= blend["weights"][i] * candidates[i, t]
        outside += (abs(miss) > blend["reach"] * unit) / length
        weight = 1 / (unit * max(unit, abs(miss)) * length)  # so large misses count linearly
        for i in range(CANDIDATES):
            blend["moment"][i] += weight * candidates[i, t] * truth
            for j in range(CANDIDATES):
                blend["gram"][i, j] += weight * candidates[i, t] * candidates[j, t]
    blend["reach"] *= np.exp((outside - 0.1) * max(0.05, 3 / (blend["rehearsals"] + 6)))
    _refit(blend)


@kernel
def fill(
    blends: Records, values: Singles, slot: int, length: int, lags: Ints, noise: float
) -> tuple[Floats, float]:
    """Return the `length` readings before `slot`, and the half-width of their 90% interval.

    The readings on both sides of the gap must be in the ring.
    """
    kind = 0
    while kind + 1 < len(LENGTHS) and length * length > LENGTHS[kind] * LENGTHS[kind + 1]:
        kind += 1
    while kind > 0 and blends[kind]["rehearsals"] == 0:
        kind -= 1
    blend, place = blends[kind], slot % len(values)
    candidates, disagreement = _candidates(values, slot, length, lags)
    left, right = earlier(values, place, length + 1), earlier(values, place, 0)
    # A spline swings wide over a gap much longer than those it was weighed on.
    fade = min(1.0, 1.8 * LENGTHS[kind] / length) ** 2
    shape_weight = blend["weights"][3] + blend["weights"][4]
    curve = np.empty(length)
    for t in range(length):
        curve[t] = left + (right - left) * (t + 1) / (length + 1)
        for i in range(CANDIDATES):
            curve[t] += blend["weights"][i] * candidates[i, t] * (fade if i < 3 else 1.0)
        curve[t] += (1 - fade) * (1 - shape_weight) * (candidates[3, t] + candidates[4, t]) / 2
    return curve, blend["reach"] * _yardstick(disagreement, noise, length)
