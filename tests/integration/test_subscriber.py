"""`Subscriber` catches up, starts from a time, and returns a frame."""

import sys
import time
import uuid
from contextlib import closing
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pandas as pd
import pytest
from kafka import KafkaProducer

import stream
from stream.errors import BrokerError
from stream.kafka import listener
from stream.kafka.connection import connection
from stream.kafka.topics import create_topics
from stream.messages import ALERTS, CLEAN, SOC, Alert, encode, point_json
from stream.timestamps import DAY, to_datetime
from tests.series import answered, load, push, readings, without

pytestmark = pytest.mark.xdist_group("export")
DAYS = 12


@pytest.fixture(scope="module", params=["embedded", "apache"])
def published(request):
    """Twelve days up to last midnight. Each message was sent at its point's time."""
    settings = stream.Settings(request.getfixturevalue(request.param), f"{uuid.uuid4().hex[:8]}.")
    began = time.time() // DAY * DAY - DAYS * DAY
    feed = readings(without(load(days=DAYS), 1000, 1003), start=began)
    out, producer = push(feed), KafkaProducer(**connection(settings))
    create_topics(settings)
    for point in out.points + answered(out.requests):
        sent = int(1000 * point.ts.timestamp())
        producer.send(settings.topic(CLEAN), point_json(point), b"feeder", timestamp_ms=sent)
    for day in (0, DAYS - 1):
        estimate = stream.Estimate(f"day {day}", to_datetime(began + day * DAY), 0.5, 0, 1, "good")
        producer.send(settings.topic(SOC), encode(estimate), b"north")
    producer.close()
    return SimpleNamespace(settings=settings, feed=feed, began=to_datetime(began), on=request.param)


def test_once_it_has_caught_up_the_latest_point_is_the_last(published):
    with stream.Subscriber(published.settings, from_start=True) as subscriber:
        with pytest.raises(TimeoutError, match="still unread"):
            subscriber.catch_up(seconds=0)
        subscriber.catch_up()
        assert subscriber.latest("feeder").ts.timestamp() == published.feed[-1].ts
        assert subscriber.state_of_charge("day 0")
        assert subscriber.poll(0.1) == []


def test_what_is_older_than_max_age_is_none(published):
    with stream.Subscriber(published.settings, from_start=True) as subscriber:
        subscriber.catch_up()
        for ask, name in (subscriber.latest, "feeder"), (subscriber.state_of_charge, "day 11"):
            assert ask(name, max_age=timedelta(days=3)) == ask(name) is not None
            assert ask(name, max_age=60) is None
            with pytest.raises(stream.InputError, match="max_age is '1h'"):
                ask(name, max_age="1h")


def test_the_open_alerts_are_those_that_fired_at_any_time_and_were_not_resolved(published):
    stale, low, other = (
        Alert.firing(*each, 0, "") for each in (("a", "stale"), ("a", "soc_low"), ("b", "stale"))
    )
    with closing(KafkaProducer(**connection(published.settings))) as producer:

        def send(*alerts):
            for alert in alerts:
                producer.send(published.settings.topic(ALERTS), encode(alert), b"a").get()

        send(stale, low, other, low.resolved(1), low)  # the last is a replay
        with stream.Subscriber(published.settings) as subscriber:
            assert [subscriber.alerts(name) for name in "abc"] == [[stale], [other], []]
            send(stale.resolved(1))
            assert subscriber.alerts("a") == []


@pytest.mark.parametrize("day", [1, 10])
def test_it_starts_from_a_time_and_keeps_all_since_then(published, day):
    since = published.began + timedelta(days=day)
    with stream.Subscriber(published.settings, since=since.isoformat()) as subscriber:
        subscriber.catch_up()
        points = subscriber.points("feeder")
        assert (points[0].ts, len(points)) == (since, (DAYS - day) * 96)
        assert [bool(subscriber.state_of_charge(f"day {n}")) for n in (0, 11)] == [False, True]


def test_a_broker_that_can_skips_to_a_time(published):
    topic, last_day = published.settings.topic(CLEAN), published.feed[-96].ts
    counts = []
    for sent in (0, last_day, time.time() + DAY):
        with listener.Listener(published.settings, [topic], from_start=True) as reader:
            reader.skip_to(sent)
            counts.append(sum(map(len, reader.backlog())))
    assert counts[0] > DAYS * 96
    assert counts[1:] == ([96, 0] if published.on == "apache" else [counts[0]] * 2)


def test_a_frame_is_what_clean_gives_for_that_range(published):
    start, end = (published.began + timedelta(days=day) for day in (10, 11))
    rows = [(r.series, to_datetime(r.ts), r.value) for r in published.feed]
    cleaned = stream.clean(pd.DataFrame(rows, columns=["series", "timestamp", "value"]))
    expected = cleaned.query("@start <= timestamp < @end").reset_index(drop=True)
    with stream.Subscriber(published.settings, "feeder") as subscriber:
        pd.testing.assert_frame_equal(subscriber.frame(start, end), expected)
        empty = subscriber.frame(timedelta(0))
    assert "estimated" in set(expected["quality"])
    assert (len(empty), list(empty), empty["timestamp"].dt.tz) == (0, list(expected), UTC)


@pytest.mark.parametrize("published", ["embedded"], indirect=True)
def test_what_cannot_be_done_says_why(published, monkeypatch):
    with stream.Subscriber(published.settings, from_start=True) as subscriber:
        for times, why in (
            (["noon"], "neither ISO 8601"),
            ([7], "7 is no time"),
            ([datetime.now(UTC), "2020-01-01"], "is before the start"),
        ):
            with pytest.raises(stream.InputError, match=why):
                subscriber.frame(*times)
        monkeypatch.setitem(sys.modules, "pandas", None)
        with pytest.raises(stream.InputError, match=r"gridsieve\[pandas]"):
            subscriber.frame()
        monkeypatch.setattr(listener, "STALLED_SECONDS", 0.05)
        monkeypatch.setattr(listener.Listener, "poll", lambda *_: [])
        with pytest.raises(BrokerError, match="stopped delivering"):
            subscriber.catch_up()
