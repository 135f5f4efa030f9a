"""The asset table's file."""

import difflib
import math
from functools import lru_cache
from pathlib import Path
from typing import Any

import msgspec

from stream.errors import InputError
from stream.files.hints import Hints
from stream.files.tables.table import BLANK, Table
from stream.files.times.clock import Clock
from stream.relations.assets import Asset, Assets, RowError
from stream.settings import SeriesSettings, Settings

RELATIONS = ("series", "parent", "sign", "register", "start", "end")
SETTINGS = {f.name: f.type for f in msgspec.structs.fields(SeriesSettings) if f.name != "match"}
NEAR_MISS = 0.8  # a column that is this like one of ours is a slip, and not a label
_SIGNS = {"": 1, "1": 1, "+1": 1, "+": 1, "1.0": 1, "-1": -1, "-": -1, "\u22121": -1, "-1.0": -1}


def _columns(table: Table) -> dict[str, int]:
    known, found = (*RELATIONS, *SETTINGS), dict[str, int]()
    table.line = table.header_line
    for place, heading in enumerate(table.header):
        name = heading.strip().lower().replace(" ", "_")
        if name in found:
            raise table.error(f'there are two columns "{name}"')
        if name in known:
            found[name] = place
        elif near := difflib.get_close_matches(name, known, 1, NEAR_MISS):
            raise table.error(
                f'there is no column "{heading}". Did you mean "{near[0]}"? '
                "If it is a label of your own, give it another name"
            )
    return found | {"series": found["series"] if "series" in found else table.require("series")}


def load_assets(
    settings: Settings, like: Table | None = None, *, with_labels: bool = False
) -> Assets:
    """Return the table that the settings name. Its times and numbers are read as `like`'s are."""
    if not settings.assets:
        return Assets()
    path = Path(settings.assets)
    if like:
        hints = Hints(dayfirst=like.hints.dayfirst)
        return read_assets(Table(path, like.timezone, hints, like=like.conventions), settings)
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    return _shared(settings, with_labels, status.st_mtime_ns, status.st_size)


@lru_cache(1)
def _shared(settings: Settings, with_labels: bool, *_: int) -> Assets:
    """A process's roles share one copy, until the file changes."""
    return read_assets(Table(Path(settings.assets or ""), None, Hints()), settings, with_labels)


def read_assets(table: Table, beneath: Settings, with_labels: bool = False) -> Assets:
    """Read `series[,parent,sign,register,start,end]` and any settings. Other columns are labels."""
    columns = _columns(table)
    names = [name for name in SETTINGS if name in columns]
    clocks = {name: Clock(table, [columns[name]]) for name in ("start", "end") if name in columns}
    relations = [columns.get(name, -1) for name in RELATIONS[:4]]
    places, width, rows = [columns[name] for name in names], len(table.header), []

    others = sorted(set(range(width)) - set(columns.values())) if with_labels else []
    headings = [(table.header[place].strip(), place) for place in others]

    @lru_cache(4096)
    def settings(*cells: str) -> tuple[tuple[str, Any], ...]:
        pairs = zip(names, cells, strict=True)
        return tuple(
            (n, _setting(table, n, c.strip(), columns[n])) for n, c in pairs if c.strip(BLANK)
        )

    for line, cells in table.source.rows():
        if line <= table.header_line or not "".join(cells).strip(BLANK):
            continue
        table.line, row = line, [*cells, *[""] * (width + 1 - len(cells))]
        if "".join(row[width:]).strip(BLANK):
            raise table.error(f"{len(cells)} cells, but the header has {width}")
        series, parent, sign, register = (row[place].strip(BLANK) for place in relations)
        if not series:
            raise table.error("the series has no name")
        if sign not in _SIGNS:
            raise table.error(f'the sign is 1 or -1, and not "{sign}"')
        span = {"start": -math.inf, "end": math.inf}
        for name, clock in clocks.items():
            clock.ending = False
            if row[columns[name]].strip(BLANK):
                span[name] = clock.read(row, series)
        if span["end"] <= span["start"]:
            raise table.error("its end must be after its start")
        own, (start, end) = settings(*map(row.__getitem__, places)), span.values()
        labels = tuple((name, cell) for name, at in headings if (cell := row[at].strip(BLANK)))
        relatives = parent or None, _SIGNS[sign], register or None
        rows.append(Asset(series, *relatives, start, end, own, line, labels))
    try:
        assets = Assets(rows)
        kinds = {
            (row.settings, id(beneath.for_series(row.series))): row for row in rows if row.settings
        }
        for each in kinds.values():
            assets.settings_of(each.series, beneath.for_series(each.series))
    except RowError as error:
        table.line = error.line
        raise table.error(str(error)) from None
    return assets


def _setting(table: Table, name: str, cell: str, place: int) -> object:
    kind, value = SETTINGS[name], cell if name in ("unit", "timezone") else cell.lower()
    is_number = any(word in str(kind) for word in ("float", "int"))
    try:
        number = table.number([""] * place + [cell], place) if is_number else None
        if value.lstrip("+-") == "nan" and is_number:
            raise InputError("it is not a number. Leave the cell empty")
        return msgspec.convert(value if number is None else number, kind, strict=False)
    except (msgspec.ValidationError, InputError) as error:
        raise table.error(f'"{cell}" cannot be the setting {name}: {error}') from None
