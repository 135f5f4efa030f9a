"""The asset table: who feeds whom, which register counts what, and each series' own settings."""

import glob
import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cached_property
from itertools import chain
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict, replace

from stream.errors import InputError
from stream.settings import SeriesSettings, Settings


class Asset(Struct, frozen=True, gc=False):
    """A row. Its relations hold from `start` up to `end`."""

    series: str
    parent: str | None = None
    sign: int = 1
    register: str | None = None
    start: float = -math.inf
    end: float = math.inf
    settings: tuple[tuple[str, Any], ...] = ()
    line: int = 0
    labels: tuple[tuple[str, str], ...] = ()  # only the console reads them


class RowError(InputError):
    def __init__(self, row: Asset, cause: str) -> None:
        super().__init__(cause)
        self.line = row.line


class Assets:
    """Raises RowError for rows that overlap, or that make a series its own ancestor."""

    def __init__(self, rows: Iterable[Asset] = ()) -> None:
        self.rows: dict[str, list[Asset]] = defaultdict(list)  # by series
        self.children: dict[str, list[Asset]] = defaultdict(list)  # by parent
        for row in rows:
            self._add(row)
        self.rows, self.children = dict(self.rows), dict(self.children)
        self._check_cycles()

    def _add(self, row: Asset) -> None:
        if row.register == row.series:
            raise RowError(row, f'"{row.series}" cannot be its own register')
        for other in self.rows[row.series]:
            if row.start < other.end and other.start < row.end:
                cause = f'"{row.series}" has a row for that time already, in line {other.line}'
                raise RowError(row, f"{cause}. Give them a start and an end that do not overlap")
        self.rows[row.series].append(row)
        if row.parent:
            self.children[row.parent].append(row)

    def _check_cycles(self) -> None:
        """Two feeders may feed each other in turn, so a cycle must hold at one time."""
        clear: set[str] = set()  # no cycle lies above these at any time
        for name in self.children.keys() & self.rows.keys():
            paths = [([name], -math.inf, math.inf)]
            while paths:
                path, start, end = paths.pop()
                for row in self.rows.get(path[-1], ()):
                    since, until = max(start, row.start), min(end, row.end)
                    if not row.parent or row.parent in clear or since >= until:
                        continue
                    if row.parent in path:
                        loop = " → ".join([*path[path.index(row.parent) :], row.parent])
                        raise RowError(row, f"a series cannot feed itself: {loop}")
                    paths.append(([*path, row.parent], since, until))
            clear.add(name)

    @cached_property
    def groups(self) -> dict[str, str]:
        """For each series that has relatives, the name of one at the top of their tree."""
        links = defaultdict(list)
        for row in chain.from_iterable(self.rows.values()):
            for other in filter(None, (row.parent, row.register)):
                links[row.series].append(other)
                links[other].append(row.series)
        tops = sorted(n for n in self.children if not any(r.parent for r in self.rows.get(n, ())))
        groups: dict[str, str] = {}
        for top in chain(tops, sorted(links)):
            waiting = [top]
            while waiting:
                if (name := waiting.pop()) not in groups:
                    groups[name] = top
                    waiting += links[name]
        return groups

    @cached_property
    def _members(self) -> dict[str, list[str]]:
        members = defaultdict(list)
        for name, group in self.groups.items():
            members[group].append(name)
        return members

    def rows_about(self, names: Collection[str]) -> list[Asset]:
        """Return the rows of some series, and of all their relatives."""
        groups = dict.fromkeys(self.groups[name] for name in names if name in self.groups)
        own = dict.fromkeys(chain(names, *(self._members[group] for group in groups)))
        return [row for name in own for row in self.rows.get(name, ())]

    def ancestors(self, name: str) -> set[str]:
        found, waiting = set[str](), [name]
        while waiting:
            parents = {row.parent for row in self.rows.get(waiting.pop(), ()) if row.parent}
            waiting += parents - found
            found |= parents
        return found

    def counted_once(self, names: Collection[str]) -> list[str]:
        """Return those that can be added up: no register of another, and no parent of any."""
        rows = [row for name in names for row in self.rows.get(name, ())]
        twice = {row.register for row in rows}.union(*map(self.ancestors, names))
        return [name for name in names if name not in twice]

    def settings_of(self, name: str, own: SeriesSettings) -> SeriesSettings:
        """Return a series' settings with its cells laid over them. Raises RowError."""
        for row in self.rows.get(name, ()):
            if cells := dict(row.settings):
                if "kind" in cells or "cumulative" in cells:  # two spellings of one thing
                    cells = {"kind": "auto", "cumulative": False} | cells
                try:
                    own = SeriesSettings(**asdict(own) | cells)
                except InputError as error:
                    raise RowError(row, str(error)) from None
        return own

    def over(self, settings: Settings, *names: str) -> Settings:
        """Return settings in which some series have their cells. Each adds a table to search."""
        own = (
            replace(self.settings_of(name, settings.for_series(name)), match=glob.escape(name))
            for name in names
            if name in self.rows
        )
        return replace(settings, series=(*own, *settings.series))
