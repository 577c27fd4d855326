"""Model `elastic_net`. In each window, for each standardised series y and its N rows of standardised lags X:

    b minimises |y - X b|² / 2N + penalty * (l1_ratio * Σ w_j |b_j| + (1 - l1_ratio) * |b|² / 2)

The weights w are 1 unless `adaptive`. `models.penalised.elastic_net` computes b, and chooses the penalty.
"""

from typing import Annotated, Any, Literal, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field, StrictBool, model_validator

from spillnet.engine import costs
from spillnet.errors import InvalidInput
from spillnet.markers import Label
from spillnet.models.penalised.elastic_net import GRID_POINTS, ElasticNet
from spillnet.models.var.denoising import Denoised, denoised, penalised
from spillnet.models.var.least_squares import fit_windows, rows_needed
from spillnet.models.var.simulation import Resampling
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, counted
from spillnet.tables import percent
from spillnet.toolkit.checks.sample import check_series_vary
from spillnet.toolkit.estimators.abilities import (
    Diagnosing,
    Simulating,
)
from spillnet.toolkit.estimators.base import Estimator, Model, need_fixed_lags
from spillnet.toolkit.estimators.fits import Fits, Fitted
from spillnet.toolkit.estimators.least_squares import LeastSquares, root_seconds
from spillnet.toolkit.estimators.var_spec import Criterion, FitOptions
from spillnet.toolkit.windows.sample import Batch
from spillnet.utils.arrays import Array

FEWEST_ROWS = 10
FEWEST_ROWS_IN_A_BLOCK = 3
# Times the fewest that least squares can fit.
AMPLE_ROWS = 1.5


class ElasticNetModel(Model):
    """Penalised least squares, for more series than a window can bear."""

    type: Literal["elastic_net"]
    """`elastic_net` shrinks the slopes towards zero, so that many series fit in a short window."""
    l1_ratio: Annotated[float, Field(ge=0, le=1), Label("Share of lasso")] = 0.5
    """The mix of the two penalties: 1 is the lasso, which sets slopes to zero, and 0 is ridge, which only shrinks."""
    penalty: Annotated[float, Field(ge=1e-6, le=1e6)] | Criterion | Literal["cv"] = "bic"
    """How strongly slopes are shrunk. Give a number, as scikit-learn's `alpha` on standardised series; or let each
    equation choose in each window, by `aic`, `bic`, `hq` or cross-validation (`cv`)."""
    adaptive: StrictBool = False
    """Whether to shrink large slopes less: each slope's lasso penalty is divided by the size of its ridge estimate."""
    folds: Annotated[int, Field(strict=True, ge=2, le=20)] = 5
    """For a `penalty` of `cv`: how many blocks of rows are each predicted from all earlier rows."""

    @model_validator(mode="after")
    def _has_a_lasso_to_adapt(self) -> Self:
        if self.adaptive and not self.l1_ratio:
            raise ValueError("adaptive weights the lasso penalty, and ridge has none: raise l1_ratio above 0")
        return self

    def estimator(self, data: Prepared, options: FitOptions) -> Estimator:
        return PenalisedRegressions(ElasticNet(self.l1_ratio, self.penalty, self.adaptive, self.folds), data, options)


