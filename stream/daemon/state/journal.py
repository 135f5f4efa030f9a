"""The inputs that a partition's states have taken since they were last stored.

A state is some kilobytes, and a reading some bytes. So each checkpoint stores the inputs, and a
state is stored only now and then. Recovery pushes the inputs again, and publishes nothing.

A record's key is `journal-id.part:`. A sheet too large for one record has several parts.
"""

import os
import struct
from collections import deque
from collections.abc import Iterator
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec
from msgspec import Struct

from stream.daemon.outbox import Message
from stream.daemon.state.chain import DAMAGED, JOURNAL, read
from stream.daemon.state.changelog import Recovery
from stream.errors import StateError
from stream.messages import Alert
from stream.packing import compress, decompress

VERSION = 4  # of the changelog's formats. Format 2 had no edits, and 3 none to replay.
FULL = 2000  # inputs
PART_BYTES = 200_000
_HEADER = struct.Struct("<HH")  # version, how many parts
Item = TypeVar("Item")


class Sheet(Struct, Generic[Item], array_like=True):
    """It ends between two messages. Times are the wall clock's."""

    began: float
    ended: float
    covered: int  # the partition's next offset
    inputs: list[tuple[int, int, Item]]  # how many its name had taken before, its offset, itself
    silences: list[tuple[int, Alert]]  # likewise, with the `stale` alert
    origin: str = ""  # the log that `covered` counts in


class _Written(NamedTuple):
    began: float
    ended: float
    keys: list[bytes]


class Journal:
    def __init__(self, now: float, origin: str = "") -> None:
        self.origin = origin
        self.inputs: list[tuple[int, int, Any]] = []
        self.silences: list[tuple[int, Alert]] = []
        self.covered = 0
        self._began = now
        self._records: list[Message] = []
        self._sealed: list[_Written] = []  # but not yet handed out
        self._written: deque[_Written] = deque()

    @property
    def began(self) -> float:
        """A time before which it holds nothing."""
        return min([self._began, *(sheet.began for sheet in (*self._written, *self._sealed))])

    def seal(self, now: float) -> None:
        """End the open sheet."""
        if self.inputs or self.silences:
            sheet = Sheet(self._began, now, self.covered, self.inputs, self.silences, self.origin)
            body, name = compress(msgspec.msgpack.encode(sheet)), os.urandom(8).hex()
            parts = [body[at : at + PART_BYTES] for at in range(0, len(body), PART_BYTES)]
            keys = [f"{JOURNAL}-{name}.{number}:".encode() for number in range(len(parts))]
            header = _HEADER.pack(VERSION, len(parts))
            self._records += [(key, header + part) for key, part in zip(keys, parts, strict=True)]
            self._sealed.append(_Written(self._began, now, keys))
            self.inputs, self.silences = [], []
        self._began = now

    def records(self, now: float) -> list[Message]:
        """Hand out all that is not yet written."""
        self.seal(now)
        records, self._records = self._records, []
        self._written += self._sealed
        self._sealed = []
        return records

    def forget_before(self, time: float) -> list[bytes]:
        """Return the keys of the written sheets that ended before `time`."""
        keys = []
        while self._written and self._written[0].ended < time:
            keys += self._written.popleft().keys
        return keys

    def recover(self, recovery: Recovery, kind: type[Item]) -> Iterator[Sheet[Item]]:
        """Take over the stored sheets, and yield each one that is whole."""
        decode = msgspec.msgpack.Decoder(Sheet[kind]).decode  # type: ignore[valid-type]
        sheets: dict[bytes, list[bytes]] = {}
        for key in recovery.journal:
            sheets.setdefault(key.partition(b".")[0], []).append(key)
        for keys in sheets.values():
            parts = [read(recovery.journal.pop(key)) for key in keys]
            try:
                if len(parts) < _HEADER.unpack_from(parts[0])[1]:  # cut short by a crash
                    self._written.append(_Written(self._began, 0.0, keys))
                    continue
                sheet = decode(decompress(b"".join(part[_HEADER.size :] for part in parts)))
            except DAMAGED as error:
                raise StateError(f"The journal in {recovery.topic} is damaged: {error}.") from None
            self._written.append(_Written(sheet.began, sheet.ended, keys))
            yield sheet
