"""`clean` on a real Dask cluster, and into a real PostgreSQL."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import psutil
import psycopg
import pytest
from distributed import Client

from stream.files.batch import lots
from stream.files.batch.summary import Summary
from tests import families
from tests.integration.rig import ROOT
from tests.nights import assert_same, by_day, mixed, winners

TABLE = "--assets", "assets.csv"
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("assets.csv").write_text(families.TABLE)
    mixed().to_csv("in.csv", index=False)


@pytest.fixture
def cluster(tmp_path):
    """Yield a client, and the processes of two workers that have none of the run's files."""

    def start(module, *flags):
        line = [sys.executable, "-m", f"distributed.cli.{module}", *LOOPBACK, *map(str, flags)]
        process = stack.enter_context(subprocess.Popen(line, cwd=ROOT))
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        file = tmp_path / "scheduler.json"
        scheduler = start("dask_scheduler", "--port", 0, "--scheduler-file", file)
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        flags = address, "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path
        workers = [start("dask_worker", *flags) for _ in range(2)]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, 120)
        sockets = (
            s for p in (scheduler, *workers) for s in psutil.Process(p.pid).net_connections()
        )
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
        yield client, workers


def test_a_cluster_that_loses_a_worker_gives_the_winners_of_one_job(
    gridsieve, cluster, monkeypatch
):
    (client, workers), merge = cluster, Summary.merge
    frame = pd.read_csv("in.csv").query("series == 'alone-1'")
    pd.concat(frame.assign(series=f"more-{n}") for n in range(20)).to_csv("more.csv", index=False)
    gridsieve("clean", "in.csv", "more.csv", *TABLE, "-o", "one.parquet")
    monkeypatch.setattr(lots, "MOST_SERIES", 1)
    monkeypatch.setattr(Summary, "merge", lambda *both: (workers[0].kill(), merge(*both)))
    flags = "--scheduler", client.scheduler.address, "--state", "state"
    gridsieve("clean", "in.csv", "more.csv", *TABLE, *flags, "-o", "out/")
    assert (workers[0].poll(), len(client.nthreads())) == (-9, 1)
    assert_same("out", "one.parquet")


def stored(database):
    with psycopg.connect(database.url) as connection:
        points = "SELECT series, ts, value, reason FROM gridsieve.points WHERE raw IS NOT NULL"
        counts = "SELECT (SELECT count(*) FROM gridsieve.days), count(*) FROM gridsieve.alerts"
        assert min(connection.execute(counts).fetchone()) > 5
        return sorted(connection.execute(points).fetchall())


def written(path):
    frame = winners(path).dropna(subset="raw")[["series", "timestamp", "value", "reason"]]
    return list(frame.astype(object).where(frame.notna(), None).itertuples(False, None))


def test_nights_keep_the_database_at_the_winners(gridsieve, database):
    days = by_day(mixed())
    for first in range(0, len(days), 6):
        pd.concat(days[first : first + 6]).to_csv("night.csv", index=False)
        gridsieve("clean", "night.csv", *TABLE, "--state", "state", "--sink", database.url)
    gridsieve("clean", "in.csv", *TABLE, "-o", "out.parquet")
    assert stored(database) == written("out.parquet")


def test_with_no_states_the_last_run_stands_and_a_repeat_changes_nothing(gridsieve, database):
    def revisions():
        gridsieve("clean", "in.csv", "--sink", database.url, "-o", "out.parquet")
        assert stored(database) == written("out.parquet")
        with psycopg.connect(database.url) as connection:
            return connection.execute("SELECT sum(revision) FROM gridsieve.points").fetchone()

    assert (first := revisions()) == revisions()
    mixed().assign(value=lambda own: own.value + 1).to_csv("in.csv", index=False)
    assert revisions() > first


def test_a_database_that_refuses_the_login_stops_the_run_before_it_reads(gridsieve, database):
    url = database.url.replace("://", "://no")
    said = gridsieve("clean", "in.csv", "--sink", url, "--state", "state", status=1).err
    assert said.startswith("gridsieve: PostgreSQL cannot be written to")
    assert url.partition("@")[0] not in said
    assert "Passed over" not in gridsieve("clean", "in.csv", "--state", "state", "-o", "o.csv").err
