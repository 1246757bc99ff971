"""Real Chromium, driven by playwright."""

import os
import shutil
from contextlib import contextmanager

import pytest

PHONE = {"width": 360, "height": 740}
TIMEOUT_MS = float(os.environ.get("SLAD_TEST_PATIENCE_S", 60)) * 1000


@contextmanager
def chromium():
    if not shutil.which("chromium"):
        pytest.skip("chromium is not on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    playwright.expect.set_options(timeout=TIMEOUT_MS)  # No test is timed.
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


@contextmanager
def opened(browser, address):
    """A page on a phone's screen. No script may fail, and nothing may be fetched from elsewhere."""
    page, errors, fetched = browser.new_page(viewport=PHONE), [], []
    page.set_default_timeout(TIMEOUT_MS)
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda line: "Content Security Policy" in line.text and errors.append(line.text))
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(address)
    yield page
    page.close()
    home = "/".join(address.split("/")[:3])
    assert not errors and all(url.startswith((home, "data:")) for url in fetched)


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def tap_map(page, x_m, y_m):
    page.mouse.click(*screen_point(page, x_m, y_m))


def screen_point(page, x_m, y_m):
    page.locator(".map").wait_for()
    # Found and measured in one go, since a refresh may replace the map at any time.
    return page.evaluate(
        """([x, y]) => {
          const map = document.querySelector(".map");
          map.scrollIntoView({block: "center"});
          const [west, north, scale] = map.dataset.map.split(" ").slice(2).map(Number);
          const point = new DOMPoint((x - west) * scale, (north - y) * scale).matrixTransform(map.getScreenCTM());
          return [point.x, point.y];
        }""",
        [x_m, y_m],
    )
