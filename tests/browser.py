"""Headless Chromium, which fails a test on any script error or request that leaves the page."""

import contextlib
import os
import shutil

from playwright.sync_api import expect, sync_playwright

from support import PATIENCE_S, require

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
TABLET = {"viewport": {"width": 820, "height": 1180}, "has_touch": True}


@contextlib.contextmanager
def open_page(url, **device):
    program = os.environ.get("DCEM_CHROMIUM") or shutil.which("chromium")
    require(program, "needs Chromium: apt install chromium, or name it in DCEM_CHROMIUM")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        page = browser.new_page(**({"viewport": {"width": 1280, "height": 760}} | device))
        page.set_default_timeout(1000 * PATIENCE_S)
        errors, requests = [], []
        page.on("pageerror", errors.append)
        page.on(
            "console", lambda said: "Content Security" in said.text and errors.append(said.text)
        )
        page.on("request", lambda request: requests.append(request.url))
        page.goto(url)
        yield page
        browser.close()
    assert errors == []
    assert [asked for asked in requests if not asked.startswith((url.split("#")[0], "data:"))] == []


def picture(page, name):
    """Saves a screenshot, for people to look at, if DCEM_SCREENSHOTS names a folder."""
    if folder := os.environ.get("DCEM_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png", full_page=True)
