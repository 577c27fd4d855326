"""Measures of systemic risk that need no model. Returns keep their sign, so a loss is negative."""

from math import floor

import numpy as np

from spillnet.utils.arrays import Array


def marginal_expected_shortfall(firms: Array, market: Array, quantile: float) -> Array:
    """Each firm's mean return on the rows where the market is below its quantile (Acharya and others, 2017).

    firms: (window, firm, row). market: (window, row). Returns (window, firm).
    """
    in_tail = market < np.quantile(market, quantile, axis=-1, keepdims=True)
    counts = in_tail.sum(axis=-1, keepdims=True)
    return np.asarray((firms * in_tail[:, None]).sum(axis=-1) / np.where(counts, counts, np.nan))


def betas(firms: Array, market: Array) -> Array:
    """The least-squares slope of each firm on the market, in the shapes above."""
    spans = np.ptp(market, axis=-1, keepdims=True)
    spans = np.where(spans > 0, spans, np.nan)
    centred = (market - market.mean(axis=-1, keepdims=True)) / spans
    return np.asarray((firms * centred[:, None]).sum(axis=-1) / (spans * (centred**2).sum(axis=-1, keepdims=True)))


def long_run_shortfall(beta: Array, decline: float) -> Array:
    """LRMES: the fraction of its value that a firm loses when the market loses `decline`."""
    return np.asarray(1 - (1 - decline) ** beta)


def capital_shortfall(lrmes: Array, debt: Array, market_value: Array, capital_ratio: float) -> Array:
    """What a firm would lack after that decline, or below 0 its surplus (Brownlees and Engle, 2017)."""
    return np.asarray(capital_ratio * debt - (1 - capital_ratio) * (1 - lrmes) * market_value)


def components_of(n: int, fraction: float) -> int:
    """Rounded half up, and at least 1."""
    return max(1, floor(round(fraction * n, 9) + 0.5))


def absorption_ratios(returns: Array, components: int) -> Array:
    """The percent of all variance in the largest principal components (Kritzman and others, 2011).

    returns: (window, series, row). Returns (window,).
    """
    centred = returns - returns.mean(axis=-1, keepdims=True)
    sizes = np.abs(centred).max(axis=(1, 2), keepdims=True)
    centred /= np.where(sizes > 0, sizes, 1)
    # Both products have the same eigenvalues, but for zeros.
    products = centred @ centred.mT if centred.shape[1] <= centred.shape[2] else centred.mT @ centred
    eigenvalues = np.linalg.eigvalsh(products)
    totals = eigenvalues.sum(axis=-1)
    return np.asarray(100 * eigenvalues[:, -components:].sum(axis=-1) / np.where(totals > 0, totals, np.nan))
