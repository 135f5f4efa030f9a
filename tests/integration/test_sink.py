"""The sink, on a real PostgreSQL."""

import asyncio
import json
import re
import sys
import time
from contextlib import closing, nullcontext
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import psycopg
import pytest
from msgspec.structs import astuple, replace

from stream import messages
from stream.daemon.roles.sink import SinkRole
from stream.daemon.run import _sinks
from stream.database import writer as sink
from stream.database.connecting import writer_for
from stream.database.tables import TABLES
from stream.database.writer import AwayError
from stream.errors import StateError
from stream.kafka.sender import Sender
from stream.messages import Alert, Audit, Candidate, Edit, Point, encode, point_json
from stream.settings import Settings
from tests.fleets import estimate, ticks
from tests.integration.postgres import PASSWORD, USER, Database, PostgreSQL
from tests.integration.rig import ROOT, apache_only, by_series
from tests.integration.rights import grant
from tests.series import load, push, readings, winners, without

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
POINTS = (
    "SELECT series, ts, value, raw, quality, method, reason, low, high, revision, evidence "
    "FROM gridsieve.points ORDER BY series, ts"
)


def point(value, revision=1, series="feeder", minute=0):
    ts = NOON + timedelta(minutes=minute)
    return Point(series, ts, value, value, "good", "measured", None, None, None, revision)


def write(database, topic, *batches):
    """Pass batches through a sink. Return the offset and cause of each dead letter."""

    async def process(role, batch):
        values = (each if isinstance(each, bytes) else encode(each) for each in batch)
        records = [SimpleNamespace(offset=n, key=None, value=v) for n, v in enumerate(values)]
        async with asyncio.timeout(30):
            while (out := await role.process(0, records, 0)).left:
                pass
        return [(offset, cause) for offset, _, cause in out.unusable]

    with closing(SinkRole(topic, database.url, "gridsieve")) as role:
        return [letter for batch in batches for letter in asyncio.run(process(role, batch))]


@pytest.mark.parametrize("size", [1, 4])
def test_the_highest_revision_wins_and_the_first_on_a_tie(database, size):
    sent = [point(1.0, 1), point(2.0, 3), point(3.0, 3), point(4.0, 2)]
    sent[1].candidates = [Candidate(2.5, 0.25)]
    write(database, messages.CLEAN, *(sent[at : at + size] for at in range(0, 4, size)))
    assert database.query("SELECT value, revision, candidates FROM gridsieve.points") == [
        (2.0, 3, [{"value": 2.5, "probability": 0.25}])
    ]


def test_a_replay_does_not_reopen_an_alert(database):
    firing = Alert.firing("feeder", "stuck", NOON.timestamp(), "It froze")
    resolved = firing.resolved(NOON.timestamp() + 60, "It moves")
    write(database, messages.ALERTS, [firing], [firing, resolved, firing], [firing])
    assert database.query("SELECT * FROM gridsieve.alerts") == [astuple(resolved)]


@pytest.fixture(params=["direct", "pooled"])
def either(request, postgres, database):
    """The database itself, and then through PgBouncer in transaction mode."""
    with postgres.pooled(database) if request.param == "pooled" else nullcontext(database) as way:
        yield way


def trigger(database, condition, action="RAISE 'not this one'", when="BEFORE"):
    database.query(
        "CREATE FUNCTION guard() RETURNS trigger LANGUAGE plpgsql AS "
        f"$$ BEGIN IF {condition} THEN {action}; END IF; RETURN NEW; END $$;"
        f"CREATE TRIGGER guard {when} INSERT OR UPDATE ON gridsieve.points "
        "FOR EACH ROW EXECUTE FUNCTION guard()"
    )


def values(database):
    return [value for (value,) in database.query("SELECT value FROM gridsieve.points ORDER BY 1")]


def table_of(database, topic=messages.CLEAN):
    return closing(writer_for(database.url, "gridsieve", TABLES[topic]))


