"""Train the TRCN: across simulated fleets from nothing, or on one fleet from earlier weights."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import torch
from torch import Tensor

from stream.lab.fleet_runs import Run, cut_at, estimate, later_errors, rmse
from stream.lab.fleet_simulator import TICKS_PER_HOUR, FleetSpec, simulate_fleet
from stream.lab.optimise import Report, optimise, tensors_of
from stream.models.arrays import Floats, Singles
from stream.models.bert_pin import best_device
from stream.models.tick_features import FEATURES, SIGNALS, features_of
from stream.models.trcn import Shape, Trcn
from stream.models.trcn_stream import ERROR_UNIT, SOC_CENTRE, SOC_UNIT
from stream.models.weights import Weights

BATCH = 64
NOMINAL_DEVICES = 500
MARGIN = 0.15  # how far beyond the training data's range a feature may lie, as a share of it


def random_spec(rng: np.random.Generator) -> FleetSpec:
    """Return a fleet near the paper's, of which some properties are far from it."""

    def factor(low: float, high: float, odds: float = 0.3) -> float:
        return float(rng.uniform(low, high) if rng.random() < odds else rng.normal(1, 0.03))

    devices = round(NOMINAL_DEVICES * factor(0.65, 1.55, odds=0.15))
    batteries = round(devices * rng.choice([0, 0.5, rng.uniform(0.1, 0.9)], p=[0.45, 0.4, 0.15]))
    return FleetSpec(
        heaters=devices - batteries,
        batteries=batteries,
        water_use=factor(0.5, 1.7),
        tank_size=factor(0.45, 1.9),
        power_rating=factor(0.65, 1.65),
        battery_rating=factor(0.7, 1.4, odds=0.6),
        lost_requests=rng.uniform(0, 0.25) * (rng.random() < 0.15),
        lost_decisions=rng.uniform(0, 0.25) * (rng.random() < 0.15),
        start_soc=0.5 if rng.random() < 0.5 else rng.uniform(0.25, 0.85),
    )


def simulated_runs(count: int, seed: int, report: Report) -> list[Run]:
    """Return half a day each of `count` different fleets. Half are joined when already running."""
    rng = np.random.default_rng(seed)
    runs = []
    for done in range(count):
        run = Run.of_rows(simulate_fleet(rng, random_spec(rng), 12 * TICKS_PER_HOUR))
        runs.append(run[int(rng.integers(3 * TICKS_PER_HOUR)) * (done % 2) :])
        report(done + 1, count)
    return runs


def best_scale(weights: Weights, runs: Sequence[Run]) -> float:
    """Return the factor on a fleet's counts with which `weights` fit it best."""
    run = max(runs, key=lambda run: np.isfinite(run.soc).sum())
    run = run[max(cut_at(run, 1) - 24 * TICKS_PER_HOUR, 0) : cut_at(run, 1)]

    def error(scale: float) -> float:
        return rmse(estimate(weights, run, scale)[:, 0] - run.soc)

    rough = min(weights.tensors["scale"][0] * 2.0 ** np.arange(-10, 5), key=error)
    return float(min(rough * 2.0 ** np.linspace(-0.5, 0.5, 9), key=error))


def _envelope(features: Singles) -> dict[str, Singles]:
    """Return directions in feature space, and how far along each the training data reaches.

    They are the slow features and their principal axes, which see unusual combinations too.
    """
    slow = np.eye(FEATURES, dtype=np.float32)[:, SIGNALS:-1]
    _, axes = np.linalg.eigh(np.cov(features @ slow, rowvar=False))
    probes = np.ascontiguousarray(np.hstack([slow, slow @ axes]), np.float32)
    low, high = np.quantile(features @ probes, [0.0001, 0.9999], axis=0)
    margin = MARGIN * (high - low) + 0.1
    return {"probes": probes, "bounds": np.array([low - margin, high + margin], np.float32)}


