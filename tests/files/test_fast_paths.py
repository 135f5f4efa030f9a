"""Each shortcut in reading a file gives what the plain path gives."""

import io
import random
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from operator import attrgetter
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

from stream.cleaning import offline
from stream.cleaning.offline import clean_readings
from stream.errors import InputError
from stream.files import results, spool
from stream.files.batch.job import Job
from stream.files.formats import text as text_files
from stream.files.lazy_inpainter import LazyInpainter
from stream.files.output import write_rows
from stream.files.tables import blocks, series_columns
from stream.files.tables.numbers import parse_number
from stream.files.tables.readings import read_readings
from stream.files.tables.table import Table
from stream.files.times import clock, zones
from stream.lab.simulators.feeds import feeder, with_faults
from stream.planning.cleaned import to_readings
from stream.relations.assets import Assets
from stream.settings import Settings
from stream.timestamps import DAY, iso

AUTUMN = 1_792_713_600  # 2026-10-23, two days before Europe's clocks go back
TIMES = pd.date_range("2026-10-23", periods=400, freq="15min", tz="UTC")
LOCAL = TIMES.tz_convert("Europe/Zurich")


@pytest.mark.parametrize("zone", [None, "Europe/Zurich"])
@pytest.mark.parametrize(
    "cells",
    [
        LOCAL.strftime("%Y-%m-%d %H:%M"),
        LOCAL.strftime("%Y-%m-%dT%H:%M:%S.25%z"),
        TIMES.strftime("%Y-%m-%dT%H:%M:%SZ"),
        [AUTUMN + 900 * n for n in range(400)],
        [1000 * AUTUMN + 900_250 * n for n in range(400)],
    ],
    ids=["local", "offset", "UTC", "epoch", "milliseconds"],
)
def test_iso_times_and_epochs_read_as_any_other_spelling_does(table, monkeypatch, cells, zone):
    text = "series,time,value\n" + "".join(f"{s},{cell},1\n" for cell in cells for s in "ab")
    fast = read_readings(table(text, zone))
    monkeypatch.setattr(clock, "REMEMBERED", 0)
    monkeypatch.setattr(clock.Clock, "_read_plain", lambda *_: None)
    assert (len(fast), fast) == (800, read_readings(table(text, zone)))


@pytest.mark.parametrize("name", ["Europe/Zurich", "America/Santiago", "Australia/Lord_Howe"])
def test_a_days_steady_offset_is_that_of_each_of_its_hours(name):
    zone, first = ZoneInfo(name), AUTUMN // DAY
    offsets = {day: zones.steady_offset(day, zone) for day in range(first, first + 365)}
    steady = {day: offset for day, offset in offsets.items() if offset is not None}
    assert 361 <= len(steady) <= 363
    for day, offset in steady.items():
        for wall in range(day * DAY, (day + 1) * DAY + 1, 3600):
            assert zones.moments(wall, zone, ending=True) == [wall - offset]


def test_a_plain_number_reads_as_any_other_spelling_does(table):
    rng = random.Random(0)
    spellings = ["{:.3f}", "{:.0f}", "{:e}", "{:+.1f}", "{:09.2f}", "{!r} ", "{:.0f}."]
    cells = ["0.5", "-.5", "1E3", "inf", "-Infinity"]
    cells += [rng.choice(spellings).format(rng.gauss(0, 10**n)) for n in list(range(9)) * 50]
    text = "time,a\n" + "".join(f"{AUTUMN + n},{cell}\n" for n, cell in enumerate(cells))
    plain = [parse_number(cell).values["."] for cell in cells]
    assert [reading.value for reading in read_readings(table(text))] == plain


def test_a_plain_decimal_comma_reads_as_any_other_spelling_does(table):
    cells = [f"{n * 1.37**n:.{n % 5}f}".replace(".", ",") for n in range(-9, 60)]
    text = "time;a\n" + "".join(f"{AUTUMN + n};{cell}\n" for n, cell in enumerate(cells))
    plain = [parse_number(cell).values[","] for cell in cells]
    assert [reading.value for reading in read_readings(table(text))] == plain


def test_whole_numbers_need_no_decimal_mark(table):
    cells = ["7", "007", "1234", "٣٢", "9" * 25]
    text = "time;a\n" + "".join(f"{AUTUMN + n};{cell}\n" for n, cell in enumerate(cells))
    plain = [parse_number(cell).values["."] for cell in cells]
    assert [reading.value for reading in read_readings(table(text))] == plain


def parquet(times):
    values = [None if n % 7 == 0 else n / 10 for n in range(len(times))]
    columns = {
        "time": times,
        "double": values,
        "single": pa.array(values, pa.float32()),
        "whole": [value and round(value) for value in values],
        "decimal": [value and Decimal(str(value)) for value in values],
    }
    pyarrow.parquet.write_table(pa.table(columns), saved := io.BytesIO())
    return saved.getvalue()


