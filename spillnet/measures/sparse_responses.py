"""Sums of squared responses of a VAR whose slopes are mostly zero.

Each shock's responses follow from its own earlier ones alone. So a few shocks at a time run through the whole horizon,
and their responses never leave the processor's cache.
"""

import numpy as np

from spillnet.numerics.compiled import kernel
from spillnet.numerics.lockstep import zeros
from spillnet.numerics.rows import WIDTH, add_rows
from spillnet.numerics.sparse import SparseRows
from spillnet.utils.arrays import Array, Integers

SHOCKS_AT_A_TIME = 4 * WIDTH


def sparse_squares(slopes: SparseRows, order: int, impact: Array, horizon: int, targets: int) -> Array:
    """(target, shock): the sum of R_h² over h = 0 to horizon - 1. An explosive VAR's may not be finite.

    slopes: (n, lag * n + source). impact: (n, shock).
    """
    n, shocks = impact.shape
    lags, sources = np.divmod(slopes.columns, n)
    kept = order + 1
    rows = (np.arange(kept)[:, None] - 1 - lags) % kept * n + sources
    squares = np.empty((targets, shocks))
    recent, sums = zeros(kept * n, SHOCKS_AT_A_TIME), zeros(n, SHOCKS_AT_A_TIME)
    _sum_squares(slopes.starts, rows, slopes.values, impact, horizon, recent, sums, squares)
    return squares


@kernel
def _sum_squares(
    starts: Integers,
    rows: Integers,
    slopes: Array,
    impact: Array,
    horizon: int,
    recent: Array,
    sums: Array,
    squares: Array,
) -> None:
    """recent: R_h lies in its block h modulo `len(rows)`. rows: for each such h, the row that each slope multiplies."""
    n, shocks = impact.shape
    for first in range(0, shocks, SHOCKS_AT_A_TIME):
        width = min(SHOCKS_AT_A_TIME, shocks - first)
        for i in range(len(recent)):
            for k in range(SHOCKS_AT_A_TIME):
                recent[i, k] = 0.0
        for i in range(n):
            own = impact[i, first:]
            for k in range(width):
                recent[i, k] = own[k]
                sums[i, k] = own[k] * own[k]
        for step in range(1, horizon):
            block = step % len(rows)
            for i in range(n):
                response, total = recent[block * n + i], sums[i]
                for k in range(SHOCKS_AT_A_TIME):
                    response[k] = 0.0
                begin, end = starts[i], starts[i + 1]
                if begin < end:
                    add_rows(response, recent, rows[block][begin:end], slopes[begin:end], 1.0, 0, SHOCKS_AT_A_TIME)
                    for k in range(len(total)):
                        total[k] += response[k] * response[k]
        for i in range(len(squares)):
            own = squares[i, first:]
            for k in range(width):
                own[k] = sums[i, k]
