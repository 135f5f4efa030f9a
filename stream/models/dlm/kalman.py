"""A discounted dynamic linear model of one series, with learnt variance.

The observation is the change since the last reading. The state is a vector of regression
coefficients that drifts by discounting (West and Harrison 1997, chapter 9). The regressors are
the series' recent changes, which stand for the paper's local level and slope, and its changes
at this time on earlier days, which are its daily and weekly shape.

The model keeps no readings. It finds them in the series' ring (see `daily_shape`), so whatever
is mended there is mended for the model too.
"""

from functools import lru_cache

import numpy as np

from stream.models.arrays import Floats, Ints, Records, Singles
from stream.models.dlm import bayes_monitor
from stream.models.dlm.daily_shape import (
    DAYS,
    change,
    earlier,
    excess_change,
    usual_change,
    usual_level,
)
from stream.models.dlm.habits import IDLE, update_habits
from stream.models.dlm.run_lengths import NO_LIMIT, set_limit
from stream.models.dlm.state import CELLS, MODEL, REGRESSORS
from stream.models.jit import kernel
from stream.models.rounding import rounded_band

RECENT = 8  # readings that make the local level
DISCOUNT = 0.9993
PRIOR_VARIANCE = 0.05
INFLATION = 1.5  # the paper's alpha
DOF = 12.0
UNUSUAL_RATE, DOUBT_RATE, REJECT_RATE = 0.03, 0.01, 0.005
SMALLEST_FAULT = 0.04  # of the series' magnitude
LARGEST_PEAK = 100.0  # likewise: a deviation beyond this is a fault in the roughest series
ROUGH = 0.065  # with this much roughness, a spike must be as large as the series


def new_model(per_day: int, magnitude: float, noise: float) -> Records:
    """Return an array of one model, given a first guess at the series' size and its error."""
    model = np.frombuffer(bytearray(_prior(per_day)), MODEL)
    model["magnitude"], model["noise"] = magnitude, noise
    recalibrate(model)
    return model


@lru_cache
def _prior(per_day: int) -> bytes:
    model = np.zeros(1, MODEL)
    for name in ("factor", "cumulative", "volatility", "by_time", "sensitivity", "memory"):
        model[name] = 1
    model["last"] = model["last_error"] = np.nan
    model["floor"], model["ceiling"] = -np.inf, np.inf
    model["two_steps"] = 1.4
    model["repeats"]["limit"] = model["idles"]["limit"] = NO_LIMIT
    model["straights"]["limit"] = NO_LIMIT
    model["covariance"] = PRIOR_VARIANCE * np.eye(REGRESSORS)
    model["coefficients"][0, 3] = 0.5
    model["tally"] = bayes_monitor.prior_tally()
    model["per_day"], model["lags"] = per_day, per_day * np.arange(1, DAYS + 1)
    return model.tobytes()


def inherit_habits(model: Records, old: Records) -> None:
    """Take over from a model on another step all that does not depend much on the step."""
    for name in ("negative", "roughness", "resolution", "wander", "tally", "repeats", "idles"):
        model[name] = old[name]
    ratio = model["per_day"] / old["per_day"]
    model["seen"] = np.minimum(old["seen"] * ratio, 3 * model["per_day"])
    model["idles"]["longest"] *= ratio
    model["idles"]["continued"] *= ratio
    recalibrate(model)


