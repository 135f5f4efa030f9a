"""States that stay compressed until they are needed, and offsets that name their log."""

import asyncio
import base64
import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from stream.daemon.state.origin import Origin, resume
from stream.errors import StateError
from tests.daemon.driving import FEED, VALUES, checkpoint, idle_tasks, process, recovered, stored
from tests.series import STEP, push


@pytest.mark.parametrize("in_journal", [0, 60, 150])
def test_a_state_restored_at_its_next_reading_is_the_one_that_never_left(in_journal):
    role, first = recovered([]), 150 - in_journal
    process(role, VALUES[:first])
    log = stored(role, first)
    process(role, VALUES[first:150], first)
    again = recovered(log + checkpoint(role, 150))
    list(again.periodic_tasks(STEP / 2, idle=False))
    assert again.entries["feeder"].awake is None
    assert process(again, VALUES[150:300], 150) == process(role, VALUES[150:300], 150)


def test_a_dormant_series_is_left_alone_until_it_has_been_silent_for_a_step():
    process(role := recovered([]), VALUES[:150])
    idle_tasks(role, 0)
    again = recovered(log := stored(role, 150))
    idle_tasks(again, 0.9 * STEP)
    assert again.entries["feeder"].awake is None
    assert idle_tasks(again, 3 * STEP) == idle_tasks(role, 3 * STEP)
    stale = recovered(log + stored(role, 150)).entries["feeder"]
    assert (stale.awake, stale.alerts) == (None, role.entries["feeder"].alerts)
    assert stale.alerts


def test_a_day_that_ended_just_before_a_crash_is_still_summed_up():
    process(role := recovered([]), VALUES[:96])
    again = recovered(stored(role, 96))
    assert idle_tasks(again, 0).days == idle_tasks(role, 0).days != []


def test_a_state_that_cannot_be_restored_stops_the_worker_and_makes_no_dead_letter():
    process(role := recovered([]), VALUES[:20])
    (key, value) = next(record for record in stored(role, 20) if b"feeder" in record[0])
    with pytest.raises(StateError, match='"feeder" in changelog is damaged'):
        process(recovered([(key, value[:-9])]), VALUES[20:21], 20)


@pytest.mark.parametrize("write", [stored, checkpoint])
@pytest.mark.parametrize(
    ("written_in", "read_in", "skipped"),
    [
        ("old", Origin("old"), 100),
        ("old", Origin("new"), 0),
        ("", Origin("new", owns_unnamed=True), 100),
        ("", Origin("new", owns_unnamed=False), 0),
    ],
)
def test_a_stored_offset_counts_only_in_its_own_log(write, written_in, read_in, skipped):
    before = process(role := recovered([], origin=Origin(written_in)), VALUES[:100]).points
    again = recovered(write(role, 100), origin=read_in)
    out = process(again, VALUES[100 - skipped : 250])
    assert (before + out.points, out.duplicates) == (push(FEED[:250]).points, 0)


def test_reading_resumes_at_a_commit_only_if_it_is_of_this_log():
    assert resume("", "id", (7, "id"), 2, 9) == (Origin("id", False), 7)
    assert resume("", "id", (7, ""), 2, 9) == (Origin("id", True), 7)
    assert resume("", "id", (7, "other"), 2, 9) == resume("", "id", None, 2, 9)
    assert resume("", "id", None, 2, 9) == (Origin("id", False), 2)
    cut_short, offset = resume("", "id", (70, "id"), 2, 9)
    assert (cut_short.offset(5, "id", 9), offset) == (0, 2)
    assert resume("", "id", (7, cut_short.name), 2, 9) == (cut_short, 7)


def test_a_name_waits_for_the_partitions_that_came_with_its_own_and_finds_its_state_there():
    process(role := recovered([]), VALUES[:100])
    again = recovered([], partition=1)
    again.awaited[1] = {0}
    records = [SimpleNamespace(offset=0, key=None, value=VALUES[100])]
    assert asyncio.run(again.process(1, records, 0)).left == 1
    recovered(stored(role, 100), again).stop_awaiting([0])
    assert asyncio.run(again.process(1, records, 0)).points == push(FEED[:101]).points[-1:]


def test_the_stored_sample_of_format_3_carries_on():
    sample = json.loads((Path(__file__).parents[2] / "stored/changelog-3/clean.json").read_text())
    log = [(key.encode(), base64.b64decode(value)) for key, value in sample["changelog"]]
    role = recovered(log, origin=Origin(sample["origin"]))
    assert (role.entries["feeder"].awake, role.entries["feeder"].bookmark.taken) == (None, 150)
    out = process(role, [value.encode() for value in sample["next"]], sample["offset"])
    assert [(p.quality, p.low < p.high) for p in out.points] == [("good", True)] * 5
    assert out.duplicates == 0  # though the first five were in the journal
