"""One sweep of the sampler. `model` has the equations.

Given h, a shock e is normal with mean rho step / sigma and variance 1 - rho². So

    A_t (y_t - c_t - B_t y_(t-1)) = centre_t + noise_t * standard normals

and both (c, B) and A stay linear and Gaussian, in spite of the leverage. A sweep draws, in turn:
the coefficients, their drifts ln q, each row of A, each h with its sigma and rho, lambda, and nu.
`joint_moves` adds two moves for the parameters that those steps mix slowly.
"""

from spillnet.models.tvp.draws import Sums, observe
from spillnet.models.tvp.drifts import draw_drifts, interweave
from spillnet.models.tvp.joint_moves import move_freedom, move_leverage
from spillnet.models.tvp.model import Model, State, Work
from spillnet.models.tvp.smoother import Regression, clear, draw_path, run_filter
from spillnet.models.tvp.tails import draw_freedom, draw_tail_scales, weigh_shocks
from spillnet.models.tvp.terms import draw_terms
from spillnet.models.tvp.volatility import draw_constant, draw_log_variances, draw_step_law, stretch
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.elementary import exp, sqrt
from spillnet.numerics.lockstep import dot, folded, lockstep_kernel, where
from spillnet.numerics.streams import Random
from spillnet.utils.arrays import Array, Integers


@lockstep_kernel
def sweep(model: Model, state: State, work: Work, count: int, sums: Sums, observed: bool, random: Random) -> None:
    """Sweep `count` times. If the last draw is `observed`, leave it in `work.draw` and add it to the sums.

    random: a generator for one chain, or the streams of lanes.
    """
    own_model, own_state, own_work, own_sums, own_random = folded((model, state, work, sums, random), random)
    for done in range(count):
        watched = model.watched if observed and done == count - 1 else model.watched[:0]
        _sweep_once(own_model, own_state, own_work, watched, own_random)
    if observed:
        observe(own_model, own_state, own_work, own_sums)


@inner_kernel
def _sweep_once(model: Model, state: State, work: Work, watched: Integers, random: Random) -> None:
    regression = work.regression
    _shock_moments(state, work.centre, regression.noise)
    _coefficient_regression(model, state, work.centre, regression, work.rows[0])
    run_filter(regression, work.filter, watched)
    draw_path(regression, work.filter, state.coefficients, random)
    # Until they are filled, `shocks` and `residuals` serve as scratch.
    draw_drifts(model, state, work.shocks[0, 1:], work.rows, random)
    interweave(model, state, regression, work.residuals, work.filter.errors, work.rows, random)
    find_residuals(model, state, work.residuals)
    for row in range(1, len(state.rhos)):
        draw_terms(model, state, work, row, random)
    find_shocks(state, work.residuals, work.shocks)
    _draw_volatilities(model, state, work.shocks, work.rows, random)
    if model.tail_mean:
        squares = work.rows[0]
        tilts = work.rows[1]
        weigh_shocks(state, work.shocks, squares, tilts)
        if model.joint_moves:
            move_freedom(model, state, squares, tilts, work.rows[2:], random)
        draw_tail_scales(state, squares, tilts, random)
        draw_freedom(model, state, random)


@inner_kernel
def _shock_moments(state: State, centre: Array, noise: Array) -> None:
    """The mean and the deviation of A u, given h and lambda. Each is (date, series)."""
    dates, n = centre.shape
    for i in range(n):
        rho = state.rhos[i]
        path = state.log_variances[i]
        lean = where(abs(rho) > 0, rho / state.sigmas[i], 0.0)
        rest = sqrt(1 - rho**2)
        for t in range(dates):
            scale = state.tail_scales[t] * exp(0.5 * path[t + 1])
            centre[t, i] = scale * lean * (path[t + 1] - path[t])
            noise[t, i] = scale * rest


@inner_kernel
def _coefficient_regression(model: Model, state: State, centre: Array, regression: Regression, scratch: Array) -> None:
    """A_t y_t - centre_t = (A_t ⊗ x_t') coefficients_t + noise, with x_t the regressors."""
    dates, n, size = regression.design.shape
    width = model.regressors.shape[1]
    for t in range(dates):
        for i in range(n):
            target = -centre[t, i]
            for j in range(n):
                term = state.terms[t, i, j]
                target += term * model.targets[t, j]
                for k in range(width):
                    regression.design[t, i, j * width + k] = term * model.regressors[t, k]
            regression.targets[t, i] = target
    clear(regression.first_root)
    for k in range(size):
        regression.first_root[k, k] = model.coefficient_deviation
        for t in range(dates):  # Contiguous, so that floats use vector registers.
            scratch[t] = exp(0.5 * state.log_drifts[k, t])
        for t in range(dates):
            regression.steps[t, k] = scratch[t]


@inner_kernel
def find_residuals(model: Model, state: State, residuals: Array) -> None:
    """Fill `residuals` (date, series) with u."""
    width = model.regressors.shape[1]
    for t in range(len(residuals)):
        for i in range(residuals.shape[1]):
            residuals[t, i] = model.targets[t, i] - dot(state.coefficients[t, i * width :], model.regressors[t], width)


@inner_kernel
def find_shocks(state: State, residuals: Array, shocks: Array) -> None:
    """Fill `shocks` (series, date) with A u / sqrt(lambda)."""
    dates, n = residuals.shape
    for t in range(dates):
        inverse = 1 / state.tail_scales[t]
        for i in range(n):
            shocks[i, t] = dot(state.terms[t, i], residuals[t], n) * inverse


@inner_kernel
def _draw_volatilities(model: Model, state: State, shocks: Array, work: Array, random: Random) -> None:
    """Each h, with its sigma and rho."""
    prior = model.volatility
    for i in range(len(shocks)):
        path = state.log_variances[i]
        own = shocks[i]
        if prior.sigma_median:
            draw_log_variances(path, own, state.sigmas[i], state.rhos[i], prior, work, random)
            sigma, rho = draw_step_law(path, own, state.sigmas[i], state.rhos[i], model.leverage_shape, prior, random)
            state.sigmas[i] = stretch(path, own, sigma, rho, prior, work, random)
            state.rhos[i] = rho
            if model.joint_moves:
                move_leverage(model, state, i, own, work, random)
        else:
            draw_constant(path, own, prior, random)
