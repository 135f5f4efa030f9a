"""Find each reading its slot, and send it down the `path`. The rules are in docs/signals.md.

A timeline takes readings in order of their stamps, and nothing else. So what it publishes follows
from the log alone, however the readings arrived.
"""

import math
from collections.abc import Container, Sequence

from msgspec import Struct, field
from msgspec.structs import replace

from stream.cleaning import fast_path, path, runs
from stream.cleaning.decisions.periodic import run_periodic_tasks
from stream.cleaning.decisions.spreading import keep_as_received
from stream.cleaning.first_readings import (
    find_beginning,
    first_guess,
    sparse_advances,
    unjudged_point,
    unjudged_times,
)
from stream.cleaning.log.edits import EditLog
from stream.cleaning.publications import Publications
from stream.cleaning.series_state import SeriesState
from stream.cleaning.timing.grid import Grid, StepWatch
from stream.messages import Reading
from stream.models.arrays import Floats
from stream.output import Output
from stream.settings import SeriesSettings
from stream.snapshots import Snapshot, pack, unpack
from stream.timestamps import HOUR, MINUTE

SLACK = 0.75  # how far from its slot a reading may lie, in steps
DRIFT_RATE = 0.1
JITTER_SECONDS = 0.5  # on a grid of seconds, a stamp further than this from its slot keeps its time


class Position(Struct):
    grid: Grid | None = None
    last: float = -math.inf  # the stamp of the last reading that was placed
    drift: float = 0.0  # how far the stamps lie after their slots lately, in steps
    steps: StepWatch = field(default_factory=StepWatch)
    widest: int = 0  # of the steps that it has had
    begun: float = math.inf  # the stamp of the last of the readings that showed its first step


