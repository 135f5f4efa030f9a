"""All that is known of one series on its grid.

A series is either following accepted readings or inside a gap: a run of absent and rejected ones.
Within a gap the history holds forecasts, so each new reading is compared with where the series
would have been. The gap ends at the first reading that is accepted, and is then filled.
"""

import math
import sys

from msgspec.structs import replace

from stream.cleaning.checks.registry import BY_NAME
from stream.cleaning.checks.weighing.contract import Finding, Observation
from stream.cleaning.day_review.days import Days
from stream.cleaning.episodes import Episodes
from stream.cleaning.history.edit_spans import EditSpans
from stream.cleaning.history.history import History
from stream.cleaning.limits import limits
from stream.cleaning.publications import Publications
from stream.cleaning.publisher import Band, Publisher
from stream.cleaning.repair.fills import GapRepair
from stream.cleaning.repair.forecasts import (
    Outage,
    SilenceForecasts,
    is_far_ahead,
    look_ahead,
)
from stream.cleaning.signals.kinds import Power, Signal
from stream.cleaning.signals.reporting import Silence
from stream.cleaning.timing.grid import Grid
from stream.cleaning.unsettled import OpenGap, Schedule, Suspects
from stream.messages import Alert, Point, Severity
from stream.models.arrays import Records
from stream.models.dlm import kalman
from stream.models.rounding import rounded_band
from stream.output import Output
from stream.packing import pack_attributes
from stream.settings import SeriesSettings
from stream.snapshots import Snapshot, pack, unpack, unpack_into


