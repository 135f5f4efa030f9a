"""Which columns of a table tell the time."""

import re
from itertools import pairwise
from operator import itemgetter

from stream.files.formats.cells import is_epoch
from stream.files.headings import TIME_NAME, words
from stream.files.times.clock import ENDING, Clock, is_serial, part_of
from stream.files.times.dates import Stamp, shape_of
from stream.files.times.timed_table import TimedTable

OWN_NAMES = ("timestamp", "ts", "time", "datetime")


def _holds_dates(table: TimedTable, place: int) -> bool:
    if table.kinds[place] == "date":
        return True
    name = words(table.header[place])
    if part_of(table, place) or not (TIME_NAME.search(name) or name in ("", "column 1", "index")):
        return False
    cells = [row[place] for row in table.sample[:50] if row[place].strip()]
    if not cells:  # as in a second table that starts further down
        return bool(name) and name in (words(other) for other in table.header[:place])
    fitting = (is_epoch(c) or (is_serial(c) and bool(name)) or bool(shape_of(c)) for c in cells)
    return name in OWN_NAMES or sum(fitting) > len(cells) / 2


def find_clocks(table: TimedTable) -> list[Clock]:
    """Return the table's clock, or one for each of several tables that stand side by side."""
    if table.hints.time_column:
        return [Clock(table, [table.choose(name) for name in table.hints.time_column])]
    places, header = range(len(table.header)), table.header
    dated = [p for p in places if table.kinds[p] != "clock" and _holds_dates(table, p)]
    starts = [0] + [
        p
        for before, p in pairwise(dated)
        if p - before > 1
        and (not header[p - 1] or re.sub(r"[ ._]?\d+$", "", header[p]) == header[dated[0]])
    ]
    blocks = [range(start, stop) for start, stop in pairwise([*starts, len(header)])]
    found = (_best_columns(table, block, [p for p in dated if p in block]) for block in blocks)
    return [Clock(table, c, block) for c, block in zip(found, blocks, strict=True) if c]


def _best_columns(table: TimedTable, block: range, dated: list[int]) -> list[int]:
    parts: dict[str | None, int] = {}
    for place in sorted(block, key=lambda p: bool(ENDING.search(words(table.header[p])))):
        parts.setdefault(part_of(table, place), place)
    within_a_day = next(([parts[p]] for p in ("clock", "hour", "period") if p in parts), [])
    if within_a_day == [parts.get("hour")]:
        within_a_day += [parts[p] for p in ("minute", "period") if p in parts][:1]

    def stamps(place: int) -> list[Stamp | None]:
        return [shape_of(row[place]) for row in table.sample[:50]]

    def completed(place: int) -> list[int]:
        has_time = any(stamp is None or stamp.seconds for stamp in stamps(place))
        return [place] if has_time else [place, *within_a_day]

    counts = {p: len(set(map(itemgetter(*completed(p)), table.sample))) for p in dated}

    def merit(place: int) -> tuple[bool, ...]:
        name = words(table.header[place])
        return (
            name in OWN_NAMES[:2],
            not re.search(r"updat|creat|modif|publi|receiv|insert|issue|revis", name),
            counts[place] > 0.9 * max(counts.values()),
            "utc" in name or any(stamp and stamp.zone for stamp in stamps(place)),
            not ENDING.search(name),
            len(completed(place)) == 1,
        )

    if dated:
        return completed(max(dated, key=merit))
    if parts.keys() >= {"year", "month", "day"}:
        return [parts["year"], parts["month"], parts["day"], *within_a_day]
    return []
