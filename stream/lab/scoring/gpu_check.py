"""Compare a GPU's fills with the CPU's, and give the rate of each. `make gpu-check` runs it."""

import sys
import time
from collections.abc import Sequence

import numpy as np
import torch

from stream.files.weights import load_weights
from stream.lab.scoring.gap_scores import cut_gaps
from stream.lab.simulators.load import simulate_load
from stream.models.arrays import Floats
from stream.models.bert_pin.gap_filler import GapFiller
from stream.models.bert_pin.gap_window import Gap
from stream.models.bert_pin.numpy_inpainter import PlainInpainter
from stream.models.bert_pin.torch_inpainter import Inpainter
from stream.timestamps import HOUR

GAPS_OF_EACH_LENGTH = 512
LARGEST_SHIFT = 0.02  # of a reading's 90% interval; more would show on a chart


def simulated_gaps(count: int) -> list[Gap]:
    """Return `count` gaps of each of three lengths."""
    load = simulate_load(rng := np.random.default_rng(0), 200, 900)
    anywhere = np.ones(len(load.values), bool)
    return [
        gap for hours in (2, 4, 24) for gap in cut_gaps(rng, load, anywhere, hours * HOUR, count)
    ]


def largest_shift(fills: Sequence[Floats], exact: Sequence[Floats]) -> float:
    """Return how far any value or bound has moved, as a share of its interval. It may be NaN."""
    ours, theirs = np.hstack(fills), np.hstack(exact)
    return float((abs(ours - theirs) / (theirs[2] - theirs[0])).max())


def _timed_fills(model: GapFiller, gaps: Sequence[Gap], where: str) -> list[Floats]:
    model.fill(gaps)  # so that loading and compiling are not timed
    began = time.perf_counter()
    fills = model.fill(gaps)
    print(f"{where}: {len(gaps) / (time.perf_counter() - began):,.0f} gaps a second")
    return fills


def main() -> int:
    if not torch.cuda.is_available():
        print("PyTorch finds no GPU here, so nothing was checked.", file=sys.stderr)
        return 1
    weights, gaps = load_weights("inpaint"), simulated_gaps(GAPS_OF_EACH_LENGTH)
    exact = _timed_fills(PlainInpainter(weights), gaps, "The CPU")
    fills = _timed_fills(Inpainter(weights), gaps, torch.cuda.get_device_name())
    shift = largest_shift(fills, exact)
    print(f"The fills differ by at most {shift:.2%} of their interval. {LARGEST_SHIFT:.0%} passes.")
    return 0 if shift <= LARGEST_SHIFT else 1


if __name__ == "__main__":
    sys.exit(main())
