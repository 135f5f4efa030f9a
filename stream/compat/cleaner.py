"""The cleaner's classes with their released attributes."""

from msgspec import Struct, field

from stream.cleaning import cleaner, fast_path
from stream.cleaning.episodes import ended_episodes
from stream.cleaning.history import history
from stream.cleaning.history.history import MEASURED
from stream.cleaning.publications import OLD_REVISIONS, Publications
from stream.cleaning.repair.fills import GapRepair
from stream.cleaning.series_state import Pending, SeriesState
from stream.cleaning.timing.grid import Grid
from stream.messages import Alert, Reading, Verdict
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
        return self.pending

    @property
    def mender(self) -> GapRepair:
        return self.repair

    def push(self, slot: int, value: float | None, out: Output) -> None:
        fast_path.take(self, slot, value, out)

    def snapshot(self) -> Snapshot:
        return super().snapshot() | self.publications.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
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
    out.alerts += ended_episodes(episodes, ts)
