import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spillnet.example import EPICENTRE, simulated_banks
from spillnet.reports import charts
from spillnet.reports.thinning import POINTS, thinned
from tests.support import twins
from tests.support.api import problem

NAMES = ["</script><b>x", "<img src=x onerror=alert(1)>", "2020", "From", "a & %{y}"]
CHAINS = {"draws": 40, "burn_in": 40, "seed": 1}
EVENTS = [{"name": "<i>event", "date": "2010-07-01"}]
REPLAY = {"name": "<i>replay", "replay": "2010-07-01"}


def figures_of(api, job):
    text = api.get(job["links"]["report"]).text
    return [json.loads(one) for one in re.findall(r'<script type="application/json">(.*?)</script>', text, re.S)]


@pytest.fixture(scope="module")
def panel(api):
    frame = twins.as_frame(twins.simulate_var(0, 200, 5))
    frame.iloc[150:165, 0] += 1.6 ** np.arange(15)
    return api.upload(frame.set_axis(NAMES, axis=1))


@pytest.mark.parametrize(
    ("analysis", "title"),
    [
        ({}, "Network"),
        ({"window": 80, "unstable": "omit"}, "Net spillovers over time"),
        ({"window": 80, "model": {"type": "quantile"}, "decomposition": {"type": "frequency"}}, "Across quantiles"),
        ({"model": {"type": "kalman"}, "decomposition": {"type": "frequency"}}, "Parts of the total"),
        ({"decomposition": {"type": "r2"}}, "Parts of the total"),
        ({"kind": "describe"}, "Statistics"),
        ({"kind": "bootstrap", "replications": 20}, "Net spillovers"),
        ({"kind": "bootstrap", "replications": 20, "window": 80, "events": EVENTS}, "Did connectedness rise?"),
        (
            {"kind": "bootstrap", "replications": 20, "window": 80, "events": EVENTS, "scope": "events"},
            "Close-up: <i>event, 2010-07-01",
        ),
        (
            {"kind": "bootstrap", "replications": 20, "window": 80, "step": 30, "events": EVENTS, "horizons": [2, 5]},
            "Tests of a rise: horizon 5, generalized",
        ),
        (
            {"kind": "bootstrap", "replications": 20, "model": {"type": "quantile"}},
            "Transmitters and receivers, or luck?",
        ),
        ({"kind": "bootstrap", "replications": 20, "decompositions": ["r2"], "adjust": False}, "Net spillovers"),
        ({"kind": "orderings"}, "Total connectedness"),
        ({"kind": "orderings", "window": 80}, "Total connectedness"),
        ({"kind": "density"}, "Density"),
        ({"kind": "density", "window": 80}, "Divergences beside the index"),
        ({"kind": "bayesian_qvar", "grid": 9, **CHAINS}, "Across quantiles"),
        ({"kind": "bayesian_qvar", "grid": 9, "window": 100, "step": 20, **CHAINS}, "Over time"),
        ({"kind": "bayesian_qvar", "grid": 3, "scenarios": [REPLAY], **CHAINS}, "Step by step"),
        ({"kind": "density", "window": 80, "snapshots": ["2010-06-01", "2010-07-01"]}, "Clusters on 2010-07-01"),
        ({"kind": "bayesian_tvp", **CHAINS}, "Sampler diagnostics"),
        ({"kind": "granger"}, "Link paths"),
        ({"kind": "granger", "window": 80}, "Ranks"),
        ({"kind": "volatility", "model": "dcc"}, "Mean correlation"),
        ({"kind": "portfolio", "window": 80, "step": 5}, "Weights over time"),
        ({"kind": "systemic_risk", "market": NAMES[1], "window": 80, "step": 5}, "MES over time"),
        ({"kind": "asymmetry", "window": 80, "step": 30, "replications": 19}, "Asymmetry"),
    ],
)
def test_each_report_draws_offline_and_names_stay_text(api, panel, report_page, tmp_path, analysis, title):
    page = report_page
    response = api.get(api.run(panel, **analysis)["links"]["report"])
    assert response.headers["content-type"].startswith("text/html")
    (tmp_path / "report.html").write_bytes(response.content)
    page.goto((tmp_path / "report.html").as_uri())
    page.wait_for_selector("body[data-drawn]")
    assert title in page.locator("h2").all_inner_texts()
    assert page.locator(".chart").count() == page.locator(".chart .plot-container").count() > 0
    assert page.locator("body img, body b, body i").count() == 0
    assert not re.search(r"\b(nan|None|NaT)\b", page.inner_text("main"))
    if "Heat map" in page.locator("h2").all_inner_texts():
        ticks = page.locator("section:has(h2:text-is('Heat map')) .ytick").all_text_contents()
        assert {NAMES[0], *NAMES[2:]} < set(ticks)


