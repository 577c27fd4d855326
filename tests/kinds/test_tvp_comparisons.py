"""Kind `bayesian_tvp` beside rolling Granger tests and the user's measures: Geraci and Gnabo's Tables 1 and 2."""

import numpy as np
import pandas as pd
import pytest

import spillnet
from tests.reports.sources import report_of, source_of
from tests.support import changing_links, twins
from tests.support.api import assert_same_tables

QUICK = {"kind": "bayesian_tvp", "seed": 1, "draws": 10, "burn_in": 10, "thin": 1, "chains": 1, "check_order": False}
FIRMS = [f"s{n}" for n in range(6)]
GROUPS = {"banks": FIRMS[:2], "insurers": FIRMS[2:]}
DATA = {"missing": "per_window", "groups": GROUPS}
LATE = {"name": "late", "start": "2010-04-01"}
ANALYSIS = QUICK | {
    "mode": "pairwise",
    "granger_windows": [36, 24],
    "firm_measures": {"leverage": {firm: f"{firm} leverage" for firm in FIRMS}},
    "spans": [LATE],
}


@pytest.fixture(scope="module")
def frame():
    """Leverage is known on every fifth date, and s5 leaves."""
    returns = twins.as_frame(twins.simulate_var(0, 90, 6))
    returns.iloc[75:, 5] = np.nan
    leverage = twins.as_frame(np.random.default_rng(0).uniform(5, 30, (90, 6)))[::5]
    return returns.join(leverage.add_suffix(" leverage"))


@pytest.fixture(scope="module")
def result(frame):
    return spillnet.analyze(frame, ANALYSIS, DATA)


def moves(values):
    """Section VI.B, from a frame of dates by series."""
    steps = values.rank(axis=1, ascending=False, method="first").diff()[1:]
    same = (steps == 0).sum(axis=1) / steps.count(axis=1)
    return [np.sqrt((steps**2).mean(axis=1)).mean(), steps.abs().mean(axis=1).mean(), 100 * same.mean()]


@pytest.mark.parametrize("window", [36, 24])
def test_the_rolling_tests_are_those_of_kind_granger(frame, result, window):
    alone = spillnet.analyze(frame[FIRMS], data=DATA, kind="granger", window=window)
    for name in ("network", "centrality"):
        rows = result[f"granger_{name}"].query("window == @window").drop(columns="window").reset_index(drop=True)
        pd.testing.assert_frame_equal(rows, alone[name][list(rows)])


def test_group_averages_and_the_rule_are_the_models(frame):
    options = {"link_rule": "band", "granger_windows": [30], "granger_significance": 0.3}
    result = spillnet.analyze(frame[FIRMS], QUICK | options, DATA)
    averages = pd.DataFrame({group: frame[members].mean(axis=1) for group, members in GROUPS.items()})
    alone = spillnet.analyze(averages, kind="granger", mode="system", window=30, significance=0.3, link_rule="band")
    assert alone["network"]["density"].max() > 0
    np.testing.assert_allclose(result["granger_network"]["density"], alone["network"]["density"])
    assert result["compared_stability"]["top5_change"].isna().all()


def test_methods_are_compared_on_the_dates_that_all_have(frame, result):
    leverage = frame.filter(like="leverage").set_axis(FIRMS, axis=1).ffill().where(frame[FIRMS].notna())
    rankings = {("firm_measures", "leverage"): leverage}
    densities = {"bayesian_tvp": result["network"].set_index("date")["density"]}
    for way in ("in", "out"):
        rankings["bayesian_tvp", way] = result.as_panel("centrality", f"{way}_degree")
        for window in (36, 24):
            rankings[f"granger {window}", way] = result.as_panel("granger_centrality", f"{way}_degree", window=window)
            densities[f"granger {window}"] = result.table("granger_network", window=window).set_index("date")["density"]
    first = {"all": frame.index[35], "late": pd.Timestamp(LATE["start"])}
    assert len(result["compared_stability"]) == 2 * len(rankings)
    for row in result["compared_stability"].itertuples():
        assert (row.start, row.end) == (first[row.span], frame.index[-1])
        expected = moves(rankings[row.method, row.ranking][first[row.span] :][FIRMS])
        assert [row.quadratic, row.absolute, row.invariance] == pytest.approx(expected)
    assert len(result["compared_density"]) == 6
    for row in result["compared_density"].itertuples():
        own = densities[row.method][first[row.span] :]
        expected = [own.mean(), own.std(), own.corr(densities["bayesian_tvp"])]
        assert [row.mean, row.deviation, row.correlation] == pytest.approx(expected)
    means = result["firm_means"].set_index(["span", "group"])["mean"]
    for group, members in GROUPS.items():
        assert means["all", group] == pytest.approx(np.nanmean(leverage[members]))
        assert means["late", group] == pytest.approx(np.nanmean(leverage[members][LATE["start"] :]))


def test_the_comparisons_change_no_other_table(frame, result):
    plain = spillnet.analyze(frame[FIRMS], QUICK | {"mode": "pairwise"}, DATA)
    assert_same_tables({name: result[name] for name in plain}, plain.tables)


def test_chunks_and_kept_tables_change_nothing(frame, result, monkeypatch):
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "0.001")
    kept = ["granger_centrality", "compared_density", "compared_stability"]
    assert_same_tables(
        spillnet.analyze(frame, ANALYSIS, DATA, tables=kept).tables, {name: result[name] for name in kept}
    )


def test_over_http(api, frame, result):
    job = api.run(api.upload(frame), DATA | {"series": FIRMS}, **ANALYSIS)
    assert_same_tables(api.tables(job), result.tables)
    assert "Stability of the rankings compared" in api.get(job["links"]["report"]).text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"granger_windows": [500]}, "analysis.granger_windows has 500 rows, but the sample has only 90"),
        ({"granger_windows": [3]}, "analysis.granger_windows has 3"),
        ({"granger_significance": 0.05}, "set granger_windows too"),
        ({"spans": [LATE]}, "set granger_windows or firm_measures too"),
        ({"granger_windows": [36], "spans": [{"name": "all"}]}, "another name"),
        ({"granger_windows": [36], "spans": [{"name": "old", "end": "2001-01-01"}]}, '"old" holds no row'),
        ({"firm_measures": {"debt": {"s0": "s0 debt"}}}, "s0 debt"),
    ],
)
def test_refusals(frame, options, words):
    with pytest.raises(spillnet.SpillnetError, match=words):
        spillnet.analyze(frame[FIRMS[:3]], QUICK | options)


def test_the_findings_name_planted_links_and_give_their_test_in_percent():
    source = source_of(changing_links.with_links(0), kind="granger", window=150, step=10)
    text = " ".join(report_of(source).sentences)
    assert f"exceed chance (p = {source.result.summary['any_link_p_value']:g}%)" in text
    named = text.partition("pass most often are")[2].partition("That rate")[0]
    assert all(link in named for link in ("s0 → s1", "s1 → s2", "s0 → s3"))
    assert "no test says that a series is a net transmitter" in text


def test_links_that_could_not_be_tested_are_not_said_to_fail():
    source = source_of(changing_links.with_links(0)[:10], kind="granger", window=None)
    assert report_of(source).sentences[0].startswith("Whether the links exceed chance was not tested")
