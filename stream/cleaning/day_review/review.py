"""Review one whole day of a series for a wrong shape, and publish what that changes."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from stream.cleaning.day_review import clock_shift, flat
from stream.cleaning.day_review.day_cells import to_cells
from stream.cleaning.day_review.odd_days import Finding, examine, is_regular, usual_day
from stream.cleaning.day_review.replays import EVIDENCE, copied, sent_again
from stream.cleaning.history.history import History
from stream.cleaning.publisher import UNKNOWN, Publisher
from stream.cleaning.signals.kinds import strategy_of
from stream.cleaning.timing.calendar import Calendar, date_of
from stream.messages import Alert, Method, Severity, Verdict
from stream.models.arrays import Bools, Floats, Ints
from stream.models.dlm.evidence import DECISIVE, QUESTIONED
from stream.models.rounding import rounded
from stream.output import Output
from stream.settings import SeriesSettings
from stream.timestamps import DAY, HOUR, duration

REASON = "shape"
WEEK = 7  # days of history before the first review, so that every weekday has been seen
FEWEST_LEARNT = 5
NEW_PATTERN = 3  # days; a day that is odd throughout, or a copy, takes a week
PROBES = 96  # of a day's odd readings, at most about so many are tried as copies


class Outcome(NamedTuple):
    verdict: Verdict
    patience: int = 0  # the day is not learnt as a pattern until so many in a row are as odd


class Review:
    """The series' past days, as means over half hours of the local clock."""

    def __init__(self, history: History, calendar: Calendar, day: int) -> None:
        self._history, self._day, self._today = history, day, calendar.slots(day)
        self._days = range(min(calendar.day(history.head - history.size) + 1, day), day + 1)
        self._first = calendar.first_slot(self._days.start)
        self._values = history.span(self._first, self._today.stop)
        self._measured = history.measured(self._first, self._today.stop)
        self._received = np.where(self._measured, self._values, np.nan)
        # What an earlier review replaced is judged as received, or a new pattern could never stick.
        # So is a lasting factor, or a stop, that was only doubted, unless it went on for days.
        notes = history.rejected.between(
            self._first, self._today.stop, (REASON, "scale", "dropout")
        )
        for slot, (raw, reason) in notes.items():
            is_kept = reason != REASON and history.rejected.evidence(slot) < DECISIVE
            is_kept = is_kept and not np.isnan(self._values[slot - self._first])
            if reason == REASON or is_kept:
                self._values[slot - self._first] = self._received[slot - self._first] = raw
                self._measured[slot - self._first] |= is_kept
        self._is_edited = np.zeros(len(self._values), bool)
        for _, slots in history.edited(self._first, self._today.stop):
            self._is_edited[slots.start - self._first : slots.stop - self._first] = True
        self._cell = max(history.grid.step, HOUR // 2)
        self._calendar, cells = calendar, calendar.cells(self._days, self._cell)
        self._cells = to_cells(self._values, cells, len(self._days), DAY // self._cell)

    def run(
        self, unlearnt: Container[int], settings: SeriesSettings, publish: Publisher, out: Output
    ) -> Outcome:
        if np.count_nonzero(self._measured[-len(self._today) :]) < len(self._today) / 2:
            return Outcome("unreviewed")
        days = self._cells
        whole = ~np.isnan(days[:, 0])
        learnt = whole & [day not in unlearnt and day != self._day for day in self._days]
        if not whole[-1] or np.count_nonzero(learnt) < FEWEST_LEARNT or not whole[:-WEEK].any():
            return Outcome("unreviewed")
        if days_ago := sent_again(self._received, len(self._today)):
            return self._doubt_copy(days_ago, publish, out)
        if not is_regular(days[learnt]):
            return Outcome("normal")
        if level := flat.find(days, learnt):
            expected = np.r_[usual_day(days[:-1], learnt[:-1]), usual_day(days, learnt)]
            reach = 1.645 * float(days[learnt].std(axis=0).mean())
            nowhere = np.zeros_like(level[0])
            finding = Finding(level[0], nowhere, expected, reach, True, level[1])
            return self._act(finding, flat.WORDING, settings, publish, out)
        odd = examine(days, learnt, settings.bandwidth and settings.bandwidth / HOUR)
        if odd is None:
            return Outcome("normal")
        return self._act(odd, "Its shape was unlike any recent day's", settings, publish, out)

    def _doubt_copy(self, days_ago: int, publish: Publisher, out: Output) -> Outcome:
        """It is as good a fill as any, and many publishers fill so. But it is no measurement."""
        count = len(self._today)
        values, is_own = self._values[-count:], (self._measured & ~self._is_edited)[-count:]
        is_copy = is_own & (values == self._received[-count - days_ago * count :][:count])
        slots = (self._today.start + np.flatnonzero(is_copy)).tolist()
        for slot in slots:
            publish.reviewed(slot, UNKNOWN, REASON, None, out, QUESTIONED)
        if slots:
            what = f"It repeated {date_of(self._day - days_ago)} digit for digit"
            self._announce(publish, slots, what, values, False, out)
        return Outcome("odd" if slots else "normal")

    def warn_of_clock(self, publish: Publisher, out: Output) -> bool:
        """Raise `clock` if the daily shape has moved by whole hours. Say whether it has."""
        if len(self._days) <= WEEK or (found := clock_shift.find(self._cells)) is None:
            return False
        history, first = self._history, self._today.start
        start = history.grid.time(first) - (clock_shift.DAYS_IN_A_ROW - 1) * DAY
        message = clock_shift.wording(found[0], history.timezone is not None)
        alert = Alert.firing(publish.series, "clock", start, message)
        publish.publications.notice(alert, history.grid.time(self._today.stop), out)
        return True

    def _act(
        self, finding: Finding, what: str, settings: SeriesSettings, publish: Publisher, out: Output
    ) -> Outcome:
        """Publish the readings of a finding's cells, which end with today's."""
        grid, total = self._history.grid, len(self._values)
        position = self._calendar.clock(self._days) / self._cell - (
            self._cells.size - len(finding.odd)
        )
        position = position[np.argmax(position >= 0) :].clip(0, len(finding.odd) - 0.01)
        count, cells = len(position), position.astype(int)
        centres = np.arange(len(finding.odd)) + 0.5 - grid.step / self._cell / 2
        expected = np.interp(position, centres, finding.expected)
        odd = self._odd_readings(finding, cells, expected)
        # Only a copy of earlier readings is something that no real load could do.
        probes = np.flatnonzero(odd)[:: max(len(self._today) // PROBES, 1)] + total - count
        copies = copied(self._received, probes, grid.per_day)[-count:] & self._measured[-count:]
        odd, copies = odd & ~self._is_edited[-count:], copies & ~self._is_edited[-count:]
        replaces_all = settings.review == "replace" or settings.policy == "strict"
        may_replace = settings.policy != "flag" and strategy_of(settings).most_evidence >= DECISIVE
        replaced = (copies | odd & replaces_all) & may_replace
        first = self._today.stop - count
        places = [
            place
            for place in np.flatnonzero(odd | copies).tolist()
            if replaced[place] or first + place not in self._history.rejected
        ]
        if not (odd.any() or copies.any()):
            return Outcome("normal")
        size = float(np.abs(expected).mean())
        expected = expected.clip(0) if np.nanmin(self._values) >= 0 else expected
        for place in places:
            low, value, high = (
                rounded(expected[place] + side * finding.reach, size) for side in (-1, 0, 1)
            )
            method: Method = "trend_index" if finding.by_cleansing[cells[place]] else "pattern"
            evidence = EVIDENCE / np.log(10) if copies[place] else finding.evidence
            how = method if replaced[place] else None
            publish.reviewed(first + place, (low, value, high), REASON, how, out, float(evidence))
        what = "It replayed earlier readings" if copies.any() else what
        if places:
            slots = [first + place for place in places]
            self._announce(publish, slots, what, expected[places], bool(replaced.any()), out)
        patience = WEEK if copies.any() or odd[-len(self._today) :].all() else NEW_PATTERN
        verdict: Verdict = "repaired" if replaced.any() else "odd"
        return Outcome(verdict, patience if finding.gross or copies.any() else 0)

    def _odd_readings(self, finding: Finding, cells: Ints, expected: Floats) -> Bools:
        """Return the measured readings of the odd cells. A fault may begin within a cell."""
        count, odd = len(cells), finding.odd
        inner = odd & np.r_[True, odd[:-1]] & np.r_[odd[1:], True]
        departs = np.abs(self._values[-count:] - expected) > finding.reach
        readings: Bools = (inner[cells] | odd[cells] & departs) & self._measured[-count:]
        return readings

    def _announce(
        self,
        publish: Publisher,
        slots: list[int],
        what: str,
        usual: Floats,
        replaced: bool,
        out: Output,
    ) -> None:
        grid = self._history.grid
        message = (
            f"{what} for {duration(len(slots) * grid.step)} by the end of {date_of(self._day)}, "
            f"where {usual.min():.4g} to {usual.max():.4g} was expected"
        )
        severity: Severity = "warning" if replaced else "info"
        alert = Alert.firing(publish.series, REASON, grid.time(slots[0]), message, severity)
        publish.publications.notice(alert, grid.time(slots[-1] + 1), out)
