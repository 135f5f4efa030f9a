"""What calamine does not tell of a workbook, or only once it has filled the memory."""

import re
from collections.abc import Iterator
from typing import IO, Any, NamedTuple
from zipfile import ZipFile

from stream.errors import InputError
from stream.files import limits
from stream.files.formats.source import SERIAL_DAYS, Content
from stream.files.formats.xml_documents import parse_xml

SERIAL_DAYS_1904 = 24_107  # the number of 1970-01-01 in a workbook that counts from 1904
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00"  # its record, and the start of the next
_FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["']([A-Za-z]{1,9})(\d{1,12})["'][^<>]*(?<!/)>\s*<[^/]"""
)


class _Extent(NamedTuple):
    rows: int
    columns: int
    filled: int


def _check_extent(content: Content, sheet: str, extent: _Extent) -> None:
    area = extent.rows * extent.columns
    where = f'sheet "{sheet}" reaches to row {extent.rows:,} and column {extent.columns:,}'
    if area > max(limits.LARGEST_SPARSE_SHEET, limits.SPARSE * extent.filled):
        raise InputError(
            f"{content.path}: {where}, but only {extent.filled:,} cells are filled. Delete the "
            "stray cell out there, or choose another --sheet."
        )
    if area > limits.LARGEST_SHEET:
        raise InputError(
            f"{content.path}: {where}, past the limit of {limits.LARGEST_SHEET:,} cells. "
            "Save it as CSV."
        )


def check_loaded(content: Content, sheet: Any) -> None:
    """Check a sheet of any format, before its cells become Python's objects."""
    rows, columns = (last + 1 for last in sheet.end or (0, 0))
    filled = 0
    for row in sheet.iter_rows() if rows * columns > limits.LARGEST_SPARSE_SHEET else ():
        if (filled := filled + len(row) - row.count("")) * limits.SPARSE >= rows * columns:
            break
    _check_extent(content, sheet.name, _Extent(rows, columns, filled))


def _column_number(letters: bytes) -> int:
    """
    >>> _column_number(b"A"), _column_number(b"XFD")
    (1, 16384)
    """
    return sum((letter & 31) * 26**place for place, letter in enumerate(reversed(letters)))


def _extent(sheet: IO[bytes]) -> _Extent:
    """Go by the cells themselves, since the `dimension` that a sheet states is often wrong."""
    rows, columns, filled, rest = 0, 0, 0, b""
    while block := sheet.read(1 << 20):
        if cells := _FILLED_CELL.findall(text := rest + block):
            letters, numbers = zip(*cells, strict=True)
            rows = max(rows, *map(int, set(numbers)))
            columns = max(columns, *map(_column_number, set(letters)))
        filled, rest = filled + len(cells), text[-256:]  # with a cell that was cut in two
    return _Extent(rows, columns, filled)


def _sheets(content: Content, archive: ZipFile) -> Iterator[tuple[str, str]]:
    """Yield the name of each sheet of an xlsx, and that of its part in the archive."""
    with content.member(archive, "xl/_rels/workbook.xml.rels") as file:
        links = {own.get("Id"): own.get("Target", "") for own in parse_xml(content, file)}
    with content.member(archive, "xl/workbook.xml") as file:
        sheets = parse_xml(content, file).iterfind(".//{*}sheet")
    parts = {name.lower(): name for name in archive.namelist()}
    for sheet in sheets:
        link = next((value for name, value in sheet.items() if name.endswith("}id")), None)
        target = links.get(link, "").lower().lstrip("/").removeprefix("xl/")
        if part := parts.get(f"xl/{target}"):
            yield sheet.get("name", ""), part


def inspect_workbook(content: Content, wanted: str | None) -> int:
    """Refuse a workbook that is past a limit. Return its number for the day 1970-01-01."""
    content.check_document()
    if content.start(2) != b"PK":
        return SERIAL_DAYS_1904 if _XLS_1904 in content.start(1 << 16) else SERIAL_DAYS
    with content.open() as file, content.archive(file) as archive:
        content.check_unpacked(sum(part.file_size for part in archive.infolist()), content.size)
        if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
            return SERIAL_DAYS
        for name, part in _sheets(content, archive):
            if wanted in (None, name):
                with content.member(archive, part) as sheet:
                    _check_extent(content, name, _extent(sheet))
        with content.member(archive, "xl/workbook.xml") as book:
            is_1904 = re.search(rb"""\bdate1904=["'](1|true)""", book.read())
    return SERIAL_DAYS_1904 if is_1904 else SERIAL_DAYS
