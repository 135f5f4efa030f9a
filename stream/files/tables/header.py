"""Find the header among a file's first rows, and what kind of cell each column holds."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain, groupby, islice
from typing import Literal

from stream.files.formats.cells import is_epoch, unwrapped
from stream.files.formats.source import Row
from stream.files.headings import TIME_NAME, words
from stream.files.tables.numbers import NO_VALUE, parse_number
from stream.files.times.dates import shape_of

Kind = Literal["date", "clock", "number", "text", "empty"]
FEWEST_ROWS = 3  # of a table; a title block may have a date and a number in a row or two
MOST_NOTED = 10  # rows of a note that have a date and a number. More are a table of readings.
MOST_EDGES = 10  # empty columns that are tried. Tables with more stand side by side.
TOTAL = re.compile(
    r"\W*((grand|sub)? ?total|sum|gesamt|somm|average|mean|avg|min|max|count|end of)"
)


@lru_cache(maxsize=1 << 14)
def kind_of(cell: str) -> Kind:
    if (cell := unwrapped(cell)).lower() in NO_VALUE:
        return "empty"
    if parse_number(cell):
        return "number"
    if stamp := shape_of(cell):
        return "date" if stamp.day else "clock"
    return "text"


def kinds_of(rows: Sequence[Row], width: int) -> list[Kind]:
    """Return each column's commonest kind. Numbers win over error text that outnumbers them."""
    kinds: list[Kind] = []
    rows = rows[:: len(rows) * width // 20_000 + 1]
    for place in range(width):
        counts = Counter(kind_of(row[place]) for row in rows if place < len(row))
        del counts["empty"]
        counts["number"] *= 9
        counts["date"] *= 2
        kinds.append(counts.most_common(1)[0][0] if counts.total() else "empty")
    return kinds


def is_aside(row: Row, *, dated: bool) -> bool:
    """Say whether a row is a remark or a total, and not data."""
    filled = [cell for cell in row if cell.strip()]
    kinds = set(map(kind_of, filled))
    if "date" in kinds and len(filled) > 1 and not filled[0].rstrip().endswith(":"):
        return False
    if filled[0].startswith("#") and "number" not in kinds:
        return True
    if any(TOTAL.match(cell.lower()) for cell in filled[:2]) and not any(map(is_epoch, row)):
        return True
    return "number" not in kinds if dated else kinds == {"text"} and len(filled) == 1 < len(row) + 1


def is_day_title(row: Row) -> bool:
    """Say whether a row has nothing but a date, as above each day's rows."""
    filled = [cell for cell in row if cell.strip()]
    return len(filled) == 1 and bool(
        (stamp := shape_of(filled[0])) and stamp.day and not stamp.seconds
    )


def date_place(row: Row) -> int | None:
    """Return the place of a row's first date, or else of its first epoch."""
    dates = (place for place, cell in enumerate(row) if kind_of(cell) == "date")
    return next(chain(dates, (place for place, cell in enumerate(row) if is_epoch(cell))), None)


def has_reading(row: Row) -> bool:
    """Say whether a row has a date, and a number beside it."""
    if (dated := date_place(row)) is None:
        return False
    return any(kind_of(cell) == "number" for p, cell in enumerate(row) if p != dated)


def _body(rows: Sequence[Row]) -> Sequence[Row]:
    """Return rows that are surely the table's: the later ones, unless a preamble fills those."""
    later = rows[len(rows) // 2 :][:200]
    later = [row for row in later if not is_aside(row, dated=False)] or later
    if sum(map(has_reading, later[:20])) > len(later[:20]) / 2:
        return later
    runs = (list(run) for dated, run in groupby(rows, has_reading) if dated)
    longest = max(runs, key=len, default=[])
    ends_the_file = bool(longest) and longest[-1] is rows[-1]
    return longest[:200] if len(longest) >= FEWEST_ROWS or ends_the_file else later


def find_header(rows: Sequence[Row]) -> int | None:
    """Return the place of the header among filled rows, or None if they start with data."""
    later = _body(rows)
    width = Counter(map(len, later)).most_common(1)[0][0]
    kinds = kinds_of(later, width)
    used = [place for place, kind in enumerate(kinds) if kind != "empty"]
    dates = [place for place in used if kinds[place] == "date"][:1]
    numbers = [place for place in used if kinds[place] == "number"]

    def is_data(row: Row) -> bool:
        typed = [p for p in dates or numbers if p < len(row) and kind_of(row[p]) == kinds[p]]
        if not dates and numbers and is_epoch(later[0][numbers[0] % len(later[0])]):
            return numbers[0] in typed
        return len(typed) > len(dates or numbers) / 2 and len(row) >= min(width, 2)

    def merit(place: int) -> tuple[int, int, bool, int]:
        row = rows[place]
        cells = [row[p] for p in used if p < len(row) and row[p].strip()]
        names = sum(kind_of(cell) != "date" for cell in cells)
        timed: int = any(TIME_NAME.search(words(cell)) for cell in cells)
        timed += any(TIME_NAME.search(re.sub("utc|gmt", "", words(cell))) for cell in cells)
        timed += "series" in map(words, cells)
        has_words = any(kind_of(cell) == "text" for cell in cells)
        # A column of times often has no name, as a data frame's index.
        names += bool(dates) and dates[0] < len(row) and not row[dates[0]].strip()
        return names * (has_words or bool(dates)), timed, len(row) == width, place

    def merit_among_names(place: int) -> tuple[int, bool]:
        """A name such as PJM-DAY is no heading of times."""
        return merit(place)[0], "series" in map(words, rows[place])

    def is_typical(row: Row) -> bool:
        alike = len(row) == width and all(kind_of(row[p]) == kinds[p] for p in used)
        return alike and bool(numbers) and is_data(row)

    def names_all(row: Row) -> bool:
        return all(p < len(row) and kind_of(row[p]) == "text" for p in (*dates, *numbers))

    # A title may have a date or a number too, so one row that is merely like data is not enough.
    # Nor are two, above a row that names every column.
    typical = next((p for p, row in enumerate(rows) if is_typical(row)), 0)
    if not typical and any(map(names_all, rows[1:2])):  # a title, and no table without a header
        typical = 2
    top = max((p for p in range(typical) if dates and names_all(rows[p])), default=0)
    data = (
        p
        for p in range(top, len(rows))
        if is_typical(rows[p]) or all(map(is_data, rows[p : p + 2]))
    )
    if (first := next(data, None)) is None:  # nothing but text, or no two sound rows
        telling = merit if dates or numbers else merit_among_names
        return max(range(min(len(rows), 50)), key=lambda p: (*telling(p)[:2], -p))
    return max(range(first), key=merit) if first else None


def find_side_notes(rows: Sequence[Row]) -> tuple[int, int] | None:
    """Return a table's header and an empty column, past which a few of its rows have notes."""
    used = {place for row in rows for place, cell in enumerate(row) if cell.strip()}
    edges = (
        p
        for p in range(min(used, default=0) + 2, max(used, default=0))
        if p not in used and p - 1 in used
    )
    for edge in islice(edges, MOST_EDGES):
        notes = [row[edge:] for row in rows if "".join(row[edge:]).strip()]
        if len(notes) >= len(rows) / 2 or sum(map(has_reading, notes)) > MOST_NOTED:
            continue
        own = [place for place, row in enumerate(rows) if "".join(row[:edge]).strip()]
        top = own[find_header([rows[place][:edge] for place in own]) or 0]
        beside = [bool("".join(row[edge:]).strip()) for row in rows[top:]]
        if any(beside) and not beside[0]:
            return top, edge
    return None
