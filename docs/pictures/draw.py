"""Takes the manual's pictures, by following the first-hour tutorial in Chromium. Run `make pictures`."""

from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from benchmarks.harness import warm_stack
from spillnet.example import simulated_prices
from tests.support.workbench import CHROMIUM, control, drop, follow, press, wait_for_date

FOLDER = Path(__file__).parent
WIDTH = 1200


def save(page: Page, name: str, first: str, last: str) -> None:
    """From the top of one element to the bottom of another."""
    page.evaluate("scrollTo(0, 0); document.activeElement.blur()")
    top = max(0, page.locator(first).first.bounding_box()["y"] - 12)
    box = page.locator(last).first.bounding_box()
    clip = {"x": 0, "y": top, "width": WIDTH, "height": box["y"] + box["height"] + 12 - top}
    page.screenshot(path=FOLDER / f"{name}.png", clip=clip, full_page=True)


def follow_the_tutorial(page: Page) -> None:
    page.wait_for_selector(".drop")
    prices = simulated_prices()
    drop(page, prices[:"2021-08-31"], "history.csv")
    page.wait_for_selector(".checks")
    save(page, "data", "header", ".card:has(.checks)")
    press(page, "Run this analysis")

    follow(page, "Monitor this")
    press(page, "Create the monitor")
    page.wait_for_selector(".health.current")
    drop(page, prices["2021-09-01":"2021-09-30"], "september.csv")
    page.locator("#state .lead", has_text="2021-09-30").wait_for()
    page.wait_for_selector(".cause")
    save(page, "monitor", "header", ".card:has(#state)")
    page.get_by_text("The parts of that change").first.click()
    save(page, "alert", ".alerts li:has(details)", ".alerts li:has(details)")

    follow(page, "Open this run")
    wait_for_date(page, "2021-09-30")
    page.wait_for_selector(".findings .lead")
    save(page, "explore", ".chart-part", ".side-by-side")
    page.get_by_label("Compare with").fill("2021-08-31")
    page.wait_for_selector(".explanation-part .parts")
    save(page, "change", ".controls .actions", ".card:has(.explanation-part)")

    page.get_by_label("Date", exact=True).fill("2021-09-01")
    follow(page, "Test for a rise after this date")
    page.get_by_text("More on the method").click()
    control(page, "analysis.seed").fill("1")
    press(page, "Run")
    page.wait_for_selector(".report[data-drawn]")
    save(page, "event", "h1", ".report .card:has(.js-plotly-plot)")


def main() -> None:
    with warm_stack() as api, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(viewport={"width": WIDTH, "height": 900})
        page.set_default_timeout(120_000)
        page.goto(str(api.base_url))
        follow_the_tutorial(page)


if __name__ == "__main__":
    main()
