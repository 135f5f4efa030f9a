"""Series that were stored in mid-fault, with the readings that came next. Never remake them."""

import zlib
from pathlib import Path

import msgspec
import pytest

from stream.cleaning.cleaner import Cleaner
from stream.messages import Reading
from stream.output import Output
from stream.settings import SeriesSettings
from tests.series import winners

BEFORE = 69047.68  # the register's last sound reading, when it was stored
formats = pytest.mark.parametrize("folder", ["v2", "series-3", "series-4"])


def carry_on(folder, name):
    stored = zlib.decompress((Path(__file__).parent / folder / "series.msgpack.z").read_bytes())
    sample, out = msgspec.msgpack.decode(stored)[name], Output()
    cleaner = Cleaner.restore(name, SeriesSettings(**sample["settings"]), sample["snapshot"])
    for reading in msgspec.convert(sample["next"], list[Reading]):
        cleaner.push(reading, out)
    return winners(out.points)


@formats
def test_a_freeze_is_seen_out_and_the_next_spike_is_caught_with_no_warm_up(folder):
    points = carry_on(folder, "frozen")
    assert [(p.quality, p.reason) for p in points if p.reason] == [
        *[("estimated", "stuck")] * 9,
        ("estimated", "spike"),
    ]


@formats
def test_a_register_loses_none_of_the_energy_of_its_open_gap(folder):
    points = carry_on(folder, "register")
    assert [p.quality for p in points[:7]] == ["estimated"] * 6 + ["good"]
    assert points[-1].raw - sum(p.value for p in points) == pytest.approx(BEFORE, abs=0.01)


def test_a_tariff_channel_still_knows_its_hours():
    assert [p.value for p in carry_on("series-3", "tariff")[:7]] == [0.0] * 7


def test_a_lost_phase_is_still_doubted():
    reasons = [(p.quality, p.reason) for p in carry_on("series-3", "phase")[:6]]
    assert reasons == [("suspect", "scale")] * 5 + [("good", None)]


def test_a_late_reading_a_correction_and_an_edit_that_were_waiting_are_replayed():
    changed = [(p.quality, p.reason) for p in carry_on("series-4", "waiting")[:3]]
    assert changed == [("good", None), ("good", None), ("estimated", "edited")]
