"""A file as named columns, with errors that say where."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime, tzinfo
from itertools import islice
from pathlib import Path
from typing import Any

from stream.errors import InputError
from stream.files import limits
from stream.files.formats.cells import as_name, spelled
from stream.files.formats.detect import open_source
from stream.files.formats.source import Cells, Row, Rows, Source
from stream.files.headings import words
from stream.files.hints import Hints
from stream.files.signals.kinds import Kinds, Signal
from stream.files.tables.header import (
    date_place,
    find_header,
    find_side_notes,
    has_reading,
    is_aside,
    kind_of,
    kinds_of,
)
from stream.files.tables.names import cleaned, header_rows, one_header, title_unit
from stream.files.tables.numbers import (
    NumberColumns,
)
from stream.files.times.clock import Clock
from stream.files.times.conventions import Conventions
from stream.files.times.time_columns import OWN_NAMES, find_clocks

TIME_COLUMNS = OWN_NAMES
BLANK = "\x1a \t\xa0"
SAMPLE = 1000  # rows
LONGEST_PREAMBLE = 20_000  # rows


def _key(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()


class Table:
    """Iterate over it for the rows below the header. Raises InputError for anything unreadable.

    A table that speaks of another's readings is read `like` it, where it leaves anything open.
    """

    def __init__(
        self,
        path: Path,
        timezone: tzinfo | None = None,
        hints: Hints = Hints(),  # noqa: B008 - it is frozen
        source: Source | None = None,
        like: Conventions | None = None,
    ) -> None:
        self.path, self.timezone, self.hints = path, timezone, hints
        self.source = source or open_source(path, hints)
        self.conventions, self.like = Conventions(hints.dayfirst, hints.decimal), like
        self.assumed_utc = self.stamps_at_end = False
        self.notes: dict[str, str] = {}  # what was understood, by subject
        self.skipped: dict[str, tuple[int, str]] = {}  # how many of a kind, and the first
        self._clocks: dict[int, Clock] = {}
        self.numbers = NumberColumns(self, self.source.separator, self.skip)
        self.flag_columns: dict[int, bool] = {}  # which hold quality flags, as far as is known
        self.kinds_said = Kinds()
        self.parts_signals: dict[str, Signal] = {}  # of tables that are stacked in this one
        self.is_joined = False
        self.has_one_value_column = False
        self.stops_at_break = False  # the rows end where another table may start,
        self.break_line = 0  # which was here
        # If this is set, `blocks` of plain readings go to it, in their turn, and are not yielded.
        self.take_block: Callable[[Any], None] | None = None
        self._read_top()

    def reopen(self, source: Source) -> None:
        """Read the same file from another source."""
        self.source, self.flag_columns = source, {}
        self.notes.pop("header", None)
        self._read_top()

    def _filled(self) -> Rows:
        return (pair for pair in self.source.rows() if "".join(pair[1]).strip(BLANK))

    @property
    def signals(self) -> dict[str, Signal]:
        """What the file says that its series measure. Complete once its readings have been read."""
        signals = self.kinds_said.signals()
        if self.stamps_at_end:
            signals = {name: replace(signal, stamps="end") for name, signal in signals.items()}
        return signals | self.parts_signals

    def _within_limits(self, pair: tuple[int, Row]) -> tuple[int, Row]:
        self.line, row = pair
        if len(row) > limits.MOST_COLUMNS:
            raise self.error(limits.MANY_COLUMNS)
        if max(map(len, row)) > limits.LONGEST_CELL:
            raise self.error(limits.LONG_CELL)
        return pair

    def _top(self) -> list[tuple[int, Row]]:
        """Return the first filled rows: a sample of the table, below however long a preamble."""
        filled = map(self._within_limits, self._filled())
        top = list(islice(filled, SAMPLE))
        if len(top) == SAMPLE and not self.source.has_header:
            is_preamble = all(kind_of(row[0]) == "text" for _, row in top[-200::20])
            while (
                is_preamble
                and len(top) < LONGEST_PREAMBLE
                and not any(has_reading(row) for _, row in top[-200::20])
                and (more := list(islice(filled, SAMPLE)))
            ):
                top += more
        return top

    def _read_top(self) -> None:
        if not (top := self._top()):
            raise InputError(f"{self.path}: the file is empty.")
        if not self.source.has_header and (noted := find_side_notes([row for _, row in top])):
            self.source = self.source.cut(top[noted[0]][0], noted[1])
            self.notes["side"] = f"notes to the right of column {noted[1]} left out"
            top = self._top()
        lines, rows = [line for line, _ in top], [row for _, row in top]
        if (wanted := self.hints.header_row) is None or self.source.has_header:
            place = 0 if self.source.has_header else find_header(rows)
        elif wanted and wanted not in lines:
            raise InputError(f"{self.path}: --header-row {wanted} is not a row with any text.")
        else:
            place = lines.index(wanted) if wanted else None
        self.line, own = lines[place or 0], range(0) if place is None else range(place, place + 1)
        self.header_line, width = self.line, len(rows[place or 0])
        self.kinds = kinds_of(rows[own.stop :], width)
        if place is not None and not self.source.has_header:
            own = header_rows(rows, place, self.kinds)
            own = range(place if wanted else own.start, own.stop)
        self.title, self.header_rows = rows[: own.start], [cleaned(rows[p], width) for p in own]
        self.title_unit = title_unit(self.title)
        self.first, self.sample = own.stop, rows[own.stop :]
        if place is None:
            self.header = [f"column {number + 1}" for number in range(width)]
            self.notes["header"] = "no header"
        else:
            self.header = cleaned(rows[place])
            if not wanted:
                self.header = one_header(self.header_rows, self.header, self.kinds)
        if "\0" in "".join(self.header):
            raise self.error("\0")
        if len(own) > 1:
            span = f"{lines[own[0]]} to {lines[own[-1]]}"
            self.notes["header"] = f"the header in {self.source.unit}s {span}"
        elif place:
            self.notes["header"] = f"the header in {self.source.unit} {self.line}"
        self.width = 1 + max(
            (p for p, name in enumerate(self.header) if name or self.kinds[p] != "empty"), default=0
        )
        self.anchor = next(
            (self.kinds.index(k) for k in ("date", "number") if k in self.kinds), None
        )
        first_date = date_place(self.sample[0]) if self.sample else None
        self.date_place = self.kinds.index("date") if "date" in self.kinds else first_date
        self.is_even = len(set(map(len, self.sample))) == 1 and all(
            row[self.date_place or 0][:1].isdigit()
            for row in self.sample
            if row[self.date_place or 0 :]
        )
        self.sample = [row for row in self.sample if not self._is_aside(row)]
        # Some writers leave out a row's last cells if they are empty. Others never do.
        short = [row for row in self.sample if len(row) < self.width]
        self._ragged = len(short) > 1 and all(row[-1].strip() for row in self.sample)
        self.sample = [row + [""] * (len(self.header) - len(row)) for row in self.sample]

    def _is_aside(self, row: Row) -> bool:
        if (anchor := self.anchor) is None or self.source.has_header:
            return False
        if anchor < len(row) and kind_of(row[anchor]) == self.kinds[anchor]:
            return False
        return (
            is_aside(row, dated=self.date_place is not None)
            or list(map(as_name, row)) == self.header
        )

    def __iter__(self) -> Iterator[Row]:
        return self._checked(self.source.rows())

    def records(self) -> Iterator[Cells]:
        """Yield the rows below the header, with numbers and times as the file stores them."""
        return self._checked((self.source.typed or self.source.rows)())

    def _checked(self, rows: Iterator[tuple[int, Any]]) -> Iterator[Any]:
        width, anchor, found = self.width, self.anchor or 0, False
        stored = datetime if self.kinds[anchor] == "date" else float
        for _ in range(self.first):
            next(row for _, row in rows if "".join(map(spelled, row)).strip(BLANK))
        for line, cells in rows:
            self.line = line
            if len(cells) != width or not (
                cell[:1].isdigit() if type(cell := cells[anchor]) is str else type(cell) is stored
            ):
                row = list(map(spelled, cells))
                if not "".join(row).strip(BLANK):
                    continue
                if self.stops_at_break and not self._goes_on(row):
                    self._break_off(row, rows)
                    break
                if self._is_aside(row):
                    self.skip("skipped rows with no data", " ".join(row))
                    continue
                if self._has_note(row):
                    self.skip("notes beside the table", " ".join(row[width:]))
                    if not "".join(row := row[:width]).strip(BLANK):
                        continue
                if "".join(row[width:]).strip() or (len(row) < width and not self._ragged):
                    raise self.error(f"{len(row)} cells, but the header has {width}")
                cells += [""] * (width - len(row))
            found = True
            yield cells
        if not found and not self.break_line:
            raise InputError(f"{self.path}: there are no rows below the header.")

    def _has_note(self, row: Row) -> bool:
        """Say whether a row has words or a lone figure past an empty column at the table's edge."""
        beside = row[self.width :]
        return bool("".join(beside).strip()) and not beside[0].strip() and not has_reading(beside)

    def _goes_on(self, row: Row) -> bool:
        """Say whether a row has this table's date, or only that of a longer table at its side."""
        place, own = date_place(row), self.date_place
        if place is None and own and len(row) == len(self.header):
            # A name, a time that cannot be read, and a value are a bad reading, and no footer.
            return all(map(str.strip, row[: own + 1])) and "number" in map(kind_of, row[own + 1 :])
        return place is not None and (place == own or not "".join(row[:place]).strip())

    def _break_off(self, row: Row, rows: Iterator[tuple[int, Cells]]) -> None:
        """Skip the rest if it is a footer, and else say where the table breaks off."""
        footer = [(self.line, row)]
        for line, cells in rows:
            if date_place(row := list(map(spelled, cells))) == self.date_place or has_reading(row):
                self.break_line = self.line
                return
            footer.append((line, row))
        self.skip_rows(footer)

    def skip_rows(self, rows: Iterable[tuple[int, Row]]) -> None:
        for self.line, row in rows:
            if "".join(row).strip(BLANK):
                self.skip("skipped rows with no data", " ".join(row))

    def scan(self) -> Iterator[Row]:
        """Read the rows once more, unchecked, to settle a guess."""
        width = len(self.header)
        return (r + [""] * (width - len(r)) for _, r in islice(self._filled(), self.first, None))

    def column(self, place: int) -> Iterator[str]:
        return (row[place] for row in self.scan())

    def skip(self, what: str, text: str) -> None:
        count, first = self.skipped.get(what, (0, ""))
        first = first or f'"{text.strip()[:40]}" in {self.source.unit} {self.line}'
        self.skipped[what] = count + 1, first

    def understood(self) -> str:
        """Say in one line what was made of the file."""
        parts = [self.source.description, *(() if self.source.is_standard else self.notes.values())]
        parts += [f"{what}: {n:,}, such as {first}" for what, (n, first) in self.skipped.items()]
        if self.assumed_utc:
            parts.append("timestamps with no offset are taken as UTC (if local, pass --timezone)")
        line = f"{self.path}: {'; '.join(parts)}."
        return "".join(character if character.isprintable() else " " for character in line)

    def error(self, cause: str) -> InputError:
        if "\0" in cause:
            cause = "a cell has a NUL byte, so the file is damaged there. Mend or remove the line"
        return InputError(f"{self.path}, {self.source.unit} {self.line}: {cause}.")

    def find(self, *names: str) -> int | None:
        """Return the place of the first of these columns that the header has, in any case."""
        for name in names:
            places = [p for p, own in enumerate(self.header) if _key(own) == _key(name)]
            if len(places) > 1:
                raise self.error(f'there are two columns named "{name}". Rename one')
            if places:
                return places[0]
        return None

    def require(self, *names: str) -> int:
        if (place := self.find(*names)) is None:
            raise self.lacks(f'"{names[0]}" column')
        return place

    def lacks(self, what: str, advice: str = "") -> InputError:
        return self.error(f"no {what}{advice}. The header has: {', '.join(self.header)[:160]}")

    def choose(self, wanted: str) -> int:
        """Return the column that a flag names: by its name, its number, or how its name starts."""
        if (place := self.find(wanted)) is not None:
            return place
        if wanted.isdecimal() and 0 < int(wanted) <= self.width:
            return int(wanted) - 1
        places = [p for p, name in enumerate(self.header) if words(name).startswith(words(wanted))]
        if len(places) != 1:
            raise self.lacks(f'single column "{wanted}"')
        return places[0]

    @property
    def has_times(self) -> bool:
        return bool(find_clocks(self))

    def name(self, row: Cells, column: int) -> str:
        if not (name := as_name(spelled(row[column]))):
            raise self.error(f"the {self.header[column]} is empty")
        if "\0" in name:
            raise self.error(name)
        return name

    def time(self, row: Cells, column: int, source: str = "") -> float:
        """Return epoch seconds. `source` names the series, whose order settles a repeated hour."""
        if column not in self._clocks:
            self._clocks[column] = Clock(self, [column])
        return self._clocks[column].read(row, source)

    def number(self, row: Cells, column: int) -> float | None:
        return self.numbers.read(row, column)
