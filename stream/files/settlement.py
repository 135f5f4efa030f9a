"""Points on a coarser step, as settlement needs them."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from statistics import fmean, median_low

from msgspec.structs import replace

from stream.cleaning.timing.calendar import utc_offset
from stream.errors import InputError
from stream.messages import Point
from stream.settings import SeriesSettings
from stream.timestamps import DAY, duration, to_datetime

RANKS = {"good": 0, "suspect": 1, "estimated": 2, "provisional": 3, "missing": 4}


class Settlement:
    """Takes one series' points after another's, in order. With no step it changes nothing."""

    def __init__(self, every: int | None) -> None:
        if every and DAY % every:
            raise InputError(
                f"--every must divide a day, as 900 and 3600 do, and {every} does not."
            )
        self._every, self._held = every, list[Point]()

    def take(self, points: list[Point], settings: SeriesSettings, kind: str | None) -> list[Point]:
        """Return nothing until a series' last points, which come with its `kind`."""
        if not self._every:
            return points
        self._held += points
        if kind is None:
            return []
        points, self._held = self._held, []
        return coarsened(points, self._every, settings, kind)


def coarsened(points: list[Point], every: int, settings: SeriesSettings, kind: str) -> list[Point]:
    """Return one point for each interval of the local clock, stamped as the series' own are."""
    stamps = [point.ts.timestamp() for point in points]
    steps = [b - a for a, b in pairwise(stamps)]
    if not steps:
        return points
    if every % round(step := median_low(steps)) or step > every:
        raise InputError(
            f'"{points[0].series}" has a step of {duration(step)}, so it cannot be written every '
            f"{duration(every)}. Give --every a multiple of that."
        )
    is_at_end, zone = kind == "register" or settings.stamps == "end", settings.zone
    is_total, is_amount = (
        kind == "register" and not settings.cumulative,
        kind in ("energy", "register"),
    )

    def start_of(point: Point) -> int:
        time = int(point.ts.timestamp()) - is_at_end
        start = time - (time + (offset := utc_offset(time, zone))) % every
        return start + (offset - utc_offset(start, zone)) * (every > 3600)  # the clocks changed

    found = []
    for start, group in groupby(points, start_of):
        parts, end = list(group), start + every
        end += (utc_offset(start, zone) - utc_offset(end, zone)) * (every > 3600)
        point = _joined(parts, is_amount=is_amount, is_register=kind == "register")
        if is_total:
            point = parts[-1] if parts[-1].ts.timestamp() > end - step else _missing(point)
        elif (len(parts) - 1) * step < (end - start) - 1.5 * step and not _spans(
            parts, start, end, step
        ):
            point = _missing(point)
        found.append(replace(point, ts=to_datetime(end if is_at_end else start)))
    return found


def _spans(parts: Sequence[Point], start: int, end: int, step: float) -> bool:
    """Say whether points on a longer step than the usual one still cover an interval."""
    length = parts[-1].ts.timestamp() - parts[0].ts.timestamp()
    own = length / (len(parts) - 1) if parts[1:] else 0.0
    return own > 1.5 * step and length + own >= end - start


def _missing(point: Point) -> Point:
    return Point(point.series, point.ts, None, point.raw, "missing", None, "absent", None, None, 0)


def _joined(parts: Sequence[Point], *, is_amount: bool, is_register: bool) -> Point:
    """It has the worst quality of its parts, with that part's method and reason."""

    def whole(name: str) -> float | None:
        values = [getattr(part, name) for part in parts]
        if None in values:
            return None
        return float(f"{sum(values) if is_amount else fmean(values):.12g}")

    worst = max(parts, key=lambda part: RANKS[part.quality])
    fields = {name: whole(name) for name in ("value", "low", "high")}
    return replace(
        worst, **fields, raw=parts[-1].raw if is_register else whole("raw"), candidates=None
    )
