"""A run fits the parameters, and then writes its dates. `combine` describes the fits."""

from collections.abc import Iterator
from dataclasses import astuple, replace
from itertools import compress

import numpy as np

from spillnet.engine import costs
from spillnet.engine.allowance import UNLIMITED, Allowance
from spillnet.engine.blobs import blob, unblob
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context, Inputs, NextStage, Outcome, Piece, Plan
from spillnet.engine.staging import StageTask
from spillnet.errors import InvalidInput
from spillnet.kinds.volatility import tables
from spillnet.kinds.volatility.fits import outcome_of
from spillnet.kinds.volatility.spec import VolatilitySpec
from spillnet.models.volatility.dcc import CorrelationPath, Dynamics
from spillnet.specs import Notice, quoted
from spillnet.tables import TableSchema, date_array, grid_table
from spillnet.toolkit.checks.returns import check_returns
from spillnet.toolkit.checks.sample import check_series_vary
from spillnet.toolkit.estimators.dcc import DccModel, correlations_of
from spillnet.toolkit.estimators.garch import (
    FEWEST_RELIABLE_ROWS,
    FEWEST_ROWS,
    MarginFits,
    few_rows_warnings,
    garch_seconds,
)
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.toolkit.windows.runner import WindowCosts, WindowWork, batches_of
from spillnet.toolkit.windows.sample import BATCH_CELLS, WindowRun, Windows
from spillnet.utils.arrays import Array, Dates, Mask

FITTED = "fitted_parameters"
"""Scratch, dated by the last window, so that a monitor with nothing new to compute still has it."""


