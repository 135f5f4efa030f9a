"""What must be left alone."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from stream.lab.simulators.load import simulate_load, sunshine
from tests.series import (
    NOON,
    PER_DAY,
    STEP,
    history_of,
    load,
    push,
    raised,
    readings,
    settle,
    winners,
)


def replaced_share(points):
    return np.mean([point.method != "measured" for point in points])


@pytest.mark.parametrize("step", [60, 600, 3600])
def test_honest_load_is_left_alone_and_lies_in_its_interval_nine_times_in_ten(step):
    points = settle(load(days=20, step=step), step)
    assert replaced_share(points) <= 0.0001
    inside = [p.low <= p.raw <= p.high for p in points[len(points) // 2 :]]
    assert 0.85 < np.mean(inside) < 0.95


@pytest.mark.parametrize("factor", [0.6, 1.25, 1.6])
def test_a_lasting_shift_is_kept_as_measured_and_announced_once(factor):
    values = load(days=24)
    values[NOON:] += (factor - 1) * values[NOON]
    out = push(readings(values))
    assert history_of(out, NOON) == [("provisional", "spike"), ("good", None)]
    assert {point.quality for point in winners(out.points)[NOON:]} == {"good"}
    assert raised(out) == ["level_shift"]


def test_a_step_in_a_steady_series_is_kept_as_measured():
    points = settle([100] * 360 + [160] * 360, step=60)
    assert {point.quality for point in points} == {"good"}


def test_a_holiday_and_a_heat_wave_are_kept():
    values, hump = load(days=22), np.sin(np.linspace(0, np.pi, PER_DAY)) ** 2
    values[15 * PER_DAY : 16 * PER_DAY] *= 1 - 0.35 * hump
    values[18 * PER_DAY : 21 * PER_DAY] *= 1 + 0.7 * np.tile(hump, 3)
    assert replaced_share(settle(values)[15 * PER_DAY :]) == 0


def test_negative_net_load_is_kept():
    values = simulate_load(np.random.default_rng(3), 30, STEP, solar=1.8).values
    assert np.mean(values < 0) > 0.05
    assert replaced_share(settle(values)) <= 0.003


@pytest.mark.parametrize("first_hour", [0, 10])
def test_a_solar_sites_nights_are_kept_but_a_zero_at_noon_is_not(first_hour):
    values = (50 * sunshine(np.random.default_rng(2), 20 * PER_DAY, STEP)).round(3)
    first = first_hour * 4
    assert replaced_share(settle(values[first:])) <= 0.003
    values[NOON : NOON + 8] = 0
    assert {p.reason for p in settle(values[first:])[NOON - first : NOON - first + 8]} == {
        "dropout"
    }


def test_a_load_that_is_switched_off_every_night_is_learnt():
    values = load() * (np.arange(17 * PER_DAY) % PER_DAY < 70)
    assert replaced_share(settle(values)[3 * PER_DAY :]) <= 0.003


def test_a_single_homes_spikes_are_kept_but_its_garbage_is_not():
    rng = np.random.default_rng(0)
    count = 30 * PER_DAY
    values = (
        rng.uniform(0.05, 0.12, count) + rng.exponential(0.8, count) * (rng.random(count) < 0.08)
    ).round(3)
    assert replaced_share(settle(values)[PER_DAY:]) <= 0.003
    values[NOON] = 65_535
    assert settle(values)[NOON].reason == "sentinel"


def test_with_its_time_zone_a_series_keeps_its_shape_across_a_clock_change():
    zone, start = (
        ZoneInfo("Europe/Zurich"),
        1_773_187_200,
    )  # 11 March 2026; clocks change on the 29th
    hours = [datetime.fromtimestamp(start + i * STEP, zone).hour for i in range(20 * PER_DAY)]
    values = (
        100
        + 50 * np.isin(hours, range(8, 17))
        + np.random.default_rng(0).normal(0, 0.5, len(hours))
    )

    def doubts(**settings):
        points = push(readings(values, start=start), **settings).points
        return sum(p.quality != "good" for p in points if p.ts.day >= 29)

    assert doubts(timezone="Europe/Zurich") == 0 < doubts()


def test_a_load_that_exports_for_the_first_time_has_not_flipped_its_sign():
    values = load()
    values[NOON - 30 : NOON] = np.linspace(values[NOON - 30], 0.08 * values.mean(), 30)
    values[NOON : NOON + 20] = -0.1 * values.mean() - np.arange(20)
    values[NOON - 30 :] += np.random.default_rng(0).normal(0, 3, len(values) - NOON + 30)
    points = settle(values[: NOON + 20])[NOON:]
    assert {(p.method, p.reason) for p in points} <= {
        ("measured", None),
        ("measured", "wrong_level"),
    }


def test_a_plant_that_starts_up_after_weeks_at_rest_is_believed():
    working = load() * (np.arange(17 * PER_DAY) % PER_DAY < 70)
    values = np.r_[working, np.zeros(60 * PER_DAY), working]
    assert replaced_share(settle(values)[-15 * PER_DAY :]) <= 0.003


def test_net_load_that_steps_through_zero_has_not_dropped_out():
    values = load() - np.median(load())
    size, at = np.abs(values).mean(), NOON - 48 + int(np.argmax(values[NOON - 48 : NOON + 48]))
    values[at + 1 :] -= values[at + 1] + 0.3 * size
    values[at] = 0.02 * size
    assert settle(values)[at].method == "measured"
