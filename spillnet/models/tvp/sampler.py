"""One sweep of the sampler.

    y_t = c_t + B_t y_(t-1) + u_t,    A_t u_t = sqrt(lambda_t) exp(h_t / 2) e_t

The coefficients (c, B) follow random walks whose log variances ln q follow random walks too. So do
the terms below A's unit diagonal, a row at a time, and h. nu / lambda is chi-squared, which makes
u Student-t. Each e has correlation rho with the same date's step of its h. Given h, e is normal
with mean rho step / sigma and variance 1 - rho^2, so that (c, B) and A stay linear and Gaussian.
"""

from math import lgamma
from typing import NamedTuple

import numpy as np

from spillnet.arrays import Array, Integers
from spillnet.models.tvp.smoother import Filtered, Regression, draw_path, run_filter
from spillnet.models.tvp.volatility import (
    LOG_VARIANCE_BOUND,
    WORK_ROWS,
    Prior,
    draw_constant,
    draw_log_variances,
    draw_step_law,
    stretch,
)
from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.numerics.linear_algebra import add_scaled, cholesky, multiply
from spillnet.numerics.vectors import dot, exp

Generator = np.random.Generator


class Model(NamedTuple):
    regressors: Array
    """(date, regressor)."""
    targets: Array
    """(date, series)."""
    watched: Integers
    """The coefficients whose smoothed variances will be wanted."""
    coefficient_deviation: float
    drift: Prior
    """Of ln q."""
    volatility: Prior
    """Of h. A `sigma_median` of 0 switches it off, here and in `drift`."""
    leverage_shape: float
    """0 switches leverage off."""
    term_deviation: float
    term_step: float
    """The typical step of A's terms; 0 holds them constant."""
    term_weight: float
    """The inverse Wishart prior of those steps counts as so many dates."""
    tail_mean: float
    """nu - 2 is gamma of shape 2 with this mean; 0 makes the errors normal."""


class State(NamedTuple):
    coefficients: Array
    """(date, series * regressor)."""
    log_drifts: Array
    """(coefficient, date): ln q of the step into each date."""
    drift_sigmas: Array
    terms: Array
    """(date, series, series): A."""
    log_variances: Array
    """(series, 1 + date): h."""
    sigmas: Array
    rhos: Array
    tail_scales: Array
    """(date,): sqrt(lambda)."""
    freedom: Array
    """nu, of size one."""


@kernel
def sweep(model: Model, state: State, count: int, random: Generator) -> tuple[Regression, Filtered]:
    """Sweep `count` times. Returns what gives the coefficients' conditional moments in the last."""
    work = np.empty((WORK_ROWS, len(model.targets) + 1))
    for _ in range(count):
        found = sweep_once(model, state, work, random)
    return found


@kernel
def sweep_once(model: Model, state: State, work: Array, random: Generator) -> tuple[Regression, Filtered]:
    dates, n = model.targets.shape
    residuals, shocks = np.empty((dates, n)), np.empty((n, dates))
    centre, noise = _shock_moments(state)
    regression = _coefficient_regression(model, state, centre, noise)
    filtered = run_filter(regression, model.watched)
    _assign(state.coefficients, draw_path(regression, filtered, random))
    draw_drifts(model, state, shocks[0, 1:], work, random)
    interweave(model, state, regression, residuals, 1 / (noise * noise), work, random)
    _residuals(model, state, residuals)
    for row in range(1, n):
        draw_terms(model, state, row, residuals, centre, noise, random)
    draw_volatilities(model, state, residuals, shocks, work, random)
    if model.tail_mean:
        draw_tail_scales(state, shocks, random)
        draw_freedom(model, state, random)
    return regression, filtered


@kernel
def _shock_moments(state: State) -> tuple[Array, Array]:
    """The mean and the deviation of A u, given h and lambda. Each is (date, series)."""
    dates, n = len(state.tail_scales), len(state.rhos)
    centre, noise = np.empty((dates, n)), np.empty((dates, n))
    for i in range(n):
        rho, path = state.rhos[i], state.log_variances[i]
        lean, rest = rho / state.sigmas[i] if rho else 0.0, np.sqrt(1 - rho**2)
        for t in range(dates):
            scale = state.tail_scales[t] * exp(path[t + 1] / 2)
            centre[t, i], noise[t, i] = scale * lean * (path[t + 1] - path[t]), scale * rest
    return centre, noise


@kernel
def _coefficient_regression(model: Model, state: State, centre: Array, noise: Array) -> Regression:
    (dates, n), width = model.targets.shape, model.regressors.shape[1]
    size = n * width
    design, targets, steps = np.empty((dates, n, size)), np.empty((dates, n)), np.empty((dates, size))
    for t in range(dates):
        for i in range(n):
            targets[t, i] = -centre[t, i]
            for j in range(n):
                targets[t, i] += state.terms[t, i, j] * model.targets[t, j]
                for k in range(width):
                    design[t, i, j * width + k] = state.terms[t, i, j] * model.regressors[t, k]
    for k in range(size):
        for t in range(dates):
            steps[t, k] = exp(state.log_drifts[k, t] / 2)
    return Regression(design, targets, noise, steps, _diagonal(size, model.coefficient_deviation))


