"""Which of a history's points may be published, beside those that a series already has."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime

from msgspec.structs import replace

from stream.cleaning.history.edit_spans import EDITED, OUTAGE
from stream.cleaning.history.history import KEPT_DAYS, MOST_SLOTS
from stream.cleaning.publications import ROOM
from stream.cleaning.timing.grid import usual_spacing
from stream.messages import Daily, Point
from stream.timestamps import DAY

# Of what a live series remembers. It will have moved on a little when it gets the history.
SURELY_REMEMBERED = 7 / 8
SPACING_POINTS = 50


def _is_edited(point: Point) -> bool:
    return point.reason in (EDITED, OUTAGE)


class Backfill:
    """An estimate gets revision 0, so that it outranks nothing: not even what retention hides."""

    def __init__(
        self,
        points: Mapping[datetime, Point],
        days: Mapping[date, Daily],
        *,
        leaves_room: bool = False,
    ) -> None:
        """`points` and `days` are the series' winners so far, in order."""
        self._points, self._days, self._stride = points, days, ROOM if leaves_room else 1
        stamps = [ts.timestamp() for ts, point in points.items() if point.revision]
        self.reached = stamps[-1] if stamps else -math.inf
        self._remembered_from = math.inf  # from here on the live series revises its own points
        if len(stamps) > 1:
            span = min(KEPT_DAYS * DAY, MOST_SLOTS * usual_spacing(stamps[-SPACING_POINTS:]))
            self._remembered_from = stamps[-1] - SURELY_REMEMBERED * span
        self._revised: list[datetime] = []
        self.counts: Counter[str] = Counter()
        self.revision = 1  # the highest that has been given

    def points(self, own: Iterable[Point]) -> Iterator[Point]:
        for point in own:
            known, is_measured = self._points.get(point.ts), point.method == "measured"
            if known is None or (is_measured and not known.revision):
                point.revision = int(is_measured or _is_edited(point))
            elif not self._is_better(point, known):
                self.counts["known"] += 1
                continue
            elif point.ts.timestamp() >= self._remembered_from:
                self.counts["handed over"] += point.raw is not None
                continue
            else:
                point.revision = known.revision + self._stride
                self.revision = max(self.revision, point.revision)
                self._revised.append(point.ts)
            self.counts["published"] += 1
            yield point

    @staticmethod
    def _is_better(point: Point, known: Point) -> bool:
        if _is_edited(point) or _is_edited(known):  # the history was cleaned with every edit
            is_same = (point.value, point.reason) == (known.value, known.reason)
            return not is_same and (point.raw is not None or known.raw is None)
        if point.method == "measured" or (point.raw is not None and known.raw is None):
            return known.method != "measured" and known.raw != point.raw
        return known.value is None and point.value is not None

    def days(self, own: Iterable[Daily]) -> Iterator[Daily]:
        for day in own:
            if (known := self._days.get(day.date)) is None:
                yield replace(day, revision=1)
            elif day.end.timestamp() < self._remembered_from and (
                any(day.ts <= ts < day.end for ts in self._revised)
                or day.counts.good > known.counts.good
            ):
                self.revision = max(self.revision, known.revision + self._stride)
                yield replace(day, revision=known.revision + self._stride)
