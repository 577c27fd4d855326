"""Connectedness weighted by exposure: the tables `weighted_total` and `weighted_directional`."""

from collections.abc import Iterator
from functools import cached_property
from itertools import compress

import numpy as np

from spillnet.engine import costs
from spillnet.engine.protocol import Piece
from spillnet.errors import InvalidInput
from spillnet.kinds.connectedness.spec import ConnectednessSpec
from spillnet.measures import network
from spillnet.specs import Notice, counted, quoted
from spillnet.tables import DATE, TableSchema, grid_table, key, number, percent
from spillnet.toolkit.networks.fitter import NetworkFitter, Networks
from spillnet.toolkit.windows.schemas import extended
from spillnet.utils.arrays import Array, Mask

WEIGHTED_TOTAL = TableSchema(
    name="weighted_total",
    description="The weighted mean of the series' `from`. `covered` is the part of all weights in the window.",
    columns=[DATE, *percent("total", "covered")],
)
WEIGHTED_DIRECTIONAL = TableSchema(
    name="weighted_directional",
    description="Each series' part in the weighted total, as a source (`to`) and as a target (`from`).",
    columns=[DATE, key("series"), *number("weight", unit="fraction"), *percent("to", "from", "net")],
)
# In percent. With less of the weights in it, a window does not speak for them.
LEAST_COVERED = 50


class Weighting:
    def __init__(self, spec: ConnectednessSpec, networks: NetworkFitter) -> None:
        self._spec = spec
        self._networks = networks
        self._windows = networks.windows
        self._nodes = networks.windows.data.nodes
        self._has_parts = spec.keeps(WEIGHTED_DIRECTIONAL.name)

    def schemas(self) -> list[TableSchema]:
        return [extended(schema, self._networks.axes.columns) for schema in (WEIGHTED_TOTAL, WEIGHTED_DIRECTIONAL)]

    @property
    def rows(self) -> int:
        """Of a window, with a wide row counted as two."""
        return self._networks.axes.size * (1 + 2 * self._windows.most_nodes * self._has_parts)

    @property
    def seconds(self) -> float:
        return self._networks.axes.size * 3 * self._windows.most_nodes**2 * costs.CELL

    def check(self) -> list[Notice]:
        if not (self._covered > 0).any():
            message = (
                "analysis.weights give no series of any window an amount other than 0. A dated amount counts from its "
                f"own date on, and the last window ends on {self._windows.dates[-1]}."
            )
            raise InvalidInput("invalid_request", message, "analysis.weights")
        return [*self._unknown_warnings(), *self._coverage_warnings()]

    def pieces(self, networks: Networks) -> Iterator[Piece]:
        batch = networks.batch
        own = slice(batch.positions.start, batch.positions.stop)
        shares = networks.shares
        # Contiguous, since NumPy's order of summing follows the layout.
        sizes = np.ascontiguousarray(self._sizes[own][:, self._members[own.start]])
        by_window = (len(sizes), *[1] * len(self._networks.axes.keys))
        weights = _over(sizes, sizes.sum(axis=1, keepdims=True)).reshape(*by_window, batch.n_nodes)
        parts = network.weighted(shares, self._networks.decomposition.flows(shares).from_, weights)
        total = parts.from_.sum(axis=-1) if batch.nodes else np.full(networks.shown.shape, np.nan)
        keys = {"date": batch.dates, **self._networks.axes.labels}
        covered = np.broadcast_to(self._covered[own].reshape(by_window), total.shape)
        yield WEIGHTED_TOTAL.name, grid_table(keys, {"total": total, "covered": covered}).filter(networks.shown.ravel())
        if self._has_parts and batch.nodes:
            weights = np.broadcast_to(weights, parts.to.shape)
            values = {"weight": weights, "to": parts.to, "from": parts.from_, "net": parts.net}
            rows = grid_table({**keys, "series": batch.nodes}, values)
            yield WEIGHTED_DIRECTIONAL.name, rows.filter(networks.shown.repeat(batch.n_nodes))

    @cached_property
    def _amounts(self) -> Array:
        """(window, node), on each window's last row."""
        return self._windows.data.levels["weights"][self._windows.last_rows]

    @cached_property
    def _sizes(self) -> Array:
        """A short position is as exposed as a long one."""
        return np.abs(np.nan_to_num(self._amounts))

    @property
    def _members(self) -> Mask:
        return self._windows.members[:, : len(self._nodes)]

    @cached_property
    def _covered(self) -> Array:
        return 100 * _over((self._sizes * self._members).sum(axis=1), self._sizes.sum(axis=1))

    def _unknown_warnings(self) -> Iterator[Notice]:
        """A series that the request leaves out is meant to have no weight."""
        given = self._spec.weights or {}
        is_meant = [isinstance(given, str) or name in given for name in self._nodes]
        unknown = np.isnan(self._amounts) & self._members & is_meant
        if len(dates := self._windows.dates[unknown.any(axis=1)]):
            message = (
                f"analysis.weights have no amount yet for {quoted(compress(self._nodes, unknown.sum(axis=0)))} in "
                f"{counted(len(dates), 'window')}, the last on {dates[-1]}. Until its first amount a series weighs 0, "
                "and where all do there is no weighted total."
            )
            yield Notice(code="weights_unknown", message=message)

    def _coverage_warnings(self) -> Iterator[Notice]:
        absent = (self._sizes > 0) & ~self._members
        if len(dates := self._windows.dates[absent.any(axis=1)]):
            message = (
                f"Some series with a weight are missing from {counted(len(dates), 'window')}, the first on {dates[0]}: "
                f"{quoted(compress(self._nodes, absent.sum(axis=0)))}. The weighted total is then that of the others, "
                f"which have as little as {np.nanmin(self._covered):.3g}% of the weights."
            )
            yield Notice(code="weights_uncovered", message=message).grave_if(bool(self._covered[-1] < LEAST_COVERED))


def _over(parts: Array, wholes: Array) -> Array:
    return np.asarray(parts / np.where(wholes > 0, wholes, np.nan))
