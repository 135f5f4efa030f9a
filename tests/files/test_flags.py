"""The source's own quality flags."""

import pytest

from tests.files.rows import at, by_series, rows

BAD, DOUBT, AHEAD, UNKNOWN = "bad", "uncertain", "estimated", "unknown"


@pytest.mark.parametrize(
    ("heading", "cells", "qualities"),
    [
        ("quality", "Good,Bad,Uncertain,", [None, BAD, DOUBT, None]),
        ("Status", "A,E,S,N/A", [None, AHEAD, DOUBT, None]),
        ("ESTIMATED_ACTUAL", "A,E", [None, AHEAD]),
        ("Estado", "Real,Estimada", [None, AHEAD]),
        ("Validatiestatus", "Uitgelezen,Geschat", [None, AHEAD]),
        ("Read type", "Actual,Estimated", [None, AHEAD]),
        ("OPC Quality", "192,0,24,64,216", [None, BAD, BAD, DOUBT, DOUBT]),
        ("StatusCode", "0,2147483648,1073741824", [None, BAD, DOUBT]),
        ("StatusCode", "0,1024,1280,16384,9830400", [None, None, None, None, DOUBT]),
        ("status", "0,0,8,1", [None, None, UNKNOWN, UNKNOWN]),
        ("Estimated?", "N,Y", [None, AHEAD]),
        ("is_valid", "1,0", [None, BAD]),
        ("Questionable", "False,True", [None, DOUBT]),
        ("flag", "false,true", [None, UNKNOWN]),
        ("flag", "N,N", [None, None]),
        ("Status", "Running,Running,Fault", [UNKNOWN] * 3),
        ("Time Zone", "EST,EST", [None, None]),
    ],
)
def test_a_flag_means_what_its_column_shows(table, heading, cells, qualities):
    text = f"time,a,{heading}\n" + rows("{t},1.5,{v}", cells.split(","))
    assert by_series(table(text), "quality") == {"a": qualities}


def test_a_flag_that_is_not_understood_is_counted_and_said(table):
    opened = table(
        "series,time,value,quality\n" + rows("a,{t},1,{v}", ["good", "purple", "purple"])
    )
    assert by_series(opened) == {"a": [1, 1, 1]}
    assert 'quality in "quality"' in opened.understood()
    assert 'not understood, and ignored: 2, such as "purple" in line 3' in opened.understood()


@pytest.mark.parametrize(
    ("header", "row", "qualities"),
    [
        ("a,a_quality,b,b_quality", "1.5,Bad,2.5,Good", (BAD, None)),
        ("a,b,Status b,Status a", "1.5,2.5,Bad,Good", (None, BAD)),
        ("a,Quality,b,Quality", "1.5,192,2.5,24", (None, BAD)),
        ("Quality,a,Quality,b", "Bad,1.5,Good,2.5", (BAD, None)),
        ("a,b,Quality", "1.5,2.5,Bad", (BAD, BAD)),
        ("a,b,b flag", "1.5,2.5,E", (None, AHEAD)),
        ("a,b,temperature,temperature quality", "1.5,2.5,9,Bad", (None, None)),
        ("a,b,Good,Substituted", "1.5,2.5,True,True", (DOUBT, DOUBT)),
    ],
)
def test_in_a_wide_table_a_flag_belongs_to_its_own_column(table, header, row, qualities):
    found = by_series(
        table(f"time,{header}\n{at(0)},{row}\n{at(1)},{row.replace('24', '192')}\n"), "quality"
    )
    assert {name: own[0] for name, own in found.items()} == dict(zip("ab", qualities, strict=True))


def test_a_flag_is_no_part_of_a_name_even_where_it_tells_rows_apart(table):
    text = "meter,time,kW,quality\n" + rows("m,{t},{v},Estimated") + rows("m,{t},{v},Actual")
    assert list(by_series(table(text))) == ["m"]


def test_actual_beside_forecast_is_a_name_and_estimated_load_a_series(table):
    text = (
        "type,time,MW\n"
        + rows("Actual,{t},{v}", range(1100))
        + rows("Forecast,{t},{v}", range(1100))
    )
    assert list(by_series(table(text))) == ["Actual", "Forecast"]
    text = "time,Actual load,Estimated load\n" + rows("{t},{v},{v}", range(50))
    assert list(by_series(table(text))) == ["Actual load", "Estimated load"]


def test_a_days_flag_holds_for_each_of_its_intervals(table):
    text = f"date,Estimated?,{','.join(f'{h}:00' for h in range(24))}\n"
    text += f"2026-03-13,N{',1.5' * 24}\n2026-03-14,Y{',1.5' * 24}\n"
    assert by_series(table(text), "quality") == {"meter": [None] * 24 + [AHEAD] * 24}
