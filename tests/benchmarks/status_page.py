"""What an open status page costs a worker with 100,000 series, beside a scrape of /metrics."""

import asyncio
import gc
import time
from types import SimpleNamespace

import aiohttp
import numpy as np

from stream.cleaning.cleaner import Cleaner
from stream.daemon.latency import Latency
from stream.daemon.roles.clean import CleanRole
from stream.daemon.state.chain import Chain
from stream.daemon.state.entry import Bookmark, Entry
from stream.daemon.web.routes import serving
from stream.lab.simulators.feeds import feeder
from stream.messages import Alert
from stream.output import Output
from stream.planning.cleaned import to_readings
from stream.settings import SeriesSettings, Settings

SERIES, SECONDS, REFRESH_SECONDS = 100_000, 20, 2


def workload():
    """Every series is awake but packed, as after a reading. 1% of its readings were faulty."""
    rng, role, snapshots = np.random.default_rng(0), CleanRole(Settings()), []
    for _ in range(20):
        cleaner = Cleaner("", SeriesSettings())
        for reading in to_readings("", feeder(rng, 4, 900)):
            reading.value *= 3 if rng.random() < 0.01 else 1
            cleaner.push(reading, Output())
        snapshots.append(cleaner.snapshot())
    for number in range(SERIES):
        cleaner = Cleaner.restore(name := f"m{number}", SeriesSettings(), snapshots[number % 20])
        cleaner.pack()
        role.entries[name] = Entry(cleaner, 0, Chain(name), Bookmark())
        role.store.census.awake.add(name)
        role.count_faults(name, role.entries[name])
    return role


async def watch(url, seconds):
    """Return the share of a core that asking takes, and the longest that other work waited."""
    longest = 0.0

    async def other_work():
        nonlocal longest
        while True:
            before = time.thread_time()
            await asyncio.sleep(0.005)
            longest = max(longest, time.thread_time() - before)

    task, began, spent = asyncio.create_task(other_work()), time.monotonic(), time.thread_time()
    async with aiohttp.ClientSession(raise_for_status=True) as session:
        while time.monotonic() < began + seconds:
            if url:
                async with session.get(url) as response:
                    await response.read()
            await asyncio.sleep(REFRESH_SECONDS)
    task.cancel()
    return (time.thread_time() - spent) / (time.monotonic() - began), longest


async def main(role):
    worker = SimpleNamespace(
        role=role, is_healthy=True, is_ready=True, backlog=0, silent_broker=None, latency=Latency()
    )
    idle, _ = await watch(None, 10)
    for title, route, seconds in (
        ("/metrics, as often", "/metrics", 20),
        ("the page", "/status.json", SECONDS),
        ("the page, with every series stale", "/status.json", SECONDS),
    ):
        for name, entry in role.entries.items() if "stale" in title else ():
            entry.bookmark.stale = Alert.firing(name, "stale", 1e9, "No readings are arriving")
            role.store.census.note_alerts(name, entry.alerts)
        gc.freeze()
        async with serving([worker], "127.0.0.1", 0) as address:
            share, longest = await watch(address + route, seconds)
        print(
            f"{title}: {share - idle:.1%} of a core, and a wait of {1000 * longest:.0f} ms at most"
        )


if __name__ == "__main__":
    asyncio.run(main(workload()))
