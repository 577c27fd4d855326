"""One-lag Granger tests on many windows: a slope's two-sided t test.

    target_t = c + b source_(t-1) + (other lags) + u_t
    t = b sqrt(information * freedom / unexplained)

`information` is the sum of squares that the other regressors leave of the source's lag, `unexplained`
is that of u, and `freedom` is the rows less the regressors. Every pair's come from one matrix of
correlations, from which the regressors that all pairs share are swept out.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr, stdtr

from spillnet.models.var.least_squares import COLLINEARITY_FLOOR
from spillnet.utils.arrays import Array, Integers


class _Fits(NamedTuple):
    """For variables of unit length. Each broadcasts to (window, target, source)."""

    slopes: Array
    information: Array
    unexplained: Array


def granger_tests(values: Array, starts: Integers, window: int, nodes: int, pairwise: bool) -> tuple[Array, Array]:
    """Slopes and p-values, each (window, target, source), with NaN where a regression is singular.

    Besides the source's lag, a regression holds an intercept and the lags of the controls, which
    follow the nodes in `values`; and the target's own lag or, if not `pairwise`, every node's.
    """
    n = values.shape[1]
    with np.errstate(invalid="ignore", divide="ignore"):
        products, spread = _correlations(values, starts, window, nodes)
        if pairwise:
            fits = _fit_pairs(products, n, nodes)
            lagged = 2 + n - nodes
        else:
            fits = _fit_system(products, n, nodes)
            lagged = n
        freedom = (window - 1) - (1 + lagged)
        scores = fits.slopes * np.sqrt(fits.information * freedom / _above_floor(fits.unexplained))
        in_own_units = fits.slopes * spread[:, n:, None] / spread[:, None, :nodes]
    return np.where(np.isnan(scores), np.nan, in_own_units), 2 * stdtr(freedom, -np.abs(scores))


def robust_p_values(values: Array, starts: Integers, window: int, nodes: int, pairwise: bool) -> Array:
    """(window, target, source): the same tests, valid too where large shocks follow large values.

        z = sum_t x_t e_t / sqrt(sum_t x_t² e_t²)

    x and e are what the other regressors leave of the source's lag and of the target. Each pair's are mixes of
    rows of `left` and `right`, so matrix products give all the sums.
    """
    joint, _ = _unit_rows(values, starts, window, nodes)
    n = values.shape[1]
    lags = joint[:, :n]
    targets = joint[:, n:]
    if pairwise:
        controls = lags[:, nodes:]
        left, targets = (rows - rows @ np.linalg.pinv(controls) @ controls for rows in (lags[:, :nodes], targets))
        squares = np.maximum((left**2).sum(axis=-1, keepdims=True), COLLINEARITY_FLOOR)
        right = targets - (targets * left).sum(axis=-1, keepdims=True) / squares * left
        # x = the source's lag - own * the target's lag.
        own = left @ left.mT / squares
        sums = right @ left.mT
        mixed = (right**2 * left) @ left.mT
        variances = right**2 @ (left**2).mT - 2 * own * mixed + own**2 * np.diagonal(mixed, axis1=1, axis2=2)[..., None]
    else:
        duals = np.linalg.pinv(lags).mT
        slopes = targets @ duals.mT
        right = targets - slopes @ lags
        left = duals[:, :nodes] / np.maximum((duals[:, :nodes] ** 2).sum(axis=-1, keepdims=True), COLLINEARITY_FLOOR)
        # e = the full regression's residual + slope * x.
        slopes = slopes[..., :nodes]
        sums = slopes * (left**2).sum(axis=-1)[:, None]
        variances = (
            right**2 @ (left**2).mT + 2 * slopes * (right @ (left**3).mT) + slopes**2 * (left**4).sum(axis=-1)[:, None]
        )
    return np.asarray(2 * ndtr(-np.abs(sums) / np.sqrt(np.where(variances > 0, variances, np.inf))))


def _correlations(values: Array, starts: Integers, window: int, nodes: int) -> tuple[Array, Array]:
    """(window, variable, variable), and each root sum of squares. The n lags come first, then the targets."""
    joint, spread = _unit_rows(values, starts, window, nodes)
    joint[spread == 0] = np.nan
    return joint @ joint.mT, spread


def _unit_rows(values: Array, starts: Integers, window: int, nodes: int) -> tuple[Array, Array]:
    """(window, variable, row): each variable centred and of length 1, or 0 if it is constant; and its length before."""
    rows = sliding_window_view(values, window, axis=0)[starts]
    joint = np.concatenate([rows[..., :-1], rows[:, :nodes, 1:]], axis=1)
    constant = np.ptp(joint, axis=2) == 0
    joint = joint - joint.mean(axis=2, keepdims=True)
    joint[constant] = 0.0  # Rounding in the mean would pass for variation.
    spread = np.sqrt((joint * joint).sum(axis=2))
    joint /= np.where(spread > 0, spread, 1)[..., None]
    return joint, spread


def _fit_pairs(products: Array, n: int, nodes: int) -> _Fits:
    """Sweep out the controls. Then take each target's own lag out of the target and of the source."""
    for control in range(nodes, n):
        products = _sweep(products, control)
    squares = np.diagonal(products, axis1=1, axis2=2)
    own_lag = squares[:, :nodes, None]
    source = squares[:, None, :nodes]
    target = squares[:, n:, None]
    own_lag_by_source = products[:, :nodes, :nodes]
    target_by_source = products[:, n:, :nodes]
    target_by_own_lag = np.diagonal(target_by_source, axis1=1, axis2=2)[..., None]

    information = _above_floor(source - own_lag_by_source**2 / _above_floor(own_lag))
    slopes = (target_by_source - own_lag_by_source * target_by_own_lag / own_lag) / information
    unexplained = target - target_by_own_lag**2 / own_lag - slopes**2 * information
    return _Fits(slopes, information, unexplained)


def _fit_system(products: Array, n: int, nodes: int) -> _Fits:
    for lag in range(n):
        products = _sweep(products, lag)
    diagonal = np.diagonal(products, axis1=1, axis2=2)
    return _Fits(products[:, n:, :nodes], -1 / diagonal[:, None, :nodes], diagonal[:, n:, None])


def _above_floor(shares: Array) -> Array:
    return np.where(shares > COLLINEARITY_FLOOR, shares, np.nan)


def _sweep(products: Array, given: int) -> Array:
    """Regress every variable on one more. Swept rows then hold slopes, and minus the inverse."""
    pivot = _above_floor(products[:, given, given, None])
    column = products[:, given]
    swept = products - column[:, :, None] * (column / pivot)[:, None, :]
    swept[:, given] = swept[:, :, given] = column / pivot
    swept[:, given, given] = -1 / pivot[:, 0]
    return np.asarray(swept)
