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
from stream.daemon.state.cache import Cache, Copy, Logged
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


async def _fetches(
    reader: Reader, place: TopicPartition, end: int, progress: Progress
) -> AsyncIterator[list[Logged]]:
    while await reader.position(place) < end:
        records = (await reader.getmany(place, timeout_ms=500)).get(place, [])
        yield records
        if records:
            progress()


async def update_cache(
    reader: Reader, place: TopicPartition, cache: Cache, progress: Progress
) -> Copy | None:
    """Bring a partition's copy up to date. Raises CacheError."""
    reader.assign([place])
    began = time.time()
    topic_id, end = await reader.topic_id(place.topic), (await reader.end_offsets([place]))[place]
    if topic_id == place.topic:  # with no id, the copy could be of an earlier topic of that name
        return None
    copy, clearing = cache.copy_of(place.partition, topic_id, end)
    await in_slices(clearing, progress)
    if copy.offset is not None:
        reader.seek(place, copy.offset)
    async for records in _fetches(reader, place, end, progress):
        copy.add(records, await reader.position(place))
        await asyncio.sleep(0)
    copy.add((), await reader.position(place), began)
    return copy


async def read_partition(
    reader: Reader, place: TopicPartition, cache: Cache | None, progress: Progress
) -> Recovery:
    recovery = Recovery(place.topic)
    if cache:
        async with cache.turns[place.partition]:
            if copy := await update_cache(reader, place, cache, progress):
                await in_slices(starmap(recovery.add, copy.records()), progress)
                return recovery
    reader.assign([place])
    end = (await reader.end_offsets([place]))[place]
    async for records in _fetches(reader, place, end, progress):
        await in_slices(starmap(recovery.add, ((r.key, r.value) for r in records)), progress)
    return recovery
