"""Least-squares VARs of two samples that swap blocks of rows.

A row is v_t = (y_(t-1), ..., y_(t-p), y_t, 1), so it takes its lags with it. A fit needs only the sum of the v_t v_t'.
With D_b the first sample's sum over block b less the second's, a swap leaves them

    (S + sum_b s_b D_b) / 2    and    (S - sum_b s_b D_b) / 2

where S is both samples' sum over all rows, and s_b is -1 for a block that is swapped and else 1. So a replicate
costs a sum over blocks, and none over rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spillnet.models.estimates import VarEstimates
from spillnet.models.var.exogenous import Exogenous
from spillnet.models.var.least_squares import COLLINEARITY_FLOOR, solve
from spillnet.numerics.compiled import kernel
from spillnet.numerics.linear_algebra import cholesky
from spillnet.utils.arrays import Array, Integers


@dataclass(frozen=True)
class BlockSwaps:
    """The sums from which the fits after any swap follow."""

    total: Array
    """(variable, variable): S."""
    by_block: Array
    """(block, variable * variable): the D_b."""
    lags: int

    @classmethod
    def of(
        cls, samples: Array, lags: int, exogenous: Sequence[Exogenous], block_length: int, skipped: int
    ) -> "BlockSwaps":
        """samples: (2, row, series). skipped: the rows of the first block that lie before the first equation's.

        Each sample keeps its own exogenous series and its slopes on them, and swaps only what they leave.
        """
        scaled = (samples - samples.mean(axis=(0, 1))) / np.ptp(samples, axis=(0, 1))
        length = scaled.shape[1]
        variables = np.concatenate([scaled[:, lags - lag : length - lag] for lag in (*range(1, lags + 1), 0)], axis=-1)
        _, count, size = variables.shape
        blocks = -(-(skipped + count) // block_length)
        rows = np.zeros((2, blocks * block_length, size + 1))
        rows[:, skipped : skipped + count, :size] = [
            one.removed(own) for one, own in zip(exogenous, variables, strict=True)
        ]
        rows[:, skipped : skipped + count, size] = 1
        first, second = rows.reshape(2, blocks, block_length, -1)
        by_block = first.mT @ first
        by_block -= second.mT @ second
        return cls((rows.mT @ rows).sum(axis=0), by_block.reshape(blocks, -1), lags)

    def fits(self, signs: Array) -> tuple[VarEstimates, VarEstimates]:
        """Each sample's, for signs (replicate, block). They are in units of their own."""
        size = len(self.total)
        moved = (signs @ self.by_block).reshape(-1, size, size)
        return self._fit(moved, 1.0), self._fit(moved, -1.0)

    def _fit(self, moved: Array, side: float) -> VarEstimates:
        fits = VarEstimates.blank(len(moved), (len(self.total) - 1) // (self.lags + 1), self.lags)
        fits.lags[:] = self.lags
        _fit_each(self.total, moved, side, fits.slopes, fits.covariance, fits.lags)
        return fits


@kernel
def _fit_each(total: Array, moved: Array, side: float, slopes: Array, covariance: Array, lags: Integers) -> None:
    size = len(total) - 1
    count = total[size, size] / 2
    factor = np.empty((size, size))
    sums = np.empty(size)
    spread = np.empty(size)
    for r in range(len(moved)):
        for i in range(size):
            sums[i] = (total[size, i] + side * moved[r, size, i]) / 2
            for j in range(i + 1):
                factor[i, j] = (total[i, j] + side * moved[r, i, j]) / 2 - sums[i] * sums[j] / count
            # A constant's pivot is left at nothing.
            spread[i] = np.sqrt(factor[i, i]) if factor[i, i] > COLLINEARITY_FLOOR * total[i, i] else np.inf
            for j in range(i + 1):
                factor[i, j] /= spread[i] * spread[j]
        if cholesky(factor, COLLINEARITY_FLOOR) < 0:
            solve(factor, spread, int(count), slopes[r], covariance[r])
        else:
            lags[r] = 0
