import json
import math

import pytest

from stream.errors import InputError
from stream.kafka.encoding import encoder
from stream.kafka.mapping import ReadingMapping, TickMapping
from stream.messages import Reading, reading_json, tick_json
from stream.settings import ReadingSource, TickSource
from tests.fleets import ticks

NOON = 1_772_366_400.0


def test_a_reading_is_written_where_the_paths_lead():
    source = ReadingSource(series="{site}/{$key}", ts="at", value="data.1.kw", items="all")
    key, value = encoder(source)(Reading("east/m1", NOON, 41.5))
    item = {"site": "east", "at": "2026-03-01T12:00:00Z", "data": [None, {"kw": 41.5}]}
    assert (key, json.loads(value)) == (b"m1", {"all": [item]})


@pytest.mark.parametrize("value", [41.5, None, math.inf])
@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("power/m1/kw", {"format": "telegraf"}),
        ("a/b", {"format": "telegraf", "series": "{tags.a}/{tags.b}", "value": "fields.kw"}),
        ("7", {"format": "connect", "items": "after", "series": "$key.id"}),
        ("7", {"series": "$key", "key": "integer", "timezone": "Asia/Tokyo"}),
        ("m1/kvar", {"channels": ("kw.v", "kvar"), "quality": "q.{channel}"}),
    ],
)
def test_the_daemon_reads_back_what_was_written(name, source, value):
    source, reading = ReadingSource(**source), Reading(name, NOON + 0.5, value, 3.0, "uncertain")
    (read,), cause = ReadingMapping(source).decode(*encoder(source)(reading))
    assert (reading_json(read), cause) == (reading_json(reading), None)


@pytest.mark.parametrize("source", [{"format": "telegraf"}, {"fleet": "id", "charging": "n.on"}])
def test_so_it_does_a_tick(source):
    source, tick = TickSource(**source), ticks(1)[0]
    (read,), _ = TickMapping(source).decode(*encoder(source)(tick))
    assert tick_json(read) == tick_json(tick)


@pytest.mark.parametrize(
    ("source", "why"),
    [
        ({"format": "avro"}, r"which schema to write. With \[\[input]]"),
        ({"series": "{site}/{meter}"}, '"feeder" cannot .* does not fit the template'),
        ({"channels": ("kw", "kvar")}, r"none of its channels \(/kw, /kvar\)"),
        ({"series": "$key", "key": "integer"}, "no integer"),
        ({"series": "x", "value": "x"}, "must be text"),
        ({"series": "x", "value": "x.kw"}, "leads through another field"),
    ],
)
def test_what_cannot_be_written_says_why(source, why):
    with pytest.raises(InputError, match=why):
        encoder(ReadingSource(**source))(Reading("feeder", NOON, 41.5))


@pytest.mark.parametrize("source", [{}, {"format": "telegraf"}, {"updated": "row.changed"}])
def test_a_forward_estimate_and_its_time_survive(source):
    reading = Reading("a", 1_772_366_400, 41.5, None, "estimated", 1_772_000_000)
    message = encoder(ReadingSource(**source))(reading)
    assert ReadingMapping(ReadingSource(**source)).decode(*message) == ([reading], None)
