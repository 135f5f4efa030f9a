"""How long series wait when workers come and go, and what a worker's series cost to hold.

Arguments pick parts.
"""

import json
import re
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

from stream import messages
from tests.benchmarks.daemon import MINUTES, paced, prepared, started
from tests.benchmarks.workload import cpu_seconds, family
from tests.integration.broker import ApacheKafka
from tests.integration.rig import metric

SERIES, RATE = 5000, 1000  # readings a second
BETWEEN = 250  # readings of each series between events, so that the journal has its usual size


def served(daemon):
    return set(json.loads(re.findall(r"clean is ready: partitions (\[.*])", daemon.log)[-1]))


def catch_up(work, readings, count, workers):
    def done():
        return sum(metric(worker, "gridsieve_messages_total") for worker in workers)

    wanted, points = done() + count, work.count(messages.CLEAN) + count
    work.send_readings(islice(readings, count))
    while work.count(messages.CLEAN) < points or done() < wanted:  # a scrape costs the worker
        time.sleep(0.5)


def waits(kafka):
    work = prepared(kafka, "waits.", SERIES, hour=1)
    readings = work.readings(MINUTES)

    def measure(event, action, seconds):
        before, offsets = served(staying), work.ends(messages.CLEAN)
        (acting := threading.Timer(2, action)).start()
        sent = paced(work, {messages.RAW: (RATE, readings)}, seconds)
        acting.join()
        while metric(staying, "gridsieve_lag_messages"):
            time.sleep(0.5)
        moved, worst = before ^ served(staying), {True: 0.0, False: 0.0}
        for record in work.read(messages.CLEAN, offsets):
            point = json.loads(record.value())
            if point["revision"] and (began := sent.pop((record.key(), point["ts"]), None)):
                moves = record.partition() in moved
                worst[moves] = max(worst[moves], record.timestamp()[1] / 1000 - began)
        assert (len(moved), len(sent)) == (2, 0)
        print(f"{event}: those that stay wait {worst[False]:.2f} s, the rest {worst[True]:.2f} s")

    with ExitStack() as stack:
        staying, others = stack.enter_context(started(kafka, work, "clean")), []

        def join():
            others.append(stack.enter_context(started(kafka, work, "clean")))

        staying.wait_until_ready()
        catch_up(work, readings, BETWEEN * SERIES, [staying])
        measure("A worker joins", join, 25)
        catch_up(work, readings, BETWEEN * SERIES, [staying, others[0]])
        measure("It leaves", others[0].stop, 20)
        measure("Another joins", join, 25)
        catch_up(work, readings, BETWEEN * SERIES, [staying, others[1]])
        paced(work, {messages.RAW: (RATE, readings)}, 10)  # so that the backlog is checkpointed
        measure("It is killed", others[1].process.kill, 25)


def memory(daemon):
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    peak = int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024
    now = family(daemon.process.pid)[0].memory_info().rss
    return f"{now / 1e6:,.0f} MB (at most {peak / 1e6:,.0f})"


def hold(kafka, series):
    """Start a worker with no cache, an empty one and a full one, and then feed every series."""
    work = prepared(kafka, f"hold{series}.", series, hour=6)
    readings = work.readings(4)
    print(f"{series:,} series, each stored in {work.state_bytes / 1000:.0f} kB")
    with tempfile.TemporaryDirectory() as folder:
        for case, cache in {"No": None, "An empty": folder, "A full": folder}.items():
            began, own = time.monotonic(), {"cache_dir": cache} if cache else {}
            with started(kafka, work, "clean", **own) as daemon:
                daemon.wait_until_ready()
                assert metric(daemon, "gridsieve_sources") == series
                print(f"{case} cache: ready in {time.monotonic() - began:.1f} s, {memory(daemon)}")
                if case != "An empty":
                    feed_all(work, daemon, readings)
                began = time.monotonic()
                assert daemon.stop() == 0
        print(f"Stopped in {time.monotonic() - began:.1f} s")


def feed_all(work, daemon, readings):
    for minute in ("first", "second"):
        began = cpu_seconds(daemon.process.pid)
        catch_up(work, readings, len(work.names), [daemon])
        spent = cpu_seconds(daemon.process.pid) - began
        print(f"The {minute} reading of each: {spent:.1f} s of CPU, {memory(daemon)}")


def many_series(kafka):
    for series in (1000, 10_000):
        hold(kafka, series)


def most_series(kafka):
    """It needs 5 GB of memory and 10 GB of disk."""
    hold(kafka, 100_000)


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    with ApacheKafka(heap="1g", is_timed=True) as broker:
        for part in (waits, many_series, most_series):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part(broker)
