"""What a worker needs of a role, and what the roles with state share."""

import logging
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

from aiokafka import ConsumerRecord
from msgspec import Struct

from stream.daemon.changelog import Chain
from stream.daemon.outbox import Message
from stream.decoding import summarise
from stream.messages import Alert, reading_json
from stream.pipeline.output import Output, Snapshot, pack, unpack
from stream.settings import Role as RoleName

log = logging.getLogger(__name__)
Item = TypeVar("Item")


@dataclass
class Result(Output):
    encoded_points: list[Message] = field(default_factory=list)
    unusable: list[tuple[int, Message, str]] = field(default_factory=list)  # offset, message, cause


class Role(ABC):
    name: RoleName
    most_records = 2000  # in one batch

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.published: Counter[tuple[str | None, ...]] = (
            Counter()
        )  # by quality, and a point's reason

    async def prepare(self) -> None:
        """Wait for what the role needs before its first batch."""
        return

    def close(self) -> None:
        return

    @abstractmethod
    async def process(
        self, partition: int, records: Sequence[ConsumerRecord], now: float
    ) -> Result:
        """Work through a batch. A bad record is reported in the result, and never raised."""


class Machine(Protocol):
    def snapshot(self) -> Snapshot: ...


class Bookmark(Struct):
    """What the daemon stores beside a machine's own state."""

    covered: int = 0  # the state includes every message of its partition before this offset
    seen: float = 0.0  # the wall-clock time of its latest message
    stale: Alert | None = None


M = TypeVar("M", bound=Machine)


@dataclass(slots=True)
class Entry(Generic[M]):
    machine: M
    partition: int
    chain: Chain
    bookmark: Bookmark
    dirty: bool = False
    forecast: int = 0  # how many slots of its present silence have been published


class StatefulRole(Role, Generic[M, Item]):
    """A state machine for each name on the worker's partitions."""

    decode: Callable[[bytes | None], tuple[list[Item], str | None]]
    name_of: Callable[[Item], str]

    def __init__(self) -> None:
        super().__init__()
        self.entries: dict[str, Entry[M]] = {}
        self._warned_of_keys = False

    @abstractmethod
    def _machine(self, name: str, snapshot: Snapshot | None) -> M: ...

    @abstractmethod
    def _silence(self, entry: Entry[M], seconds: float, out: Output) -> Alert | None:
        """Publish what is due after a silence. Return the `stale` alert if it is that long."""

    @abstractmethod
    def _pushing(self, out: Output) -> AbstractContextManager[Callable[[M, Item, Output], None]]:
        """Return what hands an item to its machine. At the block's end `out` is complete."""

    def load(self, partition: int, name: str, snapshot: Snapshot, end_offset: int) -> None:
        bookmark = unpack(snapshot["bookmark"], Bookmark)
        if bookmark.covered > end_offset:  # the topic was made anew, and its offsets start again
            bookmark.covered = 0
        if name not in self.entries or self.entries[name].bookmark.seen < bookmark.seen:
            self.entries[name] = Entry(
                self._machine(name, snapshot), partition, Chain(name), bookmark
            )

    async def process(
        self, partition: int, records: Sequence[ConsumerRecord], now: float
    ) -> Result:
        out = Result()
        with self._pushing(out) as push:
            self._push_all(partition, records, now, push, out)
        return out

    def _push_all(
        self,
        partition: int,
        records: Sequence[ConsumerRecord],
        now: float,
        push: Callable[[M, Item, Output], None],
        out: Result,
    ) -> None:
        entries, decode, name_of = self.entries, self.decode, self.name_of
        for record in records:
            items, cause = decode(record.value)
            out.origin = offset = record.offset
            for item in items:
                name = name_of(item)
                if (entry := entries.get(name)) is None:
                    entry = entries[name] = Entry(
                        self._machine(name, None), partition, Chain(name), Bookmark()
                    )
                bookmark = entry.bookmark
                if entry.partition != partition:
                    self._warn_of_keys(name)
                elif offset < bookmark.covered:
                    continue  # stored before a crash, which came before the commit
                if bookmark.stale:
                    self._end_silence(entry, now, out)
                entry.dirty, bookmark.seen = True, now
                try:
                    push(entry.machine, item, out)
                except Exception as error:  # one series must not stop the others
                    log.exception('Processing "%s" failed', name)
                    cause = f'processing "{name}" failed: {error!r}'
            if cause or out.refusals:
                self._report(record, cause, out)

    @staticmethod
    def _report(record: ConsumerRecord, cause: str | None, out: Result) -> None:
        causes = [cause] if cause else []
        for refusal in out.refusals:
            if refusal.origin == record.offset:
                causes.append(refusal.describe())
            else:  # it was held back, so its message has gone and only the reading is left
                reading = refusal.reading.series.encode(), reading_json(refusal.reading)
                out.unusable.append((refusal.origin, reading, refusal.describe()))
        out.refusals.clear()
        if summary := summarise(causes):
            out.unusable.append((record.offset, (record.key, record.value), summary))

    def _warn_of_keys(self, name: str) -> None:
        self.counts["misplaced"] += 1
        if not self._warned_of_keys:
            self._warned_of_keys = True
            log.warning(
                '"%s" arrives on several partitions, so its order is not kept and a second '
                "worker would split it. Key each message by its series or fleet.",
                name,
            )

    @staticmethod
    def _end_silence(entry: Entry[M], now: float, out: Output) -> None:
        if alert := entry.bookmark.stale:
            end = alert.start.timestamp() + max(now - entry.bookmark.seen, 0)
            out.alerts.append(alert.resolved(round(end), "Messages are arriving again"))
        entry.bookmark.stale, entry.forecast = None, 0

    def watch_silence(self, now: float) -> Result:
        """Return what is due for names that have fallen silent. No machine's state changes."""
        out = Result()
        for entry in self.entries.values():
            alert = self._silence(entry, now - entry.bookmark.seen, out)
            if alert and entry.bookmark.stale is None:
                entry.bookmark.stale, entry.dirty = alert, True
                out.alerts.append(alert)
        return out

    def changes(self, offsets: dict[int, int]) -> Iterator[tuple[int, Message]]:
        """Yield a changelog record, with its partition, for each name whose state has changed."""
        for entry in self.entries.values():
            if entry.dirty:
                entry.dirty, bookmark = False, entry.bookmark
                bookmark.covered = max(bookmark.covered, offsets.get(entry.partition, 0))
                yield (
                    entry.partition,
                    entry.chain.next_record(
                        entry.machine.snapshot() | {"bookmark": pack(bookmark)}
                    ),
                )
