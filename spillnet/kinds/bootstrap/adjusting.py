"""One window's adjusted statistics: the three simulations that `measures.adjustment` reads them from.

    placebo     each series on its own lags, so nothing spills over
    denoised    the denoised VAR
    raised      that VAR, moved to where its index is at the band's upper end

Every window draws from the same streams, so that the simulations' luck does not make the adjusted index jitter.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.kinds.bootstrap.refitting import BLOCK_MULTIPLE, Refits, Refitter
from spillnet.kinds.bootstrap.rounds import FEWEST_REPLICATES
from spillnet.kinds.bootstrap.spec import BootstrapSpec
from spillnet.measures.adjustment import Simulation, adjust, log_odds
from spillnet.measures.many_tests import q_values
from spillnet.models.var.denoising import Denoised
from spillnet.models.var.experiments import Experiment
from spillnet.toolkit.networks.bands import Layout
from spillnet.utils.arrays import Array

COMPANIONS = ("adjusted", "adjusted_lower", "adjusted_upper", "noise_floor")
TESTS = ("p_value", "q_value")
"""Of net statistics alone."""
FEWEST_DENOISED = 128
# The spread is only compared, so the band's exact level need not move the VAR.
RAISED_BY = float(ndtri(0.95))


def denoised_count(spec: BootstrapSpec) -> int:
    """The placebo takes half as many replicates, and so does each network's raised VAR."""
    return max(FEWEST_DENOISED, spec.replications // (16 * BLOCK_MULTIPLE) * 2 * BLOCK_MULTIPLE)


def adjusting_fits(count: int, networks: int) -> int:
    """Of all three simulations, where the denoised VAR has `count`."""
    return count * (3 + networks) // 2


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
    count: int
    """The samples of the denoised VAR."""

    def columns(self, point: Array, spread: Array, journal: Journal) -> Array:
        """(companion or test, network, statistic). Both arrays are the paper's distribution's."""
        columns = unadjusted(len(point), self.layout)
        placebo = Simulation(**journal.part("placebo").once(self._placebo))
        denoised = journal.part("likeness").once(self._of_denoised)
        if min(len(placebo.draws), len(denoised["draws"])) < FEWEST_REPLICATES:
            return columns

        def of_network(network: int, journal: Journal) -> Arrays:
            own = Simulation(denoised["truth"][network], denoised["draws"][:, network])
            growth = self._growth(network, denoised["steps"][network], own.draws[:, 0], journal)
            unlinked = Simulation(placebo.truth[network], placebo.draws[:, network])
            return {"columns": self._adjusted(point[network], spread[network], unlinked, own, growth)}

        for network, found in enumerate(journal.each(len(point), of_network)):
            columns[:, network] = found["columns"]
        return columns

    def _adjusted(self, point: Array, spread: Array, placebo: Simulation, denoised: Simulation, growth: float) -> Array:
        """(companion or test, statistic), of one network."""
        families = self.layout.places("net")
        is_net = np.zeros(self.layout.size, bool)
        is_net[np.r_[*families]] = True
        net_spread = np.where(is_net, np.nan_to_num(spread), np.nan)
        found = adjust(point, placebo, denoised, net_spread, growth, self.model.spread_inflation, self.spec.level)
        companions = found.value, found.lower, found.upper, found.floor
        bounded = [self.layout.clip(self.layout.with_corrected(one)) for one in companions]
        q_value = np.full_like(found.p_value, np.nan)
        for family in families:
            q_value[family] = q_values(found.p_value[family])
        return np.array([*bounded, found.p_value, q_value])

    def _placebo(self, journal: Journal) -> Arrays:
        """`truth` and `draws`, with an axis of networks."""
        placebo = self.model.placebo
        blocks = self.refitter.blocks(
            placebo.experiment,
            self.count // 2,
            self.spec.stream("placebo"),
            partial(placebo.shocks, first_row=self.first_row),
            lambda block: {"draws": self._statistics(block)},
            journal,
        )
        draws = np.concatenate([block["draws"] for block in blocks])
        return {"truth": self._truth(placebo.experiment, np.eye(placebo.experiment.n)), "draws": draws}

    def _of_denoised(self, journal: Journal) -> Arrays:
        """The same. And `steps`: for each network, what estimates add for a deviation more of its index."""
        running = journal.part("sums").working(lambda: {"sums": np.zeros(()), "products": np.zeros(())})

        def digest(block: Refits) -> Arrays:
            draws = self._statistics(block)
            running["sums"] = running["sums"] + block.estimates.sum(axis=0)
            running["products"] = running["products"] + np.tensordot(log_odds(draws[..., 0]), block.estimates, (0, 0))
            return {"draws": draws}

        blocks = self._simulate(self.model, self.count, digest, journal, estimates=True)
        draws = np.concatenate([block["draws"] for block in blocks])
        found = {"truth": self._truth(self.model.experiment, self.model.covariance), "draws": draws}
        if len(draws) < FEWEST_REPLICATES:
            return found
        indices = log_odds(draws[..., 0])[..., None, None]
        covariances = (running["products"] - indices.mean(axis=0) * running["sums"]) / len(indices)
        return found | {"steps": covariances / np.maximum(indices.std(axis=0), np.finfo(float).eps)}

    def _growth(self, network: int, step: Array, totals: Array, journal: Journal) -> float:
        """The raised VAR's spread over the denoised one's, on the same shocks."""
        n = len(step)
        raised = self.model.moved(RAISED_BY * step[:, :-n], RAISED_BY * step[:, -n:])

        def digest(block: Refits) -> Arrays:
            return {"totals": self.refitter.grid.totals(block.shares[:, 0])[:, network]}

        blocks = self._simulate(raised, self.count // 2, digest, journal)
        found = np.concatenate([block["totals"] for block in blocks])
        before = log_odds(totals[: len(found)]).std() if len(found) >= FEWEST_REPLICATES else 0
        return float(log_odds(found).std() / before) if before else 1.0

    def _simulate(
        self, model: Denoised, count: int, digest: Callable[[Refits], Arrays], journal: Journal, estimates: bool = False
    ) -> Iterator[Arrays]:
        random = self.spec.stream("likeness")
        draw = partial(model.window_shocks, first_row=self.first_row)
        return self.refitter.blocks(model.experiment, count, random, draw, digest, journal, estimates=estimates)

    def _statistics(self, block: Refits) -> Array:
        return self.refitter.grid.statistics(block.shares[:, 0], self.layout)

    def _truth(self, experiment: Experiment, covariance: Array) -> Array:
        grid = self.refitter.grid
        return grid.statistics(grid.true_shares(*experiment.true_var(covariance), self.refitter.nodes), self.layout)