def workbook():
    book = openpyxl.Workbook()
    rows = [
        [time, n / 10 - 9, n, None if n % 7 else 1e-7]
        for n, time in enumerate(TIMES.tz_localize(None))
    ]
    for row in (["Load"], ["time", "a", "b", "c"], *rows, ["Total", 1.5, 2]):
        book.active.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


TYPED = {
    "Parquet, with a zone": lambda: parquet(LOCAL),
    "Parquet, local": lambda: parquet(LOCAL.tz_localize(None)),
    "Parquet, epochs": lambda: parquet([AUTUMN + 900 * n for n in range(400)]),
    "Parquet, days": lambda: parquet([date(2026, 1, 1) + timedelta(n) for n in range(400)]),
    "workbook": workbook,
    "JSON": lambda: pd.DataFrame({"ts": TIMES, "a": [n / 7 for n in range(400)], "b": 3}).to_json(
        orient="records", date_format="iso"
    ),
}


@pytest.mark.parametrize("content", TYPED.values(), ids=TYPED)
def test_stored_numbers_and_times_read_as_their_text_does(table, content):
    typed = table(content(), "Europe/Zurich")
    as_text = Table(typed.path, typed.timezone, source=replace(typed.source, typed=None))
    assert len(readings := read_readings(typed)) >= 800
    assert (readings, typed.understood()) == (read_readings(as_text), as_text.understood())


@pytest.mark.parametrize("name", ["Parquet, with a zone", "workbook"])
def test_a_typed_source_hands_on_numbers_and_times(table, name):
    time, value, *_ = list(table(TYPED[name]()).records())[1]
    assert (type(time), type(value)) == (datetime, float)
    assert time.replace(tzinfo=time.tzinfo or UTC) == TIMES[1]


def test_a_share_of_the_times_finds_the_names_that_all_of_them_do(table, monkeypatch):
    rows = (f"{AUTUMN + 60 * n},{a},{b},x,1\n" for a in "pq" for n in range(900) for b in "rs")
    text = "time,side,phase,note,kW\n" + "".join(rows)
    whole = read_readings(table(text))
    monkeypatch.setattr(series_columns, "MOST_KEPT", 200)
    assert read_readings(table(text)) == whole
    assert {reading.series for reading in whole} == {"p/r", "p/s", "q/r", "q/s"}


def test_the_spool_gives_each_series_as_reading_it_whole_does(table, monkeypatch):
    monkeypatch.setattr(spool, "HELD", 50)
    text = "time,a,b\n" + "".join(f"{AUTUMN - 60 * n},{n},{n % 3 or ''}\n" for n in range(300))
    whole = read_readings(table(text))
    with spool.Spool(table(text)) as spooled:
        assert (spooled.names, spooled.count) == (["a", "b"], 500)
        for name in spooled.names:
            own = [reading for reading in whole if reading.series == name]
            assert [reading for piece in spooled.pieces(name) for reading in piece] == own


def test_points_are_written_as_the_csv_writer_would_write_them(table):
    values = [1e30 if n == 300 else "" if n % 50 == 9 else 40 + n % 7 / 3 for n in range(400)]
    rows = (f'"=a, ""null"" ],[",{AUTUMN + 900 * n},{value}\n' for n, value in enumerate(values))
    readings = read_readings(table("series,time,value\n" + "".join(rows)))
    points = clean_readings(readings, Settings(), LazyInpainter(Settings())).points
    results.append_points(fast := io.StringIO(), points)
    cells = attrgetter(*results.POINT_COLUMNS[2:])
    write_rows(plain := io.StringIO(), ((p.series, iso(p.ts), *cells(p)) for p in points))
    fast, plain = (pd.read_csv(io.StringIO(f.getvalue()), header=None) for f in (fast, plain))
    assert (len(fast), fast.equals(plain)) == (400, True)


def spooled(opened):
    """Return all that reading a table comes to, or its error."""
    try:
        with spool.Spool(opened) as own:
            rows = [b"".join(map(bytes, own.rows(name))) for name in own.names]
            return own.names, rows, own.signals, opened.understood()
    except InputError as error:
        return str(error)


def both_ways(table, content, monkeypatch):
    """Return the result in blocks, that row by row, and how many readings the blocks had."""
    monkeypatch.setattr(blocks, "FIRST_ROWS", 20)
    monkeypatch.setattr(text_files, "BLOCK_CHARACTERS", 700)
    made, make = [], blocks._block
    monkeypatch.setattr(blocks, "_block", lambda *given: made.append(make(*given)) or made[-1])
    slowly = table(content)
    slowly.source.batches = None
    return spooled(table(content)), spooled(slowly), sum(len(b.rows) for b in made if b)


