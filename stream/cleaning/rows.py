"""Rows of numbers in order of time, compressed but for the latest few."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from stream.models.arrays import Floats
from stream.packing import pack_numbers, unpack_numbers
from stream.snapshots import pack, unpack

OPEN_ROWS = 256  # are compressed together
MERGED_BLOCKS = 8  # small ones become one, which is smaller and quicker to read


class _Block(Struct, array_like=True, gc=False):
    first: float
    last: float
    count: int
    columns: list[bytes | float | None]  # a number stands for them all, and None for even times

    @classmethod
    def of(cls, table: Floats) -> "_Block":
        columns = np.ascontiguousarray(table.T)
        bits = columns.view(np.int64)  # in which a NaN is equal to itself
        is_constant = (bits == bits[:, :1]).all(axis=1).tolist()
        block = cls(float(table[0, 0]), float(table[-1, 0]), len(table), [])
        is_even = (columns[0] == block._even_times()).all()
        block.columns.append(None if is_even else pack_numbers(columns[0]))
        for column, same in zip(columns[1:], is_constant[1:], strict=True):
            block.columns.append(float(column[0]) if same else pack_numbers(column))
        return block

    def _even_times(self) -> Floats:
        return self.first + (self.last - self.first) / max(self.count - 1, 1) * np.arange(
            self.count
        )

    def table(self) -> Floats:
        columns = np.empty((len(self.columns), self.count))
        for column, packed in zip(columns, self.columns, strict=True):
            if isinstance(packed, bytes):
                column[:] = unpack_numbers(packed)
            else:
                column[:] = self._even_times() if packed is None else packed
        return columns.T


class Rows:
    """A row's first number is its time, which no other row has.

    >>> rows = Rows(2)
    >>> for time in (60, 180, 120):
    ...     rows.put([time, time / 60])
    >>> rows.between(100).tolist(), rows.get(60), rows.get(61)
    ([[120.0, 2.0], [180.0, 3.0]], [60.0, 1.0], None)
    """

    __slots__ = ("_blocks", "_width", "tail")

    def __init__(self, width: int) -> None:
        self._width = width
        self._blocks: list[_Block] = []
        self.tail = array("d")  # the open rows. Its owner may add one that is later than all.

    @property
    def first(self) -> float:
        return self._blocks[0].first if self._blocks else self.tail[0] if self.tail else math.inf

    @property
    def last(self) -> float:
        if self.tail:
            return self.tail[-self._width]
        return self._blocks[-1].last if self._blocks else -math.inf

    def _open_from(self, time: float) -> int:
        """Open the rows from `time` on. Return where they begin in the tail."""
        while self._blocks and self._blocks[-1].last >= time:
            self.tail = array("d", self._blocks.pop().table().tobytes()) + self.tail
        places = range(0, len(self.tail), self._width)
        return self._width * bisect_left(places, time, key=self.tail.__getitem__)

    def get(self, time: float) -> list[float] | None:
        at = self._open_from(time)
        row = self.tail[at : at + self._width].tolist()
        return row if row and row[0] == time else None

    def put(self, row: Sequence[float]) -> None:
        at = self._open_from(row[0])
        is_known = at < len(self.tail) and self.tail[at] == row[0]
        self.tail[at : at + self._width * is_known] = array("d", row)

    def between(self, start: float = -math.inf, stop: float = math.inf) -> Floats:
        """Return those from `start` up to but not at `stop`."""
        tables = [b.table() for b in self._blocks if b.last >= start and b.first < stop]
        table = np.concatenate([*tables, self._tail_table()])
        return table[slice(*table[:, 0].searchsorted((start, stop)))]

    def _tail_table(self) -> Floats:
        return np.array(self.tail).reshape(-1, self._width)

    def replace_from(self, start: float, rows: Floats | Sequence[Sequence[float]]) -> None:
        """Put `rows`, which are in order, in place of all from `start` on."""
        at = self._open_from(start)
        self.tail[at:] = array("d", np.asarray(rows, float).tobytes())

    def forget_before(self, time: float) -> None:
        self._blocks = [block for block in self._blocks if block.last >= time]
        if not self._blocks:
            del self.tail[: self._open_from(time)]
        elif self._blocks[0].first < time:
            table = self._blocks[0].table()
            self._blocks[0] = _Block.of(table[table[:, 0] >= time])

    def compress(self, least: int = OPEN_ROWS) -> None:
        """Compress the open rows, if there are so many."""
        if len(self.tail) < self._width * least:
            return
        table, self.tail, large = self._tail_table(), array("d"), MERGED_BLOCKS * OPEN_ROWS
        recent = self._blocks[1 - MERGED_BLOCKS :]
        if len(recent) == MERGED_BLOCKS - 1 and all(block.count < large for block in recent):
            table = np.concatenate([*(block.table() for block in recent), table])
            del self._blocks[1 - MERGED_BLOCKS :]
        self._blocks += map(_Block.of, np.array_split(table, max(len(table) // large, 1)))

    def snapshot(self) -> bytes:
        return pack([*self._blocks, *([_Block.of(self._tail_table())] if self.tail else [])])

    def restore(self, section: bytes) -> None:
        self._blocks, self.tail = unpack(section, list[_Block]), array("d")
        self._open_from(self.last)
