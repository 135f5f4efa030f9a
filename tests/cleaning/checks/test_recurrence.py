"""Real events that look like faults, and the faults that look like them."""

import numpy as np
import pytest

from stream.lab.simulators.load import sunshine
from tests.series import MONDAY, NOON, PER_DAY, STEP, load, push, raised, readings, settle, winners

seeds = pytest.mark.parametrize("seed", range(3))


def sessions(rng, days, chance=0.6):
    """Return which readings lie in a spell of one to four hours, at no fixed time on most days."""
    on = np.zeros((days, PER_DAY), bool)
    for day in np.flatnonzero(rng.random(days) < chance):
        start = rng.integers(28, 76)
        on[day, start : start + rng.integers(4, 17)] = True
    return on.ravel()


def replaced(values, step=STEP, **settings):
    return np.array([p.method != "measured" for p in settle(values, step, **settings)])


@seeds
def test_a_pumps_stops_are_soon_kept_and_then_good(seed):
    rng = np.random.default_rng(seed)
    off = sessions(rng, 28)
    points = settle((55 * rng.normal(1, 0.01, len(off)) * ~off).round(2))
    assert {p.quality for p in points[21 * PER_DAY :] if p.raw == 0} == {"good"}
    assert {p.method for p in points[10 * PER_DAY :]} == {"measured"}


@seeds
def test_zeros_that_keep_coming_back_on_a_feeder_are_questioned_and_no_longer_replaced(seed):
    off = sessions(np.random.default_rng(seed), 28, chance=0.8)
    zeros = [p for p in settle(load(days=28) * ~off)[3 * PER_DAY :] if p.raw == 0]
    assert zeros[0].quality == "estimated"
    assert {p.method for p in zeros[-40:]} == {"measured"}


@seeds
@pytest.mark.parametrize("noise", [0, 0.03])
def test_a_car_charger_keeps_every_reading(seed, noise):
    rng = np.random.default_rng(seed)
    on = sessions(rng, 28)
    assert not replaced((on * rng.normal(11, noise, len(on))).round(2)).any()


@seeds
def test_a_solar_site_that_clips_keeps_its_ceiling(seed):
    values = (100 * sunshine(np.random.default_rng(seed), 28 * PER_DAY, STEP)).round(2)
    ceiling = np.percentile(values, 90).round()
    assert not replaced(values.clip(max=ceiling))[values > ceiling].any()


@seeds
def test_a_rig_that_runs_twice_a_week_is_learnt(seed):
    rng, values = np.random.default_rng(seed), load(days=84, step=3600)
    for day in np.flatnonzero(rng.random(84) < 0.3):
        start, length = 24 * day + rng.integers(9, 17), rng.integers(2, 5)
        values[start : start + length] += rng.uniform(1500, 3000, length)
    runs = (values != load(days=84, step=3600)) & (np.arange(len(values)) > 42 * 24)
    assert replaced(values, 3600)[runs].mean() <= 0.1


def test_two_channels_that_take_turns_keep_their_zeros():
    rng = np.random.default_rng(0)
    net = load(days=28) * rng.lognormal(0, 0.3, 28 * PER_DAY) - 2000 * sunshine(
        rng, 28 * PER_DAY, STEP
    )
    assert replaced(net.clip(0)).mean() + replaced((-net).clip(0)).mean() < 0.001


def test_a_timer_that_ignores_the_clock_change_is_kept():
    start = MONDAY + 63 * 86_400  # three weeks before the clocks go forward
    values = load(days=35) + 300 * (np.arange(35 * PER_DAY) % PER_DAY < 3)
    points = winners(push(readings(values, start=start), timezone="Europe/London").points)
    assert {p.method for p in points[7 * PER_DAY :]} == {"measured"}


def test_a_peak_a_fifth_above_any_other_is_doubted_but_not_shaved():
    values = load()
    at = 15 * PER_DAY + int(values[15 * PER_DAY : 16 * PER_DAY].argmax())
    values[at] *= 1.2
    point = settle(values)[at]
    assert (point.value, point.quality, point.reason) == (values[at], "suspect", "spike")


def test_a_voltage_that_is_three_percent_off_is_flagged():
    values = np.random.default_rng(0).normal(231, 0.6, 17 * PER_DAY).round(1)
    values[NOON::50] *= 1.03
    assert {p.reason for p in settle(values)[NOON::50]} == {"spike"}


@pytest.mark.parametrize("factor", [10, 0.1, 100, 1e-6])
def test_a_power_of_ten_is_replaced_even_if_it_comes_every_other_day(factor):
    values, days = load(days=28), np.arange(28 * PER_DAY) // PER_DAY
    slipped = (days > 10) & (days % 2 == 0)
    assert (replaced(np.where(slipped, values * factor, values)) == slipped).all()


@pytest.mark.parametrize("factor", [1 / 2, 2 / 3])
def test_a_lost_phase_stays_suspect_for_days_with_a_warning(factor):
    values, span = load(days=20), slice(NOON, NOON + 3 * PER_DAY)
    values[span] *= factor
    out = push(readings(values))
    assert {(p.quality, p.reason) for p in winners(out.points)[span]} == {("suspect", "scale")}
    assert [a.severity for a in out.alerts if a.kind == "scale"] == ["warning"] * 2


@pytest.mark.parametrize("hours", [1, -1, 7])
def test_a_clock_that_is_whole_hours_off_gets_one_warning(hours):
    values = load(days=26)
    values[18 * PER_DAY :] = np.roll(values, 4 * hours)[18 * PER_DAY :]
    (alert, _) = (a for a in push(readings(values)).alerts if a.kind == "clock")
    assert f"{abs(hours)} hour" in alert.message
    assert ("later" if hours > 0 else "earlier") in alert.message
    assert "clock" not in raised(push(readings(load(days=26))))


@pytest.mark.parametrize("hour", [0, 3, 12, 20])
def test_a_flat_day_is_suspect_from_any_hour(hour):
    values, span = load(days=24), slice(20 * PER_DAY + 4 * hour, 21 * PER_DAY + 4 * hour)
    values[span] = values[span].mean() * np.random.default_rng(0).normal(1, 0.005, PER_DAY)
    assert np.mean([p.quality == "suspect" for p in settle(values)[span]]) > 0.95


def test_a_buildings_closed_days_are_no_flat_days():
    slots = np.arange(28 * PER_DAY)
    is_open = (abs(slots % PER_DAY - 50) < 22) & ~np.isin(slots // PER_DAY, [13, 20, 21, 22])
    values = (25 + 200 * is_open) * np.random.default_rng(0).normal(1, 0.03, len(slots))
    assert np.mean([p.quality != "good" for p in settle(values)[PER_DAY:]]) < 0.01
