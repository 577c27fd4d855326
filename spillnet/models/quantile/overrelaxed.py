"""The posterior of `equations`, with each series' chain in a lane of its own, and overrelaxed.

Given the mixture, the weights b are N(m, P⁻¹). A plain Gibbs step draws them afresh. The mixture was drawn to suit
the old b, so m lies near that, and the chain creeps. Adler's (1981) step goes to the far side of m:

    b ← m + a (b - m) + sqrt(1 - a²) P^(-1/2) z,    z standard normal, -1 < a < 0

That leaves N(m, P⁻¹) as it is, and so the posterior, and it moves nearly twice as far.
"""

from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spillnet.models.quantile.equations import LOADING_PRECISION, Equations
from spillnet.models.quantile.factors import SMALLEST_MIXTURE
from spillnet.models.quantile.lane_sums import TILE, Scratch, sum_over_dates
from spillnet.numerics import lockstep
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.elementary import at_least, sqrt
from spillnet.numerics.fused import multiply_add
from spillnet.numerics.lockstep import WIDTH, folded, lockstep_kernel, where
from spillnet.numerics.streams import Random, fill_normals, first_words, uniform
from spillnet.utils.arrays import Array

# a. At -1, a weight that the data say nothing about would only change its sign.
OVERRELAXATION = -0.9
# As a share of its diagonal entry. Anything less is rounding.
SMALLEST_PIVOT = 1e-15

Words = NDArray[np.uint64]


class _Lanes(NamedTuple):
    """What differs between the equations of one set. Weights are those of the padded lags, and then of `own`."""

    own: Array
    """(column, date): the intercept and the proxies, padded with zeros."""
    target: Array
    scale: Any
    """An array of lanes, which the kernel sees as one number."""


def first_streams(series: int, random: np.random.Generator) -> Words:
    """(series, ...): the random streams of one chain's equations."""
    return np.array([first_words(random, random) for _ in range(series)])


class Chains:
    """Several chains of one model. An equation's draws do not depend on which others run beside it."""

    def __init__(self, model: Equations, count: int) -> None:
        n, rank, dates = model.proxies.shape
        slopes = len(model.regressors) - 1
        first_own = _padded(slopes)
        self._quantile = model.quantile
        self._lagged = np.zeros((first_own, dates))
        self._lagged[:slopes] = model.regressors[1:]
        self._places = np.r_[first_own, :slopes, first_own + 1 : first_own + 1 + rank]
        # The padding's weights are drawn too, from a prior of their own, and multiply zeros.
        self._prior = np.ones(first_own + 1 + rank)
        self._prior[self._places] = [model.weight_precision] * (1 + slopes) + [LOADING_PRECISION] * rank

        own = np.zeros((n, _padded(1 + rank), dates))
        own[:, 0] = model.regressors[0]
        own[:, 1 : 1 + rank] = model.proxies
        series = np.tile(np.arange(n), count)
        self._sets = [
            _Lanes(*(_in_lanes(array[series[first : first + WIDTH]]) for array in (own, model.targets, model.scales)))
            for first in range(0, len(series), WIDTH)
        ]
        self._size = size = first_own + own.shape[1]
        shapes = (dates,), (dates,), (TILE, dates), (size, size), (size,), (len(self._prior),)
        self._scratch = Scratch(*(lockstep.zeros(*shape, WIDTH) for shape in shapes))

    @property
    def sweep_products(self) -> int:
        """About how many multiplications of lanes a sweep takes."""
        return len(self._sets) * self._lagged.shape[1] * self._size**2

    def advance(self, weights: Array, streams: Words, kept: NDArray[np.bool_]) -> Array:
        """Make a sweep for each of `kept`, and return the draws (chain, draw, series, weight) of the true ones.

        weights (chain, series, weight) and streams (chain, series, ...) move on in place.
        """
        chains, n, _ = weights.shape
        count = int(np.count_nonzero(kept))
        draws = np.empty((chains, count, n, len(self._places)))
        set_draws = lockstep.zeros(count, self._size, WIDTH)
        for position, lanes in enumerate(self._sets):
            chain, series = np.divmod(np.arange(position * WIDTH, min((position + 1) * WIDTH, chains * n)), n)
            used = len(chain)
            state = lockstep.zeros(self._size, WIDTH)
            state[self._places] = _in_lanes(weights[chain, series])
            random = _in_lanes(streams[chain, series])
            _sweep(self._lagged, self._prior, self._quantile, kept, lanes, self._scratch, state, set_draws, random)
            weights[chain, series] = state[self._places, :used].T
            streams[chain, series] = np.moveaxis(random[..., :used], -1, 0)
            draws[chain, :, series] = set_draws[:, self._places, :used].transpose(2, 0, 1)
        return draws


