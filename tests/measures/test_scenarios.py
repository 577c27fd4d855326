import numpy as np
import pytest

from spillnet.measures.scenarios import rotated_factors, scenario_shares
from tests.support import twins


def test_a_varying_path_matches_a_simulation_of_the_recursion():
    random, horizon, n = np.random.default_rng(0), 6, 3
    slopes = random.normal(0, 0.4, (horizon, 4, n, 2 * n))
    roots = random.normal(size=(4, 1, n, n))
    covariances = roots @ roots.mT

    def at_the_horizon(draw, step, shock):
        y = [np.zeros(n), np.zeros(n)]
        for s in range(horizon):
            y.append(slopes[s, draw] @ np.concatenate([y[-1], y[-2]]) + (shock if s == step else 0))
        return y[-1]

    responses = np.array(
        [[[at_the_horizon(d, s, shock) for shock in covariances[d, 0]] for s in range(horizon)] for d in range(4)]
    ).swapaxes(-1, -2)
    variances = np.diagonal(covariances[:, 0], axis1=1, axis2=2)
    point, draws = scenario_shares(slopes.__getitem__, covariances, horizon, n)
    for found, squares in (
        (point[0], (responses.mean(axis=0) ** 2).sum(axis=0) / variances.mean(axis=0)),
        (draws[2, 0], (responses[2] ** 2).sum(axis=0) / variances[2]),
    ):
        np.testing.assert_allclose(found, 100 * squares / squares.sum(axis=1, keepdims=True))


def test_a_constant_path_is_the_generalized_decomposition():
    slopes, covariance = twins.fit_var(twins.simulate_var(0, 200, 4, 2), 2)
    point, _ = scenario_shares(lambda _: slopes[None], covariance[None, None], 10, 3)
    np.testing.assert_allclose(point[0], twins.shares(slopes, covariance, 10, nodes=3))


def test_rotation_meets_equation_9():
    random = np.random.default_rng(0)
    common = random.normal(size=(6, 2)) @ random.normal(size=(2, 80))
    factors, loadings = rotated_factors(common, 2)
    np.testing.assert_allclose(loadings @ factors.T, common)
    np.testing.assert_allclose(factors.T @ factors / 80, np.eye(2), atol=1e-12)
    assert abs(loadings[:, 0] @ loadings[:, 1]) < 1e-12


@pytest.mark.parametrize(("lags", "nodes", "horizon"), [(1, 5, 10), (3, 4, 6), (3, 5, 2)])
def test_a_steady_path_on_lanes_matches_numpy(lags, nodes, horizon):
    random = np.random.default_rng(0)
    slopes = random.normal(0, 0.2, (19, 5, 5 * lags)).astype(np.float32)
    roots = random.normal(size=(19, 3, 5, 5))
    covariances = roots @ roots.mT
    covariances[:, 1] = np.nan
    on_lanes = scenario_shares(lambda _: slopes, covariances, horizon, nodes)
    # A new array for each step is not taken for a steady path, so it goes to NumPy.
    plain = scenario_shares(lambda _: slopes.copy(), covariances, horizon, nodes)
    for found, expected in zip(on_lanes, plain, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-11)
    assert np.isfinite(on_lanes[1][:, ::2]).all()
