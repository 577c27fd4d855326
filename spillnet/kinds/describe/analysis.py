"""Kind `describe`: the statistics to look at before a VAR, from statsmodels."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field

from spillnet.engine.seam import Analysis, AnalysisSpec, Chunk, Context, Outcome, Piece, Plan, Task, whole_table
from spillnet.measures import series_tests
from spillnet.measures.series_tests import Untestable
from spillnet.models.var.least_squares import rows_needed
from spillnet.specs import Notice, quoted
from spillnet.tables import Column, TableSchema, grid_table, key, number, percent, table_of_rows, text
from spillnet.toolkit.sample_checks import level_warnings
from spillnet.toolkit.windows import LagOrder

STATISTICS = TableSchema(
    name="statistics",
    description="Each series' moments, and tests of normality, a unit root and autocorrelation.",
    columns=[
        key("series"),
        Column(name="observations", type="integer"),
        *number("mean", "std", "min", "median", "max", unit="the series' own"),
        *number("skewness", "kurtosis", "jarque_bera"),
        *percent("jarque_bera_p"),
        *number("adf"),
        *percent("adf_p"),
        Column(name="adf_lags", type="integer", unit="rows"),
        *number("ljung_box"),
        *percent("ljung_box_p"),
        *number("ljung_box_squares"),
        *percent("ljung_box_squares_p"),
        *text("reason"),
    ],
)
LAG_ORDER = TableSchema(
    name="lag_order",
    description="Information criteria of a VAR of all the series. The lowest is best.",
    columns=[key("lags", "integer"), *number(*series_tests.CRITERIA), *text("reason")],
)
CORRELATION = TableSchema(
    name="correlation",
    description="Pearson's correlation, on the dates that the two series share.",
    columns=[key("source"), key("target"), *number("value", unit="-1 to 1")],
)


class DescribeSpec(AnalysisSpec):
    """Moments, tests, lag order criteria and correlations of the prepared series."""

    kind: Literal["describe"]
    max_lags: LagOrder = 8
    """The highest VAR order to compare."""
    test_lags: Annotated[int, Field(strict=True, ge=1, le=1000)] = 10
    """The autocorrelations in the Ljung-Box tests."""


class Describe(Analysis[DescribeSpec]):
    def schemas(self) -> list[TableSchema]:
        return [STATISTICS, LAG_ORDER, CORRELATION]

    def plan(self) -> Plan:
        rows, n = self.data.values.shape
        width = n * self._orders(rows)
        each, system = (0.01 + 8e-6 * rows, 0.01 + rows * (2e-9 * n**2 + 3e-10 * width**2 * self._orders(rows)))
        size = max(1, int(self.chunk_seconds / each))
        chunks = [Chunk({"first": i, "stop": min(i + size, n)}, each * min(size, n - i)) for i in range(0, n, size)]
        return Plan(
            chunks=chunks,
            result_bytes=200 * n + 10 * n**2,
            memory_bytes=8 * rows * max(4 * width, 500) + 40 * n**2,
            later_seconds=system,
            warnings=level_warnings(self.data),
        )

    def run(self, task: Task, context: Context) -> Iterator[Piece]:
        first, stop, rows = task["first"], task["stop"], []
        for position in range(first, stop):
            rows.append(self._statistics(position))
            context.report(len(rows) / (stop - first))
        yield "statistics", table_of_rows(STATISTICS, rows)

    def combine(self, context: Context) -> Outcome:
        names, warnings = self.data.names, []
        lag_order = table_of_rows(LAG_ORDER, self._lag_order())
        context.report(0.5)
        correlation = pd.DataFrame(self.data.values).corr(min_periods=3).to_numpy()
        pairs = grid_table({"source": names, "target": names}, {"value": correlation})
        failed = whole_table(context, "statistics").filter(pc.field("reason").is_valid())
        if len(failed):
            message = f"Some tests could not run for {quoted(failed['series'].to_pylist())}. See `reason`."
            warnings.append(Notice(code="tests_skipped", message=message))
        if reasons := lag_order["reason"].drop_null().to_pylist():
            warnings.append(Notice(code="lag_orders_skipped", message=reasons[0]))
        best = {name: _best_order(lag_order, name) for name in series_tests.CRITERIA}
        summary = {"n_series": len(names), "lag_order": best}
        return Outcome(summary, warnings, [("lag_order", lag_order), ("correlation", pairs)])

    def _statistics(self, position: int) -> dict[str, Any]:
        column = self.data.values[:, position]
        values = column[~np.isnan(column)]
        row: dict[str, Any] = {"series": self.data.names[position], "observations": len(values)}
        reasons = []
        for title, test in series_tests.battery(self.spec.test_lags).items():
            try:
                row |= test(values)
            except Untestable as error:
                reasons.append(f"{title}: {error}.")
        return row | {"reason": " ".join(reasons) or None}

    def _orders(self, rows: int) -> int:
        """The highest order, up to `max_lags`, that the rows can bear."""
        n = len(self.data.names)
        return sum(rows_needed(n, lags) < rows for lags in range(1, self.spec.max_lags + 1))

    def _lag_order(self) -> list[dict[str, Any]]:
        values = self.data.values[~np.isnan(self.data.values).any(axis=1)]
        orders, scores = self._orders(len(values)), []
        reason = f"{len(values):,} complete rows are too few for a VAR of order {orders + 1}."
        try:
            scores = series_tests.lag_criteria(values, orders) if orders else []
        except Untestable as error:
            reason = f"No VAR could be fitted: {error}."
        scores += [{"reason": reason}] * (self.spec.max_lags - len(scores))
        return [{"lags": lags, **score} for lags, score in enumerate(scores, 1)]


def _best_order(lag_order: pa.Table, criterion: str) -> int | None:
    scores = lag_order[criterion].to_numpy()
    return None if np.isnan(scores).all() else int(np.nanargmin(scores)) + 1
