"""A worker's place in its consumer group, which only grants partitions and keeps offsets.

It has a thread of its own, so no batch or recovery can delay a heartbeat or a rebalance. Nor does
a rebalance delay a batch: the input is read by another consumer, outside the group.
"""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Coroutine, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import msgspec
from aiokafka import ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.protocol import ConsumerProtocol
from aiokafka.errors import CommitFailedError, IllegalStateError, InconsistentGroupProtocolError

from stream.daemon.group.assignment import Claim, assign
from stream.daemon.internals.clients import GroupMember
from stream.kafka.connection import METADATA_SECONDS, access
from stream.settings import Settings

log = logging.getLogger(__name__)
HEARTBEAT_SECONDS = 0.25  # a rebalance is only heard of in a heartbeat's answer
COMMIT_SECONDS = 5  # after which a commit is left to the next checkpoint
LEAVING_SECONDS = 3  # after which the group is left to notice by itself
LEASE_MARGIN_SECONDS = 1.0  # for a batch that is under way
STUCK = 3  # times `stalled_seconds`, after which a worker that takes no turn leaves its group
T = TypeVar("T")


class Grant(NamedTuple):
    """While `term` stays the same, no other worker has had a partition that this one holds."""

    term: int = 0
    kept: frozenset[int] = frozenset()
    leaving: frozenset[int] = frozenset()
    is_member: bool = False


class Commit(NamedTuple):
    offset: int
    origin: str  # the log that the offset counts in; empty if an older release wrote it


class _Protocol(ConsumerRebalanceListener):  # type: ignore[misc]
    """aiokafka's assignor and rebalance listener. All of it runs in the group's thread."""

    member: GroupMember

    def __init__(self, topic: str, cached: frozenset[int], tell: Callable[[Grant], None]) -> None:
        self._topic, self._tell = topic, tell
        # The group admits only members with one name, so two inputs never share a changelog.
        self.name = f"gridsieve-sticky-2:{topic}"
        self.claim, self.term = Claim(cached=cached), 0
        self._identity = "", -1
        self.committing, self.is_stable = asyncio.Lock(), asyncio.Event()

    def _check_term(self, assigned: frozenset[int]) -> None:
        """A worker that was evicted, or missed a generation, may have been replaced meanwhile."""
        (name, generation), self._identity = self._identity, self.member.identity
        unbroken = self._identity[0] == name and self._identity[1] - generation in (0, 1)
        if self.claim.held and not (unbroken and self.claim.held <= assigned):
            log.warning(
                "The group took back partitions %s of %s", set(self.claim.held), self._topic
            )
            self.claim, self.term = Claim(cached=self.claim.cached | self.claim.held), self.term + 1
            self._tell(Grant(self.term))

    def metadata(self, topics: Iterable[str]) -> Any:
        self._check_term(self.claim.held)
        return ConsumerProtocol.METADATA(0, list(topics), msgspec.msgpack.encode(self.claim))

    def assign(self, cluster: Any, members: Mapping[str, Any]) -> dict[str, Any]:
        claims = {
            name: msgspec.msgpack.decode(member.user_data, type=Claim)
            for name, member in members.items()
        }
        shares = assign(len(cluster.partitions_for_topic(self._topic) or ()), claims)
        return {
            name: ConsumerProtocol.ASSIGNMENT(
                0,
                [(self._topic, sorted(share.kept | share.leaving))],
                msgspec.json.encode(share.leaving),
            )
            for name, share in shares.items()
        }

    def on_assignment(self, assignment: Any) -> None:
        held = frozenset(place.partition for place in assignment.partitions())
        self._check_term(held)
        leaving = self.claim.leaving.union(msgspec.json.decode(assignment.user_data))
        self.claim = Claim(self._identity[1], held, leaving, self.claim.cached)
        self.is_stable.set()
        self.member.vouched = time.monotonic()
        self._tell(Grant(self.term, held - leaving, leaving, is_member=True))

    async def on_partitions_revoked(self, revoked: object) -> None:
        # A commit that crossed the join would be refused, and aiokafka would then leave the group.
        async with self.committing:
            self.is_stable.clear()

    def on_partitions_assigned(self, assigned: object) -> None:
        """`on_assignment` has done it."""


