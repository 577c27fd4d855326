import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from spillnet.measures.decompositions import generalized_shares
from tests.support import twins


@given(
    st.integers(0, 10**6), st.sampled_from([3, 17, 70]), st.integers(1, 3), st.integers(1, 12),
    st.sampled_from([0.05, 1]), st.integers(0, 1),
)  # fmt: skip
def test_small_large_and_sparse_vars_match_numpy_and_themselves_alone(seed, n, most_lags, horizon, share, controls):
    random = np.random.default_rng(seed)
    lags = random.integers(most_lags + 1, size=11)
    slopes = random.normal(size=(11, n, n * most_lags)) / np.sqrt(n)
    slopes *= random.random(slopes.shape) < share
    roots = random.normal(size=(11, n, 2 * n))
    covariance = roots @ roots.mT
    found = generalized_shares(slopes, covariance, lags, horizon, n - controls)
    for w, order in enumerate(lags):
        alone = generalized_shares(slopes[w : w + 1], covariance[w : w + 1], lags[w : w + 1], horizon, n - controls)
        np.testing.assert_array_equal(found[w], alone[0])
        if order:
            twin = twins.shares(slopes[w, :, : n * order], covariance[w], horizon, "generalized", n - controls)
            np.testing.assert_allclose(found[w], twin, atol=1e-10)
        else:
            assert np.isnan(found[w]).all()


def test_an_explosive_var_beside_a_stable_one_does_not_overflow():
    slopes = np.array([[[3, 1], [1, 3]], [[0.5, 0.1], [0, 0.5]]], float)
    covariance = np.tile(np.eye(2), (2, 1, 1))
    explosive, stable = generalized_shares(slopes, covariance, np.ones(2, int), 2000, 2)
    np.testing.assert_allclose(explosive, 50)
    np.testing.assert_allclose(stable, twins.shares(slopes[1], covariance[1], 2000))
