import json

import pytest

from stream.kafka.mapping import ReadingMapping, TickMapping
from stream.messages import Reading
from stream.settings import ReadingSource, TickSource

NOON = 1_772_366_400


def decode(body, key=None, **source):
    return ReadingMapping(ReadingSource(**source)).decode(key, json.dumps(body).encode())


def test_fields_may_be_nested_named_otherwise_and_sent_as_text():
    body = {"meter": {"id": 7}, "at": "2026-03-01 13:00", "data": [{"kW": "41.5"}], "t.out": 3}
    paths = {"series": "meter.id", "ts": "at", "value": "data.0.kW", "temperature": "t.out"}
    assert decode(body, timezone="Europe/Zurich", **paths) == ([Reading("7", NOON, 41.5, 3)], None)


@pytest.mark.parametrize(
    ("key", "series"), [(b"a", "$key"), (b'"a"', "$key"), (b'{"meter": "a"}', "$key.meter")]
)
def test_the_series_may_come_from_the_key(key, series):
    assert decode({"ts": NOON, "value": 1}, key, series=series)[0] == [Reading("a", NOON, 1)]


def test_items_share_the_fields_of_the_message_around_them():
    body = {"site": "east", "ts": NOON, "meters": [{"id": 1, "value": 5}, {"id": 2}]}
    assert decode(body, items="meters", series="{site}/{id}") == (
        [Reading("east/1", NOON, 5)],
        'element 1: the field "value" is missing',
    )


METRIC = {
    "name": "power",
    "tags": {"site": "east", "meter": "m1"},
    "fields": {"kw": 41.5, "kvar": 3, "state": "on", "ok": True, "temperature": 9},
    "timestamp": NOON,
}


@pytest.mark.parametrize("body", [METRIC, {"metrics": [METRIC]}])
def test_telegraf_gives_a_series_for_each_numeric_field(body):
    assert decode(body, format="telegraf")[0] == [
        Reading("power/m1/east/kw", NOON, 41.5, 9),
        Reading("power/m1/east/kvar", NOON, 3, 9),
    ]
    chosen = decode(body, format="telegraf", series="tags.meter", value="fields.kw")
    assert chosen[0] == [Reading("m1", NOON, 41.5, 9)]


def test_connects_envelope_is_opened_and_its_decimals_are_no_base64_numbers():
    decimal = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
    schema = {"type": "struct", "fields": [{"field": "value", "type": "bytes", **decimal}]}
    key = json.dumps({"schema": {"type": "string"}, "payload": "a"}).encode()
    body = {"schema": schema, "payload": {"ts": NOON * 1000, "value": "1234"}}
    assert decode(body, key, format="connect", series="$key")[0] == [Reading("a", NOON, -26_588.24)]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({"value": "data.kW"}, 'the field "data.kW" is missing'),
        ({"series": "$key"}, "the message has no key"),
        ({"series": "value"}, '"value" must be text or a whole number'),
        ({"items": "rows"}, 'the field "rows" is missing'),
    ],
)
def test_a_mapping_that_does_not_fit_names_the_path(source, cause):
    readings, found = decode({"series": "a", "ts": NOON, "value": 1.5}, **source)
    assert (readings, found[: len(cause)]) == ([], cause)


def test_ticks_are_mapped_too():
    body = {
        "name": "pem",
        "tags": {"fleet": "north"},
        "fields": {"xrc": 3, "on": 40},
        "timestamp": NOON,
    }
    mapping = TickMapping(TickSource(format="telegraf", charging="fields.on"))
    (tick,), _ = mapping.decode(None, json.dumps(body).encode())
    assert (tick.fleet, tick.ts, tick.inputs[0], tick.inputs[6]) == ("north", NOON, 3, 40)


@pytest.mark.parametrize("number", [7, 200, 2**40, -1])
def test_a_key_may_be_javas_long(number):
    found = decode({"ts": NOON, "value": 1}, number.to_bytes(8, signed=True), series="$key")
    assert found[0] == [Reading(str(number), NOON, 1)]


def test_a_key_that_could_be_text_is_an_integer_only_if_declared():
    body = {"ts": NOON, "value": 1}
    sources = ReadingSource(series="$key"), ReadingSource(series="$key", key="integer")
    found = [ReadingMapping(s).decode(b"abcd", json.dumps(body).encode())[0] for s in sources]
    assert [reading.series for (reading,) in found] == ["abcd", str(0x61626364)]


def test_moving_telegraf_to_another_host_renames_nothing():
    moved = METRIC | {"tags": METRIC["tags"] | {"host": "box-2"}}
    assert decode(moved, format="telegraf") == decode(METRIC, format="telegraf")
    assert decode(moved, format="telegraf", ignore_tags=())[0][0].series == "power/box-2/m1/east/kw"


