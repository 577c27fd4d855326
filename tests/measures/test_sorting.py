import numpy as np
import pytest

from spillnet.kinds.bayesian_qvar.limits import credible_limits
from spillnet.measures.sorting import MOST_ON_LANES, order_statistics, rough_order
from spillnet.toolkit.networks.bands import band

COUNTS = [1, 2, 8, 9, 20, 64, 100, 250, 500, 2000, MOST_ON_LANES + 1]


def awkward_rows(count):
    """More than one set of lanes, with ties, zeros and infinities."""
    rows = np.random.default_rng(count).normal(size=(11, count))
    rows[1] = rows[1].round()
    rows[2] = 0
    rows[3, ::3], rows[3, 1::3] = np.inf, -np.inf
    return rows


@pytest.mark.parametrize("count", COUNTS)
def test_order_statistics_are_numpys(count):
    rows = awkward_rows(count)
    rows[9, 0] = np.nan
    np.testing.assert_array_equal(order_statistics(rows, list(range(count))), np.sort(rows))


@pytest.mark.parametrize("count", COUNTS)
def test_the_rough_order_sorts_draws_that_are_not_nearly_tied(count):
    rows = awkward_rows(count)
    order = rough_order(rows)
    assert (np.sort(order) == np.arange(count)).all()
    np.testing.assert_array_equal(np.take_along_axis(rows, order, axis=1), np.sort(rows))


@pytest.mark.parametrize("shape", [(3, 5, 101), (3, 1, 1), (3, 0, 20)])
def test_credible_limits_are_the_bands(shape):
    draws = np.random.default_rng(0).normal(size=shape)
    expected = np.quantile(draws, [0.05, 0.95, 0.5], axis=-1)
    np.testing.assert_allclose(credible_limits(draws, 0.9, median=True), expected, atol=1e-12)
    np.testing.assert_array_equal(credible_limits(draws, 0.9, median=True), band(draws, 0.9, median=True))
