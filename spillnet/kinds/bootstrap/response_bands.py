"""Bands around one window's impulse responses.

    bias  = the mean slopes of samples from the fit, less the fit's
    draws = the responses of samples from the fit less that bias, each with its own slopes less the bias

Least squares makes shocks die out too soon, and a band around the plain estimate would keep that fault. The shocks
are `Simulator.signed_runs`, whatever `resampling` says, since a response depends on their size as a share does not.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spillnet.engine import costs
from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.kinds.bootstrap.spec import BootstrapSpec
from spillnet.measures.impulses import cumulated, impacts, responses
from spillnet.models.var.experiments import Experiment, reversed_lags
from spillnet.toolkit.estimators.fits import Fitted
from spillnet.toolkit.networks.bands import band
from spillnet.toolkit.networks.noise_simulations import FEWEST_REPLICATES
from spillnet.toolkit.networks.refitting import Refitter, simulating
from spillnet.toolkit.networks.response_table import VALUES, ResponseTable
from spillnet.toolkit.windows.schemas import companion_name
from spillnet.utils.arrays import Array

COMPANIONS = ("lower", "upper", "median")
COLUMNS = [name for value in VALUES for name in (value, *(companion_name(value, one) for one in COMPANIONS))]
# A mean needs fewer replicates than a band's ends do.
BIAS_SHARE = 4


@dataclass(frozen=True)
class ResponseBands:
    table: ResponseTable
    spec: BootstrapSpec

    @property
    def fits(self) -> int:
        """Of simulated samples, for one window and variant."""
        return self._bias_count + self.spec.replications

    @property
    def seconds(self) -> float:
        """To follow and to sort the draws of one window, for all variants."""
        following = self.table.estimator.axes.size * self.table.seconds
        return self.spec.replications * (following + 8 * self.table.rows * costs.CELL)

    @property
    def draws_bytes(self) -> int:
        """The replicates' slopes and covariances."""
        n = self.table.estimator.windows.most_series
        return costs.NUMBER_BYTES * self.spec.replications * n * n * (self.spec.highest_order + 1)

    @property
    def memory_bytes(self) -> int:
        one_source = self.spec.replications * self.table.estimator.windows.most_nodes * self.table.horizon
        return 4 * self.draws_bytes + costs.NUMBER_BYTES * 4 * one_source

    def unknown(self, nodes: int) -> Array:
        return np.full((len(COLUMNS), nodes, nodes, self.table.horizon), np.nan)

    def columns(self, window: Fitted, refitter: Refitter, tick: Callable[[], None], journal: Journal) -> Array:
        """(column, source, target, step). tick: is called often, so that a cancel is noticed."""
        nodes = refitter.nodes
        columns = self.unknown(nodes)
        (point,) = self.table.of_fits(window.fits, window.only)
        by_value = columns.reshape(len(VALUES), -1, *point.shape)
        by_value[:, 0] = point, cumulated(point)

        draws = journal.part("draws").once(lambda inner: self._draws(window, refitter, inner))
        if len(draws["slopes"]) < min(FEWEST_REPLICATES, self.spec.replications):
            return columns
        scale = window.fits.estimates.scale[window.index, :nodes, None]

        def limits(source: int, _: Journal) -> Arrays:
            tick()
            found = responses(draws["slopes"], draws["impacts"][..., source, None], self.table.horizon, nodes)[:, 0]
            by_draw = (np.ascontiguousarray(np.moveaxis(own, 0, -1)) for own in (found, cumulated(found)))
            with np.errstate(over="ignore", invalid="ignore"):
                return {"limits": scale * np.array([band(own, self.spec.level, median=True) for own in by_draw])}

        for source, found in enumerate(journal.part("limits").each(nodes, limits)):
            by_value[:, 1:, source] = found["limits"]
        return columns

    @property
    def _bias_count(self) -> int:
        return max(FEWEST_REPLICATES, self.spec.replications // BIAS_SHARE)

    def _draws(self, window: Fitted, refitter: Refitter, journal: Journal) -> Arrays:
        """`slopes` and `impacts`, each with a first axis of replicates, in the units of the window's estimates."""
        n = len(window.covariance)
        block_length = round(window.fits.batch.length ** (1 / 3))

        def estimates(name: str, count: int, adjusted: Callable[[Experiment], Experiment]) -> Array:
            random = self.spec.stream("responses", name, window.date)
            simulator = simulating(self.table.estimator).simulator(window, "block", block_length, random)
            blocks = refitter.blocks(
                adjusted(simulator.experiment),
                count,
                random,
                lambda _, size: simulator.signed_runs(size),
                lambda block: {"estimates": block.estimates},
                journal.part(name),
                stable_only=False,
                estimates=True,
            )
            return np.concatenate([block["estimates"] for block in blocks])

        first = estimates("bias", self._bias_count, lambda fit: fit)
        if not len(first):
            return {"slopes": first}
        bias = first[..., :-n].mean(axis=0) - reversed_lags(window.slopes)
        second = estimates(
            "bands", self.spec.replications, lambda fit: replace(fit, slopes=fit.slopes - bias).stabilised()
        )
        factors = _deviation_factors(np.diag(window.covariance), np.diagonal(first[..., -n:], axis1=1, axis2=2))
        found = impacts(second[..., -n:] * np.outer(factors, factors), self.table.shock, refitter.nodes)
        sound = np.isfinite(found).all(axis=(1, 2))
        return {"slopes": reversed_lags(second[..., :-n] - bias)[sound], "impacts": found[sound]}


def _deviation_factors(fitted: Array, replicated: Array) -> Array:
    """(series,), from the fit's variances and those of the replicates (replicate, series).

    Residuals are smaller than the shocks behind them, so the replicates' mean is put back on the fit. And with fat
    tails most samples' variance lies below the mean. As with the slopes, that holds twice: for the fit, and for a draw.
    """
    mean = replicated.mean(axis=0)
    usual = np.exp(np.log(replicated).mean(axis=0))
    return np.asarray(np.sqrt(fitted / mean) * mean / usual)
