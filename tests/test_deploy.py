"""What can be checked of the deployment files with no Docker engine and no cluster."""

import json
import re
import subprocess
from pathlib import Path

import pytest
import yaml

from stream.cli.main import build_parser
from stream.configuration import load_settings
from stream.files.tables.assets import load_assets
from stream.lab.simulators.demo_feeds import FEEDERS
from stream.settings import Settings
from tests.tools import need

ROOT = Path(__file__).parent.parent
DEPLOY = ROOT / "deploy"


def read(path):
    return yaml.safe_load((ROOT / path).read_text())


SERVICES = read("docker-compose.yml")["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


def test_promtool_accepts_the_configuration_and_every_rule_has_a_test():
    need("promtool")
    for line in ("check config prometheus.yml", "test rules alerts.test.yml"):
        subprocess.run(["promtool", *line.split()], cwd=DEPLOY / "prometheus", check=True)
    rules, tests = ((DEPLOY / f"prometheus/{n}.yml").read_text() for n in ("alerts", "alerts.test"))
    assert set(re.findall(r"alert: (\w+)", rules)) == set(re.findall(r"alertname: (\w+)", tests))


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_of_compose_has_its_files_its_command_and_its_broker(name):
    service = SERVICES[name]
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
    assert all((ROOT / volume.split(":")[0]).is_dir() for volume in service.get("volumes", ()))
    assert set(service.get("depends_on", ())) <= set(SERVICES)
    if "build" in service:
        assert (ROOT / service["build"]["dockerfile"]).is_file()
        assert build_parser().parse_args(service["command"]).run
        broker = load_settings(environ=service["environment"]).broker
        assert f"//{broker}," in SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]


@pytest.mark.parametrize("name", ["gridsieve", "inpaint-gpu"])
def test_the_asset_table_of_compose_is_mounted_and_has_the_simulated_feeders(name):
    (volume,), named = SERVICES[name]["volumes"], Path(SERVICES[name]["command"][-1])
    folder, mounted, _ = volume.split(":")
    assets = load_assets(Settings(assets=str(ROOT / folder / named.relative_to(mounted))))
    assert tuple(assets.rows) == FEEDERS


def test_prometheus_and_grafana_find_the_other_services():
    (job,) = read("deploy/prometheus/prometheus.yml")["scrape_configs"]
    assert job["static_configs"][0]["targets"] == [
        f"{name}:{Settings().port}" for name in ("gridsieve", "sink")
    ]
    assert SERVICES[job["dns_sd_configs"][0]["names"][0]]["profiles"] == ["gpu"]
    (source,) = read("deploy/grafana/provisioning/datasources/prometheus.yml")["datasources"]
    assert source["url"].removeprefix("http://").partition(":")[0] in SERVICES
    (provider,) = read("deploy/grafana/provisioning/dashboards/gridsieve.yml")["providers"]
    assert (
        f"./deploy/grafana/dashboards:{provider['options']['path']}:ro"
        in SERVICES["grafana"]["volumes"]
    )
    panels = json.loads((DEPLOY / "grafana/dashboards/gridsieve.json").read_text())["panels"]
    assert len({(p["gridPos"]["x"], p["gridPos"]["y"]) for p in panels}) == len(panels)


def test_the_sink_and_grafana_find_the_database():
    made = SERVICES["postgres"]["environment"]
    user, password = made["POSTGRES_USER"], made["POSTGRES_PASSWORD"]
    url = load_settings(environ=SERVICES["sink"]["environment"]).sink_url
    assert url == f"postgresql://{user}:{password}@postgres:5432/{user}"
    (source,) = read("deploy/grafana/provisioning/datasources/postgres.yml")["datasources"]
    assert (source["url"], source["jsonData"]["database"]) == ("postgres:5432", user)
    login = f"ROLE {source['user']} LOGIN PASSWORD '{source['secureJsonData']['password']}'"
    assert login in (DEPLOY / "postgres/grafana.sql").read_text()


def test_the_daemon_and_prometheus_find_alertmanager_and_amtool_accepts_its_configuration():
    need("amtool")
    subprocess.run(["amtool", "check-config", DEPLOY / "alertmanager/alertmanager.yml"], check=True)
    (target,) = read("deploy/prometheus/prometheus.yml")["alerting"]["alertmanagers"]
    (address,) = target["static_configs"][0]["targets"]
    settings = load_settings(environ=SERVICES["gridsieve"]["environment"])
    assert (settings.alertmanager_url, settings.active_roles[-1]) == (f"http://{address}", "notify")
    assert address.partition(":")[0] in SERVICES


def test_the_image_copies_what_is_there_and_does_not_run_as_root():
    copied = {
        name
        for line in re.findall(r"^COPY (?!--)(.*) \S+$", DOCKERFILE, re.M)
        for name in line.split()
    }
    assert {f"!{name}" for name in copied} <= set((ROOT / ".dockerignore").read_text().split())
    assert all((ROOT / name).exists() for name in copied)
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.M)[-1]) > 0


@pytest.mark.parametrize("name", ["gridsieve", "inpaint-gpu"])
def test_a_kubernetes_pod_has_a_real_command_and_its_probes(name):
    spec = next(yaml.safe_load_all((DEPLOY / f"kubernetes/{name}.yaml").read_text()))["spec"]
    assert spec["selector"]["matchLabels"] == spec["template"]["metadata"]["labels"]
    pod = spec["template"]["spec"]
    (container,) = pod["containers"]
    arguments = build_parser().parse_args(container["args"])
    settings = load_settings(
        DEPLOY / "kubernetes" / arguments.config.name, {}, roles=arguments.roles
    )
    assert container["ports"][0]["containerPort"] == settings.port
    probes = [container[f"{kind}Probe"]["httpGet"]["path"] for kind in ("liveness", "readiness")]
    assert probes == ["/healthz", "/readyz"]
    assert f"USER {pod['securityContext']['runAsUser']}" in DOCKERFILE
    volumes = [*pod["volumes"], *(c["metadata"] for c in spec.get("volumeClaimTemplates", ()))]
    assert [m["name"] for m in container["volumeMounts"]] == [v["name"] for v in volumes]
    if "clean" in settings.roles:
        assert settings.cache_dir in {mount["mountPath"] for mount in container["volumeMounts"]}
        assert load_settings(environ={container["env"][0]["name"]: "gridsieve-0"}).instance_id
