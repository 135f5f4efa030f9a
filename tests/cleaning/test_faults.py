import math

import numpy as np
import pytest

from stream.messages import Reading
from tests.series import (
    NOON,
    PER_DAY,
    close,
    history_of,
    load,
    push,
    raised,
    readings,
    settle,
    winners,
    without,
)


@pytest.mark.parametrize("step", [60, 300, 900, 3600])
@pytest.mark.parametrize("factor", [0.5, 1.5])
def test_a_spike_is_replaced_at_any_step(step, factor):
    values = load(days=9, step=step)
    at = len(values) - 40
    truth, values[at] = values[at], values[at] * factor
    point = settle(values, step)[at]
    assert (point.quality, point.reason, point.raw) == ("estimated", "spike", values[at])
    assert close(point.value, truth)


def test_a_spike_gets_a_forecast_at_once_and_a_fill_when_the_series_is_back():
    values = load()
    values[NOON] *= 1.5
    at_once = push(readings(values[: NOON + 1])).points[-1]
    assert (at_once.quality, at_once.method, at_once.revision) == ("provisional", "forecast", 1)
    assert at_once.low < at_once.value < at_once.high < values[NOON]
    filled = settle(values[: NOON + 2])[NOON]
    assert (filled.quality, filled.method, filled.revision) == ("estimated", "spline", 2)


def test_a_few_spikes_in_a_row_are_one_episode():
    values = load()
    values[NOON : NOON + 3] *= 1.5
    out = push(readings(values))
    assert [p.reason for p in winners(out.points)[NOON - 1 : NOON + 4]] == [
        None,
        *["spike"] * 3,
        None,
    ]
    firing, resolved = (a for a in out.alerts if a.start == winners(out.points)[NOON].ts)
    assert (firing.kind, firing.state, resolved.state, resolved.id) == (
        "spike",
        "firing",
        "resolved",
        firing.id,
    )


@pytest.mark.parametrize("garbage", [math.nan, math.inf, -math.inf, 1e30, 1e300, 65_535, -9999])
def test_garbage_is_replaced(garbage):
    values = load()
    truth, values[NOON] = values[NOON], garbage
    point = settle(values)[NOON]
    assert (point.quality, point.reason) == ("estimated", "sentinel")
    assert close(point.value, truth)


LASTING = {
    "frozen": ("stuck", lambda true, before: before),
    "zero": ("dropout", lambda true, before: 0),
    "jitter near zero": (
        "dropout",
        lambda true, before: np.random.default_rng(0).normal(0, 0.01, len(true)),
    ),
    "times 1000": ("scale", lambda true, before: true * 1000),
    "over 1000": ("scale", lambda true, before: true / 1000),
    "flipped": ("sign", lambda true, before: -true),
    "code": ("sentinel", lambda true, before: 65_535),
}


@pytest.mark.parametrize("length", [8, PER_DAY])
@pytest.mark.parametrize(("reason", "spoil"), LASTING.values(), ids=LASTING)
def test_a_lasting_fault_is_named_throughout_and_raises_one_alert(reason, spoil, length):
    truth, values, span = load(), load(), slice(NOON, NOON + length)
    values[span] = spoil(truth[span], truth[NOON - 1])
    out = push(readings(values))
    points = winners(out.points)
    assert {(p.quality, p.reason) for p in points[span]} == {("estimated", reason)}
    assert [p.raw for p in points[span]] == values[span].tolist()
    assert points[NOON - 1].quality == points[span.stop].quality == "good"
    assert all(close(p.value, true, 0.2) for p, true in zip(points[span], truth[span], strict=True))
    assert raised(out) == [reason]
    assert out.alerts[-1].state == "resolved"


def test_the_single_zero_after_a_reboot_is_a_dropout():
    values = without(load(), NOON, NOON + 2)
    values[NOON + 2] = 0
    assert [p.reason for p in settle(values)[NOON : NOON + 4]] == [
        "absent",
        "absent",
        "dropout",
        None,
    ]


def test_net_load_that_flatlines_at_zero_is_caught():
    values = load()
    values -= values[NOON - 1]
    values[NOON : NOON + 30] = 0
    assert {p.quality for p in settle(values)[NOON : NOON + 30]} == {"estimated"}


def test_a_coarse_meter_may_repeat_itself_but_not_for_ever():
    values = (load() / 20).round() * 20
    assert {p.method for p in settle(values)} == {"measured"}
    assert np.mean([p.quality == "suspect" for p in settle(values)]) < 0.02
    values[NOON : NOON + PER_DAY] = values[NOON - 1]
    assert {p.reason for p in settle(values)[NOON : NOON + PER_DAY]} == {"stuck"}


def test_a_null_gets_a_forecast_at_once():
    feed = readings(load()[: NOON + 1])
    feed[-1].value = None
    assert history_of(push(feed), NOON) == [("provisional", "absent")]


