"""A meter's intervals beside its register, and its channels with no table."""

import numpy as np
import pytest

from stream.relations.assets import Assets
from stream.settings import SeriesSettings, Settings
from tests.families import (
    cleaned,
    day_of,
    feed_of,
    fired,
    home,
    hours,
    labels,
    points_of,
    totals,
    values,
)

KWH = "home/kwh"


@pytest.mark.parametrize("span", [hours(14, 5, 6), hours(14, 20, 30), hours(12, 0, 6 * 24)])
def test_a_gap_of_any_length_adds_up_to_the_advance(span):
    used = home()[KWH]
    used[span] = (1.4 * used[span]).round(3)
    series, truth = {KWH: used, "home/total": totals(used)}, used[span].sum()
    used[span] = np.nan
    filled = points_of(out := cleaned(feed_of(series)), KWH, span)
    assert values(filled).sum() == pytest.approx(truth, abs=0.01)
    assert labels(filled) == {("estimated", "absent", "register")}
    day = day_of(out, KWH, 14)
    assert day.energy == pytest.approx(day.register_energy, abs=0.005)
    assert day.energy == pytest.approx(values(points_of(out, KWH, hours(14))).sum())


def test_days_that_disagree_are_kept_and_told_of_once():
    series, span = home(), hours(12, 0, 3 * 24)
    series[KWH][span] = (series[KWH][span] / 2).round(3)
    out = cleaned(feed_of(series))
    assert values(points_of(out, KWH)) == pytest.approx(series[KWH])
    assert [p for p in out.points if p.reason == "sum_check"] == points_of(out, KWH, span)
    assert fired(out).count((KWH, "sum_check")) == 1
    assert day_of(out, KWH, 13).counts.suspect == 24


def test_a_register_in_whole_units_fails_no_day():
    series = home()
    series["home/total"] = np.floor(series["home/total"])
    assert "sum_check" not in {point.reason for point in cleaned(feed_of(series)).points}


@pytest.mark.parametrize("is_counted", [True, False])
def test_a_reading_is_replaced_unless_the_register_confirms_it(is_counted):
    series = home()
    series[KWH][place := hours(15).start + 9] = 400
    if is_counted:
        series["home/total"] = totals(series[KWH])
    (point,) = points_of(cleaned(feed_of(series)), KWH, slice(place, place + 1))
    assert point.basis == "register"
    assert point.value == pytest.approx(400 if is_counted else home()[KWH][place], abs=0.002)


def test_a_channel_with_no_unit_finds_its_register_by_the_numbers():
    series, settings = home(), Settings(series=(SeriesSettings("*/total", cumulative=True),))
    series["home/other"] = home(seed=5)[KWH]
    truth = series[KWH][span := hours(14, 3, 13)].sum()
    series[KWH][span] = series["home/other"][span] = np.nan
    out = cleaned(feed_of(series), Assets(), settings=settings)
    assert values(points_of(out, KWH, span)).sum() == pytest.approx(truth, abs=0.01)
    assert {point.basis for point in points_of(out, "home/other")} == {None}


def test_a_tariff_counts_nothing_while_its_twin_reads():
    used, slots = home()[KWH], np.arange(20 * 24)
    is_peak = (slots // 24 % 7 < 5) & (slots % 24 > 6)
    series = {"m/peak": np.where(is_peak, used, np.nan), "m/off": np.where(is_peak, np.nan, used)}
    out = cleaned(feed_of(series), Assets())
    assert np.nansum(values(out.points)) == pytest.approx(used.sum())
    assert fired(out) == []
