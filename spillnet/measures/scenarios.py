"""Connectedness along a path of quantiles (Ando, Bai, Lu and Vojtech, 2024, sections 3.3 and 3.4).

A scenario gives each step s = 1 to H its own VAR, with the companion matrix C_s. For shocks of
covariance Ω, and over k = 0 to H - 1:

    Φ_0 = I,    Φ_k = the top left block of C_H C_(H-1) ... C_(H-k+1)
    share[i, j] ∝ sum_k (Φ_k Ω)[i, j]² / Ω[j, j]
"""

from collections.abc import Callable

import numpy as np

from spillnet.measures.steady_scenarios import steady_squares, suits_lanes
from spillnet.utils.arrays import Array


def scenario_shares(
    slopes_at: Callable[[int], Array], covariances: Array, horizon: int, nodes: int
) -> tuple[Array, Array]:
    """The point estimate (shock, target, source), and each draw's shares (draw, shock, ...).

    slopes_at(s): (draw, n, n * lags), the VAR of step s + 1. covariances: (draw, shock, n, n).
    The point estimate averages Φ_k Ω and Ω over the draws before it squares.
    It is quicker if `slopes_at` returns the same object for every step.
    """
    first = slopes_at(0)
    if suits_lanes(first, horizon) and all(slopes_at(step) is first for step in range(1, horizon)):
        of_means, of_draws = steady_squares(first, covariances, horizon, nodes)
    else:
        of_means, of_draws = _squares_along(slopes_at, first.shape[2], covariances, horizon, nodes)
    variances = np.diagonal(covariances, axis1=2, axis2=3)[:, :, None, :nodes].copy()
    return _as_shares(of_means, variances.mean(axis=0)), _as_shares(of_draws, variances)


def _squares_along(
    slopes_at: Callable[[int], Array], regressors: int, covariances: Array, horizon: int, nodes: int
) -> tuple[Array, Array]:
    """As `steady_squares`, for any path."""
    draws, shocks, n, _ = covariances.shape
    # All shocks side by side, so that a draw's responses are one product: (draw, n, shock and node).
    impacts = np.moveaxis(covariances[..., :nodes], 1, 2).reshape(draws, n, shocks * nodes)
    # The nodes' rows of the product of companions: (draw, node, n * lags).
    product = np.tile(np.eye(nodes, regressors), (draws, 1, 1))
    of_means = np.zeros((nodes, shocks * nodes))
    of_draws = np.zeros((draws, *of_means.shape))
    responses = np.empty_like(of_draws)
    for k in range(horizon):
        if k:
            product = _times_companion(product, slopes_at(horizon - k))
        np.matmul(product[:, :, :n], impacts, out=responses)
        of_means += responses.mean(axis=0) ** 2
        of_draws += np.square(responses, out=responses)
    of_means, of_draws = (
        np.ascontiguousarray(np.swapaxes(squares.reshape(*squares.shape[:-1], shocks, nodes), -2, -3))
        for squares in (of_means, of_draws)
    )
    return of_means, of_draws


def _times_companion(rows: Array, slopes: Array) -> Array:
    """Below its slopes a companion matrix is a shifted identity, so it need not be formed."""
    n = slopes.shape[1]
    product = rows[:, :, :n] @ slopes
    product[:, :, :-n] += rows[:, :, n:]
    return product


def _as_shares(squares: Array, variances: Array) -> Array:
    """In place."""
    squares /= variances
    squares /= np.einsum("...s->...", squares)[..., None]
    squares *= 100
    return squares


def rotated_factors(common: Array, rank: int) -> tuple[Array, Array]:
    """Factors F (date, factor) and loadings L (series, factor) of `common` = L F' (series, date).

    As in eq. 9, F'F / T is the identity, and L'L is diagonal and falling. Each factor's loadings add up positive.
    """
    left, sizes, right = np.linalg.svd(common, full_matrices=False)
    signs = np.where(left[:, :rank].sum(axis=0) < 0, -1, 1)
    root = np.sqrt(common.shape[1])
    factors = right[:rank].T * signs * root
    loadings = left[:, :rank] * sizes[:rank] * signs / root
    return factors, loadings


def count_effective(loadings: Array, common_covariance: Array) -> int:
    """Factors whose posterior mean holds over half their variance. A spare one's draws cancel.

    For a factor's loadings l, the mean holds l'l, and the draws hold l' Ω l / l'l in that direction.
    """
    of_mean = (loadings**2).sum(axis=0)
    weighted_of_draws = np.einsum("ik,ij,jk->k", loadings, common_covariance, loadings)
    return int(np.count_nonzero(2 * of_mean**2 > weighted_of_draws))


def net_of_noise(point: Array, draws: Array, unlinked: Array, level: float) -> Array:
    """Draws (statistic, draw), moved to lie about the truth. The first statistic is the total.

    unlinked: draws that are as scattered, about no links at all. Their mean is the floor.

    Noise adds the floor to a true total of zero. To one as high as the point it adds what it adds to the draws, the
    lift, which is less. With a straight line between the two, the truth is a share w of the point:

        point = w point + (1 - w) floor + w lift

    A total that noise alone reaches often enough then keeps zero in its band.
    """
    total = point[0]
    lift = draws.mean(axis=1) - point
    floor = unlinked.mean(axis=1)
    excess = total - floor[0]
    if excess > 0:
        share = excess / (excess + max(lift[0], 0))
        bias = (1 - share) * floor + share * lift
    else:
        bias = floor * total / floor[0] if floor[0] > 0 else 0
    moved = draws - (lift + bias)[:, None]
    tail = (1 - level) / 2
    if total <= np.quantile(unlinked[0], 1 - tail):
        moved[0] -= max(0, np.quantile(moved[0], tail, method="higher"))
    moved[0] = np.maximum(moved[0], 0)
    return np.asarray(moved)
