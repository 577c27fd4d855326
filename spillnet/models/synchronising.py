"""Returns as they would be if all markets closed with the last one, after Burns, Engle and Mezrich (1998).

Let e be the residuals of a VAR of all zones. For each zone z but the last:

    η_t     the later zones' e_t, less its regression on the e_t of the zones up to z: the news after z's close
    M       the slopes of z's returns x_t on η_(t-1)
    x*_t = x_t + M (η_t - η_(t-1))

So z's answer to the news moves from the next row to the news's own. Each window is fitted by itself. A zone of many
series enters the VAR through its first principal components, so that a short window can bear it.
"""

import numpy as np

from spillnet.utils.arrays import Array, Integers

LAGS = 2
MOST_COMPONENTS = 5
ROWS_FOR_A_COMPONENT = 30
FEWEST_ROWS_FOR_A_ZONE = 12
# Of the regressors' mean sum of squares. It only keeps a constant or copied series from making a fit singular.
RIDGE = 1e-10


def components_of(rows: int, zones: int) -> int:
    """For each zone."""
    return int(np.clip(rows // (ROWS_FOR_A_COMPONENT * zones), 1, MOST_COMPONENTS))


def synchronised(returns: Array, zones: Integers) -> Array:
    """returns: (window, row, series), with no gap. zones: for each series, a number that rises with its close."""
    order = np.unique(zones)
    rows = returns.shape[1]
    centred = _centred(returns)
    spread = np.ptp(centred, axis=1, keepdims=True)
    scaled = centred / np.where(spread > 0, spread, 1)
    deviations = scaled.std(axis=1, keepdims=True)
    scaled /= np.where(deviations > 0, deviations, 1)
    by_zone = [_components(scaled[..., zones == zone], components_of(rows, len(order))) for zone in order]
    factors = np.concatenate(by_zone, axis=2)
    lagged = np.concatenate([factors[:, LAGS - lag : rows - lag] for lag in range(1, LAGS + 1)], axis=2)
    shocks = _residuals(_centred(factors[:, LAGS:]), _centred(lagged))

    found = returns.copy()
    known = 0
    for zone, own in zip(order[:-1], by_zone, strict=False):
        known += own.shape[2]
        news = _residuals(shocks[..., known:], shocks[..., :known])
        slopes = _slopes(_centred(returns[:, LAGS + 1 :, zones == zone]), _centred(news[:, :-1]))
        found[:, LAGS:, zones == zone] += np.diff(news, axis=1, prepend=0) @ slopes
    return found


def _components(scaled: Array, count: int) -> Array:
    if scaled.shape[2] <= count:
        return scaled
    _, vectors = np.linalg.eigh(scaled.mT @ scaled)
    return np.asarray(scaled @ vectors[..., -count:])


def _centred(values: Array) -> Array:
    return np.ascontiguousarray(values - values.mean(axis=1, keepdims=True))


def _slopes(targets: Array, regressors: Array) -> Array:
    products = regressors.mT @ regressors
    ridge = RIDGE * (1 + np.trace(products, axis1=1, axis2=2) / products.shape[1])
    return np.linalg.solve(products + ridge[:, None, None] * np.eye(products.shape[1]), regressors.mT @ targets)


def _residuals(targets: Array, regressors: Array) -> Array:
    return np.asarray(targets - regressors @ _slopes(targets, regressors))
