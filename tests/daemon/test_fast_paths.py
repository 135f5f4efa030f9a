"""Each shortcut of the daemon gives what the library's own way does."""

import asyncio
import random

import pytest
from aiokafka import AIOKafkaConsumer
from aiokafka.partitioner import DefaultPartitioner
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.record.memory_records import MemoryRecords
from prometheus_client import Histogram

from stream.daemon.internals.clients import fill_batch
from stream.daemon.latency import BOUNDS, Latency
from stream.daemon.outbox import Outbox
from stream.kafka.embedded import embedded_broker
from stream.kafka.listener import Listener

RNG = random.Random(0)
MESSAGES = [
    (RNG.randbytes(RNG.randint(1, 9)), RNG.choice([None, b"", RNG.randbytes(RNG.randint(1, 300))]))
    for _ in range(200)
]


def contents(batch):
    records = MemoryRecords(bytes(batch._build())).next_batch()
    return batch.record_count(), [(r.offset, r.key, r.value) for r in records]


@pytest.mark.parametrize("size", [10, 2000, 1 << 20])
def test_filling_a_batch_at_once_is_appending_to_it(size):
    fast, plain = (BatchBuilder(size, 0, is_transactional=False) for _ in range(2))
    count = fill_batch(fast, MESSAGES)
    for key, value in MESSAGES:
        if plain.append(timestamp=None, key=key, value=value) is None:
            break
    assert (count, contents(fast)) == (plain.record_count(), contents(plain))


def test_messages_go_to_the_usual_partitions_and_raw_records_are_what_another_client_reads():
    async def round_trip(broker):
        await (outbox := Outbox(broker)).start()
        await outbox.send("topic", MESSAGES)
        await outbox.drain()
        await outbox.stop()
        found = []
        async with AIOKafkaConsumer(
            "topic", bootstrap_servers=broker, auto_offset_reset="earliest"
        ) as consumer:
            while len(found) < len(MESSAGES):
                for place, records in (await consumer.getmany(timeout_ms=100)).items():
                    found += [(place.partition, r.key, r.value) for r in records]
        return sorted(found, key=lambda record: record[0])

    with embedded_broker(["topic"]) as broker:
        found, values = asyncio.run(round_trip(broker)), []
        with Listener(broker, ["topic"], from_start=True) as listener:
            while len(values) < len(MESSAGES):
                values += [value for _, value in listener.poll(1)]
    placed = [(DefaultPartitioner()(k, [0, 1, 2, 3], []), k, v) for k, v in MESSAGES]
    assert found == sorted(placed, key=lambda record: record[0])
    assert sorted(values) == sorted(value or b"" for _, _, value in found)


def test_the_latency_histogram_counts_as_prometheus_own_does():
    fast, plain, rng = (
        Latency(),
        Histogram("a", "", buckets=BOUNDS, registry=None),
        random.Random(1),
    )
    for now in (1000.0005, 2000.0005):
        stamps = [int(1000 * (now - 10 ** rng.uniform(-3, 2))) for _ in range(500)]
        for stamp in stamps:
            plain.observe(now - stamp / 1000)
        fast.observe(stamps, now)
    *buckets, _, count, total, _ = (sample.value for sample in plain.collect()[0].samples)
    assert (fast.within, fast.count, fast.total) == (buckets, count, pytest.approx(total))
