import asyncio
import base64
import json
import multiprocessing
from contextlib import closing

import pytest

from stream.cleaning.cleaner import Cleaner
from stream.daemon.dead_letters import dead_letters
from stream.daemon.roles.clean import CleanRole
from stream.daemon.roles.inpaint import InpaintRole
from stream.daemon.roles.soc import SocRole
from stream.messages import Reading, encode, reading_json, tick_json
from stream.settings import SeriesSettings, Settings
from tests.daemon.driving import idle_tasks, process, recovered, stored
from tests.fleets import ticks
from tests.series import NOON, STEP, load, push, readings, without


def restarted(role, offset, end_offset):
    return recovered(stored(role, offset), end_offset=end_offset)


FEED = readings(load(days=2))
VALUES = [reading_json(reading) for reading in FEED]


def test_a_replay_skips_what_the_stored_state_covers():
    process(role := CleanRole(Settings()), VALUES[:100])
    out = process(restarted(role, 100, len(VALUES)), VALUES[60:], first=60)
    assert (out.points, out.duplicates) == (push(FEED).points[100:], 0)


def test_nothing_is_skipped_on_a_topic_that_was_made_anew():
    process(role := CleanRole(Settings()), VALUES[:100])
    assert process(restarted(role, 100, 5), VALUES[100:105]).points == push(FEED).points[100:105]


def test_a_series_that_raises_goes_to_dead_letters_and_the_others_go_on(monkeypatch):
    real = Cleaner.push
    monkeypatch.setattr(
        Cleaner, "push", lambda self, r, out: real(self, r, out) if r.series != "bad" else 1 / 0
    )
    bad = reading_json(Reading("bad", 0, 1))
    out = process(CleanRole(Settings()), [VALUES[0], bad, VALUES[1]])
    assert len(out.points) == 2
    assert out.unusable == [
        (1, (b"key", bad), "processing \"bad\" failed: ZeroDivisionError('division by zero')")
    ]


def test_a_reading_that_was_held_back_is_reported_with_its_own_offset():
    future = reading_json(Reading("feeder", 4e9, 1.0))
    ((offset, (_, value), cause),) = process(
        CleanRole(Settings()), [*VALUES[:9], future, VALUES[9]]
    ).unusable
    assert (offset, value) == (9, future)
    assert "far from the rest" in cause


def test_silence_gives_forecasts_and_one_stale_alert_which_survives_a_restart():
    process(role := CleanRole(Settings()), VALUES[:150], now=1000)
    assert idle_tasks(role, 1000 + 1.4 * STEP).points == []
    first, later = idle_tasks(role, 1000 + 1.6 * STEP), idle_tasks(role, 1000 + 3.6 * STEP)
    assert [(p.ts.timestamp(), p.revision) for p in first.points + later.points] == [
        (r.ts, 0) for r in FEED[150:153]
    ]
    assert ([(a.kind, a.state) for a in first.alerts], later.alerts) == ([("stale", "firing")], [])
    out = process(restarted(role, 150, 150), VALUES[150:], first=150, now=9000)
    assert (out.alerts[0].id, out.alerts[0].state) == (first.alerts[0].id, "resolved")
    assert out.points == push(FEED).points[150:]


def test_a_series_whose_silence_means_no_change_is_never_stale():
    role = CleanRole(Settings(series=(SeriesSettings(absent="hold"),)))
    process(role, VALUES[:150])
    out = idle_tasks(role, 20 * STEP)
    assert (out.points, out.alerts) == ([], [])


def test_a_silent_fleet_is_stale():
    process(role := SocRole(Settings()), map(tick_json, ticks(3)))
    assert [[a.kind for a in idle_tasks(role, now).alerts] for now in (10, 40, 50)] == [
        [],
        ["stale"],
        [],
    ]


def test_the_models_process_is_started_again_if_it_dies_and_a_bad_request_is_set_aside():
    request = encode(push(readings(without(load(), NOON, NOON + 4))).requests[0])
    with closing(InpaintRole(Settings())) as role:
        asyncio.run(role.prepare())
        (child,) = multiprocessing.active_children()
        child.kill()
        out = process(role, [request] * 5 + [b"{}"] + [request] * 2)
    assert (len(out.encoded_points), [offset for offset, _, _ in out.unusable]) == (7 * 4, [5])


@pytest.mark.parametrize(
    "value", [b"not json", b"\xff\x00", b"\x01" * 900_000, b"\xff" * 900_000], ids=range(4)
)
def test_a_dead_letter_holds_the_whole_message_in_parts_that_a_broker_takes(value):
    sent = [letter for _, letter in dead_letters("load.raw", 2, 7, (None, value), "why")]
    letters = [json.loads(letter) for letter in sent]
    text = "".join(letter["value"] for letter in letters)
    assert (
        base64.b64decode(text) if letters[0]["encoding"] == "base64" else text.encode()
    ) == value
    assert [(x["part"], x["parts"], x["offset"]) for x in letters] == [
        (i + 1, len(sent), 7) for i in range(len(sent))
    ]
    assert max(map(len, sent)) < 1_000_000


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (VALUES[1] + b" " * 5000, "larger than max_message_bytes (4,096)"),
        (VALUES[1][:-1] + b',"x":' + b"[" * 64 + b"]" * 64 + b"}", "the limit is 64 levels"),
        (reading_json(Reading("a" * 513, 0, 1)), "1 to 512 characters"),
        (reading_json(Reading("another", 0, 1)), "this worker is at max_series (1)"),
    ],
    ids=["size", "nesting", "name", "series"],
)
def test_a_message_past_a_limit_is_refused_by_that_limits_name(payload, cause):
    brackets = VALUES[1][:-1] + b',"note":"\\"' + b"[" * 99 + b'"}'  # in text, so they do not nest
    role = CleanRole(Settings(max_message_bytes=4096, max_series=1))
    out = process(role, [VALUES[0], payload, brackets])
    ((offset, (_, value), found),) = out.unusable
    assert (offset, value, cause in found, len(out.points)) == (1, payload, True, 2)


def test_ended_days_are_reviewed_in_slices_between_the_live_readings():
    day = [reading_json(Reading(name, r.ts, r.value)) for r in FEED[:96] for name in "abc"]
    role = CleanRole(Settings())
    assert process(role, day).days == []
    slices = role.periodic_tasks(0.0, idle=False, seconds=0)
    assert [[day.series for day in out.days] for out in slices] == [["a"], ["b"], ["c"], []]


@pytest.mark.parametrize("cause", ["\x01" * 1_000_000, "half a pair: \ud800"], ids=["long", "pair"])
def test_any_cause_fits_in_a_dead_letter(cause):
    ((_, letter),) = dead_letters("load.raw", 0, 0, (b"\x01" * 60_000, b"\x01" * 60_000), cause)
    assert (len(letter) < 1_000_000, json.loads(letter)["cause"][:9]) == (True, cause[:9])


def test_a_message_that_trips_its_decoder_is_a_dead_letter_but_want_of_memory_stops_the_worker():
    def decode(key, value):
        raise {b"odd": ZeroDivisionError, b"any": MemoryError}[value]

    role = CleanRole(Settings())
    role.decode = decode
    assert [offset for offset, _, _ in process(role, [b"odd"]).unusable] == [0]
    with pytest.raises(MemoryError):
        process(role, [b"any"])
