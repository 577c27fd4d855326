"""The chunks test each series by itself, and then each pair. `combine` looks at all of them together."""

from collections.abc import Iterator
from math import log2
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from spillnet.engine import costs
from spillnet.engine.allowance import UNLIMITED, Allowance
from spillnet.engine.blobs import blob, unblob
from spillnet.engine.packing import packed
from spillnet.engine.protocol import Context, Inputs, Outcome, Piece, Plan, Task, whole_table
from spillnet.kinds.describe.lag_limits import criteria_warnings, unit_root_warnings
from spillnet.kinds.describe.spec import DescribeSpec
from spillnet.kinds.describe.tables import LAG_ORDER, correlation_schema, statistics_schema
from spillnet.measures import series_tests
from spillnet.measures.kendall import kendall_with_later
from spillnet.measures.series_tests import Untestable
from spillnet.models.var.least_squares import rows_needed
from spillnet.specs import Notice, quoted
from spillnet.tables import TableSchema, grid_table, table_of_rows
from spillnet.utils.arrays import Array

KENDALL = "kendall"
"""Scratch: for each series, its correlations and their p-values with itself and the later ones."""


class SeriesRun(Task):
    """The series at positions `first` to `stop - 1`."""

    first: int
    stop: int

    @classmethod
    def of(cls, positions: list[int]) -> "SeriesRun":
        return cls(first=positions[0], stop=positions[-1] + 1)


class PairRun(Task):
    """Kendall's correlations of the series at these positions with all later ones."""

    sources: list[int]


