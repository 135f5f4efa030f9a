"""What relatives say of a series' points. It lies over the series' own verdicts."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from stream.messages import Alert, Basis, Point, Quality, Severity
from stream.models.arrays import Floats
from stream.models.rounding import rounded_band
from stream.relations.verdicts import Verdicts


class Finding(NamedTuple):
    quality: Quality
    reason: str | None  # for an estimate, None keeps the point's own
    basis: Basis | None = None
    value: float = math.nan  # of an estimate
    reach: float = 0.0  # half the width of its 90% interval

    @classmethod
    def estimate(
        cls, own: Verdicts, value: float, reach: float, basis: Basis, reason: str | None = None
    ) -> "Finding":
        least, most = own.about.limits
        return cls("estimated", reason, basis, min(max(value, least), most), reach)

    def onto(self, point: Point) -> Point:
        point = replace(point, quality=self.quality, basis=self.basis, candidates=None)
        if self.quality != "estimated":
            value = point.value if point.method == "measured" else point.raw
            return replace(point, value=value, method="measured", reason=self.reason, evidence=None)
        low, value, high = rounded_band(self.value, self.reach, abs(self.value) + self.reach)
        is_filled = point.method not in (None, "measured", "forecast")
        return replace(
            point,
            value=value,
            low=low,
            high=high,
            method=point.method if is_filled else "similar_days",
            reason=self.reason or point.reason,
            evidence=None if self.reason else point.evidence,
        )


@dataclass
class Findings:
    """All that relations say. Of two findings about one point, the first stands."""

    points: dict[str, dict[int, Finding]] = field(default_factory=dict)  # by series, and place
    alerts: list[Alert] = field(default_factory=list)
    explained: list[tuple[str, float, float]] = field(default_factory=list)  # series, start, end
    # For each series that has a register: when that was read, and its advances in between.
    registers: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)

    def add(self, name: str, place: int, finding: Finding) -> None:
        self.points.setdefault(name, {}).setdefault(place, finding)

    def explain(self, name: str, start: float, end: float) -> None:
        """Say that a series' own alerts of a stretch were false, or are told of in another."""
        self.explained.append((name, float(start), float(end)))

    def tell(self, source: str, kind: str, start: float, end: float, message: str) -> None:
        severity: Severity = "info" if kind == "transfer" else "warning"
        alert = Alert.firing(source, kind, start, message, severity)
        self.alerts += alert, alert.resolved(end)

    def laid_over(self, own: Verdicts) -> dict[int, Point]:
        """Return the points that have a finding, by their places. Each keeps its revision."""
        found = self.points.get(own.name, {})
        return {place: found[place].onto(own.point(place)) for place in sorted(found)}
