"""The cleaner's classes with their released attributes."""

from msgspec import Struct, field

from stream.cleaning import cleaner, fast_path, publisher
from stream.cleaning.day_review import days
from stream.cleaning.episodes import Episodes
from stream.cleaning.history import history
from stream.cleaning.history.history import MEASURED
from stream.cleaning.publications import OLD_REVISIONS, Publications
from stream.cleaning.repair.fills import GapRepair
from stream.cleaning.series_state import SeriesState
from stream.cleaning.signals.kinds import Advances, Signal
from stream.cleaning.signals.register import Register
from stream.cleaning.timing.grid import Grid
from stream.cleaning.upgrade import Pending, with_owners
from stream.messages import Alert, Reading, Verdict
from stream.models.arrays import Records
from stream.models.dlm.kalman import new_model
from stream.output import Output
from stream.settings import SeriesSettings
from stream.snapshots import Snapshot

LAST_REVISION = OLD_REVISIONS


class History(history.History):
    """It counts each slot's publications in its marks."""

    @property
    def owes(self) -> bool:
        return self.has_day_to_close

    def revision(self, slot: int) -> int:
        return self.marks[slot] & LAST_REVISION

    def note_published(self, slot: int, *, measured: bool) -> None:
        revision = min(self.revision(slot) + 1, LAST_REVISION)
        super().note_published(slot, measured=measured)
        self.marks[slot] = revision + MEASURED * measured

    def revise(self, slot: int, *, measured: bool) -> int:
        self.note_published(slot, measured=measured)
        return self.revision(slot)

    def reserve(self, slots: list[int]) -> int:
        revision = min(max(map(self.revision, slots)) + 1, LAST_REVISION)
        for slot in slots:
            self.marks[slot] = revision
        return revision


def register_of(state: SeriesState) -> Register | None:
    return kind.register if isinstance(kind := state.kind, Advances) else None


def _signal(past: history.History, register: Register | None, settings: SeriesSettings) -> Signal:
    own = SeriesSettings(cumulative=True) if register else settings
    signal = Signal(own, past, new_model(past.grid.per_day, 0.0, 0.0))
    if register and isinstance(signal.declared, Advances):
        signal.declared.register, signal.declared.accounts = register, register.accounts
    return signal


class Publisher(publisher.Publisher):
    def __init__(
        self, series: str, settings: SeriesSettings, history: History, register: Register | None
    ) -> None:
        super().__init__(series, settings, history, _signal(history, register, settings))


class Mender(GapRepair):
    def __init__(
        self, history: History, model: Records, publish: Publisher, register: Register | None
    ) -> None:
        super().__init__(history, model, publish, _signal(history, register, SeriesSettings()))


class Days(days.Days):
    def __init__(self, history: History, settings: SeriesSettings, publish: Publisher) -> None:
        super().__init__(history, settings, publish, _signal(history, None, settings))


class Track(SeriesState):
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
        super().__init__(series, settings, grid, head, magnitude, noise, publications)
        self.history.__class__ = History

    @property
    def state(self) -> Pending:
        gap, suspects, episodes = self.gap, self.suspects, self._episodes.firing
        fault, doubts, due = suspects.fault, suspects.outliers, self.schedule.due
        return Pending(gap.start, gap.is_abandoned, fault, doubts, episodes, suspects.jump, due)

    @property
    def register(self) -> Register | None:
        return register_of(self)

    @property
    def mender(self) -> GapRepair:
        return self.repair

    def push(self, slot: int, value: float | None, out: Output) -> None:
        fast_path.take(self, slot, value, out)

    def snapshot(self) -> Snapshot:
        return super().snapshot() | self.publications.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(with_owners(snapshot) if "track" in snapshot else snapshot)
        if "publications" in snapshot:
            self.publications.restore(snapshot)


class Cleaner(cleaner.Cleaner):
    @property
    def track(self) -> SeriesState | None:
        if self.state is not None:
            self.state.__class__, self.state.history.__class__ = Track, History
        return self.state

    def push(self, reading: Reading, out: Output) -> None:
        """A late reading is judged at once."""
        super().push(reading, out)
        if self.is_waiting:
            self.allow_replay(out)
            self.settle(out)


class FirstReadings(Struct):
    floor: int = 0
    published: list[tuple[Reading, float]] = field(default_factory=list)

    def push(self, reading: Reading, settings: SeriesSettings, out: Output) -> SeriesState | None:
        """Publish a reading unjudged. Return the series' state once its step is known."""
        series, count = Cleaner(reading.series, settings), len(out.points)
        for earlier, _ in self.published:
            series.push(earlier, Output())
        series.push(reading, out)
        for point in out.points[count:]:
            point.revision += self.floor
        self.published.append((reading, reading.ts))
        return series.track


class Closed(Struct, array_like=True):
    verdict: Verdict = "unreviewed"
    gross: bool = False
    revision: int = 0
    digest: int = 0


def close_episodes(episodes: dict[str, Alert], ts: float, out: Output) -> None:
    out.alerts += Episodes(episodes).end_before(ts)
