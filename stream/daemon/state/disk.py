"""States that wait in LMDB, with only their heads in memory."""

import logging
import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import lmdb
from msgspec import Struct

from stream.daemon.state.chain import Value
from stream.errors import StateError

log = logging.getLogger(__name__)
MOST_BYTES = 1 << 40  # of addresses. The file grows only as it is filled.


class CacheError(StateError):
    """The disk cannot be used. The changelog is unharmed."""


class Database:
    """One process's own. It stays readable while any record refers to it, even if deleted."""

    def __init__(self, path: Path, *, is_kept: bool) -> None:
        self.path = path
        options = {"subdir": False, "lock": False, "readahead": False, "metasync": False}
        with self._errors():
            self._lmdb: Any = lmdb.open(str(path), MOST_BYTES, mode=0o600, sync=is_kept, **options)
            pages, page_size = self._lmdb.info()["last_pgno"] + 1, self._lmdb.stat()["psize"]
            if path.stat().st_size < pages * page_size:  # reading there would be a bus error
                self.close()
                raise CacheError(f"{path} is cut short")

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (lmdb.Error, OSError) as error:
            raise CacheError(f"{self.path} cannot be used: {error}") from None

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[Any]:
        """Nothing else may run until it ends, since there are no locks."""
        with self._errors(), self._lmdb.begin(write=write) as transaction:
            yield transaction

    def close(self) -> None:
        self._lmdb.close()


class Record(Struct, gc=False):
    database: Database
    place: bytes
    head: bytes
    checksum: int

    def read(self) -> bytes:
        with self.database.transaction() as transaction:
            value: bytes = transaction.get(self.place, b"")
        if not value or zlib.crc32(value) != self.checksum:
            raise CacheError(f"{self.database.path} is damaged")
        return value


class Sleepers:
    """The states that a worker has put to sleep, in a file that goes when the process does.

    With no disk they stay in memory, compressed.
    """

    def __init__(self, folder: str | None = None) -> None:
        self._folder, self._places = folder, count()
        self._database: Database | None = None
        self._woken: list[bytes] = []
        self._has_failed = False

    def _open(self) -> Database:
        descriptor, name = tempfile.mkstemp(".lmdb", "gridsieve-", self._folder)
        try:
            return Database(Path(name), is_kept=False)
        finally:
            os.close(descriptor)
            Path(name).unlink()

    def put(self, value: bytes) -> Value:
        if self._has_failed:
            return value
        place = next(self._places).to_bytes(8)
        try:
            self._database = database = self._database or self._open()
            with database.transaction(write=True) as transaction:
                while self._woken:
                    transaction.delete(self._woken.pop())
                transaction.put(place, value, append=True)
        except (CacheError, OSError) as error:
            log.warning("States cannot be kept on disk, so they stay in memory: %s", error)
            self._has_failed = True
            return value
        return Record(database, place, b"", zlib.crc32(value))

    def release(self, value: Value) -> None:
        """Let the room be used again, if it is one of these."""
        if isinstance(value, Record) and value.database is self._database:
            self._woken.append(value.place)
