"""Files' readings, sorted by series onto the disk, so that they need not fit in memory."""

import tempfile
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import IO, Any, Self

import numpy as np
from numpy.typing import NDArray

from stream.cleaning.log.reading_rows import TIME, WIDTH, as_readings, as_rows
from stream.files.signals.kinds import Signal
from stream.files.tables.blocks import Block
from stream.files.tables.order import Order, order_of
from stream.files.tables.readings import ORDERS, arranged, each_reading
from stream.files.tables.table import Table
from stream.messages import Reading
from stream.models.arrays import Floats, Ints

HELD = 100_000  # readings
SORTED_IN_MEMORY = 5  # times as many
SORT_MEMORY = "160MB"
RECORD = np.dtype([("series", "i4"), ("file", "i4"), ("row", "f8", WIDTH)])
Records = NDArray[np.void]


class Spool:
    """Takes one table at once. Or else `add` each of several, and then `sort`."""

    def __init__(self, table: Table | None = None) -> None:
        self._file: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115 - closed by __exit__
        self._numbers: dict[str, int] = {}
        self._in_order: list[bool] = []  # for each file
        self._counts: Ints = np.zeros(0, int)
        self._last, self._is_sorted, self.count = 0, True, 0
        self.signals: dict[str, Signal] = {}
        try:
            if table:
                self.add(table)
                table.notes |= self.sort()
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    @property
    def names(self) -> list[str]:
        return list(self._numbers)

    def add(self, table: Table, name_of: Callable[[Reading], str] = attrgetter("series")) -> None:
        """`name_of` is asked for the first reading of each of the file's series."""
        names, waiting = dict[str, str](), list[Reading]()

        def write(block: Block) -> None:
            used, firsts = np.unique(block.series, return_index=True)
            numbers = np.zeros(len(block.names), int)
            for first, at in sorted(zip(firsts.tolist(), used.tolist(), strict=True)):
                if (own := block.names[at]) not in names:
                    names[own] = name_of(as_readings(own, [block.rows[first].tolist()])[0])
                numbers[at] = self._numbers.setdefault(names[own], len(self._numbers))
            records = np.empty(len(block.rows), RECORD)
            records["series"], records["row"] = numbers[block.series], block.rows
            records["file"] = len(self._in_order)
            self._write(records)

        def take(*blocks: Block) -> None:
            for block in (_as_block(waiting), *blocks):
                if len(block.rows):
                    write(block)
            waiting.clear()

        table.take_block = take
        try:
            for reading in each_reading(table):
                waiting.append(reading)
                if len(waiting) == HELD:
                    take()
        finally:
            table.take_block = None
        take()
        self._in_order.append(table.source.in_order)
        for own_name, signal in table.signals.items():
            if (name := names.get(own_name, "")) in self._numbers:
                self.signals[name] = self.signals.get(name, signal).then(signal, name, table.path)

    def _write(self, records: Records) -> None:
        series = records["series"]
        self._is_sorted &= bool((np.diff(series, prepend=self._last) >= 0).all())
        if len(self._counts) < len(self._numbers):
            self._counts = np.r_[self._counts, np.zeros(len(self._numbers), int)]
        np.add.at(self._counts, series, 1)
        self._last, self.count = int(series[-1]), self.count + len(records)
        self._file.write(records.data)

    def _read(self, start: int, stop: int) -> Records:
        records = np.empty(stop - start, RECORD)
        self._file.seek(start * RECORD.itemsize)
        self._file.readinto(records.data)  # type: ignore[attr-defined]
        return records

    def _blocks(self, start: int, stop: int, overlap: int = 0) -> Iterator[Records]:
        return (self._read(at, min(at + HELD + overlap, stop)) for at in range(start, stop, HELD))

    def _put(self, start: int, records: Records) -> None:
        self._file.seek(start * RECORD.itemsize)
        self._file.write(records.data)

    def sort(self) -> dict[str, str]:
        """Put each series' readings together, oldest first. Return notes on the orders found."""
        self._starts: Ints = np.r_[0, self._counts.cumsum()]
        if not self._is_sorted and self.count <= SORTED_IN_MEMORY * HELD:
            records = self._read(0, self.count)
            self._put(0, records[records["series"].argsort(kind="stable")])
        elif not self._is_sorted:
            unsorted = self._file
            with unsorted:
                self._file = _sorted_on_disk(self._blocks(0, self.count))
        going_back = set[int]()
        for block in self._blocks(0, self.count, overlap=1):
            is_back = (np.diff(block["row"][:, TIME]) < 0) & (np.diff(block["series"]) == 0)
            going_back.update(block["series"][1:][is_back].tolist())
        orders = [order for number in sorted(going_back) for order in self._arrange(number)]
        return {order: ORDERS[order] for order in orders if order in ORDERS}

    def _arrange(self, number: int) -> list[Order]:
        """Only such a series is held whole. Of two files, the later has the later versions."""
        start, stop = self._starts[number : number + 2].tolist()
        records, orders = self._read(start, stop), []
        parts = np.split(records, np.flatnonzero(np.diff(records["file"])) + 1)
        for part in parts:
            rows = part["row"]
            order = _order(rows[:, TIME], in_order=self._in_order[part["file"][0]])
            if order == "reversed" and (np.diff(rows[:, TIME]) <= 0).all():
                rows[:] = rows[::-1].copy()
            elif order != "as written":
                rows[:] = as_rows(arranged(as_readings("", rows.tolist()), order))
            orders.append(order)
        if parts[1:]:
            records = records[records["row"][:, TIME].argsort(kind="stable")]
        self._put(start, records)
        return orders

    def count_of(self, name: str) -> int:
        return int(self._counts[self._numbers[name]]) if name in self._numbers else 0

    def rows(self, name: str) -> Iterator[Floats]:
        """Yield a series' readings, in the order in which they are taken."""
        if (number := self._numbers.get(name)) is not None:
            for block in self._blocks(*self._starts[number : number + 2].tolist()):
                yield np.ascontiguousarray(block["row"])

    def pieces(self, name: str) -> Iterator[list[Reading]]:
        return (as_readings(name, rows.tolist()) for rows in self.rows(name))


