"""The cleaner of one series: it takes time as it arrives, and hands a `Track` orderly slots.

The rules are in docs/cleaning.md. None of them looks at the wall clock.
"""

import math
from itertools import pairwise
from statistics import median_low
from typing import Self

from msgspec import Struct, field

from stream.messages import Alert, Point, Reading
from stream.pipeline import late, signatures
from stream.pipeline.episodes import close_episodes, duration
from stream.pipeline.grid import LONGEST_SPACING, Grid, nearest_step, usual_spacing
from stream.pipeline.output import Output, Refusal, Snapshot, check_version, pack, unpack
from stream.pipeline.publisher import UNKNOWN, Band, finite
from stream.pipeline.track import Track
from stream.settings import SeriesSettings
from stream.timestamps import DAY, MINUTE, iso, to_datetime

VERSION = 1
FIRST_READINGS = 5  # that settle a new series' step
STEP_CHANGE = 6  # readings in a row at another spacing
LATEST_LATE = 7 * DAY
LEAP = DAY + 7200  # a jump ahead that needs confirming
CONFIRMATIONS = 3
SLACK = 0.75  # how far from its slot a reading may lie, in steps, to follow on from the last


class Clock(Struct):
    grid: Grid | None = None
    cumulative: bool = False
    last: Reading | None = None  # the latest in time
    began: float = 0.0  # the time of the first reading on this timeline
    left: float = 0.0  # the last time on the timeline before it
    early: list[Reading] = field(default_factory=list)  # published, and waiting for a grid
    leaps: list[tuple[Reading, int]] = field(default_factory=list)  # held, each with its origin
    leap_alert: Alert | None = None
    odd_stamps: list[float] = field(default_factory=list)  # the latest, while at another spacing


