"""The types that Kafka Connect and Debezium put on top of JSON and Avro."""

import base64
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

from stream.errors import InputError

DECIMAL = "org.apache.kafka.connect.data.Decimal"
LONGEST_DECIMAL = 200  # characters or bytes
# A column with no zone, counted from 1970 on its own clock: how many counts make a second.
LOCAL_STAMPS = {
    "io.debezium.time.Timestamp": 10**3,
    "io.debezium.time.MicroTimestamp": 10**6,
    "io.debezium.time.NanoTimestamp": 10**9,
}
DATES = ("io.debezium.time.Date", "org.apache.kafka.connect.data.Date")  # in days since 1970
TIMES_OF_DAY = (
    "io.debezium.time.Time",
    "io.debezium.time.MicroTime",
    "io.debezium.time.NanoTime",
    "org.apache.kafka.connect.data.Time",
)
COUNTED_TIMES = (*LOCAL_STAMPS, *DATES, *TIMES_OF_DAY)
MOST_DAYS = 100_000  # As days, this is the year 2243. As seconds, it is 2 January 1970.


def local_time(count: int, kind: str) -> date | str:
    """Return what a count of one of the COUNTED_TIMES means, or words if that is no moment."""
    if kind in TIMES_OF_DAY:
        return f"the time of day {count}"
    try:
        if kind in DATES:
            return date(1970, 1, 1) + timedelta(days=count)
        return datetime(1970, 1, 1) + timedelta(microseconds=count * 10**6 // LOCAL_STAMPS[kind])  # noqa: DTZ001
    except OverflowError:
        return f"the count {count}"


def dated(time: Any) -> Any:
    """Return a time that came with no schema. A date is then told by its size, as epochs are.

    >>> dated(20_513), dated(1_772_366_400)
    ('2026-03-01', 1772366400)
    """
    is_date = type(time) is int and 0 < time < MOST_DAYS
    return plain(local_time(time, DATES[0])) if is_date else time


def _decimal(digits: str | bytes, scale: int) -> float:
    raw = base64.b64decode(digits[:LONGEST_DECIMAL]) if isinstance(digits, str) else digits
    return float(Decimal(int.from_bytes(raw[:LONGEST_DECIMAL], signed=True)).scaleb(-scale))


def without_envelope(body: Any) -> Any:
    """Return the payload of Kafka Connect's envelope, if there is one."""
    if isinstance(body, dict) and body.keys() == {"schema", "payload"}:
        try:
            return _typed(body["payload"], body["schema"])
        except (AttributeError, KeyError, TypeError, ValueError, ArithmeticError):
            raise InputError("the payload does not fit the envelope's schema") from None
    return body


def _typed(value: Any, schema: Any) -> Any:
    if not isinstance(schema, dict):
        return value
    if isinstance(value, dict):
        fields = {field["field"]: field for field in schema.get("fields", ())}
        return {name: _typed(item, fields.get(name)) for name, item in value.items()}
    if isinstance(value, list):
        return [_typed(item, schema.get("items")) for item in value]
    kind = schema.get("name")
    if isinstance(value, str) and kind == DECIMAL:  # in base64, which could pass for a number
        return _decimal(value, int(schema["parameters"]["scale"]))
    return local_time(value, kind) if isinstance(value, int) and kind in COUNTED_TIMES else value


def plain(value: Any) -> Any:
    """Return a field as JSON would have it.

    >>> plain({"scale": 2, "value": "EDY="})  # Debezium's decimal of variable scale
    41.5
    """
    if isinstance(value, dict) and value.keys() == {"scale", "value"}:
        try:
            return _decimal(value["value"], value["scale"])
        except (TypeError, ValueError, ArithmeticError):
            return value
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, UUID):
        return str(value)
    return value.isoformat() if isinstance(value, date) else value


def is_deletion(body: Any) -> bool:
    """Say whether it is Debezium's notice that a row, or all of them, went. It has no reading."""
    is_event = isinstance(body, dict) and {"op", "before", "after"} <= body.keys()
    return is_event and body["op"] in ("d", "t")
