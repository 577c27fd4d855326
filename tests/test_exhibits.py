"""The manual's table of the papers' exhibits, and the figures that it names, on simulated data."""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import spillnet
from tests.support import twins
from tests.support.shared import ROOT

SERIES = ["s0", "s1", "s2", "s3"]
GROUPS = {"groups": {"g": SERIES[:2], "h": SERIES[2:]}}
CHAINS = {"draws": 10, "burn_in": 10, "thin": 1, "chains": 1, "seed": 1}
# For each kind: dates that hold those of the manual's requests, and the options that make those quick.
TRIALS = {
    "bootstrap": (pd.bdate_range(end="1997-11-07", periods=245), {"replications": 4, "step": 5, "leads": [0]}),
    "density": (pd.bdate_range(end="2011-06-30", periods=400), {"step": 20, "max_lags": 2}),
    "bayesian_qvar": (pd.bdate_range(end="2020-06-30", periods=330), CHAINS | {"grid": 1}),
    "bayesian_tvp": (pd.date_range(end="2010-12-31", periods=70, freq="ME"), CHAINS | {"check_order": False}),
}
ANY_KIND = (pd.bdate_range("2010-01-01", periods=210), {})


def exhibits():
    """Each row's request, tables and figures. "The same" is the last whole request, with what the row adds."""
    section = (ROOT / "docs/replication.md").read_text().partition("## The papers, exhibit by exhibit")[2]
    rows = [line.split("|")[1:-1] for line in section.partition("\n## ")[0].splitlines() if line.startswith("| ")]
    whole = {}
    for exhibit, request, tables, figures in rows[1:]:
        if request.strip():
            given = json.loads(found[1]) if (found := re.search("`({.*})`", request)) else {}
            whole = given if "kind" in given else whole
            names = [re.findall(r"`(\w+)`", cell) for cell in (tables, figures)]
            yield pytest.param(json.dumps(whole | given), *names, id=f"{whole['kind']}: {exhibit.strip(' †')}")


@cache
def result_of(request):
    analysis = json.loads(request)
    dates, quick = TRIALS.get(analysis["kind"], ANY_KIND)
    frame = pd.DataFrame(twins.simulate_var(0, len(dates), 4), dates, SERIES)
    if analysis["kind"] == "bayesian_qvar" and "window" in analysis:
        quick = quick | {"step": 80}
    if "firm_measures" in analysis:
        fields = {"value": frame.stack(), "leverage": (10 + frame.cumsum()).stack()}
        frame = pd.DataFrame(fields).rename_axis(["date", "series"]).reset_index()
    data = GROUPS if analysis["kind"].startswith("bayesian") else {}
    return spillnet.analyze(frame, analysis | quick, data | ({"field": "value"} if "firm_measures" in analysis else {}))


def result_with(name):
    """That of the first row which names this table or figure."""
    return next(result_of(row.values[0]) for row in exhibits() if name in [*row.values[1], *row.values[2]])


@pytest.mark.parametrize(("request_", "tables", "figures"), list(exhibits()))
def test_each_table_and_figure_exists(request_, tables, figures):
    result = result_of(request_)
    assert tables
    assert [name for name in tables if name not in result or result[name].empty] == []
    assert [name for name in figures if name not in result.figures] == []


def test_every_paper_is_there():
    assert {json.loads(row.values[0])["kind"] for row in exhibits()} >= set(TRIALS)


def drawn(result, name, **options):
    """By each trace's name."""
    return {trace.name: trace for trace in result.plot(name, **options).data}


def test_the_contours_carry_the_percentiles():
    result = result_with("histogram")
    lines = drawn(result, "histogram_over_time")
    for name, column in {"mean less median": "asymmetry", "quartiles": "p25", "95th percentile": "p95"}.items():
        np.testing.assert_allclose(lines[name].y, result["moments"][column], rtol=1e-4)
    np.testing.assert_allclose(np.ravel(lines[None].z, "F"), result["histogram"]["pdf"], rtol=1e-4)
    curves = result.table("density", kernel="gaussian").groupby("date")
    for height, (_, curve) in zip(drawn(result, "density_over_time")["95th percentile"].y, curves, strict=True):
        assert np.interp(height, curve["spillover"], curve["cdf"]) == pytest.approx(0.95, abs=0.002)


def test_chosen_links_stand_against_whiskers_of_5_to_95_percent_at_any_event():
    result = result_with("strongest_links")
    dates = result["total"]["date"]
    events = {"first": dates[2] - pd.Timedelta(days=3), "second": dates[5]}
    figure = result.plot("strongest_links", pairs=[("s2", "s0")], events=events)
    box, link = figure.data
    assert figure.layout.xaxis.ticktext == (f"first ({dates[2].date()})", f"second ({dates[5].date()})")
    for place, date in enumerate(dates[[2, 5]]):
        edges = result.table("pairwise", date, date).query("source != target").set_index(["source", "target"])["scaled"]
        limits = [box.lowerfence[place], box.q1[place], box.upperfence[place]]
        np.testing.assert_allclose(limits, np.percentile(edges, [5, 25, 95]), rtol=1e-4)
        assert link.y[place] == pytest.approx(edges["s2", "s0"], rel=1e-4)
    panels = result.plot("strongest_links", series=SERIES[:3])
    assert [trace.type for trace in panels.data] == 3 * ["box", "scatter", "scatter"]
    with pytest.raises(spillnet.SpillnetError, match="the windows end from"):
        result.plot("strongest_links", events={"early": "2001-01-01"})


def test_the_divergences_take_events():
    figure = result_with("divergence").plot("divergence", events={"Portugal": "2011-04-06"})
    assert [note.text for note in figure.layout.annotations] == ["Portugal"]
    assert [max(trace.y) for trace in figure.data[1:]] == [100, 100]


def test_the_time_varying_var_is_drawn_over_the_rolling_tests():
    sectors, firms = result_with("granger_density"), result_with("in_degree")
    lines = drawn(sectors, "granger_density")
    np.testing.assert_allclose(lines["time-varying VAR"].y, sectors["network"]["density"], rtol=1e-4)
    np.testing.assert_allclose(
        lines["Granger, 24 rows"].y, sectors.table("granger_network", window=24)["density"], 1e-4
    )
    for column in ("in_degree", "out_degree"):
        lines = drawn(firms, column, series=["s1"])
        for name, table in {"time-varying VAR": "centrality", "Granger, 36 rows": "granger_centrality"}.items():
            np.testing.assert_allclose(lines[name].y, firms.table(table, series="s1")[column], rtol=1e-4)
    path = drawn(sectors, "coefficients", pairs=[("h", "g")])["posterior mean"]
    np.testing.assert_allclose(path.y, sectors.table("links", source="h", target="g")["coefficient"], rtol=1e-4)
