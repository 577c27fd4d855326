"""The test of symmetry: a wild bootstrap that swaps the two parts.

If good and bad news spread alike, it makes no difference which part is called which. So a replicate cuts the rows
into blocks, and in a random half of them swaps the parts, of all series at once. For returns that is a random sign
on each block. Both parts keep the same rows, each date keeps its size of moves and its co-movement, and a block
keeps its lags. Then

    p = (1 + the replicates whose |difference| is at least the sample's) / (1 + the replicates)

Blocks are counted from the sample's first row, and a replicate swaps a block alike in every window. So it is a whole
history, by which the mean and the peak over all windows can be tested too.
"""

from collections.abc import Callable, Sequence
from math import ceil

import numpy as np

from spillnet.arrays import Array, Mask
from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.errors import InvalidInput
from spillnet.kinds.asymmetry.spec import AsymmetrySpec
from spillnet.measures import network
from spillnet.toolkit.estimators.least_squares import least_squares_estimates
from spillnet.toolkit.windows import BATCH_CELLS, Batch, Windows

FLOWS = ("to", "from", "net")
BLOCKS_IN_A_STREAM = 64
# With fewer, there are too few ways to swap them.
FEWEST_BLOCKS = 8
# In points. A replicate that swaps every block, or none, differs from the sample by rounding alone.
TIE = 1e-9


def differences(positive: Array, negative: Array) -> Array:
    """Shares (..., target, source) to (..., statistic): the total, and then each of `FLOWS` by series."""

    def statistics(shares: Array) -> Array:
        flows = network.directional(shares)
        return np.concatenate([flows.total[..., None], flows.to, flows.from_, flows.net], axis=-1)

    return statistics(positive) - statistics(negative)


def p_values(observed: Array, draws: Array) -> Array:
    """Two-sided, in percent. draws: with a first axis of replicates, and NaN for one that could not be fitted."""
    as_large = (np.abs(draws) >= np.abs(observed) - TIE).sum(axis=0)
    return np.asarray(100 * (1 + as_large) / (1 + np.isfinite(draws).sum(axis=0)))


def threshold(draws: Array, significance: float) -> float:
    """The size beyond which a difference has a p-value of at most `significance`."""
    sizes = np.sort(np.abs(draws[np.isfinite(draws)]))
    rank = int(significance * (len(sizes) + 1) + TIE)
    return float(sizes[-rank]) if 0 < rank <= len(sizes) else np.nan


class SwapTest:
    def __init__(self, spec: AsymmetrySpec, windows: Windows) -> None:
        self._spec = spec
        self._windows = windows
        self._block_length = spec.block_length or round(windows.length ** (1 / 3))

    def check(self) -> None:
        rows = self._windows.length
        if self._spec.replications and rows < FEWEST_BLOCKS * self._block_length:
            message = (
                f"The test of symmetry needs {FEWEST_BLOCKS} blocks, and {rows:,} rows hold fewer of "
                f"{self._block_length:,}. Use more rows, a shorter analysis.block_length, or replications of 0."
            )
            raise InvalidInput("too_few_rows", message, "analysis.block_length")

    @property
    def together(self) -> int:
        """The replicates that are fitted at once."""
        return max(1, min(self._spec.replications, BATCH_CELLS // (self._windows.length * self._windows.most_series)))

    def run(self, parts: Sequence[Batch], observed: Array, journal: Journal, tick: Callable[[], None]) -> Arrays:
        """`p_values` (statistic,), and the `draws` of the total (replicate,).

        parts: one window of each. tick: is called often, so that a cancel is noticed.
        """
        positive, negative = parts
        swaps = self._swaps(int(self._windows.starts[positive.positions.start]))

        def replicate(group: int, _: Journal) -> Arrays:
            tick()
            swapped = swaps[group * self.together : (group + 1) * self.together, :, None]
            one = np.where(swapped, negative.values, positive.values)
            other = np.where(swapped, positive.values, negative.values)
            return {"draws": differences(self._shares(positive, one), self._shares(negative, other))}

        groups = journal.each(ceil(len(swaps) / self.together), replicate)
        draws = np.concatenate([group["draws"] for group in groups])
        return {"p_values": p_values(observed, draws), "draws": draws[:, 0].copy()}

    def _shares(self, window: Batch, samples: Array) -> Array:
        """A criterion chooses each sample's lags anew, as it did the window's."""
        spec = self._spec
        fits = least_squares_estimates(window.simulated(samples), spec.fit_options)
        return spec.decomposition.shares_of_vars(
            (fits.slopes, fits.covariance, fits.lags), spec.horizon, window.n_nodes
        )

    def _swaps(self, first_row: int) -> Mask:
        """(replicate, row), for the window that starts there."""
        blocks = np.arange(first_row, first_row + self._windows.length) // self._block_length
        streams = range(blocks[0] // BLOCKS_IN_A_STREAM, blocks[-1] // BLOCKS_IN_A_STREAM + 1)
        shape = (self._spec.replications, BLOCKS_IN_A_STREAM)
        coins = np.hstack(
            [self._spec.stream("swaps", stream).integers(2, size=shape, dtype=bool) for stream in streams]
        )
        return np.asarray(coins[:, blocks - streams.start * BLOCKS_IN_A_STREAM])
