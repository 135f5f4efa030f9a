"""What MSCONS says of a quantity's worth, place and time."""

import pytest

from stream.files.signals.kinds import Signal
from stream.files.tables.readings import read_readings
from tests.files.rows import MIDNIGHT, at, by_series


def time(qualifier, minutes):
    return f"DTM+{qualifier}:{at(minutes / 60, '%Y%m%d%H%M')}?+00:303'"


def quantity(value, start, end, qualifier=220):
    return f"QTY+{qualifier}:{value}'{time(163, start)}{time(164, end)}"


def message(*quantities, location="LOC+172+DE7'", code="1-1?:1.29.0"):
    return (
        f"UNH+1+MSCONS:D:04B:UN:2.4c'{location}LIN+1'PIA+5+{code}:SRW'{''.join(quantities)}UNT+9+1'"
    )


def found(opened):
    return [((r.ts - MIDNIGHT) / 60, r.value, r.quality) for r in read_readings(opened)]


def test_a_preliminary_value_is_an_estimate_and_a_missing_one_is_no_zero(table):
    text = message(quantity(1.5, 0, 15, "Z18"), quantity(0, 15, 30, "Z30"))
    assert found(table(text)) == [(0, 1.5, "estimated"), (15, None, None)]


@pytest.mark.parametrize(
    ("above", "own"),
    [("", time(9, 500) + time(7, 60)), ("", time(7, 60) + time(9, 500)), (time(9, 60), "")],
)
def test_a_register_is_stamped_with_the_time_that_it_is_for(table, above, own):
    text = message(f"QTY+220:100.5'{own}", location=f"LOC+172+DE7'{above}", code="1-1?:1.8.0")
    assert found(table(text)) == [(60, 100.5, None)]


def test_a_location_is_named_by_its_code_its_fourth_component_or_its_meter(table):
    places = (
        "LOC+172+DE7'",
        "LOC+172+::87:CH1'",
        "LOC+172+::87:CH2'",
        "LOC+172'RFF+MG:M9'",
        "LOC+172'",
    )
    text = "".join(message(quantity(1, 0, 15), location=place) for place in places)
    assert list(by_series(table(text))) == [
        f"{name}/1-1:1.29.0" for name in ("DE7", "CH1", "CH2", "M9", "unnamed")
    ]


@pytest.mark.parametrize("code", ["1-1?:1.10.0", "1-1:1.10.0"])
def test_a_time_integral_is_energy(table, code):
    read_readings(opened := table(message(quantity(1, 0, 15), code=code)))
    assert opened.signals == {"DE7/1-1:1.10.0": Signal("energy", "kWh")}


def test_quantities_with_no_times_follow_the_start_at_the_stated_period(table):
    location = f"LOC+172+DE7'{time(163, 60)}DTM+672:15:806'"
    text = message("QTY+220:1'QTY+220:2'", location=location)
    assert found(table(text)) == [(60, 1, None), (75, 2, None)]


@pytest.mark.parametrize(
    ("uneven", "even"),
    [
        ([(1, 60, 76), (2, 76, 90)], [(60, 1, None), (75, 2, None)]),
        ([(0.1, 60, 62), (0.2, 62, 75), (2, 75, 90)], [(60, 0.3, None), (75, 2, None)]),
        ([(1, 60, 70), (0.5, 70, 75), (2, 75, 90)], [(60, 1.5, None), (75, 2, None)]),
        ([(3, 60, 90)], [(60, 1.5, "uncertain"), (75, 1.5, "uncertain")]),
    ],
)
def test_uneven_intervals_go_on_the_grid_with_all_their_energy(table, uneven, even):
    before = [(1, start, start + 15) for start in range(0, 60, 15)]
    opened = table(message(*(quantity(*each) for each in before + uneven)))
    assert found(opened)[4:] == even
    assert "moved onto the grid" in opened.understood()
