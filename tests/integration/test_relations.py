"""Related series on Apache Kafka."""

import signal

import pandas as pd
import pytest

from stream import messages
from tests import families
from tests.arrivals import differences, told, told_days
from tests.families import cleaned, eventful
from tests.integration.rig import apache_only, metric
from tests.integration.rights import grant
from tests.series import inpainter


@apache_only
def test_two_workers_and_a_kill_give_the_winners_of_a_file(rig, kafka, gridsieve, tmp_path):
    (assets := tmp_path / "assets.csv").write_text("series,parent\n")
    feed = eventful(days=30, seed=1)
    first = rig.start("clean,inpaint", assets=assets)
    assets.write_text(families.TABLE)
    first.process.send_signal(signal.SIGHUP)
    rig.until(lambda: "Reloaded" in first.log)
    flags = rig.flags
    second = rig.start("reconcile", **grant(kafka, rig, "soc", ["reconcile"]))
    rig.flags = flags
    rig.send(feed[:2400])
    rig.until(
        lambda: (
            metric(second, "gridsieve_conclusions_total")
            + metric(first, "gridsieve_conclusions_total")
            > 0
        )
    )
    assert "ERROR" not in second.log
    second.process.kill()
    rig.send(feed[2400:])
    wanted = cleaned(feed, model=inpainter())
    rig.until(lambda: differences(told(rig.winners()), told(wanted.points)), [])
    rig.until(lambda: told_days(rig.received[messages.DAILY]), told_days(wanted.days))
    rig.until(lambda: {alert.id for alert in wanted.alerts} - {a.id for a in rig.alerts()}, set())
    assert metric(first, "gridsieve_findings_total") > 0
    assert rig.received[messages.DEAD_LETTERS] == []

    out = tmp_path / "days.csv"
    gridsieve("export", *rig.flags, "--series", "home/kwh", "--every", 86_400, "-o", out)
    energies = [day.energy for day in wanted.days if day.series == "home/kwh"]
    assert pd.read_csv(out).value[: len(energies)].tolist() == pytest.approx(energies)


@apache_only
def test_a_backfill_teaches_the_balance(rig, gridsieve, tmp_path):
    (assets := tmp_path / "assets.csv").write_text(families.TABLE)
    series = families.substation()
    series["south"][span := families.hours(15, 8, 20)] *= 0.8
    feed, start = families.feed_of(series), 4 * families.hours(15).start
    rows = [(r.series, r.ts, r.value) for r in feed[:start]]
    pd.DataFrame(rows, columns=["series", "timestamp", "value"]).to_csv(
        tmp_path / "in.csv", index=False
    )
    gridsieve("backfill", tmp_path / "in.csv", *rig.flags, "--assets", assets)
    rig.start("clean", assets=assets)
    rig.send(feed[start:])
    rig.until(
        lambda: [families.slot(p) for p in rig.winners() if p.reason == "balance"],
        list(range(span.start, span.stop)),
    )
