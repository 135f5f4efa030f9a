"""Which of a stamp's versions counts, and what a late reading does before and after its replay."""

import pytest
from msgspec.structs import replace

from stream.cleaning import path
from stream.cleaning.cleaner import Cleaner
from stream.messages import Reading
from stream.output import Output
from stream.settings import SeriesSettings
from stream.timestamps import DAY
from tests.arrivals import told
from tests.series import NOON, PER_DAY, STEP, Run, load, raised, readings, slot_of, winners

FEED = readings(load())
SOUND, SIX_HOURS = FEED[NOON], slice(NOON, NOON + 24)


def outcome(*versions):
    """The first is timely, and the others come a day late."""
    point = Run(*FEED[:NOON], versions[0], *FEED[NOON + 1 :], *versions[1:]).points[NOON]
    return point.raw, point.quality


def version(factor=1.0, quality=None, updated=None):
    return replace(SOUND, value=factor * SOUND.value, quality=quality, updated=updated)


@pytest.mark.parametrize(
    ("versions", "winner", "quality"),
    [
        ([version(), version(1 + 1e-8)], 1, "good"),
        ([version(), version(quality="bad")], 1, "estimated"),
        ([version(quality="bad"), version()], 1, "good"),
        ([version(5), version()], 1, "good"),
        ([version(), version(5)], 0, "good"),
        ([version(), version(0), version(5)], 0, "good"),
        ([version(0), version(5)], 1, "estimated"),
        ([version(), version(1.01, "uncertain")], 1, "suspect"),
        ([version(), version(1.01, "estimated")], 0, "good"),
        ([version(1.01, "estimated"), version()], 1, "good"),
        ([version(updated=2), version(1.01, updated=1)], 0, "good"),
        ([version(updated=1), version(updated=3), version(1.01, updated=2)], 0, "good"),
        ([version(1.01, "estimated", updated=2), version(updated=1)], 1, "good"),
        ([version(), replace(SOUND, value=None)], 0, "good"),
    ],
)
def test_the_later_version_wins_unless_it_is_faulty_an_estimate_or_older(versions, winner, quality):
    assert outcome(*versions) == (versions[winner].value, quality)


def test_a_correction_to_a_real_rise_wins_and_one_to_a_freeze_does_not():
    risen = [replace(reading, value=1.6 * reading.value) for reading in FEED[SIX_HOURS]]
    frozen = [replace(reading, value=FEED[NOON - 1].value) for reading in FEED[SIX_HOURS]]
    assert [p.value for p in Run(*FEED, *risen).winners[SIX_HOURS]] == [r.value for r in risen]
    done = Run(*FEED, *frozen)
    assert told(done.winners) == told(Run(*FEED).winners)
    assert [refusal.reading for refusal in done.out.refusals] == frozen


def test_a_late_reading_is_suspect_at_once_and_judged_before_the_next_timely_one():
    cleaner, out = Cleaner("feeder", SeriesSettings()), Output()
    for reading in (*FEED[:NOON], *FEED[NOON + 1 : NOON + 20]):
        cleaner.push(reading, Output())
    cleaner.push(version(5), out)
    assert [(p.quality, p.reason) for p in out.points] == [("suspect", "late")]
    cleaner.push(FEED[NOON + 20], out)
    assert (winners(out.points)[0].quality, winners(out.points)[0].reason) == ("estimated", "spike")


def test_a_replay_publishes_only_what_has_changed():
    done = Run(*FEED[:NOON], *FEED[NOON + 1 :])
    count = len(done.out.points)
    assert {slot_of(point) for point in done.take(SOUND).out.points[count:]} == {NOON}


def test_a_freeze_that_comes_late_raises_its_alert_once():
    frozen = [replace(reading, value=FEED[NOON - 1].value) for reading in FEED[SIX_HOURS]]
    done = Run(*FEED[: NOON - 9], *FEED[NOON - 8 : NOON], *FEED[NOON + 24 :], *frozen)
    assert raised(done.take(FEED[NOON - 9]).out) == ["gap", "gap", "stuck"]
    assert done.cleaner.alerts == []


def test_a_point_that_was_published_at_the_wrong_time_is_withdrawn():
    done = Run(*readings(load()[:20], 10, start=FEED[0].ts + 20))
    stray = [p for p in done.out.points if p.ts.timestamp() == FEED[0].ts]
    assert [(p.quality, p.reason) for p in stray] == [("good", None), ("missing", "withdrawn")]
    assert [point.raw for point in done.winners] == load()[:20].tolist()


@pytest.mark.parametrize(("late_days", "days", "is_taken"), [(2, 3, False), (30, 25, True)])
def test_late_days_says_how_late_a_reading_may_come(late_days, days, is_taken):
    feed = readings(load(days=80))
    late = feed.pop(-days * PER_DAY)
    done = Run(*feed, late, late_days=late_days)
    assert [refusal.reading for refusal in done.out.refusals] == [late] * (not is_taken)
    if is_taken:
        assert told(done.winners) == told(Run(*readings(load(days=80))).winners)


def test_a_quiet_series_comes_back_from_a_stamp_that_is_weeks_ahead():
    stray = Reading("feeder", SOUND.ts + 30 * DAY, SOUND.value)
    done = Run(*FEED[:NOON], stray, *FEED[NOON:], absent="hold")
    assert [point.raw for point in done.winners] == [reading.value for reading in (*FEED, stray)]


def test_a_late_reading_that_makes_the_path_raise_is_refused_and_does_no_lasting_harm(monkeypatch):
    cursed, real = replace(SOUND, quality="uncertain"), path.take
    monkeypatch.setattr(path, "take", lambda *a: 1 / 0 if "uncertain" in a[4:] else real(*a))
    done = Run(*FEED[:NOON], *FEED[NOON + 1 : NOON + 50])
    with pytest.raises(ZeroDivisionError):
        done.take(cursed)
    assert [refusal.reading for refusal in done.out.refusals] == [cursed]
    assert done.take(*FEED[NOON + 50 :]).winners[-1].ts.timestamp() == FEED[-2].ts + STEP
