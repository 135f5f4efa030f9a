"""What the roles with state share: handing each input to its machine, and periodic tasks."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Collection, Iterator, Sequence

from stream.daemon.contract import SLICE_SECONDS, Record, Result
from stream.daemon.roles.intake import Intake
from stream.daemon.roles.machines import Item, MachineRole
from stream.daemon.roles.shared_silences import SharedSilences
from stream.daemon.state.batches import SLACK
from stream.daemon.state.entry import Entry, M
from stream.daemon.state.journal import FULL
from stream.kafka.registry import Registry
from stream.kafka.topics import source_of
from stream.messages import Alert
from stream.output import Output
from stream.settings import Settings, Source
from stream.timestamps import DAY, HOUR

log = logging.getLogger(__name__)
RUN_TURNS = 3  # of a batch's usual time are spent gathering runs, since long ones cost less


class StatefulRole(MachineRole[M, Item]):
    decode: Callable[[bytes | None, bytes | None], tuple[list[Item], str | None]]
    edited: Collection[str] = ()  # the names for which an operator's edits may be waiting
    takes_runs = False

    def __init__(self, settings: Settings, source: Source) -> None:
        self._topic = topic = source_of(settings, self.name)
        super().__init__(settings)
        self._registry = Registry(settings, topic) if source.format == "avro" else None
        is_named = "$key" in repr(source)  # by any of its paths
        self._has_avro_keys = is_named and getattr(source, "key", "auto") == "auto"

    def forget(self) -> None:
        super().forget()
        self._shared = SharedSilences(self._topic)
        self._overdue: set[str] = set()  # silent for longer than usual, if not yet stale

    def take(self, partition: int) -> None:
        self._shared = SharedSilences(self._topic)
        for entry in map(self.entries.__getitem__, self.store.current_census().alerts):
            if entry.bookmark.stale:
                self._shared.recover(entry.bookmark.stale, entry.bookmark.seen)

    async def process(
        self, partition: int, records: Sequence[Record], now: float, seconds: float = math.inf
    ) -> Result:
        if self._registry:
            keys = [r.key for r in records] if self._has_avro_keys else []
            await self._registry.fetch_for([*keys, *(r.value for r in records)])
        out, now, done = Result(partition=partition), self.store.time(now), 0
        intake = Intake(partition, now, out)
        deadline = time.monotonic() + seconds * (RUN_TURNS if self.takes_runs else 1)
        turn_ends = time.monotonic() + seconds

        async def others_turn() -> None:
            nonlocal turn_ends
            if time.monotonic() > turn_ends:  # ticks and heartbeats go in between
                await asyncio.sleep(0)
                turn_ends = time.monotonic() + SLICE_SECONDS

        with self._pushing(out) as push:
            while done < len(records) and (not done or time.monotonic() < deadline):
                some = records[done : done + min(4 + done, 64)]  # few, if they prove slow
                count = self._push_all(some, push, intake)
                done += count
                if count < len(some):
                    break
                if self.takes_runs:
                    await others_turn()
        for name in self._unfinished(intake):
            self._finish(name, intake)
            await others_turn()
        intake.report(records[:done])
        out.left, journal = len(records) - done, self.store.journal(partition)
        journal.covered = records[done - 1].offset + 1 if done else journal.covered
        if len(journal.inputs) >= FULL:
            journal.seal(now)
        return out

    def _push_all(
        self, records: Sequence[Record], push: Callable[[M, Item, Output], None], intake: Intake
    ) -> int:
        """Return how many it took. It stops at a name that has to wait."""
        decode, name_of, runs, out = self.decode, self.name_of, intake.runs, intake.out
        largest = self._settings.max_message_bytes
        may_wait = self.awaited.get(intake.partition) or self.edited or self.store.unsecured
        for record in records:
            value, offset = record.value, record.offset
            if value is None:
                self.counts["tombstones"] += 1
                continue
            if len(value) > largest:
                intake.refuse(offset, f"it is larger than max_message_bytes ({largest:,})")
                continue
            try:
                items, cause = decode(record.key, value)
            except Exception as error:  # or one message would stop every start
                items, cause = [], self._failure("a message", error)
            if may_wait and self._must_wait(record, items, intake):
                return records.index(record)
            for item in items:
                if (run := runs.get(name := name_of(item))) is not None:
                    run += offset, item
                    continue
                out.origin = offset
                cause = self._push(name, item, push, intake) or cause
            if cause or out.refusals:
                intake.refuse(offset, cause)
        return len(records)

    def _push(
        self, name: str, item: Item, push: Callable[[M, Item, Output], None], intake: Intake
    ) -> str | None:
        """Hand one input to its machine. Return why, if that could not be done."""
        out, now, partition, store = intake.out, intake.now, intake.partition, self.store
        if (entry := store.entries.get(name)) is None:
            if len(store.entries) >= (most := self._settings.max_series):
                return f'"{name}" is new, and this worker is at max_series ({most:,})'
            entry = self._add(name, partition)
        bookmark = entry.bookmark
        if entry.partition != partition:
            self._warn_of_keys(name, entry.partition, partition)
        elif out.origin < bookmark.covered:
            return None  # stored before a crash, which came before the commit
        elif self.takes_runs:
            intake.runs[name] = []
        machine = entry.awake or entry.machine
        if bookmark.stale:
            self._end_silence(entry, now - bookmark.seen, "Messages are arriving again", out)
        if not entry.dirty:
            entry.rest_on_journal(now)
        store.journals[entry.partition].inputs.append((bookmark.taken, out.origin, item))
        bookmark.taken += 1
        bookmark.seen = now
        store.agenda.touched.add(name)
        try:
            push(machine, item, out)
        except Exception as error:  # one series must not stop the others
            return self._failure(name, error)
        return None

    def _unfinished(self, intake: Intake) -> list[str]:
        return [name for name, run in intake.runs.items() if run]

    def _finish(self, name: str, intake: Intake) -> None:
        """Push the inputs of a name that have waited for the end of the batch."""
        if run := intake.runs.pop(name, None):
            entry, offsets, items = self.entries[name], run[::2], run[1::2]
            numbers = range(taken := entry.bookmark.taken, taken + len(items))
            self.store.journals[entry.partition].inputs += zip(numbers, offsets, items, strict=True)
            entry.bookmark.taken = numbers.stop
            self._push_run(entry.machine, offsets, items, intake)

    def _push_run(self, machine: M, offsets: list[int], items: list[Item], intake: Intake) -> None:
        """Do as pushing each would, in a role that `takes_runs`."""

    def _must_wait(self, record: Record, items: list[Item], intake: Intake) -> bool:
        """Say whether a name's state may be about to be recovered, or has an unsecured input."""
        names, partition = list(map(self.name_of, items)), intake.partition
        if self.awaited.get(partition) and any(name not in self.entries for name in names):
            return True
        for name in names:
            if name in self.edited:
                self._finish(name, intake)
                intake.out.origin = record.offset
                self._apply_edits_now(name, partition, record, intake.out)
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

    def _end_silence(self, entry: Entry[M], seconds: float, message: str, out: Output) -> None:
        if alert := entry.bookmark.stale:
            self._shared.end(alert, round(alert.start.timestamp() + max(seconds, 0)), message, out)
        entry.bookmark.stale, entry.forecast = None, 0

    def periodic_tasks(
        self, now: float, *, idle: bool, seconds: float = SLICE_SECONDS
    ) -> Iterator[Result]:
        """Settle ended days and, if there is no backlog, see to silent names. Yield each slice."""
        now, store, out = self.store.time(now), self.store, Result()
        deadline, names = time.monotonic() + seconds, store.agenda.due(now if idle else -math.inf)
        overdue = self._count_overdue(names, now) if idle else 0
        for name in self._shared.stragglers() if idle else ():
            if entry := store.entries.get(name):
                self._end_silence(entry, now - entry.bookmark.seen, "Most of them are back", out)
                store.agenda.touched.add(name)
        for name in names:
            if (entry := store.entries.get(name)) is None or entry.bookmark.taken == entry.failed:
                store.agenda.touched.discard(name)
                continue
            if entry.dormant and not idle:
                store.census.note_alerts(name, entry.alerts)
                store.agenda.postpone(name, now)
                continue
            self._see_to(name, entry, now, overdue if idle else None, out)
            if out.unusable or time.monotonic() > deadline:
                out.partition = entry.partition
                yield out
                out, deadline = Result(), time.monotonic() + seconds
        yield out

    def _see_to(
        self, name: str, entry: Entry[M], now: float, overdue: int | None, out: Result
    ) -> None:
        if name in self.store.unsecured:
            return
        try:
            self._attend(name, entry, now, overdue, out)
        except Exception as error:
            entry.failed = entry.bookmark.taken
            self._failure(name, error)
        if name in self.entries:
            self.store.census.note_alerts(name, entry.alerts)

    def _count_overdue(self, due: list[str], now: float) -> int:
        """Return how many have lately become overdue, of which any one may be the first stale."""
        silences = (
            (name, now - entry.bookmark.seen, entry.quiet_seconds)
            for name in self._overdue.union(due)
            if (entry := self.entries.get(name)) and not entry.bookmark.stale
        )
        late = [(name, since / quiet) for name, since, quiet in silences if since >= quiet > 0]
        self._overdue = {name for name, times in late if times < 2}
        return sum(times > SLACK or self.entries[name].quiet_seconds > HOUR for name, times in late)

    def _attend(
        self, name: str, entry: Entry[M], now: float, overdue: int | None, out: Result
    ) -> None:
        """Do what is due for a name, and plan the next look. With a backlog none is `overdue`."""
        bookmark, agenda = entry.bookmark, self.store.agenda
        silence, retire_after = now - bookmark.seen, self._settings.retire_days * DAY
        if entry.settled != bookmark.taken:
            if self._settle(entry.machine, out):
                entry.settled = bookmark.taken
            entry.quiet_seconds = self._quiet_seconds(entry, 0.0)
            self._report(out)
        wait = min(entry.quiet_seconds, retire_after)
        if silence >= wait and overdue is not None:
            is_stored = not entry.dirty and bookmark.seen < self.store.journalled_since()
            if silence > retire_after and is_stored:
                self._retire(name, out)
                return
            if alert := self._silence(entry, silence, out):
                self._begin_silence(entry, alert, overdue, out)
            wait = min(self._quiet_seconds(entry, silence), retire_after)
        if entry.awake:
            self.put_away(entry.awake)
        if entry.settled == bookmark.taken:
            agenda.postpone(name, bookmark.seen + wait)

    def _begin_silence(self, entry: Entry[M], alert: Alert, overdue: int, out: Output) -> None:
        if (bookmark := entry.bookmark).stale is None:
            entry.rest_on_journal(self.store.time(0))
            many = overdue * (alert.severity == "warning")  # each fleet's is critical
            kept = self._shared.alert_for(alert, bookmark.seen, entry.quiet_seconds, many, out)
            bookmark.stale = kept
            self.store.journal(entry.partition).silences.append((bookmark.taken, kept))

    def _retire(self, name: str, out: Result) -> None:
        entry, days = self.entries[name], self._settings.retire_days
        self._end(entry.machine, out)
        self._report(out)
        self._end_silence(entry, days * DAY, message := f"Retired after {days:g} days", out)
        out.alerts += [a.resolved(a.start.timestamp() + days * DAY, message) for a in entry.alerts]
        self.store.remove(name)
        self.counts["retired"] += 1
