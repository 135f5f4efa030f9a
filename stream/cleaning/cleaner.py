"""The cleaner of one series: the one door for its readings, edits and backfills.

Each goes into the log. A reading that is later than all runs at once, and anything else leads to
a replay. When that happens follows from the inputs alone, and never from the wall clock.
"""

import math
from datetime import datetime
from typing import Literal, Self

from msgspec import Struct, field
from msgspec.structs import replace

from stream.cleaning import editing
from stream.cleaning.checks.registry import unusable
from stream.cleaning.first_readings import unjudged_point
from stream.cleaning.history.history import KEPT_DAYS
from stream.cleaning.log.reading_rows import TIME, as_readings
from stream.cleaning.repair.fills import longest_silence
from stream.cleaning.replay import Replayer
from stream.cleaning.rows import OPEN_ROWS
from stream.cleaning.series_state import SeriesState
from stream.cleaning.signals.kinds import Description, declared_kind
from stream.cleaning.timeline import SLACK
from stream.cleaning.timing.far_stamps import LEAP, USE_BACKFILL, FarStamps
from stream.cleaning.timing.left_ahead import LeftAhead
from stream.cleaning.timing.midnights import Midnights
from stream.cleaning.upgrade import upgrade
from stream.messages import LATE, Alert, Edit, Fill, Point, Reading
from stream.models.arrays import Floats
from stream.output import Output, Place
from stream.settings import SeriesSettings
from stream.snapshots import Snapshot, check_version, pack, unpack
from stream.timestamps import DAY, MINUTE, duration, iso, to_datetime

VERSION = 4
GRACE_STEPS = 0.5  # how overdue a reading is before its forecast is published
SHORTEST_OVERDUE_SECONDS = 10  # a feed of seconds often comes in batches
LEAP_STEPS = 4
PACKED_ROWS = 64  # of its log, that a packed series keeps open at most
UNSET_CLOCK = 3653 * DAY  # a series that leaps from the first day of 1970 to after 1980 had one
SPARSE_LEAP = 100 * DAY  # a series' second reading may come a quarter after its first
QUIET_LEAP = KEPT_DAYS * DAY
# Unless it is allowed sooner, a replay waits until the series has gone on for so many times what
# the last ran again, and so many steps more. However many are late, a reading is run about twice.
REST_TIMES, REST_STEPS = 4, 100


class _Arrivals(Struct):
    cumulative: bool
    far: FarStamps = field(default_factory=FarStamps)
    ahead: LeftAhead = field(default_factory=LeftAhead)
    rest_until: float = -math.inf
    # When a replay must come, whatever it costs: before the next reading, or at the next `settle`.
    owed: Literal["reading", "settle"] | None = None
    reached: float = -math.inf  # the series is known to have got so far, so that is no leap
    is_live: bool = False  # and not known from a backfill alone
    midnights: Midnights = field(default_factory=Midnights)


