"""A head-end's batches, and series that fall silent together."""

from unittest import mock

import pytest

from stream.daemon.roles.clean import CleanRole
from stream.messages import reading_json
from stream.settings import SeriesSettings, Settings
from stream.timestamps import DAY, HOUR
from tests.daemon.driving import idle_tasks, joined, process, recovered, stored
from tests.series import MONDAY, PER_DAY, STEP, load, push, raised, readings, without


def deliver(role, feed, now):
    offset = sum(entry.bookmark.taken for entry in role.entries.values())
    return joined([process(role, map(reading_json, feed), offset, now), idle_tasks(role, now)])


def wait(role, start, stop, every=HOUR):
    return joined(idle_tasks(role, now) for now in range(start, stop, every))


def said(out):
    return [(a.kind, a.state) for a in out.alerts if a.kind in ("stale", "delivery")]


@pytest.mark.parametrize("deadline", [None, 26.5 * HOUR])
def test_a_daily_batch_costs_no_alert_and_no_forecast_until_it_is_overdue(deadline):
    role, feed = CleanRole(Settings(series=(SeriesSettings(deadline=deadline),))), readings(load())
    log = []
    for day in range(4):
        now = MONDAY + (day + 1) * DAY + 2 * HOUR
        deliver(role, feed[day * PER_DAY : (day + 1) * PER_DAY], now)
        log += stored(role, (day + 1) * PER_DAY, now)
        role = recovered(log, CleanRole(role._settings))
        quiet = wait(role, now, now + DAY + 1)
        assert (quiet.points, quiet.alerts) == ([], [])
    overdue = wait(role, now + DAY, now + DAY + 4 * HOUR)
    assert said(overdue) == [("stale", "firing")]
    assert len(overdue.points) == PER_DAY


def test_one_backlog_does_not_make_a_live_series_patient():
    role, feed = CleanRole(Settings()), readings(load())
    deliver(role, feed[:300], int(feed[299].ts))
    deliver(role, feed[300:340], int(feed[339].ts))
    deliver(role, feed[340:341], now := int(feed[340].ts))
    assert said(wait(role, now, now + 2 * STEP, 60)) == [("stale", "firing")]


def meters(slots, count=30):
    return [r for n in range(count) for r in readings(load(), name=f"meter-{n}")[slots]]


def test_series_that_fall_silent_together_raise_one_alert_that_survives_a_restart():
    role, now = CleanRole(Settings()), MONDAY + 200 * STEP
    for n in range(30):  # they take turns within a step
        deliver(role, readings(load(), name=f"meter-{n}")[:200], now + 4 * n)
    assert said(wait(role, now + 120, now + 3 * STEP, 10)) == [("delivery", "firing")]
    role = recovered(stored(role, 30 * 200, now + 3 * STEP))
    back = deliver(role, meters(slice(200, 204), 28), now := now + 4 * STEP)
    later = wait(role, now, now + 5, 1)
    assert sorted(said(joined([back, later]))) == [
        ("delivery", "resolved"),
        *[("stale", "firing")] * 2,
    ]


def test_a_silent_series_is_not_looked_at_while_it_waits():
    role, now = CleanRole(Settings()), MONDAY + 200 * STEP
    deliver(role, meters(slice(200)), now)
    with mock.patch.object(role, "_attend", wraps=role._attend) as attend:
        wait(role, now, now + STEP, 1)
        assert attend.call_count == 0
        wait(role, now + STEP, now + DAY + 3 * HOUR)
        attend.reset_mock()
        wait(role, now + DAY + 3 * HOUR, now + 3 * DAY)
        assert attend.call_count == 0


def test_a_gap_is_told_of_only_once_its_deadline_has_passed():
    whole, feed = readings(load()), readings(without(load(), 500, 502))
    assert raised(push(feed[:520], deadline=DAY)) == []
    assert raised(push(feed[:520] + whole[500:502] + feed[520:], deadline=DAY)) == []
    assert raised(push(feed, deadline=DAY)) == ["gap"]
