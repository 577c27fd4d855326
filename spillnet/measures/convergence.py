"""Rank-normalised R-hat and effective sample sizes (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).

Draws are (quantity, chain, draw). Each chain is split in two, which gives M chains of N draws. With W
the mean variance within a chain, and B the variance of the chains' means:

    V = W (N - 1) / N + B
    R-hat = sqrt(V / W)
    ESS = M N / (2 Σ_k P_k - 1),    P_k = rho_2k + rho_(2k+1),    rho_t = 1 - (W - autocovariance_t) / V

All quantities are done at once, which is several times faster than ArviZ.
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import fft
from scipy.special import ndtri

from spillnet.utils.arrays import Array, Integers


class Convergence(NamedTuple):
    """Each is (quantity,)."""

    r_hat: Array
    ess_bulk: Array
    ess_tail: Array


def convergence(draws: Array) -> Convergence:
    """R-hat is the worse of the draws' and of their distances from the median. The tails are the outer 5%."""
    half = draws.shape[2] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    low, median, high = np.quantile(split.reshape(len(split), -1), [0.05, 0.5, 0.95], axis=1)[..., None, None]
    bulk = _normal_scores(split)
    with np.errstate(invalid="ignore", divide="ignore"):
        folded = _normal_scores(np.abs(split - median))
        lower_tail = _effective_size((split <= low).astype(np.float64))
        upper_tail = _effective_size((split <= high).astype(np.float64))
        return Convergence(
            r_hat=np.maximum(_r_hat(bulk), _r_hat(folded)),
            ess_bulk=_effective_size(bulk),
            ess_tail=np.minimum(lower_tail, upper_tail),
        )


def _normal_scores(draws: Array) -> Array:
    """Φ⁻¹((rank - 3/8) / (count + 1/4)). Tied draws, as a rejected proposal leaves, share their mean rank."""
    pooled = draws.reshape(len(draws), -1)
    count = pooled.shape[1]
    # A rank is a multiple of a half, so one short table serves every quantity.
    by_half_rank = ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))

    # `rankdata` sorts slowly, so it gets only the quantities with ties, and gets them sorted.
    order = np.argsort(pooled, axis=1)
    rising = np.take_along_axis(pooled, order, axis=1)
    has_ties = ~(np.diff(rising, axis=1) > 0).all(axis=1)
    rising_scores = np.tile(by_half_rank[::2], (len(pooled), 1))
    rising_scores[has_ties] = by_half_rank[_half_ranks(rising[has_ties])]

    scores = np.empty(pooled.shape)
    np.put_along_axis(scores, order, rising_scores, axis=1)
    return scores.reshape(draws.shape)


def _half_ranks(draws: Array) -> Integers:
    """0 for rank 1, 1 for rank 1.5, and so on, along each row. A NaN ties with the largest draw."""
    largest = np.fmax.reduce(draws, axis=1, keepdims=True, initial=-np.inf)
    ranks = scipy.stats.rankdata(np.fmin(draws, largest), axis=1)
    return np.asarray(2 * ranks - 2, np.int64)


def _variances(draws: Array) -> tuple[Array, Array]:
    """W and V."""
    length = draws.shape[2]
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    between = draws.mean(axis=2).var(axis=1, ddof=1)
    return within, within * (length - 1) / length + between


def _r_hat(draws: Array) -> Array:
    within, overall = _variances(draws)
    return np.asarray(np.sqrt(overall / within))


def _autocovariances(draws: Array) -> Array:
    """(quantity, lag): the mean over chains, for an even number of lags from 0."""
    length = draws.shape[2]
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - draws.mean(axis=2, keepdims=True), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    return np.asarray(fft.irfft(power, padded)[:, : length - length % 2] / length)


def _effective_size(draws: Array) -> Array:
    """The pairs P_k are made to fall, and count while positive: Geyer's initial monotone sequence."""
    count = draws.shape[1] * draws.shape[2]
    within, overall = _variances(draws)
    correlation = 1 - (within[:, None] - _autocovariances(draws)) / overall[:, None]
    correlation[:, 0] = 1
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1)
    correlation_time = 2 * np.maximum(pairs, 0).sum(axis=1) - 1
    shortest_time = 1 / np.log10(count)  # Chains that alternate could otherwise claim any size.
    return np.asarray(count / np.maximum(correlation_time, shortest_time))
