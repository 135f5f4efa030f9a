"""The page of `clean --report`, in Chromium."""

import re
import shlex

import pandas as pd
import pytest
from msgspec.structs import astuple
from playwright.sync_api import expect

from stream.cli.main import build_parser, main
from stream.files.output import write_csv
from stream.planning.load import MONDAY
from tests.pages import HOSTILE, assert_accessible, browse, pixels
from tests.series import NOON, load, readings, without

pytestmark = pytest.mark.xdist_group("report")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, values = tmp_path_factory.mktemp("report"), load()[:-9]
    values[NOON - 200] *= 1.5
    feed = readings(without(values, NOON, NOON + 16), name=HOSTILE) + readings([7], name="lone")
    write_csv(
        folder / "in.csv",
        ("series", "timestamp", "value"),
        [(r.series, r.ts, r.value) for r in feed],
    )
    line = "clean {0}/in.csv -o {0}/out.csv --report {0}/out.html --daily {0}/days.csv --explain"
    assert main(line.format(folder).split()) == 0
    return folder


@pytest.fixture(scope="module")
def opened(folder):
    with browse((folder / "out.html").as_uri()) as page:
        yield page


@pytest.fixture
def page(opened):
    opened.evaluate("history.replaceState(null, '', '#')")
    opened.reload()
    expect(opened.locator("#span")).to_have_text("2026-01-05 00:00 to 2026-01-21 21:30 UTC")
    return opened


def test_the_report_changes_nothing_in_the_other_outputs(folder):
    assert "candidate_1" not in pd.read_csv(folder / "out.csv")
    days = pd.read_csv(folder / "days.csv")
    assert (len(days), days.loc[15, "date"], days.loc[15, "estimated"]) == (16, "2026-01-20", 16)


def test_it_draws_raw_against_cleaned_and_counts_the_faults(page, folder):
    assert all(pixels(page, "#chart canvas", name) for name in ("clean", "raw", "fill"))
    spikes = pd.read_csv(folder / "out.csv").query("reason == 'spike'")
    assert page.locator("#faults tr").all_inner_texts() == [
        "absent\t16\t",
        f"spike\t{len(spikes)}\t",
    ]
    assert (spikes["quality"] == "estimated").sum() == 1
    expect(page.locator("#taken-for")).to_contain_text("power, every 15 minutes. Energy in")


def test_a_name_stays_text_and_any_series_can_be_chosen(page):
    assert page.locator("#choice option").first.text_content().startswith(HOSTILE)
    assert (page.title(), page.locator("img").count()) == ("gridsieve report", 0)
    page.select_option("#choice", index=1)
    expect(page.locator("#qualities")).to_have_text("1 points: 1 good.")


def test_the_next_fault_is_shown_with_its_numbers(page, folder):
    page.click("#next")
    spike = pd.read_csv(folder / "out.csv").query("reason == 'spike'").iloc[0]
    expect(page.locator(".readout")).to_contain_text(f"value {spike.value}, raw {spike.raw}")


def test_each_change_has_its_numbers_and_the_edit_that_undoes_it(page, folder):
    points = pd.read_csv(folder / "out.csv").query("method != 'measured'")
    gap, spike = points.query("reason == 'absent'"), points.query("reason == 'spike'").iloc[0]
    expect(page.locator("#changes tr")).to_have_count(2)
    first, second = (
        row.locator("td").all_inner_texts() for row in page.locator("#changes tr").all()
    )
    for cells, energy in ((first, gap["value"].sum()), (second, spike.value - spike.raw)):
        shown = re.sub("[,≈]", "", cells[0].split()[0]).replace("\N{MINUS SIGN}", "-")
        assert float(shown) == pytest.approx(energy / 4, rel=1e-3)
    assert first[3:5] == ["absent\nno reading came", "nothing"]
    assert (second[3].split()[0], second[4]) == ("spike", f"{spike.raw}")
    assert second[5].startswith(f"{spike.value}\n90%: {spike.low} to")
    assert float(second[6]) == spike.evidence


def test_the_edits_that_it_copies_do_overrule_the_changes(page, folder, gridsieve, tmp_path):
    def copied(row, what):
        page.evaluate("$('copied').replaceChildren()")
        page.locator("#changes tr").nth(row).get_by_role("button", name=what).click()
        return page.text_content("#copied code")

    commands = [build_parser().parse_args(shlex.split(copied(n, "command"))[1:]) for n in (0, 1)]
    assert [(c.series, c.action) for c in commands] == [(HOSTILE, "blank"), (HOSTILE, "keep")]
    for row, outcome in enumerate([["missing"] * 16, ["good"]]):
        (edits := tmp_path / "edits.csv").write_text(copied(row, "file"))
        gridsieve("clean", folder / "in.csv", "--edits", edits, "-o", tmp_path / "out.csv")
        assert (
            pd.read_csv(tmp_path / "out.csv").query("reason == 'edited'")["quality"].tolist()
            == outcome
        )


