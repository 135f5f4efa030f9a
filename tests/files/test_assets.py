"""The asset table's file."""

import math

import pytest

from stream.errors import InputError
from stream.files.tables.assets import load_assets
from stream.settings import SeriesSettings, Settings


@pytest.fixture
def read(tmp_path):
    def read(text, *tables):
        (path := tmp_path / "assets.csv").write_text(text)
        return load_assets(Settings(assets=str(path), series=tables))

    return read


def test_a_cell_beats_the_matching_table_and_an_empty_one_says_nothing(read):
    beneath = SeriesSettings("*", min=0, max=9, unit="MW")
    assets = read("Series;Parent;max;unit;Region\na[1];p;400,5;;north\nb;p;;kW;\n", beneath)
    settings = assets.over(Settings(series=(beneath,)), "a[1]", "b", "c")
    found = [settings.for_series(name) for name in ("a[1]", "b", "c")]
    assert [(s.min, s.max, s.unit) for s in found] == [(0, 400.5, "MW"), (0, 9, "kW"), (0, 9, "MW")]


def test_two_feeders_may_feed_each_other_in_turn(read):
    assets = read("series,parent,sign,start,end\na,b,-1,,2026-03-01\nb,a,,2026-03-01,\n")
    (row,) = assets.rows["a"]
    assert (row.sign, row.start, row.end) == (-1, -math.inf, 1_772_323_200)
    assert assets.groups == {"a": "a", "b": "a"}


def test_a_tree_with_its_registers_is_one_group_and_its_leaves_count_once(read):
    assets = read("series,parent,register\na,t,a-total\nb,t,\nt,top,\nalone,,\nm,,m-total\n")
    assert set(assets.groups.values()) == {"top", "m"}
    assert assets.counted_once(["top", "a", "a-total", "b", "alone"]) == ["a", "b", "alone"]
    assert assets.counted_once(["t", "alone"]) == ["t", "alone"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("series,parent\na,b\nb,c\nc,a\n", r"line \d.*cannot feed itself: (\w → ){3}\w"),
        (
            "series,parent\na,p\nb,p\na,q\n",
            'line 4.*"a" has a row for that time already, in line 2',
        ),
        ("series,parnet\na,p\n", 'line 1.*Did you mean "parent"'),
        ("series,parent,sign\na,p,2\n", "line 2.*1 or -1"),
        ("series,register\na,a\n", "line 2.*its own register"),
        ("series,parent\n,p\n", "line 2.*no name"),
        ("series,kind\na,power\nb,gas\n", 'line 3.*"gas" cannot be the setting kind'),
        ("series,max\na,NaN\n", 'line 2.*"NaN" cannot be the setting max'),
        ("series,min,max\na,5,2\n", "line 2.*must be below max"),
        ("series,start,end\na,2026-03-02,2026-03-01\n", "line 2.*after its start"),
        ("name,parent\na,p\n", "series"),
    ],
)
def test_a_mistake_is_named_with_its_line(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_cell_that_contradicts_the_settings_is_refused_at_once(read):
    with pytest.raises(InputError, match=r"line 3.*must be below max"):
        read("series,max\na,5\nb,5\n", SeriesSettings("b", min=7))
