"""A day's energy is the sum of its winning points."""

from collections import Counter

import numpy as np
import pytest
from msgspec.structs import asdict

from stream.cleaning.offline import clean_readings
from stream.cleaning.repair.inpaint import fills_of
from stream.lab.simulators.feeds import feeder, with_faults
from stream.messages import Reading
from stream.output import Output
from stream.planning.cleaned import to_readings
from stream.settings import SeriesSettings, Settings
from tests.arrivals import delivered, told_days
from tests.series import (
    NOON,
    PER_DAY,
    STEP,
    Run,
    answered,
    edit,
    inpainter,
    load,
    push,
    readings,
    without,
)


def assert_sums(days, points, weight=1.0):
    for day in {day.date: day for day in sorted(days, key=lambda day: day.revision)}.values():
        own = [point for point in points if day.ts <= point.ts < day.end]
        values = [point.value for point in own if point.value is not None]
        assert +Counter(asdict(day.counts)) == Counter(point.quality for point in own)
        assert (day.energy or 0) == pytest.approx(weight * sum(values), rel=1e-5)
        assert (day.peak or 0) == pytest.approx(max(values, default=0), rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("kind", "weight"), [("energy", 1.0), ("power", 0.25)])
def test_it_is_so_with_faults_late_readings_and_bert_pins_fills(seed, kind, weight):
    rng = np.random.default_rng(seed)
    feed = to_readings("feeder", with_faults(rng, feeder(rng, 60, STEP), 0.15)[0])
    feed = delivered(feed, "some late", rng) if seed % 2 else feed
    out = clean_readings(feed, Settings(series=(SeriesSettings(kind=kind),)), inpainter())
    assert "bert_pin" in {point.method for point in out.points}
    assert_sums(out.days, out.points, weight)


def test_it_is_so_with_an_amount_between_two_slots_and_a_gap_of_a_week():
    feed = readings(without(load(days=25), NOON, NOON + 7 * PER_DAY))
    feed.insert(301, Reading("feeder", feed[300].ts + 60, feed[300].value))
    out = clean_readings(feed, Settings(series=(SeriesSettings(kind="energy"),)), inpainter())
    assert len(out.points) == 25 * PER_DAY + 1
    assert len({day.date for day in out.days}) >= 24
    assert_sums(out.days, out.points)


def two_gaps():
    return readings(without(without(load(days=18), NOON, NOON + 8), NOON + 30, NOON + 60))


def test_a_revision_means_the_same_whenever_and_however_often_the_answers_come():
    feed, requests = two_gaps(), push(two_gaps()).requests
    fills, versions, last = fills_of(requests, answered(requests)), set(), []
    for at in (100, NOON + 20, NOON + 70, len(feed)):
        run = Run(*feed[:at])
        for fill in fills * 2:
            run.cleaner.fill(fill, run.out)
            run.restart()
        run.take(*feed[at:])
        versions |= {(day.date, day.revision, day.energy) for day in run.out.days}
        last.append(told_days(run.out.days))
        assert_sums(run.out.days, run.winners, 0.25)
    assert len(versions) == len({version[:2] for version in versions})
    assert all(days == last[0] for days in last)


def test_an_edit_lies_over_a_fill_and_an_old_answer_does_not_come_back():
    run = Run(*two_gaps())
    old = fills_of(run.out.requests, answered(run.out.requests))
    run.take(edit("outage", NOON, NOON + 8))
    for fill in old + fills_of(run.out.requests, answered(run.out.requests)):
        run.cleaner.fill(fill, run.out)
    assert_sums(run.out.days, run.winners, 0.25)


def test_a_day_waits_for_an_answer_that_comes_after_the_series_has_forgotten_it():
    run = Run(*readings(without(load(days=80), NOON, NOON + 8)))
    (fill,) = fills_of(run.out.requests, answered(run.out.requests))
    run.cleaner.fill(fill, out := Output())
    assert len(out.days) == 1
    assert_sums(run.out.days + out.days, run.winners, 0.25)


def test_an_interval_that_is_stamped_at_its_end_belongs_to_the_day_before_midnight():
    day = push(readings(load(days=3)), kind="energy", stamps="end").days[1]
    assert day.energy == pytest.approx(load(days=3)[1 : PER_DAY + 1].sum())
