"""Trying weights on returns: which estimate each row is held under, and how a position is judged."""

from functools import cached_property, lru_cache

import numpy as np

from spillnet.kinds.portfolio.spec import PortfolioSpec
from spillnet.measures.effectiveness import Layout, effectiveness
from spillnet.toolkit.windows.sample import Windows
from spillnet.utils.arrays import Array, Dates, Integers

# Series that come and go have their own numbers of rows, and so their own draws.
REMEMBERED_DRAWS = 4


class Backtest:
    def __init__(self, spec: PortfolioSpec, windows: Windows) -> None:
        self._spec = spec
        self.windows = windows
        self._draws_for = lru_cache(REMEMBERED_DRAWS)(self._draw)
        self._first_rows = windows.last_rows + (spec.delay or 0)
        if not windows.rolling and spec.delay == 0:
            # As in R, the full sample's weights are tried on the very rows that they came from.
            self._first_rows = windows.starts

    @cached_property
    def rows(self) -> Integers:
        return np.arange(self._first_rows[0], len(self.windows.data.dates))

    @property
    def dates(self) -> Dates:
        return self.windows.data.dates[self.rows]

    @cached_property
    def returns(self) -> Array:
        """(row, node), with NaN where one is missing."""
        data = self.windows.data
        return data.values[self.rows, : data.n_nodes]

    @cached_property
    def earned(self) -> Array:
        """The same with 0 there: what is held of a series that has no return just keeps its value."""
        return np.asarray(np.nan_to_num(self.returns))

    def held(self, by_window: Array) -> Array:
        """(row, ...): the latest estimate that is due on each row."""
        return np.asarray(by_window[np.searchsorted(self._first_rows, self.rows, side="right") - 1])

    def weighted_sums(self, held: Array) -> Array:
        """(row, 1), of the returns. held: (row, node). NaN where nothing is held."""
        sums = np.nansum(held * self.earned, axis=1, keepdims=True)
        return np.where(np.isnan(held).all(axis=1, keepdims=True), np.nan, sums)

    def judged(self, amounts: Array, portfolios: Array, series: Array) -> dict[str, Array]:
        """amounts: (window, column), the weights or ratios. The returns broadcast to (row, column)."""
        verdicts = effectiveness(portfolios, series, self._draws_for, self._spec.level)
        return _described(amounts) | {name: np.broadcast_to(one, amounts.shape[1]) for name, one in verdicts.items()}

    @property
    def layout(self) -> Layout:
        return Layout.of(len(self.rows), self._spec.stretches, self._spec.block_length)

    def _draw(self, rows: int) -> Array:
        spec = self._spec
        return Layout.of(rows, spec.stretches, spec.block_length).drawn(spec.replications, spec.stream("blocks", rows))


def _described(amounts: Array) -> dict[str, Array]:
    """Each column's mean, deviation and quantiles, over the windows in which it has a value."""
    ordered = amounts.T.copy()
    ordered.sort()  # NaN comes last.
    is_missing = np.isnan(ordered)
    counts = ordered.shape[1] - np.count_nonzero(is_missing, axis=1)
    last = np.maximum(counts - 1, 0)
    quantiles = {}
    for name, quantile in (("q05", 0.05), ("q95", 0.95)):
        below = (quantile * last).astype(np.int64)
        low, high = ordered[np.arange(len(ordered)), np.stack([below, np.minimum(below + 1, last)])]
        quantiles[name] = low + (quantile * last - below) * (high - low)
    ordered[is_missing] = 0
    mean = ordered.sum(axis=1) / np.where(counts > 0, counts, np.nan)
    ordered -= mean[:, None]
    ordered[is_missing] = 0
    deviation = np.sqrt(np.square(ordered, out=ordered).sum(axis=1) / np.where(counts > 1, counts - 1, np.nan))
    return {"mean": mean, "deviation": deviation} | quantiles
