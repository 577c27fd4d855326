import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import spillnet
from spillnet.models.quantile.regression import regress
from tests.support import twins
from tests.support.api import assert_same_tables
from tests.support.files import codes


def by_linear_programming(regressors, target, quantile):
    """The check loss and the weights, from the dual problem."""
    solved = linprog(-target, A_eq=regressors, b_eq=np.zeros(len(regressors)), bounds=(quantile - 1, quantile))
    return -solved.fun, -solved.eqlin.marginals


@settings(max_examples=200)
@given(
    st.integers(0, 10**6), st.integers(12, 150), st.integers(0, 7), st.sampled_from([0.01, 0.05, 0.25, 0.5, 0.9]),
    st.sampled_from([0, 1, 8]), st.sampled_from([0.2, 1]),
)  # fmt: skip
def test_the_check_loss_is_the_solvers_on_data_with_ties(seed, rows, size, quantile, digits, nonzero):
    random = np.random.default_rng(seed)
    regressors = np.vstack([np.ones(rows), random.normal(size=(size, rows)).round(digits)])
    target = (random.standard_t(3, rows) * (random.random(rows) < nonzero)).round(digits)
    assume(np.linalg.matrix_rank(regressors) > size)
    (weights,) = regress(regressors, target[None], quantile)
    residuals = target - weights @ regressors
    loss = residuals @ (quantile - (residuals < 0))
    assert loss == pytest.approx(by_linear_programming(regressors, target, quantile)[0], abs=1e-7)


def analyze(frame, quantiles, centre=True, **options):
    model = {"type": "quantile", "quantiles": quantiles, "center_residuals": centre}
    return spillnet.analyze(frame, model=model, **options)


def test_rolling_shares_match_a_solver():
    frame = twins.as_frame(twins.simulate_var(0, 130, 3, 2))
    result = analyze(frame, [0.9, 0.2], lags=2, window=101, step=7, decomposition={"type": "orthogonal"})
    for (date, quantile), rows in result["pairwise"].groupby(["date", "quantile"]):
        regressors, targets = twins.design(frame[:date][-101:].to_numpy(), 2)
        weights = np.array([by_linear_programming(regressors.T, y, quantile)[1] for y in targets.T])
        covariance = np.cov(targets.T - weights @ regressors.T)
        np.testing.assert_allclose(twins.as_matrix(rows), twins.shares(weights[:, 1:], covariance, 10, "orthogonal"))
    assert list(result.summary["total"]) == ["quantile 0.9", "quantile 0.2"]
    assert (result.summary["windows"], len(result["windows"]), len(result["average"])) == (5, 10, 18)


@pytest.mark.parametrize("unstable", ["carry_forward", "omit"])
def test_tied_optima_and_unstable_windows_do_not_depend_on_chunks(unstable, monkeypatch):
    frame = twins.as_frame(twins.simulate_var(1, 160, 3).round(0))
    frame.iloc[100:110, 0] += 1.7 ** np.arange(10)
    options = {"window": 41, "unstable": unstable}
    whole = analyze(frame, [0.25, 0.5, 0.95], **options)
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "0.001")
    assert_same_tables(analyze(frame, [0.25, 0.5, 0.95], **options).tables, whole.tables)
    stable = whole["windows"]["status"] == "ok"
    assert stable.groupby(whole["windows"]["date"]).nunique().max() == 2
    assert len(whole["total"]) == (stable.sum() if unstable == "omit" else len(stable))


def test_centring_removes_the_false_connectedness_of_noise():
    frame = twins.as_frame(np.random.default_rng(0).normal(size=(1000, 10)))
    centred, raw = analyze(frame, [0.05]), analyze(frame, [0.05], centre=False)
    assert centred["total"]["total"][0] < 10 < 75 < raw["total"]["total"][0]
    assert (codes(centred), codes(raw)) == (["high_noise_floor"], ["uncentred_residuals", "high_noise_floor"])
    assert codes(analyze(frame, [0.005])) == ["thin_tail", "high_noise_floor"]