class PenalisedRegressions(Simulating, Diagnosing):
    name = "elastic_net"
    causal = True
    less_noise = "more rows in a window, fewer series, or a higher penalty"
    own_columns = percent("nonzero")

    def __init__(self, net: ElasticNet, data: Prepared, options: FitOptions) -> None:
        self._net = net
        self._least_squares = LeastSquares(data, options)
        super().__init__(self._least_squares.windows, options)

    def check(self) -> None:
        windows = self.windows
        need_fixed_lags(self.options, "the penalty already drops the lags that do not help")
        windows.check(self.options.lags, modelled=1)
        needed = self.options.lags + max(FEWEST_ROWS, FEWEST_ROWS_IN_A_BLOCK * self._blocks)
        if windows.length < needed:
            message = f"This elastic net needs at least {needed} rows in a window, and has {windows.length}."
            raise InvalidInput("too_few_rows", message, "analysis.window")
        check_series_vary(windows.data, together=False)

    @property
    def _blocks(self) -> int:
        """Of rows. Cross-validation follows one path of penalties for each."""
        return self._net.folds + 1 if self._net.penalty == "cv" else 1

    @property
    def expects_sparse_slopes(self) -> bool:
        return self._net.l1_ratio > 0 and self._net.penalty in ("bic", "hq")

    def window_seconds(self) -> float:
        n = self.windows.most_series
        regressors = n * self.options.lags
        rows = self.windows.length
        if self._net.penalty in ("cv", "aic"):
            active = min(regressors / 2, rows / 2)
            rounds = 20 * GRID_POINTS
        else:  # A stricter criterion soon ends its search, and a fixed penalty is reached in a few steps.
            active = min(regressors / 6, rows / 4)
            rounds = 25
        equation = GRID_POINTS * costs.KERNEL_CALL + rounds * active * (regressors + 3 * active) * costs.MATRIX_PRODUCT
        moments = rows * regressors * (10 * costs.CELL + (regressors + 3 * n) / 2 * costs.MATRIX_PRODUCT)
        return self._blocks * (20 * costs.PYTHON_CALL + moments + n * equation) + root_seconds(n, self.options.lags)

    def memory_bytes(self) -> int:
        n = self.windows.most_series
        keeps_paths = self._net.penalty == "cv" or not self._net.l1_ratio
        paths = (
            (GRID_POINTS if keeps_paths else 2) * n * (n * self.options.lags + self.windows.length // self._net.folds)
        )
        return self._least_squares.memory_bytes() + 2 * costs.NUMBER_BYTES * paths

    def fit(self, batch: Batch) -> list[Fits]:
        if batch.n_nodes < 2:
            return self._least_squares.fit(batch)
        return [Fits.of(batch, self._net.fit_windows(batch.values, batch.starts, batch.length, self.options.lags))]

    def check_simulation(self, resampling: Resampling, adjust: bool) -> None:
        if resampling == "block":
            message = "Blocks of residuals keep the dynamics that the penalty left out, so they do not follow the fit."
            raise InvalidInput("invalid_combination", f"{message} Use wild.", "analysis.resampling")
        if resampling == "gaussian" and self.windows.length <= self.windows.most_series + self.options.lags:
            message = "With no more rows than series, the residuals' covariance is singular. Use iid or wild."
            raise InvalidInput("invalid_combination", message, "analysis.resampling")

    def denoised(self, window: Fitted, variant: int) -> Denoised:
        """From least squares where that can be had, since it keeps the weak links that the penalty drops."""
        values = window.values
        rows, n = values.shape
        ample = rows >= AMPLE_ROWS * rows_needed(n, window.lags)
        if ample and fit_windows(values, np.zeros(1, np.int64), rows, window.lags).lags[0]:
            return denoised(values, window.lags)
        return penalised(values, window.slopes, np.random.default_rng(0))

    def own_values(self, fits: Fits) -> list[Array]:
        slopes = fits.estimates.slopes
        nonzero = 100 * np.count_nonzero(slopes, axis=(1, 2)) / max(1, slopes[0].size)
        return [np.where(fits.fitted, nonzero, np.nan)]

    def review(self, windows: pa.Table) -> tuple[dict[str, Any], list[Notice]]:
        summary = {"nonzero_slopes": pc.mean(windows["nonzero"]).as_py()}
        empty = windows.filter(pc.equal(windows["nonzero"], 0))
        if not len(empty):
            return summary, []
        message = (
            f"The penalty leaves no slope in {len(empty):,} of {counted(len(windows), 'window')}. Their "
            "connectedness is the correlation of the series alone. Lower the penalty, or choose it by aic."
        )
        return summary, [Notice(code="no_slopes", message=message)]
