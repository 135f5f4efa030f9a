"""One demo with no torch, seen in the terminal, in Chromium, by Prometheus and by a subscriber."""

import json
import os
import re
import subprocess
import sys
import time
import urllib.parse
import urllib.request
from contextlib import suppress
from types import SimpleNamespace

import pytest
import yaml
from jsonschema import Draft202012Validator
from playwright.sync_api import expect

from stream import Subscriber, messages
from stream.files.output import write_csv
from stream.kafka.listener import Listener
from stream.kafka.schemas import schemas
from stream.kafka.sender import Sender
from stream.messages import Reading
from tests.desk import Client
from tests.integration.rig import PATIENCE, ROOT
from tests.pages import HOSTILE, browse, pixels
from tests.series import load, readings
from tests.tools import free_ports, need

pytestmark = pytest.mark.xdist_group("demo")
DEPLOY = ROOT / "deploy"


def eventually(find):
    deadline = time.monotonic() + 3 * PATIENCE
    while True:
        with suppress(OSError):
            if found := find():
                return found
        assert time.monotonic() < deadline
        time.sleep(0.5)


def get(url):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(url, timeout=30) as response:
        return response.read()


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder, command = (
        tmp_path_factory.mktemp("demo"),
        [sys.executable, "-u", "-m", "stream", "demo"],
    )
    shown = tmp_path_factory.mktemp("terminal") / "shown"
    shown.with_name("sitecustomize.py").write_text("import sys; sys.modules['torch'] = None")
    environ = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (shown.parent, ROOT)))}
    with (
        shown.open("w") as file,
        subprocess.Popen(command, cwd=folder, stdout=file, stderr=file, env=environ) as process,
    ):
        try:
            found = eventually(
                lambda: re.search(r"Status page: (\S+)\s+Broker at (\S+),", shown.read_text())
            )
            eventually(lambda: "bert_pin" in shown.read_text())
            yield SimpleNamespace(page=found[1], broker=found[2], shown=shown)
        finally:
            process.terminate()
    assert (process.returncode, list(folder.iterdir())) == (0, [])
    assert re.findall("Warning|Traceback|leaked", shown.read_text()) == []


def test_the_status_page_shows_repairs_the_fleet_alerts_and_lag(demo):
    with browse(demo.page) as page:
        expect(page.locator("#roles .card")).to_have_text(
            [re.compile(r"ready ?lag \d")] * 9, timeout=30_000
        )
        expect(page.locator("#series .card")).to_have_count(4)
        expect(page.locator("#series")).to_contain_text(re.compile(r"Repaired: .*\d spike"))
        expect(page.locator("#series .about")).to_have_text([re.compile("power")] * 4)
        expect(page.locator("#fleets")).to_contain_text(re.compile(r"north.*\d\d\.\d%"))
        assert pixels(page, "#series canvas", "clean")
        page.click("#fleets a")
        expect(page.locator("#opened")).to_contain_text(re.compile(r"north.*\d\d\.\d%"))
        with Sender(demo.broker) as sender:
            sender.send_inputs(
                Reading(HOSTILE, 60 * n, 1 + n if n < 9 else None) for n in range(12)
            )
        page.fill("#search", "</SCRIPT")
        expect(page.locator("#series h3")).to_have_text([HOSTILE], timeout=30_000)
        expect(page.locator("#alerts")).to_contain_text(f"gap{HOSTILE}", timeout=30_000)
        assert (page.title(), page.locator("img").count()) == ("gridsieve", 0)


