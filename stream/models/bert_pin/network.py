"""BERT-PIN: a transformer encoder that gives a distribution for each masked token.

It follows the paper in form (a bidirectional encoder, masked segments, a softmax over bins) but
its bins divide the five-day baseline's scaled error and not the load: see `gap_window`.
"""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from stream.models.bert_pin.gap_filler import REACH
from stream.models.bert_pin.tokens import CHANNELS, TOKENS


@dataclass(frozen=True)
class Shape:
    width: int = 64
    layers: int = 3
    heads: int = 4
    bins: int = 64


class Block(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.heads = shape.heads
        self.attend = nn.Sequential(
            nn.LayerNorm(shape.width), nn.Linear(shape.width, 3 * shape.width)
        )
        self.merge = nn.Linear(shape.width, shape.width)
        self.feed = nn.Sequential(
            nn.LayerNorm(shape.width),
            nn.Linear(shape.width, 2 * shape.width),
            nn.ReLU(),
            nn.Linear(2 * shape.width, shape.width),
        )

    def forward(self, x: Tensor, real: Tensor) -> Tensor:  # (batch, token, width), (batch, token)
        q, k, v = self.attend(x).unflatten(-1, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        seen = nn.functional.scaled_dot_product_attention(q, k, v, real[:, None, None])
        x = x + self.merge(seen.transpose(1, 2).flatten(2))
        out: Tensor = x + self.feed(x)
        return out


class BertPin(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        self.embed = nn.Linear(CHANNELS, shape.width)
        self.position = nn.Parameter(0.1 * torch.randn(TOKENS, shape.width))
        self.blocks = nn.ModuleList(Block(shape) for _ in range(shape.layers))
        self.classify = nn.Sequential(nn.LayerNorm(shape.width), nn.Linear(shape.width, shape.bins))

    def forward(self, tokens: Tensor) -> Tensor:  # (batch, token, channel) -> (batch, token, bin)
        real = tokens[..., 0] > 0
        x = self.embed(tokens) + self.position
        for block in self.blocks:
            x = block(x, real)
        logits: Tensor = self.classify(x)
        return logits


def shares(logits: Tensor, levels: tuple[float, ...]) -> Tensor:
    """Return the share of the bins that holds each level of probability: (bin) -> (level)."""
    probability = logits.softmax(-1).unsqueeze(-2)
    before = probability.cumsum(-1) - probability
    wanted = logits.new_tensor(levels).unsqueeze(-1)
    return ((wanted - before) / probability.clamp_min(1e-12)).clamp(0, 1).mean(-1)


def quantiles(logits: Tensor, levels: tuple[float, ...]) -> Tensor:
    """Return the errors below which each level of probability lies."""
    return torch.sinh((2 * shares(logits, levels) - 1) * REACH)


def soft_bins(errors: Tensor, bins: int) -> Tensor:
    """Return each error as a narrow bell over the bins, so that near misses earn credit."""
    edges = torch.linspace(-REACH, REACH, bins + 1, device=errors.device)
    centre = torch.asinh(errors).clamp(-REACH, REACH).unsqueeze(-1)
    mass = torch.special.ndtr((edges - centre) * bins / REACH).diff(dim=-1)
    bell: Tensor = mass / mass.sum(-1, keepdim=True)
    return bell


def best_device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")
