"""Train the network of `power_limits` on simulated fleets.

`python -m stream.lab.training.train_power_limits` remakes the shipped weights.
"""

from collections import OrderedDict
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace

import numpy as np
import torch
from safetensors.numpy import save_file
from torch import Tensor, nn

from stream.lab.scoring.offer_scores import TOLERANCE
from stream.lab.simulators.fleet import TICKS_PER_HOUR, Fleet, FleetSpec, generate_reference
from stream.lab.training.fleet_examples import random_spec
from stream.lab.training.optimise import optimise, tensors_of
from stream.messages import TICK_FIELDS
from stream.models.arrays import Floats, Singles
from stream.models.trcn.power_limits import HOLD_TICKS, SHIPPED, SIZES, UNIT_DEVICES, inputs_of
from stream.models.trcn.tick_features import FEATURES, SIGNALS, features_of
from stream.state_of_charge.fusion import BLOCK

CHARGING, DISCHARGING, OPTED_OUT, POWER = map(
    list(TICK_FIELDS).index, ("charging", "discharging", "opted_out", "power_kw")
)
HOURS, WIDTH, BATCH = 8, 48, 256
RISK = 0.04  # the share of limits that may be beyond what is delivered
SIZE_ERROR = 0.3  # octaves; a fleet's size is learnt, or only assumed


def _power(fleet: Fleet, reference_kw: float) -> Floats:
    return deepcopy(fleet).run(np.full(HOLD_TICKS, reference_kw))[:, POWER]


def _furthest(fleet: Fleet, flat_out: Floats, way: int, allowed_kw: float) -> float:
    """Return the furthest reference, up (1) or down (-1), that the mean power follows closely.

    The fleet has to ramp there, and then sags. Its run `flat_out` gives two guesses to try.
    """
    levels = np.linspace((way * flat_out).min(), (way * flat_out).mean(), 50)
    shortfalls = np.maximum(levels[:, None] - way * flat_out, 0).mean(axis=1)
    tried = np.interp([allowed_kw / 4, allowed_kw], shortfalls, levels)
    missed = [level - way * _power(fleet, way * level).mean() for level in tried]
    return way * float(np.interp(allowed_kw, np.maximum.accumulate(missed), tried))


def _limits_kw(fleet: Fleet) -> tuple[float, float]:
    down, up = _power(fleet, -1e9), _power(fleet, 1e9)
    allowed_kw = TOLERANCE * (up.mean() - down.mean())
    return _furthest(fleet, down, -1, allowed_kw), _furthest(fleet, up, 1, allowed_kw)


def _examples(rng: np.random.Generator) -> Iterator[tuple[Singles, Floats]]:
    """Yield the features of one fleet, each with the limits that it had up to a minute later."""
    spec, size = random_spec(rng), round(2 ** rng.uniform(*np.log2(SIZES)))
    batteries = round(size * spec.batteries / spec.devices)
    spec = replace(spec, heaters=size - batteries, batteries=batteries)
    fleet, parts = Fleet(spec, rng), []
    limits: list[tuple[float, float]] = []
    reference = generate_reference(rng, spec, HOURS * TICKS_PER_HOUR)
    for part in reference.reshape(-1, HOLD_TICKS):
        # An aggregator calls on its limits, so those moments must be among the examples.
        is_called = limits and rng.random() < 0.15
        parts.append(fleet.run(np.full(HOLD_TICKS, rng.choice(limits[-1])) if is_called else part))
        limits.append(_limits_kw(fleet))
    rows = np.concatenate(parts)
    counts = np.c_[rows[:, CHARGING] + rows[:, OPTED_OUT], -rows[:, DISCHARGING]]
    charging_kw, discharging_kw = np.linalg.lstsq(counts, rows[:, POWER])[0]
    if rows[:, DISCHARGING].mean() < 1:
        discharging_kw = charging_kw
    kws = np.array(limits)
    devices = kws / np.where(kws > 0, charging_kw, discharging_kw)
    for octaves in (0, *rng.normal(0, SIZE_ERROR, 2)):
        scale = FleetSpec().devices / size * 2.0**octaves
        features = features_of(rows[:, :SIGNALS].copy(), scale)
        seen = HOLD_TICKS * np.arange(1, len(kws) + 1) - 1 - rng.integers(BLOCK, size=len(kws))
        inputs = (inputs_of(row, size / 2.0**octaves) for row in features[seen])
        yield from zip(inputs, devices * scale / UNIT_DEVICES, strict=True)


def train_power_limits(fleets: int, steps: int, seed: int) -> dict[str, Singles]:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    examples = [example for _ in range(fleets) for example in _examples(rng)]
    features, limits = (
        torch.tensor(np.array(part, np.float32)) for part in zip(*examples, strict=True)
    )
    centre, spread = features.mean(0), features.std(0) + 0.1
    layers: OrderedDict[str, nn.Module] = OrderedDict(
        entry=nn.Linear(FEATURES + 1, WIDTH),
        first=nn.ReLU(),
        middle=nn.Linear(WIDTH, WIDTH),
        second=nn.ReLU(),
        head=nn.Linear(WIDTH, 2),
    )
    network, levels = nn.Sequential(layers), torch.tensor([1 - RISK, RISK])

    def pinball_loss() -> Tensor:
        batch = torch.randint(len(limits), (BATCH,))
        truth = limits[batch]
        given = (features[batch] - centre) / spread
        above = (truth - network(given)) / (truth.diff() + 0.3)
        return torch.maximum(levels * above, (levels - 1) * above).mean()

    optimise(network.parameters(), pinball_loss, steps, 5e-3, lambda *_: None)
    tensors = tensors_of(network)
    tensors["entry.weight"] /= spread.numpy()
    tensors["entry.bias"] -= tensors["entry.weight"] @ centre.numpy()
    return tensors


if __name__ == "__main__":
    save_file(train_power_limits(fleets=500, steps=8000, seed=0), SHIPPED)
