"""The `relay` role: the topic of an `[[input]]` to `load.raw`.

A series' state lives with one partition of one topic. So inputs are joined before the cleaner, and
each series is keyed by its name there, whichever topic or message it came in.
"""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from stream import messages
from stream.daemon.contract import Record, Result, Role
from stream.daemon.outbox import Message, Outbox
from stream.json_text import parse_json
from stream.kafka.mapping import ReadingMapping
from stream.kafka.partitioning import HASHES
from stream.kafka.registry import Registry
from stream.messages import Reading, reading_json
from stream.settings import ReadingSource, Settings

log = logging.getLogger(__name__)


class RelayRole(Role):
    def __init__(self, settings: Settings, source: ReadingSource, outbox: Outbox) -> None:
        super().__init__()
        self.name, self._outbox = f"relay.{source.topic}", outbox
        self._raw, self._largest = settings.topic(messages.RAW), settings.max_message_bytes
        self._hash = lru_cache(1 << 17)(HASHES[settings.partitioner])
        self._registry = Registry(settings, source.topic) if source.format == "avro" else None
        self._has_avro_keys = "$key" in repr(source) and source.key == "auto"
        parse = self._registry.parse if self._registry else parse_json
        self._mapping = ReadingMapping(source, parse)

    async def process(
        self, partition: int, records: Sequence[Record], now: float, seconds: float = math.inf
    ) -> Result:
        if self._registry:
            keys = [r.key for r in records] if self._has_avro_keys else []
            await self._registry.fetch_for([*keys, *(r.value for r in records)])
        count = await self._outbox.partitions(self._raw)
        shares: dict[int, list[Message]] = defaultdict(list)
        out, deadline = Result(partition=partition, left=len(records)), time.monotonic() + seconds
        for record in records:
            readings, cause = self._decode(record)
            for reading in readings:
                key = reading.series.encode()
                shares[self._hash(key) % count].append((key, reading_json(reading)))
            if cause:
                out.unusable.append((record.offset, (record.key, record.value), cause))
            out.left -= 1
            if time.monotonic() > deadline:
                break
        for place, share in shares.items():  # the checkpoint commits once the broker has them
            await self._outbox.send_to(self._raw, place, share)
        return out

    def _decode(self, record: Record) -> tuple[list[Reading], str | None]:
        if (value := record.value) is None:
            self.counts["tombstones"] += 1
            return [], None
        if len(value) > self._largest:
            return [], f"it is larger than max_message_bytes ({self._largest:,})"
        try:
            return self._mapping.decode(record.key, value)
        except Exception as error:  # or one message would stop every start
            self.counts["failures"] += 1
            if self.counts["failures"].bit_count() == 1:
                log.exception("%s failed on a message", self.name)
            return [], f"decoding it failed: {error!r}"