def test_prometheus_has_data_for_every_panel_and_rule(demo, tmp_path):
    need("prometheus", "promtool")
    subprocess.run(["promtool", "check", "metrics"], input=get(f"{demo.page}metrics"), check=True)
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    (job,) = config["scrape_configs"]
    job["static_configs"] = [{"targets": [urllib.parse.urlsplit(demo.page).netloc]}]
    del job["dns_sd_configs"]
    config |= {
        "global": {"scrape_interval": "1s"},
        "rule_files": [str(DEPLOY / "prometheus/alerts.yml")],
    }
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
    dashboard = json.loads((DEPLOY / "grafana/dashboards/gridsieve.json").read_text())
    groups = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
    queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    # A rule that is not firing returns nothing, so its threshold is left off.
    queries += [re.sub(r" (>|==) [\d.]+$", "", rule["expr"]) for g in groups for rule in g["rules"]]
    address = f"127.0.0.1:{free_ports(1)[0]}"

    def lacks_data(query):
        asked = urllib.parse.urlencode({"query": query.replace("$__rate_interval", "1m")})
        found = json.loads(get(f"http://{address}/api/v1/query?{asked}"))["data"]["result"]
        return all(sample["value"][1] == "NaN" for sample in found)

    flags = [
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=data",
        f"--web.listen-address={address}",
    ]
    with subprocess.Popen(["prometheus", *flags], cwd=tmp_path) as server:
        try:
            eventually(lambda: not lacks_data("count_over_time(up[1m]) > 8"))
            eventually(lambda: not lacks_data("gridsieve_fleet_max_kw"))  # it has to be learnt
            assert list(filter(lacks_data, queries)) == []
            assert lacks_data("gridsieve_no_such_metric")
        finally:
            server.terminate()


def test_every_topics_messages_fit_its_schema(demo, gridsieve, tmp_path):
    history = [("old", r.ts, r.value) for r in readings(load()[:12])]
    write_csv(tmp_path / "old.csv", ("series", "timestamp", "value"), history)
    gridsieve("backfill", tmp_path / "old.csv", "--broker", demo.broker)
    gridsieve("edit", "old", "keep", "--start", "2026-01-05", "--broker", demo.broker)
    with Sender(demo.broker) as sender:
        sender.send(messages.GAPS, "key", b"{")
    unseen = {topic: Draft202012Validator(schema) for topic, schema in schemas().items()}
    with Listener(demo.broker, list(messages.TOPICS), from_start=True) as listener:

        def all_seen():
            batch = [(topic, value) for topic, value in listener.poll(1) if value != b"{"]
            for topic in unseen.keys() & dict(batch):
                validator = unseen.pop(topic)
                for value in [value for own, value in batch if own == topic][-200:]:
                    validator.validate(json.loads(value))
                assert not validator.is_valid({"ts": True})
            return not unseen

        eventually(all_seen)


def test_a_subscriber_holds_only_the_winning_revisions(demo):
    with Subscriber(demo.broker, ["feeder-2", "north"], from_start=True) as subscriber:

        def has_a_long_gap():
            subscriber.poll()
            return any(point.method == "bert_pin" for point in subscriber.points("feeder-2"))

        eventually(has_a_long_gap)
        eventually(lambda: subscriber.poll() and subscriber.state_of_charge("north"))
        points = subscriber.points("feeder-2")
        assert "provisional" not in {point.quality for point in points[:-30]}
        assert (subscriber.latest("feeder-2"), subscriber.latest("feeder-1")) == (points[-1], None)


def test_the_console_has_the_substations_cases_and_its_edits_are_applied(demo):
    ask = Client(re.search(r"Console: (\S+)", demo.shown.read_text())[1])
    case = eventually(lambda: ask("api/cases?under=substation&reason=stuck&state=all"))[-1]
    stretch = {"series": case["series"][0], "start": case["start"], "end": case["end"]}
    ask("api/edit", {"action": "keep", "stretches": [stretch]})
    eventually(lambda: ask(f"api/audit?series={case['series'][0]}")[0]["outcome"] == "applied")


def test_the_terminal_shows_faults_being_mended(demo):
    for sign in ("spike to", "provisional, forecast", "estimated, spline", "bert_pin"):
        assert sign in demo.shown.read_text()