def _as_block(readings: list[Reading]) -> Block:
    own = [reading.series for reading in readings]
    places = {name: at for at, name in enumerate(dict.fromkeys(own))}
    return Block(list(places), np.array(list(map(places.__getitem__, own)), int), as_rows(readings))


def _order(stamps: Floats, *, in_order: bool) -> Order:
    if (steps := np.diff(stamps)).min(initial=0) >= 0:
        return "as written"
    order = "reversed" if steps.max() <= 0 else order_of(stamps.tolist())
    return "sorted" if order == "as written" and not in_order else order


def _sorted_on_disk(blocks: Iterator[Records]) -> IO[bytes]:
    """Return a new file with the records by series, and else in the order that they had."""
    import duckdb
    import pyarrow as pa

    cells = [f"cell_{place}" for place in range(WIDTH)]
    numbers = [("place", pa.int64()), ("series", pa.int32()), ("file", pa.int32())]
    schema = pa.schema([*numbers, *((cell, pa.float64()) for cell in cells)])

    def batches() -> Iterator[Any]:
        for number, block in enumerate(blocks):
            places = number * HELD + np.arange(len(block))
            yield pa.record_batch([places, block["series"], block["file"], *block["row"].T], schema)

    file = tempfile.TemporaryFile()  # noqa: SIM115 - the caller's
    with tempfile.TemporaryDirectory() as folder:
        options: dict[str, Any] = {"memory_limit": SORT_MEMORY, "threads": 1}
        options |= {"temp_directory": folder, "autoinstall_known_extensions": False}
        with duckdb.connect(config=options) as database:
            readings = database.from_arrow(pa.RecordBatchReader.from_batches(schema, batches()))
            for batch in pa.RecordBatchReader.from_stream(readings.order("series, place")):
                records = np.empty(len(batch), RECORD)
                records["series"], records["file"] = batch["series"], batch["file"]
                for place, cell in enumerate(cells):
                    records["row"][:, place] = batch[cell]
                file.write(records.data)
    return file
