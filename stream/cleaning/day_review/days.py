"""Close a series' local days: have each reviewed, sum it up, and again if it is revised."""

import math
from itertools import groupby

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from stream.cleaning.day_review.clock_shift import QUIET_DAYS
from stream.cleaning.day_review.review import Review
from stream.cleaning.day_sums import Extremes, Peak, Tally
from stream.cleaning.history.history import History
from stream.cleaning.publisher import Publisher
from stream.cleaning.signals.kinds import Power, Signal, strategy_of
from stream.cleaning.timing.calendar import Calendar, date_of, midnight, utc_offset
from stream.messages import Counts, Daily, Point, Verdict
from stream.models.arrays import Bools, Floats
from stream.models.jit import kernel
from stream.output import Output
from stream.packing import Packable
from stream.settings import STEPS, SeriesSettings
from stream.snapshots import pack, unpack
from stream.timestamps import DAY, to_datetime


class Closed(Struct, array_like=True, gc=False):
    verdict: Verdict = "unreviewed"
    gross: bool = False
    summaries: int = 0  # how often it has been summed up


class Ledger(Struct):
    since: int  # the first slot that is this grid's to count
    day: int  # the first that is still open
    closed: dict[int, Closed] = field(default_factory=dict)
    carried: tuple[int, Tally] | None = None  # a day, and what it had on an earlier step
    last: tuple[int, Tally] | None = None  # the latest day that had any value
    clock_warned: int = 0  # the day of the last `clock` alert
    between: dict[int, Tally] = field(default_factory=dict)  # by day: the points that had no slot


def _summary(
    series: str,
    settings: SeriesSettings,
    day: int,
    tally: Tally,
    verdict: Verdict,
    kind: type[Power],
) -> Daily:
    zone = settings.zone
    empty = Daily(
        series=series,
        date=date_of(day),
        ts=to_datetime(midnight(day, zone)),
        end=to_datetime(midnight(day + 1, zone)),
        energy=None,
        peak=None,
        peak_ts=None,
        counts=tally.counts,
        verdict=verdict,
        revision=0,
        kind=kind.name,
        unit=settings.unit,
    )
    return tally.onto(empty, {})


@kernel
def _extreme_places(values: Floats) -> tuple[int, int]:
    """Return those of the first highest and lowest, or -1 if none is known."""
    highest = lowest = -1
    for at, value in enumerate(values):
        if value == value:
            highest = at if highest < 0 or value > values[highest] else highest
            lowest = at if lowest < 0 or value < values[lowest] else lowest
    return highest, lowest


def empty_day(series: str, settings: SeriesSettings, start: float) -> Daily:
    """Return the summary of a day that has no points after all."""
    day = (int(start) + utc_offset(int(start), settings.zone)) // DAY
    return _summary(series, settings, day, Tally(), "unreviewed", strategy_of(settings))


