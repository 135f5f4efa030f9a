"""What holds for every check. A new one needs a sample of its fault here."""

from pathlib import Path

import numpy as np
import pytest

from stream.cleaning.checks.registry import CHECKS
from stream.cleaning.checks.weighing.contract import Fault, Outlier
from stream.cleaning.cleaner import Cleaner
from stream.models.dlm.evidence import DECISIVE, SUSPECT
from stream.output import Output
from stream.settings import SeriesSettings
from tests.series import NOON, load, push, readings, winners

SPAN = slice(NOON, NOON + 24)
SAMPLES = {
    "sentinel": lambda true, before: np.full(len(true), 65_535.0),
    "wrap": lambda true, before: 65_536 - 5 - np.abs(true - true.mean()).round(),
    "scale": lambda true, before: true * 10,
    "lost_phase": lambda true, before: true / 2,
    "range": lambda true, before: true * 345,
    "stuck": lambda true, before: np.full(len(true), before),
    "interpolated": lambda true, before: np.linspace(before, true[-1], len(true) + 1)[1:],
    "dropout": lambda true, before: true * 0,
    "sign": lambda true, before: -true,
    "spike": lambda true, before: np.r_[2 * true[0], true[1:]],
    "catch_up": lambda true, before: np.r_[0 * true[1:], true.sum()],
    "source": lambda true, before: true,
    "wrong_level": lambda true, before: true * 5,
}
each_check = pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.name)


def spoilt(check):
    values = load()
    if check.name == "wrap":  # it has to be near zero to go below it
        values -= values[SPAN].min()
    values[SPAN] = SAMPLES[check.name](values[SPAN], values[NOON - 1])
    feed = readings(values)
    for reading in feed[SPAN] if check.name == "source" else ():
        reading.quality = "bad"
    return feed


@each_check
def test_it_changes_no_state(check):
    cleaner = Cleaner("feeder", SeriesSettings())
    for count, reading in enumerate(spoilt(check)[: SPAN.stop]):
        if count >= NOON:
            state, slot = cleaner.state, cleaner.state.history.head + 1
            state.forecast(slot)
            seen, before = state.observation(slot, reading.value), state.snapshot()
            check.starts(seen)
            check.explains_step([Outlier(slot, seen.value, seen.error, seen.scale)], seen)
            check.goes_on(seen, Fault(check.name, reading.value, slot - 1, factor=10.0))
            assert state.snapshot() == before
        cleaner.push(reading, Output())


@each_check
def test_it_names_its_fault_with_the_evidence_and_leaves_the_rest_alone(check):
    points = winners(push(spoilt(check)).points)
    found = points[NOON : NOON + (1 if check.reason == "spike" else 22)]
    assert {point.reason for point in found} == {check.reason}
    for point in found if check.name != "source" else ():  # that needs no test
        assert point.evidence >= SUSPECT
        assert (point.evidence >= DECISIVE) == (point.quality == "estimated")
    around = points[NOON - 24 : NOON] + points[SPAN.stop : SPAN.stop + 24]
    assert {(point.quality, point.evidence) for point in around} == {("good", None)}


@each_check
def test_its_alert_says_what_was_seen_and_what_was_expected_and_then_resolves(check):
    alerts = [a for a in push(spoilt(check)).alerts if a.kind == check.reason]
    assert [alert.state for alert in alerts] == ["firing", "resolved"]
    assert alerts[0].message.startswith(check.seen_as.partition("{")[0])
    assert alerts[0].message.endswith("was expected")


@each_check
@pytest.mark.parametrize(("policy", "quality"), [("strict", "estimated"), ("flag", "suspect")])
def test_the_policy_says_whether_it_is_replaced(check, policy, quality):
    assert winners(push(spoilt(check), policy=policy).points)[NOON].quality == quality


@each_check
def test_the_manual_describes_it(check):
    assert f"| `{check.reason}` |" in (Path(__file__).parents[3] / "docs/cleaning.md").read_text()
