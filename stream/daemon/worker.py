"""Run one role as a Faust app: an agent for its batches, and timers for the rest."""

import asyncio
import logging
import time
from collections.abc import AsyncIterable, AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from functools import partial
from typing import Any

from stream.daemon.contract import SLICE_SECONDS, Result, Role
from stream.daemon.group.source import Batch, InputTopic, SourceChangedError
from stream.daemon.internals.faust_app import LocalApp
from stream.daemon.latency import Latency
from stream.daemon.loader import CACHE_SECONDS
from stream.daemon.operator.delivery import Delivery
from stream.daemon.outbox import Outbox
from stream.daemon.partitions import Partitions
from stream.daemon.publishing import publish
from stream.daemon.roles.clean import CleanRole
from stream.daemon.roles.stateful import StatefulRole
from stream.daemon.state.disk import CacheError
from stream.kafka.topics import source_of
from stream.settings import Settings

log = logging.getLogger(__name__)
TIMER_SECONDS = 0.5
BATCH_SECONDS = 0.02  # after which a batch's results so far are sent, and others get a turn
Task = Callable[[], Awaitable[None]]


class Worker:
    """Each role has its own consumer group, so processes may run any mix of roles."""

    def __init__(self, role: Role, settings: Settings, outbox: Outbox) -> None:
        self.role, self._settings, self._outbox = role, settings, outbox
        self._lock = asyncio.Lock()
        self._source = InputTopic(settings, source_of(settings, role.name), role.most_records)
        self._partitions = Partitions(role, settings, outbox, self._source, self._lock)
        self._progressed = time.monotonic()
        self._failure: BaseException | None = None
        self.backlog: int | None = None
        self.latency = Latency()

        self.app = LocalApp(settings.topic(f"gridsieve.{role.name}"))
        self._batches: Any = self.app.channel()
        self.app.agent(self._batches, name=role.name)(self._agent_function())
        for task in (self._fetch, self._partitions.take_turn):
            self.app.task(self._guarded(task, again=True))
        self._delivery = Delivery(role, settings, outbox) if isinstance(role, CleanRole) else None
        if self._delivery:
            turn = partial(self._delivery.take_turn, self._partitions, self._source)
            self.app.task(self._guarded(turn, again=True))
        for seconds, task in (
            (TIMER_SECONDS, self._do_periodic_tasks),
            (TIMER_SECONDS, self._watch_backlog),
            (CACHE_SECONDS, self._partitions.update_cache),
        ):
            self.app.timer(seconds, name=task.__name__)(self._guarded(task, again=False))

    def _agent_function(self) -> Any:
        async def agent(fetches: AsyncIterable[list[Batch]]) -> None:
            async for batches in fetches:
                unfinished = [batch for batch in batches if await self._advance(batch)]
                if unfinished:  # behind other partitions' batches, which take a moment to fetch
                    await asyncio.sleep(SLICE_SECONDS / 5)
                    await self._batches.put(unfinished)

        return agent

    def _guarded(self, task: Task, *, again: bool) -> Task:
        async def run() -> None:
            while not self.failure:
                with self._guard():
                    await task()
                if not again:
                    return

        return run

    @property
    def failure(self) -> BaseException | None:
        return self._failure or self.app.failure

    @property
    def is_ready(self) -> bool:
        return self._partitions.is_ready and self.role.is_ready and not self.failure

    @property
    def silent_broker(self) -> str | None:
        return None if self._source.is_answered else self._settings.broker

    @property
    def is_healthy(self) -> bool:
        """Say whether the worker is idle or getting on. A stuck one may look alive otherwise."""
        partitions = self._partitions
        latest = partitions.loader.progressed if partitions.is_loading else self._progressed
        return time.monotonic() - latest < self._settings.stalled_seconds and not self.failure

    def _progress(self) -> None:
        self._progressed = time.monotonic()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        """Faust would restart an agent that raised, and carry on with the next event.

        Here an exception stops all work instead, so that nothing is committed after it.
        """
        try:
            yield
        except SourceChangedError as error:
            log.warning("%s. Recovering again", error)
            self._partitions.start_again()
        except CacheError as error:
            self._partitions.checkpoints.is_spoilt = True
            self._partitions.loader.abandon_cache(error)
            self._partitions.start_again()
        except Exception as error:
            self._partitions.checkpoints.is_spoilt = True
            self._failure = self._failure or error

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[bool]:
        """Hold the lock, and yield whether work may go on."""
        async with self._lock:
            with self._guard():
                try:
                    yield not (self.failure or self._partitions.is_void)
                except asyncio.CancelledError:
                    self._partitions.checkpoints.is_spoilt = True
                    raise

    @property
    def _is_fenced(self) -> bool:
        """A successor replays at other moments, so two cleaners must never answer one reading."""
        return isinstance(self.role, CleanRole) and not self._partitions.has_lease

    async def _fetch(self) -> None:
        if batches := await self._source.fetch():
            await self._batches.put(batches)

    async def _advance(self, batch: Batch) -> bool:
        """Work on a batch for a moment. Return whether any of it is left."""
        waiting = len(batch.records)
        async with self._turn() as may_work:
            is_fenced = self._is_fenced
            if may_work and not is_fenced and not batch.feed.is_closed:
                await self._process(batch)
        if self.failure or batch.feed.is_closed:
            return False
        if is_fenced:
            await asyncio.sleep(10 * SLICE_SECONDS)
            return True
        if len(batch.records) == waiting > 0:  # it waits for a recovery, or a checkpoint
            self._partitions.hurry_edits()
            await asyncio.sleep(SLICE_SECONDS)
        return bool(batch.records)

    async def _process(self, batch: Batch) -> None:
        role, partition, records = self.role, batch.partition, batch.records
        if batch.lost:
            out = self._report_loss(partition, batch.lost)
        elif records:
            out = await role.process(partition, records, time.time(), BATCH_SECONDS)
        else:
            out = Result()
        await publish(out, role, self._settings, self._outbox)
        count = len(records) - out.left
        done, batch.records = records[:count], records[count:]
        self._partitions.checkpoints.offsets[partition] = (
            batch.records[0].offset if batch.records else batch.end
        )
        role.counts["messages"] += count
        self.latency.observe([r.timestamp for r in done], time.time(), batch.arrived_after)
        self._progress()
        if not batch.records:
            self._source.finish(batch)

    def _report_loss(self, partition: int, lost: range) -> Result:
        cause = (
            f"offsets {lost[0]} to {lost[-1]} were deleted before they were read. "
            "Is the topic's retention too short?"
        )
        log.error("%s, partition %d: %s", self._source.topic, partition, cause)
        self.role.counts["lost_messages"] += len(lost)
        return Result(unusable=[(lost[0], (None, None), cause)], partition=partition)

    async def _watch_backlog(self) -> None:
        self.backlog = self._source.backlog if self._partitions.is_member else None
        if self.backlog == 0:
            self._progress()

    async def _do_periodic_tasks(self) -> None:
        if not isinstance(role := self.role, StatefulRole):
            await role.tend(self._partitions.served)
            return
        store, periodic_tasks = role.store, None
        while True:
            out = None
            async with self._turn() as may_work:
                if may_work and role.store is store and not self._is_fenced:
                    idle = self._source.is_idle(store.journals) and not self._partitions.is_loading
                    periodic_tasks = periodic_tasks or role.periodic_tasks(time.time(), idle=idle)
                    if out := next(periodic_tasks, None):
                        await publish(out, role, self._settings, self._outbox)
            if out is None:
                return
            await asyncio.sleep(SLICE_SECONDS / 5)

    def check(self, settings: Settings) -> None:
        """Raise InputError if `reload` could not use them."""
        self.role.check(settings)

    async def reload(self, settings: Settings) -> None:
        """Use the tables of settings that were just checked."""
        steps, is_done = self.role.reload(settings), False
        while not (is_done or self.failure):
            async with self._turn():
                deadline = time.monotonic() + SLICE_SECONDS
                is_done = all(time.monotonic() < deadline for _ in steps)
            await asyncio.sleep(SLICE_SECONDS / 5)

    async def start(self) -> None:
        await self.role.prepare()
        if self._delivery:
            await self._delivery.start()
        await self._source.start()
        await self._partitions.start()
        await self.app.start()
        self._progress()

    async def stop(self) -> None:
        """Checkpoint, unless something has failed, and leave the group."""
        try:
            with self._guard():
                await self._partitions.close(has_failed=bool(self.failure))
        finally:  # Faust would restart an agent that is merely cancelled, and keep the process
            await self.app.stop()
        await self._source.stop()
        if self._delivery:
            await self._delivery.stop()
