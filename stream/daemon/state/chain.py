"""The stored form of a series' or fleet's state: a chain of records in a compacted topic.

A record's key is `chain.link:name`. Link 0 holds a whole snapshot, and each later link the pages
that changed since the link before. So a chain that a crash cuts anywhere still gives a whole
earlier state. A new chain starts once the links outweigh the snapshot, with each new owner, and
with each record of a series that sleeps.

No key is written twice, so a worker that has lost its partitions cannot overwrite anything.
Of a name's chains, the one that has taken most inputs counts.

A value is a header, a summary of the state, and the pages, which alone are compressed. In
format 3, a series' ring of values had no pages in link 0, and was one block of Pcodec's.
"""

import os
import struct
import zlib
from array import array
from collections.abc import Iterable, Sequence
from itertools import count
from typing import NamedTuple, Protocol

import cramjam
import msgspec

from stream.errors import StateError
from stream.packing import compress, decompress, unpack_numbers
from stream.snapshots import Snapshot

VERSION = 4
PAGE = 512
LONGEST_CHAIN = 200
JOURNAL = "journal"  # how the keys of the journal's records start
DAMAGED = (zlib.error, struct.error, ValueError, cramjam.DecompressionError)
_HEADER = struct.Struct("<HQI")  # version, inputs taken, the summary's length
_HEADER_2 = struct.Struct("<HQ")  # format 2 had no summary
# Format 1 had one chain, `link:name`, which was overwritten. Each link named the one before it.
_HEADER_1 = struct.Struct("<H8s8s")

Pages = dict[str, tuple[int, dict[int, bytes] | bytes]]  # section: (length, bytes by offset)
_decode_pages = msgspec.msgpack.Decoder(Pages).decode


class Chain:
    """Writes one name's records. It remembers only hashes of what it wrote."""

    __slots__ = ("_allowance", "_hashes", "_id", "_inherited", "_links", "_name")

    def __init__(self, name: str, inherited: Iterable[bytes] = ()) -> None:
        self._name, self._inherited = name, tuple(inherited)
        self._hashes: Sequence[int] = ()
        self._id, self._links = "", 0
        self._allowance = 0  # bytes of links left before a new chain is cheaper to recover

    def _key(self, link: int) -> bytes:
        return f"{self._id}.{link}:{self._name}".encode()

    def keys(self) -> list[bytes]:
        """Return those of all the records that the stored state rests on."""
        return [*self._inherited, *map(self._key, range(self._links))]

    @property
    def starts_anew(self) -> bool:
        """Say whether the next record is a whole snapshot, which makes `keys` obsolete."""
        return self._allowance <= 0 or self._links >= LONGEST_CHAIN

    def _begin(self) -> None:
        self._id, self._links, self._inherited = os.urandom(6).hex(), 0, ()

    def _link(self, body: bytes, taken: int, summary: bytes) -> tuple[bytes, bytes]:
        key, self._links = self._key(self._links), self._links + 1
        return key, _HEADER.pack(VERSION, taken, len(summary)) + summary + body

    def only_record(self, whole: bytes, taken: int, summary: bytes) -> tuple[bytes, bytes]:
        """Return the key and value of a new chain that is just one `whole_record`."""
        self._begin()
        self._hashes, self._allowance = (), 0
        return self._link(whole[_HEADER.size :], taken, summary)

    def next_record(
        self, snapshot: Snapshot, taken: int = 0, summary: bytes = b""
    ) -> tuple[bytes, bytes]:
        """Return the key and value that bring the stored state up to `snapshot`."""
        if whole := self.starts_anew:
            self._begin()
        known, hashes = set(() if whole else self._hashes), []
        pages: Pages = {}
        for name, section in snapshot.items():
            changes = {}
            for at in range(0, len(section), PAGE):
                hashes.append(digest := hash((name, at, page := section[at : at + PAGE])))
                if digest not in known:
                    changes[at] = page
            pages[name] = len(section), changes
        body = compress(msgspec.msgpack.encode(pages))
        self._allowance = max(len(body), 1 << 15) if whole else self._allowance - len(body)
        self._hashes = array("q", hashes)
        return self._link(body, taken, summary)


def whole_record(snapshot: Snapshot) -> bytes:
    """Return a value that begins and ends a chain."""
    pages = {name: (len(section), {0: section}) for name, section in snapshot.items()}
    return _HEADER.pack(VERSION, 0, 0) + compress(msgspec.msgpack.encode(pages))


class OnDisk(Protocol):
    """A record of which only the head is in memory."""

    @property
    def head(self) -> bytes: ...

    def read(self) -> bytes: ...


Value = bytes | OnDisk


def head_of(value: bytes) -> bytes:
    """Return the header and summary: all that is needed to choose a chain and hold it dormant."""
    if value[:2] in (b"\3\0", b"\4\0") and len(value) >= _HEADER.size:
        return value[: _HEADER.size + _HEADER.unpack_from(value)[2]]
    return value[: _HEADER_1.size]


def _start(value: Value) -> bytes:
    return value if isinstance(value, bytes) else value.head


def read(value: Value) -> bytes:
    return value if isinstance(value, bytes) else value.read()


class StoredState(NamedTuple):
    """A name's latest whole state, still compressed."""

    topic: str
    name: str
    links: list[Value]

    def summary(self) -> bytes:
        last = _start(self.links[-1]) if self.links else b"\0"
        return head_of(last)[_HEADER.size :] if last[0] >= 3 else b""

    def snapshot(self) -> Snapshot:
        """Raises StateError if it is damaged."""
        sections: dict[str, bytearray] = {}
        try:
            for pages in map(_pages, map(read, self.links)):
                sections = {name: sections.get(name, bytearray()) for name in pages}
                for name, (length, changes) in pages.items():
                    section = sections[name]
                    del section[length:]
                    for at, page in _by_offset(changes).items():
                        section[at : at + len(page)] = page
        except DAMAGED as error:
            raise self.damaged(error) from None
        return {name: bytes(section) for name, section in sections.items()}

    def damaged(self, error: Exception) -> StateError:
        return StateError(f'The state of "{self.name}" in {self.topic} is damaged: {error}.')


def _is_format_1(link: Value) -> bool:
    return _start(link)[0] == 1


def unbroken(links: dict[int, Value]) -> list[Value]:
    """Return a chain as far as it is unbroken."""
    found = [links[0]]
    for number in count(1):
        if (link := links.get(number)) is None or (
            _is_format_1(link)
            and _HEADER_1.unpack_from(_start(link))[2]
            != _HEADER_1.unpack_from(_start(found[-1]))[1]
        ):
            break
        found.append(link)
    return found


def taken_by(links: list[Value]) -> int:
    return -1 if _is_format_1(links[-1]) else _HEADER_2.unpack_from(_start(links[-1]))[1]


def _pages(link: bytes) -> Pages:
    if _is_format_1(link):
        return _decode_pages(zlib.decompress(link[_HEADER_1.size :]))
    return _decode_pages(decompress(link[_HEADER_2.size if link[0] == 2 else len(head_of(link)) :]))


def _by_offset(changes: dict[int, bytes] | bytes) -> dict[int, bytes]:
    return {0: unpack_numbers(changes).tobytes()} if isinstance(changes, bytes) else changes


def version_of(value: Value) -> int:
    return int.from_bytes(_start(value)[:2], "little")
