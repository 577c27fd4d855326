"""A portfolio's caps, trading costs and shrinkage, against a general solver, a plain account and scikit-learn."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize
from sklearn.covariance import ledoit_wolf

import spillnet
from spillnet.measures import capped_weights, portfolios
from tests.kinds.test_portfolio import FRAME, NAMES, covariances, portfolio
from tests.support import twins
from tests.support.api import assert_same_tables
from tests.support.panels import message_of

WIDE = twins.as_frame(twins.simulate_var(0, 50, 24))
SMALL = {"step": 40, "tables": ["weights", "returns", "performance", "windows"]}


def random_caps(seed, n):
    """One for all, or one each with some series free. They add up to just over 1, or to far more."""
    random = np.random.default_rng(seed)
    caps = random.uniform(0.1, 1, n) if seed % 2 else np.ones(n)
    caps *= random.choice([1 + 1e-6, 1.1, 2]) / caps.sum()
    return np.where(random.random(n) < 0.2 * (seed % 3 == 0), np.inf, caps)


def last_weights(result, rule):
    rows = result.table("weights", rule=rule)
    return rows[rows["date"] == rows["date"].max()]["weight"].to_numpy()


def solved(objective, floors, caps):
    found = minimize(
        objective,
        np.full(len(caps), 1 / len(caps)),
        method="SLSQP",
        bounds=list(zip(floors, caps, strict=True)),
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        options={"ftol": 1e-14},
    )
    assert found.success
    return found.x


@settings(max_examples=40, derandomize=True)
@given(st.integers(0, 10_000), st.integers(2, 30), st.booleans())
def test_no_weights_within_the_caps_lie_downhill_of_the_least(seed, n, long_only):
    """For a convex problem that proves the optimum. The series' units differ by a million."""
    matrices, caps = covariances(seed, n)[:1], np.minimum(random_caps(seed, n), 1)
    free = portfolios.minimising_weights(matrices, "exact" if long_only else "none")
    (weights,) = capped_weights.minimising_weights(matrices, free, caps, long_only)
    floors = 0 * caps if long_only else -caps
    assert weights.sum() == pytest.approx(1, abs=1e-12)
    assert (floors <= weights).all()
    assert (weights <= caps).all()
    slopes = matrices[0] @ weights / (weights @ matrices[0] @ weights)
    assert linprog(slopes, A_eq=np.ones((1, n)), b_eq=[1], bounds=np.column_stack([floors, caps])).fun > 1 - 1e-6


@settings(max_examples=25, derandomize=True)
@given(st.integers(0, 10_000), st.integers(2, 30))
def test_series_under_their_caps_are_equal_and_the_capped_ones_have_less(seed, n):
    matrices, caps = covariances(seed, n)[:1], random_caps(seed, n)
    (parity,) = capped_weights.risk_parity(matrices, portfolios.risk_parity(matrices), caps)
    (equal,) = capped_weights.equal_weights(np.full((1, n), 1 / n), caps)
    for weights, shared in ((parity, parity * (matrices[0] @ parity)), (equal, equal)):
        assert weights.sum() == pytest.approx(1, abs=1e-10)
        assert (weights > 0).all()
        assert (weights <= caps).all()
        np.testing.assert_allclose(shared[weights < caps], shared.max(), rtol=1e-6)


@pytest.mark.parametrize(("long_only", "cap"), [("exact", 0.3), ("none", 0.4), ("exact", {"s2": 0.1, "s0": 0.35})])
def test_capped_weights_are_a_general_solvers(long_only, cap):
    result = portfolio(lags=0, long_only=long_only, max_weight=cap, **SMALL)
    caps = np.array([cap.get(name, 1) if isinstance(cap, dict) else cap for name in NAMES])
    floors = -caps if long_only == "none" else 0 * caps
    rows = FRAME[-100:]
    for rule, matrix in (("variance", rows.cov()), ("correlation", rows.corr()), ("equal", np.eye(4))):
        expected = solved(lambda w, matrix=matrix: w @ np.asarray(matrix) @ w, floors, caps)
        np.testing.assert_allclose(last_weights(result, rule), expected, atol=1e-6)
    assert last_weights(result, "variance")[2] == caps[2]
    weights = result["weights"]
    assert (weights["weight"].abs() <= weights["series"].map(dict(zip(NAMES, caps, strict=True))).astype(float)).all()


