"""BERT-PIN's forward pass in NumPy. Importing torch takes longer than filling a file's gaps."""

from collections.abc import Callable

import numpy as np

from stream.models.arrays import Bools, Floats, Singles
from stream.models.bert_pin.gap_filler import GapFiller, softmax
from stream.models.bert_pin.tokens import BEFORE, GAP
from stream.models.weights import Weights


class PlainInpainter(GapFiller):
    """It follows `network.BertPin`, whose names its weights have."""

    def __init__(self, weights: Weights) -> None:
        self._shape, self.forecast_share = weights.shape, weights.notes.get("forecast_share", 0.0)
        self._tensors = {name: tensor.astype(float) for name, tensor in weights.tensors.items()}

    def _linear(self, name: str, x: Floats) -> Floats:
        out: Floats = x @ self._tensors[f"{name}.weight"].T + self._tensors[f"{name}.bias"]
        return out

    def _normed_linear(self, name: str, x: Floats) -> Floats:
        normed = (x - x.mean(-1, keepdims=True)) / np.sqrt(x.var(-1, keepdims=True) + 1e-5)
        scale, shift = self._tensors[f"{name}.0.weight"], self._tensors[f"{name}.0.bias"]
        return self._linear(f"{name}.1", normed * scale + shift)

    def _block(self, name: str, x: Floats, real: Bools) -> Floats:  # (batch, token, width)
        parts = self._normed_linear(f"{name}.attend", x)
        q, k, v = parts.reshape(*real.shape, 3, self._shape["heads"], -1).transpose(2, 0, 3, 1, 4)
        scores = np.where(real[:, None, None], q @ k.swapaxes(2, 3) / q.shape[3] ** 0.5, -np.inf)
        x = x + self._linear(f"{name}.merge", (softmax(scores) @ v).swapaxes(1, 2).reshape(x.shape))
        return x + self._linear(f"{name}.feed.3", self._normed_linear(f"{name}.feed", x).clip(0))

    def _start(self, tokens: Singles) -> Callable[[], Floats]:
        return lambda: self._logits(tokens.astype(float))[:, BEFORE : BEFORE + GAP]

    def _logits(self, tokens: Floats) -> Floats:
        x = self._linear("embed", tokens) + self._tensors["position"]
        for layer in range(self._shape["layers"]):
            x = self._block(f"blocks.{layer}", x, tokens[..., 0] > 0)
        return self._normed_linear("classify", x)
