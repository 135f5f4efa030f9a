"""How long the file commands take as whole processes, and how that grows. Arguments pick parts."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from stream.cli.common import print_table
from tests import releases
from tests.benchmarks import data
from tests.benchmarks.log_cost import write

CASES = {
    "A year of minutes": (1, 365),
    "Ten times the rows": (1, 3650),
    "Ten times the series": (10, 365),
}
PEER = "import sys, pandas as p; p.read_csv(sys.argv[1], parse_dates=[1]).to_csv(sys.argv[2])"


def measure(*arguments, **environ):
    """Return a process's seconds, its peak memory in MB, and its CPU seconds."""
    began, quiet = time.monotonic(), subprocess.DEVNULL
    line = [sys.executable, "-P", *map(str, arguments)]
    process = subprocess.Popen(line, stdout=quiet, stderr=quiet, env=os.environ | environ)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return time.monotonic() - began, usage.ru_maxrss * 1024 / 1e6, usage.ru_utime + usage.ru_stime


def first_run():
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.csv"), Path(folder, "out.csv")
        measure("-m", "stream", "simulate", "load", "--days", 21, "--faults", 0.1, "-o", source)
        first, later = (
            measure("-m", "stream", "clean", source, "-o", target, NUMBA_CACHE_DIR=folder)[0]
            for _ in range(2)
        )
    print(f"The first `clean` takes {first:.1f} s, and a later one {later:.1f} s")


def cpu_of(source, file):
    line = "-m", "stream", "clean", file, "-o", file.with_name("out.csv")
    return measure(*line, PYTHONPATH=str(source))[2]


def beside_the_release():
    """Each build first compiles its kernels."""
    with tempfile.TemporaryDirectory() as folder:
        builds = releases.ROOT, releases.unpack(releases.LATEST, Path(folder, "released"))
        for name in ("load/nsw-5min", "households/london-30min"):
            write(feed := data.readings_of(name, 100), file := Path(folder, "in.csv"))
            write(feed[:200_000], small := Path(folder, "small.csv"))
            for build in builds:
                cpu_of(build, small)
            ours, theirs = (1e6 * cpu_of(build, file) / len(feed) for build in builds)
            print(f"{name}: {ours:.1f} µs a reading, {ours / theirs:.2f} of the release's")


def growth():
    print(f"--help: {min(measure('-m', 'stream', '--help')[0] for _ in range(3)):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        source, target, rows = Path(folder, "in.csv"), Path(folder, "out.csv"), []
        for name, (series, days) in CASES.items():
            flags = f"--series {series} --days {days} --step 60 --faults 0.01"
            measure("-m", "stream", "simulate", "load", *flags.split(), "-o", source)
            if not rows:
                measure("-m", "stream", "clean", source, "-o", target)  # which compiles the kernels
                peer = measure("-c", PEER, source, target)[0]
            rows.append((name, *measure("-m", "stream", "clean", source, "-o", target)))
        in_two = measure("-m", "stream", "clean", source, "-o", target, "--jobs", 2)[0]
    first = rows[0][1]
    print_table(
        ("`clean`", "Seconds", "Over the first", "MB"),
        [(name, f"{s:.1f}", f"{s / first:.1f}", f"{memory:.0f}") for name, s, memory, _ in rows],
    )
    print(f"The year, over pandas reading and writing the file: {first / peer:.2f}")
    print(f"The ten series with --jobs 2, over one job: {in_two / rows[-1][1]:.2f}")


if __name__ == "__main__":
    for part in (first_run, growth, beside_the_release):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
