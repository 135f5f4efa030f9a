"""Disturbances that must not change the output. The embedded broker cannot rebalance reliably."""

import signal
from contextlib import closing

from kafka import KafkaAdminClient, KafkaProducer
from kafka.admin import ConfigResource

from stream import messages
from stream.client import Listener, connection
from stream.daemon.topics import CHANGELOGS
from tests.integration.feeds import faulty_feed, undisturbed
from tests.integration.rig import apache_only, metric

pytestmark = apache_only


def consumed(daemon):
    return metric(daemon, "gridsieve_messages_total", role="clean")


def test_kill_9_loses_nothing_and_the_worker_fills_the_gaps_when_it_returns(rig):
    feed = faulty_feed()
    daemon = rig.start("clean")
    rig.send(feed[:4000])
    rig.until(lambda: metric(daemon, "gridsieve_checkpoints_total") > 0)
    rig.send(feed[4000:8000])
    daemon.process.kill()
    rig.send(feed[8000:])
    rig.start("clean")
    points, alerts = undisturbed(feed)
    rig.until(rig.alerts, alerts)
    rig.until(rig.winners, undisturbed(feed, inpaint=False)[0])
    rig.start("inpaint")
    rig.until(rig.winners, points)


def test_a_second_worker_may_join_be_paused_past_its_session_and_leave(rig):
    feed = faulty_feed()
    first = rig.start("clean")
    rig.send(feed[:2000])
    second = rig.start("clean", checkpoint_seconds=5)
    rig.send(feed[2000:4000])
    rig.until(lambda: consumed(second) > 0)
    second.process.send_signal(signal.SIGSTOP)
    try:
        rig.send(feed[4000:7000])
        rig.until(rig.winners, undisturbed(feed[:7000], inpaint=False)[0])
        rig.listen(2)  # the first worker stores newer state than the zombie has
    finally:
        second.process.send_signal(signal.SIGCONT)
    rig.until(lambda: second.log.count("is ready"), 2)
    rig.send(feed[7000:9000])
    assert first.stop() == 0
    rig.send(feed[9000:])
    points, alerts = undisturbed(feed, inpaint=False)
    rig.until(rig.winners, points)
    rig.until(rig.alerts, alerts)


def test_a_failed_send_stops_the_daemon_with_nothing_committed(rig):
    feed, clean = faulty_feed()[:3000], rig.prefix + messages.CLEAN

    def limit_messages_to(size):
        with closing(KafkaAdminClient(**connection(rig.broker) | {"api_version": None})) as admin:
            admin.alter_configs([ConfigResource("topic", clean, {"max.message.bytes": str(size)})])

    limit_messages_to(100)
    daemon = rig.start("clean")
    rig.send(feed)
    rig.until(daemon.process.poll, 1)
    assert "was not delivered" in daemon.log.splitlines()[-1]
    limit_messages_to(1 << 20)
    rig.start("clean")
    rig.until(rig.winners, undisturbed(feed, inpaint=False)[0])


def test_state_of_a_newer_format_is_refused_and_left_as_it_is(rig):
    changelog, future = rig.prefix + CHANGELOGS["clean"], b"\x63\x00 from a later release"
    with closing(KafkaProducer(**connection(rig.broker))) as producer:
        producer.send(changelog, future, b"0:feeder-0").get(30)
    rig.send(faulty_feed()[:100])
    daemon = rig.start("clean", ready=False)
    rig.until(daemon.process.poll, 1)
    assert "upgrade this worker" in daemon.log.splitlines()[-1]
    with Listener(rig.broker, [changelog], from_start=True) as listener:
        assert listener.poll(5) == [(changelog, future)]
    assert rig.received[messages.CLEAN] == []