def test_the_sentences_give_the_results_numbers(api):
    job = api.run(api.upload(simulated_banks()), window=150)
    total = api.result(job)["summary"]["total"]
    text = api.get(job["links"]["report"]).text
    assert f"was {total['last']:.1f}% on {total['last_date']}" in text
    assert f"peak of {total['max']:.1f}% on {total['max_date']}" in text
    transmitters = text.partition("main net transmitter")[2].partition("main net receiver")[0]
    assert f" {EPICENTRE} (+" in transmitters


def test_a_bootstrap_leads_with_the_adjusted_index(api, panel):
    job = api.run(panel, kind="bootstrap", replications=20)
    (row,) = api.table(job, "total").itertuples()
    text = api.get(job["links"]["report"]).text
    assert f"Total connectedness, adjusted for noise, is {row.adjusted:.1f}%" in text
    assert f"{row.adjusted_lower:.1f} to {row.adjusted_upper:.1f}" in text
    assert "corrected for bias" not in text


@pytest.mark.parametrize("analysis", [{}, {"window": 80}, {"kind": "density", "window": 80}])
def test_the_noise_floor_is_drawn(api, panel, analysis):
    job = api.run(panel, **analysis)
    floor = pytest.approx(api.result(job)["summary"]["noise_floor"], rel=1e-4)
    traces = [trace for figure in figures_of(api, job) for trace in figure["data"]]
    assert any(trace.get(axis, [None])[-1] == floor for trace in traces for axis in "xy")


@pytest.mark.parametrize(
    "analysis",
    [
        {"window": 80},
        {"kind": "bootstrap", "window": 80, "step": 10, "replications": 20},
        {"kind": "density", "window": 80},
        {"kind": "orderings", "window": 80},
        {"kind": "granger", "window": 80},
        {"kind": "bayesian_qvar", "grid": 9, "window": 80, "step": 40, **CHAINS},
        {"kind": "bayesian_tvp", "mode": "pairwise", **CHAINS},
    ],
    ids=lambda analysis: analysis.get("kind", "connectedness"),
)
def test_every_rolling_kind_says_and_marks_where_a_series_leaves(api, analysis):
    frame = twins.as_frame(twins.simulate_var(0, 200, 4)).set_axis(NAMES[:4], axis=1)
    frame.iloc[159:, 0] = np.nan
    left_on = f"{frame.index[159]:%Y-%m-%d}"
    job = api.run(api.upload(frame), data={"missing": "per_window"}, **analysis)
    result = api.result(job)
    assert result["summary"]["membership_changes"] == [{"date": left_on, "entered": [], "left": NAMES[:1]}]
    (warning,) = [warning for warning in result["warnings"] if warning["code"] == "membership_changed"]
    assert f'"{NAMES[0]}" left on {left_on}' in warning["message"]
    assert any(shape["x0"] == left_on for one in figures_of(api, job) for shape in one["layout"].get("shapes", []))
    assert NAMES[0] not in api.get(job["links"]["report"]).text


@pytest.mark.parametrize("analysis", [{"kind": "density", "window": 250, "step": 9}, {"kind": "describe"}])
def test_106_series_stay_under_7_mb(api, analysis):
    job = api.run(api.upload(twins.as_frame(twins.simulate_var(1, 600, 106))), **analysis)
    assert 4e6 < len(api.get(job["links"]["report"]).content) < 7e6


def test_no_report_before_the_result(idle_service):
    api = idle_service.api
    job = api.submit(api.upload(simulated_banks()[:100]))
    code_of_the_result = api.get(job["links"]["result"]).json()["code"]
    problem(api.get(job["links"]["report"]), 409, code_of_the_result)
    api.post(job["links"]["cancel"])


