import re
from contextlib import closing

import pytest
from playwright.sync_api import sync_playwright

from tests.support.workbench import CHROMIUM


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


def watch(page, *origins):
    """A list that gains each console error, and each request to another host."""
    faults = []
    own = (*origins, "file:", "blob:", "data:")

    def note(message):
        # The browser itself logs each answer that is not a success.
        refusal = re.match(r"Failed to load resource: .*(status of 4\d\d|ERR_INTERNET_DISCONNECTED)", message.text)
        if message.type == "error" and not (refusal and getattr(page, "expects_refusals", False)):
            faults.append(message.text)

    def guard(route):
        if route.request.url.startswith(own) or route.request.url.startswith(getattr(page, "home", ())):
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    page.on("console", note)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.route("**", guard)
    return faults


@pytest.fixture
def page(browser, service):
    with closing(browser.new_page()) as page:
        faults = watch(page, service.url)
        yield page
    assert faults == []


@pytest.fixture(scope="module")
def shared_page(browser):
    with closing(browser.new_page()) as page:
        yield page, watch(page)


@pytest.fixture
def report_page(shared_page):
    """For reports in files. Each is a new document, and a page that has run Plotly before draws it in half the time."""
    page, faults = shared_page
    faults.clear()
    yield page
    assert faults == []
