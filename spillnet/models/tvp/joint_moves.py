"""Two Metropolis moves that take a path along with the parameters that rule it.

Given the path of h, rho and sigma can hardly move, and so it is with nu given the lambdas. Each move proposes new
parameters, and holds the path's place within an approximation of its conditional law. The approximations use the
shocks alone, so the map is one to one, and the test, with its Jacobian, makes the move exact.
"""

import numpy as np

from spillnet.models.tvp.model import Model, State
from spillnet.models.tvp.tails import freedom_density
from spillnet.models.tvp.volatility import (
    BELOW,
    EXPANSION_ROWS,
    FIRST_DATE,
    INVERSE_PIVOTS,
    PULL,
    Prior,
    accepts,
    expand,
    propose,
    sigma_prior,
    take,
    total,
)
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.elementary import at_least, exp, log, sqrt
from spillnet.numerics.lockstep import where
from spillnet.numerics.streams import Random, normal
from spillnet.utils.arrays import Array

# A step's deviation, and the number of dates beyond which it shrinks as their root.
RHO_STEP = 0.45
LOG_SIGMA_STEP = 0.3
LOG_FREEDOM_STEP = 1.0
SHORT_SAMPLE = 200
# The weight of a date's own squared shock in the first guess at its variance.
SMOOTHING = 0.1
SMALLEST_VARIANCE = 1e-12
# A product of so many pivots stays within range, so one logarithm serves them all.
PIVOTS_AT_A_TIME = 8


@inner_kernel
def move_leverage(model: Model, state: State, series: int, shocks: Array, work: Array, random: Random) -> None:
    """rho, sigma and h together. Under each (rho, sigma), a Gauss-Newton step from a guess gives a normal for h.

    The new h has the same standard scores under its normal. shocks: (date,). work: (WORK_ROWS, date + 1).
    """
    path = state.log_variances[series]
    size = len(path)
    prior = model.volatility
    shape = model.leverage_shape
    sigma = state.sigmas[series]
    rho = state.rhos[series]
    reach = sqrt(SHORT_SAMPLE / max(size, SHORT_SAMPLE))
    new_sigma = sigma * exp(reach * LOG_SIGMA_STEP * normal(random, True))
    new_rho = rho + reach * RHO_STEP * normal(random, True) if shape else rho
    possible = abs(new_rho) < 1
    new_rho = where(possible, new_rho, rho)
    guess = work[EXPANSION_ROWS, :size]
    scores = work[EXPANSION_ROWS + 1, :size]
    proposal = work[EXPANSION_ROWS + 2, :size]
    costs = work[EXPANSION_ROWS + 3, : size - 1]

    _smooth_squares(shocks, guess)
    for t in range(size):
        scores[t] = 0.0
    no_rho = 0 * rho  # Of rho's type, so that `expand` is compiled once.
    expand(guess, FIRST_DATE, guess, shocks, no_rho + prior.sigma_median, no_rho, prior, work)
    propose(guess, scores, work, guess)

    expand(guess, FIRST_DATE, guess, shocks, sigma, rho, prior, work)
    _standard_scores(guess, path, work, scores)
    gain = -_log_volume(work, size) - _path_density(path, shocks, sigma, rho, shape, prior, costs)
    expand(guess, FIRST_DATE, guess, shocks, new_sigma, new_rho, prior, work)
    possible &= propose(guess, scores, work, proposal)
    gain += _log_volume(work, size) + _path_density(proposal, shocks, new_sigma, new_rho, shape, prior, costs)
    accepted = accepts(gain, possible, random)
    state.sigmas[series] = where(accepted, new_sigma, sigma)
    state.rhos[series] = where(accepted, new_rho, rho)
    take(accepted, proposal, path)


@inner_kernel
def _smooth_squares(shocks: Array, guess: Array) -> None:
    """The first guess at h: the log of the squared shocks, smoothed both ways."""
    level = 0.0
    for t in range(len(shocks)):
        level += shocks[t] ** 2
    level /= len(shocks)
    for t in range(len(shocks)):
        level = (1 - SMOOTHING) * level + SMOOTHING * shocks[t] ** 2
        guess[t + 1] = level
    guess[0] = guess[1]
    for t in range(len(guess) - 1, -1, -1):
        level = (1 - SMOOTHING) * level + SMOOTHING * guess[t]
        guess[t] = level
    for t in range(len(guess)):
        guess[t] = log(at_least(guess[t], SMALLEST_VARIANCE))


