"""Sums of squared responses, which all variance shares are made of.

    R_0 = the impact,    R_h = A_1 R_(h-1) + ... + A_p R_(h-p)

Small VARs run side by side on vector lanes. Large ones run one at a time, and so do explosive ones.
"""

import numpy as np

from spillnet.measures.sparse_responses import sparse_squares
from spillnet.numerics import lanes
from spillnet.numerics.compiled import lane_kernel
from spillnet.numerics.lanes import FULL, REPLACE, add_product, add_squares, clear, gather, scatter
from spillnet.numerics.sparse import sparse_if_quicker, sparse_rows
from spillnet.utils.arrays import Array, Integers

# An explosive VAR's responses are scaled down at this size, which the shares do not notice.
RESCALE_ABOVE = 1e100
# Of slopes and responses together. More would not stay in the processor's cache on lanes.
MOST_CELLS_ON_LANES = 2**14


def squared_responses(slopes: Array, impact: Array, lags: Integers, horizon: int, targets: int) -> Array:
    """(window, target, shock): the sum of R_h² over h = 0 to horizon - 1, up to a factor for each window.

    slopes: (window, n, lag * n + source). impact: (window, n, shock). Zero where the order is 0.
    """
    slopes = np.require(slopes, np.float64, ["C", "W"])
    impact = np.require(impact, np.float64, ["C", "W"])
    count, n, shocks = impact.shape
    squares = np.zeros((count, targets, shocks))
    for order in np.unique(lags[lags > 0]).tolist():
        chosen = np.flatnonzero(lags == order)
        if n * (n * order + shocks * (order + 2)) <= MOST_CELLS_ON_LANES:
            work = lanes.empty(n, n * order), lanes.empty(order + 1, n, shocks), lanes.empty(targets, shocks)
            _on_lanes(slopes, impact, lanes.in_sets(chosen), horizon, *work, squares)
            chosen = chosen[~(np.einsum("wts->w", squares)[chosen] < RESCALE_ABOVE)]
        for w in chosen:
            squares[w] = _of_one(slopes[w, :, : n * order], impact[w], horizon, targets)
    return squares


@lane_kernel
def _on_lanes(
    slopes: Array, impact: Array, sets: Integers, horizon: int, own: Array, recent: Array, sums: Array, squares: Array
) -> None:
    """own: the lanes' slopes. recent: R_h lies at h modulo its length."""
    kept = recent.shape[0]
    n = recent.shape[1]
    for chosen in sets:
        gather(own, slopes, chosen)
        gather(recent[0], impact, chosen)
        clear(sums)
        for step in range(horizon):
            response = recent[step % kept]
            for lag in range(1, kept if kept <= step else step + 1):
                earlier = recent[(step - lag) % kept]
                add_product(response, own[:, (lag - 1) * n : lag * n], earlier, 1.0, FULL if lag > 1 else REPLACE)
            add_squares(sums, response)
        scatter(sums, squares, chosen)


def _of_one(slopes: Array, impact: Array, horizon: int, targets: int) -> Array:
    if sparse := sparse_rows(slopes):
        squares = sparse_squares(sparse, slopes.shape[1] // len(slopes), impact, horizon, targets)
        if squares.sum() < RESCALE_ABOVE:
            return squares
    by_lag = [sparse_if_quicker(block) for block in np.hsplit(slopes, slopes.shape[1] // len(slopes))]
    recent = [impact.copy()]
    squares = impact[:targets] ** 2
    for _ in range(horizon - 1):
        response = by_lag[0] @ recent[0]
        for block, earlier in zip(by_lag[1:], recent[1:], strict=False):
            response += block @ earlier
        recent = [response, *recent[: len(by_lag) - 1]]
        squares += response[:targets] ** 2
        size = np.vdot(response[:targets], response[:targets])
        if size > RESCALE_ABOVE:
            squares /= size
            recent = [earlier / np.sqrt(size) for earlier in recent]
    return squares
