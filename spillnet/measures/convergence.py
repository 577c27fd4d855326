"""Rank-normalised R-hat and effective sample sizes (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).

Draws are (quantity, chain, draw). Each chain is split in two, which gives M chains of N draws. With W
the mean variance within a chain, and B the variance of the chains' means:

    V = W (N - 1) / N + B
    R-hat = sqrt(V / W)
    ESS = M N / (2 Σ_k P_k - 1),    P_k = rho_2k + rho_(2k+1),    rho_t = 1 - (W - autocovariance_t) / V
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtri

from spillnet.measures.sorting import rough_order
from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.numerics.vectors import dot
from spillnet.utils.arrays import Array, Integers

# Most chains' correlations end after a few lags, which are summed directly. Beyond so many, a transform is quicker.
MOST_DIRECT_LAGS = 512
TAIL = 0.05
# The series that stand for a quantity: normal scores, whether a draw is below each tail's limit, and folded scores.
BULK, LOWER, UPPER, FOLDED = range(4)


class Convergence(NamedTuple):
    """Each is (quantity,)."""

    r_hat: Array
    ess_bulk: Array
    ess_tail: Array


def convergence(draws: Array) -> Convergence:
    """R-hat is the worse of the draws' and of their distances from the median. The tails are the outer 5%."""
    quantities, chains, length = draws.shape
    half = length // 2
    count = 2 * chains * half
    split = np.empty((quantities, chains, 2, half))
    split[:, :, 0], split[:, :, 1] = draws[..., :half], draws[..., -half:]
    pooled = split.reshape(quantities, count)
    # A NaN ties with the largest draw, and leaves the median and the tails unknown.
    has_nan = np.isnan(pooled).any(axis=1)
    pooled[has_nan] = np.fmin(pooled[has_nan], np.fmax.reduce(pooled[has_nan], axis=1, keepdims=True, initial=-np.inf))
    order = rough_order(pooled)
    # Φ⁻¹((rank - 3/8) / (count + 1/4)). A rank is a multiple of a half, so one short table serves every quantity.
    by_half_rank = ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))

    centred = np.empty((4, 2 * chains, half))
    within, overall, times = np.empty((3, quantities, 4))
    done = 0
    with np.errstate(invalid="ignore", divide="ignore"):
        while (done := _summarise(pooled, order, by_half_rank, done, centred, within, overall, times)) < quantities:
            times[done, :FOLDED] = _times_by_transform(centred[:FOLDED], within[done, :FOLDED], overall[done, :FOLDED])
            done += 1
        r_hats = np.sqrt(overall / within)
    shortest_time = 1 / np.log10(count)  # Chains that alternate could otherwise claim any size.
    sizes = count / np.maximum(times[:, :FOLDED], shortest_time)
    return Convergence(
        r_hat=np.where(has_nan, np.nan, np.maximum(r_hats[:, BULK], r_hats[:, FOLDED])),
        ess_bulk=sizes[:, BULK],
        ess_tail=np.where(has_nan, np.nan, np.minimum(sizes[:, LOWER], sizes[:, UPPER])),
    )


@kernel
def _summarise(
    pooled: Array,
    order: Integers,
    by_half_rank: Array,
    first: int,
    centred: Array,
    within: Array,
    overall: Array,
    times: Array,
) -> int:
    """Fill in W, V and the correlation times, each (quantity, series), from quantity `first` on.

    It stops at a quantity whose correlations last too long, and returns its position, with its series in `centred`.
    """
    count = pooled.shape[1]
    series = centred.reshape(4, count)
    rising, distances, means = np.empty(count), np.empty(count), np.empty(centred.shape[1])
    ones = np.ones(centred.shape[2])
    outwards = np.empty(count, np.int64)
    for at in range(first, len(pooled)):
        draws, places = pooled[at], order[at]
        _arrange(draws, places, rising)
        _score(rising, places, by_half_rank, series[BULK])
        _fold(rising, places, distances, outwards)
        _score(distances, outwards, by_half_rank, series[FOLDED])
        low, high = _quantile(rising, TAIL), _quantile(rising, 1 - TAIL)
        for k in range(count):
            series[LOWER, k] = draws[k] <= low
            series[UPPER, k] = draws[k] <= high
        for which in range(4):
            within[at, which], overall[at, which] = _centre(centred[which], ones, means)
        for which in range(FOLDED):
            times[at, which] = _correlation_time(centred[which], within[at, which], overall[at, which])
            if times[at, which] == np.inf:
                return at
    return len(pooled)


