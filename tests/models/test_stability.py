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


@given(st.integers(0, 10**6), st.integers(40, 80), st.integers(2, 4), st.sampled_from([0.01, 0.03, 0.1, 1]))
def test_large_and_sparse_vars_match_lapack(seed, n, lags, share):
    random = np.random.default_rng(seed)
    slopes = random.normal(size=(n, n * lags)) * (random.random((n, n * lags)) < share) / np.sqrt(n * share + 1)
    if seed % 2:  # Own lags that are nearly alike make close roots.
        slopes = 0.1 * slopes + np.eye(n, n * lags) * random.uniform(0.49, 0.5, (n, 1))
    assert root(slopes) == pytest.approx(twins.largest_root(slopes), abs=1e-9)


@pytest.mark.parametrize("n", [20, 120, 200])
def test_chains_and_cycles(n):
    chain = 0.9 * np.eye(n, k=1)
    assert root(chain) == 0
    assert root(chain + 0.3 * np.eye(n)) == pytest.approx(0.3, abs=1e-9)
    assert root(chain + 0.9 * np.eye(n, k=1 - n)) == pytest.approx(0.9, abs=1e-9)
    assert root(1e30 * np.eye(n)) == pytest.approx(1e30)


def test_a_root_has_the_same_bits_whatever_shares_its_lanes():
    random = np.random.default_rng(0)
    slopes = random.normal(size=(21, 6, 12)) / 4
    lags = random.integers(3, size=21)
    alone = [largest_roots(slopes[w : w + 1], lags[w : w + 1])[0] for w in range(21)]
    np.testing.assert_array_equal(largest_roots(slopes, lags), alone)


def test_no_false_root_among_many_near_ties():
    random = np.random.default_rng(1)
    slopes = random.normal(size=(60_000, 11, 11)) * np.exp(random.normal(size=(60_000, 11, 1))) / 20
    expected = np.abs(np.linalg.eigvals(slopes)).max(axis=1)
    np.testing.assert_allclose(largest_roots(slopes, np.ones(len(slopes), int)), expected, atol=1e-9, rtol=0)
