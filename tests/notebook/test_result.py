"""What a `Result` shows and saves."""

import pickle
import re
from collections.abc import Mapping

import numpy as np
import openpyxl
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

import spillnet
from spillnet.example import EPICENTRE, simulated_banks
from spillnet.kinds.registry import KINDS
from tests.support.shared import dataset

BANKS = simulated_banks().iloc[600:900, :4]
NAMES = list(BANKS)
SCENARIO = {"name": "Cedar falls", "quantile": {"Cedar": 0.05}}
QVAR = {"kind": "bayesian_qvar", "grid": [0.05, 0.5, 0.95], "draws": 40, "burn_in": 20, "seed": 1}


@pytest.fixture(scope="module")
def rolling():
    return spillnet.analyze(BANKS, window=200, decomposition="orthogonal")


def statsmodels_shares(rows):
    return 100 * VAR(rows.to_numpy()).fit(1).fevd(10).decomp[:, -1]


def assert_is_table_of(table, shares):
    others = shares - np.diag(np.diag(shares))
    assert (list(table.index), list(table.columns)) == ([*NAMES, "to", "net"], [*NAMES, "from"])
    np.testing.assert_allclose(table.loc[NAMES, NAMES], shares, atol=1e-7)
    np.testing.assert_allclose(table.loc[NAMES, "from"], others.sum(axis=1), atol=1e-7)
    np.testing.assert_allclose(table.loc["to"], [*others.sum(axis=0), others.sum() / len(NAMES)], atol=1e-7)
    np.testing.assert_allclose(table.loc["net", NAMES], others.sum(axis=0) - others.sum(axis=1), atol=1e-7)


def test_it_is_a_mapping_of_tables(rolling):
    assert isinstance(rolling, Mapping)
    assert list(rolling) == ["windows", "total", "directional", "pairwise", "average"]
    assert dict(rolling)["total"] is rolling.tables["total"]
    assert "totl" not in rolling
    assert rolling.get("totl") is None
    with pytest.raises(KeyError, match='Did you mean "total"'):
        rolling["totl"]


def test_some_rows_of_a_table(rolling, caplog):
    rows = rolling.table("directional", start="2022-06-01", end="2022-06-03", series=("Cedar", "Elm"))
    assert rows["series"].tolist() == ["Cedar", "Elm"] * 3
    assert rolling.table("directional", series="Ceder").empty
    assert 'Did you mean "Cedar"' in caplog.text
    with pytest.raises(spillnet.SpillnetError, match='Did you mean "series"'):
        rolling.table("directional", serie="Elm")


def test_the_table_of_a_date_is_statsmodels(rolling):
    assert_is_table_of(rolling.spillover_table("2022-03-31"), statsmodels_shares(BANKS[:"2022-03-31"][-200:]))


@pytest.mark.parametrize("tables", [None, ["average"], ["pairwise"]])
def test_the_mean_table_is_statsmodels_whichever_tables_are_kept(tables):
    result = spillnet.analyze(BANKS, window=200, step=25, decomposition="orthogonal", tables=tables)
    shares = np.mean([statsmodels_shares(BANKS[first : first + 200]) for first in range(0, 101, 25)], axis=0)
    assert_is_table_of(result.spillover_table(), shares)


def test_the_table_of_diebold_and_yilmaz_2009():
    result = spillnet.analyze(dataset("dy2009_weekly_returns.csv"), lags=2, decomposition="orthogonal")
    assert result.spillover_table().loc["to", "from"] == pytest.approx(35.5, abs=0.05)


def test_a_date_with_no_window_takes_the_last_before_it_and_says_so(rolling, caplog):
    rolling.spillover_table(pd.Timestamp("2022-04-01"))
    assert not caplog.records
    assert rolling.spillover_table("2022-04-03").attrs["date"] == "2022-04-01"
    assert "of 2022-04-01" in caplog.text
    with pytest.raises(spillnet.SpillnetError, match="The first ends on 2022-01-25"):
        rolling.spillover_table("2021-12-31")
    with pytest.raises(spillnet.SpillnetError, match="is no date"):
        rolling.spillover_table("03/04/2022")


def test_a_thinned_pairwise_gives_only_whole_networks(rolling):
    thinned = spillnet.analyze(BANKS, window=200, decomposition="orthogonal", pairwise_every=20)
    table = thinned.spillover_table("2022-03-01")
    assert table.equals(rolling.spillover_table("2022-02-22"))
    with pytest.raises(spillnet.SpillnetError, match="pairwise_strongest"):
        spillnet.analyze(BANKS, window=200, pairwise_strongest=3).spillover_table("2022-03-01")