def test_caps_that_do_not_bind_change_nothing_and_those_that_leave_no_choice_are_the_weights():
    assert_same_tables(portfolio(max_weight=1, **SMALL).tables, portfolio(**SMALL).tables)
    np.testing.assert_allclose(portfolio(max_weight=0.25, **SMALL)["weights"]["weight"], 0.25)


def test_the_least_weights_of_an_indefinite_matrix_meet_their_caps():
    matrices, _ = portfolios.made_definite(np.array([[[100, 90, 90], [90, 100, 10], [90, 10, 100]]], float))
    free = portfolios.minimising_weights(matrices, "exact")
    np.testing.assert_allclose(
        capped_weights.minimising_weights(matrices, free, np.full(3, 0.4), True), [[0.2, 0.4, 0.4]], atol=1e-6
    )


def test_caps_that_a_window_cannot_meet_once_a_series_has_left_are_passed_with_a_grave_warning():
    frame = FRAME.assign(s3=FRAME["s3"][:200])
    result = portfolio(frame, missing="per_window", max_weight=0.3, **SMALL)
    np.testing.assert_allclose(last_weights(result, "variance"), 1 / 3)
    assert result.table("weights", end=frame.index[199])["weight"].max() <= 0.3
    assert "On 2 dates" in message_of(result, "caps_exceeded")
    assert "caps_exceeded" in [warning.code for warning in result.warnings if warning.is_grave]


@pytest.mark.parametrize("transform", ["log_return", "simple_return"])
def test_net_returns_are_those_of_an_account_that_pays_for_each_trade(transform):
    prices = 100 * np.exp(FRAME.cumsum() / 100)
    costs = dict(zip(NAMES, [5, 80, 0, 20], strict=True))
    options = {"transform": transform, "scale": 100, "rules": "variance", "long_only": "none", **SMALL}
    result, gross = portfolio(prices, trading_cost_bps=costs, **options), portfolio(prices, **options)
    targets = result["weights"].pivot_table("weight", "date", "series").reindex(prices.index).ffill()
    wealth, holdings, paid = [1.0], targets.iloc[100], []
    for row in range(101, len(prices)):
        target = targets.iloc[row - 1]
        fee = ((wealth[-1] * target - holdings).abs() * pd.Series(costs) / 10_000).sum()
        paid.append(100 * fee / wealth[-1])
        holdings = (wealth[-1] - fee) * target * prices.iloc[row] / prices.iloc[row - 1]
        wealth.append(holdings.sum())
    wealth = np.array(wealth)
    growth = wealth[1:] / wealth[:-1]
    earned = 100 * (np.log(growth) if transform == "log_return" else growth - 1)
    drawdown = 100 * (1 - wealth / np.maximum.accumulate(wealth))[1:]
    expected = {"return": earned, "cumulative": 100 * (wealth[1:] - 1), "drawdown": drawdown, "cost": paid}
    np.testing.assert_allclose(result["returns"][list(expected)], pd.DataFrame(expected), atol=1e-9)
    np.testing.assert_array_equal(result["returns"]["gross_cumulative"], gross["returns"]["cumulative"])
    net, before = result["performance"].iloc[0], gross["performance"].iloc[0]
    assert net[["cost", "gross_cumulative"]].tolist() == pytest.approx([np.mean(paid[1:]), before["cumulative"]])
    a_year = before["sharpe"] * before["deviation"] / before["mean"]
    assert net["sharpe"] == pytest.approx(a_year * earned.mean() / earned.std(ddof=1))