def _table(runs: Sequence[Run], scale: float, lead: int) -> tuple[Singles, Singles]:
    """Return the features and truth of all runs, each led in by copies of its first tick."""
    features = [np.pad(features_of(r.inputs, scale), ((lead, 0), (0, 0)), "edge") for r in runs]
    truth = [np.pad(run.soc, (lead, 0), constant_values=np.nan) for run in runs]
    return np.concatenate(features), np.concatenate(truth).astype(np.float32)


def _loss(out: Tensor, truth: Tensor) -> Tensor:
    """Return a loss on the estimate, plus the likelihood of its error, which trains the interval."""
    error = (SOC_CENTRE + SOC_UNIT * out[:, 0] - truth) / ERROR_UNIT
    log_spread = out[:, 1]
    fit = torch.nn.functional.huber_loss(error, torch.zeros_like(error), delta=1.5)
    return fit + 0.05 * (log_spread + error.detach().abs() / log_spread.exp()).mean()


def train_soc(
    runs: Sequence[Run], *, start_from: Weights | None, steps: int, seed: int, report: Report
) -> Weights:
    """Return weights fitted to `runs`. Their interval is rough until `calibrated`."""
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    network = Trcn(Shape(**start_from.shape) if start_from else Shape())
    scale = best_scale(start_from, runs) if start_from else 1.0
    if start_from:  # a daemon may join the fleet at any moment, so learn from such starts too
        cuts = [(run, int(cut)) for run in runs for cut in rng.integers(len(run), size=6)]
        runs = [*runs, *runs, *(run[cut : cut + len(run) // 3] for run, cut in cuts)]
    window = network.receptive_field
    features, truth = _table(runs, scale, window)
    known = np.flatnonzero(~np.isnan(truth))
    sample = features[rng.choice(known, min(len(known), 400_000), replace=False)]
    if start_from:
        network.load_state_dict(
            {k: torch.tensor(start_from.tensors[k]) for k in network.state_dict()}
        )
    else:
        network.centre.copy_(torch.from_numpy(sample.mean(axis=0)))
        network.spread.copy_(torch.from_numpy(sample.std(axis=0) + 0.1))
    device = best_device()
    network.to(device)

    def loss() -> Tensor:
        ticks = known[rng.integers(len(known), size=(BATCH, 1))] + np.arange(1 - window, 1)
        out = network.last(torch.from_numpy(features[ticks]).to(device))
        return _loss(out, torch.from_numpy(truth[ticks[:, -1]]).to(device))

    optimise(network, loss, steps, 2e-4 if start_from else 3e-3, report)
    extras = {"interval": np.log(10), "devices": NOMINAL_DEVICES, "scale": scale}
    tensors = tensors_of(network) | _envelope(sample)
    tensors |= {name: np.array([value], np.float32) for name, value in extras.items()}
    return Weights(
        "soc",
        asdict(network.shape),
        tensors,
        {"steps": steps, "seed": seed, "tuned": bool(start_from)},
    )


def calibrated(weights: Weights, misses: Floats) -> Weights:
    """Return `weights` with an interval that holds 90% of `misses`, given in usual errors."""
    interval = np.array([np.nanquantile(np.abs(misses), 0.9)], np.float32)
    return replace(weights, tensors=weights.tensors | {"interval": interval})


def train_on_many_fleets(runs: Sequence[Run], *, steps: int, seed: int, report: Report) -> Weights:
    """Return a model for any fleet, calibrated on a tenth of the fleets that it did not see."""
    spare = max(len(runs) // 10, 1)
    weights = train_soc(runs[spare:], start_from=None, steps=steps, seed=seed, report=report)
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
        start_from=start_from,
        steps=steps,
        seed=seed,
        report=lambda done, _: report(done, 2 * steps),
    )
    errors, usual = later_errors(trial, runs, 1 - holdout)
    final = train_soc(
        runs,
        start_from=start_from,
        steps=steps,
        seed=seed,
        report=lambda done, _: report(steps + done, 2 * steps),
    )
    return calibrated(final, errors / usual), errors
