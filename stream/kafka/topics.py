"""Create the topics that are missing, and check the changelogs. None is ever changed."""

import logging
import time
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress

from kafka import KafkaAdminClient
from kafka.admin import ConfigResource
from kafka.errors import AuthorizationError, CoordinatorNotAvailableError, TopicAlreadyExistsError

from stream import messages
from stream.errors import BrokerError, InputError
from stream.kafka.connection import broker_errors, connection
from stream.settings import Role, Settings

log = logging.getLogger(__name__)
SOURCES: dict[str, str] = {
    "clean": messages.RAW,
    "inpaint": messages.GAPS,
    "soc": messages.TICKS,
    "notify": messages.ALERTS,
    "reconcile": messages.VERDICTS,
}
CHANGELOGS: dict[str, str] = {
    "clean": "gridsieve.clean.changelog",
    "soc": "gridsieve.soc.changelog",
    "reconcile": "gridsieve.reconcile.changelog",
}
OUTPUTS: dict[Role, tuple[str, ...]] = {
    "clean": (
        messages.CLEAN,
        messages.GAPS,
        messages.DAILY,
        messages.ALERTS,
        messages.DEAD_LETTERS,
    ),
    "inpaint": (messages.CLEAN, messages.DEAD_LETTERS),
    "soc": (messages.SOC, messages.ALERTS, messages.DEAD_LETTERS),
    "sink": (messages.DEAD_LETTERS,),
    "notify": (messages.DEAD_LETTERS,),
    "relay": (messages.RAW, messages.DEAD_LETTERS),
    "reconcile": (messages.CLEAN, messages.DAILY, messages.ALERTS, messages.DEAD_LETTERS),
}
NOTIFY_CHANGELOG = "gridsieve.notify.changelog"  # of one partition, whatever `alerts` has
SINK_SOURCES = (messages.CLEAN, messages.DAILY, messages.ALERTS, messages.SOC)
UNKNOWN_TOMBSTONE_SECONDS = 3600  # taken if a topic's settings cannot be read; Kafka's is a day
SPREADING_SECONDS = 30  # within which every broker hears of a new topic
EMBEDDED_CLUSTER = "mockCluster"  # how the id of librdkafka's in-memory cluster starts


def workers_of(settings: Settings, role: Role) -> list[str]:
    """Return the names of a role's workers. Each reads one topic, in a group of its own."""
    if role == "relay":
        return [f"relay.{source.topic}" for source in settings.relayed]
    return [f"sink.{topic}" for topic in SINK_SOURCES] if role == "sink" else [role]


def source_of(settings: Settings, role: str) -> str:
    """Return the topic that a worker reads: the user's own, which takes no prefix, or ours."""
    role, _, topic = role.partition(".")
    if topic:
        return topic if role == "relay" else settings.topic(topic)
    own = {"clean": settings.input.topic, "soc": settings.tick_input.topic}.get(role)
    return own or settings.topic(SOURCES[role])


@contextmanager
def _admin(settings: Settings) -> Iterator[KafkaAdminClient | None]:
    """Yield None for the embedded broker, which makes topics on first use and has no settings."""
    options = connection(settings)
    with broker_errors(settings):
        with closing(KafkaAdminClient(**options)) as admin:
            cluster = admin.describe_cluster().get("cluster_id") or ""
        if cluster.startswith(EMBEDDED_CLUSTER):
            yield None
            return
        with closing(KafkaAdminClient(**options | {"api_version": None})) as admin:
            yield admin


def create_topics(settings: Settings, needed: Collection[str] = ()) -> None:
    """Make every topic that this login may. Raises if it can neither see nor make one `needed`.

    Each changelog gets as many partitions as its source.
    """
    with _admin(settings) as admin:
        if admin:
            _create_missing(admin, settings, needed)


def prepare_topics(settings: Settings) -> None:
    """Make sure of the topics that this process's roles use."""
    roles, logs = settings.active_roles, CHANGELOGS | {"notify": NOTIFY_CHANGELOG}
    changelogs = [settings.topic(logs[role]) for role in roles if role in logs]
    sources = [source_of(settings, name) for role in roles for name in workers_of(settings, role)]
    outputs = [settings.topic(name) for role in roles for name in OUTPUTS[role]]
    with _admin(settings) as admin:
        if admin:
            _create_missing(admin, settings, [*sources, *outputs, *changelogs])
            for changelog in changelogs:
                _check_changelog(changelog, _configs(admin, changelog))


