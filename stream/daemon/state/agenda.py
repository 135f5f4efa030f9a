"""Which names need a periodic task, so that a silent one costs nothing while it waits."""

import heapq
import math


class Agenda:
    def __init__(self) -> None:
        self.touched: set[str] = set()  # they have had an input, or have been woken
        self._times: dict[str, float] = {}
        self._heap: list[tuple[float, str]] = []

    def wake(self, name: str, time: float) -> None:
        """Have a name come up by a wall-clock time. It may come up sooner."""
        if time < self._times.get(name, math.inf):
            self._times[name] = time
            heapq.heappush(self._heap, (time, name))

    def postpone(self, name: str, time: float) -> None:
        self.touched.discard(name)
        self.wake(name, time)

    def due(self, now: float) -> list[str]:
        """Return those that are touched or due. They stay so until the caller takes them out."""
        while self._heap and self._heap[0][0] <= now:
            time, name = heapq.heappop(self._heap)
            if self._times.get(name) == time:
                del self._times[name]
                self.touched.add(name)
        names = sorted(self.touched)
        self.touched = set(names)  # a set that was once large stays slow to go through
        return names