def test_a_joint_tables_margins_are_its_own():
    result = spillnet.analyze(BANKS, decomposition="joint")
    table = result.spillover_table()
    assert table.loc[NAMES, "from"].tolist() == result["directional"]["from"].tolist()
    with pytest.raises(spillnet.SpillnetError, match="no sums"):
        spillnet.analyze(BANKS, decomposition="joint", tables="average").spillover_table()


def test_a_series_that_has_left_is_not_in_a_later_table(caplog):
    frame = BANKS.copy()
    frame.loc["2022-04-01":, "Elm"] = np.nan
    result = spillnet.analyze(frame, window=200, missing="per_window")
    assert "Elm" in result.spillover_table("2022-03-31")
    assert "Elm" not in result.spillover_table("2022-05-31")
    assert "add up" not in caplog.text
    assert result.spillover_table().loc["to", "from"] == pytest.approx(result.summary["total"]["mean"])
    assert "do not add up" in caplog.text
    lean = spillnet.analyze(frame, window=200, missing="per_window", tables=["average", "directional", "windows"])
    with pytest.raises(spillnet.SpillnetError, match="Keep the tables total"):
        lean.spillover_table()


def test_a_mean_never_takes_in_unstable_windows_unseen():
    levels = BANKS.cumsum()
    assert spillnet.analyze(levels, window=40).summary["unstable_windows"]
    with pytest.raises(spillnet.SpillnetError, match="Keep the table windows"):
        spillnet.analyze(levels, window=40, tables=["pairwise", "total"]).spillover_table()


def test_bands_add_up_to_the_whole():
    result = spillnet.analyze(BANKS, window=200, step=50, horizon=100, decomposition="frequency")
    whole = spillnet.analyze(BANKS, window=200, step=50, horizon=100)
    for date in (None, "2022-06-14"):
        bands = [result.spillover_table(date, band=band) for band in result["total"]["band"].unique()]
        pd.testing.assert_frame_equal(result.spillover_table(date), whole.spillover_table(date), atol=1e-6)
        pd.testing.assert_frame_equal(sum(bands), whole.spillover_table(date), atol=1e-6)


def test_one_of_several_networks_must_be_chosen():
    result = spillnet.analyze(BANKS, model="quantile")
    with pytest.raises(spillnet.SpillnetError, match=r"quantile=0.05 or quantile=0.5 or quantile=0.95"):
        result.spillover_table()
    with pytest.raises(spillnet.SpillnetError, match=r"no quantile 0\.1"):
        result.spillover_table(quantile=0.1)
    assert result.spillover_table(quantile=0.95).loc["to", "from"] == result["total"]["total"].iloc[-1]


def test_the_adjusted_table_of_a_bootstrap():
    request = {"kind": "bootstrap", "replications": 50, "seed": 1}
    result = spillnet.analyze(BANKS, request, pairs=True)
    table = result.spillover_table(estimate="adjusted")
    assert table.loc["to", "from"] == result["total"]["adjusted"].item()
    assert table.loc["Elm", "Cedar"] == result.table("pairwise", source="Cedar", target="Elm")["adjusted"].item()
    with pytest.raises(spillnet.SpillnetError, match="pairs=True"):
        spillnet.analyze(BANKS, request).spillover_table()


def test_edges_run_from_source_to_target(rolling):
    table = rolling.spillover_table()
    graph = rolling.to_networkx()
    assert graph.number_of_edges() == 12
    assert graph[EPICENTRE]["Elm"]["weight"] == table.loc["Elm", EPICENTRE]
    assert graph.out_degree(EPICENTRE, "weight") == pytest.approx(graph.nodes[EPICENTRE]["to"])
    net = rolling.to_networkx(net=True)
    assert net.number_of_edges() == 6
    assert net["Cedar"]["Elm"]["weight"] == pytest.approx(table.loc["Elm", "Cedar"] - table.loc["Cedar", "Elm"])


def test_the_graph_of_links():
    result = spillnet.analyze(BANKS, kind="granger", window=200, step=10)
    links = result.table("links", source=EPICENTRE, target="Elm")
    assert result.to_networkx()[EPICENTRE]["Elm"]["weight"] == links["linked"].mean()
    last = result.table("links", date=links["date"].iloc[-1]).query("linked")
    assert set(result.to_networkx("2030-01-01").edges) == set(zip(last["source"], last["target"], strict=True))
    with pytest.raises(spillnet.SpillnetError, match="granger computes none"):
        result.spillover_table()


ODD_NAMES = ["[S&P]_1 50%", "<b>$x$</b>", "=1+1", "to"]


@pytest.fixture(scope="module")
def oddly_named():
    return spillnet.analyze(BANKS.set_axis(ODD_NAMES, axis=1), window=200, step=50)


