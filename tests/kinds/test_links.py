"""Kinds `granger` and `bayesian_tvp`."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import norm
from statsmodels.stats.multitest import multipletests

import spillnet
from spillnet.measures.link_tests import bridge_tail
from spillnet.measures.rankings import ranks, stability
from tests.support import changing_links, tail_scores, twins
from tests.support.api import assert_same_tables
from tests.support.files import codes
from tests.support.shared import dataset

QUICK = {"kind": "bayesian_tvp", "seed": 1, "draws": 100, "burn_in": 100, "thin": 1}


@pytest.fixture
def frame():
    return twins.as_frame(twins.simulate_var(0, 90, 4) * [1, 100, 1, 1])


def tvp(frame, data=None, **options):
    return spillnet.analyze(frame, QUICK | options, data)


@pytest.mark.parametrize("mode", ["pairwise", "system"])
def test_granger_matches_statsmodels(frame, mode):
    data = {"controls": ["s3"], "groups": {"g": ["s0", "s1"], "h": ["s2"]}}
    result = spillnet.analyze(frame, data=data, kind="granger", mode=mode, step=20, significance=0.3)
    for link in result["links"].itertuples():
        rows = frame[: link.date][-36:]
        lagged = rows.shift()[[link.source, link.target, "s3"] if mode == "pairwise" else list(rows)]
        fit = sm.OLS(rows[link.target], sm.add_constant(lagged), missing="drop").fit()
        assert [link.coefficient, link.p_value] == pytest.approx(
            [fit.params[link.source], 100 * fit.pvalues[link.source]]
        )
        assert link.linked == (link.p_value < 30)
        others = sm.add_constant(lagged.drop(columns=link.source))[1:]
        scores = sm.OLS(lagged[link.source][1:], others).fit().resid * sm.OLS(rows[link.target][1:], others).fit().resid
        assert link.sign_probability == pytest.approx(100 * norm.cdf(abs(scores.sum()) / np.linalg.norm(scores)))
    weights = result["links"].assign(weight=lambda t: t["coefficient"].abs() * t["linked"])
    np.testing.assert_allclose(result["network"]["density"], weights.groupby("date")["weight"].mean())
    np.testing.assert_allclose(result["centrality"]["in_degree"], weights.groupby(["date", "target"])["weight"].mean())
    to_g = weights.query("source == 's2'").groupby("date")["weight"].mean()
    np.testing.assert_allclose(result["group_pairwise"].query("source == 'h' and target == 'g'")["value"], to_g)


def test_a_frozen_series_leaves_the_granger_network(frame):
    frame.iloc[40:, 2] = 0.1
    result = spillnet.analyze(frame, kind="granger")
    assert list(result["network"]["n_series"].iloc[[0, -1]]) == [4, 3]
    assert "singular_windows" in codes(result)


def test_ranks_and_their_stability():
    ranked = ranks(np.array([[6, 5, 4, 3, 2, 1, 0], [6, 5, 4, 3, 0, 1, 0], [6, np.nan, 4, 3, 0, 1, 0.0]]))
    np.testing.assert_array_equal(ranked[1:], [[1, 2, 3, 4, 6, 5, 7], [1, np.nan, 2, 3, 5, 4, 6]])
    assert stability(ranked) == pytest.approx(
        {
            "quadratic": (np.sqrt(2 / 7) + np.sqrt(5 / 6)) / 2,
            "absolute": (2 / 7 + 5 / 6) / 2,
            "invariance": 100 * (5 / 7 + 1 / 6) / 2,
            "top5_change": 20,
            "top10_change": 0,
        }
    )


@pytest.mark.statistical
def test_it_beats_rolling_granger_tests_on_links_that_change():
    found = [changing_links.scores(seed, draws=200, burn_in=200, chains=1) for seed in range(3)]
    (error, f1), (rolling_error, rolling_f1) = np.mean([list(one.values()) for one in found], axis=0)
    assert error < rolling_error
    assert f1 > rolling_f1


@pytest.mark.statistical
def test_independent_noise_gets_few_links():
    noise = twins.as_frame(np.random.default_rng(0).normal(size=(216, 8)))
    assert tvp(noise, mode="pairwise", chains=1).summary["linked_percent"] <= 10


def test_with_everything_still_it_is_least_squares(frame):
    off = dict.fromkeys(["drifting_terms", "stochastic_volatility", "student_t"], False)
    result = tvp(frame, priors={"drift": 1e-5, "coefficient_deviation": 3}, draws=1000, **off)
    slopes, covariance = twins.fit_var(frame.to_numpy(), 1)
    links = result["links"].query("date == date.max()")
    expected = slopes.T[~np.eye(4, dtype=bool)]
    assert (np.abs(links["coefficient"] - expected) < 0.02 * (links["upper"] - links["lower"])).all()
    # Savage-Dickey for a normal posterior, on standardised series under a prior of deviation 3.
    scale = frame.std(ddof=0).to_numpy()
    units = (scale / scale[:, None])[~np.eye(4, dtype=bool)]
    deviation = (links["upper"] - links["lower"]) / 3.29
    weak = np.abs(expected / deviation) < 1.5
    factor = 3 * units / deviation * np.exp(-((expected / deviation) ** 2) / 2)
    np.testing.assert_allclose(links["bayes_factor"][weak], factor[weak], rtol=0.15)
    correlation = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
    assert result["correlation"]["value"][0] == pytest.approx(correlation, abs=0.05)
    assert result["parameters"].empty


def test_pairs_use_their_common_spans_whatever_the_chunks(frame, monkeypatch):
    frame.iloc[60:, 1] = frame.iloc[:30, 2] = np.nan
    data = {"missing": "per_window"}
    result = tvp(frame, data, mode="pairwise")
    assert list(result["network"]["n_series"].iloc[[0, 40, -1]]) == [3, 4, 3]
    assert result["centrality"].query("series == 's1'")["date"].max() == frame.index[59]
    assert {"pairs_skipped", "smoothed_estimates"} <= set(codes(result))
    alone = tvp(frame[["s0", "s3"]], mode="pairwise")["links"].drop(columns="q_value")  # That counts all links.
    among_all = result["links"].query("source in ['s0', 's3'] and target in ['s0', 's3']")
    assert alone.equals(among_all.drop(columns="q_value").reset_index(drop=True))
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "0.002")
    assert_same_tables(tvp(frame, data, mode="pairwise").tables, result.tables)


@pytest.mark.parametrize("analysis", [{"kind": "granger"}, QUICK, QUICK | {"mode": "pairwise"}], ids=str)
def test_each_rule_draws_what_it_says(analysis):
    frame = changing_links.simulate(0)[0]
    paper, band, discovery = (
        spillnet.analyze(frame, analysis, link_rule=rule)["links"] for rule in ("paper", "band", "false_discovery")
    )
    assert paper.drop(columns="linked").equals(discovery.drop(columns="linked"))
    assert (discovery["linked"] == (discovery["q_value"] < 10)).all()
    by_band = band.eval("lower > 0 or upper < 0" if "lower" in band else "sign_probability > 95")
    assert (band["linked"] == by_band).all()
    for _, rows in paper.groupby("date"):
        expected = multipletests(2 - rows["sign_probability"] / 50, method="fdr_bh")[1]
        np.testing.assert_allclose(rows["q_value"], 100 * expected, atol=1e-9)


def test_weighted_and_constant_measures_and_ties(frame):
    frame.iloc[70:, 1] = np.nan
    result = spillnet.analyze(frame, data={"missing": "per_window"}, kind="granger")
    links = result["links"].eval("weight = abs(coefficient) * (sign_probability / 50 - 1)")
    network, centrality = result["network"], result["centrality"]
    np.testing.assert_allclose(network["weighted_density"], links.groupby("date")["weight"].mean())
    np.testing.assert_allclose(centrality["weighted_out_degree"], links.groupby(["date", "source"])["weight"].mean())
    assert network.eval("0 < weighted_density_lower < weighted_density < weighted_density_upper").all()
    stayers = spillnet.analyze(frame.drop(columns="s1"), kind="granger")["network"]
    np.testing.assert_allclose(network["constant_density"], stayers["density"])
    by_date = centrality.groupby("date")["in_degree"]
    assert list(centrality["in_mid_rank"]) == list(by_date.rank(ascending=False))
    np.testing.assert_allclose(network["in_tied"], by_date.agg(lambda degrees: 100 * degrees.duplicated(False).mean()))


@pytest.mark.statistical
def test_links_like_noise_fires_on_placebos_and_not_on_planted_links():
    """The verdict rests on the data alone, so the quick kind stands for both."""
    sectors = dataset("us_financial_sectors_monthly.csv")["1993":"2014"]
    assert changing_links.share_like_noise(changing_links.placebos(sectors, 100)) >= 85
    assert changing_links.share_like_noise(changing_links.with_links(seed) for seed in range(20)) == 0
    placebo = next(changing_links.placebos(sectors, 1))
    by_sampler, by_tests = tvp(placebo, draws=10, burn_in=0), spillnet.analyze(placebo, kind="granger")
    assert by_sampler.summary["any_link_p_value"] == by_tests.summary["any_link_p_value"]


@pytest.mark.statistical
@pytest.mark.parametrize("mode", ["pairwise", "system"])
def test_false_discoveries_stay_rare_on_placebos_of_real_returns(mode):
    options = {"kind": "granger", "window": None, "link_rule": "false_discovery", "mode": mode}
    results = (spillnet.analyze(one, options) for one in changing_links.placebos(tail_scores.crisis_returns(), 60))
    assert np.mean([result["links"]["linked"].any() for result in results]) <= 0.15


@pytest.mark.statistical
def test_links_that_switch_are_shown_to_vary_and_constant_ones_are_not():
    def p_values(frame):
        rows = spillnet.analyze(frame, kind="granger", window=None)["variation"]
        return rows.set_index(["source", "target"])["p_value"]

    switching = np.mean([p_values(changing_links.simulate(seed)[0])["s0", "s1"] < 5 for seed in range(20)])
    constant = np.mean([p_values(changing_links.with_links(seed)) < 10 for seed in range(60)])
    assert switching >= 0.9
    assert 0.06 <= constant <= 0.14
    np.testing.assert_allclose(bridge_tail(np.array([0.3473, 0.4614, 0.7435])), [0.1, 0.05, 0.01], rtol=1e-3)


def test_the_order_is_checked_against_a_job_on_the_reversed_series():
    frame = changing_links.simulate(0)[0].iloc[:, :3]
    result = tvp(frame, chains=1)
    both = result["links"].merge(tvp(frame.iloc[:, ::-1], chains=1)["links"], on=["date", "source", "target"])
    order = result.summary["order"]
    assert order["reversed_linked_percent"] == pytest.approx(100 * both["linked_y"].mean(), abs=1)
    agreement = both.eval("linked_x and linked_y").sum() / both.eval("linked_x or linked_y").sum()
    assert order["agreement_percent"] == pytest.approx(100 * agreement, abs=3)
    assert 0 < order["coefficient_shift"] < 0.5
    unchecked = tvp(frame, chains=1, check_order=False)
    assert "order" not in unchecked.summary
    assert_same_tables(unchecked.tables, result.tables)


def test_a_system_of_group_averages(frame):
    result = tvp(frame, {"groups": {"a": ["s0", "s2"], "b": ["s1"]}})
    assert result["links"].equals(tvp(frame.eval("a = (s0 + s2) / 2").assign(b=frame["s1"])[["a", "b"]])["links"])


def test_price_levels_get_a_warning_and_a_result(frame):
    result = tvp(1000 + frame.abs().cumsum())
    assert "price_levels" in codes(result)
    assert result["links"].notna().all().all()


def test_refusals(frame):
    with pytest.raises(spillnet.SpillnetError, match="Set mode to pairwise"):
        tvp(twins.as_frame(twins.simulate_var(0, 90, 11)))
    with pytest.raises(spillnet.SpillnetError, match="under 36 consecutive rows"):
        tvp(frame[:30])


def test_over_http(api, frame):
    job = api.run(api.upload(frame), **QUICK, mode="pairwise")
    assert_same_tables(api.tables(job), tvp(frame, mode="pairwise").tables)


@pytest.mark.statistical
def test_grangers_band_rule_holds_its_level_where_volatility_clusters():
    returns = np.log(dataset("us_financials_prices.csv")[tail_scores.FIRMS]).diff()["2007":"2009"]
    flipped = (returns * np.random.default_rng(seed).choice([-1, 1], (len(returns), 1)) for seed in range(20))
    linked = [
        spillnet.analyze(one, kind="granger", window=None, link_rule="band")["links"]["linked"] for one in flipped
    ]
    assert np.mean(linked) < 0.15


def test_grangers_tables_do_not_depend_on_its_chunks(monkeypatch):
    frame = twins.as_frame(twins.simulate_var(0, 120, 5))
    frame.iloc[90:, 0] = np.nan
    data = {"missing": "per_window", "groups": {"g": ["s0", "s1"], "h": ["s2"]}}
    whole = spillnet.analyze(frame, data=data, kind="granger")
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "1e-6")
    split = spillnet.analyze(frame, data=data, kind="granger")
    assert split.summary == whole.summary
    assert_same_tables(split.tables, whole.tables)
