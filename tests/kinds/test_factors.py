"""Exogenous factors that mislead, their lags, and nets that only follow the common move."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

import spillnet
from spillnet.errors import InvalidInput
from spillnet.runtime.settings import Limits
from tests.support.shared import dataset
from tests.support.vendors import firms
from tests.support.work import work_of


def sharing_a_factor(n=6, rows=600, loading=1.0, seed=0):
    random = np.random.default_rng(seed)
    factor = random.standard_normal(rows)
    values = loading * factor[:, None] + random.standard_normal((rows, n))
    return pd.DataFrame(values, pd.bdate_range("2010-01-04", periods=rows)).add_prefix("s"), factor


def is_warned(frame, factor, **data):
    plan = work_of(frame.assign(factor=factor), {}, {"exogenous": ["factor"], **data}).plan(Limits())
    return "factor_is_average" in [warning.code for warning in plan.warnings]


@pytest.mark.parametrize(("n", "loading"), [(2, 3), (6, 1), (6, 3), (20, 1), (60, 2)])
def test_an_average_is_warned_of_and_a_true_factor_is_not(n, loading):
    frame, factor = sharing_a_factor(n, loading=loading)
    assert not is_warned(frame, factor)
    assert is_warned(frame, frame.mean(axis=1).round(2))
    assert is_warned(frame, (frame @ np.linspace(1, 5, n)).round(2))


def test_a_wide_index_is_no_average_of_the_firms_but_their_own_is():
    prices = firms()["2012":]
    assert not is_warned(prices, dataset("us_financials_prices.csv")["SP500"], transform="log_return")
    assert is_warned(prices, prices.pct_change().mean(axis=1).fillna(0).add(1).cumprod(), transform="log_return")


def test_collinearity_names_the_exogenous_series_behind_it():
    frame, factor = sharing_a_factor()
    with pytest.raises(InvalidInput, match='The cause is the exogenous "mean",'):
        spillnet.analyze(frame.assign(factor=factor, mean=frame.mean(axis=1)), exogenous=["factor", "mean"])


@pytest.mark.parametrize(("lags", "exogenous_lags"), [(1, 1), (2, 1), (1, 3)])
def test_its_lags_are_those_of_statsmodels(lags, exogenous_lags):
    frame, factor = sharing_a_factor(3)
    frame["s0"] += np.roll(factor, 1)
    lagged = np.column_stack([np.roll(factor, lag) for lag in range(exogenous_lags + 1)])
    first = exogenous_lags - 1
    fit = VAR(frame.to_numpy()[first:], exog=lagged[first:]).fit(lags)
    options = {"exogenous": ["factor"], "exogenous_lags": exogenous_lags, "decomposition": "orthogonal"}
    result = spillnet.analyze(frame.assign(factor=factor), lags=lags, **options)
    shares = result["pairwise"].pivot(index="target", columns="source", values="value")
    np.testing.assert_allclose(shares, 100 * fit.fevd(10).decomp[:, -1], atol=1e-8)
    assert result["windows"]["n_exogenous"].item() == exogenous_lags + 1


def test_the_report_says_when_net_only_follows_the_first_component():
    prices = firms()
    result = spillnet.analyze(prices, transform="log_return")
    roots, vectors = np.linalg.eigh(np.log(prices).diff().corr())
    loadings = [result.summary["loadings"][name] for name in prices]
    np.testing.assert_allclose(loadings, np.abs(vectors[:, -1]) * np.sqrt(roots[-1]), atol=1e-3)
    assert any("first principal component" in sentence for sentence in result._content.sentences)

    frame, _ = sharing_a_factor(loading=0.7)
    frame.iloc[1:, 1:] += 0.6 * frame.to_numpy()[:-1, :1]
    assert not any("principal component" in sentence for sentence in spillnet.analyze(frame)._content.sentences)
