"""Keep a series' timeline equal to what its log says: rewind, run forward, publish what changed."""

import math
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import msgspec
import numpy as np

from stream.cleaning.day_review.days import empty_day
from stream.cleaning.history.history import span_of
from stream.cleaning.log.edits import EditLog
from stream.cleaning.log.reading_rows import as_readings
from stream.cleaning.log.readings import ReadingLog
from stream.cleaning.log.rewind import OpenPoint, RewindPoint, RewindPoints
from stream.cleaning.publications import Change, Draft, Publications
from stream.cleaning.repair.fills import LONGEST_FILL
from stream.cleaning.rows import OPEN_ROWS
from stream.cleaning.timeline import Timeline
from stream.messages import Reading
from stream.output import Output
from stream.settings import SeriesSettings
from stream.snapshots import Snapshot, pack, unpack
from stream.timestamps import DAY, HOUR

# A point to rewind to costs as much time as a hundred readings, so they are some hundreds apart.
# But the further they are, the more readings the stored log must hold.
FEWEST_STEPS_APART, USUAL_STEPS_APART, MOST_WHILE_LATE = 400, 2048, 5
SPARSE_READINGS = 64  # are kept of a series that has no step
_decode_point = msgspec.msgpack.Decoder(RewindPoint | None).decode


