"""What the workbench says about a result and its data: why it moved, its breaks, its rankings and its faults."""

import re

import pytest
from playwright.sync_api import expect

from spillnet.example import simulated_banks, simulated_prices
from tests.support.shared import dataset
from tests.support.workbench import (
    assert_accessible,
    assert_fits,
    cells,
    follow,
    job_in,
    press,
    saved_pdf,
    visit,
    wait_for_date,
)

BANKS = simulated_banks().iloc[450:850, :4]
GROUPS = {"north": ["Alder", "Birch"], "south": ["Cedar", "Elm"]}


def names_in_ranking(page):
    return page.locator(".ranking-part tbody button").all_text_contents()


def test_a_change_is_split_and_breaks_are_marked(page, service):
    job = service.api.run(service.api.upload(BANKS), window=150)
    visit(page, service, f"jobs/{job['id']}/explore?date=2021-08-02&against=2021-10-01")
    found = service.api.ok(f"{job['links']['self']}/explain", before="2021-08-02", after="2021-10-01")
    expect(page.locator(".explanation-part")).to_contain_text(" ".join(found["sentences"]))
    for label in ("By channel", "By series", "By day"):
        assert sum(float(value) for _, value in cells(page, label)[1:]) == pytest.approx(found["change"], abs=0.04)
    expect(page.locator(".reading-part")).to_contain_text(f"+{found['change']:.1f} points")
    assert_accessible(page)
    page.locator(".ranking-part").get_by_role("button", name="Cedar").click()
    net = service.api.ok(
        f"{job['links']['self']}/explain", before="2021-08-02", after="2021-10-01", measure="net", of="Cedar"
    )
    expect(page.locator(".explanation-part")).to_contain_text(net["sentences"][0])

    press(page, "Mark breaks")
    expect(page.locator(".breaks-part")).to_contain_text(re.compile(r"1 break: a rise on 2021-0[89]"))
    visit(page, service, f"jobs/{job['id']}/explore?date=2020-01-01")
    page.reload()
    expect(page.locator(".chart-part .legend")).to_contain_text("break")
    expect(page.locator(".reading-part")).to_contain_text("No window ends by 2020-01-01, so the first is shown")
    assert len(service.api.ok("/v1/jobs", panel_id=job["panel_id"])["items"]) == 2


def test_the_ranking_is_sorted_searched_and_grouped_and_figures_are_printed(page, service):
    job = service.api.run(service.api.upload(BANKS), {"groups": GROUPS}, window=150)
    date = str(BANKS.index[-1].date())
    last = service.api.table(job, "directional", date=date).set_index("series")
    visit(page, service, f"jobs/{job['id']}")
    wait_for_date(page, date)
    assert names_in_ranking(page) == list(last["net"].sort_values(ascending=False).index)
    for ascending in (False, True):
        press(page, "From")
        expect(page.locator("[aria-sort]")).to_have_attribute("aria-sort", "ascending" if ascending else "descending")
        assert names_in_ranking(page) == list(last["from"].sort_values(ascending=ascending).index)
    for what in ("the index", "the network", "the table, as a heat map"):
        assert saved_pdf(page, what).startswith(b"%PDF")
    page.get_by_label("Find a series").fill("ced")
    expect(page.locator(".ranking-part tbody button")).to_have_text(["Cedar"])
    page.keyboard.press("Enter")
    assert saved_pdf(page, "the net of Cedar").startswith(b"%PDF")
    press(page, "Back to the ranking")
    page.get_by_label("Find a series").fill("")

    page.get_by_role("combobox", name="Show").select_option(label="Groups")
    expect(page.locator(".ranking-part")).to_contain_text("north")
    groups = service.api.table(job, "group_directional", date=date).set_index("group")
    shown = {name[1:]: float(net) for name, _, _, net in cells(page, "Ranking")[1:]}
    assert shown == pytest.approx(groups["net"].to_dict(), abs=0.0501)
    page.locator(".ranking-part").get_by_role("button", name="south").click()
    assert saved_pdf(page, "the net of south").startswith(b"%PDF")
    follow(page, "Report")
    assert saved_pdf(page, "Total connectedness").startswith(b"%PDF")


