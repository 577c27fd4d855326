"""The chunks test each series by itself, and `combine` looks at all of them together."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from spillnet.engine import costs
from spillnet.engine.allowance import UNLIMITED, Allowance
from spillnet.engine.packing import packed
from spillnet.engine.protocol import Context, Inputs, Outcome, Piece, Plan, Task, whole_table
from spillnet.kinds.describe.spec import DescribeSpec
from spillnet.kinds.describe.tables import CORRELATION, LAG_ORDER, STATISTICS
from spillnet.measures import series_tests
from spillnet.measures.series_tests import Untestable
from spillnet.models.var.least_squares import rows_needed
from spillnet.specs import Notice, quoted
from spillnet.tables import TableSchema, grid_table, table_of_rows


class SeriesRun(Task):
    """The series at positions `first` to `stop - 1`."""

    first: int
    stop: int

    @classmethod
    def of(cls, positions: list[int]) -> "SeriesRun":
        return cls(first=positions[0], stop=positions[-1] + 1)


class Describe:
    def __init__(self, inputs: Inputs[DescribeSpec]) -> None:
        self._spec = inputs.spec
        self._data = inputs.data
        self._chunk_seconds = inputs.chunk_seconds

    def schemas(self) -> list[TableSchema]:
        return [STATISTICS, LAG_ORDER, CORRELATION]

    def plan(self, allowance: Allowance = UNLIMITED) -> Plan:
        rows, n = self._data.values.shape
        orders = self._highest_order(rows)
        regressors = n * orders
        # The unit root test fits a regression for each of a few dozen lag orders.
        one_series = 2000 * costs.PYTHON_CALL + 4000 * rows * costs.CELL
        pairs = n**2 if self._spec.keeps("correlation") else 0
        correlations = rows * pairs * costs.CELL
        lag_criteria = 2000 * costs.PYTHON_CALL + rows * regressors**2 * orders * costs.LOOP_PRODUCT
        memory_bytes = costs.NUMBER_BYTES * (rows * max(4 * regressors, 500) + 5 * pairs)
        allowance.check(n * one_series + correlations + lag_criteria, memory_bytes=memory_bytes)
        return Plan(
            chunks=packed(((position, one_series) for position in range(n)), self._chunk_seconds, SeriesRun.of),
            result_bytes=costs.STORED_ROW_BYTES * (10 * n + pairs),
            memory_bytes=memory_bytes,
            later_seconds=correlations + lag_criteria,
        )

    def run(self, task: SeriesRun, context: Context) -> Iterator[Piece]:
        rows = []
        for position in range(task.first, task.stop):
            rows.append(self._statistics(position))
            context.report(len(rows) / (task.stop - task.first))
        yield "statistics", table_of_rows(STATISTICS, rows)

    def combine(self, context: Context) -> Outcome:
        names = self._data.names
        lag_order = table_of_rows(LAG_ORDER, self._lag_order())
        context.report(0.5)
        pieces = [("lag_order", lag_order)]
        if self._spec.keeps("correlation"):
            correlation = pd.DataFrame(self._data.values).corr(min_periods=3).to_numpy()
            pieces.append(("correlation", grid_table({"source": names, "target": names}, {"value": correlation})))
        best = {name: _best_order(lag_order, name) for name in series_tests.CRITERIA}
        return Outcome(
            summary={"n_series": len(names), "lag_order": best},
            warnings=list(_what_was_skipped(whole_table(context, "statistics"), lag_order)),
            pieces=pieces,
        )

    def _statistics(self, position: int) -> dict[str, Any]:
        column = self._data.values[:, position]
        values = column[~np.isnan(column)]
        row: dict[str, Any] = {"series": self._data.names[position], "observations": len(values)}
        reasons = []
        for title, test in series_tests.battery(self._spec.test_lags).items():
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
