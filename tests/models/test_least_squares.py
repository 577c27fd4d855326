import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.api import VAR

from spillnet.models.estimates import COLLINEAR, CONSTANT, FITTED, PREDICTABLE
from spillnet.models.var.least_squares import fit_windows, rows_needed
from tests.support import twins


def fit_whole(values, lags, criterion=None):
    return fit_windows(values, np.array([0]), len(values), lags, criterion)


def in_data_units(fit, w=0):
    scale, lags = fit.scale[w], fit.lags[w]
    slopes = fit.slopes[w, :, : lags * len(scale)] * scale[:, None] / np.tile(scale, lags)
    return slopes, fit.covariance[w] * np.outer(scale, scale)


@given(st.integers(0, 10**6), st.integers(1, 7), st.integers(1, 5), st.integers(1, 80))
def test_fit_matches_numpy(seed, n, lags, spare_rows):
    values = twins.simulate_var(seed, rows_needed(n, lags) + spare_rows, n, lags) + 5
    slopes, covariance = in_data_units(fit_whole(values, lags))
    twin_slopes, twin_covariance = twins.fit_var(values, lags)
    np.testing.assert_allclose(slopes, twin_slopes, atol=1e-8)
    np.testing.assert_allclose(covariance, twin_covariance, atol=1e-8)


def test_fit_matches_statsmodels():
    values = twins.simulate_var(1, 300, 5, 3)
    slopes, covariance = in_data_units(fit_whole(values, 3))
    oracle = VAR(values).fit(3)
    np.testing.assert_allclose(slopes, np.hstack(oracle.coefs), atol=1e-11)
    np.testing.assert_allclose(covariance, oracle.sigma_u, atol=1e-11)


@pytest.mark.parametrize("criterion", ["aic", "bic", "hq"])
def test_each_window_gets_the_order_that_statsmodels_selects(criterion):
    values = np.vstack([twins.simulate_var(lags, 200, 3, lags, 0.9) for lags in (1, 3, 2)])
    starts = np.arange(0, 480, 12)
    fit = fit_windows(values, starts, 120, 5, criterion)
    for w, start in enumerate(starts):
        rows = values[start : start + 120]
        scores = VAR(rows).select_order(5).ics[criterion.replace("hq", "hqic")]
        assert fit.lags[w] == 1 + np.argmin(scores[1:])
        refit = twins.fit_var(rows, fit.lags[w])[0]
        np.testing.assert_allclose(in_data_units(fit, w)[0], refit, atol=1e-9)
    assert len(set(fit.lags)) > 1


def test_an_outlier_leaves_no_trace_once_outside_the_window():
    clean = twins.simulate_var(2, 300, 4)
    spoiled = clean.copy()
    spoiled[120, 1] = 1e6
    starts = np.arange(201)
    before, after = (fit_windows(values, starts, 100, 2) for values in (clean, spoiled))
    assert (after.fault == FITTED).all()
    np.testing.assert_array_equal(after.slopes[121:], before.slopes[121:])
    for w in (21, 22, 70, 119, 120):
        twin = twins.fit_var(spoiled[w : w + 100], 2)[1]
        np.testing.assert_allclose(in_data_units(after, w)[1], twin, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("criterion", [None, "bic"])
@pytest.mark.parametrize(
    ("column", "fault", "blamed"),
    [
        (lambda v: np.full(len(v), 0.1), CONSTANT, [3]),
        (lambda v: np.append(np.full(len(v) - 1, 0.1), 5), CONSTANT, [3]),
        (lambda v: 7 - 3 * v[:, 1], COLLINEAR, [1, 3]),
        (lambda v: v[:, 0] + v[:, 2], COLLINEAR, [0, 2, 3]),
        (lambda v: np.roll(v[:, 2], 1), PREDICTABLE, [2, 3]),
        (lambda v: np.arange(len(v)), PREDICTABLE, [3]),
    ],
)
def test_a_singular_window_names_its_series(column, fault, blamed, criterion):
    values = twins.simulate_var(3, 80, 4)
    values[:, 3] = column(values)
    fit = fit_whole(values, 2, criterion)
    assert (fit.fault[0], fit.lags[0]) == (fault, 0)
    assert list(np.flatnonzero(fit.blamed[0])) == blamed


def test_rows_needed_is_exact():
    values = twins.simulate_var(4, rows_needed(3, 2), 3)
    assert fit_whole(values, 2).fault[0] == FITTED
    assert np.linalg.matrix_rank(twins.fit_var(values[1:], 2)[1], tol=1e-10) == 2
