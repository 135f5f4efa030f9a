"""Edits, history and new settings, with a daemon that is killed between them."""

import signal

import stream
from stream import messages
from stream.files.results import write_points
from stream.kafka.sender import Sender
from stream.messages import Reading
from stream.settings import Settings
from stream.timestamps import iso, to_datetime
from tests.cleaning.test_edits import spoilt
from tests.integration.rig import apache_only, metric
from tests.series import NOON, edit, load, readings, slot_of, winners, without

pytestmark = apache_only


def write_readings(path, feed):
    rows = (f"{r.series},{iso(to_datetime(r.ts))},{r.value}\n" for r in feed)
    path.write_text("series,timestamp,value\n" + "".join(rows))
    return path


def standing(rig):
    return {slot_of(point): point for point in winners(rig.received[messages.CLEAN])}


def test_edits_give_a_files_winners_and_are_applied_once_whatever_dies(rig, gridsieve, tmp_path):
    feed = readings(without(spoilt(12, 0), NOON + 40, NOON + 50))
    ahead = [
        edit("outage", NOON + 40, NOON + 48),
        edit("reject", NOON - 9),
        edit("keep", NOON, NOON + 6),
    ]
    rows = (f"feeder,{iso(e.start)},{iso(e.end) if e.end else ''},{e.action}\n" for e in ahead)
    (edits := tmp_path / "edits.csv").write_text("series,start,end,action\n" + "".join(rows))
    source, by_file, by_kafka = (tmp_path / f"{name}.csv" for name in ("source", "file", "kafka"))
    gridsieve("clean", write_readings(source, feed), "--edits", edits, "-o", by_file)

    def matches():
        write_points(by_kafka, rig.winners())
        return by_kafka.read_text() == by_file.read_text()

    stream.send_edits(Settings(broker=rig.broker, prefix=rig.prefix), ahead)  # no daemon runs
    rig.send(feed[: NOON + 3])
    daemon = rig.start("clean,inpaint", instance_id="only")
    rig.until(lambda: metric(daemon, "gridsieve_checkpoints_total", role="clean") > 0)
    daemon.process.kill()
    rig.send(feed[NOON + 3 :])
    daemon = rig.start("clean,inpaint", instance_id="only")
    rig.until(matches)

    at = ["--start", iso(ahead[1].start), *rig.flags]
    said = gridsieve("edit", "feeder", "set", "--value", 5, "--note", "by hand", "--wait", 60, *at)
    assert said.err.strip().endswith("and is 1.25.")
    at += "--wait", 0
    rig.until(lambda: standing(rig)[NOON - 9].value, 5)
    revision = standing(rig)[NOON - 9].revision
    rig.listen(1.5)  # a checkpoint has it in the journal
    daemon.process.kill()
    gridsieve("edit", "feeder", "undo", *at)
    gridsieve("edit", "feeder", "undo", *at)
    assert 'Did you mean "feeder"?' in gridsieve("edit", "feedr", "keep", *at).err
    with Sender(rig.broker) as sender:
        sender.send(rig.prefix + messages.EDITS, "feeder", b'{"series": "feeder", "start": 0}')
    rig.start("clean", instance_id="only")
    rig.until(lambda: standing(rig)[NOON - 9].value, load()[NOON - 9])
    assert standing(rig)[NOON - 9].revision == revision + 1
    letters = rig.received[messages.DEAD_LETTERS]
    rig.until(lambda: len(letters), 3)
    assert {letter.topic for letter in letters} == {rig.prefix + messages.EDITS}
    for cause in ("no edit applies", "no such series", "is not an action"):
        assert any(cause in letter.cause for letter in letters)


def test_backfills_and_edits_reach_a_series_that_has_had_no_live_reading(rig, gridsieve, tmp_path):
    rig.start("clean")
    whole, lost = readings(values := load()), [NOON - 300, NOON - 150, NOON]
    history = [reading for slot, reading in enumerate(whole) if slot not in lost]
    gridsieve("backfill", write_readings(tmp_path / "most.csv", history), *rig.flags)
    rest = write_readings(tmp_path / "rest.csv", [whole[slot] for slot in lost])
    assert "published 3 points" in gridsieve("backfill", rest, *rig.flags).err
    rig.send([edit("set", NOON + 9, value=5.0)])
    rig.listen()
    wanted = [*values[lost], 5]
    rig.until(lambda: [standing(rig)[slot].value for slot in (*lost, NOON + 9)], wanted)
    assert rig.alerts() == set(rig.received[messages.ALERTS]) == set()


def test_backfill_mends_what_a_series_has_forgotten_and_sighup_changes_its_settings(
    rig, gridsieve, tmp_path
):
    (config := tmp_path / "gridsieve.toml").write_text("")
    daemon, values = rig.start("clean", config=config), load(days=60)
    whole = readings(without(values, 100, 104))
    live = readings(without(values, 1100, 1106))[1000:]
    rig.send([*live, whole[0]])
    rig.until(lambda: len(rig.received[messages.DEAD_LETTERS]), 1)
    assert "`gridsieve backfill`" in rig.received[messages.DEAD_LETTERS][0].cause

    # The history overlaps readings that the series no longer remembers, and has their gap.
    history = write_readings(tmp_path / "history.csv", whole[:1200])
    too_old = "reject", "--start", iso(edit("keep", 1050).start), "--wait", 60, *rig.flags
    assert "remembers nothing" in gridsieve("edit", "feeder", *too_old, status=2).err
    assert "published 1,007 points" in gridsieve("backfill", history, *rig.flags).err
    assert "published 0 points" in gridsieve("backfill", history, *rig.flags).err
    rig.listen()
    points = standing(rig)
    assert [slot for slot, p in points.items() if p.value != values[slot]] == [
        100,
        101,
        102,
        103,
        1050,
    ]
    days = {day.date: day for day in sorted(rig.received[messages.DAILY], key=lambda d: d.revision)}
    assert [day.counts.good for _, day in sorted(days.items())][9:12] == [96, 95, 96]

    config.write_text("[[series]]\nmax = 'high'")
    daemon.process.send_signal(signal.SIGHUP)
    rig.until(lambda: "max" in daemon.log)
    config.write_text("[[series]]\nmax = 1")
    daemon.process.send_signal(signal.SIGHUP)
    rig.until(lambda: "Reloaded" in daemon.log)
    rig.send([Reading("feeder", live[-1].ts + 900, live[-1].value + 1)])
    rig.until(lambda: getattr(standing(rig).get(len(values)), "reason", None), "range")
