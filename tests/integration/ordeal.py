"""Disturbances that must not change the output, for the tests and for `make soak`.

Some series come in order, and all that is published of them must be the same. Others come late,
with corrections and edits, and their winners must be those of timely delivery. Related series,
if any, must come out as `clean --assets` has them.

Each finds one daemon running, and leaves one.
"""

import random
import signal
import tempfile
import threading
import time
from datetime import timedelta
from pathlib import Path

from confluent_kafka import Producer
from msgspec.structs import replace

from stream import messages
from stream.cleaning.offline import clean_readings
from stream.kafka.topics import CHANGELOGS
from stream.messages import Reading, encode, reading_json
from stream.settings import Settings
from stream.timestamps import DAY
from tests import families
from tests.arrivals import differences, told, told_days
from tests.fleets import estimate, ticks
from tests.integration.feeds import UNRULY, faulty_feed, unruly_feed
from tests.integration.rig import by_series, metric
from tests.series import answered, inpainter, winners

MODELS = threading.Lock()  # rounds in other threads share them
RELATED = tuple(families.ASSETS.groups)
APART = (*UNRULY, *RELATED)
FLEETS = ("northern", "southern")
POISON = (b"", b"{oops", b"\xff\xfe", b"[" * 5000, b'{"series": "feeder", "ts": "soon"}')


