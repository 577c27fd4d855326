"""One window's two rounds of replicates (Greenwood-Nimmo, Kocenda and Nguyen, 2021, section 2.2).

bias  = the mean of the first round's statistics, less the window's own
draws = the second round's statistics, less the bias
"""

from dataclasses import dataclass

import numpy as np

from spillnet.arrays import Array
from spillnet.engine.packing import Report
from spillnet.kinds.bootstrap.spec import BootstrapSpec, DecompositionName
from spillnet.models.var.bootstrap import Resampler
from spillnet.toolkit.bands import Layout, band
from spillnet.toolkit.decompositions import VarianceDecomposition
from spillnet.toolkit.estimators.least_squares import LeastSquares
from spillnet.toolkit.fits import Fitted

KERNEL_ORDER: list[DecompositionName] = ["orthogonal", "generalized"]
COMPANIONS = ("mean", "lower", "upper", "bias")
# A window that keeps fewer stable replicates than this, or than were asked for, has no bands.
FEWEST_REPLICATES = 20


@dataclass(frozen=True)
class Distribution:
    point: Array
    """(decomposition, statistic)."""
    companions: Array
    """(companion, decomposition, statistic)."""
    total_draws: Array
    """(decomposition, replicate)."""
    replications: int | None
    redrawn: int | None

    @classmethod
    def without_bands(cls, point: Array, replications: int | None = None, redrawn: int | None = None) -> "Distribution":
        return cls(point, np.full((len(COMPANIONS), *point.shape), np.nan), np.empty(0), replications, redrawn)


def distribution_of(
    window: Fitted, estimator: LeastSquares, spec: BootstrapSpec, layout: Layout, report: Report
) -> Distribution:
    """The replicates are refitted by least squares, so the window must have been too."""
    batch = window.fits.batch
    block_length = spec.block_length or round(batch.length ** (1 / 3))
    simulator = estimator.simulator(window, spec.resampling, block_length, spec.stream("bootstrap", window.date))
    resampler = Resampler(simulator, batch.n_nodes, spec.horizon)
    shares = [VarianceDecomposition(type=name).shares_of(window, spec.horizon) for name in spec.decompositions]
    point = layout.flatten(np.array(shares))
    fewest = min(FEWEST_REPLICATES, spec.replications)

    draws = _one_round(resampler, spec, layout, lambda done: report(done / 2))
    if draws.shape[-1] < fewest:
        return Distribution.without_bands(point, 0, resampler.redrawn)
    bias = draws.mean(axis=-1) - point

    draws = _one_round(resampler, spec, layout, lambda done: report((1 + done) / 2))
    if draws.shape[-1] < fewest:
        return Distribution.without_bands(point, 0, resampler.redrawn)
    draws -= bias[..., None]
    total_draws = draws[:, 0].copy()  # `band` sorts the draws.
    mean = draws.mean(axis=-1)
    lower, upper = band(draws, spec.level)
    companions = np.array([layout.clip(mean), layout.clip(lower), layout.clip(upper), bias])
    return Distribution(point, companions, total_draws, draws.shape[-1], resampler.redrawn)


def _one_round(resampler: Resampler, spec: BootstrapSpec, layout: Layout, report: Report) -> Array:
    """(decomposition, statistic, replicate)."""
    draws = np.empty((len(spec.decompositions), layout.size, spec.replications))
    done = 0
    for shares in resampler.stable_shares(spec.replications, spec.max_redraws * spec.replications):
        for d, name in enumerate(spec.decompositions):
            draws[d, :, done : done + len(shares)] = layout.flatten(shares[:, KERNEL_ORDER.index(name)]).T
        done += len(shares)
        report(done / spec.replications)
    return draws[:, :, :done]
