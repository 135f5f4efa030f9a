"""Numbers, as people spell them."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import NamedTuple

from stream.files.formats.cells import spelled, unwrapped
from stream.files.formats.source import Cells, Exact
from stream.files.times.timed_table import TimedTable

MANY = 20  # cells
NO_VALUE = {"", "-", "--", "\u2013", "\u2014", "?", ".", "\\n", "na", "n/a", "#n/a", "null", "none"}
_SPACES = " '\u2019\xa0\u202f\u2009"
_NUMBER = re.compile(
    rf"(?P<sign>[-+\u2212\u2013(]?)\s?(?P<digits>(?:\d[\d.,{_SPACES}]*)?\d\.?|[.,]\d+)"
    r"(?P<exponent>[eE][-+]?\d+)?(?P<after>[-)]?)\s*(?P<unit>[kKmMG]?(?:Wh?|WH|VAh?|(?i:var)h?|V|A)|°C)?"
)
_SPELLINGS = {
    mark: re.compile(
        rf"(?:[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{2,3}})*[{other}{_SPACES}]\d{{3}}|\d*)(?:[{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}
_DECIMAL_COMMA = re.compile(r"-?\d+(,\d+)?")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)


class Number(NamedTuple):
    values: dict[str, float]  # for each decimal mark that its spelling allows
    unit: str | None


def parse_number(cell: str) -> Number | None:
    """Return what a cell could mean, or None if it is no number.

    >>> [parse_number(cell).values for cell in ("1.234,5", "1,234", "(7 000)")]
    [{',': 1234.5}, {'.': 1234.0, ',': 1.234}, {'.': -7000.0, ',': -7000.0}]
    """
    if _NOT_FINITE.fullmatch(cell := unwrapped(cell)):
        return Number(dict.fromkeys(".,", float(cell)), None)
    found = _NUMBER.fullmatch(cell) if len(cell) < 400 else None
    if not found or (found["sign"] == "(") != (found["after"] == ")"):
        return None
    sign = "-" if found["sign"] not in ("", "+") or found["after"] else ""
    digits, values = found["digits"], {}
    for mark, spelling in _SPELLINGS.items():
        if spelling.fullmatch(digits) and not (
            found["exponent"] and set(digits) & {".", ","} - {mark}
        ):
            plain = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
            values[mark] = float(sign + plain + (found["exponent"] or ""))
    return Number(values, found["unit"]) if values else None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the mark of the first cell, such as 41,5, that allows only one."""
    numbers = (parse_number(cell) for cell in cells if type(cell) is str and not cell.isdecimal())
    return next((mark for n in numbers if n and len(n.values) == 1 for mark in n.values), None)


def commonest_mark(cells: Iterable[str]) -> tuple[str, int]:
    """Return the mark that most cells have first, and how many do."""
    marked = Counter(found[0] for cell in cells if (found := re.search("[.,]", cell)))
    return max(marked.items(), key=itemgetter(1), default=(".", 0))


def thousands_mark(cells: list[str], separator: str | None) -> str | None:
    """Return the mark between thousands, if a column of cells such as 1.234 shows it."""
    commonest, count = commonest_mark(cells)
    # So many cells with three decimals would not stand beside whole numbers. Nor do those who
    # write decimal commas put commas between the cells.
    whole = any(re.fullmatch(r"[1-9]\d{0,2}", cell) for cell in cells)
    fits = (whole and separator == ";") if commonest == "." else (whole or separator == ",")
    return commonest if fits and count >= MANY else None


def is_error_text(cell: str) -> bool:
    """Say whether a cell has words, as historians and spreadsheets write for a failed reading."""
    return bool(re.search(r"[^\W\d_]{2}|#", cell)) and not re.match(r"[-+.,\s\u2212]*\d", cell)


class NumberColumns:
    """Reads a table's cells as numbers, with one decimal mark for each column."""

    def __init__(
        self, table: TimedTable, separator: str | None, skip: Callable[[str, str], None]
    ) -> None:
        self._table, self._separator, self._skip = table, separator, skip
        self._marks: dict[int, str] = {}
        self._pointed: set[int] = set()  # the columns whose mark is a point
        self._units: dict[int, str] = {}
        self.with_mixed_units: set[int] = set()  # columns whose reader converts each cell's unit

    def read(self, row: Cells, column: int) -> float | None:
        try:
            if type(text := row[column]) is str:
                if column in self._pointed and "_" not in text:
                    return float(text) if text else None
                if text.isdecimal() and column in self._marks:
                    return float(text)
            elif type(text) is float or type(text) is int or type(text) is Exact:
                return float(text)
        except (ValueError, OverflowError):
            pass
        return self._spelled_number(spelled(row[column]), column)

    def is_pointed(self, column: int) -> bool:
        """Say whether a column has proved to have decimal points."""
        return column in self._pointed

    def _spelled_number(self, text: str, column: int) -> float | None:
        if self._marks.get(column) == "," and _DECIMAL_COMMA.fullmatch(text):
            return float(text.replace(",", "."))
        if unwrapped(text).lower() in NO_VALUE:
            return None
        if (number := parse_number(text)) is None:
            if not is_error_text(text):
                raise self._table.error(
                    f'{self._table.header[column]} "{text[:40]}" is not a plain number'
                )
            self._skip("cells of text taken as absent", text)
            return None
        unit = number.unit and self._units.setdefault(column, number.unit)
        if unit != number.unit and column not in self.with_mixed_units:
            raise self._table.error(
                f'{self._table.header[column]} "{text}" is not in {unit}, as those above are'
            )
        if column not in self._marks:
            self._marks[column] = self._find_mark(column)
            self._pointed |= {column} if self._marks[column] == "." else set()
        if (mark := self._marks[column]) in number.values:
            return number.values[mark]
        if not mark and len(set(map(repr, number.values.values()))) == 1:
            return number.values["."]
        name = self._table.header[column]
        if mark:
            raise self._table.error(
                f'{name} "{text}" is not a number with the decimal mark "{mark}". '
                "Use one mark throughout, or pass --decimal"
            )
        raise self._table.error(
            f'{name} "{text}" could be {number.values["."]:g} or '
            f"{number.values[',']:g}, and no other cell settles it. Pass --decimal . or --decimal ,"
        )

    def _find_mark(self, column: int) -> str:
        """Return a column's decimal mark, or nothing if the file leaves it open."""
        mark = self._table.hints.decimal or decimal_mark(row[column] for row in self._table.sample)
        if not mark and -1 not in self._marks:
            numeric = [p for p, kind in enumerate(self._table.kinds) if kind in ("number", "empty")]
            self._marks[-1] = (
                decimal_mark(row[p] for row in self._table.scan() for p in numeric) or ""
            )
        like = self._table.like
        mark = mark or self._marks[-1] or (like and like.decimal) or ""
        cells = [row[column].strip() for row in self._table.sample]
        if not mark and (thousands := thousands_mark(cells, self._separator)):
            mark = "." if thousands == "," else ","
            self._table.notes["thousands"] = f'"{thousands}" between thousands (or pass --decimal)'
        if not mark and commonest_mark(cells)[0] == "." and self._separator != ";":
            mark = "."
        self._table.conventions.decimal = mark or self._table.conventions.decimal
        if mark == ",":
            self._table.notes["decimal"] = "decimal commas"
        return mark
