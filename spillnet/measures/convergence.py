"""Rank-normalised R-hat and effective sample sizes (Vehtari, Gelman, Simpson, Carpenter and
Bürkner, 2021). Draws are (quantity, chain, draw)."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtri

from spillnet.arrays import Array


class Convergence(NamedTuple):
    """Each is (quantity,)."""

    r_hat: Array
    ess_bulk: Array
    ess_tail: Array


def convergence(draws: Array) -> Convergence:
    half = draws.shape[2] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    low, median, high = np.quantile(split.reshape(len(split), -1), [0.05, 0.5, 0.95], axis=1)[..., None, None]
    bulk = _normal_scores(split)
    with np.errstate(invalid="ignore", divide="ignore"):
        return Convergence(
            r_hat=np.maximum(_r_hat(bulk), _r_hat(_normal_scores(np.abs(split - median)))),
            ess_bulk=_effective_size(bulk),
            ess_tail=np.minimum(*(_effective_size(1.0 * (split <= cut)) for cut in (low, high))),
        )


def _normal_scores(draws: Array) -> Array:
    """Tied draws, as a rejected proposal leaves, share the score of their mean rank."""
    flat = draws.reshape(len(draws), -1)
    size, order = flat.shape[1], np.argsort(flat, axis=1)
    rises, places = np.diff(np.take_along_axis(flat, order, axis=1), axis=1) > 0, np.arange(1, size)
    first = np.maximum.accumulate(np.pad(rises * places, ((0, 0), (1, 0))), axis=1)
    ends = np.pad(np.where(rises, places - 1, size - 1), ((0, 0), (0, 1)), constant_values=size - 1)
    last = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
    by_twice_the_rank = ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, by_twice_the_rank[first + last], axis=1)
    return scores.reshape(draws.shape)


def _variances(draws: Array) -> tuple[Array, Array]:
    """Within the chains, and of the target."""
    length, within = draws.shape[2], draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (length - 1) / length + draws.mean(axis=2).var(axis=1, ddof=1)


def _r_hat(draws: Array) -> Array:
    within, overall = _variances(draws)
    return np.asarray(np.sqrt(overall / within))


def _effective_size(draws: Array) -> Array:
    """With Geyer's initial monotone sequence of pairs of autocorrelations."""
    _, chains, length = draws.shape
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - draws.mean(axis=2, keepdims=True), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    autocovariance = fft.irfft(power, padded)[:, : length - length % 2] / length
    within, overall = _variances(draws)
    correlation = 1 - (within[:, None] - autocovariance) / overall[:, None]
    correlation[:, 0] = 1
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1)
    time = 2 * np.maximum(pairs, 0).sum(axis=1) - 1
    return np.asarray(chains * length / np.maximum(time, 1 / np.log10(chains * length)))
