"""What everything that fits a GARCH shares: its options, its checks and costs, and fits that can pause."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from math import isinf
from typing import Annotated

import numpy as np
from pydantic import Field

from spillnet.engine import costs
from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.errors import InvalidInput
from spillnet.markers import ChoiceLabels, Label
from spillnet.models.volatility import dcc, garch
from spillnet.panels.preparing.prepare import Prepared
from spillnet.panels.preparing.traits import present
from spillnet.specs import Notice, Spec, quoted
from spillnet.utils.arrays import Array

FEWEST_ROWS = 50
FEWEST_RELIABLE_ROWS = 250
NOT_FITTED = -1
"""An outcome beside those of `garch`: the series has too few rows, or is constant in them."""
# A t's deviation is its scale times √(nu / (nu - 2)), so below this a small error in nu moves it far.
LOWEST_RELIABLE_NU = 3
USUAL_GARCH_EVALUATIONS = 90
USUAL_DCC_EVALUATIONS = 70


class GarchOptions(Spec):
    margins: Annotated[
        garch.Margins,
        Label("Model of each variance"),
        ChoiceLabels({"garch": "GARCH", "gjr": "GJR: falls count apart"}),
    ] = "garch"
    """The model of each series' variance. Under `garch` a rise and a fall raise it alike. `gjr` lets them differ."""
    distribution: Annotated[
        garch.Distribution, Label("Distribution of errors"), ChoiceLabels({"t": "Student's t: fat tails"})
    ] = "normal"
    """Of each series' errors. `t` is Student's, with degrees of freedom fitted for each series, so that a few extreme
    rows sway the parameters less. The correlations of `dcc` are fitted by the normal likelihood under both."""
    start: Annotated[garch.Start, Label("First variance")] = "sample"
    """The first row's variance. `sample` takes the mean of all squared deviations, as R's rugarch does. `backcast`
    takes a fading mean of the first 75, as Python's arch does."""
    training: Annotated[int, Field(strict=True, ge=FEWEST_ROWS, le=1_000_000)] | None = None
    """How many first rows the parameters are fitted on. Results start at the last of them, and use no later row, so
    they can be monitored. By default all rows are used, and every row has a result."""

    def check_rows(self, data: Prepared) -> None:
        rows = len(data.dates)
        if self.training and self.training > rows:
            message = f"analysis.model.training is {self.training:,} rows, but the sample has only {rows:,}."
            raise InvalidInput("too_few_rows", message, "analysis.model.training")
        check_garch_rows(rows, "the sample", "data")
        still = list(compress(data.names, np.ptp(data.values[: self.training], axis=0) == 0))
        if self.training and still and not data.unbalanced:
            message = f"Constant in the {self.training:,} training rows: {quoted(still)}. Train longer, or start later."
            raise InvalidInput("constant_series", message, "analysis.model.training")

    def warnings(self, data: Prepared) -> list[Notice]:
        warnings = few_rows_warnings(self.training or len(data.dates))
        if not self.training:
            message = (
                "The parameters are fitted on all rows, so a past date's value is not quite what was known then, and "
                "changes when rows are added. With analysis.model.training, no value uses a later row."
            )
            warnings.append(Notice(code="smoothed_estimates", message=message))
        return warnings


def check_garch_rows(rows: int, holder: str, field: str) -> None:
    if rows < FEWEST_ROWS:
        message = f"A GARCH model needs at least {FEWEST_ROWS} rows, and {holder} has {rows:,}."
        raise InvalidInput("too_few_rows", message, field)


def few_rows_warnings(rows: int, whose: str = "") -> list[Notice]:
    """whose: as in ' for "C"'."""
    if rows >= FEWEST_RELIABLE_ROWS:
        return []
    message = f"GARCH parameters are erratic on fewer than {FEWEST_RELIABLE_ROWS} rows, and there are {rows}{whose}."
    return [Notice(code="short_garch_sample", message=message)]


