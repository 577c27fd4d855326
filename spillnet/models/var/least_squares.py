"""Least-squares VARs with an intercept, on many windows.

    y_t = c + A x_t + u_t,    x_t = (y_(t-1), ..., y_(t-p)),    A = (A_1, ..., A_p)

Let L L' be the centred cross-products of z_t = (x_t, y_t) over T rows, with L lower triangular. Then

    A = L_yx L_xx⁻¹,    Σ = L_yy L_yy' / (T - n p - 1)

So one Cholesky factor gives the slopes and the residual covariance. Its leading columns give every
lower order's information criterion, and a pivot near zero shows collinearity.

A window's cross-products come from its own rows alone. So an outlier leaves no trace once it is
outside, and the numbers do not depend on how windows are split into chunks.

Small windows go to `lane_fits`. The kernels here take the large ones, and those that are nearly singular.
"""

import numpy as np

from spillnet.models.estimates import COLLINEAR, CONSTANT, FITTED, PREDICTABLE, VarEstimates
from spillnet.models.var.lane_fits import Spacing, fit_on_lanes, suits_lanes
from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.numerics.linear_algebra import back_substitute, cholesky
from spillnet.numerics.vectors import dot
from spillnet.utils.arrays import Array, Integers, Mask

# A variable is collinear when the earlier ones leave less than this share of its variance.
COLLINEARITY_FLOOR = 1e-11
# A series is blamed when its standardised weight in the collinear relation exceeds this.
BLAME_WEIGHT = 1e-4


def rows_needed(n_series: int, lags: int) -> int:
    """The shortest window, lags included, whose residual covariance can have full rank."""
    regressors = n_series * lags + 1
    return lags + regressors + n_series


def parameter_penalty(criterion: str, rows: int) -> float:
    """The weight of one slope in ln det(covariance) + weight * slopes (Lütkepohl, 2005, 4.3)."""
    numerators = {"aic": 2.0, "bic": np.log(rows), "hq": 2.0 * np.log(np.log(rows))}
    return float(numerators[criterion] / rows)


def fit_windows(
    values: Array,
    starts: Integers,
    window: int,
    lags: int,
    criterion: str | None = None,
    spacing: Spacing | None = None,
) -> VarEstimates:
    """Fit `values[start : start + window]`, of shape (row, series), for each start.

    With a `criterion` (aic, bic or hq), orders 1 to `lags` are compared on the same rows, and the
    best is refitted on the whole window. With their `spacing`, windows share work on the rows that they share.
    """
    return fit_and_certify(values, starts, window, lags, criterion, spacing)[0]


def fit_and_certify(
    values: Array,
    starts: Integers,
    window: int,
    lags: int,
    criterion: str | None = None,
    spacing: Spacing | None = None,
) -> tuple[VarEstimates, Mask]:
    """`fit_windows`, and the windows that `lane_certificate` proves to be stable. Others may be stable too."""
    values = np.require(values, np.float64, ["C", "W"])
    starts = np.require(starts, np.int64, ["C", "W"])
    n = values.shape[1]
    fits = VarEstimates.blank(len(starts), n, lags)
    fits.lags[:] = lags
    if criterion:
        _select_orders(values, starts, window, parameter_penalty(criterion, window - lags), fits.lags)
    done = np.zeros(len(starts), bool)
    certified = np.zeros(len(starts), bool)
    for order in np.unique(fits.lags).tolist():
        if suits_lanes(window, n, order):
            chosen = np.flatnonzero(fits.lags == order)
            done[chosen] = fit_on_lanes(values, starts, chosen, window, order, spacing, fits, certified)
    if not done.all():
        fits.slopes[~done] = fits.covariance[~done] = 0
        _fit_each(values, starts, np.flatnonzero(~done), window, **vars(fits))
    return fits, certified & done


@kernel
def _select_orders(values: Array, starts: Integers, window: int, penalty: float, lags: Integers) -> None:
    """Lower each of `lags` to its window's best order."""
    rows = np.empty((window, values.shape[1]))
    scale = np.empty(values.shape[1])
    for w in range(len(starts)):
        standardise(values[starts[w] : starts[w] + window], rows, scale)
        lags[w] = best_order(correlations(rows, lags[w])[0], lags[w], penalty)


