"""`nights-1` is the folder of `clean --state` after twelve days of two related families."""

import gzip
from pathlib import Path

import pandas as pd

from tests import families
from tests.nights import by_day, mixed

STORED = Path(__file__).parent / "nights-1"


def test_a_run_carries_on_from_stored_states(gridsieve, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("state").mkdir()
    Path("state/data.mdb").write_bytes(gzip.decompress((STORED / "data.mdb.gz").read_bytes()))
    Path("assets.csv").write_text(families.TABLE)
    (day := by_day(mixed())[12]).to_csv("in.csv", index=False)
    gridsieve("clean", "in.csv", "--assets", "assets.csv", "--state", "state", "-o", "out/")
    assert [path.name for path in Path("out").glob("*.parquet")] == ["run-000002-00000.parquet"]
    points = pd.read_parquet("out").merge(day, on=["series", "timestamp"])
    assert len(points) == len(day)
    assert points.query("series != 'home/total'")["low"].notna().all(), "a series started cold"