def test_a_value_outside_the_physical_limits_is_replaced_and_no_estimate_leaves_them():
    values = load()
    most = float(np.sort(values)[-30])
    points = settle(values, max=most)
    assert {p.reason for p in points if p.raw > most} == {"range"}
    assert max(p.value for p in points) <= most


def test_the_flag_policy_keeps_every_number_that_was_measured():
    values = load()
    values[NOON] *= 2
    values[NOON + 10 : NOON + 20] = 0
    out = push(readings(without(values, NOON + 40, NOON + 42)), policy="flag")
    assert all(p.value == p.raw for p in out.points if p.raw is not None)
    assert out.requests == []
    points = winners(out.points)
    assert [(points[NOON + i].quality, points[NOON + i].reason) for i in (0, 10, 40)] == [
        ("suspect", "spike"),
        ("suspect", "dropout"),
        ("estimated", "absent"),
    ]


def test_sensitivity_moves_the_threshold():
    values = load()
    values[NOON] *= 1.12
    qualities = [settle(values, sensitivity=each)[NOON].quality for each in (0.1, 1, 4)]
    assert qualities == ["good", "suspect", "estimated"]


def test_a_dropout_of_weeks_is_kept_as_suspect_and_the_series_is_picked_up_again():
    values = load(days=40)
    values[NOON : NOON + 20 * PER_DAY] = 0
    out = push(readings(values))
    points = winners(out.points)
    assert {(p.quality, p.value, p.raw) for p in points[NOON : NOON + 20 * PER_DAY]} == {
        ("suspect", 0, 0)
    }
    assert np.mean([p.quality == "good" for p in points[NOON + 20 * PER_DAY :]]) > 0.99
    assert raised(out) == ["dropout"]


def test_a_change_of_unit_that_lasts_for_days_is_adopted():
    values = load(days=25)
    values[NOON:] *= 1000
    out = push(readings(values))
    assert np.mean([p.quality == "good" for p in winners(out.points)[NOON + 5 * PER_DAY :]]) > 0.99
    assert raised(out) == ["scale", "level_shift"]


def test_a_repeat_that_chance_could_explain_is_kept_but_suspect():
    values = 200 + np.random.default_rng(0).integers(-8, 9, 40 * 24).astype(float)
    values[-12:-7] = 197, 200, 200, 200, 203
    points = settle(values, step=3600)[-11:-8]
    assert [(p.value, p.quality, p.reason) for p in points] == [(200, "good", None)] + [
        (200, "suspect", "stuck")
    ] * 2


@pytest.mark.parametrize("frozen_days", [2, 6])
def test_zeros_straight_after_a_long_freeze_are_a_dropout_and_the_load_is_known_again(frozen_days):
    values, zeros = load(days=40), slice(NOON + frozen_days * PER_DAY, NOON + 20 * PER_DAY)
    values[NOON : zeros.start], values[zeros] = values[NOON - 1], 0
    points = settle(values)
    assert {p.reason for p in points[zeros]} == {"dropout"}
    assert np.mean([p.quality == "good" for p in points[zeros.stop :]]) > 0.99


@pytest.mark.parametrize("phase", [0, 1])
def test_freezes_that_grow_longer_do_not_teach_the_series_to_accept_them(phase):
    values = np.repeat(load(days=12, step=120), 2)[phase:]  # a logger writes each value twice
    for day, length in enumerate([10, 14, 20, 28, 40, 56, 80, 115, 160], start=3):
        values[day * 1440 : day * 1440 + length] = values[day * 1440 - 1]
    assert {p.reason for p in settle(values, step=60)[11 * 1440 : 11 * 1440 + 160]} == {"stuck"}


def test_a_spike_within_a_long_freeze_does_not_end_it():
    values, span = load(days=20), slice(NOON, NOON + 2 * PER_DAY + 40)
    values[span] = values[NOON - 1]
    values[NOON + PER_DAY + 30] *= 0.6
    out = push(readings(values))
    points = winners(out.points)
    assert {p.quality for p in points[span]} == {"estimated"}
    assert (points[span.stop].quality, raised(out)) == ("good", ["stuck"])


def test_a_jump_that_then_freezes_is_replaced_from_its_first_reading():
    truth = (load(days=4, step=60) / 5).round()  # a coarse meter, which often repeats itself
    values = truth.copy()
    values[4500:4900] = 1234
    points = settle(values, step=60)[4500:4900]
    assert {point.quality for point in points} == {"estimated"}
    assert max(point.value for point in points) < 1.5 * truth.max()


def test_a_zero_between_two_slots_is_part_of_the_dropout_around_it():
    values = load(days=22)
    values[NOON:] = 0
    feed = readings(values)
    feed.append(Reading("feeder", feed[-1].ts + 60, 0.0))
    assert (push(feed).points[-1].quality, push(feed).points[-1].reason) == ("suspect", "dropout")
