"""Turn BERT-PIN's distributions into fills and candidates, whatever runs the network."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from stream.models.arrays import Floats, Ints, Singles
from stream.models.bert_pin import candidates
from stream.models.bert_pin.gap_window import Candidates, Gap, Window
from stream.models.bert_pin.tokens import GAP
from stream.models.forecaster.forecast import Outage, forecast_all
from stream.models.jit import kernel

REACH = 3.2  # bins are even in asinh(error), out to this far
LEVELS = (0.05, 0.5, 0.95)
CLASSES = 16  # for candidates; neighbouring bins would give curves too alike to tell apart
T = TypeVar("T")


def softmax(logits: Floats) -> Floats:
    powers = np.exp(logits - logits.max(axis=-1, keepdims=True))
    probability: Floats = powers / powers.sum(axis=-1, keepdims=True)
    return probability


@kernel
def _parts_below(probability: Floats) -> Floats:
    """Return how much of each bin lies below each of LEVELS: (row, bin) -> (row, level, bin)."""
    parts = np.empty((len(probability), len(LEVELS), probability.shape[1]))
    for row in range(len(probability)):
        total = 0.0
        for place in range(probability.shape[1]):
            own = probability[row, place]
            total += own
            for level in range(len(LEVELS)):
                left, whole = LEVELS[level] - (total - own), max(own, 1e-12)
                parts[row, level, place] = (
                    0.0 if left <= 0 else 1.0 if left >= whole else left / whole
                )
    return parts


def shares(logits: Floats) -> Floats:
    """Return the share of the bins that holds each of LEVELS: (bin) -> (level)."""
    probability = softmax(logits).reshape(-1, logits.shape[-1])
    found: Floats = _parts_below(probability).mean(axis=-1)
    return found.reshape(*logits.shape[:-1], len(LEVELS))


def tilted_forecasts(gaps: Sequence[Gap]) -> list[Floats | None]:
    """Return the forecaster's course through each gap, tilted to meet the reading after it.

    A gap whose local time is not known has none.
    """
    outages = {
        place: Outage(
            g.values[: g.start], g.temperature, g.step, g.local_time, g.stop - g.start + 1
        )
        for place, g in enumerate(gaps)
        if g.local_time is not None
    }
    found: list[Floats | None] = [None] * len(gaps)
    for place, bands in zip(outages, forecast_all(list(outages.values())), strict=True):
        gap, course, count = gaps[place], bands[1], bands.shape[1]
        tilt = (gap.values[gap.stop] - course[-1]) * np.arange(1, count) / count
        found[place] = course[:-1] + tilt
    return found


class GapFiller(ABC):
    batch = 64
    # The forecaster knows the calendar, and errs in other ways. A model's notes give its share.
    forecast_share = 0.0
    _out_of_memory: tuple[type[Exception], ...] = (MemoryError,)

    @abstractmethod
    def _start(self, tokens: Singles) -> Callable[[], Floats]:
        """Start the network. Return what waits for its logits: (window, token of the gap, bin)."""

    def fill(self, gaps: Sequence[Gap]) -> list[Floats]:
        """Return, for each gap, rows of its readings' lower bound, value and upper bound."""
        return self._in_batches(gaps, self._fill)

    def candidates(self, gaps: Sequence[Gap], count: int, method: str) -> list[Candidates]:
        """Return the top `count` curves of each gap, by the method "next" or "iterative"."""
        return self._in_batches(gaps, lambda batch: self._candidates(batch, count, method))

    def _in_batches(self, gaps: Sequence[Gap], work: Callable[[Sequence[Gap]], list[T]]) -> list[T]:
        done: list[T] = []
        while batch := gaps[len(done) : len(done) + self.batch]:
            try:
                done += work(batch)
            except self._out_of_memory:
                if len(batch) == 1:
                    raise
                self.batch = len(batch) // 2
        return done

    def _fill(self, gaps: Sequence[Gap]) -> list[Floats]:
        windows = [Window(gap) for gap in gaps]
        logits = self._start(np.stack([window.tokens() for window in windows]))
        courses = tilted_forecasts(gaps) if self.forecast_share else []  # while a GPU works
        errors = np.sinh((2 * shares(logits()) - 1) * REACH)
        fills = [w.readings(e[: w.size].T) for w, e in zip(windows, errors, strict=True)]
        for course, bands in zip(courses, fills, strict=False):
            if course is not None:
                bands += self.forecast_share * (course - bands[1])
        return fills

    def _classes(self, windows: Sequence[Window]) -> Floats:
        bins = softmax(self._start(np.stack([window.tokens() for window in windows]))())
        classes: Floats = bins.reshape(len(windows), GAP, CLASSES, -1).sum(axis=-1)
        return classes

    def _candidates(self, gaps: Sequence[Gap], count: int, method: str) -> list[Candidates]:
        windows = [Window(gap) for gap in gaps]
        probability, sizes = self._classes(windows), np.array([window.size for window in windows])
        errors = np.sinh(REACH * ((2 * np.arange(CLASSES) + 1) / CLASSES - 1))

        def given(curves: Ints) -> Floats:
            for window, curve in zip(windows, curves, strict=True):
                window.reveal(
                    np.where(curve == candidates.UNDECIDED, np.nan, errors[curve])[: window.size]
                )
            return self._classes(windows)

        ranked = [
            candidates.iterative(probability, sizes, rank, given)
            if rank and method == "iterative"
            else candidates.next_most_likely(probability, rank)
            for rank in range(count)
        ]
        chances = np.log([candidates.chance_of(probability, curves) + 1e-300 for curves in ranked])
        found = []
        for place, window in enumerate(windows):
            weights = np.exp(chances[:, place, : window.size].mean(axis=1))
            order = np.argsort(-weights, kind="stable")
            curves = [
                window.readings(np.tile(errors[ranked[i][place, : window.size]], (3, 1)))[1]
                for i in order
            ]
            found.append(Candidates(np.array(curves), weights[order] / weights.sum()))
        return found
