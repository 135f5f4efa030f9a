"""The console: what its queue holds for real homes, and how fast it answers from a large database.

Usage: python -m tests.benchmarks.console [queue] [speed]
"""

import sys
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from stream.cli.main import main
from stream.console.queue import Filter, Queue
from stream.database.direct import Database
from stream.lab.simulators.faults import FAULTS, gap, sizes
from stream.planning.cleaned import to_readings
from stream.relations.assets import Assets
from stream.timestamps import DAY, HOUR
from tests import desk
from tests.benchmarks import data, sink
from tests.integration.broker import ApacheKafka
from tests.integration.postgres import PostgreSQL

HOMES = "households/london-30min"
KINDS = [FAULTS[name] for name in ("spike 50%", "frozen", "dropout", "unit slip", "sign")]
KINDS += [gap(2 * HOUR, 6 * HOUR), gap(DAY, 3 * DAY)]
SERIES, POINTS = 100_000, 100  # of each: two days of half hours
FILLING = f"""
INSERT INTO gridsieve.points (series, ts, value, raw, quality, method, reason, low, high, revision)
SELECT 'meter-' || n, timestamptz '2026-03-01Z' + slot * interval '30 min', value,
    CASE WHEN NOT is_gap THEN value END,
    CASE WHEN is_gap THEN 'estimated' WHEN is_odd THEN 'suspect' ELSE 'good' END,
    CASE WHEN is_gap THEN 'bert_pin' ELSE 'measured' END,
    CASE WHEN is_gap THEN 'absent' WHEN is_odd THEN 'spike' END, 0.1, 0.5, 1
FROM (
    SELECT n, slot, 0.2 + random() / 5 AS value, n % 10 = 0 AND slot BETWEEN 20 AND 30 AS is_gap,
        random() < 0.005 AS is_odd
    FROM generate_series(1, {SERIES}) AS n, generate_series(0, {POINTS - 1}) AS slot
) AS made;
INSERT INTO gridsieve.points (series, ts, value, raw, quality, method, low, high, revision)
SELECT 'long', timestamptz '2025-03-01Z' + n * interval '5 min', 5, 5, 'good', 'measured', 4, 6, 1
FROM generate_series(1, 365 * 288) AS n;
INSERT INTO gridsieve.days
    (series, date, energy, good, suspect, provisional, estimated, missing, kind)
SELECT 'meter-' || n, date '2026-03-01' + day, 14, 48, 0, 0, 0, 0, 'energy'
FROM generate_series(1, {SERIES}) AS n, generate_series(0, 1) AS day
"""


def open_cases(loads):
    """Clean with `clean --sink`. Return the queue, and how many meter-days there are."""
    feed = (reading for name, load in loads.items() for reading in to_readings(name, load))
    with tempfile.TemporaryDirectory() as folder:
        source, url = desk.write_readings(Path(folder, "in.csv"), feed), f"sqlite:///{folder}/db"
        assert main(["clean", str(source), "--sink", url]) == 0
        with closing(Database(url, "")) as database:
            (found := Queue(database, Assets())).refresh()
            return found.find(Filter()), database.rows("SELECT count(*) FROM @days")[0][0]


def spoil(rng, load):
    """Put in one fault after its first month. Return its times, and the energy that it moves."""
    fault, values = KINDS[rng.integers(len(KINDS))], load.values
    length = fault.length(rng, load.step)
    first = int(rng.integers(30 * load.per_day, len(values) - 5 * load.per_day))
    true = values[first : first + length].copy()
    values[first : first + length] = spoilt = fault.spoil(rng, true, values[first - 1], sizes(true))
    moved = np.minimum(abs(np.nan_to_num(spoilt) - true), true)  # or unit slips would be all
    return (
        load.start + first * load.step,
        load.start + (first + length) * load.step,
        np.nansum(moved),
    )


def queue():
    homes = dict(list(data.loads_of(HOMES).items())[1::2])
    cases, days = open_cases(homes)
    spans = ((c.series[0], c.start.timestamp(), c.end.timestamp() - 1) for c in cases)
    held = {(name, day) for name, a, b in spans for day in range(int(a // DAY), int(b // DAY) + 1)}
    print(f"{len(cases)} open cases hold {len(held) / days:.2%} of {days:,} meter-days")
    rng = np.random.default_rng(0)
    faults = {name: spoil(rng, load) for name, load in homes.items()}
    cases, _ = open_cases(homes)
    for share in (0.1, 0.2, 0.5, 1.0):
        first = cases[: round(share * len(cases))]
        found = sum(
            energy
            for name, (start, end, energy) in faults.items()
            if any(
                c.series == [name] and c.start.timestamp() < end and start < c.end.timestamp()
                for c in first
            )
        )
        moved = sorted((energy for *_, energy in faults.values()), reverse=True)
        print(
            f"The first {len(first)} of {len(cases)} have {found / sum(moved):.1%} of the faults' "
            f"energy. As many could have {sum(moved[: len(first)]) / sum(moved):.1%}"
        )


def timed(ask, route):
    seconds = []
    for _ in range(5):
        began = time.monotonic()
        ask(f"api/{route}")
        seconds.append(time.monotonic() - began)
    print(f"{route}: {np.median(seconds):.3f} s, and at worst {max(seconds):.3f}")


def watch(ask, stop):
    """Ask as an open page does."""
    while not stop.wait(1.5):
        first = ask("api/queue?limit=50")["cases"][0]
        ask(f"api/case?id={first['id']}")
        ask(f"api/chart?series={first['series'][0]}")


def speed():
    with PostgreSQL() as postgres, ApacheKafka(is_timed=True) as kafka:
        database = postgres.new_database()
        with desk.serving(database.url):  # which makes the tables
            pass
        database.query(FILLING)
        database.query("VACUUM ANALYZE")
        alone, began = sink.sink(kafka, database, "alone."), time.monotonic()
        with desk.serving(database.url) as ask:
            counts = ask("api/queue?limit=0")["counts"]
            print(f"Ready in {time.monotonic() - began:.1f} s, with {counts}")
            for route in (
                "queue?limit=50",
                "queue?search=meter-77",
                "cases",
                "chart?series=meter-70",
            ):
                timed(ask, route)
            for route in ("chart?series=long", "overview", "series?search=77"):
                timed(ask, route)
            threading.Thread(target=watch, args=(ask, stop := threading.Event())).start()
            beside = sink.sink(kafka, database, "beside.")
            stop.set()
        print(f"The sink: {alone:,.0f} points a second, and {beside / alone:.2f} of that beside it")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("queue", "speed"):
        globals()[part]()
