"""Kind `volatility`, the model `dcc`, and `r2` with no lags. The shared cases hold them to R's and arch's numbers."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from hypothesis import given, settings
from hypothesis import strategies as st

import spillnet
from spillnet.engine.inline import MemoryContext
from spillnet.measures.r2 import same_day_shares
from spillnet.models.volatility import dcc, garch
from spillnet.toolkit.windows.sample import WindowRun
from tests.support import volatile
from tests.support.panels import message_of
from tests.support.work import work_of

FRAME = volatile.dcc_frame(0, 600, 3)
PRICES = 100 * np.exp(FRAME.cumsum() / 100)


def volatility(frame, model="univariate", **options):
    return spillnet.analyze(frame, kind="volatility", model=model, **options)


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("margins", ["garch", "gjr"])
def test_parameters_errors_and_forecast_are_those_of_arch(margins):
    returns = volatile.dcc_frame(3, 1500, 2)[["s0"]]
    result = volatility(returns, {"type": "univariate", "margins": margins, "start": "backcast"})
    fit = arch_model(returns["s0"], o=int(margins == "gjr")).fit(disp="off", tol=1e-12)
    np.testing.assert_allclose(result["parameters"]["value"], fit.params, atol=1e-4)
    np.testing.assert_allclose(result["parameters"]["standard_error"], fit.std_err, rtol=0.01)
    np.testing.assert_allclose(result["volatility"]["residual"], fit.std_resid, atol=1e-3)
    assert result["volatility"]["forecast"].iloc[-1] ** 2 == pytest.approx(
        fit.forecast().variance.iloc[-1, 0], rel=1e-3
    )
    row = result["fits"].iloc[0]
    assert (row["log_likelihood"], row["aic"], row["bic"]) == pytest.approx((fit.loglikelihood, fit.aic, fit.bic))


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_change_only_the_volatilities(scale):
    plain, scaled = (volatility(FRAME * factor, "dcc") for factor in (1, scale))
    np.testing.assert_allclose(scaled["volatility"]["value"] / scale, plain["volatility"]["value"], rtol=1e-4)
    np.testing.assert_allclose(scaled["correlation"]["value"], plain["correlation"]["value"], atol=1e-3)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(2, 6), st.floats(0, 0.2), st.floats(0, 0.79))
def test_the_losses_and_the_path_match_their_twin(seed, n, a, b):
    residuals = np.random.default_rng(seed).standard_normal((60, n)) @ (np.eye(n) + 0.4)
    assert dcc.loss_of(residuals, "full")(a, b) == pytest.approx(volatile.dcc_loss(residuals, a, b))
    by_pair = [volatile.dcc_loss(residuals[:, pair], a, b) for pair in combinations(range(n), 2)]
    assert dcc.loss_of(residuals, "composite")(a, b) == pytest.approx(sum(by_pair) / (n - 1))
    path = dcc.CorrelationPath(residuals, dcc.covariance_of(residuals), dcc.Dynamics(a, b, True))
    found = np.concatenate([path.at(np.array(rows)) for rows in ([0, 1, 7], [7, 59], [3])])
    np.testing.assert_allclose(found, volatile.dcc_correlations(residuals, a, b)[[0, 1, 7, 7, 59, 3]])


@pytest.mark.parametrize(("n", "likelihood"), [(8, "full"), (26, "composite")])
def test_planted_parameters_are_recovered(n, likelihood):
    result = volatility(volatile.dcc_frame(1, 2000, n, a=0.03, b=0.95), "dcc", tables="parameters")
    planted = {"a": pytest.approx(0.03, abs=0.006), "b": pytest.approx(0.95, abs=0.015), "likelihood": likelihood}
    assert result.summary["dcc"] == planted
    means = result["parameters"].groupby("parameter")["value"].mean()
    assert means[["alpha", "beta"]].tolist() == pytest.approx([0.08, 0.9], abs=0.02)


def test_constant_correlations_are_found_to_hardly_move():
    result = volatility(volatile.dcc_frame(1, 2000, 5, a=0, b=0), "dcc")
    assert result["mean_correlation"]["value"].std() < 0.01


@settings(max_examples=4)
@given(st.integers(0, 1000), st.sampled_from(["garch", "gjr"]), st.sampled_from(["sample", "backcast"]))
def test_with_training_rows_later_rows_change_no_earlier_value(seed, margins, start):
    frame = volatile.dcc_frame(seed, 160, 3)
    model = {"type": "dcc", "margins": margins, "start": start, "training": 100}
    for kind, tables in (("volatility", ["volatility", "correlation", "parameters"]), ("connectedness", ["pairwise"])):
        before, after = (spillnet.analyze(rows, kind=kind, model=model) for rows in (frame[:130], frame))
        assert "smoothed_estimates" not in codes(after)
        assert after[tables[0]]["date"].iloc[0] == frame.index[99]
        for name in tables:
            pd.testing.assert_frame_equal(before[name], after[name][: len(before[name])], check_exact=True)


def test_without_them_it_warns_that_it_looks_ahead():
    assert "training" in message_of(volatility(FRAME), "smoothed_estimates")


@pytest.mark.parametrize("training", [None, 100])
def test_each_series_is_fitted_on_its_own_rows(training):
    frame = FRAME.assign(s1=FRAME["s1"][200:500], s2=FRAME["s2"][570:])
    model = {"type": "univariate", "training": training}
    result = volatility(frame, model, missing="per_window")
    alone = volatility(frame[["s1"]].dropna(), model)["volatility"]
    pd.testing.assert_frame_equal(result.table("volatility", series="s1"), alone)
    assert '"s2"' in message_of(result, "series_unused")
    assert result["fits"]["converged"].tolist() == [True, True, False]


@pytest.mark.parametrize("options", [{"kind": "volatility"}, {"model": "dcc"}, {"kind": "portfolio", "model": "dcc"}])
def test_a_series_that_freezes_is_flagged(options):
    result = spillnet.analyze(FRAME.assign(s1=FRAME["s1"][:300]).fillna(0), **options)
    assert 'did not converge for "s1"' in message_of(result, "not_converged")
    assert "in doubt" in result._content.sentences[0]


@pytest.mark.parametrize(
    "options",
    [
        {"kind": "volatility", "model": {"type": "univariate", "training": 300}},
        {"model": {"type": "dcc", "training": 300}, "step": 50},
        {"kind": "portfolio", "model": {"type": "dcc", "training": 300}, "step": 50},
        {"kind": "portfolio", "model": "kalman", "step": 50},
        {"market": "s0"},
        {"kind": "asymmetry", "replications": 0},
    ],
)
def test_so_is_one_that_freezes_after_any_fit(options):
    result = spillnet.analyze(FRAME.assign(s1=FRAME["s1"][:400]).fillna(0), **options)
    assert f'"s1" stands still for 200 rows from {FRAME.index[400].date()}' in message_of(result, "frozen_series")
    assert "stands still" in result._content.sentences[0]


def test_a_search_that_is_cut_short_is_flagged(monkeypatch):
    monkeypatch.setattr(garch, "MOST_ITERATIONS", 2)
    monkeypatch.setattr(dcc, "MOST_EVALUATIONS", 5)
    result = volatility(FRAME, "dcc")
    assert not result["fits"]["converged"].any()
    assert "and for the correlations" in message_of(result, "not_converged")


def test_a_persistence_at_its_bound_has_no_long_run_level():
    result = volatility(FRAME[["s0"]].mul(np.geomspace(1, 200, len(FRAME)), axis=0))
    assert '"s0"' in message_of(result, "persistence_at_bound")
    assert result["fits"][["half_life", "long_run_volatility"]].isna().all(axis=None)


@settings(max_examples=25)
@given(st.integers(0, 1000), st.integers(2, 45), st.sampled_from([0, 1, 30, 3000]))
def test_one_eigendecomposition_gives_every_targets_shares(seed, n, factor):
    random = np.random.default_rng(seed)
    values = random.standard_normal((n + 3, n)) + factor * random.standard_normal((n + 3, 1))
    contemporaneous, lagged, overall = same_day_shares(np.cov(values.T)[None], n)[0]
    np.testing.assert_allclose(contemporaneous, volatile.genizi_shares(np.corrcoef(values.T)), atol=1e-6)
    assert not lagged.any()
    np.testing.assert_array_equal(overall, contemporaneous)


def test_dcc_connectedness_splits_each_dates_correlations():
    result = spillnet.analyze(FRAME, model="dcc")
    assert (result.request["analysis"]["lags"], result.request["analysis"]["decomposition"]) == (0, {"type": "r2"})
    correlations = volatility(FRAME, "dcc").table("correlation", date=FRAME.index[300])["value"].to_numpy()
    table = result.spillover_table(FRAME.index[300])
    np.testing.assert_allclose(table.iloc[:3, :3], volatile.genizi_shares(correlations.reshape(3, 3)), atol=1e-9)
    assert result.summary["noise_floor"]["component overall"] < 2


def test_chunks_of_a_dcc_can_run_in_any_order():
    analysis = work_of(FRAME, {"model": "dcc", "tables": ["total"]}).analysis

    def totals(first):
        return dict(analysis.run(WindowRun(first=first, stop=first + 10), MemoryContext(None)))["total"]

    early, _, again = map(totals, (20, 300, 20))
    assert early.equals(again)


def test_r2_with_no_lags_is_that_of_the_windows_correlations():
    frame = FRAME[:130].assign(s2=FRAME["s2"][:120])
    result = spillnet.analyze(frame, lags=0, window=100, missing="per_window")
    assert result["windows"]["lags"].eq(0).all()
    for stop, n in ((110, 3), (130, 2)):
        expected = volatile.genizi_shares(frame.iloc[stop - 100 : stop, :n].corr().to_numpy())
        np.testing.assert_allclose(result.spillover_table(frame.index[stop - 1]).iloc[:n, :n], expected, atol=1e-9)


def test_the_floor_with_no_lags_is_what_independent_series_read():
    noise = pd.DataFrame(np.random.default_rng(0).standard_normal((2000, 8)))
    summary = spillnet.analyze(noise, lags=0, window=50, step=50).summary
    for found in (summary["noise_floor"]["component overall"], summary["total"]["component overall"]["mean"]):
        assert found == pytest.approx(100 * 7 / 49, rel=0.15)


VOLATILITY = {"kind": "volatility"}
DCC = {"kind": "volatility", "model": "dcc"}


@pytest.mark.parametrize(
    ("frame", "options", "code", "words"),
    [
        (PRICES, VOLATILITY, "not_returns", "log_return"),
        (PRICES, {"model": "dcc"}, "not_returns", "log_return"),
        (FRAME[:40], VOLATILITY, "too_few_rows", "at least 50 rows"),
        (FRAME.assign(s1=0.0), VOLATILITY, "constant_series", '"s1"'),
        (FRAME, VOLATILITY | {"controls": "s0"}, "invalid_combination", "control"),
        (FRAME, VOLATILITY | {"model": {"type": "univariate", "training": 700}}, "too_few_rows", "only 600"),
        (FRAME[["s0"]], DCC, "too_few_series", "at least 2"),
        (FRAME.assign(s3=FRAME["s0"] + FRAME["s1"]), DCC, "collinear_series", '"s3"'),
        (volatile.dcc_frame(0, 55, 60), DCC, "too_few_rows", "singular"),
        (FRAME.assign(s1=FRAME["s1"][60:]), DCC | {"missing": "per_window"}, "invalid_combination", "univariate"),
        (FRAME, {"model": "dcc", "window": 100}, "invalid_combination", "no window"),
        (FRAME, {"model": "dcc", "lags": 2}, "invalid_request", "no lags"),
        (FRAME, {"model": "dcc", "decomposition": "generalized"}, "invalid_combination", "Use r2"),
        (FRAME, {"model": "dcc", "kind": "bootstrap"}, "invalid_combination", "dcc cannot be bootstrapped"),
        (FRAME, {"lags": 0, "decomposition": "joint"}, "invalid_combination", "Use r2"),
        (FRAME, {"lags": 0, "model": "quantile"}, "invalid_request", "at least one lag"),
        (FRAME, {"model": "dcc", "responses": "generalized"}, "invalid_combination", "has none"),
        (FRAME, {"lags": 0, "exogenous": "s2"}, "exogenous_unsupported", "exogenous"),
    ],
    ids=range(18),
)
def test_refusals(frame, options, code, words):
    with pytest.raises(spillnet.SpillnetError, match=words) as refusal:
        spillnet.analyze(frame, **options)
    assert refusal.value.code == code


@pytest.mark.parametrize("options", [VOLATILITY, {"model": "dcc"}, {"kind": "portfolio"}, {"market": "s0"}])
def test_variances_in_place_of_returns_are_warned_of(options):
    assert "takes returns" in message_of(spillnet.analyze(FRAME**2, **options), "price_levels")
