"""What `time_rows` does for a row, for a block of plain rows in arrays.

A table's first rows are read one by one, which settles how it writes its times and numbers. From
the first block that has anything unusual, the rest are read one by one again.
"""

from collections.abc import Callable, Iterator
from itertools import chain, dropwhile, islice
from typing import Any, NamedTuple

import numpy as np

from stream.cleaning.log.reading_rows import FLAG, NULL, TEMPERATURE, TIME, VALUE, WIDTH
from stream.errors import InputError
from stream.files.formats.arrow_columns import arrow_cells
from stream.files.formats.source import Cells
from stream.files.signals.kinds import Kinds
from stream.files.tables.series_columns import Columns
from stream.files.tables.table import Table
from stream.files.times.clock import Clock
from stream.models.arrays import Bools, Floats, Ints
from stream.timestamps import DAY

FIRST_ROWS = 1000
MOST_COLUMNS = 1000  # with more, a block has too few rows to gain anything
EXACT_MICROSECONDS = 2**53
TEXTS = ("string", "large_string")
Names = Callable[[Cells], list[str]]  # of a row's series, one for each column of readings


class Block(NamedTuple):
    """Readings as rows of numbers, in the order of their file."""

    names: list[str]
    series: Ints  # the place of each one's name
    rows: Floats


def rows_beside_blocks(
    table: Table, clock: Clock, columns: Columns, names: Names
) -> Iterator[Cells]:
    """Yield the rows that must be read one by one. In between, hand the others to the table."""
    rows, take, batches = table.records(), table.take_block, table.source.batches
    yield from islice(rows, FIRST_ROWS)
    taken, is_simple = table.line, len(columns.keys) < 2 and table.width <= MOST_COLUMNS
    if (following := next(rows, None)) is None:
        return
    has_begun = any(table.kinds[place] == "number" for place in columns.values)
    if take and batches and is_simple and has_begun and table.anchor == clock.columns[0]:
        for line, batch in batches(taken, table.width):
            if batch is None or not (block := _block(table, batch, clock, columns, names)):
                break
            take(block)
            taken = line
        else:
            return
    yield from dropwhile(lambda _: table.line <= taken, chain([following], rows))


def _block(table: Table, batch: Any, clock: Clock, columns: Columns, names: Names) -> Block | None:
    def numbers(place: int) -> Floats | None:
        return _numbers(batch.column(place), is_pointed=table.numbers.is_pointed(place))

    count, width = len(batch), len(columns.values)
    rows = np.full((count, width, WIDTH), np.nan)
    has_offsets = clock.has_plain_offsets
    if has_offsets is None:
        return None
    if (times := _seconds(batch.column(table.anchor), has_offsets=has_offsets)) is None:
        return None
    for at, place in enumerate(columns.values):
        if (values := numbers(place)) is None:
            return None
        rows[:, at, VALUE] = values
    if columns.weather is not None:
        if (warmths := numbers(columns.weather)) is None:
            return None
        rows[:, :, TEMPERATURE] = columns.in_celsius(warmths)[:, None]
    is_absent = ~np.stack([_is_filled(batch.column(place)) for place in columns.values], axis=1)
    rows[:, :, TIME], rows[:, :, FLAG] = times[:, None], NULL * is_absent
    try:
        known, keys = _series(batch, columns.keys, names)
    except InputError:  # which is raised again with its line
        return None
    series, is_kept = keys[:, None] * width + np.arange(width), ~is_absent | columns.is_long
    block = Block(known, series[is_kept], rows[is_kept])
    _show(block, table.kinds_said)
    return block


def _show(block: Block, kinds: Kinds) -> None:
    is_watched = np.array([name in kinds.watched for name in block.names])[block.series]
    is_watched &= block.rows[:, FLAG] < NULL
    times, values = block.rows[is_watched][:, [TIME, VALUE]].T.tolist()
    for at, time, value in zip(block.series[is_watched].tolist(), times, values, strict=True):
        kinds.see(block.names[at], time, value)


def _series(batch: Any, keys: list[int], names: Names) -> tuple[list[str], Ints]:
    """Return the names for each distinct key in turn, and which key each row has."""
    if not keys:
        return names([]), np.zeros(len(batch), int)
    column = batch.column(keys[0])
    if column.null_count or column.type.num_fields:
        raise InputError("A name is lacking, or is no text.")
    coded = column.dictionary_encode()
    used, places = np.unique(np.from_dlpack(coded.indices), return_inverse=True)
    cells = arrow_cells(coded.dictionary)
    return [name for at in used.tolist() for name in names([cells[at]] * (keys[0] + 1))], places


def _numbers(column: Any, *, is_pointed: bool) -> Floats | None:
    """Return NaN for each empty cell. Text counts only if its decimal mark `is_pointed`."""
    import pyarrow as pa
    from pyarrow import compute

    kind = column.type
    is_text = str(kind) in TEXTS and is_pointed
    try:
        if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
            column = column.cast(pa.string())
        elif not (is_text or pa.types.is_float64(kind) or pa.types.is_integer(kind)):
            return None
        numbers = np.from_dlpack(column.cast(pa.float64()).drop_null())
    except pa.ArrowException:
        return None
    values = np.full(len(column), np.nan)
    values[_is_filled(column)] = numbers
    if is_text and np.isnan(numbers).any():  # only Arrow takes "nan(1)" for a number
        return None if compute.any(compute.match_substring(column, "(")).as_py() else values
    return values


def _is_filled(column: Any) -> Bools:
    """`to_numpy` would import pandas, which takes as long as a million rows."""
    filled: Bools = np.from_dlpack(column.is_valid().cast("uint8")).astype(bool)
    return filled


def _seconds(column: Any, *, has_offsets: bool) -> Floats | None:
    """Return stored times, or those in ISO 8601, if all have an offset or else none has."""
    import pyarrow as pa

    kind = column.type
    is_stored = pa.types.is_timestamp(kind) and bool(kind.tz) == has_offsets
    if column.null_count or not (is_stored or str(kind) in TEXTS):
        return None
    try:
        times = column.cast(pa.timestamp("us", "UTC" if has_offsets else None))
    except pa.ArrowException:
        return None
    micros: Floats = np.from_dlpack(times.view(pa.int64())).astype(float)
    return micros / 1e6 if ((micros >= DAY * 1e6) & (micros < EXACT_MICROSECONDS)).all() else None
