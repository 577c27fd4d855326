"""The same VAR on each part of each window, their differences, and the test."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import ceil, isqrt

import numpy as np

from spillnet.engine import costs
from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context, Inputs, Outcome, Piece
from spillnet.errors import InvalidInput
from spillnet.kinds.asymmetry.dividing import Divided
from spillnet.kinds.asymmetry.fitting import at_one_order
from spillnet.kinds.asymmetry.spec import AsymmetrySpec
from spillnet.kinds.asymmetry.summary import summarise
from spillnet.kinds.asymmetry.symmetry import FLOWS, SwapTest, differences
from spillnet.kinds.asymmetry.tables import DRAWS, PARTS, Tables
from spillnet.specs import Notice
from spillnet.tables import TableSchema
from spillnet.toolkit.estimators.fits import ALL_WINDOWS, Fitted
from spillnet.toolkit.estimators.fitter import WindowFitter
from spillnet.toolkit.estimators.least_squares import LeastSquares
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.toolkit.windows.planning import Staging, WindowCost
from spillnet.toolkit.windows.runner import WindowAnalysis
from spillnet.toolkit.windows.runs import BatchContext
from spillnet.toolkit.windows.sample import Batch

# Calls into NumPy, for each group of replicates of one part.
GROUP_CALLS = 40


class Asymmetry(WindowAnalysis):
    def __init__(self, inputs: Inputs[AsymmetrySpec]) -> None:
        assert isinstance(inputs.data, Divided)
        self._spec = inputs.spec
        self._data = inputs.data
        # An index depends on its series, so one that either part lacks in a window leaves both.
        parts = inputs.data.parts
        self._estimators = [LeastSquares(part, inputs.spec.fit_options, alongside=parts) for part in parts]
        super().__init__(inputs, self._estimators[0].windows)
        self._test = SwapTest(inputs.spec, self.windows)
        self._tables = Tables(inputs.spec, self._estimators[0])

    def schemas(self) -> list[TableSchema]:
        return self._tables.schemas()

    def check(self) -> list[Notice]:
        warnings: dict[str, Notice] = {}
        for part, estimator in zip(PARTS.labels["part"], self._estimators, strict=True):
            try:
                warnings = {warning.code: warning for warning in WindowFitter(estimator).check()} | warnings
            except InvalidInput as error:
                if error.code not in ("duplicate_series", "collinear_series", "constant_series"):
                    raise
                raise InvalidInput(error.code, f"In the {part} part: {error.message}", error.field) from None
        self._test.check()
        return list(warnings.values())

    def cost(self) -> WindowCost:
        rows = self._tables.rows(self.windows.most_nodes)
        return WindowCost(
            seconds=self._window_seconds + rows * costs.STORED_ROW,
            stored_bytes=rows * costs.STORED_ROW_BYTES + self._spec.replications * costs.NUMBER_BYTES,
            memory_bytes=self._memory_bytes + rows * costs.HELD_ROW_BYTES,
            staging=Staging(window_bytes=self._draws_bytes + self._groups * costs.BLOB_BYTES),
        )

    @property
    def batch_size(self) -> int:
        return WindowFitter(self._estimators[0], further_seconds=self._window_seconds).batch_size

    def compute(self, batch: Batch, context: BatchContext) -> Iterator[Piece]:
        spec = self._spec
        parts = at_one_order([batch, self._estimators[1].windows.batch(batch.positions)], spec.fit_options)
        positive, negative = (spec.decomposition.shares(fits, spec.horizon, ALL_WINDOWS) for fits in parts)
        found = differences(positive, negative)
        tested = np.flatnonzero(parts[0].stable & parts[1].stable).tolist() if spec.replications else []

        def test(at: int, journal: Journal) -> Arrays:
            w = tested[at]
            tick = partial(context.report, w / len(found))
            return self._test.run([Fitted(fits, w) for fits in parts], found[w], journal, tick)

        p_values = np.full_like(found, np.nan)
        draws = {}
        for w, verdict in zip(tested, context.journal.each(len(tested), test), strict=True):
            p_values[w] = verdict["p_values"]
            draws[w] = verdict["draws"]
        yield from self._tables.part_pieces(parts, np.stack([positive, negative], axis=1))
        yield from self._tables.difference_pieces(parts[0].batch, found, p_values, draws)

    def finish(self, context: Context) -> Outcome:
        outcome = summarise(self._spec, context)
        parts = {"split": self._data.split, "n_series": self.windows.data.n_nodes}
        return replace(outcome, summary=parts | outcome.summary)

    def rolling(self) -> Rolling:
        smallest = 100 / (1 + self._spec.replications)
        columns = ["p_value", *(f"{flow}_{test}" for flow in FLOWS for test in ("p_value", "q_value"))]
        return Rolling(
            self.windows,
            [DRAWS, *(schema.name for schema in self.schemas())],
            causal=True,
            lowest_p_values=dict.fromkeys(columns, smallest),
            keys=PARTS.labels,
            thinned=self._spec.thinning.tables,
            other_data=self._data.parts[1:],
        )

    @property
    def _groups(self) -> int:
        return ceil(self._spec.replications / self._test.together)

    @property
    def _window_seconds(self) -> float:
        """For both parts, and their replicates."""
        spec = self._spec
        estimator = self._estimators[0]
        n = self.windows.most_series
        decomposing = spec.decomposition.seconds(n, spec.highest_order, spec.horizon)
        products = self._test.products
        fitting = products * (
            costs.CELL + self._test.blocks * costs.MATRIX_PRODUCT + isqrt(products) * costs.LANE_PRODUCT
        )
        testing = spec.replications * (fitting + decomposing) + self._groups * GROUP_CALLS * costs.PYTHON_CALL
        summing = self.windows.length * products * costs.LANE_PRODUCT if spec.replications else 0
        return 2 * (estimator.window_seconds() + decomposing + summing + testing)

    @property
    def _draws_bytes(self) -> int:
        return costs.NUMBER_BYTES * self._spec.replications * (1 + len(FLOWS) * self.windows.most_nodes)

    @property
    def _memory_bytes(self) -> int:
        test = self._test
        count = self._spec.replications
        rows = 6 * self.windows.length * isqrt(test.products)
        numbers = rows + test.products * (2 * test.blocks + 3 * min(count, test.together)) + count * test.blocks
        testing = costs.NUMBER_BYTES * numbers + 3 * self._draws_bytes if count else 0
        return 2 * self.windows.data.values.nbytes + self._estimators[0].memory_bytes() + testing
