"""Send and read `load.edits`, and the backfill snapshots on `load.history`."""

import difflib
import time
import zlib
from collections.abc import Iterable
from contextlib import closing, suppress
from typing import Any

import msgspec
from kafka import KafkaConsumer, TopicPartition
from kafka.errors import KafkaError

from stream import messages
from stream.errors import InputError
from stream.json_text import parse_json
from stream.kafka import decoding
from stream.kafka.connection import CONNECT_SECONDS, Broker, connection, settings_of
from stream.kafka.listener import Listener
from stream.kafka.partitioning import HASHES
from stream.kafka.sender import Sender
from stream.kafka.topics import create_topics
from stream.messages import BackfillSnapshot, Edit, encode
from stream.snapshots import Snapshot, pack, unpack
from stream.timestamps import to_datetime

HISTORY_VERSION = 1
TEXTS = ("by", "note", "id", "match", "under")  # of an edit
LARGEST_STATE = 16 << 20  # bytes; a series' state is under a twentieth of that
SEARCHED = (2000, 100_000)  # the latest points of a partition, among which a name is looked for


def decode_edit(payload: bytes | None) -> Edit:
    """Raises InputError, with the cause."""
    body = parse_json(payload)
    if not isinstance(body, dict):
        raise InputError("an edit is a JSON object")
    fields: dict[str, Any] = {
        name: to_datetime(decoding.time_of(body, name))
        for name in ("start", "end")
        if name == "start" or body.get(name) is not None
    }
    fields |= {name: str(body[name]) for name in TEXTS if body.get(name) is not None}
    value = decoding.number_of(body.get("value"), "value")
    action: Any = str(body.get("action"))[:40]
    is_wide = (fields.get("match") or fields.get("under")) and not body.get("series")
    return Edit("" if is_wide else decoding.name_of(body, "series"), action, value=value, **fields)


def send_edits(broker: Broker, edits: Iterable[Edit]) -> None:
    """Put edits on `load.edits`. The daemon applies them now, or when it next runs."""
    settings = settings_of(broker)
    create_topics(settings, [topic := settings.topic(messages.EDITS)])
    with Sender(settings) as sender:
        for edit in edits:
            sender.send(topic, edit.subject, encode(edit.identified()))


def read_edits(broker: Broker) -> list[Edit]:
    """Return all that can be read, in the order of each series. The daemon reports the rest."""
    edits = []
    with Listener(broker, [settings_of(broker).topic(messages.EDITS)], from_start=True) as listener:
        for _, payload in (message for batch in listener.backlog() for message in batch):
            with suppress(InputError):
                edits.append(decode_edit(payload))
    return edits


def backfill_json(series: str, snapshot: Snapshot, revision: int = 1) -> bytes:
    return encode(
        BackfillSnapshot(HISTORY_VERSION, series, zlib.compress(pack(snapshot)), revision)
    )


def decode_backfill(payload: bytes | None) -> BackfillSnapshot:
    try:
        backfill = msgspec.json.decode(payload or b"", type=BackfillSnapshot)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not a message of `gridsieve backfill`: {error}") from None
    if backfill.version > HISTORY_VERSION:
        raise InputError(f"it is in format {backfill.version}. Upgrade the daemon")
    return backfill


def state_in(backfill: BackfillSnapshot) -> Snapshot:
    try:
        return unpack(zlib.decompressobj().decompress(backfill.state, LARGEST_STATE), Snapshot)
    except (ValueError, zlib.error) as error:
        raise InputError(f"its state is damaged: {error}") from None


def warn_if_unknown(broker: Broker, series: str) -> str | None:
    """Return a warning if `load.clean` has had no point of a series lately, as after a typo."""
    topic = settings_of(broker).topic(messages.CLEAN)
    names: set[str] = set()
    options = {"enable_auto_commit": False, "fetch_max_wait_ms": 50, "max_poll_records": 5000}
    with suppress(KafkaError), closing(KafkaConsumer(**connection(broker), **options)) as consumer:
        places = [TopicPartition(topic, p) for p in sorted(consumer.partitions_for_topic(topic))]
        if not places:
            return None
        own = places[HASHES["murmur2"](series.encode()) % len(places)]
        for some, count in (*(([own], count) for count in SEARCHED), (places, SEARCHED[0])):
            if series in (names := names | _recent_names(consumer, some, count)):
                return None
        nearest = "".join(
            f' Did you mean "{n}"?' for n in difflib.get_close_matches(series, names, 1)
        )
        return f'{topic} has no recent point of "{series}", so the edit waits for one.{nearest}'
    return None


def _recent_names(consumer: KafkaConsumer, places: list[TopicPartition], count: int) -> set[str]:
    firsts, ends = consumer.beginning_offsets(places), consumer.end_offsets(places)
    consumer.assign(places)
    for place in places:
        consumer.seek(place, max(firsts[place], ends[place] - count))
    keys, deadline = set(), time.monotonic() + CONNECT_SECONDS
    while time.monotonic() < deadline and any(consumer.position(p) < ends[p] for p in places):
        keys |= {record.key for records in consumer.poll(100).values() for record in records}
    return {key.decode(errors="replace") for key in keys if key}
