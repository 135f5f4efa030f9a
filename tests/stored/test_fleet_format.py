"""A fleet's state in formats 2 and 3, which every release must open. Never remake a sample."""

import base64
import json
from pathlib import Path

import msgspec
import pytest

from stream.messages import Tick
from stream.output import Output
from stream.settings import FleetSettings
from stream.state_of_charge.estimator import Estimator
from tests.fleets import shipped


def stored(version):
    """Return a snapshot, and the ticks that came next."""
    sample = json.loads((Path(__file__).parent / f"fleet-{version}/state.json").read_text())
    snapshot = {name: base64.b64decode(text) for name, text in sample["state"].items()}
    return snapshot, msgspec.convert(sample["next"], list[Tick])


def test_a_fleet_whose_ticks_are_replayed_keeps_its_alert_and_still_knows_them():
    snapshot, feed = stored(3)
    estimator, out = Estimator.restore("north", FleetSettings(), shipped(), snapshot), Output()
    for tick in feed:
        estimator.push(tick, out)
    assert (snapshot["version"], out.alerts, len(feed)) == (b"3", [], 60)
    assert [alert.kind for alert in estimator.alerts] == ["bad_ticks"]
    assert out.estimates[-1].capacity_kwh == pytest.approx(2140, rel=0.2)


def test_a_fleet_of_1500_heaters_carries_on_with_its_size_its_bias_and_its_battery():
    snapshot, feed = stored(2)
    estimator, out = Estimator.restore("north", FleetSettings(), shipped(), snapshot), Output()
    for tick in feed:
        estimator.push(tick, out)
        found = out.estimates[-1]
        assert (found.quality, found.soc) == ("good", pytest.approx(tick.soc, abs=0.007))
        assert found.capacity_kwh == pytest.approx(6400, rel=0.15)
    assert (snapshot["version"], len(out.estimates)) == (b"2", 40)
