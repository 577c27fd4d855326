"""The Student-t tails: each date's scale lambda, and the degrees of freedom nu."""

import numpy as np

from spillnet.models.tvp.model import Model, State
from spillnet.models.tvp.volatility import accepts
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.elementary import exp, log, log_gamma, sqrt
from spillnet.numerics.lockstep import where
from spillnet.numerics.streams import Random, gamma, normal, uniform
from spillnet.utils.arrays import Array

# Random-walk Metropolis steps on ln(nu - 2), and their size times the root of the number of dates.
FREEDOM_MOVES = 4
FREEDOM_STEP_SIZE = 4


@inner_kernel
def weigh_shocks(state: State, shocks: Array, squares: Array, tilts: Array) -> None:
    """What `shocks` (series, date), which hold A u / sqrt(lambda), say of each date's w = 1 / lambda.

    Besides a power of w, they add -squares w / 2 + tilt sqrt(w) to its log density. The tilt comes from leverage.
    """
    n, dates = shocks.shape
    for t in range(dates):
        squares[t] = 0.0
        tilts[t] = 0.0
    for i in range(n):
        rho = state.rhos[i]
        precision = 1 / (1 - rho**2)
        lean = where(abs(rho) > 0, precision * rho / state.sigmas[i], 0.0)
        before = state.log_variances[i]
        now = before[1:]
        own = shocks[i]
        for t in range(dates):
            shock = own[t] * state.tail_scales[t] * exp(-now[t] / 2)
            squares[t] += precision * shock * shock
            tilts[t] += lean * shock * (now[t] - before[t])


@inner_kernel
def draw_tail_scales(state: State, squares: Array, tilts: Array, random: Random) -> None:
    """Each date's lambda, given what `weigh_shocks` found. For w = 1 / lambda,

        density(w) ∝ w^(shape - 1) exp(-rate w + tilt sqrt(w))

    The proposal replaces sqrt(w) by its tangent near the mode, which leaves a gamma, and a Metropolis test
    mends that. `mode`, `new` and `old` are values of sqrt(w).
    """
    freedom = state.freedom[0]
    shape = (freedom + len(state.rhos)) / 2
    for t in range(len(state.tail_scales)):
        rate = (freedom + squares[t]) / 2
        tilt = tilts[t]
        mode = (tilt + sqrt(tilt**2 + 16 * rate * shape)) / (4 * rate)
        new = sqrt(gamma(random, shape) / shape) * mode
        old = 1 / state.tail_scales[t]
        accepted = uniform(random, True) < exp(tilt * (new - old) * (1 - (new + old) / (2 * mode)))
        state.tail_scales[t] = where(accepted, 1 / new, state.tail_scales[t])


@inner_kernel
def draw_freedom(model: Model, state: State, random: Random) -> None:
    """nu, given the lambdas."""
    dates = len(state.tail_scales)
    total = 0.0
    for t in range(dates):
        total += 2 * log(state.tail_scales[t]) + 1 / state.tail_scales[t] ** 2
    current = -np.inf
    size = 0.0  # The first round only evaluates the current value.
    for _ in range(1 + FREEDOM_MOVES):
        freedom = 2 + (state.freedom[0] - 2) * exp(size * normal(random, True))
        size = FREEDOM_STEP_SIZE / sqrt(dates)
        density = freedom_density(freedom, dates, model.tail_mean) - total * freedom / 2
        accepted = accepts(density - current, freedom > 2, random)
        state.freedom[0] = where(accepted, freedom, state.freedom[0])
        current = where(accepted, density, current)


@inner_kernel
def freedom_density(freedom: float, dates: int, tail_mean: float) -> float:
    """The log prior of ln(nu - 2), and the first term of the lambdas' log likelihood. With k = nu / 2, that is

    T (k ln k - ln Γ(k)) - k sum_t (ln lambda_t + 1 / lambda_t)
    """
    half = freedom / 2
    prior = 2 * log(freedom - 2) - 2 * (freedom - 2) / tail_mean
    return prior + dates * (half * log(half) - log_gamma(half))
