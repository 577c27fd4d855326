"""A covariance whose correlations are shrunk towards zero. It has an inverse even with more series than rows.

    shrunk = (1 - intensity) Σ + intensity diag(Σ)

The variances stay, so nothing depends on the series' units.
"""

import numpy as np

from spillnet.utils.arrays import Array


def shrunk(covariances: Array, intensities: Array) -> Array:
    """covariances: (date, n, n). intensities: (date,)."""
    is_variance = np.eye(covariances.shape[-1], dtype=bool)
    return np.where(is_variance, covariances, (1 - intensities)[:, None, None] * covariances)


def ledoit_wolf_intensity(rows: Array) -> float:
    """That of Ledoit and Wolf (2004) for the standardised series: the error of their correlations R, over |R - I|².

    rows: (row, series). With z_t the T standardised rows, the error is estimated as sum |z_t z_t' - R|² / T².
    """
    count, n = rows.shape
    centred = np.ascontiguousarray(rows) - rows.mean(axis=0)
    deviations = centred.std(axis=0)
    standard = centred / np.where(deviations > 0, deviations, 1)
    # Either product has the same sum of squares, so take the smaller.
    products = standard.T @ standard if n <= count else standard @ standard.T
    squares = np.square(products / count).sum()
    error = (np.square(np.square(standard).sum(axis=1)).mean() - squares) / count
    distance = squares - n
    return float(max(error, 0) / distance) if distance > max(error, 0) else 1.0
