"""How fast each coefficient drifts: two draws of the path of ln q.

Given a coefficient's path, ln q can hardly move, and the other way round. So it is drawn once given
the coefficient's steps, and once given those steps over sqrt(q), which is called interweaving.
"""

import numpy as np

from spillnet.arrays import Array
from spillnet.models.tvp.model import Model, State
from spillnet.models.tvp.smoother import Regression
from spillnet.models.tvp.volatility import LOG_VARIANCE_BOUND, Prior, draw_constant, draw_log_variances, draw_step_law
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.vectors import dot, exp

Generator = np.random.Generator


@inner_kernel
def draw_drifts(model: Model, state: State, steps: Array, work: Array, random: Generator) -> None:
    """ln q given the coefficients' steps: plain stochastic volatility. steps: (date - 1,), scratch."""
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

    A path is its first value, the level, plus a shape that starts at zero. A Metropolis test of the
    new shape has the level integrated out, and then the level is drawn.

    precisions: (date, series), of the regression's noise. `errors`, of that shape, is scratch.
    """
    dates, n, size = regression.design.shape
    log_drift = work[0, :dates]
    shape = work[1]
    ratios = work[2]
    for t in range(dates):
        for i in range(n):
            errors[t, i] = regression.targets[t, i] - dot(regression.design[t, i], state.coefficients[t], size)
    for k in range(size):
        path = state.coefficients[:, k]
        old = state.log_drifts[k]
        design = regression.design[:, :, k]
        sigma = _propose_drift(old, state.drift_sigmas[k], model.drift, log_drift, random)
        if not _reshape_path(path, old, log_drift, ratios, shape):
            continue
        gain, shift, precision = _weigh_shape(path, shape, design, errors, precisions, model.coefficient_deviation)
        if np.log(random.random()) < gain:
            level = (shift + np.sqrt(precision) * random.standard_normal()) / precision
            state.drift_sigmas[k] = sigma
            for t in range(dates):
                for i in range(n):
                    errors[t, i] -= design[t, i] * (level + shape[t] - path[t])
                path[t] = level + shape[t]
                old[t] = log_drift[t]


@inner_kernel
def _propose_drift(old: Array, sigma: float, prior: Prior, new: Array, random: Generator) -> float:
    """Fill `new` with a path of ln q, and return its sigma.

    Each standard normal behind the old ones becomes kept * itself + fresh * a new one, with
    kept² + fresh² = 1. That leaves the prior unchanged, so the test needs the likelihood alone.
    """
    fresh = random.random() ** 2
    kept = np.sqrt(1 - fresh**2)
    new[0] = prior.start_mean + kept * (old[0] - prior.start_mean)
    new[0] += fresh * prior.start_deviation * random.standard_normal()
    new_sigma = 0.0
    if prior.sigma_median:
        new_sigma = prior.sigma_median * (sigma / prior.sigma_median) ** kept
        new_sigma *= exp(fresh * prior.sigma_log_deviation * random.standard_normal())
    held = kept * new_sigma / sigma if new_sigma else 0.0
    for t in range(1, len(new)):
        new[t] = new[t - 1] + held * (old[t] - old[t - 1]) + fresh * new_sigma * random.standard_normal()
    return new_sigma


@inner_kernel
def _reshape_path(path: Array, old: Array, new: Array, ratios: Array, shape: Array) -> bool:
    """Fill `shape` with the path's steps, scaled by sqrt(new q / old q). Returns whether `new` is within bounds."""
    for t in range(len(new)):
        ratios[t] = exp((new[t] - old[t]) / 2)
    shape[0] = 0.0
    inside = True
    for t in range(1, len(new)):
        shape[t] = shape[t - 1] + ratios[t] * (path[t] - path[t - 1])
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
    precision = level_deviation**-2
    gain = 0.0
    old_shift = 0.0
    new_shift = 0.0
    for t in range(dates):
        weight = pull = 0.0
        for i in range(n):
            weighted = design[t, i] * precisions[t, i]
            weight += weighted * design[t, i]
            pull += weighted * (errors[t, i] + design[t, i] * path[t])
        old_shape = path[t] - path[0]
        gain += (shape[t] - old_shape) * (pull - weight * (shape[t] + old_shape) / 2)
        old_shift = old_shift + pull - weight * old_shape
        new_shift = new_shift + pull - weight * shape[t]
        precision += weight
    return gain + (new_shift**2 - old_shift**2) / (2 * precision), new_shift, precision
