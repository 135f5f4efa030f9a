"""Edits, backfills and replays in the `clean` role: their place among readings, and recovery."""

import base64
import json
import random
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from stream.daemon.contract import Result
from stream.daemon.roles.clean import CleanRole
from stream.kafka.edits import backfill_json
from stream.messages import EDITS, HISTORY, encode, reading_json
from stream.settings import SeriesSettings, Settings
from tests.arrivals import delivered, told
from tests.daemon.driving import (
    FEED,
    VALUES,
    checkpoint,
    idle_tasks,
    joined,
    process,
    recovered,
    stored,
)
from tests.series import STEP, Run, answered, edit, slot_of, winners

STORED = Path(__file__).parents[2] / "stored"


def deliver(role, body, offset=0, timestamp=0, topic=EDITS):
    record = SimpleNamespace(offset=offset, timestamp=timestamp, key=b"feeder", value=body)
    role.edits.receive([(SimpleNamespace(topic=topic, partition=0), record)], 0, out := Result())
    return out


def worked(role, first, stop, log=None):
    """Process readings, with the checkpoints that their series' orders wait for."""
    results = [process(role, VALUES[first:stop], first)]
    while left := results[-1].left:
        (log if log is not None else []).extend(checkpoint(role, stop - left))
        results.append(process(role, VALUES[stop - left : stop], stop - left))
    return joined(results)


def idled(role, offset, now):
    """Return what a worker publishes in a pause."""
    results = [idle_tasks(role, now), *role.apply_edits(now, idle=True)]
    checkpoint(role, offset, now)
    return joined([*results, idle_tasks(role, now)])


def test_an_edit_publishes_nothing_and_its_series_waits_until_its_place_is_stored():
    before = process(role := recovered([]), VALUES[:100]).points
    deliver(role, encode(sent := edit("reject", 90, 110)))
    waiting = process(role, VALUES[100:150], 100)
    assert (waiting.left, waiting.points) == (50, [])
    checkpoint(role, 100, is_member=False)  # a zombie's commit is refused
    assert (process(role, VALUES[100:150], 100).left, idle_tasks(role, 0).points) == (50, [])
    checkpoint(role, 100)
    expected = Run(*FEED[:100], sent, *FEED[100:150]).out.points[len(before) :]
    assert process(role, VALUES[100:150], 100).points == expected


@pytest.mark.parametrize("stop", [checkpoint, stored])
def test_an_edit_is_applied_once_across_a_recovery(stop):
    role, body, log = recovered([]), encode(edit("set", 90, 160, value=1.0)), []
    deliver(role, body)
    worked(role, 0, 120, log)
    deliver(again := recovered(log + stop(role, 120)), body)
    assert process(again, VALUES[120:200], 120) == process(role, VALUES[120:200], 120)


def test_an_edit_on_a_topic_that_was_made_again_is_not_taken_for_an_old_one():
    deliver(role := recovered([]), encode(edit("set", 20, value=1.0)), offset=7, timestamp=1)
    worked(role, 0, 50)
    deliver(role, encode(edit("set", 20, value=2.0)), offset=0, timestamp=50)
    assert [p.value for p in worked(role, 50, 51).points if slot_of(p) == 20] == [2]


def test_an_outage_that_is_declared_in_a_silence_ends_stale_until_it_is_over():
    process(role := recovered([]), VALUES[:150])
    (stale,) = idle_tasks(role, 4 * STEP).alerts
    deliver(role, encode(edit("outage", 150, 155)))
    out = idled(role, 150, 4 * STEP)
    assert [(a.id, a.state) for a in out.alerts] == [(stale.id, "resolved")]
    assert [(p.value, p.revision) for p in out.points] == [(0, 1)] * 3
    (again,) = idle_tasks(role, 8 * STEP).alerts
    assert (again.kind, again.start.timestamp()) == ("stale", FEED[155].ts)


def test_a_late_reading_is_published_at_once_and_judged_when_its_series_pauses():
    process(role := recovered([]), [*VALUES[:100], *VALUES[101:150]])
    (quick,) = process(role, [VALUES[100]], 149).points
    assert (quick.value, quick.quality, quick.reason) == (FEED[100].value, "suspect", "late")
    assert idled(role, 150, 0.5).points == []
    (judged,) = (point for point in idled(role, 150, 2).points if slot_of(point) == 100)
    assert (judged.quality, judged.revision) == ("good", quick.revision + 1)