def test_debeziums_local_time_follows_the_timezone_and_its_deletions_are_passed_over():
    row = [{"field": "ts", "name": "io.debezium.time.MicroTimestamp"}]
    after = {"series": "a", "ts": (NOON + 3600) * 10**6, "value": {"scale": 2, "value": "EDY="}}
    source = {"format": "connect", "items": "after", "timezone": "Europe/Zurich"}

    def event(**payload):
        return {"schema": {"fields": [{"field": "after", "fields": row}]}, "payload": payload}

    assert decode(event(op="c", before=None, after=after), **source)[0] == [
        Reading("a", NOON, 41.5)
    ]
    assert decode(event(op="d", before=after, after=None), **source) == ([], None)


@pytest.mark.parametrize("channels", [("p.kw", "kvar", "v"), {"kw": "p.kw", "kvar": "kvar"}])
def test_each_channel_that_a_message_has_is_a_series(channels):
    body = {"series": "m1", "ts": NOON, "p": {"kw": 5}, "kvar": None, "temperature": 3}
    assert decode(body, channels=channels) == (
        [Reading("m1/kw", NOON, 5, 3), Reading("m1/kvar", NOON, None, 3)],
        None,
    )


def test_a_channel_has_its_own_flag_and_a_bad_one_does_not_take_the_others():
    source = {"channels": {"kw": "kw.v", "volts": "volts.v"}, "quality": "{channel}.q"}
    body = {"series": "m1", "ts": NOON, "kw": {"v": "high"}, "volts": {"v": 230, "q": "bad"}}
    assert decode([body, {"series": "m2", "ts": NOON}], **source) == (
        [Reading("m1/volts", NOON, 230, quality="bad")],
        "element 1: it has none of the channels (kw.v, volts.v); "
        """m1/kw: "value" must be a number or null, not 'high'""",
    )


FAILED = "A low level communication error occurred. StatusBadCommunicationError (0x80050000)"


@pytest.mark.parametrize(
    ("tags", "fields", "source", "flags"),
    [
        ({}, {"kw": 4, "Quality": FAILED, "DataType": "Float"}, {}, {"m/kw": "bad"}),
        ({}, {"kw": 4, "Quality": FAILED}, {"value": "fields.kw"}, {"m": "bad"}),
        ({}, {"kw": 4, "Quality": FAILED}, {"channels": ("fields.kw",)}, {"m/kw": "bad"}),
        ({}, {"kw": 4, "quality": 64}, {}, {"m/kw": "uncertain"}),
        ({}, {"a": 4, "b": 5, "b_quality": 24, "quality": 192}, {}, {"m/a": None, "m/b": "bad"}),
        ({"quality": "bad"}, {"value": 4}, {}, {"m": "bad"}),
        ({}, {"air_quality": 31, "status": 7}, {}, {"m/air_quality": None, "m/status": None}),
        ({}, {"kw": 4, "status": 24}, {"quality": "fields.status"}, {"m/kw": "bad"}),
    ],
)
def test_telegrafs_flags_are_found_and_are_no_series(tags, fields, source, flags):
    metric = {"name": "m", "tags": tags, "fields": fields, "timestamp": NOON}
    found, cause = decode(metric, format="telegraf", **source)
    assert ({reading.series: reading.quality for reading in found}, cause) == (flags, None)


def enveloped(kind, ts):
    schema = {"type": "struct", "fields": [{"field": "ts", "type": "int32", "name": kind}]}
    return {"schema": schema, "payload": {"series": "a", "ts": ts, "value": 1}}


@pytest.mark.parametrize(
    "body",
    [
        enveloped("io.debezium.time.Date", 20_513),
        enveloped("org.apache.kafka.connect.data.Date", 20_513),
        {"series": "a", "ts": 20_513, "value": 1},
    ],
)
def test_connects_dates_count_days_and_start_at_local_midnight(body):
    found, _ = decode(body, format="connect", timezone="Europe/Zurich")
    assert found == [Reading("a", NOON - 13 * 3600, 1)]


def test_connects_time_of_day_is_no_timestamp():
    found, cause = decode(enveloped("io.debezium.time.Time", 60_000), format="connect")
    assert (found, "the time of day 60000" in cause) == ([], True)


def test_the_time_of_a_version_may_have_its_own_path():
    body = {"series": "a", "ts": NOON, "value": 1, "row": {"changed": "2026-03-02 13:00"}}
    found, _ = decode(body, updated="row.changed", timezone="Europe/Zurich")
    assert found == [Reading("a", NOON, 1, updated=NOON + 86_400)]
