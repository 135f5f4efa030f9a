"""All that a series has published, and the one place that gives revisions.

The path hands in points, gap requests, days and alerts. Live, each goes out at once. In a replay
they gather in a `Draft`, and only what differs from the past goes out.
"""

import math
import struct
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from itertools import repeat
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from stream.cleaning.day_sums import FilledDays, Tally
from stream.cleaning.plain_points import TIME, as_points
from stream.cleaning.rows import Rows
from stream.messages import WITHDRAWN, Alert, Daily, Fill, GapRequest, Point, Reading
from stream.models.arrays import Floats
from stream.output import Output
from stream.snapshots import Snapshot, pack, unpack
from stream.timestamps import duration, to_datetime

# A row is a time; how much later the reading is stamped that caused its last publication; a digest
# of what was published; and the revision. These digests are no checksums:
PLAIN = 0.0  # that reading itself, as good
UNKNOWN = -1.0
UNJUDGED = -2.0  # a late reading that waits for its replay
GONE = -3.0
OLD_REVISIONS = 127  # series state 3 gave none higher
ROOM = 1000  # from one revision to the next, in a series whose relatives may put findings between

Row = list[float]
_pack_row = struct.Struct("4d").pack
Message = TypeVar("Message", Point, Daily)


def _digest(*fields: object) -> float:
    return 1.0 + zlib.crc32(pack(fields))


def _times(request: GapRequest) -> list[float]:
    start = request.ts.timestamp()
    return [start + i * request.step for i, reason in enumerate(request.reasons) if reason]


class Drafted(Struct, Generic[Message], gc=False):
    """The last word of a replay on one time."""

    stamp: float  # of the reading that caused it
    digest: float
    message: Message | None
    request: GapRequest | None = None  # its answer will lie over the message
    tally: Tally | None = None  # of a day


class Draft(Struct):
    points: dict[float, Drafted[Point]] = field(default_factory=dict)
    requests: list[GapRequest] = field(default_factory=list)
    days: dict[float, Drafted[Daily]] = field(default_factory=dict)
    alerts: list[tuple[float, Alert]] = field(default_factory=list)  # each with its cause


class Change(NamedTuple):
    """What a replay has to account for."""

    since: float  # what readings before this stamp caused has not changed
    until: float  # points from here on were left ahead by a wrong clock, and stand
    corrected: Collection[float]  # the stamps that have another version now


class _Memory(Struct):
    start: float = -math.inf  # nothing is remembered before this time
    firing: dict[str, Alert] = field(default_factory=dict)  # by id
    raised: dict[int, float] = field(default_factory=dict)  # when each began, by its id's start
    quiet_before: float = -math.inf  # a replay raises no alert that began earlier
    # Forecasts by the wall clock are not recorded. Up to that time they have this revision.
    forecasts: tuple[float, int] = (-math.inf, 0)
    inherited: int = 0  # a replay outranks this revision, whatever the rows say
    filled: FilledDays = field(default_factory=FilledDays)
    stride: int = 1  # or ROOM, for good


