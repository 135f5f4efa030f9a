"""Talk to the broker from an ordinary program."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaError

from stream.errors import BrokerError, InputError

CONNECT_SECONDS = 8
# Probing for the newest protocol fails on the embedded broker. Every Kafka since 2.3 speaks this.
PROTOCOL = (2, 3)


def servers(broker: str) -> list[str]:
    """Return `host:port` for each address in a comma-separated list.

    >>> servers("kafka://a, b:19092")
    ['a:9092', 'b:19092']
    """
    found = []
    for address in broker.split(","):
        address = address.strip().rpartition("://")[2]
        host, _, port = (
            address if ":" in address.rpartition("]")[2] else f"{address}:9092"
        ).rpartition(":")
        if not host or not port.isdecimal() or not 0 < int(port) < 65_536:
            raise InputError(f'"{broker}" is not a broker address. Write it as host:port.')
        found.append(f"{host}:{port}")
    return found


def connection(broker: str) -> dict[str, Any]:
    """Return the arguments that every kafka-python client takes."""
    logging.getLogger("kafka").setLevel(logging.CRITICAL)  # failures are raised, and said once
    return {
        "bootstrap_servers": servers(broker),
        "client_id": "gridsieve",
        "api_version": PROTOCOL,
        "bootstrap_timeout_ms": CONNECT_SECONDS * 1000,
    }


@contextmanager
def broker_errors(broker: str) -> Iterator[None]:
    """Turn kafka-python's errors into BrokerError."""
    try:
        yield
    except KafkaError as error:
        raise BrokerError(
            f"Kafka at {broker} cannot be reached or refused a request ({error}). Is it running, "
            "and is the address right?"
        ) from None


class Sender:
    """Sends keyed messages. Leaving the block waits for them, and raises if any was lost."""

    def __init__(self, broker: str) -> None:
        self._broker = broker
        self._failure: BaseException | None = None
        with broker_errors(broker):
            self._producer = KafkaProducer(
                **connection(broker), acks="all", linger_ms=5, batch_size=1 << 17
            )

    def __enter__(self) -> "Sender":
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            if kind is None:
                self.flush()
        finally:
            self._producer.close(timeout=1)

    def send(self, topic: str, key: str, value: bytes) -> None:
        """Queue a message. Messages with one key stay in order."""
        try:
            self._producer.send(topic, value, key.encode()).add_errback(self._fail)
        except KafkaError as error:
            self._fail(error)
        if self._failure:
            self.flush()

    def _fail(self, error: BaseException) -> None:
        self._failure = error

    def flush(self) -> None:
        with broker_errors(self._broker):
            if self._failure is None:
                self._producer.flush()
            if self._failure is not None:
                raise self._failure


class Listener:
    """Reads whole topics, outside any consumer group."""

    def __init__(self, broker: str, topics: list[str], *, from_start: bool) -> None:
        self._broker = broker
        with broker_errors(broker):
            # With its protocol given, a consumer would wait for a broker for ever. This gives up.
            KafkaAdminClient(**connection(broker)).close()
            self._consumer = KafkaConsumer(
                **connection(broker),
                enable_auto_commit=False,
                auto_offset_reset="earliest" if from_start else "latest",
                fetch_max_wait_ms=50,
                max_poll_records=5000,
                allow_auto_create_topics=False,
            )
            partitions = [
                TopicPartition(topic, p) for topic in topics for p in self._partitions(topic)
            ]
            self._consumer.assign(partitions)
            for partition in partitions:
                self._consumer.position(partition)  # so that "latest" means now

    def _partitions(self, topic: str) -> set[int]:
        deadline = time.monotonic() + CONNECT_SECONDS
        while not (partitions := self._consumer.partitions_for_topic(topic)):
            if time.monotonic() > deadline:
                known = (
                    ", ".join(sorted(self._consumer.topics()))
                    or "none: `gridsieve run` creates them"
                )
                self._consumer.close()
                raise InputError(
                    f'There is no topic "{topic}" at {self._broker}. Its topics are {known}.'
                )
            time.sleep(0.3)
        return set(partitions)

    def __enter__(self) -> "Listener":
        return self

    def __exit__(self, *_: object) -> None:
        self._consumer.close()

    def poll(self, seconds: float) -> list[tuple[str, bytes]]:
        """Return (topic, value) for what has arrived, waiting at most `seconds` for anything."""
        with broker_errors(self._broker):
            batches = self._consumer.poll(timeout_ms=seconds * 1000)
        return [(r.topic, r.value or b"") for records in batches.values() for r in records]
