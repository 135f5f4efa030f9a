"""Tables that stand one under another."""

import io
import random
from datetime import datetime
from itertools import pairwise

import openpyxl
import pytest

from stream.errors import InputError
from stream.files.spool import Spool
from tests.files.rows import LOAD, MIDNIGHT, at, by_series, rows

OTHER = [value + 5 for value in LOAD]
FIRST, SECOND, LATER = rows("{t},{v}"), rows("{t},{v}", OTHER), rows("{t},{v}", OTHER, 48)
HEAD = "Time,kW\n"
STACKS = {
    "nothing but the header between": (HEAD + FIRST + HEAD + SECOND, {"kW": LOAD, "kW/2": OTHER}),
    "titles": (
        f"Report\nBakery\n{HEAD}{FIRST}Total,72\n\nSchool\n{HEAD}{SECOND}Total,312\n",
        {"Bakery/kW": LOAD, "School/kW": OTHER},
    ),
    "meters at different times": (
        f"Account,7\nMeter,1001\n{HEAD}{FIRST}Account,7\nMeter,1002\n{HEAD}{LATER}",
        {"1001/kW": LOAD, "1002/kW": OTHER},
    ),
    "a label and no second header": (
        f"Meter: A\n{HEAD}{FIRST}Meter: B\n{SECOND}",
        {"A/kW": LOAD, "B/kW": OTHER},
    ),
    "other names": (f"Time,a\n{FIRST}\nTime,b\n{SECOND}", {"a": LOAD, "b": OTHER}),
    "numbers for names": (f"Time,11\n{FIRST}Time,12\n{SECOND}", {"11": LOAD, "12": OTHER}),
    "other columns": (
        f"Time,a\n{FIRST}\nNote,Start,b,c\n" + rows("x,{t},{v},2.5", OTHER),
        {"a": LOAD, "b": OTHER, "c": [2.5] * 48},
    ),
    "a short table above a long one": (
        "Day,Peak\n2026-03-13,7.5\n2026-03-14,8.5\n2026-03-15,9.5\n\nStart,Note,a\n"
        + rows("{t},x,{v}"),
        {"Peak": [7.5, 8.5, 9.5], "a": LOAD},
    ),
    "rows of units": (
        f"Time,a\nUTC,kW\n{FIRST}Time,b\nUTC,kW\n{SECOND}",
        {"a": LOAD, "b": OTHER},
    ),
    "pages": (f"Page 1\n{HEAD}{FIRST}Page 2\n{HEAD}{LATER}", {"kW": LOAD + OTHER}),
    "months": (f"March\n{HEAD}{FIRST}April\n{HEAD}{LATER}", {"kW": LOAD + OTHER}),
    "a remark": (f"{HEAD}{FIRST}# meter restarted\n{LATER}", {"kW": LOAD + OTHER}),
    "downloads that overlap": (
        HEAD + FIRST + HEAD + rows("{t},{v}", LOAD[-1:] + OTHER, 47),
        {"kW": LOAD + LOAD[-1:] + OTHER},
    ),
    "a long first table": (
        HEAD + rows("{t},{v}", LOAD * 30) + "Meter: B\n" + HEAD + SECOND,
        {"kW": LOAD * 30, "B/kW": OTHER},
    ),
    "side by side, the second longer": (
        "Time,a,,Time,b\n" + rows("{t},{v},,{t},2.5") + rows(",,,{t},2.5", LOAD[:2], 48),
        {"a": LOAD, "b": [2.5] * 50},
    ),
    "side by side, twice": (
        ("Time,a,,Time,b\n" + rows("{t},{v},,{t},2.5") + rows(",,,{t},2.5", LOAD[:2], 48)) * 2,
        {"a": [value for value in LOAD for _ in range(2)], "b": [2.5] * 100},
    ),
    "a column of names": (
        "id,time,kW\n" + rows("7,{t},{v}") + "id,time,kW\n" + rows("8,{t},{v}", OTHER),
        {"7": LOAD, "8": OTHER},
    ),
}


@pytest.mark.parametrize(("text", "series"), STACKS.values(), ids=STACKS)
def test_tables_are_joined_if_they_go_on_and_kept_apart_if_not(table, text, series):
    assert by_series(table(text)) == series


