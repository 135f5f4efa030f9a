"""Real feeds through Apache Kafka, against the file commands."""

import csv
import gzip
from itertools import groupby

import numpy as np
import pytest
from msgspec.structs import replace

from stream import messages
from stream.cleaning.offline import clean_readings
from stream.files.results import write_estimates, write_points
from stream.files.tables.readings import read_readings
from stream.files.tables.table import Table
from stream.settings import Settings
from tests.arrivals import ORDERS, delivered, differences, told
from tests.integration.rig import apache_only
from tests.series import inpainter

pytestmark = apache_only


def spoilt_copy(source, target, months, per_hour):
    """Write some months with spikes and 4-hour gaps. Return the spikes, and how many are absent."""
    with gzip.open(source, "rt") as file:
        header, *rows = (
            row for row in csv.reader(file) if row[1].startswith(("timestamp", *months))
        )
    rng, gap = np.random.default_rng(0), 4 * per_hour
    starts = np.linspace(0, len(rows), 12, dtype=int)[1:-1]
    spikes = [
        i for i in range(100, len(rows) - 10, 97) if all(not -10 < i - s < gap + 10 for s in starts)
    ]
    for i in spikes:
        rows[i][2] = float(rows[i][2]) * rng.choice([0.5, 1.5]) + 0.001  # the last digit marks it
    with target.open("w", newline="") as file:
        csv.writer(file).writerows(
            [header, *(r for i, r in enumerate(rows) if all(not 0 <= i - s < gap for s in starts))]
        )
    return {float(rows[i][2]) for i in spikes}, len(starts) * gap


@pytest.mark.parametrize(
    ("name", "months", "per_hour"),
    [("chevak-1min", ["2017-05"], 60), ("nsw-5min", ["2024-01", "2024-02", "2024-03"], 12)],
)
def test_real_load_is_mended_the_same_through_kafka(
    real_data, rig, gridsieve, tmp_path, name, months, per_hour
):
    source, by_file, by_kafka = (tmp_path / f"{n}.csv" for n in ("source", "file", "kafka"))
    spikes, absent = spoilt_copy(real_data / f"load/{name}.csv.gz", source, months, per_hour)
    gridsieve("clean", source, "-o", by_file)
    rig.start("clean,inpaint")
    gridsieve("feed", source, *rig.flags)

    def matches():
        write_points(by_kafka, rig.winners())
        return by_kafka.read_text() == by_file.read_text()

    rig.until(matches)
    points = rig.winners()
    assert np.mean([p.method != "measured" for p in points if p.raw in spikes]) >= 0.99
    # May in Chevak has real faults: one value held for hours on end, which ought to be replaced.
    untouched = (p for p in points if p.raw is not None and p.raw not in spikes)
    runs = (list(run) for _, run in groupby(untouched, lambda point: point.raw))
    assert (
        np.mean([p.method != "measured" for run in runs if len(run) < per_hour for p in run]) < 0.01
    )
    assert (
        sum(p.method == "bert_pin" and p.raw is None for p in points) >= 0.995 * absent
    )  # stamps jitter


def test_real_readings_with_faults_give_one_answer_in_any_order(real_data, rig, tmp_path):
    source = tmp_path / "source.csv"
    spoilt_copy(real_data / "load/liander-15min.csv.gz", source, ["2020-10"], 4)
    feed = [r for r in read_readings(Table(source)) if r.series == "pid_307"]
    wanted = told(clean_readings(feed, Settings(), inpainter()).points)
    rig.start("clean,inpaint")
    for order in ORDERS:
        jumbled = delivered(feed, order, np.random.default_rng(0))
        rig.send(replace(reading, series=order) for reading in jumbled)
    each = {(order, ts): point for order in ORDERS for (_, ts), point in wanted.items()}
    rig.until(lambda: differences(told(rig.winners()), each), [])
    assert {reason for *_, reason in wanted.values()} >= {"absent", "spike"}


def test_a_real_fleet_gets_the_same_estimates_through_kafka(real_data, rig, gridsieve, tmp_path):
    source = real_data / "pem/mixed-fleet.csv.gz"
    gridsieve("soc", source, "-o", tmp_path / "file.csv")
    rig.start("soc")
    gridsieve("feed", source, *rig.flags)
    rig.until(lambda: len(rig.received[messages.SOC]), 43_200)
    write_estimates(tmp_path / "kafka.csv", rig.received[messages.SOC])
    assert (tmp_path / "kafka.csv").read_text() == (tmp_path / "file.csv").read_text()
