"""The `clean` role: `load.raw` to `load.clean`, `load.gaps` and `load.daily`."""

import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from operator import attrgetter

from stream.cleaning.cleaner import Cleaner
from stream.cleaning.history.edit_spans import OUTAGE
from stream.cleaning.log.reading_rows import as_rows
from stream.daemon.contract import SLICE_SECONDS, Record, Result
from stream.daemon.roles.edits.applying import Edits, apply_edit
from stream.daemon.roles.edits.inbox import Inbox
from stream.daemon.roles.intake import Intake
from stream.daemon.roles.recent_faults import recent_faults
from stream.daemon.roles.stateful import StatefulRole
from stream.daemon.state.batches import Batches
from stream.daemon.state.edit_record import EditRecord
from stream.daemon.state.entry import Dormant, Entry
from stream.files.tables.assets import load_assets
from stream.json_text import parse_json
from stream.kafka.decoding import decode_readings
from stream.kafka.mapping import ReadingMapping
from stream.messages import Alert, Reading
from stream.output import Output
from stream.relations.regrouping import Regrouping
from stream.relations.verdicts import About
from stream.settings import ReadingSource, Settings
from stream.snapshots import Snapshot

SHORTEST_RUN = 8  # readings. Fewer are quicker one by one.
SLEEP_SECONDS = 600  # between a series' messages. Waking it costs as much as 100 readings.


