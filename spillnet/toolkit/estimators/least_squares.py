"""Model `ols`. In each window, with y_t the n series on row t:

    y_t = c + A_1 y_(t-1) + ... + A_p y_(t-p) + B z_t + u_t

c, the A and B minimise each equation's sum of squared u. `models.var.least_squares` computes them, or
`models.var.exogenous_fits` where there are exogenous series z.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Annotated, Literal

import numpy as np

from spillnet.engine import costs
from spillnet.engine.journal import Journal
from spillnet.markers import ChoiceLabels
from spillnet.models.estimates import VarEstimates
from spillnet.models.var import stability
from spillnet.models.var.exogenous_fits import fit_with_exogenous
from spillnet.models.var.lane_fits import Spacing, group_size, suits_lanes
from spillnet.models.var.least_squares import fit_and_certify
from spillnet.models.var.placebo import Placebo
from spillnet.numerics.lanes import LANES
from spillnet.panels.preparing.prepare import Prepared
from spillnet.toolkit.checks.sample import check_series_vary
from spillnet.toolkit.estimators.abilities import (
    ALL_VARIANTS,
    Simulating,
    TakesExogenous,
)
from spillnet.toolkit.estimators.base import Estimator, Model
from spillnet.toolkit.estimators.fits import Fits
from spillnet.toolkit.estimators.no_lags import NoLags
from spillnet.toolkit.estimators.var_spec import FitOptions
from spillnet.toolkit.windows.sample import BATCH_CELLS, Batch, Windows

# Before the largest root shows.
USUAL_SQUARINGS = 4
USUAL_ARNOLDI_STEPS = 12


class OlsModel(Model):
    """Least squares with an intercept."""

    type: Annotated[Literal["ols"], ChoiceLabels({"ols": "Least squares"})]
    """`ols` is the usual VAR, and has no options."""

    def estimator(self, data: Prepared, options: FitOptions) -> Estimator:
        return LeastSquares(data, options) if options.lags else NoLags(data, options)


class LeastSquares(Simulating, TakesExogenous):
    name = "ols"
    causal = True
    less_noise = "more rows in a window, fewer series or lags, or the model elastic_net"

    def __init__(self, data: Prepared, options: FitOptions, alongside: Sequence[Prepared] = ()) -> None:
        super().__init__(Windows(data, options.window, options.step, alongside, options.offset), options)

    def check(self) -> None:
        self.windows.check(self.options.lags)
        check_series_vary(self.windows.data)

    def window_seconds(self) -> float:
        n = self.windows.most_series
        lags = self.options.lags
        rows = self.windows.length
        choosing = _seconds_alone(rows, n, lags) if self.options.criterion else 0.0
        step = self.options.step if self.windows.rolling else rows
        return choosing + self._fit_seconds(step) + root_seconds(n, lags)

    def refit_seconds(self) -> float:
        return self._fit_seconds(self.windows.length) + root_seconds(self.windows.most_series, self.options.lags)

    def _fit_seconds(self, step: int) -> float:
        n = self.windows.most_series
        lags = self.options.lags
        rows = self.windows.length
        if self.windows.data.exogenous is None:
            return _fit_seconds(rows, n, lags, step)
        k = self.windows.most_exogenous
        projecting = rows * k * (2 * costs.CELL + (n * (lags + 1) + k) * costs.LOOP_PRODUCT)
        return 20 * costs.KERNEL_CALL + projecting + _seconds_alone(rows, n, lags)

    def memory_bytes(self) -> int:
        n = self.windows.most_series
        rows = self.windows.length
        cross_products = (n * (self.options.lags + 1)) ** 2
        copies = LANES // 2 if suits_lanes(rows, n, self.options.lags) else 1
        return copies * costs.NUMBER_BYTES * (4 * cross_products + 3 * rows * n)

    def fit(self, batch: Batch) -> list[Fits]:
        return [fit_least_squares(batch, self.options)]

    def refit(
        self, batch: Batch, lags: int, variants: slice = ALL_VARIANTS, journal: Journal | None = None
    ) -> list[Fits]:
        return [fit_least_squares(batch, FitOptions(lags))]

    def shares_placebo_fits(self, count: int) -> bool:
        """Whether `fit_placebos_together` can take so many placebos in all."""
        data = self.windows.data
        cells = count * self.windows.length * self.windows.most_series
        return data.exogenous is None and not data.zones and cells <= BATCH_CELLS

    def fit_placebos_together(self, orders: Mapping[int, int], count: int) -> Iterator[list[Fits]]:
        """Those of `fit_placebos` for each window in turn, to the bit. Windows that are alike share the lanes."""
        batches = map(self.windows.at, orders)
        for (_, lags), alike in groupby(batches, lambda batch: (batch.names, orders[batch.positions.start])):
            own = list(alike)
            samples = [
                Placebo.of(batch.values, lags).samples(np.random.default_rng(batch.positions.start), count)
                for batch in own
            ]
            yield self.refit(own[0].simulated(np.concatenate(samples)), lags)


def fit_least_squares(batch: Batch, options: FitOptions) -> Fits:
    if batch.n_nodes < 2:
        return Fits(batch, VarEstimates.blank(len(batch.starts), len(batch.names), 1))
    windows = batch.starts, batch.length, options.lags, options.criterion
    if batch.exogenous is not None:
        return Fits(batch, fit_with_exogenous(batch.values, batch.exogenous, *windows))
    spacing = Spacing(batch.positions.start, batch.step) if batch.step else None
    estimates, certified = fit_and_certify(batch.values, *windows, spacing)
    return Fits(batch, estimates, certified=certified)


def least_squares_estimates(batch: Batch, options: FitOptions) -> VarEstimates:
    return fit_least_squares(batch, options).estimates


def root_seconds(n: int, lags: int) -> float:
    """To find the largest root of any estimator's VAR."""
    size = n * lags
    if size <= stability.MOST_ON_LANES:
        squaring = (2 * lags - 1) * size * n**2
        return 5 * costs.KERNEL_CALL + USUAL_SQUARINGS * (squaring + 10 * size**2) * costs.LANE_PRODUCT
    return USUAL_ARNOLDI_STEPS * stability.EXPONENT * (costs.PYTHON_CALL + n * size * costs.LANE_PRODUCT)


def _fit_seconds(rows: int, n: int, lags: int, step: int) -> float:
    if not suits_lanes(rows, n, lags):
        return _seconds_alone(rows, n, lags)
    core = rows * n * (costs.CELL + (lags + 1) * n * costs.LANE_PRODUCT)
    sharing = group_size(rows, lags, step)
    edges = (sharing - 1) * step * (n * (lags + 1)) ** 2 / 2
    return 5 * costs.KERNEL_CALL + core / sharing + (edges + 2 * _factoring(n, lags)) * costs.LANE_PRODUCT


def _seconds_alone(rows: int, n: int, lags: int) -> float:
    cross_products = (lags + 1) * rows * n**2
    return rows * n * costs.CELL + cross_products * costs.MATRIX_PRODUCT + _factoring(n, lags) * costs.LOOP_PRODUCT


def _factoring(n: int, lags: int) -> float:
    """Multiply-adds, from the cross-products to the slopes."""
    return (n * (lags + 1)) ** 3 / 6 + n * (n * lags) ** 2 / 2
