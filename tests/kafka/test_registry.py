import asyncio
import io
import json
import uuid

import fastavro
import pytest

from stream.kafka import registry as module
from stream.kafka.mapping import ReadingMapping
from stream.kafka.registry import Registry
from stream.messages import Reading
from stream.settings import ReadingSource, Settings

NOON = 1_772_366_400
METER = uuid.UUID(int=7)


def record(name, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def decode(routes, payload, registry=None, **source):
    """The routes stand in for the HTTP that tests/integration covers."""

    async def get(route):
        if route not in routes:
            raise module._UnknownError("is not in the registry")
        return routes[route]

    registry = registry or Registry(Settings(registry="http://127.0.0.1:1"))
    registry._get = get
    asyncio.run(registry.fetch_for([payload]))
    return ReadingMapping(ReadingSource(format="avro", **source), registry.parse).decode(
        None, payload
    )


def avro(schema, body):
    fastavro.schemaless_writer(written := io.BytesIO(), schema, body)
    return b"\0\0\0\0\1" + written.getvalue()


PLAIN = record("grid.Reading", series="string", ts="long", value="double")
BODY = {"series": "a", "ts": NOON, "value": 41.5}


def test_a_union_of_types_from_other_subjects_is_read():
    kinds = [record("grid.Event", text="string"), PLAIN]
    references = [{"name": k["name"], "subject": k["name"], "version": 1} for k in kinds]
    routes = {f"subjects/{k['name']}/versions/1": {"schema": json.dumps(k)} for k in kinds}
    routes["schemas/ids/1"] = {"schema": '["grid.Event", "grid.Reading"]', "references": references}
    assert decode(routes, avro(kinds, BODY)) == ([Reading("a", NOON, 41.5)], None)


@pytest.mark.parametrize(("unit", "count"), [("", 10**3), ("Micro", 10**6), ("Nano", 10**9)])
def test_debeziums_row_has_a_uuid_a_local_time_and_a_decimal_of_any_scale(unit, count):
    schema = record(
        "Row",
        series={"type": "string", "logicalType": "uuid"},
        ts=["null", {"type": "long", "connect.name": f"io.debezium.time.{unit}Timestamp"}],
        value=record("io.debezium.data.VariableScaleDecimal", scale="int", value="bytes"),
    )
    value = {"scale": 2, "value": (-4150).to_bytes(2, signed=True)}
    payload = avro(schema, {"series": METER, "ts": (NOON + 3600) * count, "value": value})
    found = decode(
        {"schemas/ids/1": {"schema": json.dumps(schema)}}, payload, timezone="Europe/Zurich"
    )
    assert found == ([Reading(str(METER), NOON, -41.5)], None)


def test_a_schema_that_was_unknown_is_asked_for_again(monkeypatch):
    monkeypatch.setattr(module, "UNUSABLE_SECONDS", 0)
    registry, payload = Registry(Settings(registry="http://127.0.0.1:1")), avro(PLAIN, BODY)
    assert decode({}, payload, registry) == ([], "schema 1 is not in the registry")
    assert decode({"schemas/ids/1": {"schema": json.dumps(PLAIN)}}, payload, registry)[1] is None


def test_debeziums_date_counts_days():
    day = {"type": "int", "connect.name": "io.debezium.time.Date"}
    schema = record("Row", series="string", ts=day, value="double")
    payload = avro(schema, BODY | {"ts": 20_513})
    found, _ = decode({"schemas/ids/1": {"schema": json.dumps(schema)}}, payload)
    assert found == [Reading("a", NOON - 12 * 3600, 41.5)]


@pytest.mark.parametrize(("kind", "default"), [("double", "0"), (["double"], None)])
def test_a_default_of_the_wrong_type_does_no_harm(kind, default):
    schema = record("Row", series="string", ts="long", value=kind)
    payload = avro(schema, BODY)
    schema["fields"][2]["default"] = default
    found = decode({"schemas/ids/1": {"schema": json.dumps(schema)}}, payload)
    assert found == ([Reading("a", NOON, 41.5)], None)


def test_the_topics_subject_picks_the_context_of_an_id():
    routes = {
        "schemas/ids/1": {"schema": '"string"'},
        "schemas/ids/1?subject=ami-value": {"schema": json.dumps(PLAIN)},
    }
    registry = Registry(Settings(registry="http://127.0.0.1:1"), "ami")
    assert decode(routes, avro(PLAIN, BODY), registry) == ([Reading("a", NOON, 41.5)], None)
