"""Columns that say something of the readings beside them: their quality, unit and version."""

import re
from collections import defaultdict
from functools import partial
from operator import itemgetter

from stream.errors import InputError
from stream.files.formats.cells import spelled
from stream.files.formats.source import Cell, Cells
from stream.files.headings import words
from stream.files.signals.flags import FLAG_NAME, Flags, are_flags, is_named_as_flags
from stream.files.signals.units import Unit, unit_in, unit_named
from stream.files.tables.numbers import NO_VALUE, parse_number
from stream.files.tables.table import Table
from stream.files.times.clock import Clock
from stream.messages import Reading

UNIT_NAME = re.compile(
    r"\b(units?( of measure(ment)?)?|uom|(ma(ss|ß))?einheit|eenheid|unit[eéà]|unidade?|enhe[dt])\b"
)
_GRAVITY = {None: 0, "unknown": 1, "uncertain": 2, "estimated": 3, "bad": 4}


def is_flag_column(table: Table, place: int) -> bool:
    if place not in table.flag_columns:
        heading, kind = table.header[place], table.kinds[place]
        cells = partial(map, itemgetter(place), table.sample)
        table.flag_columns[place] = kind not in ("date", "clock") and (
            is_named_as_flags(heading, cells())
            # By all of the column: after a year of "Actual" may come a series of "Forecast".
            or (
                kind == "text"
                and heading != "series"
                and are_flags(cells())
                and are_flags(table.column(place))
            )
        )
    return table.flag_columns[place]


def is_unit_column(table: Table, place: int) -> bool:
    named = UNIT_NAME.search(words(table.header[place]))
    if table.kinds[place] != "text":
        return bool(named) and table.kinds[place] == "empty" and table.source.is_standard
    cells = {row[place].strip() for row in table.sample} - NO_VALUE
    units = [cell for cell in cells if unit_named(cell.partition("/")[0])]
    telling = any(len(unit) > (1 if named else 2) for unit in units)  # A and B may be generators
    return telling or len(units) == len(cells) if named else telling and len(units) == len(cells)


def updated_column(table: Table, clock: Clock) -> int | None:
    """Return the column that says when each row's version was made."""
    named = (
        p for p in clock.block if p not in clock.columns and words(table.header[p]) == "updated"
    )
    return next(named, None)


def companions(
    table: Table, values: list[int], others: list[int], word: re.Pattern[str]
) -> dict[int, list[int]]:
    """Return, for each column of readings, those of `others` that speak of it.

    One speaks of the column whose name it has beside `word`, and else of its neighbours.
    """
    found: dict[int, list[int]] = defaultdict(list)
    names = defaultdict(list)
    for place, heading in enumerate(table.header):
        if place not in others and table.kinds[place] in ("number", "empty"):
            for name in {words(heading), words(re.sub(r"\[.*\]|\(.*\)|[._ ]value$", "", heading))}:
                names[name].append(place)
    unnamed = []
    for other in others:
        rest = " ".join(word.sub("", words(table.header[other])).split())
        if rest and len(names[rest]) == 1:
            found[names[rest][0]].append(other)
        else:
            unnamed.append(other)
    # They follow their readings, unless the first comes before any.
    follow = bool(unnamed and values) and unnamed[0] > values[0]
    groups: list[tuple[list[int], list[int]]] = []
    for place in sorted([*values, *unnamed], reverse=not follow):
        if place in unnamed and groups:
            groups[-1][1].append(place)
        elif place not in unnamed:
            if not groups or groups[-1][1]:
                groups.append(([], []))
            groups[-1][0].append(place)
    for own, speaking in groups:
        for place in own:
            found[place] += speaking
    return {place: found[place] for place in values if found[place]}


def _unit_above(table: Table, block: range, values: list[int]) -> Unit | None:
    """Return a unit that stands alone over a table, in a column other than its readings'."""
    for row in reversed([*table.title, *table.header_rows]):
        filled = [place for place in block if place < len(row) and row[place].strip()]
        if len(filled) == 1 and filled[0] not in values:
            unit = unit_named(cell := row[filled[0]])
            if unit and len(cell.strip()) > 1:  # a letter may be a phase
                return unit
    return None


