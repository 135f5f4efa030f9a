"""Talk to the broker from an ordinary program."""

import time
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any, Self

import msgspec
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaError

from stream import messages
from stream.connection import (
    CONNECT_SECONDS,
    PROTOCOL,
    Broker,
    broker_errors,
    connection,
    servers,
    settings_of,
)
from stream.errors import InputError
from stream.messages import Estimate, Point, Reading, Tick
from stream.revisions import Revisions

__all__ = [
    "CONNECT_SECONDS",
    "PROTOCOL",
    "Listener",
    "Sender",
    "Subscriber",
    "broker_errors",
    "connection",
    "servers",
]

# An estimate further back than this is no replay: the one before it had a wrong timestamp.
REPLAYED = timedelta(minutes=4)


class Sender:
    """Sends keyed messages. Leaving the block waits for them, and raises if any was lost."""

    def __init__(self, broker: Broker) -> None:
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

    def send_inputs(self, inputs: Iterable[Reading | Tick]) -> None:
        """Queue readings for `load.raw`, and ticks for `pem.ticks`."""
        raw, ticks = map(settings_of(self._broker).topic, (messages.RAW, messages.TICKS))
        for item in inputs:
            if isinstance(item, Reading):
                self.send(raw, item.series, messages.reading_json(item))
            else:
                self.send(ticks, item.fleet, messages.tick_json(item))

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

    def __init__(self, broker: Broker, topics: list[str], *, from_start: bool) -> None:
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
                where = settings_of(self._broker).broker
                raise InputError(f'There is no topic "{topic}" at {where}. Its topics are {known}.')
            time.sleep(0.3)
        return set(partitions)

    def __enter__(self) -> "Listener":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._consumer.close()

    def poll(self, seconds: float) -> list[tuple[str, bytes]]:
        """Return (topic, value) for what has arrived, waiting at most `seconds` for anything."""
        with broker_errors(self._broker):
            batches = self._consumer.poll(timeout_ms=seconds * 1000)
        return [(r.topic, r.value or b"") for records in batches.values() for r in records]


class Subscriber:
    """Follows `load.clean` and `fleet.soc`, and resolves revisions and repeats.

    It takes all series and fleets, or only the `names` given. It remembers each one's points for
    `keep` before its latest, which by default is longer than any revision can take.
    """

    def __init__(
        self,
        broker: Broker = "127.0.0.1:9092",
        names: Iterable[str] | None = None,
        *,
        from_start: bool = False,
        keep: timedelta = timedelta(days=9),
    ) -> None:
        topic = settings_of(broker).topic
        self._decoders: dict[str, msgspec.json.Decoder[Any]] = {
            topic(messages.CLEAN): msgspec.json.Decoder(Point),
            topic(messages.SOC): msgspec.json.Decoder(Estimate),
        }
        self._names = None if names is None else {names} if isinstance(names, str) else set(names)
        self._keep = keep
        self._series: dict[str, Revisions] = {}
        self._fleets: dict[str, Estimate] = {}
        self._listener = Listener(broker, list(self._decoders), from_start=from_start)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._listener.close()

    def __iter__(self) -> Iterator[Point | Estimate]:
        while True:
            yield from self.poll()

    def poll(self, seconds: float = 1.0) -> list[Point | Estimate]:
        """Return what is new or outranks what was known, waiting at most `seconds` for anything.

        Raises msgspec.DecodeError for a message that gridsieve did not write.
        """
        received = (self._decoders[t].decode(value) for t, value in self._listener.poll(seconds))
        return [message for message in received if self._take(message)]

    def _take(self, message: Point | Estimate) -> bool:
        name = message.series if isinstance(message, Point) else message.fleet
        if self._names is not None and name not in self._names:
            return False
        if isinstance(message, Point):
            if name not in self._series:
                self._series[name] = Revisions(self._keep)
            return self._series[name].take(message)
        if name in self._fleets and timedelta() <= self._fleets[name].ts - message.ts < REPLAYED:
            return False
        self._fleets[name] = message
        return True

    def latest(self, series: str) -> Point | None:
        """Return a series' newest point that has a value."""
        return self._series[series].latest if series in self._series else None

    def points(self, series: str) -> list[Point]:
        """Return the winning revision of each point that is kept, oldest first."""
        return self._series[series].points() if series in self._series else []

    def state_of_charge(self, fleet: str) -> Estimate | None:
        return self._fleets.get(fleet)
