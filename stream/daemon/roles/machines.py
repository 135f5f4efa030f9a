"""A state machine for each name on a worker's partitions: how they are made and recovered."""

import logging
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Generic, TypeVar

from msgspec.structs import replace

from stream.daemon.contract import Result, Role
from stream.daemon.roles.intake import held_back
from stream.daemon.state.changelog import Chain
from stream.daemon.state.edit_record import EditRecord
from stream.daemon.state.entry import Bookmark, Dormant, Entry, M
from stream.daemon.state.origin import Origin
from stream.daemon.state.restoring import Restoring
from stream.daemon.state.store import Store
from stream.messages import Alert
from stream.output import Output
from stream.settings import Settings
from stream.snapshots import Snapshot, unpack
from stream.timestamps import DAY, HOUR

log = logging.getLogger(__name__)
LONGEST_UNSTORED = 6 * HOUR
Item = TypeVar("Item")


class MachineRole(Role, Generic[M, Item]):
    item: type[Item]
    store_after: int  # inputs; they are pushed again in a recovery
    name_of: Callable[[Item], str]

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self.forget()

    def forget(self) -> None:
        seconds = min(LONGEST_UNSTORED, self._settings.retire_days * DAY / 2)
        folder = self._settings.cache_dir
        self.store: Store[M] = Store(self.store_after, seconds, self.put_away, folder)
        self.entries = self.store.entries
        # For a partition, those granted with it that are still being recovered.
        self.awaited: dict[int, set[int]] = {}

    @abstractmethod
    def _machine(self, name: str, snapshot: Snapshot | None) -> M: ...

    @abstractmethod
    def _pushing(self, out: Result) -> AbstractContextManager[Callable[[M, Item, Output], None]]:
        """Return what hands an item to its machine. At the block's end `out` is complete."""

    @abstractmethod
    def _silence(self, entry: Entry[M], seconds: float, out: Output) -> Alert | None:
        """Publish what is due after a silence. Return the `stale` alert if it is that long."""

    @abstractmethod
    def _quiet_seconds(self, entry: Entry[M], seconds: float) -> float:
        """Return how long a silence can get before `_silence` has more to do than at `seconds`."""

    def put_away(self, machine: M) -> None:
        """Be done with a machine for now."""

    def _settle(self, machine: M, out: Output) -> bool:
        """Do now what it would otherwise do before its next input. Say whether nothing waits."""
        return True

    def _apply_edit(self, machine: M, edit: EditRecord, out: Output) -> None:
        """Give a machine an edit from the journal."""

    def _end(self, machine: M, out: Output) -> None:
        """Account for what a machine still holds, since it will get no more input."""

    def _differs(self, name: str, settings: Settings) -> bool:
        """Say whether a name's machine would be another under new settings."""
        return True

    def _use(self, settings: Settings) -> None:
        self._settings = replace(self._settings, series=settings.series, fleet=settings.fleet)

    def reload(self, settings: Settings) -> Iterator[None]:
        """Give the machines new `series` and `fleet` tables. It yields now and then."""
        changed = [name for name in self.entries if self._differs(name, settings)]
        for name in changed:  # the journal is replayed with the settings that judged it
            if (entry := self.entries.get(name)) and entry.dormant and entry.dormant.inputs:
                _ = entry.machine
                yield
        self._use(settings)
        for name in changed:
            if (entry := self.entries.get(name)) is None:
                continue
            entry.settled, entry.quiet_seconds = -1, 0.0
            self.store.agenda.touched.add(name)
            if entry.awake:
                entry.awake = self._machine(name, entry.awake.snapshot())
                self.put_away(entry.awake)
            if entry.awake or entry.dirty:
                entry.stored = entry.bookmark.taken - self.store_after  # likewise, so it is due
                entry.rest_on_journal(self.store.time(0))
                yield

    def _add(self, name: str, partition: int) -> Entry[M]:
        bookmark = Bookmark(origin=self.store.journal(partition).origin)
        self.entries[name] = Entry(self._machine(name, None), partition, Chain(name), bookmark)
        self.store.agenda.touched.add(name)
        self.store.census.awake.add(name)
        return self.entries[name]

    def restoring(self, partition: int, origin: Origin, end_offset: int) -> Restoring[M]:
        return Restoring(partition, origin, end_offset, self._restore, self.name_of)

    def take_over(self, partition: int, restored: Restoring[M]) -> None:
        self.store.take_over(partition, restored, self._settings.retire_days * DAY)

    def _restore(self, dormant: Dormant[M]) -> M:
        """Return the stored machine, brought up to the journal's end. Nothing is published."""
        machine = self._machine(dormant.state.name, dormant.state.snapshot())
        if dormant.inputs:
            kind = list[tuple[int, self.item]]  # type: ignore[name-defined]
            with self._pushing(out := Result()) as push:
                for out.origin, item in unpack(dormant.inputs, kind):
                    try:
                        (self._apply_edit if type(item) is EditRecord else push)(machine, item, out)
                    except MemoryError:
                        raise
                    except Exception:  # it went to dead-letters the first time
                        continue
        self.store.note_awake(dormant)
        return machine

    def stop_awaiting(self, partitions: Iterable[int]) -> None:
        for others in self.awaited.values():
            others.difference_update(partitions)

    def _failure(self, name: str, error: Exception) -> str:
        if isinstance(error, MemoryError):  # the worker's fault, and not the input's
            raise error
        self.counts["failures"] += 1
        if self.counts["failures"].bit_count() == 1:  # ever more seldom, lest it flood the log
            log.error("Processing %a failed", name, exc_info=error)
        return f'processing "{name}" failed: {error!r}'

    @staticmethod
    def _report(out: Result) -> None:
        """Report the refusals that no message is to blame for."""
        for refusal in out.refusals:
            held_back(refusal, out)
        out.refusals.clear()
