"""NEM12, Green Button, MSCONS, JSON documents and Parquet."""

import io
import json
import uuid

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from stream.errors import InputError
from stream.files.signals.kinds import Signal
from stream.files.tables.readings import read_readings
from tests.files.rows import LOAD, MIDNIGHT, at, by_series

DOUBT = "uncertain"


def nem12(*records):
    return "\n".join(["100,NEM12,202603150900,MDP,RETAILER", *records, "900"])


def channel(unit="kWh", minutes=30):
    return f"200,NMI7,E1,1,E1,N1,77,{unit},{minutes},"


def day(date, flag, value=0.5, count=48):
    return f"300,202603{date},{f'{value},' * count}{flag},,,,"


def test_nem12_flags_whole_days_and_the_intervals_of_400_records(table):
    events = "400,1,2,F14,76,", "400,3,46,A,,", "400,47,47,N,,", "400,48,48,S53,1,"
    opened = table(nem12(channel(), day(13, "E52"), day(14, "V"), *events))
    assert by_series(opened, "quality") == {
        "NMI7/E1": ["estimated"] * 48 + [DOUBT] * 2 + [None] * 45 + [DOUBT]
    }
    assert opened.signals == {"NMI7/E1": Signal("energy", "kWh")}


def test_nem12_may_change_its_unit_and_its_interval(table):
    opened = table(nem12(channel(), day(13, "A"), channel("WH", 5), day(14, "A", 83, 288)))
    assert by_series(opened) == {"NMI7/E1": [0.5] * 48 + [0.083] * 288}
    assert opened.signals == {"NMI7/E1": Signal("energy", "kWh")}


def test_nem12_may_have_a_title(table):
    text = "Your meter data\nNMI,7\n" + nem12(channel(), day(13, "A"))
    assert by_series(table(text)) == {"NMI7/E1": [0.5] * 48}


def test_a_400_record_must_fit_its_day(table):
    with pytest.raises(InputError, match=r"line 4: .* kind 400 .* no such intervals"):
        read_readings(table(nem12(channel(), day(13, "V"), "400,40,96,S14,,")))


def espi(kind, qualities):
    readings = "".join(
        f"<IntervalReading><timePeriod><start>{MIDNIGHT + 3600 * n}</start></timePeriod>"
        + "".join(f"<ReadingQuality><quality>{q}</quality></ReadingQuality>" for q in own)
        + "<value>415</value></IntervalReading>"
        for n, own in enumerate(qualities)
    )
    return f"<feed><entry><ReadingType>{kind}</ReadingType></entry><entry>{readings}</entry></feed>"


def test_green_button_flags_a_reading_or_else_all_of_its_type(table):
    text = espi("<defaultQuality>8</defaultQuality>", [[17], [], [0, 10], [16]])
    assert by_series(table(text), "quality") == {"meter": [None, DOUBT, DOUBT, "unknown"]}


@pytest.mark.parametrize(
    ("uom", "accumulation", "signal"),
    [
        (72, 4, ("energy", "Wh")),
        (72, 1, ("register", "Wh")),
        (38, 12, ("power", "W")),
        (29, 12, ("level", "V")),
    ],
)
def test_green_button_says_what_it_measures(table, uom, accumulation, signal):
    kind = f"<accumulationBehaviour>{accumulation}</accumulationBehaviour><uom>{uom}</uom>"
    read_readings(opened := table(espi(kind, [[], []])))
    assert opened.signals == {"meter": Signal(*signal)}


MSCONS = (
    "UNA:+,? 'UNB+UNOC:3+1:500+2:500+260315:0600+R1++TL'UNH+1+MSCONS:D:04B:UN:2.4c'"
    "DTM+137:202603150600?+00:303'LOC+172+DE7'DTM+163:202603010000?+00:303'"
    "LIN+1'PIA+5+1-1?:1.29.0:SRW'"
    "QTY+220:0,167'DTM+163:202603130100?+01:303'DTM+164:202603130115?+01:303'"
    "QTY+67:1,5'DTM+164:202603130130?+01:303'DTM+163:202603130115?+01:303'STS+Z32++Z88'"
    "LIN+2'PIA+5+1-1?:1.8.0:SRW'QTY+20:7001'DTM+7:202603130000?+00:303'UNT+20+1'UNZ+1+R1'"
)