def test_any_series_is_found_and_a_reload_keeps_the_view(page):
    page.fill("#search", "LONE ")
    page.press("#search", "Enter")
    for _ in range(2):
        expect(page.locator("#qualities")).to_have_text("1 points: 1 good.")
        assert page.input_value("#search") == "LONE "
        page.reload()


def test_the_chart_is_read_and_zoomed_by_keyboard(page):
    for key in ("Home", "ArrowRight", "+"):
        page.press("#chart .frame", key)
    expect(page.locator(".readout")).to_contain_text(f"2026-01-05 00:15: value {load()[1]}")
    page.reload()
    expect(page.locator("#span")).to_contain_text("to 2026-01-13")


@pytest.mark.parametrize("scheme", ["dark", "light"])
def test_it_is_accessible(page, scheme):
    page.emulate_media(color_scheme=scheme)
    expect(page.locator("#changes tr")).to_have_count(2)
    assert_accessible(page)


def test_long_numbers_long_gaps_and_registers_are_told_as_they_are(opened, tmp_path):
    totals = (12_000_000.123 + load(days=9).cumsum() / 400).round(3)
    totals[700] = 0
    feed = readings(totals, start=MONDAY + 7, name="total")
    feed += readings(without(load(days=12), 300, 780), name="gappy")
    write_csv(tmp_path / "in.csv", ("series", "timestamp", "value"), [astuple(r)[:3] for r in feed])
    line = "clean {0}/in.csv -o {0}/out.csv --report {0}/out.html"
    assert main(line.format(tmp_path).split()) == 0
    page = opened.context.browser.new_page()
    page.goto((tmp_path / "out.html").as_uri())
    expect(page.locator("#changes tr", has_text="gappy")).to_contain_text("5 d, 480 points")
    expect(page.locator("#changes tr", has_text="total")).to_contain_text(
        re.compile(r"^≈?\d\.\d+ ")
    )
    assert page.locator("#choice option").last.text_content().startswith("gappy (5")
    page.press("#chart .frame", "Home")
    expect(page.locator(".readout")).to_contain_text(f"value {totals[0]}, raw {totals[0]}")
    page.close()


def test_among_1000_series_the_largest_change_leads_and_a_click_shows_it(opened, tmp_path):
    values = [40 + place % 3 / 10 for place in range(12)]
    rows = [
        (f"m{n}", 1_767_571_200 + 900 * place, value * (n + 1), "MW" if n == 9 else "kW")
        for n in range(1000)
        for place, value in enumerate(values)
        if place != 9
    ]
    write_csv(tmp_path / "in.csv", ("series", "timestamp", "value", "unit"), rows)
    line = "clean {0}/in.csv -o {0}/out.csv --report {0}/out.html"
    assert main(line.format(tmp_path).split()) == 0
    page = opened.context.browser.new_page()
    page.goto((tmp_path / "out.html").as_uri())
    names = page.locator("#changes td:nth-child(2)")
    expect(page.locator("#changes-count")).to_have_text("1,000, in 1,000 series")
    while page.is_visible("#more"):
        page.click("#more")
    assert names.all_text_contents() == ["m9", *(f"m{n}" for n in range(999, -1, -1) if n != 9)]
    page.fill("#search", "M777")
    assert not pixels(page, "#chart canvas", "chosen")
    names.click()
    expect(page.locator(".readout")).to_contain_text("2026-01-05 02:15: value 31")
    assert page.input_value("#choice").startswith("m777 ")
    assert pixels(page, "#chart canvas", "chosen")
    page.close()


def test_dragging_zooms_in_and_a_double_click_goes_back(page):
    box, whole = page.locator("#chart").bounding_box(), page.inner_text("#span")
    page.mouse.move(box["x"] + 500, box["y"] + 99)
    page.mouse.down()
    page.mouse.move(box["x"] + 560, box["y"] + 99)
    page.mouse.up()
    expect(page.locator("#span")).to_have_text(re.compile("2026-01-11 .* to 2026-01-12"))
    page.dblclick("#chart")
    expect(page.locator("#span")).to_have_text(whole)


def test_a_long_gap_shows_its_candidates(page):
    assert not pixels(page, "#chart canvas", "ink")
    assert len(re.findall(r"\d+%", page.inner_text("#gaps"))) == 3
    page.click("#gaps button")
    assert pixels(page, "#chart canvas", "ink")


def test_the_calendar_has_every_day_and_leads_to_it(page):
    assert page.locator("#calendar button").count() == 17
    page.get_by_title("2026-01-20: 80 of 96 good").click()
    expect(page.locator("#span")).to_have_text("2026-01-20 00:00 to 2026-01-21 00:00 UTC")


def test_the_slider_sets_the_bandwidth_of_the_smoothing_curve(page):
    lengths = []
    for key, shown in (("End", "(43200 s)"), ("Home", "(900 s)")):
        page.press("#bandwidth", key)
        expect(page.locator("#smoothing")).to_contain_text(shown)
        lengths.append(pixels(page, "#chart canvas", "smooth"))
    assert lengths[1] > 1.5 * lengths[0] > 0  # the wider, the straighter
