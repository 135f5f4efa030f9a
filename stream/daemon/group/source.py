"""Read the input partitions that a worker serves, each at its own pace."""

import asyncio
import logging
import math
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError, OffsetOutOfRangeError, UnknownTopicOrPartitionError

from stream.daemon.internals.clients import Reader
from stream.kafka.connection import METADATA_SECONDS, Broker, access

log = logging.getLogger(__name__)
# A fetch and its sends cost as much as 100 readings, so a busy topic's messages are gathered.
GATHER_BYTES, GATHER_SECONDS = 128 << 10, 0.025
RECORD_BYTES = 100  # of a message with one reading
POLL_SECONDS = 0.1
HEARD_SECONDS = 5.0  # an older answer from the broker says nothing of the backlog
IDLE_SECONDS = 0.5  # how lately all input must have been done, for a silence to be believed


class SourceChangedError(Exception):
    """The topic's offsets no longer mean what they did."""


@dataclass
class _Feed:
    topic_id: str
    position: int  # the next offset to hand out
    in_hand: int | None = None  # the size of the batch that is out, if one is
    fetched_all: float = 0.0  # when the broker last had nothing beyond `position`
    finished_all: float = 0.0  # the same, with those records processed too
    is_closed: bool = False


@dataclass
class Batch:
    """Records of one partition, in order. It gets no other until this one is finished."""

    partition: int
    records: list[Any]  # each with an offset, a timestamp, a key and a value
    end: int  # the offset after it, and after any transaction markers and aborted records
    arrived_after: float  # a time when the broker had none of it
    feed: _Feed
    lost: range = range(0)  # offsets that were deleted before they could be read


