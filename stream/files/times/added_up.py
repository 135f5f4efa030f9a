"""A repeated hour that a file writes once, with the readings of its two passes added up."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise

from msgspec.structs import replace

from stream.messages import Reading
from stream.timestamps import DAY, HOUR, LATEST

NEAR = 4 * HOUR  # to a clock change: readings are held from then, to be seen together
# Of the hours on either side. An hour that was merely left out has a ratio near 1.
LEAST_RATIO, MOST_RATIO = 1.5, 3.0


def _offset(ts: float, zone: tzinfo) -> float:
    moment = datetime.fromtimestamp(min(max(ts, DAY), LATEST), zone)
    return (moment.utcoffset() or timedelta()).total_seconds()


@lru_cache(maxsize=1 << 14)
def _setback(hour: int, zone: tzinfo) -> float:
    """Return by how many seconds the clocks go back near an hour since 1970."""
    return max(_offset(hour * HOUR - NEAR, zone) - _offset(hour * HOUR + NEAR, zone), 0)


def _halved(readings: list[Reading], zone: tzinfo) -> list[Reading] | None:
    """Return rising readings with both passes, if one is lacking and the other is doubled."""
    first = readings[0].ts
    setback = _setback(int(first // HOUR), zone)
    steps = [later.ts - own.ts for own, later in pairwise(readings)]
    values = [own.value for own in readings if own.value is not None]
    if not steps or len(values) < len(readings) or (step := min(steps)) <= 0 or setback % step:
        return None
    if sorted(steps) != [step] * (len(steps) - 1) + [step + setback]:
        return None
    count, summer = int(setback // step), _offset(first, zone)
    # The first pass starts as long before the change as the clocks go back.
    repeat = sum(_offset(first + n * step + setback, zone) == summer for n in range(len(values)))

    def ratio(start: int) -> float:
        around = values[max(start - count, 0) : start] + values[start + count : start + 2 * count]
        usual = sum(around) / len(around)
        return sum(values[start : start + count]) / count / usual if usual else 0

    # Writers go by each interval's start or by its end, so the hour may be a step off.
    starts = [n for n in (repeat, repeat - 1, repeat + 1) if 0 <= n < len(values) - count]
    if not starts or not LEAST_RATIO < ratio(start := max(starts, key=ratio)) < MOST_RATIO:
        return None
    halves = [
        replace(
            readings[place], value=values[place] / 2, quality=readings[place].quality or "uncertain"
        )
        for place in range(start, start + count)
    ]
    both = [*readings[:start], *halves, *halves, *readings[start + count :]]
    return [replace(own, ts=first + place * step) for place, own in enumerate(both)]


def with_both_passes(
    readings: Iterable[Reading], zone: tzinfo, notes: dict[str, str]
) -> Iterator[Reading]:
    """Share such readings equally between the passes. Else the second would be filled in again."""
    held: dict[str, list[Reading]] = {}

    def released(own: list[Reading]) -> list[Reading]:
        turn = 1 if own[0].ts < own[-1].ts else -1
        if (both := _halved(own[::turn], zone)) is None:
            return own
        notes["added up"] = "a repeated hour that was added up is shared between its two passes"
        return both[::turn]

    start = end = setback = 0.0  # of the hour that the latest reading was in
    for reading in readings:
        if not start <= reading.ts < end:
            start = reading.ts // HOUR * HOUR
            end, setback = start + HOUR, _setback(int(start // HOUR), zone)
        if setback:
            held.setdefault(reading.series, []).append(reading)
            continue
        if held and reading.series in held:
            yield from released(held.pop(reading.series))
        yield reading
    for own in held.values():
        yield from released(own)
