"""Hand each edit and backfill to its series once, and say when a series may replay.

Where these fall among a series' readings depends on the wall clock. So they publish nothing, and
the series waits, until a checkpoint has stored their place.

A worker that takes over a partition repeats what its last owner had not committed, and must publish
the same. So among those readings it puts only the edits that the last owner would have known.
"""

import logging
import math
from collections.abc import Iterable, Iterator
from typing import Any

from msgspec.structs import replace

from stream.cleaning.cleaner import Cleaner
from stream.daemon.contract import Record, Result
from stream.daemon.roles.edits.fills import Fills
from stream.daemon.roles.edits.inbox import Inbox
from stream.daemon.state.edit_record import REPLAY, EditRecord
from stream.daemon.state.store import Store
from stream.errors import InputError, StateError
from stream.kafka.edits import decode_backfill, decode_edit, state_in
from stream.kafka.partitioning import HASHES
from stream.messages import EDITS, FILLS, HISTORY, Audit
from stream.output import Output
from stream.settings import Settings
from stream.timestamps import DAY, to_datetime

log = logging.getLogger(__name__)
# A late reading is replayed once its series has been quiet for a moment, or else after a while.
QUIET_SECONDS, LONGEST_WAIT_SECONDS = 1.0, 60.0
MOST_REPLAYS = 16  # at a time, so that they take a modest share of a core
DELIVERY_MILLISECONDS = 5000  # within which every worker has read an edit
UNKNOWN_SECONDS = 10.0  # an idle worker waits this long for a series that it does not know
RECENT_SECONDS = DAY  # every start reads all edits again, and repeats only such complaints


def _audit_of(edit: EditRecord) -> Audit:
    """An edit with no id is known by its place."""
    sent, place = decode_edit(edit.body), f"{edit.timestamp}-{edit.partition}-{edit.offset}"
    own = replace(sent, series=edit.series, id=sent.id or place)
    return Audit.of(own, to_datetime(max(edit.timestamp, 0) / 1000))


def apply_edit(machine: Cleaner, edit: EditRecord, out: Output) -> str | None:
    """Return why, if a backfill could not be used."""
    if edit.topic == REPLAY:
        machine.allow_replay(out)
        return None
    if edit.topic == EDITS:
        audit = _audit_of(edit)
        machine.edit(audit.edit, out, (edit.partition, edit.offset), audit.sent)
        return None
    try:
        backfill = decode_backfill(edit.body)
        cause = machine.merge_backfill(state_in(backfill), out, backfill.revision)
    except (InputError, StateError) as error:
        cause = str(error)
    return cause and f'"{edit.series}" could not learn from its history: {cause}'


