"""Time as it really arrives."""

import numpy as np
import pytest

from stream.cleaning.cleaner import Cleaner
from stream.messages import Reading
from stream.output import Output
from stream.planning.load import MONDAY
from stream.settings import SeriesSettings
from stream.timestamps import DAY
from tests.series import (
    NOON,
    PER_DAY,
    STEP,
    close,
    history_of,
    load,
    push,
    raised,
    readings,
    settle,
    slot_of,
    winners,
    without,
)


def test_a_new_series_publishes_each_reading_at_once():
    cleaner = Cleaner("feeder", SeriesSettings())
    for reading in readings(load()[:20]):
        cleaner.push(reading, out := Output())
        assert [(p.value, p.quality, p.revision) for p in out.points] == [
            (reading.value, "good", 1)
        ]


def test_holes_and_garbage_among_the_first_readings_are_mended():
    values = without(load()[:20], 2, 3)
    values[3] = -9999
    points = settle(values)
    assert [p.reason for p in points[:6]] == [None, None, "absent", "sentinel", None, None]
    assert close(points[3].value, load()[3])


@pytest.mark.parametrize("step", [60, 900])
def test_stamps_that_jitter_go_on_the_grid(step):
    feed, rng = readings(load(days=3, step=step), step), np.random.default_rng(0)
    for reading in feed[5:]:
        reading.ts += rng.uniform(-0.3, 0.3) * step
    points = winners(push(feed).points)
    assert [(p.ts.timestamp(), p.raw) for p in points] == [
        (MONDAY + i * step, r.value) for i, r in enumerate(feed)
    ]


def test_stamps_that_jitter_about_the_half_minute_neither_collide_nor_leave_holes():
    feed = readings(load(days=1, step=60), 60)
    for i, reading in enumerate(feed[10:]):
        reading.ts += min(i, 30) + (-1) ** i
    assert [p.raw for p in winners(push(feed).points)] == [r.value for r in feed]


def test_a_grid_on_the_half_hour_is_kept():
    feed = readings(load(step=3600), 3600, start=MONDAY + 1800)
    assert {p.ts.minute for p in push(feed).points} == {30}


@pytest.mark.parametrize("offset", [200, 700])
def test_a_stray_reading_between_two_slots_is_published_at_its_own_time(offset):
    feed = readings(load())
    feed.insert(NOON + 1, Reading("feeder", feed[NOON].ts + offset, feed[NOON].value + 1))
    assert [(p.ts.timestamp(), p.raw) for p in winners(push(feed).points)] == [
        (r.ts, r.value) for r in feed
    ]


def test_sending_everything_twice_changes_nothing():
    values = load(days=6)
    values[300] *= 2
    values[400:420] = values[399]
    feed = readings(values)
    twice = push(feed + feed)
    assert twice.points == push(feed).points
    assert (twice.duplicates, twice.refusals) == (len(feed), [])


def test_a_correction_replaces_the_earlier_value_unless_it_is_faulty():
    feed = readings(load())
    fixed, wild = (
        Reading("feeder", feed[i].ts, feed[i].value * x) for i, x in ((NOON, 1.01), (NOON + 1, 5))
    )
    out = push([*feed, fixed, wild])
    assert [p.value for p in winners(out.points)[NOON : NOON + 2]] == [
        fixed.value,
        feed[NOON + 1].value,
    ]
    assert (out.corrections, [refusal.reading for refusal in out.refusals]) == (1, [wild])


def test_readings_out_of_order_all_end_as_measured():
    feed = readings(load())
    delays = np.random.default_rng(0).uniform(0, 3 * STEP, len(feed)) * (
        np.arange(len(feed)) > NOON
    )
    shuffled = [feed[i] for i in np.argsort([r.ts for r in feed] + delays)]
    points = winners(push(shuffled).points)
    assert [(p.value, p.quality) for p in points[NOON:]] == [(r.value, "good") for r in feed[NOON:]]


