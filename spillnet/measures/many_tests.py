"""P-values that allow for the number of tests. All are in percent, and a NaN is no test."""

import numpy as np
from scipy.stats import false_discovery_control

from spillnet.arrays import Array


def q_values(p_values: Array) -> Array:
    """Benjamini and Hochberg (1995): of the tests at or under a q-value, about that percentage are false alarms."""
    tested = ~np.isnan(p_values)
    adjusted = np.full_like(p_values, np.nan)
    if tested.any():
        adjusted[tested] = 100 * false_discovery_control(p_values[tested] / 100)
    return adjusted


def holm(p_values: Array) -> Array:
    """Holm (1979), along the first axis: the chance of any false alarm at all stays within the level."""
    order = np.argsort(p_values, axis=0)  # NaN comes last.
    rank = np.arange(len(p_values)).reshape(-1, *[1] * (p_values.ndim - 1))
    remaining = (~np.isnan(p_values)).sum(axis=0) - rank
    rising = np.maximum.accumulate(remaining * np.take_along_axis(p_values, order, axis=0), axis=0)
    adjusted = np.empty_like(p_values)
    np.put_along_axis(adjusted, order, np.minimum(rising, 100), axis=0)
    return adjusted
