"""The forms that the workbench builds from the schemas."""

import json
import subprocess
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from spillnet.example import simulated_banks
from spillnet.kinds.registry import KINDS
from spillnet.panels.preparing.spec import DataSpec
from tests.support.workbench import assert_accessible, control, drop, follow, press, visit

BANKS = simulated_banks().iloc[550:850, :4].rename(columns={"Elm": "O'Elm, $HOME"})
ELM = BANKS.columns[3]


@pytest.fixture(scope="module")
def panel(service):
    return service.api.upload(BANKS)


def ask(page, service, panel, request=None):
    """Returns the first request that the form sends."""
    query = f"?{urlencode({'request': json.dumps(request)})}" if request else ""
    with page.expect_request("**/validate", timeout=120_000) as sent:
        visit(page, service, f"ask/{panel['id']}{query}")
    return sent.value.post_data_json


def after(page, action):
    with page.expect_request("**/validate") as sent:
        action()
    return sent.value.post_data_json


def test_every_option_of_every_kind_has_a_field(page, service, panel):
    ask(page, service, panel)
    for kind in KINDS.values():
        page.get_by_label(kind.question).check()
        paths = page.locator("[data-path]").evaluate_all("fields => fields.map(field => field.dataset.path)")
        wanted = {f"analysis.{name}" for name in kind.spec.model_fields if name != "kind"}
        assert wanted | {f"data.{name}" for name in DataSpec.model_fields} <= set(paths)


DATA = {
    "series": [ELM, "Alder", "Cedar"],
    "controls": [{"name": "Birch", "with": "Alder"}],
    "exclude": [{"series": "Alder", "start": "2021-03-01", "end": "2021-03-02"}],
    "missing": "per_window",
    "transforms": {"Birch": "diff"},
    "groups": {"1": ["Cedar", ELM]},
    "scale": 0.5,
}
ANALYSES = [
    {"kind": "connectedness", "lags": "bic", "model": {"type": "elastic_net", "penalty": 0.1, "adaptive": True}},
    {"kind": "bootstrap", "window": 200, "decompositions": [{"type": "frequency", "periods": [4]}], "leads": [1, 2]},
    {
        "kind": "bayesian_qvar",
        "grid": [0.1, 0.5],
        "store_draws": False,
        "scenarios": [{"name": "1", "quantile": {ELM: 0.1}}, {"name": "b", "path": [0.1, {"Alder": 0.2}]}],
        "horizon": 2,
    },
    {
        "kind": "density",
        "window": 200,
        "kernels": ["botev"],
        "snapshots": ["2022-03-01"],
        "sensitivity": {"windows": [150, 200]},
    },
    {"kind": "bayesian_tvp", "priors": {"drift": 0.03}, "leverage": False},
    {"kind": "granger", "window": None},
]


def test_a_request_goes_through_its_form_unchanged(page, service, panel):
    page.expects_refusals = True
    for analysis in ANALYSES:
        request = {"data": DATA, "analysis": analysis}
        assert ask(page, service, panel, request) == {"panel_id": panel["id"], **request}
    assert_accessible(page)


def test_events_and_groups_are_entered_and_the_code_sends_the_same(page, service, panel, user_environment):
    page.expects_refusals = True
    ask(page, service, panel)
    page.get_by_label(KINDS["bootstrap"].question).check()
    press(page, "Add to Events")
    page.keyboard.type("It's a crisis")
    page.locator('[data-path="analysis.events"]').get_by_label("Date").fill("2022-02-01")
    page.get_by_text("More on the method").click()
    control(page, "analysis.replications").fill("2")
    page.get_by_text("More on the data").click()
    press(page, "Add to Groups")
    page.keyboard.type("core")
    page.locator('[data-path="data.groups"]').get_by_label(ELM).check()
    expect(page.locator("pre").first).to_contain_text("$HOME")
    page.reload()
    expect(page.locator(".outlook")).to_contain_text("This takes")

    curl, python = page.locator("pre").all_text_contents()
    environment = user_environment | {"no_proxy": "127.0.0.1"}
    sent = json.loads(subprocess.check_output(["bash", "-c", curl], env=environment))["request"]
    assert sent["analysis"]["events"] == [{"name": "It's a crisis", "date": "2022-02-01"}]
    assert (sent["analysis"]["step"], sent["analysis"]["scope"]) == (1, "events")
    assert sent["data"]["groups"] == {"core": [ELM]}
    names = {}
    exec(python, names)
    names["client"].close()
    assert names["result"].request == sent | {
        "analysis": sent["analysis"] | {"seed": names["job"].request["analysis"]["seed"]}
    }


