"""The manual's day with gridsieve, on Apache Kafka, PostgreSQL and Alertmanager."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
from playwright.sync_api import expect

from stream import messages
from stream.daemon.process import DaemonProcess
from tests.integration.rig import apache_only
from tests.pages import browse
from tests.test_docs import blocks

PAGE = "docs/walk-through.md"


@apache_only
def test_the_walk_through_can_be_followed(
    rig, database, alertmanager, gridsieve, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    exec(*blocks(PAGE, "python"), {})
    settings = blocks(PAGE, "toml")[0].replace("127.0.0.1:9092", rig.broker)
    settings = settings.replace("postgresql://gridsieve@127.0.0.1:5432/grid", database.url)
    settings = settings.replace("http://127.0.0.1:9093", alertmanager.url)
    Path("gridsieve.toml").write_text(f'prefix = "{rig.prefix}"\n{settings}')
    lines = "".join(blocks(PAGE, "console")).replace("\\\n", "").splitlines()
    run, night, backfill, day, console, edit, export = (line.split()[2:] for line in lines)

    def hour():
        return [tuple(row[1:]) for row in database.query(*blocks(PAGE, "sql"))]

    def energy():
        return database.query("SELECT energy FROM gridsieve.days WHERE date = '2026-02-04'")

    rig.daemons.append(daemon := rig.enter_context(DaemonProcess([*run[1:-1], "--port", "0"])))
    daemon.wait_until_ready()
    gridsieve(*night)
    assert "published 8,640 points" in gridsieve(*backfill).err
    gridsieve(*day)
    rig.until(lambda: ("feeder-1", "dropout") in alertmanager.notified())
    rig.until(
        lambda: [(value > 100, *rest) for value, *rest in hour()],
        [(True, "estimated", "dropout")] * 24,
    )
    rig.until(lambda: len(energy()), 1)

    command = [sys.executable, "-m", "stream", *console[:-1], "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            with browse(re.search(r"http\S+", server.stderr.readline())[0]) as page:
                expect(page.locator("#why")).to_contain_text("fell to zero", timeout=30_000)
                page.keyboard.type("obreaker test\n")
                rig.until(hour, [(0, "good", "outage")] * 24)
        finally:
            server.terminate()
    assert server.returncode == 0
    assert "and is 0." in gridsieve(*edit, "--wait", 60).err
    sent = pd.concat(map(pd.read_csv, ["month.csv", "night.csv", "day.csv"]), ignore_index=True)
    rig.until(lambda: abs(energy()[0][0] / (sent["value"][-288:].sum() / 12) - 1) < 1e-6)
    gridsieve(*export)
    assert pd.read_parquet("feeder-1.parquet")["value"].tolist() == sent["value"].tolist()
    assert len(database.query("SELECT * FROM gridsieve.days")) == 31
    assert rig.received[messages.DEAD_LETTERS] == []
