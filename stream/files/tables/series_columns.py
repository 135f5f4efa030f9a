"""Which columns of a table hold readings, and which say whose they are."""

import re
import zlib
from collections import Counter
from dataclasses import dataclass
from typing import Any

from stream.files.formats.cells import is_epoch, unwrapped
from stream.files.formats.source import Row
from stream.files.headings import TIME_NAME, words
from stream.files.signals.units import unit_in
from stream.files.tables.companions import is_flag_column, is_unit_column, updated_column
from stream.files.tables.table import Table
from stream.files.times.clock import Clock, part_of

IDENTIFIER = re.compile(
    r"(.* )?(id|ptid|lclid|nmi|mpan|mprn|cups|ean|prm|pod|serial|number|no|nr|code|key)"
)
NAME = re.compile(
    r"(.* )?(series|name|meter|tag|site|station|substation|feeder|bus|zone|area|region|point|node"
    r"|device|sensor|customer|household|home|channel|location|respondent|z[aä]hler|regionid)"
)
STATUS = re.compile(
    r".*\b(quality|status|flag|estimated?|dst|label|valid|fault|comment|notes?)\b.*"
)
COUNTER = re.compile(
    r"|row|index|line|unnamed \d+|week|weekday|day of week|duration|interval length"
)
WEATHER = re.compile(r"((air|ambient|outdoor|outside) )?temp(eratur[ea]?)?( (deg ?)?[cf])?")
MOST_KEPT = 20_000  # rows


@dataclass
class Columns:
    keys: list[int]
    values: list[int]
    weather: int | None
    is_long: bool  # there is one column of readings, in which an empty cell is an absent reading
    in_fahrenheit: bool = False

    def in_celsius(self, warmth: Any) -> Any:
        """Take a number, or an array."""
        return (warmth - 32) / 1.8 if self.in_fahrenheit else warmth


def _holds_labels(table: Table, place: int) -> bool:
    """Say whether a column's numbers are names or codes, and not readings."""
    name = words(table.header[place])
    cells = {unwrapped(row[place]) for row in table.sample} - {""}
    whole = all(cell.isdecimal() for cell in cells)
    is_load = unit_in(table.header[place]) or re.search("estimated? .*(load|demand|usage)", name)
    labelled = any(pattern.fullmatch(name) for pattern in (IDENTIFIER, STATUS, COUNTER)) or (
        0 < len(cells) <= len(table.sample) / 4 and min(map(len, cells)) >= 10  # a serial number
    )
    is_index = (
        not table.header[place] and whole and ("date" not in table.kinds[:place] or len(cells) < 2)
    )
    return (
        is_index
        or (
            bool(cells)
            and bool(TIME_NAME.search(name))
            and all(map(is_epoch, cells))
            and not is_load
        )
        or (whole and cells == {name})  # a version, which each record repeats
        or is_flag_column(table, place)
        or name == "label"
        or (whole and labelled and not is_load)
        or bool(part_of(table, place))
    )


def _rows_of_some_times(table: Table, clock: Clock, columns: list[int]) -> list[Row]:
    """Return (time, cells…) for all the rows of a random share of the times, from anywhere."""
    kept: list[tuple[int, Row]] = []
    mask = 0
    for row in table.scan():
        time = " ".join([row[p] for p in clock.columns])
        if (
            not (digest := zlib.adler32(time.encode()) * 2_654_435_761 >> 20) & mask
            and time.strip()
        ):
            kept.append((digest, [time, *(row[p].strip() for p in columns)]))
            if len(kept) > MOST_KEPT and len({cells[0] for _, cells in kept[::97]}) > 50:
                mask = 2 * mask + 1
                kept = [pair for pair in kept if not pair[0] & mask]
    return [cells for _, cells in kept]


