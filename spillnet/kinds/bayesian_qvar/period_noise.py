"""What one period's draws leave out of its sampling error, which a band on a change must hold."""

from collections.abc import Sequence

import numpy as np

from spillnet.models.matrices import matrix_power
from spillnet.utils.arrays import Array

RESAMPLES = 200
# Explosive draws can put the floor past an even spread of shares, where the stretch has no limit.
MOST_NOISE = 0.9


def noise_stretch(floor: Array, nodes: int) -> Array:
    """How much wider an estimate's error is once its noise is taken out.

    Noise spreads a part a of each variance evenly over the sources, so shares move only 1 - a times as far as the
    truth. With no links, that part alone makes the total, which is the floor.
    """
    part = np.nan_to_num(floor) / (100 * (nodes - 1) / nodes)
    return np.asarray(1 / (1 - np.minimum(part, MOST_NOISE)))


def resampled_covariances(own: Array, periods: Sequence[Array], random: np.random.Generator) -> Array:
    """(resample, 2, n, n), about the identity: of as many rows as `own` has, drawn from it and from all periods.

    Residuals are (n, row). Under fat tails a few dates decide a covariance, and a period that has none of them looks
    more certain than it is. Each period is first put on one scale, or a change in volatility would pass for a fat
    tail. That scale is the mean absolute residual, in which those few dates count for little.
    """
    pooled = np.hstack([one / np.abs(one).mean(axis=1, keepdims=True) for one in periods])
    rows = own.shape[1]
    covariances = np.empty((RESAMPLES, 2, len(own), len(own)))
    for at, residuals in enumerate((own, pooled)):
        white = matrix_power(residuals @ residuals.T / residuals.shape[1], -0.5) @ residuals
        for covariance in covariances[:, at]:
            drawn = white[:, random.integers(white.shape[1], size=rows)]
            covariance[:] = drawn @ drawn.T / rows
    return covariances


def tail_stretch(draws: Array, resampled: Array) -> Array:
    """(statistic,): what gives draws (statistic, draw) the variance that pooling adds to (resample, 2, statistic)."""
    own, pooled = resampled.var(axis=0)
    variance = draws.var(axis=-1)
    added = np.divide(np.maximum(pooled - own, 0), variance, out=np.zeros_like(variance), where=variance > 0)
    return np.asarray(np.sqrt(1 + added))
