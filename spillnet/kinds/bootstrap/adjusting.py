"""One window's adjusted statistics, from the simulations of its noise."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.kinds.bootstrap.spec import BootstrapSpec
from spillnet.measures.adjustment import Simulation, adjust
from spillnet.measures.many_tests import q_values
from spillnet.models.var.denoising import Denoised
from spillnet.toolkit.networks.bands import Layout
from spillnet.toolkit.networks.noise_simulations import FEWEST_DENOISED, FEWEST_REPLICATES, NoiseSimulations
from spillnet.toolkit.networks.refitting import BLOCK_MULTIPLE, Refitter
from spillnet.utils.arrays import Array

COMPANIONS = ("adjusted", "adjusted_lower", "adjusted_upper", "noise_floor")
TESTS = ("p_value", "q_value")
"""Of net statistics alone."""


def denoised_count(spec: BootstrapSpec) -> int:
    """The placebo takes half as many replicates, and so does each network's raised VAR."""
    return max(FEWEST_DENOISED, spec.replications // (16 * BLOCK_MULTIPLE) * 2 * BLOCK_MULTIPLE)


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
        statistics = partial(self.refitter.grid.statistics, layout=self.layout)
        noise = NoiseSimulations(self.model, self.first_row, self.refitter, self.spec.stream, statistics, self.count)
        placebo = Simulation(**journal.part("placebo").once(noise.of_placebo))
        denoised = journal.part("likeness").once(noise.of_denoised)
        if min(len(placebo.draws), len(denoised["draws"])) < FEWEST_REPLICATES:
            return columns

        def of_network(network: int, journal: Journal) -> Arrays:
            own = Simulation(denoised["truth"][network], denoised["draws"][:, network])
            growth = noise.growth(network, denoised, journal)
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
