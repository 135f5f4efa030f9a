"""Partitions are recovered, served and given up one by one."""

import re
import time
from contextlib import closing

from kafka import KafkaConsumer

from stream import messages
from stream.kafka.connection import connection
from tests.integration.feeds import faulty_feed, undisturbed
from tests.integration.rig import Rig, apache_only, metric

FEED = faulty_feed()


def served(daemon):
    found = re.findall(r"clean is ready: partitions \[(.*)]", daemon.log)
    return found[-1] if found else None


def published_until(rig, count):
    rig.until(rig.winners, undisturbed(FEED[:count], inpaint=False)[0])


def test_a_worker_with_no_partition_stays_in_its_group_and_checkpoints_when_it_takes_over(kafka):
    with Rig(kafka.address, "spare.", partitions=1) as rig:
        first = rig.start("clean")
        spare = rig.start("clean", stalled_seconds=1.5)  # so it would leave after 4.5 s
        members, deadline = kafka.members("spare.gridsieve.clean"), time.monotonic() + 5.5
        rig.send(FEED[:300])
        published_until(rig, 300)
        time.sleep(max(deadline - time.monotonic(), 0))
        assert (kafka.members("spare.gridsieve.clean"), len(members)) == (members, 2)
        assert (served(spare), first.stop()) == ("", 0)
        rig.send(FEED[300:600])
        rig.until(lambda: kafka.commits("spare.gridsieve.clean"), [600])
        published_until(rig, 600)


@apache_only
def test_a_recovery_that_never_ends_holds_up_no_rebalance_and_is_cancelled(rig):
    slow = rig.start("clean", ready=False, sabotage="HANG:load:1")
    rig.until(lambda: "Sabotage" in slow.log)
    assert (slow.get("/readyz")[0], slow.get("/healthz")[0]) == (503, 200)
    other = rig.start("clean")
    rig.until(lambda: served(other), "2, 3")
    rig.send(FEED[:60])
    rig.until(lambda: bool(rig.winners()))
    assert slow.stop() == 0
    published_until(rig, 60)
    assert "took back" not in slow.log + other.log


@apache_only
def test_a_static_member_returns_from_its_cache_and_the_other_keeps_its_states(rig, tmp_path):
    def start(name):
        own = {"instance_id": name, "cache_dir": tmp_path / name, "session_seconds": 120}
        return rig.start("clean", **own)

    staying = start("a")
    rig.send(FEED[:1200])
    published_until(rig, 1200)
    restarting = start("b")
    rig.until(lambda: (served(staying), served(restarting)), ("0, 1", "2, 3"))
    rig.send(FEED[1200:2400])
    published_until(rig, 2400)
    assert (restarting.stop(), staying.log.count("is ready")) == (0, 2)

    (file,) = tmp_path.glob("b/*/*.lmdb")
    zstd = b"\x28\xb5\x2f\xfd"  # how each state begins. It finds this out only if it uses them.
    file.write_bytes(file.read_bytes().replace(zstd, bytes(4)))
    rig.send(FEED[2400:3600])
    restarting = start("b")
    published_until(rig, 3600)
    assert served(restarting) == "2, 3"
    assert "lmdb is damaged" in restarting.log
    assert staying.log.count("is ready") == 2  # there was no rebalance
    assert metric(staying, "gridsieve_duplicates_total") == 0


@apache_only
def test_a_worker_waits_for_those_of_an_older_release_to_leave(rig, kafka):
    group = f"{rig.prefix}gridsieve.clean"
    options = connection(rig.broker) | {"group_id": group, "enable_auto_commit": False}
    with closing(KafkaConsumer(rig.prefix + messages.RAW, **options)) as older:
        rig.until(lambda: bool(older.poll(100) or older.assignment()))
        daemon = rig.start("clean", ready=False)
        rig.until(lambda: "Waiting for the workers of another release" in daemon.log)
        assert daemon.get("/readyz")[0] == 503
    daemon.wait_until_ready()
    assert "ERROR" not in daemon.log


@apache_only
def test_a_broken_model_stops_its_worker_and_loses_no_request(rig, kafka):
    broken = rig.start("clean,inpaint", sabotage="FAIL:model:1")
    rig.send(FEED)
    rig.until(broken.process.poll, 1)
    assert "BERT-PIN is broken" in broken.log.splitlines()[-1]
    rig.listen()
    assert rig.received[messages.GAPS]
    assert rig.received[messages.DEAD_LETTERS] == []
    assert not any(kafka.commits(f"{rig.prefix}gridsieve.inpaint"))
