"""Credible limits of many quantities at once."""

import numpy as np

from spillnet.measures.sorting import order_statistics
from spillnet.utils.arrays import Array


def credible_limits(draws: Array, level: float, median: bool = False) -> list[Array]:
    """As `bands.band`, but sorted on lanes, and with the draws left as they are."""
    count = draws.shape[-1]
    shares = np.array([(1 - level) / 2, (1 + level) / 2, *([0.5] if median else [])])
    below, weights = np.divmod(shares * (count - 1), 1)
    ranks = np.minimum([below, below + 1], count - 1).astype(int)
    found = order_statistics(draws.reshape(-1, count), ranks.ravel().tolist())
    low, high = found.T.reshape(*ranks.shape, *draws.shape[:-1])
    return [low[at] * (1 - weight) + high[at] * weight for at, weight in enumerate(weights)]
