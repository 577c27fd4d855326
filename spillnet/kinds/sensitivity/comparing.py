"""The finished settings side by side. Arrays are (setting, date, network) unless they say otherwise."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import numpy as np
import pyarrow.compute as pc

from spillnet.engine.blobs import unblob
from spillnet.engine.protocol import Context, whole_table
from spillnet.kinds.sensitivity.settings import NETS, Review, Setting
from spillnet.toolkit.windows.axes import Axes
from spillnet.toolkit.windows.grids import read_grid
from spillnet.utils.arrays import Array, Mask

FEWEST_FOR_A_CORRELATION = 3


class Comparison:
    """On the dates that every setting reaches."""

    def __init__(
        self, settings: Sequence[Setting], axes: Axes, contexts: Sequence[Context], reviews: Sequence[Review]
    ) -> None:
        """contexts, reviews: each setting's."""
        self.settings = settings
        self.axes = axes
        self.contexts = contexts
        self.names = [setting.choice.name for setting in settings]
        self.nodes = settings[0].windows.data.nodes
        self.dates = min((setting.windows.dates for setting in settings), key=len)
        self.floors = np.array([review.floors for review in reviews], np.float64)
        """(setting, network)."""
        self.totals, self.stable = map(np.array, zip(*map(self._read, settings, contexts), strict=True))

    @cached_property
    def same_series(self) -> Mask:
        """(date,). A short window takes in a new series sooner than a long one."""
        first, *others = (setting.windows.members[-len(self.dates) :] for setting in self.settings)
        return np.asarray(np.all([(own == first).all(axis=1) for own in others], axis=0))

    @cached_property
    def compared(self) -> Mask:
        """(date, network): where every setting has a stable fit, of the same series."""
        return np.asarray(self.stable.all(axis=0) & self.same_series[:, None])

    @cached_property
    def lowest(self) -> Array:
        """(date, network), as are `median` and `highest`."""
        return np.asarray(self.totals.min(axis=0))

    @cached_property
    def median(self) -> Array:
        return np.asarray(np.median(self.totals, axis=0))

    @cached_property
    def highest(self) -> Array:
        return np.asarray(self.totals.max(axis=0))

    def mean(self, values: Array) -> Array:
        """(..., network) from (..., date, network), over the dates that are compared."""
        return _quotient(np.where(self.compared, values, 0).sum(axis=-2), self.compared.sum(axis=0))

    @cached_property
    def means(self) -> Array:
        """(setting, network)."""
        return self.mean(self.totals)

    @cached_property
    def correlations(self) -> Array:
        """(setting, network): the lowest with any other setting, over the dates."""
        lowest = np.full(self.means.shape, np.nan)
        for network, compared in enumerate(self.compared.T):
            totals = self.totals[:, compared, network]
            if compared.sum() >= FEWEST_FOR_A_CORRELATION and np.ptp(totals, axis=1).all():
                lowest[:, network] = np.corrcoef(totals).min(axis=1)
        return lowest

    @cached_property
    def effects(self) -> dict[str, Array]:
        """By option, (network,): the largest mean distance between two settings that differ in it alone."""
        effects: dict[str, Array] = {}
        for (i, one), (j, other) in combinations(enumerate(setting.choice.values for setting in self.settings), 2):
            differing = [name for name in one if None not in (one[name], other[name]) and one[name] != other[name]]
            if len(differing) == 1:
                distance = self.mean(np.abs(self.totals[i] - self.totals[j]))
                effects[differing[0]] = np.maximum(distance, effects.get(differing[0], 0))
        return effects

    @cached_property
    def nets(self) -> Array:
        """(setting, network, series): each series' mean, over the compared dates that have it."""
        return np.array([self._mean_nets(context) for context in self.contexts])

    @cached_property
    def leaders(self) -> list[list[str | None]]:
        """By setting and network: the series with the highest mean net."""
        return [
            [None if np.isnan(nets).all() else self.nodes[np.nanargmax(nets)] for nets in by_network]
            for by_network in self.nets
        ]

    def _read(self, setting: Setting, context: Context) -> tuple[Array, Mask]:
        """Its total, and whether its fit is stable: each (date, network)."""
        networks = setting.networks
        dates = setting.windows.dates
        totals = read_grid(context.read("total"), dates, networks.axes.labels, ["total"])["total"]
        is_ok = pc.equal(whole_table(context, "windows")["status"], "ok").to_numpy()
        stable = is_ok.reshape(len(dates), -1).repeat(networks.decomposition.axes.size, axis=1)
        totals = totals.reshape(stable.shape)
        shared = slice(-len(self.dates), None)
        return totals[shared], (stable & np.isfinite(totals))[shared]

    def _mean_nets(self, context: Context) -> Array:
        sums, counts = np.zeros((2, self.axes.size, len(self.nodes)))
        for batch in unblob(context.read(NETS)):
            context.report(0)
            shared = batch["dates"] >= self.dates[0]
            nets = batch["nets"][shared]
            counted = self.compared[np.searchsorted(self.dates, batch["dates"][shared]), :, None] & np.isfinite(nets)
            # One date after another, so that the sum does not depend on where the batches were cut.
            sums = np.concatenate([sums[None], np.where(counted, nets, 0)]).cumsum(axis=0)[-1]
            counts += counted.sum(axis=0)
        return _quotient(sums, counts)


def _quotient(sums: Array, counts: Array) -> Array:
    return np.asarray(sums / np.where(counts > 0, counts, np.nan))
