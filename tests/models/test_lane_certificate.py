"""The proof of stability, against LAPACK's roots and a NumPy twin."""

import numpy as np
import pytest

from spillnet.models.var import lane_certificate
from spillnet.models.var.lane_fits import Spacing
from spillnet.models.var.least_squares import fit_and_certify, rows_needed
from spillnet.models.var.stability import companion
from tests.support import twins


def certified_and_roots(values, window, lags, step=1, criterion=None):
    starts = np.arange(0, len(values) - window + 1, step)
    fit, certified = fit_and_certify(values, starts, window, lags, criterion, Spacing(3, step))
    return certified, np.array([np.abs(np.linalg.eigvals(companion(slopes))).max() for slopes in fit.slopes])


def hard_samples(n, rows):
    """Their windows have roots on both sides of 1: real, negative and complex ones, and those that an outlier makes."""
    shocks = np.random.default_rng(n).standard_t(2, size=(rows, n))
    times = np.arange(rows)[:, None]
    yield np.exp(np.clip(shocks, -12, 12))
    yield shocks.cumsum(axis=0)
    yield shocks.cumsum(axis=0) * (-1) ** times
    yield shocks + 1.03**times * np.sin(times + np.arange(n))


@pytest.mark.parametrize(("n", "lags", "criterion"), [(1, 1, None), (2, 1, None), (3, 2, None), (2, 4, "aic")])
@pytest.mark.parametrize("spare_rows", [1, 40])
def test_no_unstable_window_is_certified(n, lags, criterion, spare_rows):
    window = rows_needed(n, lags) + spare_rows
    found = [certified_and_roots(values, window, lags, criterion=criterion) for values in hard_samples(n, 300)]
    certified, roots = np.concatenate(found, axis=1)
    assert (roots >= 1).sum() > 20
    assert certified.sum() > 100
    assert roots[certified == 1].max() < 1


def test_all_windows_of_a_calm_var_are_certified():
    certified, _ = certified_and_roots(twins.simulate_var(0, 300, 6, 2), 100, 2)
    assert certified.all()


def shortest_sum(rows, lags):
    slopes = twins.fit_var(rows, lags)[0]
    n = rows.shape[1]
    states = np.hstack([rows[lags - 1 - lag : len(rows) - lag] for lag in range(lags)])
    states_before, states_after = (own - own.mean(axis=0) for own in (states[:-1], states[1:]))
    residuals = states_after[:, :n] - states_before @ slopes.T
    inverse = np.linalg.inv(residuals.T @ residuals)
    leap = np.linalg.matrix_power(companion(slopes), lane_certificate.STEPS_BETWEEN_LOOKS)
    state, sums = states_after[-1], []
    for _ in range(lane_certificate.MOST_STEPS // lane_certificate.STEPS_BETWEEN_LOOKS):
        state = leap @ state
        terms = [state[:n], *(slopes[:, k * n :] @ state[n : (lags - k + 1) * n] for k in range(1, lags))]
        sums.append(sum(np.sqrt(term @ inverse @ term) for term in terms))
    return min(sums)


@pytest.mark.parametrize(("lags", "step"), [(1, 2), (3, 1), (3, 5)])
def test_it_certifies_the_windows_that_its_twin_does(lags, step):
    values = np.random.default_rng(lags).normal(size=(40 + 120 * step, 3)).cumsum(axis=0) + 50
    values[:, 0] += 0.05 * np.arange(len(values)) ** 1.5
    certified, _ = certified_and_roots(values, 40, lags, step)
    sums = np.array([shortest_sum(values[w * step : w * step + 40], lags) for w in range(len(certified))])
    assert 0 < certified.sum() < len(certified)
    np.testing.assert_array_equal(certified, sums < lane_certificate.SHORT_ENOUGH)


def test_a_nearly_singular_window_is_left_to_its_root():
    values = twins.simulate_var(1, 120, 3)
    values[:, 2] = values[:, 1] + 1e-4 * values[:, 2]
    certified, roots = certified_and_roots(values, 100, 1)
    assert (roots > 0).all()
    assert not certified.any()
