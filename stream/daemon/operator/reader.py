"""Read `load.edits`, `load.history` and `load.fills` from their starts, outside any group."""

import asyncio
import logging
import math
import time
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from stream.daemon.internals.clients import Reader
from stream.kafka.connection import METADATA_SECONDS, access
from stream.messages import EDITS, FILLS, HISTORY
from stream.settings import Settings

log = logging.getLogger(__name__)
WAIT_SECONDS = 1.0  # for a message; one that comes is handed on at once


class EditReader:
    """A topic that is missing or forbidden is warned of, and looked for again now and then."""

    def __init__(self, settings: Settings) -> None:
        self._edits, *self._others = map(settings.topic, (EDITS, HISTORY, FILLS))
        self._reader = Reader(
            **access(settings),
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_max_wait_ms=int(1000 * WAIT_SECONDS),
            metadata_max_age_ms=1000 * METADATA_SECONDS,
        )
        self._positions: dict[TopicPartition, int] = {}
        self._ids: dict[str, str] = {}
        self._unreadable: set[str] = set()
        self._looked = -math.inf

    async def start(self) -> list[tuple[TopicPartition, Any]]:
        """Return all the edits so far, which must be known before any reading is judged."""
        await self._reader.start()
        await self._look()
        places, found = [place for place in self._positions if place.topic == self._edits], []
        ends = await self._reader.end_offsets(places) if places else {}
        for place, end in ends.items():
            while place.topic not in self._unreadable and await self._position(place) < end:
                found += await self._fetch(0.05)
        return found

    async def stop(self) -> None:
        await self._reader.stop()

    async def poll(self) -> list[tuple[TopicPartition, Any]]:
        if time.monotonic() - self._looked > 2 * METADATA_SECONDS:
            await self._look()
        return await self._fetch(WAIT_SECONDS)

    async def _position(self, place: TopicPartition) -> int:
        return int(await self._reader.position(place))

    async def _fetch(self, seconds: float) -> list[tuple[TopicPartition, Any]]:
        if not self._positions:
            await asyncio.sleep(seconds)
            return []
        try:
            found = await self._reader.getmany(timeout_ms=1000 * seconds)
        except KafkaError as error:
            self._give_up(str(error.args[0]) if error.args else self._edits, error)
            return []
        self._positions |= {place: records[-1].offset + 1 for place, records in found.items()}
        return [(place, record) for place, records in found.items() for record in records]

    def _give_up(self, topic: str, error: KafkaError) -> None:
        if topic not in self._unreadable:
            log.warning("%s cannot be read (%r), so its messages are not applied", topic, error)
        self._unreadable.add(topic)
        self._assign({p: offset for p, offset in self._positions.items() if p.topic != topic})

    async def _look(self) -> None:
        """Follow partitions that are added, and topics that are made or made again."""
        self._looked = time.monotonic()
        positions: dict[TopicPartition, int] = {}  # -1 for the start
        for topic in (self._edits, *self._others):
            try:
                async with asyncio.timeout(METADATA_SECONDS):
                    topic_id = await self._reader.topic_id(topic)
                    partitions = await self._reader.partitions_of(topic)
            except (TimeoutError, KafkaError) as error:
                if isinstance(error, KafkaError) and not self._is_passing(topic, error):
                    self._give_up(topic, error)
                positions |= {p: at for p, at in self._positions.items() if p.topic == topic}
                continue
            self._unreadable.discard(topic)
            is_same = self._ids.get(topic) == topic_id
            self._ids[topic] = topic_id
            for place in (TopicPartition(topic, partition) for partition in partitions):
                positions[place] = self._positions.get(place, -1) if is_same else -1
        if positions != self._positions:
            self._assign(positions)

    def _is_passing(self, topic: str, error: KafkaError) -> bool:
        return bool(error.retriable) and topic in self._ids

    def _assign(self, positions: dict[TopicPartition, int]) -> None:
        self._positions = positions
        self._reader.unsubscribe()
        if positions:
            self._reader.assign(list(positions))
        for place, offset in positions.items():
            if offset >= 0:
                self._reader.seek(place, offset)
