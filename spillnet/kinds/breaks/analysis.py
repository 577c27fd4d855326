"""One chunk searches for the breaks, and `combine` fits the segments between them."""

from collections.abc import Iterator
from itertools import pairwise
from math import log2
from typing import Any

import numpy as np
import pyarrow as pa

from spillnet.engine import costs
from spillnet.engine.allowance import UNLIMITED, Allowance
from spillnet.engine.protocol import Chunk, Context, Inputs, Outcome, Piece, Plan, Task, whole_table
from spillnet.kinds.breaks.checks import check_sample, min_rows_of, refusal_of_fit, segment_warnings
from spillnet.kinds.breaks.search import Break, Search
from spillnet.kinds.breaks.spec import BreaksSpec
from spillnet.kinds.breaks.stretches import Stretch
from spillnet.kinds.breaks.tables import BREAKS, SEGMENTS
from spillnet.tables import TableSchema, table_of_rows
from spillnet.toolkit.estimators.lag_limit import lag_limit_warnings
from spillnet.toolkit.windows.membership import Membership

TESTS = "tests"
"""Scratch: the whole sample's likeliest break, and then those that were found."""
# How many breaks there are is not known beforehand. Real panels have about one in so many rows.
USUAL_SEGMENT_ROWS = 500


class WholeSearch(Task):
    """Each test rests on those before it, so the search is not divided."""


class Breaks:
    def __init__(self, inputs: Inputs[BreaksSpec]) -> None:
        self._spec = inputs.spec
        self._data = inputs.data
        self._sample = Stretch(inputs.data, inputs.spec)
        self._rows = len(inputs.data.dates)
        self._min_rows = min_rows_of(inputs.data, inputs.spec)

    def schemas(self) -> list[TableSchema]:
        return [BREAKS, SEGMENTS]

    def membership(self) -> Membership:
        exogenous = self._data.exogenous_series
        present = ~np.isnan(np.column_stack([self._data.values, *exogenous.values()]))
        return Membership(self._data.dates, (*self._data.names, *exogenous), present)

    def plan(self, allowance: Allowance = UNLIMITED) -> Plan:
        warnings = check_sample(self._sample, self._spec)
        n = self._sample.windows.most_series
        lags = self._spec.fit_options.lags
        width = n * (lags + 1) + len(self._data.exogenous_series)
        fit = self._sample.networks.fitter.window_seconds + self._sample.windows.synchronising_seconds
        a_row = 0.2 * costs.PYTHON_CALL + 100 * n * costs.CELL + 15 * width**2 * costs.MATRIX_PRODUCT
        gradients = 2 * self._spec.horizon * (costs.PYTHON_CALL + 3 * lags * n**3 * costs.MATRIX_PRODUCT)
        tests = 2 * self._usual_segments * self._passes
        searching = self._passes * (fit + self._rows * a_row) + tests * (100 * costs.PYTHON_CALL + gradients)
        segment = self._sample.part(0, self._rows // self._usual_segments)
        # A part has the whole sample's series at least, so its floor can be priced.
        describing = self._usual_segments * segment.floor.seconds + 2 * fit
        numbers = self._rows * (12 * n + 5 * width) + 2 * (self._spec.horizon + lags) * n**2
        memory_bytes = max(costs.NUMBER_BYTES * numbers, self._sample.floor.memory_bytes)
        result_bytes = 10 * costs.STORED_ROW_BYTES * (self._rows // self._min_rows)
        allowance.check(searching + describing, result_bytes, memory_bytes)
        return Plan([Chunk(WholeSearch(), searching)], result_bytes, memory_bytes, describing, warnings)

    def run(self, task: WholeSearch, context: Context) -> Iterator[Piece]:
        tested_rows = 0

        def report(rows: int) -> None:
            nonlocal tested_rows
            context.report(tested_rows / (tested_rows + self._passes * self._rows / 2))
            tested_rows += rows

        search = Search(self._sample, self._spec, self._min_rows, report)
        whole = search.likeliest(0, self._rows)
        if whole is None:
            raise refusal_of_fit(self._sample)
        yield TESTS, pa.Table.from_pylist([one._asdict() for one in (whole, *search.breaks())])

    def combine(self, context: Context) -> Outcome:
        whole, *breaks = (Break(**row) for row in whole_table(context, TESTS).to_pylist())
        edges = [0, *(one.row for one in breaks), self._rows]
        segments = [self._sample.part(first, stop) for first, stop in pairwise(edges)]
        described = [segment.described(context) for segment in segments]
        of_segments = [{"segment": number, **row} for number, (row, _) in enumerate(described, 1)]
        of_breaks = [self._row_of(one, *sides) for one, sides in zip(breaks, pairwise(segments), strict=True)]
        return Outcome(
            summary={
                "n_breaks": len(breaks),
                "last_break": str(of_breaks[-1]["date"]) if breaks else None,
                "p_value": 100 * whole.p_value,
                "n_series": self._sample.windows.most_nodes,
                "min_rows": self._min_rows,
            },
            warnings=[
                *segment_warnings(of_segments, [warnings for _, warnings in described]),
                *lag_limit_warnings(self._spec.fit_options, (row["lags"] for row in of_segments)),
            ],
            pieces=[("breaks", table_of_rows(BREAKS, of_breaks)), ("segments", table_of_rows(SEGMENTS, of_segments))],
        )

    def _row_of(self, found: Break, before: Stretch, after: Stretch) -> dict[str, Any]:
        dates = self._data.dates
        return {
            "date": dates[found.row],
            "date_lower": dates[found.lower],
            "date_upper": dates[found.upper],
            "p_value": 100 * found.p_value,
            "direction": "rise" if found.is_rise else "fall",
            "channel": found.channel,
            "before": before.total_beside(after),
            "after": after.total_beside(before),
        }

    @property
    def _usual_segments(self) -> int:
        return max(1, self._rows // max(USUAL_SEGMENT_ROWS, 2 * self._min_rows))

    @property
    def _passes(self) -> float:
        """How often the search goes over each row: once for each depth of cuts, and again to retest them."""
        return 1 + 2 * log2(self._usual_segments)
