"""Model `kalman`. With b_t all the slopes on row t, and x_t the lagged series:

    y_t = (I ⊗ x_t') b_t + u_t,    u_t ~ N(0, Σ_t)
    b_t = b_(t-1) + v_t,           with v_t such that b's variance grows by 1 / forgetting
    Σ_t = decay Σ_(t-1) + (1 - decay) e_t e_t',    with e_t the forecast error

`models.tvp.kalman` runs the filter. A date's series are those of the `training` rows up to it.
"""

from itertools import compress
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from spillnet.errors import InvalidInput
from spillnet.markers import ChoiceLabels
from spillnet.models.tvp.kalman import KalmanFilter
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, listed, quoted
from spillnet.toolkit.checks.sample import check_series_vary
from spillnet.toolkit.estimators.base import Estimator, Model, need_fixed_lags, need_no_window
from spillnet.toolkit.estimators.filtering import Filtering
from spillnet.toolkit.estimators.var_spec import FitOptions
from spillnet.toolkit.windows.sample import Windows
from spillnet.utils.arrays import Array


class KalmanModel(Model):
    """Slopes and covariance that drift. Each date's estimate uses no later row, and no window."""

    follows_dates = True

    type: Annotated[Literal["kalman"], ChoiceLabels({"kalman": "Drifting (Kalman filter)"})]
    """`kalman` is a time-varying VAR, with an estimate for each date. Leave `window` out."""
    forgetting: Annotated[float, Field(ge=0.8, le=1)] = 0.99
    """The weight that the evidence on the slopes keeps from one row to the next. Lower values adapt faster, and 1
    forgets nothing."""
    decay: Annotated[float, Field(ge=0.5, le=1)] = 0.96
    """The weight that the residual covariance keeps from one row to the next. Lower values adapt faster."""
    prior_variance: Annotated[float, Field(gt=0, le=1e4)] = 0.1
    """How far from zero the slopes may start: the variance of a first-lag slope between standardised series. For later
    lags it is divided by the lag's square."""
    training: Annotated[int, Field(strict=True, ge=5, le=1_000_000)] = 60
    """How many first rows set the units and the first covariance. Results start at the last of them."""

    def estimator(self, data: Prepared, options: FitOptions) -> Estimator:
        return KalmanFiltering(self, data, options)


class KalmanFiltering(Filtering):
    name = "kalman"
    causal = True

    def __init__(self, model: KalmanModel, data: Prepared, options: FitOptions) -> None:
        super().__init__(Windows(data, model.training, options.step, offset=options.offset), options)
        self._model = model

    def check(self) -> None:
        data = self.windows.data
        lags = self.options.lags
        training = self._model.training
        field = "analysis.model.training"
        need_fixed_lags(self.options, "a criterion would look at later rows")
        need_no_window(self.options, self.name)
        if not 2 * lags + 2 <= training <= len(data.dates):
            message = f"{field} must lie between {2 * lags + 2} and the sample's {len(data.dates):,} rows."
            raise InvalidInput("too_few_rows", message, field)
        self.windows.check(lags, modelled=1)
        check_series_vary(data)
        self.check_size()
        still = list(compress(data.names, np.ptp(data.values[:training], axis=0) == 0))
        if still and not data.unbalanced:
            message = f"Constant in the {training:,} training rows: {quoted(still)}. Train longer, or start later."
            raise InvalidInput("constant_series", message, field)

    def warnings(self) -> list[Notice]:
        restarts = np.flatnonzero(np.diff(self._origins)) + 1
        if not len(restarts):
            return []
        message = f"The filter starts afresh where its series change: on {listed(self.windows.dates[restarts])}."
        return [Notice(code="filter_restarted", message=message)]

    def new_filter(self, values: Array) -> KalmanFilter:
        model = self._model
        lags = self.options.lags
        return KalmanFilter(values, lags, model.training, model.forgetting, model.decay, model.prior_variance)
