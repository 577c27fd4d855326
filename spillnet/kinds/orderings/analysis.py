"""Kind `orderings`: how much the orthogonal index depends on the order of the series."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal

import numpy as np

from spillnet.arrays import Integers
from spillnet.engine.randomness import SeededSpec
from spillnet.engine.seam import Context, Outcome, Piece, Plan, Task, whole_table
from spillnet.errors import InvalidInput
from spillnet.measures.orderings import over_all_orders, over_orders, response_weights
from spillnet.specs import Count
from spillnet.tables import DATE, TableSchema, grid_table, percent
from spillnet.toolkit.fitting import UNSTABLE_HANDLING, WINDOWS, describe_index, review_windows
from spillnet.toolkit.var_analysis import Fitted, VarAnalysis, report_window
from spillnet.toolkit.windows import VarSpec

COLUMNS = ("mean", "min", "max", "total")
ORDERINGS = TableSchema(
    name="orderings",
    description="The orthogonal total index over orders of the series. `total` is for the given order.",
    columns=[DATE, *percent(*COLUMNS)],
)
# Two numbers are kept for each set of series: 0.5 GB at this size.
MAX_EXACT_SERIES = 25
ORDER_CELLS = 10**8


class OrderingsSpec(SeededSpec, VarSpec):
    """The mean, minimum and maximum of the orthogonal index over orders of the series."""

    kind: Literal["orderings"]
    method: Literal["exact", "rotations", "random"] = "exact"
    """All n! orders; the n that move the first series to the end in turn; or random ones."""
    orders: Count = 100
    """For `random`. Windows with the same series try the same orders."""
    unstable: Literal["flag", "omit"] = "flag"


class Orderings(VarAnalysis[OrderingsSpec]):
    def schemas(self) -> list[TableSchema]:
        return [WINDOWS, ORDERINGS]

    @property
    def window_tables(self) -> list[str]:
        return ["windows", "orderings"]

    def plan(self) -> Plan:
        warnings = self.check_sample()
        nodes, n, exact = (int(self.windows.node_counts.max()), self.windows.most_series, self.spec.method == "exact")
        if exact and nodes > MAX_EXACT_SERIES:
            message = f"Method exact takes {MAX_EXACT_SERIES} series at most. Use rotations or random."
            raise InvalidInput("job_too_large", message, "analysis.method")
        orders = 2**nodes / 4 if exact else nodes if self.spec.method == "rotations" else self.spec.orders
        seconds = self.fit_seconds + 1e-4 + 5e-6 * self.spec.horizon + orders * nodes * n * (n + 20) * 4e-10
        return Plan(
            chunks=self.windows.chunks(seconds, 100, self.chunk_seconds),
            result_bytes=100 * len(self.windows),
            memory_bytes=self.fit_bytes
            + 24 * self.spec.horizon * n * n
            + int(64 * orders if exact else 8 * orders * n),
            warnings=warnings,
        )

    def run(self, task: Task, context: Context) -> Iterator[Piece]:
        for (fits,) in self.fitted_batches(task):
            batch = fits.batch
            shown = ~fits.unstable | (self.spec.unstable == "flag")
            values, orders = (np.full((len(COLUMNS), len(shown)), np.nan), self._orders(batch.n_nodes))
            for w in np.flatnonzero(shown & (fits.estimates.lags > 0)).tolist():
                report = partial(report_window, context, task, batch.positions[w])
                values[:, w] = self._spread(Fitted(fits, w), orders, report)
            yield "windows", fits.windows_table()
            yield (
                "orderings",
                grid_table({"date": batch.dates[shown]}, dict(zip(COLUMNS, values[:, shown], strict=True))),
            )

    def combine(self, context: Context) -> Outcome:
        windows = whole_table(context, "windows")
        summary, warnings = review_windows(windows, UNSTABLE_HANDLING[self.spec.unstable])
        summary["total"] = describe_index(list(context.read("orderings")), "mean", windows)
        return Outcome(summary, warnings)

    def _orders(self, nodes: int) -> Integers:
        given = np.arange(nodes)
        if self.spec.method == "random":
            return self.spec.stream("orderings", nodes).permuted(np.tile(given, (self.spec.orders, 1)), axis=1)
        return (given + given[:, None]) % max(nodes, 1)

    def _spread(self, window: Fitted, orders: Integers, report: Callable[[float], None]) -> list[float]:
        covariance, nodes = window.fits.estimates.covariance[window.index], orders.shape[1]
        weights = response_weights(window.slopes, covariance, self.spec.horizon, nodes)
        (given,) = over_orders(weights, covariance, np.arange(nodes)[None])
        if self.spec.method == "exact":
            return [*over_all_orders(weights, covariance, report), given]
        totals, size = np.empty(len(orders)), max(1, ORDER_CELLS // len(covariance) ** 3)
        for first in range(0, len(orders), size):
            report(first / len(orders))
            totals[first : first + size] = over_orders(weights, covariance, orders[first : first + size])
        return [totals.mean(), totals.min(), totals.max(), given]
