"""States and the journal, through a changelog that is a list."""

import random

import pytest

from stream.daemon.roles.clean import CleanRole
from stream.daemon.roles.soc import SocRole
from stream.daemon.state import journal, store
from stream.messages import Reading, reading_json, tick_json
from stream.settings import Settings
from stream.timestamps import DAY
from tests.daemon.driving import FEED, VALUES, checkpoint, idle_tasks, process, recovered
from tests.daemon.state.test_changelog import compacted
from tests.fleets import estimate, ticks
from tests.series import load, push, readings


@pytest.mark.parametrize("seed", range(4))
def test_a_crash_at_any_record_and_a_compaction_change_nothing(seed, monkeypatch):
    monkeypatch.setattr(CleanRole, "store_after", 60)
    monkeypatch.setattr(journal, "PART_BYTES", 200)
    rng, role, log, committed, points = random.Random(seed), recovered([]), [], 0, []
    for now in range(10_000):
        stop = min(committed + rng.randint(1, 50), len(VALUES))
        points += process(role, VALUES[committed:stop], committed, now).points
        records = checkpoint(role, stop, now + 0.5)
        if rng.random() < 0.3:
            log += records[: rng.randint(0, len(records))]
            role = recovered(compacted(log) if seed % 2 else log)
        else:
            log, committed = log + records, stop
        if committed == len(VALUES):
            break
    assert set(map(repr, points)) == set(map(repr, push(FEED).points))
    assert sum(value is not None for _, value in compacted(log)) < len(log) / 8


def test_a_zombies_late_records_do_not_set_the_state_back(monkeypatch):
    monkeypatch.setattr(CleanRole, "store_after", 10)
    process(zombie := recovered([]), VALUES[:100])
    log = checkpoint(zombie, 100)
    process(zombie, VALUES[100:150], 100)
    process(owner := recovered(log), VALUES[100:300], 100)
    log += checkpoint(owner, 300, 1) + checkpoint(zombie, 150, 2)
    assert process(recovered(log), VALUES[300:310], 300).points == push(FEED[:310]).points[-10:]


@pytest.mark.parametrize(("budget", "is_stored"), [(10**6, False), (100, True)])
def test_a_worker_with_many_names_stores_each_sooner(monkeypatch, budget, is_stored):
    monkeypatch.setattr(store, "MOST_UNSTORED", budget)
    process(role := recovered([]), VALUES[:90])
    checkpoint(role, 90)
    assert role.entries["feeder"].dirty
    process(role, VALUES[90:170], 90)
    checkpoint(role, 170)
    assert role.entries["feeder"].dirty != is_stored


def test_a_fleet_is_recovered_from_the_journal_alone():
    feed, role = ticks(200), SocRole(Settings())
    process(role, map(tick_json, feed[:150]))
    log = checkpoint(role, 150)
    assert [key[:7] for key, _ in log] == [b"journal"]
    out = process(recovered(log, SocRole(Settings())), map(tick_json, feed[150:]), 150)
    assert out.estimates == estimate(feed).estimates[150:]


def test_a_stale_alert_is_recovered_from_the_journal():
    process(role := recovered([]), VALUES[:20])
    (alert,) = idle_tasks(role, 3600).alerts
    assert recovered(checkpoint(role, 20, 3600)).entries["feeder"].alerts == [alert]


def test_in_real_time_the_changelog_is_under_twice_the_input():
    """Each series has one reading in a checkpoint, which is the worst case."""
    feed, role, written, read = readings(load(days=12, step=60), 60), recovered([]), 0, 0
    process(role, map(reading_json, feed[:-2880]))
    state, role = role.entries["feeder"].machine.snapshot(), recovered([])
    names = [f"feeder-{number}" for number in range(20)]
    for name in names:
        role._add(name, 0).awake = role._machine(name, state)
    for minute, reading in enumerate(feed[-2880:]):
        values = [
            reading_json(
                Reading(
                    name,
                    reading.ts,
                    round(reading.value + random.Random(f"{name}{minute}").random(), 2),
                )
            )
            for name in names
        ]
        process(role, values, 20 * minute, 60 * minute)
        records = checkpoint(role, 20 * (minute + 1), 60 * minute + 5)
        written += sum(len(key) + len(value or b"") for key, value in records)
        read += sum(map(len, values))
    assert written / read < 2


def test_a_series_that_is_long_silent_is_retired_with_its_alerts_and_its_state():
    process(role := recovered([], CleanRole(Settings(retire_days=2))), VALUES[:20])
    (stale,), log = idle_tasks(role, DAY).alerts, checkpoint(role, 20, DAY)
    assert idle_tasks(role, 1.9 * DAY).alerts == []
    log += checkpoint(role, 20, 1.95 * DAY)
    assert [(a.id, a.state) for a in idle_tasks(role, 2.1 * DAY).alerts] == [(stale.id, "resolved")]
    log += checkpoint(role, 20, 2.1 * DAY)
    assert (role.entries, {value for _, value in compacted(log)}) == ({}, {None})
