"""Train the TRCN: across simulated fleets from nothing, or on one fleet from earlier weights."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import torch
from torch import Tensor

from stream.lab.simulators.fleet import TICKS_PER_HOUR, FleetSpec
from stream.lab.simulators.fleet_runs import Run, cut_at, estimate, later_errors, rmse
from stream.lab.training.envelope import envelope
from stream.lab.training.optimise import Report, optimise, tensors_of
from stream.models.arrays import Floats, Ints, Singles
from stream.models.bert_pin.network import best_device
from stream.models.trcn.network import Shape, Trcn
from stream.models.trcn.streaming import ERROR_UNIT, SOC_CENTRE, SOC_UNIT
from stream.models.trcn.tick_features import FEATURES, features_of
from stream.models.weights import Weights

BATCH = 64
NOMINAL_DEVICES = FleetSpec().devices
JITTER = 0.01  # added to the features, lest the slow ones tell the training fleets apart
TRAIT_STEPS = 0.4  # the share of tuning that fits only the traits


def traits_of(spec: FleetSpec) -> list[float]:
    """Return a fleet's traits, each of about unit size. The first says that they are known."""
    factors = (
        spec.devices / NOMINAL_DEVICES,
        spec.water_use,
        spec.tank_size,
        spec.power_rating,
        spec.battery_rating,
    )
    losses = (spec.lost_requests, spec.lost_decisions)
    return [
        1,
        4 * spec.batteries / spec.devices - 1,
        spec.pairing - 0.5,
        *4 * np.log(factors),
        *(8 * x for x in losses),
    ]


def best_scale(weights: Weights, runs: Sequence[Run]) -> float:
    """Return the factor on a fleet's counts with which `weights` fit it best."""
    run = max(runs, key=lambda run: np.isfinite(run.soc).sum())
    run = run[max(cut_at(run, 1) - 24 * TICKS_PER_HOUR, 0) : cut_at(run, 1)]

    def error(scale: float) -> float:
        return rmse(estimate(weights, run, scale)[:, 0] - run.soc)

    rough = min(weights.tensors["scale"][0] * 2.0 ** np.arange(-10, 5), key=error)
    return float(min(rough * 2.0 ** np.linspace(-0.5, 0.5, 9), key=error))


class _Windows:
    """The receptive fields of all ticks whose truth is known. A run starts as a daemon does."""

    def __init__(self, runs: Sequence[Run], scale: float, length: int, seed: int) -> None:
        self.rng, self._length = np.random.default_rng(seed), length
        self._ends = np.cumsum([length + len(run) for run in runs])
        self._features = np.empty((self._ends[-1], FEATURES), np.float32)
        self._truth = np.full(self._ends[-1], np.nan, np.float32)
        for run, end in zip(runs, self._ends, strict=True):
            start = end - len(run)
            self._features[start:end], self._truth[start:end] = (
                features_of(run.inputs, scale),
                run.soc,
            )
            self._features[start - length : start] = self._features[start]
        self._known = np.flatnonzero(~np.isnan(self._truth))

    def sample(self) -> Singles:
        rows: Ints = self.rng.choice(self._known, min(len(self._known), 400_000))
        return self._features[rows]

    def draw(self, device: torch.device) -> tuple[Tensor, Tensor, Ints]:
        """Return a batch of windows, the truth at the end of each, and the run that it is from."""
        last = self._known[self.rng.integers(len(self._known), size=BATCH)]
        windows = self._features[last[:, None] + np.arange(1 - self._length, 1)]
        windows += JITTER * self.rng.standard_normal((BATCH, 1, FEATURES), np.float32)
        features, truth = (torch.from_numpy(x).to(device) for x in (windows, self._truth[last]))
        return features, truth, np.searchsorted(self._ends, last, side="right")


def _loss(out: Tensor, truth: Tensor) -> Tensor:
    """Return a loss on the estimate, plus its error's likelihood, which trains the interval."""
    error = (SOC_CENTRE + SOC_UNIT * out[:, 0] - truth) / ERROR_UNIT
    log_spread = out[:, 1]
    fit = torch.nn.functional.huber_loss(error, torch.zeros_like(error), delta=1.5)
    return fit + 0.05 * (log_spread + error.detach().abs() / log_spread.exp()).mean()


