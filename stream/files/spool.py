"""A file's readings, sorted by series onto the disk, so that they need not fit in memory."""

import tempfile
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Self

import msgspec

from stream.files.tables.order import Order
from stream.files.tables.readings import arranged, choose_order, each_reading
from stream.files.tables.table import Table
from stream.messages import Reading

HELD = 100_000  # readings
_decode = msgspec.msgpack.Decoder(list[Reading]).decode


@dataclass
class _Series:
    starts: "array[int]" = field(default_factory=lambda: array("q"))  # of its pieces in the file
    sizes: "array[int]" = field(default_factory=lambda: array("q"))
    last: float | None = None
    rising: bool = True
    falling: bool = True


class Spool:
    def __init__(self, table: Table) -> None:
        self._table, self.count = table, 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - closed by __exit__
        self._series: dict[str, _Series] = defaultdict(_Series)
        try:
            self._take(each_reading(table))
        except BaseException:
            self._file.close()
            raise

    def _take(self, readings: Iterator[Reading]) -> None:
        while True:
            pieces = defaultdict(list)
            for reading in islice(readings, HELD):
                pieces[reading.series].append(reading)
            if not pieces:
                break
            for name, piece in pieces.items():
                self._add(self._series[name], piece)
        self._orders = {name: self._order(series) for name, series in self._series.items()}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    @property
    def names(self) -> list[str]:
        return list(self._series)

    def _add(self, series: _Series, piece: list[Reading]) -> None:
        stamps = [piece[0].ts if series.last is None else series.last, *(r.ts for r in piece)]
        ordered, series.last = sorted(stamps), stamps[-1]
        series.rising &= stamps == ordered
        series.falling &= stamps[::-1] == ordered
        series.starts.append(self._file.tell())
        series.sizes.append(self._file.write(msgspec.msgpack.encode(piece)))
        self.count += len(piece)

    def _piece(self, series: _Series, number: int) -> list[Reading]:
        self._file.seek(series.starts[number])
        return _decode(self._file.read(series.sizes[number]))

    def _order(self, series: _Series) -> Order:
        if series.rising or series.falling:
            return choose_order(self._table, [0, 1] if series.rising else [1, 0])
        pieces = (self._piece(series, number) for number in range(len(series.starts)))
        return choose_order(self._table, [reading.ts for piece in pieces for reading in piece])

    def pieces(self, name: str) -> Iterator[list[Reading]]:
        """Yield a series' readings, oldest first. Only a jumbled series is held whole."""
        series, order = self._series[name], self._orders[name]
        numbers = range(len(series.starts))
        if order == "sorted" or (order == "reversed" and not series.falling):
            yield arranged([r for number in numbers for r in self._piece(series, number)], order)
            return
        for number in reversed(numbers) if order == "reversed" else numbers:
            yield arranged(self._piece(series, number), order)
