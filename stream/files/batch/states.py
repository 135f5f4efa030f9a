"""The folder that `clean --state` carries on from: one LMDB database.

A run is one transaction, which is committed after its outputs are whole. So a run that is killed
has changed nothing here.
"""

import fcntl
import hashlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from msgspec import Struct

from stream.errors import GridsieveError, InputError, StateError
from stream.files.signals.kinds import Signal
from stream.snapshots import pack, unpack

VERSION = 1
MOST_BYTES = 1 << 40  # of addresses. The file grows only as it is filled.
# How a key starts. Digests follow, since a name may be longer than a key.
ABOUT, TAKEN, SERIES, MEMBER = b"about", b"t", b"s", b"m"


class StoredSeries(Struct):
    name: str
    signal: Signal  # what its files have said
    meter: str | None  # if it has been paired with other channels, with no table
    snapshot: bytes  # compressed


class StoredMember(Struct):
    name: str  # its group's, and its own
    snapshot: bytes


class _About(Struct):
    version: int = VERSION
    runs: int = 0


def digest(text: str | bytes) -> bytes:
    return hashlib.blake2b(
        text.encode() if isinstance(text, str) else text, digest_size=16
    ).digest()


class States:
    def __init__(self, transaction: Any, folder: Path) -> None:
        self._transaction, self.folder = transaction, folder
        about = unpack(found, _About) if (found := transaction.get(ABOUT)) else _About()
        if about.version > VERSION:
            raise StateError(
                f"{folder} is in format {about.version}, and this version knows up to {VERSION}. "
                "Upgrade gridsieve."
            )
        self.run = about.runs + 1
        transaction.put(ABOUT, pack(_About(runs=self.run)))

    def is_new(self, input_digest: bytes) -> bool:
        """Say whether no earlier run has taken a file or an edit. This one then has."""
        return bool(self._transaction.put(TAKEN + input_digest, b"", overwrite=False))

    def series(self, name: str) -> StoredSeries | None:
        found = self._transaction.get(SERIES + digest(name))
        return unpack(found, StoredSeries) if found else None

    def names(self) -> Iterator[str]:
        for value in self._starting(SERIES):
            yield unpack(value, StoredSeries).name

    def _starting(self, start: bytes) -> Iterator[bytes]:
        cursor = self._transaction.cursor()
        for key, value in cursor if cursor.set_range(start) else ():
            if not key.startswith(start):
                return
            yield value

    def members(self, group: str) -> Iterator[StoredMember]:
        return (unpack(each, StoredMember) for each in self._starting(MEMBER + digest(group)))

    def put(self, states: Iterable[StoredSeries | StoredMember]) -> None:
        for state in states:
            is_member = isinstance(state, StoredMember)
            start = MEMBER + digest(state.name.partition("\n")[0]) if is_member else SERIES
            self._transaction.put(start + digest(state.name), pack(state))


@contextmanager
def carrying_on(folder: Path) -> Iterator[States]:
    """Yield the states, and keep their changes only if the block ends well."""
    import lmdb

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. --state needs a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            fcntl.flock(
                stack.enter_context((folder / "lock").open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB
            )
        except BlockingIOError:
            raise GridsieveError(f"Another run is using {folder}. Wait for its end.") from None
        try:
            with (
                lmdb.open(str(folder), MOST_BYTES, lock=False, readahead=False) as database,
                database.begin(write=True) as transaction,
            ):
                yield States(transaction, folder)
        except lmdb.Error as error:
            raise StateError(f"The states in {folder} cannot be used ({error}).") from None