LAYOUTS = {
    "long": ("meter,time,kWh,temp F", "m{key},{time},{value},50.5"),
    "wide": ("time;a;b", "{time};{value};0.{key}"),
    "bare": ("time,value", "{time},{value}"),
}
ODD_CELLS = {
    "value": [
        "",
        "NaN",
        "-nan",
        "nan(1)",
        "-inf",
        "1e400",
        " 2.5",
        "2,5",
        "1_0",
        "0x10",
        "Bad",
        '"3.5"',
        "+.5",
        "5.",
    ],
    "time": ["", "Total", "2026-10-30", "2026-10-30T24:00Z", "2026-10-30 01:00:00.1234567+01"],
    "key": ["", " 1", "\0", "\u00e4", '"1"', "1\r", "1\n", "1\n\n", "1,1", "1" * 200_000],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("zone", ["Z", "+05:30", ""])
def test_blocks_of_text_give_what_their_rows_do(table, monkeypatch, layout, zone):
    header, row = LAYOUTS[layout]
    odd = [{}, *({name: cell} for name, cells in ODD_CELLS.items() for cell in cells)]
    for number, change in enumerate(odd):
        cells = [
            {"key": n // 7 % 3, "time": f"{time:%Y-%m-%dT%H:%M:%S}{zone}", "value": n * 7 % 11 / 3}
            for n, time in enumerate(pd.date_range("2026-10-23", periods=1200, freq="15min"))
        ]
        cells[1100] |= change
        lines = [header, *(row.format(**own) for own in cells), *[""] * (number % 3)]
        with monkeypatch.context() as patch:
            fast, slow, count = both_ways(table, ("\n", "\r\n")[number % 2].join(lines), patch)
        assert fast == slow, change
        is_plain = change in ({}, {"value": "NaN"}, {"value": ""})
        assert count >= (1179 if is_plain else 1000) or isinstance(slow, str)


@pytest.mark.parametrize("kind", [pa.float64(), pa.float32(), pa.int64(), pa.string()])
@pytest.mark.parametrize("zone", ["Europe/Berlin", None])
def test_blocks_of_parquet_give_what_their_rows_do(table, monkeypatch, kind, zone):
    values = [None if n % 50 == 9 else n % 7 + 0.1 * (kind != pa.int64()) for n in range(400)]
    columns = {
        "meter": pa.array([f"m{n // 150}" for n in range(400)]).dictionary_encode(),
        "time": TIMES.tz_convert(zone),
        "kWh": pa.array(values).cast(kind),
    }
    pyarrow.parquet.write_table(pa.table(columns), file := io.BytesIO())
    fast, slow, count = both_ways(table, file.getvalue(), monkeypatch)
    assert (fast, count) == (slow, 380)


@pytest.mark.parametrize("form", ["csv", "arrow"])
def test_points_in_arrays_are_written_as_single_points_are(table, monkeypatch, form):
    monkeypatch.setattr(offline, "HELD", 1000)
    monkeypatch.setattr(offline, "CHUNK", 700)
    rng = np.random.default_rng(0)
    rows = [
        f'"{name}",{reading.ts:.0f},{reading.value}\n'
        for name, days in (("a,b", 90), ("short", 1), ("c", 20))
        for reading in to_readings("", with_faults(rng, feeder(rng, days, 1800), share=0.05)[0])
    ]

    def written(**options):
        with spool.Spool(table("series,time,value\n" + "".join(rows))) as own:
            parts = list(Job(Settings(), form, **options).clean_all(own, [], Assets()))
        for part in parts[1:]:
            parts[0].summary.merge(part.summary)
        join = "".join if form == "csv" else pa.concat_tables
        return join([part.rows for part in parts]), parts[0].summary

    counts, settled = [], results.SeriesRows
    monkeypatch.setattr(
        results, "SeriesRows", lambda *own: counts.append(len(own[2])) or settled(*own)
    )
    assert written() == written(shows_points=True)
    assert len(counts) > 6
    assert sum(counts) > 0.8 * len(rows)


def test_a_table_whose_readings_begin_after_its_first_rows_is_read(table):
    times = pd.date_range("2026-10-23", periods=1500, freq="15min", tz="UTC")
    late = pa.array([None] * 1200 + [1.5] * 300, pa.float64())
    pyarrow.parquet.write_table(pa.table({"time": times, "a": late, "b": late}), f := io.BytesIO())
    with spool.Spool(table(f.getvalue(), value_column=("a", "b"))) as own:
        assert (own.names, own.count) == (["a", "b"], 600)