@inner_kernel
def _standard_scores(guess: Array, path: Array, expansion: Array, scores: Array) -> None:
    """The normals from which `propose` would make this path."""
    carried = 0.0
    for t in range(len(path) - 1, -1, -1):
        move = path[t] - guess[t]
        scores[t] = (move + carried - expansion[PULL, t]) / sqrt(expansion[INVERSE_PIVOTS, t])
        carried = expansion[BELOW, t] * move


@inner_kernel
def _log_volume(expansion: Array, size: int) -> float:
    """ln |d path / d scores|."""
    found = 0.0
    for first in range(0, size, PIVOTS_AT_A_TIME):
        product = 1.0
        for t in range(first, min(first + PIVOTS_AT_A_TIME, size)):
            product *= expansion[INVERSE_PIVOTS, t]
        found += log(product)
    return 0.5 * found


@inner_kernel
def _path_density(
    path: Array, shocks: Array, sigma: float, rho: float, leverage_shape: float, prior: Prior, costs: Array
) -> float:
    """The joint log density of the shocks, h, ln sigma and rho. costs: (date,), scratch."""
    rest = 1 - rho**2
    precision = 1 / (sigma**2 * rest)
    now = path[1:]
    for t in range(len(shocks)):
        shock = shocks[t] * exp(-0.5 * now[t])
        surprise = now[t] - path[t] - rho * sigma * shock
        costs[t] = now[t] + shock * shock + precision * surprise * surprise
    start: float = ((path[0] - prior.start_mean) / prior.start_deviation) ** 2
    priors = sigma_prior(sigma, prior) + (leverage_shape - 1) * log(rest)
    return priors + 0.5 * (len(shocks) * log(precision) - start - total(costs))


@inner_kernel
def move_freedom(model: Model, state: State, squares: Array, tilts: Array, work: Array, random: Random) -> None:
    """nu and the lambdas together, given what `weigh_shocks` found. work: (2, date), scratch.

    But for leverage, w = 1 / lambda is gamma of shape a = (nu + n) / 2 and rate b = (nu + the squared shocks) / 2.
    Its cube root c = (w b / a)^(1/3) is then nearly normal, of mean 1 - 1 / 9a and variance 1 / 9a (Wilson and
    Hilferty, 1931). The new w has the same score.
    """
    scales = state.tail_scales
    dates = len(scales)
    freedom = state.freedom[0]
    reach = sqrt(SHORT_SAMPLE / max(dates, SHORT_SAMPLE))
    new_freedom = 2 + (freedom - 2) * exp(reach * LOG_FREEDOM_STEP * normal(random, True))
    shape = (freedom + len(state.rhos)) / 2
    new_shape = (new_freedom + len(state.rhos)) / 2
    narrowing = sqrt(shape / new_shape)
    offset = 1 - 1 / (9 * new_shape) - (1 - 1 / (9 * shape)) * narrowing
    new_scales = work[0]
    gains = work[1, :dates]
    for t in range(dates):
        rate = (freedom + squares[t]) / 2
        new_rate = (new_freedom + squares[t]) / 2
        root_weight = 1 / scales[t]
        weight = root_weight**2
        root = exp(log(weight * rate / shape) / 3)
        new_root = offset + root * narrowing
        new_weight = new_root**3 * new_shape / new_rate
        new_root_weight = sqrt(new_weight)
        new_scales[t] = 1 / new_root_weight
        # The Jacobian, (new w / w) (c / new c) narrowing, raises each power of w by one.
        powers = new_shape * log(new_weight) - shape * log(weight) + log(root / new_root)
        gains[t] = powers + rate * weight - new_rate * new_weight + tilts[t] * (new_root_weight - root_weight)
    gain = freedom_density(new_freedom, dates, model.tail_mean) - freedom_density(freedom, dates, model.tail_mean)
    gain += dates * log(narrowing) + total(gains)
    # A new root that is not positive has made the gain NaN.
    accepted = accepts(gain, gain > -np.inf, random)
    state.freedom[0] = where(accepted, new_freedom, freedom)
    take(accepted, new_scales, scales)