@inner_kernel
def draw_drifts(model: Model, state: State, steps: Array, work: Array, random: Generator) -> None:
    """ln q given the coefficients' steps: plain stochastic volatility."""
    for k in range(len(state.log_drifts)):
        for t in range(len(steps)):
            steps[t] = state.coefficients[t + 1, k] - state.coefficients[t, k]
        path = state.log_drifts[k]
        if model.drift.sigma_median:
            draw_log_variances(path, steps, state.drift_sigmas[k], 0.0, model.drift, work, random)
            state.drift_sigmas[k] = draw_step_law(path, steps, state.drift_sigmas[k], 0.0, 0.0, model.drift, random)[0]
        else:
            draw_constant(path, steps, model.drift, random)


@inner_kernel
def interweave(
    model: Model, state: State, regression: Regression, errors: Array, precisions: Array, work: Array, random: Generator
) -> None:
    """ln q again, now with the standardised steps held, so that the coefficient's path follows it.

    The proposal turns all of ln q's own innovations toward a fresh draw from their prior, by a random
    angle, and so leaves the prior unchanged. The coefficient's level is integrated out, then drawn.
    """
    dates, n, size = regression.design.shape
    prior, log_drift, shape = model.drift, work[0], work[1]
    for t in range(dates):
        for i in range(n):
            errors[t, i] = regression.targets[t, i] - dot(regression.design[t, i], state.coefficients[t], size)
    for k in range(size):
        fresh = random.random() ** 2
        kept, old, sigma, moved = np.sqrt(1 - fresh**2), state.log_drifts[k], state.drift_sigmas[k], 0.0
        log_drift[0] = prior.start_mean + kept * (old[0] - prior.start_mean)
        log_drift[0] += fresh * prior.start_deviation * random.standard_normal()
        if prior.sigma_median:
            moved = prior.sigma_median * (sigma / prior.sigma_median) ** kept
            moved *= exp(fresh * prior.sigma_log_deviation * random.standard_normal())
        held, shape[0], inside = kept * moved / sigma if moved else 0.0, 0.0, True
        for t in range(1, dates):
            log_drift[t] = log_drift[t - 1] + held * (old[t] - old[t - 1]) + fresh * moved * random.standard_normal()
        for t in range(dates):
            work[2, t] = exp((log_drift[t] - old[t]) / 2)
        for t in range(1, dates):
            shape[t] = shape[t - 1] + work[2, t] * (state.coefficients[t, k] - state.coefficients[t - 1, k])
            inside &= abs(log_drift[t]) < LOG_VARIANCE_BOUND
        # On each date the log likelihood of this coefficient x is pull x - weight x^2 / 2.
        level_precision, gain, old_shift, new_shift = model.coefficient_deviation**-2, 0.0, 0.0, 0.0
        for t in range(dates):
            weight = pull = 0.0
            for i in range(n):
                leverage = regression.design[t, i, k] * precisions[t, i]
                weight += leverage * regression.design[t, i, k]
                pull += leverage * (errors[t, i] + regression.design[t, i, k] * state.coefficients[t, k])
            before = state.coefficients[t, k] - state.coefficients[0, k]
            gain += (shape[t] - before) * (pull - weight * (shape[t] + before) / 2)
            old_shift, new_shift = old_shift + pull - weight * before, new_shift + pull - weight * shape[t]
            level_precision += weight
        if inside and np.log(random.random()) < gain + (new_shift**2 - old_shift**2) / (2 * level_precision):
            level = (new_shift + np.sqrt(level_precision) * random.standard_normal()) / level_precision
            state.drift_sigmas[k] = moved
            for t in range(dates):
                for i in range(n):
                    errors[t, i] -= regression.design[t, i, k] * (level + shape[t] - state.coefficients[t, k])
                state.coefficients[t, k], old[t] = level + shape[t], log_drift[t]


@kernel
def draw_terms(
    model: Model, state: State, row: int, residuals: Array, centre: Array, noise: Array, random: Generator
) -> None:
    """A row of A, and before it the covariance S = R R' of its steps. The smoother works on R^-1 a."""
    dates = len(residuals)
    root, inverse = (
        _step_roots(model, state.terms, row, random) if model.term_step else (_diagonal(row, 1.0), _diagonal(row, 1.0))
    )
    design, targets, own_noise = np.zeros((dates, 1, row)), np.empty((dates, 1)), np.empty((dates, 1))
    for t in range(dates):
        targets[t, 0], own_noise[t, 0] = residuals[t, row] - centre[t, row], noise[t, row]
        for j in range(row):
            for m in range(row):
                design[t, 0, m] -= residuals[t, j] * root[j, m]
    steps = np.full((dates, row), 1.0 if model.term_step else 0.0)
    regression = Regression(design, targets, own_noise, steps, inverse * model.term_deviation)
    path = draw_path(regression, run_filter(regression, model.watched[:0]), random)
    for t in range(dates):
        for j in range(row):
            state.terms[t, row, j] = dot(root[j], path[t], row)


