"""The source's own quality flags."""

import pytest

from stream.cleaning.cleaner import Cleaner
from stream.kafka.decoding import decode_readings
from stream.messages import Reading, point_json, reading_json
from stream.output import Output
from stream.settings import SeriesSettings
from tests.series import NOON, load, push, readings, winners


@pytest.mark.parametrize("place", [0, 2, NOON])
@pytest.mark.parametrize("is_late", [False, True])
def test_a_flagged_reading_is_never_good_however_well_it_fits(place, is_late):
    for flag, qualities in (("bad", ("estimated", "missing")), ("uncertain", ("suspect",))):
        feed = readings(load())
        feed[place].quality = flag
        feed.insert(place + 2 * is_late, feed.pop(place))
        point = winners(push(feed).points)[place]
        assert (point.quality in qualities, point.reason, point.raw) == (
            True,
            "source",
            load()[place],
        )
        assert point_json(point).endswith(b'"evidence":null}')


def test_an_uncertain_reading_is_not_learnt():
    def model(factor):
        cleaner, feed = Cleaner("feeder", SeriesSettings()), readings(load())
        for reading in feed[NOON : NOON + 20]:
            reading.value, reading.quality = reading.value * factor, "uncertain"
        for reading in feed:
            cleaner.push(reading, Output())
        return cleaner.state.model.tobytes()

    assert model(1.0) == model(0.99)


def test_an_uncertain_reading_that_is_plainly_faulty_is_replaced():
    feed = readings(load())
    feed[NOON].value, feed[NOON].quality = 65_535, "uncertain"
    assert winners(push(feed).points)[NOON].reason == "sentinel"


def test_a_register_reading_that_is_flagged_bad_loses_no_energy():
    feed = readings(load().cumsum().round(2))
    feed[NOON].value, feed[NOON].quality = feed[NOON].value - 100, "bad"
    points = winners(push(feed, kind="register").points)
    assert (points[NOON].quality, points[NOON].reason) == ("estimated", "source")
    assert sum(p.value for p in points[1:]) == pytest.approx(feed[-1].value - feed[0].value)


def test_a_flag_travels_in_a_message_and_one_that_is_not_understood_is_counted():
    (reading,), _ = decode_readings(
        b'{"series":"a","ts":1772366400,"value":1,"quality":"Substituted"}'
    )
    assert decode_readings(reading_json(reading))[0] == [
        Reading("a", 1772366400, 1, None, "uncertain")
    ]
    (reading,), _ = decode_readings(b'{"series":"a","ts":1772366400,"value":1,"quality":"mauve"}')
    out = push([reading])
    assert (out.points[0].quality, out.unknown_flags) == ("good", 1)
