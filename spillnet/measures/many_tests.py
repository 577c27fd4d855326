"""P-values that allow for the number of tests. All are in percent, and a NaN is no test."""

import numpy as np

from spillnet.utils.arrays import Array


def q_values(p_values: Array) -> Array:
    """Benjamini and Hochberg (1995), along the last axis: of the tests at or under a q-value, about that percentage
    are false alarms. SciPy's takes no gaps, and each date of a network can have its own.
    """
    order = np.argsort(p_values, axis=-1)  # NaN comes last.
    rising = np.take_along_axis(p_values, order, axis=-1)
    tests = (~np.isnan(p_values)).sum(axis=-1, keepdims=True)
    scaled = rising * tests / np.arange(1, p_values.shape[-1] + 1)
    adjusted = np.empty_like(p_values)
    np.put_along_axis(adjusted, order, np.fmin.accumulate(scaled[..., ::-1], axis=-1)[..., ::-1], axis=-1)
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
