"""The status page of a daemon with 1,000 series, most of them dormant, in Chromium."""

import json
import re
import uuid
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from stream import messages
from stream.daemon.process import DaemonProcess
from stream.kafka.embedded import embedded_broker
from stream.kafka.sender import Sender
from stream.messages import reading_json
from tests.integration.rig import Rig, metric
from tests.pages import HOSTILE, assert_accessible, browse, pixels
from tests.series import load, readings, without

pytestmark = pytest.mark.xdist_group("status")
ODD = HOSTILE, "bay 7/a+b#1?x=%41&y", "Zähler\0\n東"


def send_arrays(rig, series):
    with Sender(rig.broker) as sender:
        for name, values in series.items():
            array = b",".join(map(reading_json, readings(values, name=name)))
            sender.send(rig.prefix + messages.RAW, name, b"[%s]" % array)


@pytest.fixture(scope="module")
def served(apache):
    days, hours = load(days=3), load()[:12]
    spiky = days.copy()
    spiky[[200, 230]] = 65_535
    troubled = {
        "gappy": without(days, 200, 240),
        "spiky": spiky,
        "broken": [*days[:-3], -9999, -9999, -9999],
    }
    sound = dict.fromkeys([*(f"m{n}" for n in range(994)), *ODD], hours)
    with Rig(apache, f"{uuid.uuid4().hex[:8]}.") as rig:
        earlier = rig.start("clean")
        send_arrays(rig, sound)
        rig.until(lambda: metric(earlier, "gridsieve_messages_total"), len(sound))
        rig.listen(1.5)  # for its chores: a state that is stored unsettled is woken at once
        assert earlier.stop() == 0
        daemon = rig.start("clean", pack_above=0)
        send_arrays(rig, troubled)
        stamped = (b'{"series": "a", "ts": "day %d", "value": 1}' % n for n in range(3))
        rig.send([*stamped, b"{oops"])
        rig.until(lambda: metric(daemon, "gridsieve_messages_total"), 7)
        assert metric(daemon, "gridsieve_dormant_sources") > 500
        with browse(f"{daemon.address}/") as page:
            yield SimpleNamespace(daemon=daemon, page=page)


@pytest.fixture
def page(served):
    served.page.goto(f"{served.daemon.address}/")
    expect(served.page.locator("#series-count")).to_have_text("24 of 1,000")
    return served.page


def test_it_leads_with_alerts_dead_letters_and_the_worst_series(page):
    expect(page.locator("#alerts tr")).to_have_text([re.compile("^sentinelbroken")])
    expect(page.locator("#letters tr")).to_have_text(
        [
            re.compile(r'^3"ts": "…" is neither ISO.*offset 2\d\d: .*"day 2"'),
            re.compile("^1not JSON.*content {oops"),
        ]
    )
    expect(page.locator("#worst tr")).to_have_text(["gappy40", "broken3", "spiky2"])
    assert page.locator("#series h3").all_text_contents()[:3] == ["broken", "gappy", "spiky"]
    tops = [page.locator(part).bounding_box()["y"] for part in ("#alerts", "#worst", "#series")]
    assert tops == sorted(tops)


def test_a_series_opens_with_its_history_and_faults(page):
    page.click("#worst >> text=spiky")
    expect(page.locator("#events tr")).to_have_text(
        [re.compile(f"sentinel2026-01-07 {time}.*Received 65535") for time in ("09:30", "02:00")]
    )
    assert all(pixels(page, "#opened canvas", name) for name in ("clean", "raw"))
    page.click("text=Close")
    expect(page.locator("#opened")).to_be_hidden()


@pytest.mark.parametrize(
    ("typed", "name"), [("M9 ", "m9"), ("</SCRIPT", ODD[0]), ("+b#1", ODD[1]), ("ZÄHL", ODD[2])]
)
def test_any_name_can_be_found_and_opened_and_its_link_kept(page, typed, name):
    page.fill("#search", typed)
    page.press("#search", "Enter")
    for _ in range(2):
        expect(page.locator("#opened-charts .about")).to_contain_text("power, every 15 minutes")
        assert page.text_content("#opened h3") == name
        page.reload()
    assert (page.title(), page.locator("img").count()) == ("gridsieve", 0)


def test_it_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.click("#alerts a")
    expect(page.locator("#events")).to_contain_text("firing")
    width = page.evaluate("document.documentElement.scrollWidth")
    page.set_viewport_size({"width": 1240, "height": 900})
    assert width == 360


def test_its_data_keeps_the_released_fields_and_an_unknown_name_is_not_found(served):
    status = json.loads(served.daemon.get("/status.json?search=M99")[1])
    assert {"roles", "series", "fleets", "alerts", "open_alerts"} < status.keys()
    assert {"name", "state", "lag", "messages", "dead_letters", "sources"} < status["roles"][
        0
    ].keys()
    assert [(s["name"], len(s["points"]), s["alerts"]) for s in status["series"]] == [
        (name, 12, []) for name in ("m99", "m990", "m991", "m992", "m993")
    ]
    assert served.daemon.get("/source.json?name=nobody")[0] == 404


def test_a_refresh_keeps_the_focus_and_the_selection_and_a_chart_is_read_by_keyboard(page):
    page.locator("#alerts td").last.select_text()
    page.focus("#worst a")
    held = "[getSelection().toString(), document.activeElement.textContent]"
    before = page.evaluate(held)
    for _ in range(2):
        with page.expect_response(re.compile("status.json")):
            pass
    assert page.evaluate(held) == before
    assert before[1] == "gappy"
    page.locator("#series .frame").first.press("End")
    expect(page.locator("#series .readout").first).to_contain_text("raw -9999, sentinel: ")


@pytest.mark.parametrize("scheme", ["dark", "light"])
def test_it_is_accessible(page, scheme):
    page.emulate_media(color_scheme=scheme)
    assert_accessible(page)


def test_a_broker_that_does_not_answer_is_named(served):
    with ExitStack() as broker:
        address = broker.enter_context(embedded_broker(messages.TOPICS))
        with DaemonProcess(["--broker", address, "--roles", "soc", "--port", "0"]) as daemon:
            daemon.wait_until_ready()
            page = served.page.context.browser.new_page()
            page.goto(f"{daemon.address}/")
            expect(page.locator("#connection")).to_have_text("live", timeout=30_000)
            broker.close()
            silent = f"no answer from Kafka at {address}"
            expect(page.locator("#connection")).to_have_text(silent, timeout=30_000)
            page.close()
            daemon.process.kill()
