"""The user's settings, beside what a file holds."""

import difflib
import glob
from collections.abc import Collection, Mapping
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

from msgspec.structs import replace

from stream.files.signals.kinds import Signal
from stream.settings import SeriesSettings, Settings

if TYPE_CHECKING:
    from stream.cleaning.signals.kinds import Description


def with_signals(
    settings: Settings, signals: Mapping[str, Signal], only: str | None = None
) -> Settings:
    """Return settings with each series' `kind`, `unit` and `stamps`, unless the user set those.

    A register is left to be recognised, since only one that the user declares is published as
    advances. Each series adds a table to search, so for many, ask for `only` one at a time.
    """
    tables = []
    for name in signals if only is None else signals.keys() & {only}:
        own, signal = settings.for_series(name), signals[name]
        is_open = own.kind == "auto" and signal.kind not in (None, "register")
        kind, unit = signal.kind if is_open else own.kind, own.unit or signal.unit
        said = replace(own, kind=kind, unit=unit, stamps=own.stamps or signal.stamps)
        if said != own:
            tables.append(replace(said, match=glob.escape(name)))
    return replace(settings, series=(*tables, *settings.series))


def as_the_file_says(
    taken_for: "Description", settings: SeriesSettings, signal: Signal | None
) -> "Description":
    """The cleaner needs a whole day to recognise a register, and a file may hold less."""
    is_register = signal and signal.kind == "register" and settings.kind == "auto"
    return taken_for._replace(kind="register") if is_register else taken_for


def unmatched(settings: Settings, names: Collection[str]) -> list[str]:
    """Return a warning for each `[[series]]` table that applies to none of `names`."""
    used = {id(settings.for_series(name)) for name in names}
    warnings = []
    for table in (table for table in settings.series if id(table) not in used):
        start = f'[[series]] match = "{table.match}"'
        if not any(name == table.match or fnmatchcase(name, table.match) for name in names):
            nearest = difflib.get_close_matches(table.match, names, 1, 0)
            advice = "".join(f' The nearest name is "{name}".' for name in nearest)
            warnings.append(f"{start} fits no series, so its settings are not used.{advice}")
        elif table.match != "*":
            warnings.append(f"{start} is not used: an earlier table fits each of its series.")
    return warnings
