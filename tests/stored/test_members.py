"""A family that `reconcile` stored, with the reports that came next. Never remake it."""

import zlib
from pathlib import Path

import msgspec
import pytest

from stream.output import Output
from stream.relations.conclusion import conclude
from stream.relations.member import Member, decode_report


def test_a_stored_family_fills_its_next_gap_by_subtraction_and_repeats_nothing():
    stored = zlib.decompress((Path(__file__).parent / "member-1/family.msgpack.z").read_bytes())
    sample, out = msgspec.msgpack.decode(stored), Output()
    members = {name: Member.restore(name, own) for name, own in sample["members"].items()}
    for report in map(decode_report, sample["next"]):
        members[report.member].push(report, out)
    for report in conclude(list(members.values()), 0, is_patient=False)[0]:
        members[report.member].push(report, out)
    assert {(point.series, point.basis) for point in out.points} == {("south", "balance")}
    assert [point.value for point in out.points] == pytest.approx(sample["truth"], rel=0.01)
