"""An edit has the same effect whether it comes before its readings or after them."""

import numpy as np
import pytest

from stream.errors import InputError
from stream.messages import Reading
from stream.planning.load import MONDAY
from stream.timestamps import DAY
from tests.series import (
    NOON,
    PER_DAY,
    STEP,
    Run,
    close,
    edit,
    load,
    raised,
    readings,
    slot_of,
    winners,
    without,
)

either_order = pytest.mark.parametrize("when", ["before", "after"])


def run(when, values, *edits, **settings):
    feed = readings(values)
    return Run(*([*edits, *feed] if when == "before" else [*feed, *edits]), **settings)


def told(point):
    return point.value, point.raw, point.quality, point.reason


def spoilt(length=1, factor=3.0):
    values = load()
    values[NOON : NOON + length] *= factor
    return values


@either_order
@pytest.mark.parametrize(("length", "factor"), [(1, 3), (12, 0), (20, 1000)])
def test_keep_restores_what_the_cleaner_and_bert_pin_replaced(when, length, factor):
    values = spoilt(length, factor)
    assert run(when, values).points[NOON].quality == "estimated"
    kept = run(when, values, edit("keep", NOON, NOON + length))
    assert [told(kept.points[slot]) for slot in range(NOON, NOON + length)] == [
        (value, value, "good", "edited") for value in values[NOON : NOON + length]
    ]
    assert close(kept.days[15].energy, values[15 * PER_DAY : 16 * PER_DAY].sum() / 4, 1e-6)
    assert kept.causes == []


@either_order
def test_a_kept_event_is_learnt(when):
    values, again = spoilt(), NOON + PER_DAY + 7
    values[again] *= 2.8
    assert run(when, values).points[again].quality == "estimated"
    first, rest = readings(values)[: NOON + 20], readings(values)[NOON + 20 :]
    order = [edit("keep", NOON), *first] if when == "before" else [*first, edit("keep", NOON)]
    assert Run(*order, *rest).points[again].value == values[again]


def test_keep_ends_a_fault_that_is_going_on():
    values = spoilt(200, 1000)
    done = Run(*readings(values)[: NOON + 30], edit("keep", NOON, NOON + 30))
    assert done.cleaner.alerts == []
    done.take(*readings(values)[NOON + 30 :])
    assert all(done.points[slot].value == values[slot] for slot in range(NOON, len(values)))


@either_order
@pytest.mark.parametrize("length", [1, 3, 16])
@pytest.mark.parametrize("policy", ["replace", "flag"])
def test_reject_estimates_readings_that_passed(when, length, policy):
    values = spoilt(length, 1.02)
    done = run(when, values, edit("reject", NOON, NOON + length), policy=policy)
    for slot in range(NOON, NOON + length):
        point = done.points[slot]
        assert told(point)[1:] == (values[slot], "estimated", "edited")
        assert point.value != point.raw
        assert close(point.value, load()[slot], 0.15)
    assert done.days[15].counts.estimated == length


@either_order
def test_an_outage_keeps_its_readings_and_has_zeros_for_the_rest(when):
    values = without(spoilt(4, 0), NOON + 4, NOON + 12)
    done = run(when, values, edit("outage", NOON, NOON + 12))
    assert [told(done.points[slot]) for slot in range(NOON, NOON + 12)] == [
        *[(0, 0, "good", "outage")] * 4,
        *[(0, None, "estimated", "outage")] * 8,
    ]
    day = [value or 0 for value in values[15 * PER_DAY : 16 * PER_DAY]]
    assert close(done.days[15].energy, sum(day) / 4, 1e-6)
    assert {point.quality for slot, point in done.points.items() if slot >= NOON + 12} == {"good"}