def find_keys(table: Table, clock: Clock, candidates: list[int], *, alone: bool) -> list[int]:
    """Return the columns that tell apart rows of the same time, or are named as a series' name is.

    If the readings stand `alone`, with no heading worth keeping, even a constant name counts.
    """
    if table.hints.series_column:
        return [table.choose(name) for name in table.hints.series_column]
    if (own := table.find("series")) is not None:
        return [own]
    candidates = [
        p
        for p in candidates
        if "dst" not in words(table.header[p]) and not is_flag_column(table, p)
    ]
    if not candidates:
        return []
    rows = _rows_of_some_times(table, clock, candidates)
    cells = {p: [row[i + 1] for row in rows] for i, p in enumerate(candidates)}
    distinct = {p: len(set(cells[p]) - {""}) for p in candidates}
    at_once = max(Counter(row[0] for row in rows).values(), default=1)

    def could_name(place: int) -> bool:
        """Names come again and again, unless the file has only a row or two for each."""
        name = words(table.header[place])
        is_word = table.kinds[place] == "text" or IDENTIFIER.fullmatch(name) or NAME.fullmatch(name)
        few = max(at_once, min(2 * at_once, len(rows) - 1)) if at_once > 1 else 0
        is_name = is_word and not STATUS.fullmatch(name)
        return 0 < distinct[place] <= max(len(rows) / 2, 1, few if is_name else 0)

    def demerit(place: int) -> tuple[bool, bool]:
        may_be_the_rows = distinct[place] == len(rows) > 1 and words(table.header[place]) == "id"
        return may_be_the_rows, table.kinds[place] != "text"

    candidates = sorted(filter(could_name, candidates), key=demerit)

    def repeats(keys: list[int]) -> int:
        return len(rows) - len(
            set(zip((row[0] for row in rows), *map(cells.get, keys), strict=True))
        )

    named = [
        p
        for p in candidates
        if not STATUS.fullmatch(name := words(table.header[p]))
        and (IDENTIFIER.fullmatch(name) or (NAME.fullmatch(name) and table.kinds[p] == "text"))
    ]
    keys = [p for p in named if distinct[p] > 1][:1]
    while candidates and repeats(keys) > len(rows) / 10:
        best = min(candidates, key=lambda p: repeats([*keys, p]))
        if repeats([*keys, best]) > 0.9 * repeats(keys):
            break
        keys.append(best)
    for key in keys[:-1]:  # a region adds nothing to the names of its zones
        if repeats(others := [other for other in keys if other != key]) == repeats(keys):
            keys = others
    return sorted(keys) or named[:1] * alone


def find_columns(table: Table, clock: Clock) -> Columns:
    header, kinds = table.header, table.kinds
    taken = *clock.columns, clock.zone_column, updated_column(table, clock)
    free = [p for p in clock.block if p not in taken]
    weather = next((p for p in free if WEATHER.fullmatch(words(header[p]))), None)
    numeric = [p for p in free if kinds[p] in ("number", "empty") and p != weather]
    values = [p for p in numeric if not _holds_labels(table, p)]
    if table.hints.value_column:
        values = [p for p in map(table.choose, table.hints.value_column) if p in clock.block]
    elif len(clock.block) == len(header) and (
        own := [p for p in free if words(header[p]) == "value"]
    ):
        values = own
    else:
        values += [
            p
            for p in free
            if kinds[p] == "text"
            and not is_flag_column(table, p)
            and not is_unit_column(table, p)
            and _turns_to_numbers(table, p)
        ]

    def may_be_a_key(place: int) -> bool:
        is_named = bool(NAME.fullmatch(words(header[place])))
        if place in values:  # "bus" may number the buses, or be the load of one
            return is_named and len(values) > 1
        is_label = kinds[place] == "text" or is_named or _holds_labels(table, place)
        return is_label and kinds[place] in ("text", "number") and not part_of(table, place)

    candidates = [p for p in free if header[p] and may_be_a_key(p)]
    keys = find_keys(table, clock, candidates, alone=len(values) == 1)
    values = sorted(p for p in values if p not in keys)
    if keys and len(values) > 1:
        values = [p for p in values if any(row[p].strip() for row in table.scan())] or values
    is_long = len(values) == 1 and (bool(keys) or words(header[values[0]]) in ("value", "column 2"))
    in_fahrenheit = weather is not None and words(table.header[weather]).endswith("f")
    return Columns(keys, values, None if weather in values else weather, is_long, in_fahrenheit)


def _turns_to_numbers(table: Table, place: int) -> bool:
    """Say whether a column that starts with a historian's error text has readings further down."""
    if len({row[place] for row in table.sample}) > 5 or table.find("series") == place:
        return False
    numbers = (row for row in table.scan() if re.fullmatch(r"[-+]?\d*[.,]\d+", row[place]))
    return next(numbers, None) is not None
