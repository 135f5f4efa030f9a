"""The first fill of a gap: a blend of splines and similar days, learnt for each series.

Each candidate is a departure from the straight line across the gap. The weights come from least
squares on backtests: now and then the series' latest good readings are hidden and filled.
There is one set of weights for each class of gap length.
"""

import numpy as np

from stream.models.arrays import Floats, Ints, Records, Singles
from stream.models.dlm.daily_shape import DAYS, earlier
from stream.models.dlm.spline import smoothing_spline
from stream.models.jit import kernel

LENGTHS = (1, 2, 5, 14, 40)  # in readings, one backtested for each class
CANDIDATES = 7
LEAD, TRAIL = 10, 6  # readings before and after the gap that are looked at
SPLINES = 4  # the first candidates
PRIOR = (0.0, 0.0, 0.0, 0.0, 0.4, 0.4, 0.0)
SIMILAR = 5
MEMORY = 800.0  # backtests of one class

BLEND = np.dtype(
    [
        ("gram", "f8", (CANDIDATES, CANDIDATES)),
        ("moment", "f8", CANDIDATES),
        ("weights", "f8", CANDIDATES),
        ("backtests", "f8"),
        ("reach", "f8"),  # the 90th percentile of errors, over `_yardstick`
    ]
)


def new_blends() -> Records:
    blends = np.zeros(len(LENGTHS), BLEND)
    blends["weights"], blends["reach"] = PRIOR, 2.0
    return blends


@kernel
def _stretches(
    values: Singles, stop: int, length: int, after: int, lags: Ints
) -> tuple[Floats, Floats]:
    """Return the readings around the gap, today in row 0 and then on each earlier day.

    Also return how badly each day matches today, once their means are removed: inf if it has
    holes. The gap ends at slot `stop`, and `after` readings are known from there on.
    """
    size, place = LEAD + length + after, (stop + after - 1) % len(values)
    rows, scores = np.zeros((DAYS + 1, size)), np.full(DAYS + 1, np.inf)
    for day in range(DAYS + 1):
        lag = lags[day - 1] if day else 0
        if day and not length + after <= lag < len(values) - size:
            continue
        row, has_hole = rows[day], False
        for i in range(size):
            row[i] = earlier(values, place, lag + size - 1 - i)
            has_hole |= np.isnan(row[i])
        if has_hole or not day:
            continue
        count, total, squares = 0, 0.0, 0.0
        for near in range(TRAIL + after):
            i = LEAD - TRAIL + near + length * (near >= TRAIL)
            apart = row[i] - rows[0, i]
            if not np.isnan(apart):
                count, total, squares = count + 1, total + apart, squares + apart * apart
        scores[day] = squares / count - (total / count) ** 2
    return rows, scores


@kernel
def _candidates(
    values: Singles, stop: int, length: int, after: int, lags: Ints
) -> tuple[Floats, float]:
    """Return a row for each candidate, and how much the similar days disagree."""
    rows, scores = _stretches(values, stop, length, after, lags)
    size, end = rows.shape[1], LEAD + length
    days, weeks = 0, 0
    for day in range(DAYS + 1):
        days += scores[day] < np.inf
        weeks += scores[day] < np.inf and day % 7 == 0
        left, rise = rows[day, LEAD - 1], (rows[day, end] - rows[day, LEAD - 1]) / (length + 1)
        for i in range(size * (scores[day] < np.inf or not day)):
            rows[day, i] -= left + rise * (i - LEAD + 1)
    similar, usual, weekly = np.zeros(size), np.zeros(size), np.zeros(size)
    chosen, squares = min(days, SIMILAR), 0.0
    for day in range(1, DAYS + 1):
        if scores[day] == np.inf:
            continue
        rank = 0
        for other in range(1, DAYS + 1):
            rank += (scores[other] < scores[day]) | ((scores[other] == scores[day]) & (other < day))
        row = rows[day]  # each sum has a loop of its own, which the compiler can vectorise
        for i in range(size):
            usual[i] += row[i] / days
        for i in range(size * (day % 7 == 0)):
            weekly[i] += row[i] / weeks
        if rank < chosen:
            for i in range(size):
                similar[i] += row[i] / chosen
            for i in range(LEAD, end):
                squares += row[i] ** 2 / chosen
    today, unusual = rows[0], np.empty(size)
    for i in range(size):
        today[i] = np.nan if LEAD <= i < end else today[i]
        unusual[i] = today[i] - (usual[i] + similar[i]) / 2
    supple, stiff = smoothing_spline(today, 0.05), smoothing_spline(unusual, 100.0 * length**2)
    carried, firm = smoothing_spline(unusual, 0.05), smoothing_spline(unusual, 2.0 * length)
    out = np.empty((CANDIDATES, length))
    for i in range(LEAD, end):
        t = i - LEAD
        out[0, t], out[1, t], out[2, t], out[3, t] = supple[i], carried[i], firm[i], stiff[i]
        out[4, t], out[5, t], out[6, t] = similar[i], usual[i], weekly[i] - usual[i] * (weeks > 0)
        squares -= similar[i] ** 2
    return out, np.sqrt(max(squares, 0.0) / length)


