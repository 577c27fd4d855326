"""The workbench's main path in Firefox."""

import shutil

import pytest

from spillnet.example import simulated_prices
from tests.support.firefox import running_firefox

pytestmark = [pytest.mark.browser, pytest.mark.long]

NOTE_ERRORS = """
window.faults = [];
for (const type of ["error", "unhandledrejection"]) {
  addEventListener(type, (event) => faults.push(String(event.message ?? event.reason)));
}
"""


@pytest.fixture
def firefox(tmp_path_factory):
    if not (program := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("Firefox is not installed")
    with running_firefox(program, tmp_path_factory.mktemp("firefox")) as running:
        yield running


def test_from_raw_prices_to_an_explained_alert(firefox, service, tmp_path):
    def choose(rows, name):
        rows.to_csv(tmp_path / name)
        firefox.call("ElementSendKeys", id=firefox.find('//input[@type="file"]'), text=str(tmp_path / name))

    prices = simulated_prices().iloc[250:, :4]
    firefox.call("Navigate", url=service.url)
    firefox.call("ExecuteScript", script=NOTE_ERRORS)
    choose(prices[:"2021-08-31"], "history.csv")
    assert "None is found" in firefox.text('//*[@class="checks"]')
    firefox.click('//button[.="Run this analysis"]')
    firefox.find('//*[@data-date="2021-08-31"]')
    firefox.click('//a[.="Monitor this"]')
    firefox.click('//button[.="Backtest"]')
    assert "Unusual move" in firefox.text('//*[@aria-label="Backtest"]')
    firefox.click('//button[.="Create the monitor"]')
    firefox.find('//*[@class="badge health current"]')
    choose(prices["2021-09-01":"2021-09-30"], "september.csv")
    assert "is news" in firefox.text('//*[@aria-label="Alerts"]/li[contains(., "Unusual move")]')
    latest = service.api.ok(f"/v1/monitors/{firefox.call('GetCurrentURL').rpartition('/')[2]}/latest")
    assert f"{latest['adjusted']:.1f}%" in firefox.text('//*[@class="lead"][contains(., "2021-09-30")]')

    firefox.click('//a[.="See the parts"]')
    assert "Cedar" in firefox.text('//*[@class="explanation-part"]//*[@aria-label="By series"]')
    firefox.find('//*[@class="chart-part"]//*[contains(@class, "js-line")]')
    firefox.click('//nav/a[.="Report"]')
    firefox.find("//*[@data-drawn]")
    assert firefox.call("ExecuteScript", script="return faults") == []
