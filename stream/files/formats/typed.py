"""Files whose cells have types: workbooks, Parquet and JSON."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

from stream.errors import InputError
from stream.files import limits
from stream.files.formats.arrow_columns import arrow_cells, arrow_texts
from stream.files.formats.cells import as_cell, spelled
from stream.files.formats.json_lists import Record, flat
from stream.files.formats.market_documents import market_source
from stream.files.formats.nested_json import is_nested, records_in
from stream.files.formats.source import Cells, Content, Rows, Source, stem
from stream.files.formats.text import lines_of, short_lines
from stream.files.formats.workbook_parts import check_loaded, inspect_workbook
from stream.json_text import parse_json

FIRST_VALUES = 100  # of JSON, which show whether its readings are nested
CALLBACK = re.compile(r"\s*(/\*\*/\s*)?[\w$.]+\s*\((?=\s*([\[{]|$))")  # which JSONP calls


def typed_source(
    description: str, typed: Callable[[], Iterator[tuple[int, Cells]]], **traits: Any
) -> Source:
    def rows() -> Rows:
        return ((number, list(map(spelled, cells))) for number, cells in typed())

    return Source(description, rows, typed=typed, **traits)


def workbook_source(content: Content, wanted: str | None) -> Source:
    from python_calamine import CalamineWorkbook

    serial_days = inspect_workbook(content, wanted)
    with content.open() as file:
        stored = io.BytesIO(file.read())
    with _reading_workbook(content):
        book = CalamineWorkbook.from_filelike(stored)
        if wanted is not None and wanted not in book.sheet_names:
            known = ", ".join(book.sheet_names)
            raise InputError(f'{content.path}: there is no sheet "{wanted}". It has: {known}.')
        sheets = [
            book.get_sheet_by_name(name) for name in ([wanted] if wanted else book.sheet_names)
        ]
        sheet = max(sheets, key=lambda sheet: sheet.height)
        check_loaded(content, sheet)
        cells = sheet.to_python(skip_empty_area=False)
    others = ", ".join(f'"{other.name}"' for other in sheets if other.height and other is not sheet)
    return typed_source(
        f'sheet "{sheet.name}" of a workbook' + f" (not {others}: see --sheet)" * bool(others),
        lambda: ((number, list(map(as_cell, row))) for number, row in enumerate(cells, 1)),
        unit="row",
        serial_days=serial_days,
    )


@contextmanager
def _reading_workbook(content: Content) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # Rust's panic is no Exception, and cannot be imported
        raise InputError(f"{content.path}: the workbook cannot be read ({error}).") from None


def arrow_source(description: str, batches: Callable[[], Iterable[Any]], where: str = "") -> Source:
    from pyarrow import ArrowException

    def rows(cells: Callable[[Any], Cells]) -> Iterator[tuple[int, list[Any]]]:
        number = 0
        try:
            for batch in batches():
                if not number:
                    yield 0, [name.partition("__index_level_")[0] for name in batch.schema.names]
                for row in zip(*map(cells, batch.columns), strict=True):
                    yield (number := number + 1), list(row)
        except InputError:
            raise
        except (ArrowException, ValueError, OverflowError) as error:
            raise InputError(f"{where or description} cannot be read ({error}).") from None

    def whole(after: int, _: int) -> Iterator[tuple[int, Any]]:
        number = 0
        try:
            for batch in batches():
                if (number := number + len(batch)) > after:
                    yield number, batch.slice(max(after + len(batch) - number, 0))
        except (ArrowException, ValueError):  # `rows` will say why
            yield number, None

    text, typed = partial(rows, arrow_texts), partial(rows, arrow_cells)
    return Source(description, text, has_header=True, unit="row", typed=typed, batches=whole)


def parquet_source(content: Content) -> Source:
    import pyarrow.parquet

    def batches() -> Iterator[Any]:
        with content.open() as file:
            try:
                stored = pyarrow.parquet.ParquetFile(file, coerce_int96_timestamp_unit="us")
                # Spark and Hive store moments so. The type has no way to say that it is UTC.
                in_utc = {own.path for own in stored.schema if own.physical_type == "INT96"}
                schema = pyarrow.schema(
                    own.with_type(pyarrow.timestamp("us", "UTC")) if own.name in in_utc else own
                    for own in stored.schema_arrow
                )
                for batch in stored.iter_batches(8192):
                    yield batch.cast(schema) if in_utc else batch
            except OSError as error:  # Arrow's word for a damaged page
                raise ValueError(error) from None

    return arrow_source("Parquet", batches, f"{content.path}: the Parquet")


def is_filled(line: str) -> bool:
    """Say whether a line is more than blank, a comment or the fence of a Markdown block."""
    return bool(line.strip("\x1a \t\r\n")) and not line.startswith(("//", "```"))


def _json_values(content: Content, encoding: str) -> Iterator[tuple[int, Any]]:
    """Yield the value on each line, or the one that takes them all, with its first line."""
    with lines_of(content, encoding) as lines:
        is_large = content.size > limits.LARGEST_DOCUMENT
        numbered = enumerate(short_lines(content, lines) if is_large else lines, 1)
        filled = ((n, line) for n, line in numbered if is_filled(line))
        for place, (number, line) in enumerate(filled):
            try:
                try:
                    body = parse_json(line.encode())
                except InputError:
                    if place or is_large:
                        raise
                    body = _whole(line + "".join(rest for _, rest in filled))
            except InputError as error:
                if not place:
                    content.check_document()
                raise InputError(f"{content.path}, line {number}: {error}.") from None
            yield number, body


def _whole(text: str) -> Any:
    if call := CALLBACK.match(text):
        text = text[call.end() :].rstrip("; \t\r\n").removesuffix(")")
    return parse_json(text.encode())


@contextmanager
def _naming(content: Content) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{content.path}: {error}.") from None


def json_source(content: Content, encoding: str) -> Source:
    """Read JSON Lines, an array of objects, or a document with readings in it."""

    def objects() -> Iterator[tuple[int, dict[str, object]]]:
        for number, body in _json_values(content, encoding):
            for element in body if isinstance(body, list) else [body]:
                if not isinstance(element, dict):
                    raise InputError(f"{content.path}, line {number}: expected a JSON object.")
                yield number, flat(element)

    values = _json_values(content, encoding)
    first = [body for _, body in islice(values, FIRST_VALUES)]
    with _naming(content):
        nested = is_nested(first)
    if not nested:
        return _table_of(content, "JSON Lines", objects)
    content.check_document()
    whole = [*first, *(body for _, body in values)]
    if source := document_source(content, whole[0] if len(whole) == 1 else whole, "a JSON"):
        return source
    raise InputError(
        f"{content.path}: this is not JSON Lines, and no list in it has times and numbers. "
        'Write one object on each line, such as {"series": "a", "ts": 1772366400, "value": 1}.'
    )


def document_source(content: Content, document: Any, kind: str) -> Source | None:
    """Return the readings in the objects and arrays of JSON or XML, if there are any."""
    if source := market_source(content, document, stem(content.path)):
        return source
    with _naming(content):
        records = records_in(document) if isinstance(document, dict | list) else []
    if not records:
        return None
    return _table_of(content, f"{kind} document", lambda: enumerate(records, 1), unit="record")


def _table_of(
    content: Content,
    description: str,
    records: Callable[[], Iterable[tuple[int, Record]]],
    **traits: Any,
) -> Source:
    def rows() -> Iterator[tuple[int, Cells]]:
        yield 1, names
        for number, cells in records():
            yield number, [as_cell(cells.get(name)) for name in names]

    names = list({name: None for _, cells in records() for name in cells})
    if len(names) > limits.MOST_COLUMNS:
        raise InputError(f"{content.path}: {limits.MANY_COLUMNS}.")
    return typed_source(description, rows, has_header=True, **traits)
