"""Two Metropolis moves that take a path along with the parameters that rule it.

Given the path of h, rho and sigma can hardly move, and so it is with nu given the lambdas. Each move proposes new
parameters, and holds the path's place within an approximation of its conditional law. The approximations use the
shocks alone, so the map is one to one, and the test, with its Jacobian, makes the move exact.
"""

from math import lgamma

import numpy as np

from spillnet.arrays import Array
from spillnet.models.tvp.model import Model, State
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
from spillnet.numerics.vectors import exp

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
    _guess_path(shocks, prior, guess, scores, normal)

    expand(guess, shocks, 0, size, sigma, rho, prior, normal)
    _standard_scores(guess, path, normal, scores)
    gain = -_log_volume(normal, size) - _path_density(path, shocks, sigma, rho, model.leverage_shape, prior)
    expand(guess, shocks, 0, size, new_sigma, new_rho, prior, normal)
    if not propose(guess, proposal, scores, 0, size, normal):
        return
    gain += _log_volume(normal, size) + _path_density(proposal, shocks, new_sigma, new_rho, model.leverage_shape, prior)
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
        guess[t] = np.log(max(level, SMALLEST_VARIANCE))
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
def _path_density(path: Array, shocks: Array, sigma: float, rho: float, leverage_shape: float, prior: Prior) -> float:
    """The joint log density of the shocks, h, ln sigma and rho."""
    rest = 1 - rho**2
    precision = 1 / (sigma**2 * rest)
    total = ((path[0] - prior.start_mean) / prior.start_deviation) ** 2
    for t in range(len(shocks)):
        shock = shocks[t] * exp(-path[t + 1] / 2)
        surprise = path[t + 1] - path[t] - rho * sigma * shock
        total += path[t + 1] + shock * shock + precision * surprise * surprise
    priors = sigma_prior(sigma, prior) + (leverage_shape - 1) * np.log(rest)
    return float(priors + len(shocks) * np.log(precision) / 2 - total / 2)


@inner_kernel
def move_freedom(model: Model, state: State, shocks: Array, factors: Array, random: Generator) -> None:
    """nu and the lambdas together. shocks: (series, date), A u / sqrt(lambda), and kept so. factors: (date,), scratch.

    But for leverage, w = 1 / lambda is gamma of shape a = (nu + n) / 2 and rate b = (nu + the squared shocks) / 2.
    Its cube root c = (w b / a)^(1/3) is then nearly normal, of mean 1 - 1 / 9a and variance 1 / 9a (Wilson and
    Hilferty, 1931). The new w has the same score.
    """
    n, dates = shocks.shape
    freedom = state.freedom[0]
    reach = min(1.0, np.sqrt(SHORT_SAMPLE / dates))
    new_freedom = 2 + (freedom - 2) * exp(reach * LOG_FREEDOM_STEP * random.standard_normal())
    shape = (freedom + n) / 2
    new_shape = (new_freedom + n) / 2
    narrowing = np.sqrt(shape / new_shape)
    gain = _freedom_density(new_freedom, dates, model) - _freedom_density(freedom, dates, model)
    gain += dates * np.log(narrowing)
    for t in range(dates):
        squares, tilt = _evidence_on_scale(state, shocks, t)
        rate = (freedom + squares) / 2
        new_rate = (new_freedom + squares) / 2
        weight = 1 / state.tail_scales[t] ** 2
        log_weight = np.log(weight)
        root = np.cbrt(weight * rate / shape)
        new_root = 1 - 1 / (9 * new_shape) + (root - 1 + 1 / (9 * shape)) * narrowing
        if new_root <= 0:
            return
        new_weight = new_root**3 * new_shape / new_rate
        factors[t] = np.sqrt(new_weight / weight)
        # The Jacobian, (new w / w) (c / new c) narrowing, raises each power of w by one.
        gain += new_shape * np.log(new_weight) - shape * log_weight + np.log(root / new_root)
        gain += rate * weight - new_rate * new_weight + tilt * (factors[t] - 1) / state.tail_scales[t]
    if np.log(random.random()) < gain:
        state.freedom[0] = new_freedom
        for t in range(dates):
            state.tail_scales[t] /= factors[t]
            for i in range(n):
                shocks[i, t] *= factors[t]


@inner_kernel
def _evidence_on_scale(state: State, shocks: Array, t: int) -> tuple[float, float]:
    """The shocks add -squares w / 2 + tilt sqrt(w) to the log density of w, besides a power of w."""
    squares = 0.0
    tilt = 0.0
    for i in range(len(shocks)):
        rho = state.rhos[i]
        path = state.log_variances[i]
        shock = shocks[i, t] * state.tail_scales[t] * exp(-path[t + 1] / 2)
        squares += shock**2 / (1 - rho**2)
        if rho:
            tilt += shock * rho * (path[t + 1] - path[t]) / (state.sigmas[i] * (1 - rho**2))
    return squares, tilt


@inner_kernel
def _freedom_density(freedom: float, dates: int, model: Model) -> float:
    """The prior of ln(nu - 2), and the constants of the lambdas' densities."""
    half = freedom / 2
    prior = 2 * np.log(freedom - 2) - 2 * (freedom - 2) / model.tail_mean
    return float(prior + dates * (half * np.log(half) - lgamma(half)))