class CleanRole(StatefulRole[Cleaner, Reading]):
    name, store_after = "clean", 512
    item = Reading | EditRecord
    most_records, takes_runs = 20_000, True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, source := settings.input)
        inbox = Inbox(lambda: self.entries, lambda: self._related.assets)
        self.name_of, self.edits, self.edited = (
            attrgetter("series"),
            Edits(settings, inbox),
            inbox.due,
        )
        self._related = self._checked = Regrouping(settings, load_assets(settings))
        if source == ReadingSource(topic=source.topic):
            self.decode = lambda _, value: decode_readings(value)
        else:
            parse = self._registry.parse if self._registry else parse_json
            self.decode = ReadingMapping(source, parse).decode

    def forget(self) -> None:
        super().forget()
        self._drowsy: set[str] = set()

    def close(self) -> None:
        self.edits.inbox.close()

    def take(self, partition: int) -> None:
        super().take(partition)
        self.edits.inbox.look_again()
        self.edits.fills.look_again()

    def periodic_tasks(
        self, now: float, *, idle: bool, seconds: float = SLICE_SECONDS
    ) -> Iterator[Result]:
        for fill in self.edits.fills.take(self.entries):
            entry, out = self.entries[fill.series], Result()
            try:
                entry.machine.fill(fill, out)
                self.put_away(entry.machine)
            except Exception as error:  # one series must not stop the others
                self._failure(fill.series, error)
            entry.rest_on_journal(self.store.time(now))
            yield out
        yield from super().periodic_tasks(now, idle=idle, seconds=seconds)

    def note_uncommitted(self, partition: int, offsets: range, *, had_owner: bool) -> None:
        self.edits.note_uncommitted(partition, offsets, had_owner=had_owner)

    def apply_edits(self, now: float, *, idle: bool) -> Iterator[Result]:
        store, edits = self.store, self.edits
        if idle:
            edits.note_idle()
        for name, partition in edits.known_from_history(store, now):
            if len(self.entries) < self._settings.max_series:
                self._add(name, partition).bookmark.seen = store.time(now)
        replays = edits.replays_due(store, now) if idle else ()
        for name in sorted((self.entries.keys() & self.edited).union(replays)):
            out = Result(partition=self.entries[name].partition)
            edits.apply(
                store, name, edits.sent_by(out.partition, None), out, may_replay=name in replays
            )
            self._report(out)
            yield out

    def _add(self, name: str, partition: int) -> Entry[Cleaner]:
        self.edits.inbox.look_again(name)  # it may have been retired
        return super()._add(name, partition)

    def _apply_edits_now(self, name: str, partition: int, record: Record, out: Result) -> None:
        if name not in self.entries and len(self.entries) < self._settings.max_series:
            self._add(name, partition)
        if name in self.entries:
            self.edits.apply(self.store, name, self.edits.sent_by(partition, record), out)
            self._report(out)

    def _apply_edit(self, machine: Cleaner, edit: EditRecord, out: Output) -> None:
        apply_edit(machine, edit, out)

    def _machine(self, name: str, snapshot: Snapshot | None) -> Cleaner:
        own, group = self._related.place_of(name, self._settings)
        cleaner = Cleaner.restore(name, own, snapshot) if snapshot else Cleaner(name, own)
        if group:
            cleaner.leave_room()
        return cleaner

    def check(self, settings: Settings) -> None:
        self._checked = Regrouping(settings, load_assets(settings))

    def _differs(self, name: str, settings: Settings) -> bool:
        return self._checked.place_of(name, settings) != self._related.place_of(
            name, self._settings
        )

    def _use(self, settings: Settings) -> None:
        super()._use(settings)
        self._related = self._checked

    def regroup(self, out: Result) -> None:
        def about(name: str) -> About | None:
            if (entry := self.entries.get(name)) is None or (cleaner := entry.awake) is None:
                return None
            return About.of(cleaner.describe(), cleaner.settings)

        out.reports += self._related.messages(out, about)

    def note_published(self, faulty: list[str]) -> None:
        self.store.census.add_faults(filter(self.entries.__contains__, faulty))
        for name in self._drowsy:
            entry = self.entries.get(name)
            if entry and entry.awake and entry.settled == entry.bookmark.taken:
                self.count_faults(name, entry)
                self.store.sleep(name, self._restore)
        self._drowsy.clear()

    def count_faults(self, name: str, entry: Entry[Cleaner]) -> int:
        """Return a series' recent faults with the readings that are overdue. It is not woken."""
        if entry.awake:
            self.store.census.note_faults(name, recent_faults(entry.awake) + entry.forecast)
        return self.store.census.faults(name)

    def _restore(self, dormant: Dormant[Cleaner]) -> Cleaner:
        machine = super()._restore(dormant)
        if not dormant.has_slept:
            self.store.census.note_faults(machine.series, recent_faults(machine))
        return machine

    @property
    def _is_crowded(self) -> bool:
        return len(self.entries) > self._settings.pack_above

    def put_away(self, machine: Cleaner) -> None:
        """Keep a crowded worker's series small: on disk if it is seldom needed, or else packed."""
        if not (self._is_crowded and machine.state):
            return
        entry, awake = self.entries[machine.series], len(self.store.census.awake)
        wait = entry.quiet_seconds if entry.quiet_seconds < math.inf else machine.state.grid.step
        is_settled = entry.settled == entry.bookmark.taken
        if is_settled and wait >= SLEEP_SECONDS and awake > self._settings.pack_above:
            self._drowsy.add(machine.series)
        else:
            machine.pack()

    def _pushing(self, out: Output) -> nullcontext[Callable[[Cleaner, Reading, Output], None]]:
        return nullcontext(Cleaner.push)

    def _unfinished(self, intake: Intake) -> list[str]:
        return list(intake.runs) if self._is_crowded else super()._unfinished(intake)

    def _finish(self, name: str, intake: Intake) -> None:
        is_taken = name in intake.runs
        super()._finish(name, intake)
        if is_taken and self._is_crowded:  # a periodic task could fall behind, and fill the memory
            self._see_to(name, self.entries[name], intake.now, None, intake.out)

    def _push_run(
        self, machine: Cleaner, offsets: list[int], items: list[Reading], intake: Intake
    ) -> None:
        out, at, plain_until = intake.out, 0, len(items) - SHORTEST_RUN
        rows = as_rows(items) if plain_until >= 0 else None
        while at < len(items):
            out.origin, count, cause = offsets[at], 0, None
            try:
                if rows is not None and at <= plain_until:
                    count = machine.take_plain(rows[at:], out)
                if not count:
                    machine.push(items[at], out)
            except Exception as error:  # one series must not stop the others
                cause = self._failure(machine.series, error)
            if cause or out.refusals:
                intake.refuse(out.origin, cause)
            at += count or 1

    def _quiet_seconds(self, entry: Entry[Cleaner], seconds: float) -> float:
        machine, bookmark = entry.machine, entry.bookmark
        if (state := machine.state) is None:
            return math.inf
        if seconds:
            return machine.next_forecast(seconds, entry.forecast)
        step, latest, deadline = state.grid.step, machine.latest, state.settings.deadline
        first = Batches(state.grid.time(state.schedule.began - 1), latest, bookmark.seen, None)
        bookmark.batches = batches = (bookmark.batches or first).then(latest, bookmark.seen, step)
        wait = batches.wait(step) if deadline is None else latest + step + deadline - bookmark.seen
        return max(machine.quiet_seconds, wait)

    def _settle(self, machine: Cleaner, out: Output) -> bool:
        machine.settle(out)
        if machine.is_waiting:
            self.edits.waiting.setdefault(machine.series, self.store.time(0))
        return not machine.is_waiting

    def _end(self, machine: Cleaner, out: Output) -> None:
        machine.end(out)

    def _silence(self, entry: Entry[Cleaner], seconds: float, out: Output) -> Alert | None:
        machine, stale = entry.machine, entry.bookmark.stale
        if stale and machine.is_out(stale.start.timestamp()):
            done = entry.forecast
            self._end_silence(entry, 0, "An operator has declared an outage", out)
            entry.forecast = done
        if not (points := machine.while_silent(seconds, entry.forecast)) or not machine.state:
            return None
        out.points += points
        entry.forecast += len(points)
        history = machine.state.history
        ahead = range(history.head + 1, history.head + 1 + entry.forecast)
        if entry.bookmark.stale or points[-1].reason == OUTAGE:
            return None
        first = next(time for time in map(history.time, ahead) if not machine.is_out(time))
        return Alert.firing(
            machine.series, "stale", first, "No readings are arriving, so forecasts stand in"
        )
