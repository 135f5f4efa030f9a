"""Read one partition of a changelog to its end, through the local cache if there is one.

Faust's tables would do this, but keep a second copy of all state in memory, and their recovery
can hang on a compacted topic. This goes by position, which compaction cannot stall.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from itertools import starmap

from aiokafka import TopicPartition

from stream.daemon.contract import SLICE_SECONDS
from stream.daemon.internals.clients import Reader
from stream.daemon.state.cache import Cache, Copy
from stream.daemon.state.changelog import Recovery
from stream.kafka.connection import Broker, access

FETCH_BYTES = 4 << 20
Progress = Callable[[], None]


async def in_slices(steps: Iterable[object], progress: Progress) -> None:
    """Take all the steps, and let the partitions that are being served go between them."""
    deadline = time.monotonic() + 4 * SLICE_SECONDS
    for _ in steps:
        if time.monotonic() > deadline:
            progress()
            await asyncio.sleep(SLICE_SECONDS / 5)
            deadline = time.monotonic() + 4 * SLICE_SECONDS


@asynccontextmanager
async def connected(broker: Broker) -> AsyncIterator[Reader]:
    reader = Reader(
        **access(broker),
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        fetch_max_wait_ms=20,
        max_partition_fetch_bytes=FETCH_BYTES,
    )
    try:
        await reader.start()
        yield reader
    finally:
        await reader.stop()


async def _read(
    reader: Reader, place: TopicPartition, end: int, into: Recovery | Copy, progress: Progress
) -> int:
    while (position := await reader.position(place)) < end:
        records = (await reader.getmany(place, timeout_ms=500)).get(place, ())
        await in_slices((into.add(record.key, record.value) for record in records), progress)
        if records:
            progress()
    return int(position)


async def update_cache(
    reader: Reader, place: TopicPartition, cache: Cache, progress: Progress
) -> Copy | None:
    """Bring a partition's copy up to date. Raises CacheError."""
    reader.assign([place])
    topic_id, end = await reader.topic_id(place.topic), (await reader.end_offsets([place]))[place]
    if topic_id == place.topic:  # with no id, the copy could be of an earlier topic of that name
        return None
    with cache.open(place.partition, topic_id, end) as copy:
        if copy:
            if copy.offset is not None:
                reader.seek(place, copy.offset)
            await in_slices(copy.save(await _read(reader, place, end, copy, progress)), progress)
        return copy


async def read_partition(
    reader: Reader, place: TopicPartition, cache: Cache | None, progress: Progress
) -> Recovery:
    recovery = Recovery(place.topic)
    if cache and (copy := await update_cache(reader, place, cache, progress)):
        await in_slices(starmap(recovery.add, copy.records.items()), progress)
    else:
        reader.assign([place])
        await _read(reader, place, (await reader.end_offsets([place]))[place], recovery, progress)
    return recovery
