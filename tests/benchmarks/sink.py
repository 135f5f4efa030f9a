"""The sink from Apache Kafka into PostgreSQL, beside two peers that have the points in memory."""

import time
from datetime import timedelta

import psycopg
from msgspec.structs import astuple, replace

from stream import messages
from stream.database.tables import POINTS
from stream.kafka.topics import create_topics
from stream.messages import point_json
from stream.settings import Settings
from tests.benchmarks.daemon import started
from tests.benchmarks.workload import Workload, cpu_seconds
from tests.integration.broker import ApacheKafka
from tests.integration.postgres import PostgreSQL
from tests.integration.rig import metric
from tests.series import load, push, readings, winners

SERIES, STEPS, REVISED_EVERY = 1000, 1000, 20
COLUMNS = "series, ts, value, raw, quality, method, reason, low, high, revision"


def points(prefix=""):
    """Yield a million points in time order, and a revision for one in twenty, an hour later."""
    model = winners(push(readings(load(days=12))).points)[-STEPS:]
    for step, point in enumerate(model):
        for number in range(SERIES):
            yield (own := replace(point, series=f"{prefix}feeder-{number}"))
            if step >= 4 and (step + number) % REVISED_EVERY == 0:
                yield replace(own, ts=own.ts - timedelta(hours=1), revision=9)


def sink(kafka, database, prefix=""):
    """Return its points a second. The prefix goes before the topics and the series."""
    create_topics(Settings(broker=kafka.address, prefix=prefix))
    work, count = Workload(kafka.address, prefix, 0, 0), 0
    for point in points(prefix):
        work.send(messages.CLEAN, point.series, point_json(point))
        count += 1
    work.producer.flush()
    with started(kafka, work, "sink", sink_url=database.url) as daemon:
        daemon.wait_until_ready()
        first, began = metric(daemon, "gridsieve_messages_total"), time.monotonic()
        cpu = cpu_seconds(daemon.process.pid)
        while metric(daemon, "gridsieve_messages_total") < count:
            daemon.check()
            time.sleep(0.25)
        seconds, cpu = time.monotonic() - began, cpu_seconds(daemon.process.pid) - cpu
    stored = "SELECT count(*), count(*) FILTER (WHERE revision = 9) FROM gridsieve.points "
    own = f"WHERE series LIKE '{prefix}feeder-%'"
    assert database.query(stored + own) == [(SERIES * STEPS, count - SERIES * STEPS)]
    print(f"The sink used {1e6 * cpu / (count - first):.1f} µs of its own process for each point")
    return (count - first) / seconds


def peer(database, write, rows):
    database.query("TRUNCATE gridsieve.points")
    with psycopg.connect(database.url, autocommit=True) as connection:
        began = time.monotonic()
        for first in range(0, len(rows), 5000):
            with connection.transaction():
                write(connection.cursor(), rows[first : first + 5000])
        return len(rows) / (time.monotonic() - began)


def copy(cursor, rows):
    with cursor.copy(f"COPY gridsieve.points ({COLUMNS}) FROM STDIN") as stream:
        for row in rows:
            stream.write_row(row)


def upsert_each(cursor, rows):
    changes = ", ".join(f"{c} = excluded.{c}" for c in POINTS.columns if c not in POINTS.key)
    cursor.executemany(
        f"INSERT INTO gridsieve.points AS old ({COLUMNS}) VALUES ({', '.join(['%s'] * 10)}) "
        f"ON CONFLICT (series, ts) DO UPDATE SET {changes} WHERE excluded.revision > old.revision",
        rows,
    )


if __name__ == "__main__":
    with PostgreSQL() as postgres:
        database = postgres.new_database()
        with ApacheKafka(is_timed=True) as kafka:
            ours = sink(kafka, database)
        print(f"The sink: {ours:,.0f} points a second")
        rows = [astuple(point)[:10] for point in points()]
        for name, write, some in (
            ("COPY, with no revisions", copy, [row for row in rows if row[-1] != 9]),
            ("An upsert for each row, pipelined", upsert_each, rows),
        ):
            rate = peer(database, write, some)
            print(f"{name}: {rate:,.0f} a second. The sink is {ours / rate:.2f} times as fast")
