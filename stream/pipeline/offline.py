"""Run the same pipeline as the daemon over readings in memory."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from stream.messages import Point, Reading
from stream.pipeline.cleaner import Cleaner
from stream.pipeline.inpaint import Model, answer
from stream.pipeline.output import Output
from stream.settings import Settings

CHUNK = 5000


@dataclass
class Winners:
    """The highest revision of each point, whatever the order of arrival."""

    series: dict[str, dict[datetime, Point]] = field(default_factory=dict)

    def update(self, points: Iterable[Point]) -> None:
        for point in points:
            if (known := self.series.get(point.series)) is None:
                known = self.series[point.series] = {}
            if known.setdefault(point.ts, point).revision < point.revision:
                known[point.ts] = point

    def points(self) -> list[Point]:
        """Return them by series, and then by time."""
        return [known[ts] for known in self.series.values() for ts in sorted(known)]


@dataclass
class Cleaned(Output):
    unanswered: list[str] = field(
        default_factory=list
    )  # why, for each long gap that the model failed on


def clean_readings(
    readings: Sequence[Reading],
    settings: Settings,
    model: Model | None,
    report: Callable[[int, int], None] = lambda done, total: None,
) -> Cleaned:
    """Return the winning points, alerts and refusals. With no `model`, first fills stand."""
    cleaners: dict[str, Cleaner] = {}
    out, winners = Cleaned(), Winners()
    for first in range(0, len(readings), CHUNK):
        for reading in readings[first : first + CHUNK]:
            if (cleaner := cleaners.get(name := reading.series)) is None:
                cleaner = cleaners[name] = Cleaner(name, settings.for_series(name))
            cleaner.push(reading, out)
        winners.update(out.points)
        if model and out.requests:
            points, failures = answer(out.requests, model, settings)
            winners.update(points)
            out.unanswered += failures.values()
        out.points, out.requests = [], []
        report(min(first + CHUNK, len(readings)), len(readings))
    for cleaner in cleaners.values():
        cleaner.end(out)
    winners.update(out.points)
    out.points = winners.points()
    return out
