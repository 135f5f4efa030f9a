"""Run one role as a Faust app: process batches, checkpoint, recover."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterable, AsyncIterator
from contextlib import asynccontextmanager
from operator import attrgetter
from typing import Any

from stream import messages
from stream.daemon.batching import Batch, BatchApp
from stream.daemon.dead_letters import dead_letters
from stream.daemon.outbox import Message, Outbox
from stream.daemon.recovery import read_changelog
from stream.daemon.roles import Result, Role, StatefulRole
from stream.daemon.topics import CHANGELOGS, SOURCES
from stream.errors import StateError
from stream.messages import encode
from stream.settings import Settings

log = logging.getLogger(__name__)
TIMER_SECONDS = 0.5
STALLED_SECONDS = 60
SLICE = 1000  # points


class Worker:
    """Each role has its own consumer group, so processes may run any mix of roles."""

    def __init__(self, role: Role, settings: Settings, outbox: Outbox) -> None:
        self.role, self._settings, self._outbox = role, settings, outbox
        self._source = settings.topic(SOURCES[role.name])
        self._changelog = settings.topic(CHANGELOGS.get(role.name, ""))
        self._lock = asyncio.Lock()  # held for a batch, a checkpoint or a recovery
        self._epoch = -1  # the assignment whose state is loaded
        self._offsets: dict[int, int] = {}  # the next to process
        self._committed: dict[int, int] = {}
        self._checkpointed = self._progressed = time.monotonic()
        self._stopping = self._recovering = False
        self._failure: BaseException | None = None
        self.backlog: int | None = None

        group = settings.topic(f"gridsieve.{role.name}")
        self.app = BatchApp(
            group, settings.broker, self._source, settings.session_seconds, role.most_records
        )
        self.app.agent(self.app.source, name=role.name)(self._agent_function())
        self.app.timer(TIMER_SECONDS, name=role.name)(self._timer_function())
        self.app.on_partitions_revoked.connect(self._on_revoked)

    def _agent_function(self) -> Any:
        async def agent(batches: AsyncIterable[Batch]) -> None:
            async for batch in batches:
                async with self._turn() as ready:
                    if ready and batch.epoch == self._epoch:
                        await self._process(batch)
                batch.done.set()

        return agent

    def _timer_function(self) -> Any:
        async def timer() -> None:
            async with self._turn() as ready:
                if ready:
                    await self._keep_house()

        return timer

    @property
    def failure(self) -> BaseException | None:
        return self._failure or self.app.failure

    @property
    def is_ready(self) -> bool:
        return self._epoch == self.app.batches.epoch and not self._stopping and not self.failure

    @property
    def is_healthy(self) -> bool:
        """Say whether the worker is idle or getting on. A stuck one may look alive otherwise."""
        moving = time.monotonic() - self._progressed < STALLED_SECONDS
        return not self.failure and (moving or self._recovering)

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[bool]:
        """Hold the lock, and yield whether the state is loaded and work may go on.

        Faust would restart an agent that raised and carry on with the next event. Here the first
        exception stops all work instead, so that nothing is committed after it.
        """
        async with self._lock:
            batches = self.app.batches
            try:
                if (
                    not (self.failure or self._stopping)
                    and batches.is_settled
                    and self._epoch != batches.epoch
                ):
                    await self._recover()
            except Exception as error:
                self._failure = error
            try:
                yield self.is_ready
            except Exception as error:
                self._failure = error

    async def _recover(self) -> None:
        epoch, partitions, role = self.app.batches.epoch, self.app.batches.partitions(), self.role
        self._forget()
        if isinstance(role, StatefulRole):
            self._recovering = True
            if max(partitions, default=0) >= await self._outbox.partitions(self._changelog):
                raise StateError(
                    f"{self._changelog} has fewer partitions than {self._source}. Give it as many."
                )
            stored = read_changelog(
                self._settings.broker, self._changelog, self._source, partitions
            )
            async for partition, recovery, end_offset in stored:
                for name, snapshot in recovery.snapshots():
                    role.load(partition, name, snapshot, end_offset)
                    await asyncio.sleep(0)
            self._recovering = False
        self._epoch, self._progressed = epoch, time.monotonic()
        restored = f", {len(role.entries)} restored" if isinstance(role, StatefulRole) else ""
        log.info(
            "%s is ready: partitions %s of %s%s",
            role.name,
            sorted(partitions),
            self._source,
            restored,
        )

    def _forget(self) -> None:
        self._epoch, self._offsets, self._committed, self.backlog = -1, {}, {}, None
        if isinstance(self.role, StatefulRole):
            self.role.entries.clear()

    async def _process(self, batch: Batch) -> None:
        records, partition = batch.records, batch.partition
        wanted = self._offsets.setdefault(partition, records[0].offset)
        self._committed.setdefault(partition, wanted)
        if records[0].offset < wanted:  # Faust may seek back after it has resumed
            records = [record for record in records if record.offset >= wanted]
        if records:
            await self._publish(await self.role.process(partition, records, time.time()), partition)
            self._offsets[partition] = records[-1].offset + 1
            self.role.counts["messages"] += len(records)
        self._progressed = time.monotonic()

    async def _publish(self, out: Result, partition: int) -> None:
        send, topic = self._outbox.send, self._settings.topic
        await send(topic(messages.CLEAN), [(p.series.encode(), encode(p)) for p in out.points])
        for first in range(0, len(out.encoded_points), SLICE):
            await send(topic(messages.CLEAN), out.encoded_points[first : first + SLICE])
            await asyncio.sleep(0)  # live readings go between the slices
        await send(topic(messages.SOC), [(e.fleet.encode(), encode(e)) for e in out.estimates])
        await send(topic(messages.GAPS), [(r.series.encode(), encode(r)) for r in out.requests])
        await send(topic(messages.ALERTS), [(a.source.encode(), encode(a)) for a in out.alerts])
        for unusable in out.unusable:
            await send(
                topic(messages.DEAD_LETTERS), dead_letters(self._source, partition, *unusable)
            )
        self.role.published.update(map(attrgetter("quality", "reason"), out.points))
        self.role.published.update((estimate.quality,) for estimate in out.estimates)
        self.role.counts.update(
            gap_requests=len(out.requests),
            alerts=sum(alert.state == "firing" for alert in out.alerts),
            dead_letters=len(out.unusable),
            duplicates=out.duplicates,
            corrections=out.corrections,
        )

    async def _keep_house(self) -> None:
        self._outbox.check()
        self.backlog = await self.app.batches.backlog()
        if self.backlog == 0:
            self._progressed = time.monotonic()
            if isinstance(self.role, StatefulRole):
                await self._publish(self.role.watch_silence(time.time()), partition=-1)
        if time.monotonic() - self._checkpointed >= self._settings.checkpoint_seconds:
            await self._checkpoint()

    async def _checkpoint(self) -> None:
        """Make the work so far durable. A crash between any two steps only causes a replay."""
        self._checkpointed, commit = time.monotonic(), self.app.batches.commit_offsets
        # 1. The broker has every output.
        await self._outbox.drain()
        if isinstance(self.role, StatefulRole):
            # 2. The partitions are still ours: the group refuses even an old offset from a zombie.
            if self._committed and not await commit(self._source, self._committed):
                return
            # 3. The state is written, with the offset that it covers.
            records: dict[int, list[Message]] = defaultdict(list)
            for partition, record in self.role.changes(self._offsets):
                records[partition].append(record)
                await asyncio.sleep(0)
            for partition, changes in records.items():
                await self._outbox.send_to(self._changelog, partition, changes)
            # 4. The broker has the state.
            await self._outbox.drain()
        # 5. The offsets are committed.
        if self._offsets != self._committed and await commit(self._source, self._offsets):
            self._committed = dict(self._offsets)
            self.role.counts["checkpoints"] += 1

    async def _hand_over(self) -> None:
        async with self._lock:
            try:
                if self._epoch >= 0 and not self.failure:
                    await self._checkpoint()
            except Exception as error:
                self._failure = error
            self._forget()

    async def _on_revoked(self, *_: object, **__: object) -> None:
        await self._hand_over()

    async def start(self) -> None:
        await self.role.prepare()
        await self.app.start()

    async def stop(self) -> None:
        """Checkpoint, unless something has failed, and leave the group."""
        self._stopping = True
        await self._hand_over()
        await self.app.stop()
