"""A new series' first readings: each is published at once, and together they show its step."""

from collections import Counter
from itertools import groupby, pairwise
from statistics import median_low

from msgspec import Struct, field

from stream.cleaning import path
from stream.cleaning.checks.registry import unusable
from stream.cleaning.checks.sentinel import CODES
from stream.cleaning.history.rulings import Rulings
from stream.cleaning.limits import LARGEST
from stream.cleaning.publisher import UNKNOWN, lone_point
from stream.cleaning.series_state import SeriesState
from stream.cleaning.timing.far_stamps import LEAP
from stream.cleaning.timing.grid import LONGEST_SPACING, Grid, nearest_step, usual_spacing
from stream.messages import Point, Reading
from stream.models.dlm.evidence import CERTAIN, LEANS
from stream.output import Output
from stream.settings import ALL_STEPS, SeriesSettings
from stream.source_quality import DOUBTED
from stream.timestamps import HOUR, MINUTE

FINE_SECONDS = 42  # a spacing below this is nearer to a step of seconds than to a minute
NEEDED, MOST = 5, 16  # the more are waited for while their spacings disagree


def _fault(reading: Reading, settings: SeriesSettings) -> str | None:
    # With nothing to compare it to, a logger's code is likelier to be one than to be load.
    if reading.value in CODES and not settings.cumulative:
        return "sentinel"
    # A register's advance is not known until its step is.
    flagged = "source" if reading.quality in ("bad", *DOUBTED) else None
    return "absent" if settings.cumulative else unusable(reading.value, settings) or flagged


def unjudged_point(reading: Reading, time: float, settings: SeriesSettings) -> Point:
    reason = _fault(reading, settings)
    evidence = LEANS if reason == "source" and reading.quality in DOUBTED else CERTAIN
    return lone_point(reading, time, UNKNOWN, reason, settings, evidence)


def _agree(stamps: list[float]) -> bool:
    steps = Counter(
        nearest_step(later - stamp, ALL_STEPS) for stamp, later in pairwise(sorted(stamps))
    )
    return max(steps.values()) > steps.total() / 2


def _spacing(stamps: list[float]) -> float:
    """Return the usual spacing or, if there is none, a short one: the rest may be silences."""
    spacings = sorted(later - stamp for stamp, later in pairwise(sorted(stamps)))
    return usual_spacing(stamps) if _agree(stamps) else max(spacings[1], usual_spacing(stamps) / 8)


