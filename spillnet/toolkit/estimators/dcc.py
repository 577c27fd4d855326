"""Model `dcc`: a GARCH for each series, and dynamic correlations. `models.volatility` has the recursions.

    Σ_t = D_t R_t D_t,    with the volatilities on the diagonal of D_t

A date's Σ_t uses only earlier rows, given the parameters.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
import pyarrow as pa

from spillnet.engine import costs
from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.errors import InvalidInput
from spillnet.markers import ChoiceLabels
from spillnet.models.estimates import VarEstimates
from spillnet.models.volatility.dcc import CorrelationPath, Dynamics, Likelihood, covariance_of
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, listed, quoted
from spillnet.tables import number, text
from spillnet.toolkit.checks.sample import check_series_vary
from spillnet.toolkit.estimators.abilities import (
    Diagnosing,
    FitsPlacebos,
    Stateful,
)
from spillnet.toolkit.estimators.base import Estimator, Model, need_every_date, need_no_window
from spillnet.toolkit.estimators.fits import Fits
from spillnet.toolkit.estimators.garch import (
    GarchOptions,
    MarginFits,
    convergence_warnings,
    dcc_seconds,
    fit_dynamics,
    garch_seconds,
    tail_warnings,
)
from spillnet.toolkit.estimators.no_lags import lagless_fits, with_random_signs
from spillnet.toolkit.estimators.var_spec import FitOptions
from spillnet.toolkit.windows.sample import Batch, Windows
from spillnet.utils.arrays import Array

# With more series, the full likelihood finds too small an a. docs/calibration.md has the figures.
MOST_FOR_FULL_LIKELIHOOD = 25
# One value of the likelihood is never divided.
MAX_SERIES = 500


class DccModel(Model, GarchOptions):
    """Each series' volatility, and the correlations between them, follow past shocks."""

    follows_dates = True
    takes_lags = False
    takes_gaps = False
    takes_returns = True
    forecasts = True

    type: Annotated[Literal["dcc"], ChoiceLabels({"dcc": "Dynamic correlations (DCC-GARCH)"})]
    """`dcc` is a GARCH for each series of returns, with dynamic conditional correlations. It has an estimate for each
    date, and no lags. Leave `window` out."""
    likelihood: Likelihood | None = None
    """What the correlations' two parameters maximise. `full` is that of all series together, as in R's rmgarch.
    `composite` adds up those of all pairs. By default `full` up to 25 series, beyond which it is biased."""

    def likelihood_of(self, n: int) -> Likelihood:
        return self.likelihood or ("full" if n <= MOST_FOR_FULL_LIKELIHOOD else "composite")

    def estimator(self, data: Prepared, options: FitOptions) -> Estimator:
        return DynamicCorrelations(self, data, options)

    def check(self, data: Prepared, instead: str) -> None:
        """instead: what to use where series have gaps."""
        n = len(data.names)
        if data.n_nodes < 2:
            raise InvalidInput("too_few_series", "Correlations need at least 2 series, and there is 1.", "data.series")
        if n > MAX_SERIES:
            message = f"Model dcc follows at most {MAX_SERIES} series, and there are {n:,}. Use fewer."
            raise InvalidInput("too_many_series", message, "data.series")
        need_every_date(data, "dcc", instead)
        self.check_rows(data)
        if (rows := self.training or len(data.dates)) <= n:
            message = f"The correlations of {n} series are singular on {rows} rows. Use more rows, or fewer series."
            raise InvalidInput("too_few_rows", message, "analysis.model.training" if self.training else "data.series")
        check_series_vary(data.on(slice(rows)))

    def fit_seconds(self, data: Prepared) -> float:
        rows = self.training or len(data.dates)
        n = len(data.names)
        return n * garch_seconds(rows, self.distribution) + dcc_seconds(rows, n, self.likelihood_of(n))


@dataclass(frozen=True)
class DccFit:
    margins: MarginFits
    dynamics: Dynamics
    volatilities: Array
    """(row, series)."""
    correlations: CorrelationPath

    @classmethod
    def of(cls, values: Array, model: DccModel, journal: Journal) -> "DccFit":
        """values: (row, series), with no gap."""
        margins = MarginFits.of(values, model, journal.part("margins"))
        volatilities, _ = margins.volatilities(values)
        residuals = margins.residuals(values, volatilities)
        dynamics, correlations = correlations_of(residuals, model, journal.part("dynamics"))
        return cls(margins, dynamics, volatilities, correlations)


def correlations_of(residuals: Array, model: DccModel, journal: Journal) -> tuple[Dynamics, CorrelationPath]:
    training = residuals[: model.training]
    dynamics = fit_dynamics(training, model.likelihood_of(residuals.shape[1]), journal)
    return dynamics, CorrelationPath(residuals, covariance_of(training), dynamics)


def failures(margins: MarginFits, dynamics: Dynamics | None, names: Sequence[str]) -> str:
    """The fits that did not converge, in words."""
    series = margins.failed(names)
    parts = [quoted(series)] if series else []
    if dynamics and not dynamics.is_converged:
        parts.append("the correlations")
    return listed(parts, joint="and for")


