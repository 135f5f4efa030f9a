import numpy as np
import pytest
import torch

from stream.files.weights import load_weights
from stream.lab.simulators.load import simulate_load
from stream.lab.training.outage_examples import outages
from stream.lab.training.train_forecast import Forecaster, gather, train_forecast
from stream.models.forecaster.forecast import Outage, forecast, forecast_all, shipped_tensors
from stream.models.forecaster.inputs import inputs_for
from stream.models.forecaster.network import run_network
from stream.models.forecaster.past import Past
from stream.planning.load import MONDAY
from stream.timestamps import DAY
from tests.models.forecaster import naive

NONE = np.empty(0)


def feeder(step=1800, days=60, seed=12):
    return simulate_load(np.random.default_rng(seed), days, step)


def ahead(load, start, horizon, days=28, weather=0):
    """Forecast from `start`, with temperatures until `weather` slots after it."""
    first = max(start - int(days * load.per_day), 0)
    temperature = NONE if weather is None else load.temperature[first : start + weather]
    local_time = load.start + start * load.step
    return forecast(load.values[first:start], temperature, load.step, local_time, horizon)


def trial(days=28, weather=0):
    """Return the bands, the truth and the better of yesterday and last week, over many days."""
    rows = []
    for load in (feeder(seed=seed) for seed in range(20, 26)):
        for start in range(29 * 48, 59 * 48, 101):
            truth, *earlier = (load.values[start - lag :][:48] for lag in (0, 48, 7 * 48))
            rows.append([*ahead(load, start, 48, days, weather), truth, *earlier])
    low, value, high, truth, *earlier = np.swapaxes(rows, 0, 1)
    naive = min(abs(each - truth).mean() for each in earlier)
    return abs(value - truth).mean() / naive, np.mean((low <= truth) & (truth <= high))


def test_it_beats_yesterday_and_last_week_and_its_interval_is_honest():
    error, inside = trial()
    assert error < 0.8
    assert 0.85 < inside < 0.95


def test_temperatures_that_keep_coming_make_it_better():
    assert trial(weather=48)[0] < 0.9 * trial(weather=None)[0]


@pytest.mark.parametrize("days", [0.15, 2, 9])
def test_the_interval_stays_honest_with_little_history(days):
    assert trial(days)[1] > 0.75


def test_a_first_weekend_day_is_expected_to_be_like_the_last_weekend():
    hours = np.arange(13 * 24)
    values = 10 + 20 * ((hours // 24 % 7 < 5) & (abs(hours % 24 - 13) < 5))
    values = values + np.random.default_rng(0).normal(0, 0.3, len(values))
    friday, saturday = forecast(values[: 11 * 24], NONE, 3600, MONDAY + 11 * DAY, 48)[1, 13::24]
    assert (friday, saturday) == (pytest.approx(30, abs=2), pytest.approx(10, abs=2))


@pytest.mark.parametrize("step", [1, 60, 240, 900, 21_600, DAY])
def test_a_slots_forecast_does_not_depend_on_the_horizon(step):
    load = feeder(step, days=min(40, 1 + step // 10))
    start = min(len(load.values) - 1, 12_000)
    whole = ahead(load, start, 700, weather=700)
    assert (np.diff(whole, axis=0) > 0).all()
    for horizon in (1, 2, 7, 33, 601):
        assert np.array_equal(ahead(load, start, horizon, weather=horizon), whole[:, :horizon])


def test_unknown_readings_at_the_end_only_move_the_start():
    values = feeder(60, 5).values
    whole = forecast(values, NONE, 60, MONDAY, 100)
    later = forecast(np.r_[values, [np.nan] * 37], NONE, 60, MONDAY + 37 * 60, 63)
    assert np.array_equal(later, whole[:, 37:])


def test_the_unit_does_not_matter():
    values = feeder().values
    one, other = (forecast(values * x, NONE, 1800, MONDAY, 48) / x for x in (1, 1e9))
    assert one == pytest.approx(other, rel=1e-4)


@pytest.mark.parametrize("values", [[5.0], [0.0] * 900, [-3.0] * 900, [np.nan, 230.0, np.inf]])
def test_a_series_that_never_moved_is_expected_to_stay(values):
    level = next(filter(np.isfinite, values))
    bands = forecast(np.array(values), NONE, 3600, MONDAY, 48)
    assert bands == pytest.approx(np.full((3, 48), level), rel=0.01, abs=1e-9)


def test_nothing_known_gives_nothing():
    assert np.isnan(forecast(np.full(9, np.nan), NONE, 900, MONDAY, 4)).all()


def test_numpy_gives_what_the_network_in_torch_does():
    tensors = load_weights("forecast").tensors
    inputs, _ = next(outages(np.random.default_rng(0), [feeder()]))
    network = Forecaster(*(part.shape[-1] for part in inputs[1:5]))
    network.load_state_dict({name: torch.tensor(t) for name, t in tensors.items()})
    with torch.no_grad():
        median, distances = network(*(torch.tensor(part).float() for part in inputs[:5]))
    bands = run_network(shipped_tensors(), inputs)
    assert bands[1] == pytest.approx(median.numpy(), abs=1e-4)
    assert np.diff(bands, axis=0) / inputs.unit == pytest.approx(distances.numpy().T, rel=1e-3)


def test_a_little_training_beats_the_median_of_the_past_days():
    examples = outages(np.random.default_rng(0), [feeder()])
    weights = train_forecast(gather(examples, 300), steps=60, seed=0, report=lambda *_: None)
    misses = [
        (abs(run_network(weights.tensors, inputs)[1] - truth), abs(truth))
        for inputs, truth in (next(examples) for _ in range(200))
    ]
    ours, centre = np.median(misses, axis=(0, 2))
    assert ours < 0.9 * centre


def holed(step, days):
    """Return outages whose past has holes, and whose temperature ends at any time."""
    load, rng, found = feeder(step, days), np.random.default_rng(step), []
    for size in 1, 2, *rng.integers(3, len(load.values), 10):
        values = np.where(rng.random(size) < rng.choice([0, 0.3]), np.nan, load.values[:size])
        values[-1], weather = load.values[size], load.temperature[: rng.integers(2 * size)]
        found.append(Outage(values, weather, step, MONDAY + int(size) * step, 60))
    return found


@pytest.mark.parametrize(("step", "days"), [(60, 3), (900, 35), (3600, 35), (DAY, 60)])
def test_the_compiled_inputs_are_the_plain_ones(step, days):
    for values, weather, _, local_time, _ in holed(step, days):
        asked = weather, local_time, np.array([0, 1, 7, 100, 700])
        with np.errstate(invalid="ignore"):
            plain = naive.inputs_for(naive.Past(values, step), *asked)
        for ours, theirs in zip(inputs_for(Past(values, step), *asked), plain, strict=True):
            # Where NumPy has logarithms of its own, as with AVX-512, their last bit may differ.
            np.testing.assert_allclose(ours, theirs, rtol=2e-7 if ours.itemsize == 4 else 1e-14)


def test_a_forecast_does_not_depend_on_the_rest_of_its_batch():
    batch = [*holed(900, 35), Outage(np.full(3, np.nan), NONE, 900, MONDAY, 4), *holed(60, 3)]
    alone = [forecast(*outage) for outage in batch]
    assert np.array_equal(np.hstack(forecast_all(batch)), np.hstack(alone), equal_nan=True)
