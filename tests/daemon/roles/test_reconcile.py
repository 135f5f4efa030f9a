"""The roles `clean` and `reconcile`, with lists for their topics."""

import asyncio
from collections import Counter, defaultdict
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

from stream import messages
from stream.daemon.publishing import publish
from stream.daemon.roles.clean import CleanRole
from stream.daemon.roles.reconcile import ReconcileRole
from stream.errors import InputError
from stream.messages import Alert, Daily, Edit, Point, Reading, encode, reading_json
from stream.planning.load import MONDAY
from stream.relations.conclusion import CONTEXT, OPEN
from stream.settings import ReadingSource, SeriesSettings, Settings
from stream.timestamps import DAY, HOUR, iso, to_datetime
from tests import families
from tests.arrivals import differences, told
from tests.daemon.driving import checkpoint, idle_tasks, process, recovered
from tests.families import cleaned, eventful, feed_of, hours, labels, substation
from tests.series import winners

SPAN = hours(15, 8, 20)


class Daemon:
    def __init__(self, settings):
        self.settings, self.topics, self.now = settings, defaultdict(list), 0.0
        self.clean, self.reconcile = CleanRole(settings), ReconcileRole(settings)
        self.read, self.committed, self.changelog = Counter(), 0, []

    def _publish(self, out, role):
        async def send(topic, sent):
            self.topics[topic] += [value for _, value in sent]

        outbox = SimpleNamespace(send=send, send_if_allowed=send)
        asyncio.run(publish(out, role, self.settings, outbox))

    def take(self, feed):
        values = [reading_json(each) if isinstance(each, Reading) else each for each in feed]
        self._publish(process(self.clean, values, self.read["raw"], self.now), self.clean)
        self.read["raw"] += len(values)
        self._publish(idle_tasks(self.clean, self.now), self.clean)

    def _read_reports(self):
        new = self.topics[messages.VERDICTS][(first := self.read["verdicts"]) :]
        self._publish(process(self.reconcile, new, first, self.now), self.reconcile)
        self.read["verdicts"] += len(new)

    def conclude(self, waits=(2,)):
        for seconds in waits:
            self._read_reports()
            self.now, self.reconcile._rest_until = self.now + seconds, 0
            idle_tasks(self.reconcile, self.now)
            if self.reconcile._work:
                self.reconcile._work.result()
                self._publish(idle_tasks(self.reconcile, self.now), self.reconcile)
        self._read_reports()

    def settle(self):
        self.conclude((2, 31, 31))
        assert (self.reconcile.waiting, self.reconcile.counts["failures"]) == (0, 0)

    def store(self):
        self.committed = self.read["verdicts"]
        self.changelog += checkpoint(self.reconcile, self.committed, self.now)

    def crash(self):
        self.reconcile.close()
        self.reconcile = recovered(self.changelog, ReconcileRole(self.settings))
        self.read["verdicts"] = self.committed

    def decoded(self, topic, kind):
        return [msgspec.json.decode(each, type=kind) for each in self.topics[topic]]

    @property
    def points(self):
        return winners(point for point in self.decoded(messages.CLEAN, Point) if point.revision)

    def of(self, name, span):
        return families.points_of(self, name, span)

    @property
    def alerts(self):
        return self.decoded(messages.ALERTS, Alert)


@pytest.fixture
def daemon(tmp_path):
    (path := tmp_path / "assets.csv").write_text(families.TABLE)
    return Daemon(Settings(assets=str(path)))


def unrevised(published):
    best = {(each.series, each.ts): each for each in sorted(published, key=lambda e: e.revision)}
    return {key: msgspec.structs.replace(each, revision=0) for key, each in best.items()}


