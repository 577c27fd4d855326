"""The Student-t tails: each date's scale lambda, and the degrees of freedom nu."""

from math import lgamma

import numpy as np

from spillnet.arrays import Array
from spillnet.models.tvp.model import Model, State
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.vectors import exp

Generator = np.random.Generator
# Random-walk Metropolis steps on ln(nu - 2), and their size times the root of the number of dates.
FREEDOM_MOVES = 4
FREEDOM_STEP_SIZE = 4


@inner_kernel
def draw_tail_scales(state: State, shocks: Array, random: Generator) -> None:
    """Each date's lambda, given `shocks` (series, date), which hold A u / sqrt(lambda). For w = 1 / lambda,

        density(w) ∝ w^(shape - 1) exp(-rate w + tilt sqrt(w))

    where the tilt comes from leverage. The proposal replaces sqrt(w) by its tangent near the mode,
    which leaves a gamma, and a Metropolis test mends that. `mode`, `new` and `old` are values of sqrt(w).
    """
    n, dates = shocks.shape
    freedom = state.freedom[0]
    shape = (freedom + n) / 2
    for t in range(dates):
        rate = freedom / 2
        tilt = 0.0
        for i in range(n):
            rho = state.rhos[i]
            path = state.log_variances[i]
            shock = shocks[i, t] * state.tail_scales[t] * exp(-path[t + 1] / 2)
            rate += shock**2 / (2 * (1 - rho**2))
            if rho:
                tilt += shock * rho * (path[t + 1] - path[t]) / (state.sigmas[i] * (1 - rho**2))
        mode = (tilt + np.sqrt(tilt**2 + 16 * rate * shape)) / (4 * rate)
        new = np.sqrt(random.standard_gamma(shape) / shape) * mode
        old = 1 / state.tail_scales[t]
        if np.log(random.random()) < tilt * (new - old) * (1 - (new + old) / (2 * mode)):
            state.tail_scales[t] = 1 / new


@inner_kernel
def draw_freedom(model: Model, state: State, random: Generator) -> None:
    """nu, given the lambdas of T dates. With k = nu / 2, the log likelihood is

    T (k ln k - ln Γ(k)) - k sum_t (ln lambda_t + 1 / lambda_t)
    """
    count = len(state.tail_scales)
    total = 0.0
    for scale in state.tail_scales:
        total += 2 * np.log(scale) + 1 / scale**2
    current = -np.inf
    size = 0.0  # The first round only evaluates the current value.
    for _ in range(1 + FREEDOM_MOVES):
        excess = (state.freedom[0] - 2) * exp(size * random.standard_normal())
        half = 1 + excess / 2
        size = FREEDOM_STEP_SIZE / np.sqrt(count)
        likelihood = count * (half * np.log(half) - lgamma(half)) - half * total
        prior = 2 * np.log(excess) - 2 * excess / model.tail_mean
        density = likelihood + prior
        if np.log(random.random()) < density - current:
            state.freedom[0] = 2 + excess
            current = density
