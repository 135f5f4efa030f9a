"""The console with no broker, on each database: its cases, and edits that wait for a run."""

import sqlite3
import time
from contextlib import closing
from functools import partial
from urllib.parse import quote

import pandas as pd
import pytest

from stream.database.direct import Database
from stream.database.series import points_of
from stream.errors import StateError
from stream.messages import Reading
from stream.planning.load import MONDAY
from stream.timestamps import HOUR, iso, to_datetime
from tests import desk, families
from tests.integration.rig import PATIENCE, ROOT
from tests.series import load, readings, without


def at(hour):
    return iso(to_datetime(MONDAY + hour * HOUR))


def stretch(series, hours):
    return {"series": series, "start": at(hours.start), "end": at(hours.stop)}


def eventually(find, expected):
    deadline = time.monotonic() + PATIENCE
    while (found := find()) != expected and time.monotonic() < deadline:
        time.sleep(0.1)
    assert found == expected


def stored(url, series, hours):
    with closing(Database(url, "gridsieve")) as database:
        return points_of(database, series, MONDAY + hours.start * HOUR, MONDAY + hours.stop * HOUR)


@pytest.fixture
def clean(sink_url, gridsieve, tmp_path):
    def run(feed, *flags):
        source = desk.write_readings(tmp_path / "in.csv", feed)
        return gridsieve(
            "clean", source, "--sink", sink_url, "--assets", desk.write_assets(tmp_path), *flags
        )

    return run


@pytest.fixture
def ask(sink_url, tmp_path):
    with desk.serving(sink_url, assets=str(desk.write_assets(tmp_path))) as client:
        yield client


def test_cases_join_relatives_are_ranked_by_energy_and_can_be_filtered(clean, ask):
    clean(families.feed_of(desk.series()))
    eventually(lambda: [case["unit"] for case in ask("api/cases")][:-1], ["kWh"] * 25)
    cases = ask("api/cases")
    assert [(sorted(c["series"]), c["reason"], c["unit"]) for c in cases[:2]] == [
        (["north"], "dropout", "kWh"),
        (["east", "north", "south", "substation"], "absent", "kWh"),
    ]
    assert [case["series"] for case in cases[2:]] == [[name] for name in desk.METERS[::-1]]

    def found(query):
        return [case["series"][0] for case in ask(f"api/cases?{query}")]

    assert found("reason=dropout") == found(f"start={at(12 * 24)}") == ["north"]
    assert found("label=area%3Dhills") == ["meter-22", "meter-12", "meter-2"]
    assert len(found("under=substation")) == 2
    assert found("search=METER-23%20") == ["meter-23"]
    assert ask("api/series?search=%20SOUND") == ["sound"]
    view = ask(f"api/case?id={cases[0]['id']}")
    assert view["why"][0]["text"].startswith("The readings fell to zero. It read about 0 kW")
    assert view["relatives"] == {"substation": "parent", "east": "sibling", "south": "sibling"}
    day = ask("api/overview")["day"]
    assert (day["date"], day["series"], day["expected"]) == ("2026-01-18", 29, 29)


@pytest.mark.parametrize("has_state", [False, True])
def test_an_edit_waits_for_the_next_run_and_can_be_undone(
    clean, ask, sink_url, tmp_path, has_state
):
    feed = families.feed_of({"north": desk.series()["north"]})
    run = partial(clean, feed, *["--state", tmp_path / "state"] * has_state)
    run()
    before = [point.value for point in stored(sink_url, "north", desk.DROPOUT)]
    blank = {"action": "blank", "stretches": [stretch("north", range(12 * 24 + 8, 12 * 24 + 16))]}
    keep = {"action": "keep", "stretches": [stretch("north", desk.DROPOUT)], "note": "It was off"}
    assert ask("api/preview", keep)["will"].startswith("6 readings will be published as received")
    ask("api/edit", blank)
    sent = ask("api/edit", keep)
    assert [each["outcome"] for each in ask("api/audit")] == ["waiting"] * 2
    eventually(lambda: [case["reason"] for case in ask("api/cases?state=waiting")], ["dropout"])
    run()
    assert [point.value for point in stored(sink_url, "north", desk.DROPOUT)] == [0] * 6
    latest = ask("api/audit")[0]
    assert [latest[name] for name in ("outcome", "by", "note", "energy_after")] == [
        *("applied", "reviewer", "It was off", 0)
    ]
    assert latest["energy_before"] == pytest.approx(sum(before))
    ask("api/undo", sent)
    assert "undone already" in ask("api/undo", sent, 400)["error"]
    run()  # the earlier edit stands again
    assert [point.value for point in stored(sink_url, "north", desk.DROPOUT)] == [None] * 6
    assert {each["outcome"] for each in ask("api/audit")} == {"applied"}