class Membership:
    """`on_grant` is called in the caller's event loop, whenever the group has decided anything."""

    def __init__(
        self, settings: Settings, group: str, topic: str, on_grant: Callable[[Grant], None]
    ) -> None:
        self._settings, self._group, self._topic, self._on_grant = settings, group, topic, on_grant
        self._loop = asyncio.new_event_loop()
        self._protocol: _Protocol | None = None
        self._has_warned = False
        threading.Thread(target=self._run, name=group, daemon=True).start()

    def _run(self) -> None:
        self._loop.run_forever()
        self._loop.close()

    async def _call(self, call: Coroutine[Any, Any, T]) -> T:
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call, self._loop))

    async def start(self, cached: frozenset[int]) -> None:
        caller, settings = asyncio.get_running_loop(), self._settings

        def tell(grant: Grant) -> None:
            caller.call_soon_threadsafe(self._on_grant, grant)

        async def join() -> None:
            protocol, session = _Protocol(self._topic, cached, tell), settings.session_seconds
            protocol.member = GroupMember(
                **access(settings),
                group_id=self._group,
                group_instance_id=settings.instance_id,
                partition_assignment_strategy=[protocol],
                enable_auto_commit=False,
                session_timeout_ms=int(1000 * session),
                heartbeat_interval_ms=int(1000 * HEARTBEAT_SECONDS),
                rebalance_timeout_ms=int(1000 * max(30, session)),
                request_timeout_ms=int(1000 * max(40, 2 * session)),
                max_poll_interval_ms=1000 * STUCK * settings.stalled_seconds,
                metadata_max_age_ms=1000 * METADATA_SECONDS,
            )
            self._protocol = protocol
            await protocol.member.start()
            protocol.member.subscribe([self._topic], listener=protocol)

        await self._call(join())

    async def stop(self) -> None:
        """Leave the group. With an `instance_id` the partitions wait for this worker's return."""
        if self._protocol:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._call(self._protocol.member.stop()), LEAVING_SECONDS)
        self._loop.call_soon_threadsafe(self._loop.stop)

    async def keep_alive(self) -> None:
        """Show that the worker is not stuck. Raises whatever the group has refused for good."""
        assert self._protocol
        try:
            await self._call(self._protocol.member.keep_alive())
        except InconsistentGroupProtocolError:
            if not self._has_warned:
                log.warning(
                    "Waiting for the workers of another release or input to leave %s", self._group
                )
            self._has_warned = True

    def has_lease(self, term: int) -> bool:
        """Say whether the group cannot yet have given this worker's partitions to another."""
        if (protocol := self._protocol) is None or protocol.term != term:
            return False
        silent = time.monotonic() - protocol.member.vouched
        return silent < self._settings.session_seconds - LEASE_MARGIN_SECONDS

    async def committed(self, partition: int) -> Commit | None:
        assert self._protocol
        place = TopicPartition(self._topic, partition)
        found = await self._call(self._protocol.member.last_commit(place))
        return Commit(*found) if found else None

    async def commit(self, term: int, commits: Mapping[int, Commit]) -> bool:
        """Return False if that could not be done now, or if the partitions have been lost."""
        protocol = self._protocol
        assert protocol
        wanted = {TopicPartition(self._topic, p): tuple(commit) for p, commit in commits.items()}

        async def commit() -> bool:
            with suppress(CommitFailedError, IllegalStateError, TimeoutError):
                await asyncio.wait_for(protocol.is_stable.wait(), 4 * HEARTBEAT_SECONDS)
                async with asyncio.timeout(COMMIT_SECONDS), protocol.committing:
                    # With no generation, a group that has emptied would take anyone's commit.
                    is_member = protocol.is_stable.is_set() and protocol.member.identity[1] > 0
                    if is_member and protocol.term == term:
                        await protocol.member.commit(wanted)
                        return True
            return False

        return await self._call(commit())

    async def release(self, partitions: frozenset[int]) -> None:
        """Let the group have partitions that it has asked for."""
        protocol = self._protocol
        assert protocol

        async def release() -> None:
            claim = protocol.claim
            if gone := partitions & claim.leaving:
                protocol.claim = Claim(
                    claim.generation, claim.held - gone, claim.leaving - gone, claim.cached | gone
                )
                protocol.member.rejoin()

        await self._call(release())
