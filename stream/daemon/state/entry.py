"""A series or fleet in a worker's memory. Its state stays compressed until it is needed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from msgspec import Struct, field

from stream.daemon.state.batches import Batches
from stream.daemon.state.chain import Chain, StoredState, read
from stream.daemon.state.edit_record import EditRecord
from stream.messages import Alert
from stream.snapshots import Snapshot, pack


class Machine(Protocol):
    @property
    def alerts(self) -> list[Alert]: ...

    def snapshot(self) -> Snapshot: ...


class Bookmark(Struct, gc=False):
    """What the daemon stores beside a machine's own state."""

    covered: int = 0  # the state includes every message of its partition before this offset
    seen: float = 0.0  # the wall-clock time of its latest message
    stale: Alert | None = None
    taken: int = 0  # how many inputs it has had
    origin: str = ""  # the log that `covered` counts in
    # The offset and timestamp of the last that it has had from each partition.
    edits: dict[str, tuple[int, int]] = field(default_factory=dict, name="orders")
    batches: Batches | None = None

    def has_had(self, edit: EditRecord) -> bool:
        """A topic that was made again has low offsets, but later timestamps."""
        offset, timestamp = self.edits.get(edit.place, (-1, -1))
        return edit.offset <= offset and edit.timestamp <= timestamp

    def note(self, edit: EditRecord) -> None:
        timestamp = max(self.edits.get(edit.place, (0, 0))[1], edit.timestamp)
        self.edits[edit.place], self.taken = (edit.offset, timestamp), self.taken + 1


class Summary(Struct, array_like=True):
    """All that a worker needs of a state until it has work for it. It is stored uncompressed."""

    bookmark: Bookmark
    alerts: list[Alert]
    is_settled: bool
    quiet_seconds: float


M = TypeVar("M", bound=Machine)


@dataclass(slots=True)
class Dormant(Generic[M]):
    """A machine that is not in memory."""

    restore: Callable[["Dormant[M]"], M]
    state: StoredState
    alerts: list[Alert]
    inputs: bytes = b""  # those that the journal holds for it, packed
    has_slept: bool = False  # its state is this worker's own, and may be newer than the changelog's


class Entry(Generic[M]):
    __slots__ = (
        *("awake", "bookmark", "chain", "dirty", "dormant", "failed", "forecast", "partition"),
        *("quiet_seconds", "settled", "since", "stored"),
    )

    def __init__(
        self,
        machine: M | Dormant[M],
        partition: int,
        chain: Chain,
        bookmark: Bookmark,
        dirty: bool = False,
        forecast: int = 0,
        since: float = 0.0,
        stored: int = 0,
        failed: int = -1,
    ) -> None:
        self.awake: M | None = None if isinstance(machine, Dormant) else machine
        self.dormant: Dormant[M] | None = machine if isinstance(machine, Dormant) else None
        self.partition, self.chain, self.bookmark = partition, chain, bookmark
        self.dirty = dirty  # it rests on the journal
        self.forecast = forecast  # how many slots of its present silence have been published
        self.since = since  # when it became dirty
        self.stored = stored  # how many inputs its stored state has had
        self.failed = failed  # how many it had had when a periodic task raised
        self.settled = -1  # and how many when it was last settled
        self.quiet_seconds = 0.0  # as of then: a shorter silence needs no periodic task

    @property
    def machine(self) -> M:
        """Restores it first if need be, which raises StateError for a state that cannot be."""
        if self.awake is None:
            assert self.dormant
            self.awake, self.dormant = self.dormant.restore(self.dormant), None
        return self.awake

    @property
    def alerts(self) -> list[Alert]:
        return [*(self.dormant or self.machine).alerts, *filter(None, [self.bookmark.stale])]

    def summary(self) -> Summary:
        is_settled = self.settled == self.bookmark.taken
        alerts = (self.dormant or self.machine).alerts
        return Summary(self.bookmark, alerts, is_settled, self.quiet_seconds)

    @property
    def is_asleep(self) -> bool:
        return self.dormant is not None and self.dormant.has_slept

    def next_record(self) -> tuple[bytes, bytes]:
        """A sleeper's is the one on the disk, which need not be opened."""
        taken = self.bookmark.taken
        if self.dormant and self.is_asleep:
            whole = read(self.dormant.state.links[0])
            return self.chain.only_record(whole, taken, pack(self.summary()))
        return self.chain.next_record(self.machine.snapshot(), taken, pack(self.summary()))

    def rest_on_journal(self, now: float) -> None:
        """Note that it has changed since its state was stored."""
        if not self.dirty:
            self.dirty, self.since = True, now
