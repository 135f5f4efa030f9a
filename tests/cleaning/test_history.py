"""History that comes after a series has gone live."""

import random

import pytest

from stream.cleaning.backfilling import Backfill
from stream.cleaning.cleaner import Cleaner
from stream.output import Output
from stream.settings import SeriesSettings
from tests.arrivals import told
from tests.series import (
    PER_DAY,
    Run,
    answered,
    close,
    load,
    push,
    readings,
    slot_of,
    winners,
    without,
)

LIVE = 30 * PER_DAY + 40  # the first slot that is sent live


def interleaved(history, live, seed):
    """Live readings come first, and then both in bursts."""
    chance = random.Random(seed)
    count = chance.choice([1, 2, 4, 12, 60])
    feed, history, live = live[:count], list(history), live[count:]
    while history:
        count = chance.choice([1, 5, 300, 3000])
        feed, history = feed + history[:count], history[count:]
        count = chance.choice([0, 1, 2, 3, 8])
        feed, live = feed + live[:count], live[count:]
    return feed + live


@pytest.mark.parametrize("seed", range(24))
def test_in_no_order_of_arrival_does_an_estimate_outrank_a_measurement(seed):
    whole = readings(values := load(days=33))
    end = LIVE - [0, 0, 7, 2 * PER_DAY, 10 * PER_DAY, -20][seed % 6]
    out = push(interleaved(whole[[0, 25 * PER_DAY][seed % 4 == 3] : end], whole[LIVE:], seed))
    points = {slot_of(p): p for p in winners(out.points + answered(out.requests))}
    assert [points[slot].value for slot in range(LIVE, len(values))] == values[LIVE:].tolist()
    refused = {refusal.reading.ts: refusal.cause for refusal in out.refusals}
    assert all("`gridsieve backfill`" in cause for cause in refused.values())
    for slot in range([0, 25 * PER_DAY][seed % 4 == 3], end):
        assert whole[slot].ts in refused or points[slot].value == values[slot]


def cleaned(feed):
    cleaner, out = Cleaner("feeder", SeriesSettings()), Output()
    for reading in feed:
        cleaner.push(reading, out)
    cleaner.end(out)
    return cleaner, out


@pytest.mark.parametrize("live", [0, 3, 20, 200])
def test_a_live_series_judges_and_fills_with_what_its_history_taught(live):
    truth, gap = load(days=35), range(LIVE + live + 30, LIVE + live + 62)
    whole = readings(without(truth, gap.start, gap.stop))
    history, early, later = whole[: LIVE - 3], whole[LIVE : LIVE + live], whole[LIVE + live :]

    def error(is_taught):
        cleaner, out = cleaned(early)
        if is_taught:
            assert cleaner.merge_backfill(cleaned(history)[0].snapshot(), out) is None
            cleaner = Cleaner.restore("feeder", SeriesSettings(), cleaner.snapshot())
        for reading in later:
            cleaner.push(reading, out)
        points = {slot_of(p): p for p in winners(out.points)}
        assert all(points[slot].quality == "good" for slot in range(LIVE, gap.start))
        if is_taught:
            assert {points[slot].quality for slot in range(LIVE - 3, LIVE)} == {"estimated"}
            day = {day.date: day for day in out.days}[points[LIVE].ts.date()]
            assert close(day.energy, truth[30 * PER_DAY : 31 * PER_DAY].sum() / 4, 0.01)
        return sum(abs(points[slot].value - truth[slot]) for slot in gap)

    whole_run = {slot_of(p): p for p in winners(cleaned(history + early + later)[1].points)}
    assert error(True) < 1.2 * sum(abs(whole_run[slot].value - truth[slot]) for slot in gap)
    assert live > PER_DAY or error(True) < error(False) / 2


def test_history_fills_a_live_series_gap_and_replaces_none_of_its_readings():
    truth = load(days=33)
    cleaner, out = cleaned(readings(without(truth, LIVE + 50, LIVE + 55))[LIVE:])
    cleaner.merge_backfill(cleaned(readings(1.001 * truth)[: LIVE + 100])[0].snapshot(), out)
    cleaner.end(out)
    points = {slot_of(p): p for p in winners(out.points + answered(out.requests))}
    assert [points[slot].value for slot in range(LIVE + 48, LIVE + 56)] == pytest.approx(
        [*truth[LIVE + 48 : LIVE + 50], *1.001 * truth[LIVE + 50 : LIVE + 55], truth[LIVE + 55]]
    )


def backfilled(done, history):
    """Hand a live series its history, as `backfill` does. Return what the command publishes."""
    taught, merge = Run(), Backfill({point.ts: point for point in done.winners}, {})
    taught.cleaner.vouch_until(merge.reached)
    taught.take(*history).end()
    done.out.points += merge.points(taught.winners)
    done.cleaner.merge_backfill(taught.cleaner.snapshot(), done.out, merge.revision)
    done.restart()
    return done.take()


@pytest.mark.parametrize("live", [0, 3, 200])
@pytest.mark.parametrize("days", [5, 60])
def test_history_and_live_readings_give_the_winners_of_one_feed(live, days):
    values, first = load(days=days + 4), days * PER_DAY
    values[first - 200], values[first + 100] = 0, 3 * values[first + 100]
    whole = readings(values)
    done = backfilled(Run(*whole[first : first + live]), whole[: first - 9])
    done.take(*whole[first + live :])
    assert told(done.winners) == told(Run(*whole[: first - 9], *whole[first:]).winners)


@pytest.mark.parametrize("slots", [[900], [700, 1111, 1300], range(1200, 1248, 4)])
def test_a_backfill_of_a_few_scattered_readings_or_of_another_step_is_published(slots):
    feed = readings(load())
    lost = [feed[slot] for slot in slots]
    done = backfilled(Run(*(reading for reading in feed if reading not in lost)), lost)
    assert told(done.winners) == told(Run(*feed).winners)
