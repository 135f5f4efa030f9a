"""Fill long gaps with a trained BERT-PIN."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from stream.models import bert_pin, candidates, published_bert_pin
from stream.models.arrays import Floats, Ints
from stream.models.bert_pin import BertPin, best_device
from stream.models.gap_window import BEFORE, GAP, Candidates, Gap, Window
from stream.models.published_bert_pin import Profile, PublishedBertPin
from stream.models.weights import Weights

BATCH = {"cpu": 64, "cuda": 1024}
LEVELS = (0.05, 0.5, 0.95)
CLASSES = 16  # for candidates; neighbouring bins would give curves too alike to tell apart
T = TypeVar("T")


def network_from(weights: Weights) -> BertPin | PublishedBertPin:
    network = (
        PublishedBertPin(published_bert_pin.Shape(**weights.shape))
        if weights.is_published_preset
        else BertPin(bert_pin.Shape(**weights.shape))
    )
    network.load_state_dict({name: torch.tensor(t) for name, t in weights.tensors.items()})
    return network


class Inpainter:
    """Runs on CUDA in mixed precision if it is present, and otherwise on the CPU.

    The CPU uses double precision: in single, the last published digit would depend on the rest
    of the batch.
    """

    def __init__(self, weights: Weights) -> None:
        self.device = best_device()
        self._dtype = torch.float32 if self.device.type == "cuda" else torch.float64
        self._network = network_from(weights).to(self.device, self._dtype).eval()
        self.batch = BATCH[self.device.type]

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
            except (torch.OutOfMemoryError, MemoryError):
                if len(batch) == 1:
                    raise
                self.batch = len(batch) // 2
        return done

    def _logits(self, windows: Sequence[Window | Profile]) -> Tensor:
        tokens = torch.from_numpy(np.stack([window.tokens() for window in windows]))
        tokens = tokens.to(self.device, self._dtype if tokens.is_floating_point() else None)
        with torch.inference_mode(), torch.autocast("cuda", enabled=self.device.type == "cuda"):
            logits: Tensor = self._network(tokens)
        return logits.to("cpu", torch.float64)

    def _fill(self, gaps: Sequence[Gap]) -> list[Floats]:
        if isinstance(self._network, BertPin):
            windows = [Window(gap) for gap in gaps]
            errors = bert_pin.quantiles(self._logits(windows), LEVELS).numpy()
            return [w.readings(e[w.inside].T) for w, e in zip(windows, errors, strict=True)]
        profiles = [Profile(gap, self._network.shape) for gap in gaps]
        logits = self._logits(profiles)
        shares = bert_pin.shares(logits, LEVELS).numpy()
        shares[..., 1] = (logits.argmax(-1).numpy() + 0.5) / logits.shape[-1]  # equation 11
        shares[..., 0], shares[..., 2] = shares.min(axis=-1), shares.max(axis=-1)
        return [
            np.array([p.readings(row) for row in s.T])
            for p, s in zip(profiles, shares, strict=True)
        ]

    def _classes(self, windows: Sequence[Window]) -> Floats:
        bins = self._logits(windows)[:, BEFORE : BEFORE + GAP].softmax(-1)
        classes: Floats = bins.unflatten(-1, (CLASSES, -1)).sum(-1).numpy()
        return classes

    def _candidates(self, gaps: Sequence[Gap], count: int, method: str) -> list[Candidates]:
        if not isinstance(self._network, BertPin):
            raise NotImplementedError("the published preset gives no candidates")
        windows = [Window(gap) for gap in gaps]
        probability, sizes = self._classes(windows), np.array([window.size for window in windows])
        errors = np.sinh(bert_pin.REACH * ((2 * np.arange(CLASSES) + 1) / CLASSES - 1))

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
