"""Bring the `clean` role its edits, and report those that no series can have."""

import time

from stream.daemon.contract import Result
from stream.daemon.group.source import InputTopic
from stream.daemon.operator.reader import EditReader
from stream.daemon.outbox import Outbox, UnknownTopicError
from stream.daemon.partitions import Partitions
from stream.daemon.publishing import publish
from stream.daemon.roles.clean import CleanRole
from stream.settings import Settings


class Delivery:
    def __init__(self, role: CleanRole, settings: Settings, outbox: Outbox) -> None:
        self._role, self._edits, self._settings, self._outbox = role, role.edits, settings, outbox
        self._reader = EditReader(settings)
        self._complaints = Result()  # until it is known whether they are this worker's to make

    async def start(self) -> None:
        self._edits.receive(await self._reader.start(), time.time(), self._complaints)

    async def stop(self) -> None:
        await self._reader.stop()

    async def take_turn(self, partitions: Partitions, source: InputTopic) -> None:
        self._edits.receive(await self._reader.poll(), time.time(), self._complaints)
        if not partitions.is_ready:
            return
        try:
            self._edits.partitions = count = await self._outbox.partitions(source.topic)
        except UnknownTopicError:  # the source says so, and waits for it
            return
        out, self._complaints = self._complaints, Result()
        if len(partitions.served) < count:
            self._edits.forget_unchecked()
        elif source.is_idle(partitions.served):
            self._edits.report_unknown(self._role.store, time.time(), out)
        if out.refused and 0 in partitions.served:  # every worker has read them
            await publish(out, self._role, self._settings, self._outbox)
