"""Each window's least-squares fit, decomposed under many orders of the series."""

from collections.abc import Iterator
from functools import partial
from math import ceil

import numpy as np

from spillnet.engine import costs
from spillnet.engine.allowance import UNLIMITED, Allowance
from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.engine.packing import Report
from spillnet.engine.protocol import Context, Inputs, NextStage, Outcome, Piece, Plan, whole_table
from spillnet.engine.staging import StagedExecution, StageTask, together
from spillnet.errors import InvalidInput
from spillnet.kinds.orderings.spec import OrderingsSpec
from spillnet.measures.orderings import block_count, over_orders, response_weights, total_of, visit_block
from spillnet.tables import DATE, TableSchema, grid_table, percent
from spillnet.toolkit.estimators.fits import Fitted
from spillnet.toolkit.estimators.fitter import WindowFitter
from spillnet.toolkit.estimators.least_squares import LeastSquares
from spillnet.toolkit.estimators.window_table import (
    UNSTABLE_HANDLING,
    WINDOWS,
    describe_index,
    review_windows,
    window_rows,
)
from spillnet.toolkit.windows.long_windows import StagedWindows, windows_of
from spillnet.toolkit.windows.membership import Membership
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.toolkit.windows.sample import WindowRun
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


class Orderings:
    def __init__(self, inputs: Inputs[OrderingsSpec]) -> None:
        self._spec = inputs.spec
        self._chunk_seconds = inputs.chunk_seconds
        self._staged = StagedExecution(inputs.chunk_seconds)
        self._fitter = WindowFitter(LeastSquares(inputs.data, inputs.spec.fit_options))
        self._windows = self._fitter.windows

    def schemas(self) -> list[TableSchema]:
        return [WINDOWS, ORDERINGS]

    def plan(self, allowance: Allowance = UNLIMITED) -> Plan:
        spec = self._spec
        warnings = self._fitter.check()
        nodes = self._windows.most_nodes
        n = self._windows.most_series
        if spec.method == "exact":
            if nodes > MAX_EXACT_SERIES:
                message = f"Method exact takes {MAX_EXACT_SERIES} series at most. Use rotations or random."
                raise InvalidInput("job_too_large", message, "analysis.method")
            placements = 2**nodes * nodes / 2
            held = 2 * 2**nodes
        else:
            orders = nodes if spec.method == "rotations" else spec.orders
            placements = orders * nodes
            held = orders * n
        responses = (20 + spec.horizon) * costs.PYTHON_CALL
        seconds = self._fitter.window_seconds + responses + placements * n * (n + 20) * costs.LOOP_PRODUCT
        stored = 5 * costs.STORED_ROW_BYTES
        count = len(self._windows)
        memory_bytes = self._fitter.estimator.memory_bytes() + costs.NUMBER_BYTES * (3 * spec.horizon * n * n + held)
        allowance.check(count * seconds, count * stored, memory_bytes)
        if not self._staged.is_long(seconds):
            chunks = self._windows.chunks(seconds, stored, self._chunk_seconds)
            return Plan(chunks, count * stored, memory_bytes, warnings=warnings)
        # Bounds that were used are dropped a stage later than the new ones are stored.
        noted = 5 * held // 4 if spec.method == "exact" else 2 * spec.orders
        scratch = costs.NUMBER_BYTES * noted + self._fitter.fits_bytes
        at_once = min(count, together(scratch))
        return Plan(
            chunks=[StagedWindows.of(range(count), seconds, at_once).chunk],
            result_bytes=count * stored + at_once * scratch,
            memory_bytes=memory_bytes,
            later_seconds=count * self._staged.with_checkpoints(seconds),
            warnings=warnings,
            scratch_bytes=at_once * scratch,
        )

    def run(self, task: WindowRun | StageTask, context: Context) -> Iterator[Piece]:
        if isinstance(task, StageTask):
            yield from self._staged.run(task, context, partial(self._pieces, windows_of(task), context))
        elif isinstance(task, StagedWindows):
            yield self._staged.enter([task.stretch], context)
        else:
            yield from self._pieces(task, context)

    def combine(self, context: Context) -> Outcome | NextStage:
        if stage := self._staged.next_stage(context):
            return stage
        windows = whole_table(context, "windows")
        summary, warnings = review_windows(windows, UNSTABLE_HANDLING[self._spec.unstable])
        summary["total"] = describe_index(list(context.read("orderings")), "mean", windows)
        return Outcome(summary, warnings)

    def membership(self) -> Membership:
        return Membership.of(self._windows)

    def rolling(self) -> Rolling:
        return Rolling(self._windows, ["windows", "orderings"], self._fitter.estimator.causal)

    def _pieces(self, task: WindowRun, context: Context, journal: Journal | None = None) -> Iterator[Piece]:
        """With a journal, the run is one window."""

        def report(position: int, fraction: float) -> None:
            context.report(task.progress(position + fraction))

        for (fits,) in self._fitter.fit(task.first, task.stop, context, journal):
            batch = fits.batch
            shown = ~fits.unstable if self._spec.unstable == "omit" else np.ones_like(fits.unstable)
            orders = self._orders(batch.n_nodes)
            values = np.full((len(COLUMNS), len(shown)), np.nan)
            for w in np.flatnonzero(shown & fits.fitted).tolist():
                noted = journal.part("orders") if journal else Journal()
                values[:, w] = self._spread(Fitted(fits, w), orders, partial(report, batch.positions[w]), noted)
            columns = dict(zip(COLUMNS, values[:, shown], strict=True))
            yield "windows", window_rows(fits)
            yield "orderings", grid_table({"date": batch.dates[shown]}, columns)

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
