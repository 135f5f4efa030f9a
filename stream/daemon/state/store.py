"""The states that a worker holds, and what each checkpoint must write or delete for them."""

import math
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import islice
from typing import Generic

from stream.daemon.outbox import Message
from stream.daemon.state.agenda import Agenda
from stream.daemon.state.census import Census
from stream.daemon.state.chain import StoredState, whole_record
from stream.daemon.state.disk import Sleepers
from stream.daemon.state.entry import Bookmark as Bookmark
from stream.daemon.state.entry import Dormant, M
from stream.daemon.state.entry import Entry as Entry
from stream.daemon.state.entry import Machine as Machine
from stream.daemon.state.journal import Journal
from stream.daemon.state.restoring import Restoring

# A crash has the journal replayed. This many inputs take some seconds, so a worker with many names
# stores each sooner, down to a share of the usual count. That costs more of the changelog.
MOST_UNSTORED, LEAST_SHARE = 400_000, 0.25
MOST_WHILE_ASLEEP = 32  # or a crash could leave a million meters' days to be read from the journal
MOST_REFRESHED = 2000


class Store(Generic[M]):
    """A state is stored after about `inputs` inputs or `seconds`, and each name at its own pace."""

    def __init__(
        self,
        inputs: int,
        seconds: float,
        put_away: Callable[[M], None] = lambda _: None,
        folder: str | None = None,
    ) -> None:
        self.put_away = put_away  # for a machine that has just been used
        self.entries: dict[str, Entry[M]] = {}
        self.journals: dict[int, Journal] = {}
        # Names that have had an input which no other worker could find in the same place. They
        # wait until a checkpoint has it, or a crash would leave points that no state knows of.
        self.unsecured: set[str] = set()
        self.agenda, self.census, self._sleepers = Agenda(), Census(), Sleepers(folder)
        self._inputs, self._seconds = inputs, seconds
        self._obsolete: dict[int, list[bytes]] = {}
        self._now = 0.0

    def time(self, now: float) -> float:
        """Return the wall clock's time, held still while the clock is set back."""
        self._now = max(self._now, now)
        return self._now

    def journal(self, partition: int) -> Journal:
        if partition not in self.journals:
            self.journals[partition] = Journal(self._now)
        return self.journals[partition]

    def take_over(self, partition: int, restored: Restoring[M], retire_after: float) -> None:
        """Add a recovered partition. Of two states with one name, the more recent is used."""
        restored.journal.seal(self.time(restored.latest))
        self.journals[partition] = restored.journal
        for name, entry in restored.entries.items():
            if name not in self.entries or self.entries[name].bookmark.seen < entry.bookmark.seen:
                if name in self.entries:
                    self._forget(name)
                self.entries[name], bookmark = entry, entry.bookmark
                wait = min(entry.quiet_seconds, retire_after) * (entry.settled == bookmark.taken)
                self.agenda.wake(name, bookmark.seen + wait)
                if alerts := entry.alerts:
                    self.census.note_alerts(name, alerts)

    def sleep(self, name: str, restore: Callable[[Dormant[M]], M]) -> None:
        """Put a machine on the disk until it is next needed."""
        entry = self.entries[name]
        value = self._sleepers.put(whole_record(entry.machine.snapshot()))
        state = StoredState("the worker's own file", name, [value])
        entry.dormant = Dormant(restore, state, entry.machine.alerts, has_slept=True)
        entry.awake = None
        self.census.awake.discard(name)

    def note_awake(self, dormant: Dormant[M]) -> None:
        self.census.awake.add(dormant.state.name)
        self.agenda.touched.add(dormant.state.name)  # so that it is put away again
        self._release(dormant)

    def _release(self, dormant: Dormant[M] | None) -> None:
        if dormant and dormant.has_slept:
            self._sleepers.release(dormant.state.links[0])

    def _forget(self, name: str) -> Entry[M]:
        self._release((entry := self.entries.pop(name)).dormant)
        self.census.forget(name)
        self.unsecured.discard(name)
        return entry

    def current_census(self) -> Census:
        """Return it with the alerts of names that have had an input since their periodic task."""
        for name in islice(self.agenda.touched, MOST_REFRESHED):
            if entry := self.entries.get(name):
                self.census.note_alerts(name, entry.alerts)
        return self.census

    def drop(self, partitions: Collection[int]) -> None:
        """Forget partitions that another worker will have. Their records stay as they are."""
        for name in [name for name, entry in self.entries.items() if entry.partition in partitions]:
            self._forget(name)
        for partition in partitions:
            self.journals.pop(partition, None)
            self._obsolete.pop(partition, None)

    def journal_records(self, now: float) -> dict[int, list[Message]]:
        return {p: journal.records(self.time(now)) for p, journal in self.journals.items()}

    def _is_due(self, name: str, entry: Entry[M], most_inputs: float) -> bool:
        if self._seconds < entry.quiet_seconds < math.inf:  # it would be due before its next input
            return entry.settled == entry.bookmark.taken or self._now - entry.since > self._seconds
        if entry.is_asleep:
            most_inputs = min(most_inputs, MOST_WHILE_ASLEEP)
        inputs, age = entry.bookmark.taken - entry.stored, self._now - entry.since
        worn = max(inputs / most_inputs, age / self._seconds)
        return worn > 0.75 and worn > 0.75 + zlib.crc32(name.encode()) / 2**33

    def changes(
        self,
        offsets: Mapping[int, int],
        *,
        due_only: bool = False,
        partitions: Collection[int] | None = None,
    ) -> Iterator[tuple[int, Message]]:
        """Yield a record, with its partition, for each state that has changed or only if due."""
        share = MOST_UNSTORED / (self._inputs * max(len(self.entries), 1))
        most_inputs = self._inputs * min(max(share, LEAST_SHARE), 1)
        for name in [name for name, entry in self.entries.items() if entry.dirty]:
            if (
                (entry := self.entries.get(name))
                and entry.dirty
                and (partitions is None or entry.partition in partitions)
                and (not due_only or self._is_due(name, entry, most_inputs))
            ):
                bookmark, chain = entry.bookmark, entry.chain
                bookmark.covered = max(bookmark.covered, offsets.get(entry.partition, 0))
                replaced = chain.keys() if chain.starts_anew or entry.is_asleep else []
                record = entry.next_record()
                self._discard(entry.partition, replaced)
                entry.dirty, entry.stored = False, bookmark.taken
                if entry.awake:
                    self.put_away(entry.awake)
                yield entry.partition, record

    def journalled_since(self) -> float:
        return min((journal.began for journal in self.journals.values()), default=math.inf)

    def remove(self, name: str) -> None:
        entry = self._forget(name)
        self._discard(entry.partition, entry.chain.keys())

    def _discard(self, partition: int, keys: list[bytes]) -> None:
        if keys:
            self._obsolete.setdefault(partition, []).extend(keys)

    def obsolete(self) -> dict[int, list[bytes]]:
        """Return the keys that nothing rests on, once all that was handed out is written.

        The caller clears the mapping, or calls `note_deleted`, when it has deleted them.
        """
        needed = dict.fromkeys(self.journals, math.inf)
        for entry in self.entries.values():
            if entry.dirty and entry.since < needed[entry.partition]:
                needed[entry.partition] = entry.since
        for partition, journal in self.journals.items():
            self._discard(partition, journal.forget_before(needed[partition]))
        return self._obsolete

    def note_deleted(self, counts: Mapping[int, int]) -> None:
        """Forget so many of each partition's obsolete keys. More may have come meanwhile."""
        for partition, count in counts.items():
            self._discard(partition, self._obsolete.pop(partition)[count:])