@pytest.mark.parametrize("days", [0.2, 2, 6])
def test_an_outage_that_is_declared_ahead_raises_no_alert_and_teaches_nothing(days):
    start, stop = 9 * PER_DAY, 9 * PER_DAY + round(days * PER_DAY)
    values = load()
    values[start : start + 3] = 0
    values[16 * PER_DAY + 40 : 16 * PER_DAY + 46] = 0
    done = run("before", without(values, start + 3, stop), edit("outage", start, stop))
    assert {done.points[slot].value for slot in range(start, stop)} == {0}
    assert raised(done.out) == ["dropout"]
    assert done.points[16 * PER_DAY + 42].quality == "estimated"
    assert len(done.days) == 17


def test_an_outage_outranks_the_forecasts_of_a_silence_and_a_reading_outranks_both():
    done = Run(*readings(load())[:NOON])
    done.out.points += done.cleaner.while_silent(4 * STEP, 0)
    assert done.points[NOON + 1].value > 0
    done.take(edit("outage", NOON, NOON + 8))
    done.out.points += done.cleaner.while_silent(4 * STEP, 0)
    assert told(done.points[NOON + 1]) == (0, None, "estimated", "outage")
    done.take(edit("undo", NOON, NOON + 8), *readings(load())[NOON:])
    assert done.points[NOON + 1].value == load()[NOON + 1]


@either_order
def test_set_gives_its_value_to_readings_and_absences_alike(when):
    values = without(load(), NOON + 1, NOON + 9)
    done = run(when, values, edit("set", NOON, NOON + 2, value=7.5), min=10)
    assert told(done.points[NOON]) == (7.5, values[NOON], "estimated", "edited")
    assert told(done.points[NOON + 1]) == (7.5, None, "estimated", "edited")
    assert done.points[NOON + 2].method == "bert_pin"


@either_order
@pytest.mark.parametrize("action", ["keep", "reject", "outage"])
@pytest.mark.parametrize(("length", "factor"), [(1, 3), (12, 0), (2, 1)])
def test_undo_gives_the_cleaner_its_say_again(when, action, length, factor):
    values, stretch = spoilt(length, factor), (NOON, NOON + length)
    plain, undone = (
        run(when, values),
        run(when, values, edit(action, *stretch), edit("undo", *stretch)),
    )
    assert list(map(told, undone.points.values())) == list(map(told, plain.points.values()))


def test_readings_that_came_under_an_edit_are_judged_when_it_is_undone():
    values, stretch = spoilt(12, 0), (NOON - 4, NOON + 16)
    done = run("before", values, edit("outage", *stretch)).take(edit("undo", *stretch))
    assert [done.points[slot].reason for slot in range(*stretch)] == (
        [None] * 4 + ["dropout"] * 12 + [None] * 4
    )
    assert close(done.points[NOON + 6].value, load()[NOON + 6], 0.15)


@either_order
def test_the_latest_edit_counts_where_two_overlap(when):
    edits = edit("set", NOON, NOON + 6, value=1), edit("keep", NOON + 2, NOON + 4)
    points = run(when, load(), *edits).points
    assert [points[slot].value for slot in range(NOON, NOON + 6)] == [
        *(1, 1, *load()[NOON + 2 : NOON + 4], 1, 1)
    ]


@either_order
def test_after_a_reset_a_new_scale_is_no_fault(when):
    values = spoilt(200, 1000)
    assert run(when, values).points[NOON + 50].quality != "good"
    done = run(when, values, edit("reset", NOON))
    assert [point.value for point in done.points.values()] == values.tolist()
    assert close(done.days[15].energy, values[15 * PER_DAY : 16 * PER_DAY].sum() / 4, 1e-6)
    assert done.cleaner.alerts == []


