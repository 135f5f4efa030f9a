"""Stamps with no offset, in a column whose others have one."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cached_property

from stream.errors import InputError
from stream.files.formats.source import Row
from stream.files.times.dates import FIRST_DAY, Stamp
from stream.files.times.timed_table import TimedTable
from stream.files.times.zones import named_zone
from stream.timestamps import DAY, LATEST


def _offset(day: int, zone: tzinfo) -> timedelta:
    noon = datetime.fromtimestamp((day + 0.5) * DAY, UTC).replace(tzinfo=zone)
    return noon.utcoffset() or timedelta()


class Offsets:
    """Lends a bare stamp the offset of the days around it. `stamp` reads a row's time."""

    def __init__(self, table: TimedTable, stamp: Callable[[Row], Stamp]) -> None:
        self._table, self._stamp = table, stamp
        self._zones: dict[int, tzinfo | None] = {}

    @cached_property
    def _days(self) -> tuple[dict[int, set[timedelta]], set[int]]:
        """Return each day's offsets, and the days that have stamps with none."""
        stated: dict[int, set[timedelta]] = {}
        bare = set()
        for row in self._table.scan():
            try:
                day, _, written = self._stamp(row)
                if not day or not 0 <= (number := day.toordinal() - FIRST_DAY) < LATEST // DAY:
                    continue
                if zone := named_zone(written, self._table.timezone, day.year):
                    stated.setdefault(number, set()).add(_offset(number, zone))
                else:
                    bare.add(number)
            except InputError:
                continue
        # With both kinds on most days, they are those of different series, each with its own clock.
        both = len(bare & stated.keys())
        return {} if both > max(2, len(stated) / 2) else dict(sorted(stated.items())), bare

    def check_none_needed(self) -> None:
        """Raise InputError if bare stamps, which were taken as UTC, needed another offset."""
        if any(self.zone_of(day, None) not in (None, UTC) for day in self._days[1]):
            raise InputError("this time has an offset, and those above have none. Pass --timezone")

    def zone_of(self, day: int, given: tzinfo | None) -> tzinfo | None:
        """Return the zone for a day's bare stamps. A `given` one stands unless it would put them
        over the readings of the days on both sides.
        """
        if day not in self._zones:
            self._zones[day] = self._find(day, given)
        return self._zones[day]

    def _find(self, day: int, given: tzinfo | None) -> tzinfo | None:
        days = list(stated := self._days[0])
        before, after = days[: bisect_left(days, day)][-1:], days[bisect_right(days, day) :][:1]
        near = stated.get(day) or {offset for other in before + after for offset in stated[other]}
        is_enclosed = bool(before and after) and day not in stated
        if not near or (given and (not is_enclosed or _offset(day, given) in near)):
            return given
        if len(near) > 1:
            raise InputError(
                "this time has no offset, and those around it have several. Pass its --timezone"
            )
        self._table.notes["offsets"] = "times with no offset take that of their neighbours"
        return timezone(next(iter(near)))
