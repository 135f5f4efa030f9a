"""All that is known of one series on its grid.

A series is either following accepted readings or inside a gap: a run of absent and rejected ones.
Within a gap the history holds forecasts, so each new reading is compared with where the series
would have been. The gap ends at the first reading that is accepted, and is then filled.
"""

import math
import sys

from msgspec import Struct, field

from stream.cleaning.checks.registry import BY_NAME
from stream.cleaning.checks.weighing.contract import Doubt, Fault, Finding, Observation
from stream.cleaning.day_review.days import Days
from stream.cleaning.episodes import ended_episodes
from stream.cleaning.history.history import History
from stream.cleaning.history.rulings import Rulings
from stream.cleaning.limits import limits
from stream.cleaning.publications import Publications
from stream.cleaning.publisher import Band, Publisher
from stream.cleaning.repair.fills import GapRepair
from stream.cleaning.repair.forecasts import (
    Outage,
    Outlook,
    SilenceForecasts,
    is_far_ahead,
    look_ahead,
)
from stream.cleaning.signals.kinds import Kind, declared_kind
from stream.cleaning.signals.register import Count, Register
from stream.cleaning.signals.silence import Habit
from stream.cleaning.timing.grid import Grid
from stream.messages import Alert, Point, Severity
from stream.models.arrays import Records
from stream.models.dlm import kalman
from stream.models.rounding import rounded_band
from stream.output import Output
from stream.packing import pack_attributes
from stream.settings import SeriesSettings
from stream.snapshots import Snapshot, pack, unpack, unpack_into


