"""Hand each edit and lesson to its series once, in its place among the readings."""

import logging
import math
from collections.abc import Iterable, Iterator
from typing import Any

from stream.cleaning.cleaner import Cleaner
from stream.daemon.contract import Result
from stream.daemon.roles.orders.inbox import Inbox
from stream.daemon.state.entry import Entry
from stream.daemon.state.order import Order
from stream.daemon.state.store import Store
from stream.errors import InputError, StateError
from stream.kafka.edits import decode_edit, decode_lesson, state_in
from stream.messages import EDITS, HISTORY
from stream.output import Output
from stream.settings import Settings
from stream.timestamps import DAY

log = logging.getLogger(__name__)
# An idle worker waits this long, for readings that were sent just before an order.
SETTLING_SECONDS = 1.0
UNKNOWN_SECONDS = 10.0  # and this long for a series that it does not know
RECENT_SECONDS = DAY  # every start reads all orders again, and repeats only such complaints


def obey(machine: Cleaner, order: Order, out: Output) -> str | None:
    """Return why, if the order could not be applied."""
    if order.topic == EDITS:
        return machine.edit(decode_edit(order.body), out)
    try:
        cause = machine.learn_from(state_in(decode_lesson(order.body)), out)
    except (InputError, StateError) as error:
        cause = str(error)
    return cause and f'"{order.series}" could not learn from its history: {cause}'


class Orders:
    def __init__(self, settings: Settings) -> None:
        self._settings, self.inbox = settings, Inbox()
        self.reached: dict[int, int] = {}  # the latest Kafka timestamp of each input partition
        self._unchecked: list[tuple[Order, float]] = []  # edits whose series may not exist

    def receive(self, records: Iterable[tuple[Any, Any]], now: float, out: Result) -> None:
        for place, record in records:
            topic = EDITS if place.topic == self._settings.topic(EDITS) else HISTORY
            is_recent = record.timestamp / 1000 > now - RECENT_SECONDS
            try:
                order = self.inbox.add(topic, place.partition, record, now)
            except InputError as error:
                if is_recent:
                    letter = record.offset, (record.key, record.value), str(error)
                    out.refused.append((place.topic, place.partition, letter))
                continue
            if is_recent and topic == EDITS:
                self._unchecked.append((order, now))

    def apply(
        self,
        store: Store[Cleaner],
        name: str,
        sent_by: float,
        out: Result,
        received_by: float = -math.inf,
    ) -> None:
        entry = store.entries[name]
        bookmark, journal = entry.bookmark, store.journals[entry.partition]
        for order in self.inbox.take(name, bookmark, sent_by, received_by):
            machine = entry.machine
            if not entry.dirty:
                entry.dirty, entry.since = True, store.time(0)
            journal.inputs.append((bookmark.taken, -1, order))
            bookmark.note(order)
            try:
                cause = obey(machine, order, out)
            except MemoryError:
                raise
            except Exception as error:  # one series must not stop the others
                log.error("An order for %a failed", name, exc_info=error)
                cause = f'processing "{name}" failed: {error!r}'
            if cause:
                self._refuse(order, cause, out)
            self._review_silence(entry, out)
            if bookmark.stale:
                journal.silences.append((bookmark.taken, bookmark.stale))
            store.put_away(machine)

    @staticmethod
    def _review_silence(entry: Entry[Cleaner], out: Output) -> None:
        entry.forecast = 0  # they are published again, as the edit has them
        if (alert := entry.bookmark.stale) and entry.machine.is_out(alert.start.timestamp()):
            message = "An operator has declared an outage"
            out.alerts.append(alert.resolved(alert.start.timestamp(), message))
            entry.bookmark.stale = None

    def _refuse(self, order: Order, cause: str, out: Result) -> None:
        message = order.series.encode(), order.body if order.topic == EDITS else None
        letter = order.offset, message, cause
        out.refused.append((self._settings.topic(order.topic), order.partition, letter))

    def chores(self, store: Store[Cleaner], now: float, *, idle: bool) -> Iterator[Result]:
        """Apply the orders whose series have had no reading since."""
        for name in self.inbox.due & store.entries.keys():
            if entry := store.entries.get(name):
                out, reached = Result(partition=entry.partition), self.reached.get(entry.partition)
                received_by = now - SETTLING_SECONDS if idle else -math.inf
                self.apply(store, name, reached or -math.inf, out, received_by)
                yield out

    def report_unknown(self, store: Store[Cleaner], now: float, out: Result) -> None:
        """Only an idle worker with every partition can know that there is no such series."""
        while self._unchecked and self._unchecked[0][1] < now - UNKNOWN_SECONDS:
            order, _ = self._unchecked.pop(0)
            edit = decode_edit(order.body)
            is_past = edit.start.timestamp() < order.timestamp / 1000
            if store.entries and order.series not in store.entries and is_past:
                cause = "there is no such series. It will be applied if one appears"
                self._refuse(order, edit.refusal(cause), out)

    def forget_unchecked(self) -> None:
        self._unchecked.clear()