@pytest.mark.parametrize(
    "text", [MSCONS, MSCONS.replace("'", "'\r\n"), MSCONS[9:].replace(",", ".")]
)
def test_mscons_has_a_series_for_each_location_and_obis_code(table, text):
    opened = table(text)
    found = [(r.series, r.ts - MIDNIGHT, r.value, r.quality) for r in read_readings(opened)]
    assert found == [
        ("DE7/1-1:1.29.0", 0, 0.167, None),
        ("DE7/1-1:1.29.0", 900, 1.5, DOUBT),
        ("DE7/1-1:1.8.0", 0, 7001, "bad"),
    ]
    assert list(opened.signals.values()) == [Signal("energy", "kWh"), Signal("register", "kWh")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MSCONS.replace("MSCONS", "UTILMD"), "EDIFACT UTILMD, and not MSCONS"),
        (MSCONS[:-30], "MSCONS message is cut short"),
        (MSCONS.replace("0,167", "x"), "segment 8: not a valid MSCONS QTY"),
        (MSCONS.replace("DTM+7:", "DTM+293:"), "segment 17: an MSCONS quantity has no time"),
        ('{\n"error": {"codes": [1, 2]}\n}', "not JSON Lines, and no list in it has times"),
        ('{"time": [1772366400, 1772366460], "a": [1, 2, 3]}', '"a" has 3 values for 2 times'),
        (
            '[{"start": "2026-03-13", "at": [{"position": "1"}, {"position": "2"}]}]',
            "no list in it",
        ),
    ],
    ids=lambda text: text[-20:],
)
def test_what_cannot_be_read_is_named(table, text, message):
    with pytest.raises(InputError, match=message):
        read_readings(table(text))


