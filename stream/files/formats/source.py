"""Any file as rows of cells, which can be read more than once."""

import bz2
import gzip
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta
from pathlib import Path
from typing import IO, Any, Self

from stream.errors import InputError
from stream.files import limits

Cell = str | float | date | time | timedelta
Cells = Sequence[Cell]
Row = list[str]
Rows = Iterator[tuple[int, Row]]  # each with its line
STANDARD_HEADER = ("series", "timestamp", "value", "quality", "unit", "updated")
SERIAL_DAYS = 25_569  # a spreadsheet's number for 1970-01-01
PACKED: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh9": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def stem(path: Path) -> str:
    return path.name.lstrip(".").partition(".")[0] or "unnamed"


class Exact(str):
    """A cell that its file stores as a number, so that it has no decimal mark to find."""


@dataclass
class Source:
    description: str
    rows: Callable[[], Rows]
    separator: str | None = None
    has_header: bool = False  # the first row is known to be the header
    in_order: bool = True  # the order of the rows may be that of arrival
    unit: str = "line"
    is_standard: bool = False  # its format leaves no column to be guessed
    # The same rows with numbers and times as they are stored. Readings are taken from these, and
    # the text of `rows` serves to tell the layout.
    typed: Callable[[], Iterator[tuple[int, Cells]]] | None = None
    kinds: dict[str, str] = field(default_factory=dict)  # "energy" or "register", if it says
    serial_days: int = SERIAL_DAYS
    # Given a line and a width, the rows after that line as Arrow's batches, each with its last
    # line. They end with None if the next could not be had as `rows` has them.
    batches: Callable[[int, int], Iterator[tuple[int, Any]]] | None = None

    @classmethod
    def of_standard(
        cls, description: str, rows: Callable[[], Rows], kinds: dict[str, str], **traits: Any
    ) -> Self:
        """Return the source for a standard, whose `rows` have the columns of STANDARD_HEADER."""
        return cls(
            description,
            rows,
            has_header=True,
            in_order=False,
            is_standard=True,
            kinds=kinds,
            **traits,
        )

    def cut(self, top: int, edge: int) -> Self:
        """Return it without what stands past an empty column, from the line `top` on."""

        def narrowed(rows: Callable[[], Iterator[Any]]) -> Callable[[], Iterator[Any]]:
            return (
                lambda: (  # a row that is filled at the edge is one of a wider table
                    (line, row if line < top or any(map(str, row[edge : edge + 1])) else row[:edge])
                    for line, row in rows()
                )
            )

        typed = self.typed and narrowed(self.typed)
        return replace(self, rows=narrowed(self.rows), typed=typed, batches=None)


class Content:
    """A file's bytes, unpacked. Those of a pipe are kept, since they are read more than once."""

    def __init__(self, path: Path) -> None:
        self.path = self._stored = path
        self._packing: tuple[str, Callable[..., Any]] = "", open
        self._member: str | None = None
        if path.exists() and not (path.is_file() or path.is_dir()):
            self._copy = tempfile.NamedTemporaryFile()  # noqa: SIM115 - it lives as long as this
            with self.open() as pipe:
                shutil.copyfileobj(pipe, self._copy)
            self._copy.flush()
            self._stored = Path(self._copy.name)
        start = self.start(8)
        self._packing = next(
            (p for magic, p in PACKED.items() if start.startswith(magic)), ("", open)
        )
        if start.startswith(b"PK\x03\x04"):
            self._member = self._only_member()
        self.size = self._measure()

    def _measure(self) -> int:
        """Return the number of bytes. Those of a packed file are counted, since it may lie."""
        stored = self._stored.stat().st_size
        if not (self._packing[0] or self._member):
            return stored
        size = 0
        with self.open() as file:
            while block := file.read(1 << 20):
                self.check_unpacked(size := size + len(block), stored)
        return size

    def check_unpacked(self, size: int, packed: int) -> None:
        if size > (most := limits.most_unpacked(packed)):
            raise InputError(
                f"{self.path}: it unpacks to over {most >> 20:,} MiB, which is the limit for a "
                "file of its size. If it really holds so much, pass it as plain CSV."
            )

    def check_document(self) -> None:
        """Refuse a file that is too large to be opened whole."""
        if self.size > limits.LARGEST_DOCUMENT:
            raise InputError(
                f"{self.path}: a document is opened whole, and this one is over the limit of "
                f"{limits.LARGEST_DOCUMENT >> 20} MiB. Split it."
            )

    def _only_member(self) -> str | None:
        """Return the name of the file in a zip archive, or None if it is a workbook."""
        with self.open() as file, self.archive(file) as archive:
            names = [n for n in archive.namelist() if not n.endswith("/") and n[:8] != "__MACOSX"]
        if {"[Content_Types].xml", "mimetype"} & set(names):
            return None
        if len(names) != 1:
            raise InputError(f"{self.path}: the archive has {len(names)} files. Unpack it first.")
        return names[0]

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with ExitStack() as stack:
                file = stack.enter_context(self._packing[1](self._stored, "rb"))
                if self._member:
                    archive = stack.enter_context(self.archive(file))
                    file = stack.enter_context(self.member(archive, self._member))
                yield file
        except DAMAGE as error:
            damaged = f"the {self._packing[0] or 'zip'} data is damaged ({error})"
            raise InputError(
                f"{self.path}: {getattr(error, 'strerror', None) or damaged}."
            ) from None

    def archive(self, file: IO[bytes]) -> zipfile.ZipFile:
        try:
            return zipfile.ZipFile(file)
        except (NotImplementedError, ValueError) as error:
            raise zipfile.BadZipFile(error) from None

    def member(self, archive: zipfile.ZipFile, name: str) -> IO[bytes]:
        try:
            return archive.open(name)
        except (RuntimeError, ValueError, KeyError) as error:  # a password, or a rare method
            cause = "it has a password" if "encrypted" in str(error) else error
            raise InputError(f"{self.path}: the archive cannot be unpacked ({cause}).") from None

    def start(self, size: int) -> bytes:
        with self.open() as file:
            return file.read(size)