def test_what_a_choice_fills_in_goes_when_the_choice_does(page, service, panel):
    start = ask(page, service, panel)["analysis"]

    def choose(path, value):
        return after(page, lambda: control(page, path).select_option(value))["analysis"]

    assert start["adjust"]
    by_frequency = choose("analysis.decomposition", "frequency")
    assert (by_frequency["horizon"], by_frequency.get("adjust")) == (100, None)
    assert choose("analysis.decomposition", "generalized") == start
    assert not {"window", "adjust"} & set(choose("analysis.model", "kalman"))
    assert choose("analysis.model", "ols") == start
    control(page, "analysis.lags").fill("3")
    for name in ("describe", "orderings"):
        page.get_by_label(KINDS[name].question).check()
    expect(control(page, "analysis.lags")).to_have_value("3")
    page.get_by_label(KINDS["granger"].question).check()
    expect(control(page, "analysis.window")).to_have_attribute("placeholder", "36")


def test_errors_stand_beside_their_fields(page, service, panel):
    page.expects_refusals = True
    ask(page, service, panel)
    for path, text, words in (("analysis.window", "99999", "sample has only"), ("analysis.horizon", "ten", "whole")):
        control(page, path).fill(text)
        press(page, "Run")
        expect(page.locator(f'[data-path="{path}"] > .error')).to_contain_text(words)
        expect(control(page, path)).to_have_attribute("aria-invalid", "true")
    press(page, "Go to the field")
    expect(control(page, "analysis.horizon")).to_be_focused()


def test_a_refused_file_is_read_again_with_the_option_that_it_needs(page, service):
    page.expects_refusals = True
    visit(page, service, "jobs")
    expect(page.locator("h1")).to_have_text("Jobs")
    drop(page, BANKS.to_csv(index=False).encode())
    expect(page.locator('[data-path="first_date"] > .error')).to_contain_text("set “First date”")
    expect(page.locator("form")).not_to_contain_text("set first_date")
    control(page, "first_date").fill("2020-01-06")
    control(page, "spacing").select_option(label="Weekly")
    press(page, "Read again")
    expect(page.get_by_text("4 series on 300 dates (weekly), 2020-01-06")).to_be_visible()


def question(page, kind):
    return after(page, page.get_by_label(KINDS[kind].question).check)


def test_no_option_leaks_into_another_question(page, service, panel):
    page.expects_refusals = True
    ask(page, service, panel)
    control(page, "analysis.decomposition").select_option("frequency")
    assert question(page, "portfolio")["analysis"].keys().isdisjoint({"decomposition", "horizon"})
    expect(page.get_by_text("Not carried over from the other question: By frequency")).to_be_visible()
    question(page, "connectedness")
    control(page, "analysis.model").select_option("dcc")
    bootstrap = question(page, "bootstrap")["analysis"]
    assert bootstrap.keys().isdisjoint({"model", "decompositions"})
    assert bootstrap["step"] == 20

    assert after(page, lambda: press(page, "Add to Events"))["analysis"]["events"] == [{}]
    expect(page.locator(".outlook .error")).to_contain_text("Events, row 1, Date: Fill this in")
    assert "step" not in after(page, lambda: control(page, "analysis.window").fill(""))["analysis"]
    remove = page.locator('[data-path="analysis.events"]').get_by_role("button", name="Remove")
    assert after(page, remove.click)["analysis"].keys().isdisjoint({"step", "events", "scope"})
    assert after(page, lambda: control(page, "analysis.window").fill("150"))["analysis"]["step"] == 20
    assert question(page, "density")["analysis"].get("step", 1) < 20
    assert question(page, "position_risk")["analysis"].keys().isdisjoint({"in_percent", "return_type"})