def _padded(columns: int) -> int:
    return TILE * ceil(columns / TILE)


def _in_lanes(problems: NDArray[np.generic]) -> Array:
    return lockstep.side_by_side(list(problems), WIDTH)


@lockstep_kernel
def _sweep(
    lagged: Array,
    prior: Array,
    quantile: float,
    kept: NDArray[np.bool_],
    all_lanes: _Lanes,
    all_scratch: Scratch,
    all_weights: Array,
    all_draws: Array,
    streams: Random,
) -> None:
    lanes, scratch, weights, draws, random = folded((all_lanes, all_scratch, all_weights, all_draws, streams), streams)
    first_own = len(lagged)
    residuals = scratch.weighted
    count = 0
    for is_kept in kept:
        _subtract_fit(residuals, lanes.target, lagged, weights, 0)
        _subtract_fit(residuals, residuals, lanes.own, weights, first_own)
        _draw_mixture(lanes, scratch, quantile, random)
        sum_over_dates(lagged, lanes.own, len(prior), scratch)
        _factorise(scratch.products, prior)
        _draw_weights(scratch, weights, random)
        if is_kept:
            for j in range(len(weights)):
                draws[count, j] = weights[j]
            count += 1


@inner_kernel
def _subtract_fit(residuals: Array, target: Array, columns: Array, weights: Array, first: int) -> None:
    for k in range(0, len(columns), TILE):
        a, b, c, d = weights[first + k], weights[first + k + 1], weights[first + k + 2], weights[first + k + 3]
        w, x, y, z = columns[k], columns[k + 1], columns[k + 2], columns[k + 3]
        for t in range(len(residuals)):
            residuals[t] = target[t] - (multiply_add(a, w[t], b * x[t]) + multiply_add(c, y[t], d * z[t]))
        target = residuals


@inner_kernel
def _draw_mixture(lanes: _Lanes, scratch: Scratch, quantile: float, random: Random) -> None:
    """As `factors.draw_mixture`, from the residuals in `weighted`. v itself cancels, which saves a division."""
    precision, weighted = scratch.precision, scratch.weighted
    spread = quantile * (1 - quantile)
    unit = lanes.scale * spread
    precision_times_v = spread / (2 * lanes.scale)
    offset = (1 - 2 * quantile) / (2 * lanes.scale)
    largest = precision_times_v / (SMALLEST_MIXTURE * unit)
    fill_normals(random, precision)
    for t in range(len(precision)):
        centre = spread * abs(weighted[t])
        half = unit * precision[t] * precision[t]
        precision[t] = centre + half + sqrt(half * (half + 2 * centre))
        weighted[t] = centre
    for t in range(len(precision)):
        larger, centre = precision[t], weighted[t]
        takes_smaller = uniform(random, True) * (larger + centre) > larger
        found = precision_times_v * where(takes_smaller, larger, 1.0) / where(takes_smaller, centre * centre, larger)
        precision[t] = where(found < largest, found, largest)
        weighted[t] = precision[t] * lanes.target[t] - offset


@inner_kernel
def _factorise(products: Array, prior: Array) -> None:
    for j in range(len(prior)):
        diagonal = products[j, j] + prior[j]
        pivot = diagonal - lockstep.dot(products[j], products[j], j)
        inverse = 1 / sqrt(at_least(pivot, SMALLEST_PIVOT * diagonal))
        products[j, j] = inverse
        for i in range(j + 1, len(prior)):
            products[i, j] = (products[i, j] - lockstep.dot(products[i], products[j], j)) * inverse


@inner_kernel
def _draw_weights(scratch: Scratch, weights: Array, random: Random) -> None:
    """With L L' = P, the step is taken in L' b, whose entries are independent and of variance 1."""
    root, mean, noise = scratch.products, scratch.shift, scratch.noise
    size = len(noise)
    fill_normals(random, noise)
    for i in range(size):
        mean[i] = (mean[i] - lockstep.dot(root[i], mean, i)) * root[i, i]
        before = weights[i] / root[i, i]
        for k in range(i + 1, size):
            before += root[k, i] * weights[k]
        weights[i] = mean[i] + OVERRELAXATION * (before - mean[i]) + (1 - OVERRELAXATION**2) ** 0.5 * noise[i]
    for i in range(size - 1, -1, -1):
        weights[i] *= root[i, i]
        for k in range(i):
            weights[k] -= weights[i] * root[i, k]
