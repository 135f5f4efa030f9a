"""NEM12, the Australian market operator's format for interval meter data."""

import re
from datetime import datetime
from functools import cache
from pathlib import Path

from stream.errors import InputError
from stream.files.formats.source import STANDARD_HEADER, Row, Rows, Source

MARKET_TIME = "+10:00"  # all year, in every state
# By a flag's letter. Null has a zero for no reading, and a variable day is left to its 400 records.
FLAGS = {
    "A": "",
    "N": "",
    "V": "variable",
    "E": "estimated",
    "S": "substituted",
    "F": "substituted",
}
_VALUE, _QUALITY = map(STANDARD_HEADER.index, ("value", "quality"))


def is_nem12(first: Row) -> bool:
    return [cell.strip().upper() for cell in first[:2]] == ["100", "NEM12"] or (
        first[:1] == ["200"] and len(first) >= 9 and first[8] in ("5", "15", "30")
    )


def nem12_source(path: Path, records: Source) -> Source:
    """Return a series for each meter's channel, with each interval stamped at its start."""
    kinds: dict[str, str] = {}

    def rows() -> Rows:
        yield 1, list(STANDARD_HEADER)
        name, unit, minutes = "", "", 0
        day: list[tuple[int, Row]] = []  # held, since 400 records may follow to qualify it
        for line, record in records.rows():
            kind = record[0].strip() if record else ""
            try:
                if kind == "400":
                    if not 1 <= int(record[1]) <= int(record[2]) <= len(day):
                        raise ValueError("the 300 record before it has no such intervals")
                    _flag(day[int(record[1]) - 1 : int(record[2])], record[3])
                    continue
                yield from day
                day = []
                if kind == "200":
                    name, unit, minutes = f"{record[1]}/{record[4]}", record[7], int(record[8])
                    kinds[name] = "energy"
                elif kind == "300":
                    intervals = _intervals(record, minutes)
                    updated = _updated("".join(record[len(intervals) + 5 :][:1]).strip())
                    day = [(line, [name, *cells, "", unit, updated]) for cells in intervals]
                    _flag(day, record[2 + len(day)])
                elif name and kind not in ("100", "500", "900") and "".join(record).strip("\x1a "):
                    raise ValueError("the kind is unknown")
            except (ValueError, IndexError, ZeroDivisionError) as error:
                raise InputError(
                    f"{path}, line {line}: not a valid NEM12 record of kind {kind[:9]} ({error})."
                ) from None
        yield from day

    return Source.of_standard("NEM12, in market time", rows, kinds, separator=records.separator)


def _flag(intervals: list[tuple[int, Row]], flag: str) -> None:
    letter = flag.strip()[:1].upper()
    for _, row in intervals:
        row[_QUALITY] = FLAGS.get(letter, f"flag {flag}")
        if letter == "N":
            row[_VALUE] = ""


def _updated(text: str) -> str:
    """Return a 300 record's UpdateDateTime, unless a spreadsheet has rounded it to 2.03E+13."""
    return f"{text[:8]}T{text[8:]}{MARKET_TIME}" if re.fullmatch(r"\d{12}(\d\d)?", text) else ""


@cache
def _times_of_day(minutes: int) -> list[str]:
    return [f"T{m // 60:02}:{m % 60:02}:00{MARKET_TIME}" for m in range(0, 1440, minutes)]


def _intervals(record: Row, minutes: int) -> list[tuple[str, str]]:
    if not minutes:
        raise ValueError("no 200 record comes before it")
    if minutes < 0 or 1440 % minutes:
        raise ValueError(f"a day has no whole number of intervals of {minutes} minutes")
    day, count = datetime.strptime(record[1] + MARKET_TIME, "%Y%m%d%z").date(), 1440 // minutes
    values, quality = record[2 : 2 + count], "".join(record[2 + count : 3 + count])
    if not quality[:1].isalpha() or any(value[:1].isalpha() for value in values):
        raise ValueError(f"{count} readings and then a quality flag are expected")
    date = day.isoformat()
    return [
        (date + time, value) for time, value in zip(_times_of_day(minutes), values, strict=True)
    ]
