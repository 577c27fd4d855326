"""Least-squares VARs with exogenous series, on many windows.

They are those of `least_squares`, once the cross-products have lost what the k series of a window's `Exogenous`
explain. The residual covariance is then divided by T - n p - k - 1.
"""

import numpy as np

from spillnet.models.estimates import EXPLAINED, VarEstimates
from spillnet.models.var.exogenous import usable_basis
from spillnet.models.var.least_squares import (
    COLLINEARITY_FLOOR,
    best_order,
    correlations,
    diagnose,
    offset,
    parameter_penalty,
    solve,
    standardise,
)
from spillnet.numerics.compiled import kernel
from spillnet.numerics.linear_algebra import cholesky
from spillnet.utils.arrays import Array, Integers, Mask


def fit_with_exogenous(
    values: Array, exogenous: Array, starts: Integers, window: int, lags: int, criterion: str | None = None
) -> VarEstimates:
    """As `fit_windows`. exogenous: (row, series), on the rows of the values."""
    fits = VarEstimates.blank(len(starts), values.shape[1], lags)
    fits.lags[:] = lags
    _fit_each(
        np.require(values, np.float64, ["C", "W"]),
        np.require(exogenous, np.float64, ["C", "W"]),
        np.require(starts, np.int64, ["C", "W"]),
        window,
        parameter_penalty(criterion, window - lags) if criterion else 0.0,
        **vars(fits),
    )
    return fits


@kernel
def _fit_each(
    values: Array,
    exogenous: Array,
    starts: Integers,
    window: int,
    penalty: float,
    slopes: Array,
    covariance: Array,
    scale: Array,
    lags: Integers,
    fault: Integers,
    blamed: Mask,
) -> None:
    """penalty: 0 keeps the order."""
    n = values.shape[1]
    rows = np.empty((window, n))
    for w in range(len(starts)):
        standardise(values[starts[w] : starts[w] + window], rows, scale[w])
        own = exogenous[starts[w] : starts[w] + window]
        if penalty:
            lags[w] = best_order(_unexplained(rows, lags[w], usable_basis(own, lags[w]))[0], lags[w], penalty)
        basis = usable_basis(own, lags[w])
        factor, spread = _unexplained(rows, lags[w], basis)
        for i in range(len(spread)):
            if spread[i] > 0 and factor[i, i] <= COLLINEARITY_FLOOR:
                blamed[w, i % n] = True
                fault[w] = EXPLAINED
        failed = cholesky(factor, COLLINEARITY_FLOOR)
        if failed < 0:
            solve(factor, spread, window - lags[w] - len(basis), slopes[w], covariance[w])
            continue
        lags[w] = 0
        if fault[w] != EXPLAINED:
            fault[w] = diagnose(factor, spread, failed, blamed[w])


@kernel
def _unexplained(rows: Array, lags: int, basis: Array) -> tuple[Array, Array]:
    """As `correlations`, less the products of the variables' projections on the basis."""
    matrix, spread = correlations(rows, lags)
    n = rows.shape[1]
    for k in range(len(basis)):
        along = np.zeros(len(spread))
        for lag in range(lags + 1):
            first = offset(lag, lags, n)
            for t in range(basis.shape[1]):
                for i in range(n):
                    along[first + i] += basis[k, t] * rows[lags - lag + t, i]
        for i in range(len(spread)):
            along[i] = along[i] / spread[i] if spread[i] > 0 else 0.0
            for j in range(i + 1):
                matrix[i, j] -= along[i] * along[j]
    return matrix, spread
