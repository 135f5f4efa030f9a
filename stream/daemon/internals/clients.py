"""aiokafka's clients, with what a worker needs of them that they keep to themselves."""

import math
import time
from collections.abc import Callable, Sequence
from io import BytesIO
from typing import Any, NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.errors import NodeNotReadyError, for_code
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Schema,
    TaggedFields,
)

import stream.daemon.internals.repairs  # noqa: F401

# aiokafka copies each record into a Python object, which takes longer than decoding its JSON.
PartitionRecords._consumer_record = lambda self, tp, record: record


def fill_batch(batch: Any, messages: Sequence[tuple[bytes | None, bytes | None]]) -> int:
    """Put messages into an empty batch of aiokafka's, and return how many it took."""
    append, now, count = batch._builder.append, int(time.time() * 1000), 0
    headers: list[tuple[str, bytes]] = []
    for key, value in messages:
        if append(count, now, key, value, headers) is None:
            break
        count += 1
    batch._relative_offset = count
    return count


class GroupMember(AIOKafkaConsumer):  # type: ignore[misc]
    """A consumer that belongs to a group, and fetches nothing."""

    vouched = -math.inf  # when it last sent a heartbeat that the group took, by the monotonic clock

    async def start(self) -> None:
        await super().start()
        await self._fetcher.close()
        send = self._coordinator._do_heartbeat

        async def heartbeat() -> bool:
            sent = time.monotonic()
            if is_taken := bool(await send()):
                self.vouched = sent
            return is_taken

        self._coordinator._do_heartbeat = heartbeat

    @property
    def identity(self) -> tuple[str, int]:
        """Its id in the group, and the group's generation when it last joined."""
        return self._coordinator.member_id, self._coordinator.generation

    async def keep_alive(self) -> None:
        with self._subscription.fetch_context():  # aiokafka leaves the group if nothing polls
            pass
        self._coordinator.check_errors()

    def rejoin(self) -> None:
        self._coordinator.request_rejoin()

    async def last_commit(self, place: TopicPartition) -> tuple[int, str] | None:
        """Return the offset and its metadata.

        `committed` drops the metadata, and takes a coordinator that has moved, or is still
        loading, for one that knows of no commit.
        """
        coordinator = self._coordinator
        await coordinator.ensure_coordinator_known()
        asked = OffsetFetchRequest(coordinator.group_id, [(place.topic, [place.partition])])
        answer = await coordinator._send_req(asked)
        found = [entry for _, entries in answer.topics for entry in entries]
        if error := getattr(answer, "error_code", 0) or found[0][3]:
            coordinator.coordinator_dead()  # so that it is looked up again
            raise for_code(error)(coordinator.group_id)
        _, offset, metadata, _ = found[0]
        return (offset, metadata or "") if offset >= 0 else None


class _Uuid:
    encode = staticmethod(bytes)

    @staticmethod
    def decode(data: BytesIO) -> bytes:
        return data.read(16)


_TEXT, _TAGS = CompactString("utf-8"), ("tags", TaggedFields)


class _FirstTopic:
    """Reads an array of topics as far as the first one's id. Its partitions are not wanted."""

    @staticmethod
    def decode(data: BytesIO) -> tuple[int, str | None, bytes]:
        data.read(1)  # the array's length
        return Int16.decode(data), _TEXT.decode(data), _Uuid.decode(data)


class _TopicIdAnswer(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        (
            "brokers",
            CompactArray(("id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS),
        ),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("topic", _FirstTopic),
    )


class _TopicIdQuestion(RequestStruct):  # type: ignore[misc]
    """Version 10 of the Metadata request, the first with topic ids. aiokafka stops short of it."""

    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _TopicIdAnswer
    SCHEMA = Schema(
        ("topics", CompactArray(("id", _Uuid), ("name", _TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_authorized_operations", Boolean),
        ("include_topic_authorized_operations", Boolean),
        _TAGS,
    )


class _TopicIdRequest(Request[_TopicIdQuestion]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, topic: str) -> None:
        self._topic = topic

    def build(self, request_struct_class: Any) -> Any:
        return request_struct_class([(bytes(16), self._topic, {})], False, False, False, {})


class Fetched(NamedTuple):
    position: int  # the next offset that the consumer will hand out
    end: int | None  # of what is committed, in the broker's latest answer
    heard: float  # the wall-clock time of that answer


class Reader(AIOKafkaConsumer):  # type: ignore[misc]
    """A consumer outside any group."""

    async def topic_id(self, topic: str) -> str:
        """Return what differs if the topic is made anew. Before Kafka 2.8 it is only the name."""
        if (node := self._client.get_random_node()) is None:
            raise NodeNotReadyError("No broker is known")
        try:
            error, _, found = (await self._client.send(node, _TopicIdRequest(topic))).topic
        except NotImplementedError:
            return topic
        if error:
            raise for_code(error)(topic)
        return str(found.hex()) if any(found) else topic

    async def partitions_of(self, topic: str) -> set[int]:
        """`partitions_for_topic` knows only topics that are assigned."""
        await self._client.add_topic(topic)
        return set(self._client.cluster.partitions_for_topic(topic) or ())

    def on_new_metadata(self, callback: Callable[[], None]) -> None:
        self._client.cluster.add_listener(lambda _: callback())

    def fetched(self, place: TopicPartition) -> Fetched:
        state = self._subscription.subscription.assignment.state_value(place)
        return Fetched(state.position, state.lso, (state.timestamp or 0) / 1000)

    def gather(self, least_bytes: int, seconds: float) -> None:
        """Have the broker hold back its next answers until it has so much, or for so long."""
        self._fetcher._fetch_min_bytes = least_bytes
        self._fetcher._fetch_max_wait_ms = int(1000 * seconds)