def test_a_rerun_does_not_make_the_market_a_control(page, service, panel):
    job = service.api.run(panel, {"series": ["Birch", "Cedar", ELM]}, kind="systemic_risk", market="Alder", window=250)
    assert job["request"]["data"]["controls"] == ["Alder"]
    visit(page, service, f"jobs/{job['id']}/tables")
    assert "controls" not in after(page, lambda: follow(page, "Rerun with changes"))["data"]
    expect(page.locator('[data-path="analysis.measures"]')).not_to_contain_text("all are used")
    assert "controls" not in question(page, "connectedness")["data"]


def test_the_menu_of_transforms_is_never_overridden_unseen(page, service, panel):
    page.expects_refusals = True
    data = {"transform": "log", "transforms": dict.fromkeys(BANKS, "diff")}
    assert ask(page, service, panel, {"data": data})["data"] == {"transform": "diff"}
    ask(page, service, panel, {"data": {"transforms": {"Alder": "diff"}}})
    expect(page.locator('[data-path="data.transform"]')).to_contain_text("This menu does not apply to Alder.")
    assert after(page, lambda: press(page, "Use “None” for all"))["data"] == {}


def test_numbers_are_read_as_people_write_them(page, service, panel):
    page.expects_refusals = True
    ask(page, service, panel, {"analysis": {"kind": "bootstrap", "level": 0.8, "replications": 30}})
    for name, text, read in (
        ("level", "0,95", 0.95),
        ("level", "97.5 %", 0.975),
        ("replications", "2,000", 2000),
        ("replications", "5%", "5%"),
        ("level", "1,000", "1,000"),
    ):
        sent = after(page, lambda name=name, text=text: control(page, f"analysis.{name}").fill(text))
        assert sent["analysis"][name] == read
    expect(page.locator(".outlook .error")).to_contain_text("Level of the bands: Give a number")


@pytest.mark.parametrize(
    ("text", "read"),
    [
        (
            "Ticker\tAmount\r\nalder\t$1,200,000\r\nCedar\t(350,000.50)\r\nTotal\t849,999.50\r\n",
            [1_200_000, -350_000.5],
        ),
        ("Alder\t1.200.000,00 €\nCedar\t-2,5\nCedar\t1", [1_200_000, -1.5]),
        ("Alder\tCedar\n1 500\t2e3", [1500, 2000]),
        ("Alder\t1\nCeder\t2", "no series “Ceder”"),
        ("Alder\t10\t1\nCedar\t20\t2", "two columns"),
        ("Alder\t60%\nCedar\t40%", "is no amount"),
    ],
)
def test_positions_are_pasted_from_a_spreadsheet(page, service, panel, text, read):
    page.expects_refusals = True
    ask(page, service, panel, {"analysis": {"kind": "position_risk"}})
    box = page.get_by_label("Paste positions from a spreadsheet")
    if isinstance(read, str):
        box.fill(text)
        expect(page.locator(".paste .error")).to_contain_text(read)
    else:
        sent = after(page, lambda: box.fill(text))
        assert sent["analysis"]["positions"] == dict(zip(["Alder", "Cedar"], read, strict=True))


def test_a_position_that_is_given_twice_is_refused(page, service, panel):
    page.expects_refusals = True
    ask(page, service, panel, {"analysis": {"kind": "position_risk", "positions": {"Alder": 1, "Cedar": 2}}})
    page.locator('[data-path="analysis.positions"]').get_by_label("Name").last.fill("Alder")
    expect(page.locator(".outlook .error")).to_be_visible()
    expect(page.locator("pre").first).to_contain_text("Alder (given twice)")


def test_the_charts_are_sent_once(service):
    first = service.api.get("/page/plotting.js")
    assert (first.headers["content-encoding"], "drawChart" in first.text) == ("gzip", True)
    assert service.api.get("/page/plotting.js", headers={"If-None-Match": first.headers["etag"]}).status_code == 304
    assert service.api.get("/page/main.js").headers["cache-control"] == "no-cache"
