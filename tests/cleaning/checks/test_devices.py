"""What one series cannot know to be wrong is kept."""

import numpy as np
import pytest

from stream.lab.simulators.load import sunshine
from tests.series import NOON, PER_DAY, STEP, load, push, raised, readings, settle, winners


def home(days=24):
    rough = np.exp(0.5 * np.random.default_rng(0).normal(size=days * PER_DAY))
    return (load(days) / 1000 * rough).round(3)


def solar(days=20, step=STEP, peak=100):
    return (peak * sunshine(np.random.default_rng(0), days * 86_400 // step, step)).round(3)


def is_kept(values, step=STEP):
    return np.array([point.method == "measured" for point in settle(values, step)])


@pytest.mark.parametrize("standby", [0.0, 0.012])
@pytest.mark.parametrize("days", [1, 8])
def test_a_home_that_is_left_empty_keeps_its_readings(standby, days):
    values = home()
    values[NOON : NOON + days * PER_DAY] = standby
    assert is_kept(values).all()


def test_a_homes_appliances_are_good():
    values = home()
    values[50::61] += 1.5
    assert {point.quality for point in settle(values)[50::61][10:]} == {"good"}


def test_a_curtailed_solar_plant_is_not_filled_with_power():
    values = solar()
    values[NOON : NOON + 10] = 0
    assert is_kept(values).all()


def test_a_spike_that_comes_every_hour_is_the_series_way():
    values = load(days=9, step=300)
    defrosts = 6 * 288 + np.random.default_rng(0).integers(10, 18, 55).cumsum()
    values[defrosts] += 1.2 * values.mean()
    assert is_kept(values, 300)[defrosts[8:]].all()


def test_a_first_dawn_is_real():
    values = solar(days=2, step=60, peak=8)
    assert is_kept(np.where(values > 0, values, -0.006), 60)[values > 0].mean() > 0.97


def test_a_cable_may_rest_at_its_limit_for_days():
    pull = 300 + 60 * np.random.default_rng(0).normal(size=20 * PER_DAY).cumsum() % 900
    pull[NOON:] += 1000
    values = pull.clip(None, 693).round()
    assert is_kept(values)[NOON:].all()


def test_a_lasting_change_of_scale_stands_with_an_alert():
    values = load(days=24)
    values[:NOON] /= 40
    out = push(readings(values))
    assert [point.value for point in winners(out.points)] == values.tolist()
    assert "level_shift" in raised(out)


def test_a_code_that_lasts_is_missing():
    values = load(days=24)
    values[NOON:] = 65_535
    assert {point.quality for point in settle(values)[NOON:]} == {"missing"}


@pytest.mark.parametrize("since", [0, 12])
def test_a_unit_that_changes_with_the_power_is_converted(since):
    true = solar(step=300, peak=5)
    is_small = (true < 1) & (np.arange(len(true)) >= since * 288)
    points = settle(np.where(is_small, (1000 * true).round(), true), 300)
    assert [point.value for point in points] == pytest.approx(true)


def test_a_machine_with_a_standby_of_one_watt_is_not_converted():
    day = np.repeat([0, 1.5, 900, 1.5, 900, 1.5, 0], [30, 10, 10, 10, 10, 10, 16])
    values = np.tile(day, 8) * np.random.default_rng(0).uniform(0.98, 1.02, 8 * PER_DAY)
    assert "scale" not in {point.reason for point in settle(values.round(2))[4 * PER_DAY :]}


@pytest.mark.parametrize(("factor", "hours"), [(7, 6), (-0.1, 24)])
def test_a_wrong_level_that_lasts_for_hours_and_then_ends_is_replaced(factor, hours):
    values, span = load(days=24), slice(NOON, NOON + 4 * hours)
    values[span] *= factor
    points = settle(values, review="off")[span]
    assert np.mean([point.quality == "estimated" for point in points]) > 0.9
    assert [point.value for point in points] == pytest.approx(load(days=24)[span], rel=0.2)


@pytest.mark.parametrize("hours", [2, 100])
def test_a_far_level_that_is_brief_or_stays_is_kept(hours):
    values = load(days=24)
    values[NOON : NOON + 4 * hours] *= 2.6
    assert [point.value for point in settle(values, review="off")] == values.tolist()


def test_a_day_that_is_sent_again_is_suspect_and_a_timetable_is_not():
    values, day = load(days=18), slice(16 * PER_DAY, 17 * PER_DAY)
    values[day] = values[15 * PER_DAY : 16 * PER_DAY]
    assert (
        np.mean([(p.quality, p.reason) == ("suspect", "shape") for p in settle(values)[day]]) > 0.95
    )
    assert {p.quality for p in settle(np.tile(values[day], 12))} == {"good"}


def test_another_plants_figures_are_replaced_as_they_fade():
    true = (35 * sunshine(np.random.default_rng(0), 22 * PER_DAY, STEP)).round(2)
    values, noon = true.copy(), 20 * PER_DAY + PER_DAY // 2
    values[noon : noon + 20] = np.geomspace(9000, 130, 20).round(2)
    assert max(point.value or 0 for point in settle(values)) < 1.5 * true.max()


def test_a_dull_day_of_solar_power_is_not_odd_for_its_size():
    day = np.maximum(np.sin((np.arange(PER_DAY) / PER_DAY - 0.25) * 2 * np.pi), 0)
    rng = np.random.default_rng(0)
    values = np.concatenate([size * day for size in (*rng.uniform(90, 100, 12), 30, 95, 92)])
    values *= rng.normal(1, 0.01, len(values))
    assert "shape" not in {point.reason for point in settle(values.round(2))}
