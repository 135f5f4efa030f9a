"""A day's work for the console: a substation with a dropout, and two dozen meters with gaps."""

import json
import urllib.error
import urllib.request
from contextlib import contextmanager

import numpy as np

from stream.console.server import console
from stream.files.output import write_csv
from stream.settings import Settings
from tests import families
from tests.pages import HOSTILE
from tests.series import load

DAYS = 14
METERS = [HOSTILE, *(f"meter-{n}" for n in range(1, 24))]
DROPOUT = families.hours(12, 9, 15)  # of north
SILENCE = families.hours(10, 3, 7)  # of the whole substation


def series():
    found = families.substation(DAYS)
    for values in found.values():
        values[SILENCE] = np.nan
    found["north"] = 10 * found["north"]
    found["substation"] += 0.9 * families.LOSSES * found["north"]
    found["north"][DROPOUT] = 0
    for place, name in enumerate(METERS):
        found[name] = values = load(DAYS, 3600, seed=5) * (place + 10) / 1000
        values[families.hours(11, 4, 8)] = np.nan
    found["sound"] = load(DAYS, 3600, seed=5)
    return found


def write_assets(folder):
    rows = [(name, "substation", "kW", "town") for name in families.FEEDERS]
    rows += [(name, "", "kW", "hills" if name.endswith("2") else "") for name in METERS[1:]]
    write_csv(
        folder / "assets.csv",
        ("series", "parent", "unit", "area"),
        [*rows, ("substation", "", "kW", "")],
    )
    return folder / "assets.csv"


def write_readings(path, feed):
    write_csv(path, ("series", "timestamp", "value"), [(r.series, r.ts, r.value) for r in feed])
    return path


class Client:
    def __init__(self, url):
        self.url = url

    def __call__(self, route, body=None, status=200, **headers):
        """Return the answer, once its status is as expected."""
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(
            self.url + route, data, {"Content-Type": "application/json"} | headers
        )
        try:
            response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            text = response.read().decode()
        assert response.status == status, text
        return json.loads(text) if "json" in response.headers["Content-Type"] else text


@contextmanager
def serving(url, has_broker=False, **settings):
    own = Settings(sink_url=url, console_port=0, **settings)
    with console(own, has_broker=has_broker, login="reviewer") as address:
        yield Client(f"{address}/")
