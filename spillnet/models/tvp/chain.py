"""One chain on standardised series: its links, its start and its prior."""

import numpy as np

from spillnet.models.tvp.model import Model, State
from spillnet.utils.arrays import Array, Integers

PRIOR_PATHS = 200
# Keeps the variances of a very wide prior finite.
LARGEST_LOG_DRIFT = 100
# The deviation of the chains' first log variances about the prior's mean.
START_SPREAD = 0.5


def link_positions(n: int, nodes: int) -> Integers:
    """Of the slopes between different nodes among the coefficients, by source and then target."""
    return np.array(
        [target * (n + 1) + 1 + source for source in range(nodes) for target in range(nodes) if source != target]
    )


def start(model: Model, random: np.random.Generator) -> State:
    """Near the priors' centres, and differently for each chain. The first sweep draws the coefficients."""
    dates, n = model.targets.shape
    size = model.targets.shape[1] * model.regressors.shape[1]

    def flat_paths(mean: float, count: int, length: int) -> Array:
        return np.repeat(mean + START_SPREAD * random.normal(size=(count, 1)), length, axis=1)

    state = State(
        coefficients=np.zeros((dates, size)),
        log_drifts=flat_paths(model.drift.start_mean, size, dates),
        drift_sigmas=np.full(size, model.drift.sigma_median),
        terms=np.tile(np.eye(n), (dates, 1, 1)),
        log_variances=flat_paths(model.volatility.start_mean, n, dates + 1),
        sigmas=np.full(n, model.volatility.sigma_median),
        rhos=np.zeros(n),
        tail_scales=np.ones(dates),
        freedom=np.array([2 + model.tail_mean / 2]),
    )
    # A path with no steps at all would pull its step size toward zero, from where the way back is long.
    for paths, step in (
        (state.log_drifts, model.drift.sigma_median),
        (state.log_variances, model.volatility.sigma_median),
    ):
        paths += step * random.normal(size=paths.shape) / np.sqrt(2)
    state.terms[:] += np.tril(model.term_step * random.normal(size=state.terms.shape), -1) / np.sqrt(2)
    return state


def prior_density_at_zero(model: Model, random: np.random.Generator) -> Array:
    """(date,): the mean over prior draws of the path of q.

    Given that path, a coefficient is normal about zero, with its first variance plus the sum of q so far.
    """
    prior = model.drift
    dates = len(model.targets)
    total = np.zeros(len(model.targets))
    for _ in range(PRIOR_PATHS):
        level, spread = random.normal(size=2)
        steps = random.normal(size=dates - 1)
        sigma = prior.sigma_median * np.exp(prior.sigma_log_deviation * spread)
        log_drifts = prior.start_mean + prior.start_deviation * level + sigma * np.cumsum(steps)
        drifts = np.exp(np.minimum(log_drifts, LARGEST_LOG_DRIFT))
        variances = model.coefficient_deviation**2 + np.append(0, drifts.cumsum())
        total += 1 / np.sqrt(2 * np.pi * variances)
    return total / PRIOR_PATHS
