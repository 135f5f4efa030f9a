"""What a notebook and a control loop use."""

import ast
import re
import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

import stream
from stream.errors import InputError
from tests.series import load

ROOT = Path(__file__).parent.parent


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


def test_settings_that_fit_no_series_are_warned_of(wide):
    with pytest.warns(UserWarning, match='"c" fits no series'):
        stream.clean(wide, stream.Settings(series=(stream.SeriesSettings(match="c"),)))


def test_a_frame_with_no_times_is_refused():
    with pytest.raises(InputError, match='no "timestamp" column'):
        stream.clean(pd.DataFrame({"a": [1.0, 2.0]}))


def listed_in_the_manual():
    table = (ROOT / "docs/python.md").read_text().split("\n## ")[1]
    cells = "".join(re.findall(r"^\| ([^|]*)", table, re.MULTILINE))
    return set(re.findall(r"`(\w+)`", cells))


def test_the_manual_lists_the_public_api_and_all_of_it_imports():
    assert listed_in_the_manual() == {name for name in stream.__all__ if getattr(stream, name)}


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_uses_only_the_public_api(path):
    imported = {
        f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }
    ours = {name.removeprefix("stream.") for name in imported if name.startswith("stream")}
    assert set() < ours <= listed_in_the_manual()


def test_the_example_bids_within_the_offer_and_only_while_it_is_valid():
    controller = runpy.run_path(ROOT / "examples/control_loop.py")["Controller"]()
    now, valid = pd.Timestamp("2026-01-01", tz="UTC"), pd.Timedelta(seconds=30)
    battery = 3000, 350, 900, 105
    estimate = stream.Estimate(
        "north", now, 0.4, 0.39, 0.41, "good", *battery, now + valid, 90, 800
    )
    assert [controller.reference(kw, estimate, now) for kw in (0, 250, 999)] == [90, 250, 800]
    assert controller.reference(0, estimate, now + valid) == pytest.approx(1.1 * 350)


def test_the_example_needs_no_matplotlib(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setattr(sys, "argv", ["", "--hours", "0.02", "--plot", str(tmp_path / "a.png")])
    runpy.run_path(ROOT / "examples/control_loop.py", run_name="__main__")
    assert "`pip install matplotlib` first" in capsys.readouterr().out
