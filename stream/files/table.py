"""A CSV file as named columns of text, with errors that say where."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from datetime import datetime, tzinfo
from pathlib import Path

from stream import timestamps
from stream.errors import InputError

TIME_COLUMNS = ("timestamp", "ts", "time", "datetime")
NO_VALUE = frozenset({"", "-", "na", "n/a", "#n/a", "null", "none"})
SEPARATORS = ",;\t|"
DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or f"the gzip data is damaged ({error})"
        raise InputError(f"{path}: {cause}.") from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save it as CSV in UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: not UTF-8 text. Save it as CSV in UTF-8.")
    return text


class Table:
    """Iterate over it for the rows below the header. Raises InputError for anything unreadable."""

    def __init__(self, path: Path, timezone: tzinfo | None = None) -> None:
        self.path = path
        self.timezone = timezone
        self.assumed_utc = False
        self._text = _read_text(path)
        top = self._text[:65_536].lstrip().splitlines()
        if not top:
            raise InputError(f"{path}: the file is empty.")
        declared = top[0].lower().startswith("sep=") and len(top[0]) == 5
        self._separator = top[0][4] if declared else max(SEPARATORS, key=top[0].count)
        self._reader = csv.reader(
            io.StringIO(self._text, newline=""),
            delimiter=self._separator,
            skipinitialspace=True,
            strict=True,
        )
        self._rows = self._filled_rows()
        if declared:
            next(self._rows)
        self.header = [name.strip() for name in next(self._rows, [])]
        self._places: dict[str, int] = {}
        for place, name in enumerate(self.header):
            if name and self._places.setdefault(name.lower(), place) != place:
                raise self.error(f'there are two columns named "{name}". Rename one')
        self._previous: dict[str, float] = {}
        self._repeated: set[tuple[str, float]] = set()
        self._decimal_comma: bool | None = None

    def _filled_rows(self) -> Iterator[list[str]]:
        try:
            yield from (row for row in self._reader if any(row) and "".join(row).strip())
        except csv.Error as error:
            raise self.error(f"broken CSV: {error}") from None

    def __iter__(self) -> Iterator[list[str]]:
        width = max(self._places.values(), default=0) + 1
        row = None
        for row in self._rows:
            if len(row) != width and (len(row) < width or "".join(row[width:]).strip()):
                raise self.error(f"{len(row)} cells, but the header has {width}")
            yield row
        if row is None:
            raise InputError(f"{self.path}: there are no rows below the header.")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self._reader.line_num}: {cause}.")

    def find(self, *names: str) -> int | None:
        """Return the place of the first of these columns that the header has, in any case."""
        return next((self._places[n.lower()] for n in names if n.lower() in self._places), None)

    @property
    def has_times(self) -> bool:
        return self.find(*TIME_COLUMNS) is not None

    def require(self, *names: str) -> int:
        if (place := self.find(*names)) is None:
            found = ", ".join(self.header)[:120]
            raise self.error(
                f'no "{names[0]}" column. The first row must name the columns, and has: {found}'
            )
        return place

    def name(self, row: list[str], column: int) -> str:
        if not (name := row[column].strip()):
            raise self.error(f"the {self.header[column]} is empty")
        return name

    def number(self, row: list[str], column: int) -> float | None:
        text = row[column]
        try:
            if self._separator == "," and "_" not in text:
                return float(text)
        except ValueError:
            pass
        text = text.strip()
        if text.lower() in NO_VALUE:
            return None
        comma = self._has_decimal_comma()
        try:
            if "_" not in text and not (comma and "." in text):
                return float(text.replace(",", ".") if comma else text)
        except ValueError:
            pass
        raise self.error(
            f'{self.header[column]} "{text[:40]}" is not a plain number. '
            "Use one decimal mark throughout, and no unit or thousands separator"
        )

    def _has_decimal_comma(self) -> bool:
        """Say whether some cell, such as 41,5, can only be read with a decimal comma."""
        if self._decimal_comma is None:
            rows = csv.reader(io.StringIO(self._text, newline=""), delimiter=self._separator)
            cells = (cell.strip() for row in rows for cell in row if "," in cell)
            try:
                self._decimal_comma = any(
                    DECIMAL_COMMA.fullmatch(cell) and not THOUSANDS.fullmatch(cell)
                    for cell in cells
                )
            except csv.Error:  # reported, with its line, when the rows reach it
                self._decimal_comma = False
        return self._decimal_comma

    def time(self, row: list[str], column: int, source: str = "") -> float:
        """Return epoch seconds. `source` names the series, whose order settles a repeated hour."""
        try:
            moment = timestamps.parse(row[column].strip())
            if not isinstance(moment, datetime):
                return moment
            if moment.tzinfo is None and self.timezone is not None:
                return self._local(moment.replace(tzinfo=self.timezone), source)
            self.assumed_utc |= moment.tzinfo is None
            return timestamps.from_datetime(moment)
        except InputError as error:
            raise self.error(str(error)) from None

    def _local(self, moment: datetime, source: str) -> float:
        first, second = timestamps.from_datetime(moment), moment.replace(fold=1).timestamp()
        if second < first:
            raise InputError(
                f"the clocks skipped {moment:%Y-%m-%d %H:%M} in {self.timezone}. Check --timezone"
            )
        previous = self._previous.get(source, 0.0)
        if first == second:
            self._previous[source] = first
            return first
        # The clocks went back, so this time occurs twice: in order, or reversed if the rows are.
        again = (source, first) in self._repeated
        self._repeated.add((source, first))
        return second if again != (previous > second) else first
