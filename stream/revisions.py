"""The one rule of revisions: for each series and time, the highest wins."""

import heapq
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import TypeVar

from stream.messages import WITHDRAWN, Point

Key = TypeVar("Key")


def resolve(known: dict[Key, Point], time: Key, point: Point) -> bool:
    """Keep `point` under `time` if it is new, or outranks the one there. Say whether it is kept."""
    if (rival := known.get(time)) is not None and rival.revision >= point.revision:
        return False
    known[time] = point
    return True


def standing(winners: Iterable[Point]) -> list[Point]:
    """Leave out those that only say that their time has no point after all."""
    return [point for point in winners if point.reason != WITHDRAWN]


@dataclass
class Winners:
    """The winning points of any series, until they are taken out."""

    series: dict[str, dict[datetime, Point]] = field(default_factory=dict)
    keeps_withdrawn: bool = False

    def update(self, points: Iterable[Point]) -> None:
        for point in points:
            if (known := self.series.get(point.series)) is None:
                known = self.series[point.series] = {}
            if known.setdefault(point.ts, point) is not point:  # nearly every time is new
                resolve(known, point.ts, point)

    def points(self) -> list[Point]:
        """Return them by series, and then by time."""
        return self._kept(known[ts] for known in self.series.values() for ts in sorted(known))

    def take_before(self, series: str, time: float) -> list[Point]:
        known = self.series.get(series, {})
        times = sorted(known)
        return self._kept(map(known.pop, times[: bisect_left(times, time, key=datetime.timestamp)]))

    def _kept(self, points: Iterable[Point]) -> list[Point]:
        return list(points) if self.keeps_withdrawn else standing(points)


class Revisions:
    """The winning points of one series, for `keep` before the newest, as a subscriber sees them."""

    def __init__(self, keep: timedelta) -> None:
        self._keep = keep
        self._points: dict[datetime, Point] = {}
        self._times: list[datetime] = []  # a heap
        self.latest: Point | None = None  # the newest that has a value

    def take(self, point: Point) -> bool:
        """Say whether `point` is new, or outranks the one known for its time."""
        known = self._points.get(point.ts)
        if not resolve(self._points, point.ts, point):
            return False
        if known is None:
            while self._times and point.ts - self._times[0] > self._keep:
                del self._points[heapq.heappop(self._times)]
            heapq.heappush(self._times, point.ts)
        if point.value is None:
            if known and self.latest is known:
                self.latest = next((p for p in self.points()[::-1] if p.value is not None), None)
        elif self.latest is None or point.ts >= self.latest.ts:
            self.latest = point
        return True

    def points(self) -> list[Point]:
        return standing(self._points[ts] for ts in sorted(self._points))