TIMES = [at(n, "%Y-%m-%dT%H:%M:%SZ") for n in range(48)]
EPOCHS = [MIDNIGHT + 3600 * n for n in range(48)]
RECORDS = [{"date": t, "value": v} for t, v in zip(TIMES, LOAD, strict=True)]
PAIRS = [[t, v] for t, v in zip(EPOCHS, LOAD, strict=True)]
FRAME = pd.DataFrame({"a": LOAD, "b": LOAD}, pd.DatetimeIndex(TIMES))
DOCUMENTS = {
    "records under a key": ({"count": 48, "created": TIMES[0], "results": RECORDS}, ["meter"]),
    "a list for each meter": (
        {"details": {"unit": "Wh", "meters": [{"type": n, "values": RECORDS} for n in "ab"]}},
        ["a", "b"],
    ),
    "a key for each meter": ({"data": {"a": RECORDS, "b": RECORDS}}, ["a", "b"]),
    "a list for each day": (
        {
            "days": [
                {"day": TIMES[n][:10], "total": n, "values": RECORDS[n : n + 24]} for n in (0, 24)
            ]
        },
        ["meter"],
    ),
    "lists in a list": ([[{"entity_id": n} | r for r in RECORDS] for n in "ab"], ["a", "b"]),
    "pairs": ({"meta": {"version": 1}, "series": PAIRS}, ["meter"]),
    "pairs alone": (PAIRS, ["meter"]),
    "pairs under labels": (
        {"result": [{"metric": {"job": "x", "feeder": n}, "values": PAIRS} for n in "ab"]},
        ["a", "b"],
    ),
    "rows under column names": ({"series": [{"columns": ["time", "a"], "values": PAIRS}]}, ["a"]),
    "columns": ({"hourly": {"time": TIMES, "a": LOAD, "b": LOAD}}, ["a", "b"]),
    "one list of times for all": (
        {"unix_seconds": EPOCHS, "types": [{"name": n, "data": LOAD} for n in "ab"]},
        ["a", "b"],
    ),
    "channels in each record": (
        [
            {"time": r["date"], "channels": [{"name": n, "value": r["value"]} for n in "ab"]}
            for r in RECORDS
        ],
        ["a", "b"],
    ),
    **{
        f"a frame by {orient}": (
            json.loads(FRAME.to_json(orient=orient, date_format="iso")),
            ["a", "b"],
        )
        for orient in ("columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(("document", "names"), DOCUMENTS.values(), ids=DOCUMENTS)
def test_readings_are_found_anywhere_in_a_json_document(table, document, names, indent):
    text = json.dumps(document, indent=indent)
    assert by_series(table(text)) == dict.fromkeys(names, LOAD)
    assert by_series(table(text), "ts") == dict.fromkeys(names, EPOCHS)


def test_json_may_have_a_comment_and_dates_in_words(table):
    values = [{"date": at(n, "%b %d, %Y %H:%M"), "value": v} for n, v in enumerate(LOAD)]
    text = "// saved\n" + json.dumps({"values": values}, indent=1)
    assert by_series(table(text), "ts") == {"meter": EPOCHS}


def test_a_json_documents_unit_and_zone_hold_for_its_readings(table):
    values = [{"date": at(n + 1), "value": value} for n, value in enumerate(LOAD)]
    body = {"timeUnit": "HOUR", "unit": "Wh", "timezone": "Europe/Paris", "values": values}
    assert by_series(opened := table(json.dumps({"energy": body})), "ts") == {"meter": EPOCHS}
    assert opened.signals == {"meter": Signal("energy", "Wh")}


def test_nem12_gives_each_reading_the_time_of_its_version(table):
    days = [
        day(13 + n, "A")[:-1] + f"{when}," for n, when in enumerate(["20260315100000", "2E+13"])
    ]
    assert by_series(table(nem12(channel(), *days)), "updated") == {
        "NMI7/E1": [MIDNIGHT + 2 * 86_400] * 48 + [None] * 48
    }


def espi_meter(point, number, start, values, kind=1):
    own = f"/UsagePoint/{point}/MeterReading/{number}"
    readings = "".join(f"<IntervalReading><value>{v}</value></IntervalReading>" for v in values)
    return (
        f'<entry><link rel="self" href="{own}"/><link rel="related" href="/Type/{number}"/>'
        f'<MeterReading/></entry><entry><link rel="self" href="/Type/{number}"/><ReadingType>'
        f"<flowDirection>{kind}</flowDirection><uom>72</uom></ReadingType></entry>"
        f'<entry><link rel="up" href="{own}/IntervalBlock"/><IntervalBlock><interval>'
        f"<duration>{3600 * len(values)}</duration><start>{MIDNIGHT + 3600 * start}</start>"
        f"</interval>{readings}</IntervalBlock></entry>"
    )


@pytest.mark.parametrize(
    ("second", "series"),
    [
        ((1, 2, 2, [3, 4]), {"meter": [1, 2, 3, 4]}),
        ((2, 2, 2, [3, 4]), {"meter/1": [1, 2], "meter/2": [3, 4]}),
        ((1, 2, 2, [3, 4], 19), {"meter/1": [1, 2], "meter/2": [3, 4]}),
        ((1, 2, 0, [3, 4]), {"meter/1": [1, 2], "meter/2": [3, 4]}),
    ],
    ids=["the next bill", "another meter", "the other direction", "the same hours"],
)
def test_green_button_has_one_series_for_each_channel_of_a_meter(table, second, series):
    text = f"<feed>{espi_meter(1, 1, 0, [1, 2])}{espi_meter(*second)}</feed>"
    assert by_series(table(text)) == series


def test_green_button_readings_with_no_period_follow_their_blocks_start(table):
    text = f"<feed>{espi_meter(1, 1, 0, [1, 2])}</feed>"
    assert by_series(table(text), "ts") == {"meter": [MIDNIGHT, MIDNIGHT + 3600]}
    text = text.replace("<uom>", "<intervalLength>900</intervalLength><uom>")
    assert by_series(table(text), "ts") == {"meter": [MIDNIGHT, MIDNIGHT + 900]}
    with pytest.raises(InputError, match="reading 1: it has no time"):
        table(text.replace("start>", "x>"))


@pytest.mark.parametrize("call", ["null(%s);", "/**/ jQuery_1.a(\n%s\n)\n"])
def test_json_may_be_wrapped_in_a_callback(table, call):
    assert by_series(table(call % json.dumps({"values": RECORDS}))) == {"meter": LOAD}


def test_a_parquet_column_of_bytes_may_be_a_name_and_is_else_ignored(table):
    meters = [uuid.UUID(int=n) for n in (1, 2)]
    columns = {"ts": [MIDNIGHT] * 2, "value": [1.5, 2.5], "blob": [b"\xff", None]}
    for names, expected in [
        (pa.array([meter.bytes for meter in meters], pa.uuid()), map(str, meters)),
        (pa.array([meter.bytes for meter in meters], pa.binary(16)), map(str, meters)),
        (pa.array([b"a", b"b"]).dictionary_encode(), "ab"),
    ]:
        pq.write_table(pa.table(columns | {"series": names}), stored := io.BytesIO())
        assert by_series(table(stored.getvalue())) == dict(
            zip(expected, [[1.5], [2.5]], strict=True)
        )


def test_parquets_int96_times_are_moments_whatever_the_zone(table):
    times = pa.array([MIDNIGHT * 10**6], pa.timestamp("us", "UTC"))
    as_spark = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    pq.write_table(pa.table({"ts": times, "value": [1.5]}), stored := io.BytesIO(), **as_spark)
    assert by_series(table(stored.getvalue(), "America/Chicago"), "ts") == {"meter": [MIDNIGHT]}