def test_a_late_reading_outranks_the_workers_answer_that_is_still_on_its_way():
    feed = readings(load(days=23))
    out = push([*feed[:NOON], *feed[NOON + 16 : NOON + 7 * PER_DAY], *feed[NOON : NOON + 16]])
    (request,) = out.requests
    for point, reading in zip(winners(out.points)[NOON:], feed[NOON : NOON + 16], strict=False):
        assert (point.value, point.quality) == (reading.value, "good")
        assert point.revision > request.revision


def test_a_late_spike_leaves_its_trace_but_not_its_value():
    feed = readings(load())
    spike = feed.pop(NOON)
    truth, spike.value = spike.value, spike.value * 3
    point = winners(push([*feed, spike]).points)[NOON]
    assert (point.quality, point.reason, point.raw) == ("estimated", "spike", spike.value)
    assert close(point.value, truth)


def test_a_reading_over_a_week_late_is_refused():
    feed = readings(load())
    old = feed.pop(PER_DAY)
    (refusal,) = push([*feed, old]).refusals
    assert refusal.reading == old
    assert "7 days" in refusal.cause


@pytest.mark.parametrize("ahead", [2 * DAY, 30 * DAY, 70 * 365 * DAY])
@pytest.mark.parametrize("place", [2, NOON])
def test_a_stamp_far_in_the_future_disturbs_nothing(ahead, place):
    feed = readings(load())
    stray = Reading("feeder", feed[place].ts + ahead, 500.0)
    out = push([*feed[:place], stray, *feed[place:]])
    assert out.points == push(feed).points
    assert [refusal.reading for refusal in out.refusals] == [stray]
    assert raised(out) == ["future"]


@pytest.mark.parametrize(("place", "count"), [(0, 1), (NOON, 20)])
def test_a_series_comes_back_from_a_clock_that_was_wrong_for_a_while(place, count):
    feed = readings(load())
    for reading in feed[place : place + count]:
        reading.ts += 3650 * DAY
    out = push(feed)
    measured = {p.ts.timestamp() for p in winners(out.points) if p.raw is not None}
    assert measured == {reading.ts for reading in feed}
    assert len(winners(out.points)) == len(feed) + count * (place > 0)  # its gap is filled


def test_a_gap_of_months_is_missing_for_35_days_of_points_and_one_alert():
    values = load()
    after = readings(values[NOON:], start=MONDAY + NOON * STEP + 91 * DAY)
    out = push(readings(values[:NOON]) + after)
    points = winners(out.points)
    assert [p.quality for p in points[NOON:]] == ["missing"] * 35 * PER_DAY + ["good"] * len(after)
    (gap,) = (a for a in out.alerts if a.kind == "gap" and a.end)
    assert (gap.end - gap.start).days == 91


def test_a_gap_of_days_is_filled_and_sent_to_the_worker():
    out = push(readings(without(load(days=21), NOON, NOON + 3 * PER_DAY)))
    filled = winners(out.points)[NOON : NOON + 3 * PER_DAY]
    assert {(p.quality, p.method) for p in filled} == {("estimated", "similar_days")}
    assert [len(request.raws) for request in out.requests] == [3 * PER_DAY]


