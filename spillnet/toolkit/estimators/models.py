"""The estimators that kind `connectedness` offers. Any of them feeds any decomposition."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field, StrictBool, model_validator

from spillnet.arrays import Array
from spillnet.errors import InvalidInput
from spillnet.models.penalised.elastic_net import GRID_POINTS, ElasticNet
from spillnet.models.quantile.regression import fit_quantiles
from spillnet.models.tvp.kalman import KalmanFilter
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Distinct, Notice, Spec, counted, listed, quoted
from spillnet.tables import Column, percent
from spillnet.toolkit.estimators.kalman import Filtering, origins, row_seconds
from spillnet.toolkit.fitting import Estimator, Fits, fit_batch, fit_memory_bytes, fit_seconds, with_roots
from spillnet.toolkit.quantiles import QUANTILE, Quantile, thin_tail_warnings
from spillnet.toolkit.sample_checks import check_series_vary
from spillnet.toolkit.windows import Batch, Criterion, VarSpec, Windows

FEWEST_PENALISED_ROWS = 10
# The filter's covariance has the square of this many cells, and all change with every row.
MAX_FILTERED_SLOPES = 3_000
Axes = list[tuple[Column, Sequence[Any]]]
"""Key columns, each with its values."""


@dataclass(frozen=True)
class _EachByItself(Estimator):
    model: "Model"
    spec: VarSpec

    def fit(self, batch: Batch) -> list[Fits]:
        return self.model.fit(batch, self.spec)


class Model(Spec):
    """An estimator. Its methods here are those of least squares."""

    own_columns: ClassVar[list[Column]] = []
    """Further columns of `windows`."""

    @property
    def axes(self) -> Axes:
        """The keys that tell apart the fits of one window."""
        return []

    def windows(self, data: Prepared, spec: VarSpec) -> Windows:
        return Windows(data, spec.window, spec.step)

    def check(self, windows: Windows, spec: VarSpec) -> None:
        """Refuse a sample that the model cannot bear."""
        windows.check(spec.highest_order)
        check_series_vary(windows.data)

    def warnings(self, windows: Windows, spec: VarSpec) -> list[Notice]:
        return []

    def seconds(self, n: int, rows: int, spec: VarSpec) -> float:
        """About one core's time for a window."""
        return fit_seconds(n, rows, spec)

    def memory_bytes(self, n: int, rows: int, spec: VarSpec) -> int:
        return fit_memory_bytes(n, rows, spec)

    def estimator(self, windows: Windows, spec: VarSpec) -> Estimator:
        return _EachByItself(self, spec)

    def fit(self, batch: Batch, spec: VarSpec) -> list[Fits]:
        return [fit_batch(batch, spec)]

    def own_values(self, fits: Fits) -> list[Array]:
        return []

    def review(self, windows: pa.Table) -> tuple[dict[str, Any], list[Notice]]:
        """What the whole `windows` table adds to the summary and the warnings."""
        return {}, []


class OlsModel(Model):
    """Least squares with an intercept."""

    type: Literal["ols"]


class QuantileModel(Model):
    """An exact quantile regression for each equation."""

    type: Literal["quantile"]
    quantiles: Annotated[list[Quantile], Field(min_length=1, max_length=199), Distinct] = [0.05, 0.5, 0.95]
    center_residuals: bool = True
    """Without centring, tail connectedness is mostly the residuals' common offset."""

    @property
    def axes(self) -> Axes:
        return [(QUANTILE, self.quantiles)]

    def warnings(self, windows: Windows, spec: VarSpec) -> list[Notice]:
        warnings = thin_tail_warnings(self.quantiles, windows.length, windows.most_series * spec.highest_order)
        if not self.center_residuals:
            message = (
                "The residuals are not centred, so in the tails connectedness mostly measures their common "
                "offset: ten independent series show 83 at quantile 0.05, against 5 when centred."
            )
            warnings.append(Notice(code="uncentred_residuals", message=message))
        return warnings

    def seconds(self, n: int, rows: int, spec: VarSpec) -> float:
        size = n * spec.highest_order + 1
        swaps = 3 + size * min(1, 3 * spec.step / rows if spec.window else 1) * 6
        each = n * (4e-10 * size**3 + swaps * rows * (size + 20) * 2.5e-10)
        return len(self.quantiles) * (1e-4 + each + fit_seconds(n, rows, spec))

    def fit(self, batch: Batch, spec: VarSpec) -> list[Fits]:
        plain = fit_batch(batch, spec).estimates
        fits = fit_quantiles(batch.values, batch.starts, batch.length, plain, self.quantiles, self.center_residuals)
        return [with_roots(batch, estimates) for estimates in fits]


