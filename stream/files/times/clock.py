"""Read a row's time, from one column or from several."""

import re
from datetime import UTC, date, datetime, tzinfo
from functools import cached_property, lru_cache
from itertools import pairwise

from stream import timestamps
from stream.errors import InputError
from stream.files.formats.cells import is_epoch, spelled, unwrapped
from stream.files.formats.source import Cell, Cells
from stream.files.headings import words
from stream.files.times.changes import Changes
from stream.files.times.dates import FIRST_DAY, Stamp, is_day_first, parse_stamp, shape_of
from stream.files.times.numbered import NumberedParts
from stream.files.times.offsets import Offsets
from stream.files.times.timed_table import TimedTable
from stream.files.times.zones import (
    ABBREVIATIONS,
    EPOCH,
    REPEAT_MARKS,
    LocalClock,
    named_zone,
    steady_offset,
    zone_in_heading,
)
from stream.timestamps import DAY, HOUR

PARTS = {  # columns of numbers that together tell a time
    "year": r"year|yr|jahr|ann[eé]e|a[ñn]n?o",
    "month": r"month|mo|monat|mois|mes",
    "day": r"day|dy|tag|jour|d[ií]a",
    "hour": r"(\w+ )?(hour|hr|he|stunde|heure|h?ora|uur)( ?(end|begin|start|of).*)?|time",
    "minute": r"minute|min",
    "period": r"(\w+ )?(period|interval|sp|half hour|quarter)( (number|no|id|index))?",
}
ENDING = re.compile(r"\b(ending|end|he|bis|fin|to|until|tot|ende)\b|hourending")
_ORDER = re.compile(r"(?<![-/.y])((?P<day>dd|tt|jj)[-/.]mm|mm[-/.]dd)[-/.][yja]{2}", re.IGNORECASE)
WALL_EPOCH = datetime.fromisoformat("1970-01-01")
REMEMBERED = 4096  # cells: more than a day has minutes


def part_of(table: TimedTable, place: int) -> str | None:
    """Return which part of a time a column holds, if it does not hold a whole date."""
    if table.kinds[place] == "clock":
        return "clock"
    name, cells = words(table.header[place]), (row[place] for row in table.sample[:50])
    if table.kinds[place] == "number" and all(re.match(r"\s*\d{0,4}(\D|$)", c) for c in cells):
        return next((part for part, names in PARTS.items() if re.fullmatch(names, name)), None)
    return None


