"""The changes that the report lists, for each kind of series."""

import numpy as np
import pytest

from stream.cleaning.balance import Balance
from stream.cleaning.signals.kinds import Description
from stream.files.report.changes import Columns, energy_unit, find_changes
from stream.messages import Point
from stream.timestamps import to_datetime
from tests.series import NOON, load, settle, without


def changes_of(points, kind, counted=None):
    labels = list(dict.fromkeys((p.quality, p.method, p.reason) for p in points))
    rows = [
        (
            p.ts.timestamp(),
            labels.index((p.quality, p.method, p.reason)),
            p.value,
            p.raw,
            p.low,
            p.high,
            p.evidence,
        )
        for p in points
    ]
    series = Description(kind, None, 900, "estimate", counted)
    return list(find_changes(Columns(*np.array(rows, float).T), labels, series, 900))


def made_up(*rows):
    """Return a point for each (value, raw, reason), which is measured if the numbers are equal."""
    return [
        Point("a", to_datetime(900 * n), value, raw, *how, reason, None, None, 1)
        for n, (value, raw, reason) in enumerate(rows)
        for how in [("good", "measured") if value == raw else ("estimated", "spline")]
    ]


@pytest.mark.parametrize("kind", ["power", "energy"])
def test_the_changes_add_up_to_the_energy_out_less_the_energy_in(kind):
    values = load()
    values[[300, 500, 700, 900]] = 65_535, np.nan, 1e30, -values[900]
    points, balance = settle(without(values, NOON, NOON + 9), kind=kind), Balance()
    balance.add(points)
    received, published = balance.energies(Description(kind, None, 900, "estimate", None))
    changes = changes_of(points, kind)
    assert sum(c.added - c.removed for c in changes) == pytest.approx(published - received, 1e-5)
    assert [(c.points, c.action) for c in changes] == [
        *((1, "keep"), (1, "blank"), (1, "keep"), (1, "keep"), (9, "blank"))
    ]


def test_an_edit_is_a_change_even_where_the_reading_stands_and_a_doubt_is_none():
    points = made_up((5, 5, "spike"), (5, 5, "edited"), (7, 5, "edited"), (0, None, "outage"))
    assert [(c.start[11:16], c.end[11:16], c.action) for c in changes_of(points, "power")] == [
        ("00:15", "00:45", "undo"),
        ("00:45", "01:00", "undo"),
    ]


def test_a_registers_change_is_the_energy_that_it_retimes_and_not_its_total():
    totals = made_up((900, 900, None), (903, None, "absent"), (906, None, "absent"))
    advances = made_up((3, None, "absent"), (3, 906, "absent"))
    assert [c.added for c in changes_of(totals, "register")] == [6]
    assert [c.added for c in changes_of(advances, "register", counted=6)] == [6]


def test_a_level_has_no_energy_and_is_ranked_by_how_far_it_was_moved():
    (change,) = changes_of(made_up((230, 23, "scale"), (231, 23.1, "scale")), "level")
    assert (change.added, change.received) == (207.9, (23, 23.1))
    assert energy_unit(Description("level", "V", 900, "estimate", None)) == ("V", 0)