class ElasticNetModel(Model):
    """Penalised least squares, for more series than a window can bear."""

    own_columns = percent("nonzero")

    type: Literal["elastic_net"]
    l1_ratio: Annotated[float, Field(ge=0, le=1)] = 0.5
    """1 is the lasso, and 0 is ridge."""
    penalty: Annotated[float, Field(ge=1e-6, le=1e6)] | Criterion | Literal["cv"] = "bic"
    """On standardised series, as scikit-learn's `alpha`; or how each equation chooses it in each window."""
    adaptive: StrictBool = False
    """Divide each slope's lasso penalty by the size of its ridge estimate."""
    folds: Annotated[int, Field(strict=True, ge=2, le=20)] = 5
    """For `cv`: the blocks of rows that are each predicted from all earlier rows."""

    @model_validator(mode="after")
    def _has_a_lasso_to_adapt(self) -> Self:
        if self.adaptive and not self.l1_ratio:
            raise ValueError("adaptive weights the lasso penalty, and ridge has none: raise l1_ratio above 0")
        return self

    def check(self, windows: Windows, spec: VarSpec) -> None:
        _need_fixed_lags(spec, "the penalty already drops the lags that do not help")
        windows.check(spec.highest_order, modelled=1)
        needed = spec.highest_order + max(FEWEST_PENALISED_ROWS, 3 * (self.folds + 1) * (self.penalty == "cv"))
        if windows.length < needed:
            message = f"This elastic net needs at least {needed} rows in a window, and has {windows.length}."
            raise InvalidInput("too_few_rows", message, "analysis.window")
        check_series_vary(windows.data, together=False)

    def seconds(self, n: int, rows: int, spec: VarSpec) -> float:
        size = n * spec.highest_order
        active = min(size, rows / (1 if self.penalty == "cv" else 4))
        path = 1e-4 + n * GRID_POINTS * (1e-6 + 6e-10 * active * (size + 30 * active))
        return fit_seconds(n, rows, spec) + path * (self.folds + 1 if self.penalty == "cv" else 1)

    def memory_bytes(self, n: int, rows: int, spec: VarSpec) -> int:
        return fit_memory_bytes(n, rows, spec) + 32 * GRID_POINTS * n * (n * spec.highest_order + rows // self.folds)

    def fit(self, batch: Batch, spec: VarSpec) -> list[Fits]:
        if batch.n_nodes < 2:
            return super().fit(batch, spec)
        net = ElasticNet(self.l1_ratio, self.penalty, self.adaptive, self.folds)
        return [with_roots(batch, net.fit_windows(batch.values, batch.starts, batch.length, spec.highest_order))]

    def own_values(self, fits: Fits) -> list[Array]:
        slopes = fits.estimates.slopes
        share = 100 * np.count_nonzero(slopes, axis=(1, 2)) / max(1, slopes[0].size)
        return [np.where(fits.estimates.lags > 0, share, np.nan)]

    def review(self, windows: pa.Table) -> tuple[dict[str, Any], list[Notice]]:
        empty = windows.filter(pc.field("nonzero") == 0)
        message = (
            f"The penalty leaves no slope in {len(empty):,} of {counted(len(windows), 'window')}. Their "
            "connectedness is the correlation of the series alone. Lower the penalty, or choose it by aic."
        )
        warnings = [Notice(code="no_slopes", message=message)] if len(empty) else []
        return {"nonzero_slopes": pc.mean(windows["nonzero"]).as_py()}, warnings


class KalmanModel(Model):
    """Slopes and covariance that drift. Each date's estimate uses no later row, and no window."""

    type: Literal["kalman"]
    forgetting: Annotated[float, Field(ge=0.8, le=1)] = 0.99
    """The weight that the evidence on the slopes keeps from one row to the next."""
    decay: Annotated[float, Field(ge=0.5, le=1)] = 0.96
    """The same, for the residual covariance."""
    prior_variance: Annotated[float, Field(gt=0, le=1e4)] = 0.1
    """Of a first-lag slope between standardised series. It is divided by the lag's square."""
    training: Annotated[int, Field(strict=True, ge=5, le=1_000_000)] = 60
    """The first rows, which set the units and the first covariance. Results start at the last of them."""

    def windows(self, data: Prepared, spec: VarSpec) -> Windows:
        return Windows(data, self.training, spec.step)

    def check(self, windows: Windows, spec: VarSpec) -> None:
        data, lags, field = windows.data, spec.highest_order, "analysis.model.training"
        _need_fixed_lags(spec, "a criterion would look at later rows")
        if spec.window:
            message = "Model kalman takes no window: it gives an estimate for every date. Leave out analysis.window."
            raise InvalidInput("invalid_combination", message, "analysis.window")
        if not 2 * lags + 2 <= self.training <= len(data.dates):
            message = f"{field} must lie between {2 * lags + 2} and the sample's {len(data.dates):,} rows."
            raise InvalidInput("too_few_rows", message, field)
        windows.check(lags, modelled=1)
        check_series_vary(data)
        if (slopes := windows.most_series**2 * lags) > MAX_FILTERED_SLOPES:
            message = (
                f"Model kalman follows at most {MAX_FILTERED_SLOPES:,} slopes, and {windows.most_series:,} series "
                f"with {counted(lags, 'lag')} have {slopes:,}. Use fewer, or a rolling elastic_net."
            )
            raise InvalidInput("too_many_series", message, "data.series")
        still = list(compress(data.names, np.ptp(data.values[: self.training], axis=0) == 0))
        if still and not data.unbalanced:
            message = f"Constant in the {self.training:,} training rows: {quoted(still)}. Train longer, or start later."
            raise InvalidInput("constant_series", message, field)

    def warnings(self, windows: Windows, spec: VarSpec) -> list[Notice]:
        if not (restarts := np.flatnonzero(np.diff(origins(windows))) + 1).size:
            return []
        message = f"The filter starts afresh where its series change: on {listed(windows.dates[restarts])}."
        return [Notice(code="filter_restarted", message=message)]

    def seconds(self, n: int, rows: int, spec: VarSpec) -> float:
        return fit_seconds(n, 0, spec) + spec.step * row_seconds(n, spec.highest_order)

    def memory_bytes(self, n: int, rows: int, spec: VarSpec) -> int:
        return 16 * (n * n * spec.highest_order) ** 2

    def estimator(self, windows: Windows, spec: VarSpec) -> Estimator:
        start: Callable[[Array], KalmanFilter] = partial(
            KalmanFilter, lags=spec.highest_order, **self.model_dump(exclude={"type"})
        )
        return Filtering(windows, spec.highest_order, start)


def _need_fixed_lags(spec: VarSpec, reason: str) -> None:
    if spec.criterion:
        message = f"This model takes a number of lags, and not {spec.criterion}: {reason}."
        raise InvalidInput("invalid_combination", message, "analysis.lags")


AnyModel = Annotated[OlsModel | QuantileModel | ElasticNetModel | KalmanModel, Field(discriminator="type")]