class SeriesState:
    def __init__(
        self,
        series: str,
        settings: SeriesSettings,
        grid: Grid,
        head: int,
        magnitude: float = 0.0,
        noise: float = 0.0,
        publications: Publications | None = None,
    ) -> None:
        """Start a series whose first reading follows slot `head`, with a guess at its size."""
        self.series, self.settings, self.grid = series, settings, grid
        self.history = History(grid, head, settings.zone)
        self.publications = publications = publications or Publications()
        self.model = kalman.new_model(grid.per_day, magnitude, noise)
        self.signal = Signal(settings, self.history, self.model)
        self._apply_settings(self.model)
        self.silence = Silence.of(settings, self.history, self.model, self.signal)
        self.publish = Publisher(series, settings, self.history, self.signal, publications)
        self.repair = GapRepair(self.history, self.model, self.publish, self.signal)
        self.days = Days(self.history, settings, self.publish, self.signal)
        self.gap, self.suspects, self._episodes = OpenGap(), Suspects(), Episodes()
        self.schedule = Schedule(began=head + 1, is_new=True)
        self.is_direct = not self.signal.declared.is_differenced  # the fast path may take it
        self._silent: SilenceForecasts | None = None
        self.least, self.most = limits(settings)
        self.watch_edits()

    def follow_edits(self, edits: EditSpans) -> None:
        self.history.edits = edits
        self.watch_edits()

    @property
    def next_reset(self) -> float | None:
        """The first that an operator has asked for since the last reading."""
        heard = max(self.silence.last_heard, self.schedule.began - 1)
        return self.history.edits.reset_after(self.grid.time(heard))

    def watch_edits(self) -> None:
        """Find the next slot that an edit may speak for, since the fast path knows of none."""
        edits, now = self.history.edits, self.grid.time(self.history.head)
        ahead = edits.within(now, math.inf)[:1] + edits.overlays_within(now, math.inf)[:1]
        times = [*(edit.start for edit in ahead), *filter(None, [self.next_reset])]
        self.edited_from = self.grid.slot(min(times)) - 1 if times else sys.maxsize

    @property
    def oldest(self) -> int:
        """The first slot that the series remembers."""
        return max(self.schedule.began, self.history.head - self.history.size + 1)

    @property
    def has_forgotten(self) -> bool:
        """Say whether it has published points before that."""
        return self.oldest > self.schedule.began or self.history.is_published(self.oldest - 1)

    def new_model(self, magnitude: float, noise: float) -> Records:
        model = kalman.new_model(self.grid.per_day, magnitude, noise)
        self._apply_settings(model)
        return model

    def _apply_settings(self, model: Records) -> None:
        model["sensitivity"] = self.settings.sensitivity
        self.signal.allow(model)

    @property
    def kind(self) -> Power:
        return self.signal.kind

    def end_gap(self) -> None:
        """The series follows its readings again."""
        self.gap.end()
        self.suspects.end_fault()
        self.schedule.hurry()

    def forecast(self, slot: int) -> float:
        """Have the model forecast a slot, which the checks and `kalman.learn` then go by."""
        return kalman.predict(self.model, self.history.values, slot, self.gap.ahead(slot))[0]

    def observation(self, slot: int, value: float) -> Observation:
        """Return a reading beside the forecast that was just made for it."""
        m, start = self.model[0], self.gap.start
        forecast, scale = float(m["forecast"]), float(m["scale"])
        return Observation(
            slot,
            value,
            forecast,
            scale,
            self.model,
            m,
            self.history,
            self.settings,
            self.kind,
            start,
        )

    def observation_beside(self, slot: int, value: float) -> tuple[Band, Observation]:
        """Return what is expected near a slot that has passed, and a reading beside that."""
        history, m = self.history, self.model[0]
        neighbours = [history.value(s) for s in (slot - 1, slot + 1) if history.is_measured(s)]
        guesses = [guess for guess in (history.value(slot), *neighbours) if not math.isnan(guess)]
        is_anchored = len(neighbours) == 2 or history.is_measured(slot)
        scale = m["noise"] * m["two_steps"] + (
            0 if is_anchored else m["wander"] / (1 + len(neighbours))
        )
        scale = float(max(scale if math.isfinite(scale) else 0.0, m["one_step"]))
        nearest = min(guesses, key=lambda guess: abs(value - guess), default=math.nan)
        band = rounded_band(
            guesses[0] if guesses else math.nan, m["interval"] * scale, m["magnitude"]
        )
        return band, Observation(
            slot,
            value,
            nearest,
            scale,
            self.model,
            m,
            history,
            self.settings,
            self.kind,
            is_beside=True,
        )

    def band_at(self, slot: int) -> Band:
        """Return the history's value for a slot, with the width of the latest forecast."""
        m = self.model[0]
        return rounded_band(self.history.value(slot), m["interval"] * m["scale"], m["magnitude"])

    def alert(self, kind: str, slot: int, message: str, out: Output) -> None:
        if kind not in self._episodes.firing:
            severity: Severity = "info" if kind == "spike" else "warning"
            alert = Alert.firing(self.series, kind, self.grid.time(slot), message, severity)
            self._episodes.begin(alert)
            self._tell(alert, out)

    def _tell(self, alert: Alert, out: Output) -> None:
        if alert.kind == "gap" and self.settings.deadline:
            self._episodes.postponed.append(alert)
            self.tell_overdue(out)
        else:
            self.publications.alert(alert, out)

    @property
    def has_postponed_alerts(self) -> bool:
        return bool(self._episodes.postponed)

    def tell_overdue(self, out: Output) -> None:
        """Raise the alerts of the gaps whose deadline has passed, by the series' own stamps."""
        before = self.grid.time(self.history.head) - (self.settings.deadline or 0.0)
        for alert in self._episodes.take_overdue(before):
            self.publications.alert(alert, out)

    def notice(
        self,
        kind: str,
        start: int,
        end: int,
        message: str,
        out: Output,
        severity: Severity = "info",
    ) -> None:
        """Tell of something between two slots that is no episode, or is over."""
        alert = Alert.firing(self.series, kind, self.grid.time(start), message, severity)
        self.publications.notice(alert, self.grid.time(end), out)

    def notice_once(self, kind: str, slot: int, message: str, out: Output) -> None:
        if self._episodes.is_first(kind):
            self.notice(kind, slot, slot, message, out)

    @property
    def alerts(self) -> list[Alert]:
        return list(self._episodes.firing.values())

    def announce(
        self, finding: Finding, slot: int, raw: float, expected: float, out: Output
    ) -> None:
        """Raise a fault's alert, which says what was seen and what was expected."""
        check = BY_NAME[finding.check]
        message = check.seen_as.format(raw=raw, factor=finding.factor)
        if math.isnan(expected):
            message += ", before anything could be expected"
        else:
            message += f", where about {float(f'{expected:.4g}'):g} was expected"
        self.alert(check.reason, slot, message, out)

    def resolve_alerts(self, slot: int, out: Output) -> None:
        for alert in self._episodes.end_before(self.grid.time(slot)):
            self._tell(alert, out)

    def forecasts(self, first: int, last: int) -> list[Point]:
        """Return revision 0 for the `first` to the `last` slot after the head. No state changes."""
        if self._silent is None:
            self._silent = SilenceForecasts(self.history, self.model, self.publish)
        return self._silent.points(self._outage(self.history.head + 1), range(first, last + 1))

    def _outage(self, slot: int) -> Outage:
        start = self.gap.start
        return Outage.of(self.publish, slot if start is None else start, self.silence.last_heard)

    def stand_in(self, slot: int, band: Band) -> Band:
        """Return what to publish for a slot of the open gap, given the DLM's forecast."""
        gap, size = self.gap, float(self.model[0]["magnitude"])
        outage = self._outage(slot)
        if not is_far_ahead(
            self.history, self.model, outage, slot
        ) or not self.publish.is_replaceable(slot):
            return band
        while not (far := gap.outlook and gap.outlook.band(outage.since, slot, size)):
            gap.look_ahead(look_ahead(self.history, outage, slot))
        return far

    def settle(self, out: Output) -> None:
        """Review and sum up the days that have ended or been revised."""
        self.days.settle(self.gap.start, out)
        if self.publish.stale_totals:
            self.repair.meet_totals(out)
            self.days.settle(self.gap.start, out)

    def close(self, out: Output) -> None:
        """End the series. The forecasts of an open gap stay as they were published."""
        self.repair.finish_all(out)
        self.settle(out)
        self.resolve_alerts(self.history.head + 1, out)

    def moved_to(
        self, grid: Grid, head: int, out: Output, is_amount: bool = False
    ) -> "SeriesState":
        """Close the series, and return it on another grid, with its shape and habits."""
        self.close(out)
        m = self.model[0]
        ratio = grid.step / self.grid.step
        factor = ratio if is_amount or self.kind.is_interval or self.kind.is_differenced else 1.0
        noise = factor * m["noise"] * max(ratio, 1)
        size = factor * m["magnitude"]
        moved = type(self)(self.series, self.settings, grid, head, size, noise, self.publications)
        kalman.inherit_habits(moved.model, self.model)
        for name in ("resolution", "wander"):
            moved.model[name] *= factor
        moved.signal.take_over(self.signal, ratio)
        moved.history.inherit(self.history, factor)
        moved.schedule, moved._episodes = (
            Schedule(began=head + 1),
            replace(self._episodes, firing={}),
        )
        moved.days.take_over(self.days)
        return moved

    def pack(self) -> None:
        self.history.pack()
        pack_attributes(self.days)
        self.signal.declared.pack()

    def snapshot(self) -> Snapshot:
        unsettled = pack((self.gap, self.suspects, self.schedule, self._episodes))
        sections = {"unsettled": unsettled, "silence": self.silence.snapshot()}
        sections |= {"model": self.model.tobytes(), "days": self.days.snapshot()}
        parts = self.history, self.repair, self.kind
        return sections | {name: each for part in parts for name, each in part.snapshot().items()}

    def restore(self, snapshot: Snapshot) -> None:
        self.gap, self.suspects, self.schedule, self._episodes = unpack(
            snapshot["unsettled"], tuple[OpenGap, Suspects, Schedule, Episodes]
        )
        if self.suspects.fault and self.suspects.fault.check not in BY_NAME:  # an earlier format's
            self.suspects.end_fault()
        self.is_direct &= not self.schedule.is_ranging
        stored = snapshot["model"]  # earlier formats lack its last fields
        unpack_into(self.model, stored + self.model.tobytes()[len(stored) :])
        self._apply_settings(self.model)
        self.silence.restore(snapshot["silence"])
        for part in (self.history, self.repair, self.kind):
            part.restore(snapshot)
        self.watch_edits()
        if "days" in snapshot:
            self.days.restore(snapshot["days"])
        else:  # format 1
            self.days.start_today()
