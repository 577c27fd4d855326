"""Densities of bilateral spillovers, and how far they diverge (Greenwood-Nimmo, Nguyen and Shin, 2017).

Samples are (window, spillover). Densities are (window, point) on an even grid that starts at 0.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy import fft
from scipy.optimize import brentq
from scipy.special import factorial2

from spillnet.arrays import Array, Mask
from spillnet.numerics.compiled import kernel

Kernel = Literal["gaussian", "silverman", "epanechnikov", "botev"]
GRID_POINTS = 1024
PERCENTILES = (1, 5, 10, 25, 75, 90, 95, 99)
# Beyond this many bandwidths a Gaussian is below the rounding error of its peak.
GAUSSIAN_REACH = 9.0
BOTEV_STAGES = 7


class Densities(NamedTuple):
    pdf: Array
    """NaN where the grid holds none of the mass."""
    bandwidth: Array
    widened: Mask
    """Where the bandwidth was raised to what the grid can show."""
    fell_back: Mask
    """Where `botev` found no root."""


def rule_of_thumb(samples: Array, name: Kernel) -> Array:
    count, deviation = samples.shape[1], samples.std(axis=1, ddof=1)
    if name == "silverman":
        return np.asarray(1.06 * deviation * count**-0.2)
    robust = np.median(np.abs(samples - np.median(samples, axis=1, keepdims=True)), axis=1) / 0.6745
    spread = np.where(robust > 0, robust, deviation)
    return np.asarray(spread * (2.345 * count**-0.2 if name == "epanechnikov" else (4 / (3 * count)) ** 0.2))


def estimate(samples: Array, grid: Array, name: Kernel) -> Densities:
    """Eqs. 12 and 13."""
    step, bandwidth = grid[1], rule_of_thumb(samples, name)
    narrowest = step if name == "epanechnikov" else step / 2
    widened, fell_back = bandwidth < narrowest, np.zeros(len(samples), bool)
    bandwidth = np.maximum(bandwidth, narrowest)
    add_up = _epanechnikov_sums if name == "epanechnikov" else _gaussian_sums
    heights = add_up(samples / step, bandwidth / step, len(grid))
    if name == "botev":
        for w, sample in enumerate(samples):
            if (found := diffusion(sample, grid)) is None:
                fell_back[w] = True
            else:
                (heights[w], bandwidth[w]), widened[w] = found, False
    area = heights.sum(axis=1, keepdims=True) * step
    return Densities(heights / np.where(area > 0, area, np.nan), bandwidth, widened, fell_back)


@kernel
def _gaussian_sums(samples: Array, bandwidths: Array, points: int) -> Array:
    """In units of the grid's step. From one point to the next a Gaussian changes by a ratio that
    itself changes by a constant factor, so two products stand in for each exponential."""
    sums = np.zeros((len(samples), points))
    for w in range(len(samples)):
        rate, reach = 0.5 / bandwidths[w] ** 2, GAUSSIAN_REACH * bandwidths[w]
        factor = np.exp(-8 * rate)
        for value in samples[w]:
            first, stop = max(0, int(value - reach)), min(points, int(value + reach) + 2)
            gap = first - value
            # Even and odd points run apart, so that neither waits for the other's product.
            even, even_ratio = np.exp(-rate * gap**2), np.exp(-4 * rate * (gap + 1))
            odd, odd_ratio = np.exp(-rate * (gap + 1) ** 2), np.exp(-4 * rate * (gap + 2))
            own = sums[w, first:stop]
            for pair in range(len(own) // 2):
                own[2 * pair] += even
                own[2 * pair + 1] += odd
                even, even_ratio = even * even_ratio, even_ratio * factor
                odd, odd_ratio = odd * odd_ratio, odd_ratio * factor
            if len(own) % 2:
                own[-1] += even
    return sums


@kernel
def _epanechnikov_sums(samples: Array, bandwidths: Array, points: int) -> Array:
    sums = np.zeros((len(samples), points))
    for w in range(len(samples)):
        reach = bandwidths[w]
        for value in samples[w]:
            for point in range(max(0, int(value - reach)), min(points, int(value + reach) + 1)):
                sums[w, point] += max(0.0, 1 - ((point - value) / reach) ** 2)
    return sums


def diffusion(sample: Array, grid: Array) -> tuple[Array, float] | None:
    """The heights and bandwidth of Botev, Grotowski and Kroese (2010), or None without a root.

    The sample diffuses on the grid's interval, whose ends reflect, for the time t that solves
    their fixed-point equation. In a cosine series, diffusing damps term k by exp(-(k pi)^2 t / 2).
    """
    places = sample[sample <= grid[-1]] / grid[1]
    if len(places) < 2 or np.ptp(places) < 1:
        return None
    below = np.minimum(places.astype(np.int64), len(grid) - 2)
    mass = np.bincount(below, below + 1 - places, len(grid)) + np.bincount(below + 1, places - below, len(grid))
    mass[[0, -1]] *= 2
    terms, count = fft.dct(mass / len(places), type=1), len(places)
    rates = (np.pi * np.arange(len(grid))) ** 2
    weights = terms**2 / 2 * rates ** np.arange(BOTEV_STAGES + 1)[:, None]

    def gap(time: float) -> float:
        roughness = weights[-1] @ np.exp(-np.minimum(rates * time, 600))
        for order in range(BOTEV_STAGES - 1, 1, -1):
            constant = (1 + 0.5 ** (order + 0.5)) / 3 * _ODD_PRODUCTS[order] / np.sqrt(np.pi / 2)
            pilot = (constant / (count * roughness)) ** (2 / (3 + 2 * order))
            roughness = weights[order] @ np.exp(-np.minimum(rates * pilot, 600))
        return float(time - (2 * count * np.sqrt(np.pi) * roughness) ** -0.4)

    low = 1 / len(grid) ** 2
    if gap(low) >= 0:
        return None
    while gap(high := 4 * low) < 0:
        if (low := high) > 0.1:
            return None
    time = brentq(gap, low, high, xtol=1e-6 * low)
    return np.maximum(fft.idct(terms * np.exp(-rates * time / 2), type=1), 0), float(np.sqrt(time) * grid[-1])


_ODD_PRODUCTS = {order: float(factorial2(2 * order - 1)) for order in range(2, BOTEV_STAGES)}


def cumulative(pdf: Array, grid: Array) -> Array:
    return np.asarray(np.cumsum(pdf, axis=-1) * grid[1])


def divergences(pdf: Array, benchmark: Array, grid: Array, floor: float) -> dict[str, Array]:
    """Eqs. 14 and 15, and the largest gap between the two distribution functions."""
    log_ratio = np.log(np.maximum(pdf, floor) / np.maximum(benchmark, floor))
    return {
        "hilbert": np.abs(pdf - benchmark).max(axis=-1) / benchmark.max(),
        "kullback_leibler": (pdf * log_ratio).sum(axis=-1) * grid[1],
        "kolmogorov": np.abs(cumulative(pdf - benchmark, grid)).max(axis=-1),
    }


def wasserstein(samples: Array, benchmark: Array) -> Array:
    """The area between the quantile functions, which are steps of two widths."""
    own, other = samples.shape[1], len(benchmark)
    edges = np.union1d(np.arange(own + 1) * other, np.arange(other + 1) * own)
    gaps = np.abs(np.sort(samples, axis=1)[:, edges[:-1] // other] - np.sort(benchmark)[edges[:-1] // own])
    return np.asarray(np.ascontiguousarray(gaps * np.diff(edges)).sum(axis=1) / (own * other))


def moments(samples: Array) -> dict[str, Array]:
    """Of the values themselves, with divisor n. The kurtosis of a normal is 3."""
    mean = samples.mean(axis=1)
    lowest, median, highest, *others = np.percentile(samples, (0, 50, 100, *PERCENTILES), axis=1)
    centred = samples - mean[:, None]
    variance = (centred * centred).mean(axis=1)
    scaled = centred / np.sqrt(np.where(highest - lowest > 1e-9, variance, np.nan))[:, None]
    squares = scaled * scaled
    return {
        "mean": mean,
        "median": median,
        "asymmetry": mean - median,
        "variance": variance,
        "skewness": (squares * scaled).mean(axis=1),
        "kurtosis": (squares * squares).mean(axis=1),
        "min": lowest,
        **{f"p{percent}": values for percent, values in zip(PERCENTILES, others, strict=True)},
        "max": highest,
    }