@pytest.mark.parametrize(
    ("condition", "action"),
    [
        ("NEW.value > 100", "RAISE 'not this one'"),
        ("NEW.series <> 'feeder'", "RAISE object_not_in_prerequisite_state"),
        ("NEW.ts < '2026-03-01 12:00Z'", "RAISE 'that month is closed'"),
        ("NEW.value > 100", "INSERT INTO no_such_table VALUES (1)"),
    ],
)
def test_a_row_that_a_trigger_refuses_is_a_dead_letter_even_alone(either, condition, action):
    write(either, messages.CLEAN, [point(1.0)])
    trigger(either, condition, action)
    odd = point(500.0, series="other", minute=-1)
    letters = write(either, messages.CLEAN, [odd], [point(2.0, minute=1), odd])
    assert ([offset for offset, _ in letters], values(either)) == ([0, 1], [1, 2])


@pytest.mark.parametrize("topic", TABLES)
def test_the_first_row_of_any_table_may_be_a_dead_letter(database, topic):
    name, table = "odd", TABLES[topic]
    message = {
        messages.CLEAN: point(1.0, series=name),
        messages.DAILY: replace(push(readings(load(days=3))).days[0], series=name),
        messages.ALERTS: Alert.firing(name, "stuck", NOON.timestamp(), "It froze"),
        messages.SOC: replace(estimate(ticks(1)).estimates[0], fleet=name),
        messages.AUDIT: Audit.of(Edit(name, "keep", NOON, id="a"), NOON),
    }[topic]
    with table_of(database, topic) as own:
        own.write([])
        database.query(f"ALTER TABLE gridsieve.{table.name} ADD CHECK ({table.source} <> 'odd')")
        assert list(own.write([message])) == [0]
    assert database.query(f"SELECT count(*) FROM gridsieve.{table.name}") == [(0,)]


def test_a_time_that_the_server_cannot_read_is_a_dead_letter(database):
    odd = encode(point(1.0)).replace(b"Z", b"+23:00")
    assert "out of range" in dict(write(database, messages.CLEAN, [odd]))[0]


@pytest.mark.parametrize("when", ["BEFORE", "AFTER"])
def test_rows_wait_while_every_row_is_refused(either, when):
    write(either, messages.CLEAN, [point(1.0)])
    trigger(either, "true", "RAISE check_violation", when)
    with table_of(either) as table, pytest.raises(AwayError):
        table.write([point(2.0, minute=1), point(3.0, minute=2)])


def test_rows_wait_for_their_months_partition(either, monkeypatch):
    monkeypatch.setattr(sink, "RETRY_SECONDS", 0)
    month = "CREATE TABLE m{0} PARTITION OF gridsieve.points "
    month += "FOR VALUES FROM ('2026-{0}-1') TO ({1})"
    either.query(
        "CREATE SCHEMA gridsieve;"
        + TABLES[messages.CLEAN].creation("gridsieve.")
        + " PARTITION BY RANGE (ts);"
        + month.format(3, "'2026-4-1'")
    )
    batch = [point(1.0), point(2.0, minute=40 * 1440)]
    with table_of(either) as table:
        with pytest.raises(AwayError):
            table.write(batch, partition=0)
        assert (table.write([point(3.0, minute=1)], partition=1), table.is_ready) == ({}, False)
        either.query(month.format(4, "MAXVALUE"))
        assert (table.write(batch, partition=0), table.is_ready) == ({}, True)
    assert values(either) == [1, 2, 3]


def test_a_row_waits_for_its_lock(database):
    write(database, messages.CLEAN, [point(1.0)])
    impatient = Database(f"{database.url}?options=-clock_timeout%3D20")
    with psycopg.connect(database.url) as holder, table_of(impatient) as table:
        holder.execute("SELECT * FROM gridsieve.points FOR UPDATE")
        with pytest.raises(AwayError):
            table.write([point(2.0, revision=2)])


def test_rows_wait_through_the_stop_before_a_wraparound(caplog):
    with PostgreSQL() as server:
        first, second = estimate(ticks(1)).estimates[0], point(2.0, minute=1)
        write(database := server.new_database(), messages.SOC, [first])
        server.run_out_of_transaction_ids()
        for topic, message in (messages.CLEAN, second), (messages.SOC, replace(first, fleet="b")):
            with table_of(database, topic) as table:
                with pytest.raises(AwayError):
                    table.write([message])
                assert not table.is_ready
    assert caplog.text.count("wraparound") == 2


