"""What the log costs, over the last release: CPU in order and with late readings, and stored bytes.

Each build runs in a process of its own, in turn, and the least of three times counts.
"""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import msgspec
import numpy as np

from stream.cleaning.cleaner import Cleaner
from stream.daemon.state.chain import Chain
from stream.messages import Reading
from stream.output import Output
from stream.settings import SeriesSettings

RUNS = 3
FEEDS = {  # the file, and how many of its series
    "Half-hourly homes": ("households/london-30min", 8),
    "Hourly buildings": ("groups/cambridge-1h", 8),
    "A region's five minutes": ("load/nsw-5min", 1),
    "A village's minutes": ("load/chevak-1min", 1),
}


def cleaner_alone(file):
    """Print its CPU seconds, and the mean bytes of a state once its history is full."""
    feed, seconds, sizes = msgspec.msgpack.decode(file.read_bytes(), type=list[Reading]), 0.0, []
    for name in dict.fromkeys(reading.series for reading in feed):
        own, cleaner = [r for r in feed if r.series == name], Cleaner(name, SeriesSettings())
        for first in range(0, len(own), 997):
            out, began = Output(), time.process_time()
            for reading in own[first : first + 997]:
                cleaner.push(reading, out)
            seconds += (time.process_time() - began) * (first > 0)  # the first loads the kernels
            if first > len(own) / 4:
                sizes.append(len(Chain(name).next_record(cleaner.snapshot())[1]))
    print(json.dumps([seconds, np.mean(sizes)]))


def measure(source, file):
    """Return the CPU seconds of `gridsieve clean` and of the cleaner alone, and a state's bytes."""
    from tests.releases import python

    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    python(source, "-m", "stream", "clean", file, "-o", f"{file}.out.csv").check_returncode()
    whole = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return whole, *json.loads(python(source, __file__, file.with_suffix(".msgpack")).stdout)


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
        feed = readings_of(name, count)
        late = delivered(feed, "some late", np.random.default_rng(0))
        for order, readings in (("in order", feed), ("1% late", late)):
            write(readings, file)
            new, old = np.min([[measure(b, file) for b in builds] for _ in range(RUNS)], axis=0)
            ratios = " | ".join(f"{ratio:.2f}" for ratio in new / old)
            print(f"{title} | {order} | {ratios} ({new[2] / 1000:.1f} kB)", flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        cleaner_alone(Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
