"""Student's t errors in a GARCH: against arch, against planted truth, and at the bounds of the degrees of freedom."""

import numpy as np
import pandas as pd
import pytest
import scipy
from arch import arch_model
from hypothesis import given, settings
from hypothesis import strategies as st

import spillnet
from spillnet.models.volatility import garch
from tests.support import volatile
from tests.support.panels import message_of
from tests.support.shared import dataset
from tests.support.twins import as_frame

FRAME = as_frame(volatile.garch_returns(np.random.default_rng(0), 600, 3, freedom=5))
DCC = {"type": "dcc", "distribution": "t"}


def with_t(frame, options=None, **model):
    model = {"type": "univariate", "distribution": "t", **model}
    return spillnet.analyze(frame, kind="volatility", model=model, **options or {})


def nus(result):
    return result.table("parameters", parameter="nu")


def severities(result):
    return {warning.code: warning.severity for warning in result.warnings}


@pytest.mark.parametrize("margins", ["garch", "gjr"])
@pytest.mark.parametrize("name", ["simulated", "SP500", "JPM"])
def test_the_fit_and_its_forecasts_are_those_of_arch(name, margins):
    if name == "simulated":
        returns = FRAME["s0"]
    else:
        returns = 100 * np.log(dataset("us_financials_prices.csv")[name]).diff().dropna()
    result = with_t(returns.to_frame(), {"horizon": 20}, margins=margins, start="backcast")
    fit = arch_model(returns, o=int(margins == "gjr"), dist="t").fit(disp="off", tol=1e-12)
    found = result["parameters"]
    assert found["parameter"].iloc[-1] == "nu"
    np.testing.assert_allclose(found["value"], fit.params, rtol=1e-3, atol=1e-5)
    is_inside = found["value"].abs().to_numpy() > garch.ON_BOUND
    np.testing.assert_allclose(found["standard_error"][is_inside], fit.std_err[is_inside], rtol=0.01)
    row = result["fits"].iloc[0]
    assert (row["log_likelihood"], row["aic"], row["bic"]) == pytest.approx((fit.loglikelihood, fit.aic, fit.bic))
    np.testing.assert_allclose(result["volatility"]["value"], fit.conditional_volatility, rtol=1e-3)
    # To forecast, arch takes its backcast about the fitted mean, and not as in its fit. That fades in the first rows.
    variances = fit.forecast(horizon=20, start=100).variance
    np.testing.assert_allclose(result["volatility_forecast"]["variance"], variances.iloc[-1], rtol=1e-3)
    cumulative = result["volatility"]["cumulative_volatility"].iloc[100:]
    np.testing.assert_allclose(cumulative**2, variances.sum(axis=1), rtol=1e-3)


def test_planted_degrees_of_freedom_are_recovered_within_their_errors():
    result = with_t(as_frame(volatile.garch_returns(np.random.default_rng(1), 3000, 8, freedom=5)))
    found = nus(result)
    assert found["value"].mean() == pytest.approx(5, abs=0.4)
    assert ((found["value"] - 5).abs() < 3 * found["standard_error"]).all()
    assert "very_fat_tails" not in severities(result)


@settings(max_examples=12)
@given(
    st.integers(0, 1000),
    st.sampled_from([2.5, 4, 30]),
    st.sampled_from(["garch", "gjr"]),
    st.sampled_from(["sample", "backcast"]),
    st.sampled_from([1e-8, 1, 1e8]),
)
def test_in_any_units_the_likelihood_is_that_of_the_t_density(seed, freedom, margins, start, scale):
    returns = scale * volatile.garch_returns(np.random.default_rng(seed), 300, 1, freedom=freedom)[:, 0]
    fit = garch.fit_garch(returns, margins, start, "t")
    mu, nu = fit.parameters[[0, garch.NU]]
    scales = np.sqrt(fit.variances(returns)[:-1] * (nu - 2) / nu)
    assert fit.outcome == garch.CONVERGED
    assert fit.log_likelihood == pytest.approx(scipy.stats.t.logpdf(returns, nu, mu, scales).sum(), abs=1e-6)


def test_thin_tails_end_at_the_upper_bound_with_the_normal_fit():
    shocks = np.random.default_rng(0).uniform(-(3**0.5), 3**0.5, (1500, 3))
    frame = as_frame(volatile.garch_returns(None, 1500, 3, shocks=shocks))
    result = with_t(frame)
    assert result["fits"]["converged"].all()
    np.testing.assert_allclose(nus(result)["value"], garch.HIGHEST_NU)
    parameters = result["parameters"]
    assert parameters["standard_error"].isna().equals(parameters["parameter"] == "nu")
    normal = spillnet.analyze(frame, kind="volatility")
    np.testing.assert_allclose(result["volatility"]["value"], normal["volatility"]["value"], rtol=0.01)


@pytest.mark.parametrize("kind", ["volatility", "connectedness", "portfolio"])
@pytest.mark.parametrize(("freedom", "severity"), [(1, "grave"), (2.5, "mild")])
def test_very_fat_tails_converge_and_are_warned_of(kind, freedom, severity):
    frame = FRAME.assign(s1=np.random.default_rng(3).standard_t(freedom, len(FRAME)))
    result = spillnet.analyze(frame, kind=kind, model=DCC, step=100)
    assert 'for "s1", down to 2.' in message_of(result, "very_fat_tails")
    assert severities(result)["very_fat_tails"] == severity
    assert "not_converged" not in severities(result)


def test_one_huge_row_is_no_collapse():
    frame = FRAME[["s0"]].copy()
    frame.iloc[400] = 1e5
    assert with_t(frame, start="backcast")["fits"]["converged"].all()


def test_a_series_that_freezes_is_flagged():
    result = with_t(FRAME.assign(s1=FRAME["s1"][:300]).fillna(0))
    assert result.summary["not_converged"] == ["s1"]
    assert "very_fat_tails" not in severities(result)


def test_a_series_with_too_few_rows_has_no_fit_beside_those_that_do():
    result = with_t(FRAME.assign(s2=FRAME["s2"][570:]), {"missing": "per_window"})
    assert nus(result)["series"].tolist() == ["s0", "s1"]


def test_the_correlations_are_fitted_by_the_normal_likelihood_of_the_t_fits_residuals():
    frame = volatile.dcc_frame(2, 400, 3, a=0.08, b=0.85)
    result = with_t(frame, type="dcc")
    residuals = result.as_panel("volatility", "residual").to_numpy()
    a, b = (result.summary["dcc"][name] for name in "ab")
    np.testing.assert_allclose(result["correlation"]["value"], volatile.dcc_correlations(residuals, a, b).ravel())
    losses = [volatile.dcc_loss(residuals, a * factor, b) for factor in (1, 0.9, 1.1)]
    assert np.argmin(losses) == 0
    windows = spillnet.analyze(frame, model=DCC, step=200)["windows"]
    assert windows.loc[0, ["a", "b", "lowest_nu"]].tolist() == [a, b, nus(result)["value"].min()]


def test_with_training_rows_later_rows_change_no_earlier_value():
    before, after = (with_t(rows, {"horizon": 5}, type="dcc", training=300) for rows in (FRAME[:350], FRAME))
    for name in ("volatility", "correlation", "parameters"):
        pd.testing.assert_frame_equal(before[name], after[name][: len(before[name])], check_exact=True)
