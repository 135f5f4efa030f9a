"""The `notify` role: `alerts` to Alertmanager."""

import asyncio
import logging
import math
import time
from collections.abc import Collection, Sequence
from datetime import UTC

import msgspec
from aiokafka.errors import KafkaError, KafkaTimeoutError
from msgspec.structs import replace

from stream.daemon.contract import Record, Result, Role
from stream.daemon.outbox import Outbox
from stream.daemon.roles.notify.alertmanager import Alertmanager
from stream.daemon.roles.notify.changelog import read_episodes, to_record
from stream.daemon.roles.notify.episodes import Episodes
from stream.kafka.topics import NOTIFY_CHANGELOG
from stream.messages import Alert
from stream.settings import Settings

log = logging.getLogger(__name__)
MOST_POSTED = 1000  # alerts in one request
RETRY_SECONDS = 2


def _decode(value: bytes) -> Alert:
    alert = msgspec.json.decode(value, type=Alert)
    if not all(moment.tzinfo for moment in (alert.start, alert.end) if moment):
        raise ValueError("a time has no offset")
    end = alert.end and alert.end.astimezone(UTC)
    return replace(alert, start=alert.start.astimezone(UTC), end=end)


class NotifyRole(Role):
    """A batch only changes the stored episodes, so it never waits for Alertmanager."""

    name = "notify"

    def __init__(self, settings: Settings, outbox: Outbox) -> None:
        super().__init__()
        self._settings, self._outbox = settings, outbox
        self._changelog = settings.topic(NOTIFY_CHANGELOG)
        self._alertmanager = Alertmanager(settings)
        self._episodes = Episodes(settings.alertmanager_hold_seconds)
        self._unread: dict[int, object] = {}  # the partitions to recover, and since which `take`
        self._saving = asyncio.Lock()
        self._retry_at = 0.0

    @property
    def is_ready(self) -> bool:
        return not self._unread

    def take(self, partition: int) -> None:
        self._unread[partition] = object()

    async def process(
        self, partition: int, records: Sequence[Record], now: float, seconds: float = math.inf
    ) -> Result:
        if partition in self._unread:
            return Result(left=len(records))
        out = Result(partition=partition)
        for record in records:
            if record.value is None:
                self.counts["tombstones"] += 1
                continue
            try:
                self._episodes.take(_decode(record.value), partition, record.timestamp / 1000, now)
            except (ValueError, OverflowError, RecursionError) as error:
                message = record.key, record.value
                out.unusable.append((record.offset, message, f"not an alert: {error}"))
        await self._save()  # and the checkpoint waits for the broker before it commits
        return out

    async def _save(self) -> None:
        async with self._saving:  # which keeps the records of a key in order
            records = [to_record(*change) for change in self._episodes.changes()]
            await self._outbox.send_to(self._changelog, 0, records)

    async def tend(self, partitions: Collection[int]) -> None:
        if self._unread:
            await self._recover()
        now = time.time()
        if self._unread or time.monotonic() < self._retry_at:
            return
        if (due := self._episodes.due(partitions, now)) is None:
            return
        for first in range(0, len(due) or 1, MOST_POSTED):
            some = due[first : first + MOST_POSTED]
            if not await self._alertmanager.post([after for _, after in some], time.time()):
                self.counts["retries"] += 1
                self._retry_at = time.monotonic() + RETRY_SECONDS
                self._episodes.resend_at(0)  # it may come back empty
                break
            for before, after in some:
                if before.partition in partitions and before.partition not in self._unread:
                    self._episodes.note_sent(before, after)
        await self._save()

    async def _recover(self) -> None:
        wanted = dict(self._unread)
        await self._outbox.drain()
        try:
            stored = await read_episodes(self._settings, self._changelog)
        except KafkaError as error:
            if not (error.retriable or isinstance(error, KafkaTimeoutError)):
                raise
            log.warning("notify cannot read its state (%r). Trying again", error)
            return
        self._episodes.restore(wanted, stored)
        self._unread = {p: take for p, take in self._unread.items() if wanted.get(p) is not take}

    def close(self) -> None:
        self._alertmanager.close()
