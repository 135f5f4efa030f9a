import msgspec
import numpy as np
import pytest

from stream.errors import InputError
from stream.files.weights import load_weights
from stream.models.inpainting import Inpainter
from stream.pipeline.inpaint import answer
from tests.series import NOON, close, load, push, readings, slot_of, winners, without


@pytest.fixture(scope="module")
def fill():
    return Inpainter(load_weights("inpaint")).fill


def test_a_gap_under_an_hour_is_not_sent_to_the_worker():
    assert push(readings(without(load(), NOON, NOON + 3))).requests == []


def test_a_long_gap_is_sent_once_enough_readings_follow_it():
    feed = readings(without(load(), NOON, NOON + 16))
    assert push(feed[: NOON + 7]).requests == []
    assert len(push(feed[: NOON + 8]).requests) == 1


def test_the_answer_supersedes_the_first_fill_and_keeps_what_was_received(fill):
    values = load()
    values[NOON : NOON + 16] = 0
    out = push(readings(values))
    points = winners(answer(out.requests, fill) + out.points)[NOON : NOON + 16]
    assert {(p.method, p.quality, p.reason, p.raw) for p in points} == {
        ("bert_pin", "estimated", "dropout", 0)
    }
    assert all(close(p.value, load()[slot_of(p)]) and p.low < p.value < p.high for p in points)


def test_a_reading_that_came_late_is_left_out_of_the_answer(fill):
    feed = readings(load())
    out = push([*feed[:NOON], feed[NOON + 16], feed[NOON + 5], *feed[NOON + 17 :]])
    assert {slot_of(p) - NOON for p in answer(out.requests, fill)} == set(range(16)) - {5}


@pytest.mark.parametrize(("step", "before"), [(60, 30), (900, 6), (3600, 30)])
def test_a_gap_with_next_to_no_history_is_still_filled(fill, step, before):
    values, length = load(days=3, step=step), 4 * 3600 // step
    points = answer(push(readings(without(values, before, before + length), step)).requests, fill)
    assert np.array([p.value for p in points]) == pytest.approx(
        values[before : before + length], rel=0.4
    )


def test_a_constant_series_is_filled_with_its_constant(fill):
    points = answer(push(readings(without([7.0] * 400, 300, 316))).requests, fill)
    assert [p.value for p in points] == pytest.approx([7] * 16, rel=1e-3)


@pytest.mark.parametrize(
    "change", [{"version": 2}, {"step": 7}, {"before": 10**6}, {"values": b"abc"}, {"reasons": []}]
)
def test_a_request_that_does_not_hold_together_is_refused(fill, change):
    (request,) = push(readings(without(load(), NOON, NOON + 16))).requests
    with pytest.raises(InputError, match="gap request"):
        answer([msgspec.structs.replace(request, **change)], fill)
