"""Turn a gap and its history into BERT-PIN's tokens, and its answer back into readings.

The network does not see load. It sees how the readings, and the most similar days, depart from
the five-day baseline, in units of how much such days disagree. That makes it independent of the
series' unit, sign and step.
"""

import math
from dataclasses import dataclass

import numpy as np

from stream.models.arrays import Floats, Ints, Singles
from stream.models.bert_pin.similar_days import margin, rank_days
from stream.models.bert_pin.tokens import (
    AFTER,
    BEFORE,
    GAP,
    SIMILAR,
    make_tokens,
    mean_of_best,
    or_zero,
)
from stream.models.bert_pin.tokens import pooled as pooled  # its released home
from stream.models.interpolation import interpolated
from stream.models.jit import kernel

SEARCHED_DAYS = 28
DAY = 86_400
Z90 = 1.645


@dataclass(frozen=True)
class Gap:
    """`values[start:stop]` is to be filled. The readings just outside it must be known."""

    values: Floats  # NaN where unknown
    temperature: Floats  # as long as `values`; NaN where unknown
    start: int
    stop: int
    step: int  # seconds
    local_time: int | None = None  # of the gap's first reading, as the forecaster takes it


@dataclass(frozen=True)
class Candidates:
    """Curves that could fill a gap, the likeliest first."""

    curves: Floats  # a row each
    probabilities: Floats  # among these curves; they add up to 1