def test_each_commit_is_synchronous_whichever_session_a_pooler_gives(postgres, database):
    write(database, messages.CLEAN, [point(0.0, minute=1)])
    database.query(f"ALTER DATABASE {database.url.rpartition('/')[2]} SET synchronous_commit = off")
    trigger(database, "current_setting('synchronous_commit') = 'off'")
    with postgres.pooled(database) as pooled, table_of(pooled) as table:
        assert table.write([point(1.0)]) == {}


def test_refused_rows_become_dead_letters_and_the_rest_are_kept(database):
    write(database, messages.CLEAN, [point(1.0)])
    database.query("ALTER TABLE gridsieve.points ADD CHECK (value < 100), ADD note text")
    batch = [point(2.0, series="a\0b"), point(3.0, minute=1), b"{oops", point(500.0, minute=2)]
    batch += [point(4.0, 2**70), point(5.0, series="'; %s \\ é")]
    causes = dict(write(database, messages.CLEAN, batch))
    assert list(causes) == [0, 2, 3, 4]
    assert "u0000" in causes[0]
    assert "not a message of load.clean" in causes[2]
    assert "check constraint" in causes[3]
    assert database.query("SELECT value FROM gridsieve.points ORDER BY 1") == [(1,), (3,), (5,)]


def test_stored_tables_are_written_with_no_right_to_create_and_newer_ones_refused(database):
    database.query((ROOT / "tests/stored/sink-1/tables.sql").read_text())
    database.query(
        f"CREATE ROLE writer LOGIN PASSWORD '{PASSWORD}';"
        "GRANT USAGE ON SCHEMA gridsieve TO writer;"
        "GRANT SELECT, INSERT, UPDATE ON ALL TABLES IN SCHEMA gridsieve TO writer"
    )
    writer = Database(database.url.replace(f"//{USER}:", "//writer:"))
    out = push(readings(without(load(days=3), 200, 203)))
    for topic, table, batch in (
        (messages.CLEAN, "points", winners(out.points)),
        (messages.DAILY, "days", out.days[:1]),
        (messages.ALERTS, "alerts", out.alerts[:1]),
        (messages.SOC, "estimates", estimate(ticks(1)).estimates),
    ):
        assert write(writer, topic, batch) == []
        assert database.query(f"SELECT count(*) FROM gridsieve.{table}") == [(1 + len(batch),)]
    database.query("UPDATE gridsieve.schema_version SET version = 4")
    with pytest.raises(StateError, match="are of version 4"):
        write(writer, messages.CLEAN, [point(1.0)])


@pytest.mark.parametrize("version", [1, 2, 3])
def test_stored_estimates_keep_their_rows_and_take_the_offers(database, version):
    database.query((ROOT / f"tests/stored/sink-{version}/tables.sql").read_text())
    new = replace(estimate(ticks(1)).estimates[0], min_kw=20.0, max_kw=700.0)
    assert write(database, messages.SOC, [new]) == []
    rows = database.query("SELECT * FROM gridsieve.estimates ORDER BY fleet")
    assert (rows[0], rows[1][0]) == (astuple(new), "old")
    assert database.query("SELECT version FROM gridsieve.schema_version") == [(3,)]


def test_grafana_reads_raw_against_cleaned_with_its_own_login(database):
    database.query((ROOT / "deploy/postgres/grafana.sql").read_text())
    spike = replace(point(41.7, series="o'clock"), raw=415.0)
    write(database, messages.CLEAN, [spike, replace(spike, ts=NOON + timedelta(9)), point(1.0)])
    write(database, messages.ALERTS, [Alert.firing("o'clock", "stuck", NOON.timestamp(), "Froze")])
    grafana = Database(database.url.replace(f"{USER}:{PASSWORD}", "grafana:grafana"))

    def ask(sql):
        sql = re.sub(r"\$__timeFilter\((\w+)\)", r"\1 BETWEEN '2026-02-28' AND '2026-03-03'", sql)
        return grafana.query(sql.replace("${series:sqlstring}", "'o''clock'"))

    dashboard = json.loads((ROOT / "deploy/grafana/dashboards/series.json").read_text())
    assert ask(dashboard["templating"]["list"][1]["query"]) == [("feeder",), ("o'clock",)]
    assert [ask(panel["targets"][0]["rawSql"]) for panel in dashboard["panels"]] == [
        [(NOON, 415.0, 41.7)],
        [(NOON, None, "stuck", "warning", "Froze")],
    ]
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        ask("DELETE FROM gridsieve.points")


