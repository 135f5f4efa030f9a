"""Chromium, with no network but the page's own origin."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.tools import need

HOSTILE = '=1+1</script><img src=x onerror="document.title=1">'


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
            const wanted = parseInt(colour(name).trim().slice(1), 16);
            const { width, height } = canvas;
            const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
            let found = 0;
            for (let i = 0; i < data.length; i += 4)
                found += ((data[i] << 16) | (data[i + 1] << 8) | data[i + 2]) === wanted;
            return found;
        }""",
        name,
    )
