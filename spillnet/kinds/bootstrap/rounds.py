"""The paper's two rounds of replicates (Greenwood-Nimmo, Kocenda and Nguyen, 2021, section 2.2).

    bias  = the mean of the first round's statistics, less the window's own
    draws = the second round's statistics, less the bias

So the draws are centred on the window's own statistics, which keep the estimator's bias.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from spillnet.arrays import Array
from spillnet.kinds.bootstrap.refitting import BLOCK_MULTIPLE, Refitter
from spillnet.kinds.bootstrap.spec import BootstrapSpec
from spillnet.models.var.simulation import Simulator
from spillnet.toolkit.bands import Layout, band

COMPANIONS = ("mean", "lower", "upper", "bias")
# A window that keeps fewer stable replicates than this, or than were asked for, has no bands.
FEWEST_REPLICATES = 20


@dataclass(frozen=True)
class Distribution:
    point: Array
    """(network, statistic)."""
    companions: Array
    """(companion, network, statistic)."""
    spread: Array
    """(network, statistic): the draws' standard deviation."""
    total_draws: Array
    """(network, replicate)."""
    replications: int | None
    redrawn: int | None

    @classmethod
    def without_bands(cls, point: Array, replications: int | None = None, redrawn: int | None = None) -> "Distribution":
        unknown = np.full((len(COMPANIONS), *point.shape), np.nan)
        return cls(point, unknown, unknown[0], np.empty(0), replications, redrawn)


class Resampler:
    """Draws replicates until enough are stable."""

    def __init__(self, simulator: Simulator, refitter: Refitter) -> None:
        self._simulator = simulator
        self.refitter = refitter
        self.redrawn = 0

    def stable_shares(self, count: int, most_redraws: int) -> Iterator[Array]:
        """Blocks of shares, with a first axis of replicates: `count` in all, unless the cap is hit."""
        experiment = self._simulator.experiment
        cap = self.redrawn + most_redraws
        while count and self.redrawn <= cap:
            size = min(self.refitter.block_size(experiment), BLOCK_MULTIPLE * ceil(count / BLOCK_MULTIPLE))
            found = self.refitter.refit(experiment, self._simulator.draw_shocks(size), stable_only=True)
            stable = found.sound[:, 0]
            # Replicates count in order, up to the one that completes the round or passes the cap.
            ends = (np.cumsum(stable) == count) | (self.redrawn + np.cumsum(~stable) > cap)
            tried = int(ends.argmax()) + 1 if ends.any() else size
            kept = np.flatnonzero(stable[:tried])
            self.redrawn += tried - len(kept)
            count -= len(kept)
            yield found.shares[:tried, 0] if tried == len(kept) else found.shares[kept, 0]


def two_rounds(point: Array, resampler: Resampler, spec: BootstrapSpec, layout: Layout) -> Distribution:
    """point: (network, statistic)."""
    fewest = min(FEWEST_REPLICATES, spec.replications)
    draws = _one_round(resampler, spec, layout)
    if draws.shape[-1] < fewest:
        return Distribution.without_bands(point, 0, resampler.redrawn)
    bias = draws.mean(axis=-1) - point

    draws = _one_round(resampler, spec, layout)
    if draws.shape[-1] < fewest:
        return Distribution.without_bands(point, 0, resampler.redrawn)
    draws -= bias[..., None]
    total_draws = draws[:, 0].copy()  # `band` sorts the draws.
    mean = draws.mean(axis=-1)
    lower, upper = band(draws, spec.level)
    companions = np.array([layout.clip(mean), layout.clip(lower), layout.clip(upper), bias])
    return Distribution(point, companions, draws.std(axis=-1), total_draws, draws.shape[-1], resampler.redrawn)


def _one_round(resampler: Resampler, spec: BootstrapSpec, layout: Layout) -> Array:
    """(network, statistic, replicate)."""
    grid = resampler.refitter.grid
    draws = np.empty((grid.axes.size, layout.size, spec.replications))
    done = 0
    for shares in resampler.stable_shares(spec.replications, spec.max_redraws * spec.replications):
        draws[:, :, done : done + len(shares)] = grid.statistics(shares, layout).transpose(1, 2, 0)
        done += len(shares)
    return draws[:, :, :done]
