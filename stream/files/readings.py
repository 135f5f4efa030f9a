"""Files of load readings: long, wide, side by side, or a day per row."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import TypeVar

from stream.errors import InputError
from stream.files.clock import Clock
from stream.files.day_rows import find_intervals, read_day_rows
from stream.files.formats import stem
from stream.files.header import words
from stream.files.order import Order, order_of
from stream.files.series_columns import Columns, find_columns
from stream.files.table import Table
from stream.files.time_columns import find_clocks
from stream.files.zones import SkippedTimeError
from stream.messages import Reading, Tick

Row = TypeVar("Row", Reading, Tick)
ORDERS = {"reversed": "newest first", "sorted": "rows put in order of time"}


def default_name(table: Table) -> str:
    """Return the name for a file's only series or fleet: the file's own."""
    return stem(table.path)


def arranged(rows: list[Row], order: Order) -> list[Row]:
    if order == "sorted":
        return sorted(rows, key=attrgetter("ts"))
    return rows[::-1] if order == "reversed" else rows


def choose_order(table: Table, stamps: list[float]) -> Order:
    order = order_of(stamps)
    if order == "as written" and not table.source.in_order and stamps != sorted(stamps):
        order = "sorted"
    if order in ORDERS:
        table.notes[order] = ORDERS[order]
    return order


def oldest_first(rows: list[Row], table: Table | None = None) -> list[Row]:
    """Turn round a file that runs backwards, and sort a jumbled one. Any other order is kept."""
    stamps = defaultdict(list)
    for row in rows:
        stamps[row.series if isinstance(row, Reading) else row.fleet].append(row.ts)
    orders = {
        choose_order(table, own) if table else order_of(own) for own in stamps.values() if own[1:]
    }
    return arranged(
        rows, orders.pop() if len(orders) == 1 else "sorted" if orders else "as written"
    )


def read_readings(table: Table) -> list[Reading]:
    """Return all of a file's readings, in the order in which they are taken."""
    return oldest_first(list(each_reading(table)), table)


def each_reading(table: Table) -> Iterator[Reading]:
    """Yield the readings in the order of the file."""
    if not table.sample:
        list(table)  # which says that it has no rows
    if not (clocks := find_clocks(table)):
        raise table.lacks('"timestamp" column', ", nor another with dates. See --time-column")
    table.notes["times"] = clocks[0].describe()
    if intervals := find_intervals(table, clocks[0]):
        readings = read_day_rows(table, clocks[0], intervals)
    else:
        readings = _read_rows(table, {clock: find_columns(table, clock) for clock in clocks})
    if (first := next(readings, None)) is None:
        raise InputError(f"{table.path}: no column holds any readings.")
    yield first
    yield from readings


def _describe(table: Table, blocks: dict[Clock, Columns]) -> None:
    def listed(places: list[int]) -> str:
        names = ", ".join(f'"{table.header[place]}"' for place in places[:3])
        return names + f" and {len(places) - 3} more" * (len(places) > 3)

    values = [place for columns in blocks.values() for place in columns.values]
    keys = [place for columns in blocks.values() for place in columns.keys]
    weather = [columns.weather for columns in blocks.values() if columns.weather is not None]
    if not values:
        raise table.lacks('"value" column', ", nor another with numbers. See --value-column")
    if len(names := [table.header[place] for place in values]) > len(set(names)):
        table.find(max(names, key=names.count))  # which says that there are two
    used = {*values, *keys, *weather, *(p for c in blocks for p in (*c.columns, c.zone_column))}
    unused = [place for place, name in enumerate(table.header) if name and place not in used]
    roles = {"names in": keys, "readings in": values, "temperature in": weather, "ignored": unused}
    table.notes |= {role: f"{role} {listed(places)}" for role, places in roles.items() if places}


def _celsius(table: Table, column: int | None) -> Callable[[list[str]], float | None]:
    if column is None:
        return lambda _: None
    if words(table.header[column]).endswith("f"):
        return lambda row: None if (f := table.number(row, column)) is None else (f - 32) / 1.8
    return lambda row: table.number(row, column)


def _read_rows(table: Table, blocks: dict[Clock, Columns]) -> Iterator[Reading]:
    _describe(table, blocks)
    number, header, only = table.number, table.header, default_name(table)
    readers = [(clock, c, _celsius(table, c.weather)) for clock, c in blocks.items()]
    for row in table:
        for clock, columns, celsius in readers:
            if len(readers) > 1 and not any(row[p].strip() for p in columns.values):
                continue  # this table is shorter than the one beside it
            key = "/".join([table.name(row, place) for place in columns.keys])
            try:
                ts, warmth = clock.read(row, key), celsius(row)
            except SkippedTimeError:
                if any(number(row, place) is not None for place in columns.values):
                    raise
                continue  # an empty row stands in for the hour that the clocks skipped
            if columns.is_long:
                name = key or (only if len(readers) == 1 else header[columns.values[0]])
                yield Reading(name, ts, number(row, columns.values[0]), warmth)
                continue
            for place in columns.values:
                if (value := number(row, place)) is not None:
                    name = f"{key}/{header[place]}" if key else header[place]
                    yield Reading(name, ts, value, warmth)
