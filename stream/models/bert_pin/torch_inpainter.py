"""Fill long gaps with a trained BERT-PIN, in torch."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from stream.models.arrays import Floats, Ints, Singles
from stream.models.bert_pin import published
from stream.models.bert_pin.gap_filler import GapFiller, shares
from stream.models.bert_pin.gap_window import Candidates, Gap
from stream.models.bert_pin.network import BertPin, Shape, best_device
from stream.models.bert_pin.published import Profile, PublishedBertPin
from stream.models.bert_pin.tokens import BEFORE, GAP
from stream.models.weights import Weights

BATCH = {"cpu": 64, "cuda": 1024}


def network_from(weights: Weights) -> BertPin | PublishedBertPin:
    network = (
        PublishedBertPin(published.Shape(**weights.shape))
        if weights.is_published_preset
        else BertPin(Shape(**weights.shape))
    )
    network.load_state_dict({name: torch.tensor(t) for name, t in weights.tensors.items()})
    return network


def _collect(logits: Tensor) -> Floats:
    return logits.cpu().double().numpy()


class Inpainter(GapFiller):
    """Runs on CUDA in mixed precision if it is present, and otherwise on the CPU.

    The CPU uses double precision: in single, the last published digit would depend on the rest
    of the batch.
    """

    _out_of_memory = torch.OutOfMemoryError, MemoryError

    def __init__(self, weights: Weights) -> None:
        self.device = best_device()
        self._is_mixed = self.device.type == "cuda"
        self._dtype = torch.float32 if self._is_mixed else torch.float64
        self._network = network_from(weights).to(self.device, self._dtype).eval()
        self.batch = BATCH[self.device.type]
        self.forecast_share = weights.notes.get("forecast_share", 0.0)

    def _launch(self, tokens: Singles | Ints) -> Tensor:
        """Return the logits. CUDA only queues their work, and `_collect` waits for it."""
        given = torch.from_numpy(tokens)
        given = given.to(self.device, self._dtype if given.is_floating_point() else None)
        with (
            torch.inference_mode(),
            torch.autocast(self.device.type, torch.float16, self._is_mixed),
        ):
            logits: Tensor = self._network(given)
        return logits

    def _start(self, tokens: Singles) -> Callable[[], Floats]:
        logits = self._launch(tokens)[:, BEFORE : BEFORE + GAP]
        return lambda: _collect(logits)

    def _fill(self, gaps: Sequence[Gap]) -> list[Floats]:
        if isinstance(self._network, BertPin):
            return super()._fill(gaps)
        profiles = [Profile(gap, self._network.shape) for gap in gaps]
        logits = _collect(self._launch(np.stack([profile.tokens() for profile in profiles])))
        bands = shares(logits)
        bands[..., 1] = (logits.argmax(-1) + 0.5) / logits.shape[-1]  # equation 11
        bands[..., 0], bands[..., 2] = bands.min(axis=-1), bands.max(axis=-1)
        return [
            np.array([p.readings(row) for row in band.T])
            for p, band in zip(profiles, bands, strict=True)
        ]

    def _candidates(self, gaps: Sequence[Gap], count: int, method: str) -> list[Candidates]:
        if not isinstance(self._network, BertPin):
            raise NotImplementedError("the published preset gives no candidates")
        return super()._candidates(gaps, count, method)
