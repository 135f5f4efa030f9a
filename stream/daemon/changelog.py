"""The stored form of a series' or fleet's state: a chain of records in a compacted topic.

Link 0 holds a whole snapshot. Each later link holds the pages that changed since the link
before, and names that link's random id. So a chain that is cut anywhere, by a crash or by
compaction, still gives a whole earlier state; and links left over from an older chain are
ignored, and in time overwritten. A new chain starts once the links outweigh the snapshot.
"""

import os
import struct
import zlib
from array import array
from collections.abc import Iterable

import msgspec

from stream.errors import StateError
from stream.pipeline.output import Snapshot

VERSION = 1
PAGE = 256
LONGEST_CHAIN = 200
_HEADER = struct.Struct("<H8s8s")  # version, this link's id, the id of the link before
_NO_LINK = bytes(8)

Pages = dict[str, tuple[int, dict[int, bytes]]]  # section: (length, bytes by offset)
_decode_pages = msgspec.msgpack.Decoder(Pages).decode


def _page_hashes(section: bytes) -> "array[int]":
    return array("q", [hash(section[at : at + PAGE]) for at in range(0, len(section), PAGE)])


class Chain:
    """Writes one name's records. It remembers only hashes of what it wrote."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._hashes: dict[str, array[int]] = {}
        self._links = 0
        self._allowance = 0  # bytes of links left before a new chain is cheaper to recover
        self._last_id = _NO_LINK

    def next_record(self, snapshot: Snapshot) -> tuple[bytes, bytes]:
        """Return the key and value that bring the stored state up to `snapshot`."""
        hashes = {name: _page_hashes(section) for name, section in snapshot.items()}
        if self._allowance <= 0 or self._links >= LONGEST_CHAIN:
            self._links, self._last_id = 0, _NO_LINK
            self._allowance = sum(map(len, snapshot.values()))
            body = msgspec.msgpack.encode({n: (len(s), {0: s}) for n, s in snapshot.items()})
        else:
            body = msgspec.msgpack.encode(
                {n: (len(s), self._changes(n, s, hashes[n])) for n, s in snapshot.items()}
            )
            self._allowance -= len(body)
        key, link_id = f"{self._links}:{self._name}".encode(), os.urandom(8)
        value = _HEADER.pack(VERSION, link_id, self._last_id) + zlib.compress(body, 1)
        self._hashes, self._links, self._last_id = hashes, self._links + 1, link_id
        return key, value

    def _changes(self, name: str, section: bytes, hashes: "array[int]") -> dict[int, bytes]:
        old = self._hashes.get(name, ())
        changed = (i for i, page in enumerate(hashes) if i >= len(old) or page != old[i])
        return {i * PAGE: section[i * PAGE : (i + 1) * PAGE] for i in changed}


class Recovery:
    """Collects a changelog's records, in order, and gives each name's latest whole state."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._chains: dict[str, dict[int, bytes]] = {}

    def add(self, key: bytes | None, value: bytes | None) -> None:
        """Raises StateError for a record that this version cannot read."""
        link, _, name = (key or b"").decode(errors="replace").partition(":")
        version = int.from_bytes(value[:2], "little") if value else VERSION
        if version > VERSION or not link.isdecimal():
            raise StateError(
                f"{self._topic} holds a record that is not in state format {VERSION} or older. "
                "A newer gridsieve may have written it: upgrade this worker."
            )
        links = self._chains.setdefault(name, {})
        if value is None:
            links.pop(int(link), None)
        else:
            links[int(link)] = value

    def snapshots(self) -> Iterable[tuple[str, Snapshot]]:
        while self._chains:
            name, links = self._chains.popitem()
            try:
                if snapshot := _follow(links):
                    yield name, snapshot
            except (zlib.error, struct.error, ValueError) as error:
                raise StateError(
                    f'The state of "{name}" in {self._topic} is damaged: {error}.'
                ) from None


def _follow(links: dict[int, bytes]) -> Snapshot:
    sections: dict[str, bytearray] = {}
    last_id, number = _NO_LINK, 0
    while number in links:
        _, link_id, previous = _HEADER.unpack_from(links[number])
        if previous != last_id:
            break
        pages = _decode_pages(zlib.decompress(links[number][_HEADER.size :]))
        sections = {name: sections.get(name, bytearray()) for name in pages}
        for name, (length, changes) in pages.items():
            del sections[name][length:]
            for at, page in changes.items():
                sections[name][at : at + len(page)] = page
        last_id, number = link_id, number + 1
    return {name: bytes(section) for name, section in sections.items()}
