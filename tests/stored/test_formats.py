"""Samples of each stored format, which every later release must open. Never remake them.

The two models are tiny and untrained: only their format matters.
"""

import base64
import json
from pathlib import Path

import numpy as np
import pytest

from stream.daemon.changelog import Recovery
from stream.daemon.clean_role import CleanRole
from stream.daemon.soc_role import SocRole
from stream.decoding import decode_request
from stream.files.weights import load_weights
from stream.models.inpainting import Inpainter
from stream.models.tick_features import features_of
from stream.models.trcn_stream import StreamingTrcn
from stream.pipeline.inpaint import answer
from stream.settings import Settings
from tests.daemon.test_roles import process

V1 = Path(__file__).parent / "v1"


def carry_on(role):
    """Load a role's stored changelog, and return what it makes of the next messages."""
    sample, recovery = json.loads((V1 / f"{role.name}.json").read_text()), Recovery("changelog")
    for key, value in sample["changelog"]:
        recovery.add(key.encode(), base64.b64decode(value))
    for name, snapshot in recovery.snapshots():
        role.load(0, name, snapshot, sample["offset"])
    return process(role, [value.encode() for value in sample["next"]], first=sample["offset"])


def test_a_series_carries_on_with_its_model_its_history_and_its_waiting_gap():
    out = carry_on(CleanRole(Settings()))
    assert {p.reason for p in out.points if p.raw == 0} == {"dropout"}
    assert all(p.low < p.high for p in out.points)
    assert (len(out.requests[0].raws), out.requests[0].before) == (5, 140)
    assert out.requests[0].temperature


def test_a_fleet_carries_on_with_no_warm_up():
    assert [e.quality for e in carry_on(SocRole(Settings())).estimates] == ["good"] * 10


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