class Ordeal:
    """Feeds a daemon in portions, and knows what an undisturbed run would publish."""

    def __init__(self, rig, kafka, seed=0, days=20, assets=None):
        self.rig, self.kafka, self.rng = rig, kafka, random.Random(seed)
        self._readings = faulty_feed(days=days, seed=seed)
        self._unruly, self._edits = unruly_feed(days, seed)
        self._unruly.sort(key=lambda arrival: arrival[0])
        self._unruly_sent, self._edits_sent = [], []
        self._settings = {"assets": assets} if assets else {}
        self.roles = ("clean", "soc", *["reconcile"] * bool(assets))
        self._related, self._related_sent = families.eventful(days, seed) if assets else [], []
        self._ticks = [ticks(40 * days, name, seed + n) for n, name in enumerate(FLEETS)]
        self._sent = 0  # readings
        self._published, self._looked_at = set(), 0
        self.poisoned = 0
        self.daemon = self.start()

    def start(self, sabotage="", ready=True, **settings):
        if len(self.rig.daemons) % 2:  # every other one keeps its histories compressed
            settings["pack_above"] = 0
        return self.rig.start("clean,soc", ready, sabotage, **settings | self._settings)

    def _ticks_until(self, readings):
        return readings * len(self._ticks[0]) // len(self._readings)

    def send(self, most=900):
        first, self._sent = self._sent, self._sent + self.rng.randint(most // 3, most)
        assert self._sent < len(self._readings), "the feed is too short for these disturbances"
        span = slice(self._ticks_until(first), self._ticks_until(self._sent))
        now, count = self._readings[self._sent].ts, len(self._unruly_sent)
        self._unruly_sent += (unruly := [r for at, r in self._unruly[count:] if at < now])
        self._related_sent += (
            related := [r for r in self._related[len(self._related_sent) :] if r.ts < now]
        )
        # Some edits are for what is yet to come, and some for what has passed.
        until = now + self.rng.uniform(-2, 1) * DAY
        edits = [e for e in self._edits[len(self._edits_sent) :] if e.start.timestamp() < until]
        self._edits_sent += edits
        ticks = [tick for fleet in self._ticks for tick in fleet[span]]
        self.rig.send([*unruly, *related, *self._readings[first : self._sent], *ticks, *edits])

    def unsent(self):
        return self._readings[self._sent :]

    def send_until(self, happened):
        while not happened():
            self.send(300)
            self.rig.listen(0.5)

    def caught_up(self):
        """Wait until the last reading of each series has been published.

        Those cover all the partitions, and are sent last. So all the other readings have been read.
        """
        wanted = {r.series: r.ts for r in self._readings[: self._sent][-300:]}.items()

        def has_come():
            new = self.rig.received[messages.CLEAN][self._looked_at :]
            self._published.update((point.series, point.ts.timestamp()) for point in new)
            self._looked_at += len(new)
            return wanted <= self._published

        self.rig.until(has_come)

    def check_fills(self):
        """After `check`, start BERT-PIN. The points and the last month's days get its fills."""
        rig, wanted = self.rig, self._filled
        since = wanted.days[-1].ts - timedelta(30)
        rig.start("inpaint", **self._settings)
        rig.until(lambda: _orderly(rig.winners()), by_series(wanted.points))
        rig.until(
            lambda: told_days(d for d in _orderly(rig.received[messages.DAILY]) if d.ts > since),
            told_days(day for day in wanted.days if day.ts > since),
        )
        self._check_related(inpainter(), since)

    def _check_related(self, model, since=None):
        with MODELS:
            wanted = families.cleaned(self._related_sent, model=model)

        def own(published):
            return [e for e in published if e.series in RELATED and (not since or e.ts > since)]

        rig, days = self.rig, told_days(own(wanted.days))
        rig.until(lambda: differences(told(own(rig.winners())), told(own(wanted.points))), [])
        rig.until(lambda: differences(told_days(own(rig.received[messages.DAILY])), days), [])

    def check(self):
        """Send a last portion, and compare all that was published with an undisturbed run's."""
        self.send()
        rig, done = self.rig, self._ticks_until(self._sent)
        with MODELS:
            out = clean_readings(self._readings[: self._sent], Settings(), inpainter())
            timely = sorted(self._unruly_sent, key=lambda reading: reading.ts)
            wanted = clean_readings(timely, Settings(), inpainter(), edits=self._edits_sent)
            # BERT-PIN is away, so the days have their first fills.
            days = clean_readings(self._readings[: self._sent], Settings(), None).days
            unruly_days = clean_readings(timely, Settings(), None, edits=self._edits_sent).days
            self._filled = out
            fleets = [estimate(fleet[:done]) for fleet in self._ticks]
        estimates = {encode(e) for fleet in fleets for e in fleet.estimates}
        self.caught_up()
        rig.until(lambda: sorted(estimates ^ set(map(encode, rig.received[messages.SOC])))[:9], [])
        rig.until(
            lambda: set(map(encode, _orderly(rig.received[messages.DAILY]))),
            set(map(encode, days)),
        )
        alerts = {alert for each in (out, *fleets) for alert in each.alerts}
        rig.until(lambda: {alert for alert in rig.alerts() if alert.source not in APART}, alerts)

        def points():
            requests = list({encode(r): r for r in rig.received[messages.GAPS]}.values())
            fills = answered(requests)
            return by_series(
                winners([p for p in rig.received[messages.CLEAN] if p.revision] + fills)
            )

        rig.until(lambda: _orderly(points()), by_series(out.points))
        # An edit ahead gives the forecasts of a silence a revision, so those are left out here.
        latest = {point.series: point.ts for point in wanted.points}
        rig.until(
            lambda: differences(
                told(p for p in points() if p.series in latest and p.ts <= latest[p.series]),
                told(wanted.points),
            ),
            [],
        )
        found = rig.received[messages.DAILY]
        rig.until(lambda: told_days(d for d in found if d.series in UNRULY), told_days(unruly_days))
        self._check_related(None)
        letters = rig.received[messages.DEAD_LETTERS]
        rig.until(
            lambda: len(
                {(x.topic, x.partition, x.offset, x.value) for x in letters if x.key not in UNRULY}
            ),
            self.poisoned,
        )
        live = [p for p in rig.received[messages.CLEAN] if p.revision]
        assert len({(p.series, p.ts, p.revision) for p in live}) == len(set(map(encode, live)))


def _orderly(published):
    return [each for each in published if each.series not in APART]


def _start_victim(ordeal, sabotage):
    """With a backlog to work on, it may come to its moment before it is seen to be ready."""
    victim = ordeal.start(sabotage, ready=False)
    ordeal.rig.until(
        lambda: (
            "Sabotage" in victim.log
            or all(f"{role} is ready" in victim.log for role in ("clean", "soc"))
        )
    )
    return victim


def kill_at_random(ordeal):
    for _ in range(2):
        ordeal.send()
        time.sleep(ordeal.rng.uniform(0, 1.5))
    ordeal.daemon.process.kill()
    ordeal.send()
    ordeal.daemon = ordeal.start()


def kill_in_checkpoint(ordeal, moment=None):
    moment = moment or ordeal.rng.choice(["output", "journal", "state", "commit", "delete"])
    assert ordeal.daemon.stop() == 0, ordeal.daemon.log
    ordeal.daemon = _start_victim(ordeal, f"KILL:{moment}:{ordeal.rng.randint(2, 4)}")
    ordeal.send_until(ordeal.daemon.process.poll)
    assert "Sabotage" in ordeal.daemon.log
    ordeal.daemon = ordeal.start()


def kill_in_recovery(ordeal):
    ordeal.send()
    ordeal.caught_up()
    assert ordeal.daemon.stop() == 0
    victim = ordeal.start(f"KILL:recovery:{ordeal.rng.randint(1, 4)}", ready=False)
    ordeal.send()
    ordeal.rig.until(victim.process.poll, -signal.SIGKILL)
    ordeal.daemon = ordeal.start()


def second_worker_joins_and_leaves(ordeal):
    ordeal.send()
    second = ordeal.start(ready=False)
    ordeal.send()
    second.wait_until_ready()
    ordeal.send_until(lambda: metric(second, "gridsieve_messages_total", role="clean"))
    ordeal.send()
    leaving, ordeal.daemon = ordeal.rng.sample([ordeal.daemon, second], 2)
    assert leaving.stop() == 0


def second_worker_dies(ordeal):
    ordeal.send()
    second = ordeal.start()
    ordeal.send_until(lambda: metric(second, "gridsieve_checkpoints_total", role="clean"))
    ordeal.send()
    second.process.kill()
    ordeal.send()
    ordeal.caught_up()


def zombie(ordeal, moment=None):
    """It is paused within a checkpoint, and finishes that after its successor has stored more."""
    moment = moment or ordeal.rng.choice(["journal", "state", "commit", "delete"])
    second = _start_victim(ordeal, f"STOP:{moment}:2")
    try:
        ordeal.send_until(lambda: "Sabotage" in second.log)
        for _ in range(2):
            ordeal.send()
            ordeal.caught_up()
            ordeal.rig.listen(1.5)
    finally:
        readied = second.log.count("clean is ready")
        second.process.send_signal(signal.SIGCONT)
    ordeal.rig.until(lambda: second.log.count("clean is ready") > readied)
    ordeal.send()
    assert ordeal.daemon.stop() == 0
    ordeal.daemon = second


def broker_away(ordeal, seconds=0):
    ordeal.send()
    ordeal.kafka.stop()
    time.sleep(seconds)
    ordeal.kafka.start()
    ordeal.send()
    ordeal.caught_up()
    ordeal.daemon.check()


def stopped_with_no_broker(ordeal):
    """It cannot store its work, and must end by itself all the same."""
    ordeal.send()
    ordeal.kafka.stop()
    assert ordeal.daemon.stop() in (0, 1)
    assert "CancelledError" not in ordeal.daemon.log
    ordeal.kafka.start()
    ordeal.daemon = ordeal.start()


def failed_send(ordeal):
    topic = ordeal.rig.prefix + ordeal.rng.choice([messages.CLEAN, CHANGELOGS["clean"]])
    ordeal.send()
    ordeal.caught_up()
    ordeal.kafka.configure(topic, {"max.message.bytes": "100"})
    ordeal.send_until(ordeal.daemon.process.poll)
    assert ordeal.daemon.process.poll() == 1
    assert "was not delivered" in ordeal.daemon.log.splitlines()[-1]
    ordeal.kafka.configure(topic, {"max.message.bytes": str(1 << 20)})
    ordeal.daemon = ordeal.start()


def compaction(ordeal):
    """A daemon keeps nothing on disk, so its successor has only the compacted changelogs."""
    topics = [ordeal.rig.prefix + CHANGELOGS[role] for role in ordeal.roles]
    eager = {"segment.ms": "500", "min.cleanable.dirty.ratio": "0.0", "delete.retention.ms": "2000"}
    for topic in topics:
        ordeal.kafka.configure(topic, eager)

    def has_compacted():
        files = ordeal.kafka.folders[0].glob(f"logs/{topics[0]}-*/*.deleted")
        return len({file.parent for file in files}) >= 3

    for _ in range(4):
        ordeal.send()
        ordeal.rig.listen(1)
    ordeal.send_until(has_compacted)
    ordeal.daemon.process.kill()
    for topic in topics:
        ordeal.kafka.configure(topic, {"delete.retention.ms": "86400000"})
    ordeal.daemon = ordeal.start()


def poison(ordeal):
    cursed = Reading("cursed", 1_772_366_400, 1.0), replace(ticks(1)[0], fleet="cursed")
    for payload in POISON:
        ordeal.send(200)
        ordeal.rig.send([payload, *cursed])
        ordeal.poisoned += 3
    ordeal.rig.listen(1.5)
    ordeal.daemon.process.kill()  # so that they are met in the journal too
    ordeal.daemon = ordeal.start()


def send_aborted(rig, readings):
    """Write readings in a transaction, and abort it."""
    options = {"transactional.id": rig.prefix, "partitioner": "murmur2", "log_level": 0}
    producer = Producer({"bootstrap.servers": rig.broker} | options)
    producer.init_transactions(60)
    producer.begin_transaction()
    for reading in readings:
        producer.produce(rig.prefix + messages.RAW, reading_json(reading), reading.series)
    assert producer.flush(60) == 0
    producer.abort_transaction(60)


def aborted_transaction(ordeal):
    ordeal.send()
    send_aborted(ordeal.rig, [replace(r, value=1e6) for r in ordeal.unsent()[:50]])
    ordeal.send()


def input_made_anew(ordeal):
    ordeal.send()
    ordeal.caught_up()
    if is_stopped := ordeal.rng.random() < 0.5:
        assert ordeal.daemon.stop() == 0
    ordeal.kafka.make_anew(ordeal.rig.prefix + messages.RAW)
    ordeal.send()
    if is_stopped:
        ordeal.daemon = ordeal.start()
    ordeal.caught_up()


def static_member_with_a_cache(ordeal):
    """It is stopped or killed, and returns to a cache that is whole, cut short or garbled."""
    with tempfile.TemporaryDirectory() as folder:
        own = {"instance_id": "static", "cache_dir": folder}
        assert ordeal.daemon.stop() == 0
        for damage in ordeal.rng.sample(
            [bytes, lambda data: data[:-99], lambda data: data[::-1]], 3
        ):
            daemon = ordeal.start(**own)
            ordeal.send(300)
            ordeal.caught_up()
            daemon.process.send_signal(ordeal.rng.choice([signal.SIGTERM, signal.SIGKILL]))
            daemon.process.wait()
            file = ordeal.rng.choice(sorted(Path(folder).glob("*/*.lmdb")))
            file.write_bytes(damage(file.read_bytes()))
        daemon = ordeal.start(**own)
        ordeal.send(300)
        ordeal.caught_up()
        assert daemon.stop() == 0
    ordeal.daemon = ordeal.start()


def leader_lost(ordeal):
    """The broker that leads a partition is killed while the daemon works. It needs a cluster."""
    topic = ordeal.rng.choice([messages.RAW, messages.CLEAN, CHANGELOGS["clean"]])
    leader = ordeal.kafka.leader(ordeal.rig.prefix + topic, ordeal.rng.randrange(4))
    ordeal.send()
    leader.kill()
    ordeal.send()
    ordeal.caught_up()
    leader.launch()
    ordeal.kafka.wait_until_in_sync()
    ordeal.daemon.check()