def context_after(length: int, step: int) -> int:
    """Return how many readings should follow a gap before it is filled."""
    return min(margin(length), DAY // 2 // step)


def _rms(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return math.sqrt(known @ known / len(known)) if len(known) else 0.0


@kernel
def _curves(
    values: Floats, start: int, stop: int, size: int, lags: Ints
) -> tuple[Floats, Floats, Floats]:
    """Return the tokens' edges, a `Window`'s curves, and how each day departs from the baseline."""
    count, length = BEFORE + size + AFTER, stop - start
    edges, curves, bends = np.empty(count + 1), np.empty((6, count)), np.empty((len(lags), count))
    across, line, bend, baseline = curves[0], curves[1], curves[2], curves[3]
    error, centres = curves[4], curves[5]
    for token in range(count + 1):
        edges[token] = start + np.rint((token - BEFORE) * (length / size))
    for token in range(count):
        centres[token] = (edges[token] + edges[token + 1] - 1) / 2
        across[token] = min(max((centres[token] - start + 1) / (length + 1), 0.0), 1.0)
    for day in range(len(lags)):
        left, right = values[start - 1 - lags[day]], values[stop - lags[day]]
        means = pooled(values, edges, lags[day])
        for token in range(count):
            bends[day, token] = means[token] - (left + (right - left) * across[token])
    left, right, means = values[start - 1], values[stop], pooled(values, edges, 0)
    for token in range(count):
        line[token] = left + (right - left) * across[token]
        bend[token] = or_zero(mean_of_best(bends, token))
        baseline[token] = line[token] + bend[token]
        error[token] = means[token] - baseline[token]
        for day in range(len(lags)):
            bends[day, token] -= bend[token]
    return edges, curves, bends


@kernel
def _details(
    values: Floats, edges: Floats, centres: Floats, lags: Ints, span: tuple[int, int]
) -> Floats:
    """Return what pooling hides of each of these days, at the readings of the gap."""
    details = np.empty((len(lags), span[1] - span[0]))
    for day in range(len(lags)):
        means = pooled(values, edges, lags[day])
        for place in range(span[0], span[1]):
            smooth = interpolated(float(place), centres, means)
            details[day, place - span[0]] = values[place - lags[day]] - smooth
    return details


@kernel
def _readings(
    values: Floats, start: int, centres: Floats, bands: Floats, detail: Floats, noise: float
) -> Floats:
    """Return rows of low, value and high for each reading, from those `bands` of the tokens."""
    size, stop = len(centres), start + len(detail)
    knots, readings = np.empty((4, size + 2)), np.empty((3, len(detail)))
    places, course, below, above = knots[0], knots[1], knots[2, :size], knots[3, :size]
    places[0], places[-1], course[0], course[-1] = start - 1, stop, values[start - 1], values[stop]
    for token in range(size):
        places[token + 1], course[token + 1] = centres[token], bands[1, token]
        below[token] = bands[1, token] - bands[0, token]
        above[token] = bands[2, token] - bands[1, token]
    for i in range(len(detail)):
        place = float(start + i)
        fill = interpolated(place, places, course)
        down = np.hypot(interpolated(place, centres, below), Z90 * noise)
        up = np.hypot(interpolated(place, centres, above), Z90 * noise)
        readings[0, i], readings[2, i] = fill - down + detail[i], fill + up + detail[i]
        readings[1, i] = fill + detail[i]
    return readings


class Window:
    """One gap as tokens. A token is the mean of as many readings as lets the gap fit `GAP`."""

    def __init__(self, gap: Gap) -> None:
        self.gap = gap
        self.size = min(gap.stop - gap.start, GAP)
        self.width = (gap.stop - gap.start) / self.size
        self.inside = slice(BEFORE, BEFORE + self.size)
        self.values = np.array(gap.values, float)
        self.values[gap.start : gap.stop] = np.nan
        per_day = DAY // gap.step
        self.lags = per_day * rank_days(self.values, gap.start, gap.stop, per_day, SEARCHED_DAYS)
        self.edges, self._curves, self._departures = _curves(
            self.values, gap.start, gap.stop, self.size, self.lags
        )
        _, self.line, _, self.baseline, self.error, self.centres = self._curves
        near = self.error[max(BEFORE - margin(self.size), 0) :]
        disagreement = _rms(self._departures[:SIMILAR, self.inside])
        floor = 1e-4 * float(np.abs(self.baseline).sum() / len(self.line)) + 1e-30
        self.scale = float(np.hypot(disagreement, _rms(near) / 2)) + floor

    def target(self, truth: Floats) -> Floats:
        """Return what the network should answer for each token of the gap."""
        error: Floats = pooled(truth, self.edges, 0) - self.baseline
        return error[self.inside] / self.scale

    def reveal(self, errors: Floats) -> None:
        """Treat the gap's tokens as known to have these scaled errors; NaN leaves one masked."""
        self.error[self.inside] = errors * self.scale

    def tokens(self) -> Singles:
        """Return (TOKENS, CHANNELS). Channel 0 is 1 on a real token and 0 on padding."""
        temperature, step = np.ascontiguousarray(self.gap.temperature, float), self.gap.step
        arrays = self._curves, self._departures, self.lags, self.edges, temperature
        line_level = self.line.sum() / len(self.line)
        return make_tokens(*arrays, self.scale, line_level, self.width, step, DAY // step)

    def readings(self, quantiles: Floats) -> Floats:
        """Return (low, value, high) for each reading, from those of each token's error."""
        bands = np.ascontiguousarray(self.baseline[self.inside] + self.scale * quantiles)
        centres = self.centres[self.inside]
        return _readings(self.values, self.gap.start, centres, bands, *self._detail())

    def _detail(self) -> tuple[Floats, float]:
        """Return what pooling hid and the similar days agree on, and the size of the rest."""
        start, stop = self.gap.start, self.gap.stop
        if self.width == 1:
            return np.zeros(stop - start), 0.0
        if len(self.lags) < 2:
            return np.zeros(stop - start), _rms(np.diff(self.values[3 * (start - stop) :])) / 2**0.5
        first, last = BEFORE - 1, self.inside.stop + 1
        edges, centres = self.edges[first : last + 1], self.centres[first:last]
        details = _details(self.values, edges, centres, self.lags[:SIMILAR], (start, stop))
        mean = np.where(np.isnan(details), 0, details).sum(axis=0) / len(details)
        noise = _rms(details - mean) ** 2 / (len(details) - 1)
        shared = max(0.0, 1 - noise / (_rms(mean) ** 2 + 1e-300))
        return shared * mean, math.sqrt(noise * len(details))