def test_an_accepted_case_opens_again_only_if_new_readings_change_it(clean, ask, tmp_path):
    values, state = load(14, HOUR), ("--state", tmp_path / "state")
    feed = readings(without(values, 270, 280), HOUR)
    clean(feed[:-6], *state)
    eventually(lambda: len(ask("api/cases")), 1)
    ask("api/edit", {"action": "accept", "stretches": [stretch("feeder", range(270, 280))]})
    assert (ask("api/cases"), ask("api/audit")[0]["outcome"]) == ([], "applied")
    clean(feed[-6:], *state)
    time.sleep(1.5)
    assert ask("api/cases") == []
    clean([Reading("feeder", MONDAY + 270 * HOUR, 1.02 * values[270])], *state)
    eventually(lambda: [case["points"] for case in ask("api/cases")], [9])


def test_an_edit_older_than_the_state_is_applied_from_the_raw_readings(
    clean, ask, sink_url, tmp_path
):
    values, dropout = load(100, HOUR), families.hours(9, 9, 15)
    values[dropout] = 0
    run = partial(clean, readings(values, HOUR), "--state", tmp_path / "state")
    run()
    assert all(point.value for point in stored(sink_url, "feeder", dropout))
    ask("api/edit", {"action": "keep", "stretches": [stretch("feeder", dropout)]})
    ask("api/edit", {"action": "keep", "stretches": [stretch("nobody", dropout)]})
    assert "no such series" in run().err
    assert [(p.value, p.reason) for p in stored(sink_url, "feeder", dropout)] == [(0, "edited")] * 6
    assert [(each["outcome"], each["energy_after"]) for each in ask("api/audit")] == [
        ("refused", None),
        ("applied", 0),
    ]
    with closing(Database(sink_url, "gridsieve")) as database:
        ((energy, estimated),) = database.rows(
            "SELECT energy, estimated FROM @days WHERE date = ?", pd.Timestamp("2026-01-14").date()
        )
    assert (energy, estimated) == (pytest.approx(values[families.hours(9)].sum()), 0)


def test_a_chart_has_columns_for_a_year_and_points_for_a_day(clean, ask):
    values = load(40)
    values[2000] = 65_535
    clean(readings(values))
    whole, day = (ask(f"api/chart?series=feeder{q}") for q in ("", f"&start={at(24)}&end={at(48)}"))
    assert sum(column[8] for column in whole["columns"]) == len(values)
    assert max(column[7] or 0 for column in whole["columns"]) == 65_535
    assert [point["value"] for point in day["points"]] == values[96:192].tolist()
    assert ask(f"api/chart?series={quote('no one')}")["points"] == []


@pytest.mark.parametrize("version", [1, 2, 3])
def test_stored_tables_are_migrated_whole_and_shown(database, version):
    database.query((ROOT / f"tests/stored/sink-{version}/tables.sql").read_text())
    tables = "points", "days", "alerts", "estimates"
    before = [database.query(f"SELECT * FROM gridsieve.{name}")[0] for name in tables]
    with desk.serving(database.url) as ask:
        assert [(c["series"], c["reason"]) for c in ask("api/cases?state=all")] == [
            (["old"], "spike")
        ]
        assert [each["fleet"] for each in ask("api/overview")["fleets"]] == ["old"]
    for name, row in zip(tables, before, strict=True):
        assert [each[: len(row)] for each in database.query(f"SELECT * FROM gridsieve.{name}")] == [
            row
        ]


def test_a_stored_sqlite_file_is_shown_and_a_newer_one_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "grid.db")) as file:
        file.executescript((ROOT / "tests/stored/sink-3/sqlite.sql").read_text())
        with desk.serving(url := f"sqlite:///{tmp_path}/grid.db") as ask:
            assert [case["state"] for case in ask("api/cases?state=all")] == ["decided"]
            assert [each["note"] for each in ask("api/audit")] == ["A known glitch"]
        file.executescript("UPDATE schema_version SET version = 4")
    with pytest.raises(StateError, match="of version 4"), desk.serving(url):
        pass
