"""What the status page counts: dead letters by cause, and each series' recent faults."""

import asyncio
from types import SimpleNamespace
from unittest import mock

import pytest

from stream.daemon.dead_letters import MOST_CAUSES, Tally, general_cause
from stream.daemon.roles.clean import CleanRole
from stream.daemon.web import survey
from stream.daemon.web.status import status_of
from stream.errors import StateError
from stream.messages import Edit, Reading, reading_json
from stream.output import Output
from stream.planning.load import MONDAY
from stream.settings import SeriesSettings, Settings
from stream.timestamps import to_datetime
from tests.daemon.driving import idle_tasks, process
from tests.series import STEP, load, readings, without


def role_with(values, **settings):
    role = CleanRole(Settings(**settings))
    return role, process(role, map(reading_json, readings(values)))


def status(role):
    return status_of(
        [SimpleNamespace(role=role, is_healthy=True, is_ready=True, backlog=0, silent_broker=None)]
    )


@pytest.mark.parametrize(
    "spoilt",
    [
        lambda n: b'{"series": "a", "ts": "day %d", "value": 1}' % n,
        lambda n: b'{"series": "a", "ts": -%d, "value": 1}' % (n + 1),
        lambda n: b'{"series": "a", "ts": 0, "value": "x%d"}' % n,
        lambda n: b"[%s]" % b",".join([b"{}"] * (3 * n + 1)),
        lambda n: b"{" * (n + 1),
        lambda n: reading_json(Reading(f'new "{n}"', 0, 1)),
        lambda n: reading_json(Reading("feeder", 1e9 + 10**6 * n, 1)),
    ],
    ids=["time", "epoch", "value", "array", "json", "max_series", "old"],
)
def test_messages_that_fail_alike_are_one_cause(spoilt):
    (role, _), tally = role_with(load(days=2), max_series=1), Tally()
    for offset, _, cause in process(role, map(spoilt, range(4)), first=999).unusable:
        tally.add("load.raw", 0, offset, cause)
    (cause,) = tally.causes()
    assert cause.count >= 3


def test_a_refused_edit_is_counted_by_why_and_not_by_its_series():
    refusal = Edit("feeder", "keep", to_datetime(MONDAY)).refusal("it is too old")
    assert general_cause(refusal) == "an edit could not be applied: it is too old"


def test_no_run_of_causes_makes_the_tally_grow():
    tally = Tally()
    for n in range(500):
        tally.add("load.raw", 0, n, f"cause {n} \ud800" + "x" * 9999)
    assert (len(tally.causes()), sum(c.count for c in tally.causes())) == (MOST_CAUSES + 1, 500)


@pytest.mark.parametrize(("absent", "faults"), [("estimate", 11), ("hold", 1)])
def test_a_gap_is_a_fault_unless_silence_means_no_change(absent, faults):
    values = load(days=3)
    values[[50, 250]] = 65_535  # the first is no longer recent
    role, _ = role_with(without(values, 200, 210), series=(SeriesSettings(absent=absent),))
    assert status(role)["worst"] == [{"name": "feeder", "faults": faults}]


def test_an_edit_is_shown_and_is_no_fault():
    role, _ = role_with(without(load(days=3), 200, 210))
    start, end = (to_datetime(MONDAY + slot * STEP) for slot in (199, 207))
    (machine := role.entries["feeder"].machine).edit(Edit("feeder", "outage", start, end), Output())
    machine.end(Output())
    found = status(role)
    assert found["worst"] == [{"name": "feeder", "faults": 3}]
    ruled = [(p[1] == 0, p[4]) for p in found["series"][0]["points"] if p[3] == "outage"]
    assert ruled == [(False, True)] + [(True, False)] * 7


def test_a_silent_series_gets_worse_as_its_readings_are_overdue():
    role, _ = role_with(load(days=2))
    assert status(role)["worst"] == []
    idle_tasks(role, 5.6 * STEP)
    assert status(role)["worst"] == [{"name": "feeder", "faults": 5}]


def test_a_state_that_cannot_be_opened_is_shown_with_why():
    def restore(_):
        raise StateError("It is damaged")

    entry = (role := role_with(load(days=1))[0]).entries["feeder"]
    entry.awake, entry.dormant = None, SimpleNamespace(restore=restore, alerts=[], faults=0)
    assert status(role)["series"][0]["taken_for"] == "It is damaged"


def test_watchers_share_a_survey_and_other_work_goes_on_during_it(monkeypatch):
    monkeypatch.setattr(survey, "SLICE", 1)
    monkeypatch.setattr(survey, "CPU_SHARE", 1e-9)
    role = CleanRole(Settings())
    process(role, [reading_json(Reading(name, 0, 1)) for name in "abc"])

    async def watch():
        async def retire():
            role.store.remove("c")

        surveys = survey.Surveys([role])
        return await asyncio.gather(surveys.of(""), retire(), surveys.of(""), surveys.of("c"))

    first, _, second, later = asyncio.run(watch())
    assert first is second
    assert (first.matches["clean"], later.matches["clean"]) == (2, 0)


def test_among_many_series_it_looks_at_few_and_finds_what_a_look_at_all_does(monkeypatch):
    role, names = CleanRole(Settings()), [f"meter-{number}" for number in range(60)]
    feed = []
    for number, name in enumerate(names):
        values = load(days=3)
        values[-40 : -40 + number % 30] = 0
        feed += readings(values, name=name)
    process(role, list(map(reading_json, feed)))
    idle_tasks(role, 0)
    process(role, [reading_json(Reading(n, feed[-1].ts + STEP, 1e9)) for n in names[::7]], 10**5)
    monkeypatch.setattr(survey, "MOST_SHOWN", 4)
    list((whole := survey.Survey("")).slices([role]))
    monkeypatch.setattr(survey, "MOST_SURVEYED", 8)
    with mock.patch.object(role, "count_faults", wraps=role.count_faults) as looked:
        list((sample := survey.Survey("")).slices([role]))
    assert looked.call_count < 25
    assert whole.alert_kinds.total() > 0 < len(whole.worst)
    for part in ("matches", "shown", "worst", "alert_kinds"):
        assert getattr(sample, part) == getattr(whole, part)
