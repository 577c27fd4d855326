"""From a batch of fits to its weights and hedge ratios."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from spillnet.engine.protocol import Piece
from spillnet.kinds.portfolio.caps_and_costs import caps_of
from spillnet.kinds.portfolio.shrinking import with_shrinkage
from spillnet.kinds.portfolio.spec import PortfolioSpec, Rule
from spillnet.kinds.portfolio.tables import SHRINKAGE
from spillnet.measures import capped_weights, network, portfolios
from spillnet.measures.r2 import COMPONENTS
from spillnet.tables import grid_table, number_array
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.estimators.fits import ALL_WINDOWS, Fits
from spillnet.toolkit.estimators.window_table import estimator_rows, interleaved
from spillnet.toolkit.networks.decompositions import Decomposition
from spillnet.utils.arrays import Array, Mask

INDEFINITE = "indefinite"
"""Scratch: the dates on which the matrix of pairwise connectedness has no minimum."""


class Chooser:
    def __init__(self, spec: PortfolioSpec, estimator: Estimator, decomposition: Decomposition, hedges: bool) -> None:
        """hedges: whether any table needs the hedge ratios."""
        self._spec = spec
        self._estimator = estimator
        self._decomposition = decomposition
        self._hedges = hedges

    def pieces(self, sampled: list[Fits]) -> Iterator[Piece]:
        """sampled: each variant's fits, before any shrinkage."""
        batch = sampled[0].batch
        axes = self._estimator.axes
        variants, window_rows = zip(*map(self._reviewed, sampled), strict=True)
        yield "windows", interleaved(list(window_rows), batch.dates, axes)
        # From here on, arrays are (window, variant, ...), or flat over the fitted ones among those.
        fitted = np.stack([fits.fitted for fits in variants], axis=1)
        if not fitted.any():
            return
        covariances = np.stack([_covariances(fits) for fits in variants], axis=1)[fitted]
        matrices = {"variance": covariances, "correlation": portfolios.correlations_of(covariances)}
        if "connectedness" in self._spec.rules:
            indices = np.stack([self._pair_indices(fits) for fits in variants], axis=1)[fitted]
            definite, is_indefinite = portfolios.made_definite(indices)
            matrices["connectedness"] = definite if self._spec.searches_weights else indices
            dates = batch.dates.repeat(fitted.sum(axis=1))
            yield INDEFINITE, grid_table({"date": np.unique(dates[is_indefinite])}, {})

        keys = {"date": batch.dates, **axes.labels}
        caps = caps_of(self._spec, batch.nodes) if self._spec.max_weight else None
        weights = np.stack([self._weights(rule, matrices, caps) for rule in self._spec.rules], axis=1)
        rows = grid_table({**keys, "rule": self._spec.rules, "series": batch.nodes}, {"weight": _all(weights, fitted)})
        yield "weights", rows.filter(fitted.repeat(weights[0].size))
        if self._hedges:
            # One pair needs no inverse, so shrinkage would only make its hedge too small.
            plain = covariances
            if self._spec.shrinkage:
                plain = np.stack([_covariances(fits) for fits in sampled], axis=1)[fitted]
            ratios = {
                "ratio": portfolios.hedge_ratios(plain),
                "multiple_ratio": portfolios.multiple_hedge_ratios(covariances),
                "pair_weight": portfolios.pair_weights(plain),
            }
            yield "hedge_ratios", _pair_rows(keys, batch.nodes, ratios, fitted)

    def _reviewed(self, fits: Fits) -> tuple[Fits, pa.Table]:
        """The fits that the weights rest on, and their rows of the table `windows`."""
        if not self._spec.shrinkage:
            return fits, estimator_rows(self._estimator, fits, None)
        fits, intensities = with_shrinkage(fits, self._spec.shrinkage, self._estimator.has_lags)
        rows = estimator_rows(self._estimator, fits, None)
        return fits, rows.append_column(SHRINKAGE.name, number_array(intensities))

    def _weights(self, rule: Rule, matrices: dict[str, Array], caps: Array | None) -> Array:
        covariances = matrices["variance"]
        if rule == "equal":
            weights = np.full(covariances.shape[:2], 1 / covariances.shape[1])
            return weights if caps is None else capped_weights.equal_weights(weights, caps)
        if rule == "risk_parity":
            weights = portfolios.risk_parity(covariances)
            return weights if caps is None else capped_weights.risk_parity(covariances, weights, caps)
        long_only = self._spec.long_only
        weights = portfolios.minimising_weights(matrices[rule], long_only)
        if caps is None:
            return weights
        return capped_weights.minimising_weights(matrices[rule], weights, caps, long_only == "exact")

    def _pair_indices(self, fits: Fits) -> Array:
        shares = self._decomposition.shares(fits, self._spec.horizon, ALL_WINDOWS)
        if self._decomposition.type != "r2":
            return network.pair_indices(shares, self._decomposition.own_shares(shares))[0]
        # As in R. With the unexplained part as the own share, closely linked series make the matrix indefinite.
        overall = shares[:, COMPONENTS.index("overall")]
        return network.pair_indices(overall, np.full(overall.shape[:2], 100.0))[0]


def _covariances(fits: Fits) -> Array:
    """The nodes', in the data's own units but for one factor, which keeps them from overflowing."""
    nodes = fits.batch.n_nodes
    scales = fits.estimates.scale[:, :nodes]
    scales = scales / scales.max(axis=1, keepdims=True)
    return np.asarray(fits.estimates.covariance[:, :nodes, :nodes] * scales[..., None] * scales[:, None, :])


def _pair_rows(keys: Mapping[str, Any], nodes: Sequence[str], matrices: dict[str, Array], fitted: Mask) -> pa.Table:
    """A row for each entry off the diagonals. Filtering those out of a table is slower than making it."""
    n = len(nodes)
    # Past its first entry, a matrix is runs of n entries, each followed by one of the diagonal.
    runs = {name: one.reshape(-1, n * n)[:, 1:].reshape(-1, n - 1, n + 1)[..., :n] for name, one in matrices.items()}
    rows = grid_table(
        {**keys, "long": nodes, "short": nodes[1:]}, {name: _all(one, fitted) for name, one in runs.items()}
    )
    shorts = np.tile(np.nonzero(~np.eye(n, dtype=bool))[1].astype(np.int32), fitted.size)
    rows = rows.set_column(len(keys) + 1, "short", pa.DictionaryArray.from_arrays(shorts, list(nodes), safe=False))
    return rows if fitted.all() else rows.filter(fitted.repeat(n * (n - 1)))


def _all(values: Array, fitted: Mask) -> Array:
    """With NaN for the windows that have no fit."""
    if fitted.all():
        return values.reshape(*fitted.shape, *values.shape[1:])
    whole = np.full((*fitted.shape, *values.shape[1:]), np.nan)
    whole[fitted] = values
    return whole