class Companions:
    """Gives each reading of the columns `values` its flag and version, and its series' unit."""

    def __init__(self, table: Table, clock: Clock, values: list[int]) -> None:
        self._table, self.updated = table, updated_column(table, clock)
        taken = {*values, *clock.columns, self.updated}
        free = [place for place in clock.block if place not in taken]
        self._block_unit = _unit_above(table, clock.block, values)
        self._versions = None if self.updated is None else Clock(table, [self.updated], clock.block)
        self._version: tuple[Cell, float | None] = "", None  # the latest cell, and its time
        self.flag_columns = [place for place in free if is_flag_column(table, place)]
        self.unit_columns = [place for place in free if is_unit_column(table, place)]
        readers = {p: Flags(table.header[p], partial(table.column, p)) for p in self.flag_columns}
        self._flags = {
            place: [(other, readers[other]) for other in own]
            for place, own in companions(table, values, self.flag_columns, FLAG_NAME).items()
        }
        by_row = companions(table, values, self.unit_columns, UNIT_NAME)
        self._units = {place: own[0] for place, own in by_row.items()}
        for place in values:  # as in "1.5 kW"
            cells = (row[place].strip() for row in table.sample[:200])
            if any(cell[-1:].isalpha() and (n := parse_number(cell)) and n.unit for cell in cells):
                self._units[place] = place
                table.numbers.with_mixed_units.add(place)
        # Unless a series is watched, `complete` is needed only if the rows say any of this.
        self.by_row = bool(self._flags or self._units or self._versions)
        self.watched = table.kinds_said.watched
        self._series: dict[tuple[str, object], tuple[str, Unit | None]] = {}

    def state(self, series: str, place: int, key: str = "") -> None:
        """Note what the headings say of a new series. `key` is the part of its name from a cell."""
        table = self._table
        heading = table.header[place]
        own_name = table.source.is_standard or "series" in table.header
        key = "" if own_name else key
        above = [row[place] for row in table.header_rows if row[place] != heading]
        unit = None
        if place not in self._units:
            stated = [unit_in(heading), *(unit_named(c) or unit_in(c) for c in above[::-1])]
            stated += [unit_in(key), self._block_unit, table.title_unit]
            unit = next(filter(None, stated), None)
        said = " ".join([key, heading, *above])
        table.kinds_said.state(series, unit, said, table.source.kinds.get(series, ""))

    def complete(self, reading: Reading, row: Cells, place: int) -> Reading:
        for column, flags in self._flags.get(place, ()):
            cell = row[column]
            if quality := flags.read(cell if type(cell) is str else spelled(cell)):
                if quality == "unknown":
                    self._table.skip("quality flags not understood, and ignored", spelled(cell))
                reading.quality = max(reading.quality, quality, key=_GRAVITY.__getitem__)
        if (unit_column := self._units.get(place)) is not None:
            cell = row[unit_column]
            if unit_column == place:
                cell = (number.unit or "") if (number := parse_number(spelled(cell))) else ""
            if (known := self._series.get((reading.series, cell))) is None:
                known = self._series[reading.series, cell] = self._place(
                    reading.series, spelled(cell)
                )
            reading.series, unit = known
            if unit and reading.value is not None:
                first = self._table.kinds_said.units[reading.series]
                self._table.skip(f"readings in {unit} converted to {first}", spelled(row[place]))
                reading.value = unit.convert(reading.value, first)
        if self._versions:
            reading.updated = self._updated(self._versions, row)
        if reading.series in self.watched:
            self._table.kinds_said.see(reading.series, reading.ts, reading.value)
        return reading

    def _updated(self, clock: Clock, row: Cells) -> float | None:
        if (cell := row[clock.columns[0]]) != self._version[0]:
            self._version = cell, None
            try:
                if spelled(cell).strip().lower() not in NO_VALUE:
                    self._version = cell, clock.read(row)
            except InputError:
                self._table.skip('times in "updated" not understood, and ignored', spelled(cell))
        return self._version[1]

    def _place(self, series: str, cell: str) -> tuple[str, Unit | None]:
        """Return the series for readings in a unit, and that unit if they need converting.

        Those of another quantity, as kW after kWh, cannot be converted and become a series.
        """
        said, unit = self._table.kinds_said, unit_named(cell) or unit_in(cell)
        if unit is None:
            is_other = series in said.units and cell.strip().lower() not in NO_VALUE
            return f"{series}/{cell.strip()}" if is_other else series, None
        kind = self._table.source.kinds.get(series, "")
        if said.units.get(series, unit).base != unit.base:
            series += f"/{unit.base}"
            self._table.notes[series] = f'the unit changes to {unit}, which is read as "{series}"'
        said.state(series, unit, kind=kind)
        return series, None if said.units[series] == unit else unit