@kernel
def _yardstick(disagreement: float, noise: float, length: int) -> float:
    """Return what the error of a fill is expected to be proportional to."""
    return float(0.5 * disagreement + 0.5 * noise * length**0.35 + 1e-300)


@kernel
def _refit(blend: np.void) -> None:
    """Move the weights towards least squares, shrunk to the prior, by coordinate descent."""
    gram, weights = blend["gram"], blend["weights"]
    for _ in range(8):
        for i in range(CANDIDATES):
            ridge = 4 * gram[i, i] / blend["backtests"] + 1e-200
            wanted = blend["moment"][i] + ridge * PRIOR[i]
            for j in range(CANDIDATES):
                wanted -= gram[i, j] * weights[j] if j != i else 0.0
            weights[i] = min(max(wanted / (gram[i, i] + ridge), -1.0), 1.2)


@kernel
def backtest(
    blends: Records, kind: int, values: Singles, slot: int, lags: Ints, noise: float
) -> None:
    """Learn from filling the measured readings that end just before `slot`.

    TRAIL readings from `slot` on must be in the ring.
    """
    blend, length, place = blends[kind], LENGTHS[kind], slot % len(values)
    candidates, disagreement = _candidates(values, slot, length, TRAIL, lags)
    unit, keep = _yardstick(disagreement, noise, length), 1 - 1 / MEMORY
    left, right = earlier(values, place, length + 1), earlier(values, place, 0)
    blend["backtests"] = keep * blend["backtests"] + 1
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
        weight = 1 / (max(unit / 2, abs(miss)) * length)  # so that misses count linearly
        for i in range(CANDIDATES):
            blend["moment"][i] += weight * candidates[i, t] * truth
            for j in range(CANDIDATES):
                blend["gram"][i, j] += weight * candidates[i, t] * candidates[j, t]
    blend["reach"] *= np.exp((outside - 0.1) * max(0.05, 3 / (blend["backtests"] + 6)))
    _refit(blend)


@kernel
def fill(
    blends: Records, values: Singles, slot: int, length: int, after: int, lags: Ints, noise: float
) -> tuple[Floats, float]:
    """Return the `length` readings before `slot`, and the half-width of their 90% interval.

    The reading before the gap, and `after` readings from `slot` on, must be in the ring.
    """
    kind = 0
    while kind + 1 < len(LENGTHS) and length * length > LENGTHS[kind] * LENGTHS[kind + 1]:
        kind += 1
    while kind > 0 and blends[kind]["backtests"] == 0:
        kind -= 1
    blend, place = blends[kind], slot % len(values)
    candidates, disagreement = _candidates(values, slot, length, after, lags)
    left, right = earlier(values, place, length + 1), earlier(values, place, 0)
    # A spline swings wide over a gap much longer than those it was weighed on.
    fade = min(1.0, 1.8 * LENGTHS[kind] / length) ** 2
    shape_weight = blend["weights"][4] + blend["weights"][5]
    curve = np.empty(length)
    for t in range(length):
        curve[t] = left + (right - left) * (t + 1) / (length + 1)
        for i in range(CANDIDATES):
            curve[t] += blend["weights"][i] * candidates[i, t] * (fade if i < SPLINES else 1.0)
        curve[t] += (1 - fade) * (1 - shape_weight) * (candidates[4, t] + candidates[5, t]) / 2
    return curve, blend["reach"] * _yardstick(disagreement, noise, length)