@pytest.mark.parametrize(("before", "after"), [(900, 300), (300, 900), (3600, 60)])
def test_a_series_may_change_its_step(before, after):
    fine = readings(load(days=12, step=60), 60)
    change = 10 * 1440
    feed = fine[: change : before // 60] + fine[change :: after // 60]
    feed[-50] = Reading("feeder", feed[-50].ts, feed[-50].value * 2)
    out = push(feed)
    points = winners(out.points)
    assert {p.ts.timestamp() for p in points if p.raw is not None} == {r.ts for r in feed}
    assert [p.ts.timestamp() for p in points[-100:]] == [r.ts for r in feed[-100:]]
    assert points[-50].reason == "spike"
    assert out.refusals == []


def test_a_declared_step_is_kept_however_sparse_the_readings():
    points = winners(push(readings(load()[:200:2], step=2 * STEP), step=STEP).points)
    assert [slot_of(p) for p in points] == list(range(199))


@pytest.mark.parametrize("spacing", [7 * DAY, 30 * DAY])
def test_a_series_too_sparse_to_judge_passes_through(spacing):
    feed = readings(load()[:12], step=spacing)
    out = push(feed)
    assert [p.value for p in out.points] == [r.value for r in feed[: len(out.points)]]
    assert len(out.points) >= len(feed) - 2


def test_forecasts_for_a_silence_have_revision_0_and_change_nothing():
    cleaner, out, values = Cleaner("feeder", SeriesSettings()), Output(), load()
    for reading in readings(values[:NOON]):
        cleaner.push(reading, out)
    before = cleaner.snapshot()
    forecasts = cleaner.state.forecasts(1, 8)
    assert cleaner.snapshot() == before
    assert cleaner.state.forecasts(5, 8) == forecasts[4:]
    assert [(slot_of(p), p.quality, p.revision) for p in forecasts] == [
        (NOON + i, "provisional", 0) for i in range(8)
    ]
    assert all(close(p.value, values[slot_of(p)], 0.1) for p in forecasts)
    assert forecasts[-1].high - forecasts[-1].low > forecasts[0].high - forecasts[0].low


def test_absent_readings_get_forecasts_while_their_gap_stays_open():
    values = without(load()[: NOON + 3], NOON, NOON + 2)
    values[-1] = 0
    assert history_of(push(readings(values)), NOON) == [("provisional", "absent")]


def test_a_jump_just_before_a_gap_of_years_is_no_level_shift():
    values = load()
    values[NOON:] *= 1.5
    after = readings(values[NOON + 6 :], start=MONDAY + 9000 * DAY)
    assert raised(push(readings(values[: NOON + 6]) + after)) == ["future", "gap"]


def test_a_logger_that_slows_down_while_it_is_frozen_is_still_frozen():
    values = load()
    values[NOON : NOON + 60] = values[NOON - 1]
    feed = [r for i, r in enumerate(readings(values)) if not (NOON + 4 <= i < NOON + 60 and i % 2)]
    points = winners(push(feed).points)[NOON : NOON + 60]
    assert {(p.quality, p.reason) for p in points} == {
        ("estimated", "stuck"),
        ("estimated", "absent"),
    }


def test_a_dropout_just_after_a_change_of_step_is_caught():
    values = load()
    values[NOON + 20 : NOON + 60] = 0
    feed = [r for i, r in enumerate(readings(values)) if i < NOON or i % 2 == 0]
    assert {p.reason for p in winners(push(feed).points) if p.raw == 0} == {"dropout"}


def test_stray_stamps_among_the_first_readings_neither_set_the_step_nor_displace_a_reading():
    seconds = [0, 300, 454, 580, *range(600, 9000, 300)]
    feed = [Reading("a", MONDAY + s, 1000.0 + n) for n, s in enumerate(seconds)]
    assert [point.raw for point in winners(push(feed).points)] == [r.value for r in feed]


def test_readings_from_before_the_clock_was_set_are_refused():
    out = push(readings(load()[:4], start=36) + readings(load(days=2)))
    assert [point.value for point in winners(out.points)] == load(days=2).tolist()
    assert ["1970" in refusal.cause for refusal in out.refusals] == [True] * 4


def test_midnights_that_bear_the_old_date_are_moved_on():
    feed = readings(values := load(days=6))[1:]
    for reading in feed[PER_DAY - 1 :: PER_DAY]:
        reading.ts -= DAY
    out = push(feed)
    assert [p.value for p in winners(out.points)[2 * PER_DAY :]] == values[2 * PER_DAY :].tolist()
    assert raised(out).count("clock") == 1


def test_days_that_are_each_sent_again_keep_their_own_midnights():
    first, final = (readings(load(days=6) * factor) for factor in (1.001, 1))
    days = (slice(at, at + PER_DAY) for at in range(0, len(final), PER_DAY))
    out = push([reading for day in days for reading in first[day] + final[day]])
    assert [point.value for point in winners(out.points)] == [reading.value for reading in final]
    assert "clock" not in raised(out)


def test_a_backlog_that_is_stamped_as_it_arrives_does_not_change_the_step():
    feed = readings(load(days=2, step=60), 60)
    for second, reading in enumerate(feed[2000:2040], 5):
        reading.ts = feed[2040].ts - 60 + second
    assert len(winners(push(feed).points)) <= len(feed) + 40
