"""IEC 62325, as ENTSO-E and the data hubs write it: a start, a resolution and numbered points."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

from stream.errors import InputError
from stream.files import limits
from stream.files.formats.json_lists import Record, flat, is_time
from stream.files.formats.mscons import UNITS
from stream.files.formats.source import STANDARD_HEADER, Content, Exact, Row, Source

# By ENTSO-E's list of qualities. A02, "not available", is an absent reading.
FLAGS = {
    "": "",
    "A01": "edited",
    "A02": "",
    "A03": "estimated",
    "A04": "",
    "A05": "uncertain",  # incomplete
    "A06": "calculated",
}
ABSENT = "A02"
BLOCKS = "A03"  # the type of curve in which a point holds until the next one that is written
_VALUE = re.compile(r".*(quantity|qty|amount)")
_RESOLUTION = re.compile(r"P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?")
_OWN_IDS = ("mrid", "timeseriesidentification", "senderstimeseriesidentification")
_NO_LABEL = re.compile(r"curvetype|codingscheme|unit|version|revision|transaction")


@dataclass
class _Period:
    about: dict[str, str]  # what its time series says of itself
    body: dict[str, str]
    points: list[dict[str, str]]

    def time(self, position: int) -> datetime:
        start = _moment(self._bound("start", 0))
        parts = _RESOLUTION.fullmatch(self.body["resolution"])
        if not parts or not any(sizes := [int(part or 0) for part in parts.groups()]):
            raise ValueError(f'the resolution "{self.body["resolution"][:20]}" is no duration')
        years, months, days, hours, minutes, seconds = (size * (position - 1) for size in sizes)
        if years or months:  # they start at a local midnight, which may be in the month before
            day = (start + timedelta(hours=14)).replace(hour=0, minute=0, second=0)
            year, month = divmod(12 * (day.year + years) + day.month - 1 + months, 12)
            start += day.replace(year, month + 1) - day
        return start + timedelta(days, seconds, minutes=minutes, hours=hours)

    @property
    def end(self) -> datetime:
        return _moment(self._bound("end", 1))

    def _bound(self, name: str, place: int) -> str:
        if "/" in (both := self.body.get("timeinterval", "")):
            return both.split("/")[place]
        if found := [text for key, text in self.body.items() if key.endswith(f"interval.{name}")]:
            return found[0]
        raise ValueError(f"a period has no {name}")


def _moment(text: str) -> datetime:
    moment = datetime.fromisoformat(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _singles(body: Record) -> dict[str, str]:
    """Return the single values. Some dialects put each in an object, under `value` or `v`."""
    return {
        re.sub(r"\.v(alue)?$", "", name.lower()): str(value).strip()
        for name, value in flat(body).items()
        if value is not None and not isinstance(value, list)
    }


def _points(body: Any) -> list[Record]:
    """Return an object's points, if it is a period."""
    names = {name.lower(): name for name in body} if isinstance(body, dict) else {}
    listed = names.get("point") or names.get("interval")
    if not listed or "resolution" not in names:
        return []
    points = body[listed] if isinstance(body[listed], list) else [body[listed]]
    return [point for point in points if isinstance(point, dict)]


def _periods(value: Any, around: Record) -> Iterator[_Period]:
    if points := _points(value):
        about = _singles({name: own for name, own in around.items() if not _points(own)})
        yield _Period(about, {"resolution": ""} | _singles(value), list(map(_singles, points)))
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            if isinstance(inner, dict | list):
                yield from _periods(inner, value if isinstance(value, dict) else around)


def _labels(about: dict[str, str]) -> dict[str, str]:
    """A time series' own id names it only if nothing else does, and it is no mere count."""
    is_placed = any("mrid" in key and key not in _OWN_IDS for key in about)
    return {
        key: text
        for key, text in about.items()
        if text and not (_NO_LABEL.search(key) or is_time(text, ""))
        if key not in _OWN_IDS or not (is_placed or re.fullmatch(r"\d{1,5}", text))
    }


