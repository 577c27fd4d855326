"""The Student-t tails: each date's scale lambda, and the degrees of freedom nu."""

from math import lgamma

import numpy as np

from spillnet.arrays import Array
from spillnet.models.tvp.model import Model, State
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.vectors import exp, log

Generator = np.random.Generator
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
        lean = precision * rho / state.sigmas[i] if rho else 0.0
        before = state.log_variances[i]
        now = before[1:]
        own = shocks[i]
        for t in range(dates):
            shock = own[t] * state.tail_scales[t] * exp(-now[t] / 2)
            squares[t] += precision * shock * shock
            tilts[t] += lean * shock * (now[t] - before[t])


@inner_kernel
def draw_tail_scales(state: State, squares: Array, tilts: Array, random: Generator) -> None:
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
        mode = (tilt + np.sqrt(tilt**2 + 16 * rate * shape)) / (4 * rate)
        new = np.sqrt(random.standard_gamma(shape) / shape) * mode
        old = 1 / state.tail_scales[t]
        if random.random() < exp(tilt * (new - old) * (1 - (new + old) / (2 * mode))):
            state.tail_scales[t] = 1 / new


@inner_kernel
def draw_freedom(model: Model, state: State, random: Generator) -> None:
    """nu, given the lambdas."""
    dates = len(state.tail_scales)
    total = 0.0
    for scale in state.tail_scales:
        total += 2 * log(scale) + 1 / scale**2
    current = -np.inf
    size = 0.0  # The first round only evaluates the current value.
    for _ in range(1 + FREEDOM_MOVES):
        freedom = 2 + (state.freedom[0] - 2) * exp(size * random.standard_normal())
        size = FREEDOM_STEP_SIZE / np.sqrt(dates)
        density = freedom_density(freedom, dates, model) - total * freedom / 2
        if np.log(random.random()) < density - current:
            state.freedom[0] = freedom
            current = density


@inner_kernel
def freedom_density(freedom: float, dates: int, model: Model) -> float:
    """The log prior of ln(nu - 2), and the first term of the lambdas' log likelihood. With k = nu / 2, that is

    T (k ln k - ln Γ(k)) - k sum_t (ln lambda_t + 1 / lambda_t)
    """
    half = freedom / 2
    prior = 2 * np.log(freedom - 2) - 2 * (freedom - 2) / model.tail_mean
    return float(prior + dates * (half * np.log(half) - lgamma(half)))