@pytest.mark.parametrize(("seed", "days"), [(0, 30), (1, 30), (2, 30), (3, 135)])
def test_any_order_across_the_members_gives_the_winners_of_a_file(daemon, seed, days):
    rng, feed = np.random.default_rng(seed), eventful(days, seed)
    names = sorted({reading.series for reading in feed})
    lags = {name: np.abs(rng.normal(0, 2 * DAY, days + 1).cumsum()) % (9 * DAY) for name in names}
    lags = {
        name: np.maximum.accumulate(DAY * np.arange(days + 1) + own) for name, own in lags.items()
    }
    arrivals = sorted(feed, key=lambda r: lags[r.series][int(r.ts - MONDAY) // DAY])
    for part in np.array_split(np.arange(len(feed)), 25):
        daemon.take([arrivals[place] for place in part])
        daemon.conclude()
        daemon.now += 700
        rng.choice([daemon.store, daemon.crash, daemon.conclude], p=[0.4, 0.2, 0.4])()
    daemon.settle()
    wanted, published = cleaned(feed), daemon.decoded(messages.CLEAN, Point)
    assert sum(bool(point.basis) for point in wanted.points) > 10
    assert differences(unrevised(daemon.points), unrevised(wanted.points)) == []
    assert (
        differences(unrevised(daemon.decoded(messages.DAILY, Daily)), unrevised(wanted.days)) == []
    )
    assert len({(p.series, p.ts, p.revision) for p in published}) == len({*map(encode, published)})
    final = {alert.id: alert.state for alert in daemon.alerts}
    assert {a.id: a.state for a in wanted.alerts}.items() <= final.items()
    assert set(final.values()) == {"resolved"}
    forgotten = daemon.reconcile.entries["substation\nnorth"].machine.memory.forgotten
    assert (forgotten > MONDAY) == (days * DAY > CONTEXT + OPEN)


def test_no_reading_waits_and_a_finding_gives_way_to_a_correction(daemon):
    series = substation()
    series["south"][SPAN] *= 0.8
    daemon.take(feed := feed_of(series))
    assert len(daemon.points) == len(feed)
    daemon.settle()
    assert labels(daemon.of("south", SPAN)) == {("estimated", "balance", "balance")}
    daemon.take(r for r in feed_of(substation()) if r not in feed)
    daemon.clean.edits.note_idle()
    for out in daemon.clean.apply_edits(daemon.now + 5, idle=True):
        assert out.points == []
    daemon.clean.store.unsecured.clear()
    daemon.take([])
    daemon.settle()
    assert told(daemon.points) == told(cleaned(feed_of(substation())).points)


def test_a_finding_is_taken_back_when_its_witness_is_overruled(daemon):
    series = substation()
    series["south"][SPAN] = np.nan
    daemon.take(feed := feed_of(series))
    daemon.settle()
    assert {point.basis for point in daemon.of("south", SPAN)} == {"balance"}
    start, end = (to_datetime(MONDAY + slot * HOUR) for slot in (SPAN.start, SPAN.stop))
    edits = [Edit("substation", "set", start, end, 99_999)]
    cleaner, out = daemon.clean.entries["substation"].machine, idle_tasks(daemon.clean, 0)
    cleaner.edit(edits[0], out)
    cleaner.end(out)
    daemon._publish(out, daemon.clean)
    daemon.settle()
    assert told(daemon.points) == told(cleaned(feed, edits=edits).points)
    assert "balance" not in {point.basis for point in daemon.of("south", SPAN)}


def test_an_event_that_the_family_shares_is_one_alert_as_it_happens(daemon):
    series = substation(days=16)
    for own in series.values():
        own[SPAN] = own[SPAN.start]
    feed = feed_of(series)
    daemon.take(feed[: 4 * SPAN.start])
    for reading in feed[4 * SPAN.start :]:
        daemon.take([reading])
        daemon.conclude()
    stuck = [(a.source, a.state) for a in daemon.alerts if a.kind == "stuck"]
    assert stuck[0] == ("substation", "firing")
    assert ({source for source, _ in stuck}, stuck[-1][1]) == ({"substation"}, "resolved")


def test_a_new_table_is_taken_at_a_reload_and_a_bad_one_is_refused(daemon, tmp_path):
    (path := tmp_path / "assets.csv").write_text("series,parent\nelsewhere,grid\n")
    daemon, series = Daemon(daemon.settings), substation()
    series["south"][SPAN] = np.nan
    daemon.take((feed := feed_of(series))[:400])
    assert daemon.topics[messages.VERDICTS] == []
    path.write_text("series,parent\nnorth,north\n")
    with pytest.raises(InputError, match="line 2"):
        daemon.clean.check(daemon.settings)
    path.write_text(families.TABLE)
    daemon.clean.check(daemon.settings)
    list(daemon.clean.reload(daemon.settings))
    daemon.take(feed[400:])
    daemon.settle()
    assert {point.basis for point in daemon.of("south", SPAN)} == {"balance"}


def test_the_channels_of_a_message_are_paired_with_no_table():
    source = ReadingSource(series="meter", ts="ts", channels=("kwh", "total"))
    register = SeriesSettings("*/total", cumulative=True)
    daemon = Daemon(Settings(roles=("clean", "reconcile"), input=source, series=(register,)))
    used = families.home()["home/kwh"]
    bodies = [
        {"meter": "m", "ts": iso(to_datetime(MONDAY + slot * HOUR)), "kwh": kwh, "total": total}
        for slot, (kwh, total) in enumerate(np.c_[used, (90 + used.cumsum()).round(3)].tolist())
    ]
    for body in bodies[SPAN]:
        del body["kwh"]
    daemon.take(map(encode, bodies))
    daemon.settle()
    assert families.values(daemon.of("m/kwh", SPAN)) == pytest.approx(used[SPAN], abs=0.002)


def test_what_is_no_report_goes_to_dead_letters(daemon):
    daemon.topics[messages.VERDICTS] += b"{}", msgspec.msgpack.encode({"version": 1})
    daemon.conclude()
    assert len(daemon.topics[messages.DEAD_LETTERS]) == 2
