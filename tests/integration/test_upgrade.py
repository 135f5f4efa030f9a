"""The last release is stopped in the midst of things, and this one carries on."""

import signal
import subprocess

import numpy as np
import pytest

from stream import messages
from tests import releases
from tests.integration.rig import apache_only, metric
from tests.series import NOON, edit, load, readings, slot_of

pytestmark = apache_only
STOP = NOON + 100


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    try:
        return releases.unpack(releases.LATEST, tmp_path_factory.mktemp("release"))
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("the last release is not in this copy's history")


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL], ids=lambda stop: stop.name)
def test_edits_an_open_gap_and_a_register_carry_on_and_an_old_reading_may_come_late(
    rig, source, stop, tmp_path
):
    (config := tmp_path / "gridsieve.toml").write_text(
        '[[series]]\nmatch = "meter"\nkind = "register"'
    )
    values, totals = load(days=19), np.cumsum(load(days=19)).round(2)
    values[NOON], values[STOP + 60] = 3 * values[NOON], 3 * values[STOP + 60]
    feeder, meter = readings(values), readings(totals, name="meter")
    lost = {NOON - 200, NOON - 30, *range(STOP - 3, STOP + 3)}
    sent = [
        r
        for slot, both in enumerate(zip(feeder, meter, strict=True))
        if slot not in lost
        for r in both
    ]
    before = [reading for reading in sent if reading.ts < feeder[STOP].ts]
    before += [messages.Reading(name, feeder[STOP - 1].ts, None) for name in ("feeder", "meter")]

    def standing(name="feeder"):
        return {slot_of(point): point for point in rig.winners() if point.series == name}

    old = rig.start("clean", source=source, config=config)
    rig.send(before)
    rig.until(lambda: metric(old, "gridsieve_messages_total"), len(before))
    rig.send([edit("keep", NOON), edit("reject", NOON + 9), edit("set", STOP + 20, value=7.0)])
    rig.until(lambda: standing()[NOON + 9].reason, "edited")
    rig.listen(2)  # a checkpoint has them
    assert standing()[STOP - 1].quality == "provisional"
    old.process.send_signal(stop)
    old.process.wait()

    rig.start("clean", config=config)
    rig.send(sent[len(before) - 2 :])
    rig.send([each[slot] for slot in (NOON - 200, NOON - 30) for each in (feeder, meter)])
    rig.send([edit("undo", NOON + 9)])
    wanted = {slot: (values[slot], "good") for slot in (NOON - 200, NOON - 30, NOON, NOON + 9)}
    rig.until(lambda: {s: (standing()[s].value, standing()[s].quality) for s in wanted}, wanted)
    rig.until(
        lambda: [standing("meter")[NOON - s].quality for s in (200, 199, 30, 29)], ["good"] * 4
    )
    points = standing()
    assert {points[slot].quality for slot in range(STOP - 3, STOP + 3)} == {"estimated"}
    assert (points[STOP + 20].value, points[STOP + 60].reason) == (7, "spike")
    assert all(points[slot].low is not None for slot in range(STOP + 3, STOP + 20)), "it is cold"
    counted = sum(point.value or 0 for point in standing("meter").values())
    assert counted == pytest.approx(totals[-1] - totals[0], abs=0.05)
    assert rig.received[messages.DEAD_LETTERS] == []