class Cleaner:
    """Readings in, messages out. The winners depend on the readings, and not on their order."""

    __slots__ = (
        *("_arrivals", "_due", "_latest", "_log", "_plain_until", "_replayer", "_settings"),
        "series",
    )

    def __init__(self, series: str, settings: SeriesSettings) -> None:
        self.series, self._settings = series, settings
        self._replayer, self._arrivals = Replayer(series, settings), _Arrivals(settings.cumulative)
        self._watch()

    @property
    def state(self) -> SeriesState | None:
        """None until the series' step is known."""
        return self._replayer.timeline.state

    @property
    def settings(self) -> SeriesSettings:
        return self._settings

    def leave_room(self) -> None:
        """Leave revisions free between its own from now on, for findings about related series."""
        self._replayer.publications.leave_room()

    def spread_out(self) -> None:
        """Take more memory and less time from now on. That suits one series at a time."""
        self._replayer.has_room = True

    def _watch(self) -> None:
        """Work out up to when a reading needs nothing but to be logged and run."""
        replayer, arrivals = self._replayer, self._arrivals
        self._log = log = replayer.log
        self._latest, self._plain_until, step = log.last, -math.inf, replayer.timeline.step
        is_unusual = arrivals.owed or arrivals.far.held or arrivals.ahead.readings
        if step and arrivals.is_live and not (is_unusual or log.is_contested):
            self._due = min(
                replayer.next_point(log.last),
                arrivals.rest_until if log.changed < math.inf else replayer.edits.next_check,
            )
            self._look_ahead(step)

    def _look_ahead(self, step: int) -> None:
        self._plain_until = min(self._latest + min(LEAP, OPEN_ROWS // 4 * step), self._due)

    def push(self, reading: Reading, out: Output) -> None:
        if self._latest < reading.ts < self._plain_until and reading.quality != "unknown":
            self._latest = reading.ts
            self._log.append(reading)
            if self._replayer.timeline.take(reading, out):
                return
            self._log.note_change(reading.ts)
        else:
            out.unknown_flags += reading.quality == "unknown"
            if self._arrivals.owed:
                self._replay(out)
            self._replayer.timeline.settle(out)
            self._admit(self._redated(reading, out), out)
        self._catch_up(out)

    def take_plain(self, rows: Floats, out: Output) -> int:
        """Do as `push` does for the leading rows that are plain. Return how many."""
        if not self._latest < rows[0, TIME] < self._plain_until:
            return 0
        replayer, timeline = self._replayer, self._replayer.timeline
        until = self._due if replayer.has_room else self._plain_until  # or it stops to compress
        if count := timeline.take_run(rows, until, out):
            self._log.extend(rows[:count])
            self._latest = timeline.position.last
            timeline.end_run(out)
            if replayer.has_room:
                self._look_ahead(timeline.step or 0)
        return count

    def push_run(self, rows: Floats, out: Output) -> int:
        """Do as `push` does for the leading plain rows, or else the first. Return how many."""
        if not (count := self.take_plain(rows, out)):
            self.push(as_readings(self.series, rows[:1].tolist())[0], out)
        return count or 1

    def _redated(self, reading: Reading, out: Output) -> Reading:
        midnights, latest, state = self._arrivals.midnights, self._log.last, self.state
        if state is None or reading.ts >= latest:
            return reading
        ts = midnights.meant(reading.ts, latest, state.grid.step, state.history.timezone)
        if ts != reading.ts and midnights.nights == 2:
            message = "Its midnights bear the date of the day that has ended, so they are moved on"
            alert = Alert.firing(self.series, "clock", ts, message)
            out.alerts += alert, alert.resolved(ts)
        return replace(reading, ts=ts)

    def _admit(self, reading: Reading, out: Output) -> None:
        """Hold a reading whose stamp is far from the others, until more say which is right."""
        arrivals, latest, admitted = self._arrivals, self._log.last, [reading]
        far, ahead, arrivals.is_live = arrivals.far, arrivals.ahead, True
        if latest == -math.inf:
            far.began = reading.ts
        else:
            if not ahead.is_continued_by(reading):
                self._keep_live_readings(out)
            admitted = far.admit(reading, latest, out, *self._leaps(reading.ts))
        if len(admitted) > 1 or reading.ts <= latest:
            self._replayer.move_base()
        if len(admitted) > 1 and (back := max(each.ts for each in admitted)) < latest:
            ahead.keep(self._log.take_after(math.nextafter(back, math.inf)))
            self._log.insert(admitted.pop(0), out)
            self._replay(out)
        if len(admitted) > 1 and 0 <= self._log.first <= latest < DAY < UNSET_CLOCK < back:
            for unset in self._log.take_after(-math.inf):
                out.refuse(unset, "it is stamped 1 January 1970, by a clock that had not been set")
            self._replay(out)
        for each in admitted:
            near = self._near
            for left in ahead.take_until(each.ts + near):
                if self._log.last + near < left.ts < each.ts - near:
                    self._take(left, out)
            self._take(each, out)

    @property
    def _near(self) -> float:
        """How far from its stamp a reading may have been published."""
        return SLACK * (self._replayer.timeline.step or MINUTE)

    def _leaps(self, ts: float) -> tuple[float, float]:
        """Return how far ahead a stamp is no surprise, and how far it is believed at once."""
        state, edits = self.state, self._replayer.edits
        if ts <= self._arrivals.reached:
            return math.inf, math.inf
        if state is None:
            stamps = self._log.table()[-2:, 0]
            usual = max(LEAP, LEAP_STEPS * float(stamps[-1] - stamps[0]))
            return usual, usual if len(stamps) > 1 else SPARSE_LEAP
        usual, spans = max(LEAP, LEAP_STEPS * state.grid.step), edits.spans(state.grid.step).spans
        believed: float = QUIET_LEAP if state.silence.is_routine else usual
        for outage in (r for r in spans if r.action == "outage" and abs(r.end - ts) < LEAP):
            believed += max(outage.end - max(outage.start, self._log.last), 0)  # as was announced
        return usual, believed

    def vouch_until(self, time: float) -> None:
        """Believe any stamp up to a time that the series is known to have reached."""
        self._arrivals.reached = time

    def _keep_live_readings(self, out: Output) -> None:
        """Publish the held readings unjudged, if they go on from those that were left ahead."""
        far, ahead, publications = (
            self._arrivals.far,
            self._arrivals.ahead,
            self._replayer.publications,
        )
        if far.held and ahead.is_continued_by(far.held[0][0]):
            ahead.keep(held := far.release(out))
            for reading in held:
                point = unjudged_point(reading, reading.ts, self._settings)
                publications.aside(reading.ts, point, out)

    def _take(self, reading: Reading, out: Output) -> None:
        replayer, log, ts = self._replayer, self._log, reading.ts
        step, limit = replayer.timeline.step, replayer.late_limit
        if ts > log.last:
            self._prepare_for(ts, out)
            replayer.take(reading, out)
        elif log.last - ts > limit + (step or 0):
            cause = f"it is more than {duration(limit)} behind the series' latest reading"
            out.refuse(reading, cause + USE_BACKFILL)
        elif ts < log.start:
            cause = f"the series remembers nothing before {iso(to_datetime(log.start))}"
            out.refuse(reading, cause + USE_BACKFILL)
        elif log.insert(reading, out):
            self._publish_unjudged(reading, out)

    def _prepare_for(self, ts: float, out: Output) -> None:
        """Do what is due before a reading that is later than all."""
        replayer, log, arrivals = self._replayer, self._log, self._arrivals
        if log.changed < math.inf and ts >= arrivals.rest_until:
            self._replay(out)
        if replayer.timeline.step is None:
            replayer.trim_sparse()
        elif ts >= replayer.next_point(log.last):
            replayer.pass_point(out)
            if ts - arrivals.far.began >= DAY:  # or it may yet go back to before its leap
                before = replayer.base_before(ts)
                if log.changed < before + DAY:
                    self._replay(out)
                replayer.give_up_before(before)
        replayer.compress()

    def _catch_up(self, out: Output) -> None:
        """Do what is due after a reading."""
        log = self._log
        if log.changed == math.inf:
            editing.check(self._replayer, log.last, out)
        elif self.state is None:  # each of the first readings may show the step
            self._replay(out)
        self._watch()

    def _publish_unjudged(self, reading: Reading, out: Output) -> None:
        """Put a late reading in place of its slot's estimate, until the replay has judged it."""
        timeline, state, value = self._replayer.timeline, self.state, reading.value
        if state is None or state.kind.is_differenced or reading.quality == "bad":
            return
        history, slot = state.history, state.grid.slot(reading.ts)
        time = history.time(slot)
        is_estimated = history.holds(slot) and history.reading(slot) is None
        is_own = reading.ts == time or not timeline.keeps_time(state, reading.ts - time)
        if (
            is_estimated
            and is_own
            and not (history.edit_at(slot) or unusable(value, self._settings))
        ):
            when = to_datetime(time)
            point = Point(
                self.series, when, value, value, "suspect", "measured", LATE, None, None, 0
            )
            self._replayer.publications.aside(reading.ts, point, out, is_waiting=True)

    def _replay(self, out: Output) -> None:
        replayer, arrivals, log = self._replayer, self._arrivals, self._log
        ahead, changed = arrivals.ahead.readings, log.changed
        replayer.replay(out, ahead[0].ts - self._near if ahead else math.inf)
        if changed < math.inf and (step := replayer.timeline.step):
            rest = REST_TIMES * min(log.last - changed, replayer.late_limit) + REST_STEPS * step
            arrivals.rest_until = log.last + rest
        arrivals.owed = None
        editing.conclude(replayer, out)
        self._watch()

    def edit(
        self, edit: Edit, out: Output, origin: Place = (0, 0), sent: datetime | None = None
    ) -> None:
        """Take an operator's word. It counts from the next reading, or `allow_replay`, on.

        If it, or a part of it, comes to nothing, it ends in `Output.unapplied`, now or later.
        Given when it was `sent`, its outcome is told in `Output.audits`.
        """
        self.settle(out)
        self._replayer.move_base()
        if editing.take(self._replayer, edit, out, origin, sent):
            self._owe()

    def merge_backfill(self, snapshot: Snapshot, out: Output, revision: int = 1) -> str | None:
        """Take the readings of a cleaner that has had the series' history, as `edit` takes edits.

        It has published them, with revisions up to `revision`. Return why, if they are of no use.
        """
        self.settle(out)
        self._replayer.move_base()
        backfilled = Cleaner.restore(self.series, self._settings, snapshot)
        backfilled._replayer.move_base()
        if backfilled._log.last == -math.inf:
            return "it was cleaned as another kind of signal. Give `backfill` the daemon's settings"
        if backfilled._log.first < self._log.first:
            self._arrivals.far.began = backfilled._arrivals.far.began
        self._replayer.merge(backfilled._replayer, revision)
        self._owe()
        return None

    def fill(self, answer: Fill, out: Output) -> None:
        """Take an answer that BERT-PIN has published into the days. It may come at any time."""
        self._replayer.publications.fill(answer, out)

    def _owe(self) -> None:
        self._arrivals.owed, self._plain_until = "reading", -math.inf

    @property
    def is_waiting(self) -> bool:
        """Say whether a late reading or an edit waits for a replay that nothing has allowed."""
        owed = self._arrivals.owed
        return owed == "reading" or (owed is None and self._log.changed < math.inf)

    def allow_replay(self, out: Output) -> None:
        """Have the next `settle` replay all that waits. This is an input, like a reading."""
        self.settle(out)
        if self.is_waiting:
            self._arrivals.owed, self._plain_until = "settle", -math.inf

    def settle(self, out: Output) -> None:
        """Sum up any day that has ended, and replay if that is allowed.

        The next input would do the same first, so it makes no difference when this is called.
        """
        if self._arrivals.owed == "settle":
            self._replay(out)
        self._replayer.timeline.settle(out)

    def end(self, out: Output) -> None:
        """Account for all that still waits, at the end of a file."""
        self._replay(out)
        self._keep_live_readings(out)
        self._arrivals.far.refuse_held(out)
        editing.check(self._replayer, math.inf, out)

    @property
    def latest(self) -> float:
        """The stamp of its latest reading."""
        return self._log.last

    @property
    def quiet_seconds(self) -> float:
        """How long the series may be silent before `while_silent` can have anything to say."""
        state = self.state
        if state is None or not self._arrivals.is_live or state.silence.is_never_a_gap:
            return math.inf
        return max(state.grid.step, SHORTEST_OVERDUE_SECONDS)

    def while_silent(self, seconds: float, done: int) -> list[Point]:
        """Return forecasts for the readings that are overdue, after the first `done` of them.

        There are none while the silence may be no gap. No state changes.
        """
        state = self.state
        if state is None or seconds < self.quiet_seconds:
            return []
        if state.silence.is_expected(state.schedule.began, seconds):
            return []
        overdue = int(seconds / state.grid.step - GRACE_STEPS)
        return state.forecasts(done + 1, overdue) if overdue > done else []

    def next_forecast(self, seconds: float, done: int) -> float:
        """Return how long a silence of `seconds` must get, for `while_silent` to have any more."""
        if self.state is None or done >= longest_silence(self.state.history):
            return math.inf
        step = self.state.grid.step
        return (math.floor(seconds / step - GRACE_STEPS) + 1 + GRACE_STEPS) * step

    def is_out(self, ts: float) -> bool:
        """Say whether an operator has declared that supply is off at a time."""
        span = self._replayer.edits.spans(self._replayer.timeline.step).at(ts)
        return span is not None and span.action == "outage"

    def describe(self) -> Description:
        """Say what the series has been taken for."""
        settings, state = self._settings, self.state
        if state is None:
            return Description(declared_kind(settings), settings.unit, None, "estimate", None)
        kind, step = state.kind, state.grid.step
        return Description(kind.name, settings.unit, step, state.silence.meaning, kind.all_counted)

    @property
    def alerts(self) -> list[Alert]:
        """Those that are firing."""
        return [*self._replayer.publications.firing, *filter(None, [self._arrivals.far.alert])]

    @property
    def settled_before(self) -> float:
        """A time before which no point will be published again."""
        if self._log.last - self._arrivals.far.began < DAY:  # it may yet go back
            return -math.inf
        return min(self._log.start, self._log.last - (KEPT_DAYS + 1) * DAY)

    def pack(self) -> None:
        """Take less memory until the next use, unless that is only seconds away."""
        if self.state and self.state.grid.step >= MINUTE:
            self.state.pack()
            self._replayer.compress(PACKED_ROWS)

    def snapshot(self) -> Snapshot:
        sections = {"version": b"%d" % VERSION, "arrivals": pack(self._arrivals)}
        return sections | self._replayer.snapshot()

    @classmethod
    def restore(cls, series: str, settings: SeriesSettings, snapshot: Snapshot) -> Self:
        """Return the cleaner in `snapshot`. Raises StateError for a newer format."""
        check_version(snapshot, VERSION, series)
        cleaner = cls(series, settings)
        if "arrivals" in snapshot:
            cleaner._arrivals = arrivals = unpack(snapshot["arrivals"], _Arrivals)
            cleaner._replayer.restore(snapshot, is_alike=arrivals.cumulative == settings.cumulative)
        else:
            far, ahead = upgrade(cleaner._replayer, series, settings, snapshot)
            cleaner._arrivals = _Arrivals(settings.cumulative, far, ahead, is_live=True)
        cleaner._arrivals.cumulative = settings.cumulative
        cleaner._watch()
        return cleaner