@kernel
def _step_roots(model: Model, terms: Array, row: int, random: Generator) -> tuple[Array, Array]:
    """R and its inverse. With C C' the posterior's scale and B Bartlett's triangle, R = C B'^-1."""
    scale, bartlett = _diagonal(row, model.term_weight * model.term_step**2), np.zeros((row, row))
    for j in range(row):
        bartlett[j, j] = np.sqrt(2 * random.standard_gamma((model.term_weight + row + len(terms) - j) / 2))
        for m in range(j + 1):
            bartlett[j, m] = random.standard_normal() if m < j else bartlett[j, m]
            for t in range(1, len(terms)):
                scale[j, m] += (terms[t, row, j] - terms[t - 1, row, j]) * (terms[t, row, m] - terms[t - 1, row, m])
    cholesky(scale, 0.0)
    return _times_transposed(scale, _invert_lower(bartlett)), _times_transposed(
        bartlett.T.copy(), _invert_lower(scale).T.copy()
    )


@inner_kernel
def draw_volatilities(
    model: Model, state: State, residuals: Array, shocks: Array, work: Array, random: Generator
) -> None:
    """Each h, with its sigma and rho. Leaves A u / sqrt(lambda) in `shocks`."""
    n, prior = len(shocks), model.volatility
    for i in range(n):
        path, own = state.log_variances[i], shocks[i]
        for t in range(len(own)):
            own[t] = dot(state.terms[t, i], residuals[t], n) / state.tail_scales[t]
        if prior.sigma_median:
            draw_log_variances(path, own, state.sigmas[i], state.rhos[i], prior, work, random)
            sigma, rho = draw_step_law(path, own, state.sigmas[i], state.rhos[i], model.leverage_shape, prior, random)
            state.sigmas[i], state.rhos[i] = stretch(path, own, sigma, rho, prior, random), rho
        else:
            draw_constant(path, own, prior, random)


@inner_kernel
def draw_tail_scales(state: State, shocks: Array, random: Generator) -> None:
    """w = 1 / lambda has the density of a gamma times exp(b sqrt(w)), where b comes from leverage.
    The proposal replaces sqrt(w) by its tangent near the mode, and a Metropolis test mends that."""
    (n, dates), freedom = shocks.shape, state.freedom[0]
    for t in range(dates):
        rate, tilt = freedom / 2, 0.0
        for i in range(n):
            rho, path = state.rhos[i], state.log_variances[i]
            shock = shocks[i, t] * state.tail_scales[t] * exp(-path[t + 1] / 2)
            rate += shock**2 / (2 * (1 - rho**2))
            tilt += shock * rho * (path[t + 1] - path[t]) / (state.sigmas[i] * (1 - rho**2)) if rho else 0.0
        shape = (freedom + n) / 2
        mode = (tilt + np.sqrt(tilt**2 + 16 * rate * shape)) / (4 * rate)
        new, old = np.sqrt(random.standard_gamma(shape) / shape) * mode, 1 / state.tail_scales[t]
        if np.log(random.random()) < tilt * (new - old) * (1 - (new + old) / (2 * mode)):
            state.tail_scales[t] = 1 / new


@inner_kernel
def draw_freedom(model: Model, state: State, random: Generator) -> None:
    count, total = len(state.tail_scales), 0.0
    for scale in state.tail_scales:
        total += 2 * np.log(scale) + 1 / scale**2
    best, size = -np.inf, 0.0
    for _ in range(5):  # A random walk on ln(nu - 2); the first round only evaluates.
        excess = (state.freedom[0] - 2) * exp(size * random.standard_normal())
        half, size = 1 + excess / 2, 4 / np.sqrt(count)
        density = count * (half * np.log(half) - lgamma(half)) - half * total
        density += 2 * np.log(excess) - 2 * excess / model.tail_mean
        if np.log(random.random()) < density - best:
            state.freedom[0], best = 2 + excess, density


@inner_kernel
def _residuals(model: Model, state: State, residuals: Array) -> None:
    width = model.regressors.shape[1]
    for t in range(len(residuals)):
        for i in range(residuals.shape[1]):
            residuals[t, i] = model.targets[t, i] - dot(state.coefficients[t, i * width :], model.regressors[t], width)


@inner_kernel
def _assign(target: Array, source: Array) -> None:
    for t in range(len(target)):
        for k in range(target.shape[1]):
            target[t, k] = source[t, k]


@kernel
def _diagonal(size: int, value: float) -> Array:
    matrix = np.zeros((size, size))
    for j in range(size):
        matrix[j, j] = value
    return matrix


@kernel
def _invert_lower(matrix: Array) -> Array:
    inverse = _diagonal(len(matrix), 1.0)
    for j in range(len(matrix)):
        for m in range(j):
            add_scaled(inverse[j], inverse[m], -matrix[j, m])
        for m in range(j + 1):
            inverse[j, m] /= matrix[j, j]
    return inverse


@kernel
def _times_transposed(left: Array, right: Array) -> Array:
    product = np.empty((len(left), len(right)))
    for j in range(len(left)):
        multiply(right, left[j], product[j])
    return product
