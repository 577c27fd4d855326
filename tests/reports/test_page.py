"""The workbench from end to end, in Chromium."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from spillnet.client import Client
from spillnet.example import simulated_banks, simulated_prices
from spillnet.kinds.registry import KINDS
from spillnet.store import keys
from tests.support.api import Api
from tests.support.shared import shared_path
from tests.support.workbench import (
    assert_accessible,
    assert_fits,
    cells,
    control,
    drop,
    follow,
    job_in,
    press,
    visit,
    wait_for_date,
)

BANKS = simulated_banks().iloc[550:850, :4]


def test_from_a_price_file_to_lehmans_network_and_its_test(page, service):
    visit(page, service)
    expect(page.locator(".drop")).to_be_visible()
    drop(page, shared_path("data/us_financials_prices.csv").read_bytes(), "prices.csv")
    expect(page.locator(".series-grid li").first).to_contain_text("LEH")
    expect(page.locator(".reasons")).to_contain_text("Log returns")
    press(page, "Run this analysis")
    wait_for_date(page, "2019-12-31")
    with Client(service.url) as client:
        result = client.fetch(job_in(page))
    assert result.summary["unfitted_windows"] == 0
    expect(page.locator(".findings .lead")).to_contain_text("Total connectedness")
    expect(page.locator(".grave")).to_have_count(0)

    places = "nodes => nodes.map(node => node.getAttribute('transform'))"
    before = page.locator(".node > g").evaluate_all(places)
    page.get_by_label("Date", exact=True).fill("2008-09-15")
    wait_for_date(page, "2008-09-15")
    assert page.locator(".node > g").evaluate_all(places) == before
    expect(page.locator(".reading-part")).to_contain_text("unstable")
    assert page.locator(".matrix th", has_text="From").bounding_box()["x"] < 1240
    shown = [[float(cell or "nan") for cell in row[1:]] for row in cells(page, "Table of pairs")[1:]]
    np.testing.assert_allclose(shown, result.spillover_table("2008-09-15"), atol=0.0501)
    page.get_by_role("button", name="Go to the nearest stable one").click()
    wait_for_date(page, "2008-09-16")
    page.get_by_label("Date", exact=True).fill("2008-09-02")
    page.get_by_label("Compare with").fill("2008-12-01")
    expect(page.locator(".reading-part")).to_contain_text("LEH left")
    press(page, "Stop comparing")

    page.get_by_label("Date", exact=True).fill("2008-09-15")
    follow(page, "Test for a rise after this date")
    expect(page.locator(".outlook")).to_contain_text("This takes")
    press(page, "Run")
    expect(page.locator(".report[data-drawn]")).to_be_attached()
    expect(page.locator(".findings .lead")).to_contain_text("2008-09-15")


QUICK = {"analysis.replications": "20", "analysis.draws": "20", "analysis.burn_in": "10", "analysis.grid": "3"}


def test_every_kind_from_its_form_one_after_another(page, service):
    panel = service.api.upload(BANKS.iloc[:, :3])
    visit(page, service, "data")
    for name, kind in KINDS.items():
        page.evaluate("address => (location.hash = address)", f"#/ask/{panel['id']}")
        page.get_by_label(kind.question).check()
        if name == "position_risk":
            press(page, "Add to Positions")
            page.locator('[data-path="analysis.positions"] input').first.fill("Alder")
            page.locator('[data-path="analysis.positions"] input').last.fill("1e6")
        expect(page.locator(".outlook")).to_contain_text("This takes")
        page.get_by_text("More on the method").click()
        for path, text in QUICK.items():
            for box in page.locator(f'[data-path="{path}"] input').all():
                box.fill(text)
        press(page, "Run")
        expect(page.locator(".findings .lead")).not_to_be_empty()
        assert service.api.ok(f"/v1/jobs/{job_in(page)}")["kind"] == name
        if name not in ("attribution", "breaks", "describe"):
            follow(page, "Explore")
            wait_for_date(page)
        follow(page, "Report")
        expect(page.locator(".report[data-drawn] .js-plotly-plot").first).to_be_visible()


def test_settings_are_typed_into_the_form_and_explored_one_by_one(page, service):
    panel = service.api.upload(BANKS.iloc[:300, :3])
    visit(page, service, f"ask/{panel['id']}")
    page.get_by_label(KINDS["sensitivity"].question).check()
    page.get_by_label("Windows to try").fill("100, 150")
    page.get_by_label("Lags to try").fill("1, bic")
    page.get_by_label("Horizons to try").fill("")
    press(page, "Run")
    expect(page.locator(".findings .lead")).to_contain_text("Across 4 settings")
    last = service.api.table(service.api.ok(f"/v1/jobs/{job_in(page)}"), "total", setting="window 150, lags bic").iloc[
        -1
    ]
    follow(page, "Explore")
    page.get_by_role("combobox", name="Setting").select_option(label="window 150, lags bic")
    reading = f"{last['total']:.1f}%. The noise floor is {last['noise_floor']:.1f}%."
    expect(page.locator(".reading-part")).to_contain_text(reading)
    expect(page.get_by_role("link", name="Add a band")).to_have_count(0)


def test_a_series_own_index_is_explored_and_becomes_data(page, service):
    job = service.api.run(service.api.upload(BANKS), kind="volatility")
    last = service.api.table(job, "volatility", series="Cedar").iloc[-1]
    visit(page, service, f"jobs/{job['id']}/explore")
    page.get_by_role("combobox", name="Series").select_option(label="Cedar")
    expect(page).to_have_url(re.compile("series=Cedar"))
    page.reload()
    expect(page.locator(".reading-part")).to_contain_text(f"Volatility on {last['date']}: {last['value']:.4f}")
    expect(page.get_by_role("link", name="Monitor this")).to_have_count(0)
    follow(page, "Tables and request")
    page.get_by_role("combobox", name="Column").select_option(label="volatility: forecast")
    press(page, "Use as data")
    expect(page.get_by_role("heading", level=1)).to_contain_text("volatility: forecast")


def test_exploring_one_series_and_a_change_survives_a_reload(page, service):
    page.expects_refusals = True
    job = service.api.run(service.api.upload(BANKS), window=200, horizon=100, decomposition="frequency")
    with Client(service.url) as client:
        result = client.fetch(job["id"])
    visit(page, service, f"jobs/{job['id']}")
    page.get_by_role("combobox", name="Band").select_option(label="2 to 5 rows")
    page.get_by_label("Date", exact=True).fill("2022-03-06")
    wait_for_date(page, "2022-03-04")
    page.get_by_label("Compare with").fill("2022-01-03")
    page.locator('.node[data-name="Cedar"] circle, .node[data-name="Cedar"] rect').click()
    expect(page).to_have_url(re.compile("series=Cedar"))
    page.reload()
    wait_for_date(page, "2022-03-04")
    change = result.spillover_table("2022-03-04", band=0) - result.spillover_table("2022-01-03", band=0)
    affected = {name: float(value) for name, value in cells(page, "Whom Cedar affects")[1:]}
    affecting = {name: float(value) for name, value in cells(page, "Who affects Cedar")[1:]}
    others = ["Alder", "Birch", "Elm"]
    assert affected == pytest.approx(change.loc[others, "Cedar"].to_dict(), abs=0.0501)
    assert affecting == pytest.approx(change.loc["Cedar", others].to_dict(), abs=0.0501)

    expect(page.locator(".reading-part")).to_contain_text("No window ends on 2022-03-06")
    assert "2022-03-06" in page.get_by_role("link", name="Test for a rise").get_attribute("href")
    follow(page, "Tables and request")
    follow(page, "Explore")
    wait_for_date(page, "2022-03-04")
    page.get_by_role("combobox", name="Band").select_option(label="all together")
    press(page, "Stop comparing")
    whole = result.spillover_table("2022-03-04").loc["to", "from"]
    expect(page.locator(".reading-part strong").first).to_have_text(f"{whole:.1f}%")
    for format, start in (("SVG", b"<svg"), ("PNG", b"\x89PNG")):
        with page.expect_download() as saved:
            press(page, f"Save {format}: the network")
        assert saved.value.suggested_filename.endswith(f"network-2022-03-04.{format.lower()}")
        assert saved.value.path().read_bytes().startswith(start)


def test_thinned_pairs_show_their_own_net_and_lead_to_a_date_that_has_them(page, service):
    job = service.api.run(service.api.upload(BANKS), window=200, pairwise_strongest=2, pairwise_every=30)
    pairs = service.api.table(job, "pairwise").tail(2)
    date = pairs["date"].iloc[0]
    visit(page, service, f"jobs/{job['id']}")
    page.locator(".ranking-part").get_by_role("button", name="Alder").click()
    expect(page.locator(".ties-part")).to_contain_text("kept the pairs of one window in 30")
    press(page, "Back to the ranking")
    page.get_by_role("button", name=f"Go to {date}").first.click()
    wait_for_date(page, date)
    drawn = {text for text in page.locator(".network title").all_text_contents() if "→" in text}
    assert drawn == {f"{row.source} → {row.target}: {row.net:.2f}" for row in pairs.itertuples() if row.net > 0}


def test_raw_prices_are_warned_of_before_and_after_the_run(page, service):
    visit(page, service, f"ask/{service.api.upload(simulated_prices().iloc[:400, :3])['id']}")
    control(page, "data.transform").select_option(label="None")
    expect(page.locator(".outlook")).to_contain_text("price levels")
    press(page, "Run")
    expect(page.locator(".card", has=page.locator(".network-part")).locator(".grave")).to_contain_text("raw prices")
    page.locator(".doubts .grave").get_by_role("link", name="data.transform").click()
    expect(control(page, "data.transform")).to_be_focused()


def test_name_rerun_compare_download_and_delete(page, service):
    panel = service.api.upload(BANKS)
    first = service.api.run(panel, window=200)
    visit(page, service, f"jobs/{first['id']}")
    press(page, "Rename")
    page.get_by_role("dialog").get_by_label("Name").fill("Long window")
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text("Long window")
    follow(page, "Rerun with changes")
    control(page, "analysis.window").fill("100")
    page.get_by_label("Name of the job").fill("Short window")
    press(page, "Run")
    follow(page, "Tables and request")
    with page.expect_download() as saved:
        press(page, "Save total as CSV")
    assert len(pd.read_csv(saved.value.path())) == 201

    visit(page, service, f"jobs?panel={panel['id']}")
    page.get_by_label("Compare Long window").check()
    page.get_by_label("Compare Short window").check()
    press(page, "Compare")
    page.reload()
    expect(page.locator(".js-plotly-plot .scatterlayer .trace")).to_have_count(2)
    assert cells(page, "Options that differ") == [
        ["", "A. Long window", "B. Short window"],
        ["Rolling window, in rows", "200", "100"],
    ]
    assert_accessible(page)
    follow(page, "A. Long window")
    press(page, "Delete")
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(page.locator("h1")).to_have_text("Jobs")
    assert service.api.get(first["links"]["self"]).status_code == 404


def test_keys_a_lost_connection_and_a_cancel(page, keyed_service):
    page.expects_refusals = True
    _, key = keyed_service.database.run(lambda c: keys.create(c, "page", "writer", False))
    _, reader = keyed_service.database.run(lambda c: keys.create(c, "page", "reader", True))
    with Api(keyed_service.url, key) as api:
        panel = api.upload(BANKS)

    def give(secret):
        page.get_by_label("API key").fill(secret)
        press(page, "Use this key")

    visit(page, keyed_service, f"ask/{panel['id']}")
    give("mistyped")
    expect(page.get_by_role("dialog").locator(".error")).to_be_visible()
    assert_accessible(page)
    give(reader)
    expect(page.locator(".outlook")).to_contain_text("This takes")
    assert reader not in page.content()
    expect(page.get_by_text("Your key may only read")).to_be_visible()
    expect(page.get_by_role("button", name="Run", exact=True)).to_have_count(0)
    press(page, "Change key")
    with page.expect_navigation():
        give(key)
    expect(page.locator(".outlook")).to_contain_text("This takes")

    page.context.set_offline(True)
    press(page, "Run")
    expect(page.locator("#connection")).to_contain_text("connection to the service is lost")
    expect(page.locator("#activities")).to_contain_text("Waiting for the service")
    page.route("**/v1/jobs", lambda route: route.abort("internetdisconnected"))
    follow(page, "Jobs")
    page.context.set_offline(False)
    page.go_back()
    press(page, "Run")
    page.unroute("**/v1/jobs")
    expect(page.locator("#status")).to_have_text("queued")
    expect(page.locator("#connection")).to_be_empty()
    press(page, "Cancel the job")
    expect(page.locator("#status")).to_have_text("canceled")
    with Api(keyed_service.url, key) as api:
        assert [job["status"] for job in api.ok("/v1/jobs")["items"]] == ["canceled"]


ODD_NAMES = ["<img src=x onerror=alert(1)>", "<b>bold</b>", "__proto__", "a,\"b'"]


def tab_to(page, name):
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate("(document.activeElement.ariaLabel ?? document.activeElement.textContent)") == name:
            return
    raise AssertionError(f"Tab never reaches {name}.")


def test_by_keyboard_on_a_phone_with_names_that_look_like_markup(page, service):
    def check():
        assert_fits(page)
        assert_accessible(page)
        assert page.locator("main img, main b").count() == 0

    page.set_viewport_size({"width": 375, "height": 700})
    visit(page, service)
    expect(page.locator(".drop")).to_be_visible()
    check()
    drop(page, BANKS.set_axis(ODD_NAMES, axis=1), "<b>banks.csv")
    expect(page.locator("h1")).to_have_text("<b>banks.csv")
    assert page.locator(".series-grid strong").all_text_contents() == ODD_NAMES
    check()
    tab_to(page, "Change it, or ask another question")
    page.keyboard.press("Enter")
    expect(page.locator(".outlook")).to_contain_text("This takes")
    check()
    tab_to(page, "Run")
    page.keyboard.press("Enter")
    wait_for_date(page, str(BANKS.index[-1].date()))
    tab_to(page, "Date slider")
    page.keyboard.press("ArrowLeft")
    wait_for_date(page, str(BANKS.index[-2].date()))
    assert cells(page, "Table of pairs")[0][1:5] == ODD_NAMES
    tab_to(page, ODD_NAMES[0])
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name=f"Whom {ODD_NAMES[0]} affects")).to_be_visible()
    expect(page.get_by_role("button", name="Back to the ranking")).to_be_focused()
    check()
    for tab, drawn in (("Report", ".report[data-drawn]"), ("Tables and request", "table"), ("Jobs", "#jobs table")):
        follow(page, tab)
        expect(page.locator(drawn).first).to_be_attached()
        check()
