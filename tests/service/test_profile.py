import pytest

from spillnet.example import simulated_banks
from tests.support.api import problem
from tests.support.shared import SHARED, shared_path

PANELS = sorted(path.name for path in SHARED.glob("data/*.csv")) or ["absent"]
PRICES = (1 + simulated_banks().iloc[:400, :4] / 100).cumprod() * 50


@pytest.mark.parametrize("name", PANELS)
def test_the_suggested_request_works_on_real_panels(api, name):
    panel = api.upload(shared_path(f"data/{name}").read_bytes())
    suggested = api.ok(f"/v1/panels/{panel['id']}/profile")["suggested"]
    job = api.run(panel, suggested["data"], **suggested["analysis"])
    result = api.result(job)
    assert result["summary"]["stable_windows"] >= 0.85 * result["summary"]["windows"] > 100
    assert "price_levels" not in [warning["code"] for warning in result["warnings"]]
    if name == "us_financials_prices.csv":
        assert result["summary"]["end"] == "2019-12-31"
        assert api.table(job, "directional", series="LEH")["date"].max() == "2008-09-15"


def test_some_series_alone_and_wrong_names(api):
    url = f"/v1/panels/{api.upload(PRICES)['id']}/profile"
    assert api.ok(url, series=["Elm", "Alder"])["suggested"]["data"]["series"] == ["Elm", "Alder"]
    assert 'Did you mean "Elm"?' in problem(api.get(url, params={"series": "Elmm"}), 422, "unknown_series")
    problem(api.get(url, params={"field": "close"}), 422, "unknown_field")
    problem(api.get("/v1/panels/nothing/profile"), 404, "panel_not_found")


@pytest.mark.parametrize(
    ("flags", "printed", "absent"),
    [
        ([], "Chose data.transform log_return: The series look like prices", "price levels"),
        (["--transform", "diff", "--window", "90"], "of 310 rows", "Chose data.transform"),
        (["--frequency", "weekly", "--start", "2019-06-01"], "a window takes two thirds", "daily"),
        (["--kind", "granger", "--controls", "Elm"], 'log_return for the control "Elm"', "Chose analysis.lags"),
    ],
)
def test_run_auto_prints_its_reasons_and_yields_to_flags(service, command, monkeypatch, flags, printed, absent):
    PRICES.to_csv("prices.csv")
    monkeypatch.setenv("SPILLNET_URL", service.url)
    done = command("run prices.csv --auto", *flags)
    assert done.code == 0, done.err
    assert printed in done.out + done.err
    assert absent not in done.err
