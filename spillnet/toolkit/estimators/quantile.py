"""Model `quantile`. In each window, for each quantile q and each series i, with x_t = (1, y_(t-1), ..., y_(t-p)) and
any exogenous series:

    b_i minimises the sum over t of u_t (q - [u_t < 0]),  where u_t = y_it - x_t'b_i

`models.quantile.regression` computes them. Least squares chooses the order, and finds the windows that cannot be
fitted.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from spillnet.engine import costs, staging
from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.errors import InvalidInput
from spillnet.markers import ChoiceLabels, TopLevel
from spillnet.models.quantile.precision import plain_fit, relative_variance
from spillnet.models.quantile.regression import NO_ROW, WindowRegressions, fit_quantiles, regress, with_blank_fits
from spillnet.models.var.denoising import Denoised, denoised
from spillnet.models.var.simulation import Resampling, Simulator
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Distinct, Notice
from spillnet.toolkit.estimators.abilities import (
    ALL_VARIANTS,
    Pausing,
    Simulating,
    TakesExogenous,
    fit_and_note,
)
from spillnet.toolkit.estimators.base import Estimator, Model
from spillnet.toolkit.estimators.fits import Fits, Fitted
from spillnet.toolkit.estimators.least_squares import LeastSquares, root_seconds
from spillnet.toolkit.estimators.quantiles import QUANTILE, Quantile, thin_tail_warnings
from spillnet.toolkit.estimators.var_spec import FitOptions
from spillnet.toolkit.windows.axes import Axes
from spillnet.toolkit.windows.sample import Batch

UNCENTRED = Notice(
    code="uncentred_residuals",
    message="The residuals are not centred, so in the tails connectedness mostly measures their common "
    "offset: ten independent series show 83 at quantile 0.05, against 5 when centred.",
)


class QuantileModel(Model):
    """An exact quantile regression for each equation."""

    type: Annotated[Literal["quantile"], ChoiceLabels({"quantile": "Quantile regression"})]
    """`quantile` measures spillovers in bad, usual and good times apart."""
    quantiles: Annotated[list[Quantile], Field(min_length=1, max_length=199), Distinct, TopLevel()] = [0.05, 0.5, 0.95]
    """The quantiles to fit, each with a network of its own: 0.05 is the lower tail, and 0.5 the median."""
    center_residuals: bool = True
    """Whether to subtract the residuals' mean. Without that, tail connectedness is mostly their common offset."""

    def estimator(self, data: Prepared, options: FitOptions) -> Estimator:
        return QuantileRegressions(self, data, options)


