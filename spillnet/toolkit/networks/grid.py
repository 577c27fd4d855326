"""The networks that one fit gives: one for each horizon, decomposition, and band or component of that."""

from collections.abc import Sequence

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.measures.network import Directional
from spillnet.models.var.experiments import reversed_lags
from spillnet.tables import key
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.estimators.fits import Fits
from spillnet.toolkit.networks.bands import Layout
from spillnet.toolkit.networks.decompositions import Decomposition
from spillnet.toolkit.windows.axes import Axes
from spillnet.utils.arrays import Array


class Grid:
    """Shares are (..., horizon, decomposition, part, target, source). What is made of them is (..., network, ...)."""

    def __init__(
        self, decompositions: Sequence[Decomposition], horizon: int, horizons: Sequence[int] | None = None
    ) -> None:
        """horizons: several in place of the one, which then are a key."""
        self.decompositions = decompositions
        self.horizons = sorted(horizons or [horizon])
        by_horizon = Axes.of(key("horizon", "integer"), self.horizons) if horizons else Axes()
        by_name = Axes.of(key("decomposition"), [one.type for one in self.decompositions])
        self.axes = by_horizon + by_name + self.decompositions[0].axes
        self.needs_full_rank = any(one.needs_full_rank for one in self.decompositions)

    def check(self, estimator: Estimator) -> None:
        try:
            for decomposition in self.decompositions:
                for horizon in self.horizons:
                    decomposition.check(estimator, horizon)
                decomposition.check_rows(estimator)
        except InvalidInput as error:
            field = "analysis.decompositions" if error.field == "analysis.decomposition.type" else error.field
            raise InvalidInput(error.code, error.message, field) from None

    def seconds(self, n: int, lags: int) -> float:
        return sum(one.seconds(n, lags, horizon) for one in self.decompositions for horizon in self.horizons)

    def shares(self, fits: Fits, windows: slice) -> Array:
        """With a first axis of windows."""
        return self._stacked([one.shares(fits, h, windows) for h in self.horizons for one in self.decompositions])

    def true_shares(self, slopes: Array, covariance: Array, nodes: int) -> Array:
        """Of a known VAR, whose slopes have the oldest lag first."""
        dynamics = reversed_lags(slopes)[None], covariance[None], np.array([slopes.shape[1] // len(slopes)])
        tables = [one.shares_of_vars(dynamics, h, nodes) for h in self.horizons for one in self.decompositions]
        return np.asarray(self._stacked(tables)[0])

    def statistics(self, shares: Array, layout: Layout) -> Array:
        """(..., network, statistic)."""
        return layout.flatten(shares, self._flows(shares)).reshape(*shares.shape[:-5], self.axes.size, layout.size)

    def totals(self, shares: Array) -> Array:
        """(..., network)."""
        return self._flows(shares).total.reshape(*shares.shape[:-5], self.axes.size)

    def nets(self, shares: Array) -> Array:
        """(..., network, series)."""
        return self._flows(shares).net.reshape(*shares.shape[:-5], self.axes.size, shares.shape[-1])

    def _stacked(self, tables: list[Array]) -> Array:
        parts = self.decompositions[0].axes.size
        shape = (len(tables[0]), len(self.horizons), len(self.decompositions), parts, *tables[0].shape[-2:])
        return np.stack(tables, axis=1).reshape(shape)

    def _flows(self, shares: Array) -> Directional:
        each = [one.flows(shares[..., d, :, :, :]) for d, one in enumerate(self.decompositions)]
        return Directional(np.stack([one.to for one in each], axis=-3), np.stack([one.from_ for one in each], axis=-3))
