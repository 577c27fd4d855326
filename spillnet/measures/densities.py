"""Densities of bilateral spillovers, and how far they diverge (Greenwood-Nimmo, Nguyen and Shin, 2017).

For a window's spillovers s_1 to s_n, a kernel K and a bandwidth b (eqs. 12 and 13):

    pdf(x) ∝ sum_i K((x - s_i) / b),    scaled to a Riemann sum of 1

Samples are (window, spillover). Densities are (window, point) on an even grid that starts at 0.
"""

from typing import Literal, NamedTuple

import numpy as np

from spillnet.measures.diffusion import diffusion
from spillnet.numerics.compiled import kernel
from spillnet.utils.arrays import Array, Integers, Mask

Kernel = Literal["gaussian", "silverman", "epanechnikov", "botev"]
GRID_POINTS = 1024
PERCENTILES = (1, 5, 10, 25, 75, 90, 95, 99)
# Beyond this many bandwidths a Gaussian is below the rounding error of its peak.
GAUSSIAN_REACH = 9.0
# The median absolute deviation of a standard normal.
NORMAL_MAD = 0.6745
# Values that span less than this have no skewness or kurtosis.
LEAST_RANGE = 1e-9


class Densities(NamedTuple):
    pdf: Array
    """NaN where the grid holds none of the mass."""
    bandwidth: Array
    widened: Mask
    """Where the bandwidth was raised to what the grid can show."""
    fell_back: Mask
    """Where `botev` found no root."""


def rule_of_thumb(samples: Array, name: Kernel) -> Array:
    """(window,): the bandwidth, from the deviation s of n values, or its robust estimate r.

    silverman: 1.06 s n^(-1/5).    epanechnikov: 2.345 r n^(-1/5).    Otherwise: r (4 / 3n)^(1/5).
    """
    count = samples.shape[1]
    deviation = samples.std(axis=1, ddof=1)
    if name == "silverman":
        return np.asarray(1.06 * deviation * count**-0.2)
    robust = np.median(np.abs(samples - np.median(samples, axis=1, keepdims=True)), axis=1) / NORMAL_MAD
    spread = np.where(robust > 0, robust, deviation)
    if name == "epanechnikov":
        return np.asarray(spread * (2.345 * count**-0.2))
    return np.asarray(spread * (4 / (3 * count)) ** 0.2)


def shown_bandwidth(samples: Array, grid: Array, name: Kernel) -> tuple[Array, Mask]:
    """The rule of thumb, raised to what the grid can show; and where it was raised."""
    wanted = rule_of_thumb(samples, name)
    narrowest = grid[1] if name == "epanechnikov" else grid[1] / 2
    return np.maximum(wanted, narrowest), wanted < narrowest


def estimate(samples: Array, grid: Array, name: Kernel) -> Densities:
    """Each window's density. `botev` keeps the Gaussian one where it finds no bandwidth of its own."""
    step = grid[1]
    bandwidth, widened = shown_bandwidth(samples, grid, name)
    add_up = _epanechnikov_sums if name == "epanechnikov" else _gaussian_sums
    heights = add_up(samples / step, bandwidth / step, len(grid))
    fell_back = np.zeros(len(samples), bool)
    if name == "botev":
        for w, sample in enumerate(samples):
            found = diffusion(sample, grid)
            if found is None:
                fell_back[w] = True
            else:
                heights[w], bandwidth[w] = found
                widened[w] = False
    area = heights.sum(axis=1, keepdims=True) * step
    return Densities(heights / np.where(area > 0, area, np.nan), bandwidth, widened, fell_back)


