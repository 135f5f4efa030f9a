"""Train BERT-PIN, from nothing or from earlier weights."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict

import numpy as np
import torch
from torch import Tensor

from stream.errors import InputError
from stream.lab.scoring.gap_scores import baselines, cut_gaps, fill_errors
from stream.lab.training.gap_examples import random_gap
from stream.lab.training.optimise import Report, optimise, tensors_of, with_checkpoints
from stream.lab.training.scenes import excerpt, varied_scene
from stream.models.arrays import Singles
from stream.models.bert_pin.gap_window import Window
from stream.models.bert_pin.network import BertPin, Shape, best_device, quantiles, soft_bins
from stream.models.bert_pin.tokens import BEFORE, CHANNELS, GAP, TOKENS
from stream.models.bert_pin.torch_inpainter import Inpainter, network_from
from stream.models.weights import Weights
from stream.planning.load import Load
from stream.timestamps import DAY, HOUR

BATCH = 64
GAPS_PER_SCENE = 8
POOL = 40_000  # examples are reused a few times, as making one costs as much as learning it
FRESH = 24  # examples replaced at each step
REVEALED = 0.08  # of the gaps have their ends shown, as the iterative candidates need
FORECAST_SHARE = 0.3  # of a fill; it beat both 0 and 0.5 on the series kept for tuning
# The share of varied scenes, and the learning rate:
FROM_NOTHING, TO_OWN_SERIES, TO_MANY_SERIES = (0.9, 2e-3), (0.3, 2e-4), (0.8, 8e-4)


def _examples(
    rng: np.random.Generator, loads: Sequence[Load], varied_share: float
) -> Iterator[tuple[Singles, Singles]]:
    """Yield tokens and the targets of their gap, for ever."""
    barren = 0
    while barren < 200:
        barren += 1
        if rng.random() < varied_share:
            scene = varied_scene(rng, loads)
        else:
            load = loads[int(rng.integers(len(loads)))]
            scene = excerpt(rng, load, load.step)
        for _ in range(GAPS_PER_SCENE):
            if (gap := random_gap(rng, scene)) is not None:
                barren = 0
                window = Window(gap)
                target = np.full(GAP, np.nan, np.float32)
                target[: window.size] = window.target(gap.values)
                if window.size > 2 and rng.random() < REVEALED:
                    first, last = np.sort(rng.choice(window.size + 1, 2, replace=False))
                    shown = (np.arange(GAP) < first) | (np.arange(GAP) >= last)
                    window.reveal(np.where(shown, target, np.nan)[: window.size].astype(float))
                    target[shown] = np.nan
                yield window.tokens(), target
    raise InputError("The series have too few unbroken hours to cut gaps from.")


def _loss(logits: Tensor, target: Tensor) -> Tensor:
    """Return the paper's local cross-entropy, plus the error of the median that is published."""
    masked = ~target.isnan()
    share = (masked / masked.sum(1, keepdim=True) ** 0.5)[masked]
    logits, target = logits[:, BEFORE : BEFORE + GAP][masked], target[masked]
    entropy = -(soft_bins(target, logits.shape[-1]) * logits.log_softmax(-1)).sum(-1)
    miss = (quantiles(logits, (0.5,))[:, 0] - target).abs()
    loss: Tensor = ((entropy + miss) * share).sum() / share.sum()
    return loss


def train_inpaint(
    loads: Sequence[Load],
    *,
    start_from: Weights | None,
    steps: int,
    seed: int,
    report: Report,
    checkpoint: Callable[[Weights], None],
    recipe: tuple[float, float] | None = None,
) -> Weights:
    """Return weights trained on gaps cut into `loads`. `checkpoint` gets them along the way."""
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    device = best_device()
    network = (network_from(start_from) if start_from else BertPin(Shape())).to(device)
    if not isinstance(network, BertPin):
        raise InputError(
            "A model of the published preset cannot be tuned. Train it anew with --preset."
        )
    varied_share, rate = recipe or (TO_OWN_SERIES if start_from else FROM_NOTHING)
    examples = _examples(rng, loads, varied_share)
    tokens = np.zeros((POOL, TOKENS, CHANNELS), np.float32)
    targets = np.zeros((POOL, GAP), np.float32)
    made = 0

    def loss() -> Tensor:
        nonlocal made
        for _ in range(FRESH if made > 32 * BATCH else BATCH):
            tokens[made % POOL], targets[made % POOL] = next(examples)
            made += 1
        batch = rng.integers(min(made, POOL), size=BATCH)
        logits = network(torch.from_numpy(tokens[batch]).to(device))
        return _loss(logits, torch.from_numpy(targets[batch]).to(device))

    def weights(done: int) -> Weights:
        notes: dict[str, float] = {
            "steps": done,
            "seed": seed,
            "series": len(loads),
            "tuned": bool(start_from),
        }
        notes["forecast_share"] = FORECAST_SHARE
        return Weights("inpaint", asdict(network.shape), tensors_of(network), notes)

    after_step = with_checkpoints(report, lambda done: checkpoint(weights(done)))
    optimise(network.parameters(), loss, steps, rate, after_step)
    return weights(steps)


def later_error(weights: Weights, loads: Sequence[Load], share: float) -> float:
    """Return the mean error over the five-day baseline's, on gaps after the first `share`."""
    fill, ratios = Inpainter(weights).fill, []
    for load in loads:
        later = np.arange(len(load.values)) >= share * len(load.values)
        for seconds in (4 * HOUR, DAY):
            if gaps := cut_gaps(np.random.default_rng(0), load, later, seconds, 200):
                ours = fill_errors(gaps, [bands[1] for bands in fill(gaps)])
                ratios.append(
                    ours["MAE"] / max(fill_errors(gaps, baselines(gaps)["five-day"])["MAE"], 1e-300)
                )
    if not ratios:
        raise InputError("The later span has no unbroken 4 hours to score. Raise --holdout.")
    return float(np.mean(ratios))
