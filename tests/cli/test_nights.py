"""`clean --state`."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stream.files.batch import states
from tests import families
from tests.nights import KEY, assert_same, by_day, frame_of, mixed, winners

TABLE = "--assets", "assets.csv"
NIGHT = "clean", "in", "--state", "state", "-o", "out/"
KILLED = """
import os, sys
from stream.cli.main import main
from stream.files.batch.parquet_folder import ParquetFolder as Folder
finish = Folder.finish
Folder.finish = lambda own: (sys.argv[1] == "after" and finish(own), os.kill(os.getpid(), 9))
main(sys.argv[2:])
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("assets.csv").write_text(families.TABLE)
    Path("in").mkdir()


def deliver(frame):
    frame.to_csv(f"in/{len(list(Path('in').iterdir()))}.csv", index=False)


@pytest.mark.parametrize("seed", range(2))
def test_nights_with_late_and_corrected_days_give_the_winners_of_one_run(gridsieve, seed):
    rng, days, summaries = np.random.default_rng(seed), by_day(mixed()), []
    nights = [[] for _ in range(len(days) + 4)]
    for number, day in enumerate(days):
        for _, own in day.groupby("series"):
            is_late, is_corrected = rng.random(2) < 0.1 * (number > 2)
            nights[number + is_late * rng.integers(1, 4) + is_corrected].append(own)
            if is_corrected:
                nights[number].append(own.assign(value=own.value * 1.001))
    for night in filter(None, nights):
        deliver(pd.concat(night))
        gridsieve(*NIGHT, *TABLE, "--daily", "days.csv")
        summaries.append(pd.read_csv("days.csv"))
    gridsieve("clean", "in", *TABLE, "-o", "whole.parquet", "--daily", "days.csv")
    columns = [*KEY, "value", "raw", "quality", "method", "reason"]
    found, wanted = winners("out")[columns], winners("whole.parquet")[columns]
    pd.testing.assert_frame_equal(found, wanted, check_exact=True)
    assert {"balance", "sum_check", "transfer", "spike"} & set(found.reason) > {"spike"}
    latest = pd.concat(summaries).sort_values("revision").groupby(["series", "date"]).energy.last()
    energies = pd.read_csv("days.csv").set_index(["series", "date"]).energy
    assert latest.to_dict() == pytest.approx(energies.to_dict(), rel=1e-6, nan_ok=True)


def test_a_channel_stays_paired_with_its_register_with_no_table(gridsieve):
    used = families.home()["home/kwh"]
    series = {"m/kwh": used.copy(), "m/total": (9000 + used.cumsum()).round(3)}
    series["m/kwh"][span := families.hours(15, 8, 20)] = np.nan
    Path("own.toml").write_text('[[series]]\nmatch = "*/total"\nkind = "register"\n')
    frame = frame_of(families.feed_of(series))
    is_later = frame.timestamp >= frame.timestamp.min() + pd.Timedelta(days=14)
    for night in frame[~is_later], *(own for _, own in frame[is_later].groupby("series")):
        deliver(night)
        gridsieve(*NIGHT, "--config", "own.toml")
    assert winners("out").value[span].tolist() == pytest.approx(used[span], abs=0.002)


def test_a_repeated_run_or_an_old_file_changes_nothing(gridsieve):
    first = mixed(16).query("series == 'north'")
    first.to_csv("first.csv", index=False)
    first[-30:-29].assign(value=lambda own: own.value + 1).to_csv("second.csv", index=False)
    for file in "first.csv", "second.csv":
        gridsieve("clean", file, "--state", "state", "-o", "out.csv")
    written = Path("out.csv").read_text()
    assert pd.read_csv("out.csv").revision.tolist() == [2]
    for file in "second.csv", "first.csv":
        said = gridsieve("clean", file, "--state", "state", "-o", "out.csv").err
        assert ("Passed over 1 files" in said, Path("out.csv").read_text()) == (True, written)


def test_an_edit_needs_no_new_readings_and_counts_once(gridsieve):
    deliver(frame := mixed(16).query("series == 'north'"))
    gridsieve(*NIGHT)
    when = frame.timestamp.iloc[50].isoformat()
    Path("edits.csv").write_text(f"series,start,end,action,value\nnorth,{when},,set,7\n")
    gridsieve(*NIGHT, "--edits", "edits.csv")
    assert winners("out").value[50] == 7
    assert "none is new" in gridsieve(*NIGHT, "--edits", "edits.csv").err


@pytest.mark.parametrize("moment", ["before", "after"])
def test_a_run_that_is_killed_as_it_writes_is_made_good_by_the_next(gridsieve, moment):
    days = by_day(mixed(16))
    deliver(pd.concat(days[:12]))
    gridsieve(*NIGHT, *TABLE)
    deliver(pd.concat(days[12:14]))
    line, root = [sys.executable, "-c", KILLED, moment, *NIGHT, *TABLE], Path(__file__).parents[2]
    ended = subprocess.run(line, env=os.environ | {"PYTHONPATH": str(root)}, check=False)
    assert ended.returncode == -signal.SIGKILL
    deliver(pd.concat(days[14:]))
    gridsieve(*NIGHT, *TABLE)
    gridsieve("clean", "in", *TABLE, "-o", "whole.parquet")
    assert_same("out", "whole.parquet")


def test_states_that_are_in_use_or_newer_or_damaged_are_left_alone(gridsieve, monkeypatch):
    deliver(mixed(16))
    with states.carrying_on(Path("state")):
        assert "Another run is using state" in gridsieve(*NIGHT, status=1).err
    monkeypatch.setattr(states, "VERSION", 0)
    assert "Upgrade gridsieve" in gridsieve(*NIGHT, status=1).err
    Path("state/data.mdb").write_bytes(b"oops" * 4096)
    assert "cannot be used" in gridsieve(*NIGHT, status=1).err
