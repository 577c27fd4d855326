"""Generalized shares split into bands of periods (Baruník and Křehlík, 2018).

With R_h the generalized responses of `decompositions`, over h = 0 to H - 1:

    F_k = sum_h R_h exp(-2πi k h / H)
    share[band, target, source] ∝ sum over the band's bins k of |F_k[target, source]|²

A target's shares sum to 100 over all bands and sources. Bins k and H - k have the same period and power.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft

from spillnet.measures.decompositions import generalized_impact
from spillnet.measures.responses import RESCALE_ABOVE
from spillnet.numerics.compiled import kernel
from spillnet.numerics.vectors import dot
from spillnet.utils.arrays import Array, Integers

# Responses that have died away would go on as subnormal numbers, which are slow.
FADED = 1e-200


def bands_of_bins(periods: Sequence[float], horizon: int) -> Integers:
    """The band of each bin k from 0 to horizon // 2. Bin k has the period horizon / k."""
    bins = np.arange(1, horizon // 2 + 1)
    return np.append(len(periods), np.searchsorted(periods, horizon / bins))


def band_shares(
    slopes: Array, covariance: Array, lags: Integers, horizon: int, nodes: int, periods: Sequence[float]
) -> Array:
    """(window, band, target, source). The bands add up to the generalized table.

    periods: the bands' inclusive upper bounds, rising. One more band holds the longer periods.
    """
    impact = generalized_impact(covariance, nodes)
    bands = bands_of_bins(periods, horizon)
    power = np.zeros((len(lags), len(periods) + 1, nodes * nodes))
    for w in np.flatnonzero(lags):
        responses = _responses_backwards(slopes[w], impact[w], lags[w], horizon)[:horizon, : nodes * nodes]
        _add_power(rfft(responses, axis=0), bands, horizon, power[w])
    tables = power.reshape(len(lags), len(periods) + 1, nodes, nodes)
    totals = tables.sum(axis=1, keepdims=True).sum(axis=3, keepdims=True)
    return np.asarray(tables * (100 / np.where(totals > 0, totals, np.nan)))


@kernel
def _responses_backwards(slopes: Array, impact: Array, lags: int, horizon: int) -> Array:
    """(step, series * source), last step first: each step's lags then follow it in memory.

    Reversing time leaves the modulus of a Fourier transform as it is.
    """
    n, nodes = impact.shape
    own_slopes = np.ascontiguousarray(slopes[:, : lags * n])
    stacked = np.zeros(((horizon + lags) * n, nodes))
    steps = stacked.reshape(horizon + lags, n * nodes)
    stacked[(horizon - 1) * n : horizon * n] = impact
    for at in range(horizon - 2, -1, -1):
        np.dot(own_slopes, stacked[(at + 1) * n : (at + 1 + lags) * n], stacked[at * n : (at + 1) * n])
        size = dot(steps[at], steps[at], n * nodes)
        if size > RESCALE_ABOVE:
            steps[at:] /= np.sqrt(size)
        elif 0 < size < FADED:
            steps[at] = 0.0
    return steps


@kernel
def _add_power(spectrum: NDArray[np.complex128], bands: Integers, horizon: int, power: Array) -> None:
    """Add each bin of `spectrum` (bin, cell) to its band of `power` (band, cell)."""
    for k in range(len(bands)):
        copies = 2.0 if 0 < 2 * k < horizon else 1.0  # Bin H - k is left out of a real transform.
        band = power[bands[k]]
        amplitudes = spectrum[k]
        for cell in range(len(band)):
            band[cell] += copies * (amplitudes[cell].real ** 2 + amplitudes[cell].imag ** 2)
