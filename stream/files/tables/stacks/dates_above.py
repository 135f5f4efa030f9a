"""Tables whose rows have only a time of day, below a row or a title that gives their date."""

import re
from dataclasses import replace
from itertools import chain, groupby, pairwise

from stream.errors import InputError
from stream.files.formats.source import Row, Rows, Source
from stream.files.tables.header import kind_of
from stream.files.tables.table import Table
from stream.files.times.dates import NEXT_DAY, dates_within, shape_of
from stream.timestamps import DAY, HOUR

_OF_THE_FILE = re.compile(r"creat|export|generat|print|download|updat|erstellt", re.IGNORECASE)


def with_dates_above(table: Table) -> Source | None:
    """Return the table's source with a date in each time, if its rows need and can have that."""
    if table.source.has_header or table.hints.time_column or "date" in table.kinds:
        return None
    if "clock" not in table.kinds or table.has_times:
        return None
    source, column = table.source, table.kinds.index("clock")

    def is_timed(pair: tuple[int, Row]) -> bool:
        return bool(pair[1][column:]) and kind_of(pair[1][column]) == "clock"

    def rows() -> Rows:
        days: list[str] = []
        for timed, run in groupby(source.rows(), is_timed):
            if timed:
                yield from _dated(table, list(run), column, days)
                continue
            above = list(run)
            days = _days_in([row for _, row in above]) or days
            yield from (pair for pair in above if not _days_in([pair[1]]))

    top = next(groupby(source.rows(), is_timed))[1]
    dated = replace(source, rows=rows, typed=None, batches=None)
    return dated if _days_in([row for _, row in top]) else None


def _days_in(rows: list[Row]) -> list[str]:
    texts = (text for row in rows if not _OF_THE_FILE.search(text := " ".join(row)))
    return list(dict.fromkeys(chain.from_iterable(map(dates_within, texts))))


def _dated(table: Table, run: list[tuple[int, Row]], column: int, days: list[str]) -> Rows:
    where = f"{table.path}, {table.source.unit} {run[0][0]}"
    advice = "Add a column of dates."
    if len(days) != 1:
        raise InputError(f"{where}: its date could be {' or '.join(days[:2])}. {advice}")
    seconds = [(stamp.seconds or 0) if (stamp := shape_of(row[column])) else 0 for _, row in run]
    ends = {  # 00:00 next to the evening ends the day
        place
        for place, beside in ((0, 1), (len(run) - 1, -2))
        if run[1:] and not seconds[place] and seconds[beside] >= 23 * HOUR
    }
    seconds = [DAY if place in ends else own for place, own in enumerate(seconds)]
    jumps = [p for p, (a, b) in enumerate(pairwise(seconds), 1) if abs(b - a) > 12 * HOUR]
    tomorrow = range(0)
    if any(abs(seconds[p] - seconds[p - 1]) > 22 * HOUR for p in jumps):
        # A trading day may start at 04:30, say. Any longer run could have its date anywhere.
        is_rising = seconds[jumps[0]] < seconds[jumps[0] - 1]
        tomorrow = range(jumps[0], len(run)) if is_rising else range(jumps[0])
        first, last = (seconds[0], seconds[-1])[:: 1 if is_rising else -1]
        if jumps[1:] or last > first or ends:
            raise InputError(f"{where}: the times below {days[0]} run for over a day. {advice}")
    for place, (line, row) in enumerate(run):
        time = "24:00" if place in ends else row[column].strip() + NEXT_DAY * (place in tomorrow)
        yield line, [*row[:column], f"{days[0]} {time}", *row[column + 1 :]]
