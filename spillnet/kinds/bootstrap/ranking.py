"""Who is first by net, and how surely.

Samples from the fit, with runs of residuals as their shocks, show how the series' nets err together. Those errors are
laid around the adjusted nets, and widened to the adjusted standard errors where these are larger.

A series' probability of being first is its share of those draws. The percentiles of its rank in them would be too
narrow a band where series nearly tie. So the band counts the series that are surely above it and surely below it,
by bands on all its differences that hold together.
"""

import numpy as np

from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.kinds.bootstrap.spec import BootstrapSpec
from spillnet.kinds.bootstrap.verdicts import NEGLIGIBLE, standard_errors
from spillnet.tables import DATE, Column, TableSchema, key, percent
from spillnet.toolkit.estimators.abilities import Simulating
from spillnet.toolkit.estimators.fits import Fitted
from spillnet.toolkit.networks.bands import Layout, band
from spillnet.toolkit.networks.noise_simulations import FEWEST_REPLICATES
from spillnet.toolkit.networks.refitting import Refits, Refitter
from spillnet.toolkit.windows.axes import Axes
from spillnet.utils.arrays import Array

RANKS = "ranks"
PLACES = ("rank", "rank_lower", "rank_upper")
COLUMNS = (*PLACES, "probability_first")
BLOCK_ROWS = 10
FEWEST_BLOCKS = 4
# A share needs fewer replicates than a band's ends do.
REPLICATIONS_FOR_A_DRAW = 4
FEWEST_DRAWS = 50


def ranks_schema(axes: Axes) -> TableSchema:
    places = [Column(name=name, type="integer") for name in PLACES]
    return TableSchema(
        name=RANKS,
        description="Each series' rank by net, 1 for the largest, with its band and its probability of being first.",
        columns=[DATE, *axes.columns, key("series"), *places, *percent("probability_first")],
    )


def draw_count(spec: BootstrapSpec) -> int:
    return max(min(spec.replications, FEWEST_DRAWS), spec.replications // REPLICATIONS_FOR_A_DRAW)


def unranked(networks: int, nodes: int) -> Array:
    return np.full((len(COLUMNS), networks, nodes), np.nan)


def net_draws(
    estimator: Simulating, window: Fitted, refitter: Refitter, spec: BootstrapSpec, count: int, journal: Journal
) -> Array:
    """(replicate, network, series): the stable ones among `count`."""
    block_length = max(1, min(BLOCK_ROWS, window.fits.batch.length // FEWEST_BLOCKS))
    random = spec.stream("ranks", window.date)
    simulator = estimator.simulator(window, "block", block_length, random)

    def digest(block: Refits) -> Arrays:
        return {"nets": refitter.grid.nets(block.shares[:, 0])}

    blocks = refitter.blocks(
        simulator.experiment, count, random, lambda _, size: simulator.signed_runs(size), digest, journal
    )
    return np.concatenate([block["nets"] for block in blocks])


def adjusted_nets(adjusted: Array, layout: Layout, level: float, draws: int) -> tuple[Array, Array]:
    """The series' nets and their standard errors, each (network, series), from an `Adjuster`'s columns."""
    nets, _, upper = adjusted[:3, :, layout.places("net")[0]]
    return nets, standard_errors(upper - nets, level, draws)


def ranked(nets: Array, errors: Array, draws: Array, level: float) -> Array:
    """(column, series), of one network.

    errors: NaN for nets that are not adjusted. draws: (replicate, series).
    """
    if len(draws) < FEWEST_REPLICATES or not np.isfinite(nets).all():
        return unranked(1, len(nets))[:, 0]
    luck = draws - draws.mean(axis=0)
    luck *= np.fmax(1, errors / np.maximum(luck.std(axis=0), NEGLIGIBLE))
    moved = nets + luck
    # Nets that cannot differ, as those of a symmetric table, share the first place.
    is_top = moved >= moved.max(axis=1, keepdims=True) - NEGLIGIBLE
    first = 100 * (is_top / is_top.sum(axis=1, keepdims=True)).mean(axis=0)

    leads = nets[:, None] - nets
    covariance = luck.T @ luck / len(luck)
    variances = np.diag(covariance)
    spreads = np.sqrt(np.maximum(variances[:, None] + variances - 2 * covariance, NEGLIGIBLE**2))
    by_series = np.ascontiguousarray(luck.T)
    worst = [(np.abs(by_series - own) / spreads[i, :, None]).max(axis=0) for i, own in enumerate(by_series)]
    _, reach = band(np.array(worst), 2 * level - 1)
    margins = reach[:, None] * spreads + NEGLIGIBLE
    rank = 1 + (leads < -NEGLIGIBLE).sum(axis=1)
    return np.array([rank, 1 + (leads < -margins).sum(axis=1), len(nets) - (leads > margins).sum(axis=1), first])