class InputTopic:
    def __init__(self, broker: Broker, topic: str, most_records: int) -> None:
        self.topic = topic
        self._reader = Reader(
            **access(broker),
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            max_poll_records=most_records,
            max_partition_fetch_bytes=max(RECORD_BYTES * most_records, 1 << 20),
            metadata_max_age_ms=1000 * METADATA_SECONDS,
        )
        self._feeds: dict[int, _Feed] = {}
        self._changed = asyncio.Event()
        self._topic_id, self._identified, self._heard = "", -math.inf, 0.0
        self._is_missing = False

    async def start(self) -> None:
        await self._reader.start()
        self._reader.gather(1, POLL_SECONDS)
        self._reader.on_new_metadata(self._doubt_identity)  # as follows a fetch that failed

    async def stop(self) -> None:
        await self._reader.stop()

    def _doubt_identity(self) -> None:
        self._identified = -math.inf

    async def identify(self, seconds: float = 0) -> str:
        """Return the topic's id as it was at most `seconds` ago. It waits for a missing topic."""
        while (now := time.monotonic()) - self._identified > seconds:
            try:
                async with asyncio.timeout(HEARD_SECONDS / 2):
                    self._topic_id = await self._reader.topic_id(self.topic)
            except TimeoutError:  # another broker may answer
                continue
            except KafkaError as error:
                if not error.retriable:
                    raise
                if isinstance(error, UnknownTopicOrPartitionError) and not self._is_missing:
                    self._is_missing = True
                    log.error("The topic %s has gone. Waiting for it to be made again", self.topic)
                await asyncio.sleep(POLL_SECONDS)
            else:
                self._identified, self._heard, self._is_missing = now, time.time(), False
                break
        return self._topic_id

    def _place(self, partition: int) -> TopicPartition:
        return TopicPartition(self.topic, partition)

    def follow(self, partition: int, topic_id: str, offset: int) -> None:
        self._feeds[partition] = _Feed(topic_id, offset)
        self._assign()

    def unfollow(self, partitions: Iterable[int]) -> None:
        """Stop reading them. Their batches that are out are void."""
        if followed := self._feeds.keys() & partitions:
            for partition in followed:
                self._feeds.pop(partition).is_closed = True
            self._assign()

    def _assign(self) -> None:
        if not self._feeds:
            self._reader.unsubscribe()
            return
        self._reader.assign(list(map(self._place, self._feeds)))
        for partition, feed in self._feeds.items():
            self._reader.seek(self._place(partition), feed.position)
        self._changed.set()

    async def fetch(self) -> list[Batch]:
        """Wait a moment for batches. Raises SourceChangedError."""
        free = [self._place(p) for p, feed in self._feeds.items() if feed.in_hand is None]
        # It does not wait on the broker while a partition with a backlog may come free.
        all_free, batches = 0 < len(free) == len(self._feeds), []
        self._changed.clear()
        if free:
            try:
                found = await self._reader.getmany(*free, timeout_ms=1000 * POLL_SECONDS * all_free)
            except OffsetOutOfRangeError as error:
                return await self._skip_deleted(*error.args[0])
            batches = [
                b for p in self._feeds if (b := self._take(p, found.get(self._place(p), [])))
            ]
        topic_id = await self.identify(HEARD_SECONDS / 2)
        if any(feed.topic_id != topic_id for feed in self._feeds.values()):
            raise SourceChangedError(f"The topic {self.topic} was deleted and made again")
        if batches:
            self._reader.gather(GATHER_BYTES, GATHER_SECONDS)
        elif all_free:
            self._reader.gather(1, POLL_SECONDS)
        else:
            with suppress(TimeoutError):
                async with asyncio.timeout(GATHER_SECONDS if free else POLL_SECONDS):
                    await self._changed.wait()
        return batches

    def _take(self, partition: int, records: list[Any]) -> Batch | None:
        if (feed := self._feeds[partition]).in_hand is not None:
            return None
        position, end, heard = self._reader.fetched(self._place(partition))
        before = feed.fetched_all
        if end is not None and position >= end:
            feed.fetched_all = heard
        if position == feed.position:
            feed.finished_all = feed.fetched_all
            return None
        feed.position, feed.in_hand = position, len(records)
        return Batch(partition, records, position, before, feed)

    async def _skip_deleted(self, place: TopicPartition) -> list[Batch]:
        feed = self._feeds.get(place.partition)
        try:
            first = (await self._reader.beginning_offsets([place]))[place]
            end = (await self._reader.end_offsets([place]))[place]
        except KafkaError:  # the next fetch is refused too, if it was no passing thing
            return []
        topic_id = await self.identify()
        if (
            feed is None
            or feed.is_closed
            or (feed.topic_id == topic_id and first <= feed.position <= end)
        ):
            return []
        if feed.topic_id != topic_id or feed.position > end:
            raise SourceChangedError(f"The topic {self.topic} was made again, or cut short")
        lost, feed.position, feed.in_hand = range(feed.position, first), first, 0
        self._assign()
        return [Batch(place.partition, [], first, 0.0, feed, lost)]

    def finish(self, batch: Batch) -> None:
        batch.feed.in_hand, batch.feed.finished_all = None, batch.feed.fetched_all
        self._changed.set()

    @property
    def backlog(self) -> int | None:
        """How many messages wait to be processed, or None if the broker has not said."""
        states = [self._reader.fetched(self._place(partition)) for partition in self._feeds]
        waiting = sum(feed.in_hand or 0 for feed in self._feeds.values())
        waiting += sum(max((state.end or 0) - state.position, 0) for state in states)
        heard = min((state.heard for state in states), default=self._heard)
        return waiting if waiting or time.time() - heard < HEARD_SECONDS else None

    @property
    def is_answered(self) -> bool:
        """Say whether any broker has been heard from lately, or has left work in hand."""
        heard = (self._reader.fetched(self._place(partition)).heard for partition in self._feeds)
        is_busy = any(feed.in_hand for feed in self._feeds.values())
        return is_busy or time.time() - max([self._heard, *heard]) < HEARD_SECONDS

    def is_idle(self, partitions: Iterable[int]) -> bool:
        """Say whether all that had arrived on them a moment ago has been processed."""
        since, feeds = time.time() - IDLE_SECONDS, self._feeds
        return all(p in feeds and feeds[p].finished_all > since for p in partitions)
