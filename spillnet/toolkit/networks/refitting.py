"""Simulating samples, and fitting and decomposing each: by the compiled kernel, or by any estimator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from math import ceil
from typing import NamedTuple

import numpy as np

from spillnet.engine import costs
from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.errors import InvalidInput
from spillnet.models.var import replicates
from spillnet.models.var.experiments import Experiment, Shocks, reversed_lags
from spillnet.toolkit.estimators.abilities import (
    Simulating,
)
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.estimators.fits import ALL_WINDOWS
from spillnet.toolkit.estimators.least_squares import LeastSquares
from spillnet.toolkit.estimators.no_lags import NoLags
from spillnet.toolkit.networks.decompositions import VarianceDecomposition
from spillnet.toolkit.networks.grid import Grid
from spillnet.toolkit.windows.sample import BATCH_SECONDS, Batch
from spillnet.utils.arrays import Array, Mask

# A block of replicates is small enough to stay in the cache, and to let a cancel be noticed.
BLOCK_CELLS = 2**19
# The same for every number of lanes, so that the random stream does not depend on the processor.
BLOCK_MULTIPLE = 8
KERNEL_ORDER = ["orthogonal", "generalized"]

Tally = Callable[[int], None]
"""Is told of each number of fits made. Raises when the job is canceled."""


def simulating(estimator: Estimator) -> Simulating:
    """The same estimator, or the refusal of one that cannot draw samples."""
    if isinstance(estimator, Simulating):
        return estimator
    if isinstance(estimator, NoLags):
        raise InvalidInput("invalid_combination", "The bootstrap needs at least one lag.", "analysis.lags")
    message = (
        f"Model {estimator.name} cannot be bootstrapped: it has no fixed VAR that could have made a sample. "
        "Use a rolling window with the model ols, or kind bayesian_tvp for drifting links."
    )
    raise InvalidInput("invalid_combination", message, "analysis.model.type")


class Refits(NamedTuple):
    shares: Array
    """(replicate, window, *the grid's)."""
    sound: Mask
    """(replicate, window): which could be fitted and, if that was asked, are stable."""
    estimates: Array
    """(replicate, n, n * lags + n), if asked for: the slopes, the oldest lag first, beside the covariance."""


class Refitter(ABC):
    """For samples like one window of a batch, and of its order."""

    def __init__(self, estimator: Simulating, variant: int, grid: Grid, batch: Batch, tally: Tally) -> None:
        self.grid = grid
        self.nodes = batch.n_nodes
        self._estimator = estimator
        self._variant = variant
        self._batch = batch
        self._tally = tally

    @staticmethod
    @abstractmethod
    def seconds(estimator: Simulating, grid: Grid) -> float:
        """For one replicate of the largest window."""

    @staticmethod
    @abstractmethod
    def memory_bytes(estimator: Simulating, grid: Grid, rows: int) -> int:
        """For samples of so many rows."""

    @abstractmethod
    def refit(
        self, experiment: Experiment, shocks: Shocks, journal: Journal, stable_only: bool, estimates: bool = False
    ) -> Refits: ...

    def block_size(self, experiment: Experiment) -> int:
        cells = experiment.n * (experiment.rows + self.grid.horizons[-1])
        if len(experiment.firsts) > 1:
            cells += len(experiment.firsts) * self.grid.axes.size * experiment.n**2
        return BLOCK_MULTIPLE * max(1, BLOCK_CELLS // (BLOCK_MULTIPLE * cells))

    def blocks(
        self,
        experiment: Experiment,
        count: int,
        random: np.random.Generator,
        draw: Callable[[np.random.Generator, int], Shocks],
        digest: Callable[[Refits], Arrays],
        journal: Journal,
        stable_only: bool = True,
        estimates: bool = False,
    ) -> Iterator[Arrays]:
        """For each block of `count` replicates, the digest of the sound ones.

        draw: gives the shocks of the next so many.
        """
        size = self.block_size(experiment)
        for block, inner in journal.remaining(ceil(count / size), random):
            shocks = draw(random, min(size, count - block * size))
            found = self.refit(experiment, shocks, inner, stable_only, estimates)
            kept = np.asarray(found.sound.all(axis=1))
            if not kept.all():
                found = Refits(found.shares[kept], found.sound[kept], found.estimates[kept[: len(found.estimates)]])
            journal.add(**digest(found))
        return journal.entries()


class KernelRefitter(Refitter):
    """Least squares, with generalized and orthogonal shares, no exogenous series and one close."""

    _work: replicates.Workspace | None = None

    @staticmethod
    def seconds(estimator: Simulating, grid: Grid) -> float:
        rows = estimator.windows.length
        n = estimator.windows.most_series
        products = replicates.multiplications(rows, n, estimator.options.lags, grid.horizons[-1])
        return 5 * costs.KERNEL_CALL + rows * n * costs.CELL + products * costs.LANE_PRODUCT

    @staticmethod
    def memory_bytes(estimator: Simulating, grid: Grid, rows: int) -> int:
        return 2 * replicates.workspace_bytes(rows, estimator.windows.most_series, estimator.options.lags)

    def refit(
        self, experiment: Experiment, shocks: Shocks, journal: Journal, stable_only: bool, estimates: bool = False
    ) -> Refits:
        if self._work is None or self._work.samples.shape[1] != experiment.rows:
            self._work = replicates.Workspace.of(experiment.rows, experiment.n, experiment.lags, self.nodes)
        shares, sound, factors = replicates.replicate(
            experiment, shocks, self.grid.horizons, self._work, stable_only, estimates
        )
        self._tally(sound.size)
        roots = factors[..., -experiment.n :]
        free_rows = experiment.length - experiment.lags * (experiment.n + 1) - 1
        roots[:] = roots @ roots.mT / free_rows
        wanted = [KERNEL_ORDER.index(one.type) for one in self.grid.decompositions]
        if wanted != [0, 1]:
            shares = shares.take(wanted, axis=3)
        return Refits(shares[:, :, :, :, None], sound, factors)


class EstimatorRefitter(Refitter):
    """Any model and any decomposition, through the code that fits the data."""

    @staticmethod
    def seconds(estimator: Simulating, grid: Grid) -> float:
        rows = estimator.windows.length
        n = estimator.windows.most_series
        lags = estimator.options.lags
        simulating = (
            rows * n * (5 * costs.CELL + n * lags * costs.LOOP_PRODUCT) + estimator.windows.synchronising_seconds
        )
        return simulating + estimator.refit_seconds() / estimator.axes.size + grid.seconds(n, lags)

    @staticmethod
    def memory_bytes(estimator: Simulating, grid: Grid, rows: int) -> int:
        n = estimator.windows.most_series
        decomposing = max(one.memory_bytes(n, grid.horizons[-1]) for one in grid.decompositions)
        samples = 3 * costs.NUMBER_BYTES * max(BLOCK_CELLS, BLOCK_MULTIPLE * rows * n)
        return estimator.memory_bytes() + decomposing + samples

    def refit(
        self, experiment: Experiment, shocks: Shocks, journal: Journal, stable_only: bool, estimates: bool = False
    ) -> Refits:
        samples = experiment.samples(shocks)
        seconds = len(experiment.firsts) * self.seconds(self._estimator, self.grid)
        size = max(1, int(BATCH_SECONDS / seconds))
        for part, inner in journal.remaining(ceil(len(samples) / size)):
            some = samples[part * size : (part + 1) * size]
            journal.add(**self._refit(experiment, some, inner, stable_only, estimates)._asdict())
        parts = [Refits(**entry) for entry in journal.entries()]
        return Refits(*map(np.concatenate, zip(*parts, strict=True)))

    def _refit(
        self, experiment: Experiment, samples: Array, journal: Journal, stable_only: bool, estimates: bool
    ) -> Refits:
        batch = self._batch.simulated(samples, experiment.firsts, experiment.exogenous_rows)
        variant = slice(self._variant, self._variant + 1)
        (fits,) = self._estimator.refit(batch, experiment.lags, variant, journal)
        if self.grid.needs_full_rank:
            fits = fits.of_full_rank()
        shares = self.grid.shares(fits, ALL_WINDOWS)
        self._tally(len(shares))
        sound = (fits.stable if stable_only else fits.fitted).reshape(len(samples), -1)
        wanted = slice(len(shares) if estimates else 0)
        slopes, covariance, _ = fits.dynamics(wanted)
        scale = fits.estimates.scale[wanted, None]
        found = np.empty((len(slopes), experiment.n, slopes.shape[-1] + experiment.n))
        if estimates:
            found[..., : -experiment.n] = reversed_lags(slopes) * scale.mT / np.tile(scale, experiment.lags)
            found[..., -experiment.n :] = covariance * scale.mT * scale
        return Refits(shares.reshape(*sound.shape, *shares.shape[1:]), sound, found)


def refitter_for(estimator: Simulating, grid: Grid) -> type[Refitter]:
    compiled = all(isinstance(one, VarianceDecomposition) for one in grid.decompositions)
    data = estimator.windows.data
    plain = isinstance(estimator, LeastSquares) and data.exogenous is None and not data.zones
    return KernelRefitter if compiled and plain else EstimatorRefitter
