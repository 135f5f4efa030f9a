"""Put a meter's uneven intervals on its grid, with all their energy.

When its clock is set, or its supply fails, a meter closes an interval early or late. Taken by its
stamp alone, a short one would pass for a repeat, and a long one would leave a gap to be filled.
"""

from collections import Counter, defaultdict
from datetime import datetime, timedelta
from typing import NamedTuple

HOUR = timedelta(hours=1)  # which a step must divide: days and months are uneven by nature
MOST_SHARED = 96  # steps. A longer interval is a total for a period, and stays one reading.


class Interval(NamedTuple):
    line: int
    start: datetime
    end: datetime | None
    value: float | None
    flag: str
    unit: str


def _length(interval: Interval) -> timedelta:
    if interval.end is None or bool(interval.end.tzinfo) != bool(interval.start.tzinfo):
        return timedelta()
    return interval.end - interval.start


def _phase(moment: datetime, step: timedelta) -> timedelta:
    return (moment - moment.replace(minute=0, second=0)) % step


def on_grid(intervals: list[Interval]) -> list[Interval]:
    """Move each end to the nearest step, share what spans several, and add what shares one."""
    lengths = list(map(_length, intervals))
    ((step, count),) = Counter(lengths).most_common(1)
    if step <= timedelta() or HOUR % step or count <= len(intervals) / 2:
        return intervals
    ((phase, _),) = Counter(_phase(own.start, step) for own in intervals).most_common(1)
    parts: dict[datetime, list[tuple[Interval, timedelta]]] = defaultdict(list)
    uneven = set()
    for own, length in zip(intervals, lengths, strict=True):
        if not own.start.tzinfo and length == step + HOUR:  # the local clock was put forward
            length = step
        late = (_phase(own.start, step) - phase) % step
        if not timedelta() < length <= MOST_SHARED * step:
            first, last, late = 0, 1, timedelta()
        elif (first := int(late / step + 0.5)) == (last := int((late + length) / step + 0.5)):
            first, last = (middle := (late + length / 2) // step), middle + 1
        shares = last - first
        if shares > 1 and own.value is not None:
            value = own.value / shares if _is_amount(own) else own.value
            own = own._replace(value=value, flag=own.flag or "interpolated")
        for place in range(first, last):
            parts[slot := own.start - late + place * step].append((own, length / shares))
            if timedelta() < length != step or late:
                uneven.add(slot)
    if not uneven:
        return intervals
    return [
        interval
        for slot, own in parts.items()
        for interval in (_joined(slot, own) if slot in uneven else (part for part, _ in own))
    ]


def _is_amount(interval: Interval) -> bool:
    """Energy adds up, and power is averaged. With no unit, it is what a meter counted."""
    return not interval.unit or interval.unit.endswith("h")


def _joined(slot: datetime, parts: list[tuple[Interval, timedelta]]) -> list[Interval]:
    latest = {(own.start, own.end): (own, length) for own, length in parts}  # of a repeat
    known = [(own.value, length) for own, length in latest.values() if own.value is not None]
    first, value = parts[0][0], None
    if known and (_is_amount(first) or not known[1:]):
        value = float(f"{sum(number for number, _ in known):.15g}")
    elif known:
        weights = [length.total_seconds() or 1 for _, length in known]
        value = sum(n * w for (n, _), w in zip(known, weights, strict=True)) / sum(weights)
    flags = [own.flag for own, _ in latest.values() if own.flag]
    flags += ["uncertain"] * (0 < len(known) < len(latest))
    flag = "bad" if "bad" in flags else next(iter(flags), "")
    return [first._replace(start=slot, value=value, flag=flag)]
