"""Fill long gaps with a trained BERT-PIN."""

from collections.abc import Sequence

import numpy as np
import torch

from stream.models.arrays import Floats
from stream.models.bert_pin import BertPin, Shape, best_device, quantiles
from stream.models.gap_window import Gap, Window
from stream.models.weights import Weights

BATCH = 64


def network_from(weights: Weights) -> BertPin:
    network = BertPin(Shape(**weights.shape))
    network.load_state_dict({name: torch.tensor(t) for name, t in weights.tensors.items()})
    return network


class Inpainter:
    """Runs on CUDA if present, and on the CPU otherwise."""

    def __init__(self, weights: Weights) -> None:
        self.device = best_device()
        # In single precision the last published digit would depend on the rest of the batch.
        self._network = network_from(weights).to(self.device, torch.float64).eval()

    def fill(self, gaps: Sequence[Gap]) -> list[Floats]:
        """Return, for each gap, rows of the 5th, 50th and 95th percentile of its readings."""
        fills = []
        for first in range(0, len(gaps), BATCH):
            windows = [Window(gap) for gap in gaps[first : first + BATCH]]
            tokens = torch.from_numpy(np.stack([window.tokens() for window in windows]))
            with torch.inference_mode():
                logits = self._network(tokens.to(self.device, torch.float64))
                errors = quantiles(logits, (0.05, 0.5, 0.95)).cpu().numpy()
            fills += [w.readings(e[w.inside].T) for w, e in zip(windows, errors, strict=True)]
        return fills