@kernel
def _fit_each(
    values: Array,
    starts: Integers,
    chosen: Integers,
    window: int,
    slopes: Array,
    covariance: Array,
    scale: Array,
    lags: Integers,
    fault: Integers,
    blamed: Mask,
) -> None:
    rows = np.empty((window, values.shape[1]))
    for w in chosen:
        standardise(values[starts[w] : starts[w] + window], rows, scale[w])
        factor, spread = correlations(rows, lags[w])
        failed = cholesky(factor, COLLINEARITY_FLOOR)
        if failed >= 0:
            fault[w] = diagnose(factor, spread, failed, blamed[w])
            lags[w] = 0
        else:
            solve(factor, spread, window - lags[w], slopes[w], covariance[w])


@kernel
def reject_singular(covariance: Array, lags: Integers, fault: Integers, blamed: Mask) -> None:
    """Withdraw another estimator's fits where the residual covariance has no inverse."""
    for w in np.flatnonzero(lags):
        spread = np.sqrt(np.diag(covariance[w]))
        factor = covariance[w] / np.outer(spread, spread)
        failed = cholesky(factor, COLLINEARITY_FLOOR)
        if failed >= 0:
            diagnose(factor, spread, failed, blamed[w])
            fault[w] = COLLINEAR
            lags[w] = 0


@kernel
def standardise(values: Array, rows: Array, scale: Array) -> None:
    """Fill `rows` with each series centred and divided by its range, so that no unit overflows or loses digits."""
    length, n = values.shape
    mean = np.zeros(n)
    low = values[0].copy()
    high = values[0].copy()
    for t in range(length):
        for i in range(n):
            value = values[t, i]
            mean[i] += value
            low[i] = value if value < low[i] else low[i]
            high[i] = value if value > high[i] else high[i]
    inverse = np.empty(n)
    for i in range(n):
        if high[i] > low[i]:
            mean[i] /= length
            scale[i] = high[i] - low[i]
        else:  # A constant becomes exactly zero.
            mean[i] = low[i]
            scale[i] = 1.0
        inverse[i] = 1.0 / scale[i]
    for t in range(length):
        for i in range(n):
            rows[t, i] = (values[t, i] - mean[i]) * inverse[i]


@kernel
def cross_products(rows: Array, lags: int) -> Array:
    """Sums of products of z_t = (y_(t-1), ..., y_(t-lags), y_t), in the lower triangle.

    Blocks whose lags differ by the same gap share all but their first and last rows, so the
    shared rows are multiplied once for each gap.
    """
    length, n = rows.shape
    products = np.zeros(((lags + 1) * n, (lags + 1) * n))
    shared = np.empty((n, n))
    block = np.empty((n, n))
    last = length - lags
    for gap in range(lags + 1):
        np.dot(rows[lags - gap : last - gap].T, rows[lags:last], shared)
        for near in range(lags + 1 - gap):
            _complete_block(rows, lags, near, gap, shared, block)
            _place_block(block, offset(near + gap, lags, n), offset(near, lags, n), products)
    return products


@inner_kernel
def _complete_block(rows: Array, lags: int, near: int, gap: int, shared: Array, block: Array) -> None:
    """block = sum_t y_(t-near-gap) y_(t-near)': the shared rows, and the `lags` rows at its own two ends."""
    length, n = rows.shape
    for i in range(n):
        for j in range(n):
            block[i, j] = shared[i, j]
    for edge in range(lags):
        t = lags - near + edge if edge < near else length - lags + edge - near
        for i in range(n):
            earlier = rows[t - gap, i]
            for j in range(n):
                block[i, j] += earlier * rows[t, j]


@inner_kernel
def _place_block(block: Array, top: int, left: int, products: Array) -> None:
    """A block that belongs above the diagonal goes below it, transposed."""
    n = len(block)
    for i in range(n):
        for j in range(n):
            if top >= left:
                products[top + i, left + j] = block[i, j]
            else:
                products[left + j, top + i] = block[i, j]


@kernel
def offset(lag: int, lags: int, n: int) -> int:
    """Where a lag starts in z_t. The current values come last."""
    position = lag - 1 if lag else lags
    return position * n


