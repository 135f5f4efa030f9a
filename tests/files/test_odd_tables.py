"""Tables whose readings would be lost, doubled or misplaced if they were taken at first sight."""

from datetime import date, datetime, time, timedelta

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from stream.errors import InputError
from stream.files import spool
from stream.files.signals.kinds import Signal
from stream.files.tables.by_series import read_groups
from stream.files.tables.edits import read_edits
from stream.files.tables.readings import read_readings
from stream.files.tables.table import Table
from tests.files.rows import LOAD, MIDNIGHT, at, by_series, rows, workbook

CLOCKS = [f"{hour:02}:00" for hour in range(24)]
HOURS = [MIDNIGHT + 3600 * hour for hour in range(48)]


def test_sites_with_a_row_each_for_one_day_are_series_of_their_own(table):
    text = f"ID,Date,Location,{','.join(CLOCKS)}\n"
    text += "".join(f"f{n}e,2026-03-13,{site}{f',{n}.5' * 24}\n" for n, site in enumerate("PQR"))
    assert by_series(table(text)) == {"P": [0.5] * 24, "Q": [1.5] * 24, "R": [2.5] * 24}


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [("kWh_{n}", "kVArh_{n}", "kVArh"), ("kWh {t}", "kVArh {t}", "kVArh"), ("{t}", "{t}", "2")],
)
def test_a_second_quantity_in_a_days_row_is_a_second_series(table, first, second, name):
    names = [own.format(n=n, t=t) for own in (first, second) for n, t in enumerate(CLOCKS)]
    opened = table(f"date,{','.join(names)}\n2026-03-13{',1.5' * 24}{',2.5' * 24}\n")
    assert by_series(opened) == {"meter": [1.5] * 24, f"meter/{name}": [2.5] * 24}
    assert by_series(opened, "ts")[f"meter/{name}"] == HOURS[:24]


def fall_back(minutes, doubled):
    """A day in Denver, on which 01:00 to 02:00 comes twice and is written once."""
    times = range(0, 1440, minutes)
    return [f"2026-11-01 {m // 60:02}:{m % 60:02},{2 + 2 * (m in doubled)}\n" for m in times]


@pytest.mark.parametrize("turn", [1, -1])
@pytest.mark.parametrize(
    ("minutes", "doubled"), [(15, range(60, 120)), (15, range(45, 105)), (60, [60]), (60, [120])]
)
def test_a_repeated_hour_that_was_added_up_is_shared_between_its_passes(
    table, minutes, doubled, turn
):
    text = "time,kWh\n" + "".join(fall_back(minutes, doubled)[::turn])
    found = read_readings(table(text, "America/Denver"))
    assert [(r.ts - found[0].ts, r.value) for r in found] == [
        (seconds, 2) for seconds in range(0, 25 * 3600, 60 * minutes)
    ]
    assert sum(r.quality == "uncertain" for r in found) == 120 / minutes


def test_a_repeated_hour_that_was_left_out_stays_a_gap(table):
    text = "time,kWh\n" + "".join(fall_back(15, ()))
    assert by_series(table(text, "America/Denver")) == {"kWh": [2] * 96}


def test_a_unit_may_stand_above_each_tables_time_column(table):
    opened = table("kWh,,kW,\nfrom,a,from,b\n" + rows("{t},{v},{t},{v}"))
    read_readings(opened)
    assert opened.signals == {"a": Signal("energy", "kWh"), "b": Signal("power", "kW")}


def test_less_than_a_day_of_a_counter_is_no_energy_per_step(gridsieve, tmp_path):
    text = ",Inverter\n,Counter\ntime,kWh\n" + rows("{t},{v}", [4600.5 + n for n in range(10)])
    (path := tmp_path / "in.csv").write_text(text)
    said = gridsieve("clean", path, "-o", tmp_path / "out.csv").err
    assert "a register in kWh, every 1 hour. Energy in 9, out 9 kWh" in said


def test_a_row_with_only_its_days_date_is_a_title(table):
    sheet = []
    for day in (13, 14):
        sheet += [["Day", "Hour", "MW"], [f"March {day}, 2026"]]
        sheet += [[date(2026, 3, day), hour, LOAD[hour]] for hour in range(24)]
    assert by_series(table(workbook(sheet)), "ts") == {"MW": HOURS}


@pytest.mark.parametrize("row", [5, 30, 1100])
def test_a_note_beside_the_table_is_left_out_and_said(table, row):
    start = datetime.fromisoformat(at(0))
    sheet = [["time", "kW"], *([start + timedelta(hours=n), 1.5] for n in range(1100))]
    note = {f"E{row}": "Unit", f"F{row}": "Out since", f"E{row + 2}": "G1", f"F{row + 2}": start}
    opened = table(workbook(sheet, **note))
    assert by_series(opened) == {"kW": [1.5] * 1100}
    assert "notes" in opened.understood()


@pytest.mark.parametrize("turn", [1, -1])
def test_a_trading_day_runs_past_midnight(table, turn):
    times = [[time(hour % 24), 1.5] for hour in range(5, 29)][::turn]
    opened = table(workbook([["Day", date(2026, 3, 13)], ["Time", "MW"], *times]))
    assert by_series(opened, "ts") == {"MW": HOURS[5:29]}


