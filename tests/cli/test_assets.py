"""The commands, with an asset table."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stream
from stream.cli.main import main
from stream.settings import Settings
from tests import families
from tests.families import FEEDERS, feed_of, hours, substation

SPAN = hours(15, 8, 20)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "assets.csv").write_text(families.TABLE)


def written(series):
    rows = [(r.series, pd.Timestamp(r.ts, unit="s", tz="UTC"), r.value) for r in feed_of(series)]
    (frame := pd.DataFrame(rows, columns=["series", "timestamp", "value"])).to_csv(
        "in.csv", index=False
    )
    return frame


def test_clean_explains_what_an_estimate_rests_on():
    series = substation() | families.home()
    series["south"][SPAN] = series["home/kwh"][SPAN] = np.nan
    frame = written(series)
    assert (
        main(
            [
                "clean",
                "in.csv",
                "--assets",
                "assets.csv",
                "-o",
                "out.csv",
                "--daily",
                "d.csv",
                "--explain",
            ]
        )
        == 0
    )
    out, days = pd.read_csv("out.csv"), pd.read_csv("d.csv").dropna(subset="register_energy")
    assert out.basis.value_counts().to_dict() == {"balance": 12, "register": 12}
    assert days.energy.tolist() == pytest.approx(days.register_energy.tolist(), abs=0.005)
    assert (len(days), (days.low_point < days.normal_peak).all()) == (19, True)
    same = stream.clean(frame, Settings(assets="assets.csv"))
    assert same.value.tolist() == pytest.approx(out.value.tolist(), nan_ok=True)


def test_clean_writes_settlement_intervals():
    written(series := families.home())
    assert (
        main(["clean", "in.csv", "--assets", "assets.csv", "--every", "86400", "-o", "out.csv"])
        == 0
    )
    days = pd.read_csv("out.csv").query("series == 'home/kwh'").value
    assert days.tolist() == pytest.approx(series["home/kwh"].reshape(-1, 24).sum(axis=1))


def test_coincidence_counts_no_parent_and_no_transfer(capsys):
    def peaks(*flags):
        assert main(["coincidence", "in.csv", "-o", "out.csv", "--peaks", "1", *flags]) == 0
        return pd.read_csv("out.csv").set_index("series").peak.to_dict()

    series = substation()
    series["north"][SPAN] += series["south"][SPAN] / 2
    series["south"][SPAN] /= 2
    written(series)
    normal = {name: substation()[name].max() for name in FEEDERS}
    assert peaks()["north"] > 1.2 * normal["north"]
    assert peaks("--assets", "assets.csv") == pytest.approx(normal, rel=0.02)
    assert 'count what others do, such as "substation"' in capsys.readouterr().err
    Path("edits.csv").write_text("series,start,end,action,value\neast,2026-01-15T03:00Z,,set,999\n")
    assert peaks("--edits", "edits.csv")["east"] == 999


def test_a_table_for_other_series_is_warned_of(capsys):
    written({"feeder": substation(days=1)["north"]})
    assert main(["clean", "in.csv", "--assets", "assets.csv", "-o", "out.csv"]) == 0
    assert "names none of the series" in capsys.readouterr().err
