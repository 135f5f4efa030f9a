"""Write a table's rows as Parquet, with typed columns."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice
from typing import IO, Any

# The columns of points and days, by type. Text stays text even if it looks like a number, as a
# meter's name may, or if every cell is empty.
TYPES = {
    "string": r"series|fleet|group|quality|method|reason|verdict|cause|fault|unit|basis",
    "timestamp": r"(\w+_)?timestamp",
    "date32": r"date",
    "double": r"value|raw|low|high|expected|evidence|(candidate|probability)_\d+|energy|peak"
    r"|normal_peak|low_point|register_energy",
    "int64": r"good|suspect|provisional|estimated|missing|revision",
}
BLOCK_CELLS = 1 << 20  # which become one row group


def _type_of(name: str) -> Any:
    import pyarrow as pa

    alias = next((alias for alias, names in TYPES.items() if re.fullmatch(names, name)), None)
    return pa.timestamp("us", "UTC") if alias == "timestamp" else alias and pa.type_for_alias(alias)


def typed_table(names: Sequence[str], rows: Sequence[Sequence[object]]) -> Any:
    """Return rows of points or days as an Arrow table."""
    import pyarrow as pa

    types, columns = (
        list(map(_type_of, names)),
        zip(*rows, strict=True) if rows else [()] * len(names),
    )
    arrays = [_array(cells, kind) for cells, kind in zip(columns, types, strict=True)]
    return pa.table(arrays, schema=pa.schema(zip(names, types, strict=True)))


class ParquetRows:
    """Takes a header and then rows. Call `finish` after the last.

    A table of points or days is written block by block. In any other, a column's type may follow
    from all of its cells, so the blocks are held, as Arrow.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._names: list[str] = []
        self._types: list[Any] = []
        self._rows: list[Sequence[object]] = []
        self._held: list[Any] = []
        self._writer: Any = None

    def add(self, rows: Iterable[Sequence[object]]) -> None:
        rows = iter(rows)
        if not self._names:
            self._start(list(map(str, next(rows))))
        size = BLOCK_CELLS // len(self._names) + 1
        while more := list(islice(rows, size - len(self._rows))):
            self._rows += more
            if len(self._rows) == size:
                self._flush()

    def add_table(self, table: Any) -> None:
        """Take a `typed_table` in place of rows."""
        self._writer.write_table(table, BLOCK_CELLS // len(self._names) + 1)

    def _start(self, names: list[str]) -> None:
        import pyarrow.parquet

        self._names, self._types = names, list(map(_type_of, names))
        if names[0] == "series" and None not in self._types:
            schema = pyarrow.schema(zip(names, self._types, strict=True))
            self._writer = pyarrow.parquet.ParquetWriter(self._file, schema)

    def _flush(self) -> None:
        import pyarrow as pa

        columns = zip(*self._rows, strict=True) if self._rows else [()] * len(self._names)
        arrays = [_array(cells, kind) for cells, kind in zip(columns, self._types, strict=True)]
        self._rows = []
        if self._writer:
            self._writer.write_table(pa.table(arrays, schema=self._writer.schema))
        else:
            self._held.append(pa.table(arrays, list(map(str, range(len(arrays))))))

    def finish(self) -> None:
        import pyarrow as pa
        import pyarrow.parquet

        if self._rows or not (self._writer or self._held):
            self._flush()
        if not self._writer:
            whole = pa.concat_tables(self._held, promote_options="permissive")
            columns = [c.cast(pa.float64()) if c.type == pa.null() else c for c in whole.columns]
            pyarrow.parquet.write_table(pa.table(columns, self._names), self._file)

    def close(self) -> None:
        if self._writer:
            self._writer.close()


def _array(cells: Sequence[object], kind: Any) -> Any:
    """Return cells as their column's type. A user's own column may have such a name by chance."""
    import pyarrow as pa

    if kind != pa.float64() and "" in cells:
        cells = [None if cell == "" else cell for cell in cells]
    if kind in (pa.string(), pa.float64()):
        with suppress(pa.ArrowException):
            return pa.array(cells, kind)
    found = pa.array(cells)
    if kind is not None and found.type in (pa.string(), pa.null()):
        with suppress(pa.ArrowException):
            return found.cast(kind)
    return found
