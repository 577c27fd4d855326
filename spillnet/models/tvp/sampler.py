"""One sweep of the sampler. `model` has the equations.

Given h, a shock e is normal with mean rho step / sigma and variance 1 - rho². So

    A_t (y_t - c_t - B_t y_(t-1)) = centre_t + noise_t * standard normals

and both (c, B) and A stay linear and Gaussian, in spite of the leverage. A sweep draws, in turn:
the coefficients, their drifts ln q, each row of A, each h with its sigma and rho, lambda, and nu.
`joint_moves` adds two moves for the parameters that those steps mix slowly.
"""

import numpy as np

from spillnet.arrays import Array
from spillnet.models.tvp.drifts import draw_drifts, interweave
from spillnet.models.tvp.joint_moves import move_freedom, move_leverage
from spillnet.models.tvp.model import Model, State
from spillnet.models.tvp.smoother import Filtered, Regression, draw_path, run_filter
from spillnet.models.tvp.tails import draw_freedom, draw_tail_scales, weigh_shocks
from spillnet.models.tvp.terms import draw_terms
from spillnet.models.tvp.volatility import WORK_ROWS, draw_constant, draw_log_variances, draw_step_law, stretch
from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.numerics.linear_algebra import diagonal_matrix
from spillnet.numerics.vectors import dot, exp

__all__ = ["Model", "State", "sweep", "sweep_once"]

Generator = np.random.Generator


@kernel
def sweep(model: Model, state: State, count: int, random: Generator) -> tuple[Regression, Filtered]:
    """Sweep `count` times. Returns what gives the coefficients' conditional moments in the last."""
    work = np.empty((WORK_ROWS, len(model.targets) + 1))
    for _ in range(count):
        found = sweep_once(model, state, work, random)
    return found


@kernel
def sweep_once(model: Model, state: State, work: Array, random: Generator) -> tuple[Regression, Filtered]:
    """work: (WORK_ROWS, date + 1), scratch."""
    dates, n = model.targets.shape
    residuals = np.empty((dates, n))
    shocks = np.empty((n, dates))
    centre, noise = _shock_moments(state)
    regression = _coefficient_regression(model, state, centre, noise)
    filtered = run_filter(regression, model.watched)
    _assign(state.coefficients, draw_path(regression, filtered, random))
    # Until they are filled, `shocks` and `residuals` serve as scratch.
    draw_drifts(model, state, shocks[0, 1:], work, random)
    interweave(model, state, regression, residuals, 1 / (noise * noise), work, random)
    _residuals(model, state, residuals)
    for row in range(1, n):
        draw_terms(model, state, row, residuals, centre, noise, random)
    draw_volatilities(model, state, residuals, shocks, work, random)
    if model.tail_mean:
        squares = work[0]
        tilts = work[1]
        weigh_shocks(state, shocks, squares, tilts)
        if model.joint_moves:
            move_freedom(model, state, squares, tilts, work[2:], random)
        draw_tail_scales(state, squares, tilts, random)
        draw_freedom(model, state, random)
    return regression, filtered


@kernel
def _shock_moments(state: State) -> tuple[Array, Array]:
    """The mean and the deviation of A u, given h and lambda. Each is (date, series)."""
    dates = len(state.tail_scales)
    n = len(state.rhos)
    centre = np.empty((dates, n))
    noise = np.empty((dates, n))
    for i in range(n):
        rho = state.rhos[i]
        path = state.log_variances[i]
        lean = rho / state.sigmas[i] if rho else 0.0
        rest = np.sqrt(1 - rho**2)
        for t in range(dates):
            scale = state.tail_scales[t] * exp(path[t + 1] / 2)
            centre[t, i] = scale * lean * (path[t + 1] - path[t])
            noise[t, i] = scale * rest
    return centre, noise


@kernel
def _coefficient_regression(model: Model, state: State, centre: Array, noise: Array) -> Regression:
    """A_t y_t - centre_t = (A_t ⊗ x_t') coefficients_t + noise, with x_t the regressors."""
    dates, n = model.targets.shape
    width = model.regressors.shape[1]
    size = n * width
    design = np.empty((dates, n, size))
    targets = np.empty((dates, n))
    steps = np.empty((dates, size))
    for t in range(dates):
        for i in range(n):
            targets[t, i] = -centre[t, i]
            for j in range(n):
                term = state.terms[t, i, j]
                targets[t, i] += term * model.targets[t, j]
                for k in range(width):
                    design[t, i, j * width + k] = term * model.regressors[t, k]
    own = np.empty(dates)  # Contiguous, so that the exponentials use vector registers.
    for k in range(size):
        for t in range(dates):
            own[t] = exp(state.log_drifts[k, t] / 2)
        for t in range(dates):
            steps[t, k] = own[t]
    return Regression(design, targets, noise, steps, diagonal_matrix(size, model.coefficient_deviation))


@inner_kernel
def draw_volatilities(
    model: Model, state: State, residuals: Array, shocks: Array, work: Array, random: Generator
) -> None:
    """Each h, with its sigma and rho. Leaves A u / sqrt(lambda) in `shocks`."""
    n = len(shocks)
    prior = model.volatility
    for i in range(n):
        path = state.log_variances[i]
        own = shocks[i]
        for t in range(len(own)):
            own[t] = dot(state.terms[t, i], residuals[t], n) / state.tail_scales[t]
        if prior.sigma_median:
            draw_log_variances(path, own, state.sigmas[i], state.rhos[i], prior, work, random)
            sigma, rho = draw_step_law(path, own, state.sigmas[i], state.rhos[i], model.leverage_shape, prior, random)
            state.sigmas[i] = stretch(path, own, sigma, rho, prior, work[0], random)
            state.rhos[i] = rho
            if model.joint_moves:
                move_leverage(model, state, i, own, work, random)
        else:
            draw_constant(path, own, prior, random)


@inner_kernel
def _residuals(model: Model, state: State, residuals: Array) -> None:
    """Fill `residuals` (date, series) with u."""
    width = model.regressors.shape[1]
    for t in range(len(residuals)):
        for i in range(residuals.shape[1]):
            residuals[t, i] = model.targets[t, i] - dot(state.coefficients[t, i * width :], model.regressors[t], width)


@inner_kernel
def _assign(target: Array, source: Array) -> None:
    for t in range(len(target)):
        for k in range(target.shape[1]):
            target[t, k] = source[t, k]
