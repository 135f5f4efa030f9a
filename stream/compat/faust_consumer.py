"""Faust's own consumer, made to deliver each partition's fetch as one event, as first released.

It stops every partition in a rebalance, so the daemon does not use it.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, cast

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import CommitFailedError, IllegalStateError
from faust.app.base import BootStrategy
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, Message
from faust.types.auth import CredentialsT

from stream.daemon.internals.clients import fill_batch as fill_batch
from stream.daemon.state.changelog import Recovery
from stream.kafka.connection import Broker, access

FETCH_WAIT_MS = 50  # Faust fixes it at 1500, which holds back the partitions not in that fetch
HEARD_WITHIN = 5.0  # seconds; an older answer from the broker says nothing of the backlog
GATHER_SECONDS = 0.01  # between small fetches, each of which costs as much as 100 readings


@dataclass
class Batch:
    """Records of one partition, in order. The next batch waits until `done` is set."""

    partition: int
    records: list[Any]  # each with an offset, a timestamp, a key and a value
    epoch: int
    done: asyncio.Event = field(default_factory=asyncio.Event)


class _Thread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: driver.Transport) -> AIOKafkaConsumer:
        consumer = super()._create_worker_consumer(transport)
        consumer._fetch_max_wait_ms = FETCH_WAIT_MS
        return consumer

    async def rewind(self) -> None:
        # Faust's own seek leaves a partition where it is if nothing was ever committed.
        consumer = self._ensure_consumer()
        for partition in consumer.assignment():
            if (offset := await consumer.committed(partition)) is None:
                await consumer.seek_to_beginning(partition)
            else:
                consumer.seek(partition, offset)

    async def commit_or_refuse(self, offsets: Mapping[TopicPartition, int]) -> bool:
        try:
            await self._ensure_consumer().commit(dict(offsets))
        except (CommitFailedError, IllegalStateError):
            return False
        return True

    async def backlog(self) -> int | None:
        subscription = self._ensure_consumer()._subscription.subscription
        if subscription is None or subscription.assignment is None:
            return None
        states = [subscription.assignment.state_value(p) for p in subscription.assignment.tps]
        since = (time.time() - HEARD_WITHIN) * 1000
        if not all(s.has_valid_position and s.highwater is not None for s in states):
            return None
        waiting = sum(max(s.highwater - s.position, 0) for s in states)
        return waiting if waiting or all((s.timestamp or 0) > since for s in states) else None


class BatchConsumer(driver.Consumer):
    _thread: _Thread
    epoch = 0  # changes whenever the partitions do; a batch of an earlier epoch is void
    _in_hand = 0  # messages fetched and not yet processed

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self.epoch += 1
        await super().on_partitions_revoked(revoked)

    @property
    def is_settled(self) -> bool:
        """Say whether the worker has its partitions and no rebalance is under way."""
        return self.epoch > 0 and self.flow_active and not self.app.rebalancing

    def partitions(self) -> set[int]:
        return {tp.partition for tp in self.assignment()}

    async def commit_offsets(self, topic: str, offsets: Mapping[int, int]) -> bool:
        """Commit. Return False if the group has given the partitions to another worker."""
        wanted = {TopicPartition(topic, partition): offset for partition, offset in offsets.items()}
        return bool(await self._thread.call_thread(self._thread.commit_or_refuse, wanted))

    async def backlog(self) -> int | None:
        """Return how many messages wait to be processed, or None if the broker has not said."""
        waiting: int | None = await self._thread.call_thread(self._thread.backlog)
        return (waiting or 0) + self._in_hand if self._in_hand else waiting

    async def verify_all_partitions_active(self) -> None:
        """Faust's watchdog reads the bookkeeping that is left out. /healthz does its job."""

    async def _drain_messages(self, fetcher: Any) -> None:
        rewound = 0
        while not (self.should_stop or fetcher.should_stop):
            epoch, active = self.epoch, self._get_active_partitions()
            if not self.is_settled or not active:
                await asyncio.sleep(0.05)
                continue
            began = time.monotonic()
            try:
                if rewound != epoch:  # a fetch that straddled the rebalance was thrown away
                    await self._thread.call_thread(self._thread.rewind)
                    rewound = epoch
                fetched = await self._getmany(active_partitions=set(active), timeout=0.5)
            except IllegalStateError:  # the partitions were revoked meanwhile
                rewound = 0
                continue
            count = self._in_hand = sum(map(len, fetched.values()))
            for tp, records in fetched.items():
                if self.epoch == epoch:
                    await self._deliver(
                        TP(tp.topic, tp.partition), Batch(tp.partition, records, epoch)
                    )
                self._in_hand -= len(records)
            if count < (self.app.conf.broker_max_poll_records or 0) / 4:
                await asyncio.sleep(began + GATHER_SECONDS - time.monotonic())

    async def _deliver(self, tp: TP, batch: Batch) -> None:
        offset, value = batch.records[-1].offset, cast(bytes, batch)
        generation = self.app.consumer_generation_id
        await self.callback(
            Message(*tp, offset, 0, 0, None, None, value, None, 0, 0, tp, generation_id=generation)
        )
        # A rebalance empties the agent's queue, and then nobody sets `done`.
        while not batch.done.is_set() and batch.epoch == self.epoch:
            with suppress(TimeoutError):
                async with asyncio.timeout(0.2):
                    await batch.done.wait()