class Cleaner:
    """Readings in, messages out. The output depends only on the order of the readings."""

    def __init__(self, series: str, settings: SeriesSettings) -> None:
        self.series, self._settings = series, settings
        self._clock = Clock(cumulative=settings.cumulative)
        self.track: Track | None = None
        self._expected = math.nan  # the next reading's time, while nothing unusual is going on

    def push(self, reading: Reading, out: Output) -> None:
        track = self.track
        if reading.ts == self._expected and track is not None:
            self._expected += track.grid.step
            self._follow(track, track.history.head + 1, reading, out)
            return
        if not self._hold_leap(reading, out):
            self._place(reading, out)
        clock, track = self._clock, self.track
        calm = track and clock.last and not clock.leaps and not clock.odd_stamps
        on_grid = track and clock.last and clock.last.ts == track.grid.time(track.history.head)
        self._expected = (
            track.grid.time(track.history.head + 1) if track and calm and on_grid else math.nan
        )

    def _follow(self, track: Track, slot: int, reading: Reading, out: Output) -> None:
        self._clock.last = reading
        self._note_temperature(track, slot, reading)
        track.push(slot, reading.value, out)

    @staticmethod
    def _note_temperature(track: Track, slot: int, reading: Reading) -> None:
        if reading.temperature is not None and -90 < reading.temperature < 70:
            track.history.note_temperature(slot, reading.temperature)

    # Leaps in time

    def _is_leap(self, ts: float) -> bool:
        clock = self._clock
        if clock.last is None:
            return False
        # A young timeline may itself have been the mistake, so the way back stays open.
        returning = clock.left < ts < clock.began - LEAP and clock.last.ts - clock.began < DAY
        return ts > clock.last.ts + LEAP or (returning and ts < clock.last.ts - LATEST_LATE)

    def _hold_leap(self, reading: Reading, out: Output) -> bool:
        """Hold a reading from far away in time until others follow it. Say whether it was one."""
        clock, is_leap = self._clock, self._is_leap(reading.ts)
        if clock.leaps and clock.last:
            apart = reading.ts - clock.leaps[-1][0].ts
            if is_leap and apart == 0 and reading.value == clock.leaps[-1][0].value:
                out.duplicates += 1
                return True
            if (abs(apart) > LEAP and self.track) if is_leap else reading.ts > clock.last.ts:
                self.refuse_held(out)
        if not is_leap or clock.last is None:
            return False
        if not clock.leaps and reading.ts > clock.last.ts:
            message = (
                f"A reading is stamped {duration(reading.ts - clock.last.ts)} after the last one"
            )
            clock.leap_alert = Alert.firing(self.series, "future", reading.ts, message)
            out.alerts.append(clock.leap_alert)
        clock.leaps.append((reading, out.origin))
        if len(clock.leaps) >= CONFIRMATIONS:
            self._take_leap(clock.last.ts, out)
        return True

    def _take_leap(self, left: float, out: Output) -> None:
        held = [reading for reading, _ in self._clock.leaps]
        self._end_leap("The readings after it confirm its time", out)
        if held[0].ts < left or self.track is None:
            self._end_track(left, out)
            self._clock = Clock(cumulative=self._settings.cumulative)
        else:
            self._clock.left = left
        self._clock.began = held[0].ts
        for reading in held:
            self._place(reading, out)

    def refuse_held(self, out: Output) -> None:
        """Give up on readings that leapt in time: the series went on without them, or ended."""
        clock = self._clock
        for reading, origin in clock.leaps:
            last = iso(to_datetime(clock.last.ts if clock.last else 0))
            cause = f"its timestamp is far from the series' latest ({last}), and no readings follow on from it"
            out.refusals.append(Refusal(reading, cause, origin))
        self._end_leap("No readings followed on from it, so it was refused", out)

    def _end_leap(self, verdict: str, out: Output) -> None:
        if alert := self._clock.leap_alert:
            out.alerts.append(
                alert.resolved(alert.start.timestamp(), f"{alert.message}. {verdict}")
            )
        self._clock.leaps, self._clock.leap_alert = [], None

    def _end_track(self, ts: float, out: Output) -> None:
        if self.track:
            self.track.mender.finish_all(out)
            close_episodes(self.track.state.episodes, ts, out)
        self.track = None

    # Finding the grid

    def _warm_up(self, reading: Reading, out: Output) -> None:
        """Publish one of a new series' first readings as it is, and learn the step from them."""
        clock = self._clock
        same = [early for early in clock.early if early.ts == reading.ts]
        if same:
            if reading.value is None or repr(reading.value) == repr(same[0].value):
                out.duplicates += 1
            else:
                self._refuse(reading, "it conflicts with one of the series' first readings", out)
            return
        if clock.last is None:
            clock.began = reading.ts
        if clock.last is None or reading.ts > clock.last.ts:
            clock.last = reading
        clock.early.append(reading)
        self._publish_alone(
            reading, self._early_times()[-1], UNKNOWN, self._early_fault(reading), out
        )
        step, stamps = self._settings.step, [early.ts for early in clock.early]
        if len(stamps) >= FIRST_READINGS:
            if step or usual_spacing(stamps) <= LONGEST_SPACING:
                self._start(Grid.through(stamps, step or nearest_step(usual_spacing(stamps))), out)
            else:  # too sparse to judge or mend, so it passes through
                del clock.early[0]

    def _early_fault(self, reading: Reading) -> str | None:
        if self._settings.cumulative:
            return "absent"  # no advance is known yet
        # With nothing to compare it to, a logger's code is likelier to be one than to be load.
        garbage = reading.value in signatures.CODES
        return "sentinel" if garbage else signatures.unusable(reading.value, self._settings)

    def _early_times(self) -> list[float]:
        """Return where the first readings are published: on a round time, if it is still free."""
        times: list[float] = []
        stamps = [early.ts for early in self._clock.early]
        for count, ts in enumerate(stamps):
            step = self._settings.step or MINUTE
            nearest = Grid.through(stamps[: count + 1], step) if count else Grid(MINUTE)
            time = nearest.time(nearest.slot(ts))
            times.append(ts if time in times else time)
        return times

    def _start(self, grid: Grid, out: Output) -> None:
        clock = self._clock
        early = sorted(clock.early, key=lambda reading: reading.ts)
        times = dict(zip((reading.ts for reading in clock.early), self._early_times(), strict=True))
        values = [
            r.value
            for r in early
            if r.value is not None and not signatures.unusable(r.value, self._settings)
        ]
        if self._settings.cumulative:
            values = [later - value for value, later in pairwise(values)]
        magnitude = median_low([abs(value) for value in values] or [0.0])
        noise = median_low([abs(later - value) for value, later in pairwise(values)] or [0.0])
        track = Track(
            self.series,
            self._settings,
            grid,
            grid.slot(early[0].ts) - 1,
            magnitude,
            max(noise, magnitude / 100),
        )
        self.track, clock.grid, clock.early = track, grid, []
        replay, published = Output(), {}
        for reading in early:
            if (slot := grid.slot(reading.ts)) > track.history.head:
                self._follow(track, slot, reading, replay)
                published[to_datetime(grid.time(slot))] = reading, times[reading.ts]
        clock.last = early[-1]
        for point in replay.points:
            reading, time = published.get(point.ts, (None, None))
            if (
                reading
                and point.revision == 1
                and point.quality == "good"
                and self._early_fault(reading) is None
            ):
                continue  # it stands as it was published
            if point.ts.timestamp() in times.values():  # outrank what was
                point.revision += 1
            out.points.append(point)
        for slot in range(grid.slot(early[0].ts), track.history.head + 1):
            track.history.revise(slot, measured=track.history.is_measured(slot))
        out.alerts += replay.alerts

    def _watch_step(self, track: Track, ts: float, last: float, out: Output) -> Track:
        """Move to another grid once the readings have kept another spacing for a while."""
        clock, odd = self._clock, self._clock.odd_stamps
        step = track.grid.step if abs(ts - last - track.grid.step) < 5 else nearest_step(ts - last)
        if self._settings.step:
            step = self._settings.step  # it differs only after a restart with new settings
        if step == track.grid.step or (ts - last > LONGEST_SPACING and not self._settings.step):
            odd.clear()
            return track
        if not odd or (len(odd) > 1 and nearest_step(odd[-1] - odd[-2]) != step):
            odd[:] = [last]
        odd[:] = [*odd[-STEP_CHANGE:], ts]
        if not self._settings.step and len(odd) <= STEP_CHANGE:
            return track
        grid = Grid.through(odd, step)
        if grid.time(grid.slot(ts)) <= max(last, track.grid.time(track.history.head)):
            return track  # that time has been published already
        if track.state.start is not None:
            track.mender.abandon(
                track.state.start, track.history.head + 1, out
            ) if not track.state.abandoned else None
        m = track.model[0]
        self._end_track(last, out)
        noise = m["noise"] * max(step / track.grid.step, 1)
        self.track = Track(
            self.series, self._settings, grid, grid.slot(ts) - 1, m["magnitude"], noise
        )
        if not self._settings.cumulative:
            self.track.history.inherit(track.history)
        clock.grid = grid
        odd.clear()
        return self.track

    # Finding the slot

    def _place(self, reading: Reading, out: Output) -> None:
        track, last, ts = self.track, self._clock.last, reading.ts
        if track is None or last is None:
            return self._warm_up(reading, out)
        if ts <= last.ts:
            return self._place_late(track, reading, out)
        track = self._watch_step(track, ts, last.ts, out)
        grid, head = track.grid, track.history.head
        slot, onward = grid.slot(ts), head + round((ts - last.ts) / grid.step)
        if onward > head and abs(grid.position(ts) - onward) <= SLACK:
            slot = onward
        if slot > head:
            return self._follow(track, slot, reading, out)
        self._clock.last = reading
        if ts != grid.time(slot) or reading.value is None:
            return self._publish_between(track, reading, out)
        # The slot's own reading has come after a stray one that took its place.
        if grid.slot(last.ts) == slot:
            self._publish_between(track, last, out)
        if not late.is_known(track, slot, reading.value):
            self._refuse(reading, late.take_late(track, slot, reading.value, out), out)
        return None

    def _place_late(self, track: Track, reading: Reading, out: Output) -> None:
        grid, history, value = track.grid, track.history, reading.value
        position, slot = grid.position(reading.ts), min(grid.slot(reading.ts), history.head)
        if grid.time(history.head) - reading.ts > LATEST_LATE + grid.step:
            return self._refuse(
                reading, "it is more than 7 days behind the series' latest reading", out
            )
        self._note_temperature(track, slot, reading)
        nearby = [
            s
            for s in (slot - 1, slot, slot + 1)
            if abs(position - s) <= SLACK and s <= history.head
        ]
        if value is None or any(late.is_known(track, s, value) for s in nearby):
            out.duplicates += 1
        elif abs(position - slot) > 1 - SLACK and history.is_measured(slot):
            self._publish_between(track, reading, out)
        else:
            self._refuse(reading, late.take_late(track, slot, value, out), out)
        return None

    def _publish_between(self, track: Track, reading: Reading, out: Output) -> None:
        """Publish a reading whose slot is taken at its own time. The model does not learn it."""
        if reading.value is None:
            out.duplicates += 1
        elif track.register:
            self._refuse(reading, "the register already has a reading for that step", out)
        else:
            slot = min(track.grid.slot(reading.ts), track.history.head)
            self._publish_alone(
                reading, reading.ts, *late.expectation(track, slot, reading.value), out
            )

    def _publish_alone(
        self, reading: Reading, ts: float, band: Band, reason: str | None, out: Output
    ) -> None:
        raw, (low, guess, high) = finite(reading.value), map(finite, band)
        point = Point(
            self.series, to_datetime(ts), raw, raw, "good", "measured", reason, low, high, 1
        )
        if reason and self._settings.policy == "flag" and raw is not None and reason != "absent":
            point.quality = "suspect"
        elif reason and guess is not None:
            point.value, point.quality, point.method = guess, "estimated", "spline"
        elif reason:
            point.value, point.quality, point.method = None, "missing", None
        out.points.append(point)

    @staticmethod
    def _refuse(reading: Reading, cause: str | None, out: Output) -> None:
        if cause:
            out.refusals.append(Refusal(reading, cause, out.origin))

    def snapshot(self) -> Snapshot:
        sections = {"version": b"%d" % VERSION, "clock": pack(self._clock)}
        return sections | (self.track.snapshot() if self.track else {})

    @classmethod
    def restore(cls, series: str, settings: SeriesSettings, snapshot: Snapshot) -> Self:
        """Return the cleaner that `snapshot` was taken of. Raises StateError for a newer format."""
        check_version(snapshot, VERSION, series)
        cleaner, clock = cls(series, settings), unpack(snapshot["clock"], Clock)
        if clock.cumulative == settings.cumulative:  # otherwise its history is of another quantity
            cleaner._clock = clock
            if clock.grid:
                cleaner.track = Track(series, settings, clock.grid, 0)
                cleaner.track.restore(snapshot)
        return cleaner