def test_a_bare_serial_counts_from_its_workbooks_own_year(table):
    serial = (date(2026, 3, 13) - date(1904, 1, 1)).days
    stored = workbook([["date", "kW"], [serial, 1.5], [serial + 0.5, 2.5]], CALENDAR_MAC_1904)
    assert by_series(table(stored), "ts") == {"kW": [MIDNIGHT, MIDNIGHT + 12 * 3600]}


def with_bare_day(bare, offsets=("+01:00",) * 3, each=24):
    lines = (
        f"{at(24 * day + 24 * n / each + 1, '%Y-%m-%dT%H:%M')}{offset * (day != bare)},1\n"
        for day, offset in enumerate(offsets)
        for n in range(each * 23 // 24)
    )
    return "time,kW\n" + "".join(lines)


@pytest.mark.parametrize(
    ("bare", "zone"), [(0, None), (1, None), (2, None), (1, "UTC"), (1, "Europe/Zurich")]
)
def test_a_day_with_no_offset_takes_that_of_its_neighbours(table, bare, zone):
    expected = by_series(table(with_bare_day(None)), "ts")
    assert by_series(table(with_bare_day(bare), zone), "ts") == expected


@pytest.mark.parametrize(
    "text", [with_bare_day(1, ("+01:00", "", "+02:00")), with_bare_day(0, each=1440)], ids=len
)
def test_an_offset_that_cannot_be_borrowed_is_asked_for(table, text):
    with pytest.raises(InputError, match="--timezone"):
        read_readings(table(text))


@pytest.mark.parametrize(
    ("readings", "edit", "hours", "value"),
    [
        (
            "time,tz,kW\n2026-01-09 00:00,EST,1\n2026-03-09 00:00,EDT,1\n2026-11-09 00:00,EST,1\n",
            "kW,2026-03-13 00:00,2026-03-14,set,1.234",
            4,
            1.234,
        ),
        ("time (UTC+1);kW\n2026-03-13 00:00;1,5\n", "kW,2026-03-13,2026-03-14,set,1.234", -1, 1234),
        ("time;kW\n2026-03-13 00:00;1,5\n", "kW,2026-03-13,2026-03-14,set,2.5", 0, 2.5),
        ("time,kW\n03.25.2026 00:00,1\n", "kW,03.12.2026,04.01.2026,set,1", -24, 1),
        ("time,kW\n25/03/2026 00:00,1\n", "kW,12/03/2026,01/04/2026,set,1", -24, 1),
    ],
)
def test_edits_are_read_as_their_readings_are(table, tmp_path, readings, edit, hours, value):
    read_readings(opened := table(readings))
    (path := tmp_path / "edits.csv").write_text(f"series,start,end,action,value\n{edit}\n")
    (found,) = read_edits(Table(path, like=opened.conventions))
    assert (found.start.timestamp(), found.value) == (MIDNIGHT + 3600 * hours, value)


def test_a_name_that_sounds_like_a_time_is_no_header(table):
    groups = {"a": "east", "PJM-DAY": "PJM", "b": "east"}
    text = "bus,group\n" + "".join(f"{name},{group}\n" for name, group in groups.items())
    assert read_groups(table(text)) == groups


@pytest.mark.parametrize("spelling", ["%Y-%m-%dT%H:%MZ", "%d.%m.%Y %H:%M"])
def test_a_column_named_updated_gives_versions_of_one_series(table, spelling):
    text = "time,kW,Updated\n" + "".join(rows(f"{{t}},{{v}},{at(n, spelling)}") for n in (50, 60))
    opened = table(text + f"{at(48)},1,\n{at(49)},1,never\n")
    assert by_series(opened, "updated") == {
        "kW": [MIDNIGHT + 50 * 3600, MIDNIGHT + 60 * 3600] * 48 + [None] * 2
    }
    assert 'ignored: 1, such as "never"' in opened.understood()


@pytest.mark.parametrize(
    ("hours", "versions"),
    [
        ([*range(40, 0, -1), 20], [1, 2]),
        ([*range(20, 40), 20, *range(20)], [1, 2]),
        ([*range(40, 19, -1), *range(20, 0, -1)], [2, 1]),
    ],
    ids=["a correction below a falling file", "jumbled", "plainly newest first"],
)
@pytest.mark.parametrize("other", ["", "b,{t},9"])
def test_a_later_row_is_a_later_version(table, monkeypatch, hours, versions, other):
    monkeypatch.setattr(spool, "HELD", 7)
    lines = (f"a,{at(hour)},{hours[: n + 1].count(hour)}\n" for n, hour in enumerate(hours))
    opened = table("series,time,value\n" + "".join(lines) + rows(other))
    with spool.Spool(opened) as spooled:
        for found in read_readings(opened), [r for piece in spooled.pieces("a") for r in piece]:
            assert [r.value for r in found if (r.series, r.ts) == ("a", HOURS[20])] == versions
