"""The tables of forecasts by step. They start from the sample's last row, which a `step` may leave unreported."""

from collections.abc import Iterator

import numpy as np

from spillnet.engine.protocol import Piece
from spillnet.kinds.volatility.spec import VolatilitySpec
from spillnet.kinds.volatility.tables import CORRELATION_FORECAST, VOLATILITY_FORECAST
from spillnet.models.volatility.dcc import CorrelationPath, Dynamics, covariance_of
from spillnet.models.volatility.forecasts import VarianceForecast, correlation_forecast
from spillnet.panels.preparing.prepare import Prepared
from spillnet.tables import date_array, grid_table
from spillnet.toolkit.estimators.garch import NOT_FITTED, MarginFits


def forecast_pieces(
    spec: VolatilitySpec, data: Prepared, margins: MarginFits, dynamics: Dynamics | None
) -> Iterator[Piece]:
    if spec.horizon is None:
        return
    steps = np.arange(1, spec.horizon + 1)
    own, following = margins.volatilities(data.values)
    if spec.keeps(VOLATILITY_FORECAST.name):
        # A series that ends early is forecast from its own last row.
        last_rows = len(own) - 1 - np.isnan(own[::-1]).argmin(axis=0)
        first = following[last_rows, np.arange(len(data.names))] ** 2
        variances = VarianceForecast.of(margins.parameters, spec.horizon).variances(first).T
        columns = {
            "volatility": np.sqrt(variances),
            "variance": variances,
            "cumulative_volatility": np.sqrt(np.cumsum(variances, axis=1)),
        }
        table = grid_table({"series": data.names, "step": steps}, columns)
        table = table.add_column(0, "origin", date_array(data.dates[last_rows].repeat(len(steps))))
        yield VOLATILITY_FORECAST.name, table.filter((margins.outcomes != NOT_FITTED).repeat(len(steps)))
    if dynamics and spec.keeps(CORRELATION_FORECAST.name):
        residuals = margins.residuals(data.values, own)
        covariance = covariance_of(residuals[: spec.model.training])
        (following_row,) = CorrelationPath(residuals, covariance, dynamics).at(np.array([len(residuals)]))
        correlations = correlation_forecast(following_row, covariance, dynamics, spec.horizon)
        keys = {"origin": data.dates[-1:], "step": steps, "source": data.names, "target": data.names}
        yield CORRELATION_FORECAST.name, grid_table(keys, {"value": correlations})
