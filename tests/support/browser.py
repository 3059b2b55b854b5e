"""Headless Chromium with no network, for the pages that satloom writes."""

import shutil
from contextlib import contextmanager

import pytest

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("needs chromium on the PATH")
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@contextmanager
def opened(browser, path, width=1280, **device):
    """The page, far from UTC. It must raise no error and ask for nothing but itself."""
    device["viewport"] = {"width": width, "height": 900}
    with browser.new_context(offline=True, timezone_id="Asia/Tokyo", **device) as context:
        page, faults, url = context.new_page(), [], path.as_uri()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("request", lambda request: request.url != url and faults.append(request.url))
        page.goto(url)
        assert faults == []
        page.wait_for_selector("body[data-ready]")
        yield page
        assert faults == []
