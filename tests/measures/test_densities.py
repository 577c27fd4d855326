import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from spillnet.measures import densities
from spillnet.measures.clusters import single_linkage

GRID = np.linspace(0, 40, 1024)


def normalised(heights):
    return heights / (heights.sum() * GRID[1])


@pytest.mark.parametrize("kernel", ["gaussian", "silverman", "epanechnikov"])
@given(st.integers(0, 10**6), st.integers(6, 300), st.floats(0.3, 8))
def test_kernels_match_scipy_and_their_formula(kernel, seed, count, size):
    values = np.random.default_rng(seed).gamma(2, size, count)
    robust = stats.median_abs_deviation(values) / 0.6745
    width = {
        "gaussian": robust * (4 / (3 * count)) ** 0.2,
        "silverman": 1.06 * values.std(ddof=1) * count**-0.2,
        "epanechnikov": 2.345 * robust * count**-0.2,
    }[kernel]
    found = densities.estimate(values[None], GRID, kernel)
    assert found.bandwidth[0] == pytest.approx(width)
    if kernel == "epanechnikov":
        heights = np.maximum(0, 1 - ((GRID[:, None] - values) / width) ** 2).sum(axis=1)
    else:
        heights = stats.gaussian_kde(values, width / values.std(ddof=1))(GRID)
    np.testing.assert_allclose(found.pdf[0], normalised(heights), rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("parts", [[(1, 20, 3)], [(0.5, 10, 1), (0.5, 30, 1)], [(0.8, 18, 3), (0.2, 28, 0.5)]])
def test_the_diffusion_bandwidth_is_near_the_optimum(parts):
    random, count = np.random.default_rng(0), 4000
    truth = sum(weight * stats.norm.pdf(GRID, mean, spread) for weight, mean, spread in parts)
    roughness = (np.diff(truth, 2) ** 2).sum() / GRID[1] ** 3
    optimum = (2 * np.sqrt(np.pi) * roughness * count) ** -0.2
    values = np.concatenate([random.normal(mean, spread, int(weight * count)) for weight, mean, spread in parts])
    found = densities.estimate(values[None], GRID, "botev")
    assert found.bandwidth[0] == pytest.approx(optimum, rel=0.15)
    assert np.abs(found.pdf[0] - truth).sum() * GRID[1] < 0.08


@pytest.mark.parametrize("kernel", ["gaussian", "silverman", "epanechnikov", "botev"])
def test_equal_spillovers_still_give_a_density(kernel):
    found = densities.estimate(np.full((1, 20), 7.3), GRID, kernel)
    assert found.pdf.sum() * GRID[1] == pytest.approx(1)
    assert (found.widened[0], found.fell_back[0]) == (True, kernel == "botev")
    assert np.isnan(densities.moments(np.full((1, 20), 7.3))["skewness"][0])


def test_divergences_of_two_normals():
    one, other = stats.norm.pdf(GRID, 21, 2), stats.norm.pdf(GRID, 20, 2)
    found = densities.divergences(one, other, GRID, 1e-15)
    assert found["kullback_leibler"] == pytest.approx(1 / 8)
    assert found["kolmogorov"] == pytest.approx(2 * stats.norm.cdf(0.25) - 1, rel=1e-3)
    assert found["uniform"] == pytest.approx(max(abs(one - other)))
    # The integral of two such densities' product is exp(-d² / 4s²) times that of either's square.
    assert found["squared"] == pytest.approx(1 - np.exp(-1 / 16))


def test_wasserstein_and_moments_match_scipy():
    random = np.random.default_rng(0)
    samples, benchmark = random.gamma(2, 2, (3, 42)), random.gamma(1, 3, 20)
    np.testing.assert_allclose(
        densities.wasserstein(samples, benchmark), [stats.wasserstein_distance(s, benchmark) for s in samples]
    )
    found = densities.moments(samples)
    np.testing.assert_allclose(
        [found["skewness"], found["kurtosis"] - 3], [stats.skew(samples, 1), stats.kurtosis(samples, 1)]
    )


def test_single_linkage_follows_the_stronger_direction():
    shares = np.full((5, 5), 1.0)
    shares[0, 3], shares[4, 3], shares[2, 1], shares[1, 0] = 9, 7, 8, 2
    found = single_linkage(shares)
    numbers = found.cut(2)
    assert {frozenset(found.order[numbers == k]) for k in (1, 2)} == {frozenset({0, 3, 4}), frozenset({1, 2})}
    assert sorted(found.strength[1:]) == [2, 7, 8, 9]
