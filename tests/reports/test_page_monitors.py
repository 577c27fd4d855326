"""Monitors in the workbench, and what happens beside a colleague, with another key, or after a view is left."""

import re

import pytest
from playwright.sync_api import expect

from spillnet.cli.monitor_display import show_latest
from spillnet.example import simulated_prices
from spillnet.store import keys
from tests.support.api import Api
from tests.support.monitoring import HOLDING, extend, watch
from tests.support.shared import dataset
from tests.support.workbench import (
    assert_accessible,
    assert_fits,
    cells,
    control,
    drop,
    follow,
    from_prices_to_an_alert,
    press,
    visit,
    wait_for_date,
)

PRICES = simulated_prices().iloc[:200, :4]
RULES = [{"name": "high", "above": 90}]


def confirm(page, verb):
    page.get_by_role("dialog").get_by_role("button", name=verb).click()


def test_from_raw_prices_to_an_alert_that_explains_itself(page, service, client):
    page.expects_refusals = True
    visit(page, service, "data")
    from_prices_to_an_alert(page)
    latest = client.latest(page.url.rpartition("/")[2])
    state = page.locator("#state")
    expect(state).to_contain_text(
        f"{latest.adjusted:.1f}% ({latest.adjusted_lower:.1f} to {latest.adjusted_upper:.1f})"
    )
    expect(state).to_contain_text(f"Give most: Cedar +{latest.transmitters[0].net:.1f}")
    expect(state.locator(".cause")).to_contain_text("is news")
    expect(state.locator(".health")).to_have_text("current")
    assert_accessible(page)
    page.set_viewport_size({"width": 375, "height": 700})
    assert_fits(page)

    alert = page.get_by_role("list", name="Alerts", exact=True).locator("li", has_text="Unusual move").first
    date = alert.get_by_role("link").text_content()
    alert.get_by_role("link").click()
    wait_for_date(page, date)
    expect(page.locator(".explanation-part")).to_contain_text("is news")
    press(page, "Delete")
    expect(page.get_by_role("dialog")).to_contain_text("The alerts that it raised")
    press(page, "Cancel")
    follow(page, "Monitors")
    expect(page.locator("#monitors .state").first).to_contain_text(f"{latest.adjusted:.1f}%")


def test_consent_holds_for_one_file_and_an_append_can_be_undone(page, service, client):
    page.expects_refusals = True
    panel, monitor = watch(client, PRICES[:150], {"window": 100}, HOLDING)
    visit(page, service, f"monitors/{monitor.id}")
    expect(page.locator("#append")).to_contain_text("No rows have been added")
    slipped = PRICES[145:152].copy()
    slipped.iloc[0, 1] *= 10
    drop(page, slipped)
    expect(control(page, "restate")).to_have_attribute("aria-invalid", "true")
    expect(page.locator('[data-path="restate"] > .error')).to_contain_text(
        "Set “Accept changes to past values” to “Yes”"
    )
    control(page, "restate").select_option(label="Yes")
    press(page, "Read again")
    expect(page.locator("#append")).to_contain_text("2 new rows")
    ((date, series, old, new),) = cells(page, "Changed cells")[1:]
    assert (date, series) == (str(PRICES.index[145].date()), "Birch")
    assert [float(text.replace(",", "")) for text in (old, new)] == pytest.approx(
        [PRICES.iloc[145, 1], slipped.iloc[0, 1]]
    )
    expect(page.locator("#append .grave")).to_contain_text("Birch")
    expect(page.locator("#state .health")).to_have_text("in doubt")

    drop(page, 2 * PRICES[140:153])
    expect(page.get_by_text("Nothing of banks.csv was stored")).to_be_visible()
    press(page, "Repair all such: Birch, " + date)
    expect(page.locator(".checks")).to_contain_text("repaired")
    press(page, "Undo this append")
    confirm(page, "Undo it")
    expect(page.locator("#append")).to_contain_text("An append was undone")
    newest = service.api.ok("/v1/panels", line_id=str(panel.line_id), limit=1)["items"][0]
    assert client.panel_data(newest["id"]).equals(client.panel_data(panel))