class QuantileRegressions(Simulating, Pausing, TakesExogenous):
    name = "quantile"
    causal = True
    less_noise = "more rows in a window, fewer series or lags, or milder quantiles"

    def __init__(self, model: QuantileModel, data: Prepared, options: FitOptions) -> None:
        self._model = model
        self._least_squares = LeastSquares(data, options)
        super().__init__(self._least_squares.windows, options, Axes.of(QUANTILE, model.quantiles))

    def check(self) -> None:
        self._least_squares.check()

    def warnings(self) -> list[Notice]:
        slopes = self.windows.most_series * self.options.lags + self.windows.most_exogenous
        warnings = thin_tail_warnings(self._model.quantiles, self.windows.length, slopes)
        if not self._model.center_residuals:
            warnings.append(UNCENTRED)
        return warnings

    def window_seconds(self) -> float:
        # A window starts from its neighbour's solution, so the swaps grow with the rows that are new.
        return self._seconds(min(1, 3 * self.options.step / self.windows.length) if self.windows.rolling else 1)

    def refit_seconds(self) -> float:
        return self._seconds(1)

    def _seconds(self, renewed: float) -> float:
        n = self.windows.most_series
        rows = self.windows.length
        regressors = n * self.options.lags + self.windows.most_exogenous + 1
        swaps = 3 + regressors / 3 + 6 * regressors * renewed
        equation = (3 * regressors**3 + swaps * rows * (regressors + 20)) * costs.LOOP_PRODUCT
        quantile = 20 * costs.PYTHON_CALL + n * equation + root_seconds(n, self.options.lags)
        return self._least_squares.window_seconds() + len(self._model.quantiles) * quantile

    def memory_bytes(self) -> int:
        return self._least_squares.memory_bytes()

    def fit(self, batch: Batch) -> list[Fits]:
        (plain,) = self._least_squares.fit(batch)
        return self._fit_beside(plain, self._model.quantiles)

    def fit_with_pauses(self, batch: Batch, journal: Journal) -> list[Fits]:
        (plain,) = self._least_squares.fit(batch)
        if len(batch.starts) > 1:  # So many share a batch only if they are quick.
            return _beside(plain, (fits.arrays for fits in fit_and_note(self, batch, journal)))
        return self._fit_by_equations(plain, self._model.quantiles, journal)

    def refit(
        self, batch: Batch, lags: int, variants: slice = ALL_VARIANTS, journal: Journal | None = None
    ) -> list[Fits]:
        quantiles = self._model.quantiles[variants]
        (plain,) = self._least_squares.refit(batch, lags)
        seconds = len(batch.starts) * len(quantiles) * self.refit_seconds() / self.axes.size
        if journal and journal.can_pause and seconds >= staging.SHORTEST_STAGE_SECONDS:
            return self._fit_by_equations(plain, quantiles, journal)
        return self._fit_beside(plain, quantiles)

    @property
    def floor_advice(self) -> str:
        if self._model.center_residuals:
            return super().floor_advice
        return (
            "Away from the median, that floor is mostly the offset that uncentred residuals share, which no number of "
            "rows removes. Set center_residuals to true."
        )

    def check_simulation(self, resampling: Resampling, adjust: bool) -> None:
        if adjust and not self._model.center_residuals:
            message = (
                "Without centring, the index measures the residuals' common offset, and is not zero when nothing "
                "spills over. So it cannot be adjusted. Centre the residuals, or set adjust to false."
            )
            raise InvalidInput("invalid_combination", message, "analysis.model.center_residuals")

    def simulator(
        self, window: Fitted, resampling: Resampling, block_length: int, random: np.random.Generator
    ) -> Simulator:
        """With least squares' residuals. Its own have a zero for each regressor, which would pin every refit."""
        values = window.values
        plain, _ = plain_fit(values, window.lags, window.exogenous)
        return Simulator(values, window.slopes, resampling, block_length, random, plain, window.exogenous)

    def denoised(self, window: Fitted, variant: int) -> Denoised:
        values = window.values
        noise = relative_variance(plain_fit(values, window.lags, window.exogenous)[1], self._model.quantiles[variant])
        return denoised(values, window.lags, window.slopes, noise, window.exogenous)

    def _fit_beside(self, plain: Fits, quantiles: list[float]) -> list[Fits]:
        batch = plain.batch
        centre = self._model.center_residuals
        by_quantile = fit_quantiles(
            batch.values, batch.starts, batch.length, plain.estimates, quantiles, centre, batch.exogenous
        )
        return [Fits.of(batch, estimates) for estimates in by_quantile]

    def _fit_by_equations(self, plain: Fits, quantiles: list[float], journal: Journal) -> list[Fits]:
        """A fit starts from the last quantile's, or an overlapping window's. That does not change where it ends."""
        batch = plain.batch
        fitted = np.flatnonzero(plain.fitted).tolist()
        bases = journal.part("bases")

        def first_basis(w: int, shape: tuple[int, int]) -> Arrays:
            moved = batch.starts[w] - batch.starts[w - 1]
            before = next(bases.part(w - 1).entries(), None)
            if before and before["rows"].shape == shape and moved <= batch.length // 2:
                return {"rows": before["rows"] - moved}
            return {"rows": np.full(shape, NO_ROW)}

        def solve(w: int, quantile: float, journal: Journal) -> Arrays:
            window = WindowRegressions.of(batch.values, batch.starts, batch.length, plain.estimates, w, batch.exogenous)
            basis = bases.part(w).working(lambda: first_basis(w, window.shape))["rows"]
            weights = journal.part("weights").working(lambda: {"weights": np.empty(window.shape)})["weights"]
            for equation, _ in journal.remaining(len(weights)):
                own = slice(equation, equation + 1)
                weights[own] = regress(window.regressors, window.targets[own], quantile, basis[own])
            covariance = window.covariance(weights, self._model.center_residuals)
            return {"slopes": window.slopes(weights), "covariance": covariance}

        def fit_at(variant: int, journal: Journal) -> Arrays:
            estimates = with_blank_fits(plain.estimates)
            solved = journal.each(len(fitted), lambda at, inner: solve(fitted[at], quantiles[variant], inner))
            for w, found in zip(fitted, solved, strict=True):
                estimates.slopes[w, :, : found["slopes"].shape[1]] = found["slopes"]
                estimates.covariance[w] = found["covariance"]
            return Fits.of(batch, estimates).arrays

        return _beside(plain, journal.each(len(quantiles), fit_at))


def _beside(plain: Fits, noted: Iterable[Arrays]) -> list[Fits]:
    """The quantiles share least squares' orders and faults, so a window that is withdrawn is withdrawn for all."""
    return [
        Fits(plain.batch, replace(plain.estimates, slopes=own["slopes"], covariance=own["covariance"]), own["roots"])
        for own in noted
    ]
