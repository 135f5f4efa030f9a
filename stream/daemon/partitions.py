"""The life of a worker's partitions. Each is recovered, served and given up by itself."""

import asyncio
import logging
import time
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from functools import partial

from stream.daemon.contract import Role
from stream.daemon.group.membership import Commit, Grant, Membership
from stream.daemon.group.source import InputTopic
from stream.daemon.loader import Loader
from stream.daemon.outbox import Outbox
from stream.daemon.publishing import publish
from stream.daemon.roles.stateful import StatefulRole
from stream.daemon.state.checkpoint import Checkpoints
from stream.errors import BrokerError
from stream.settings import Settings

log = logging.getLogger(__name__)
STORING_SECONDS = 10  # the most that a checkpoint spends on states; the journal has the rest
PARTING_SECONDS = 0.3  # likewise, once a partition is no longer served and its series wait
TURN_SECONDS = 0.25


class Partitions:
    """`lock` is held for a batch, or a slice of other work."""

    def __init__(
        self, role: Role, settings: Settings, outbox: Outbox, source: InputTopic, lock: asyncio.Lock
    ) -> None:
        self._role, self._settings, self._outbox = role, settings, outbox
        self._source, self._lock = source, lock
        self._stateful = role if isinstance(role, StatefulRole) else None
        group = settings.topic(f"gridsieve.{role.name}")
        self._group = Membership(settings, group, source.topic, self._on_grant)
        self.loader = Loader(role, settings, outbox, source, self._group)
        self._grant = self._followed = Grant()  # the latest, and the one that was acted on
        self._served: dict[int, str] = {}  # with their origins
        self._loading: dict[int, asyncio.Task[None]] = {}
        self._changed, self._acting = asyncio.Event(), asyncio.Lock()
        self._checkpointed = self._began_loading = time.monotonic()
        self._is_closed = self.is_void = False  # void: what is in memory must be read again
        self.checkpoints = self._new_checkpoints(0)

    def _new_checkpoints(self, term: int) -> Checkpoints:
        commit, changelog = partial(self._commit, term), self.loader.changelog
        return Checkpoints(self._role, self._outbox, changelog, commit, self._lock)

    async def _commit(self, term: int, offsets: Mapping[int, int]) -> bool:
        commits = {p: Commit(offset, self._served[p]) for p, offset in offsets.items()}
        return await self._group.commit(term, commits)

    @property
    def is_member(self) -> bool:
        return self._grant.is_member

    @property
    def has_lease(self) -> bool:
        return self._group.has_lease(self._grant.term)

    @property
    def served(self) -> Collection[int]:
        """A live view."""
        return self._served.keys()

    @property
    def is_loading(self) -> bool:
        return bool(self._loading)

    @property
    def is_ready(self) -> bool:
        is_serving = self._grant.kept <= self._served.keys()
        return self.is_member and is_serving and not (self.is_void or self._is_closed)

    def _on_grant(self, grant: Grant) -> None:
        if grant.term != self._grant.term:
            self.start_again()
        elif grant.kept - self._grant.kept:
            self.checkpoints.hurry()
        self._grant = grant
        self._changed.set()

    def start_again(self) -> None:
        """Stop serving now. The next turn drops every partition, and recovers those granted."""
        self.is_void = True
        self._source.unfollow(self._served)
        self.checkpoints.hurry()
        self._changed.set()

    async def start(self) -> None:
        await self._group.start(await self.loader.open_cache())

    async def take_turn(self) -> None:
        """Wait a moment, and then follow the group's decisions and take any checkpoint due."""
        with suppress(TimeoutError):
            async with asyncio.timeout(TURN_SECONDS):
                await self._changed.wait()
        async with self._acting:
            async with self._lock:  # which a worker that is stuck never gets
                self._changed.clear()
                self._outbox.check()
            if self._is_closed:
                return
            await self._group.keep_alive()
            await self._note_loaded()
            if self.is_void:
                await self._drop_all()
            if self._grant is not self._followed:
                await self._follow(self._grant)
            elif time.monotonic() - self._checkpointed >= self._settings.checkpoint_seconds:
                self._checkpointed = time.monotonic()
                await self.checkpoints.take(STORING_SECONDS)
            await self._secure_edits()

    def hurry_edits(self) -> None:
        """Say that a batch waits, perhaps for a checkpoint."""
        if self._stateful and self._stateful.store.unsecured:
            self.checkpoints.hurry()
            self._changed.set()

    async def _secure_edits(self) -> None:
        """Give the series their edits, and store those at once, since the series wait for it."""
        if (role := self._stateful) is None or self.is_void:
            return
        if not self._loading:
            async with self._lock:
                idle = self._source.is_idle(self._served)
                for out in role.apply_edits(time.time(), idle=idle):
                    await publish(out, role, self._settings, self._outbox)
        if role.store.unsecured:
            await self.checkpoints.take(0)

    async def _follow(self, grant: Grant) -> None:
        if self.is_void:
            return
        self._followed = grant
        if not self._loading:
            self._began_loading = time.monotonic()
        new = grant.kept - self._served.keys() - self._loading.keys()
        for partition in sorted(new):
            self._loading[partition] = task = asyncio.create_task(self._load(partition, new))
            task.add_done_callback(lambda _: self._changed.set())
        if grant.leaving:
            await self._give_up(grant.leaving)
            if not self.is_void:
                await self._group.release(grant.leaving)
        if grant.is_member and not self._loading and (grant.leaving or not grant.kept):
            self._say_ready()

    async def _load(self, partition: int, together: frozenset[int]) -> None:
        topic_id, origin, offset = await self.loader.load(partition)
        self._served[partition], self.checkpoints.offsets[partition] = origin, offset
        self._role.take(partition)
        self._source.follow(partition, topic_id, offset)
        if self._stateful:  # a name that is unknown here may yet turn up in one of the others
            self._stateful.awaited[partition] = set(together & self._loading.keys())
            self._stateful.stop_awaiting(self._served)

    async def _note_loaded(self) -> None:
        done = [self._loading.pop(p) for p, task in list(self._loading.items()) if task.done()]
        for task in done:
            if task.cancelled():  # not by this class, which forgets those that it cancels
                raise BrokerError(f"The recovery of {self._source.topic} was cut short.")
            task.result()
        if done and self.is_ready:
            self._say_ready()
            await self.checkpoints.take(0)  # so that input lost from now on is known as lost

    def _say_ready(self) -> None:
        where = f"partitions {sorted(self._served)} of {self._source.topic}"
        if self._stateful:
            seconds = time.monotonic() - self._began_loading
            where += f", {len(self._stateful.entries)} restored in {seconds:.1f} s"
        log.info("%s is ready: %s", self._role.name, where)

    async def _cancel_loading(self, partitions: Iterable[int]) -> None:
        cancelled = self._loading.keys() & partitions
        for task in (tasks := [self._loading.pop(partition) for partition in cancelled]):
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        if self._stateful:
            self._stateful.stop_awaiting(cancelled)

    async def _give_up(self, partitions: frozenset[int]) -> None:
        """Their states are stored while they are still served, so the next owner replays little."""
        await self._cancel_loading(partitions)
        if not (served := self._served.keys() & partitions):
            return
        await self.checkpoints.take(STORING_SECONDS, due_only=False, partitions=served)
        async with self._lock:
            self._source.unfollow(served)
        await self.checkpoints.take(PARTING_SECONDS, due_only=False, partitions=served)
        async with self._lock:
            for partition in served:
                del self._served[partition], self.checkpoints.offsets[partition]
            if self._stateful:
                self._stateful.store.drop(served)

    async def _drop_all(self) -> None:
        await self._cancel_loading(set(self._loading))
        await self.checkpoints.take(0)  # the input may be gone, and only the journal left
        async with self._lock:
            self._source.unfollow(self._served)
            self._served.clear()
            if self._stateful:
                self._stateful.forget()
            self.checkpoints = self._new_checkpoints(self._grant.term)
            self.is_void, self._followed = False, Grant()

    async def update_cache(self) -> None:
        await self.loader.update_cache(sorted(self._served))

    async def close(self, *, has_failed: bool) -> None:
        """Store all, unless something has failed, and leave the group."""
        self._is_closed, served = True, sorted(self._served)
        self.checkpoints.hurry()
        try:
            async with self._acting:
                await self._cancel_loading(set(self._loading))
                if not (has_failed or self.is_void):
                    await self._give_up(frozenset(self._served))
        finally:
            self._source.unfollow(self._served)
            await self._group.stop()
        if not has_failed:
            with suppress(TimeoutError):
                await asyncio.wait_for(self.loader.update_cache(served), STORING_SECONDS / 2)
