"""The variance shares of stable bootstrap replicates, each refitted by least squares in `replicates`."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from spillnet.arrays import Array
from spillnet.models.var.replicates import Workspace, replicate
from spillnet.models.var.simulation import Simulator

# A block of replicates is small enough to stay in the cache, and to let a cancel be noticed.
BLOCK_CELLS = 2**19
# The same for every number of lanes, so that the random stream does not depend on the processor.
BLOCK_MULTIPLE = 8


class Resampler:
    def __init__(self, simulator: Simulator, nodes: int, horizon: int) -> None:
        self._simulator = simulator
        self._horizon = horizon
        self._work = Workspace.of(simulator.rows, simulator.n, simulator.lags, nodes)
        replicate_cells = simulator.n * (simulator.rows + horizon)
        self._block = BLOCK_MULTIPLE * max(1, BLOCK_CELLS // (BLOCK_MULTIPLE * replicate_cells))
        self.redrawn = 0

    def stable_shares(self, count: int, most_redraws: int) -> Iterator[Array]:
        """Blocks of (replicate, decomposition, target, source): `count` in all, unless the cap is hit."""
        simulator = self._simulator
        cap = self.redrawn + most_redraws
        while count and self.redrawn <= cap:
            size = min(self._block, BLOCK_MULTIPLE * ceil(count / BLOCK_MULTIPLE))
            shocks, picks = simulator.draw_shocks(size)
            shares, stable = replicate(simulator.start, simulator.slopes, shocks, picks, self._horizon, self._work)
            # Replicates count in order, up to the one that completes the round or passes the cap.
            ends = (np.cumsum(stable) == count) | (self.redrawn + np.cumsum(~stable) > cap)
            tried = int(ends.argmax()) + 1 if ends.any() else size
            kept = np.flatnonzero(stable[:tried])
            self.redrawn += tried - len(kept)
            count -= len(kept)
            yield shares[:tried] if tried == len(kept) else shares[kept]
