"""Files of load readings: long, wide, side by side, or a day per row."""

from collections import defaultdict, deque
from collections.abc import Iterator
from functools import partial
from itertools import chain
from operator import attrgetter
from typing import TypeVar

from stream.errors import InputError
from stream.files.formats.source import stem
from stream.files.tables.day_rows import find_intervals, read_day_rows
from stream.files.tables.order import Order, order_of
from stream.files.tables.stacks.dates_above import with_dates_above
from stream.files.tables.stacks.joining import read_stacked
from stream.files.tables.table import Table
from stream.files.tables.time_rows import read_time_rows
from stream.files.times.added_up import with_both_passes
from stream.files.times.time_columns import find_clocks
from stream.messages import Reading, Tick

Row = TypeVar("Row", Reading, Tick)
ORDERS = {"reversed": "newest first", "sorted": "rows put in order of time"}


def default_name(table: Table) -> str:
    """Return the name for a file's only series or fleet: the file's own."""
    return stem(table.path)


def _source(row: Reading | Tick) -> str:
    return row.series if isinstance(row, Reading) else row.fleet


def arranged(rows: list[Row], order: Order) -> list[Row]:
    """Of two rows with one stamp the later stays the later version, unless all are newest first."""
    if order != "reversed":
        return sorted(rows, key=attrgetter("ts")) if order == "sorted" else rows
    latest: dict[str, float] = {}
    stray = set()  # the series in which a row is newer than the one above it
    for row in rows:
        if row.ts > latest.get(source := _source(row), row.ts):
            stray.add(source)
        latest[source] = row.ts
    versions: dict[tuple[str, float], deque[Row]] = defaultdict(deque)
    for row in (row for row in rows if _source(row) in stray) if stray else ():
        versions[_source(row), row.ts].append(row)
    return [
        versions[source, row.ts].popleft() if (source := _source(row)) in stray else row
        for row in reversed(rows)
    ]


def choose_order(table: Table, stamps: list[float]) -> Order:
    order = order_of(stamps)
    if order == "as written" and not table.source.in_order and stamps != sorted(stamps):
        order = "sorted"
    if order in ORDERS:
        table.notes[order] = ORDERS[order]
    return order


def oldest_first(rows: list[Row], table: Table | None = None) -> list[Row]:
    """Turn round a file that runs backwards, and sort a jumbled one. Any other order is kept."""
    by_source = defaultdict(list)
    for row in rows:
        by_source[_source(row)].append(row)
    choose = partial(choose_order, table) if table else order_of
    orders = {name: choose([row.ts for row in own]) for name, own in by_source.items() if own[1:]}
    if len(set(orders.values())) == 1:
        return arranged(rows, next(iter(orders.values())))
    each = (arranged(own, orders.get(name, "as written")) for name, own in by_source.items())
    return arranged(list(chain.from_iterable(each)), "sorted") if orders else rows


def read_readings(table: Table) -> list[Reading]:
    """Return all of a file's readings, in the order in which they are taken."""
    return oldest_first(list(each_reading(table)), table)


def each_reading(table: Table) -> Iterator[Reading]:
    """Yield the readings in the order of the file."""
    if dated := with_dates_above(table):
        table.reopen(dated)
        table.notes["dates"] = "dates from the rows above the times"
    readings = read_stacked(table, _read_table)
    if table.timezone and not table.source.is_standard:
        table.take_block = None  # it must see each reading
        readings = with_both_passes(readings, table.timezone, table.notes)
    if (first := next(readings, None)) is None:
        raise InputError(f"{table.path}: no column holds any readings.")
    return chain([first], readings)


def _read_table(table: Table) -> Iterator[Reading]:
    if not table.sample:
        list(table)  # which says that it has no rows
    if not (clocks := find_clocks(table)):
        raise table.lacks('"timestamp" column', ", nor another with dates. See --time-column")
    table.notes["times"] = clocks[0].describe()
    clocks[0].lend_zone()
    table.stamps_at_end = bool(clocks[0].ending)
    if intervals := find_intervals(table, clocks[0]):
        return read_day_rows(table, clocks[0], intervals)
    return read_time_rows(table, clocks)
