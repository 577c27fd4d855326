"""Connectedness along a path of quantiles (Ando, Bai, Lu and Vojtech, 2024, sections 3.3 and 3.4)."""

from collections.abc import Callable

import numpy as np

from spillnet.arrays import Array


def scenario_shares(
    slopes_at: Callable[[int], Array], covariances: Array, horizon: int, nodes: int
) -> tuple[Array, Array]:
    """The point estimate (shock, target, source), and each draw's shares (draw, shock, ...).

    slopes_at(s): (draw, n, n * lags), the VAR of step s + 1. covariances: (draw, shock, n, n).
    Phi_k is the top left block of the companions of steps H, H - 1, ..., H - k + 1, multiplied in
    that order. The point estimate averages Phi_k Omega over draws before it squares.
    """
    draws, _, n, _ = covariances.shape
    impacts = covariances[..., :nodes]
    variances = np.diagonal(covariances, axis1=2, axis2=3)[:, :, None, :nodes]
    product = np.tile(np.eye(nodes, slopes_at(0).shape[2]), (draws, 1, 1))
    of_means = np.zeros((covariances.shape[1], nodes, nodes))
    of_draws = np.zeros((draws, *of_means.shape))
    for k in range(horizon):
        if k:
            shifted = product[:, :, :n] @ slopes_at(horizon - k)
            shifted[:, :, :-n] += product[:, :, n:]
            product = shifted
        responses = product[:, None, :, :n] @ impacts
        of_means += responses.mean(axis=0) ** 2
        of_draws += responses**2
    return _by_row(of_means / variances.mean(axis=0)), _by_row(of_draws / variances)


def _by_row(squares: Array) -> Array:
    return np.asarray(100 * squares / squares.sum(axis=-1, keepdims=True))


def rotated_factors(common: Array, rank: int) -> tuple[Array, Array]:
    """Factors (date, factor) and loadings (series, factor) of `common` (series, date), as in eq. 9:
    F'F / T is the identity, and L'L is diagonal and falling. Each factor's loadings add up positive."""
    left, sizes, right = np.linalg.svd(common, full_matrices=False)
    signs, root = np.where(left[:, :rank].sum(axis=0) < 0, -1, 1), np.sqrt(common.shape[1])
    return right[:rank].T * signs * root, left[:, :rank] * sizes[:rank] * signs / root


def count_effective(loadings: Array, common_covariance: Array) -> int:
    """Factors whose posterior mean holds over half their variance. A spare one's draws cancel."""
    size = (loadings**2).sum(axis=0)
    return int((2 * size**2 > np.einsum("ik,ij,jk->k", loadings, common_covariance, loadings)).sum())
