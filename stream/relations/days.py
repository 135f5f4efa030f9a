"""Sum up days again, once findings lie over their points."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
from msgspec.structs import replace

from stream.messages import Counts, Daily, Point
from stream.relations.findings import Findings
from stream.relations.verdicts import Verdicts
from stream.timestamps import MINUTE


def summed(
    days: Iterable[Daily], own: Verdicts, laid: Mapping[int, Point], found: Findings
) -> list[Daily]:
    """`laid` has the points with a finding, by their places."""
    (times, moved), summaries = found.registers.get(own.name, (np.empty(0), np.empty(0))), []
    for day in days:
        edges = day.ts.timestamp(), day.end.timestamp()
        places = range(*own.starts.searchsorted(edges))
        if laid and not laid.keys().isdisjoint(places):
            points = [laid.get(place) or own.point(place) for place in places]
            before = float(np.nansum(own.value[places.start : places.stop]))
            day = _again(day, points, own.hours, before)
        first, last = times.searchsorted(np.subtract(edges, MINUTE))
        if last < len(times) and np.abs(times[[first, last]] - edges).max() <= MINUTE:
            energy = float(f"{moved[first:last].sum():.7g}")
            day = replace(day, register_energy=energy if energy == energy else None)
        summaries.append(day)
    return summaries


def _again(day: Daily, points: list[Point], hours: float, before: float) -> Daily:
    known = [(point.value, point) for point in points if point.value is not None]
    counts = Counts(**Counter[str](point.quality for point in points))
    if not known:
        return replace(day, counts=counts)
    (peak, highest), (low, lowest) = (end(known, key=lambda each: each[0]) for end in (max, min))
    energy = (day.energy or 0.0) + hours * (sum(value for value, _ in known) - before)
    return replace(
        day,
        energy=float(f"{energy:.7g}"),
        peak=peak,
        peak_ts=highest.ts,
        counts=counts,
        normal_peak=max((value for value, p in known if p.reason != "transfer"), default=None),
        low_point=low,
        low_point_ts=lowest.ts,
    )
