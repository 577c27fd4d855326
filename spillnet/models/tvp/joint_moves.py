"""Two Metropolis moves that take a path along with the parameters that rule it.

Given the path of h, rho and sigma can hardly move, and so it is with nu given the lambdas. Each move proposes new
parameters, and holds the path's place within an approximation of its conditional law. The approximations use the
shocks alone, so the map is one to one, and the test, with its Jacobian, makes the move exact.
"""

import numpy as np

from spillnet.arrays import Array
from spillnet.models.tvp.model import Model, State
from spillnet.models.tvp.tails import freedom_density
from spillnet.models.tvp.volatility import (
    BELOW,
    EXPANSION_ROWS,
    INVERSE_PIVOTS,
    PULL,
    Prior,
    expand,
    propose,
    sigma_prior,
)
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.vectors import exp, log

Generator = np.random.Generator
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
def move_leverage(model: Model, state: State, series: int, shocks: Array, work: Array, random: Generator) -> None:
    """rho, sigma and h together. Under each (rho, sigma), a Gauss-Newton step from a guess gives a normal for h.

    The new h has the same standard scores under its normal. shocks: (date,). work: (WORK_ROWS, date + 1).
    """
    path = state.log_variances[series]
    size = len(path)
    prior = model.volatility
    sigma = state.sigmas[series]
    rho = state.rhos[series]
    reach = min(1.0, np.sqrt(SHORT_SAMPLE / size))
    new_sigma = sigma * exp(reach * LOG_SIGMA_STEP * random.standard_normal())
    new_rho = rho + reach * RHO_STEP * random.standard_normal() if model.leverage_shape else rho
    if abs(new_rho) >= 1:
        return
    guess = work[0, :size]
    scores = work[1, :size]
    normal = work[2 : 2 + EXPANSION_ROWS]
    proposal = work[2 + EXPANSION_ROWS, :size]
    terms = work[3 + EXPANSION_ROWS]
    _guess_path(shocks, prior, guess, scores, normal)

    expand(guess, shocks, 0, size, sigma, rho, prior, normal)
    _standard_scores(guess, path, normal, scores)
    gain = -_log_volume(normal, size) - _path_density(path, shocks, sigma, rho, model, terms)
    expand(guess, shocks, 0, size, new_sigma, new_rho, prior, normal)
    if not propose(guess, proposal, scores, 0, size, normal):
        return
    gain += _log_volume(normal, size) + _path_density(proposal, shocks, new_sigma, new_rho, model, terms)
    if np.log(random.random()) < gain:
        state.sigmas[series] = new_sigma
        state.rhos[series] = new_rho
        for t in range(size):
            path[t] = proposal[t]


@inner_kernel
def _guess_path(shocks: Array, prior: Prior, guess: Array, scratch: Array, normal: Array) -> None:
    """The log of the squared shocks, smoothed both ways, and then one Gauss-Newton step under the prior's sigma."""
    size = len(guess)
    level = 0.0
    for shock in shocks:
        level += shock * shock / len(shocks)
    for t in range(1, size):
        level += SMOOTHING * (shocks[t - 1] ** 2 - level)
        scratch[t] = level
    scratch[0] = scratch[1]
    for t in range(size - 1, -1, -1):
        level += SMOOTHING * (scratch[t] - level)
        guess[t] = level
    for t in range(size):
        guess[t] = log(max(guess[t], SMALLEST_VARIANCE))
        scratch[t] = 0.0
    expand(guess, shocks, 0, size, prior.sigma_median, 0.0, prior, normal)
    propose(guess, guess, scratch, 0, size, normal)


@inner_kernel
def _standard_scores(guess: Array, path: Array, normal: Array, scores: Array) -> None:
    """The normals from which `propose` would make this path."""
    size = len(path)
    for t in range(size):
        carried = normal[BELOW, t + 1] * (path[t + 1] - guess[t + 1]) if t + 1 < size else 0.0
        scores[t] = (path[t] - guess[t] + carried - normal[PULL, t]) / np.sqrt(normal[INVERSE_PIVOTS, t])


@inner_kernel
def _log_volume(normal: Array, size: int) -> float:
    """ln |d path / d scores|."""
    total = 0.0
    for first in range(0, size, PIVOTS_AT_A_TIME):
        product = 1.0
        for t in range(first, min(first + PIVOTS_AT_A_TIME, size)):
            product *= normal[INVERSE_PIVOTS, t]
        total += np.log(product)
    return total / 2


@inner_kernel
def _path_density(path: Array, shocks: Array, sigma: float, rho: float, model: Model, terms: Array) -> float:
    """The joint log density of the shocks, h, ln sigma and rho. `terms` is scratch."""
    prior = model.volatility
    rest = 1 - rho**2
    precision = 1 / (sigma**2 * rest)
    now = path[1:]
    for t in range(len(shocks)):
        shock = shocks[t] * exp(-now[t] / 2)
        surprise = now[t] - path[t] - rho * sigma * shock
        terms[t] = now[t] + shock * shock + precision * surprise * surprise
    total = ((path[0] - prior.start_mean) / prior.start_deviation) ** 2
    for t in range(len(shocks)):
        total += terms[t]
    priors = sigma_prior(sigma, prior) + (model.leverage_shape - 1) * np.log(rest)
    return float(priors + len(shocks) * np.log(precision) / 2 - total / 2)


@inner_kernel
def move_freedom(model: Model, state: State, squares: Array, tilts: Array, work: Array, random: Generator) -> None:
    """nu and the lambdas together, given what `weigh_shocks` found. work: (3, date), scratch.

    But for leverage, w = 1 / lambda is gamma of shape a = (nu + n) / 2 and rate b = (nu + the squared shocks) / 2.
    Its cube root c = (w b / a)^(1/3) is then nearly normal, of mean 1 - 1 / 9a and variance 1 / 9a (Wilson and
    Hilferty, 1931). The new w has the same score.
    """
    scales = state.tail_scales
    dates = len(scales)
    freedom = state.freedom[0]
    reach = min(1.0, np.sqrt(SHORT_SAMPLE / dates))
    new_freedom = 2 + (freedom - 2) * exp(reach * LOG_FREEDOM_STEP * random.standard_normal())
    shape = (freedom + len(state.rhos)) / 2
    new_shape = (new_freedom + len(state.rhos)) / 2
    narrowing = np.sqrt(shape / new_shape)
    new_roots = work[0]
    new_scales = work[1]
    gains = work[2]
    for t in range(dates):
        rate = (freedom + squares[t]) / 2
        new_rate = (new_freedom + squares[t]) / 2
        weight = 1 / scales[t] ** 2
        root = exp(log(weight * rate / shape) / 3)
        new_root = 1 - 1 / (9 * new_shape) + (root - 1 + 1 / (9 * shape)) * narrowing
        new_weight = new_root**3 * new_shape / new_rate
        new_roots[t] = new_root
        new_scales[t] = 1 / np.sqrt(new_weight)
        # The Jacobian, (new w / w) (c / new c) narrowing, raises each power of w by one.
        powers = new_shape * log(new_weight) - shape * log(weight) + log(root / new_root)
        gains[t] = powers + rate * weight - new_rate * new_weight + tilts[t] * (1 / new_scales[t] - 1 / scales[t])
    gain = freedom_density(new_freedom, dates, model) - freedom_density(freedom, dates, model)
    gain += dates * np.log(narrowing)
    for t in range(dates):
        if not new_roots[t] > 0:
            return
        gain += gains[t]
    if np.log(random.random()) < gain:
        state.freedom[0] = new_freedom
        for t in range(dates):
            scales[t] = new_scales[t]
