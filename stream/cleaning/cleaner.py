"""The cleaner of one series: it takes time as it arrives, and sends each reading down its `path`.

The rules are in docs/cleaning.md and docs/signals.md. None of them looks at the wall clock.
"""

import math
from typing import Self

from stream.cleaning import fast_path
from stream.cleaning.decisions.silences import is_expected
from stream.cleaning.history.history import KEPT_DAYS
from stream.cleaning.operator import edits, lessons
from stream.cleaning.placing import Clock, Placing
from stream.cleaning.series_state import SeriesState
from stream.cleaning.signals.kinds import Description, declared_kind
from stream.messages import Alert, Edit, Point, Reading
from stream.output import Output
from stream.settings import SeriesSettings
from stream.snapshots import Snapshot, check_version, pack, unpack
from stream.timestamps import DAY, MINUTE

VERSION = 3
GRACE_STEPS = 0.5  # how overdue a reading is before its forecast is published
SHORTEST_OVERDUE_SECONDS = 10  # a feed of seconds often comes in batches


class Cleaner(Placing):
    """Readings in, messages out. The output depends only on the order of the readings."""

    def __init__(self, series: str, settings: SeriesSettings) -> None:
        super().__init__(settings)
        self.series = series
        self._expected = math.nan  # the next reading's time, while nothing unusual is going on

    def push(self, reading: Reading, out: Output) -> None:
        clock, state = self._clock, self.state
        if state is not None:
            history = state.history
            if history.head >= history.day_end or history.reopened:  # `settle`, with no call
                state.settle(out)
            value = reading.value
            is_usual = reading.quality is None and value is not None and value == value
            if reading.ts == self._expected and is_usual:  # `_admit`, likewise
                self._expected += state.grid.step
                clock.last = reading
                if reading.temperature is not None:
                    history.weather.note(history.head + 1, reading.temperature)
                fast_path.take(state, history.head + 1, value, out)
                return
        self._expected = math.nan
        self._admit(reading, out)
        state = self.state
        if state and clock.last and not clock.leaps.held and not clock.steps.stamps:
            on_grid = clock.last.ts == state.grid.time(state.history.head) and not clock.drift
            if (
                on_grid
                and not clock.ahead.readings
                and self._settings.step in (None, state.grid.step)
            ):
                self._expected = clock.last.ts + state.grid.step

    def edit(self, edit: Edit, out: Output) -> str | None:
        """Take an operator's word. Return why, if it or a part of it could not be applied."""
        if self.state is None:
            self._clock.rulings.add(edit)
            return None
        cause = edits.apply(self.state, edit, out)
        return edit.refusal(cause) if cause else None

    def learn_from(self, snapshot: Snapshot, out: Output) -> str | None:
        """Learn from a cleaner that has had the series' history. Return why, if it cannot."""
        taught, state = type(self).restore(self.series, self._settings, snapshot), self.state
        if taught.state is None:
            return "it was cleaned as another kind of signal. Give `backfill` the daemon's settings"
        latest = state.history.time(state.history.head) if state else -math.inf
        if state and taught.state.history.time(taught.state.oldest) <= latest:
            lessons.graft(state, taught.state, out)
            readings = [r for r in taught.state.readings_after(latest) if r.ts > latest]
        else:
            readings = self._go_on_from(taught._clock, taught.state, out)
            self._expected = math.nan
        for reading in readings:
            self.push(reading, out)
        return None

    def settle(self, out: Output) -> None:
        """Review and sum up any day that has ended, without waiting for the next reading.

        That reading would do the same first, so it makes no difference when this is called.
        """
        if self.state and self.state.history.has_day_to_close:
            self.state.settle(out)

    def end(self, out: Output) -> None:
        """Account for the last day and the readings still held back, at the end of a file."""
        self.settle(out)
        self._keep_live_readings(out)
        self._clock.leaps.refuse_held(out)

    @property
    def quiet_seconds(self) -> float:
        """How long the series may be silent before `while_silent` can have anything to say."""
        state = self.state
        if state is None or self._settings.absent in ("hold", "zero"):
            return math.inf
        return max(state.grid.step, SHORTEST_OVERDUE_SECONDS)

    def while_silent(self, seconds: float, done: int) -> list[Point]:
        """Return forecasts for the readings that are overdue, after the first `done` of them.

        There are none while the silence may be no gap. No state changes.
        """
        state = self.state
        if state is None or seconds < self.quiet_seconds or is_expected(state, seconds):
            return []
        overdue = int(seconds / state.grid.step - GRACE_STEPS)
        return state.forecasts(done + 1, overdue) if overdue > done else []

    def is_out(self, ts: float) -> bool:
        """Say whether an operator has declared that supply is off at a time."""
        ruling = self._clock.rulings.at(ts)
        return ruling is not None and ruling.action == "outage"

    def describe(self) -> Description:
        """Say what the series has been taken for."""
        settings, state = self._settings, self.state
        if state is None:
            return Description(declared_kind(settings), settings.unit, None, "estimate", None)
        silence = state.pending.noticed if settings.absent == "auto" else settings.absent
        counted = state.register.count.energy if state.register else None
        return Description(
            state.kind, settings.unit, state.grid.step, silence or "estimate", counted
        )

    @property
    def alerts(self) -> list[Alert]:
        """Those that are firing."""
        episodes = self.state.pending.episodes.values() if self.state else ()
        return [*episodes, *filter(None, [self._clock.leaps.alert])]

    @property
    def settled_before(self) -> float:
        """A time before which no point will be published again."""
        clock = self._clock
        if clock.last is None or clock.last.ts - clock.leaps.began < DAY:  # it may yet go back
            return -math.inf
        return clock.last.ts - (KEPT_DAYS + 1) * DAY

    def pack(self) -> None:
        """Take less memory until the next use, unless that is only seconds away."""
        if self.state and self.state.grid.step >= MINUTE:
            self.state.pack()

    def snapshot(self) -> Snapshot:
        sections = {"version": b"%d" % VERSION, "clock": pack(self._clock)}
        return sections | (self.state.snapshot() if self.state else {})

    @classmethod
    def restore(cls, series: str, settings: SeriesSettings, snapshot: Snapshot) -> Self:
        """Return the cleaner in `snapshot`. Raises StateError for a newer format."""
        check_version(snapshot, VERSION, series)
        cleaner, clock = cls(series, settings), unpack(snapshot["clock"], Clock)
        cleaner._clock.rulings = clock.rulings
        if clock.cumulative == settings.cumulative:  # otherwise its history is of another quantity
            cleaner._clock = clock
            if clock.grid:
                cleaner.state = SeriesState(series, settings, clock.grid, 0, 0, 0, clock.rulings)
                cleaner.state.restore(snapshot)
        return cleaner