@given(st.integers(0, 999), st.integers(1, 20_000))
def test_thinning_keeps_peaks_and_ends(seed, rows):
    frame = pd.DataFrame({"value": np.random.default_rng(seed).standard_cauchy(rows)})
    kept = thinned(frame, "value")
    assert len(kept) <= POINTS + 2
    assert {0, rows - 1, frame["value"].idxmax(), frame["value"].idxmin()} <= set(kept.index)


def test_a_tail_report_leads_with_combined_shocks_and_drops_no_scenario(api, panel):
    data = {"groups": {"<b>g": NAMES[:2], "To": NAMES[2:]}}
    job = api.run(panel, data, kind="bayesian_qvar", grid=3, quantiles=[0.25, 0.5], scenarios=[REPLAY], **CHAINS)
    text = api.get(job["links"]["report"]).text
    totals = api.table(job, "total").query("shock == 'combined'")
    opening = text.partition("Under combined shocks, total")[2].partition("<section")[0]
    (replayed,) = totals[totals["date"] == totals["date"].min()].itertuples()
    assert f"{replayed.median:.1f}% in scenario &lt;i&gt;replay" in opening.partition("(90% credible")[0]
    assert f"fitted on the rows before it, here &lt;i&gt;replay (up to {replayed.date})" in text
    scenarios = text.partition(">Scenarios</h2>")[2].partition("</section>")[0]
    assert all(f"<td>{total:.1f}</td>" in scenarios for total in totals["total"])
    assert "Groups: idiosyncratic shocks" in text


def test_a_tail_report_on_noise_ranks_nothing_and_names_no_leader(api):
    noise = api.upload(twins.as_frame(np.random.default_rng(0).normal(size=(200, 5))))
    text = api.get(api.run(noise, kind="bayesian_qvar", grid=3, seed=1)["links"]["report"]).text
    assert "cannot be told from noise in any scenario" in text
    assert "is highest" not in text
    assert "main net transmitter" not in text


def test_a_report_on_links_like_noise_names_no_leader(api):
    noise = api.upload(twins.as_frame(np.random.default_rng(0).normal(size=(200, 5))))
    text = api.get(api.run(noise, kind="granger")["links"]["report"]).text
    assert "no series can be said to lead" in text
    assert "main net transmitter" not in text
    assert ">Ranks</h2>" not in text


def test_a_band_with_a_gap_is_two_shapes():
    rows = pd.DataFrame({"x": range(5), "low": [0, 1, np.nan, 3, 4], "high": [2, 3, np.nan, 5, 6]})
    (trace,) = charts.band(rows, "low", "high", x="x")
    assert trace["x"] == [0, 1, 1, 0, None, 3, 4, 4, 3, None]
    assert trace["y"] == [0, 1, 3, 2, None, 3, 4, 6, 5, None]


def test_the_event_table_pairs_each_probability_with_its_base_rate(api, panel):
    job = api.run(panel, kind="bootstrap", replications=20, window=80, events=EVENTS)
    text = api.get(job["links"]["report"]).text
    for row in api.table(job, "events").itertuples():
        assert f"<td>{row.probability:.2f}</td><td>{row.base_rate:.2f}</td>" in text


@pytest.mark.parametrize("kind", ["connectedness", "orderings"])
def test_a_result_whose_every_window_is_omitted_has_a_report(api, kind):
    frame = twins.as_frame(twins.simulate_var(0, 160, 3))
    frame["s0"] += 1.08 ** np.arange(160)
    text = api.get(api.run(api.upload(frame), kind=kind, unstable="omit")["links"]["report"]).text
    assert "No window has a result to describe." in text


def test_the_service_names_the_panel_and_steps_through_stored_networks(api, panel):
    job = api.run(panel, window=80)
    content = api.get(job["links"]["report"] + "/content").json()
    assert content["subject"].startswith(api.get(f"/v1/panels/{job['panel_id']}").json()["name"] + " · ")
    text = api.get(job["links"]["report"]).text
    steps = json.loads(re.search(r'<script class="steps" type="application/json">(.*?)</script>', text)[1])["steps"]
    assert api.result(job)["summary"]["total"]["max_date"] in [step["date"] for step in steps]
    assert len(steps) > 40
    assert all(step["arrows"] for step in steps)
