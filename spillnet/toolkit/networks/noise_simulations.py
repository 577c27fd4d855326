"""The three simulations of one window that `measures.adjustment` reads its noise from.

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
from spillnet.measures.adjustment import log_odds
from spillnet.models.var.denoising import Denoised
from spillnet.models.var.experiments import Experiment
from spillnet.toolkit.networks.refitting import Refits, Refitter
from spillnet.utils.arrays import Array

# A window that keeps fewer stable replicates than this, or than were asked for, has no bands.
FEWEST_REPLICATES = 20
FEWEST_DENOISED = 128
# Calls into NumPy, for one window.
DENOISING_CALLS = 500
# The spread is only compared, so the band's exact level need not move the VAR.
RAISED_BY = float(ndtri(0.95))


def adjusting_fits(count: int, networks: int) -> int:
    """Of all three simulations, where the denoised VAR has `count`."""
    return count * (3 + networks) // 2


@dataclass(frozen=True)
class NoiseSimulations:
    model: Denoised
    first_row: int
    """The window's, in the data."""
    refitter: Refitter
    stream: Callable[[str], np.random.Generator]
    """A fresh one, by its purpose."""
    statistics: Callable[[Array], Array]
    """From the grid's shares to (..., network, statistic), with the total first."""
    count: int
    """The samples of the denoised VAR. The placebo takes half as many, and so does each network's raised VAR."""

    def of_placebo(self, journal: Journal) -> Arrays:
        """`truth` and `draws`, with an axis of networks."""
        experiment = self.model.placebo.experiment
        return self.placebo_draws(journal) | {"truth": self._truth(experiment, np.eye(experiment.n))}

    def placebo_draws(self, journal: Journal) -> Arrays:
        """Only the `draws`."""
        placebo = self.model.placebo
        blocks = self.refitter.blocks(
            placebo.experiment,
            self.count // 2,
            self.stream("placebo"),
            partial(placebo.shocks, first_row=self.first_row),
            lambda block: {"draws": self.statistics(block.shares[:, 0])},
            journal,
        )
        return {"draws": np.concatenate([block["draws"] for block in blocks])}

    def of_denoised(self, journal: Journal) -> Arrays:
        """`truth` and `draws`. And `steps`: for each network, what estimates add for a deviation more of its index."""
        running = journal.part("sums").working(lambda: {"sums": np.zeros(()), "products": np.zeros(())})

        def digest(block: Refits) -> Arrays:
            draws = self.statistics(block.shares[:, 0])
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

    def growth(self, network: int, denoised: Arrays, journal: Journal) -> float:
        """The raised VAR's spread over the denoised one's, on the same shocks. denoised: from `of_denoised`."""
        step = denoised["steps"][network]
        n = len(step)
        raised = self.model.moved(RAISED_BY * step[:, :-n], RAISED_BY * step[:, -n:])

        def digest(block: Refits) -> Arrays:
            return {"totals": self.refitter.grid.totals(block.shares[:, 0])[:, network]}

        blocks = self._simulate(raised, self.count // 2, digest, journal)
        found = np.concatenate([block["totals"] for block in blocks])
        before = log_odds(denoised["draws"][: len(found), network, 0]).std() if len(found) >= FEWEST_REPLICATES else 0
        return float(log_odds(found).std() / before) if before else 1.0

    def _simulate(
        self, model: Denoised, count: int, digest: Callable[[Refits], Arrays], journal: Journal, estimates: bool = False
    ) -> Iterator[Arrays]:
        random = self.stream("likeness")
        draw = partial(model.window_shocks, first_row=self.first_row)
        return self.refitter.blocks(model.experiment, count, random, draw, digest, journal, estimates=estimates)

    def _truth(self, experiment: Experiment, covariance: Array) -> Array:
        return self.statistics(self.refitter.grid.true_shares(*experiment.true_var(covariance), self.refitter.nodes))