@dataclass(frozen=True)
class MarginFits:
    """A GARCH for each series, on its own rows. Each array begins with the series."""

    parameters: Array
    first_variances: Array
    log_likelihoods: Array
    outcomes: Array

    @classmethod
    def of(cls, values: Array, options: GarchOptions, journal: Journal) -> "MarginFits":
        """values: (row, series). It pauses after each series."""

        def fit(series: int, _: Journal) -> Arrays:
            returns = present(values[:, series])[: options.training]
            if len(returns) < (options.training or FEWEST_ROWS) or not np.ptp(returns):
                return {"fit": np.array([*[np.nan] * (len(garch.PARAMETERS[options.distribution]) + 2), NOT_FITTED])}
            found = garch.fit_garch(returns, options.margins, options.start, options.distribution)
            return {"fit": np.array([*found.parameters, found.first_variance, found.log_likelihood, found.outcome])}

        def fit_all(inner: Journal) -> Arrays:
            return {"fits": np.array([entry["fit"] for entry in inner.each(values.shape[1], fit)])}

        return cls.of_array(journal.once(fit_all)["fits"])

    @classmethod
    def of_array(cls, fits: Array) -> "MarginFits":
        return cls(fits[:, :-3], fits[:, -3], fits[:, -2], fits[:, -1])

    @property
    def as_array(self) -> Array:
        return np.column_stack([self.parameters, self.first_variances, self.log_likelihoods, self.outcomes])

    def __getitem__(self, series: int) -> garch.GarchFit:
        parameters = self.parameters[series].copy()
        outcome = int(self.outcomes[series])
        return garch.GarchFit(parameters, self.first_variances[series], self.log_likelihoods[series], outcome)

    def volatilities(self, values: Array) -> tuple[Array, Array]:
        """(row, series): each row's, and that of the series' next row. NaN where it has no value, or no fit."""
        own = np.full(values.shape, np.nan)
        following = np.full(values.shape, np.nan)
        for series in np.flatnonzero(self.outcomes != NOT_FITTED).tolist():
            rows = ~np.isnan(values[:, series])
            path = np.sqrt(self[series].variances(values[rows, series]))
            own[rows, series] = path[:-1]
            following[rows, series] = path[1:]
        return own, following

    def residuals(self, values: Array, volatilities: Array) -> Array:
        return np.asarray((values - self.parameters[:, 0]) / volatilities)

    def failed(self, names: Sequence[str]) -> list[str]:
        return list(compress(names, np.isin(self.outcomes, (garch.STALLED, garch.COLLAPSED))))

    def fat_tails(self, names: Sequence[str]) -> tuple[str, float]:
        """The converged series with too few degrees of freedom, in words, and the fewest. Infinite if normal."""
        nus = self.parameters[:, garch.NU :].min(axis=1, initial=np.inf)
        nus[self.outcomes != garch.CONVERGED] = np.inf
        return quoted(compress(names, nus < LOWEST_RELIABLE_NU)), float(nus.min())


def fit_dynamics(residuals: Array, likelihood: dcc.Likelihood, journal: Journal) -> dcc.Dynamics:
    """residuals: (row, series). It pauses after each value of the loss."""

    def fit(inner: Journal) -> Arrays:
        found = dcc.fit_dynamics(_replayed(dcc.loss_of(residuals, likelihood), inner))
        return {"dynamics": np.array([found.a, found.b, found.is_converged])}

    a, b, is_converged = journal.once(fit)["dynamics"].tolist()
    return dcc.Dynamics(a, b, bool(is_converged))


def _replayed(loss: dcc.Loss, journal: Journal) -> dcc.Loss:
    """After a pause the search starts again, and gets the values that are noted. JSON has no infinity."""
    noted: list[float | None] = journal.marks.setdefault("losses", [])
    earlier: Iterator[float | None] = iter(list(noted))
    rounds = journal.remaining(None)

    def value(a: float, b: float) -> float:
        for known in earlier:
            return np.inf if known is None else known
        next(rounds)
        found = loss(a, b)
        noted.append(None if isinf(found) else found)
        return found

    return value


def convergence_warnings(failed: str, remedy: str) -> list[Notice]:
    """failed: which fits did not converge, in words. Empty if all did."""
    if not failed:
        return []
    message = (
        f"The fit did not converge for {failed}, so those values are not to be trusted. A series that stands still "
        f"for long is the usual cause, which data.stale_after or data.exclude takes out. {remedy}"
    )
    return [Notice(code="not_converged", message=message)]


def tail_warnings(series: str, lowest_nu: float) -> list[Notice]:
    """Of what `MarginFits.fat_tails` gives."""
    if not series:
        return []
    message = (
        f"The t has under {LOWEST_RELIABLE_NU} degrees of freedom for {series}, down to {lowest_nu:.2f}. A variance "
        "barely exists there, so the level of those volatilities is unsure. Bad ticks or many zero returns can do this."
    )
    is_at_bound = 1 / lowest_nu > 1 / garch.LOWEST_NU - garch.ON_BOUND
    if is_at_bound:
        message += f" At {garch.LOWEST_NU}, the lowest allowed, that bound sets the level."
    return [Notice(code="very_fat_tails", message=message).grave_if(is_at_bound)]


def garch_seconds(rows: int, distribution: garch.Distribution = "normal") -> float:
    """To fit one series. A t takes more evaluations, and a logarithm for each row."""
    normal = USUAL_GARCH_EVALUATIONS * (6 * costs.PYTHON_CALL + 3 * rows * costs.CELL)
    return 2 * normal if distribution == "t" else normal


def dcc_seconds(rows: int, n: int, likelihood: dcc.Likelihood) -> float:
    """To fit a and b."""
    one_row = n * (n + 10) * costs.CELL / 2
    if likelihood == "full":
        one_row += n**2 * costs.CELL + n**3 / 6 * costs.LANE_PRODUCT
    return USUAL_DCC_EVALUATIONS * (3 * costs.PYTHON_CALL + rows * one_row)