class FirstReadings(Struct):
    floor: int = 0  # see `History.floor`
    published: list[tuple[Reading, float]] = field(
        default_factory=list
    )  # each with its point's time
    withdrawn: float | None = None  # the minute at which the very first was published in error

    def push(
        self,
        reading: Reading,
        settings: SeriesSettings,
        out: Output,
        rulings: Rulings | None = None,
    ) -> SeriesState | None:
        """Publish a reading unjudged. Return the series' state once its step is known."""
        for earlier, _ in self.published:
            if earlier.ts == reading.ts:
                if reading.value is None or repr(reading.value) == repr(earlier.value):
                    out.duplicates += 1
                else:
                    out.refuse(reading, "it conflicts with one of the series' first readings")
                return None
        stamps = [earlier.ts for earlier, _ in self.published] + [reading.ts]
        is_fine = not settings.step and len(stamps) > 1 and usual_spacing(stamps) < FINE_SECONDS
        guess = Grid.through(stamps, settings.step or MINUTE)
        time: float = guess.time(guess.slot(reading.ts))
        if is_fine or (settings.step and not MINUTE <= settings.step <= HOUR):
            time = round(reading.ts) if abs(reading.ts - round(reading.ts)) < 0.1 else reading.ts
        if is_fine and len(stamps) == 2 and abs(stamps[0] - self.published[0][1]) > 1:
            first, self.withdrawn = self.published[0]
            self._publish(Reading(first.series, first.ts, None), self.withdrawn, 1, settings, out)
            self._publish(first, first.ts, 0, settings, out)
            self.published[0] = first, first.ts
        if any(time == taken for _, taken in self.published):
            time = reading.ts
        displaced = [earlier for earlier, taken in self.published if taken == time]
        for stray in displaced:  # it took the place that is this one's own, so it moves to its own
            self._publish(stray, stray.ts, 0, settings, out)
        self._publish(reading, time, len(displaced) + 2 * (time == self.withdrawn), settings, out)
        self.published.append((reading, time))
        if len(stamps) < NEEDED or not (settings.step or len(stamps) >= MOST or _agree(stamps)):
            return None
        if not settings.step and usual_spacing(stamps) > LONGEST_SPACING:
            del self.published[0]  # too sparse to judge or mend, so it passes through
            return None
        grid = Grid.through(stamps, settings.step or nearest_step(_spacing(stamps), ALL_STEPS))
        return self._start(grid, settings, rulings, out)

    def _publish(
        self, reading: Reading, time: float, earlier: int, settings: SeriesSettings, out: Output
    ) -> None:
        out.points.append(unjudged_point(reading, time, settings))
        out.points[-1].revision += self.floor + earlier

    def _start(
        self, grid: Grid, settings: SeriesSettings, rulings: Rulings | None, out: Output
    ) -> SeriesState:
        """Run the readings through a new state, and publish only what that changes."""
        readings = sorted((reading for reading, _ in self.published), key=lambda r: r.ts)
        times = {reading.ts: time for reading, time in self.published}
        taken, self.published = Counter(time for _, time in self.published), []
        if self.withdrawn is not None:
            taken[self.withdrawn] += 2
        first = grid.slot(readings[0].ts)
        guess = _first_guess(readings, settings)
        state = SeriesState(readings[0].series, settings, grid, first - 1, *guess, rulings)
        if self.floor:
            state.history.floor, state.history.floor_until = self.floor, first + grid.slots(LEAP)
        elif self.withdrawn is not None and self.withdrawn > readings[-1].ts:
            state.history.floor, state.history.floor_until = 2, grid.slot(self.withdrawn)
        state.pending.is_irregular = not settings.step and not _agree([r.ts for r in readings])
        replay, standing = Output(), set()
        for slot, rivals in groupby(readings, lambda r: grid.slot(r.ts)):
            reading = min(rivals, key=lambda r: abs(r.ts - grid.time(slot)))
            state.history.note_temperature(slot, reading.temperature)
            if (time := times[reading.ts]) != grid.time(slot) and (
                state.pending.is_irregular or not MINUTE <= grid.step <= HOUR
            ):
                state.history.keep_time(slot, time)
            path.take(state, slot, reading.value, replay, reading.quality)
            if _fault(reading, settings) is None:
                standing.add(state.history.time(slot))
        for point in replay.points:
            time = point.ts.timestamp()
            if not (time in standing and point.revision == self.floor + 1 and point.reason is None):
                point.revision += taken[time]
                out.points.append(point)
        for slot in range(
            max(first, state.history.head - state.history.size + 1), state.history.head + 1
        ):
            for _ in range(taken[state.history.time(slot)] or 1):
                state.history.revise(slot, measured=state.history.is_measured(slot))
        out.alerts += replay.alerts
        out.requests += replay.requests
        return state


def _first_guess(readings: list[Reading], settings: SeriesSettings) -> tuple[float, float]:
    """Return the series' magnitude and noise, by medians, so that one fault does not set them."""
    values = [r.value for r in readings if r.value is not None and abs(r.value) <= LARGEST]
    if settings.cumulative:
        values = [later - value for value, later in pairwise(values)]
    magnitude = median_low([abs(value) for value in values] or [0.0])
    noise = median_low([abs(later - value) for value, later in pairwise(values)] or [0.0])
    return magnitude, max(noise, magnitude / 100)