def test_two_channels_may_take_turns_day_by_day(table):
    text = "Energy Usage Information\nFor location: 1 Main St\n"
    for day in range(4):
        for flow, values in (("Delivered", LOAD[:24]), ("Received", [0.0] * 24)):
            text += f"\nData for period starting: {at(24 * day)} for 24 hours\n"
            text += f"Energy {flow} time period,Usage (kWh),Reading quality\n"
            text += rows('"{t} to {t}","{v}",""', values, 24 * day).replace(" ", "\xa0")
    opened = table(text)
    assert by_series(opened) == {"Usage (kWh)": LOAD[:24] * 4, "Usage (kWh)/2": [0] * 96}
    assert "8 tables, one under another, with 2 series" in opened.understood()
    assert [signal.unit for signal in opened.signals.values()] == ["kWh", "kWh"]


def test_each_table_goes_through_the_repeated_hour_by_itself(table):
    times = ["00:00", "00:30", "01:00", "01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    text = "".join(HEAD + "".join(f"2026-10-25 {t},{v}\n" for t in times) for v in (1, 2))
    found = by_series(table(text, "Europe/Zurich"), "ts")
    assert found["kW"] == found["kW/2"]
    assert {b - a for a, b in pairwise(found["kW"])} == {1800}


def day(hours):
    return "".join(f"{hour % 24:02}:00,{hour}.5\n" for hour in hours)


@pytest.mark.parametrize(
    "text",
    [
        f"Time,kW\n13/03/2026,\n{day(range(1, 25))}\n14/03/2026,\n{day(range(1, 25))}",
        f"Time,kW\n14/03/2026,\n{day(range(24, 0, -1))}13/03/2026,\n{day(range(24, 0, -1))}",
        "Exported 2026-04-01\n"
        + "".join(f"Load on {d} March 2026\nTime,kW\n{day(range(1, 25))}" for d in (13, 14)),
    ],
    ids=["in rows", "newest first", "in titles"],
)
def test_times_of_day_take_the_date_above_them(table, text):
    assert by_series(table(text), "ts") == {"kW": [MIDNIGHT + 3600 * n for n in range(1, 49)]}
    assert by_series(table(text)) == {"kW": [hour + 0.5 for hour in range(1, 25)] * 2}


@pytest.mark.parametrize(
    ("title", "hours", "message"),
    [
        ("From 2026-03-13 to 2026-03-14", 24, "line 3: its date could be 2026-03-13 or 2026-03-14"),
        ("From 2026-03-13", 48, "line 3: the times below 2026-03-13 run for over a day"),
    ],
)
def test_a_date_above_must_be_that_of_every_row(table, title, hours, message):
    with pytest.raises(InputError, match=message):
        by_series(table(f"{title}\nTime,kW\n{day(range(hours))}"))


def test_a_workbook_may_stack_them_too(table):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for name, values in (("North", LOAD), ("South", OTHER)):
        data = ([datetime.fromisoformat(at(n)), value] for n, value in enumerate(values))
        for row in (["Site", name], ["Time", "kW"], *data, []):
            book.active.append(row)
    book.save(saved)
    assert by_series(table(saved.getvalue())) == {"North/kW": LOAD, "South/kW": OTHER}


def test_a_bad_row_in_a_later_table_is_refused_with_its_line(table):
    with pytest.raises(InputError, match='line 99: "2026-13-45 00:00" is not a possible date'):
        by_series(table(f"{HEAD}{FIRST}{HEAD}{SECOND}2026-13-45 00:00,1\n"))


@pytest.mark.parametrize("seed", range(40))
def test_every_reading_is_read_once_however_the_tables_are_stacked(table, seed):
    rng, text, written = random.Random(seed), "", []
    for _ in range(rng.randint(2, 5)):
        values = [len(written) + n + 0.25 for n in range(rng.choice([3, 5, 30, 60]))]
        written += values
        header, form = rng.choice(
            [(HEAD, "{t},{v}"), ("Start,b\n", "{t},{v}"), ("Tag,Date,Value\n", "x,{t},{v}")]
        )
        text += rng.choice(["", "\n", "Meter,7\n", "Site B\n=====\n", "From,2026-03-13\n"]) + header
        text += rows(form, values, rng.choice([0, 24, 100])) + rng.choice(["", "Total,1.5\n"])
    with Spool(table(text)) as spool:
        read = [r.value for name in spool.names for piece in spool.pieces(name) for r in piece]
    assert sorted(read) == written
