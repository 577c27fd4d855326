"""The diffusion estimator of a density (Botev, Grotowski and Kroese, 2010).

The sample diffuses on the grid's interval, scaled to [0, 1], whose ends reflect. In a cosine series,
a time t damps term k by exp(-(kπ)² t / 2), and acts as a Gaussian kernel of bandwidth sqrt(t).
For n values the time solves

    t = (2 n sqrt(π) R_2)^(-2/5)

where the roughness R_s is the integral of the squared derivative of order s. Each R_s is estimated
at a pilot time that follows from R_(s+1), and the highest at t itself.
"""

import numpy as np
import scipy
from scipy import fft
from scipy.special import factorial2

from spillnet.utils.arrays import Array

HIGHEST_ORDER = 7
LONGEST_TIME = 0.1
# Beyond this, exp(-x) nears the subnormal numbers, which are slow.
LARGEST_EXPONENT = 600
_PILOT_CONSTANTS = {
    order: (1 + 0.5 ** (order + 0.5)) / 3 * float(factorial2(2 * order - 1)) / np.sqrt(np.pi / 2)
    for order in range(2, HIGHEST_ORDER)
}


def diffusion(sample: Array, grid: Array) -> tuple[Array, float] | None:
    """The heights (point,) and the bandwidth, or None where the equation has no root."""
    places = sample[sample <= grid[-1]] / grid[1]
    if len(places) < 2 or np.ptp(places) < 1:
        return None
    terms = fft.dct(_binned(places, len(grid)), type=1)
    rates = (np.pi * np.arange(len(grid))) ** 2
    time = _diffusion_time(terms, rates, len(places))
    if time is None:
        return None
    heights = fft.idct(terms * np.exp(-rates * time / 2), type=1)
    return np.maximum(heights, 0), float(np.sqrt(time) * grid[-1])


def _binned(places: Array, points: int) -> Array:
    """Each value's mass, shared between the two points around it."""
    below = np.minimum(places.astype(np.int64), points - 2)
    mass = np.bincount(below, below + 1 - places, points) + np.bincount(below + 1, places - below, points)
    mass[[0, -1]] *= 2  # The ends have half a cell each.
    return np.asarray(mass / len(places))


def _diffusion_time(terms: Array, rates: Array, count: int) -> float | None:
    """The first root, searched upwards from a bandwidth of one step of the grid."""
    weights = terms**2 / 2 * rates ** np.arange(HIGHEST_ORDER + 1)[:, None]

    def roughness_at(order: int, time: float) -> np.float64:
        return np.float64(weights[order] @ np.exp(-np.minimum(rates * time, LARGEST_EXPONENT)))

    def gap(time: float) -> float:
        roughness = roughness_at(HIGHEST_ORDER, time)
        for order in range(HIGHEST_ORDER - 1, 1, -1):
            pilot = (_PILOT_CONSTANTS[order] / (count * roughness)) ** (2 / (3 + 2 * order))
            roughness = roughness_at(order, pilot)
        return float(time - (2 * count * np.sqrt(np.pi) * roughness) ** -0.4)

    low = 1 / len(terms) ** 2
    if gap(low) >= 0:
        return None
    while gap(4 * low) < 0:
        low *= 4
        if low > LONGEST_TIME:
            return None
    return float(scipy.optimize.brentq(gap, low, 4 * low, xtol=1e-6 * low))
