"""Two numbers that say how noisy a window's index is, and cost far less than simulating it."""

import numpy as np

from spillnet.numerics.compiled import kernel
from spillnet.utils.arrays import Array

TINY = 1e-300


@kernel
def noise_traits(values: Array, residuals: Array) -> tuple[float, float]:
    """The logarithms of the unevenness and the persistence. Both arrays are (row, series), and end on the same row.

    unevenness: how far large shocks meet other series' large shocks and lagged values. A crash raises it at once.
    persistence: the mean factor by which a series' own autocorrelation raises the variance of a correlation.
    """
    rows, n = residuals.shape
    lags = len(values) - rows
    means, energies = _means_and_energies(values)
    shock_means, shock_energies = _means_and_energies(residuals)
    shock_weights = 1 / shock_energies
    lag_weights = lags / energies
    unevenness = 0.0
    for row in range(rows):
        shocks = met = own = 0.0
        for series in range(n):
            shock = (residuals[row, series] - shock_means[series]) ** 2 * shock_weights[series]
            both = shock + (values[row + lags - 1, series] - means[series]) ** 2 * lag_weights[series]
            shocks += shock
            met += both
            own += shock * both
        unevenness += shocks * met - own
    persistence = 0.0
    for correlation in _autocorrelations(values, means, energies):
        persistence += (1 + correlation**2) / (1 - correlation**2) / n
    return np.log(max(unevenness, TINY)), np.log(persistence)


@kernel
def own_residuals(values: Array, lags: int) -> Array:
    """After the first `lags` rows: what each series' last value leaves unexplained.

    A VAR's residuals would hide a run of large shocks, since it fits such rows closely.
    """
    means, energies = _means_and_energies(values)
    slopes = _autocorrelations(values, means, energies)
    residuals = np.empty((len(values) - lags, len(slopes)))
    for row in range(lags, len(values)):
        for series in range(len(slopes)):
            residuals[row - lags, series] = values[row, series] - slopes[series] * values[row - 1, series]
    return residuals


@kernel
def _autocorrelations(values: Array, means: Array, energies: Array) -> Array:
    products = np.zeros(len(means))
    for row in range(1, len(values)):
        for series in range(len(means)):
            products[series] += (values[row, series] - means[series]) * (values[row - 1, series] - means[series])
    for series in range(len(means)):
        products[series] /= energies[series]
    return products


@kernel
def _means_and_energies(columns: Array) -> tuple[Array, Array]:
    rows, n = columns.shape
    means = np.zeros(n)
    energies = np.full(n, TINY)
    for row in range(rows):
        for series in range(n):
            means[series] += columns[row, series]
    for series in range(n):
        means[series] /= rows
    for row in range(rows):
        for series in range(n):
            energies[series] += (columns[row, series] - means[series]) ** 2
    return means, energies