class Pending(Struct):
    """What later readings have yet to settle."""

    start: int | None = None  # the first slot of the open gap
    abandoned: bool = False  # it is too long to fill
    fault: Fault | None = None
    doubts: list[Doubt] = field(default_factory=list)
    episodes: dict[str, Alert] = field(default_factory=dict)
    jump: tuple[int, float] | None = None  # the slot and size of a possible level shift
    due: int = 0  # the slot of the next periodic duty
    began: int = 0  # the first slot on this grid
    is_new: bool = False  # its first readings have yet to be audited
    audit: int = 0  # the slot of the next audit
    outlook: Outlook | None = None  # for the open gap
    before: float | None = None  # the reading before the open gap
    # The last slot that had a reading, and that reading. The fast path leaves them to `note_head`.
    heard: int = 0
    held: float = 0.0
    habit: Habit = "always"  # of sending
    silences: int = 0  # so far
    is_irregular: bool = False  # its first readings came at no usual spacing
    is_quiet: bool = False  # the gap that is about to open deserves no alert
    noticed: str | None = None  # the meaning of silence that was last announced
    was_total: bool = False  # it has been announced as a running total

    def end_gap(self) -> None:
        self.start, self.abandoned, self.fault, self.outlook, self.due = None, False, None, None, 0

    @property
    def frozen_at(self) -> float | None:
        return self.fault.last if self.fault and self.fault.check == "stuck" else None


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
        self.model = self.new_model(magnitude, noise)
        self.register = Register(self.history, settings.rollover) if settings.cumulative else None
        self.publish = Publisher(
            series, settings, self.history, self.register, self.model, publications
        )
        self.repair = GapRepair(self.history, self.model, self.publish, self.register)
        self.days = Days(self.history, settings, self.publish, self.model)
        self.pending = Pending(began=head + 1, is_new=True)
        if self.register and settings.min is not None:
            self.register.count.is_net = settings.min < 0
        self._silent: SilenceForecasts | None = None
        self.least, self.most = limits(settings)
        self.watch_rulings()

    def obey(self, rulings: Rulings) -> None:
        self.history.rulings = rulings
        self.watch_rulings()

    @property
    def next_reset(self) -> float | None:
        """The first that an operator has asked for since the last reading."""
        heard = max(self.pending.heard, self.pending.began - 1)
        return self.history.rulings.reset_after(self.grid.time(heard))

    def watch_rulings(self) -> None:
        """Find the next slot that an edit may speak for, since the fast path knows of none."""
        ahead = self.history.rulings.within(self.grid.time(self.history.head), math.inf)
        times = [*(ruling.start for ruling in ahead[:1]), *filter(None, [self.next_reset])]
        self.ruled_from = self.grid.slot(min(times)) - 1 if times else sys.maxsize

    @property
    def oldest(self) -> int:
        """The first slot that the series remembers."""
        return max(self.pending.began, self.history.head - self.history.size + 1)

    @property
    def has_forgotten(self) -> bool:
        """Say whether it has published points before that."""
        return self.oldest > self.pending.began or self.history.is_published(self.oldest - 1)

    @property
    def is_quiet(self) -> bool:
        """Say whether the series is known to fall silent when nothing is wrong."""
        declared = self.settings.absent
        return self.pending.habit != "always" if declared == "auto" else declared != "estimate"

    def new_model(self, magnitude: float, noise: float) -> Records:
        model = kalman.new_model(self.grid.per_day, magnitude, noise)
        self._apply_settings(model)
        return model

    def _apply_settings(self, model: Records) -> None:
        model["sensitivity"] = self.settings.sensitivity
        model["may_total"] = self.settings.kind == "auto"
        model["is_total"] &= model["may_total"]

    @property
    def kind(self) -> Kind:
        return "register" if self.model[0]["is_total"] else declared_kind(self.settings)

    def note_head(self) -> None:
        """Bring `Pending.heard` up to the head, if a reading was accepted there."""
        if self.pending.heard < self.history.head and self.history.is_measured(self.history.head):
            self.pending.heard, self.pending.held = self.history.head, float(self.model[0]["last"])

    def forecast(self, slot: int) -> float:
        """Have the model forecast a slot, which the checks and `kalman.learn` then go by."""
        ahead = 1 if self.pending.start is None else slot - self.pending.start + 1
        return kalman.predict(self.model, self.history.values, slot, ahead)[0]

    def observation(self, slot: int, value: float) -> Observation:
        """Return a reading beside the forecast that was just made for it."""
        m, start = self.model[0], self.pending.start
        forecast, scale = float(m["forecast"]), float(m["scale"])
        return Observation(
            slot, value, forecast, scale, self.model, m, self.history, self.settings, start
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
            slot, value, nearest, scale, self.model, m, history, self.settings, is_beside=True
        )

    def band_at(self, slot: int) -> Band:
        """Return the history's value for a slot, with the width of the latest forecast."""
        m = self.model[0]
        return rounded_band(self.history.value(slot), m["interval"] * m["scale"], m["magnitude"])

    def alert(self, kind: str, slot: int, message: str, out: Output) -> None:
        if kind not in self.pending.episodes:
            severity: Severity = "info" if kind == "spike" else "warning"
            alert = Alert.firing(self.series, kind, self.grid.time(slot), message, severity)
            self.pending.episodes[kind] = alert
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

    @property
    def alerts(self) -> list[Alert]:
        return list(self.pending.episodes.values())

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
        for alert in ended_episodes(self.pending.episodes, self.grid.time(slot)):
            self.publications.alert(alert, out)

    def forecasts(self, first: int, last: int) -> list[Point]:
        """Return revision 0 for the `first` to the `last` slot after the head. No state changes."""
        if self._silent is None:
            self._silent = SilenceForecasts(self.history, self.model, self.publish)
        return self._silent.points(self._outage(self.history.head + 1), range(first, last + 1))

    def _outage(self, slot: int) -> Outage:
        start = self.pending.start
        return Outage.of(self.publish, slot if start is None else start, self.pending.heard)

    def stand_in(self, slot: int, band: Band) -> Band:
        """Return what to publish for a slot of the open gap, given the DLM's forecast."""
        pending, size = self.pending, float(self.model[0]["magnitude"])
        outage = self._outage(slot)
        if not is_far_ahead(
            self.history, self.model, outage, slot
        ) or not self.publish.is_replaceable(slot):
            return band
        while not (far := pending.outlook and pending.outlook.band(outage.since, slot, size)):
            pending.outlook = look_ahead(self.history, outage, slot)
        return far

    def settle(self, out: Output) -> None:
        """Review and sum up the days that have ended or been revised."""
        self.days.settle(self.pending.start, out)

    def close(self, out: Output) -> None:
        """End the series. The forecasts of an open gap stay as they were published."""
        self.repair.finish_all(out)
        self.settle(out)
        self.resolve_alerts(self.history.head + 1, out)

    def moved_to(self, grid: Grid, head: int, out: Output) -> "SeriesState":
        """Close the series, and return it on another grid, with its shape and habits."""
        self.close(out)
        m = self.model[0]
        ratio = grid.step / self.grid.step
        factor = ratio if self.register or self.kind == "energy" else 1.0  # an amount per step
        noise = factor * m["noise"] * max(ratio, 1)
        size = factor * m["magnitude"]
        moved = type(self)(self.series, self.settings, grid, head, size, noise, self.publications)
        kalman.inherit_habits(moved.model, self.model)
        for name in ("resolution", "wander"):
            moved.model[name] *= factor
        for name in ("last", "is_total") if m["is_total"] else ():
            moved.model[name] = self.model[name]
        moved.history.inherit(self.history, factor)
        if self.register and moved.register and (count := self.register.count).trusted:
            # Whatever it has counted since its last trusted reading goes to the first new step.
            trusted = [(head, count.trusted[-1][1])]
            moved.register.count = Count(trusted, largest=factor * count.largest, moved_at=head)
            moved.register.count.is_net, moved.register.count.energy = count.is_net, count.energy
        moved.pending.is_new, moved.pending.was_total = False, self.pending.was_total
        moved.days.take_over(self.days)
        return moved

    def pack(self) -> None:
        self.history.pack()
        for part in filter(None, (self.days, self.register)):
            pack_attributes(part)

    def snapshot(self) -> Snapshot:
        sections = {"track": pack(self.pending), "model": self.model.tobytes()}
        sections["days"] = self.days.snapshot()
        if self.register:
            sections["register"] = self.register.readings.tobytes()
            sections["count"] = pack(self.register.count)
        return sections | self.history.snapshot() | self.repair.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        self.pending = unpack(snapshot["track"], Pending)
        stored = snapshot["model"]  # earlier formats lack its last fields
        unpack_into(self.model, stored + self.model.tobytes()[len(stored) :])
        self._apply_settings(self.model)
        if self.register:
            unpack_into(self.register.readings, snapshot["register"])
        self.history.restore(snapshot)
        self.watch_rulings()
        self.repair.restore(snapshot)
        if self.register and "count" in snapshot:
            self.register.count = unpack(snapshot["count"], Count)
        elif self.register:
            self.register.recount()
        if "evidence" not in snapshot:  # formats 1 and 2
            self.pending.heard = self.history.head
            self.pending.held = float(self.model[0]["last"])
        if "days" in snapshot:
            self.days.restore(snapshot["days"])
        else:  # format 1
            self.days.start_today()
