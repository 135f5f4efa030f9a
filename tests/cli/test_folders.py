"""`clean` on several files, on folders, and in several processes."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import stream
from stream.files import spool
from stream.files.batch import parquet_folder
from tests import families
from tests.nights import assert_same, by_day, mixed, winners

HOURS = pd.date_range("2026-03-01", periods=48, freq="h", tz="UTC")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("assets.csv").write_text(families.TABLE)
    Path("in").mkdir()


@pytest.fixture
def whole(gridsieve):
    (frame := mixed()).to_csv("whole.csv", index=False)
    gridsieve("clean", "whole.csv", "--assets", "assets.csv", "-o", "whole.parquet")
    return frame


@pytest.mark.parametrize("cut", [["series"], ["date"], ["year", "series"]], ids="-".join)
def test_partitioned_parquet_is_one_table(gridsieve, whole, cut):
    cuts = {"date": whole.timestamp.dt.date.astype(str), "year": 2026}
    whole.assign(**{n: cuts[n] for n in cut if n in cuts}).to_parquet("in", partition_cols=cut)
    Path("in/_SUCCESS").touch()
    gridsieve("clean", "in", "--assets", "assets.csv", "-o", "out/")
    assert_same("out", "whole.parquet")


def test_files_in_any_order_and_format_are_sorted_on_the_disk(gridsieve, whole, monkeypatch):
    monkeypatch.setattr(spool, "HELD", 100)
    for number, day in enumerate(by_day(whole)[::-1]):
        write = (day.to_csv, day[::-1].to_parquet)[number % 2]
        write(f"in/{number}.{('csv', 'parquet')[number % 2]}", index=False)
    said = gridsieve("clean", *Path("in").iterdir(), "--assets", "assets.csv", "-o", "o.parquet")
    assert "24 files are read as one table; newest first" in said.err
    assert_same("o.parquet", "whole.parquet")


def test_two_jobs_and_clean_arrow_give_the_winners_of_one(gridsieve, whole):
    for jobs in 1, 2:
        flags = "--alerts", f"{jobs}.jsonl", "--daily", f"{jobs}.days", "--report", "report.html"
        gridsieve(
            "clean",
            "whole.csv",
            "--assets",
            "assets.csv",
            "--jobs",
            jobs,
            *flags,
            "-o",
            f"{jobs}.csv",
        )
    for kind in "csv", "jsonl", "days":
        one, two = (sorted(Path(f"{jobs}.{kind}").read_text().splitlines()) for jobs in (1, 2))
        assert one == two
    assert {"balance", "spike", "absent"} <= set(winners("2.csv").reason)
    cleaned = stream.clean_arrow(pa.table(whole), stream.Settings(assets="assets.csv"))
    assert cleaned.equals(pq.read_table("whole.parquet"))
    assert stream.clean_arrow(pa.table(whole[:0])).schema == cleaned.schema


@pytest.mark.parametrize(
    ("files", "heading", "names"),
    [
        (["m1_2026-03-01.csv", "m1_2026-03-02.csv"], "value", ["m1"]),
        (["20260301.csv", "20260302.csv"], "value", ["in"]),
        (["20120301.csv", "20120302.csv"], "value", ["20120301", "20120302"]),  # serial numbers
        (["m1/part-0.csv", "m1/part-1.csv"], "value", ["m1"]),
        (["meter=a%2F1/day=1/x.csv", "meter=a%2F1/day=2/x.csv"], "kW", ["a/1"]),
        (["site=a/x.csv", "site=b/x.csv"], "kW", ["a", "b"]),
        (["march.csv", "april.csv"], "feeder", ["feeder"]),
    ],
)
def test_a_series_with_no_name_in_its_files_is_named_by_their_paths(
    gridsieve, files, heading, names
):
    for file, hours in zip(files, (HOURS[:24], HOURS[24:]), strict=True):
        (path := Path("in", file)).parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame({"timestamp": hours, heading: 40.5 + hours.hour % 7}).to_csv(path, index=False)
    gridsieve("clean", "in", "-o", "out.parquet")
    assert (list(winners("out.parquet").series.unique()), len(winners("out.parquet"))) == (
        names,
        48,
    )


def test_a_later_file_has_the_later_version(gridsieve):
    frame = pd.DataFrame({"series": "a", "timestamp": HOURS, "value": 40.5 + HOURS.hour % 7})
    frame.to_csv("in/9.csv", index=False)
    frame[5:6].assign(value=45.25).to_csv("in/10.csv", index=False)
    gridsieve("clean", "in", "-o", "out.csv")
    assert winners("out.csv").raw[5] == 45.25


def test_a_folder_is_replaced_whole_or_not_at_all(gridsieve, whole, monkeypatch):
    monkeypatch.setattr(parquet_folder, "MOST_ROWS", 100)
    gridsieve("clean", "whole.csv", "--assets", "assets.csv", "--state", "s", "-o", "many/")
    parts = sorted(Path("many").iterdir())
    assert len(parts) > 2
    for part in parts:
        part.rename(part.with_name(part.name.replace("run-000001", "clean")))
    before = sorted(Path("many").iterdir())
    gridsieve("clean", "whole.csv", "--every", 1800, "-o", "many/", status=2)
    assert sorted(Path("many").iterdir()) == before
    gridsieve("clean", "whole.csv", "--assets", "assets.csv", "-o", "many/")
    assert_same("many", "whole.parquet")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("empty -o out.csv", "empty: the folder has no files"),
        ("in -o in/out/", "a later run would read it"),
        ("in -o out.csv --state in/state", "a later run would read it"),
        ("in", "with -o or --sink"),
        ("in -o assets.csv/", "is a file, and no folder"),
        ("in -o out.csv --state assets.csv", "needs a folder"),
        ("in -o out.csv --state state --every 3600", "whole intervals"),
        ("in -o out.csv --jobs 2 --scheduler 127.0.0.1:1", "not both"),
        ("in -o out.csv", 'b.csv: "m" is in MW, and was in kW before'),
    ],
)
def test_a_run_that_cannot_work_says_why(gridsieve, line, words):
    Path("empty").mkdir()
    for name, unit in ("a", "kW"), ("b", "MW"):
        frame = pd.DataFrame({"series": "m", "timestamp": HOURS, "value": 1.5, "unit": unit})
        frame.to_csv(f"in/{name}.csv", index=False)
    assert words in gridsieve("clean", *line.split(), status=2).err
    assert not Path("out.csv").exists()
