"""The summary of each local day."""

from datetime import UTC, date, datetime

import numpy as np
import pytest
from msgspec.structs import astuple

from stream.messages import Counts
from tests.series import MONDAY, PER_DAY, STEP, load, push, readings, winners, without


def latest(out):
    return {day.date: day for day in sorted(out.days, key=lambda day: day.revision)}


def test_a_day_has_its_energy_its_peak_and_the_count_of_each_quality():
    values = load(days=12)
    out = push(readings(without(values, 10 * PER_DAY + 8, 10 * PER_DAY + 10)))
    day, points = latest(out)[date(2026, 1, 15)], winners(out.points)[10 * PER_DAY : 11 * PER_DAY]
    peak = max(points, key=lambda point: point.value)
    assert day.energy == pytest.approx(sum(point.value for point in points) / 4)
    assert (day.peak, day.peak_ts, day.verdict) == (peak.value, peak.ts, "normal")
    assert day.counts == Counts(good=94, estimated=2)
    assert len(latest(out)) == 12


def test_a_late_reading_revises_its_day():
    feed = readings(load(days=20))
    late = feed.pop(17 * PER_DAY + 40)
    first, second = (d for d in push([*feed, late]).days if d.date == date(2026, 1, 22))
    assert (first.counts, first.revision) == (Counts(good=95, estimated=1), 1)
    assert (second.counts, second.revision) == (Counts(good=96), 2)


@pytest.mark.parametrize(("changes", "hours"), [(date(2026, 3, 29), 23), (date(2026, 10, 25), 25)])
def test_the_day_of_a_clock_change_has_its_true_length(changes, hours):
    start = datetime.combine(changes, datetime.min.time(), UTC).timestamp() - 14 * 86_400
    day = latest(push(readings(load(), start=start), timezone="Europe/Zurich"))[changes]
    assert (day.end - day.ts).total_seconds() == hours * 3600
    assert (sum(astuple(day.counts)), day.verdict) == (hours * 4, "normal")


def test_a_registers_energy_is_its_advance():
    counter = np.cumsum(load(days=5)).round(2)
    day = latest(push(readings(counter), cumulative=True))[date(2026, 1, 8)]
    assert day.energy == pytest.approx(counter[4 * PER_DAY] - counter[3 * PER_DAY])


def test_a_day_in_which_the_step_changes_is_summed_whole():
    noon = 2 * PER_DAY + 48
    fine = load(days=4, step=300)[3 * noon :]
    feed = readings(load(days=4)[:noon]) + readings(fine, 300, MONDAY + noon * STEP)
    whole = load(days=4)[2 * PER_DAY : noon].sum() / 4 + fine[:144].sum() / 12
    assert latest(push(feed))[date(2026, 1, 7)].energy == pytest.approx(whole, rel=0.02)


def test_a_gap_of_months_has_a_summary_for_each_of_its_first_35_days():
    feed = readings(load(days=3)) + readings(load(days=3), start=MONDAY + 200 * 86_400)
    assert len(latest(push(feed))) == 3 + 35 + 3