class Timeline:
    __slots__ = (
        *("_edits", "_expected", "_publications", "_series", "_settings"),
        *("position", "state"),
    )

    def __init__(
        self, series: str, settings: SeriesSettings, publications: Publications, edits: EditLog
    ) -> None:
        self._series, self._settings = series, settings
        self._publications, self._edits = publications, edits
        self.position = Position()
        self.state: SeriesState | None = None  # until the step is known
        self._expected = math.nan  # the next reading's time, while nothing unusual is going on

    @property
    def step(self) -> int | None:
        return self.state.grid.step if self.state else None

    def begin(self, readings: Sequence[Reading], out: Output) -> Sequence[Reading]:
        """Find the step, and publish the readings that have none. Return the others, to `take`."""
        settings, position = self._settings, self.position
        found = find_beginning(readings, settings.step)
        if loose := readings[: found.first] if found else readings:
            spans = self._edits.spans(None)
            advances = sparse_advances(loose, settings)
            for reading, time in zip(loose, unjudged_times(loose, settings.step), strict=True):
                self._publications.cause = reading
                point = unjudged_point(reading, time, settings, spans.at(time))
                if point.value is None and (advance := advances.get(reading.ts)) is not None:
                    point = replace(
                        point, value=advance, quality="good", method="measured", reason=None
                    )
                self._publications.point(point, out)
        if found is None:
            return []
        first, grid = readings[found.first : found.stop], found.grid
        head, guess = grid.slot(first[0].ts) - 1, first_guess(first, settings)
        self._adopt(SeriesState(self._series, settings, grid, head, *guess, self._publications))
        assert self.state
        position.begun = first[-1].ts
        if found.is_irregular:
            self.state.silence.note_irregular()
        return readings[found.first :]

    def _adopt(self, state: SeriesState) -> None:
        position = self.position
        self.state, position.grid = state, state.grid
        position.widest = max(position.widest, state.grid.step)
        self.follow_edits()

    def follow_edits(self) -> None:
        """Take up edits of what is yet to come."""
        if self.state:
            self.state.follow_edits(self._edits.spans(self.step))

    def settle(self, out: Output) -> None:
        if self.state and self.state.history.has_day_to_close:
            self.state.settle(out)

    def take(self, reading: Reading, out: Output, coming: Container[float] = ()) -> bool:
        """Judge and publish a reading, given the stamps that are known to follow it.

        Return False, and do nothing, if an earlier reading has taken the time that is its own.
        """
        state, position, value = self.state, self.position, reading.value
        assert state
        history = state.history
        if history.head >= history.day_end or history.reopened:  # `settle`, with no call
            state.settle(out)
        is_number = value is not None and value == value
        if reading.ts == self._expected and reading.quality is None and is_number:
            self._expected += state.grid.step  # `_place`, likewise
            self._publications.cause, position.last = reading, reading.ts
            if reading.temperature is not None:
                history.weather.note(history.head + 1, reading.temperature)
            fast_path.take(state, history.head + 1, value, out)
            return True
        if (
            value is not None
            and reading.ts not in coming
            and reading.ts == history.time(history.head)
        ):
            return False
        if not is_number and state.silence.is_routine:
            out.blanks += 1
            return True
        self._publications.cause, self._expected = reading, math.nan
        state = self._place(state, reading, out, coming)
        position.last, grid = reading.ts, state.grid
        head, is_steady = state.history.head, not (position.drift or position.steps.stamps)
        is_on_grid = reading.ts == grid.time(head) == state.history.time(head)
        if is_on_grid and is_steady and self._settings.step in (None, grid.step):
            self._expected = reading.ts + grid.step
        return True

    def take_run(self, rows: Floats, until: float, out: Output) -> int:
        """Take the leading rows that are plain, and stamped before `until`. Return how many."""
        if not self.state or rows[0, 0] != self._expected:
            return 0
        self.settle(out)
        if count := runs.take(self.state, rows, until, out):
            self._expected += count * self.state.grid.step
            self.position.last = float(rows[count - 1, 0])
        return count

    def end_run(self, out: Output) -> None:
        if (state := self.state) and state.history.head >= state.schedule.due:
            run_periodic_tasks(state, state.history.head, out)

    def _place(
        self, state: SeriesState, reading: Reading, out: Output, coming: Container[float]
    ) -> SeriesState:
        position, ts, history = self.position, reading.ts, state.history
        if ts > position.begun and (change := self._new_grid(state, ts)):
            grid, is_amount = change
            if is_amount and position.steps.stamps:
                keep_as_received(state, state.grid.slot(position.steps.stamps[0]), out)
            self._adopt(state := state.moved_to(grid, grid.slot(ts) - 1, out, is_amount))
            position.steps.stamps.clear()
            self._follow(state, grid.slot(ts), reading, out)
            return state
        # Stamps that hover half a step off the grid must not flip between two slots.
        grid, place = state.grid, state.grid.position(ts)
        slot = round(place - position.drift)
        slot = slot if abs(place - slot) <= SLACK else grid.slot(ts)
        position.drift += DRIFT_RATE * (place - slot - position.drift)
        position.drift *= place != slot and ts > position.begun
        time = history.time(slot)
        is_anothers = ts < time and time in coming and not self.keeps_time(state, ts - time)
        if slot > history.head and not is_anothers:
            # A clock that runs a little slow leaves a slot empty now and then, and nothing is lost.
            is_slow = slot > history.head + 1 and ts - position.last < 1.5 * grid.step
            state.gap.excuse(is_slow)
            self._follow(state, slot, reading, out)
        elif reading.value is None:
            out.duplicates += 1
        else:
            path.take_between(state, reading, out)
        return state

    def _new_grid(self, state: SeriesState, ts: float) -> tuple[Grid, bool] | None:
        """Return the grid to move to, and whether the readings grow with their step."""
        position, settings = self.position, self._settings
        declared = settings.step or (state.grid.step if state.silence.is_never_a_gap else None)
        grid = position.steps.new_grid(state.grid, position.last, ts, declared)
        published = max(position.last, state.grid.time(state.history.head))
        if grid is None or grid.time(grid.slot(ts)) <= published:
            return None
        since = state.grid.slot(position.steps.stamps[0] if position.steps.stamps else ts)
        is_amount = state.kind.is_amount(since, grid.step / state.grid.step)
        is_faulty = state.suspects.fault or state.suspects.outliers  # that is seen out first
        return (grid, is_amount) if is_amount or not is_faulty else None

    def _follow(self, state: SeriesState, slot: int, reading: Reading, out: Output) -> None:
        if reading.temperature is not None:
            state.history.note_temperature(slot, reading.temperature)
        if self.keeps_time(state, reading.ts - state.history.time(slot)):
            state.history.keep_time(slot, reading.ts)
        if reading.quality is None:
            fast_path.take(state, slot, reading.value, out)
        else:
            path.take(state, slot, reading.value, out, reading.quality)

    def keeps_time(self, state: SeriesState, offset: float) -> bool:
        """Say whether a stamp so far from its slot is meant, and no jitter about a regular time."""
        step, is_held = state.grid.step, state.silence.keeps_times
        if step > HOUR:
            return abs(offset) > MINUTE / 2
        return (step < MINUTE or is_held) and abs(offset) > min(JITTER_SECONDS, step / 10)

    def snapshot(self) -> Snapshot:
        assert self.state
        return self.state.snapshot() | {"position": pack(self.position)}

    def restore(self, snapshot: Snapshot) -> None:
        self.position = position = unpack(snapshot["position"], Position)
        assert position.grid
        state = SeriesState(
            self._series, self._settings, position.grid, 0, 0, 0, self._publications
        )
        state.restore(snapshot)
        self._adopt(state)
        self._publications.cause = Reading(self._series, position.last, None)