@either_order
@pytest.mark.parametrize("action", ["reject", "outage"])
def test_a_registers_energy_is_kept_through_an_edit(when, action):
    steps = load() / 4
    steps[NOON : NOON + 6] *= action == "reject"
    totals = np.cumsum(steps).round(3)
    values = without(totals, NOON + 2, NOON + 6)
    done = run(when, values, edit(action, NOON, NOON + 6), kind="register")
    assert close(sum(p.value or 0 for p in done.points.values()), totals[-1] - totals[0], 1e-7)
    inside = {done.points[slot].value for slot in range(NOON, NOON + 6)}
    assert inside == {0} if action == "outage" else done.points[NOON].reason == "edited"


def test_a_silence_that_means_zero_is_not_filled_beside_a_rejected_reading():
    values = without(load(), NOON + 1, NOON + 30)
    points = run("after", values, edit("reject", NOON), absent="zero").points
    assert points[NOON].reason == "edited"
    assert {points[slot].value for slot in range(NOON + 1, NOON + 30)} == {0}


def test_a_late_reading_does_not_outrank_an_edit():
    done = run("after", without(load(), NOON, NOON + 2), edit("set", NOON, NOON + 2, value=3))
    assert told(done.take(readings(load())[NOON]).points[NOON])[:2] == (3, load()[NOON])


def test_the_days_verdict_goes_when_its_odd_shape_is_kept():
    values, day = load(days=24), range(20 * PER_DAY, 21 * PER_DAY)
    values[day.start : day.stop] = np.roll(values[day.start : day.stop], 40) * 0.99
    done = run("after", values)
    assert done.days[20].verdict == "odd"
    done.take(edit("keep", day.start - 4, day.stop + 4))
    assert (done.days[20].verdict, done.days[20].counts.good) == ("normal", PER_DAY)


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        (edit("keep", 10, 20), "remembers nothing before 2026-01-29"),
        (edit("undo", 5000, 5004), "no edit applies"),
        (edit("keep", 5000.5), "no reading in that stretch"),
    ],
)
def test_an_edit_that_cannot_be_applied_says_why(wrong, cause):
    (said,) = run("after", load(days=60), wrong).causes
    assert cause in said


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("keep", 5, 5), "end must be after"),
        (("set", 5), "needs a value"),
        (("outage", 5), "needs an end"),
        (("drop", 5), "not an action"),
    ],
)
def test_a_senseless_edit_is_refused_at_once(arguments, cause):
    with pytest.raises(InputError, match=cause):
        edit(*arguments)


@pytest.mark.parametrize("seed", range(6))
def test_any_edits_give_the_same_winners_before_and_after_and_the_days_add_up(seed):
    random, values = np.random.default_rng(seed), spoilt(12, 0)
    values, edits = without(values, NOON + 40, NOON + 60), []
    for action in random.choice(["keep", "reject", "outage", "set", "undo"], 6).tolist():
        start = NOON + int(random.integers(-10, 70))
        stop = start + int(random.integers(1, 15))
        edits.append(edit(action, start, stop, value=5.0 if action == "set" else None))
    before, after = (run(when, values, *edits) for when in ("before", "after"))
    assert list(map(told, before.winners)) == list(map(told, after.winners))
    for done in (before, after):
        points = {slot_of(p): p for p in winners(done.out.points)}
        assert [point.raw for point in points.values()] == values
        day = [points[slot].value for slot in range(15 * PER_DAY, 16 * PER_DAY)]
        assert close(done.days[15].energy, sum(day) / 4, 1e-5)


@pytest.mark.parametrize("length", [1, 3, 16])
def test_a_rejected_stretch_gets_the_very_same_estimates_before_and_after(length):
    before, after = (
        list(map(told, run(when, load(), edit("reject", NOON, NOON + length)).winners))
        for when in ("before", "after")
    )
    assert before == after


def test_an_edit_that_is_older_than_any_late_reading_may_be_is_applied():
    values, stretch = load(days=70), (40 * PER_DAY + 30, 40 * PER_DAY + 42)
    values[slice(*stretch)] = 0
    plain, done = run("after", values).points, run("after", values, edit("keep", *stretch))
    assert {told(done.points[slot]) for slot in range(*stretch)} == {(0, 0, "good", "edited")}
    assert close(done.days[40].energy, values[40 * PER_DAY : 41 * PER_DAY].sum() / 4, 1e-6)
    assert done.winners[: stretch[0]] == list(plain.values())[: stretch[0]]
    assert done.causes == []