class Volatility:
    def __init__(self, inputs: Inputs[VolatilitySpec]) -> None:
        self._spec = inputs.spec
        self._data = inputs.data
        self._model = inputs.spec.model
        self._dcc = self._model if isinstance(self._model, DccModel) else None
        self._windows = Windows(inputs.data.as_balanced(), self._model.training or 1, inputs.spec.step)
        self._work = WindowWork(self._windows, inputs.chunk_seconds, self._pieces)

    def schemas(self) -> list[TableSchema]:
        correlations = [tables.CORRELATION, tables.MEAN_CORRELATION] if self._dcc else []
        return [tables.VOLATILITY, *correlations, tables.PARAMETERS, tables.FITS]

    def plan(self, allowance: Allowance = UNLIMITED) -> Plan:
        warnings = self._check()
        data = self._data
        rows, n = data.values.shape
        keeps = self._spec.keeps
        stored_rows = (2 * n if keeps("volatility") else 0) + (n**2 // 2 if self._dcc and keeps("correlation") else 0)
        one_fit = garch_seconds(self._model.training or rows)
        batch_rows = min(self._batch_size, len(self._windows)) * (n**2 if self._dcc else n)
        each = WindowCosts(
            seconds=costs.KERNEL_CALL + stored_rows * costs.STORED_ROW + (2 * n**2 * costs.CELL if self._dcc else 0),
            stored_bytes=stored_rows * costs.STORED_ROW_BYTES,
            memory_bytes=6 * data.values.nbytes + batch_rows * costs.HELD_ROW_BYTES,
            first_seconds=self._dcc.fit_seconds(data) if self._dcc else n * one_fit,
            noted_bytes=n * costs.BLOB_BYTES,
        )
        plan = self._work.plan(each, allowance)
        # A standard error takes a tenth as long as its fit.
        return replace(plan, later_seconds=plan.later_seconds + n * one_fit / 10, warnings=warnings)

    def run(self, task: WindowRun | StageTask, context: Context) -> Iterator[Piece]:
        return self._work.run(task, context)

    def combine(self, context: Context) -> Outcome | NextStage:
        if stage := self._work.staged.next_stage(context):
            return stage
        last = len(self._windows)
        (found,) = unblob(context.read(FITTED, self._windows.span(last - 1, last)))
        a, b, is_converged = found["dynamics"].tolist()
        dynamics = Dynamics(a, b, bool(is_converged)) if self._dcc else None
        return outcome_of(self._spec, self._data, MarginFits.of_array(found["margins"]), dynamics)

    def rolling(self) -> Rolling:
        dated = [schema.name for schema in self.schemas() if schema not in (tables.PARAMETERS, tables.FITS)]
        return Rolling(self._windows, [*dated, FITTED], causal=self._model.training is not None)

    def _check(self) -> list[Notice]:
        data = self._data
        if data.spec.controls:
            message = "Kind volatility has no equation for a control to enter. List it in data.series, or leave it out."
            raise InvalidInput("invalid_combination", message, "data.controls")
        warnings = check_returns(data)
        if self._dcc:
            self._dcc.check(data.as_balanced(), "model univariate")
        else:
            self._model.check_rows(data)
            check_series_vary(data, together=False)
        return warnings + self._model.warnings(data) + self._warnings_of_short_series()

    def _warnings_of_short_series(self) -> list[Notice]:
        data = self._data
        counts = (~np.isnan(data.values)).sum(axis=0)
        needed = self._model.training or FEWEST_ROWS
        unfit: Mask = (counts < needed) | (np.fmin.reduce(data.values) == np.fmax.reduce(data.values))
        if unfit.all():
            message = f"No series has the {needed:,} values that its fit needs, and varies in them."
            raise InvalidInput("too_few_rows", message, "data.series")
        warnings = []
        if unfit.any():
            names = quoted(compress(data.names, unfit))
            message = f"There is no fit for {names}, which takes {needed:,} values that vary."
            warnings.append(Notice(code="series_unused", message=message))
        short = ~unfit & (counts < FEWEST_RELIABLE_ROWS)
        if short.any() and not self._model.training and len(data.dates) >= FEWEST_RELIABLE_ROWS:
            warnings += few_rows_warnings(counts[short].max(), f" or fewer for {quoted(compress(data.names, short))}")
        return warnings

    @property
    def _batch_size(self) -> int:
        n = len(self._data.names)
        return max(1, 4 * BATCH_CELLS // (n**2 if self._dcc else 4 * n))

    def _pieces(self, run: WindowRun, context: Context, journal: Journal) -> Iterator[Piece]:
        values = self._data.values
        margins = MarginFits.of(values, self._model, journal.part("margins"))
        own, following = margins.volatilities(values)
        columns = {"value": own, "forecast": following, "residual": margins.residuals(values, own)}
        # A series that starts late has its own training rows.
        is_shown = ~np.isnan(own) & (np.cumsum(~np.isnan(own), axis=0) >= (self._model.training or 0))
        dynamics = Dynamics(0.0, 0.0, is_converged=True)
        path: CorrelationPath | None = None
        if self._dcc:
            dynamics, path = correlations_of(columns["residual"], self._dcc, journal.part("dynamics"))

        for positions, _ in batches_of(run, self._batch_size, context, journal):
            rows = self._windows.last_rows[positions.start : positions.stop]
            dates = self._data.dates[rows]
            if self._spec.keeps("volatility"):
                keys = {"date": dates, "series": self._data.names}
                table = grid_table(keys, {name: column[rows] for name, column in columns.items()})
                yield "volatility", table.filter(is_shown[rows].ravel())
            if path:
                yield from self._correlation_pieces(dates, path.at(rows))
            if positions.stop == len(self._windows):
                _, fitted = blob(FITTED, margins=margins.as_array, dynamics=np.array(astuple(dynamics)))
                yield FITTED, fitted.append_column("date", date_array(dates[-1:]))

    def _correlation_pieces(self, dates: Dates, correlations: Array) -> Iterator[Piece]:
        names = self._data.names
        n = len(names)
        if self._spec.keeps("correlation"):
            yield "correlation", grid_table({"date": dates, "source": names, "target": names}, {"value": correlations})
        means = (correlations.reshape(len(dates), -1).sum(axis=1) - n) / (n * (n - 1))
        yield "mean_correlation", grid_table({"date": dates}, {"value": means})
