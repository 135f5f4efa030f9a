"""What a notebook and a control loop use."""

import random
from datetime import timedelta

import pandas as pd
import pytest

import stream
from stream.errors import InputError
from stream.revisions import Revisions
from tests.series import NOON, load, push, readings, winners, without


@pytest.fixture(scope="module")
def wide():
    values = load(days=3)
    values[200] *= 2
    times = pd.date_range("2026-01-05", periods=len(values), freq="15min", tz="Europe/Zurich")
    return pd.DataFrame({"a": values, "b": load(days=3, seed=2)}, times)


def test_a_frame_gets_what_the_command_writes(wide, gridsieve, tmp_path):
    wide.to_csv(tmp_path / "in.csv")
    gridsieve("clean", tmp_path / "in.csv", "-o", tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv", parse_dates=["timestamp"])
    before, cleaned = wide.copy(), stream.clean(wide)
    pd.testing.assert_frame_equal(cleaned, written, check_dtype=False)
    pd.testing.assert_frame_equal(wide, before)
    assert cleaned.loc[200, "reason"] == "spike"


def test_a_frame_may_be_long_and_in_local_time(wide):
    long = (
        wide.tz_localize(None)
        .rename_axis("timestamp")
        .reset_index()
        .melt("timestamp", var_name="series")
    )
    pd.testing.assert_frame_equal(stream.clean(long, timezone="Europe/Zurich"), stream.clean(wide))


def test_settings_apply_to_a_frame(wide):
    settings = stream.Settings(series=(stream.SeriesSettings(policy="flag"),))
    assert stream.clean(wide, settings).loc[200, "quality"] == "suspect"


def test_a_frame_with_no_times_is_refused():
    with pytest.raises(InputError, match='no "timestamp" column'):
        stream.clean(pd.DataFrame({"a": [1.0, 2.0]}))


def test_revisions_may_come_in_any_order_and_more_than_once():
    points = push(readings(without(load(), NOON, NOON + 3))).points[-400:]
    shuffled, kept = random.Random(0).sample(points * 2, 800), Revisions(timedelta(days=9))
    assert len(winners(points)) <= sum(map(kept.take, shuffled)) <= 400
    assert (kept.points(), kept.latest) == (winners(points), winners(points)[-1])


def test_old_revisions_are_forgotten():
    kept = Revisions(timedelta(hours=1))
    assert all(map(kept.take, push(readings(load(days=1))).points[-50:]))
    assert len(kept.points()) == 5
