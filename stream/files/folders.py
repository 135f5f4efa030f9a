"""Several files, or folders of them, as one table."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import unquote

from stream.errors import InputError
from stream.files.formats.source import stem
from stream.files.headings import words
from stream.files.hints import Hints
from stream.files.tables.table import Table
from stream.messages import Reading
from stream.timestamps import DAY

NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
# Folders that only cut a table into handy parts.
_CUT_BY = re.compile(
    r"(.* )?(year|quarter|month|week|day|night|hour|date|time|timestamp|dt|ds|ts|yyyy|mm|dd)"
    r"|bucket|shard|part|partition|batch|run"
)
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)(?:[-_]?(\d\d))?(?!\d)")
# What Spark, Dask, Arrow and DuckDB call their files.
_PART = re.compile(r"part([-_]\d.*)?|data_\d+|[0-9a-f]{32}-\d+|\d{6}_\d+")
NEAR_DAYS = 45  # to its readings, for digits in a file's name to be its date


@dataclass(frozen=True)
class Input:
    path: Path
    partitions: tuple[tuple[str, str], ...] = ()  # from folders such as `meter=7`
    is_part: bool = False  # of a table that has other files, now or on another night

    def hints(self, given: Hints) -> Hints:
        """Leave out the names' columns that are folders."""
        folders = dict(self.partitions)
        return replace(
            given, series_column=tuple(c for c in given.series_column if c not in folders)
        )

    def name_of(self, table: Table, given: Hints, first: Reading) -> str:
        """Return a series' name in the whole table, from its first reading in this file."""
        is_named = "names in" in table.notes or table.source.is_standard
        is_after_file = not is_named and first.series == stem(self.path)
        if keys := self._keys(table, given):
            is_alone = is_after_file or (table.has_one_value_column and not is_named)
            return "/".join(keys if is_alone else [*keys, first.series])
        return self._bare_name(first.ts) if is_after_file and self.is_part else first.series

    def _keys(self, table: Table, given: Hints) -> list[str]:
        folders = dict(self.partitions)
        if given.series_column or "series" in table.header or "series" in folders:
            return [folders[key] for key in given.series_column or ["series"] if key in folders]
        own = (pair for pair in self.partitions if not _CUT_BY.fullmatch(words(pair[0])))
        return [value for _, value in own if not re.match(r"\d{4}-\d\d", value)]

    def _bare_name(self, ts: float) -> str:
        """Return the file's name without its date or its part's number, or else its folder's."""

        def undated(found: re.Match[str]) -> str:
            with suppress(ValueError):
                year, month, day = (int(number or 1) for number in found.groups())
                if abs(datetime(year, month, day, tzinfo=UTC).timestamp() - ts) < NEAR_DAYS * DAY:
                    return ""
            return found[0]

        folders = (part for part in reversed(self.path.absolute().parent.parts) if "=" not in part)
        for name in (stem(self.path), *folders):
            if (bare := _DATE.sub(undated, name).strip("-_ ")) and not _PART.fullmatch(bare):
                return bare
        return stem(self.path)


def find_inputs(paths: Iterable[Path], *, has_others: bool = False) -> list[Input]:
    """Return the files in the order given, and those of a folder by their names."""
    found, paths = dict[Path, Input](), list(paths)
    for path in paths:
        files = list(_files_in(path)) if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path}: the folder has no files.")
        is_part = has_others or len(paths) > 1 or path.is_dir()
        for file in files:
            found.setdefault(file.resolve(), Input(file, _partitions(file) * is_part, is_part))
    return list(found.values())


def _files_in(folder: Path) -> Iterator[Path]:
    """Names that start with a dot or an underscore are a writer's own notes, as `_SUCCESS` is."""

    def by_number(name: str) -> list[str]:
        return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]

    for name in sorted(os.listdir(folder), key=by_number):  # noqa: PTH208
        if not name.startswith((".", "_")):
            yield from _files_in(path) if (path := folder / name).is_dir() else [path]


def _partitions(file: Path) -> tuple[tuple[str, str], ...]:
    pairs = (part.partition("=") for part in file.parent.parts)
    return tuple((key, unquote(value)) for key, _, value in pairs if value not in ("", NO_VALUE))
