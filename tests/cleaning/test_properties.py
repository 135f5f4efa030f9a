"""What holds for any feed, tried on seeded unruly ones."""

import math
from collections import Counter

import numpy as np
import pytest
from msgspec.structs import replace

from stream.cleaning import fast_path, offline, path
from stream.cleaning.cleaner import Cleaner
from stream.cleaning.log.reading_rows import as_readings, as_rows
from stream.cleaning.publisher import finite
from stream.cleaning.timeline import Timeline
from stream.errors import StateError
from stream.lab.simulators.feeds import feeder, with_faults
from stream.messages import Edit, Reading, encode
from stream.output import Output
from stream.planning.cleaned import to_readings
from stream.settings import SeriesSettings, Settings
from stream.timestamps import DAY, to_datetime
from tests.series import answered, inpainter, push, winners

SEEDS = range(12)


def unruly(seed):
    """Return a feed with every kind of fault, in value and in time."""
    rng = np.random.default_rng(seed)
    step = int(rng.choice([300, 900, 3600]))
    faulty, _ = with_faults(rng, feeder(rng, 1500 * step // DAY + 2, step), share=0.3)
    feed, shift = [], 0.0
    for reading in to_readings("feeder", faulty):
        luck = rng.random()
        shift += step * rng.integers(5 * DAY // step) * (luck > 0.999)
        reading.ts += shift + (rng.uniform(-0.5, 0.5) * step if luck < 0.02 else 0)
        reading.value = rng.choice([None, math.nan, 0.0]) if 0.02 < luck < 0.03 else reading.value
        feed.insert(
            max(len(feed) - int(rng.integers(40)), 0) if 0.03 < luck < 0.06 else len(feed), reading
        )
        if 0.06 < luck < 0.08:
            feed.append(
                Reading("feeder", reading.ts + rng.choice([0, 0, 400 * DAY]), rng.uniform(0, 1000))
            )
    return [
        Reading(r.series, float(r.ts), None if r.value is None else float(r.value), r.temperature)
        for r in feed
    ]


def settings_for(seed):
    return [
        {},
        {},
        {"policy": "flag"},
        {"timezone": "Australia/Sydney", "min": 0},
        {"cumulative": True},
        {},
    ][seed % 6]


def published(out):
    """A day may be published before BERT-PIN's answer or only after it."""
    days = sorted({(day.series, day.date): day for day in out.days}.items())
    return encode(
        [out.points, out.requests, out.alerts, days, [r.describe() for r in out.refusals]]
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_a_snapshot_and_restore_at_any_point_changes_nothing(seed):
    feed, settings, rng = (
        unruly(seed),
        SeriesSettings(**settings_for(seed)),
        np.random.default_rng(seed),
    )
    cleaner, out = Cleaner("feeder", settings), Output()
    for count, reading in enumerate(feed):
        cleaner.push(reading, out)
        if count < 8 or rng.random() < 0.3:
            cleaner = Cleaner.restore("feeder", settings, cleaner.snapshot())
    cleaner.end(out)
    assert published(out) == published(push(feed, **settings_for(seed)))


@pytest.mark.parametrize("seed", SEEDS)
def test_it_makes_no_difference_when_an_ended_day_is_settled(seed):
    cleaner, out = Cleaner("feeder", SeriesSettings(**settings_for(seed))), Output()
    for reading in unruly(seed):
        cleaner.push(reading, out)
        cleaner.settle(out)
    cleaner.end(out)
    assert published(out) == published(push(unruly(seed), **settings_for(seed)))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_fast_path_does_what_the_plain_one_does(seed, monkeypatch):
    fast = push(unruly(seed), **settings_for(seed))
    monkeypatch.setattr(fast_path, "take", path.take)
    never = property(lambda _: math.nan, lambda *_: None)
    monkeypatch.setattr(Timeline, "_expected", never)  # so each stamp is placed the long way too
    monkeypatch.setattr(Cleaner, "_plain_until", never)
    assert published(push(unruly(seed), **settings_for(seed))) == published(fast)


@pytest.mark.parametrize("seed", SEEDS)
def test_runs_in_arrays_do_what_single_readings_do(seed):
    rng, settings = np.random.default_rng(seed), SeriesSettings(**settings_for(seed))
    # These are regular, and go through a clock change. Every third becomes a running total.
    load = with_faults(rng, feeder(rng, 50, (600, 1800, 3600)[seed % 3]), share=0.05)[0]
    if seed % 3 == 2:
        load.values[500:] = np.nancumsum(np.abs(load.values[500:]))
    zoned = replace(settings, timezone="Europe/Zurich", deadline=7200.0 * (seed % 2) or None)
    regular = [replace(r, ts=r.ts + 60 * DAY) for r in to_readings("feeder", load)]
    for feed, own in (unruly(seed), settings), (regular, zoned):
        rows, counts = as_rows(feed), []
        (one, out), (other, wanted) = ((Cleaner("feeder", own), Output()) for _ in range(2))
        for cleaner in one, other:
            cleaner.edit(Edit("feeder", "reject", to_datetime(feed[900].ts)), Output())
            if seed % 4 > 1:
                cleaner.spread_out()
        for reading in as_readings("feeder", rows.tolist()):
            other.push(reading, wanted)
        while len(rows):
            counts.append(one.push_run(rows[: rng.integers(1, 200)], out))
            rows = rows[counts[-1] :]
        one.settle(out)
        other.settle(wanted)
        assert encode(out) == encode(wanted)
        assert one.snapshot() == other.snapshot()
    assert max(counts) > 10 or own.cumulative


@pytest.mark.parametrize("seed", range(3))
def test_any_split_into_batches_gives_the_same_winners(seed, monkeypatch):
    feed = unruly(seed)
    whole = offline.clean_readings(feed, Settings(), inpainter())
    assert sum(point.method == "bert_pin" for point in whole.points) > 20
    for size in (1, 37):
        monkeypatch.setattr(offline, "CHUNK", size)
        assert published(offline.clean_readings(feed, Settings(), inpainter())) == published(whole)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("unit", [1e-3, 3.6, 1e6])
def test_a_change_of_unit_changes_only_the_unit(seed, unit):
    # A logger's codes are the same in every unit, so they are left out.
    feed = [
        r
        for r in unruly(seed)
        if r.value is None or not (r.value in (65_535, -9999) or r.value > 1e20)
    ]
    scaled = [Reading(r.series, r.ts, r.value and r.value * unit, r.temperature) for r in feed]
    plain, other = (
        offline.clean_readings(f, Settings(), inpainter()).points for f in (feed, scaled)
    )
    assert [(p.ts, p.quality, p.method, p.reason) for p in other] == [
        (p.ts, p.quality, p.method, p.reason) for p in plain
    ]
    assert [(p.value or 0) / unit for p in other] == pytest.approx(
        [p.value or 0 for p in plain], rel=1e-3, abs=0.01
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_no_revision_is_used_for_two_different_points(seed):
    out = push(unruly(seed), **settings_for(seed))
    distinct = {(p.ts, p.revision, encode(p)) for p in out.points + answered(out.requests)}
    assert Counter((ts, revision) for ts, revision, _ in distinct).most_common(1)[0][1] == 1


@pytest.mark.parametrize("seed", SEEDS)
def test_no_reading_vanishes_without_a_trace(seed):
    """Each stamp has a version among the winners, and its last is there unless it was refused."""
    feed = unruly(seed)
    out, last = push(feed, **settings_for(seed)), {r.ts: r.value for r in feed if finite(r.value)}
    traces = {p.raw for p in winners(out.points)} | {each.reading.value for each in out.refusals}
    assert set(last.values()) <= traces


@pytest.mark.parametrize("seed", SEEDS)
def test_every_point_is_well_formed_and_only_the_last_break_stays_provisional(seed):
    out = push(unruly(seed), **settings_for(seed))
    for p in out.points:
        assert (p.value is None) == (p.quality == "missing")
        assert (p.reason is None) == (p.quality == "good")
        assert (p.method == "measured") == (p.quality in ("good", "suspect"))
        assert p.quality not in ("provisional", "estimated") or p.low <= p.value <= p.high
    qualities = [p.quality for p in winners(out.points)]
    assert "provisional" not in qualities[:-200]


@pytest.mark.parametrize("seed", SEEDS)
def test_an_alert_fires_once_and_then_resolves_once(seed):
    states = {}
    for alert in push(unruly(seed), **settings_for(seed)).alerts:
        states.setdefault(alert.id, []).append(alert.state)
    assert len(states) > 10
    assert {tuple(sequence) for sequence in states.values()} <= {
        ("firing",),
        ("firing", "resolved"),
    }


def test_state_of_a_newer_format_is_refused():
    snapshot = Cleaner("feeder", SeriesSettings()).snapshot() | {"version": b"99"}
    with pytest.raises(StateError, match=r"feeder.*format 99"):
        Cleaner.restore("feeder", SeriesSettings(), snapshot)


@pytest.mark.parametrize("seed", [1, 3, 4])
def test_handing_points_on_as_they_settle_changes_nothing(seed, monkeypatch):
    monkeypatch.setattr(offline, "HELD", 0)
    monkeypatch.setattr(offline, "CHUNK", 50)
    feed = unruly(seed) + [Reading("feeder", r.ts + 90 * DAY, r.value) for r in unruly(seed + 1)]
    results = list(offline.clean_series("feeder", [feed], Settings(), None))
    assert sum(bool(out.points) for out in results) > 1
    whole = offline.clean_readings(feed, Settings(), None)
    assert [point for out in results for point in out.points] == whole.points


@pytest.mark.parametrize("step", [300, 1800, 3600])
def test_a_series_that_is_restored_each_day_runs_no_reading_twice(step, monkeypatch):
    feed = to_readings("feeder", feeder(np.random.default_rng(0), 100, step))
    settings, taken, take = SeriesSettings(), Counter(), Timeline.take

    def counted(timeline, reading, *others):
        taken[reading.ts] += 1
        return take(timeline, reading, *others)

    monkeypatch.setattr(Timeline, "take", counted)
    cleaner, out = Cleaner("feeder", settings), Output()
    late = feed.pop(-6 * DAY // step)
    for count, reading in enumerate(feed):
        cleaner.push(reading, out)
        if count % (DAY // step) == 0:
            cleaner = Cleaner.restore("feeder", settings, cleaner.snapshot())
    first_base = feed[0].ts + max(8 * DAY, 400 * step)  # to find it, the log is run again
    assert {taken[reading.ts] for reading in feed if reading.ts > first_base} == {1}
    assert cleaner.latest - cleaner._log.first < 90 * DAY
    cleaner.push(late, out)
    cleaner.end(out)
    assert published(out) == published(push([*feed, late]))
