"""Points on a coarser step."""

import pytest

from stream.errors import InputError
from stream.files.settlement import Settlement
from stream.messages import Point
from stream.settings import SeriesSettings
from stream.timestamps import DAY, HOUR, iso, to_datetime

MARCH_28 = 1_774_656_000  # 00:00 UTC. Europe's clocks go forward on the next day.


def points(values, step=900, start=MARCH_28):
    return [
        Point("m", to_datetime(start + i * step), v, v, "good", "measured", None, None, None, 1)
        for i, v in enumerate(values)
    ]


def every(seconds, parts, kind, **settings):
    return Settlement(seconds).take(parts, SeriesSettings(**settings), kind)


@pytest.mark.parametrize(
    ("kind", "wanted"), [("power", [2.5, 6.5]), ("level", [2.5, 6.5]), ("energy", [10, 26])]
)
def test_each_kind_is_summed_or_averaged(kind, wanted):
    assert [p.value for p in every(HOUR, points(range(1, 9)), kind)] == wanted


def test_stamps_at_the_end_stay_there():
    parts = points(range(1, 9), start=MARCH_28 + 900)
    found = every(HOUR, parts, "energy", stamps="end")
    assert [(p.ts.timestamp() - MARCH_28, p.value) for p in found] == [(HOUR, 10), (2 * HOUR, 26)]
    assert [p.value for p in every(HOUR, parts, "register")] == [4, 8]
    assert [p.value for p in every(HOUR, parts, "register", cumulative=True)] == [10, 26]


def test_an_interval_has_its_worst_part_and_no_value_if_one_is_lacking():
    parts = points([1.0] * 10)
    parts[1].quality, parts[2].quality, parts[2].reason = "suspect", "estimated", "spike"
    parts[5].value, parts[5].quality = None, "missing"
    found = [(p.value, p.quality) for p in every(HOUR, parts, "energy")]
    assert found == [(4, "estimated"), (None, "missing"), (None, "missing")]


def test_a_day_is_the_local_one_when_the_clocks_change():
    parts = points([1.0] * 71, HOUR, MARCH_28 - HOUR)
    found = every(DAY, parts, "energy", timezone="Europe/Zurich")
    assert [p.value for p in found] == [24, 23, 24]
    assert iso(found[2].ts) == "2026-03-29T22:00:00Z"


@pytest.mark.parametrize(("seconds", "words"), [(600, "a multiple"), (7000, "divide a day")])
def test_a_step_that_does_not_fit_is_refused(seconds, words):
    with pytest.raises(InputError, match=words):
        every(seconds, points(range(9)), "power")
