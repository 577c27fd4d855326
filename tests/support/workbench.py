"""A user of the workbench."""

import base64
import shutil

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from spillnet.example import simulated_prices

# The shell draws no window and no toolbar, and so takes far less of the processor.
CHROMIUM = shutil.which("chromium-headless-shell") or shutil.which("chromium")
PATIENCE = 120_000
expect.set_options(timeout=PATIENCE)
DROP = """([name, content]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0))], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def visit(page, service, address=""):
    page.home = service.url
    page.set_default_timeout(PATIENCE)
    page.goto(f"{service.url}/#/{address}")


def drop(page, content, name="banks.csv"):
    content = content if isinstance(content, bytes) else content.to_csv().encode()
    page.evaluate(DROP, [name, base64.b64encode(content).decode()])


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()


def control(page, path):
    """The input of the field with this path in the request."""
    return page.locator(f'[data-path="{path}"] > :is(input, select)')


def wait_for_date(page, date=None):
    expect(page.locator(f'.explore[data-date="{date}"]' if date else ".explore[data-date]")).to_be_attached()


def saved_pdf(page, what):
    with page.expect_download() as saved:
        press(page, f"Save PDF: {what}")
    return saved.value.path().read_bytes()


def from_prices_to_an_alert(page):
    """The main path, from the view Data on, with four of the banks."""
    prices = simulated_prices().iloc[250:, :4]
    expect(page.locator(".drop")).to_be_visible()
    drop(page, prices[:"2021-08-31"], "history.csv")
    expect(page.locator(".checks")).to_contain_text("None is found")
    press(page, "Run this analysis")
    wait_for_date(page, "2021-08-31")
    follow(page, "Monitor this")
    press(page, "Backtest")
    expect(page.get_by_role("group", name="Backtest")).to_contain_text("Unusual move")
    press(page, "Create the monitor")
    expect(page.locator("#state .health")).to_have_text("current")
    drop(page, prices["2021-09-01":"2021-09-30"], "september.csv")
    expect(page.locator("#state .lead")).to_contain_text("2021-09-30")
    alerts = page.get_by_role("list", name="Alerts", exact=True)
    expect(alerts.locator("li", has_text="Unusual move").first).to_contain_text("is news")


def job_in(page):
    return page.url.split("#/jobs/")[1][:36]


def cells(page, label):
    """The rows of the table with this label, headings and all."""
    rows = page.get_by_role("group", name=label, exact=True).locator("tr")
    texts = rows.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.textContent))")
    return [[text.replace("\N{MINUS SIGN}", "-") for text in row] for row in texts]


def assert_accessible(page):
    found = Axe().run(page).response["violations"]
    serious = [one for one in found if one["impact"] in ("serious", "critical")]
    assert [(one["id"], [node["html"][:200] for node in one["nodes"][:3]]) for one in serious] == []


def assert_fits(page):
    """Nothing makes the page scroll sideways."""
    assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0
