"""Samples of each stored format, which every later release must open. Never remake them.

The models are tiny and next to untrained: only their format matters.
"""

import base64
import json
from pathlib import Path

import numpy as np
import pytest

from stream.cleaning.repair.inpaint import answer
from stream.daemon.roles.clean import CleanRole
from stream.daemon.roles.soc import SocRole
from stream.files.weights import load_weights
from stream.kafka.decoding import decode_request
from stream.models.bert_pin.torch_inpainter import Inpainter
from stream.models.trcn.streaming import StreamingTrcn
from stream.models.trcn.tick_features import features_of
from stream.planning.synthesis import synthesise
from stream.settings import Settings
from tests.daemon.driving import idle_tasks, process, recovered, stored

V1, V2 = (Path(__file__).parent / name for name in ("v1", "v2"))


def carry_on(role, folder=V1):
    """Load a role's stored changelog, and return what it makes of the next messages."""
    sample = json.loads((folder / f"{role.name}.json").read_text())
    log = [(key.encode(), value and base64.b64decode(value)) for key, value in sample["changelog"]]
    recovered(log, role, sample["offset"])
    return process(role, [value.encode() for value in sample["next"]], first=sample["offset"])


def test_a_series_carries_on_with_its_model_its_history_and_its_waiting_gap():
    out = carry_on(CleanRole(Settings()))
    assert {p.reason for p in out.points if p.raw == 0} == {"dropout"}
    assert all(p.low < p.high for p in out.points)
    assert (len(out.requests[0].raws), out.requests[0].before) == (5, 140)
    assert out.requests[0].temperature


def test_a_series_in_format_1_is_stored_again_in_todays_and_its_old_records_are_deleted():
    carry_on(role := CleanRole(Settings()))
    old = [key.encode() for key, _ in json.loads((V1 / "clean.json").read_text())["changelog"]]
    log = stored(role, 0)
    assert {key for key, value in log if value is None} >= set(old)
    (name,), again = role.entries, recovered(log)
    assert again.entries[name].machine.snapshot() == role.entries[name].machine.snapshot()


def test_a_series_carries_on_from_its_chain_and_its_journal():
    out = carry_on(CleanRole(Settings()), V2)
    assert [(p.ts.hour, p.quality) for p in out.points[:2]] == [(22, "good"), (23, "good")]
    assert [(str(d.date), d.counts.good, d.verdict) for d in out.days] == [
        ("2026-01-16", 24, "normal")
    ]


def test_a_packed_ring_and_the_link_after_it_hold_every_reading():
    sample = json.loads((V1.parent / "changelog-3/packed-ring.json").read_text())
    role = recovered([(key.encode(), base64.b64decode(v)) for key, v in sample["changelog"]])
    (entry,) = role.entries.values()
    assert [r.value for r in entry.machine._log.readings()] == sample["values"]
    out = process(role, [value.encode() for value in sample["next"]], first=sample["offset"])
    assert [(p.quality, p.low < p.high) for p in out.points] == [("good", True)] * 5


@pytest.mark.parametrize("folder", [V1, V2])
def test_a_fleet_carries_on_with_no_warm_up(folder):
    assert [e.quality for e in carry_on(SocRole(Settings()), folder).estimates] == ["good"] * 10


def test_a_model_of_synthetic_years_gives_homes_of_the_size_that_it_learnt():
    days = list(synthesise(load_weights("synth", V2 / "synth.safetensors"), [{}] * 4, seed=0))
    assert (np.shape(days), np.mean(days)) == ((365, 4, 24), pytest.approx(1.5, rel=0.01))


def test_a_gap_request_and_a_long_gap_model_give_the_same_fill():
    request = decode_request((V1 / "gap-request.json").read_bytes())
    points, _ = answer(
        [request], Inpainter(load_weights("inpaint", V1 / "inpaint.safetensors")), Settings()
    )
    assert [p.value for p in points] == pytest.approx([625.8882, 645.0769, 659.9653, 679.7538])


def test_a_state_of_charge_model_gives_the_same_estimate():
    features = features_of(np.array([[3, 2, 0.5, 0.5, 0.01, 1, 50, 20, 0, 200]] * 5), 1.0)
    model = StreamingTrcn(load_weights("soc", V1 / "soc.safetensors"))
    assert model.run(features)[-1] == pytest.approx([0.40071356, 0.00320813], rel=1e-4)


def test_a_replay_that_the_journal_allowed_is_published_after_a_recovery():
    sample = json.loads((V1.parent / "changelog-4/clean.json").read_text())
    role = recovered([(key.encode(), base64.b64decode(value)) for key, value in sample])
    assert [(p.quality, p.revision) for p in idle_tasks(role, 2).points] == [("good", 4)]
