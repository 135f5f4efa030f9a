"""The CPU that a fill takes outside BERT-PIN's network, beside that of another checkout.

python -m tests.benchmarks.fills OTHER_CHECKOUT
"""

import os
import pickle
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from stream.files.weights import load_weights
from stream.models.bert_pin.numpy_inpainter import PlainInpainter

ROUNDS = 3


class Timed(PlainInpainter):
    """Every step of the network is in one of these three methods, in either checkout."""

    network_seconds, _depth = 0.0, 0

    def _timed(self, method, *arguments):
        began, self._depth = time.process_time(), self._depth + 1
        out = method(*arguments)
        self._depth -= 1
        self.network_seconds += 0 if self._depth else time.process_time() - began
        return out

    def _linear(self, *arguments):
        return self._timed(super()._linear, *arguments)

    def _normed_linear(self, *arguments):
        return self._timed(super()._normed_linear, *arguments)

    def _block(self, *arguments):
        return self._timed(super()._block, *arguments)


def measure(sets):
    """Return each set's fills, and its microseconds for one outside the network and inside."""
    model, found = Timed(load_weights("inpaint")), {}
    for name, gaps in sets.items():
        model.fill(gaps[:: len(gaps) // 4])
        model.network_seconds, began = 0.0, time.process_time()
        fills = model.fill(gaps)
        seconds = time.process_time() - began - model.network_seconds, model.network_seconds
        found[name] = np.hstack(fills), 1e6 * np.array(seconds) / len(gaps)
    return found


def in_checkout(folder, sets):
    line, environ = [sys.executable, "-P", __file__], os.environ | {"PYTHONPATH": str(folder)}
    return pickle.loads(subprocess.check_output(line, input=pickle.dumps(sets), env=environ))


def compare(other):
    from stream.lab.scoring.gap_scores import cut_gaps
    from tests.benchmarks import data

    rng, loads = np.random.default_rng(0), data.loads(data.UNSEEN[1:]).values()
    sets = {
        f"{hours} hours": [
            gap for load in loads for gap in cut_gaps(rng, load, data.later(load), hours * 3600, 48)
        ]
        for hours in (2, 4, 24)
    }
    here = Path(__file__).parents[2]
    rounds = [[in_checkout(folder, sets) for folder in (here, other)] for _ in range(ROUNDS)]
    for name in sets:
        ours, theirs = np.min([[each[name][1] for each in pair] for pair in rounds], axis=0)
        new, old = (each[name][0] for each in rounds[0])
        print(
            f"{name}: {ours[0]:.0f} µs outside the network, {ours[0] / theirs[0]:.2f} of the "
            f"other's; {ours[1]:.0f} inside. {np.mean(new == old):.2%} of the numbers have the "
            f"same bits, and the largest difference is {abs(new - old).max() / abs(old).max():.0e}"
        )


if __name__ == "__main__":
    if sys.argv[1:]:
        compare(sys.argv[1])
    else:
        pickle.dump(measure(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