def is_serial(cell: str) -> bool:
    return bool(re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", cell.strip()))


def _since_1970(seconds: float, zone: str) -> Stamp:
    return Stamp(date.fromordinal(FIRST_DAY + int(seconds // DAY)), seconds % DAY, zone)


def _check_day(day: int) -> None:
    if not 0 <= day < timestamps.LATEST // DAY:
        raise InputError("the date is before 1970 or after 9998")


class Clock:
    """Reads a row's time from `columns`, for the values in the columns of `block`."""

    def __init__(self, table: TimedTable, columns: list[int], block: range | None = None) -> None:
        self._table, self.columns = table, columns
        self.block = block or range(len(table.header))
        self._parts = {part_of(table, p) or "date": p for p in reversed(columns)}
        if len(columns) == 1:
            self._parts = {"date": columns[0]}
        elif len(self._parts) < len(columns) or self._parts.keys() & {"date", "day"} == set():
            self._parts = dict(zip(("date", "clock"), columns, strict=False))
        self._numbered = NumberedParts(table, self._parts)
        self._main = self._parts.get("date", columns[0])
        heading = " ".join(table.header[p] for p in columns)
        self.zone_column = next(filter(self._holds_zones, self.block), None)
        self.zone = (stated_zone := zone_in_heading(heading)) or table.timezone
        self._stated_zone, self._like = stated_zone, None if stated_zone else table.like
        cells = [" ".join(row[p] for p in columns) for row in table.sample]
        self.ending = table.hints.hour_ending
        if self.ending is None:
            stated = ENDING.search(words(heading)) and "start" not in words(heading)
            hours = (row[self._parts["hour"]] for row in table.sample if "hour" in self._parts)
            at_24 = "24" in hours or any(re.search(r"[ T](?<![-\u2013] )24:00", c) for c in cells)
            self.ending = bool(stated) or at_24
        # 00:00-00:15 is a range if its second half keeps changing, and else a time and an offset.
        self._ranges = (
            len({f[0] for c in cells if (f := re.search(r"(?<=:\d\d)-\d\d?:\d\d$", c))}) > 2
        )
        self._serial = any(is_serial(row[self._main]) for row in table.sample[:1])
        self._plain = len(columns) == 1 and self.zone_column is None and not self._ranges
        self._plain &= self._like is None
        self._offsets = Offsets(table, self.stamp)
        stamps = (shape_of(row[p]) for row in table.sample[::-20] for p in columns)
        self._has_offsets = any(stamp and stamp.zone not in ("", *REPEAT_MARKS) for stamp in stamps)
        self._has_bare = False  # stamps that have been taken as UTC
        self._last: tuple[Cell, float] = "\0", 0.0
        # A date, a time of day or a long table's stamp comes again and again.
        self._parse = lru_cache(REMEMBERED)(self._parse_text)
        self._evenings: dict[str, float] = {}
        self._changes = Changes(table, self._main, self.stamp)
        self._hours: dict[date, set[int]] = {}

    def lend_zone(self) -> None:
        """Make the zone in its heading that of the table's edits and events too."""
        self._table.conventions.zone = self._stated_zone

    def describe(self) -> str:
        names = " and ".join(f'"{self._table.header[p]}"' for p in self.columns)
        zone = self._table.header[self.zone_column] if self.zone_column is not None else None
        details = [
            f'zones in "{zone}"' if zone else str(self.zone or ""),
            "hour ending" * bool(self.ending),
        ]
        return f"times in {names}" + f" ({', '.join(filter(None, details))})" * any(details)

    def _holds_zones(self, place: int) -> bool:
        name, cells = (
            words(self._table.header[place]),
            {r[place].strip() for r in self._table.sample},
        )
        if re.fullmatch(r"time ?zone( code)?|tz|zeitzone|utc offset", name):
            return True
        return name in ("zone", "offset") and cells <= ABBREVIATIONS.keys() - {"WEST", "Z"}

    @cached_property
    def _order(self) -> bool | None:
        table = self._table
        found = table.hints.dayfirst
        if found is None:
            dated = {self._main, *(p for p, kind in enumerate(table.kinds) if kind == "date")}
            usual = table.like.dayfirst if table.like else None
            found = is_day_first((row[p] for row in table.scan() for p in dated), usual)
        if found is None and (stated := _ORDER.search(table.header[self._main])):
            found = bool(stated["day"])
        if found is not None:
            table.conventions.dayfirst = found
            table.notes["order"] = "day first" if found else "month first"
        return found

    def _dayfirst(self, text: str) -> bool:
        if self._order is None:
            raise InputError(
                f'"{text.strip()}" could have the day or the month first, and no other row settles '
                "it. Pass --dayfirst or --monthfirst"
            )
        return self._order

    @cached_property
    def _local(self) -> LocalClock:
        walls = []
        for row in self._table.sample:
            try:
                stamp = self.stamp(row)
                walls.append((stamp.day or date.min).toordinal() * DAY + (stamp.seconds or 0))
            except InputError:
                continue
        backwards = sum((b > a) - (b < a) for a, b in pairwise(walls)) < 0
        return LocalClock(backwards=backwards, stacked=self._table.is_joined)

    def read(self, row: Cells, source: str = "") -> float:
        """Return epoch seconds. `source` names the series, whose order settles a repeated hour."""
        if (cell := row[self._main]) == self._last[0]:
            return self._last[1]
        try:
            if self._plain and (seconds := self._read_plain(cell)) is not None:
                self._last = cell, seconds
                return seconds
            return self._read_parts(row, source)
        except InputError as error:
            raise type(error)(str(self._table.error(str(error)))) from None

    @property
    def has_plain_offsets(self) -> bool | None:
        """Say whether its stamps have offsets, or are taken as UTC. None if it is not so simple."""
        is_simple = self._plain and (self._has_offsets or (self._has_bare and self.zone is None))
        return self._has_offsets if is_simple else None

    def _read_plain(self, cell: Cell) -> float | None:
        """Return a stored time, ISO 8601 or an epoch number, unless a clock change is near."""
        if isinstance(cell, datetime):
            moment = cell
        elif type(cell) is int:
            return timestamps.from_epoch(cell) if is_epoch(str(cell)) else None
        elif (text := cell.strip() if type(cell) is str else spelled(cell))[4:5] == "-":
            try:
                moment = datetime.fromisoformat(text)
            except ValueError:
                return None
        elif is_epoch(text):
            return timestamps.from_epoch(float(text) if "." in text else int(text))
        else:
            return None
        if (moment.tzinfo is not None) != self._has_offsets:
            return None
        if moment.tzinfo is not None:
            seconds = (moment - EPOCH).total_seconds()
            return seconds if 0 <= seconds < timestamps.LATEST else timestamps.from_datetime(moment)
        wall = (moment - WALL_EPOCH).total_seconds()
        if not DAY <= wall < timestamps.LATEST:
            return None
        if self.zone is None:
            self._table.assumed_utc = self._has_bare = True
            return wall
        offset = steady_offset(int(wall // DAY), self.zone)
        return None if offset is None else wall - offset

    def _parse_text(self, cell: str) -> Stamp:
        text = unwrapped(cell)
        if self._ranges:
            text = re.sub(r"(?<=:\d\d)-\d\d?:\d\d$", "", text)
        if self._serial and is_serial(text):
            days = float(text.replace(",", ".")) - self._table.source.serial_days
            return _since_1970(round(days * DAY), "")
        if is_epoch(text):
            return _since_1970(timestamps.from_epoch(float(text)), "UTC")
        if (stamp := parse_stamp(text, self._dayfirst)) is None:
            raise InputError(
                f'"{text[:40]}" is not a date or a time' if text else "the time is empty"
            )
        return stamp

    def stamp(self, row: Cells) -> Stamp:
        """Return a row's date and its time of day, as they are written."""
        parts = self._parts
        if "date" in parts:
            day, seconds, zone = self._parse(spelled(row[self._main]))
        else:
            numbers = [self._numbered.whole(row, part) for part in ("year", "month", "day")]
            day, seconds, zone = self._parse("{:04}-{}-{}".format(*numbers))
        if day is None:
            raise InputError(
                f'"{spelled(row[self._main])}" has no date. Name its column too: --time-column'
            )
        if "clock" in parts:
            _, seconds, zone = self._parse(spelled(row[parts["clock"]]))
        elif "hour" in parts or "period" in parts:
            seconds = self._numbered.seconds(row, ending=bool(self.ending))
        if self.zone_column is not None and not (zone and re.match(r"UTC$|Z$|.*[-+]\d", zone)):
            zone = spelled(row[self.zone_column]).strip()  # an offset in the cell says more
        return Stamp(day, seconds, zone)

    def _counts_hours(self, day: date) -> bool:
        """Say whether a day with a clock change numbers its hours straight through."""
        if "hour" not in self._parts:
            return False
        if not self._hours:
            for row in self._table.scan():
                try:
                    self._hours.setdefault(self.stamp(row)[0] or day, set()).add(
                        self._numbered.whole(row, "hour")
                    )
                except InputError:
                    continue
        return self._hours[day] in (set(range(1, 24)), set(range(1, 26)))

    def _zone_for(self, written: tzinfo | None, wall: float, source: str) -> tzinfo | None:
        if written:
            if self.zone_column is not None:
                self._table.conventions.see_zone(source, wall, written)
            if not self._has_offsets and self._has_bare:
                self._offsets.check_none_needed()
            self._has_offsets = True
            return written
        if self._like:
            return self._like.zone_at(source, wall) or self.zone
        if self._has_offsets and not self._stated_zone:
            return self._offsets.zone_of(int(wall // DAY), self.zone)
        self._has_bare |= self.zone is None
        return self.zone

    def _read_parts(self, row: Cells, source: str) -> float:
        day, seconds, written = self.stamp(row)
        assert day
        number, seconds = day.toordinal() - FIRST_DAY, seconds or 0
        _check_day(number)
        zone = named_zone(written, self._table.timezone, day.year)
        zone = self._zone_for(zone, number * DAY + seconds, source)
        if "clock" in self._parts:  # some write the day's last reading as 00:00 of that day
            if not seconds and self._evenings.get(source) == number and not self._local.backwards:
                seconds = DAY
            self._evenings[source] = number if seconds >= 23 * HOUR else -1
        counted = ("period" in self._parts and "hour" not in self._parts) or bool(
            zone and steady_offset(number, zone) is None and self._counts_hours(day)
        )
        if seconds > DAY and not (counted and zone and steady_offset(number, zone) is None):
            raise InputError(f"{day} has more than 24 hours. Check --timezone")
        return self.moment(number, seconds, zone, source, counted=counted)

    def moment(
        self, day: int, seconds: float, zone: tzinfo | None, source: str, *, counted: bool = False
    ) -> float:
        """Return epoch seconds for a time on the local clock, or `counted` from local midnight."""
        _check_day(day)
        self._table.assumed_utc |= zone is None
        if counted:
            midnight = datetime.fromtimestamp(day * DAY, UTC).replace(tzinfo=zone or UTC)
            return midnight.timestamp() + seconds
        wall, ending, zone = day * DAY + seconds, bool(self.ending), zone or UTC
        if (offset := steady_offset(int(wall // DAY), zone)) is not None:
            return float(wall - offset)
        if not ending and self._table.hints.hour_ending is None:
            settled = self._local.has_repeated(source, wall)
            ending = not settled and self._changes.is_on_old_time(wall, zone)
        return float(self._local.seconds(wall, zone, source, ending=ending))
