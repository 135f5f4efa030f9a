"""Write readings and ticks as `[input]` and `[tick_input]` read them: a mapping run backwards."""

import re
from collections.abc import Callable
from typing import Any

import msgspec

from stream.errors import InputError
from stream.kafka.mapping import KEY, Body, ReadingMapping, TickMapping
from stream.messages import Reading, Tick, encode, reading_json, tick_json
from stream.settings import ReadingSource, TickSource

Encode = Callable[[Any], tuple[bytes, bytes]]  # to a key and a value


def encoder(source: ReadingSource | TickSource) -> Encode:
    """The encoder raises InputError for an item that the daemon would not read back the same."""
    if isinstance(source, ReadingSource):
        if source == ReadingSource(topic=source.topic):
            return lambda reading: (reading.series.encode(), reading_json(reading))
    elif source == TickSource(topic=source.topic):
        return lambda tick: (tick.fleet.encode(), tick_json(tick))
    return _Encoder(source).encode


def _put(body: Body, path: str, value: object) -> None:
    *outer, last = path.split(".")
    for name in outer:
        if not isinstance(body := body.setdefault(name, {}), dict):
            raise InputError(f'the path "{path}" leads through another field')
    body[last] = value


def _with_arrays(body: Any) -> Any:
    """A number in a path is an index."""
    if not isinstance(body, dict):
        return body
    if body and all(name.isdecimal() and int(name) < 1000 for name in body):
        return [_with_arrays(body.get(str(n))) for n in range(max(map(int, body)) + 1)]
    return {name: _with_arrays(value) for name, value in body.items()}


def _name_parts(template: str, name: str) -> dict[str, str]:
    """Return what each path of a template must hold, to give the name.

    >>> _name_parts("{tags.site}/m{meter}", "east/m7")
    {'tags.site': 'east', 'meter': '7'}
    """
    pieces = re.split(r"\{([^{}]*)}", template if "{" in template else f"{{{template}}}")
    if not (found := re.fullmatch("(.+?)".join(map(re.escape, pieces[::2])), name, re.DOTALL)):
        raise InputError(f'the name does not fit the template "{template}"')
    return dict(zip(pieces[1::2], found.groups(), strict=True))


class _Encoder:
    def __init__(self, source: ReadingSource | TickSource) -> None:
        self._source, self._telegraf = source, source.format == "telegraf"
        self._native: Callable[[Any], bytes]
        self._mapping: ReadingMapping | TickMapping
        if isinstance(source, ReadingSource):
            self._table, self._named_by = "[input]", "series"
            self._native, self._mapping = reading_json, ReadingMapping(source)
        else:
            self._table, self._named_by = "[tick_input]", "fleet"
            self._native, self._mapping = tick_json, TickMapping(source)
        if source.format == "avro":
            advice = " With [[input]] in its place, the daemon would read load.raw as well."
            raise InputError(
                f"{self._table} is Avro, and gridsieve does not know which schema to write."
                + (advice if isinstance(source, ReadingSource) else "")
            )

    def encode(self, item: Reading | Tick) -> tuple[bytes, bytes]:
        fields = msgspec.json.decode(native := self._native(item))
        name = fields.pop(self._named_by)
        try:
            key, value = self._message(name, fields, item.ts)
            read, cause = self._mapping.decode(key, value)
            if list(map(self._native, read)) != [native]:
                raise InputError(cause or "the daemon would read it as something else")
        except InputError as error:
            raise InputError(
                f'"{name}" cannot be written as {self._table} says: {error}.'
            ) from None
        return key, value

    def _path(self, field: str) -> str:
        """Return where the mapping looks for a field."""
        if own := getattr(self._source, field):
            return str(own)
        special = {"ts": "timestamp", "updated": "updated", self._named_by: f"tags.{field}"}
        return special.get(field, f"fields.{field}") if self._telegraf else field

    def _message(self, name: str, fields: Body, ts: float) -> tuple[bytes, bytes]:
        source, paths = self._source, {field: self._path(field) for field in fields}
        if isinstance(source, ReadingSource) and (channels := source.channel_paths):
            channel = next((each for each in channels if name.endswith(f"/{each}")), None)
            if channel is None:
                endings = ", ".join(f"/{each}" for each in channels)
                raise InputError(f"the name ends in none of its channels ({endings})")
            name, paths["value"] = name.removesuffix(f"/{channel}"), channels[channel]
            paths["quality"] = self._path("quality").replace("{channel}", channel)
        body: Body = {}
        if self._telegraf:
            body["name"], fields["ts"] = "gridsieve", ts if ts % 1 else int(ts)
        for path, part in _name_parts(self._path(self._named_by), name).items():
            _put(body, path, part)
        for field, value in fields.items():
            _put(body, paths[field], value)
        key = self._key(body.pop(KEY)) if KEY in body else name.encode()
        if source.items:
            _put(whole := dict[str, Any](), source.items, [_with_arrays(body)])
            body = whole
        return key, encode(_with_arrays(body))

    def _key(self, key: object) -> bytes:
        if self._source.key != "integer":
            return key.encode() if isinstance(key, str) else encode(key)
        try:
            return int(str(key)).to_bytes(8, signed=True)
        except (ValueError, OverflowError):
            raise InputError('the name is no integer, as key = "integer" needs') from None
