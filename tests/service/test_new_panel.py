"""A dated column of a result becomes a panel."""

import pandas as pd
import pytest

import spillnet
from spillnet.example import simulated_banks
from tests.support.api import problem
from tests.support.shared import dataset

FRAME = simulated_banks().iloc[:300, :3]


@pytest.fixture(scope="module")
def job(api):
    return api.run(api.upload(FRAME), kind="volatility", model="dcc")


def test_volatilities_feed_a_spillover_analysis_and_outlive_their_job(client):
    job = client.wait(client.submit(client.upload(FRAME), {"kind": "volatility"}))
    panel = client.panel_from(job, "volatility")
    client.delete(job)
    assert (panel.name, panel.frequency, panel.detected["job_id"]) == ("volatility", "daily", str(job.id))
    assert [warning.code for warning in panel.warnings] == ["smoothed_estimates"]
    local = spillnet.analyze(FRAME, kind="volatility")
    side_by_side = local["volatility"].pivot(index="date", columns="series", values="value")
    for found in (client.panel_data(panel), local.as_panel("volatility")):
        assert found.index.equals(FRAME.index)
        assert found.to_dict("list") == side_by_side.to_dict("list")
    spillovers = client.analyze(panel, transform="log")
    assert "smoothed_estimates" in [warning.code for warning in client.result(spillovers.job_id).warnings]
    assert [warning.code for warning in spillovers.warnings].count("smoothed_estimates") == 1
    pd.testing.assert_frame_equal(
        spillovers["total"], spillnet.analyze(local.as_panel("volatility"), transform="log")["total"]
    )


def test_fitted_volatilities_are_not_taken_for_prices():
    prices = dataset("us_financials_prices.csv")[["JPM", "C", "GS"]]
    volatilities = spillnet.analyze(prices, kind="volatility", transform="log_return").as_panel("volatility")
    result = spillnet.analyze(volatilities, auto=True, window=None)
    assert result.request["data"]["transform"] == "log"
    assert "price_levels" not in [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("table", "filters", "names"),
    [
        ("correlation", {"source": "Alder", "target": ["Birch", "Cedar"]}, ["Birch", "Cedar"]),
        ("correlation", {"source": ["Alder", "Birch"], "target": ["Birch", "Cedar"], "start": "2019-06-03"}, None),
        ("volatility", {"series": "Birch"}, ["Birch"]),
        ("mean_correlation", {}, ["value"]),
    ],
)
def test_series_are_named_by_the_keys_that_are_left_open(client, job, table, filters, names):
    found = client.panel_data(client.panel_from(job["id"], table, **filters))
    assert list(found) == (names or ["Alder / Birch", "Alder / Cedar", "Birch / Birch", "Birch / Cedar"])
    assert found.to_numpy().ravel().tolist() == client.table(job["id"], table, **filters)["value"].tolist()
    assert found.to_dict("list") == client.fetch(job["id"]).as_panel(table, **filters).to_dict("list")


def test_times_gaps_and_whole_numbers_come_through(client):
    frame = FRAME.assign(Birch=FRAME["Birch"][50:]).set_axis(pd.date_range("2024-01-01 09:30", periods=300, freq="min"))
    result = client.analyze(frame, market="Alder", window=200, missing="per_window")
    panel = client.panel_from(result.job_id, "systemic", "mes_rank", name="ranks")
    assert (panel.name, panel.frequency, panel.end) == ("ranks", "intraday", "2024-01-01T14:29:00")
    assert [series.observations for series in panel.series] == [51, 101]


@pytest.mark.parametrize(
    ("body", "status", "code", "words"),
    [
        ({"table": "fits"}, 422, "not_a_panel", "no numbers by date"),
        ({"table": "volatility", "column": "forcast"}, 422, "not_a_panel", 'mean "forecast"'),
        ({"table": "volatility", "where": {"series": ["Alder", "Oak"]}}, 422, "not_a_panel", 'series "Oak"'),
        ({"table": "volatility", "where": {"firm": "Oak"}}, 422, "invalid_filter", '"firm"'),
        ({"table": "volatility", "where": {"date": "2019-01-02"}}, 422, "invalid_filter", "start and end"),
        ({"table": "volatility", "end": "2019-01-02"}, 422, "not_a_panel", "one date"),
        ({"table": "volatilty"}, 404, "table_not_found", 'mean "volatility"'),
    ],
    ids=range(7),
)
def test_refusals(api, job, body, status, code, words):
    assert words in problem(api.post(f"{job['links']['result']}/panel", json=body), status, code)
