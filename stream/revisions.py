"""The recent points of one series, as a subscriber should see them."""

import heapq
from datetime import datetime, timedelta

from stream.messages import Point


class Revisions:
    """Keeps the highest revision of each point, for `keep` before the newest."""

    def __init__(self, keep: timedelta) -> None:
        self._keep = keep
        self._points: dict[datetime, Point] = {}
        self._times: list[datetime] = []  # a heap
        self.latest: Point | None = None  # the newest that has a value

    def take(self, point: Point) -> bool:
        """Say whether `point` is new, or outranks the one known for its time."""
        if (known := self._points.get(point.ts)) is None:
            while self._times and point.ts - self._times[0] > self._keep:
                del self._points[heapq.heappop(self._times)]
            heapq.heappush(self._times, point.ts)
        elif known.revision >= point.revision:
            return False
        self._points[point.ts] = point
        if point.value is None:
            if known and self.latest is known:
                self.latest = next((p for p in self.points()[::-1] if p.value is not None), None)
        elif self.latest is None or point.ts >= self.latest.ts:
            self.latest = point
        return True

    def points(self) -> list[Point]:
        return [self._points[ts] for ts in sorted(self._points)]
