"""How a file of readings writes its times and numbers. Its edits and events are read alike."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import tzinfo
from operator import itemgetter


@dataclass
class Conventions:
    """Gathered while the readings are read."""

    dayfirst: bool | None = None
    decimal: str | None = None
    zone: tzinfo | None = None  # of its heading
    # From a column of zones, by series: each run of rows in one zone, and its earliest local time.
    runs: dict[str, list[tuple[float, tzinfo]]] = field(default_factory=lambda: defaultdict(list))

    def see_zone(self, source: str, wall: float, zone: tzinfo) -> None:
        runs = self.runs[source]
        if not runs or runs[-1][1] != zone:
            runs.append((wall, zone))
        elif wall < runs[-1][0]:
            runs[-1] = wall, zone

    def zone_at(self, series: str, wall: float) -> tzinfo | None:
        """Return the zone that a series' readings have at a local time."""
        owners = series, series.rpartition("/")[0], next(iter(self.runs), "")
        if (owner := next((name for name in owners if name in self.runs), None)) is None:
            return self.zone
        runs = sorted(self.runs[owner], key=itemgetter(0))
        return next((zone for start, zone in reversed(runs) if start <= wall), runs[0][1])
