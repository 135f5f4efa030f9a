"""A day's work in the console, by keyboard, with the daemon on Apache Kafka and each database."""

import re
import uuid

import pandas as pd
import pytest
from playwright.sync_api import expect

from stream.timestamps import HOUR
from tests import desk, families
from tests.fleets import ticks
from tests.integration.rig import Rig
from tests.integration.test_console import at, eventually, stored
from tests.pages import HOSTILE, assert_accessible, browse, pixels
from tests.series import load, readings

expect.set_options(timeout=30_000)


@pytest.fixture
def rig(apache):
    with Rig(apache, f"{uuid.uuid4().hex[:8]}.") as rig:
        yield rig


def decide(page, key, will, note=""):
    page.keyboard.press(key)
    expect(page.locator("#will")).to_contain_text(will)
    page.keyboard.type(note)
    page.keyboard.press("Enter")


def test_a_days_work(rig, sink_url, gridsieve, tmp_path):
    assets = str(desk.write_assets(tmp_path))
    rig.start("clean,soc,sink", sink_url=sink_url, assets=assets)
    rig.send([*families.feed_of(desk.series()), *ticks(5)])

    def exported():
        gridsieve("export", *rig.flags, "--series", "north", "-o", tmp_path / "out.csv")
        return pd.read_csv(tmp_path / "out.csv")[desk.DROPOUT]

    own = {"broker": rig.broker, "prefix": rig.prefix, "assets": assets}
    with desk.serving(sink_url, True, **own) as ask:
        eventually(
            lambda: [p.basis for p in stored(sink_url, "north", desk.DROPOUT)], ["balance"] * 6
        )
        eventually(lambda: len(ask("api/cases")), 26)
        with browse(ask.url) as page:
            rows, outcome = page.locator("#queue tr"), page.locator("#outcome-text")
            expect(rows.nth(1)).to_contain_text("and 3 more")  # the whole substation was silent
            expect(page.locator("#why")).to_contain_text("The readings fell to zero")
            expect(page.locator("#relatives h3")).to_have_text(["substation", "east", "south"])
            assert all(pixels(page, "#chart canvas", name) for name in ("clean", "fill", "raw"))
            assert_accessible(page)
            estimates = exported()["value"].tolist()

            decide(page, "e", "6 readings will be published as received", HOSTILE)
            expect(outcome).to_have_text(re.compile(r"keep on north. 1 edit applied: .* → 0 kWh"))
            assert exported()[["value", "reason"]].to_numpy().tolist() == [[0, "edited"]] * 6
            expect(rows).to_have_count(25)

            page.keyboard.press("u")
            expect(outcome).to_contain_text("undo on north. 1 edit applied: 0 → ")
            eventually(lambda: exported()["value"].tolist(), estimates)
            expect(rows).to_have_count(26)

            expect(page.locator("#queue .chosen")).to_contain_text("north")
            page.keyboard.press("j")
            for _ in range(20):
                page.keyboard.press("j")
                page.keyboard.press("x")
            expect(page.locator("#target")).to_have_text("Decide on 20 ticked cases")
            decide(page, "a", "80 points will stand as published", "Head-end was down")
            expect(outcome).to_contain_text("accept on 20 series. 20 edits applied")
            expect(rows).to_have_count(6)

            page.get_by_role("link", name="Audit trail").press("Enter")
            expect(page.locator("#audit tr")).to_have_text(
                [re.compile("reviewer.*accept.*Head-end was downapplied")] * 20
                + [re.compile("north.*undo.*applied"), re.compile("north.*keep.*</script>.*undone")]
            )
            assert_accessible(page)
            page.get_by_role("link", name="Overview").press("Enter")
            expect(page.locator("#day")).to_contain_text("29 of 29")
            expect(page.locator("#fleets")).to_contain_text("too old to steer by")
            assert_accessible(page)
            assert (page.title(), page.locator("img").count()) == ("gridsieve console", 0)


def test_edits_that_are_too_old_for_the_daemon_are_applied_from_the_database(
    rig, gridsieve, tmp_path, monkeypatch
):
    url, values, hours = f"sqlite:///{tmp_path}/grid.db", load(100, HOUR), range(200, 204)
    rig.start("clean,sink", sink_url=url)
    rig.send(readings(values, HOUR))
    eventually(lambda: len(stored(url, "feeder", range(len(values)))), len(values))
    flags = "--start", at(hours.start), "--end", at(hours.stop), "--wait", 60, *rig.flags
    assert (
        "remembers nothing"
        in gridsieve("edit", "feeder", "set", "--value", 5, *flags, status=2).err
    )
    with desk.serving(url, True, broker=rig.broker, prefix=rig.prefix) as ask:
        eventually(
            lambda: [(a["outcome"], a["energy_after"]) for a in ask("api/audit")], [("applied", 20)]
        )
    monkeypatch.setenv("GRIDSIEVE_SINK_URL", url)
    said = gridsieve("edit", "feeder", "set", "--value", 6, *flags).err
    assert "was 20, and is 24." in said
    rig.until(lambda: [point.value for point in rig.winners()[200:204]], [6] * 4)


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_a_stretch_is_picked_on_the_chart_on_a_phone_too(gridsieve, tmp_path, scheme):
    url, feed = f"sqlite:///{tmp_path}/grid.db", families.feed_of({"north": desk.series()["north"]})
    gridsieve(
        "clean", desk.write_readings(tmp_path / "in.csv", feed), "--sink", url, "--candidates", 2
    )
    phone = {"viewport": {"width": 360, "height": 700}, "has_touch": True, "color_scheme": scheme}
    with desk.serving(url) as ask, browse(ask.url, **phone) as page:
        expect(page.locator("#candidates")).to_contain_text("BERT-PIN's candidates")
        page.tap("#chart .frame")
        expect(page.locator("#chart .readout")).to_contain_text("value")
        page.fill("[name=search]", "NORTH ")
        page.press("[name=search]", "Enter")
        expect(page.locator("#span")).to_have_text("2026-01-05 00:00 to 2026-01-18 23:00")
        page.press("#chart .frame", "Home")
        for _ in range(7):
            span = page.inner_text("#span")
            page.keyboard.press("+")
            expect(page.locator("#span")).not_to_have_text(span)
        span = page.inner_text("#span")
        page.reload()
        expect(page.locator("#span")).to_have_text(span)
        for key in ("Home", "ArrowRight", "Shift+ArrowRight", "Shift+ArrowRight"):
            page.press("#chart .frame", key)
        expect(page.locator("#target")).to_contain_text("2026-01-05 01:00, for 3 h")
        page.keyboard.press("s")
        page.keyboard.type("7")
        expect(page.locator("#will")).to_contain_text(re.compile("3 points .* to about 21 "))
        assert_accessible(page)
        page.keyboard.press("Enter")
        expect(page.locator("#outcome")).to_contain_text("waiting for the next run")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert_accessible(page)
