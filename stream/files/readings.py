"""Files of load readings, long or wide."""

from itertools import pairwise
from typing import TypeVar

from stream.errors import InputError
from stream.files.table import TIME_COLUMNS, Table
from stream.messages import Reading, Tick

Row = TypeVar("Row", Reading, Tick)
NOT_SERIES = ("temperature", "label")


def default_name(table: Table) -> str:
    """Return the name for a file's only series or fleet: the file's own."""
    return table.path.name.lstrip(".").partition(".")[0] or "unnamed"


def oldest_first(rows: list[Row]) -> list[Row]:
    """Turn round a file that runs backwards. Any other order is kept, as the order of arrival."""
    trend = sum((later.ts > row.ts) - (later.ts < row.ts) for row, later in pairwise(rows))
    return rows[::-1] if trend < 0 else rows


def read_readings(table: Table) -> list[Reading]:
    """Read `series,timestamp,value[,temperature]`, or a timestamp and a column per series."""
    time = table.require(*TIME_COLUMNS)
    series, weather = table.find("series"), table.find("temperature")
    if series is None and table.find("value") is None:
        return oldest_first(_read_wide(table, time, weather))
    value, only = table.require("value"), default_name(table)
    readings = []
    for row in table:
        name = only if series is None else table.name(row, series)
        temperature = None if weather is None else table.number(row, weather)
        readings.append(
            Reading(name, table.time(row, time, name), table.number(row, value), temperature)
        )
    return oldest_first(readings)


def _read_wide(table: Table, time: int, weather: int | None) -> list[Reading]:
    columns = [
        (place, name)
        for place, name in enumerate(table.header)
        if name and place != time and name.lower() not in NOT_SERIES
    ]
    readings = []
    for row in table:
        ts = table.time(row, time)
        temperature = None if weather is None else table.number(row, weather)
        for place, name in columns:
            if (value := table.number(row, place)) is not None:
                readings.append(Reading(name, ts, value, temperature))
    if not readings:
        raise InputError(f"{table.path}: no column holds any readings.")
    return readings