@kernel
def recalibrate(model: Records) -> None:
    """Set the thresholds from the errors so far."""
    m = model[0]
    caution = (1 + 20 / (m["seen"] + 10)) / m["sensitivity"]
    m["interval"] = bayes_monitor.exceeded_by(m["tally"], 0.1)
    m["doubt"] = caution * max(bayes_monitor.threshold(m["tally"], DOUBT_RATE), 4.0)
    m["reject"] = caution * max(bayes_monitor.threshold(m["tally"], REJECT_RATE), 4.5)
    m["unusual"] = caution * max(bayes_monitor.exceeded_by(m["tally"], UNUSUAL_RATE), 5.0)
    m["tau"] = factor_of(m["doubt"])
    # A load as rough as one home's is made of spikes, each a kettle or an oven. Net load only
    # looks rough, where it passes through zero.
    roughness = m["roughness"] if m["negative"] < 0.001 else 0.0
    share = min(max(SMALLEST_FAULT, (roughness / ROUGH) ** 4), LARGEST_PEAK)
    m["smallest"] = share * m["magnitude"] / m["sensitivity"]
    m["unusual"] = m["reject"] if share > 1 else m["unusual"]
    for place in range(bayes_monitor.BINS):
        m["tally"][place] *= 0.995
    if m["repeats"]["length"] <= m["repeats"]["longest"]:  # a logger's repeats may always fall here
        set_limit(m["repeats"], m["per_day"] // 12)
    if m["straights"]["length"] == 0:
        set_limit(m["straights"], 0)
    if m["idles"]["length"] == 0:
        set_limit(m["idles"], m["per_day"] // 12)


@kernel
def factor_of(error: float) -> float:
    # A normal error's mean absolute value is 0.8 of its standard deviation.
    return bayes_monitor.bayes_factor(0.8 * min(abs(error), 1e9), DOF, bayes_monitor.SPREAD)


@kernel
def _cell(m: np.void, slot: int) -> int:
    return int((slot + m["local_shift"]) % m["per_day"] * min(CELLS, m["per_day"]) // m["per_day"])


@kernel
def _set_regressors(m: np.void, values: Singles, place: int, lags: Ints) -> None:
    x, limit = m["regressors"], 8 * m["noise"]
    last = earlier(values, place, 1)
    x[0], x[1], x[2] = change(values, place, 1, 1), change(values, place, 2, 1), 0.0
    for lag in range(2, RECENT + 1):
        x[2] += (earlier(values, place, lag) - last) / RECENT
    for back in range(3):
        x[3 + back] = usual_change(values, place, lags, back, 1)
    for back in range(2):
        x[6 + back] = excess_change(values, place, lags, back, 1, x[3 + back], limit)
        x[8 + back] = excess_change(values, place, lags, back, 7, x[3 + back], 3 * limit)
    departure = last - usual_level(values, place, lags, 1)
    m["departure"] = 0.0 if np.isnan(departure) else departure
    x[10] = min(max(m["departure"], -3 * m["wander"]), 3 * m["wander"]) / 4
    # A step that is switched by a clock is surer than the small changes that are mostly noise.
    step = x[3] + x[8]
    x[11] = step if abs(step - x[4]) > 4 * m["noise"] < abs(step) else 0.0
    for i in range(3):
        if np.isnan(x[i]):
            x[i] = 0.0


@kernel
def predict(model: Records, values: Singles, slot: int, ahead: int) -> tuple[float, float]:
    """Return the forecast for `slot` and its mean absolute error; NaN if there is no basis.

    The last measured reading was `ahead` slots before. Forecasts stand in the ring since then.
    """
    m, place = model[0], slot % len(values)
    _set_regressors(m, values, place, m["lags"])
    x, step, doubt = m["regressors"], 0.0, 0.0
    for i in range(REGRESSORS):
        step += m["coefficients"][i] * x[i]
        for j in range(REGRESSORS):
            doubt += x[i] * m["covariance"][i, j] * x[j]
    stirred = m["noise"] * m["by_time"][_cell(m, slot)] * (0.55 + 0.45 * m["volatility"])
    m["one_step"] = max(stirred, 0.3 * m["resolution"], 5e-4 * m["magnitude"])
    variance = m["one_step"] ** 2 + 0.64 * max(doubt, 0.0)
    if ahead > 1:
        # Fed on its own output the regression could run away, so the daily shape takes over.
        trust = 0.8 ** (ahead - 1)
        step = trust * step + (1 - trust) * (x[3] - m["departure"] / m["per_day"])
        growth = max(m["two_steps"] ** 2 - 1, 0.05) * (m["one_step"] ** 2 + m["noise"] ** 2) / 2
        growth *= (ahead - 1) ** min(max(2 * np.log2(m["two_steps"]), 1.0), 1.6)
        ceiling = 1.5 * m["wander"] ** 2 if m["wander"] > 0 else (0.3 * m["magnitude"]) ** 2
        variance += growth * ceiling / (growth + ceiling + 1e-300)
    forecast = earlier(values, place, 1) + step
    m["forecast"] = max(forecast, 0.0) if forecast < 0 and m["negative"] == 0 else forecast
    m["scale"] = np.sqrt(variance)
    return m["forecast"], m["scale"]


@kernel
def run_ahead(model: Records, values: Singles, first: int, stop: int, start: int) -> None:
    """Put forecasts in the ring from `first` up to `stop`, in a break that began at `start`."""
    for slot in range(first, stop):
        values[slot % len(values)] = predict(model, values, slot, slot - start + 1)[0]


@kernel
def carry(m: np.void) -> float:
    """Return how much of a change in the last reading carries into the forecast."""
    c = m["coefficients"]
    return float(1 + c[0] - c[2] * (RECENT - 1) / RECENT + c[10] / 4)


@kernel
def _update_coefficients(m: np.void, error: float) -> None:
    """Take one Kalman step (section 2.2). A large error counts as a noisier observation."""
    x, covariance = m["regressors"], m["covariance"]
    gain = np.zeros(REGRESSORS)
    variance = (1.25 * m["one_step"]) ** 2 * max(1.0, abs(error) / m["scale"] / 2) ** 2
    for i in range(REGRESSORS):
        for j in range(REGRESSORS):
            gain[i] += covariance[i, j] * x[j]
        variance += x[i] * gain[i]
    for i in range(REGRESSORS):
        m["coefficients"][i] += gain[i] * error / variance
        for j in range(REGRESSORS):
            covariance[i, j] -= gain[i] * gain[j] * (1 / variance)
    _discount(m, 1 / DISCOUNT)


@kernel
def _discount(m: np.void, growth: float) -> None:
    """Lose some information, but never so much that less is known than at the start."""
    covariance, root = m["covariance"], np.sqrt(growth)
    for i in range(REGRESSORS):
        if covariance[i, i] < PRIOR_VARIANCE:
            for j in range(REGRESSORS):
                covariance[i, j] *= root
                covariance[j, i] *= root


@kernel
def _update_variance(m: np.void, slot: int, error: float) -> None:
    size = min(abs(error), 5 * m["scale"])
    cell, cells = _cell(m, slot), min(CELLS, m["per_day"])
    calm = max(m["noise"] * m["by_time"][cell], 0.3 * m["one_step"])
    m["volatility"] += 0.15 * (size / calm - m["volatility"])
    rate = 0.03 * (cells / m["per_day"]) ** 0.8
    for near in range(-1, 2):
        other = (cell + near) % cells
        m["by_time"][other] *= 1 + rate * (0.3 if near else 1.0) * (size / calm - 1)
        m["by_time"][other] = min(max(m["by_time"][other], 0.2), 8.0)
    rate = 1 / min(m["seen"] + 3, max(2 * m["per_day"], 150))
    m["noise"] += rate * (size / m["by_time"][cell] - m["noise"])
    if not np.isnan(m["last_error"]):
        further = min(abs(error + carry(m) * m["last_error"]) / m["one_step"], 10.0)
        m["two_steps"] += rate * (further - m["two_steps"])
        m["two_steps"] = max(m["two_steps"], 1.0)


@kernel
def _monitor(m: np.void, error: float) -> None:
    """Step 2B: a run of readings, each passable alone, may show that the series has changed."""
    bayes_monitor.count_error(m["tally"], error)
    m["factor"] = factor_of(error)
    m["cumulative"], m["run_length"] = bayes_monitor.accumulate(
        m["factor"], m["cumulative"], m["run_length"]
    )
    if m["cumulative"] < m["tau"] or m["run_length"] > bayes_monitor.LONGEST_RUN:
        m["volatility"] *= INFLATION
        m["cumulative"], m["run_length"] = 1.0, 0


@kernel
def learn(model: Records, values: Singles, slot: int, value: float, ahead: int) -> None:
    """Take `value`, for which `predict` was just called, as true, and put it in the ring."""
    m = model[0]
    error = value - m["forecast"]
    informative = ahead == 1 and m["scale"] > 0 and not np.isnan(error)
    # A series at rest is forecast perfectly, which says nothing of its errors when it moves.
    if informative and not (value == m["last"] and abs(value) <= IDLE * m["magnitude"]):
        _update_variance(m, slot, error)
        _update_coefficients(m, error)
        _monitor(m, error / m["scale"])
    update_habits(m, value)
    m["last"], m["last_error"], m["last_scale"] = (
        value,
        error if informative else np.nan,
        m["scale"],
    )
    m["seen"] += 1
    values[slot % len(values)] = value
    if m["seen"] % 16 == 0:
        recalibrate(model)


@kernel
def replay(model: Records, values: Singles, first: int, readings: Floats) -> None:
    """Learn the `readings` from slot `first` on, which are NaN where there is none."""
    ahead = 1
    for slot in range(first, first + len(readings)):
        forecast = predict(model, values, slot, ahead)[0]
        if np.isnan(readings[slot - first]):
            values[slot % len(values)], ahead = forecast, ahead + 1
        else:
            learn(model, values, slot, readings[slot - first], ahead)
            ahead = 1


@kernel
def allow_for_break(model: Records, error: float) -> None:
    """Step 3A: after a real jump, be as unsure as it takes to follow the series at once."""
    m = model[0]
    m["volatility"] = max(m["volatility"], abs(error) / max(m["one_step"], 1e-300) / 3)
    m["last_error"] = np.nan
    _discount(m, INFLATION)


@kernel
def expected(model: Records) -> tuple[float, float, float]:
    """Return the last forecast with the bounds of its 90% interval: (low, forecast, high)."""
    m = model[0]
    return rounded_band(m["forecast"], m["interval"] * m["scale"], m["magnitude"])