class DynamicCorrelations(Stateful, FitsPlacebos, Diagnosing):
    name = "dcc"
    has_lags = False
    less_noise = "more rows, or fewer series"
    placebo_windows = 32

    def __init__(self, model: DccModel, data: Prepared, options: FitOptions) -> None:
        windows = Windows(data.as_balanced(), model.training or 1, options.step, offset=options.offset)
        super().__init__(windows, replace(options, lags=1))
        self.causal = model.training is not None
        tails = [*text("very_fat_tails"), *number("lowest_nu")] if model.distribution == "t" else []
        self.own_columns = [*number("a", "b"), *text("not_converged"), *tails]
        self._model = model
        self._data = self.windows.data
        self._journal = Journal()
        self._fit: DccFit | None = None

    def check(self) -> None:
        need_no_window(self.options, self.name)
        self._model.check(self._data, "model kalman")

    def warnings(self) -> list[Notice]:
        return self._model.warnings(self._data)

    def window_seconds(self) -> float:
        return costs.KERNEL_CALL + (4 + self.options.step / 4) * len(self._data.names) ** 2 * costs.CELL

    def memory_bytes(self) -> int:
        return costs.NUMBER_BYTES * (6 * self._data.values.size + 6 * len(self._data.names) ** 2)

    def catch_up_seconds(self, position: int) -> float:
        return self._model.fit_seconds(self._data)

    def keep_state_in(self, journal: Journal) -> None:
        self._journal = journal
        self._fit = None

    def state_bytes(self) -> int:
        """The parameters alone, since the correlations are quickly run again."""
        return costs.BLOB_BYTES * (2 + len(self._data.names))

    def parameters(self, journal: Journal) -> Arrays:
        """Fit them, for `take_parameters` in another process."""
        fit = DccFit.of(self._data.values, self._model, journal)
        dynamics = fit.dynamics
        return {"margins": fit.margins.as_array, "dynamics": np.array([dynamics.a, dynamics.b, dynamics.is_converged])}

    def take_parameters(self, parameters: Arrays) -> None:
        if self._fit:
            return
        values = self._data.values
        margins = MarginFits.of_array(parameters["margins"])
        a, b, is_converged = parameters["dynamics"].tolist()
        dynamics = Dynamics(a, b, bool(is_converged))
        volatilities, _ = margins.volatilities(values)
        residuals = margins.residuals(values, volatilities)
        correlations = CorrelationPath(residuals, covariance_of(residuals[: self._model.training]), dynamics)
        self._fit = DccFit(margins, dynamics, volatilities, correlations)

    def fit_with_pauses(self, batch: Batch, journal: Journal) -> list[Fits]:
        """Only the parameters take long, and they are in the state."""
        return self.fit(batch)

    def fit(self, batch: Batch) -> list[Fits]:
        fit = self._fitted()
        return [self._fits(batch, fit.correlations, fit.volatilities)]

    def own_values(self, fits: Fits) -> list[Array | pa.Array]:
        fit = self._fitted()
        count = len(fits.roots)
        names = self._data.names
        values: list[str | float] = [fit.dynamics.a, fit.dynamics.b, failures(fit.margins, fit.dynamics, names)]
        if self._model.distribution == "t":
            values += fit.margins.fat_tails(names)
        return [
            pa.repeat(pa.scalar(value or None, pa.string()), count) if isinstance(value, str) else np.full(count, value)
            for value in values
        ]

    def review(self, windows: pa.Table) -> tuple[dict[str, Any], list[Notice]]:
        (first,) = windows.slice(0, 1).to_pylist()
        likelihood = self._model.likelihood_of(len(self._data.names))
        warnings = convergence_warnings(first["not_converged"], "Kind volatility shows each fit.")
        if self._model.distribution == "t":
            warnings += tail_warnings(first["very_fat_tails"], first["lowest_nu"])
        return {"dcc": {"a": first["a"], "b": first["b"], "likelihood": likelihood}}, warnings

    def placebo_groups(self, orders: Mapping[int, int]) -> list[dict[int, int]]:
        return [dict(orders)]

    def fit_placebos(self, orders: Mapping[int, int], count: int, journal: Journal) -> Iterator[list[Fits]]:
        """Each series keeps its own GARCH, and a and b are fitted anew."""
        values = self._data.values
        margins = MarginFits.of(values, self._model, journal.part("margins"))
        volatilities, _ = margins.volatilities(values)
        random = np.random.default_rng(0)
        for _, inner in journal.remaining(count, random):
            residuals = with_random_signs(margins.residuals(values, volatilities), random)
            _, correlations = correlations_of(residuals, self._model, inner.part("dynamics"))
            positions = list(orders)
            for at, _ in inner.remaining(len(positions)):
                yield [self._fits(self.windows.at(positions[at]), correlations, volatilities)]

    @property
    def placebo_rows(self) -> int:
        return len(self._data.dates)

    def placebo_seconds(self, windows: int) -> float:
        return self._model.fit_seconds(self._data)

    def _fitted(self) -> DccFit:
        self._fit = self._fit or DccFit.of(self._data.values, self._model, self._journal)
        return self._fit

    def _fits(self, batch: Batch, correlations: CorrelationPath, volatilities: Array) -> Fits:
        rows = self.windows.last_rows[batch.positions.start : batch.positions.stop]
        estimates = replace(
            VarEstimates.blank(len(rows), len(batch.names), 1),
            covariance=correlations.at(rows),
            scale=volatilities[rows],
            lags=np.ones(len(rows), np.int64),
        )
        return lagless_fits(replace(batch, first_dates=self._data.dates[:1].repeat(len(rows))), estimates)
