"""An input whose log is replaced, trimmed or transactional, and a changelog that would expire."""

from contextlib import closing

import pytest
from kafka import KafkaProducer, TopicPartition

from stream import messages
from stream.daemon.run import run
from stream.errors import InputError
from stream.kafka.connection import connection
from stream.kafka.sender import Sender
from stream.kafka.topics import CHANGELOGS, prepare_topics
from stream.messages import reading_json
from stream.settings import Settings
from tests.integration.feeds import undisturbed
from tests.integration.ordeal import send_aborted
from tests.integration.rig import apache_only, metric
from tests.series import load, readings

pytestmark = apache_only
FEED = readings(load(days=30))


def published_until(rig, count):
    rig.until(rig.winners, undisturbed(FEED[:count], inpaint=False)[0])


def test_no_reading_is_skipped_when_the_input_is_made_anew_or_changed(rig, kafka, tmp_path):
    """Each new log soon passes the old offset, so its end does not give it away."""
    raw, own = rig.prefix + messages.RAW, f"{rig.prefix}own"
    daemon = rig.start("clean")
    rig.send(FEED[:100])
    published_until(rig, 100)
    kafka.make_anew(raw)
    rig.send(FEED[100:300])
    published_until(rig, 300)
    assert daemon.stop() == 0

    kafka.make_anew(raw)
    rig.send(FEED[300:700])
    daemon = rig.start("clean")
    published_until(rig, 700)
    assert daemon.stop() == 0

    with kafka.admin() as admin:
        admin.create_topics({own: {"num_partitions": 4}}, wait_for_metadata=True)
    with Sender(rig.broker) as sender:
        for reading in FEED[700:1500]:
            sender.send(own, reading.series, reading_json(reading))
    (config := tmp_path / "own.toml").write_text(f'[input]\ntopic = "{own}"')
    daemon = rig.start("clean", config=config)
    published_until(rig, 1500)
    assert metric(daemon, "gridsieve_duplicates_total") == 0
    assert rig.received[messages.DEAD_LETTERS] == []


def test_aborted_input_is_left_out_and_deleted_input_is_reported(rig, kafka):
    raw, daemon = rig.prefix + messages.RAW, rig.start("clean")
    rig.send(FEED[:50])
    send_aborted(rig, FEED[60:70])
    rig.send(FEED[50:55])
    send_aborted(rig, FEED[60:70])
    published_until(rig, 55)
    rig.until(lambda: metric(daemon, "gridsieve_messages_total"), 55)
    rig.until(lambda: max(kafka.commits(f"{rig.prefix}gridsieve.clean")), 77)  # past the marker
    assert daemon.stop() == 0

    with closing(KafkaProducer(**connection(rig.broker))) as producer:
        sent = [producer.send(raw, reading_json(r), r.series.encode()) for r in FEED[55:80]]
        partition = sent[-1].get(30).partition
    with kafka.admin() as admin:
        admin.delete_records({TopicPartition(raw, partition): 97})
    daemon = rig.start("clean")
    rig.until(lambda: FEED[79].ts in {point.ts.timestamp() for point in rig.winners()})
    rig.until(lambda: len(rig.received[messages.DEAD_LETTERS]), 1)
    (letter,) = rig.received[messages.DEAD_LETTERS]
    assert (letter.topic, letter.partition, letter.offset) == (raw, partition, 77)
    assert "offsets 77 to 96 were deleted" in letter.cause
    assert letter.cause in daemon.log
    assert metric(daemon, "gridsieve_lost_messages_total") == 20


def test_a_changelog_whose_state_would_expire_is_refused(rig, kafka):
    settings = Settings(broker=rig.broker, prefix=rig.prefix, roles=("soc",))
    changelog = rig.prefix + CHANGELOGS["soc"]
    for policy in ("delete", "compact,delete"):
        kafka.configure(changelog, {"cleanup.policy": policy})
        with pytest.raises(InputError, match=f"{changelog} has cleanup.policy={policy},"):
            run(settings)
    kafka.configure(changelog, {"retention.ms": "-1"})
    prepare_topics(settings)
