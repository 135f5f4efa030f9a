import csv

import numpy as np
import pytest

from stream.files.output import write_csv
from stream.files.tables.readings import read_readings
from stream.files.tables.table import Table
from stream.planning.gridding import to_loads
from tests.series import MONDAY, load


@pytest.fixture
def factors(gridsieve, tmp_path):
    def run(buses, *flags, step=3600, start=MONDAY, status=0):
        source, out = tmp_path / "buses.csv", tmp_path / "out.csv"
        columns = ([None if x != x else float(x) for x in bus] for bus in buses.values())
        rows = ((start + i * step, *row) for i, row in enumerate(zip(*columns, strict=True)))
        write_csv(source, ("timestamp", *buses), rows)
        run.printed = gridsieve("coincidence", source, "-o", out, *flags, status=status)
        if status:
            return run.printed.err
        return {row["series"]: row for row in csv.DictReader(out.read_text().splitlines())}

    return run


def numbers(rows, column="factor"):
    return [float(row[column]) for row in rows.values()]


PLAIN = ("--no-clean", "--near", 1, "--peaks", 1)
BUSES = {"a": [4, 8, 10, 1], "b": [10, 9, 2, 2]}


def test_with_one_point_and_one_peak_it_is_the_plain_definition(factors):
    assert numbers(factors(BUSES, *PLAIN)) == [8 / 10, 9 / 10]


def test_several_points_and_peaks_are_averaged(factors):
    found = factors(BUSES, "--no-clean", "--near", 2, "--peaks", 2)
    assert numbers(found) == [6 / 9, 9.5 / 9.5]


def test_the_reference_may_be_the_valley_or_a_share_of_the_peak(factors):
    assert numbers(factors(BUSES, *PLAIN, "--reference", "valley")) == [0.1, 0.2]
    assert numbers(factors(BUSES, *PLAIN, "--share", 0.7)) == [1.0, 0.2]


def test_a_seasons_peak_is_set_against_the_whole_periods_own_peak(factors):
    january_31_at_22 = 1_769_896_800
    found = factors(BUSES, *PLAIN, "--months", "2-3", start=january_31_at_22)
    assert numbers(found) == [1.0, 0.2]


def test_the_chapters_worked_example(factors, tmp_path):
    buses = {"a": [0.9882, 1, 0, 0], "b": [0.9361, 0, 1, 0], "c": [0.8863, 0, 0, 1]}
    (tmp_path / "peaks.csv").write_text("series,peak\na,78.2\nb,23.3\nc,14.5\nnew,7.0\n")
    found = factors(buses, *PLAIN, "--forecast", tmp_path / "peaks.csv")
    assert [round(x, 1) for x in numbers(found, "load")] == [77.3, 21.8, 12.9, 7.0]
    assert sum(numbers(found, "load")) == pytest.approx(119.0, abs=0.1)  # the chapter adds rounded


def test_a_group_is_a_system_of_its_own(factors, tmp_path):
    (tmp_path / "groups.csv").write_text("series,group\na,east\nb,east\nc,west\n")
    found = factors(BUSES | {"c": [0, 0, 0, 50]}, *PLAIN, "--groups", tmp_path / "groups.csv")
    assert (numbers(found), numbers(found, "group_factor")) == ([0.1, 0.2, 1], [0.8, 0.9, 1])


def test_a_group_may_list_series_that_have_no_readings(factors, tmp_path):
    (tmp_path / "groups.csv").write_text("series,group\na,east\nb,east\nx,east\ny,west\n")
    found = factors(BUSES, *PLAIN, "--groups", tmp_path / "groups.csv")
    assert numbers(found, "group_factor") == [0.8, 0.9]


def test_years_are_taken_apart_and_combined(factors):
    a, b = np.ones((2, 2 * 8760))
    a[[100, 200, 9000, 9100]], b[[100, 9000]] = (9.0, 10, 9.2, 10), 50
    found = factors({"a": a, "b": b}, *PLAIN, "--years", 3, start=1_735_689_600)["a"]
    assert [float(found[n]) for n in ("factor_2025", "factor_2026", "factor")] == pytest.approx(
        [0.9, 0.92, 0.91]
    )


def test_cleaning_keeps_a_spike_from_becoming_the_peak(factors):
    buses = {name: load(days=30, step=3600, seed=seed) for seed, name in enumerate("abc")}
    true = numbers(factors(buses, *PLAIN))
    buses["a"][500] *= 4
    assert numbers(factors(buses, *PLAIN[1:])) == pytest.approx(true, abs=0.005)
    assert numbers(factors(buses, *PLAIN)) != pytest.approx(true, abs=0.05)


@pytest.mark.parametrize(
    ("known", "message"),
    [
        (slice(0, 10), '"b" has too little history'),
        (slice(300, 400), '"a" ends on 2026-01-13, before "b" begins on 2026-01-17'),
        (slice(0, 200, 3), '"b" is mostly missing'),
    ],
)
def test_buses_that_cannot_be_compared_are_named(factors, known, message):
    a, b = np.full((2, 400), np.nan)
    a[:200], b[known] = 1, 1
    if known.step:
        b[:12] = b[188:200] = b[90:140:2] = np.nan
        b[:40] = b[190:200] = 1
    assert message in factors({"a": a, "b": b}, "--no-clean", status=2)


def test_faults_at_ercots_peaks_do_not_move_its_factors(real_data, factors):
    loads = to_loads(read_readings(Table(real_data / "zones/ercot-1h.csv.gz")))
    buses, rng = (
        {name: x.values[-2 * 8760 :] for name, x in loads.items()},
        np.random.default_rng(0),
    )
    before, peak = numbers(factors(buses)), int(np.nansum([*buses.values()], axis=0).argmax())
    for number, values in enumerate(buses.values()):
        values[[np.nanargmax(values), *rng.integers(400, len(values), 20)]] *= 1.6
        for start in (peak - 1, *rng.integers(400, len(values), 5))[number % 2 :]:
            values[start : start + 3] = 0
    assert numbers(factors(buses)) == pytest.approx(before, abs=0.005)


def test_energy_per_step_is_added_to_power_as_its_mean_power(factors, tmp_path):
    (config := tmp_path / "kinds.toml").write_text('[[series]]\nmatch = "a"\nkind = "energy"\n')
    buses = {"a": [1, 2, 2.5, 0.25], "b": BUSES["b"]}
    rows = factors(buses, *PLAIN, "--config", config, step=900)
    assert rows == factors(BUSES, *PLAIN, step=900)
