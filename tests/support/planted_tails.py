"""Simulated series with a known slope in one tail."""

import numpy as np
from scipy.stats import norm

QUANTILE = 0.05
# Series 1 falls further the higher series 0 was, but only on its own bad days.
KINK = 0.7
STRENGTH = 3
TAIL_SLOPE = STRENGTH * (norm.ppf(QUANTILE) + KINK)


def simulate(seed, n, with_factor, rows=1500):
    random = np.random.default_rng(seed)
    values = random.normal(size=(rows, n))
    values[:, 0] = random.uniform(0, 3.5, rows)
    falls = np.minimum(values[1:, 1] + KINK, 0)
    if with_factor:
        # Series 0 stays positive, so that the quantile is a straight line in it.
        values += np.outer(random.uniform(-1.7, 1.7, rows), np.ones(n))
        values[:, 0] += 1.7
    values[1:, 1] += STRENGTH * falls * values[:-1, 0]
    return values
