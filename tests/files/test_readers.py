import gzip
import math
from zoneinfo import ZoneInfo

import pytest

from stream.errors import InputError
from stream.files.readings import read_readings
from stream.files.table import Table
from stream.files.ticks import read_ticks
from stream.messages import Reading

NOON = 1_772_366_400
PLAIN = "series,timestamp,value\na,2026-03-01T12:00:00Z,41.5\na,2026-03-01T12:05:00Z,\n"
EXPECTED = [Reading("a", NOON, 41.5), Reading("a", NOON + 300, None)]


@pytest.fixture
def table(tmp_path):
    def table(content, timezone=None):
        (path := tmp_path / "meter.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return Table(path, timezone and ZoneInfo(timezone))

    return table


FORMS = {
    "plain": PLAIN,
    "gzip": gzip.compress(PLAIN.encode()),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "CRLF and blank lines": "\r\n" + PLAIN.replace("\n", "\r\n\r\n"),
    "semicolons and decimal comma": PLAIN.replace(",", ";").replace(".", ","),
    "tabs": PLAIN.replace(",", "\t"),
    "capitals and spaces": PLAIN.replace("series,timestamp,value", "Series , Timestamp, VALUE"),
    "other columns": "label,value,ts,series\nx,41.5,1772366400,a\ny,NA,1772366700000,a\n",
    "newest first": "series,timestamp,value\na,2026-03-01 12:05,\na,2026-03-01 12:00,41.5\n",
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_the_usual_ways_of_saving_a_file_read_the_same(table, content):
    assert read_readings(table(content)) == EXPECTED


def test_a_wide_file_has_a_series_per_column(table):
    readings = read_readings(table(f"timestamp,a,b,temperature\n{NOON},1,,3.5\n{NOON + 60},2,4,\n"))
    assert readings == [
        Reading("a", NOON, 1, 3.5),
        Reading("a", NOON + 60, 2),
        Reading("b", NOON + 60, 4),
    ]


def test_a_file_with_no_series_column_is_named_after_itself(table):
    assert read_readings(table(f"timestamp,value\n{NOON},1\n")) == [Reading("meter", NOON, 1)]


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_a_clock_change_repeats_is_told_apart(table, order):
    times = ["01:00", "01:30", "02:00", "02:30", "02:00", "02:30", "03:00", "03:30"]
    rows = [f"2026-10-25 {time},{i}" for i, time in enumerate(times)][::order]
    readings = read_readings(table("\n".join(["timestamp,value", *rows]), "Europe/Zurich"))
    assert [(r.ts - readings[0].ts, r.value) for r in readings] == [(1800 * i, i) for i in range(8)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "meter.csv: the file is empty"),
        ("series,timestamp,value\n", "no rows below the header"),
        ("a,b\n1,2\n", 'line 1: no "timestamp" column'),
        ("series,timestamp,kw\n", 'line 1: no "value" column'),
        ("timestamp,value,value\n", 'two columns named "value"'),
        (PLAIN + "a,03/04/2026,1\n", 'line 4: "03/04/2026" is neither ISO 8601'),
        (PLAIN + "a,46082.5,1\n", 'line 4: "46082.5" is neither'),
        (PLAIN + f"a,{NOON},1 kW\n", 'line 4: value "1 kW" is not a plain number'),
        (PLAIN + f'a,{NOON},"1,234"\n', 'line 4: value "1,234" is not a plain number'),
        (PLAIN + f"a,{NOON},1,5\n", "line 4: 4 cells, but the header has 3"),
        (PLAIN + f"a,{NOON}\n", "line 4: 2 cells"),
        (PLAIN + f",{NOON},1\n", "line 4: the series is empty"),
        (PLAIN + '"a,', "line 4: broken CSV"),
        (PLAIN.replace("a,", "ü,").encode("cp1252"), "line 2: not UTF-8"),
        (gzip.compress(PLAIN.encode())[:-9], "gzip data is damaged"),
    ],
    ids=range(15),
)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(table, content, message):
    with pytest.raises(InputError, match=message):
        read_readings(table(content))


HEATERS = "xrc,beta_c,beta_c_minus,N_on_c,N_optout,Pref,Eavg\n3,1,0,40,0,200,0.5\n,0,0,43,0,200,\n"


def test_ticks_with_no_timestamp_are_two_seconds_apart_and_heaters_do_not_discharge(table):
    first, second = read_ticks(table(HEATERS))
    assert (first.fleet, first.inputs, first.soc) == (
        "meter",
        (3, 0, 1, 0, 0, 0, 40, 0, 0, 200),
        0.5,
    )
    assert second.ts - first.ts == 2
    assert math.isnan(second.inputs[0])


def test_ticks_need_their_columns_and_a_state_of_charge_from_0_to_1(table):
    with pytest.raises(InputError, match='no "opted_out" column'):
        read_ticks(table(HEATERS.replace("N_optout", "other")))
    with pytest.raises(InputError, match="line 2: the state of charge is 50"):
        read_ticks(table(HEATERS.replace("0.5", "50")))
