"""Kinds `granger` and `bayesian_tvp`."""

import numpy as np
import pytest
import statsmodels.api as sm

import spillnet
from spillnet.measures.rankings import ranks, stability
from tests.support import changing_links, twins
from tests.support.api import assert_same_tables
from tests.support.files import codes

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
    weights = result["links"].assign(weight=lambda t: t["coefficient"].abs() * t["linked"])
    np.testing.assert_allclose(result["network"]["density"], weights.groupby("date")["weight"].mean())
    np.testing.assert_allclose(result["centrality"]["in_degree"], weights.groupby(["date", "target"])["weight"].mean())
    to_g = weights.query("source == 's2'").groupby("date")["weight"].mean()
    np.testing.assert_allclose(result["group_pairwise"].query("source == 'h' and target == 'g'")["value"], to_g)


def test_a_frozen_series_leaves_the_granger_network(frame):
    frame.iloc[40:, 2] = 0.1
    result = spillnet.analyze(frame, kind="granger")
    assert list(result["network"]["n_series"].iloc[[0, -1]]) == [4, 3]
    assert codes(result) == ["singular_windows"]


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


def test_it_beats_rolling_granger_tests_on_links_that_change():
    found = [changing_links.scores(seed, draws=200, burn_in=200, chains=1) for seed in range(3)]
    (error, f1), (rolling_error, rolling_f1) = np.mean([list(one.values()) for one in found], axis=0)
    assert error < rolling_error
    assert f1 > rolling_f1


def test_independent_noise_gets_few_links():
    noise = twins.as_frame(np.random.default_rng(0).normal(size=(216, 8)))
    assert tvp(noise, mode="pairwise", chains=1).summary["linked_percent"] <= 10


def test_planted_leverage_fat_tails_and_volatility_are_recovered():
    random, dates, rho = np.random.default_rng(0), 1500, np.array([-0.7, 0.0])
    steps, others = random.normal(size=(2, dates, 2))
    deviations = np.exp(0.25 * steps.cumsum(axis=0) / 2 / 2)
    shocks = (rho * steps + np.sqrt(1 - rho**2) * others) * np.sqrt(5 / random.chisquare(5, (dates, 1)))
    result = tvp(
        twins.as_frame(deviations * shocks), draws=1500, burn_in=1000, chains=1, level=0.99, priors={"drift": 0.002}
    )
    found = result["parameters"].set_index("parameter")
    leverage, freedom = found.loc["leverage"], found.loc["degrees_of_freedom"]
    assert leverage["lower"].iloc[0] < -0.7 < leverage["upper"].iloc[0] < -0.3
    assert leverage["lower"].iloc[1] < 0 < leverage["upper"].iloc[1]
    assert freedom["lower"] < 5 < freedom["upper"] < 8
    estimate = result["volatility"].query("series == 's0'")["value"].to_numpy()
    assert np.median(estimate / deviations[1:, 0]) == pytest.approx(np.sqrt(5 / 3), rel=0.1)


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
    alone = tvp(frame[["s0", "s3"]], mode="pairwise")["links"]
    assert alone.equals(
        result["links"].query("source in ['s0', 's3'] and target in ['s0', 's3']").reset_index(drop=True)
    )
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "0.002")
    assert_same_tables(tvp(frame, data, mode="pairwise").tables, result.tables)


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
