"""The test of symmetry: a wild bootstrap that swaps the two parts.

If good and bad news spread alike, it makes no difference which part is called which. So a replicate cuts the rows
into blocks, and in a random half of them swaps the parts, of all series at once. For returns that is a random sign
on each block. Both parts keep the same rows, each date keeps its size of moves and its co-movement, and each row
its lags. Then

    p = (1 + the replicates whose |difference| is at least the sample's) / (1 + the replicates)

Blocks are counted from the sample's first row, and a replicate swaps a block alike in every window. So it is a whole
history, by which the mean and the peak over all windows can be tested too.
"""

from collections.abc import Callable, Sequence
from math import ceil, isqrt

import numpy as np

from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.errors import InvalidInput
from spillnet.kinds.asymmetry.spec import AsymmetrySpec
from spillnet.measures import network
from spillnet.models.var.swapping import BlockSwaps
from spillnet.toolkit.estimators.fits import Fitted
from spillnet.toolkit.windows.sample import BATCH_CELLS, Windows
from spillnet.utils.arrays import Array

FLOWS = ("to", "from", "net")
BLOCKS_IN_A_STREAM = 64
FEWEST_TOGETHER = 16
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
        # Shorter blocks make the test too strict on persistent series, whose neighbouring rows offset each other.
        usual = max(1, min(isqrt(windows.length), windows.length // FEWEST_BLOCKS))
        self._block_length = spec.block_length or usual

    def check(self) -> None:
        rows = self._windows.length
        if self._spec.replications and rows < FEWEST_BLOCKS * self._block_length:
            message = (
                f"The test of symmetry needs {FEWEST_BLOCKS} blocks, and {rows:,} rows hold fewer of "
                f"{self._block_length:,}. Use more rows, a shorter analysis.block_length, or replications of 0."
            )
            raise InvalidInput("too_few_rows", message, "analysis.block_length")

    @property
    def blocks(self) -> int:
        """The most that a window reaches into."""
        return self._windows.length // self._block_length + 2

    @property
    def products(self) -> int:
        """Of a row's variables with each other."""
        return (self._windows.most_series * (self._spec.highest_order + 1) + 1) ** 2

    @property
    def together(self) -> int:
        """The replicates that are fitted at once."""
        return max(FEWEST_TOGETHER, BATCH_CELLS // self.products)

    def run(self, parts: Sequence[Fitted], observed: Array, journal: Journal, tick: Callable[[], None]) -> Arrays:
        """`p_values` (statistic,), and the `draws` of the total (replicate,).

        parts: one window of each, at the same order. tick: is called often, so that a cancel is noticed.
        """
        spec = self._spec
        window = parts[0]
        first_block, skipped = divmod(int(self._windows.starts[window.position]) + window.lags, self._block_length)
        samples = np.array([part.rows for part in parts])
        swaps = BlockSwaps.of(samples, window.lags, [part.exogenous for part in parts], self._block_length, skipped)
        signs = self._signs(range(first_block, first_block + len(swaps.by_block)))

        def replicate(group: int, _: Journal) -> Arrays:
            tick()
            fits = swaps.fits(signs[group * self.together : (group + 1) * self.together])
            dynamics = [(own.slopes, own.covariance, own.lags) for own in fits]
            shares = [
                spec.decomposition.shares_of_vars(own, spec.horizon, window.fits.batch.n_nodes) for own in dynamics
            ]
            return {"draws": differences(*shares)}

        groups = journal.each(ceil(len(signs) / self.together), replicate)
        draws = np.concatenate([group["draws"] for group in groups])
        return {"p_values": p_values(observed, draws), "draws": draws[:, 0].copy()}

    def _signs(self, blocks: range) -> Array:
        """(replicate, block)."""
        first, skipped = divmod(blocks.start, BLOCKS_IN_A_STREAM)
        shape = (self._spec.replications, BLOCKS_IN_A_STREAM)
        streams = [self._spec.stream("swaps", one) for one in range(first, ceil(blocks.stop / BLOCKS_IN_A_STREAM))]
        coins = np.hstack([stream.integers(2, size=shape, dtype=bool) for stream in streams])
        return np.where(coins[:, skipped : skipped + len(blocks)], -1.0, 1.0)