def _weights(
    network: Trcn, windows: _Windows, scale: float, steps: int, seed: int, **notes: object
) -> Weights:
    """Return the trained model. Its interval is rough until `calibrated`."""
    extras = {"interval": np.log(10), "devices": NOMINAL_DEVICES, "scale": scale}
    tensors = tensors_of(network) | envelope(windows.sample(), steps // 3 + 1, seed)
    tensors |= {name: np.array([value], np.float32) for name, value in extras.items()}
    return Weights("soc", asdict(network.shape), tensors, {"steps": steps, "seed": seed, **notes})


def network_from(weights: Weights) -> Trcn:
    network = Trcn(Shape(**weights.shape))
    network.load_state_dict(
        {name: torch.tensor(weights.tensors[name]) for name in network.state_dict()}
    )
    return network


def train_soc(
    runs: Sequence[Run], start_from: Weights, *, steps: int, seed: int, report: Report
) -> Weights:
    """Return `start_from` fitted to one fleet: first its traits alone, then gently all of it."""
    device, scale = best_device(), best_scale(start_from, runs)
    network = network_from(start_from).to(device)
    # A daemon may join the fleet at any moment, so learn from such starts too.
    cuts = [(run, int(cut)) for run in runs for cut in np.linspace(0, len(run), 8)[1:-1]]
    runs = [*runs, *runs, *(run[cut : cut + len(run) // 3 + 1] for run, cut in cuts)]
    windows = _Windows(runs, scale, network.receptive_field, seed)
    if not start_from.tensors["traits"].any():
        known = torch.tensor(traits_of(FleetSpec()), dtype=torch.float32)
        network.traits.data.copy_(known)

    def loss() -> Tensor:
        features, truth, _ = windows.draw(device)
        return _loss(network.last(features), truth)

    first = int(TRAIT_STEPS * steps) + 1
    anchor = network.traits.detach().clone()
    optimise(
        [network.traits],
        lambda: loss() + 0.01 * (network.traits - anchor).square().sum(),
        first,
        0.03,
        lambda done, _: report(done, steps),
    )
    optimise(
        network.parameters(),
        loss,
        max(steps - first, 1),
        1e-4,
        lambda done, _: report(first + done, steps),
    )
    return _weights(network, windows, scale, steps=steps, seed=seed, tuned=True)


def calibrated(weights: Weights, misses: Floats) -> Weights:
    """Return `weights` with an interval that holds 90% of `misses`, given in usual errors."""
    interval = np.array([np.nanquantile(np.abs(misses), 0.9)], np.float32)
    return replace(weights, tensors=weights.tensors | {"interval": interval})


def train_on_many_fleets(
    fleets: Sequence[tuple[FleetSpec, Run]], *, steps: int, seed: int, report: Report
) -> Weights:
    """Return a model for any fleet, calibrated on a tenth of the fleets that it did not see."""
    torch.manual_seed(seed)
    device, spare, runs = best_device(), max(len(fleets) // 10, 1), [run for _, run in fleets]
    traits = torch.tensor([traits_of(spec) for spec, _ in fleets[spare:]], dtype=torch.float32)
    network = Trcn(Shape())
    windows = _Windows(runs[spare:], 1.0, network.receptive_field, seed)
    network.centre.copy_(torch.from_numpy(windows.sample().mean(axis=0)))
    network.spread.copy_(torch.from_numpy(windows.sample().std(axis=0) + 0.1))
    network.to(device)

    def loss() -> Tensor:
        features, truth, fleet = windows.draw(device)
        told = traits[fleet] * (torch.rand(BATCH, 1) < 0.5)
        return _loss(network.last(features, told.to(device)), truth)

    optimise(network.parameters(), loss, steps, 3e-3, report)
    weights = _weights(
        network, windows, 1.0, steps=steps, seed=seed, tuned=False, fleets=len(fleets)
    )
    errors, usual = later_errors(weights, runs[:spare], share=0)
    return calibrated(weights, errors / usual)


def tune_to_fleet(
    runs: Sequence[Run],
    start_from: Weights,
    *,
    holdout: float,
    steps: int,
    seed: int,
    report: Report,
) -> tuple[Weights, Floats]:
    """Return a model of this fleet, and the errors of a trial on the last `holdout` of each run.

    The trial trains on the earlier ticks only, and sets the interval. The model that is returned
    is then trained in the same way on all of them.
    """
    earlier = [run[: cut_at(run, 1 - holdout)] for run in runs]
    trial = train_soc(
        earlier,
        start_from,
        steps=steps,
        seed=seed,
        report=lambda done, _: report(done, 2 * steps),
    )
    errors, usual = later_errors(trial, runs, 1 - holdout)
    final = train_soc(
        runs,
        start_from,
        steps=steps,
        seed=seed,
        report=lambda done, _: report(steps + done, 2 * steps),
    )
    return calibrated(final, errors / usual), errors
