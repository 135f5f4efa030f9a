"""Send messages in whole record batches, and know when the broker has them all."""

import asyncio
import logging
import time
from functools import lru_cache
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, TopicAuthorizationFailedError, UnknownTopicOrPartitionError
from aiokafka.partitioner import murmur2

from stream.daemon.internals.clients import fill_batch
from stream.errors import BrokerError
from stream.kafka.connection import METADATA_SECONDS, Broker, access

log = logging.getLogger(__name__)
BATCH_BYTES = 256 << 10
PATIENCE_SECONDS = 120
Message = tuple[bytes | None, bytes | None]  # key, value


class UnknownTopicError(BrokerError):
    """It may only be that all the brokers are away."""


@lru_cache(maxsize=1 << 17)
def _hash(key: bytes | None) -> int:
    """Hash a key as Kafka's Java producer does."""
    return int(murmur2(key or b"")) & 0x7FFFFFFF


class Outbox:
    """After any failed delivery every call raises BrokerError, so nothing more is committed."""

    def __init__(self, broker: Broker) -> None:
        self._producer = AIOKafkaProducer(
            **access(broker),
            acks="all",
            enable_idempotence=True,  # which keeps order across retries
            max_batch_size=BATCH_BYTES,
            request_timeout_ms=1000 * PATIENCE_SECONDS,
            metadata_max_age_ms=1000 * METADATA_SECONDS,
        )
        self._broker = broker
        self._trials: dict[str, bool] = {}  # whether each optional topic has taken a message
        self._partitions: dict[str, tuple[int, float]] = {}  # how many, and until when
        self._in_flight: set[asyncio.Future[Any]] = set()
        self._failure: BaseException | None = None

    async def start(self) -> None:
        await self._producer.start()

    async def stop(self) -> None:
        await self._producer.stop()

    async def partitions(self, topic: str) -> int:
        count, until = self._partitions.get(topic, (0, 0.0))
        if time.monotonic() > until:
            try:
                count = len(await self._producer.partitions_for(topic))
            except UnknownTopicOrPartitionError:
                raise UnknownTopicError(
                    f"No broker has known of {topic} for {PATIENCE_SECONDS} seconds. "
                    "Is it gone, or are they?"
                ) from None
            self._partitions[topic] = count, time.monotonic() + 1
        return count

    async def send(self, topic: str, messages: list[Message]) -> None:
        """Hand messages to the producer, each for the partition of its key. May wait for room."""
        if not messages:
            return
        count = await self.partitions(topic)
        shares: list[list[Message]] = [[] for _ in range(count)]
        for message in messages:
            shares[_hash(message[0]) % count].append(message)
        for partition, share in enumerate(shares):
            await self.send_to(topic, partition, share)

    async def send_if_allowed(self, topic: str, messages: list[Message]) -> None:
        """Send to a topic that an earlier release's login may have no right to.

        A refusal would spoil the producer, so the first messages go by one of their own.
        """
        if self._trials.get(topic):
            await self.send(topic, messages)
        elif messages and topic not in self._trials:
            await (trial := Outbox(self._broker)).start()
            try:
                await trial.send(topic, messages)
                await trial.drain()
                self._trials[topic] = True
            except (BrokerError, TopicAuthorizationFailedError) as error:
                causes = TopicAuthorizationFailedError, UnknownTopicError
                if not isinstance(trial._failure or error, causes):
                    raise
                log.warning("%s cannot be written, so it is done without until a restart", topic)
                self._trials[topic] = False
            finally:
                await trial.stop()

    async def send_to(self, topic: str, partition: int, messages: list[Message]) -> None:
        while messages:  # an empty batch takes a message of any size
            batch = self._producer.create_batch()
            messages = messages[fill_batch(batch, messages) :]
            await self._dispatch(batch, topic, partition)

    async def _dispatch(self, batch: Any, topic: str, partition: int) -> None:
        self.check()
        batch.close()
        try:
            delivery = await self._producer.send_batch(batch, topic, partition=partition)
        except KafkaError as error:
            self._failure = error
        else:
            self._in_flight.add(delivery)
            delivery.add_done_callback(self._delivered)
        self.check()

    def _delivered(self, delivery: asyncio.Future[Any]) -> None:
        self._in_flight.discard(delivery)
        failure = asyncio.CancelledError() if delivery.cancelled() else delivery.exception()
        self._failure = self._failure or failure

    def check(self) -> None:
        if self._failure:
            raise BrokerError(
                f"A message was not delivered ({self._failure!r}). Its input stays uncommitted, "
                "and will be read again."
            )

    async def drain(self) -> None:
        """Return once the broker has acknowledged all that was sent before the call."""
        if waiting := set(self._in_flight):
            await asyncio.wait(waiting)
            for delivery in waiting:  # its callback may not have run yet
                self._delivered(delivery)
        self.check()
