"""A worker with more series than `pack_above`."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from stream.daemon.roles import clean
from stream.daemon.roles.clean import CleanRole
from stream.daemon.web.survey import Survey
from stream.messages import Reading, reading_json
from stream.settings import SeriesSettings, Settings
from tests.daemon.driving import by_name, checkpoint, idle_tasks, process, recovered, stored
from tests.integration.feeds import faulty_feed
from tests.series import STEP, load, readings


@pytest.mark.parametrize("folder", ["a disk", "no disk", "no sleep"])
def test_it_publishes_and_stores_what_any_other_does(folder, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(clean, "SLEEP_SECONDS", math.inf if folder == "no sleep" else 0)
    (tmp_path / "a disk").mkdir()
    counted = np.cumsum(load(days=10))
    feed = faulty_feed()[:6000] + readings(counted, name="meter")
    feed += [replace(r, series="digits", ts=r.ts + r.ts % 7) for r in readings(load(days=10) / 7)]
    values = list(map(reading_json, sorted(feed, key=lambda reading: reading.ts)))
    settings = Settings(series=(SeriesSettings(match="meter", cumulative=True),))
    crowded = CleanRole(replace(settings, pack_above=2, cache_dir=str(tmp_path / folder)))
    plain, log = CleanRole(settings), []
    for now, first in enumerate(range(0, len(values), 50)):
        some = values[first : first + 50]
        found = process(crowded, some, first, now)
        log += checkpoint(crowded, first + 50, now)
        wanted = process(plain, some, first, now), idle_tasks(plain, now)
        assert by_name([found, idle_tasks(crowded, now)]) == by_name(wanted)
    assert (len(crowded.store.census.awake) <= 2) == (folder != "no sleep")
    assert ("stay in memory" in caplog.text) == (folder == "no disk")
    assert not list((tmp_path / "a disk").iterdir())
    assert idle_tasks(crowded, 3 * STEP) == idle_tasks(plain, 3 * STEP)
    assert crowded.entries["meter"].machine.state.kind.is_differenced
    again = recovered(log, CleanRole(settings))
    idle_tasks(again, now)  # which closes the days that have ended
    for name, entry in plain.entries.items():
        own, other = entry.machine, again.entries[name].machine
        assert other.state.snapshot() == own.state.snapshot()
        assert other._log.table().tobytes() == own._log.table().tobytes()


def test_nothing_leaves_its_histories_unpacked():
    *past, last = readings(load(days=9, step=60).round(2), 60)
    process(first := CleanRole(Settings()), list(map(reading_json, past)))
    snapshot, names = first.entries[last.series].machine.snapshot(), list("abcdefghijklmnopqrst")
    values = [reading_json(Reading(name, last.ts, last.value)) for name in names]
    role = CleanRole(Settings(pack_above=0))
    for name in names:
        role._add(name, 0).awake = role._machine(name, snapshot)
    uses = (
        lambda: process(role, values),
        lambda: idle_tasks(role, 600),
        lambda: stored(role, 0),
        lambda: list(Survey("").slices([role])),
        lambda: list(role.reload(Settings(series=(SeriesSettings(sensitivity=2),)))),
    )
    for use in uses:
        use()
        for entry in role.entries.values():
            assert not {"values", "rejected"} & vars(entry.machine.state.history).keys()


def test_a_sleeping_series_is_stored_after_a_day_of_half_hours_and_not_after_each():
    feed, role = readings(load(days=3, step=1800), 1800), CleanRole(Settings(pack_above=0))
    values, name = list(map(reading_json, feed)), feed[0].series
    is_stored = []
    for first, stop in (0, 96), (96, 97), (97, 144):
        process(role, values[first:stop], first)
        assert role.entries[name].dormant.has_slept
        checkpoint(role, stop)
        is_stored.append(not role.entries[name].dirty)
    assert is_stored == [True, False, True]


def test_a_sleeper_s_state_is_one_record_that_replaces_its_chain():
    feed, role = readings(load(days=5, step=1800), 1800), CleanRole(Settings())
    values, name = list(map(reading_json, feed)), feed[0].series
    log = []
    for day, most_awake in enumerate([1, 1, 0, 0, 1]):
        role._settings = replace(role._settings, pack_above=most_awake)
        role.store._inputs = 1
        process(role, values[48 * day :][:48], 48 * day, day)
        log += checkpoint(role, 48 * (day + 1), day)
        keys = [key for key, value in dict(log).items() if value and key.endswith(name.encode())]
        assert len(keys) == 1 + (day == 1)
        entry = recovered(log, CleanRole(Settings())).entries[name]
        assert (entry.bookmark.taken, entry.dormant.inputs) == (48 * (day + 1), b"")
        assert entry.machine.latest == feed[48 * day + 47].ts
