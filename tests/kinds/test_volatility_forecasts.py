"""Forecasts over several rows, of kind `volatility`."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from hypothesis import given, settings
from hypothesis import strategies as st

import spillnet
from spillnet.kinds.registry import KINDS
from spillnet.models.volatility.dcc import Dynamics
from spillnet.models.volatility.forecasts import VarianceForecast, correlation_forecast
from spillnet.runtime.settings import Limits
from tests.support import volatile
from tests.support.api import assert_same_tables
from tests.support.panels import message_of
from tests.support.work import work_of

FRAME = volatile.dcc_frame(0, 500, 4, a=0.05, b=0.9)
TRAINED = {"type": "dcc", "training": 300}


def forecast(frame, horizon, model="univariate", **options):
    return spillnet.analyze(frame, kind="volatility", model=model, horizon=horizon, **options)


@pytest.mark.parametrize("margins", ["garch", "gjr"])
def test_variances_are_those_of_arch(margins):
    returns = volatile.dcc_frame(3, 1500, 2)[["s0"]]
    found = forecast(returns, 60, {"type": "univariate", "margins": margins, "start": "backcast"})[
        "volatility_forecast"
    ]
    fit = arch_model(returns["s0"], o=int(margins == "gjr")).fit(disp="off", tol=1e-12)
    variances = fit.forecast(horizon=60).variance.iloc[-1]
    assert found["step"].tolist() == list(range(1, 61))
    np.testing.assert_allclose(found["variance"], variances, rtol=1e-3)
    np.testing.assert_allclose(found["volatility"] ** 2, variances, rtol=1e-3)
    np.testing.assert_allclose(found["cumulative_volatility"] ** 2, variances.cumsum(), rtol=1e-3)


@settings(max_examples=25)
@given(st.floats(1e-3, 1), st.floats(0, 1) | st.just(1.0), st.floats(1e-3, 100), st.integers(1, 50))
def test_variances_follow_their_recursion_at_any_persistence(omega, persistence, first, horizon):
    expected = [first]
    for _ in range(horizon - 1):
        expected.append(omega + persistence * expected[-1])
    parameters = np.array([[0, omega, persistence / 4, persistence / 2, persistence / 2]])
    found = VarianceForecast.of(parameters, horizon)
    np.testing.assert_allclose(found.variances(np.array([first]))[:, 0], expected)
    np.testing.assert_allclose(found.total_variance(np.array([first])), sum(expected))


def test_correlations_match_their_twin():
    result = forecast(FRAME, 30, "dcc")
    a, b = (result.summary["dcc"][name] for name in "ab")
    residuals = result.as_panel("volatility", "residual").to_numpy()
    target = np.cov(residuals.T)
    state = (1 - a) * target
    for shocks in residuals:
        state = (1 - a - b) * target + a * np.outer(shocks, shocks) + b * state
    expected = [state / np.sqrt(np.outer(np.diag(state), np.diag(state)))]
    for _ in range(29):
        expected.append((1 - a - b) * np.corrcoef(residuals.T) + (a + b) * expected[-1])
    assert a > 0
    np.testing.assert_allclose(result["correlation_forecast"]["value"], np.ravel(expected))


def test_correlations_are_near_the_mean_of_simulated_paths():
    target, state = (np.array([[1, value], [value, 1]]) for value in (0.3, 0.7))
    simulated = volatile.simulated_correlations(np.random.default_rng(0), state, target, 0.03, 0.95, 40, 4000)
    found = correlation_forecast(state, target, Dynamics(0.03, 0.95, True), 40)
    assert found[-1, 0, 1] < 0.5
    np.testing.assert_allclose(found, simulated, atol=0.02)


@settings(max_examples=25)
@given(st.integers(0, 1000), st.integers(2, 6), st.floats(0, 0.2), st.floats(0, 0.79))
def test_every_step_is_a_correlation_matrix(seed, n, a, b):
    recent, residuals = np.random.default_rng(seed).standard_normal((2, n, n + 2))
    first = np.corrcoef(recent)
    np.fill_diagonal(first, 1)
    found = correlation_forecast(first, np.cov(residuals), Dynamics(a, b, True), 20)
    np.testing.assert_array_equal(found[0], first)
    assert (np.diagonal(found, axis1=1, axis2=2) == 1).all()
    assert np.linalg.eigvalsh(found).min() > 0


def test_the_first_step_is_what_the_next_row_shows_whatever_the_step():
    before = forecast(FRAME[:400], 10, TRAINED, step=7)
    after = forecast(FRAME, 10, TRAINED)
    origin, following = FRAME.index[399:401]
    assert before["volatility"]["date"].max() < origin
    for name, column in (("volatility", "volatility"), ("correlation", "value")):
        first = before.table(f"{name}_forecast", step=1)
        assert (first["origin"] == origin).all()
        np.testing.assert_allclose(first[column], after.table(name, date=following)["value"], rtol=1e-12)
    np.testing.assert_allclose(
        before.table("volatility_forecast", step=10)["cumulative_volatility"],
        after.table("volatility", date=origin)["cumulative_volatility"],
    )


def test_a_horizon_only_adds_to_the_result():
    plain, ahead = (forecast(FRAME, horizon, "dcc") for horizon in (None, 1))
    assert ahead.tables.keys() - plain.tables.keys() == {"volatility_forecast", "correlation_forecast"}
    assert_same_tables({name: ahead[name][plain[name].columns] for name in plain}, plain.tables)
    np.testing.assert_allclose(ahead["volatility"]["cumulative_volatility"], plain["volatility"]["forecast"])
    assert "correlation_forecast" in ahead.figures


def test_a_series_that_ends_early_is_forecast_from_its_own_last_row_and_left_out_of_the_report():
    frame = FRAME.assign(s1=FRAME["s1"][:400], s2=FRAME["s2"][480:])
    result = forecast(frame, 5, missing="per_window")
    assert result["volatility_forecast"]["series"].unique().tolist() == ["s0", "s1", "s3"]
    alone = forecast(frame[["s1"]].dropna(), 5)["volatility_forecast"]
    pd.testing.assert_frame_equal(result.table("volatility_forecast", series="s1"), alone)
    (section,) = (section for section in result._content.sections if section.name == "volatility_forecast")
    assert {panel.title for panel in section.panels} == {"s0", "s3"}


def test_the_report_tells_the_forecasts():
    result = forecast(FRAME, 10, "dcc")
    words = " ".join(result._content.sentences)
    highest = result.table("volatility_forecast", step=10)["cumulative_volatility"].max()
    assert f"standard deviation of {highest:.3g} for" in words
    pairs = result.table("correlation_forecast", step=10).query("source != target")
    assert f"and {pairs['value'].mean():.2f} in 10 " in words
    assert {"volatility_forecast", "correlation_forecast"} <= set(result.figures)


def test_a_persistence_at_its_bound_says_what_that_means_for_forecasts():
    result = forecast(FRAME[["s0"]].mul(np.geomspace(1, 200, len(FRAME)), axis=0), 10_000)
    assert "Forecasts far ahead" in message_of(result, "persistence_at_bound")
    assert np.isfinite(result["volatility_forecast"]["cumulative_volatility"]).all()


@pytest.mark.parametrize("horizon", [0, 2.5, 10_001])
def test_a_bad_horizon_is_refused(horizon):
    with pytest.raises(spillnet.SpillnetError, match="horizon"):
        forecast(FRAME, horizon)


def test_too_large_a_forecast_is_refused_with_the_way_out():
    frame = pd.DataFrame(np.random.default_rng(0).standard_normal((300, 200)), FRAME.index[:300]).add_prefix("s")
    with pytest.raises(spillnet.SpillnetError, match=r"shorter analysis\.horizon"):
        work_of(frame, {"kind": "volatility", "model": "dcc", "horizon": 10_000}).plan(Limits())


def test_dcc_has_a_use_for_this_horizon_and_not_for_a_vars():
    assert "horizon" not in KINDS["volatility"].models["dcc"]
    assert "horizon" in KINDS["connectedness"].models["dcc"]
