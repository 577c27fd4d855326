"""Each window's weights and hedge ratios, and then how they did on the returns."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine import costs
from spillnet.engine.allowance import Allowance
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context, Inputs, NextStage, Outcome, Piece, Plan, whole_table
from spillnet.engine.staging import StageTask
from spillnet.kinds.portfolio import tables
from spillnet.kinds.portfolio.backtest import Backtest
from spillnet.kinds.portfolio.caps_and_costs import check_caps, check_costs
from spillnet.kinds.portfolio.choosing import INDEFINITE, Chooser
from spillnet.kinds.portfolio.hedging import Hedging, ReleasedHedging
from spillnet.kinds.portfolio.performance import performance_of
from spillnet.kinds.portfolio.shared_fit import SharedFit
from spillnet.kinds.portfolio.shrinking import check_rows, shrinking_seconds
from spillnet.kinds.portfolio.spec import PortfolioSpec
from spillnet.kinds.portfolio.units import compounding_of, mixed_warnings
from spillnet.measures.effectiveness import FEWEST_BLOCKS
from spillnet.measures.wealth import Compounding
from spillnet.specs import Notice, counted
from spillnet.tables import TableSchema
from spillnet.toolkit.estimators.dcc import DynamicCorrelations
from spillnet.toolkit.estimators.filtering import saved_state_of
from spillnet.toolkit.estimators.fitter import WindowFitter
from spillnet.toolkit.estimators.window_table import (
    count_dates,
    estimator_schema,
    review_model,
    review_windows,
)
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.toolkit.windows.planning import StagedWindows, WindowCost, plan_windows
from spillnet.toolkit.windows.runner import LaterWork, WindowAnalysis
from spillnet.toolkit.windows.runs import BatchContext
from spillnet.toolkit.windows.sample import Batch, WindowRun
from spillnet.toolkit.windows.schemas import extended, with_columns

USUAL_NEWTON_STEPS = 8
# Under caps, of the search for one rule's least weights, and of that for risk parity.
USUAL_SEARCH_STEPS = 4
USUAL_PARITY_STEPS = 20
FEWEST_TELLING_ROWS = 750


class Portfolio(WindowAnalysis):
    def __init__(self, inputs: Inputs[PortfolioSpec]) -> None:
        spec = inputs.spec
        self._spec = spec
        self._estimator = spec.model.estimator(inputs.data, spec.fit_options)
        super().__init__(inputs, self._estimator.windows)
        self._decomposition = spec.decomposition.suited_to(self._estimator)
        self._has_ratios = any(spec.keeps(schema.name) for schema in (tables.HEDGE_RATIOS, *tables.JUDGED_HEDGES))
        self._chooser = Chooser(spec, self._estimator, self._decomposition, self._has_ratios)
        self._shared_fit = None
        if isinstance(self._estimator, DynamicCorrelations):
            self._shared_fit = SharedFit(self._estimator, self._staged)

    def schemas(self) -> list[TableSchema]:
        spec = self._spec
        own = tables.all_schemas(spec.trading_cost_bps is not None)
        windows = with_columns(estimator_schema(self._estimator), [tables.SHRINKAGE] if spec.shrinkage else [])
        return [*(extended(schema, self._estimator.axes.columns) for schema in own), windows]

    def check(self) -> list[Notice]:
        spec = self._spec
        data = self.windows.data
        self._decomposition.check(self._estimator, spec.horizon)
        check_rows(self._estimator, spec.shrinkage, has_windows=not spec.model.follows_dates)
        warnings = self._fitter.check()
        if spec.max_weight:
            warnings += check_caps(spec, self.windows)
        check_costs(spec, data.nodes, self._compounding[0])
        return [*warnings, *self._backtest_warnings(), *mixed_warnings(spec, data), *self._compounding[1]]

    def cost(self) -> WindowCost:
        estimator = self._estimator
        n = self.windows.most_nodes
        tracks = estimator.axes.size * len(self._spec.rules)
        stored_rows = tracks * (n + 2) + (2 * estimator.axes.size * n**2 if self._has_ratios else 0)
        held_rows = min(self._fitter.batch_size, len(self.windows)) * stored_rows
        judging_bytes = self._hedging.memory_bytes + 3 * costs.NUMBER_BYTES * tracks * n * len(self.windows)
        cost = self._fitter.cost(stored_rows, held_rows * costs.HELD_ROW_BYTES // 2)
        judging = tracks * (
            200 * costs.PYTHON_CALL + n * 20 * (len(self._backtest.rows) + self._spec.replications) * costs.CELL
        )
        return replace(cost, memory_bytes=max(cost.memory_bytes, judging_bytes), final_seconds=judging)

    @property
    def batch_size(self) -> int:
        return self._fitter.batch_size

    @property
    def later_work(self) -> Sequence[LaterWork]:
        return [self._hedging, ReleasedHedging(self._spec, self._backtest, self._estimator.axes)]

    def run(self, task: WindowRun | StageTask, context: Context) -> Iterator[Piece]:
        yield from (self._shared_fit and self._shared_fit.run(task, context)) or super().run(task, context)

    def combine(self, context: Context) -> Outcome | NextStage:
        return (self._shared_fit and self._shared_fit.next_stage(context)) or super().combine(context)

    def compute(self, batch: Batch, context: BatchContext) -> Iterator[Piece]:
        return self._chooser.pieces(self._fitter.fit(batch, context))

    def finish(self, context: Context) -> Outcome:
        windows = whole_table(context, "windows")
        groups = range(self._hedging.count if self._hedging.remaining(context) else 0)
        pieces = [piece for group in groups for piece in self._hedging.pieces(group, context, Journal())]
        summary, warnings = review_windows(windows, "Their weights count like any others.")
        model_summary, model_warnings = review_model(self._estimator, windows)
        if self._spec.shrinkage:
            summary["shrinkage"] = pc.mean(windows[tables.SHRINKAGE.name]).as_py()
        outcome = performance_of(self._spec, self._backtest, self._estimator.axes, self._compounding[0], context)
        return Outcome(
            summary | outcome.summary | model_summary,
            [*warnings, *model_warnings, *self._indefinite_warnings(context), *outcome.warnings],
            [*outcome.pieces, *pieces],
        )

    def rolling(self) -> Rolling:
        nodes = self.windows.data.nodes
        return Rolling(
            self.windows,
            ["windows", "weights", "hedge_ratios", INDEFINITE],
            self._estimator.causal,
            keys={**self._estimator.axes.labels, "rule": self._spec.rules, "long": nodes, "short": nodes},
            on_every_row=["returns"],
            state=saved_state_of(self._estimator),
        )

    def _plan_windows(self, allowance: Allowance) -> Plan:
        plan = super()._plan_windows(allowance)
        if self._shared_fit and isinstance(plan.chunks[0].task, StagedWindows):
            fitted = replace(self.cost(), setup_seconds=lambda _: 0)
            chunked = plan_windows(self.windows, fitted, self._chunk_seconds, allowance)
            if not isinstance(chunked.chunks[0].task, StagedWindows):
                return self._shared_fit.before(chunked)
        return plan

    @cached_property
    def _backtest(self) -> Backtest:
        return Backtest(self._spec, self.windows)

    @cached_property
    def _hedging(self) -> Hedging:
        return Hedging(self._spec, self._backtest, self._estimator.axes)

    @cached_property
    def _compounding(self) -> tuple[Compounding, list[Notice]]:
        data = self.windows.data
        return compounding_of(self._spec, data, self.windows.length if self._estimator.causal else len(data.dates))

    @cached_property
    def _fitter(self) -> WindowFitter:
        spec = self._spec
        n = self.windows.most_nodes
        solves = len(spec.rules) + 2 * self._has_ratios + (USUAL_NEWTON_STEPS if "risk_parity" in spec.rules else 0)
        one_fit = solves * (5 * costs.KERNEL_CALL + 3 * n**2 * costs.CELL + n**3 * costs.MATRIX_PRODUCT)
        if spec.long_only == "exact":
            one_fit += 6 * costs.PYTHON_CALL + n**3 * costs.LOOP_PRODUCT
        if "connectedness" in spec.rules:
            one_fit += self._decomposition.seconds(n, self._estimator.options.lags, spec.horizon)
            one_fit += 15 * n**2 * costs.CELL
        if spec.max_weight:
            least = len({"variance", "correlation", "connectedness"}.intersection(spec.rules))
            steps = least * (USUAL_SEARCH_STEPS + n / 2) + USUAL_PARITY_STEPS * ("risk_parity" in spec.rules)
            one_fit += steps * (4 * costs.PYTHON_CALL + n**2 * costs.CELL / 4)
        one_fit += shrinking_seconds(self._estimator, spec.shrinkage)
        # A shrunk covariance is checked for its rank once it is shrunk.
        return WindowFitter(self._estimator, not spec.shrinkage, self._estimator.axes.size * one_fit)

    def _backtest_warnings(self) -> Iterator[Notice]:
        rows = len(self._backtest.rows)
        if self._spec.delay == 0 and not self._spec.model.forecasts:
            message = (
                "With analysis.delay 0, weights earn returns that their own estimate has already seen. Nobody could "
                "have held them, and the effectiveness is too high. Use a rolling window, and leave delay out."
            )
            yield Notice(code="weights_look_ahead", message=message)
        if not rows:
            message = (
                "No row follows the estimates, so the weights are not tried: there are no returns, and no "
                "effectiveness. For those, set an analysis.window that is shorter than the sample."
            )
            yield Notice(code="weights_untried", message=message)
        elif self._backtest.layout.blocks < FEWEST_BLOCKS:
            message = (
                f"The weights are tried on {counted(rows, 'row')}, which make fewer than {FEWEST_BLOCKS} blocks. "
                "So there is no bootstrap test, and no band."
            )
            yield Notice(code="tests_skipped", message=message)
        elif rows < FEWEST_TELLING_ROWS:
            message = (
                f"The weights are tried on only {rows} rows, which one calm or stormy spell can fill. "
                "So the bands of effectiveness are wide, and the bootstrap test rules out little."
            )
            yield Notice(code="short_trial", message=message)

    def _indefinite_warnings(self, context: Context) -> Iterator[Notice]:
        if parts := [part for part in context.read(INDEFINITE) if len(part)]:
            dates = pa.concat_tables(parts)
            instead = "the nearest one that is" if self._spec.searches_weights else "its formula all the same"
            message = (
                f"On {counted(count_dates(dates), 'date')}, first {dates['date'][0].as_py().isoformat()}, the matrix "
                f"of pairwise connectedness is not positive definite. The rule connectedness then uses {instead}, "
                "and its weights can be erratic."
            )
            yield Notice(code="indefinite_connectedness", message=message)
