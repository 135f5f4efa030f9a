"""Write a file whole or not at all."""

import csv
import gzip
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from types import SimpleNamespace
from typing import BinaryIO, TextIO

from stream.errors import InputError
from stream.files.parquet import ParquetRows

TableFile = TextIO | ParquetRows
FORMULA = re.compile(r"(?![-+][\d.]+$)\s*[-+=@]")


def check_writable(path: Path, *inputs: Path) -> None:
    """Refuse, before any long work, an output that cannot be written or that is an input."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path}: permission denied.")
    if any(path.resolve() == source.resolve() for source in inputs):
        raise InputError(f"{path} is named twice and would be overwritten. Choose another name.")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` only if the block ends well."""
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        with path.open("wb") as file:
            yield file
        return
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def text_file(path: Path) -> Iterator[TextIO]:
    """Yield a file of UTF-8 that takes the place of `path`, compressed if that ends in `.gz`."""
    with replacing(path) as file:
        sink = gzip.GzipFile(path.name, "wb", 6, file) if path.suffix == ".gz" else file
        with io.TextIOWrapper(sink, "utf-8", newline="") as text:
            yield text


@contextmanager
def table_file(path: Path) -> Iterator[TableFile]:
    """Yield a file for `write_rows`, header first: CSV, or Parquet if `path` ends in `.parquet`."""
    if path.suffix.lower() != ".parquet":
        with text_file(path) as text:
            yield text
        return
    with replacing(path) as file, closing(ParquetRows(file)) as rows:
        yield rows
        rows.finish()


def write_rows(file: TableFile, rows: Iterable[Sequence[object]]) -> None:
    """None becomes an empty cell, and text in CSV never becomes a spreadsheet's formula."""
    if isinstance(file, ParquetRows):
        file.add(rows)
        return
    # The writer quotes only the line breaks that are in its terminator.
    lines = SimpleNamespace(write=lambda line: file.write(f"{line[:-2]}\n"))
    csv.writer(lines, lineterminator="\r\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell for cell in row]
        for row in rows
    )


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV, or Parquet if the name says so."""
    with table_file(path) as file:
        write_rows(file, chain([header], rows))
