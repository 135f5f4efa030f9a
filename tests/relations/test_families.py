"""Parents, children and siblings."""

import numpy as np
import pytest

from stream.messages import Edit
from stream.planning.load import MONDAY
from stream.relations.assets import Asset, Assets
from stream.timestamps import DAY, HOUR, to_datetime
from tests.families import (
    FEEDERS,
    LOSSES,
    cleaned,
    day_of,
    feed_of,
    fired,
    home,
    hours,
    labels,
    points_of,
    substation,
    values,
)

SPAN = hours(15, 8, 20)


def test_a_sound_family_is_left_as_it_is():
    feed = feed_of(substation())
    assert cleaned(feed) == cleaned(feed, Assets())


def test_a_child_that_reads_low_is_mended_and_named():
    series = substation()
    series["south"][SPAN] *= 0.8
    out = cleaned(feed_of(series))
    mended = points_of(out, "south", SPAN)
    assert values(mended) == pytest.approx(substation()["south"][SPAN], rel=0.015)
    assert [point for point in out.points if point.basis] == mended
    assert labels(mended) == {("estimated", "balance", "balance")}
    (alert, _) = (alert for alert in out.alerts if alert.kind == "imbalance")
    assert (alert.source, '"south" is the likeliest' in alert.message) == ("substation", True)
    assert day_of(out, "south", 15).energy == pytest.approx(
        values(points_of(out, "south", hours(15))).sum()
    )


def test_a_parent_may_have_gained_load_that_nobody_meters():
    series = substation()
    series["substation"][SPAN] += 150
    out = cleaned(feed_of(series))
    assert {point.method for point in out.points} == {"measured"}
    assert labels(points_of(out, "substation", SPAN)) == {("suspect", "balance", None)}


def test_an_operator_has_the_last_word():
    series = substation()
    series["south"][SPAN] *= 0.8
    start, end = (to_datetime(MONDAY + slot * HOUR) for slot in (SPAN.start, SPAN.stop))
    out = cleaned(feed_of(series), edits=[Edit("south", "keep", start, end)])
    assert values(points_of(out, "south")) == pytest.approx(series["south"], abs=0.001)


def test_what_an_operator_rejects_is_estimated_with_its_relatives():
    start, end = (to_datetime(MONDAY + slot * HOUR) for slot in (SPAN.start, SPAN.stop))
    out = cleaned(feed_of(substation()), edits=[Edit("south", "reject", start, end)])
    assert labels(points_of(out, "south", SPAN)) == {("estimated", "edited", "balance")}


@pytest.mark.parametrize("silent", [["north"], ["north", "east"], ["substation"]])
def test_gaps_get_what_the_balance_lacks(silent):
    truth = substation()
    for name in FEEDERS[:2]:
        truth["substation"][SPAN] += LOSSES * 0.2 * truth[name][SPAN]
        truth[name][SPAN] *= 1.2
    series = {name: own.copy() for name, own in truth.items()}
    for name in silent:
        series[name][SPAN] = np.nan
    out = cleaned(feed_of(series))
    for name in silent:
        assert values(points_of(out, name, SPAN)) == pytest.approx(truth[name][SPAN], rel=0.04)
        assert labels(points_of(out, name, SPAN)) == {("estimated", "absent", "balance")}


def test_generation_counts_against_its_parent_until_its_row_ends():
    series, end = substation(), 17 * 24
    series["substation"] -= LOSSES * series["east"] * np.where(np.arange(480) < end, 2, 1)
    rows = [Asset("east", "substation", -1, end=MONDAY + end * HOUR)]
    assets = Assets([*rows, Asset("north", "substation"), Asset("south", "substation")])
    truth = series["north"].copy()
    series["north"][SPAN] = series["north"][later := hours(18, 8, 20)] = np.nan
    out = cleaned(feed_of(series), assets)
    for span in (SPAN, later):
        assert values(points_of(out, "north", span)) == pytest.approx(truth[span], rel=0.02)
        assert labels(points_of(out, "north", span)) == {("estimated", "absent", "balance")}


def test_a_real_stop_is_restored():
    series, span = substation(), hours(15, 9, 12)
    series["substation"][span] -= LOSSES * series["east"][span]
    series["east"][span] = 0
    assert values(points_of(cleaned(feed_of(series), Assets()), "east", span)).min() > 100
    stopped = points_of(cleaned(feed_of(series)), "east", span)
    assert (labels(stopped), values(stopped).max()) == ({("good", None, "balance")}, 0)


def test_a_wrong_table_does_no_harm_and_gets_one_alert():
    series = substation()
    series["east"] = np.roll(series["east"], 9) * np.linspace(0.5, 2, 480)
    out = cleaned(feed := feed_of(series))
    assert values(out.points).tolist() == values(cleaned(feed, Assets()).points).tolist()
    assert fired(out) == [("substation", "imbalance")]


def test_a_transfer_is_good_and_is_left_out_of_the_normal_peak():
    series = substation()
    series["north"][SPAN] += 0.8 * series["south"][SPAN]
    series["south"][SPAN] *= 0.2
    out = cleaned(feed_of(series))
    for name in ("north", "south"):
        assert [p for p in points_of(out, name) if p.reason] == points_of(out, name, SPAN)
        assert labels(points_of(out, name, SPAN)) == {("good", "transfer", None)}
        assert values(points_of(out, name)) == pytest.approx(series[name], abs=0.001)
    day = day_of(out, "north", 15)
    assert day.normal_peak < 0.7 * day.peak
    assert fired(out) == [("substation", "transfer")]


def test_homes_that_are_silent_behind_a_dead_transformer_used_nothing():
    homes = {f"home-{n}": home(seed=n)["home/kwh"] for n in range(6)}
    transformer = LOSSES * sum(homes.values())
    transformer[SPAN] = 0
    for own in homes.values():
        own[SPAN] = np.nan
    assets = Assets(Asset(name, "transformer") for name in homes)
    out = cleaned(feed_of(homes | {"transformer": transformer}), assets)
    for name in (*homes, "transformer"):
        assert values(points_of(out, name, SPAN)).tolist() == [0] * 12
    assert fired(out) == [("transformer", "outage")]


def test_a_feed_that_freezes_as_a_whole_is_one_alert_and_no_witness():
    series = substation()
    for own in series.values():
        own[SPAN] = own[SPAN.start]
    out = cleaned(feed_of(series))
    assert fired(out) == [("substation", "stuck")]
    assert {point.quality for point in points_of(out, "north", SPAN)[1:]} == {"estimated"}


@pytest.mark.parametrize("is_shared", [True, False])
def test_peers_fill_a_gap_only_if_their_record_is_good(is_shared):
    rng, day = np.random.default_rng(0), np.sin(np.arange(30 * 24) * 2 * np.pi * HOUR / DAY)
    weather = [np.convolve(rng.normal(size=len(day)), np.ones(6), "same") for _ in FEEDERS]
    truth = {
        name: 100 + 20 * day + 4 * weather[n * (not is_shared)] + rng.normal(size=len(day))
        for n, name in enumerate(FEEDERS)
    }
    series = truth | {"north": truth["north"].copy()}
    series["north"][span := hours(26)] = np.nan
    filled, alone = (
        points_of(cleaned(feed_of(series), *assets), "north", span) for assets in ((), [Assets()])
    )
    if is_shared:
        errors = [np.abs(values(own) - truth["north"][span]).mean() for own in (filled, alone)]
        assert errors[0] < errors[1] / 2
        assert labels(filled) == {("estimated", "absent", "peers")}
    else:
        assert filled == alone
