"""Tables that are written, as Parquet above all."""

import csv
from datetime import UTC, date, datetime

import pandas as pd
import pyarrow.parquet
import pytest

from stream.files import parquet
from stream.files.output import write_csv
from stream.files.results import write_points
from stream.messages import Point

HEADER = ("series", "timestamp", "date", "value", "good", "reason", "low", "=home")
TYPES = ["string", "timestamp[us, tz=UTC]", "date32[day]", "double", "int64", "string", "double"]


@pytest.mark.parametrize("name", ["007", "=SUM(A1)", 'a "b",\nc', "NA"])
def test_each_column_has_its_type_and_each_cell_its_value(tmp_path, name):
    row = (name, "2026-03-01T12:00:00.250000Z", date(2026, 3, 1), 0.1 + 0.2, 96, None, None, 1e30)
    write_csv(path := tmp_path / "out.parquet", HEADER, [row])
    table = pyarrow.parquet.read_table(path)
    assert list(map(str, table.schema.types)) == [*TYPES, "double"]
    moment = datetime(2026, 3, 1, 12, 0, 0, 250_000, UTC)
    assert table.to_pylist() == [dict(zip(HEADER, (name, moment, *row[2:]), strict=True))]


def test_a_late_cell_widens_its_column(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "BLOCK_CELLS", 64)
    rows = [(1, None)] * 500 + [(1.5, "x")]
    write_csv(path := tmp_path / "out.parquet", ("a", "b"), rows)
    assert [tuple(row.values()) for row in pyarrow.parquet.read_table(path).to_pylist()] == rows


def test_a_table_with_no_rows_keeps_its_columns(tmp_path):
    write_csv(path := tmp_path / "out.parquet", HEADER[:4], [])
    assert list(map(str, pyarrow.parquet.read_table(path).schema.types)) == TYPES[:4]


def test_a_command_writes_the_same_table_in_either_format(gridsieve, tmp_path):
    for name in ("load.csv", "load.parquet"):
        gridsieve("simulate", "load", "--days", 2, "--faults", 0.3, "-o", tmp_path / name)
    expected = pd.read_csv(
        tmp_path / "load.csv", parse_dates=["timestamp"], float_precision="round_trip"
    )
    pd.testing.assert_frame_equal(
        pd.read_parquet(tmp_path / "load.parquet"), expected, check_dtype=False, check_exact=True
    )


@pytest.mark.parametrize("name", ["a\r=1+1", "a\n=1+1", "a\r\n"])
def test_a_line_break_in_a_name_stays_in_its_cell(tmp_path, name):
    point = Point(name, datetime(2026, 3, 1, tzinfo=UTC), 1.5, 1.5, "good", None, None, 1, 2, 1)
    write_points(path := tmp_path / "out.csv", [point] * 2)
    with path.open(newline="") as file:
        assert [row[0] for row in csv.reader(file)] == ["series", name, name]


def test_points_and_days_are_the_same_in_either_format(gridsieve, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "BLOCK_CELLS", 1000)
    monkeypatch.chdir(tmp_path)
    gridsieve("simulate", "load", "--days", 3, "--series", 1, "--faults", 0.3, "-o", "in.csv")
    for kind in ("csv", "parquet"):
        flags = "--daily", f"days.{kind}", "--explain", "--candidates", 1
        gridsieve("clean", "in.csv", "-o", f"points.{kind}", *flags)
    for name, times in (
        ("points", ["timestamp"]),
        ("days", ["peak_timestamp", "low_point_timestamp"]),
    ):
        expected = pd.read_csv(f"{name}.csv", parse_dates=times, float_precision="round_trip")
        found = pd.read_parquet(f"{name}.parquet")
        found = found.astype({"date": str}) if name == "days" else found
        pd.testing.assert_frame_equal(found, expected, check_dtype=False, check_exact=True)
    assert pyarrow.parquet.ParquetFile("points.parquet").num_row_groups > 1