@kernel
def _gaussian_sums(samples: Array, bandwidths: Array, points: int) -> Array:
    """(window, point): K(u) = exp(-u² / 2), with samples and bandwidths in units of the grid's step.

    From one point to the next a Gaussian changes by a ratio that itself changes by a constant
    factor, so two products stand in for each exponential.
    """
    sums = np.zeros((len(samples), points))
    for w in range(len(samples)):
        rate = 0.5 / bandwidths[w] ** 2
        reach = GAUSSIAN_REACH * bandwidths[w]
        factor = np.exp(-8 * rate)
        for value in samples[w]:
            first = max(0, int(value - reach))
            stop = min(points, int(value + reach) + 2)
            gap = first - value
            # Even and odd points run apart, so that neither waits for the other's product.
            even = np.exp(-rate * gap**2)
            even_ratio = np.exp(-4 * rate * (gap + 1))
            odd = np.exp(-rate * (gap + 1) ** 2)
            odd_ratio = np.exp(-4 * rate * (gap + 2))
            own = sums[w, first:stop]
            for pair in range(len(own) // 2):
                own[2 * pair] += even
                own[2 * pair + 1] += odd
                even = even * even_ratio
                even_ratio = even_ratio * factor
                odd = odd * odd_ratio
                odd_ratio = odd_ratio * factor
            if len(own) % 2:
                own[-1] += even
    return sums


@kernel
def _epanechnikov_sums(samples: Array, bandwidths: Array, points: int) -> Array:
    """The same with K(u) = max(0, 1 - u²)."""
    sums = np.zeros((len(samples), points))
    for w in range(len(samples)):
        reach = bandwidths[w]
        for value in samples[w]:
            for point in range(max(0, int(value - reach)), min(points, int(value + reach) + 1)):
                sums[w, point] += max(0.0, 1 - ((point - value) / reach) ** 2)
    return sums


def cumulative(pdf: Array, grid: Array) -> Array:
    return np.asarray(np.cumsum(pdf, axis=-1) * grid[1])


def divergences(pdf: Array, benchmark: Array, grid: Array, floor: float) -> dict[str, Array]:
    """(window,) each: how far a density f lies from the benchmark g, of shape (point,).

    hilbert = max |f - g| / max g                      (eq. 14)
    kullback_leibler = ∫ f ln(f / g)                   (eq. 15), with both floored inside the logarithm
    kolmogorov = max |F - G|                           of the distribution functions
    uniform = max |f - g|
    squared = ∫ (f - g)² / (∫ f² + ∫ g²)               from 0 to 1
    """
    gaps = pdf - benchmark
    uniform = np.abs(gaps).max(axis=-1)
    log_ratio = np.log(np.maximum(pdf, floor) / np.maximum(benchmark, floor))
    return {
        "hilbert": uniform / benchmark.max(),
        "kullback_leibler": (pdf * log_ratio).sum(axis=-1) * grid[1],
        "kolmogorov": np.abs(cumulative(gaps, grid)).max(axis=-1),
        "uniform": uniform,
        "squared": (gaps * gaps).sum(axis=-1) / ((pdf * pdf).sum(axis=-1) + (benchmark * benchmark).sum()),
    }


def histograms(samples: Array, edges: Array) -> tuple[Integers, Array]:
    """(window, bin) each: the counts, and the heights that give them an area of 1. edges: even, and from 0."""
    counts = np.array([np.histogram(sample, edges)[0] for sample in samples], np.int64)
    inside = counts.sum(axis=1, keepdims=True)
    return counts, counts / np.where(inside, inside * edges[1], np.nan)


def wasserstein(samples: Array, benchmark: Array) -> Array:
    """(window,): ∫ |F⁻¹(u) - G⁻¹(u)| du, the area between a sample's quantile function and the benchmark's."""
    own = samples.shape[1]
    other = len(benchmark)
    # Both are step functions. In units of 1 / (own * other), every step is at a whole number.
    edges = np.union1d(np.arange(own + 1) * other, np.arange(other + 1) * own)
    own_quantiles = np.sort(samples, axis=1)[:, edges[:-1] // other]
    other_quantiles = np.sort(benchmark)[edges[:-1] // own]
    areas = np.ascontiguousarray(np.abs(own_quantiles - other_quantiles) * np.diff(edges))
    return np.asarray(areas.sum(axis=1) / (own * other))


def moments(samples: Array) -> dict[str, Array]:
    """Of the values themselves, with divisor n. The kurtosis of a normal is 3."""
    mean = samples.mean(axis=1)
    lowest, median, highest, *others = np.percentile(samples, (0, 50, 100, *PERCENTILES), axis=1)
    centred = samples - mean[:, None]
    variance = (centred * centred).mean(axis=1)
    scaled = centred / np.sqrt(np.where(highest - lowest > LEAST_RANGE, variance, np.nan))[:, None]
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
