"""Read the messages that others send. Each function raises InputError, with the cause."""

import math
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from stream import timestamps
from stream.errors import InputError
from stream.json_text import DEEPEST, check_nesting, parse_json
from stream.messages import (
    FILL_VERSION,
    TICK_FIELDS,
    TICK_INPUTS,
    Fill,
    GapRequest,
    Reading,
    Tick,
    default_input,
)
from stream.source_quality import source_quality

LONGEST_NAME = 512
Item = TypeVar("Item")


class _UsualReading(Struct, gc=False):
    series: Annotated[str, Meta(min_length=1, max_length=LONGEST_NAME)]
    ts: str | int | float
    value: float | None
    temperature: float | None = None
    quality: str | int | None = None
    updated: str | int | float | None = None


_decode_usual = msgspec.json.Decoder(_UsualReading | list[_UsualReading]).decode
_decode_request = msgspec.json.Decoder(GapRequest).decode


def _reading(usual: _UsualReading) -> Reading:
    reading = Reading(usual.series, _seconds(usual.ts), usual.value, usual.temperature)
    if usual.quality is not None:
        reading.quality = source_quality(usual.quality)
    if usual.updated is not None:
        reading.updated = _updated(usual.updated)
    return reading


def decode_readings(payload: bytes | None) -> tuple[list[Reading], str | None]:
    """Return the usable readings of a message, and the cause if any part of it is unusable."""
    try:
        if payload and len(payload) > 2 * DEEPEST:
            check_nesting(payload)
        usual = _decode_usual(payload or b"")
        return list(map(_reading, usual)) if isinstance(usual, list) else [_reading(usual)], None
    except (ValueError, RecursionError):
        return _decode_each(payload, to_reading)


def decode_ticks(payload: bytes | None) -> tuple[list[Tick], str | None]:
    """Return the usable ticks of a message, and the cause if any part of it is unusable."""
    return _decode_each(payload, to_tick)


def decode_request(payload: bytes | None) -> GapRequest:
    try:
        request = _decode_request(payload or b"")
    except (ValueError, RecursionError) as error:
        raise InputError(f"not a gap request: {error}") from None
    ts = timestamps.from_datetime(request.ts)
    return msgspec.structs.replace(request, ts=datetime.fromtimestamp(ts, UTC))


def decode_fill(payload: bytes | None) -> Fill:
    try:
        fill = msgspec.json.decode(payload or b"", type=Fill)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not an answer of BERT-PIN's: {error}") from None
    if fill.version > FILL_VERSION:
        raise InputError(f"it is in format {fill.version}. Upgrade the daemon")
    return msgspec.structs.replace(
        fill, ts=datetime.fromtimestamp(timestamps.from_datetime(fill.ts), UTC)
    )


def _decode_each(
    payload: bytes | None, convert: Callable[[dict[str, Any]], Item]
) -> tuple[list[Item], str | None]:
    try:
        return convert_each(parse_json(payload), lambda element: [convert(element)])
    except InputError as error:
        return [], str(error)


def convert_each(
    body: object, convert: Callable[[dict[str, Any]], list[Item]]
) -> tuple[list[Item], str | None]:
    """Convert an object, or each one of an array. Return the items, and the cause for the rest."""
    items, causes = [], []
    for index, element in enumerate(body if isinstance(body, list) else [body]):
        try:
            if not isinstance(element, dict):
                raise InputError("expected a JSON object")
            items += convert(element)
        except InputError as error:
            causes.append(f"element {index}: {error}" if isinstance(body, list) else str(error))
    return items, summarise(causes)


def summarise(causes: list[str]) -> str | None:
    """Return one cause for a message, from those of its parts."""
    more = f"; and {len(causes) - 5} more" if len(causes) > 5 else ""
    return "; ".join(causes[:5]) + more or None


def _required(body: dict[str, Any], field: str) -> Any:
    if field not in body:
        raise InputError(f'the field "{field}" is missing')
    return body[field]


def name_of(body: dict[str, Any], field: str) -> str:
    name = _required(body, field)
    if not isinstance(name, str) or not 0 < len(name) <= LONGEST_NAME:
        raise InputError(f'"{field}" must be text of 1 to {LONGEST_NAME} characters')
    try:
        name.encode()
    except UnicodeEncodeError:
        raise InputError(f'"{field}" is not valid Unicode') from None
    return name


@lru_cache(maxsize=1024)  # many series share each stamp
def _seconds(ts: str | float, zone: tzinfo | None = None) -> float:
    moment = timestamps.parse(ts) if isinstance(ts, str) else timestamps.from_epoch(ts)
    if not isinstance(moment, datetime):
        return moment
    return timestamps.from_datetime(moment.replace(tzinfo=moment.tzinfo or zone))


def time_of(body: dict[str, Any], field: str, zone: tzinfo | None = None) -> float:
    ts = _required(body, field)
    if isinstance(ts, bool) or not isinstance(ts, str | int | float):
        raise InputError(f'"{field}" must be ISO 8601 text or an epoch number')
    try:
        return _seconds(ts, zone)
    except InputError as error:
        raise InputError(f'"{field}": {error}') from None


def _updated(time: object, zone: tzinfo | None = None) -> float | None:
    """A field of this name that is no time is the producer's own, and costs it no reading."""
    if type(time) in (str, int, float):
        with suppress(InputError):
            return _seconds(time, zone)
    return None


def number_of(value: object, field: str) -> float | None:
    try:
        if value is None:
            return None
        if (
            isinstance(value, int | float | str)
            and not isinstance(value, bool)
            and "_" not in str(value)
        ):
            return float(value)
    except OverflowError:
        return math.inf
    except ValueError:
        pass
    raise InputError(f'"{field}" must be a number or null, not {ascii(value)[:40]}')


def to_reading(body: dict[str, Any], zone: tzinfo | None = None) -> Reading:
    series, ts, value = (
        name_of(body, "series"),
        time_of(body, "ts", zone),
        number_of(_required(body, "value"), "value"),
    )
    temperature = number_of(body.get("temperature"), "temperature")
    quality, updated = source_quality(body.get("quality")), _updated(body.get("updated"), zone)
    return Reading(series, ts, value, temperature, quality, updated)


def to_tick(body: dict[str, Any], zone: tzinfo | None = None) -> Tick:
    fleet, ts = name_of(body, "fleet"), time_of(body, "ts", zone)
    if not any(name in body or TICK_FIELDS[name] in body for name in TICK_INPUTS):
        raise InputError(f'the tick has none of its fields, such as "{TICK_INPUTS[0]}"')
    numbers = (
        number_of(body.get(n, body.get(TICK_FIELDS[n], default_input(n))), n) for n in TICK_INPUTS
    )
    inputs = tuple(math.nan if number is None else number for number in numbers)
    try:
        power = number_of(body.get("power_kw", body.get(TICK_FIELDS["power_kw"])), "power_kw")
    except InputError:  # it only refines the estimate, so the tick is used without it
        power = None
    return Tick(
        fleet, ts, inputs, power, soc_reported=number_of(body.get("soc_reported"), "soc_reported")
    )
