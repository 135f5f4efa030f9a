"""Read stacked tables. Those that go on in time are one series, and those that clash are two."""

import math
import pickle
import tempfile
from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, count, islice
from typing import IO

from stream.files.formats.source import Cells, stem
from stream.files.formats.typed import typed_source
from stream.files.signals.kinds import Signal
from stream.files.tables.header import date_place, has_reading
from stream.files.tables.stacks.sections import Line, Section, find_sections, labels_of
from stream.files.tables.table import Table
from stream.messages import Reading

Reader = Callable[[Table], Iterator[Reading]]
HELD = 5000  # rows


def read_stacked(table: Table, read: Reader) -> Iterator[Reading]:
    """Return what `read` makes of each of a file's tables."""
    if table.source.has_header:
        return read(table)
    # A title may be part of the first table's name, and other rows may be other tables.
    is_plain = not table.title and table.is_even
    if not is_plain and any(map(has_reading, [*table.title, *table.sample])):
        sections, tail = find_sections(table)
        if sections[1:]:
            return _read_sections(table, read, sections, tail, 0)
    if table.date_place is None:
        return read(table)
    if above := sum(
        has_reading(row) and date_place(row) == table.date_place for row in table.title
    ):
        table.notes["above"] = f"rows above the header that look like readings, left out: {above:,}"
    table.stops_at_break = True  # which spares a file of one table the search for others
    return chain(read(table), _read_after_break(table, read))


def _read_after_break(table: Table, read: Reader) -> Iterator[Reading]:
    table.stops_at_break = False
    if not (line := table.break_line):
        return
    sections, tail = find_sections(table)
    if not sections:
        raise table.error("the rows break off here, and no table follows")
    yield from _read_sections(table, read, sections, tail, line)


@dataclass
class _Group:
    """Sections with one header and one label, which are read as one table."""

    label: str
    sections: list[Section] = field(default_factory=list)
    chunks: list[int] = field(default_factory=list)  # where its rows are in the temporary file

    def open(self, whole: Table, file: IO[bytes]) -> Table:
        first = self.sections[0]
        top = [*first.above, *first.header]

        def rows() -> Iterator[tuple[int, Cells]]:
            yield from ((line, list(row)) for line, row in top)
            for start in self.chunks:
                file.seek(start)
                yield from pickle.load(file)

        source = replace(whole.source, rows=typed_source("", rows).rows, typed=rows, batches=None)
        hints = whole.hints
        if hints.header_row and hints.header_row not in (line for line, _ in top):
            hints = replace(hints, header_row=None)
        table = Table(whole.path, whole.timezone, hints, source)
        table.is_joined, table.conventions = True, whole.conventions
        return table

    def numbered(self, table: Table, read: Reader) -> Iterator[tuple[int, Reading]]:
        """Yield each reading with the place of its section."""
        ends = [section.end for section in self.sections]
        return ((bisect_left(ends, table.line), reading) for reading in read(table))


def _set_aside(table: Table, sections: list[Section], file: IO[bytes]) -> list[_Group]:
    """Copy each group's rows to `file`, so that none has to read through the others'."""
    groups: dict[object, _Group] = {}
    rows = (table.source.typed or table.source.rows)()
    labels = labels_of(sections) if sections[1:] else [""]
    for section, label in zip(sections, labels, strict=True):
        group = groups.setdefault((section.layout, label), _Group(label))
        group.sections.append(section)
        own = _between(rows, section.start, section.end)
        while chunk := list(islice(own, HELD)):
            group.chunks.append(file.tell())
            pickle.dump(chunk, file)
    return list(groups.values())


def _between(
    rows: Iterator[tuple[int, Cells]], start: int, end: int
) -> Iterator[tuple[int, Cells]]:
    for line, row in rows:
        if line > start:
            yield line, row
        if line >= end:
            return


@dataclass
class _Piece:
    """The readings that one section has under one name."""

    group: int
    stamps: "array[float]" = field(default_factory=lambda: array("d"))
    values: "array[float]" = field(default_factory=lambda: array("d"))
    first: float = math.inf
    last: float = -math.inf
    unit: str | None = None

    def clashes(self, other: "_Piece") -> bool:
        """Say whether they share times and disagree, more than downloads that overlap do."""
        if self.first > other.last or other.first > self.last:
            return False
        own = dict(zip(self.stamps, self.values, strict=True))
        same = [own[ts] == v for ts, v in zip(other.stamps, other.values, strict=True) if ts in own]
        mostly = len(same) > min(len(own), len(other.stamps)) / 2
        return not all(same) and (mostly or same.count(False) > max(len(same) / 2, 1))


def _name_for(piece: _Piece, name: str, series: dict[str, list[_Piece]]) -> str:
    """Return the series that a piece goes on with, or else a new one: `name`, `name/2` and on."""
    fitting = []
    for number in count(1):
        if (own := name if number == 1 else f"{name}/{number}") not in series:
            break
        if all(piece.unit == other.unit and not piece.clashes(other) for other in series[own]):
            fitting.append(own)
    chosen = max(fitting, key=lambda n: series[n][-1].group == piece.group, default=own)
    series.setdefault(chosen, []).append(piece)
    return chosen


def _find_names(
    table: Table, read: Reader, groups: list[_Group], file: IO[bytes]
) -> dict[tuple[int, int, str], str]:
    """Return the series for each group, section and name within that."""
    names: dict[tuple[int, int, str], str] = {}
    series: dict[str, list[_Piece]] = {}
    for place, group in enumerate(groups):
        part = group.open(table, file)
        pieces: dict[tuple[int, str], _Piece] = defaultdict(lambda: _Piece(place))  # noqa: B023
        for section, reading in group.numbered(part, read):
            piece = pieces[section, reading.series]
            if reading.value is not None and math.isfinite(reading.value):
                piece.stamps.append(reading.ts)
                piece.values.append(reading.value)
        signals = part.signals
        for (section, name), piece in pieces.items():
            if piece.stamps:
                piece.first, piece.last = min(piece.stamps), max(piece.stamps)
            piece.unit = signals.get(name, Signal()).unit
            own = "" if group.label and name == stem(table.path) else name
            whole = "/".join(filter(None, (group.label, own)))
            names[place, section, name] = _name_for(piece, whole, series)
    return names


def _read_sections(
    table: Table, read: Reader, sections: list[Section], tail: list[Line], from_line: int
) -> Iterator[Reading]:
    table.skipped.clear()
    with tempfile.TemporaryFile() as file:
        groups = _set_aside(table, sections, file)
        names = _find_names(table, read, groups, file)
        for place, group in enumerate(groups):
            part = group.open(table, file)
            part.skipped = table.skipped
            for section, reading in group.numbered(part, read):
                if part.line >= from_line:
                    reading.series = names[place, section, reading.series]
                    yield reading
            signals = part.signals
            table.parts_signals |= {
                name: signals[own]
                for (at, _, own), name in names.items()
                if at == place and own in signals
            }
            table.assumed_utc |= part.assumed_utc
            table.notes = table.notes | part.notes if place == 0 else part.notes | table.notes
    table.skip_rows([*(line for own in sections[1:] for line in own.above), *tail])
    if sections[1:]:
        table.notes["stack"] = (
            f"{len(sections):,} tables, one under another, with {len(set(names.values())):,} series"
        )
