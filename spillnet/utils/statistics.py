"""NumPy's statistics of one series, to the bit. On a few thousand values, NumPy's own spend most of their time apart
from the arithmetic, and a profile calls them for thousands of series."""

import numpy as np

from spillnet.utils.arrays import Array


def median(values: Array) -> float:
    """values: at least one. `np.median` selects several ranks at once, which its vectorised selection cannot."""
    middle = len(values) // 2
    parted = np.partition(values, middle)
    if np.isnan(parted[middle:].max()):
        return np.nan
    return float(parted[middle] if len(values) % 2 else (parted[:middle].max() + parted[middle]) / 2)


def variance(values: Array) -> np.float64:
    deviations = values - np.add.reduce(values) / len(values)
    deviations *= deviations
    return np.float64(np.add.reduce(deviations) / len(values))
