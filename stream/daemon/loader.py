"""Find where to read a partition from, and recover its states."""

import asyncio
import logging
import time
from pathlib import Path

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError, KafkaTimeoutError

from stream.daemon.contract import Role
from stream.daemon.group.membership import Membership
from stream.daemon.group.source import InputTopic
from stream.daemon.outbox import Outbox, UnknownTopicError
from stream.daemon.roles.stateful import StatefulRole
from stream.daemon.state.cache import Cache
from stream.daemon.state.disk import CacheError
from stream.daemon.state.origin import resume
from stream.daemon.state.recovery import connected, in_slices, read_partition, update_cache
from stream.errors import StateError
from stream.kafka.topics import CHANGELOGS, tombstone_seconds
from stream.settings import Settings

log = logging.getLogger(__name__)
AT_ONCE = 2  # partitions: one is unpacked while the next is fetched
CACHE_SECONDS = 300  # between updates of the cache


def _will_pass(error: KafkaError) -> bool:
    return bool(error.retriable) or isinstance(error, KafkaTimeoutError)


class Loader:
    def __init__(
        self, role: Role, settings: Settings, outbox: Outbox, source: InputTopic, group: Membership
    ) -> None:
        self._role, self._settings, self._outbox = role, settings, outbox
        self._source, self._group = source, group
        self.changelog = settings.topic(CHANGELOGS.get(role.name, ""))
        self._cache: Cache | None = None
        self._turns = asyncio.Semaphore(AT_ONCE)
        self.progressed = time.monotonic()

    def _progress(self) -> None:
        self.progressed = time.monotonic()

    async def open_cache(self) -> frozenset[int]:
        """Return the partitions that it holds."""
        if not (self._settings.cache_dir and isinstance(self._role, StatefulRole)):
            return frozenset()
        lifetime = await asyncio.to_thread(tombstone_seconds, self._settings, self.changelog) / 2
        if lifetime < 2 * CACHE_SECONDS:
            log.warning("The delete.retention.ms of %s is too short for a cache", self.changelog)
            return frozenset()
        try:
            self._cache = Cache(Path(self._settings.cache_dir), self.changelog, lifetime)
            return self._cache.partitions()
        except CacheError as error:
            self.abandon_cache(error)
            return frozenset()

    def abandon_cache(self, error: CacheError) -> None:
        if self._cache:
            log.warning("%s. Doing without the cache until the next start", error)
            self._cache.clear()
        self._cache = None

    async def update_cache(self, partitions: list[int]) -> None:
        """Try to. A cache that is behind only makes the next recovery read more."""
        if not (self._cache and partitions):
            return
        try:
            async with connected(self._settings) as reader:
                for partition in partitions:
                    if cache := self._cache:
                        place = TopicPartition(self.changelog, partition)
                        async with cache.turns[partition]:
                            await update_cache(reader, place, cache, lambda: None)
                        cache.note_sound()
        except CacheError as error:
            self.abandon_cache(error)
        except KafkaError as error:
            log.warning("The cache of %s could not be updated (%r)", self.changelog, error)

    async def load(self, partition: int) -> tuple[str, str, int]:
        """Return the topic's id, the partition's origin and its next offset. It may be cancelled.

        The role has the partition's states from the moment that it returns, and none before.
        """
        self._progress()
        async with self._turns:
            while True:
                try:
                    return await self._try(partition)
                except CacheError as error:
                    self.abandon_cache(error)
                except (KafkaError, UnknownTopicError) as error:
                    if isinstance(error, KafkaError) and not _will_pass(error):
                        raise
                    log.warning(
                        "%s cannot read its state (%r). Trying again", self._role.name, error
                    )
                    await asyncio.sleep(1)

    async def _try(self, partition: int) -> tuple[str, str, int]:
        role, topic, recovery = self._role, self._source.topic, None
        topic_id, commit = await self._source.identify(), await self._group.committed(partition)
        async with connected(self._settings) as reader:
            if isinstance(role, StatefulRole):
                if partition >= await self._outbox.partitions(self.changelog):
                    raise StateError(
                        f"{self.changelog} has fewer partitions than {topic}. Give it as many."
                    )
                stored = TopicPartition(self.changelog, partition)
                recovery = await read_partition(reader, stored, self._cache, self._progress)
            # Asked after the changelog is read, so that no state can cover more than there is.
            place = TopicPartition(topic, partition)
            first = (await reader.beginning_offsets([place]))[place]
            end = (await reader.end_offsets([place]))[place]
        origin, offset = resume(f"{topic}, partition {partition}", topic_id, commit, first, end)
        if recovery and isinstance(role, StatefulRole):
            restoring = role.restoring(partition, origin, end)
            await in_slices(restoring.steps(recovery, role.item), self._progress)
            role.take_over(partition, restoring)
            role.note_uncommitted(partition, range(offset, end), had_owner=commit is not None)
        self._progress()
        return topic_id, origin.name, offset
