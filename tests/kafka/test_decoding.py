import json
import math
import random

import pytest

from stream.kafka.decoding import decode_readings, decode_ticks
from stream.kafka.mapping import TickMapping
from stream.messages import TICK_FIELDS, Reading, reading_json, tick_json
from stream.settings import TickSource
from tests.fleets import ticks

NOON = 1_772_366_400
GOOD = {"series": "a", "ts": NOON, "value": 41.5}


def decode(body):
    return decode_readings(json.dumps(body).encode())


@pytest.mark.parametrize(
    "ts",
    [
        NOON,
        float(NOON),
        NOON * 10**3,
        NOON * 10**6,
        NOON * 10**9,
        str(NOON),
        "2026-03-01T12:00:00Z",
        "2026-03-01T13:00:00+01:00",
        "2026-03-01 12:00",
        "20260301T120000Z",
    ],
)
def test_a_time_is_iso_8601_or_an_epoch_in_any_unit(ts):
    assert decode(GOOD | {"ts": ts}) == ([Reading("a", NOON, 41.5)], None)


@pytest.mark.parametrize("value", [None, 0.1, math.inf, -math.inf, math.nan])
def test_any_value_survives_the_topic(value):
    reading = Reading("zürich", NOON + 0.25, value, 3.2)
    assert repr(decode_readings(reading_json(reading))) == repr(([reading], None))
    assert repr(decode(GOOD | {"value": value})[0][0].value) == repr(value)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"series": ""}, '"series" must be text'),
        ({"series": 7}, '"series" must be text'),
        ({"series": "\ud800"}, "not valid Unicode"),
        ({"ts": "yesterday"}, '"yesterday" is neither ISO 8601'),
        ({"ts": -5}, "not an epoch"),
        ({"ts": 1e300}, "not an epoch"),
        ({"ts": True}, '"ts" must be'),
        ({"ts": "0001-01-01T00:00:00Z"}, "before 1970"),
        ({"value": "high"}, '"value" must be a number'),
        ({"value": True}, '"value" must be a number'),
        ({"value": [1]}, '"value" must be a number'),
    ],
)
def test_a_bad_field_is_named(change, cause):
    readings, found = decode(GOOD | change)
    assert readings == []
    assert cause in found


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (None, "empty"),
        (b"\xff\x00\xfe", "not JSON"),
        (b'{"series"', "not JSON"),
        (b"7", "JSON object"),
        (b"[" * 100_000, "too deeply"),
        (b'{"series":"a","ts":1}', '"value" is missing'),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_bad_message_gets_its_cause(payload, cause):
    assert cause in decode_readings(payload)[1]


def test_the_good_readings_of_an_array_are_kept():
    readings, cause = decode([GOOD, {"series": "a"}, GOOD | {"series": "b"}])
    assert ([r.series for r in readings], cause) == (
        ["a", "b"],
        'element 1: the field "ts" is missing',
    )


def test_a_tick_may_use_either_name_of_a_field_and_leave_out_discharging():
    tick = ticks(200, batteries=0)[-1]
    body = {
        TICK_FIELDS.get(k, k): v
        for k, v in json.loads(tick_json(tick)).items()
        if "discharg" not in k
    }
    assert decode_ticks(json.dumps(body).encode())[0][0].inputs == tick.inputs


@pytest.mark.parametrize(
    ("given", "power"), [({"power_kw": 7}, 7), ({"P_total": "7.5"}, 7.5), ({"power_kw": []}, None)]
)
def test_a_ticks_power_is_kept_if_it_can_be_read(given, power):
    payload = json.dumps({"fleet": "a", "ts": NOON, "xrc": 3} | given).encode()
    for (tick,), cause in (decode_ticks(payload), TickMapping(TickSource()).decode(None, payload)):
        assert (tick.power_kw, cause) == (power, None)


def test_no_mutation_of_a_message_raises():
    rng, accepted = random.Random(0), 0
    samples = [
        (decode_readings, json.dumps(body).encode())
        for body in (GOOD, [GOOD | {"ts": "2026-03-01T12:00:00+01:00"}])
    ]
    for _ in range(20_000):
        decoder, payload = rng.choice(
            [*samples, (decode_ticks, b'{"fleet":"a","ts":1772366400,"xrc":3,"Pref":-2.5}')]
        )
        payload = bytearray(payload)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(payload))
            payload[at : at + rng.randint(0, 2)] = rng.choice(
                [b"9" * 400, b"e999", b"-", b"null", b'"', b"\\ud800", rng.randbytes(1), b"0"]
            )
        items, cause = decoder(bytes(payload))
        assert items or cause
        accepted += bool(items)
    assert accepted > 100


@pytest.mark.parametrize("wrap", [b"%s", b"[%s]"])
@pytest.mark.parametrize(
    ("sent", "updated"),
    [("2026-03-01T13:00+01:00", NOON), (NOON * 1000, NOON), (True, None), ("by hand", None)],
)
def test_updated_is_a_time_or_else_ignored(wrap, sent, updated):
    payload = wrap % json.dumps(GOOD | {"updated": sent}).encode()
    assert decode_readings(payload) == ([Reading("a", NOON, 41.5, updated=updated)], None)
