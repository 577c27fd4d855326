"""One-lag Granger tests on many windows: a slope's two-sided t test."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtr

from spillnet.arrays import Array, Integers
from spillnet.models.var.least_squares import COLLINEARITY_FLOOR


def granger_tests(values: Array, starts: Integers, window: int, nodes: int, pairwise: bool) -> tuple[Array, Array]:
    """Slopes and p-values, each (window, target, source), with NaN where a regression is singular.

    Besides the source's lag, a regression holds an intercept and the lags of the controls, which
    follow the nodes in `values`; and the target's own lag or, if not `pairwise`, every node's.
    """
    n, rows = values.shape[1], sliding_window_view(values, window, axis=0)[starts]
    joint = np.concatenate([rows[..., :-1], rows[:, :nodes, 1:]], axis=1)
    varies = np.ptp(joint, axis=2, keepdims=True) > 0
    joint = (joint - joint.mean(axis=2, keepdims=True)) * varies
    spread = np.sqrt((joint * joint).sum(axis=2))
    with np.errstate(invalid="ignore", divide="ignore"):
        joint /= spread[..., None]
        products = joint @ joint.mT
        for given in range(nodes if pairwise else 0, n):
            products = _sweep(products, given)
        own = np.diagonal(products, axis1=1, axis2=2)
        if pairwise:
            lag, target, across = own[:, :nodes, None], own[:, n:, None], products[:, n:, :nodes]
            between, with_own = products[:, :nodes, :nodes], np.diagonal(across, axis1=1, axis2=2)[..., None]
            information = _above_floor(own[:, None, :nodes] - between**2 / _above_floor(lag))
            slopes = (across - between * with_own / lag) / information
            unexplained = target - with_own**2 / lag - slopes**2 * information
        else:
            slopes, information, unexplained = products[:, n:, :nodes], -1 / own[:, None, :nodes], own[:, n:, None]
        freedom = window - 2 - (2 + n - nodes if pairwise else n)
        scores = slopes * np.sqrt(information * freedom / _above_floor(unexplained))
        slopes = np.where(np.isnan(scores), np.nan, slopes * spread[:, n:, None] / spread[:, None, :nodes])
    return slopes, 2 * stdtr(freedom, -np.abs(scores))


def _above_floor(shares: Array) -> Array:
    return np.where(shares > COLLINEARITY_FLOOR, shares, np.nan)


def _sweep(products: Array, given: int) -> Array:
    """Regress every variable on one more. Swept rows then hold slopes, and minus the inverse."""
    pivot, column = _above_floor(products[:, given, given, None]), products[:, given]
    swept = products - column[:, :, None] * (column / pivot)[:, None, :]
    swept[:, given] = swept[:, :, given] = column / pivot
    swept[:, given, given] = -1 / pivot[:, 0]
    return np.asarray(swept)
