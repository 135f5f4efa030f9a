"""`accept`, `blank` and `total`, and the outcome that each edit is given."""

import numpy as np
import pytest
from msgspec.structs import replace

from stream.cleaning.editing import NO_TOTAL
from stream.cleaning.repair.inpaint import fills_of
from stream.messages import Audit
from stream.timestamps import to_datetime
from tests.cleaning.test_edits import either_order, run, spoilt, told
from tests.series import NOON, PER_DAY, Run, answered, edit, load, readings, without

GAP = range(NOON, NOON + 16)
GAPPY = without(load(), GAP.start, GAP.stop)


def values(points, slots):
    return np.array([points[slot].value for slot in slots])


def filled(series):
    for fill in fills_of(series.out.requests, answered(series.out.requests)):
        series.cleaner.fill(fill, series.out)
    return series


def day_adds_up(series, day=15):
    points = (series.points[slot] for slot in range(day * PER_DAY, (day + 1) * PER_DAY))
    energy = sum(point.value or 0 for point in points) / 4
    return filled(series).days[day].energy == pytest.approx(energy, rel=1e-6)


@either_order
def test_accept_changes_nothing_and_leaves_an_earlier_edit_standing(when):
    setting = edit("set", NOON + 2, value=7.0)
    accepted = run(when, GAPPY, setting, edit("accept", NOON, NOON + 16))
    assert list(map(told, accepted.winners)) == list(map(told, run(when, GAPPY, setting).winners))
    assert accepted.causes == []


def test_accept_and_its_undo_publish_nothing():
    count = len((series := Run(*readings(GAPPY))).out.points)
    series.take(edit("accept", NOON, NOON + 16)).take(edit("undo", NOON, NOON + 16))
    assert (len(series.out.points), series.causes) == (count, [])


@either_order
def test_blank_leaves_absent_and_rejected_points_missing_and_readings_as_they_are(when):
    spiky = without(spoilt(), NOON + 4, NOON + 20)
    series = run(when, spiky, edit("reject", NOON + 2), edit("blank", NOON - 1, NOON + 12))
    qualities = [series.points[slot].quality for slot in range(NOON - 1, NOON + 13)]
    assert qualities == [
        "good",
        "missing",
        "good",
        "missing",
        "good",
        *["missing"] * 8,
        "estimated",
    ]
    assert told(series.points[NOON]) == (None, spiky[NOON], "missing", "edited")
    assert series.points[NOON + 12].method == "bert_pin"
    assert day_adds_up(series)
    assert series.days[15].counts.missing == 10


@either_order
@pytest.mark.parametrize(
    ("gap", "stretch"),
    [
        (GAP, GAP),
        (GAP, range(NOON - 4, NOON + 20)),
        (GAP, range(NOON + 4, NOON + 9)),
        (range(NOON, NOON + 2), range(NOON, NOON + 2)),
        (range(NOON - 60, NOON - 40), range(NOON - 70, NOON)),  # across midnight
    ],
)
def test_total_keeps_the_shape_of_the_estimates_and_gives_the_energy(when, gap, stretch):
    gappy = without(load(), gap.start, gap.stop)
    before = run(when, gappy).points
    wanted = 1.2 * values(before, stretch).sum() / 4
    series = run(when, gappy, edit("total", stretch.start, stretch.stop, value=wanted))
    assert values(series.points, stretch).sum() / 4 == pytest.approx(wanted, rel=1e-6)
    inside = [slot for slot in stretch if slot in gap]
    assert np.ptp(values(series.points, inside) / values(before, inside)) < 1e-4
    assert {series.points[slot].reason for slot in inside} == {"edited"}
    others = sorted(before.keys() - set(inside))
    assert [told(series.points[slot]) for slot in others] == [told(before[s]) for s in others]
    assert day_adds_up(series, 14)
    assert day_adds_up(series, 15)


def test_a_total_counts_at_once_while_bert_pin_still_waits_for_readings():
    series = Run(*readings(GAPPY[: NOON + 17]), edit("total", NOON, NOON + 16, value=999.0))
    assert values(series.points, GAP).sum() / 4 == pytest.approx(999, rel=1e-6)
    series.take(*readings(GAPPY)[NOON + 1 :])
    assert values(series.points, GAP).sum() / 4 == pytest.approx(999, rel=1e-6)
    assert series.points[NOON].method == "bert_pin"


@pytest.mark.parametrize("action", ["blank", "total"])
def test_undo_brings_the_estimates_back(action):
    sent = edit(action, NOON, NOON + 16, value=5.0 if action == "total" else None)
    series = Run(*readings(GAPPY), sent).take(edit("undo", NOON, NOON + 16))
    assert list(map(told, series.winners)) == list(map(told, Run(*readings(GAPPY)).winners))


@pytest.mark.parametrize(("start", "value"), [(NOON - 20, 5000.0), (NOON - 4, 1.0)])
def test_a_total_that_cannot_be_met_says_so(start, value):
    assert run("after", GAPPY, edit("total", start, start + 10, value=value)).causes == [NO_TOTAL]


def outcome_of(series, sent):
    series.cleaner.edit(sent := replace(sent, id="a"), series.out, sent=to_datetime(0))
    series.restart()
    (audit,) = series.take().out.audits
    assert audit.edit == sent
    return audit


def test_an_outcome_has_the_energy_as_it_was_published_and_as_it_is():
    before = values((series := filled(Run(*readings(GAPPY)))).points, GAP).sum() / 4
    audit = outcome_of(series, edit("set", NOON, NOON + 16, value=10.0, by="me"))
    assert audit.energy_before == pytest.approx(before, rel=1e-6)
    expected = Audit.of(audit.edit, to_datetime(0))
    assert audit == replace(expected, energy_before=audit.energy_before, energy_after=40.0)


@pytest.mark.parametrize(
    ("sent", "outcome", "cause"),
    [
        (edit("keep", 1, 5), "refused", "remembers nothing before"),
        (edit("reject", 1, 49 * PER_DAY), "applied", "The rest is applied"),
        (edit("undo", 49 * PER_DAY), "refused", "no edit applies"),
        (edit("total", 49 * PER_DAY, value=1.0), "refused", "a total needs"),
        (edit("accept", 1, 5), "applied", ""),
        (edit("keep", 60 * PER_DAY), "applied", ""),
    ],
)
def test_each_edit_has_one_outcome(sent, outcome, cause):
    audit = outcome_of(Run(*readings(load(days=50))), sent)
    assert (audit.outcome, bool(audit.cause)) == (outcome, bool(cause))
    assert cause in (audit.cause or "")
    assert bool(audit.remembered_from) == ("rem" in (audit.cause or ""))
