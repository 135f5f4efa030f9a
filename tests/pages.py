"""Chromium, with no network but the page's own origin."""

import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.tools import lack, need

HOSTILE = '=1+1</script><img src=x onerror="document.title=1">'
AXE = Path(sys.prefix, "node_modules/axe-core/axe.min.js")  # `make test` installs it, given npm


@contextmanager
def browse(url, **options):
    """Yield the page. It must raise no error, and ask for nothing from elsewhere."""
    need("chromium")
    problems = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(**{"viewport": {"width": 1240, "height": 900}} | options)
        page.on("pageerror", lambda error: problems.append(error.message))
        page.on("console", lambda said: said.type == "error" and problems.append(said.text))
        page.on("request", lambda r: r.url.startswith((url, "blob:")) or problems.append(r.url))
        page.goto(url)
        yield page
        browser.close()
    assert problems == []


def pixels(page, selector, name):
    """Return how many pixels of a canvas have one of the page's colours."""
    return page.locator(selector).first.evaluate(
        """(canvas, name) => {
            const wanted = parseInt(colour(name).slice(1), 16);
            const { width, height } = canvas;
            const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
            let found = 0;
            for (let i = 0; i < data.length; i += 4)
                found += ((data[i] << 16) | (data[i + 1] << 8) | data[i + 2]) === wanted;
            return found;
        }""",
        name,
    )


def assert_accessible(page):
    """axe-core must find nothing serious."""
    if not AXE.exists():
        lack("axe-core")
    page.evaluate(AXE.read_text())
    found = page.evaluate("axe.run({preload: false})")["violations"]
    serious = [each for each in found if each["impact"] in ("serious", "critical")]
    assert [(each["id"], each["nodes"][0]["html"]) for each in serious] == []
