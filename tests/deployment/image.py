"""Run the Dockerfile's install and start steps in clean virtual environments, with no Docker.

The steps are read from the file. Its paths are moved into a temporary folder, no user is made, and
the daemon listens on loopback.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

from stream import TOPICS, embedded_broker
from tests.tools import free_ports

ROOT = Path(__file__).parents[2]
START_SECONDS = 180  # the HEALTHCHECK's start period


def steps(folder, port):
    """Return the arguments of each instruction, by its name."""
    text = (ROOT / "deploy/Dockerfile").read_text().replace("\\\n", "")
    moves = {"/opt/": f"{folder}/opt/", "/tmp/": f"{folder}/tmp/", "8066": str(port)}
    text = re.sub("|".join(moves), lambda found: moves[found[0]], text)
    found = {}
    for name, arguments in re.findall(r"^([A-Z]+) (.*)", text, re.MULTILINE):
        found.setdefault(name, []).append(arguments)
    return found


def install(step, folder):
    (source := folder / "source").mkdir()
    for line in step["COPY"]:
        *names, target = line.split()
        for name in names if not line.startswith("--from") else ():
            copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
            copy(ROOT / name, source / target)
    subprocess.run([sys.executable, "-m", "venv", folder / "base"], check=True)  # for FROM
    environ = os.environ | dict(each.split("=") for each in step["ARG"])
    environ |= {"PATH": f"{folder}/base/bin:{os.defpath}", "UV_SYSTEM_CERTS": "1"}
    for line in step["RUN"]:
        if not line.startswith("useradd"):
            subprocess.run(line, shell=True, check=True, cwd=source, env=environ)
    shutil.rmtree(source)  # the last stage does not have it


def start(step, folder, port):
    (pairs,), (health,) = step["ENV"], step["HEALTHCHECK"]
    environ = dict(pair.split("=") for pair in pairs.replace("$PATH", os.defpath).split())
    environ |= {"GRIDSIEVE_HOST": "127.0.0.1", "GRIDSIEVE_PORT": str(port), "HOME": str(folder)}
    program, arguments = (json.loads(step[name][0]) for name in ("ENTRYPOINT", "CMD"))
    probe, inside = json.loads(health.partition("CMD")[2]), {"cwd": folder, "env": environ}
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    said = subprocess.check_output([*program, "--version"], text=True, **inside)
    assert said == f"gridsieve {version}\n", said
    assert subprocess.run(
        ["python", "-c", "import torch"], capture_output=True, **inside
    ).returncode
    with embedded_broker(TOPICS) as broker:
        environ["GRIDSIEVE_BROKER"] = broker
        with subprocess.Popen([*program, *arguments], **inside) as daemon:
            try:
                deadline = time.monotonic() + START_SECONDS
                for line in probe, [word.replace("healthz", "readyz") for word in probe]:
                    while subprocess.run(line, capture_output=True, **inside).returncode:
                        assert daemon.poll() is None, "it stopped"
                        assert time.monotonic() < deadline, "it did not get healthy and ready"
                        time.sleep(1)
            finally:
                daemon.terminate()
    assert daemon.returncode == 0
    print(f"{said.strip()} installs without torch, gets healthy and ready, and stops cleanly.")


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        folder, (port,) = Path(name), free_ports(1)
        install(step := steps(folder, port), folder)
        start(step, folder, port)
