"""Rolling windows that share the work on their common rows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spillnet.models.estimates import CONSTANT, FITTED, VarEstimates
from spillnet.models.var.lane_fits import GROUP, Spacing, fit_on_lanes, group_size
from spillnet.models.var.least_squares import fit_windows, rows_needed
from tests.models.test_least_squares import in_data_units
from tests.support import twins


def rolling(values, window, lags, step=1, first=0, stop=None, criterion=None):
    """As a batch has them: with no row that its windows do not hold."""
    starts = np.arange(0, len(values) - window + 1, step)[first:stop]
    own = values[starts[0] : starts[-1] + window]
    return fit_windows(own, starts - starts[0], window, lags, criterion, Spacing(first, step))


@given(st.integers(0, 10**6), st.integers(1, 9), st.integers(1, 4), st.integers(1, 4), st.integers(0, 30))
def test_every_window_matches_numpy_without_help_from_the_plain_kernel(seed, n, lags, step, first):
    window = rows_needed(n, lags) + 20 + seed % 60
    values = twins.simulate_var(seed, window + 70 * step, n, lags) + 5
    starts = np.arange(71) * step
    fit = VarEstimates.blank(len(starts), n, lags)
    fit.lags[:] = lags
    chosen, certified = np.arange(len(starts)), np.zeros(len(starts), bool)
    assert fit_on_lanes(values, starts, chosen, window, lags, Spacing(first, step), fit, certified).all()
    for w in range(0, len(starts), 3):
        twin = twins.fit_var(values[starts[w] : starts[w] + window], lags)
        for ours, theirs in zip(in_data_units(fit, w), twin, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-10)


@given(st.integers(0, 10**6), st.integers(0, 99), st.integers(1, 70), st.sampled_from([None, "aic"]))
def test_a_windows_bits_depend_on_no_other_window_and_no_other_row(seed, first, count, criterion):
    step = 1 + seed % 3
    values = twins.simulate_var(seed, 60 + 100 * step, 4, 2)
    assert group_size(60, 2, step) == GROUP
    whole = rolling(values, 60, 2, step, criterion=criterion)
    part = rolling(values, 60, 2, step, first, first + count, criterion)
    for name, found in vars(part).items():
        np.testing.assert_array_equal(found, getattr(whole, name)[first : first + count])


@pytest.mark.parametrize("size", [1e3, 1e6, 1e200])
def test_an_outlier_leaves_no_trace_in_its_groups_other_windows(size):
    clean = twins.simulate_var(2, 300, 4)
    spoiled = clean.copy()
    spoiled[123, 1] = size
    before, after = (rolling(values, 100, 2) for values in (clean, spoiled))
    outside = np.r_[:24, 124:201]
    np.testing.assert_array_equal(after.slopes[outside], before.slopes[outside])
    alone = fit_windows(spoiled, np.arange(201), 100, 2)
    np.testing.assert_array_equal(after.fault, alone.fault)
    for w in range(24, 124) if size < 1e100 else ():
        twin = twins.fit_var(spoiled[w : w + 100], 2)[1]
        np.testing.assert_allclose(in_data_units(after, w)[1], twin, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("unit", [1e-300, 1e-158, 1e-100, 1e100, 1e300])
def test_units_change_nothing(unit):
    values = twins.simulate_var(5, 90, 3)
    plain, scaled = (rolling(values * [1, one, 1], 70, 1) for one in (1, unit))
    own_slopes = [np.diagonal(fit.slopes, axis1=1, axis2=2) for fit in (plain, scaled)]
    np.testing.assert_allclose(*own_slopes, atol=1e-12)


def test_a_series_that_moves_only_outside_the_core_is_fitted_where_it_does():
    values = twins.simulate_var(6, 140, 3)
    values[11:115, 2] = 0.1
    fit = rolling(values, 100, 1)
    assert (fit.fault[10:17] == CONSTANT).all()
    assert (fit.fault[:9] == FITTED).all()
    np.testing.assert_allclose(in_data_units(fit, 8)[0], twins.fit_var(values[8:108], 1)[0], atol=1e-9)


def test_a_window_too_large_for_lanes_matches_numpy():
    values = twins.simulate_var(7, 260, 33, 2)
    for ours, theirs in zip(in_data_units(rolling(values, 250, 2), 3), twins.fit_var(values[3:253], 2), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-10)
