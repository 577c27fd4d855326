import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.api import VAR

from spillnet.measures.decompositions import generalized_shares, orthogonal_shares
from tests.support import twins

KERNELS = {"generalized": generalized_shares, "orthogonal": orthogonal_shares}


def decompose(name, slopes, covariance, horizon, nodes):
    lags = np.array([slopes.shape[1] // len(slopes)])
    return KERNELS[name](np.ascontiguousarray(slopes[None]), covariance[None], lags, horizon, nodes)[0]


@pytest.mark.parametrize("name", KERNELS)
@given(st.integers(0, 10**6), st.integers(2, 6), st.integers(0, 2), st.integers(1, 4), st.integers(1, 15))
def test_matches_the_equations(name, seed, nodes, controls, lags, horizon):
    slopes, covariance = twins.fit_var(twins.simulate_var(seed, 150, nodes + controls, lags), lags)
    np.testing.assert_allclose(
        decompose(name, slopes, covariance, horizon, nodes),
        twins.shares(slopes, covariance, horizon, name, nodes),
        atol=1e-9,
    )


def test_orthogonal_matches_statsmodels():
    fit = VAR(twins.simulate_var(5, 200, 4, 2)).fit(2)
    shares = decompose("orthogonal", np.hstack(fit.coefs), fit.sigma_u, 10, 4)
    np.testing.assert_allclose(shares, 100 * fit.fevd(10).decomp[:, -1], atol=1e-10)


def test_an_explosive_var_does_not_overflow():
    slopes, covariance = np.array([[3.0, 0.5], [0.2, 0.3]]), np.array([[1, 0.3], [0.3, 2]])
    np.testing.assert_allclose(
        decompose("generalized", slopes, covariance, 5000, 2), twins.shares(slopes, covariance, 200)
    )