class Publications:
    __slots__ = ("_clear", "_days", "_draft", "_memory", "_points", "cause")

    def __init__(self) -> None:
        self._points, self._days, self._memory = Rows(4), Rows(4), _Memory()
        self._draft: Draft | None = None
        self._clear = -math.inf  # a point after this time is the first there, and goes out at once
        self.cause = Reading("", 0.0, None)  # the reading that is on the path

    def _watch(self) -> None:
        memory = self._memory
        known = max(self._points.last, memory.forecasts[0], memory.start)
        self._clear = known if self._draft is None else math.inf

    def leave_room(self) -> None:
        self._memory.stride = ROOM

    def _after(self, revision: int) -> int:
        return revision + self._memory.stride if revision else 1

    def plain(self, time: float, point: Point, out: Output) -> None:
        """Take the reading that is on the path, as good and with revision 1."""
        if time > self._clear:
            self._clear = time
            self._points.tail.frombytes(_pack_row(time, self.cause.ts - time, PLAIN, 1.0))
            out.points.append(point)
        elif self._draft is not None:
            self._draft.points[time] = Drafted(self.cause.ts, PLAIN, point)
        else:
            self.point(point, out)

    def is_clear(self, time: float) -> bool:
        """Say whether nothing has been published from a time on, or else a replay is going on."""
        return time > self._clear or self._draft is not None

    def plain_run(self, points: Floats, last: Reading, out: Output) -> None:
        """Take `plain_points` that are at their readings' own stamps, where all `is_clear`."""
        times, self.cause = points[:, TIME], last
        if self._draft is not None:
            stamps = times.tolist()
            drafted = map(Drafted, stamps, repeat(PLAIN), as_points(last.series, points))
            self._draft.points.update(zip(stamps, drafted, strict=True))
            return
        rows = np.zeros((len(times), 4))  # no later than its cause, and PLAIN
        rows[:, 0], rows[:, 3], self._clear = times, 1.0, last.ts
        self._points.tail.frombytes(rows.tobytes())
        if out.runs is None:
            out.points += as_points(last.series, points)
        else:
            out.runs.append(points)

    def point(self, point: Point, out: Output) -> None:
        time = point.ts.timestamp()
        is_plain = point.reason is None and point.value == point.raw == self.cause.value
        fields = point.value, point.raw, point.quality, point.method, point.reason
        drafted = Drafted(self.cause.ts, PLAIN if is_plain else _digest(*fields), point)
        if self._draft is not None:
            self._draft.points[time] = drafted
        elif self._is_unjudged(time):
            return
        else:
            point.revision = self._revise(self._points, time, drafted)
        out.points.append(point)

    def aside(self, stamp: float, point: Point, out: Output, *, is_waiting: bool = False) -> None:
        """Publish a reading that has not been on the path.

        If it `is_waiting` for a replay, nothing else is published for its time until then.
        """
        drafted = Drafted(stamp, UNJUDGED if is_waiting else UNKNOWN, point)
        point.revision = self._revise(self._points, point.ts.timestamp(), drafted)
        out.points.append(point)

    def _is_unjudged(self, time: float) -> bool:
        row = self._points.get(time) if time <= self._clear else None
        return row is not None and row[2] == UNJUDGED

    def request(self, request: GapRequest, out: Output) -> None:
        """Ask BERT-PIN for a fill. Its answer gets a revision now, which later ones outrank."""
        drafted: Drafted[Point] = Drafted(self.cause.ts, _digest(request), None, request)
        self._memory.filled.note_gap(_times(request)[0], _times(request)[-1])
        if (draft := self._draft) is not None:
            draft.requests.append(request)
            for time in _times(request):
                beneath = draft.points[time].message if time in draft.points else None
                draft.points[time] = replace(drafted, message=beneath)
        elif not any(map(self._is_unjudged, _times(request))):  # or the replay will ask
            self._ask(request, drafted, out)

    def _ask(
        self, request: GapRequest, drafted: Drafted[Point], out: Output, least: int = 0
    ) -> None:
        times = _times(request)
        least = max(least, *(self._standing(self._points, time) for time in times))
        for time in times:
            self._revise(self._points, time, drafted, least)
        out.requests.append(replace(request, revision=self._after(least)))

    def gaps_within(self, start: float, stop: float) -> list[tuple[float, float]]:
        """Return the first and last time of each that BERT-PIN may have been asked to fill."""
        return self._memory.filled.within(start, stop)

    def day(self, day: Daily, tally: Tally, out: Output) -> None:
        """Publish a day's summary, unless it is the one that stands."""
        time, drafted = day.ts.timestamp(), Drafted(self.cause.ts, 0.0, day, None, tally)
        if self._draft is not None:
            self._draft.days[time] = drafted
        elif self._digest_day(drafted) != (self._days.get(time) or [GONE] * 3)[2]:
            self._publish_day(time, drafted, day, out)

    def _asked(self, tally: Tally | None) -> dict[float, int]:
        """Return the revisions of a day's points that a fill may lie over."""
        if not (tally and tally.asked):
            return {}
        rows = self._points.between(min(tally.asked), max(tally.asked) + 1).tolist()
        return {time: int(revision) for time, _, _, revision in rows if time in tally.asked}

    def energy_of(self, tally: Tally) -> float:
        """Return it as it is published, with the answers that BERT-PIN has given so far."""
        return tally.energy_with(self._memory.filled.answered(self._asked(tally))[0])

    def _digest_day(self, drafted: Drafted[Daily]) -> float:
        if day := drafted.message:
            fields = day.energy, day.peak, day.peak_ts, day.low_point, day.counts, day.verdict
            drafted.digest = _digest(*fields, *self._asked(drafted.tally).items())
        return drafted.digest

    def _publish_day(
        self, time: float, drafted: Drafted[Daily], day: Daily, out: Output, least: int = 0
    ) -> None:
        asked, filled = self._asked(drafted.tally), self._memory.filled
        reserved = len(filled.within(min(asked), max(asked) + 1)) if asked else 0
        day.revision = self._after(max(self._standing(self._days, time), least))
        last = day.revision + reserved * (stride := self._memory.stride)
        self._days.put([time, drafted.stamp - time, drafted.digest, last])
        out.days.append(filled.summary(day, drafted.tally or Tally(), asked, stride))

    def fill(self, answer: Fill, out: Output) -> None:
        filled = self._memory.filled
        if answer.end >= min([self._memory.start, *filled.days]):
            out.days += filled.take(answer)

    def _standing(self, rows: Rows, time: float) -> int:
        if row := rows.get(time):
            return int(row[3])
        if rows is self._points and time < self._memory.start:
            return OLD_REVISIONS * self._memory.stride
        return self.forecast_revision(time) if rows is self._points else 0

    def _revise(self, rows: Rows, time: float, drafted: Drafted[Message], least: int = 0) -> int:
        if rows is self._points and time > self._clear:
            self._clear, revision = time, self._after(least)
            rows.tail.frombytes(_pack_row(time, drafted.stamp - time, drafted.digest, revision))
            return revision
        revision = self._after(max(self._standing(rows, time), least))
        rows.put([time, drafted.stamp - time, drafted.digest, revision])
        self._watch()
        return revision

    def has_points(self, start: float, stop: float) -> bool:
        return bool((self._points.between(start, stop)[:, 2] != GONE).any())

    def forecast_revision(self, time: float) -> int:
        until, revision = self._memory.forecasts
        return revision if time <= until else 0

    def outrank_forecasts(self, start: float, stop: float) -> None:
        """Have what is published for a stretch from now on outrank the wall clock's forecasts."""
        until = max(stop, self._memory.forecasts[0])
        self._memory.forecasts = until, self._after(self.forecast_revision(start))
        self._watch()

    @property
    def firing(self) -> list[Alert]:
        return list(self._memory.firing.values())

    def alert(self, alert: Alert, out: Output) -> None:
        memory = self._memory
        if self._draft is not None:
            self._draft.alerts.append((self.cause.ts, alert))
        elif alert.state == "firing":
            memory.firing[alert.id], memory.raised[_key(alert)] = alert, alert.start.timestamp()
            out.alerts.append(alert)
        elif memory.firing.pop(alert.id, None):
            out.alerts.append(alert)

    def notice(self, alert: Alert, end: float, out: Output) -> None:
        """Fire an alert and resolve it together."""
        self.alert(alert, out)
        self.alert(alert.resolved(end), out)

    @contextmanager
    def drafting(self) -> Iterator[Draft]:
        self._draft, self._clear = Draft(), math.inf
        try:
            yield self._draft
        finally:
            self._draft = None
            self._watch()

    def unaccounted(self, draft: Draft, change: Change) -> float:
        """Return the first time that was revised since the change, and that a draft lacks."""
        both = (self._points, draft.points), (self._days, draft.days)
        lacking = (_caused_since(rows, change).difference(drafted) for rows, drafted in both)
        return min(set().union(*lacking), default=math.inf)

    def commit(
        self,
        series: str,
        draft: Draft,
        change: Change,
        empty_day: Callable[[float], Daily],
        out: Output,
    ) -> None:
        """Publish what differs between a draft and the past, and withdraw what it lacks."""
        least = self._memory.inherited
        changed = _sift(self._points, draft.points, change)
        asked = {id(drafted.request) for drafted in changed.values()}
        requests = []
        for request in draft.requests:
            if id(request) in asked:  # its answer will outrank all that stands in its gap
                requests.append(request)
                changed |= (whole := {time: draft.points[time] for time in _times(request)})
                asked.update(id(drafted.request) for drafted in whole.values())

        def publish(*, is_beneath: bool) -> None:
            for time, drafted in sorted(changed.items()):
                point = _withdrawn(series, time) if drafted.digest == GONE else drafted.message
                if point and bool(drafted.request) == is_beneath:
                    point.revision = self._revise(self._points, time, drafted, least)
                    out.points.append(point)

        publish(is_beneath=True)
        for request in requests:
            own = next(d for t in _times(request) if (d := changed[t]).request is request)
            self._ask(request, own, out, least)
        publish(is_beneath=False)
        for summary in draft.days.values():
            self._digest_day(summary)
        for time, summary in sorted(_sift(self._days, draft.days, change).items()):
            self._publish_day(time, summary, summary.message or empty_day(time), out, least)

    def commit_alerts(
        self, draft: Draft, since: float, still_open: Collection[Alert], now: float, out: Output
    ) -> None:
        """Raise a draft's new alerts, and resolve those that the series no longer has."""
        memory, open_ids = self._memory, {alert.id for alert in still_open}
        for alert in (alert for stamp, alert in draft.alerts if stamp >= since):
            is_new = _key(alert) not in memory.raised
            is_due = (is_new or alert.id in open_ids) and alert.id not in memory.firing
            if alert.state != "firing" or (
                is_due and alert.start.timestamp() >= memory.quiet_before
            ):
                self.alert(alert, out)
        for alert in self.firing:
            if alert.id not in open_ids:
                start = alert.start.timestamp()
                lasted = duration(max(now - start, 0))
                message = f"{alert.message}. After {lasted}, a late reading or an edit has ended it"
                self.alert(alert.resolved(max(now, start), message), out)

    def forget_before(self, time: float) -> None:
        memory = self._memory
        memory.start = max(memory.start, float(time))
        self._points.forget_before(time)
        self._days.forget_before(time)
        memory.filled.forget_before(time)

    def keep_quiet_before(self, time: float) -> None:
        memory = self._memory
        memory.quiet_before = max(memory.quiet_before, float(time))
        memory.raised = {key: start for key, start in memory.raised.items() if start >= time}

    def merge(self, other: "Publications", revision: int) -> None:
        """Learn what a backfill has published, with revisions up to `revision`."""
        for own, theirs in ((self._points, other._points), (self._days, other._days)):
            rows = {row[0]: row for row in own.between().tolist()}
            for time, lag, digest, _ in theirs.between(self._memory.start).tolist():
                row = rows.setdefault(time, [time, lag, digest, revision])
                row[3] = max(row[3], revision)
            own.replace_from(-math.inf, sorted(rows.values()))
        self._watch()

    def inherit(self, points: list[Row], days: list[Row], firing: list[Alert]) -> None:
        """Take over from series state 3, whose rows are only known in part."""
        self._points.replace_from(-math.inf, points)
        self._days.replace_from(-math.inf, days)
        self._memory.firing = {alert.id: alert for alert in firing}
        self._memory.inherited = OLD_REVISIONS
        self._watch()

    def compress(self, least: int) -> None:
        self._points.compress(least)

    def snapshot(self) -> Snapshot:
        rows = {"published": self._points.snapshot(), "published days": self._days.snapshot()}
        return rows | {"publications": pack(self._memory)}

    def restore(self, snapshot: Snapshot) -> None:
        self._points.restore(snapshot["published"])
        self._days.restore(snapshot["published days"])
        self._memory = unpack(snapshot["publications"], _Memory)
        self._watch()


