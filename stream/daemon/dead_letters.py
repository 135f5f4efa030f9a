"""Wrap a message that could not be used, and count such messages by their cause."""

import base64
import re

from msgspec import Struct
from msgspec.structs import replace

from stream.daemon.outbox import Message
from stream.messages import DeadLetter, encode

PART = 60_000  # characters of key and of value; each may escape to 6 bytes, and brokers take 1 MB
LONGEST_CAUSE = 2000  # characters; a library's error may quote the whole message
MOST_CAUSES, LONGEST_SHOWN = 30, 300  # in a tally; characters
# What differs between messages that failed for one cause, and what stands in for it.
PARTICULARS = [
    (re.compile(pattern, re.DOTALL), general)
    for pattern, general in (
        (r"^element \d+: ", ""),
        (r'^the \w+ of ".*?" at \S+ was refused: ', ""),
        (r'^`\w+` of ".*?" at \S+ could not be applied', "an edit could not be applied"),
        (r'^".*" is new,', "a name is new,"),
        (r'^processing ".*?" failed: (\w+).*', r"processing failed: \1"),
        (r"^(not (?:JSON|an? [\w .-]+)): .*", r"\1"),
        (r"(; (element \d|the \w+ of |and \d+ more)|, not ).*", ""),
        (r'(?<=: )".*"', '"…"'),
        (r"(?<=: )[-\d]\S*(?= is )", "…"),
        (r"^offsets \d+ to \d+", "offsets"),
        (r"\d{4}-\d\d-\d\dT[\d:.+Z-]+|\b\d{5,}[\d.e+]*", "…"),
    )
]


def dead_letters(
    topic: str, partition: int, offset: int, message: Message, cause: str
) -> list[Message]:
    """Return the message whole, with its cause: as text if it is UTF-8, and else in base64."""
    if len(cause) > LONGEST_CAUSE:
        cause = f"{cause[: LONGEST_CAUSE - 1]}…"
    cause = cause.encode(errors="replace").decode()  # or half of a surrogate pair
    try:
        key, value = (None if part is None else part.decode() for part in message)
        letter = DeadLetter(topic, partition, offset, cause, key, value, "utf-8")
    except UnicodeDecodeError:
        key, value = (None if part is None else base64.b64encode(part).decode() for part in message)
        letter = DeadLetter(topic, partition, offset, cause, key, value, "base64")
    routing = (message[0] or topic.encode())[:1024]
    if len(key or "") + len(value or "") <= 2 * PART:
        return [(routing, encode(letter))]
    starts = range(0, max(len(key or ""), len(value or "")), PART)
    parts = (
        replace(
            letter,
            key=key and key[at : at + PART],
            value=value and value[at : at + PART],
            part=number,
            parts=len(starts),
        )
        for number, at in enumerate(starts, 1)
    )
    return [(routing, encode(part)) for part in parts]


def general_cause(cause: str) -> str:
    """Return a cause without its names, times and values. Of several, it is the first.

    >>> general_cause('element 3: "value" must be a number or null, not [7]; and 2 more')
    '"value" must be a number or null'
    """
    for pattern, general in PARTICULARS:
        cause = pattern.sub(general, cause)
    return cause


class Cause(Struct):
    """How many messages failed for one cause, and the latest of them."""

    cause: str
    count: int
    topic: str
    partition: int
    offset: int
    latest: str
    key: str | None  # the start of it
    content: str | None


class Tally:
    """A role's dead letters since the process started. Any input leaves it small."""

    def __init__(self) -> None:
        self._causes: dict[str, Cause] = {}

    def add(
        self, topic: str, partition: int, offset: int, cause: str, message: Message = (None, None)
    ) -> None:
        cause = cause[:LONGEST_CAUSE].encode(errors="replace").decode()
        general = general_cause(cause)[:LONGEST_SHOWN]
        if general not in self._causes and len(self._causes) >= MOST_CAUSES:
            general = "other causes"
        count = self._causes[general].count + 1 if general in self._causes else 1
        latest = cause[:LONGEST_SHOWN]
        key, content = (
            part[:LONGEST_SHOWN].decode(errors="replace") if part else None for part in message
        )
        self._causes[general] = Cause(
            general, count, topic, partition, offset, latest, key, content
        )

    def causes(self) -> list[Cause]:
        return list(self._causes.values())
