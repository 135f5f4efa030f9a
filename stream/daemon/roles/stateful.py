"""What the roles with state share: handing each input to its machine, and periodic tasks."""

import logging
import math
import time
from collections.abc import Callable, Collection, Iterator, Sequence

from stream.daemon.contract import SLICE_SECONDS, Record, Result
from stream.daemon.roles.machines import Item, MachineRole
from stream.daemon.state.entry import Entry, M
from stream.daemon.state.journal import FULL
from stream.kafka.registry import Registry
from stream.kafka.topics import source_of
from stream.messages import Alert
from stream.output import Output
from stream.settings import Settings, Source
from stream.timestamps import DAY

log = logging.getLogger(__name__)


class StatefulRole(MachineRole[M, Item]):
    decode: Callable[[bytes | None, bytes | None], tuple[list[Item], str | None]]
    edited: Collection[str] = ()  # the names for which an operator's edits may be waiting

    def __init__(self, settings: Settings, source: Source) -> None:
        super().__init__(settings)
        topic = source_of(settings, self.name)
        self._registry = Registry(settings, topic) if source.format == "avro" else None
        is_named = "$key" in repr(source)  # by any of its paths
        self._has_avro_keys = is_named and getattr(source, "key", "auto") == "auto"

    async def process(
        self, partition: int, records: Sequence[Record], now: float, seconds: float = math.inf
    ) -> Result:
        if self._registry:
            keys = [r.key for r in records] if self._has_avro_keys else []
            await self._registry.fetch_for([*keys, *(r.value for r in records)])
        out, now, done = Result(partition=partition), self.store.time(now), 0
        deadline = time.monotonic() + seconds
        with self._pushing(out) as push:
            while done < len(records) and (not done or time.monotonic() < deadline):
                some = records[done : done + min(4 + done, 64)]  # few, if they prove slow
                count = self._push_all(partition, some, now, push, out)
                done += count
                if count < len(some):
                    break
        out.left, journal = len(records) - done, self.store.journal(partition)
        journal.covered = records[done - 1].offset + 1 if done else journal.covered
        if len(journal.inputs) >= FULL:
            journal.seal(now)
        return out

    def _push_all(
        self,
        partition: int,
        records: Sequence[Record],
        now: float,
        push: Callable[[M, Item, Output], None],
        out: Result,
    ) -> int:
        """Return how many it took. It stops at a name that has to wait."""
        entries, decode, name_of = self.entries, self.decode, self.name_of
        journals, largest = self.store.journals, self._settings.max_message_bytes
        may_wait = self.awaited.get(partition) or self.edited or self.store.unsecured
        for record in records:
            value = record.value
            out.origin = offset = record.offset
            if value is None:
                self.counts["tombstones"] += 1
                continue
            if len(value) > largest:
                self._report(record, f"it is larger than max_message_bytes ({largest:,})", out)
                continue
            try:
                items, cause = decode(record.key, value)
            except Exception as error:  # or one message would stop every start
                items, cause = [], self._failure("a message", error)
            if may_wait and self._must_wait(partition, record, items, out):
                return records.index(record)
            for item in items:
                if (entry := entries.get(name := name_of(item))) is None:
                    if len(entries) >= (most := self._settings.max_series):
                        cause = f'"{name}" is new, and this worker is at max_series ({most:,})'
                        continue
                    entry = self._add(name, partition)
                bookmark = entry.bookmark
                if entry.partition != partition:
                    self._warn_of_keys(name, entry.partition, partition)
                elif offset < bookmark.covered:
                    continue  # stored before a crash, which came before the commit
                machine = entry.awake or entry.machine
                if bookmark.stale:
                    self._end_silence(entry, now, out)
                if not entry.dirty:
                    entry.dirty, entry.since = True, now
                journals[entry.partition].inputs.append((bookmark.taken, offset, item))
                bookmark.taken += 1
                bookmark.seen = now
                try:
                    push(machine, item, out)
                except Exception as error:  # one series must not stop the others
                    cause = self._failure(name, error)
            if cause or out.refusals:
                self._report(record, cause, out)
        return len(records)

    def _must_wait(self, partition: int, record: Record, items: list[Item], out: Result) -> bool:
        """Say whether a name's state may be about to be recovered, or has an unsecured input."""
        names = list(map(self.name_of, items))
        if self.awaited.get(partition) and any(name not in self.entries for name in names):
            return True
        for name in names:
            if name in self.edited:
                self._apply_edits_now(name, partition, record, out)
        return not self.store.unsecured.isdisjoint(names)

    def _apply_edits_now(self, name: str, partition: int, record: Record, out: Result) -> None:
        """Hand a name the edits that wait for it, ahead of its next input."""

    def note_uncommitted(self, partition: int, offsets: range, *, had_owner: bool) -> None:
        """Take the offsets of a new partition that its last owner may have answered already."""

    def apply_edits(self, now: float, *, idle: bool) -> Iterator[Result]:
        """Hand out the edits that no input has called for. A checkpoint is to follow at once."""
        return iter(())

    def _warn_of_keys(self, name: str, home: int, other: int) -> None:
        self.counts["misplaced"] += 1
        if self.counts["misplaced"].bit_count() == 1:
            log.warning(
                "%a is split between partitions %d and %d, so its order is not kept, and a second "
                "worker would clean each part alone. Key each message by its series or fleet, and "
                "have all producers hash keys alike: Java's use murmur2, and librdkafka's CRC32.",
                name,
                home,
                other,
            )

    @staticmethod
    def _end_silence(entry: Entry[M], now: float, out: Output) -> None:
        if alert := entry.bookmark.stale:
            end = alert.start.timestamp() + max(now - entry.bookmark.seen, 0)
            out.alerts.append(alert.resolved(round(end), "Messages are arriving again"))
        entry.bookmark.stale, entry.forecast = None, 0

    def periodic_tasks(
        self, now: float, *, idle: bool, seconds: float = SLICE_SECONDS
    ) -> Iterator[Result]:
        """Settle ended days and, if there is no backlog, see to silent names. Yield each slice."""
        now, store, out = self.store.time(now), self.store, Result()
        retire_before = now - self._settings.retire_days * DAY
        deadline, journalled = time.monotonic() + seconds, store.journalled_since()
        for name, entry in store.entries.copy().items():
            bookmark = entry.bookmark
            is_quiet = now - bookmark.seen < entry.quiet_seconds and bookmark.seen >= retire_before
            if entry.settled == bookmark.taken and (is_quiet or not idle):
                continue
            is_away = store.entries.get(name) is not entry or name in store.unsecured
            if is_away or bookmark.taken == entry.failed or (entry.dormant and not idle):
                continue
            machine = entry.machine
            try:
                if self._settle(machine, out):
                    entry.settled = bookmark.taken
                entry.quiet_seconds = self._quiet_seconds(machine)
                self._report(None, None, out)
                if idle and bookmark.seen < min(retire_before, journalled) and not entry.dirty:
                    self._retire(name, out)
                elif idle and (alert := self._silence(entry, now - bookmark.seen, out)):
                    self._begin_silence(entry, alert, out)
                self.put_away(machine)
            except Exception as error:
                entry.failed = bookmark.taken
                self._failure(name, error)
            if out.unusable or time.monotonic() > deadline:
                out.partition = entry.partition
                yield out
                out, deadline = Result(), time.monotonic() + seconds
        yield out

    def _begin_silence(self, entry: Entry[M], alert: Alert, out: Output) -> None:
        if entry.bookmark.stale is None:
            if not entry.dirty:
                entry.dirty, entry.since = True, self.store.time(0)
            entry.bookmark.stale = alert
            self.store.journal(entry.partition).silences.append((entry.bookmark.taken, alert))
            out.alerts.append(alert)

    def _retire(self, name: str, out: Result) -> None:
        entry, days = self.entries[name], self._settings.retire_days
        self._end(entry.machine, out)
        self._report(None, None, out)
        out.alerts += [
            alert.resolved(alert.start.timestamp() + days * DAY, f"Retired after {days:g} days")
            for alert in entry.alerts
        ]
        self.store.remove(name)
        self.counts["retired"] += 1