@pytest.mark.parametrize(("frame", "window"), [(FRAME, 100), (WIDE, 15)], ids=["long", "wide"])
def test_the_shrunk_covariance_is_scikit_learns_of_the_standardised_series(frame, window):
    result = portfolio(frame[-window:], window=None, lags=0, long_only="none", shrinkage="ledoit_wolf")
    rows = frame[-window:].to_numpy()
    deviations = rows.std(axis=0)
    correlation, intensity = ledoit_wolf(rows / deviations)
    assert 0 < intensity < 1
    assert [result.summary["shrinkage"], *result["windows"]["shrinkage"]] == pytest.approx([intensity] * 2)
    precision = np.linalg.inv(correlation * np.outer(deviations, deviations))
    np.testing.assert_allclose(last_weights(result, "variance"), precision.sum(axis=0) / precision.sum())
    hedges = result.table("hedge_ratios", long="s0")
    np.testing.assert_allclose(hedges["multiple_ratio"], -precision[0, 1:] / precision[0, 0])
    np.testing.assert_allclose(hedges["ratio"], np.cov(rows.T)[0, 1:] / rows.var(axis=0, ddof=1)[1:])


def test_a_vars_intensity_is_that_of_its_residuals():
    rows = FRAME[-100:].to_numpy()
    regressors = np.column_stack([np.ones(98), rows[1:-1], rows[:-2]])
    residuals = rows[2:] - regressors @ np.linalg.lstsq(regressors, rows[2:])[0]
    result = portfolio(lags=2, shrinkage="ledoit_wolf", **SMALL)
    assert result["windows"]["shrinkage"].iloc[-1] == pytest.approx(ledoit_wolf(residuals / residuals.std(axis=0))[1])


def test_with_no_correlation_left_the_rules_have_their_closed_forms():
    result = portfolio(lags=0, shrinkage=1, **SMALL)
    for rule, power in (("variance", -1), ("risk_parity", -0.5), ("correlation", 0), ("connectedness", 0)):
        expected = FRAME[-100:].var() ** power
        np.testing.assert_allclose(last_weights(result, rule), expected / expected.sum())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lags": 0},
        {"shrinkage": 0.1},
        {"model": "quantile"},
        {"model": "elastic_net"},
        {"model": {"type": "kalman", "training": 20}, "window": None},
    ],
    ids=range(6),
)
def test_the_advice_for_more_series_than_rows_works(options):
    options = {"window": 20, **SMALL, "step": 25, **options}
    with pytest.raises(spillnet.SpillnetError) as refusal:
        portfolio(WIDE, **options)
    advice = re.findall(r"analysis\.(\w+) to (\w+)", refusal.value.message)
    result = portfolio(WIDE, **options | {name: int(value) if value.isdigit() else value for name, value in advice})
    assert result.summary["unfitted_windows"] == 0
    np.testing.assert_allclose(result["weights"].groupby(["date", "rule"])["weight"].sum(), 1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_weight": 0.2}, "add up to at most 0.8.*at least 1/4"),
        ({"max_weight": 20}, "max_weight"),
        ({"max_weight": {"s9": 0.5}}, '"s9", not found'),
        ({"max_weight": 0.5, "long_only": "clip"}, "exact or none"),
        ({"trading_cost_bps": {"s0": 5}}, 'no cost for "s1"'),
        ({"trading_cost_bps": 5, "return_type": "changes"}, "share of the money traded"),
        ({"shrinkage": "ledoit_wolf", "model": "dcc", "window": None}, "as a number"),
        ({"shrinkage": "ledoit_wolf", "lags": 0, "window": 4}, "Use more rows"),
    ],
    ids=range(8),
)
def test_refusals(options, words):
    with pytest.raises(spillnet.SpillnetError, match=words):
        portfolio(**options)