@pytest.mark.parametrize(
    "url",
    [
        "postgres:/u:hush@127.0.0.1/d",
        "postgresql://u:a@hush@127.0.0.1/d",
        "postgresql://u:hush/a@127.0.0.1/d",
        "postgresql://u:1/hush@127.0.0.1/d",
        "postgresql://u:%hush@127.0.0.1/d",
    ],
)
def test_a_bad_url_is_refused_without_its_password(url):
    with pytest.raises(ValueError, match="sink_url is not like") as caught:
        SinkRole(messages.CLEAN, url, "gridsieve")
    assert "hush" not in str(caught.value)
    assert caught.value.__context__ is None


def test_the_sink_names_the_setting_and_the_extra_that_it_lacks(monkeypatch):
    with pytest.raises(ValueError, match="needs sink_url"):
        _sinks(Settings())
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(ValueError, match=r"gridsieve\[sink]"):
        _sinks(Settings(sink_url="postgresql:///d"))


@apache_only
def test_nothing_is_lost_or_committed_while_the_database_is_away(rig, kafka, postgres, database):
    out, estimates = push(readings(without(load(days=4), 200, 203))), estimate(ticks(1)).estimates
    early, late, last = out.points[:100], out.points[100:-5], out.points[-5:]
    group = f"{rig.prefix}gridsieve.sink.load.clean"

    def send(topic, values):
        with Sender(rig.broker) as sender:
            for value in values:
                sender.send(rig.prefix + topic, "feeder", value)

    def rows(points):
        return [(*astuple(p)[:10], p.evidence) for p in by_series(winners(points))]

    settings = grant(kafka, rig, "soc", ["sink"]) | {
        "stalled_seconds": 1,
        "checkpoint_seconds": 0.2,
    }
    daemon = rig.start("sink", sink_url=database.url, **settings)
    send(messages.CLEAN, map(point_json, [*early, point(1.0, series="a\0b")]))
    rig.until(lambda: sum(kafka.commits(group)), 101)
    assert database.query(POINTS) == rows(early)
    members = kafka.members(group)

    postgres.stop()
    try:
        send(messages.CLEAN, map(point_json, late))
        others = {messages.DAILY: out.days, messages.ALERTS: out.alerts, messages.SOC: estimates}
        for topic, sent in others.items():
            send(topic, map(encode, sent))
        time.sleep(4)  # a stuck worker would leave its group after 3
        assert (daemon.get("/readyz")[0], sum(kafka.commits(group))) == (503, 101)
        assert kafka.members(group) == members
    finally:
        postgres.start()
    daemon.wait_until_ready()
    rig.until(lambda: database.query(POINTS), rows(early + late))
    days = "SELECT date, end_ts, energy, good, estimated FROM gridsieve.days ORDER BY date"
    expected = [(d.date, d.end, d.energy, d.counts.good, d.counts.estimated) for d in out.days]
    rig.until(lambda: database.query(days), expected)
    fleet = "SELECT * FROM gridsieve.estimates ORDER BY ts"
    rig.until(lambda: database.query(fleet), list(map(astuple, estimates)))
    rig.until(lambda: database.query("SELECT state FROM gridsieve.alerts"), [("resolved",)])

    with psycopg.connect(database.url) as holder:  # a write that hangs does not hold up a stop
        holder.execute("LOCK gridsieve.points")
        send(messages.CLEAN, map(point_json, last))
        rig.until(lambda: database.query("SELECT count(*) FROM pg_locks WHERE NOT granted"), [(1,)])
        assert daemon.stop() == 0
    assert sum(kafka.commits(group)) == 101 + len(late)
    letters = rig.received[messages.DEAD_LETTERS]
    rig.until(lambda: [(x.topic, x.offset) for x in letters], [(rig.prefix + messages.CLEAN, 100)])
    assert "PostgreSQL takes no points now" in daemon.log
    assert PASSWORD not in daemon.log