class Days:
    _ledger = Packable[Ledger]()

    def __init__(
        self,
        history: History,
        settings: SeriesSettings,
        publish: Publisher,
        signal: Signal,
    ) -> None:
        self._signal, is_at_end = signal, signal.declared.is_differenced or settings.stamps == "end"
        self._history, self._settings, self._publish = history, settings, publish
        self._calendar = Calendar(history.grid, history.timezone, cumulative=is_at_end)
        self.start_at(history.head + 1)

    def start_at(self, slot: int) -> None:
        self._ledger = Ledger(slot, self._calendar.day(slot))
        self._watch()

    def start_today(self) -> None:
        """Start with the day that is under way, in a history that was stored with no ledger."""
        self.start_at(self._calendar.first_slot(self._calendar.day(self._history.head + 1)))

    def _watch(self) -> None:
        slots = self._calendar.slots(self._ledger.day)
        self._history.closed_before, self._history.day_end = slots.start, slots.stop - 1

    def settle(self, open_from: int | None, out: Output) -> None:
        """Do what is due. Slots from `open_from` on are still forecasts."""
        history, ledger, calendar = self._history, self._ledger, self._calendar
        oldest, today = (
            calendar.day(history.head - history.size) + 1,
            calendar.day(history.head + 1),
        )
        if ledger.since > history.head - history.size:
            oldest = min(oldest, calendar.day(ledger.since))
        due = list(range(max(ledger.day, oldest), today))
        if history.reopened:
            first, last = map(calendar.day, history.reopened)
            due[:0] = range(max(first, oldest, calendar.day(ledger.since)), last + 1)
        for day in due:
            self._close(day, open_from, out)
        ledger.day, history.reopened = max(today, ledger.day), None
        ledger.closed = {day: closed for day, closed in ledger.closed.items() if day >= oldest}
        ledger.between = {day: tally for day, tally in ledger.between.items() if day >= oldest}
        self._watch()

    def close_before_a_gap(self, out: Output) -> None:
        """Close the day under way, since the history is about to move on by too much to keep it."""
        if self._history.head >= self._history.closed_before:
            self._history.advance(max(self._history.head, self._history.day_end))
        self.settle(None, out)

    def skip_to(self, slot: int, out: Output) -> None:
        """Keep what the day under way has had, before the history moves on to `slot` at once."""
        history = self._history
        if history.grid.per_day > history.size // 2:
            self.settle(None, out)
            self._fold(history.head + 1)
            self._ledger.since = min(slot, history.day_end + 1)
        if slot > history.day_end + 1:
            self.close_before_a_gap(out)

    def keep_up(self, open_from: int | None) -> None:
        """On a grid so fine that the history cannot hold a day, sum up its older part in time."""
        history, since = self._history, max(self._ledger.since, self._history.closed_before)
        if history.grid.per_day > history.size // 2 and since < history.head - history.size // 3:
            stop = history.head - history.size // 4
            self._fold(min(stop, stop if open_from is None else open_from, history.day_end + 1))

    def begin_again(self, slot: int) -> None:
        """Keep what its day has had before `slot`, since the history is about to forget that."""
        ledger, day = self._ledger, self._calendar.day(slot)
        if slot > ledger.since:
            ledger.carried, ledger.since = (day, self._tally(day, None, slot)), slot

    def add_forgotten(self, slots: range, value: float, out: Output) -> None:
        """Sum up slots that were each given `value`, and end where the history begins."""
        ledger, calendar, stop = self._ledger, self._calendar, slots.stop
        for day, own in groupby(slots, calendar.day):
            first, *others = own
            count = 1 + len(others)
            tally = Tally(
                value * count, (value, self._history.grid.time(first)), Counts(estimated=count)
            )
            if ledger.last and ledger.last[0] == day:
                tally += replace(ledger.last[1], counts=replace(ledger.last[1].counts, missing=0))
            if day == calendar.day(stop):
                ledger.carried, ledger.since = (day, tally), stop
            else:
                self._sum_up(day, tally, "unreviewed", out)
        self.settle(None, out)

    def add_between(self, point: Point, slot: int) -> None:
        """Count a point that has no slot. An amount adds to the energy, and a rate cannot."""
        time, value, ledger = point.ts.timestamp(), point.value, self._ledger
        tally = Tally(counts=Counts(**{point.quality: 1}))
        if value is not None and not self._signal.counts_up:
            tally.energy, tally.peak = value * self._signal.kind.is_interval, (value, round(time))
        day = min(self._calendar.day_of(time), self._calendar.day(slot + 1))
        ledger.between[day] = ledger.between.get(day, Tally()) + tally
        self._history.reopen(self._calendar.first_slot(day))

    def _fold(self, stop: int) -> None:
        ledger = self._ledger
        if stop > ledger.since:
            ledger.carried, ledger.since = (ledger.day, self._tally(ledger.day, None, stop)), stop

    def _close(self, day: int, open_from: int | None, out: Output) -> None:
        ledger, history = self._ledger, self._history
        slots = self._calendar.slots(day)
        is_carried = ledger.carried is not None and ledger.carried[0] == day
        if not is_carried and not any(
            map(history.is_published, slots)
        ):  # deep in a gap that was left unpublished
            return
        closed = ledger.closed.setdefault(day, Closed())
        is_reviewed = self._settings.review != "off" and history.grid.step in STEPS
        if (
            closed.verdict == "unreviewed"
            and is_reviewed
            and not self._signal.summed_as.never_falls
        ):
            unlearnt = {past for past, known in ledger.closed.items() if known.gross}
            review = Review(history, self._calendar, day)
            closed.verdict, patience = review.run(unlearnt, self._settings, self._publish, out)
            closed.gross = patience > 0
            if (
                day > ledger.clock_warned + QUIET_DAYS
                and closed.verdict != "unreviewed"
                and review.warn_of_clock(self._publish, out)
            ):
                ledger.clock_warned = day
            if unlearnt.issuperset(range(day - patience + 1, day)):
                for past in range(day - patience + 1, day + 1):
                    ledger.closed[past].gross = False
        tally = self._tally(day, open_from)
        if tally.peak and day >= (ledger.last or (day,))[0]:
            ledger.last = day, tally
        if tally.peak and not closed.summaries:
            history.note_peak(history.grid.slot(tally.peak[1]))
        closed.summaries += 1
        between = ledger.between.get(day)
        self._sum_up(day, tally + between if between else tally, closed.verdict, out)

    def _tally(self, day: int, open_from: int | None, until: float = math.inf) -> Tally:
        history, ledger, slots = self._history, self._ledger, self._calendar.slots(day)
        start, stop = max(slots.start, ledger.since), int(min(slots.stop, history.head + 1, until))
        tally = self.tally_of(start, stop, open_from)
        return ledger.carried[1] + tally if ledger.carried and ledger.carried[0] == day else tally

    def tally_of(self, start: int, stop: int, open_from: int | None = None) -> Tally:
        """Sum up the slots from `start` up to `stop`, as far back as the history goes."""
        history = self._history
        start = min(max(start, history.head - history.size + 1), stop)
        values = history.span(start, stop)
        measured = history.measured(start, stop)
        suspect, is_final = 0, np.zeros(stop - start, bool)
        for slot, (raw, _) in history.rejected.between(start, stop).items():
            if not (self._publish.is_replaceable(slot) or history.edit_at(slot)):
                suspect, measured[slot - start], values[slot - start] = suspect + 1, True, raw
        for slot in (slot for _, slots in history.edited(start, stop) for slot in slots):
            if edited := self._publish.edited(slot):
                values[slot - start], measured[slot - start], _ = edited
                is_final[slot - start] = True
        for overlay in history.edits.overlays_within(history.time(start), history.time(stop)):
            for slot, value in self._publish.overlaid(overlay).items():
                if start <= slot < stop:
                    values[slot - start] = value
        kept = int(np.count_nonzero(measured))
        counts, known = Counts(good=kept - suspect, suspect=suspect), values
        if kept < len(values):
            unknown = np.isnan(values)
            estimated = ~(unknown | measured)
            own = estimated & ~is_final
            values[own] = values[own].clip(*self._publish.limits)
            closed = len(values) if open_from is None else max(open_from - start, 0)
            counts += Counts(
                provisional=int(own[closed:].sum()),
                estimated=int(estimated.sum() - own[closed:].sum()),
                missing=int(unknown.sum()),
            )
            known = values[~unknown]
        tally = Tally(counts=counts)
        if len(known):
            tally.energy = self._signal.summed_as.energy(start, known)
            tally.others = self._extremes(start, values)
            tally.peak = tally.others and tally.others[0]
            if kept < len(values):
                self._note_asked(tally, start, values, own)
        return tally

    def _note_asked(self, tally: Tally, start: int, values: Floats, is_estimated: Bools) -> None:
        grid = self._history.grid
        times, is_asked = grid.time(start) + grid.step * np.arange(len(values)), is_estimated.copy()
        gaps = self._publish.publications.gaps_within(times[0], times[-1] + 1)
        is_asked &= np.any([(first <= times) & (times <= last) for first, last in gaps], axis=0)
        weight = self._signal.summed_as.energy(start, np.ones(1)) if is_asked.any() else 0.0
        for time, value in zip(times[is_asked].tolist(), values[is_asked].tolist(), strict=True):
            tally.asked[float(time)] = float(f"{value:.7g}"), weight
        if tally.asked:
            tally.others = self._extremes(start, np.where(is_asked, np.nan, values))

    def _extremes(self, start: int, values: Floats) -> Extremes | None:
        history, (highest, lowest) = self._history, _extreme_places(values)
        if highest < 0:
            return None

        def at(place: int) -> Peak:
            slot, value = start + place, float(values[place])
            is_exact = history.is_measured(slot) and history.value(slot) == value
            return history.exact(slot) if is_exact else float(f"{value:.7g}"), round(
                history.time(slot)
            )

        return at(highest), at(lowest)

    def _sum_up(self, day: int, tally: Tally, verdict: Verdict, out: Output) -> None:
        kind = type(self._signal.summed_as)
        summary = _summary(self._publish.series, self._settings, day, tally, verdict, kind)
        self._publish.publications.day(summary, tally, out)

    @property
    def summaries(self) -> dict[int, int]:
        return {day: closed.summaries for day, closed in self._ledger.closed.items()}

    def take_over(self, old: "Days") -> None:
        """Carry on the day that the series on another step began."""
        ledger, day = self._ledger, old._ledger.day
        ledger.closed, ledger.carried = old._ledger.closed, (day, old._tally(day, None))
        ledger.day, ledger.between = day, old._ledger.between
        self._watch()

    def snapshot(self) -> bytes:
        return pack(self._ledger)

    def restore(self, section: bytes) -> None:
        self._ledger = unpack(section, Ledger)
        self._watch()
