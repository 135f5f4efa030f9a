"""BERT-PIN as it is published (Hu et al., section II), with the sizes of its Table A.I.

A day or a week of load, in 200 bins of its peak with 0 for "missing", is embedded and added to
the embedded temperature. It has no room for negative load, and a bin is as wide as a good fill's
whole error on a smooth series, so it is a preset to compare with and not the default.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from stream.models.arrays import Floats, Ints
from stream.models.bert_pin import network
from stream.models.bert_pin.gap_window import DAY, Gap
from stream.models.bert_pin.tokens import pooled

BINS = 200
TOKEN_SECONDS = 900
LOCAL_WEIGHT = 0.8  # lambda in equation 8


@dataclass(frozen=True)
class Shape:
    window_days: int = 1
    layers: int = 2
    heads: int = 2

    @property
    def tokens(self) -> int:
        return self.window_days * DAY // TOKEN_SECONDS


class PublishedBertPin(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        self.load, self.temperature = nn.Embedding(BINS + 1, BINS), nn.Embedding(BINS + 1, BINS)
        self.position = nn.Parameter(torch.randn(shape.tokens, BINS))
        block = network.Shape(width=BINS, heads=shape.heads)
        self.blocks = nn.ModuleList(network.Block(block) for _ in range(shape.layers))
        self.classify = nn.Sequential(nn.LayerNorm(BINS), nn.Linear(BINS, BINS))

    def forward(self, tokens: Tensor) -> Tensor:  # (batch, token, 2) -> (batch, token, bin)
        x = self.load(tokens[..., 0]) + self.temperature(tokens[..., 1]) + self.position
        for block in self.blocks:
            x = block(x, torch.ones_like(tokens[..., 0], dtype=torch.bool))
        logits: Tensor = self.classify(x)
        return logits


def loss(logits: Tensor, tokens: Tensor, truth: Tensor) -> Tensor:
    """Return equation 8: cross-entropy over the whole profile, and over its masked part."""
    known = truth > 0
    entropy = nn.functional.cross_entropy(logits[known], truth[known] - 1, reduction="none")
    return (1 - LOCAL_WEIGHT) * entropy.mean() + LOCAL_WEIGHT * entropy[
        tokens[..., 0][known] == 0
    ].mean()


def _binned(values: Floats, low: float, high: float) -> Ints:
    share = (values - low) / (high - low or 1.0)
    bins: Ints = np.nan_to_num(np.ceil(share * BINS).clip(1, BINS)).astype(np.int64)
    return bins


class Profile:
    """The window around a gap. A gap that would fill over half of it gets wider tokens.

    The gap is in the middle of a day, or of the last day of a week. The paper scales by the
    year's peak and temperatures; here they are those of all the history that is given.
    """

    def __init__(self, gap: Gap, shape: Shape) -> None:
        self.gap, length = gap, gap.stop - gap.start
        width = max(TOKEN_SECONDS / gap.step, 2 * length / (DAY // TOKEN_SECONDS))
        before = shape.tokens - DAY // TOKEN_SECONDS // 2 - round(length / width / 2)
        edges = gap.start + (np.arange(shape.tokens + 1) - before) * width
        # Where readings are further apart than tokens, each stands for several tokens.
        starts = np.floor(edges[:-1] + 1e-9)
        self._spans = np.c_[starts, np.maximum(np.floor(edges[1:] + 1e-9), starts + 1)].ravel()
        self.centres = (self._spans[::2] + self._spans[1::2] - 1) / 2
        self.inside = (starts >= gap.start) & (starts < gap.stop)
        self.values = gap.values.copy()
        self.values[gap.start : gap.stop] = np.nan
        self.peak = float(np.nanmax(np.abs(self.values))) or 1.0

    def means(self, values: Floats, lag: int = 0) -> Floats:
        return pooled(values, self._spans, lag)[::2]

    def truth(self) -> Ints:
        return _binned(self.means(self.gap.values), 0, self.peak)

    def tokens(self) -> Ints:
        load, weather = _binned(self.means(self.values), 0, self.peak), self.gap.temperature
        span = (0.0, 1.0) if np.isnan(weather).all() else (np.nanmin(weather), np.nanmax(weather))
        return np.stack([np.where(self.inside, 0, load), _binned(self.means(weather), *span)], 1)

    def readings(self, shares: Floats) -> Floats:
        """Return a value for each reading of the gap, from each token's share of the peak."""
        places = np.arange(self.gap.start, self.gap.stop)
        return self.peak * np.interp(places, self.centres[self.inside], shares[self.inside])