def test_a_monitor_that_is_behind_is_not_green_and_its_options_mend_that(page, service, client):
    page.expects_refusals = True
    panel, monitor = watch(client, PRICES[:150], {"window": 100}, {"transform": "log_return"}, RULES)
    extend(client, panel, PRICES[150:160].assign(Elm=None))
    visit(page, service, "monitors")
    card = page.locator(".state", has=page.locator(f'h2 a[href$="{monitor.id}"]'))
    expect(card.locator(".health")).to_have_text("behind")
    expect(card).to_contain_text("These values are not today's")
    expect(card.locator(".succeeded, .current")).to_have_count(0)
    card.locator("h2 a").click()
    follow(page, "Change its options")
    control(page, "data.missing").select_option("per_window")
    drop(page, PRICES)
    expect(page.locator("#problem")).to_contain_text("Nothing was sent")
    client.change_monitor(monitor, analysis={"horizon": 12})
    press(page, "Save the options")
    expect(page.locator("#state .lead")).to_contain_text(str(PRICES.index[159].date()))
    changed = client.monitor(monitor)
    assert changed.request == {
        "data": monitor.request["data"] | {"missing": "per_window"},
        "analysis": monitor.request["analysis"] | {"horizon": 12},
    }
    assert changed.watches_new_series == monitor.watches_new_series
    client.delete(changed.last_job)
    assert client.monitor(monitor).health_reason.startswith("The latest run was deleted")


def test_rows_that_await_a_window_and_a_deleted_run_are_not_green(page, service, client):
    panel, monitor = watch(client, PRICES[:121], {"window": 100, "step": 20}, HOLDING)
    visit(page, service, f"monitors/{monitor.id}")
    expect(page.locator("#state .health")).to_have_text("current")
    run = extend(client, panel, PRICES[121:126])
    expect(page.locator("#state .health")).to_have_text("awaits its next window")
    expect(page.locator("#state")).to_contain_text(f"The data runs to {PRICES.index[125].date()}")
    client.delete(run)
    expect(page.locator("#state .health")).to_have_text("behind")
    press(page, "Run it again")
    expect(page.locator("#state .health")).to_have_text("awaits its next window")


def test_a_monitor_of_each_series_index_watches_and_shows_them_all(page, service, client):
    page.expects_refusals = True
    analysis = {"kind": "systemic_risk", "market": "Alder", "window": 200, "measures": ["mes"]}
    job = service.api.run(service.api.upload(simulated_prices().iloc[:320, :4]), HOLDING, **analysis)
    visit(page, service, f"watch/{job['id']}")
    press(page, "Create the monitor")
    rows = service.api.table(job, "systemic", date="latest").dropna(subset="mes")
    largest = rows.loc[rows["mes"].abs().idxmax()]
    expect(page.locator("#state .lead")).to_contain_text(f"the largest of {len(rows)}: {largest['series']}")
    (rule,) = client.monitor(page.url.rpartition("/")[2]).rules
    assert rule["where"] == {}


def test_a_fall_after_an_unstable_day_and_a_delisting_are_told_with_their_doubts(page, service, client):
    prices = dataset("us_financials_prices.csv").loc[
        "2007-09-01":, ["AIG", "BAC", "C", "GS", "JPM", "LEH", "MS", "WFC"]
    ]
    rules = [{"name": "move", "type": "change", "windows": 5, "above": 1, "below": -1}]
    panel, monitor = watch(client, prices[:"2008-09-12"], {"window": 200}, HOLDING, rules)
    extend(client, panel, prices["2008-09-15":"2008-09-16"])
    visit(page, service, f"monitors/{monitor.id}")
    expect(page.locator("#state")).to_contain_text("The window to 2008-09-15 has no stable fit")
    extend(client, panel, prices["2008-09-17":"2008-09-22"])
    alert = page.get_by_role("list", name="Alerts", exact=True).locator("li", has_text="2008-09-22").first
    expect(alert).to_contain_text("This counts the series that came or went too. Total connectedness went from")
    expect(alert).to_contain_text("rise among the others")


def test_a_quantile_monitor_says_which_quantile_it_shows_and_which_is_unstable(page, service, client, capsys):
    prices = dataset("us_financials_prices.csv").loc["2007-11-01":, ["AIG", "BAC", "C", "GS", "JPM", "WFC"]]
    analysis = {"window": 200, "model": {"type": "quantile", "quantiles": [0.05, 0.5, 0.95]}}
    _, monitor = watch(client, prices[:"2008-09-19"], analysis, HOLDING)
    median = client.table(monitor, "total").query("quantile == 0.5")["total"].iloc[-1]
    unstable = client.table(monitor, "windows").tail(6).query("status != 'ok'")
    assert list(unstable["quantile"]) == [0.05, 0.05]
    visit(page, service, f"monitors/{monitor.id}")
    state = page.locator("#state")
    expect(state.locator(".lead")).to_have_text(f"Total at quantile 0.5 on 2008-09-19: {median:.1f}%")
    expect(state).to_contain_text("is unstable at quantile 0.05:")
    expect(state).not_to_contain_text("the change since then is in doubt")
    expect(state.locator(".health")).to_have_text("in doubt")
    show_latest(client.latest(monitor), as_json=False)
    assert f"at quantile 0.5 is {median:.1f}%" in capsys.readouterr().out


