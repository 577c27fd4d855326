import pandas as pd
from playwright.sync_api import expect

from spillnet.example import simulated_banks
from spillnet.store import keys
from tests.support.api import Api

PATIENCE = {"timeout": 120_000}
DROP = """text => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], "<b>banks.csv"));
    document.querySelector("#drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def drop(page, url, text=None):
    page.goto(url)
    page.evaluate(DROP, text or simulated_banks().to_csv())


def test_from_a_dropped_file_to_a_drawn_report(page, service):
    drop(page, service.url)
    expect(page.locator("#panel")).to_contain_text("<b>banks.csv: 12 series")
    page.get_by_role("button", name="Run").click()
    report = page.frame_locator("iframe")
    expect(report.locator("body[data-drawn]")).to_be_attached(**PATIENCE)
    expect(report.locator(".lead")).to_contain_text("Total connectedness was")
    with page.expect_download() as saved:
        page.get_by_role("button", name="total", exact=True).click()
    assert len(pd.read_csv(saved.value.path())) == len(simulated_banks()) - 199
    page.reload()
    page.locator("#jobs").get_by_role("button", name="Open").first.click()
    expect(report.locator("body[data-drawn]")).to_be_attached(**PATIENCE)


def test_errors_stand_beside_their_fields(page, service):
    page.expects_refusals = True
    drop(page, service.url, "date,a\n01/02/2024,1\n03/02/2024,x y\n")
    expect(page.locator("#upload .error:visible")).to_have_count(1)
    drop(page, service.url)
    for name, text, words in (("window", "99999", "sample has only"), ("horizon", "ten", "integer")):
        page.fill(f"[name='analysis.{name}']", text)
        page.get_by_role("button", name="Run").click()
        expect(page.locator(f"[name='analysis.{name}'] + .error")).to_contain_text(words)


def test_it_asks_for_a_key_cancels_and_lists_monitors(page, keyed_service):
    page.home = keyed_service.url
    page.expects_refusals = True
    _, key = keyed_service.database.run(lambda c: keys.create(c, "default", "page", False))
    with Api(keyed_service.url, key) as api:
        api.post_job(api.upload(simulated_banks()), path="/v1/monitors", window=100).raise_for_status()
    drop(page, keyed_service.url)
    page.get_by_label("API key").fill(key)
    page.get_by_role("button", name="Use this key").click()
    page.get_by_role("button", name="Run").click()
    expect(page.locator("#status")).to_contain_text("queued")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#status")).to_contain_text("canceled")
    expect(page.locator("#monitors")).to_contain_text("queued")
