"""A cell is text, or the number or time that its file stores it as."""

import re
import unicodedata
from datetime import MAXYEAR, date, datetime, time, timedelta

from stream.files.formats.source import Cell, Exact

_EPOCH = re.compile(r"(\d{9,10}|\d{13}|\d{16}|\d{19})(\.\d*)?")
# Spaces of every width look alike, and some characters do not show at all.
SPACES = dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F], " ") | dict.fromkeys(
    [0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF], ""
)
_PLAIN = {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)} | SPACES


def as_cell(value: object) -> Cell:
    if type(value) is float or type(value) is str or type(value) is int:
        return value
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value)
    if isinstance(value, datetime) and value.year < MAXYEAR:
        # A workbook stores fractions of a day, which miss by a hair.
        return (value + timedelta(seconds=0.5)).replace(microsecond=0)
    return value if isinstance(value, (date, time, timedelta)) else str(value)


def spelled(cell: Cell) -> str:
    """Return a cell as text, to use it as a name or to tell a table's layout.

    >>> [spelled(cell) for cell in (7.0, time(13, 5), date(2026, 3, 1))]
    ['7', '13:05:00', '2026-03-01']
    """
    if isinstance(cell, str):
        return cell
    if isinstance(cell, (int, float)):
        return Exact(repr(cell).removesuffix(".0"))
    if isinstance(cell, date):
        return cell.isoformat()
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.combine(date.min, time())
    minutes, seconds = divmod(round(cell.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def unwrapped(cell: str) -> str:
    """Return a cell without what makes a spreadsheet keep it as text."""
    cell = cell.strip() if cell.isascii() else cell.translate(_PLAIN).strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def as_name(cell: str) -> str:
    """Return a name with plain spaces, and without a mark that keeps it from being a formula."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(SPACES))
    return (
        re.sub(r"^'(?=[-+=@])|^=\"(.*)\"$", r"\1", cell.strip())
        if cell[:1] in "'= "
        else cell.strip()
    )


def is_epoch(cell: str) -> bool:
    return bool(_EPOCH.fullmatch(cell.strip()))