def test_an_older_page_undoes_nothing_of_a_colleagues(page, service, client):
    page.expects_refusals = True
    panel, monitor = watch(client, PRICES, {"window": 100}, HOLDING, RULES)
    visit(page, service, f"monitors/{monitor.id}")
    control(page, "rules.0.above").fill("ten")
    press(page, "Backtest")
    expect(page.locator(".rules-outcome")).to_contain_text("Rules, row 1, Above: Give a number")
    control(page, "rules.0.above").fill("4,5%")
    press(page, "Backtest")
    total = client.table(monitor, "total")["total"]
    expect(page.get_by_role("group", name="Backtest")).to_contain_text(f"{(total > 4.5).sum()} of {len(total)}")
    assert client.monitor(monitor).rules[0]["above"] == 90

    client.change_monitor(monitor, rules=[*RULES, {"name": "theirs", "below": 1}])
    press(page, "Rename")
    page.get_by_role("dialog").get_by_label("Name").fill("Nightly")
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text("Nightly")
    press(page, "Save")
    expect(page.locator(".rules-outcome")).to_contain_text("Nothing was saved")
    press(page, "Start again from those")
    control(page, "rules.0.above").fill("88,9")
    press(page, "Save")
    expect(page.locator(".rules-outcome")).to_contain_text("Saved.")
    assert [(rule["name"], rule["above"]) for rule in client.monitor(monitor).rules] == [
        ("high", 88.9),
        ("theirs", None),
    ]

    page.evaluate("Object.defineProperty(document, 'hidden', { value: true })")  # So it does not see the deletion.
    client.delete(monitor)
    drop(page, simulated_prices().iloc[200:205, :4])
    expect(page.locator("main")).to_contain_text("This monitor has been deleted")
    follow(page, "Monitors")
    expect(page.locator("h1")).to_have_text("Monitors")
    drop(page, PRICES)
    expect(page.locator("#problem")).to_contain_text("Nothing was sent")
    assert service.api.ok("/v1/panels", limit=1)["items"][0]["id"] == str(panel.id)


def test_a_refusal_outlives_its_view_and_a_slow_download_is_told_of(page, service):
    page.expects_refusals = True
    job = service.api.run(service.api.upload(PRICES.diff()))
    held = []
    page.route(re.compile(r"/v1/panels$|/result/download"), lambda route: held.append(route))
    visit(page, service, "data")
    expect(page.locator(".drop")).to_be_visible()
    drop(page, b"no table\n", "notes.txt")
    page.evaluate("address => (location.hash = address)", f"#/jobs/{job['id']}/tables")
    press(page, "All as one zip")
    expect(page.locator("#activities p")).to_have_text([re.compile("Sending and reading"), re.compile("Preparing")])
    with page.expect_download():
        for route in held:
            route.continue_()
    expect(page.locator("#activities")).to_contain_text("notes.txt was refused")
    follow(page, "Go back to it")
    expect(page.get_by_role("button", name="Read again")).to_be_visible()
    expect(page.locator("#activities")).to_be_empty()


def test_a_reader_is_offered_no_change_and_another_key_starts_afresh(page, keyed_service):
    page.expects_refusals = True

    def key_of(workspace, read_only):
        return keyed_service.database.run(lambda c: keys.create(c, workspace, "page", read_only))

    def give(secret):
        page.get_by_label("API key").fill(secret)
        press(page, "Use this key")

    (reader, secret), (_, stranger) = key_of("readers", True), key_of("strangers", False)
    with Api(keyed_service.url, key_of("readers", False)[1]) as api:
        panel = api.upload(PRICES)
        monitor = api.post_job(panel, {"transform": "log_return"}, path="/v1/monitors", window=100).json()
    visit(page, keyed_service, "monitors")
    press(page, "Cancel")
    follow(page, "Jobs")
    expect(page.locator("main")).to_contain_text("Press Change key")
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert_accessible(page)
    press(page, "Change key")
    with page.expect_navigation():
        give(secret)
    changing = re.compile("Run|Rename|Delete|Cancel|Save$|Backtest|Add to|Undo")
    for address in (f"monitors/{monitor['id']}", f"jobs/{monitor['last_job']['id']}", f"data/{panel['id']}"):
        visit(page, keyed_service, address)
        expect(page.locator("main .between h1")).to_be_visible()
        expect(page.get_by_role("button", name=changing)).to_have_count(0)
    expect(page.locator(".checks")).to_be_visible()
    drop(page, PRICES)
    expect(page.locator("#problem")).to_contain_text("may only read")

    keyed_service.database.run(lambda c: keys.revoke(c, str(reader)))
    follow(page, "Jobs")
    with page.expect_navigation():
        give(stranger)
    page.go_back()
    expect(page.locator("h1")).to_have_text("This is not here")
