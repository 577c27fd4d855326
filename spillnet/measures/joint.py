"""Joint connectedness (Lastrapes and Wiesen, 2021; Balcilar, Gabauer and Umar, 2021).

What all the other series' shocks explain together is what a series' unique shock leaves. That is the
part of its shock which the others do not predict, and it has the variance 1 / Σ⁻¹[i, i]:

    from[i] = 1 - sum_h Φ_h[i, i]² / (Σ⁻¹[i, i] sum_h (Φ_h Σ Φ_h')[i, i])

Arguments and results are those of `decompositions`. With controls, the variance to be shared out
is the part that the nodes' shocks explain together.
"""

import numpy as np

from spillnet.measures.decompositions import generalized_shares
from spillnet.measures.network import directional
from spillnet.measures.responses import squared_responses
from spillnet.utils.arrays import Array, Integers


def joint_from(slopes: Array, covariance: Array, lags: Integers, horizon: int, nodes: int) -> Array:
    """(window, target): the percentage that all the other nodes' shocks explain together."""
    fitted = lags > 0
    whitening = np.linalg.inv(np.linalg.cholesky(covariance[fitted, :nodes, :nodes]))
    # The impacts (n, nodes) of uncorrelated shocks that span those of the nodes.
    independent = covariance[fitted, :, :nodes] @ whitening.mT
    # The part of each node's shock that no other node's shock predicts, at unit variance.
    unique = independent @ (whitening / np.linalg.norm(whitening, axis=1, keepdims=True))
    squares = squared_responses(slopes[fitted], np.dstack([independent, unique]), lags[fitted], horizon, nodes)
    variance = squares[..., :nodes].sum(axis=2)
    due_to_unique = squares[..., nodes:].diagonal(axis1=1, axis2=2)
    explained = np.full((len(lags), nodes), np.nan)
    explained[fitted] = 100 * (1 - due_to_unique / variance)
    return np.asarray(np.maximum(explained, 0))


def joint_shares(slopes: Array, covariance: Array, lags: Integers, horizon: int, nodes: int, by_row: bool) -> Array:
    """Generalized shares scaled to the joint `from`: each row to its own, or all to the total.

        share[i, j] = generalized[i, j] * joint from[i] / generalized from[i]    (by row: extended joint)
        share[i, j] = generalized[i, j] * joint total / generalized total        (otherwise)

    The diagonal is 100 less the joint `from`.
    """
    shares = generalized_shares(slopes, covariance, lags, horizon, nodes)
    joint = joint_from(slopes, covariance, lags, horizon, nodes)
    wanted = joint
    found = directional(shares).from_
    if not by_row:
        wanted = wanted.sum(axis=1, keepdims=True)
        found = found.sum(axis=1, keepdims=True)
    shares *= (wanted / np.where(found > 0, found, np.inf))[..., None]
    shares[:, range(nodes), range(nodes)] = 100 - joint
    return shares
