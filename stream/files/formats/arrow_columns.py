"""Arrow's columns as cells."""

from contextlib import suppress
from datetime import datetime, timezone
from typing import Any
from uuid import UUID

from stream.files.formats.cells import as_cell, spelled
from stream.files.formats.source import Cell, Cells, Exact


def _of_bytes(value: bytes) -> str:
    """Older writers store text as bytes. What is no text is still a name, as a UUID is."""
    with suppress(UnicodeDecodeError):
        if (text := value.decode()).isprintable():
            return text
    return str(UUID(bytes=value)) if len(value) == 16 else f"0x{value[:256].hex()}"


def arrow_texts(column: Any) -> list[str]:
    import pyarrow as pa

    if pa.types.is_dictionary(kind := column.type):
        return arrow_texts(column.dictionary_decode())
    is_opaque = isinstance(kind, pa.BaseExtensionType) or "binary" in str(kind)
    if is_opaque or pa.types.is_nested(kind) or pa.types.is_duration(kind):
        values = column.to_pylist()
        return [_of_bytes(v) if type(v) is bytes else spelled(as_cell(v)) for v in values]
    is_number = pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    cells = [cell or "" for cell in column.cast(pa.string()).to_pylist()]
    return list(map(Exact, cells) if is_number else cells)


def arrow_cells(column: Any) -> Cells:
    import pyarrow as pa

    kind = column.type
    if pa.types.is_timestamp(kind):
        return _arrow_times(column)
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
        # By way of its shortest digits, or 0.1 in 32 bits would become 0.10000000149.
        column = column.cast(pa.string()).cast(pa.float64())
    elif not (pa.types.is_float64(kind) or pa.types.is_integer(kind)):
        return arrow_texts(column)
    cells: list[Cell] = column.fill_null(0).to_numpy().tolist()
    return _with_nulls(cells, column)


def _arrow_times(column: Any) -> Cells:
    """Return datetimes. Each has a fixed offset or none, so that a repeated hour's two differ."""
    import pyarrow.compute as pc

    local = pc.local_timestamp(column) if column.type.tz else column
    walls = local.fill_null(0).to_numpy().astype("datetime64[us]")
    cells = walls.tolist()
    if set(map(type, cells)) != {datetime}:  # a year that Python lacks
        return arrow_texts(column)
    if column.type.tz:
        offsets = (walls - column.fill_null(0).to_numpy().astype("datetime64[us]")).tolist()
        zones = {offset: timezone(offset) for offset in set(offsets)}
        cells = [
            datetime.combine(wall, wall.time(), zones[offset])
            for wall, offset in zip(cells, offsets, strict=True)
        ]
    return _with_nulls(cells, column)


def _with_nulls(cells: list[Cell], column: Any) -> Cells:
    if column.null_count:
        for place in column.is_null().to_numpy(zero_copy_only=False).nonzero()[0].tolist():
            cells[place] = ""
    return cells
