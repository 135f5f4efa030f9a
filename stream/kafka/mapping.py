"""Read messages in other systems' formats, as the `[input]` and `[tick_input]` tables describe."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from itertools import filterfalse
from typing import Any

from stream.errors import InputError
from stream.json_text import parse_json
from stream.kafka.decoding import convert_each, summarise, to_reading, to_tick
from stream.kafka.dialects import telegraf
from stream.kafka.dialects.connect_types import dated, is_deletion, plain, without_envelope
from stream.messages import TICK_FIELDS, TICK_INPUTS, Reading, Tick
from stream.settings import ReadingSource, TickSource, find_timezone

Body = dict[str, Any]
Parse = Callable[[bytes | None], Any]
KEY = "$key"
_ABSENT = object()


def find(body: Any, path: str) -> Any:
    """Return what a dotted path leads to. A name may have dots itself, and a number is an index.

    >>> find({"data": [{"p.kw": 41.5}]}, "data.0.p.kw")
    41.5
    """
    if isinstance(body, list):
        first, _, rest = path.partition(".")
        if not first.isdecimal() or int(first) >= len(body):
            return _ABSENT
        return find(body[int(first)], rest) if rest else body[int(first)]
    if not isinstance(body, dict):
        return _ABSENT
    if path in body:
        return body[path]
    dots = (dot.start() for dot in re.finditer(r"\.", path))
    return next(
        (find(body[path[:at]], path[at + 1 :]) for at in dots if path[:at] in body), _ABSENT
    )


class _Message:
    """One item of a message. A field that the item lacks is sought in the message around it."""

    def __init__(self, item: Body, whole: Any, key: Callable[[], Any]) -> None:
        self.item, self._whole, self._key = item, whole, key

    def get(self, path: str) -> Any:
        if path.partition(".")[0] == KEY:
            found = find({KEY: self._key()}, path)
        elif (found := find(self.item, path)) is _ABSENT:
            found = find(self._whole, path)
        return plain(found)

    def optional(self, path: str) -> Any:
        return None if (found := self.get(path)) is _ABSENT else found

    def require(self, path: str) -> Any:
        if (found := self.get(path)) is _ABSENT:
            raise InputError(f'the field "{path}" is missing')
        return found

    def name(self, template: str) -> str:
        """Return the name at a path, or fill in a template such as `{site}/{meter}`."""
        if "{" in template:
            return re.sub(r"\{([^{}]*)}", lambda part: self.name(part[1]), template)
        if isinstance(name := self.require(template), bool) or not isinstance(name, str | int):
            raise InputError(f'"{template}" must be text or a whole number, to serve as a name')
        return str(name)


class _Mapping:
    def __init__(self, source: ReadingSource | TickSource, parse: Parse = parse_json) -> None:
        self._source, self._parse, self._telegraf = source, parse, source.format == "telegraf"
        self._zone = find_timezone(source.timezone) if source.timezone else None
        self._ts = source.ts or ("timestamp" if self._telegraf else "ts")

    def _time(self, message: _Message) -> Any:
        time = message.require(self._ts)
        return dated(time) if self._source.format in ("connect", "avro") else time

    def _unwrap(self, payload: bytes | None) -> Any:
        body = self._parse(payload)
        return without_envelope(body) if self._source.format == "connect" else body

    def _read_key(self, key: bytes | None) -> Any:
        if not key:
            raise InputError("the message has no key")
        if self._source.key == "auto" and key[0] in b'{"\0':
            with suppress(InputError):
                return self._unwrap(key)
        # As Java writes a Long or an Integer. Text has no control characters.
        is_binary = self._source.key == "integer" or min(key) < 0x20 or key[0] == 0xFF
        if is_binary and len(key) in (4, 8):
            return int.from_bytes(key, signed=True)
        if self._source.key == "integer":
            raise InputError("the message's key is not an integer of 4 or 8 bytes")
        try:
            return key.decode()
        except UnicodeDecodeError:
            raise InputError("the message's key is not UTF-8 text") from None

    def _each(
        self, key: bytes | None, payload: bytes | None, convert: Callable[[_Message], list[Any]]
    ) -> tuple[list[Any], str | None]:
        try:
            items = whole = self._unwrap(payload)
        except InputError as error:
            return [], str(error)
        if is_deletion(whole):
            return [], None
        if path := self._source.items:
            if (items := find(whole, path)) is _ABSENT:
                return [], f'the field "{path}" is missing'
        elif self._telegraf and isinstance(whole, dict):
            items = whole.get("metrics", whole)  # as its batch format has them
        return convert_each(
            items, lambda item: convert(_Message(item, whole, lambda: self._read_key(key)))
        )

    def _telegraf_name(self, message: _Message, tag: str) -> str:
        """Return the tag of that name, or else the measurement and its tags' values."""
        tags = tags if isinstance(tags := message.get("tags"), dict) else {}
        if tag in tags:
            return message.name(f"tags.{tag}")
        named = sorted(filterfalse(telegraf.is_own_flag, tags.keys() - self._source.ignore_tags))
        return "/".join([message.name("name"), *(str(tags[name]) for name in named)])


