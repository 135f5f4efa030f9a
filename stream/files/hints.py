"""What a user says of a file. Whatever is left as None is found from the file itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Hints:
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    header_row: int | None = None  # from 1; 0 if there is no header
    decimal: str | None = None
    dayfirst: bool | None = None
    hour_ending: bool | None = None
    time_column: tuple[str, ...] = ()  # each a name, the start of one, or a number from 1
    series_column: tuple[str, ...] = ()
    value_column: tuple[str, ...] = ()
