"""Tables with a time in each row: long, wide, or several side by side."""

from collections.abc import Iterable, Iterator
from itertools import chain
from operator import itemgetter

from stream.errors import InputError
from stream.files.formats.cells import spelled
from stream.files.formats.source import Cells, stem
from stream.files.tables.companions import Companions
from stream.files.tables.header import is_day_title
from stream.files.tables.names import series_names
from stream.files.tables.series_columns import Columns, find_columns
from stream.files.tables.table import Table
from stream.files.times.clock import Clock
from stream.files.times.zones import SkippedTimeError
from stream.messages import Reading


def read_time_rows(table: Table, clocks: list[Clock]) -> Iterator[Reading]:
    blocks = {clock: find_columns(table, clock) for clock in clocks}
    if not (values := [place for columns in blocks.values() for place in columns.values]):
        raise table.lacks('"value" column', ", nor another with numbers. See --value-column")
    table.has_one_value_column = len(values) == 1
    names = series_names(table.header, table.header_rows, table.sample, values)
    beside = {clock: Companions(table, clock, own.values) for clock, own in blocks.items()}
    _describe(table, blocks, beside.values(), names)
    if len(blocks) == 1:
        ((clock, columns),) = blocks.items()
        if columns.is_long:
            names = {values[0]: stem(table.path)}
        return _read_block(table, None, clock, columns, beside[clock], names)
    return chain.from_iterable(
        _read_block(table, _filled(table, columns.values), clock, columns, beside[clock], names)
        for clock, columns in blocks.items()
        if columns.values
    )


def _describe(
    table: Table, blocks: dict[Clock, Columns], beside: Iterable[Companions], names: dict[int, str]
) -> None:
    def listed(places: list[int]) -> str:
        shown = (names.get(p) or table.header[p] or f"column {p + 1}" for p in places[:3])
        return ", ".join(f'"{name}"' for name in shown) + f" and {len(places) - 3} more" * (
            len(places) > 3
        )

    roles = {
        "names in": [place for columns in blocks.values() for place in columns.keys],
        "readings in": list(names),
        "quality in": [place for own in beside for place in own.flag_columns],
        "units in": [place for own in beside for place in own.unit_columns],
        "versions' times in": [own.updated for own in beside if own.updated is not None],
        "temperature in": [own.weather for own in blocks.values() if own.weather is not None],
    }
    used = {*chain(*roles.values()), *(p for c in blocks for p in (*c.columns, c.zone_column))}
    filled = (p for p, name in enumerate(table.header) if name or table.kinds[p] != "empty")
    # Those with numbers come first, since they could have been readings.
    roles["ignored"] = sorted(set(filled) - used, key=lambda p: (table.kinds[p] != "number", p))
    table.notes |= {role: f"{role} {listed(places)}" for role, places in roles.items() if places}


def _filled(table: Table, places: list[int]) -> Iterator[Cells]:
    """Yield the rows of one of several tables side by side, which may differ in length."""
    return (row for row in table.records() if any(spelled(row[place]).strip() for place in places))


def _read_block(
    table: Table,
    rows: Iterable[Cells] | None,
    clock: Clock,
    columns: Columns,
    beside: Companions,
    names: dict[int, str],
) -> Iterator[Reading]:
    """Read some `rows`, or else the whole table."""

    def series_of(key: str) -> tuple[str, list[tuple[int, str]]]:
        found = [
            (place, key if key and is_long else f"{key}/{names[place]}" if key else names[place])
            for place in values
        ]
        for place, name in found:
            beside.state(name, place, key)
        return key, found

    def learn(row: Cells) -> tuple[str, list[tuple[int, str]]]:
        found = known[key_cells(row)] = series_of("/".join(table.name(row, p) for p in keys))
        return found

    def names_of(row: Cells) -> list[str]:
        return [name for _, name in (known.get(key_cells(row)) or learn(row))[1]]

    number, time, complete = table.numbers.read, clock.read, beside.complete
    by_row, watched = beside.by_row, beside.watched
    keys, values, weather, is_long = columns.keys, columns.values, columns.weather, columns.is_long
    key_cells, warmth = itemgetter(*keys) if keys else lambda _: (), None
    known: dict[object, tuple[str, list[tuple[int, str]]]] = {} if keys else {(): series_of("")}
    if rows is None and table.take_block and not by_row:
        from stream.files.tables.blocks import rows_beside_blocks  # and with it NumPy

        rows = rows_beside_blocks(table, clock, columns, names_of)
    for row in rows or table.records():
        try:
            key, series = known.get(key_cells(row)) or learn(row)
            ts = time(row, key)
        except SkippedTimeError:
            if any(number(row, place) is not None for place in values):
                raise
            continue  # an empty row stands in for the hour that the clocks skipped
        except InputError:
            if not is_day_title(texts := list(map(spelled, row))):
                raise
            table.skip("skipped rows with no data", " ".join(texts))
            continue
        if weather is not None and (warmth := number(row, weather)) is not None:
            warmth = columns.in_celsius(warmth)
        for place, name in series:
            if (value := number(row, place)) is not None or is_long:
                if by_row or name in watched:
                    yield complete(Reading(name, ts, value, warmth), row, place)
                else:
                    yield Reading(name, ts, value, warmth)
