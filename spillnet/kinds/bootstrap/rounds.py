"""The paper's two rounds of replicates (Greenwood-Nimmo, Kocenda and Nguyen, 2021, section 2.2).

    bias  = the mean of the first round's statistics, less the window's own
    draws = the second round's statistics, less the bias

So the draws are centred on the window's own statistics, which keep the estimator's bias.
"""

from dataclasses import dataclass
from functools import partial
from math import ceil

import numpy as np

from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.kinds.bootstrap.spec import BootstrapSpec
from spillnet.models.var.simulation import Simulator
from spillnet.toolkit.networks.bands import Layout, band
from spillnet.toolkit.networks.noise_simulations import FEWEST_REPLICATES
from spillnet.toolkit.networks.refitting import BLOCK_MULTIPLE, Refitter
from spillnet.utils.arrays import Array

COMPANIONS = ("mean", "lower", "upper", "bias")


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

    @classmethod
    def of_arrays(cls, arrays: Arrays) -> "Distribution":
        replications, redrawn = arrays["counts"].tolist()
        return cls(
            arrays["point"], arrays["companions"], arrays["spread"], arrays["total_draws"], replications, redrawn
        )

    @property
    def arrays(self) -> Arrays:
        """Of a window that was simulated."""
        arrays = {name: getattr(self, name) for name in ("point", "companions", "spread", "total_draws")}
        return arrays | {"counts": np.array([self.replications, self.redrawn])}


class Resampler:
    """Draws replicates until enough are stable."""

    def __init__(self, simulator: Simulator, refitter: Refitter, layout: Layout) -> None:
        self._simulator = simulator
        self._refitter = refitter
        self._layout = layout

    def one_round(self, count: int, most_redraws: int, journal: Journal) -> tuple[Array, int]:
        """(network, statistic, replicate): `count` unless the cap is hit. And how many were redrawn."""
        experiment = self._simulator.experiment
        grid = self._refitter.grid
        tally = journal.marks.setdefault("tally", {"kept": 0, "redrawn": 0})
        for _, inner in journal.remaining(None, self._simulator.random):
            wanted = count - tally["kept"]
            if not wanted or tally["redrawn"] > most_redraws:
                break
            size = min(self._refitter.block_size(experiment), BLOCK_MULTIPLE * ceil(wanted / BLOCK_MULTIPLE))
            found = self._refitter.refit(experiment, self._simulator.draw_shocks(size), inner, stable_only=True)
            stable = found.sound[:, 0]
            # Replicates count in order, up to the one that completes the round or passes the cap.
            ends = (np.cumsum(stable) == wanted) | (tally["redrawn"] + np.cumsum(~stable) > most_redraws)
            tried = int(ends.argmax()) + 1 if ends.any() else size
            kept = np.flatnonzero(stable[:tried])
            tally["redrawn"] += tried - len(kept)
            tally["kept"] += len(kept)
            shares = found.shares[:tried, 0] if tried == len(kept) else found.shares[kept, 0]
            journal.add(draws=grid.statistics(shares, self._layout))

        draws = np.empty((grid.axes.size, self._layout.size, count))
        done = 0
        for block in journal.entries():
            draws[:, :, done : done + len(block["draws"])] = block["draws"].transpose(1, 2, 0)
            done += len(block["draws"])
        journal.clear()
        return draws[:, :, :done], tally["redrawn"]


def two_rounds(
    point: Array, simulator: Simulator, refitter: Refitter, spec: BootstrapSpec, layout: Layout, journal: Journal
) -> Distribution:
    """point: (network, statistic)."""
    fewest = min(FEWEST_REPLICATES, spec.replications)
    one_round = partial(
        Resampler(simulator, refitter, layout).one_round, spec.replications, spec.max_redraws * spec.replications
    )
    first = journal.part("first")
    for _, inner in first.remaining(1, simulator.random):
        draws, first.marks["redrawn"] = one_round(inner)
        if draws.shape[-1] >= fewest:
            first.add(bias=draws.mean(axis=-1) - point)
        del draws
    biases = [entry["bias"] for entry in first.entries()]
    if not biases:
        return Distribution.without_bands(point, 0, first.marks["redrawn"])
    (bias,) = biases

    draws, redrawn = one_round(journal.part("second"))
    redrawn += first.marks["redrawn"]
    if draws.shape[-1] < fewest:
        return Distribution.without_bands(point, 0, redrawn)
    draws -= bias[..., None]
    total_draws = draws[:, 0].copy()  # `band` sorts the draws.
    mean = draws.mean(axis=-1)
    lower, upper = band(draws, spec.level)
    companions = np.array([layout.clip(mean), layout.clip(lower), layout.clip(upper), bias])
    return Distribution(point, companions, draws.std(axis=-1), total_draws, draws.shape[-1], redrawn)
