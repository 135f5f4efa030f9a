"""A day of half-hourly meters on one worker, beside the last release with its states in memory.

Usage: python -m tests.benchmarks.million [METERS]. A million take an hour, and 60 GB of disk.
The meters are clones of twenty London homes, and each sends its day as one message.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import msgspec

from stream import messages
from stream.cleaning.cleaner import Cleaner
from stream.daemon.state.chain import Chain
from stream.daemon.state.entry import Bookmark, Summary
from stream.messages import Reading, reading_json
from stream.output import Output
from stream.settings import SeriesSettings
from stream.snapshots import pack
from stream.timestamps import DAY

HOMES, HISTORY_DAYS, PEER_METERS = 20, 60, 20_000
# To spare the disk. By default a compacted segment lies beside its successor for a minute.
BRIEFLY = {"retention.bytes": str(1 << 28), "segment.bytes": str(1 << 27)}
PROMPTLY = {"min.cleanable.dirty.ratio": "0.2", "file.delete.delay.ms": "0"}


def store_states(broker, prefix, count, file):
    """Write warm states to the changelog, in the format of the release that runs this."""
    from confluent_kafka import Producer
    from kafka.partitioner.default import murmur2

    states = []
    for history in msgspec.msgpack.decode(Path(file).read_bytes(), type=list[list[Reading]]):
        cleaner, last = Cleaner("", SeriesSettings()), history[-1].ts
        for reading in history:
            cleaner.push(reading, Output())
        cleaner.settle(Output())
        # Its last day came a day ago, so no forecast is due once the next has come.
        batches = last - DAY, last, time.time() - DAY, DAY
        bookmark = msgspec.convert({"seen": time.time() + DAY, "batches": batches}, Bookmark)
        summary = pack(Summary(bookmark, [], is_settled=True, quiet_seconds=DAY))
        states.append((cleaner.snapshot() | {"bookmark": pack(bookmark)}, 0, summary))
    producer = Producer({"bootstrap.servers": broker, "log_level": 0})
    for number in range(int(count)):
        name = f"meter-{number}"
        key, value = Chain(name).next_record(*states[number % HOMES])
        partition = (murmur2(name.encode()) & 0x7FFFFFFF) % 4
        producer.produce(f"{prefix}gridsieve.clean.changelog", value, key, partition=partition)
        if number % 5000 == 0:
            producer.flush()
    producer.flush()


def homes():
    """Return each home's history, and its next day as a message with no name yet."""
    from tests.benchmarks.data import readings_of

    feed, found = readings_of("households/london-30min", HOMES), []
    for name in sorted({reading.series for reading in feed}):
        own = [Reading("", r.ts, r.value) for r in feed if r.series == name]
        start = (own[0].ts // DAY + HISTORY_DAYS) * DAY
        day = (reading_json(r) for r in own if start <= r.ts < start + DAY)
        found.append(([r for r in own if r.ts < start], b"[%s]" % b",".join(day)))
    return zip(*found, strict=True)


def own_memory(daemon):
    """The pages of LMDB's file are the system's to drop, and are left out."""
    lines = Path(f"/proc/{daemon.process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith("RssAnon"))


def one_day(kafka, folder, source, prefix, count):
    """Return the CPU seconds for a meter's day, and what the worker stores of it."""
    from stream.daemon.process import DaemonProcess
    from stream.kafka.topics import create_topics
    from stream.settings import Settings
    from tests import releases
    from tests.benchmarks.workload import Workload, cpu_seconds
    from tests.integration.rig import metric

    histories, days = homes()
    (file := folder / "homes").write_bytes(msgspec.msgpack.encode(histories))
    create_topics(Settings(broker=kafka.address, prefix=prefix))
    kafka.configure(prefix + messages.CLEAN, BRIEFLY)
    kafka.configure(f"{prefix}gridsieve.clean.changelog", PROMPTLY)
    stored = releases.python(source, __file__, kafka.address, prefix, count, file)
    assert stored.returncode == 0, stored.stderr
    work, is_peer = Workload(kafka.address, prefix, 0, 0), source != releases.ROOT
    settings = {"max_series": count, "cache_dir": folder / prefix, "session_seconds": 30}
    settings |= {"instance_id": "only"} | ({} if is_peer else {"pack_above": 1000})
    environ = os.environ | {f"GRIDSIEVE_{k.upper()}": str(v) for k, v in settings.items()}
    flags = ["--broker", kafka.address, "--prefix", prefix, "--port", "0", "--roles", "clean"]
    for start in ("With no cache", "With its cache", "After the day"):
        began = time.monotonic()
        with DaemonProcess(flags, environ | {"PYTHONPATH": str(source)}) as daemon:
            daemon.wait_until_ready(seconds=3600)
            print(f"{prefix} {start}: ready in {time.monotonic() - began:.1f} s", flush=True)
            if start != "With its cache":
                continue
            cpu, most = cpu_seconds(daemon.process.pid), 0
            for number in range(count):
                name = f"meter-{number}"
                work.send(
                    messages.RAW,
                    name,
                    days[number % HOMES].replace(b'""', json.dumps(name).encode()),
                )
            work.producer.flush()
            while metric(daemon, "gridsieve_messages_total") < count:
                most = max(most, own_memory(daemon))
                time.sleep(1)
            spent = cpu
            while cpu_seconds(daemon.process.pid) - spent > 1.5:  # until its checkpoints are over
                spent, most = cpu_seconds(daemon.process.pid), max(most, own_memory(daemon))
                time.sleep(12)
            each = (spent - cpu) / count
            print(
                f"{prefix} {1000 * each:.2f} ms for a meter's day, in {most / 1e9:.2f} GB",
                flush=True,
            )
    return each


def main(count):
    from tests import releases
    from tests.integration.broker import ApacheKafka

    with ApacheKafka(heap="1g", is_timed=True) as kafka, tempfile.TemporaryDirectory() as scratch:
        old = releases.unpack(releases.LATEST, scratch)
        peer = one_day(kafka, Path(scratch), old, "released.", min(count, PEER_METERS))
        ours = one_day(kafka, Path(scratch), releases.ROOT, "now.", count)
    print(f"{count:,} meters: {ours / peer:.2f} of the CPU that {releases.LATEST} needs")


if __name__ == "__main__":
    if sys.argv[2:]:
        store_states(*sys.argv[1:])
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