def test_systemic_risk_is_ranked_on_any_date(page, service):
    job = service.api.run(service.api.upload(BANKS), kind="systemic_risk", market="Alder", window=250, step=10)
    rows = service.api.table(job, "systemic").dropna(subset="delta_covar_rank")
    date = rows["date"].unique()[5]
    ranked = rows[rows["date"] == date].sort_values("delta_covar_rank")
    visit(page, service, f"jobs/{job['id']}/explore?date={date}")
    wait_for_date(page, date)
    assert names_in_ranking(page) == list(ranked["series"])
    assert [float(row[1]) for row in cells(page, "Ranking")[1:]] == pytest.approx(
        list(ranked["delta_covar"]), abs=5.1e-5
    )
    page.locator(".ranking-part").get_by_role("button", name="Elm").click()
    expect(page).to_have_url(re.compile("series=Elm"))


def test_faults_in_prices_are_shown_and_mended_in_one_click(page, service):
    prices = simulated_prices().iloc[:330, :4].copy()
    prices.iloc[100, 0] *= 100
    prices.iloc[200:, 3] *= 0.37
    prices.iloc[250:258, 2] = None
    tick, jump = (str(prices.index[row].date()) for row in (100, 200))
    visit(page, service, f"data/{service.api.upload(prices)['id']}")
    expect(page.locator(".grave")).to_contain_text('"Elm" falls')
    assert [(row[0], row[1], row[3]) for row in cells(page, "Suspect prices")[1:]] == [
        ("Elm", jump, "in the results"),
        ("Alder", tick, "repaired"),
    ]
    expect(page.locator(".checks")).to_contain_text("8 of Cedar")
    assert_accessible(page)
    press(page, f"Keep the move: Elm, {jump}")
    expect(page.locator(".grave")).to_have_count(0)
    press(page, f"Undo: Elm, {jump}")
    press(page, f"Leave it out: Elm, {jump}")
    expect(page.locator(".grave")).to_have_count(0)
    page.reload()
    press(page, "Run this analysis")
    wait_for_date(page)
    result = service.api.ok(f"/v1/jobs/{job_in(page)}/result")
    assert result["request"]["data"]["exclude"] == [{"series": "Elm", "start": jump, "end": jump}]
    assert "suspect_jumps" not in result["summary"]["data"]
    assert not {"suspect_jump", "influential_row"} & {warning["code"] for warning in result["warnings"]}


def test_closing_times_are_shown_and_can_be_overruled(page, service):
    visit(page, service, f"data/{service.api.upload(dataset('../field/world_indices.csv').iloc[-900:])['id']}")
    expect(page.locator(".checks")).to_contain_text("These close in turn, and are synchronised: nikkei")
    press(page, "They close together")
    expect(page.locator(".checks")).to_contain_text("taken to close together")
    press(page, "Synchronise them")
    expect(page.locator(".checks")).to_contain_text("These close in turn")


def test_compare_tells_panels_apart_and_outlives_a_deleted_run(page, service):
    page.expects_refusals = True
    jobs = [service.api.run(service.api.upload(frame), window=390) for frame in (BANKS, BANKS.abs(), BANKS)]
    ids = ",".join(job["id"] for job in jobs)
    service.api.delete(jobs[2]["links"]["self"])
    page.set_viewport_size({"width": 375, "height": 700})
    visit(page, service, f"compare?jobs={ids}")
    expect(page.locator("main > .warning")).to_contain_text("1 of these 3 runs is deleted")
    (_, (label, first, second)) = cells(page, "Options that differ")
    assert (label, first != second) == ("Data", True)
    assert_fits(page)
    assert page.locator(".even-columns td").last.bounding_box()["width"] > 110

    visit(page, service, f"jobs?picked={ids}")
    expect(page.locator("#jobs")).to_contain_text("2 are ticked")
    page.get_by_label("Status").select_option("succeeded")
    expect(page).to_have_url(re.compile("status=succeeded"))
    expect(page.locator("#jobs input:checked")).to_have_count(2)


def test_a_panel_is_renamed_and_dialogs_end_with_their_view(page, service):
    panel = service.api.upload(BANKS)
    visit(page, service, "data")
    page.locator(f'a[href="#/data/{panel["id"]}"]').click()
    press(page, "Rename")
    page.get_by_role("dialog").get_by_label("Name").fill("Vendor B")
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text("Vendor B")
    press(page, "Delete")
    page.go_back()
    expect(page.get_by_role("link", name="Vendor B")).to_be_visible()
    expect(page.get_by_role("dialog")).to_have_count(0)