@inner_kernel
def _arrange(draws: Array, places: Integers, rising: Array) -> None:
    """Put the draws in order. Where `places` has near ties the wrong way round, Shell's sort mends it."""
    count = len(draws)
    in_order = True
    before = -np.inf
    for k in range(count):
        rising[k] = draw = draws[np.uint64(places[k])]
        in_order &= before <= draw
        before = draw
    gap = 0 if in_order else count
    while gap > 1:
        gap = gap // 3 + 1
        for k in range(gap, count):
            draw, place, at = rising[k], places[k], k
            while at >= gap and rising[at - gap] > draw:
                rising[at], places[at] = rising[at - gap], places[at - gap]
                at -= gap
            rising[at], places[at] = draw, place


@inner_kernel
def _quantile(rising: Array, share: float) -> float:
    """Rounded as NumPy's is, since that decides which distances from the median tie."""
    position = share * (len(rising) - 1)
    below = int(position)
    weight = position - below
    gap = rising[below + 1] - rising[below]
    found: float = rising[below] + gap * weight if weight < 0.5 else rising[below + 1] - gap * (1 - weight)
    return found


@inner_kernel
def _score(rising: Array, places: Integers, by_half_rank: Array, scores: Array) -> None:
    """Tied draws, as a rejected proposal leaves, share their mean rank."""
    first = 0
    for last in range(len(rising)):
        if last + 1 == len(rising) or rising[last + 1] != rising[last]:
            score = by_half_rank[first + last]
            scores[places[last]] = score
            while first < last:
                scores[places[first]] = score
                first += 1
            first += 1


@inner_kernel
def _fold(rising: Array, places: Integers, distances: Array, outwards: Integers) -> None:
    """The distances from the median, rising, and their places. The farthest left is always at one of the two ends."""
    median = _quantile(rising, 0.5)
    low, high = 0, len(rising) - 1
    for k in range(len(rising) - 1, -1, -1):
        is_low = int(median - rising[low] > rising[high] - median)
        farthest = high + is_low * (low - high)
        distances[k] = abs(rising[farthest] - median)
        outwards[k] = places[farthest]
        low += is_low
        high -= 1 - is_low


@inner_kernel
def _centre(chains: Array, ones: Array, means: Array) -> tuple[float, float]:
    """Take each chain's mean off it, and return W and V."""
    count, length = chains.shape
    squares = mean = between = 0.0
    for at in range(count):
        chain = chains[at]
        own = dot(chain, ones, length) / length
        for k in range(length):
            chain[k] -= own
        squares += dot(chain, chain, length)
        means[at] = own
        mean += own
    for at in range(count):
        between += (means[at] - mean / count) ** 2
    within = squares / (count * (length - 1))
    return within, within * (length - 1) / length + between / (count - 1)


@inner_kernel
def _correlation_time(centred: Array, within: float, overall: float) -> float:
    """The pairs P_k are made to fall, and count while positive: Geyer's initial monotone sequence.

    It is infinite if they have not ended by `MOST_DIRECT_LAGS`.
    """
    count, length = centred.shape
    if not overall > 0:
        return np.nan
    total = 0.0
    least = np.inf
    for even in range(0, length - 1, 2):
        if even >= MOST_DIRECT_LAGS:
            return np.inf
        pair = 0.0 if even else 1.0
        for lag in range(max(even, 1), even + 2):
            products = 0.0
            for at in range(count):
                products += dot(centred[at], centred[at, lag:], length - lag)
            pair += 1 - (within - products / (count * length)) / overall
        least = min(least, pair)
        if least <= 0:
            break
        total += least
    return 2 * total - 1


def _times_by_transform(centred: Array, within: Array, overall: Array) -> Array:
    """`_correlation_time` of each of (series, chain, draw), over all lags."""
    length = centred.shape[2]
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(centred, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    autocovariances = fft.irfft(power, padded)[:, : length - length % 2] / length
    correlation = 1 - (within[:, None] - autocovariances) / overall[:, None]
    correlation[:, 0] = 1
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1)
    return np.asarray(2 * np.maximum(pairs, 0).sum(axis=1) - 1)
