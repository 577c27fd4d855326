"""Each window's least-squares fit, decomposed under many orders of the series."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np

from spillnet.engine import costs
from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.engine.packing import Report
from spillnet.engine.protocol import Context, Inputs, Outcome, Piece, whole_table
from spillnet.errors import InvalidInput
from spillnet.kinds.orderings.spec import OrderingsSpec
from spillnet.measures.orderings import block_count, over_orders, response_weights, total_of, visit_block
from spillnet.specs import Notice
from spillnet.tables import DATE, TableSchema, grid_table, percent
from spillnet.toolkit.estimators.fits import Fitted
from spillnet.toolkit.estimators.fitter import WindowFitter
from spillnet.toolkit.estimators.lag_limit import lag_limit_warnings
from spillnet.toolkit.estimators.least_squares import LeastSquares
from spillnet.toolkit.estimators.window_table import (
    UNSTABLE_HANDLING,
    WINDOWS,
    describe_index,
    review_windows,
    window_rows,
)
from spillnet.toolkit.networks.decompositions import VarianceDecomposition
from spillnet.toolkit.networks.fitter import NetworkFitter
from spillnet.toolkit.networks.noise_floor import NoiseFloor
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.toolkit.windows.planning import Staging, WindowCost
from spillnet.toolkit.windows.runner import LaterWork, WindowAnalysis
from spillnet.toolkit.windows.runs import BatchContext
from spillnet.toolkit.windows.sample import Batch
from spillnet.utils.arrays import Array, Integers

COLUMNS = ("mean", "min", "max", "total")
ORDERINGS = TableSchema(
    name="orderings",
    description="The orthogonal total index over orders of the series. `total` is for the given order.",
    columns=[DATE, *percent(*COLUMNS)],
)
# Two numbers are kept for each set of series: 0.5 GB at this size.
MAX_EXACT_SERIES = 25
# Orders are tried about this many products at a time, so that a cancel is noticed.
PRODUCTS_AT_A_TIME = 10**8


class Orderings(WindowAnalysis):
    def __init__(self, inputs: Inputs[OrderingsSpec]) -> None:
        self._spec = inputs.spec
        estimator = LeastSquares(inputs.data, inputs.spec.fit_options)
        super().__init__(inputs, estimator.windows)
        self._fitter = WindowFitter(estimator)
        # Where nothing spills over, every order has the same floor.
        networks = NetworkFitter(estimator, VarianceDecomposition(type="orthogonal"), inputs.spec.horizon, "flag")
        self._floor = NoiseFloor(networks, estimator)

    def schemas(self) -> list[TableSchema]:
        return [WINDOWS, ORDERINGS]

    def check(self) -> list[Notice]:
        warnings = self._fitter.check()
        if self._spec.method == "exact" and self.windows.most_nodes > MAX_EXACT_SERIES:
            message = f"Method exact takes {MAX_EXACT_SERIES} series at most. Use rotations or random."
            raise InvalidInput("job_too_large", message, "analysis.method")
        return warnings

    def cost(self) -> WindowCost:
        spec = self._spec
        nodes = self.windows.most_nodes
        n = self.windows.most_series
        if spec.method == "exact":
            placements = 2**nodes * nodes / 2
            held = 2 * 2**nodes
            # Bounds that were used are dropped a stage later than the new ones are stored.
            noted = 5 * held // 4
        else:
            orders = nodes if spec.method == "rotations" else spec.orders
            placements = orders * nodes
            held = orders * n
            noted = 2 * orders
        ordering = (20 + spec.horizon) * costs.PYTHON_CALL + placements * n * (n + 20) * costs.LOOP_PRODUCT
        cost = self._fitter.cost(5, costs.NUMBER_BYTES * (3 * spec.horizon * n * n + held))
        staging = Staging(state_bytes=self._fitter.fits_bytes, checkpoint_bytes=costs.NUMBER_BYTES * noted)
        return replace(cost, seconds=cost.seconds + ordering, staging=staging)

    @property
    def batch_size(self) -> int:
        return self._fitter.batch_size

    @property
    def later_work(self) -> Sequence[LaterWork]:
        return [self._floor]

    def compute(self, batch: Batch, context: BatchContext) -> Iterator[Piece]:
        def report(w: int, fraction: float) -> None:
            context.report((w + fraction) / len(batch.dates))

        task = context.run.task
        assert task.stop == task.first + 1 or not context.journal.can_pause, "A staged run is one window."
        (fits,) = self._fitter.fit(batch, context)
        shown = ~fits.unstable if self._spec.unstable == "omit" else np.ones_like(fits.unstable)
        orders = self._orders(batch.n_nodes)
        values = np.full((len(COLUMNS), len(shown)), np.nan)
        for w in np.flatnonzero(shown & fits.fitted).tolist():
            journal = context.run.journal.part("orders") if context.journal.can_pause else Journal()
            values[:, w] = self._spread(Fitted(fits, w), orders, partial(report, w), journal)
        yield "windows", window_rows(fits)
        yield "orderings", grid_table({"date": batch.dates[shown]}, dict(zip(COLUMNS, values[:, shown], strict=True)))

    def finish(self, context: Context) -> Outcome:
        windows = whole_table(context, "windows")
        summary, warnings = review_windows(windows, UNSTABLE_HANDLING[self._spec.unstable])
        warnings += lag_limit_warnings(self._spec.fit_options, windows["lags"].to_pylist())
        summary["total"] = describe_index(list(context.read("orderings")), "mean", windows)
        summary["noise_floor"], floor_warnings = self._floor.review(summary["total"], windows, context)
        return Outcome(summary, warnings + floor_warnings)

    def rolling(self) -> Rolling:
        return Rolling(self.windows, ["windows", "orderings"], self._fitter.estimator.causal)

    def _orders(self, nodes: int) -> Integers:
        """(order, place): the random orders, or else the rotations."""
        given = np.arange(nodes)
        if self._spec.method == "random":
            return self._spec.stream("orderings", nodes).permuted(np.tile(given, (self._spec.orders, 1)), axis=1)
        return (given + given[:, None]) % max(nodes, 1)

    def _spread(self, window: Fitted, orders: Integers, report: Report, journal: Journal) -> list[float]:
        """The values of `COLUMNS`."""
        covariance = window.covariance
        nodes = orders.shape[1]
        weights = response_weights(window.slopes, covariance, self._spec.horizon, nodes)
        (given,) = over_orders(weights, covariance, np.arange(nodes)[None])
        if self._spec.method == "exact":
            return [*_over_all_orders(weights, covariance, report, journal), given]
        size = max(1, PRODUCTS_AT_A_TIME // len(covariance) ** 3)

        def of_block(block: int, _: Journal) -> Arrays:
            report(block * size / len(orders))
            return {"totals": over_orders(weights, covariance, orders[block * size : (block + 1) * size])}

        totals = np.concatenate([block["totals"] for block in journal.each(ceil(len(orders) / size), of_block)])
        return [totals.mean(), totals.min(), totals.max(), given]


def _over_all_orders(weights: Array, covariance: Array, report: Report, journal: Journal) -> list[float]:
    """The total index's mean, minimum and maximum."""
    nodes = len(weights)
    blocks = block_count(nodes)
    for block, _ in journal.remaining(blocks):
        arrived = journal.part("bounds", block)
        visit = visit_block(weights, covariance, block, (entry["bounds"] for entry in arrived.entries()))
        arrived.clear()
        for later, bounds in visit.onward.items():
            journal.part("bounds", later).add(bounds=bounds)
        journal.add(mean=np.array(visit.mean), extremes=visit.extremes)
        report((block + 1) / blocks)
    visits = list(journal.entries())
    mean = np.cumsum([visit["mean"] for visit in visits])[-1]  # In order, unlike `np.sum`.
    lowest, highest = visits[-1]["extremes"]
    return [total_of(own_sum, nodes) for own_sum in (mean, highest, lowest)]
