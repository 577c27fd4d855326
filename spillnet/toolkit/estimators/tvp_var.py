"""Model `tvp_var`: the TVP-VAR as R's ConnectednessApproach computes it. `models.tvp.tvp_var` has the recursion."""

from collections.abc import Iterator
from itertools import compress
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from spillnet.engine import costs
from spillnet.errors import InvalidInput
from spillnet.markers import ChoiceLabels
from spillnet.models.tvp.tvp_var import Prior, TvpVarFilter, flat_prior, least_squares_prior, minnesota_prior
from spillnet.models.var.least_squares import rows_needed
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Count, Notice, quoted
from spillnet.toolkit.checks.sample import check_series_vary
from spillnet.toolkit.estimators.base import Estimator, Model, need_every_date, need_fixed_lags, need_no_window
from spillnet.toolkit.estimators.filtering import Filtering
from spillnet.toolkit.estimators.var_spec import FitOptions
from spillnet.toolkit.windows.sample import Windows
from spillnet.utils.arrays import Array

MINNESOTA_VARIANCE = 0.01
SMALLEST_DEVIATION = 0.1
# To tell whether a row's slopes are stable.
USUAL_SQUARINGS = 4


class TvpVarModel(Model):
    """The TVP-VAR with the numbers of R's ConnectednessApproach. Each date's estimate uses later rows too."""

    follows_dates = True
    takes_gaps = False

    type: Annotated[Literal["tvp_var"], ChoiceLabels({"tvp_var": "Drifting, as in R (looks ahead)"})]
    """`tvp_var` is the time-varying VAR of R's ConnectednessApproach. It looks ahead, which `kalman` does not. Leave
    `window` out."""
    forgetting: Annotated[float, Field(ge=0.8, le=1)] = 0.99
    """The weight that the evidence on the slopes keeps from one row to the next: R's `kappa1`."""
    decay: Annotated[float, Field(ge=0.5, le=1)] = 0.99
    """The weight that the residual covariance keeps from one row to the next: R's `kappa2`."""
    prior: Literal["ols", "minnesota", "flat"] = "ols"
    """Where the slopes start. `ols` takes a least-squares fit, as R's BayesPrior does. `minnesota` holds them near
    zero, and `flat` hardly at all, as R's UninformativePrior."""
    prior_rows: Count | None = None
    """For the prior `ols`: how many first rows it is fitted on. By default all. It is R's `window.size` less the
    lags."""
    prior_variance: Annotated[float, Field(gt=0, le=1e4)] | None = None
    """For the prior `minnesota`: the variance of a first-lag slope, R's `gamma`. By default 0.01. For later lags it is
    divided by the lag's square."""

    @model_validator(mode="after")
    def _no_option_is_idle(self) -> Self:
        if self.prior_rows is not None and self.prior != "ols":
            raise ValueError("prior_rows applies only when prior is ols")
        if self.prior_variance is not None and self.prior != "minnesota":
            raise ValueError("prior_variance applies only when prior is minnesota")
        return self

    def estimator(self, data: Prepared, options: FitOptions) -> Estimator:
        return TvpVarFiltering(self, data, options)


class TvpVarFiltering(Filtering):
    name = "tvp_var"
    causal = False

    def __init__(self, model: TvpVarModel, data: Prepared, options: FitOptions) -> None:
        # Every row has an estimate, and all series take part in each. `check` refuses gaps.
        super().__init__(Windows(data.as_balanced(), 1, options.step, offset=options.offset), options)
        self._model = model

    def check(self) -> None:
        data = self.windows.data
        need_fixed_lags(self.options, "its order holds for all dates, and kind describe can choose one")
        need_no_window(self.options, self.name)
        need_every_date(data, self.name, "model kalman")
        Windows(data, None, 1).check(self.options.lags)
        check_series_vary(data)
        self.check_size()
        if self._model.prior_rows is not None:
            self._check_prior_rows(self._model.prior_rows)

    @property
    def covariance_rows(self) -> int:
        return self._model.prior_rows or len(self.windows.data.dates)

    def _check_prior_rows(self, rows: int) -> None:
        data = self.windows.data
        field = "analysis.model.prior_rows"
        fewest = rows_needed(len(data.names), self.options.lags)
        if not fewest <= rows <= len(data.dates):
            message = f"{field} must lie between {fewest:,} and the sample's {len(data.dates):,} rows."
            raise InvalidInput("too_few_rows", message, field)
        if still := list(compress(data.names, np.ptp(data.values[:rows], axis=0) == 0)):
            message = f"Constant in the prior's {rows:,} rows: {quoted(still)}. Take more rows, or start later."
            raise InvalidInput("constant_series", message, field)

    def warnings(self) -> list[Notice]:
        message = (
            "Model tvp_var takes its means and its prior from later rows too, so a past date's value is not what was "
            "known then, and changes when rows are added. Model kalman does not look ahead."
        )
        return [Notice(code="smoothed_estimates", message=message), *self._unit_warnings()]

    def _unit_warnings(self) -> Iterator[Notice]:
        """As in R, the prior `ols` takes the shocks' variance for 1. The other priors move the index by under 0.5."""
        data = self.windows.data
        small = list(compress(data.names, data.values.std(axis=0) < SMALLEST_DEVIATION))
        if self._model.prior == "ols" and small:
            message = (
                f"The prior ols suits series with a deviation near 1, and is far too loose for {quoted(small)}. That "
                "can move the index by 2 points, most in the first few hundred rows. For returns in fractions, set "
                "data.scale to 100. Model kalman does not depend on units."
            )
            yield Notice(code="depends_on_units", message=message)

    def new_filter(self, values: Array) -> TvpVarFilter:
        return TvpVarFilter(values, self._prior(values), self._model.forgetting, self._model.decay)

    def _prior(self, values: Array) -> Prior:
        model = self._model
        if model.prior == "ols":
            return least_squares_prior(values[: model.prior_rows], self.options.lags)
        if model.prior == "minnesota":
            return minnesota_prior(values, self.options.lags, model.prior_variance or MINNESOTA_VARIANCE)
        return flat_prior(values, self.options.lags)

    def _values_from(self, position: int) -> Array:
        """The rows after the last window count too, in the means."""
        return self.windows.data.values

    @property
    def _row_seconds(self) -> float:
        width = self.windows.most_series * self.options.lags
        return super()._row_seconds + USUAL_SQUARINGS * width**3 * costs.LANE_PRODUCT