def _key(alert: Alert) -> int:
    return int(alert.id[:8], 16)


def _withdrawn(series: str, time: float) -> Point:
    return Point(series, to_datetime(time), None, None, "missing", None, WITHDRAWN, None, None, 0)


def _caused_since(rows: Rows, change: Change) -> set[float]:
    """Return the times of the points that stand, and that readings since the change caused."""
    times, lags, digests, _ = rows.between(stop=change.until).T
    return set(times[(times + lags >= change.since) & (digests != GONE)].tolist())


def _sift(
    rows: Rows, draft: dict[float, Drafted[Message]], change: Change
) -> dict[float, Drafted[Message]]:
    """Return what a draft changes. The rows that it confirms take their new causes."""
    since, corrected = change.since, change.corrected
    gone: Drafted[Message] = Drafted(since, GONE, None)
    due = _caused_since(rows, change).union(t for t, each in draft.items() if each.stamp >= since)
    first = min(due, default=math.inf)
    table = rows.between(first)
    times, lags, digests, _ = table.T.tolist()
    for at, time in enumerate(times):
        if time in due:
            drafted = draft.get(time, gone)
            stamp, digest = drafted.stamp, drafted.digest
            is_same_reading = lags[at] == stamp - time and stamp not in corrected
            if digests[at] == digest and (digest != PLAIN or is_same_reading):
                lags[at] = stamp - time
                due.remove(time)
    table[:, 1] = lags
    rows.replace_from(first, table)
    return {time: draft.get(time, gone) for time in due}
