"""Siblings that share their weather and their habits show what a silent one did.

Gaps of the same length are hidden in the last weeks, and filled from the series' own past, with
and without its peers. The peers move the series' own fill as far as they gained in those trials.
"""

import math

import numpy as np

from stream.models.arrays import Floats, Ints
from stream.relations.family import Family
from stream.relations.verdicts import Z_90, runs
from stream.timestamps import HOUR

MOST_PEERS = 8
OWN_LAGS = (1, 7, 14)  # days
FEWEST_TRIALS, MOST_TRIALS = 12, 300
RIDGE = 0.1  # of a peer's own variance
LEAST_GAIN = 0.1  # of the squared error, in the trials


def _surprises(away: Floats, starts: Ints, length: int) -> Floats:
    """Return what each row did in some gaps, beyond its usual day drawn to meet both ends."""
    windows = away[:, starts[:, None] + np.arange(-1, length + 1)]
    share = np.linspace(0, 1, length + 2)
    line = windows[..., :1] * (1 - share) + windows[..., -1:] * share
    surprises: Floats = (windows - line)[..., 1:-1]
    return surprises


def _weights(x: Floats, y: Floats) -> Floats:
    products = x @ x.T
    ridge = np.diag(RIDGE * np.diag(products) + 1e-12)
    return np.linalg.solve(products + ridge, x @ y).astype(float)


def _error(x: Floats, y: Floats) -> float:
    """Return the squared error when each half is filled with what the other taught."""
    early, late = slice(len(y) // 2), slice(len(y) // 2, None)
    misses = (y[a] - _weights(x[:, b], y[b]) @ x[:, a] for a, b in ((early, late), (late, early)))
    return min(sum(float(each @ each) for each in misses), float(y @ y))


def fill_from_peers(family: Family) -> None:
    away = (family.measured - family.usual)[: family.children]
    for row in range(family.children if family.children > 1 else 0):
        is_gap = family.is_open[row] & (family.spread[row] > 0) & (family.sign[row] != 0)
        gaps = [
            (start, stop)
            for start, stop in runs(is_gap)
            if (stop - start) * family.step >= HOUR and start > 0 and stop < away.shape[1]
        ]
        lags = [lag * family.per_day for lag in OWN_LAGS] if gaps else []
        before = [np.r_[np.full(lag, np.nan), away[row]][: away.shape[1]] for lag in lags]
        for start, stop in gaps:
            _fill(family, away, np.array(before), row, start, stop)


def _fill(family: Family, away: Floats, before: Floats, row: int, start: int, stop: int) -> None:
    length, past = stop - start, family.learnt_before(start)
    span = slice(past.start, stop + 1)
    table = np.vstack([away[row, span], before[:, span], away[:, span]])
    first, own = start - past.start, np.arange(len(before))
    now = _surprises(table[1:], np.array([first]), length)[:, 0]
    peers = len(own) + np.flatnonzero(~np.isnan(now[len(own) :]).any(axis=1))
    starts = np.arange(1, first - length, max(length // 3, first // MOST_TRIALS, 1))
    trials = _surprises(table, starts, length)
    trials = np.nan_to_num(trials[:, ~np.isnan(trials[0]).any(axis=1)])
    if not len(peers) or trials.shape[1] < FEWEST_TRIALS:
        return
    y, x = trials[0].ravel(), trials[1:].reshape(len(now), -1)
    likeness = np.abs(x[peers] @ y) / (np.linalg.norm(x[peers], axis=1) + 1e-300)
    used = np.r_[own, peers[np.argsort(-likeness, kind="stable")[:MOST_PEERS]]]
    gain = 1 - _error(x[used], y) / _error(x[own], y) if y.any() else 0.0
    if not gain > LEAST_GAIN:
        return
    ends = np.linspace(away[row, start - 1], away[row, stop], length + 2)[1:-1]
    informed, plain = (
        family.usual[row, start:stop] + ends + _weights(x[rows], y) @ np.nan_to_num(now[rows])
        for rows in (used, own)
    )
    # Its own fill may know already what the peers add, so it meets them halfway.
    alone = family.value[row, start:stop]
    filled = alone + math.sqrt(gain) * (informed - (alone + plain) / 2)
    if not (family.measured[row, past] < 0).any():
        filled = filled.clip(0)
    for cell in np.flatnonzero(filled == filled).tolist():
        reach = Z_90 * family.spread[row, start + cell]
        family.estimate(row, start + cell, float(filled[cell]), reach, "peers")