class Describe:
    def __init__(self, inputs: Inputs[DescribeSpec]) -> None:
        self._spec = inputs.spec
        self._data = inputs.data
        self._chunk_seconds = inputs.chunk_seconds
        self._statistics_schema = statistics_schema(inputs.spec.further_tests)
        self._has_kendall = "kendall" in inputs.spec.further_tests and inputs.spec.keeps("correlation")

    def schemas(self) -> list[TableSchema]:
        return [self._statistics_schema, LAG_ORDER, correlation_schema(self._spec.further_tests)]

    def plan(self, allowance: Allowance = UNLIMITED) -> Plan:
        rows, n = self._data.values.shape
        orders = self._highest_order(rows)
        regressors = n * orders
        # The Dickey-Fuller test fits a regression for each number of lags, and holds them all.
        unit_root_lags = max(1, series_tests.most_unit_root_lags(rows, self._spec.max_unit_root_lags))
        unit_root = 50 * unit_root_lags * costs.PYTHON_CALL + 5 * unit_root_lags**2 * rows * costs.CELL
        one_series = 1000 * costs.PYTHON_CALL + unit_root
        one_pair = costs.KERNEL_CALL + rows * log2(rows + 1) * costs.CELL
        by_source = [(source, (n - source) * one_pair) for source in range(n if self._has_kendall else 0)]
        pairs = n**2 if self._spec.keeps("correlation") else 0
        pair_numbers = 2 * pairs if self._has_kendall else pairs
        correlations = rows * pairs * costs.CELL
        lag_criteria = 2000 * costs.PYTHON_CALL + rows * regressors**2 * orders * costs.LOOP_PRODUCT
        memory_bytes = costs.NUMBER_BYTES * (rows * max(4 * regressors, 50 + unit_root_lags**2 // 2) + 5 * pair_numbers)
        kendall = sum(seconds for _, seconds in by_source)
        allowance.check(n * one_series + kendall + correlations + lag_criteria, memory_bytes=memory_bytes)
        return Plan(
            chunks=[
                *packed(((position, one_series) for position in range(n)), self._chunk_seconds, SeriesRun.of),
                *packed(by_source, self._chunk_seconds, lambda sources: PairRun(sources=sources)),
            ],
            result_bytes=costs.STORED_ROW_BYTES * (14 * n + pair_numbers),
            memory_bytes=memory_bytes,
            later_seconds=correlations + lag_criteria,
        )

    def run(self, task: SeriesRun | PairRun, context: Context) -> Iterator[Piece]:
        if isinstance(task, PairRun):
            for done, (tau, p) in enumerate(kendall_with_later(self._data.values, task.sources), 1):
                yield blob(KENDALL, both=np.array([tau, p]))
                context.report(done / len(task.sources))
            return
        rows = []
        for position in range(task.first, task.stop):
            rows.append(self._statistics(position))
            context.report(len(rows) / (task.stop - task.first))
        yield "statistics", table_of_rows(self._statistics_schema, rows)

    def combine(self, context: Context) -> Outcome:
        names = self._data.names
        lag_order = table_of_rows(LAG_ORDER, self._lag_order())
        context.report(0.5)
        pieces = [("lag_order", lag_order)]
        if self._spec.keeps("correlation"):
            values = {"value": pd.DataFrame(self._data.values).corr(min_periods=3).to_numpy()}
            if self._has_kendall:
                values["kendall"], values["kendall_p"] = _kendall_matrices(context, len(names))
            pieces.append(("correlation", grid_table({"source": names, "target": names}, values)))
        best = {name: _best_order(lag_order, name) for name in series_tests.CRITERIA}
        most_lags = len(lag_order) - lag_order["aic"].null_count
        statistics = whole_table(context, "statistics")
        return Outcome(
            summary={"n_series": len(names), "lag_order": best, "most_lags": most_lags},
            warnings=[
                *_what_was_skipped(statistics, lag_order),
                *criteria_warnings(best, most_lags, self._spec.max_lags),
                *unit_root_warnings(statistics.to_pandas(), self._spec.max_unit_root_lags),
            ],
            pieces=pieces,
        )

    def _statistics(self, position: int) -> dict[str, Any]:
        column = self._data.values[:, position]
        values = column[~np.isnan(column)]
        row: dict[str, Any] = {"series": self._data.names[position], "observations": len(values)}
        reasons = []
        spec = self._spec
        for title, test in series_tests.battery(spec.test_lags, spec.max_unit_root_lags, spec.further_tests).items():
            try:
                row |= test(values)
            except Untestable as error:
                reasons.append(f"{title}: {error}.")
        return row | {"reason": " ".join(reasons) or None}

    def _highest_order(self, rows: int) -> int:
        """The highest, up to `max_lags`, that the rows can bear; 0 if none."""
        n = len(self._data.names)
        return max((lags for lags in range(1, self._spec.max_lags + 1) if rows_needed(n, lags) < rows), default=0)

    def _lag_order(self) -> list[dict[str, Any]]:
        values = self._data.values[~np.isnan(self._data.values).any(axis=1)]
        orders = self._highest_order(len(values))
        reason = f"{len(values):,} complete rows are too few for a VAR of order {orders + 1}."
        scores = []
        if orders:
            try:
                scores = series_tests.lag_criteria(values, orders)
            except Untestable as error:
                reason = f"No VAR could be fitted: {error}."
        scores += [{"reason": reason}] * (self._spec.max_lags - len(scores))
        return [{"lags": lags, **score} for lags, score in enumerate(scores, 1)]


def _kendall_matrices(context: Context, n: int) -> Array:
    """(2, series, series): the correlations, and their p-values."""
    matrices = np.empty((2, n, n))
    for source, found in enumerate(unblob(context.read(KENDALL))):
        matrices[:, source, source:] = matrices[:, source:, source] = found["both"]
    return matrices


def _what_was_skipped(statistics: pa.Table, lag_order: pa.Table) -> Iterator[Notice]:
    failed = statistics.filter(statistics["reason"].is_valid())
    if len(failed):
        message = f"Some tests could not run for {quoted(failed['series'].to_pylist())}. See `reason`."
        yield Notice(code="tests_skipped", message=message)
    if reasons := lag_order["reason"].drop_null().to_pylist():
        yield Notice(code="lag_orders_skipped", message=reasons[0])


def _best_order(lag_order: pa.Table, criterion: str) -> int | None:
    scores = lag_order[criterion].to_numpy()
    return None if np.isnan(scores).all() else int(np.nanargmin(scores)) + 1