class _Transport(driver.Transport):
    Consumer = BatchConsumer


class _AsItIs(faust.Schema):  # type: ignore[type-arg]
    def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
        return message.value


class _ConsumerOnly(BootStrategy):
    enable_kafka_producer = False  # Faust's logs a failed send and carries on: see `outbox`


def _credentials(options: Mapping[str, Any]) -> CredentialsT | None:
    context = options["ssl_context"]
    if "sasl_mechanism" not in options:
        return faust.SSLCredentials(context) if context else None
    return faust.SASLCredentials(
        username=options["sasl_plain_username"],
        password=options["sasl_plain_password"],
        mechanism=options["sasl_mechanism"],
        ssl_context=context,
    )


class BatchApp(faust.App):
    """A Faust app in the consumer group `group`, whose `source` topic yields `Batch` values."""

    BootStrategy = _ConsumerOnly

    def __init__(
        self, group: str, broker: Broker, topic: str, session_seconds: float, most_records: int
    ) -> None:
        options = access(broker)
        super().__init__(
            group,
            broker=[f"kafka://{server}" for server in options["bootstrap_servers"]],
            broker_credentials=_credentials(options),
            loop=asyncio.get_running_loop(),
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            stream_wait_empty=False,
            broker_max_poll_records=most_records,
            broker_session_timeout=session_seconds,
            broker_heartbeat_interval=1.0,
            broker_request_timeout=max(40.0, 2 * session_seconds),
            broker_rebalance_timeout=max(30.0, session_seconds),
            broker_client_id="gridsieve",
        )
        self.source = self.topic(topic, schema=_AsItIs(key_serializer="raw"), acks=False)

    def _create_directories(self) -> None:
        """Faust makes folders for its tables, which fails on a read-only disk. None is used."""

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self, loop=self.loop)

    @property
    def batches(self) -> BatchConsumer:
        assert isinstance(self.consumer, BatchConsumer)
        return self.consumer

    @property
    def failure(self) -> BaseException | None:
        """What made Faust give up, if it has."""
        return self._crash_reason


async def read_changelog(
    broker: Broker,
    changelog: str,
    source: str,
    partitions: set[int],
    progress: Callable[[], None] = lambda: None,
) -> AsyncIterator[tuple[int, Recovery, int]]:
    """Yield each partition, its records, and the end offset of that partition of `source`.

    Faust's tables would do this, but keep a second copy of all state in memory, and their
    recovery can hang on a compacted topic. This goes by position, which compaction cannot stall.
    """
    reader = AIOKafkaConsumer(
        **access(broker),
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        fetch_max_wait_ms=20,
    )
    try:
        await reader.start()
        for partition in sorted(partitions):
            stored, inputs = TopicPartition(changelog, partition), TopicPartition(source, partition)
            reader.assign([stored, inputs])
            reader.pause(inputs)
            ends = await reader.end_offsets([stored, inputs])
            recovery = Recovery(changelog)
            while await reader.position(stored) < ends[stored]:
                for record in (await reader.getmany(stored, timeout_ms=500)).get(stored, ()):
                    recovery.add(record.key, record.value)
                    progress()
            yield partition, recovery, ends[inputs]
    finally:
        await reader.stop()