class Edits:
    def __init__(self, settings: Settings, inbox: Inbox) -> None:
        self._settings, self.inbox, self.fills = settings, inbox, Fills()
        self.partitions = 0  # of the input, once that is known
        self.waiting: dict[str, float] = {}  # since when each series has waited for a replay
        self._repeated: dict[int, tuple[int, int]] = {}  # by partition: the end, and the delay
        self._unchecked: list[tuple[EditRecord, float]] = []  # edits whose series may not exist

    def receive(self, records: Iterable[tuple[Any, Any]], now: float, out: Result) -> None:
        for place, record in records:
            topic = EDITS if place.topic == self._settings.topic(EDITS) else HISTORY
            is_recent = record.timestamp / 1000 > now - RECENT_SECONDS
            try:
                if place.topic == self._settings.topic(FILLS):
                    self.fills.add(record, now)
                    continue
                edit = self.inbox.add(topic, place.partition, record)
            except InputError as error:
                if is_recent:
                    letter = record.offset, (record.key, record.value), str(error)
                    out.refused.append((place.topic, place.partition, letter))
                continue
            if edit and is_recent and topic == EDITS:
                self._unchecked.append((edit, now))

    def note_uncommitted(self, partition: int, offsets: range, *, had_owner: bool) -> None:
        self._repeated.pop(partition, None)
        if offsets:
            self._repeated[partition] = offsets.stop, DELIVERY_MILLISECONDS * had_owner

    def sent_by(self, partition: int, record: Record | None) -> float:
        """Return the Kafka timestamp up to which edits may go before a record, or between two."""
        if partition not in self._repeated:
            return math.inf
        end, delay = self._repeated[partition]
        if record and record.offset >= end:
            del self._repeated[partition]
            return math.inf
        return record.timestamp - delay if record else -math.inf

    def note_idle(self) -> None:
        self._repeated.clear()

    def apply(
        self,
        store: Store[Cleaner],
        name: str,
        sent_by: float,
        out: Result,
        *,
        may_replay: bool = False,
    ) -> None:
        """Give a series its edits, and then leave to replay."""
        if name in store.unsecured:
            return
        entry = store.entries[name]
        bookmark, journal = entry.bookmark, store.journals[entry.partition]
        if not (edits := list(self.inbox.take(name, bookmark, sent_by))) and not may_replay:
            return
        entry.rest_on_journal(store.time(0))
        for edit in (*edits, EditRecord(name, REPLAY, 0, 0, 0, b"")):
            journal.inputs.append((bookmark.taken, -1, edit))
            bookmark.note(edit)
            try:
                cause = apply_edit(entry.machine, edit, out)
            except MemoryError:
                raise
            except Exception as error:  # one series must not stop the others
                log.error("An edit for %a failed", name, exc_info=error)
                cause = f'processing "{name}" failed: {error!r}'
            if cause and edit.topic == EDITS:
                out.audits.append(_audit_of(edit).refused(cause))
            if cause and edit.topic != REPLAY:
                self._refuse(edit, cause, out)
        store.unsecured.add(name)
        store.agenda.touched.add(name)
        self.waiting.pop(name, None)
        if edits:
            entry.forecast = 0  # they are published again, as the edit has them
        if bookmark.stale:
            journal.silences.append((bookmark.taken, bookmark.stale))
        if entry.awake:
            store.put_away(entry.awake)

    def replays_due(self, store: Store[Cleaner], now: float) -> set[str]:
        """Return the series whose turn it is to replay, those that have waited longest first."""
        due: set[str] = set()
        for name, since in list(self.waiting.items()):
            if (entry := store.entries.get(name)) is None or entry.settled == entry.bookmark.taken:
                del self.waiting[name]
            elif now - entry.bookmark.seen > QUIET_SECONDS or now - since > LONGEST_WAIT_SECONDS:
                due.add(name)
            if len(due) == MOST_REPLAYS:
                break
        return due

    def known_from_history(self, store: Store[Cleaner], now: float) -> Iterator[tuple[str, int]]:
        """Yield the series that have had no live reading, and whose backfill has been amended.

        Each comes with the partition of this worker's that its readings would come on.
        """
        since = now - self._settings.retire_days * DAY
        for name, sent in list(self.inbox.amended.items()) if self.partitions else ():
            partition = HASHES[self._settings.partitioner](name.encode()) % self.partitions
            if sent < since:
                del self.inbox.amended[name]
            elif name not in store.entries and partition in store.journals.keys() - self._repeated:
                yield name, partition

    def _refuse(self, edit: EditRecord, cause: str, out: Result) -> None:
        message = edit.series.encode(), edit.body if edit.topic == EDITS else None
        letter = edit.offset, message, cause
        out.refused.append((self._settings.topic(edit.topic), edit.partition, letter))

    def report_unknown(self, store: Store[Cleaner], now: float, out: Result) -> None:
        """Only an idle worker with every partition can know that there is no such series."""
        while self._unchecked and self._unchecked[0][1] < now - UNKNOWN_SECONDS:
            edit, _ = self._unchecked.pop(0)
            sent = decode_edit(edit.body)
            is_past = sent.start.timestamp() < edit.timestamp / 1000
            is_known = (
                sent.series in store.entries if sent.series else any(self.inbox.fitting(sent))
            )
            if store.entries and is_past and not is_known:
                cause = "there is no such series. It will be applied if one appears"
                out.audits.append(_audit_of(edit).refused(cause))
                self._refuse(edit, sent.refusal(cause), out)

    def forget_unchecked(self) -> None:
        self._unchecked.clear()
