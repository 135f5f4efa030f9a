"""Tell a file's format by its content, since names mislead."""

import re
from functools import partial
from itertools import islice, pairwise
from pathlib import Path

from stream.errors import InputError
from stream.files.formats.green_button import green_button_source
from stream.files.formats.mscons import is_edifact, mscons_source
from stream.files.formats.nem12 import is_nem12, nem12_source
from stream.files.formats.source import Content, Source, stem
from stream.files.formats.text import csv_source, find_encoding, lines_of
from stream.files.formats.typed import (
    CALLBACK,
    document_source,
    is_filled,
    json_source,
    parquet_source,
    workbook_source,
)
from stream.files.formats.xml_documents import as_document, is_xml, read_xml
from stream.files.hints import Hints
from stream.files.limits import LONGEST_CELL

NEM12_TITLE_ROWS = 20  # a portal may put a few rows of its own above the records


def _xml_source(content: Content) -> Source:
    root = read_xml(content)
    if root.find(".//{*}IntervalReading") is not None:
        return green_button_source(content, stem(content.path), root)
    if source := document_source(content, as_document(root), "an XML"):
        return source
    # ENTSO-E answers a request that matches nothing with a document that says so.
    reason = " ".join(root.findtext(".//{*}Reason/{*}text", "").split())[:200]
    raise InputError(
        f"{content.path}: XML, but with no Green Button or IEC 62325 readings, and no records "
        "with times and numbers." + f' It says: "{reason}".' * bool(reason)
    )


def open_source(path: Path, hints: Hints) -> Source:
    content = Content(path)
    magic = content.start(4)
    if magic == b"PAR1":
        return parquet_source(content)
    if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return workbook_source(content, hints.sheet)
    encoding = find_encoding(content, hints.encoding)
    with lines_of(content, encoding) as lines:
        starts = iter(partial(lines.readline, LONGEST_CELL), "")
        first = next((line.strip() for line in starts if is_filled(line)), "")
    if is_xml(first):
        return _xml_source(content)
    if is_edifact(first):
        return mscons_source(content, encoding)
    if (first and re.match(r"[\[\s]*(\{|$)|\[\s*\[", first)) or CALLBACK.match(first):
        return json_source(content, encoding)
    source = csv_source(content, encoding, hints.separator)
    top = list(islice((row for _, row in source.rows() if any(row)), NEM12_TITLE_ROWS)) or [[]]
    if [cell.strip().upper() for cell in top[0][:2]] == ["100", "NEM13"]:
        raise InputError(f"{path}: NEM13 has no interval readings. Ask for NEM12.")
    titled = any(is_nem12(row) and below[0] == "300" for row, below in pairwise(top))
    return nem12_source(path, source) if titled or is_nem12(top[0]) else source
