"""Forecast a series for hours and days, with a 90% interval."""

from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from safetensors.numpy import load_file

from stream.models.arrays import Floats, Ints, Singles
from stream.models.forecaster.inputs import Inputs, inputs_for
from stream.models.forecaster.network import run_network
from stream.models.forecaster.past import Past
from stream.models.interpolation import interpolated
from stream.models.jit import kernel

KNOT_SECONDS = 600  # finer steps are interpolated: no one knows tomorrow to the minute
SLOTS_TOGETHER = 128  # in one run of the network; more would not fit the processor's cache
SHIPPED = Path(__file__).parents[2] / "weights" / "forecast.safetensors"


class Outage(NamedTuple):
    """The arguments of `forecast`."""

    values: Floats
    temperature: Floats
    step: int
    local_time: int
    horizon: int


@cache
def shipped_tensors() -> dict[str, Singles]:
    return load_file(SHIPPED)


@lru_cache(256)
def knots(step: int, first: int, stop: int) -> Ints:
    """Return the slots ahead at which the network runs, to cover those from `first` to `stop`.

    >>> knots(step=60, first=0, stop=25).tolist()
    [0, 1, 2, 4, 8, 10, 20, 30]
    """
    spacing = max(KNOT_SECONDS // step, 1)
    early = 2 ** np.arange((spacing - 1).bit_length())
    regular = np.arange(first // spacing * spacing, stop + spacing - 1, spacing)
    return np.union1d(early, regular)


def forecast(
    values: Floats,
    temperature: Floats,
    step: int,
    local_time: int,
    horizon: int,
    tensors: dict[str, Singles] | None = None,
) -> Floats:
    """Return rows of the lower bound, forecast and upper bound for `horizon` slots after `values`.

    `values` are `step` seconds apart, with NaN for what is unknown. If none is known, nor is the
    result. `temperature` starts with them, and may end before or after they do. `local_time` is
    that of the first slot to forecast, in seconds since 1970 on the local clock. A slot's forecast
    does not depend on `horizon`, nor on any later temperature.
    """
    return forecast_all([Outage(values, temperature, step, local_time, horizon)], tensors)[0]


@kernel
def _extent(values: Floats) -> tuple[int, float, float]:
    """Return how many values there are up to the last known one, and a forecast's limits."""
    size, is_positive, is_negative = 0, False, False
    for i in range(len(values)):
        if np.isfinite(values[i]):
            size = i + 1
            is_positive |= values[i] > 0
            is_negative |= values[i] < 0
    # A series that has never changed its sign is not expected to.
    return size, -np.inf if is_negative else 0.0, np.inf if is_positive else 0.0


@kernel
def _spread_out(
    rows: Floats, ahead: Floats, first: int, units: tuple[float, float, float, float], bands: Floats
) -> None:
    """Write `bands` from the slot `first` on, given their `rows` at the knots."""
    last, scale, least, most = units
    for band in range(len(bands)):
        for slot in range(bands.shape[1]):
            value = last + scale * interpolated(float(first + slot), ahead, rows[band])
            bands[band, slot] = least if value < least else most if value > most else value


def forecast_all(
    outages: Sequence[Outage], tensors: dict[str, Singles] | None = None
) -> list[Floats]:
    """Return what `forecast` does for each, to the last bit, with fewer runs of the network."""
    found = [np.full((3, max(outage.horizon, 0)), np.nan) for outage in outages]
    inputs: list[Inputs] = []
    waiting: list[tuple[Floats, int, tuple[float, float, float, float], Floats]] = []

    def run_waiting() -> None:
        joined = Inputs(*map(np.concatenate, zip(*inputs, strict=True)))
        rows, start = run_network(tensors or shipped_tensors(), joined) + joined.centre, 0
        for ahead, silent, units, bands in waiting:
            _spread_out(rows[:, start : start + len(ahead)].copy(), ahead, silent, units, bands)
            start += len(ahead)
        inputs.clear()
        waiting.clear()

    for (values, temperature, step, local_time, horizon), bands in zip(outages, found, strict=True):
        size, least, most = _extent(values := np.ascontiguousarray(values, float))
        if size and horizon > 0:
            past, silent = Past(values[:size], step), len(values) - size
            ahead = knots(step, silent, silent + horizon)
            inputs.append(inputs_for(past, temperature, local_time - silent * step, ahead))
            waiting.append(
                (ahead.astype(float), silent, (past.last, past.scale, least, most), bands)
            )
        if sum(len(each.unit) for each in inputs) >= SLOTS_TOGETHER:
            run_waiting()
    if waiting:
        run_waiting()
    return found
