"""The workbench's main path in a packaged Firefox, which Playwright drives over WebDriver BiDi."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.workbench import follow, from_prices_to_an_alert, visit, wait_for_date

pytestmark = [pytest.mark.browser, pytest.mark.long]
# A packaged Firefox may lack the command that emulates these.
NO_EMULATION = dict.fromkeys(("color_scheme", "reduced_motion", "forced_colors", "contrast"), "null")


def test_from_raw_prices_to_an_explained_alert(service):
    if not (firefox := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("Firefox is not installed")
    with sync_playwright() as playwright:
        page = playwright.firefox.launch(channel="moz-firefox", executable_path=firefox).new_page(**NO_EMULATION)
        faults = []
        page.on("pageerror", lambda error: faults.append(str(error)))
        visit(page, service, "data")
        from_prices_to_an_alert(page)
        follow(page, "See the parts")
        wait_for_date(page, "2021-09-30")
        expect(page.locator(".explanation-part")).to_contain_text("is news")
        expect(page.locator(".chart-part .scatterlayer .trace").first).to_be_attached()
        follow(page, "Report")
        expect(page.locator(".report[data-drawn]")).to_be_attached()
    assert faults == []
