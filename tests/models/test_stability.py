import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spillnet.models.var.stability import largest_roots
from tests.support import twins


def root(slopes):
    slopes = np.array(slopes, float)
    return largest_roots(slopes[None], np.array([slopes.shape[1] // len(slopes)]))[0]


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 4), st.floats(0.01, 3))
def test_matches_lapack(seed, n, lags, size):
    slopes = np.random.default_rng(seed).normal(size=(n, n * lags)) * size / np.sqrt(n)
    assert root(slopes) == pytest.approx(twins.largest_root(slopes), rel=1e-7)


@pytest.mark.parametrize(
    ("slopes", "expected"),
    [
        ([[0, 0], [0, 0]], 0),
        ([[0, 5], [0, 0]], 0),
        ([[1, 0], [0, 1]], 1),
        ([[0.9, 1], [0, 0.9]], 0.9),
        ([[0.5, -0.45], [-0.45, 0.5]], 0.95),
        ([[0, -0.99], [0.99, 0]], 0.99),
        ([[0, 0, 0.8**3]], 0.8),
        ([[0.999999, 0], [0, -1.000001]], 1.000001),
    ],
)
def test_awkward_spectra(slopes, expected):
    assert root(slopes) == pytest.approx(expected, abs=1e-8)


def test_no_estimate_has_no_root():
    assert np.isnan(largest_roots(np.zeros((1, 2, 2)), np.array([0]))[0])
