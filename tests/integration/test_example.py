import re
import runpy
import subprocess
import sys
from datetime import timedelta

from msgspec.structs import replace

from stream.daemon.process import DaemonProcess
from tests.integration.rig import ROOT
from tests.test_docs import blocks


def test_feedback_from_the_daemon_keeps_devices_from_opting_out():
    command = [sys.executable, ROOT / "examples/control_loop.py", "--hours", "4"]
    blind, steered = map(
        int, re.findall(r"at most (\d+)", subprocess.check_output(command, text=True))
    )
    assert steered < 10 < 30 < blind


def test_the_example_is_as_safe_as_the_baseline_through_each_failure(tmp_path):
    example = runpy.run_path(ROOT / "examples/control_loop.py")
    simulate, baseline = example["simulate"], example["SPEC"].holding_kw
    failures = {"stopped": (150, 180), "frozen": (205, 250), "killed": (275, 335)}  # minutes
    references, sound = {}, []

    def minute_of(now):
        return (now - example["START"]) // timedelta(minutes=1)

    def failure_at(now):
        return next(
            (f for f, (start, end) in failures.items() if start < minute_of(now) <= end), ""
        )

    with example["feedback"](tmp_path) as (steer, daemon):

        def through_failures(ticks, now):
            if (failure := failure_at(now)) == "killed":
                daemon.process.kill()
            elif failure:
                ticks = [replace(sound[-1], ts=tick.ts) for tick in ticks if failure == "frozen"]
            else:
                sound[:] = ticks
            references[now] = steer(ticks, now)
            return references[now]

        ours = simulate(335 / 60, through_failures)["opted_out"]

    def opt_outs(meanwhile):
        def steer(_, now):
            return meanwhile(now) if failure_at(now) else references[now]

        return simulate(335 / 60, steer)["opted_out"].sum()

    assert ours.sum() <= opt_outs(lambda _: baseline) < opt_outs(lambda _: example["WANTED_KW"])
    for failure in failures:
        (held,) = {kw for now, kw in references.items() if failure_at(now) == failure}
        assert baseline < held < 1.25 * baseline


def test_the_manuals_kafka_commands_and_its_subscriber_run(
    kafka, gridsieve, tmp_path, monkeypatch, capsys
):
    def here(text):
        return text.replace("127.0.0.1:9092", kafka.address)

    monkeypatch.chdir(tmp_path)
    gridsieve("simulate", "load", "--days", 2, "--series", 1, "--faults", 0, "-o", "load.csv")
    run, feed, tail = (
        line.split()[2:]
        for line in here(*blocks("docs/getting-started.md", "console")).splitlines()
    )
    with DaemonProcess([*run[1:-1], "--port", "0"]) as daemon:
        daemon.wait_until_ready()
        gridsieve(*feed)
        assert gridsieve(*tail).out.count('"feeder-1"') >= 2 * 288
    exec(
        here(next(b for b in blocks("docs/python.md", "python") if "Subscriber" in b)), names := {}
    )
    assert capsys.readouterr().out.startswith("2026-01-06 23:55")
    assert len(names["last_day"]) == 288
