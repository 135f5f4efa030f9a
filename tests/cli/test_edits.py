import pandas as pd
import pytest

import stream

HEADER = "series,start,end,action,value,by,note\n"


@pytest.fixture
def clean(gridsieve, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gridsieve("simulate", "load", "--days", 2, "--series", 1, "--faults", 0, "-o", "load.csv")

    def run(edits, *flags, status=0):
        (tmp_path / "edits.csv").write_text(edits)
        arguments = "clean", "load.csv", "--edits", "edits.csv", "-o", "out.csv", *flags
        return gridsieve(*arguments, status=status).err

    return run


def edited():
    points = pd.read_csv("out.csv").dropna(subset="reason")
    return points[points["reason"] == "edited"].set_index("timestamp")["value"].to_dict()


def test_a_file_and_a_frame_take_the_same_edits(clean):
    clean(f"{HEADER}feeder-1,2026-01-06T10:00Z,2026-01-06T10:10Z,SET,7,me,why\n")
    assert edited() == {"2026-01-06T10:00:00Z": 7, "2026-01-06T10:05:00Z": 7}
    start, end = pd.Timestamp("2026-01-06T10:00Z"), pd.Timestamp("2026-01-06T10:10Z")
    edits = [stream.Edit("feeder-1", "set", start, end, 7.0)]
    frame = stream.clean(pd.read_csv("load.csv"), edits=edits)
    assert frame["value"].tolist() == pd.read_csv("out.csv")["value"].tolist()


def test_edits_are_in_the_files_zone_and_may_leave_out_cells(clean):
    clean(f"{HEADER}feeder-1,2026-01-06 10:00,,keep\n", "--timezone", "Europe/Zurich")
    assert list(edited()) == ["2026-01-06T09:00:00Z"]


def test_a_header_alone_is_no_edit(clean):
    clean(HEADER)
    assert edited() == {}


def test_an_edit_that_comes_to_nothing_says_why(clean):
    said = clean(f"{HEADER}feeder1,2026-01-06T10:00Z,,keep\nfeeder-1,2025-01-06T10:00Z,,keep\n")
    assert 'no such series. The nearest name is "feeder-1"' in said
    assert "the series begins at 2026-01-05T00:00:00Z" in said


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("feeder-1,2026-01-06T10:00Z,,fix", '"fix" is not an action'),
        ("feeder-1,2026-01-06T10:00Z,,set", "needs a value"),
        ("feeder-1,2026-01-06T10:00Z,,set,high", "needs a value"),
        ("feeder-1,noon,,keep", "noon"),
        ("feeder-1,2026-01-06T10:00Z,2026-01-06T09:00Z,keep", "end must be after"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(clean, row, cause):
    said = clean(f"{HEADER}feeder-1,2026-01-06T08:00Z,,keep\n{row}\n", status=2)
    assert "edits.csv, line 3" in said
    assert cause in said