@pytest.mark.parametrize("seed", range(6))
def test_no_crash_leaves_a_point_that_the_next_worker_does_not_know_of(seed, monkeypatch):
    """Replays and edits come at moments that the wall clock chooses, and does not repeat."""
    monkeypatch.setattr(CleanRole, "store_after", 100)
    rng, feed = random.Random(seed), delivered(FEED[:700], "shuffled", np.random.default_rng(seed))
    edits = [edit(rng.choice(["reject", "keep"]), 100 * n, 100 * n + 9) for n in range(1, 7)]
    values, role, log, results = list(map(reading_json, feed)), recovered([]), [], []
    done = committed = seen = sent = now = 0
    while done < len(values):
        if sent < len(edits) and done > 100 * sent + rng.randint(0, 200):
            deliver(role, encode(edits[sent]), offset=sent)
            sent += 1
        results.append(process(role, some := values[done : done + rng.randint(1, 30)], done, now))
        done, now = done + len(some) - results[-1].left, now + 2
        seen, written = max(seen, done), []
        for _ in range(rng.randint(0, 2)):
            results += [idle_tasks(role, now), *role.apply_edits(now, idle=done == seen)]
            log += written
            written, before, committed = checkpoint(role, done, now), committed, done
        if rng.random() < 0.3:
            if written and rng.random() < 0.5:  # within its last checkpoint
                written, committed = written[: rng.randint(0, len(written) - 1)], before
            else:
                results.append(idle_tasks(role, now))
            role, done = recovered(log + written), committed
            role.note_uncommitted(0, range(done, seen), had_owner=True)
            for offset in range(sent):
                deliver(role, encode(edits[offset]), offset)
        log += written
    out = joined([*results, idled(role, done, now + 2), idled(role, done, now + 4)])
    points = out.points + answered(out.requests)
    assert told(winners(points)) == told(Run(*edits[:sent], *FEED[:700]).winners)
    assert len({(p.ts, p.revision) for p in points}) == len(set(map(encode, points)))


def test_an_edit_reaches_a_series_that_only_a_backfill_has_brought():
    role, history = recovered([]), Run(*FEED[:300]).end().cleaner
    role.edits.partitions = 1
    deliver(role, backfill_json("feeder", history.snapshot()), topic=HISTORY)
    assert (idled(role, 0, 1).points, role.entries) == ([], {})
    deliver(role, encode(edit("set", 250, value=1.0)), timestamp=1)
    changed = {slot_of(p): (p.value, p.revision) for p in idled(role, 0, 2).points}
    assert changed[250] == (1, 2)
    assert idle_tasks(role, 10 * STEP).alerts == []  # nobody expects readings of it


def test_the_journal_is_replayed_with_the_settings_that_judged_it():
    process(role := recovered([]), VALUES[:150])
    again = recovered(checkpoint(role, 150))
    for each in (role, again):
        list(each.reload(Settings(series=(SeriesSettings(max=1),))))
    out = process(again, VALUES[150:160], 150)
    assert out == process(role, VALUES[150:160], 150)
    assert {point.reason for point in out.points} == {"range"}


def test_a_stored_journal_with_an_edit_opens():
    records = json.loads((STORED / "journal-3/clean.json").read_text())
    role = recovered([(key.encode(), base64.b64decode(value)) for key, value in records])
    assert [point.value for point in worked(role, 20, 23).points[:2]] == [1, 1]


def test_a_stored_lesson_opens_and_a_newer_one_is_refused():
    body = (STORED / "lesson-1/lesson.json").read_bytes()
    deliver(role := recovered([]), body, topic=HISTORY)
    assert worked(role, 100, 101).points[-1].low is not None
    newer = deliver(role, body.replace(b'"version":1', b'"version":2'), 1, topic=HISTORY)
    assert "Upgrade" in newer.refused[0][2][2]


def test_an_edit_that_comes_twice_counts_once():
    process(role := recovered([]), VALUES[:100])
    sent = edit("reject", 90, id="a"), edit("undo", 90, id="b"), edit("reject", 90, id="a")
    for offset, each in enumerate(sent):
        deliver(role, encode(each), offset)
    assert [(a.id, a.outcome) for a in idled(role, 100, 5).audits] == [
        ("a", "applied"),
        ("b", "applied"),
    ]


@pytest.mark.parametrize("is_early", [True, False])
@pytest.mark.parametrize(
    ("subject", "count"),
    [
        ({"match": "fee*"}, 1),
        ({"under": "town"}, 1),
        ({"match": "x*"}, 0),
        ({"under": "feeder"}, 0),
    ],
)
def test_an_edit_may_be_for_a_pattern_or_a_branch(subject, count, is_early, tmp_path):
    (assets := tmp_path / "assets.csv").write_text("series,parent\nfeeder,station\nstation,town\n")
    role = CleanRole(Settings(assets=str(assets)))
    body = json.dumps({"action": "set", "value": 3, "start": FEED[90].ts} | subject).encode()
    results = [] if is_early else [worked(role, 0, 100)]
    assert deliver(role, body).refused == []
    results += [worked(role, 0, 100)] if is_early else []
    out = joined([*results, idled(role, 100, 5)])
    assert [point.value for point in winners(out.points) if point.reason == "edited"] == [3] * count
    assert [audit.series for audit in out.audits] == ["feeder"] * count
