"""One window's adjusted statistics: the three simulations that `measures.adjustment` reads them from.

    placebo     each series on its own lags, so nothing spills over
    likeness    the denoised VAR
    raised      that VAR, moved to where its index is at the band's upper end

Every window draws from the same streams, so that the simulations' luck does not make the adjusted index jitter.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from spillnet.arrays import Array
from spillnet.kinds.bootstrap.refitting import BLOCK_MULTIPLE, Refits, Refitter
from spillnet.kinds.bootstrap.rounds import FEWEST_REPLICATES
from spillnet.kinds.bootstrap.spec import BootstrapSpec
from spillnet.measures.adjustment import Simulation, adjust, log_odds
from spillnet.measures.many_tests import q_values
from spillnet.models.var.denoising import Denoised
from spillnet.models.var.experiments import Experiment
from spillnet.toolkit.bands import Layout

COMPANIONS = ("adjusted", "adjusted_lower", "adjusted_upper", "noise_floor")
TESTS = ("p_value", "q_value")
"""Of net statistics alone."""
FEWEST_LIKENESSES = 128
# The spread is only compared, so the band's exact level need not move the VAR.
RAISED_BY = float(ndtri(0.95))


def likeness_count(spec: BootstrapSpec) -> int:
    """The placebo takes half as many replicates, and so does each network's raised VAR."""
    return max(FEWEST_LIKENESSES, spec.replications // (16 * BLOCK_MULTIPLE) * 2 * BLOCK_MULTIPLE)


def unadjusted(networks: int, layout: Layout) -> Array:
    return np.full((len(COMPANIONS) + len(TESTS), networks, layout.size), np.nan)


@dataclass(frozen=True)
class Adjuster:
    model: Denoised
    first_row: int
    """The window's, in the data."""
    refitter: Refitter
    spec: BootstrapSpec
    layout: Layout

    def columns(self, point: Array, spread: Array) -> Array:
        """(companion or test, network, statistic). Both arguments are the paper's distribution's."""
        columns = unadjusted(len(point), self.layout)
        placebo = self._placebo()
        likeness, steps = self._likeness()
        if min(len(placebo.draws), len(likeness.draws)) < FEWEST_REPLICATES:
            return columns
        families = self.layout.places("net")
        is_net = np.zeros(self.layout.size, bool)
        is_net[np.r_[*families]] = True
        for network, observed in enumerate(point):
            own = Simulation(likeness.truth[network], likeness.draws[:, network])
            found = adjust(
                observed,
                Simulation(placebo.truth[network], placebo.draws[:, network]),
                own,
                np.where(is_net, np.nan_to_num(spread[network]), np.nan),
                self._growth(network, steps[network], own.draws[:, 0]),
                self.model.doubt,
                self.spec.level,
            )
            companions = found.value, found.lower, found.upper, found.floor
            bounded = [self.layout.clip(self.layout.with_corrected(one)) for one in companions]
            q_value = np.full_like(found.p_value, np.nan)
            for family in families:
                q_value[family] = q_values(found.p_value[family])
            columns[:, network] = [*bounded, found.p_value, q_value]
        return columns

    def _placebo(self) -> Simulation:
        """With an axis of networks."""
        placebo = self.model.placebo
        random = self.spec.stream("placebo")
        blocks = self.refitter.blocks(
            placebo.experiment,
            likeness_count(self.spec) // 2,
            lambda count: placebo.shocks(random, count, self.first_row),
        )
        draws = np.concatenate([self._statistics(block) for block in blocks])
        return Simulation(self._truth(placebo.experiment, np.eye(placebo.experiment.n)), draws)

    def _likeness(self) -> tuple[Simulation, Array]:
        """With an axis of networks. And for each network, what estimates add for a deviation more of its index."""
        draws = []
        sums = np.zeros(())
        products = np.zeros(())
        for block in self._simulate(self.model, likeness_count(self.spec), estimates=True):
            draws.append(self._statistics(block))
            sums = sums + block.estimates.sum(axis=0)
            products = products + np.tensordot(log_odds(draws[-1][..., 0]), block.estimates, (0, 0))
        simulation = Simulation(self._truth(self.model.experiment, self.model.covariance), np.concatenate(draws))
        if len(simulation.draws) < FEWEST_REPLICATES:
            return simulation, np.empty(0)
        indices = log_odds(simulation.draws[..., 0])[..., None, None]
        covariances = (products - indices.mean(axis=0) * sums) / len(indices)
        return simulation, covariances / np.maximum(indices.std(axis=0), np.finfo(float).eps)

    def _growth(self, network: int, step: Array, totals: Array) -> float:
        """The raised VAR's spread over the likeness's, on the same shocks."""
        n = len(step)
        raised = self.model.moved(RAISED_BY * step[:, :-n], RAISED_BY * step[:, -n:])
        blocks = self._simulate(raised, likeness_count(self.spec) // 2)
        found = np.concatenate([self.refitter.grid.totals(block.shares[:, 0])[:, network] for block in blocks])
        before = log_odds(totals[: len(found)]).std() if len(found) >= FEWEST_REPLICATES else 0
        return float(log_odds(found).std() / before) if before else 1.0

    def _simulate(self, model: Denoised, count: int, estimates: bool = False) -> Iterator[Refits]:
        random = self.spec.stream("likeness")
        return self.refitter.blocks(
            model.experiment, count, lambda size: model.window_shocks(random, size, self.first_row), estimates=estimates
        )

    def _statistics(self, block: Refits) -> Array:
        return self.refitter.grid.statistics(block.shares[:, 0], self.layout)

    def _truth(self, experiment: Experiment, covariance: Array) -> Array:
        grid = self.refitter.grid
        return grid.statistics(grid.true_shares(*experiment.true_var(covariance), self.refitter.nodes), self.layout)