def test_latex_keeps_names_as_text(oddly_named, tmp_path):
    text = oddly_named.to_latex(tmp_path / "table.tex", caption=r"S&P in %, 5\% of $x_i$", label="tab:one")
    assert r"\caption{S\&P in \%, 5\% of $x_i$}" in text
    with pytest.raises(spillnet.SpillnetError, match=r"\.tex"):
        oddly_named.to_latex("2022-03-31")
    assert (tmp_path / "table.tex").read_text() == text
    rows = [line.removesuffix(r" \\").split(" & ") for line in text.splitlines() if line.endswith(r"\\")]
    assert [row[0] for row in rows[1:3]] == [
        r"{[S\&P]\_1 50\%}",
        r"\textless{}b\textgreater{}\$x\$\textless{}/b\textgreater{}",
    ]
    numbers = [[float(cell.replace("$", "") or "nan") for cell in row[1:]] for row in rows[1:]]
    np.testing.assert_allclose(numbers, oddly_named.spillover_table(), atol=0.05)


def test_html_and_figures_keep_names_as_text(oddly_named):
    html = oddly_named._repr_html_()
    assert "&lt;b&gt;$x$&lt;/b&gt;" in html
    assert "<b>" not in html
    for name in oddly_named.figures:
        assert "<b>" not in str(oddly_named.plot(name).to_dict())


def test_one_workbook(oddly_named, tmp_path):
    book = openpyxl.load_workbook(oddly_named.to_excel(tmp_path / "all.xlsx"))
    assert book.sheetnames[1:] == ["spillover table", *oddly_named]
    assert [(cell.value, cell.data_type) for cell in book["spillover table"]["A"][1:5]] == [(n, "s") for n in ODD_NAMES]
    oddly_named.to_excel(tmp_path / "one.xlsx", "total")
    sheets = pd.read_excel(tmp_path / "one.xlsx", sheet_name=None, engine="calamine")
    assert list(sheets)[1:] == ["spillover table", "total"]
    assert sheets["total"]["total"].tolist() == oddly_named["total"]["total"].tolist()
    with pytest.raises(spillnet.SpillnetError, match=r"\.xlsx"):
        oddly_named.to_excel(tmp_path / "all.csv")


def test_text_and_report_give_the_findings(rolling, tmp_path):
    finding = f"Total connectedness was {rolling['total']['total'].iloc[-1]:.1f}%"
    assert finding in repr(rolling)
    assert len(repr(rolling).splitlines()) < 15
    assert finding in rolling.report(tmp_path / "report.html").read_text()


def test_the_total_is_drawn_from_the_rows_as_computed():
    result = spillnet.analyze(BANKS, window=200)
    expected = result["total"]["total"].tolist()
    result["total"]["total"] = 0
    assert result.plot("total").data[0].y == pytest.approx(expected, rel=1e-4)
    with pytest.raises(spillnet.SpillnetError, match='Did you mean "network"'):
        result.plot("netwrok")


QUICK = {"bootstrap": {"replications": 20}, "bayesian_qvar": QVAR, "bayesian_tvp": {"draws": 20, "burn_in": 10}}


@pytest.mark.parametrize("name", KINDS)
def test_every_kinds_report_is_drawn_and_shown(name):
    kind = KINDS[name]
    data = {"series": NAMES, **kind.example_data}
    result = spillnet.analyze(simulated_banks()[:900], {"kind": name, **kind.example, **QUICK.get(name, {})}, data)
    charted = [section.name for section in result._content.sections if section.figure or section.panels]
    assert charted
    assert all(result.plot(figure).data for figure in charted)
    assert name in result._repr_html_()
    assert not re.search(r"\b(None|nan)\b|\0", result.methods())


def test_scenarios_on_a_posterior_are_those_of_one_call():
    together = spillnet.analyze(BANKS, QVAR, scenarios=[SCENARIO], horizon=5)
    posterior = pickle.loads(pickle.dumps(spillnet.analyze(BANKS, QVAR)))
    later = posterior.run_scenarios([SCENARIO], horizon=5)
    assert later["pairwise"].equals(together["pairwise"])
    assert later.run_scenarios(SCENARIO, horizon=5)["total"].equals(together["total"])
    with pytest.raises(spillnet.SpillnetError, match="Leave lags out"):
        posterior.run_scenarios([SCENARIO], lags=2)
    with pytest.raises(spillnet.SpillnetError, match="Leave sheet and start out"):
        posterior.run_scenarios([SCENARIO], start="2022-01-01", sheet="x")


def test_scenarios_need_a_posterior(rolling):
    with pytest.raises(spillnet.SpillnetError, match="bayesian_qvar"):
        rolling.run_scenarios([SCENARIO])


def test_a_result_made_by_hand_is_still_a_mapping(rolling):
    bare = spillnet.Result(rolling.request, rolling.summary, [], {"total": rolling["total"]})
    assert repr(bare) == "Result(tables=['total'])"
    with pytest.raises(spillnet.SpillnetError, match="only its tables"):
        bare.plot()
