"""Disturbances that must not change the output. The embedded broker cannot rebalance reliably."""

from contextlib import closing
from functools import partial

import pytest
from kafka import KafkaProducer

from stream import messages
from stream.kafka.connection import connection
from stream.kafka.listener import Listener
from stream.kafka.topics import CHANGELOGS
from tests.integration import ordeal as cases
from tests.integration.feeds import faulty_feed
from tests.integration.ordeal import Ordeal
from tests.integration.rig import apache_only, metric

pytestmark = apache_only
CASES = {
    "kill -9 at random": cases.kill_at_random,
    "kill -9 before a state": partial(cases.kill_in_checkpoint, moment="state"),
    "kill -9 before a commit": partial(cases.kill_in_checkpoint, moment="commit"),
    "kill -9 in a recovery": cases.kill_in_recovery,
    "a worker joins and leaves": cases.second_worker_joins_and_leaves,
    "a worker dies": cases.second_worker_dies,
    "a zombie": partial(cases.zombie, moment="state"),
    "the broker restarts": cases.broker_away,
    "a send fails": cases.failed_send,
    "compaction": cases.compaction,
    "poison": cases.poison,
}


@pytest.mark.parametrize("disturb", CASES.values(), ids=CASES)
def test_the_output_is_that_of_an_undisturbed_run(rig, kafka, disturb):
    disturb(ordeal := Ordeal(rig, kafka))
    ordeal.check()


def test_the_gaps_are_filled_when_bert_pin_returns(rig, kafka):
    ordeal = Ordeal(rig, kafka)
    for _ in range(8):
        ordeal.send()
    ordeal.caught_up()
    assert rig.received[messages.GAPS]
    assert "bert_pin" not in {point.method for point in rig.winners()}
    ordeal.check()
    ordeal.check_fills()


def test_the_probes_fail_while_a_worker_is_stuck(rig):
    def probe(daemon, route):
        return daemon.address and daemon.get(route)[0]

    daemon = rig.start("clean", sabotage="HANG:batch:1", stalled_seconds=3)
    rig.listen(4)
    assert probe(daemon, "/healthz") == 200  # idle is not stuck
    rig.send(faulty_feed()[:9])
    rig.until(lambda: probe(daemon, "/healthz"), 503)
    assert metric(daemon, "gridsieve_lag_messages") > 0
    daemon.process.kill()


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