@kernel
def means(rows: Array, lags: int) -> Array:
    """The mean of z_t."""
    length, n = rows.shape
    shared = np.zeros(n)
    mean = np.empty((lags + 1) * n)
    for t in range(lags, length - lags):
        for i in range(n):
            shared[i] += rows[t, i]
    for lag in range(lags + 1):
        for i in range(n):
            total = shared[i]
            for t in range(lags - lag, lags):
                total += rows[t, i]
            for t in range(length - lags, length - lag):
                total += rows[t, i]
            mean[offset(lag, lags, n) + i] = total / (length - lags)
    return mean


@kernel
def correlations(rows: Array, lags: int) -> tuple[Array, Array]:
    """The correlations of z_t (lower triangle) and its root sums of squares about the mean.

    A constant variable has a spread of 0 and a row of zeros.
    """
    matrix = cross_products(rows, lags)
    mean = means(rows, lags)
    count = len(rows) - lags
    size = len(mean)
    spread = np.zeros(size)
    inverse = np.zeros(size)
    for i in range(size):
        centred = matrix[i, i] - count * mean[i] * mean[i]
        if centred > COLLINEARITY_FLOOR * matrix[i, i]:
            spread[i] = np.sqrt(centred)
            inverse[i] = 1.0 / spread[i]
        total = count * mean[i]
        shrink = inverse[i]
        for j in range(i + 1):
            matrix[i, j] = (matrix[i, j] - total * mean[j]) * shrink * inverse[j]
    return matrix, spread


@kernel
def best_order(factor: Array, max_lags: int, penalty: float) -> int:
    """The order of the lowest criterion, among those that can be fitted; 1 if none can.

        criterion(p) = ln det S_p + penalty * p * n²

    S_p, the residuals' cross-products at order p, is S_(p-1) less the square of lag p's columns of L_yx.
    factor: the `correlations` at the highest order, which become L.
    """
    n = len(factor) // (max_lags + 1)
    current = max_lags * n
    residual = factor[current:, current:].copy()
    failed = cholesky(factor, COLLINEARITY_FLOOR)
    usable = max_lags if failed < 0 else min(max_lags, failed // n)
    chosen = 1
    best = np.inf
    for order in range(1, usable + 1):
        first = (order - 1) * n
        for i in range(n):
            for j in range(i + 1):
                residual[i, j] -= dot(factor[current + i, first:], factor[current + j, first:], n)
        root = residual.copy()
        if cholesky(root, COLLINEARITY_FLOOR) >= 0:
            break
        criterion = penalty * order * n * n
        for i in range(n):
            criterion += 2.0 * np.log(root[i, i])
        if criterion < best:
            chosen = order
            best = criterion
    return chosen


@kernel
def solve(factor: Array, spread: Array, count: int, slopes: Array, covariance: Array) -> None:
    """Read the slopes and the residual covariance off the Cholesky factor of z_t's correlations."""
    n = len(covariance)
    current = len(factor) - n
    for i in range(n):
        back_substitute(factor, current + i, current, slopes[i])
        for k in range(current):
            slopes[i, k] *= spread[current + i] / spread[k]
        for j in range(i + 1):
            total = dot(factor[current + i, current:], factor[current + j, current:], j + 1)
            total *= spread[current + i] * spread[current + j] / (count - current - 1)
            covariance[i, j] = covariance[j, i] = total


@kernel
def diagnose(factor: Array, spread: Array, failed: int, blamed: Mask) -> int:
    """Name the fault behind the failed pivot, and mark the series involved.

    The failed variable is a mix of earlier ones: COLLINEAR if all are of its own date, else PREDICTABLE.
    """
    n = len(blamed)
    fault = FITTED
    for k in range(len(spread)):
        if spread[k] == 0:
            blamed[k % n] = True
            fault = CONSTANT
    if fault == CONSTANT:
        return fault
    weights = np.empty(failed)
    back_substitute(factor, failed, failed, weights)
    blamed[failed % n] = True
    fault = COLLINEAR
    for k in range(failed):
        if abs(weights[k]) > BLAME_WEIGHT:
            blamed[k % n] = True
            if k // n != failed // n:
                fault = PREDICTABLE
    return fault
