"""Dates and times of day, as people spell them."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from stream.errors import InputError

FIRST_DAY = date(1970, 1, 1).toordinal()
NEXT_DAY = " (+1)"  # after a time of day, as in a timetable
# How each month starts in English, German, French, Spanish, Italian, Dutch and Portuguese.
MONTHS = (
    "jan|ene|gen",
    "fe[bv]",
    "mar|mae|mrz|mrt|maa",
    "a[bpv]r",
    "ma[yig]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "se[pt]",
    "o[ckut]t",
    "nov",
    "d[ei][cz]",
)
_DATE = re.compile(
    r"(?:[^\W\d]{2,10}\.?,?\s+)??"  # a weekday
    r"(?:(?P<y>\d{4})\s*[-/.年 ]\s*(?P<m>\d\d?|[^\W\d]{3,})\s*[-/.月 ]\s*(?P<d>\d\d?)日?"
    r"|(?P<Y>(?:19|20)\d\d)(?P<M>[01]\d)(?P<D>[0-3]\d)(?=\d{4}$|\d{6}$|\D|$)"
    r"|(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?(?P<c>\d{4}|\d\d)"
    r"|(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<name>[^\W\d]{3,})[-/ .,]*(?P<year>\d{4}|\d\d)"
    r"|(?P<Name>[^\W\d]{3,})[-/ .]+(?P<Day>\d\d?)(?:st|nd|rd|th)?[-/ ,]+(?P<Year>\d{4}|\d\d))"
    r"(?:\.(?!\d))?(?:\s*(?:[T_:,;@]|- |at |um )?\s*)",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(?:(?P<h>\d\d?)(?:[:.h](?P<m>\d\d)(?:[:.](?P<s>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))"
    r"|(?P<H>[012]\d)(?P<M>[0-5]\d)(?P<S>[0-5]\d)?|(?<=\dT)(?P<alone>[012]\d)(?!\d))"
    r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?|uhr\b|h\b)?\s*",
    re.IGNORECASE,
)
_RANGE = re.compile(r"(?:[-\u2013\u2014~] |[\u2013\u2014~/]|to |bis )\s*\w.*", re.IGNORECASE)
_HOURS = re.compile(r"([012]?\d) ?[-\u2013] ?([012]?\d)")  # as in 13-14
_ZONE = re.compile(r"\(?((?:UTC|GMT)?\s?[-+]\d\d?(?::?\d\d)?|[A-Za-z]+(?:/[A-Za-z_]+)*|\*)\)?\s*")
# What adds nothing: the letter of a repeated hour, as in 2A:00, or a zone's name by its offset.
_ODDITY = re.compile(
    r"(?<=\d)[AB](?=:\d\d)|(?<= )[A-Z]{2,4}T(?= ?[-+]\d\d:?\d\d$)"
    r"|(?<=[-+]\d\d:\d\d)\[[\w/]+\]$|(?<=[-+]\d{4}) (\([\w ]+\)|[A-Z]{3,5})$"
)
_LETTER = re.compile("[A-Z]")
_IN_TITLE = re.compile(
    r"(?<![\d./-])(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?\.?[- ][^\W\d]{3,}[- ]\d{4}"
    r"|\b[^\W\d]{3,} \d\d?,? \d{4})(?![\d/-]|\.\d)"
)
_NUMERIC = re.compile(r"(?<![\d/.-])(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")


class Stamp(NamedTuple):
    day: date | None
    seconds: float | None  # since midnight; a whole day for 24:00
    zone: str  # as it is written, if it is


def _month(name: str) -> int:
    plain = unicodedata.normalize("NFD", name.lower()).encode("ascii", "ignore").decode()
    found = (number for number, start in enumerate(MONTHS, 1) if re.match(start, plain))
    return int(name) if name.isdecimal() else next(found, 0)


def _year(text: str) -> int:
    return int(text) + (0 if len(text) == 4 else 2000 if text < "70" else 1900)


@lru_cache(maxsize=1024)
def _day(year: str, month: str, day: str) -> date:
    return date(_year(year), _month(month), int(day))


def date_in(text: str) -> str:
    """Return the date that a cell starts with, as it is written, or else the whole cell."""
    return found[0] if (found := _DATE.match(text)) else text


def dates_within(text: str) -> list[str]:
    """Return the dates in a title, as they are written.

    >>> dates_within("Meter 20250519, for 19/05/2025 (19 May 2025)")
    ['19/05/2025', '19 May 2025']
    """
    found = (match[0] for match in _IN_TITLE.finditer(text))
    return [written for written in found if (stamp := shape_of(written)) and stamp.day]


def _read_date(found: re.Match[str], dayfirst: Callable[[str], bool]) -> date:
    if found["a"]:
        a, b = found["a"], found["b"]
        return _day(found["c"], *((b, a) if int(a) == int(b) or dayfirst(found[0]) else (a, b)))
    parts = (("y", "m", "d"), ("Y", "M", "D"), ("year", "name", "day"), ("Year", "Name", "Day"))
    return _day(*next(map(found.__getitem__, names) for names in parts if found[names[0]]))


def _read_clock(found: re.Match[str]) -> float:
    hour, minute = (
        int(found["h"] or found["H"] or found["alone"]),
        int(found["m"] or found["M"] or 0),
    )
    second = float((found["s"] or found["S"] or "0").replace(",", "."))
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"] in "pP")
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second >= 61 or seconds > 86_400:
        raise ValueError
    return seconds


def parse_stamp(text: str, dayfirst: Callable[[str], bool]) -> Stamp | None:
    """Return a date, a time of day or both, or None if `text` is neither. A range gives its start.

    `dayfirst` is asked about a date whose order is open. Raises InputError for an impossible one.

    >>> parse_stamp("Tue, 3 Mar 26 1:15 PM EST", lambda _: True)
    Stamp(day=datetime.date(2026, 3, 3), seconds=47700.0, zone='EST')
    >>> parse_stamp("01.02.2026 23:00 - 02.02.2026 00:00", lambda _: True)
    Stamp(day=datetime.date(2026, 2, 1), seconds=82800.0, zone='')
    """
    if len(text) > 100:
        return None
    if text.endswith(NEXT_DAY):
        stamp = parse_stamp(text.removesuffix(NEXT_DAY), dayfirst)
        if not (stamp and stamp.day and stamp.day < date.max):
            return None
        return stamp._replace(day=stamp.day + timedelta(1))
    if (hours := _HOURS.fullmatch(text)) and (int(hours[2]) - int(hours[1])) % 24 == 1:
        text = f"{hours[1]}:00"
    if _LETTER.search(text, 1) and (found := _ODDITY.search(text)):
        text = text[: found.start()] + text[found.end() :]
    day = _DATE.match(text)
    clock = _CLOCK.match(text, day.end() if day else 0)
    if not day and not (clock and (":" in text or clock["half"])):
        return None
    at = clock.end() if clock else day.end() if day else 0
    zone = _ZONE.match(text, at) if clock and not _RANGE.match(text, at) else None
    if (rest := text[zone.end() if zone else at :]) and not _RANGE.fullmatch(rest):
        return None
    try:
        return Stamp(
            _read_date(day, dayfirst) if day else None,
            _read_clock(clock) if clock else None,
            zone[1] if zone else "",
        )
    except InputError:
        raise
    except ValueError:
        raise InputError(f'"{text}" is not a possible date or time') from None


@lru_cache(maxsize=4096)
def shape_of(text: str) -> Stamp | None:
    """Return what `text` would be in either order of day and month, to see which parts it has."""
    for dayfirst in (lambda _: True, lambda _: False):
        try:
            return parse_stamp(text.strip(), dayfirst)
        except InputError:
            continue
    return None


def is_day_first(cells: Iterable[str], usual: bool | None = None) -> bool | None:
    """Say in which order a file has day and month. Only a day over 12 beats the `usual` one."""
    dates, count, marks = set(), 0, set()
    for found in filter(None, map(_NUMERIC.search, cells)):
        first, second = int(found[1]), int(found[3])
        if max(first, second) > 12:
            return first > 12
        dates.add((_year(found[4]), first, second))
        marks.add(found[2])
        count += 1
    if usual is not None:
        return usual
    if len(dates) > 1 and count >= 12 * (len(dates) - 1) and all(a * b for _, a, b in dates):
        for dayfirst in (True, False):  # readings run on from one day into the next
            days = [date(y or 1, *((b, a) if dayfirst else (a, b))) for y, a, b in dates]
            if (max(days) - min(days)).days == len(days) - 1:
                return dayfirst
    return True if marks == {"."} else None  # no country puts the month first with dots
