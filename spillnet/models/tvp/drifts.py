"""How fast each coefficient drifts: two draws of the path of ln q.

Given a coefficient's path, ln q can hardly move, and the other way round. So it is drawn once given
the coefficient's steps, and once given those steps over sqrt(q), which is called interweaving.
"""

from spillnet.models.tvp.model import Model, State
from spillnet.models.tvp.smoother import Regression
from spillnet.models.tvp.volatility import (
    LOG_VARIANCE_BOUND,
    Prior,
    accepts,
    draw_constant,
    draw_log_variances,
    draw_step_law,
    take,
)
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.elementary import exp, log, sqrt
from spillnet.numerics.lockstep import anywhere, dot, where
from spillnet.numerics.streams import Random, fill_normals, normal, uniform
from spillnet.utils.arrays import Array


@inner_kernel
def draw_drifts(model: Model, state: State, steps: Array, work: Array, random: Random) -> None:
    """ln q given the coefficients' steps: plain stochastic volatility. steps: (date - 1,), scratch."""
    for k in range(len(state.log_drifts)):
        for t in range(len(steps)):
            steps[t] = state.coefficients[t + 1, k] - state.coefficients[t, k]
        path = state.log_drifts[k]
        sigma = state.drift_sigmas[k]
        if model.drift.sigma_median:
            rho = 0 * sigma  # Of sigma's type, so that h and ln q share their machine code.
            draw_log_variances(path, steps, sigma, rho, model.drift, work, random)
            state.drift_sigmas[k] = draw_step_law(path, steps, sigma, rho, 0.0, model.drift, random)[0]
        else:
            draw_constant(path, steps, model.drift, random)


@inner_kernel
def interweave(
    model: Model, state: State, regression: Regression, errors: Array, precisions: Array, work: Array, random: Random
) -> None:
    """ln q again, now with the standardised steps held, so that the coefficient's path follows it.

    A path is its first value, the level, plus a shape that starts at zero. A Metropolis test of the
    new shape has the level integrated out, and then the level is drawn.

    `errors` and `precisions` are (date, series), and scratch.
    """
    dates, n, size = regression.design.shape
    log_drift = work[0, :dates]
    shape = work[1]
    for t in range(dates):
        for i in range(n):
            errors[t, i] = regression.targets[t, i] - dot(regression.design[t, i], state.coefficients[t], size)
            precisions[t, i] = 1 / regression.noise[t, i] ** 2
    for k in range(size):
        path = state.coefficients[:, k]
        old = state.log_drifts[k]
        # A is triangular, so a series' coefficients are absent from the rows above its own.
        top = k // (size // n)
        design = regression.design[:, top:, k]
        own_errors = errors[:, top:]
        sigma = _propose_drift(old, state.drift_sigmas[k], model.drift, log_drift, random)
        inside = _reshape_path(path, old, log_drift, shape)
        gain, shift, precision = _weigh_shape(
            path, shape, design, own_errors, precisions[:, top:], model.coefficient_deviation
        )
        accepted = accepts(gain, inside, random)
        level = (shift + sqrt(precision) * normal(random, accepted)) / precision
        state.drift_sigmas[k] = where(accepted, sigma, state.drift_sigmas[k])
        take(accepted, log_drift, old)
        if anywhere(accepted):
            for t in range(dates):
                new = where(accepted, level + shape[t], path[t])
                for i in range(n - top):
                    own_errors[t, i] -= design[t, i] * (new - path[t])
                path[t] = new


@inner_kernel
def _propose_drift(old: Array, sigma: float, prior: Prior, new: Array, random: Random) -> float:
    """Fill `new` with a path of ln q, and return its sigma.

    Each standard normal behind the old ones becomes kept * itself + fresh * a new one, with
    kept² + fresh² = 1. That leaves the prior unchanged, so the test needs the likelihood alone.
    """
    fresh = uniform(random, True) ** 2
    kept = sqrt(1 - fresh**2)
    level = prior.start_mean + kept * (old[0] - prior.start_mean)
    level += fresh * prior.start_deviation * normal(random, True)
    new_sigma = held = 0.0
    if prior.sigma_median:
        score = kept * log(sigma / prior.sigma_median) + fresh * prior.sigma_log_deviation * normal(random, True)
        new_sigma = prior.sigma_median * exp(score)
        held = kept * new_sigma / sigma
    fill_normals(random, new[1:])
    new[0] = level
    for t in range(1, len(new)):
        level += held * (old[t] - old[t - 1]) + fresh * new_sigma * new[t]
        new[t] = level
    return new_sigma


@inner_kernel
def _reshape_path(path: Array, old: Array, new: Array, shape: Array) -> bool:
    """Fill `shape` with the path's steps, scaled by sqrt(new q / old q). Returns whether `new` is within bounds."""
    for t in range(len(new)):
        shape[t] = exp(0.5 * (new[t] - old[t]))
    shape[0] = moved = 0.0
    inside = True
    for t in range(1, len(new)):
        moved += shape[t] * (path[t] - path[t - 1])
        shape[t] = moved
        inside &= abs(new[t]) < LOG_VARIANCE_BOUND
    return inside


@inner_kernel
def _weigh_shape(
    path: Array, shape: Array, design: Array, errors: Array, precisions: Array, level_deviation: float
) -> tuple[float, float, float]:
    """The log likelihood ratio of the new shape to the old; and the new level's shift and precision.

    On each date the log likelihood of this coefficient x is pull x - weight x² / 2. So the level is
    normal with mean shift / precision, and integrating it out adds shift² / (2 precision).
    """
    dates, n = design.shape
    precision = 1 / level_deviation**2
    gain = old_shift = new_shift = 0.0
    for t in range(dates):
        weight = pull = 0.0
        for i in range(n):
            weighted = design[t, i] * precisions[t, i]
            weight += weighted * design[t, i]
            pull += weighted * errors[t, i]
        pull += weight * path[t]
        old_shape = path[t] - path[0]
        gain += (shape[t] - old_shape) * (pull - 0.5 * weight * (shape[t] + old_shape))
        old_shift += pull - weight * old_shape
        new_shift += pull - weight * shape[t]
        precision += weight
    return gain + (new_shift**2 - old_shift**2) / (2 * precision), new_shift, precision