def _names(periods: list[_Period], default: str) -> list[str]:
    """Name each by its meter, and by what sets it apart. Those that go on in time share a name."""
    labels = [_labels(period.about) for period in periods]
    parts: list[list[str]] = [[] for _ in periods]
    for key in dict.fromkeys(key for own in labels for key in own):
        texts = [own.get(key) for own in labels]
        is_meter = key in _OWN_IDS or bool(re.match(r"\w*point\.mrid", key))
        for part, text in zip(parts, texts, strict=True):
            if text and (is_meter or len(set(texts) - {None}) > 1):
                part.append(text)
            elif text and None in texts:  # as with a zone's inflow beside its outflow
                part.append(re.split(r"[._]", key)[0])
    names = ["/".join(own) or default for own in parts]
    for apart in (_resolution, _own_id):
        groups = defaultdict(list)
        for name, period in zip(names, periods, strict=True):
            groups[name].append(period)
        split = {n for n, own in groups.items() if len(set(map(apart, own))) > 1 and _overlap(own)}
        names = [
            f"{n}/{apart(p)}" if n in split else n for n, p in zip(names, periods, strict=True)
        ]
    return names


def _resolution(period: _Period) -> str:
    return period.body["resolution"].replace("PT1H", "PT60M")


def _own_id(period: _Period) -> str:
    """A meter's second time series for one time is a correction, and no other series."""
    is_metered = any(re.match(r"\w*point\.mrid", key) for key in period.about)
    return "" if is_metered else "".join(period.about.get(key, "") for key in _OWN_IDS)


def _overlap(periods: list[_Period]) -> bool:
    spans = sorted((period.time(1), period.end) for period in periods)
    return any(start < end for (_, end), (start, _) in pairwise(spans))


def _placed(period: _Period) -> Iterator[tuple[datetime, dict[str, str]]]:
    positions = [int(own.get("position") or own.get("pos") or 0) for own in period.points]
    if min(positions) < 1:
        raise ValueError("a point has no position from 1")
    written = dict(zip(positions, period.points, strict=True))
    for position, point in zip(positions, period.points, strict=True):
        yield period.time(position), point
        if period.about.get("curvetype") == BLOCKS:
            end, later = period.end, position + 1
            while later not in written and (time := period.time(later)) < end:
                yield time, point
                later += 1


def _rows(period: _Period, name: str) -> Iterator[Row]:
    keys = dict.fromkeys(key for point in period.points for key in point)
    values = [key for key in keys if _VALUE.fullmatch(key)]
    quality = next((key for key in keys if key.endswith("quality")), "")
    units = (text for key, text in period.about.items() if re.search("measure(ment)?_?unit", key))
    unit = next(units, "")
    for time, point in _placed(period):
        code = point.get(quality, "")
        for key in values:
            series = f"{name}/{key}" if key != values[0] else name
            value = Exact(float(point[key])) if point.get(key) and code != ABSENT else ""
            own_unit = "" if key.endswith("amount") else UNITS.get(unit, unit)  # a price is per MWh
            yield [series, time.isoformat(), value, FLAGS.get(code, f"code {code}"), own_unit, ""]


def _too_many(periods: list[_Period]) -> bool:
    blocks = (period for period in periods if period.about.get("curvetype") == BLOCKS)
    counts = (max((p.end - p.time(1)) / (p.time(2) - p.time(1)), 0) for p in blocks)
    return sum(counts) > limits.MOST_IMPLIED


def market_source(content: Content, document: Any, default_name: str) -> Source | None:
    """Return a series for each time series, stamped at the intervals' starts, if it has any."""
    if not (periods := list(_periods(document, {}))):
        return None
    try:
        if _too_many(periods):
            raise ValueError(f"its blocks stand for over {limits.MOST_IMPLIED:,} readings")
        named = zip(periods, _names(periods, default_name), strict=True)
        rows = [list(STANDARD_HEADER), *(row for pair in named for row in _rows(*pair))]
    except (ValueError, OverflowError) as error:
        raise InputError(f"{content.path}: not a valid IEC 62325 document ({error}).") from None
    kinds = {row[0]: "energy" for row in rows[1:]}  # which holds only for a unit of energy
    return Source.of_standard("IEC 62325", lambda: enumerate(rows), kinds, unit="point")
