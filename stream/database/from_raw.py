"""Apply an edit that is older than its series remembers, from the raw readings in the database."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from operator import attrgetter

from msgspec.structs import replace

from stream.cleaning.history.history import KEPT_DAYS, MOST_SLOTS
from stream.cleaning.offline import clean_series
from stream.cleaning.repair.fills import LONGEST_FILL
from stream.database.direct import Database
from stream.database.series import Traits, moment, points_of, traits_of
from stream.database.trail import trail
from stream.files.lazy_inpainter import LazyInpainter
from stream.messages import Audit, Counts, Daily, Point, Reading
from stream.output import Output
from stream.relations.assets import Assets
from stream.settings import Settings
from stream.timestamps import DAY, to_datetime

FROM_RAW = 2  # as an outcome's revision
_told = attrgetter("value", "quality", "method", "reason")
_DAYS = """
SELECT date, epoch(ts), epoch(end_ts), energy, verdict, revision, register_energy
FROM @days WHERE series = ? AND end_ts >= ? AND ts < ?
"""


def apply_from_raw(database: Database, settings: Settings, assets: Assets, audit: Audit) -> Output:
    """Return the points of its stretch that change, their days, and its outcome.

    The series is cleaned again under all its edits, from as far before as it would remember.
    """
    name, edit = audit.series, audit.edit
    traits = traits_of(database, [name])[name]
    (start, end), span = traits.stretch(edit), min(KEPT_DAYS * DAY, MOST_SLOTS * traits.step)
    until = min(end, audit.remembered_from.timestamp()) if audit.remembered_from else end
    until = end if edit.action == "total" else until  # the series has taken none of that
    stored = {p.ts: p for p in points_of(database, name, start - span, end + LONGEST_FILL)}
    before = [point for point in stored.values() if start <= point.ts.timestamp() < end]
    audit = replace(audit, outcome="applied", cause=None, energy_before=None, revision=FROM_RAW)
    if not before:
        refused = audit.refused("the database has no point in that stretch")
        return Output(audits=[replace(refused, revision=FROM_RAW)])
    known = {each.id: each for each in (*trail(database, "series = ?", name), audit)}
    edits = [each.edit for each in sorted(known.values(), key=attrgetter("sent"))]
    own, out = _settings_for(name, traits, assets.over(settings, name)), Output()
    readings = [_reading(point) for point in stored.values() if point.raw is not None]
    for part in clean_series(name, [readings], own, LazyInpainter(settings), None, edits):
        if cause := next((each.cause for each in part.unapplied if each.edit == edit), None):
            return Output(audits=[replace(audit.refused(cause), revision=FROM_RAW)])
        for point in (point for point in part.points if start <= point.ts.timestamp() < until):
            if (old := stored.get(point.ts)) is None or _told(old) != _told(point):
                stored[point.ts] = replace(point, revision=old.revision + 1 if old else 1)
                out.points.append(stored[point.ts])
    points = sorted(stored.values(), key=attrgetter("ts"))
    is_at_end = own.for_series(name).stamps == "end" or traits.kind == "register"
    out.days += _days(database, traits, points, out.points, is_at_end) if out.points else ()
    audit.energy_before = traits.energy(point.value for point in before)
    audit.energy_after = traits.energy(p.value for p in points if start <= p.ts.timestamp() < end)
    out.audits.append(audit)
    return out


def _settings_for(name: str, traits: Traits, settings: Settings) -> Settings:
    """What a file said of the series' kind is known only from its days."""
    own = replace(settings.for_series(name), match="*")
    if own.kind == "auto" and traits.kind != "power" and not traits.is_running_total:
        own = replace(own, kind=traits.kind, cumulative=traits.kind == "register")
    return replace(settings, series=(own,))


def _reading(point: Point) -> Reading:
    reading = Reading(point.series, point.ts.timestamp(), point.raw)
    if point.reason == "source":
        reading.quality = "uncertain" if point.method == "measured" else "bad"
    return reading


def _days(
    database: Database,
    traits: Traits,
    points: Sequence[Point],
    revised: Sequence[Point],
    is_at_end: bool,
) -> Iterator[Daily]:
    name, shift = points[0].series, traits.step * is_at_end
    first, last = (point.ts.timestamp() - shift for point in (revised[0], revised[-1]))
    for name_of_day, start, end, energy, verdict, revision, counted in database.rows(
        _DAYS, name, moment(first + 0.001), moment(last + 0.001)
    ):
        own = [point for point in points if start <= point.ts.timestamp() - shift < end]
        day = Daily(
            series=name,
            date=date.fromisoformat(str(name_of_day)),
            ts=to_datetime(start),
            end=to_datetime(end),
            energy=traits.energy(point.value for point in own) if traits.unit_energy else energy,
            peak=None,
            peak_ts=None,
            counts=Counts(**Counter[str](point.quality for point in own)),
            verdict=verdict,
            revision=revision + 1,
            kind=traits.kind,
            unit=traits.unit,
            register_energy=counted,
        )
        if known := [point for point in own if point.value is not None]:
            peak, low = (pick(known, key=attrgetter("value")) for pick in (max, min))
            day.peak, day.peak_ts, day.low_point, day.low_point_ts = (
                peak.value,
                peak.ts,
                low.value,
                low.ts,
            )
            day.normal_peak = max(
                (p.value or 0.0 for p in known if p.reason != "transfer"), default=None
            )
        yield day
