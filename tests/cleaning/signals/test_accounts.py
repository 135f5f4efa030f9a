"""One model of a register, declared or recognised."""

import numpy as np
import pytest

from stream.lab.simulators.load import sunshine
from stream.messages import Reading
from stream.timestamps import DAY
from tests.series import MONDAY, NOON, PER_DAY, STEP, load, push, raised, readings, settle, winners


def counted(advances, start=52_000.0):
    return (start + advances.cumsum()).round(3)


def asleep_at_night():
    advances = sunshine(np.random.default_rng(0), 17 * PER_DAY, STEP)[30:]
    return advances, np.where(advances > 0, counted(advances), 0)


def swapped(slots):
    values = counted(load(days=19))
    values[NOON : NOON + slots] = counted(np.ones(slots), 3_000_000)
    return load(days=19), values


def in_stages():
    values = counted(load())
    values[NOON : NOON + 4] = 0
    values[NOON + 4 : NOON + 10] -= 30_000
    return load(), values


def leaping():
    values = counted(load() / 40, 12_345_678)
    values[NOON] += 5000
    return load() / 40, values


TROUBLES = {
    "zero each night": asleep_at_night,
    "another's for hours": lambda: swapped(20),
    "another's for over a day": lambda: swapped(110),
    "back in stages": in_stages,
    "a small leap in a large total": leaping,
}


@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize("kind", ["register", "auto"])
def test_a_register_that_comes_back_has_its_true_energy(trouble, kind):
    advances, values = TROUBLES[trouble]()
    found = np.array([point.value or 0 for point in settle(values, kind=kind)])
    steps = found if kind == "register" else np.diff(found)
    assert steps.sum() == pytest.approx(advances[1:].sum(), rel=1e-4)
    assert 0 <= steps.min() <= steps.max() < 1.5 * advances.max()


def test_a_first_reading_of_zero_is_no_start_to_count_from():
    values = counted(load(days=2))
    values[:20] = 0
    total = sum(point.value or 0 for point in settle(values, kind="register"))
    assert total < 1.01 * load(days=2)[20:].sum()


def test_a_register_that_rolls_back_loses_no_more_than_a_step():
    values = counted(load())
    values[NOON:] -= values[NOON] - values[NOON - 6]
    points = settle(values, kind="register")
    assert [p.quality for p in points[NOON : NOON + 2]] == ["estimated", "good"]
    assert [p.value for p in points[NOON + 1 :]] == pytest.approx(load()[NOON + 1 :])


def test_a_new_offset_adds_nothing_to_a_recognised_registers_day():
    values = counted(load())
    values[NOON:] += 9_000_000
    day = push(readings(values)).days[NOON // PER_DAY]
    assert day.energy == pytest.approx(load()[15 * PER_DAY : 16 * PER_DAY].sum(), rel=0.01)


def test_a_register_that_restarts_with_each_session_is_soon_routine():
    advances = np.tile(np.r_[np.zeros(50), np.full(13, 2.75)], 20)
    values = np.concatenate([np.r_[np.full(50, 35.75), 2.75 * np.arange(1, 14)]] * 20)
    out = push(readings(values), kind="register")
    assert [p.value for p in winners(out.points)[63:]] == advances[63:].tolist()
    assert raised(out).count("reset") <= 2


def test_an_old_reading_that_is_sent_beside_a_newer_one_loses():
    feed = readings(counted(load(days=3)))
    old = [Reading("feeder", r.ts, feed[199].value) for r in feed[200:230]]
    points = winners(push(sorted(feed + old, key=lambda r: r.ts), kind="register").points)
    assert [point.raw for point in points] == [reading.value for reading in feed]


@pytest.mark.parametrize("first", [0.1, 0.46])
def test_a_small_fall_does_not_undo_an_advance_that_has_become_usual(first):
    session = np.r_[np.zeros(100), first, np.full(20, 0.92)]
    advances = np.r_[session, np.zeros(50), 0.4, np.full(20, 0.92)]
    values = counted(advances)
    values[172] = values[170]
    found = [point.value for point in settle(values, kind="register")]
    assert found[1:170] == pytest.approx(advances[1:170])


def test_solar_power_is_never_taken_for_a_register():
    values = 35 * sunshine(np.random.default_rng(0), 20 * PER_DAY, STEP)
    values[NOON : NOON + 150] *= 260
    assert not {"register", "reset"} & set(raised(push(readings(values.round(2)))))


@pytest.mark.parametrize("days", [7, 30, 91])
@pytest.mark.parametrize("count", [2, 3, 14])
def test_readings_that_are_weeks_apart_all_come_out(days, count):
    values = 1000.0 + 30 * np.arange(count)
    feed = readings(values, days * DAY, MONDAY)
    assert [p.value for p in winners(push(feed).points)] == values.tolist()
    advances = [p.value for p in winners(push(feed, kind="register").points)]
    assert advances == [None, *[30] * (count - 1)]
