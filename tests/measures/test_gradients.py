"""Gradients, against finite differences of the product's own decompositions."""

import numpy as np
import pytest

from spillnet.measures.decompositions import generalized_shares, orthogonal_shares
from spillnet.measures.gradients import Regression, Statistic


@pytest.mark.parametrize("is_orthogonal", [False, True])
@pytest.mark.parametrize(("nodes", "lags", "horizon"), [(4, 1, 10), (3, 3, 7), (4, 2, 1), (2, 4, 2)])
def test_a_rows_influence_is_the_derivative_by_its_weight(is_orthogonal, nodes, lags, horizon):
    random = np.random.default_rng(0)
    values = (random.normal(size=(80, 4)) @ random.normal(size=(4, 4))).cumsum(axis=0) % 7
    regression = Regression.of(values, lags, random.normal(size=(80, 1)))
    statistic = Statistic(random.normal(size=(nodes, nodes)), horizon, is_orthogonal)

    def refitted(weights):
        roots = np.sqrt(weights)[:, None]
        coefficients, *_ = np.linalg.lstsq(roots * regression.regressors, roots * regression.targets)
        residuals = roots * (regression.targets - regression.regressors @ coefficients)
        slopes = np.ascontiguousarray(coefficients[: 4 * lags].T)
        decompose = orthogonal_shares if is_orthogonal else generalized_shares
        return (
            statistic.weights
            * decompose(slopes[None], (residuals.T @ residuals)[None], np.array([lags]), horizon, nodes)
        ).sum()

    weights = random.uniform(0.2, 1, 80 - lags)
    value, influences = regression.influences(statistic, weights)
    steps = 1e-5 * np.eye(len(weights))[::9]
    assert value == pytest.approx(refitted(weights))
    np.testing.assert_allclose(
        influences[::9], [(refitted(weights + step) - refitted(weights - step)) / 2e-5 for step in steps], atol=1e-6
    )
