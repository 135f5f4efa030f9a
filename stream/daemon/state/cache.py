"""A copy of the changelog in LMDB, so that a recovery reads only what is new.

It is filled only by reading the changelog, and nothing rests on it: whatever is missing, old or
fails its checksum is read from the broker again.
"""

import asyncio
import fcntl
import hashlib
import time
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count, islice, takewhile
from pathlib import Path
from typing import Any, Protocol

import msgspec
from msgspec import Struct

from stream.daemon.state.chain import head_of
from stream.daemon.state.disk import CacheError, Database, Record

VERSION = 2
# Damage can make LMDB crash the process. So a file is given up after so many starts in a row that
# have not lived to update it.
MOST_TRIES = 3
AT_ONCE = 1000  # records in a transaction
# What follows the partition in a key. A record's head and value then have its offset, and its
# offset has a digest of the record's key.
ABOUT, HEAD, OFFSET, VALUE = b"a", b"h", b"o", b"v"
_decode_head = msgspec.msgpack.Decoder(tuple[bytes, bytes, int]).decode  # key, head, checksum


class Logged(Protocol):
    offset: int
    key: bytes | None
    value: bytes | None


class _About(Struct):
    version: int
    topic_id: str
    time: float  # when it last had all of the changelog
    offset: int | None = None  # the next to read
    count: int = 0  # of its records


def _sealed(item: object) -> bytes:
    body = msgspec.msgpack.encode(item)
    return zlib.crc32(body).to_bytes(4) + body


def _unsealed(data: bytes | None) -> bytes | None:
    return data[4:] if data and zlib.crc32(data[4:]).to_bytes(4) == data[:4] else None


class Copy:
    """One partition's records that have not been deleted, up to `offset`."""

    def __init__(self, database: Database, partition: int) -> None:
        self._database, self._start = database, partition.to_bytes(4)
        with database.transaction() as transaction:
            found = _unsealed(transaction.get(self._start + ABOUT))
        self._about = _About(VERSION, "", 0.0)
        with suppress(msgspec.DecodeError):
            self._about = msgspec.msgpack.decode(found or b"", type=_About)

    @property
    def offset(self) -> int | None:
        return self._about.offset

    def is_recent(self, lifetime: float) -> bool:
        return self._about.version == VERSION and 0 <= time.time() - self._about.time < lifetime

    def is_of(self, topic_id: str, end: int) -> bool:
        return self._about.topic_id == topic_id and (self.offset or 0) <= end

    def clear(self, topic_id: str) -> Iterator[None]:
        """Make it the empty copy of a topic. It yields often."""
        while True:
            with self._database.transaction(write=True) as transaction:
                transaction.delete(self._start + ABOUT)
                places = [place for place, _ in self._rows(transaction, self._start, b"")]
                for place in places:
                    transaction.delete(place)
            if not places:
                break
            yield
        self._about = _About(VERSION, topic_id, time.time())

    def _rows(self, transaction: Any, start: bytes, after: bytes) -> list[tuple[bytes, bytes]]:
        cursor = transaction.cursor()
        rows = cursor if cursor.set_range(after + b"\0" if after else start) else ()
        return list(islice(takewhile(lambda row: row[0].startswith(start), rows), AT_ONCE))

    def add(self, records: Iterable[Logged], offset: int, whole_at: float | None = None) -> None:
        """Take the records before `offset`, which was the changelog's end at the time given."""
        start, about = self._start, self._about
        with self._database.transaction(write=True) as transaction:
            for record in records:
                key, value, at = record.key or b"", record.value, record.offset.to_bytes(8)
                place = start + OFFSET + hashlib.blake2b(key, digest_size=16).digest()
                if earlier := transaction.pop(place):
                    about.count -= 1
                    transaction.delete(start + HEAD + earlier)
                    transaction.delete(start + VALUE + earlier)
                if value is not None:
                    about.count += 1
                    head = _sealed((key, head_of(value), zlib.crc32(value)))
                    transaction.put(place, at)
                    transaction.put(start + HEAD + at, head)
                    transaction.put(start + VALUE + at, value)
            about.offset, about.time = offset, whole_at or about.time
            transaction.put(start + ABOUT, _sealed(about))

    def records(self) -> Iterator[tuple[bytes, Record]]:
        """Yield them in order, with their keys. Raises CacheError."""
        database, values, place, found = self._database, self._start + VALUE, b"", 0
        while True:
            with database.transaction() as transaction:
                rows = self._rows(transaction, self._start + HEAD, place)
            for place, sealed in rows:
                if body := _unsealed(sealed):
                    key, head, checksum = _decode_head(body)
                    found += 1
                    yield key, Record(database, values + place[-8:], head, checksum)
            if not rows:
                break
        if found != self._about.count:
            raise CacheError(f"{database.path} is damaged")


class Cache:
    """A copy must be brought up to date within `lifetime` seconds, or it could miss a deletion.

    Workers that share a folder each take a file of their own there. Raises CacheError.
    """

    def __init__(self, folder: Path, changelog: str, lifetime: float) -> None:
        self._lifetime, own = lifetime, folder / changelog
        self.turns: dict[int, asyncio.Lock] = defaultdict(asyncio.Lock)  # at each one's copy
        try:
            own.mkdir(mode=0o700, parents=True, exist_ok=True)
            for path in (*own.glob("*.index"), *own.glob("*.records")):  # format 1
                path.unlink(missing_ok=True)
            self._path = next(filter(self._lock, (own / f"{n}.lmdb" for n in count())))
            self._tries.write(b".")
            if self._tries.tell() > MOST_TRIES:
                self.clear()
            try:
                self._database = Database(self._path, is_kept=True)
            except CacheError:
                self.clear()
                self._database = Database(self._path, is_kept=True)
        except OSError as error:
            raise CacheError(f"{own} cannot be used: {error}") from None

    def _lock(self, path: Path) -> bool:
        self._tries = path.with_suffix(".tries").open("ab", buffering=0)
        try:
            fcntl.flock(self._tries, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._tries.close()
        return not self._tries.closed

    def note_sound(self) -> None:
        with suppress(OSError):
            self._tries.truncate(0)

    def partitions(self) -> frozenset[int]:
        """Return those that it has, once it has deleted what is too old to use."""
        found, partition = set[int](), 0
        while True:
            with self._database.transaction() as transaction:
                cursor = transaction.cursor()
                if not cursor.set_range(partition.to_bytes(4)):
                    return frozenset(found)
                partition = max(partition, int.from_bytes(cursor.key()[:4]))
            if (copy := Copy(self._database, partition)).is_recent(self._lifetime):
                found.add(partition)
            else:
                list(copy.clear(""))
            partition += 1

    def copy_of(self, partition: int, topic_id: str, end: int) -> tuple[Copy, Iterator[None]]:
        """Return a partition's copy, and the steps that empty it if it is of no use."""
        copy = Copy(self._database, partition)
        is_sound = copy.is_recent(self._lifetime) and copy.is_of(topic_id, end)
        return copy, iter(()) if is_sound else copy.clear(topic_id)

    def clear(self) -> None:
        with suppress(OSError):
            self._path.unlink(missing_ok=True)
        self.note_sound()

    def close(self) -> None:
        self._database.close()
        self._tries.close()
