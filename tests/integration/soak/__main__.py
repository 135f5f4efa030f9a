"""Many seeded rounds of every disturbance on three brokers, an upgrade, and a watch on memory.

Usage: python -m tests.integration.soak [ROUNDS [FIRST_SEED]]
"""

import signal
import sys
import tempfile
import time

from stream import messages
from stream.daemon.process import DaemonProcess
from stream.kafka.topics import create_topics
from stream.settings import Settings
from tests import releases
from tests.benchmarks.workload import Workload, family
from tests.fleets import ticks
from tests.integration.broker import Cluster
from tests.integration.feeds import faulty_feed
from tests.integration.rig import Rig, metric
from tests.integration.soak.rounds import side_by_side

GROWTH = 1.1  # of memory, once every history is full
# Much of a round is waiting. But with ten on two cores, a daemon can run out of time to stop.
AT_ONCE = 6


def upgrade(kafka, release, source, stop):
    """A release may judge otherwise, so the output is not compared with a file's."""
    feed, fleet = faulty_feed(), ticks(600)
    with Rig(kafka.address, f"upgrade-{release}-{stop.name}.") as rig:
        old = rig.start("clean,soc", source=source, session_seconds=15)
        rig.send(feed[:6000] + fleet[:300])
        rig.until(lambda: metric(old, "gridsieve_messages_total"), 6300)
        rig.listen(2)
        rig.send(feed[6000:7000])
        old.process.send_signal(stop)
        old.process.wait()
        rig.send(feed[7000:] + fleet[300:])
        new = rig.start("clean,soc")
        wanted = {(r.series, r.ts) for r in feed}
        rig.until(lambda: wanted <= {(p.series, p.ts.timestamp()) for p in rig.winners()})
        rig.until(lambda: len({e.ts for e in rig.received[messages.SOC]}), len(fleet))
        since = feed[7000].ts
        measured = [p for p in rig.winners() if p.ts.timestamp() >= since and p.quality == "good"]
        assert all(point.low is not None for point in measured), "a series started cold"
        assert "warming_up" not in {e.quality for e in rig.estimates()[300:]}
        assert "6 restored" in new.log
        assert metric(new, "gridsieve_messages_total", role="clean") <= len(feed) - 6000
        assert metric(new, "gridsieve_duplicates_total") == 0
        assert rig.received[messages.DEAD_LETTERS] == []
    print(f"After {stop.name}, the new daemon carries on warm from {release}", flush=True)


def upgrades(kafka):
    for release in releases.ALL:
        with tempfile.TemporaryDirectory() as folder:
            source = releases.unpack(release, folder)
            for stop in (signal.SIGTERM, signal.SIGKILL):
                upgrade(kafka, release, source, stop)


def watch_memory(kafka):
    """Take 1,000 series through three more days, with faults and gaps."""
    create_topics(Settings(broker=kafka.address, prefix="memory."))
    work, sizes = Workload(kafka.address, "memory.", 1000, hour=0), []
    work.store_histories(time.time())
    flags = ["--broker", kafka.address, "--prefix", work.prefix, "--port", "0", "--roles", "clean"]
    with DaemonProcess(flags) as daemon:
        daemon.wait_until_ready()
        for sent, reading in enumerate(work.readings(3 * 1440, gaps=0.0001), 1):
            work.send(messages.RAW, *reading)
            if sent % 400_000 == 0:
                work.producer.flush()
                while metric(daemon, "gridsieve_messages_total") < sent:
                    time.sleep(1)
                # The system may drop 100 MB of the libraries' pages, which would hide a leak.
                memory = family(daemon.process.pid)[0].memory_info()
                sizes.append(round((memory.rss - memory.shared) / 1e6))
    print(f"MB of its own after each 400,000 readings: {sizes}")
    assert sizes[-1] < GROWTH * max(sizes[: len(sizes) // 2]), "memory keeps growing"


if __name__ == "__main__":
    rounds, first = map(int, [*sys.argv[1:], *["12", "1"][len(sys.argv) - 1 :]])
    seeds = range(first, first + rounds)
    for at in range(0, rounds, AT_ONCE):
        if not side_by_side(seeds[at : at + AT_ONCE]):
            sys.exit("A round has failed.")
    with Cluster() as broker:
        upgrades(broker)
        watch_memory(broker)