def may_consume(settings: Settings, worker: str) -> bool:
    """Say whether this login may see a worker's topic and group, as an older one may not."""
    with _admin(settings) as admin:
        try:
            if admin:
                admin.list_group_offsets(settings.topic(f"gridsieve.{worker}"))
        except AuthorizationError:
            return False
        except CoordinatorNotAvailableError:  # of a new cluster, which checks the right first
            pass
    return may_see(settings, source_of(settings, worker))


def may_see(settings: Settings, topic: str) -> bool:
    with _admin(settings) as admin:
        return not admin or topic in admin.list_topics()


def tombstone_seconds(settings: Settings, topic: str) -> float:
    """Return how long a compacted topic shows that a record was deleted."""
    with _admin(settings) as admin:
        found = _configs(admin, topic).get("delete.retention.ms") if admin else None
    return int(found) / 1000 if found else UNKNOWN_TOMBSTONE_SECONDS


def _configs(admin: KafkaAdminClient, topic: str) -> dict[str, str]:
    """Return a topic's settings, or none if this login may not see them."""
    with suppress(AuthorizationError):
        found = admin.describe_configs([ConfigResource("topic", topic)], config_filter="all")
        return {name: c["value"] for name, c in found.get("topic", {}).get(topic, {}).items()}
    return {}


def _check_changelog(topic: str, configs: dict[str, str]) -> None:
    if (policy := configs.get("cleanup.policy")) is None:
        log.warning("Cannot check that %s is compacted, without the right DescribeConfigs", topic)
    elif "delete" in policy and {configs.get(f"retention.{x}") for x in ("ms", "bytes")} != {"-1"}:
        raise InputError(
            f"{topic} has cleanup.policy={policy}, so the broker would delete the state in it. "
            "Set cleanup.policy=compact."
        )
    elif "compact" not in policy:
        log.warning("%s will grow without end. Set cleanup.policy=compact", topic)


def _create_missing(admin: KafkaAdminClient, settings: Settings, needed: Collection[str]) -> None:
    existing = set(admin.list_topics())
    inputs = settings.input, settings.tick_input, *settings.relayed
    for own in {source.topic for source in inputs} - {None} - existing:
        if not needed or own in needed:
            known = ", ".join(sorted(existing))[:400] or "none"
            raise InputError(
                f'There is no topic "{own}" at {settings.broker}. Its topics are {known}.'
            )
    names = [*messages.TOPICS, CHANGELOGS["clean"], CHANGELOGS["soc"]]
    names += [NOTIFY_CHANGELOG] * ("notify" in settings.active_roles)
    if settings.assets or "reconcile" in settings.roles:
        names += messages.VERDICTS, CHANGELOGS["reconcile"]
    for name in names:
        if (topic := settings.topic(name)) not in existing:
            try:
                _create(admin, settings, name, existing)
                existing.add(topic)
            except AuthorizationError:
                if topic in needed:
                    raise BrokerError(
                        f"This login can neither see nor create the topic {topic}. "
                        "docs/operation.md lists the rights that it needs."
                    ) from None


def _partitions(admin: KafkaAdminClient, topic: str) -> int:
    """Count those of a topic that exists. The broker that is asked may not have heard of it yet."""
    deadline = time.monotonic() + SPREADING_SECONDS
    while not (found := admin.describe_topics([topic])[0]["partitions"]):
        if time.monotonic() > deadline:
            raise BrokerError(f"The topic {topic} was made, but a broker does not know of it.")
        time.sleep(0.1)
    return len(found)


def _create(admin: KafkaAdminClient, settings: Settings, name: str, existing: set[str]) -> None:
    topic: dict[str, object] = {
        "num_partitions": settings.partitions,
        "replication_factor": settings.replication or -1,
    }
    if name in (messages.EDITS, messages.AUDIT):
        topic["configs"] = {"retention.ms": "-1", "retention.bytes": "-1"}
    for role, changelog in CHANGELOGS.items():
        if name == changelog:
            if (source := source_of(settings, role)) not in existing:
                return  # it is another login's, which must make this too
            topic["num_partitions"] = _partitions(admin, source)
            # Only closed segments are compacted, and recovery reads all that is left.
            topic["configs"] = {"cleanup.policy": "compact", "segment.bytes": str(64 << 20)}
    if name == NOTIFY_CHANGELOG:
        topic["num_partitions"] = 1
        topic["configs"] = {"cleanup.policy": "compact", "segment.bytes": str(16 << 20)}
    with suppress(TopicAlreadyExistsError):  # another worker was quicker
        admin.create_topics({settings.topic(name): topic}, wait_for_metadata=True)
