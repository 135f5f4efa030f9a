"""What the log costs, over the last release: CPU in order and with late readings, and stored bytes.

The two builds run side by side, so that a noisy host slows both. The middle of three ratios counts.
"""

import json
import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import msgspec
import numpy as np

from stream.cleaning.cleaner import Cleaner
from stream.cli.main import main as gridsieve
from stream.daemon.state.chain import Chain
from stream.messages import Reading
from stream.output import Output
from stream.settings import SeriesSettings

RUNS, MOST_READINGS = 3, 200_000
FEEDS = {  # the file, and how many of its series
    "Half-hourly homes": ("households/london-30min", 8),
    "Hourly buildings": ("groups/cambridge-1h", 8),
    "A region's five minutes": ("load/nsw-5min", 1),
    "A village's minutes": ("load/chevak-1min", 1),
}


def measure_here(file):
    """Print the CPU seconds of `gridsieve clean` and of the cleaner alone, and a state's bytes."""
    sys.argv[1:] = ["clean", str(file.with_suffix(".csv")), "-o", f"{file}.{os.getpid()}.csv"]
    assert gridsieve() == 0
    whole = time.process_time()
    feed, seconds, sizes = msgspec.msgpack.decode(file.read_bytes(), type=list[Reading]), 0.0, []
    for name in dict.fromkeys(reading.series for reading in feed):
        own, cleaner = [r for r in feed if r.series == name], Cleaner(name, SeriesSettings())
        for first in range(0, len(own), 997):
            out, began = Output(), time.process_time()
            for reading in own[first : first + 997]:
                cleaner.push(reading, out)
            seconds += time.process_time() - began
            if first > len(own) / 4:
                sizes.append(len(Chain(name).next_record(cleaner.snapshot())[1]))
    print(json.dumps([whole, seconds, np.mean(sizes)]))


def side_by_side(builds, file):
    from tests.releases import python

    with ThreadPoolExecutor() as threads:
        runs = threads.map(lambda source: python(source, __file__, file), builds)
        return [json.loads(run.stdout) for run in runs]


def write(feed, file):
    from stream.timestamps import iso, to_datetime

    rows = (f"{r.series},{iso(to_datetime(r.ts))},{r.value!r}\n" for r in feed)
    file.write_text("series,timestamp,value\n" + "".join(rows))
    file.with_suffix(".msgpack").write_bytes(msgspec.msgpack.encode(feed))


def main(folder):
    from tests import releases
    from tests.arrivals import delivered
    from tests.benchmarks.data import readings_of

    builds, file = (releases.ROOT, releases.unpack(releases.LATEST, folder)), folder / "feed.csv"
    print(f"Over {releases.LATEST} | order | `clean` | the cleaner alone | a stored state")
    for title, (name, count) in FEEDS.items():
        feed = readings_of(name, count)[:MOST_READINGS]
        late = delivered(feed, "some late", np.random.default_rng(0))
        for order, readings in (("in order", feed), ("1% late", late)):
            write(readings, file)
            runs = np.array(
                [side_by_side(builds, file.with_suffix(".msgpack")) for _ in range(RUNS)]
            )
            ratios = " | ".join(f"{r:.2f}" for r in np.median(runs[:, 0] / runs[:, 1], axis=0))
            print(f"{title} | {order} | {ratios} ({runs[0, 0, 2] / 1000:.1f} kB)", flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        measure_here(Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
