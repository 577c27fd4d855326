"""An exponentially weighted covariance, S = s R s, with nothing to fit. Each row's uses earlier rows alone.

s are the series' deviations, and R the weighted correlation of their returns over s. S is never held for all rows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from spillnet.utils.arrays import Array, Integers, Mask

FAST_DECAY = 0.94
SLOW_DECAY = 0.99
# Of a variance. The slow part keeps a few quiet weeks from passing for no risk.
SLOW_SHARE = 0.25
# In deviations, so that one crash does not set the correlations for a year.
LARGEST_SHOCK = 8.0
FEWEST_FOR_A_SHOCK = 10
FEWEST_VALUES = 20
BLOCK_ROWS = 64


def earlier_sums(values: Array, decay: float) -> Array:
    """For each row, the sum of the rows before it, of which the nearest counts in full."""
    return np.asarray(scipy.signal.lfilter([0, 1], [1, -decay], values, axis=0))


def ratio(above: Array, below: Array) -> Array:
    """0 where it is undefined."""
    return np.asarray(np.divide(above, below, out=np.zeros(np.broadcast(above, below).shape), where=below > 0))


def in_blocks(values: Array, lead: int = 0) -> Array:
    """With `lead` rows of zeros before, and whole blocks after. A product's last bits depend on its shape."""
    return np.pad(values, [(lead, -len(values) % BLOCK_ROWS), (0, 0)])


@dataclass(frozen=True)
class Ewma:
    returns: Array
    """(row, series), as are the properties. NaN where a series has no value."""

    @cached_property
    def deviations(self) -> Array:
        squares, counted = self._filled**2, self._is_present.astype(np.float64)
        fast, slow = (ratio(earlier_sums(squares, d), earlier_sums(counted, d)) for d in (FAST_DECAY, SLOW_DECAY))
        return np.asarray(np.sqrt((1 - SLOW_SHARE) * fast + SLOW_SHARE * slow))

    @cached_property
    def is_known(self) -> Mask:
        """Whether a series has a variance: it has enough values, has moved, and was there on the row before."""
        is_live = np.roll(self._is_present, 1, axis=0)
        return np.asarray((self._counts >= FEWEST_VALUES) & is_live & (self._scales > 0))

    def times(self, vectors: Array) -> Array:
        """(row, series): each row's S times its vector."""
        shocks, scaled = in_blocks(self._shocks), in_blocks(self._scales * vectors)
        steps = np.arange(BLOCK_ROWS)
        within = np.tril(SLOW_DECAY ** (steps[:, None] - 1.0 - steps), -1)
        sums = np.zeros((shocks.shape[1],) * 2)
        products = np.empty_like(scaled)
        for start in range(0, len(shocks), BLOCK_ROWS):
            rows = slice(start, start + BLOCK_ROWS)
            own, given = shocks[rows], scaled[rows]
            products[rows] = SLOW_DECAY ** steps[:, None] * (given @ sums) + (within * (given @ own.T)) @ own
            sums = SLOW_DECAY**BLOCK_ROWS * sums + _weighted_products(own)
        return np.asarray(self._scales * products[: len(vectors)])

    def among(self, series: Integers, first: int) -> Array:
        """(row, series, series): S of these series, from this row on."""
        shocks, scales = self._shocks[:, series], self._scales[first:, series]
        sums = np.empty((len(scales), len(series), len(series)))
        sums[0] = _weighted_products(shocks[:first])
        sums[1:] = shocks[first:-1, :, None] * shocks[first:-1, None, :]
        return np.asarray(
            scipy.signal.lfilter([1], [1, -SLOW_DECAY], sums, axis=0) * scales[:, :, None] * scales[:, None, :]
        )

    @cached_property
    def _is_present(self) -> Mask:
        return ~np.isnan(self.returns)

    @cached_property
    def _filled(self) -> Array:
        return np.where(self._is_present, self.returns, 0.0)

    @cached_property
    def _counts(self) -> Integers:
        return np.asarray(np.cumsum(self._is_present, axis=0) - self._is_present)

    @cached_property
    def _shocks(self) -> Array:
        shocks = np.clip(ratio(self._filled, self.deviations), -LARGEST_SHOCK, LARGEST_SHOCK)
        return np.where(self._counts >= FEWEST_FOR_A_SHOCK, shocks, 0.0)

    @cached_property
    def _scales(self) -> Array:
        """What turns the shocks' weighted sums of products into S."""
        return ratio(self.deviations, np.sqrt(earlier_sums(self._shocks**2, SLOW_DECAY)))


def _weighted_products(shocks: Array) -> Array:
    return np.asarray((shocks.T * SLOW_DECAY ** np.arange(len(shocks))[::-1]) @ shocks)