def test_a_point_can_be_revised_any_number_of_times():
    done = Run(*readings(load(days=3)))
    for count in range(200):
        done.take(edit("set", 200, value=float(count)))
    assert (done.points[200].value, done.points[200].revision, done.causes) == (199, 201, [])


def test_sixty_adjacent_rejections_lock_nothing():
    done = Run(*readings(load()))
    for slot in range(NOON, NOON + 60):
        done.take(edit("reject", slot))
    assert {done.points[slot].reason for slot in (NOON, NOON + 59)} == {"edited"}
    done.take(edit("undo", NOON, NOON + 60))
    assert list(map(told, done.winners)) == list(map(told, Run(*readings(load())).winners))


@pytest.mark.parametrize("strays", [1, 3])
def test_an_open_ended_outage_does_not_vouch_for_a_stamp_a_year_ahead(strays):
    feed, far = readings(load()), 365 * PER_DAY
    ahead = readings([5.0] * strays, start=MONDAY + far * STEP)
    outage = edit("outage", NOON, 70 * far)
    done = Run(*feed[:NOON], outage, *ahead, *feed[NOON:], edit("undo", NOON, 70 * far))
    before = [point for point in done.winners if slot_of(point) < far - PER_DAY]
    assert list(map(told, before)) == list(map(told, Run(*feed).winners))
    assert [refusal.reading for refusal in done.out.refusals] == ahead * (strays == 1)


@either_order
def test_an_edit_reaches_a_weekly_series(when):
    feed, sent = readings(load()[:12], 7 * DAY), edit("set", 14 * PER_DAY, value=3.0)
    done = Run(*([sent, *feed] if when == "before" else [*feed, sent]))
    assert [point.value for point in done.winners] == [*load()[:2], 3, *load()[3:12]]


@either_order
@pytest.mark.parametrize("seconds", [-4, 7])
def test_an_edit_of_one_reading_may_be_a_few_seconds_off_its_slot(when, seconds):
    done = run(when, load(), edit("set", NOON + seconds / STEP, value=3.0))
    assert [slot for slot, point in done.points.items() if point.reason == "edited"] == [NOON]


@either_order
def test_an_edit_reaches_a_reading_between_two_slots(when):
    feed, sent = readings(load()), edit("set", NOON + 0.3, value=3.0)
    feed.insert(NOON + 1, Reading("feeder", feed[NOON].ts + 0.3 * STEP, feed[NOON].value))
    done = Run(*([sent, *feed] if when == "before" else [*feed, sent]))
    assert [p.value for p in done.winners[NOON : NOON + 3]] == [load()[NOON], 3, load()[NOON + 1]]


@either_order
@pytest.mark.parametrize("vain", [edit("keep", NOON + 0.5), edit("reject", NOON + 2, NOON + 4)])
def test_an_edit_that_comes_to_nothing_says_so_once(when, vain):
    done = run(when, without(load(), NOON + 2, NOON + 4), vain).end()
    assert done.causes == ["the series has no reading in that stretch"]


def test_undoing_a_keep_gives_a_reading_its_bad_flag_back():
    feed = readings(load())
    feed[NOON].quality = "bad"
    done = Run(*feed, edit("keep", NOON))
    assert done.points[NOON].quality == "good"
    assert told(done.take(edit("undo", NOON)).points[NOON])[2:] == ("estimated", "source")


def test_a_reset_can_be_undone():
    values = spoilt(200, 1000)
    done = run("after", values, edit("reset", NOON)).take(edit("undo", NOON))
    assert list(map(told, done.winners)) == list(map(told, run("after", values).winners))