class ReadingMapping(_Mapping):
    _source: ReadingSource

    @cached_property
    def _channels(self) -> dict[str, str]:
        return self._source.channel_paths

    def decode(self, key: bytes | None, payload: bytes | None) -> tuple[list[Reading], str | None]:
        """Return the usable readings of a message, and the cause if any part of it is unusable."""
        refused: list[str] = []  # channels, which do not take the others with them
        readings, cause = self._each(key, payload, lambda item: self._readings(item, refused))
        return readings, summarise([cause, *refused] if cause else refused)

    def _readings(self, message: _Message, refused: list[str]) -> list[Reading]:
        source, inside = self._source, "fields." * self._telegraf
        if self._telegraf and not source.series:
            series = self._telegraf_name(message, "series")
        else:
            series = message.name(source.series or "series")
        paths = self._paths(message, series)
        shared = {
            "ts": self._time(message),
            "temperature": message.optional(source.temperature or f"{inside}temperature"),
            "updated": message.optional(source.updated or "updated"),
        }
        readings = []
        for name, (channel, path) in paths.items():
            own = {"series": name, "value": message.require(path)}
            own["quality"] = self._flag(message, channel, path)
            try:
                readings.append(to_reading(shared | own, self._zone))
            except InputError as error:
                if not channel:
                    raise
                refused.append(f"{series[:64]}/{channel}: {error}")
        return readings

    def _flag(self, message: _Message, channel: str, path: str) -> Any:
        named = self._source.quality
        flag = message.optional((named or "quality").replace("{channel}", channel))
        if flag is None and self._telegraf and not named:
            return telegraf.flag_of(message.item, path.removeprefix("fields."))
        return flag

    def _paths(self, message: _Message, series: str) -> dict[str, tuple[str, str]]:
        """Return the channel, if any, and the value's path for each series of a message."""
        source = self._source
        if self._channels:  # those that it has, as a meter may send only what has changed
            found = {
                f"{series}/{channel}": (channel, path)
                for channel, path in self._channels.items()
                if message.get(path) is not _ABSENT
            }
            if not found:
                listed = ", ".join(self._channels.values())
                raise InputError(f"it has none of the channels ({listed})")
            return found
        if source.value or not self._telegraf:
            return {series: ("", source.value or "value")}
        fields = fields if isinstance(fields := message.require("fields"), dict) else {}
        others = source.temperature or "fields.temperature", source.quality, source.updated
        found = {
            series if name == "value" else f"{series}/{name}": ("", f"fields.{name}")
            for name in telegraf.reading_names(fields)
            if f"fields.{name}" not in others
        }
        if not found:
            raise InputError('none of its "fields" is a number')
        return found


class TickMapping(_Mapping):
    _source: TickSource

    def decode(self, key: bytes | None, payload: bytes | None) -> tuple[list[Tick], str | None]:
        """Return the usable ticks of a message, and the cause if any part of it is unusable."""
        return self._each(key, payload, self._ticks)

    def _ticks(self, message: _Message) -> list[Tick]:
        source, inside = self._source, "fields." * self._telegraf
        if self._telegraf and not source.fleet:
            fleet = self._telegraf_name(message, "fleet")
        else:
            fleet = message.name(source.fleet or "fleet")
        body = {"fleet": fleet, "ts": self._time(message)}
        for name in (*TICK_INPUTS, "power_kw", "soc_reported"):
            own = getattr(source, name)
            for path in [own] if own else [inside + TICK_FIELDS.get(name, name), inside + name]:
                if (value := message.get(path)) is not _ABSENT:
                    body[name] = value
        return [to_tick(body, self._zone)]