class Replayer:
    __slots__ = (
        "_points",
        "_series",
        "_settings",
        "edits",
        "has_room",
        "log",
        "publications",
        "timeline",
    )

    def __init__(self, series: str, settings: SeriesSettings) -> None:
        self._series, self._settings = series, settings
        self.log, self.edits, self.publications = ReadingLog(series), EditLog(), Publications()
        self._points, self.has_room = RewindPoints(), False  # with room, nothing is compressed
        self.timeline = self._rewound(None)

    @property
    def late_limit(self) -> float:
        """How many seconds behind the latest a reading may be."""
        if (state := self.timeline.state) is None:
            return math.inf
        return min(self._settings.late_days * DAY, span_of(state.grid))

    @property
    def reach(self) -> float:
        """The first time that an edit or a backfill can change."""
        state, start = self.timeline.state, self.log.start
        if state is None or start == -math.inf:
            return start
        return max(start, self.log.last - span_of(state.grid))

    @property
    def _margin(self) -> float:
        """A reading bears on the points within a step of its stamp."""
        return self.timeline.position.widest or HOUR

    def _spacing(self, step: int) -> float:
        late = math.ceil(self.late_limit) + 2 * step
        usual = min(max(USUAL_STEPS_APART * step, math.ceil(late / MOST_WHILE_LATE)), late)
        return max(usual, FEWEST_STEPS_APART * step)

    def next_point(self, time: float) -> float:
        """Return the first time after `time` at which a point is due. Series take turns."""
        spacing, turn = self._spacing(self.timeline.step or DAY), zlib.crc32(self._series.encode())
        return ((time + turn) // spacing + 1) * spacing - turn

    def take(self, reading: Reading, out: Output) -> None:
        """Log and run a reading that is later than all."""
        timeline, log, count = self.timeline, self.log, len(out.points)
        log.append(reading)
        is_run = timeline.step is not None and timeline.take(reading, out)
        if not is_run or log.condemned(out.points[count:], self._margin):
            log.note_change(reading.ts)

    def _rewound(self, point: RewindPoint | None) -> Timeline:
        timeline = Timeline(self._series, self._settings, self.publications, self.edits)
        if point:
            timeline.restore(point.open(self.log))
        return timeline

    def _point_of(self, timeline: Timeline) -> RewindPoint:
        assert timeline.state
        grid, head = timeline.state.grid, timeline.state.history.head
        start = max(grid.time(head) - span_of(grid), self.log.start)
        point = OpenPoint(start, timeline.position.last, grid, b"", timeline.snapshot())
        return point if self.has_room else point.closed(self.log)

    def _mark(self, timeline: Timeline, out: Output) -> None:
        """Keep a point to rewind to."""
        if timeline.position.last >= timeline.position.begun:
            timeline.settle(out)
            self._points.add(self._point_of(timeline))

    def _run(
        self, point: RewindPoint | None, until: float = math.inf, marks: Sequence[float] = ()
    ) -> tuple[Timeline, set[float]]:
        """Run the log from a point, within a draft. It stops at a condemned version, if any."""
        timeline, log, scratch = self._rewound(point), self.log, Output()
        # A reading's place depends on the stamps within a step after it, and no step is over a day.
        rows = np.ascontiguousarray(log.table(point.after, until + DAY) if point else log.table())
        readings = as_readings(self._series, rows.tolist())
        coming, due = {r.ts for r in readings if r.value is not None}, [*marks, math.inf]
        is_watched = log.is_contested and until == math.inf
        at = 0 if point else len(readings) - len(timeline.begin(readings, scratch))
        while at < len(readings) and (reading := readings[at]).ts < until:
            if reading.ts >= due[0]:
                due = [time for time in due if time > reading.ts]
                self._mark(timeline, scratch)
            if count := timeline.take_run(rows[at:], min(until, due[0]), scratch):
                timeline.end_run(scratch)
            else:
                timeline.take(reading, scratch, coming)
            at += count or 1
            if is_watched and scratch.points:
                if condemned := log.condemned(scratch.points, timeline.position.widest):
                    return timeline, condemned
                scratch.points.clear()
        timeline.settle(scratch)
        return timeline, set()

    def _since(self) -> float:
        """Return the stamp from which all that has been run is in doubt."""
        self.log.reopen_trials(self.log.changed - self._margin)
        since = self.log.changed - self._margin
        return -math.inf if since <= self.timeline.position.begun else since

    def _draft(self, since: float, first: float) -> tuple[Timeline, Draft] | None:
        """Run the log from before `first`. Return None if a version is to be tried in its place."""
        points, last = self._points, self.log.last
        point, marks = points.before(first), [max(since, last - DAY) - 2 * self._margin]
        if self.timeline.step:
            time = max(point.last if point else -math.inf, self.base_before(last) - 1)
            while (time := self.next_point(time)) <= last:
                marks.append(time)
        with self.publications.drafting() as draft:
            if point is None and (point := points.base):  # the base cannot be had again
                self._run(None, until=point.after)
            timeline, condemned = self._run(point, marks=sorted(marks))
        if condemned:
            self.log.try_next(condemned, timeline.position.last)
            return None
        return timeline, draft

    @contextmanager
    def _dropping_what_fails(self, out: Output) -> Iterator[None]:
        """A reading that makes the path raise leaves the log, or every later replay would raise."""
        cause = self.publications.cause
        try:
            yield
        except Exception as error:
            failed, self.publications.cause = self.publications.cause, cause
            is_its_fault = failed.value is not None and not isinstance(error, MemoryError)
            if failed is not cause and is_its_fault and self.log.drop(failed.ts):
                out.refuse(failed, f"processing it failed: {error!r}")
            raise

    def replay(self, out: Output, until: float = math.inf) -> None:
        """Bring the timeline up to the log. The points from `until` on are left as they are."""
        self.timeline.settle(out)
        self.move_base()
        for edit in self.edits.apply(self.timeline.step):
            if edit.start - self._margin <= self.log.last:
                self.log.note_change(max(edit.start, self.reach))
        if self.log.changed == math.inf:
            self.timeline.follow_edits()
            return
        since, first, drafted = self._since(), math.inf, None
        while drafted is None:
            since = min(since, self.log.changed - self._margin)
            self._points.drop_from(since)
            point = self._points.before(first := min(first, since))
            with self._dropping_what_fails(out):
                drafted = self._draft(since, first)
            # A point that was revised after the change may now stand as it did before the rewind.
            lacking = drafted and self.publications.unaccounted(
                drafted[1], Change(since, until, ())
            )
            if point and lacking is not None and lacking <= point.last and first == since:
                first, drafted = lacking - self._margin, None
        self.timeline, draft = drafted
        if since <= self.timeline.position.begun:
            since = -math.inf
        change, series = Change(since, until, self.log.note_replayed(out)), self._series
        self.publications.commit(
            series, draft, change, lambda time: empty_day(series, self._settings, time), out
        )
        state = self.timeline.state
        self.publications.commit_alerts(
            draft, since, state.alerts if state else [], self.log.last, out
        )

    def base_before(self, time: float) -> float:
        """Return the stamp that the base must precede, once a reading of `time` has come."""
        step = self.timeline.step or DAY
        spacing = self._spacing(step)
        turns = math.ceil((self.late_limit + 2 * step) / spacing)
        return self.next_point(time) - (turns + 1) * spacing

    def pass_point(self, out: Output) -> None:
        self._mark(self.timeline, out)

    def give_up_before(self, before: float) -> None:
        """Give up rewinding exactly to before a stamp, and drop what only that needed."""
        points, log, state = self._points, self.log, self.timeline.state
        if state is None or max(points.due, self.timeline.position.begun) >= before:
            return
        points.due = before
        log.close_contests(before)
        self.publications.keep_quiet_before(before)
        if log.start > -math.inf or log.first < before - span_of(state.grid):
            # A replay goes on to fill the gap that is open at the base.
            self.publications.forget_before(
                min(before - LONGEST_FILL, log.last - span_of(state.grid) - DAY)
            )
        patience = 2 * max(self.late_limit, self._spacing(state.grid.step))
        point = points.before(before)
        if not (point and point is points.base and point.last > before - patience):
            self.move_base()

    def move_base(self) -> None:
        """Make the base as late as it may be. Any input but a timely reading must follow this.

        A restored series has no later points. It would have to run its log again, so it waits
        for those that it takes itself.
        """
        points, log, before = self._points, self.log, self._points.due
        if before <= points.moved:
            return
        point, points.moved = points.before(before), before
        if point is None or len(log.table(point.after, before)):
            cause = self.publications.cause
            with self.publications.drafting():
                point = self._point_of(self._run(point, until=before)[0])
            self.publications.cause = cause
        points.move_base(point)
        if log.first < point.start:
            log.forget_before(point.start)
            self.edits.forget_before(point.start)

    def trim_sparse(self) -> None:
        if len(table := self.log.table()) > 2 * SPARSE_READINGS:
            for part in (self.log, self.edits, self.publications):
                part.forget_before(float(table[-SPARSE_READINGS, 0]) - HOUR)

    def merge(self, other: "Replayer", revision: int) -> None:
        """Take the readings of a backfill, whose points have revisions up to `revision`."""
        log, first, reach = self.log, self.log.first, self.reach
        if (changed := log.merge(other.log, reach)) == math.inf:
            return
        self.publications.merge(other.publications, revision)
        self.publications.keep_quiet_before(min(other.log.last + DAY, log.last, first))
        if changed < first and reach == -math.inf:  # it goes on from where the backfill got to
            unknown = set(self.edits.edits).difference(other.edits.edits)
            changed = min(first, other.log.last, *(edit.start for edit in unknown))
            self._points, self.timeline.position.begun = RewindPoints(), -math.inf
            if (base := other._points.base) and base.last < first:
                self._points, self.timeline = RewindPoints(base), self._rewound(base)
            if other.log.start > -math.inf:
                log.forget_before(other.log.start)
                self.publications.forget_before(other.log.start)
        log.note_change(max(changed, log.start))

    def compress(self, least: int = OPEN_ROWS) -> None:
        if not self.has_room:
            self.log.compress(least)
            self.publications.compress(least)

    def snapshot(self) -> Snapshot:
        sections = self.log.snapshot() | self.publications.snapshot()
        now = self.timeline.state and self._point_of(self.timeline)
        points = {"base": self._points.base, "next base": self._points.awaited, "now": now}
        for name, point in points.items():
            sections[name] = pack(point and point.closed(self.log))
        due = pack((self._points.due, self._points.moved))
        return sections | {"edits": self.edits.snapshot(), "base due": due}

    def restore(self, snapshot: Snapshot, *, is_alike: bool) -> None:
        """Unless it `is_alike`, the readings were of another quantity, and are left behind."""
        self.log.restore(snapshot)
        self.publications.restore(snapshot)
        self.edits.restore(snapshot["edits"])
        if is_alike:
            base, now = (_decode_point(snapshot[name]) for name in ("base", "now"))
            self._points, self.timeline = RewindPoints(base), self._rewound(now)
            if awaited := _decode_point(snapshot.get("next base", pack(None))):
                self._points.add(awaited)
            if times := snapshot.get("base due"):
                self._points.due, self._points.moved = unpack(times, tuple[float, float])
        elif (last := self.log.last) > -math.inf:
            self.log = ReadingLog(self._series)
            self.log.forget_before(start := math.nextafter(last, math.inf))
            self.publications.forget_before(start)

    def start_from(self, timeline: Timeline) -> None:
        """Take a timeline that did not come from the log, and so is its own base."""
        self.timeline = timeline
        self._points = RewindPoints(self._point_of(timeline))
