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

OPEN_ROWS = 512  # are compressed together
STORED_OPEN_ROWS = 128  # fewer are stored as they are, so that a meter's day needs no block
MERGED_BLOCKS = 4  # small ones become one, which is smaller and quicker to read
LARGE_BLOCK = MERGED_BLOCKS * OPEN_ROWS  # none has twice as many rows
FEWEST_PER_RUN = 32  # rows. A column that changes more often goes to Pcodec, which is slower.
_COUNTING = np.arange(2.0 * LARGE_BLOCK)


class _Runs(Struct, array_like=True, gc=False):
    lengths: bytes  # uint16
    numbers: bytes


class _Block(Struct, array_like=True, gc=False):
    first: float
    last: float
    count: int
    columns: list[bytes | _Runs | float | None]  # a number stands for all, and None for even times

    @classmethod
    def of(cls, table: Floats) -> "_Block":
        columns, count = np.ascontiguousarray(table.T), len(table)
        block = cls(float(table[0, 0]), float(table[-1, 0]), count, [])
        is_even = columns[0].tobytes() == block._even_times().tobytes()
        block.columns.append(None if is_even else pack_numbers(columns[0]))
        for column, bits in zip(columns[1:], columns[1:].view(np.int64), strict=True):
            (ends,) = (bits[1:] != bits[:-1]).nonzero()  # in bits, a NaN is equal to itself
            if not len(ends):
                block.columns.append(float(column[0]))
            elif len(ends) * FEWEST_PER_RUN > count:
                block.columns.append(pack_numbers(column))
            else:
                edges = np.concatenate(([-1], ends, [count - 1]))
                lengths = (edges[1:] - edges[:-1]).astype("<u2")
                block.columns.append(_Runs(lengths.tobytes(), column[edges[1:]].tobytes()))
        return block

    def _even_times(self) -> Floats:
        step = (self.last - self.first) / max(self.count - 1, 1)
        return self.first + step * _COUNTING[: self.count]

    def write_to(self, columns: Floats) -> None:
        for at, packed in enumerate(self.columns):
            if isinstance(packed, bytes):
                columns[at] = unpack_numbers(packed)
            elif isinstance(packed, _Runs):
                lengths = np.frombuffer(packed.lengths, "<u2")
                columns[at] = np.frombuffer(packed.numbers).repeat(lengths)
            else:
                columns[at] = self._even_times() if packed is None else packed


_Stored = list[_Block | bytes]  # the bytes are the open rows


def _blocks_of(table: Floats) -> list[_Block]:
    count = len(table) // LARGE_BLOCK
    return list(map(_Block.of, np.array_split(table, count) if count > 1 else [table]))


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
            self.tail = array("d", self._table([self._blocks.pop()]).tobytes()) + self.tail
        return self._place(time)

    def _place(self, time: float) -> int:
        return self._width * bisect_left(memoryview(self.tail)[:: self._width], time)

    def get(self, time: float) -> list[float] | None:
        at = self._open_from(time)
        row = self.tail[at : at + self._width].tolist()
        return row if row and row[0] == time else None

    def put(self, row: Sequence[float]) -> None:
        at = self._open_from(row[0])
        is_known = at < len(self.tail) and self.tail[at] == row[0]
        self.tail[at : at + self._width * is_known] = array("d", row)

    def remove(self, time: float) -> bool:
        """Say whether there was such a row."""
        if is_known := self.get(time) is not None:
            del self.tail[(at := self._open_from(time)) : at + self._width]
        return is_known

    def between(self, start: float = -math.inf, stop: float = math.inf) -> Floats:
        """Return those from `start` up to but not at `stop`."""
        blocks = [block for block in self._blocks if block.last >= start and block.first < stop]
        table = self._table(blocks, self.tail[self._place(start) : self._place(stop)])
        return table[slice(*table[:, 0].searchsorted((start, stop)))]

    def _table(self, blocks: list[_Block], tail: "array[float] | bytes" = b"") -> Floats:
        rest, at = np.frombuffer(bytes(tail)).reshape(-1, self._width), 0
        columns = np.empty((self._width, sum(block.count for block in blocks) + len(rest)))
        for block in blocks:
            block.write_to(columns[:, at : (at := at + block.count)])
        columns[:, at:] = rest.T
        return columns.T

    def replace_from(self, start: float, rows: Floats | Sequence[Sequence[float]]) -> None:
        """Put `rows`, which are in order, in place of all from `start` on."""
        at = self._open_from(start)
        self.tail[at:] = array("d", np.asarray(rows, float).tobytes())

    def forget_before(self, time: float) -> None:
        self._blocks = [block for block in self._blocks if block.last >= time]
        if not self._blocks:
            del self.tail[: self._open_from(time)]
        elif self._blocks[0].first < time:
            table = self._table(self._blocks[:1])
            self._blocks[0] = _Block.of(table[table[:, 0] >= time])

    def _closed(self, least: int) -> "tuple[list[_Block], array[float]]":
        if len(self.tail) < self._width * least:
            return self._blocks, self.tail
        recent = self._blocks[1 - MERGED_BLOCKS :]
        if len(recent) < MERGED_BLOCKS - 1 or any(block.count >= LARGE_BLOCK for block in recent):
            recent = []
        kept = self._blocks[: len(self._blocks) - len(recent)]
        return kept + _blocks_of(self._table(recent, self.tail)), array("d")

    def compress(self, least: int = OPEN_ROWS) -> None:
        """Compress the open rows, if there are enough."""
        self._blocks, self.tail = self._closed(least)

    def snapshot(self) -> bytes:
        blocks, tail = self._closed(STORED_OPEN_ROWS)
        return pack([*blocks, tail.tobytes()])

    def restore(self, section: bytes) -> None:
        parts = unpack(section, _Stored)
        self._blocks = [part for part in parts if isinstance(part, _Block)]
        self.tail = array("d", b"".join(part for part in parts if isinstance(part, bytes)))
