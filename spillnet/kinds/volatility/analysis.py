"""The parameters are fitted once. Each date is then a window of one row, or of the training rows."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from itertools import compress

import numpy as np

from spillnet.engine import costs
from spillnet.engine.blobs import blob, unblob
from spillnet.engine.protocol import Context, Inputs, Outcome, Piece
from spillnet.errors import InvalidInput
from spillnet.kinds.volatility import tables
from spillnet.kinds.volatility.fits import outcome_of
from spillnet.kinds.volatility.forecasts import forecast_pieces
from spillnet.kinds.volatility.spec import VolatilitySpec
from spillnet.models.volatility.dcc import CorrelationPath, Dynamics
from spillnet.models.volatility.forecasts import VarianceForecast
from spillnet.specs import Notice, quoted
from spillnet.tables import DATE, TableSchema, date_array, grid_table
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
from spillnet.toolkit.windows.planning import Staging, WindowCost
from spillnet.toolkit.windows.runner import WindowAnalysis
from spillnet.toolkit.windows.runs import BatchContext, Run
from spillnet.toolkit.windows.sample import BATCH_CELLS, Batch, Windows
from spillnet.utils.arrays import Array, Dates, Mask

FITTED = "fitted_parameters"
"""Scratch, dated by the last window, so that a monitor with nothing new to compute still has it."""


@dataclass(frozen=True)
class _Paths:
    """The fit, run over all rows."""

    margins: MarginFits
    dynamics: Dynamics
    columns: dict[str, Array]
    """Of the table `volatility`, each (row, series), as is `is_shown`."""
    is_shown: Mask
    correlations: CorrelationPath | None


class Volatility(WindowAnalysis):
    def __init__(self, inputs: Inputs[VolatilitySpec]) -> None:
        self._spec = inputs.spec
        self._data = inputs.data
        self._model = inputs.spec.model
        self._dcc = self._model if isinstance(self._model, DccModel) else None
        super().__init__(inputs, Windows(inputs.data.as_balanced(), self._model.training or 1, inputs.spec.step))

    def schemas(self) -> list[TableSchema]:
        correlations = [tables.CORRELATION, tables.MEAN_CORRELATION] if self._dcc else []
        if self._spec.horizon is None:
            return [tables.VOLATILITY, *correlations, tables.PARAMETERS, tables.FITS]
        forecasts = [tables.VOLATILITY_FORECAST, *([tables.CORRELATION_FORECAST] if self._dcc else [])]
        return [tables.VOLATILITY_WITH_HORIZON, *correlations, *forecasts, tables.PARAMETERS, tables.FITS]

    def check(self) -> list[Notice]:
        data = self._data
        if data.spec.controls:
            message = "Kind volatility has no equation for a control to enter. List it in data.series, or leave it out."
            raise InvalidInput("invalid_combination", message, "data.controls")
        if self._dcc:
            self._dcc.check(data.as_balanced(), "model univariate")
        else:
            self._model.check_rows(data)
            check_series_vary(data, together=False)
        return self._model.warnings(data) + self._warnings_of_short_series()

    def cost(self) -> WindowCost:
        data = self._data
        rows, n = data.values.shape
        keeps = self._spec.keeps
        stored_rows = (2 * n if keeps("volatility") else 0) + (n**2 // 2 if self._dcc and keeps("correlation") else 0)
        one_fit = garch_seconds(self._model.training or rows, self._model.distribution)
        batch_rows = min(self.batch_size, len(self.windows)) * (n**2 if self._dcc else n)
        fit_seconds = self._dcc.fit_seconds(data) if self._dcc else n * one_fit
        horizon = self._spec.horizon or 0
        pairs = n**2 if horizon and self._dcc and keeps("correlation_forecast") else 0
        forecast_rows = horizon * (pairs // 2 + (2 * n if keeps("volatility_forecast") else 0))
        # The correlations are run over all rows once more, to reach the last.
        forecast_seconds = forecast_rows * costs.STORED_ROW + rows * pairs * costs.LANE_PRODUCT
        return WindowCost(
            seconds=costs.KERNEL_CALL + stored_rows * costs.STORED_ROW + (2 * n**2 * costs.CELL if self._dcc else 0),
            stored_bytes=stored_rows * costs.STORED_ROW_BYTES,
            memory_bytes=6 * data.values.nbytes + max(batch_rows, forecast_rows) * costs.HELD_ROW_BYTES,
            # A standard error takes a tenth as long as its fit.
            final_seconds=n * one_fit / 10 + forecast_seconds,
            final_bytes=forecast_rows * costs.STORED_ROW_BYTES,
            setup_seconds=lambda _: fit_seconds,
            staging=Staging(checkpoint_bytes=2 * n * costs.BLOB_BYTES),
        )

    @property
    def batch_size(self) -> int:
        n = len(self._data.names)
        return max(1, 4 * BATCH_CELLS // (n**2 if self._dcc else 4 * n))

    def compute(self, batch: Batch, context: BatchContext) -> Iterator[Piece]:
        paths = context.run.once(self._paths)
        rows = self.windows.last_rows[batch.positions.start : batch.positions.stop]
        if self._spec.keeps("volatility"):
            keys = {"date": batch.dates, "series": self._data.names}
            table = grid_table(keys, {name: column[rows] for name, column in paths.columns.items()})
            yield "volatility", table.filter(paths.is_shown[rows].ravel())
        if paths.correlations:
            yield from self._correlation_pieces(batch.dates, paths.correlations.at(rows))
        if batch.positions.stop == len(self.windows):
            _, fitted = blob(FITTED, margins=paths.margins.as_array, dynamics=np.array(astuple(paths.dynamics)))
            yield FITTED, fitted.append_column("date", date_array(batch.dates[-1:]))

    def finish(self, context: Context) -> Outcome:
        last = len(self.windows)
        (found,) = unblob(context.read(FITTED, self.windows.span(last - 1, last)))
        a, b, is_converged = found["dynamics"].tolist()
        dynamics = Dynamics(a, b, bool(is_converged)) if self._dcc else None
        margins = MarginFits.of_array(found["margins"])
        outcome = outcome_of(self._spec, self._data, margins, dynamics)
        return replace(outcome, pieces=[*outcome.pieces, *forecast_pieces(self._spec, self._data, margins, dynamics)])

    def rolling(self) -> Rolling:
        dated = [schema.name for schema in self.schemas() if DATE in schema.columns]
        return Rolling(self.windows, [*dated, FITTED], causal=self._model.training is not None)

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

    def _paths(self, run: Run) -> _Paths:
        values = self._data.values
        margins = MarginFits.of(values, self._model, run.journal.part("margins"))
        own, following = margins.volatilities(values)
        columns = {"value": own, "forecast": following, "residual": margins.residuals(values, own)}
        if horizon := self._spec.horizon:
            forecast = VarianceForecast.of(margins.parameters, horizon)
            columns["cumulative_volatility"] = np.sqrt(forecast.total_variance(following**2))
        # A series that starts late has its own training rows.
        is_shown = ~np.isnan(own) & (np.cumsum(~np.isnan(own), axis=0) >= (self._model.training or 0))
        if not self._dcc:
            return _Paths(margins, Dynamics(0.0, 0.0, is_converged=True), columns, is_shown, None)
        dynamics, correlations = correlations_of(columns["residual"], self._dcc, run.journal.part("dynamics"))
        return _Paths(margins, dynamics, columns, is_shown, correlations)

    def _correlation_pieces(self, dates: Dates, correlations: Array) -> Iterator[Piece]:
        names = self._data.names
        n = len(names)
        if self._spec.keeps("correlation"):
            yield "correlation", grid_table({"date": dates, "source": names, "target": names}, {"value": correlations})
        means = (correlations.reshape(len(dates), -1).sum(axis=1) - n) / (n * (n - 1))
        yield "mean_correlation", grid_table({"date": dates}, {"value": means})
