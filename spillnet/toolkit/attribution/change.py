"""Two windows of a sample, and the parts of a statistic's change between them."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from spillnet.engine import costs
from spillnet.errors import InvalidInput
from spillnet.measures.attribution import TOLERANCE, ParameterSplit, TwoWindows, standardised, value_of
from spillnet.measures.gradients import Regression, Statistic
from spillnet.models.var.least_squares import COLLINEARITY_FLOOR
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import suggestion
from spillnet.toolkit.attribution.spec import ChangeSpec
from spillnet.toolkit.estimators.fits import Fitted
from spillnet.toolkit.windows.sample import Batch
from spillnet.utils.arrays import Array, Dates, Mask
from spillnet.utils.dates import latest

# Gradients along both lines, and the jackknife's fits.
USUAL_GRADIENTS = 60
USUAL_FITS = 80


class Explainer:
    """Of one request's windows. Least squares with a fixed order runs no kernel, so the API can answer at once."""

    def __init__(self, data: Prepared, spec: ChangeSpec) -> None:
        self.spec = spec
        self.estimator = spec.model.estimator(data, spec.fit_options)
        self.windows = self.estimator.windows
        self.has_rows = spec.model.type == "ols"
        """Whether a change can be split by day."""

    def check(self) -> None:
        spec, data = self.spec, self.windows.data
        if not (spec.lags and spec.model.takes_lags) or spec.decomposition.type not in ("generalized", "orthogonal"):
            message = "A change is split only for a VAR with lags, and for the decomposition generalized or orthogonal."
            raise InvalidInput("not_attributable", message, "analysis.decomposition")
        if self.estimator.axes.size > 1:
            message = "A change is split for one network at a time. Give one of analysis.model.quantiles."
            raise InvalidInput("not_attributable", message, "analysis.model")
        if not spec.moves:
            raise InvalidInput("not_rolling", "A change needs two windows. Set analysis.window.", "analysis.window")
        self.estimator.check()
        spec.decomposition.check_rows(self.estimator)
        if spec.of and spec.of not in (known := [*data.nodes, *data.spec.groups]):
            message = f'analysis.of names "{spec.of}", which is no series or group. {suggestion(spec.of, known)}'
            raise InvalidInput("unknown_series", message, "analysis.of")

    @property
    def gradient_seconds(self) -> float:
        n, lags = self.windows.most_series, self.spec.highest_order
        products = 3 * self.spec.horizon * lags * n**3 + 6 * self.windows.length * (lags * n) ** 2
        return (20 + 2 * self.spec.horizon) * costs.PYTHON_CALL + products * costs.MATRIX_PRODUCT

    @property
    def seconds(self) -> float:
        """For a whole split."""
        fits = len(self.windows) if self.spec.model.follows_dates else USUAL_FITS if self.has_rows else 4
        return USUAL_GRADIENTS * self.gradient_seconds + fits * (
            self.estimator.window_seconds() + 20 * costs.PYTHON_CALL
        )

    def positions(self) -> tuple[int, int]:
        """Of the two windows that the request names."""
        spec, dates = self.spec, self.windows.dates
        after = self._ending_by(spec.after, "after") if spec.after else len(dates) - 1
        before = self._ending_by(spec.before, "before") if spec.before else after - 1
        if not 0 <= before < after:
            message = f"The earlier window must end before the later, on {dates[after]}. The first ends on {dates[0]}."
            raise InvalidInput("date_outside_sample", message, "analysis.before")
        return before, after

    def change(self, before: int, after: int) -> "Change":
        return Change(self, self.windows.at(before), self.windows.at(after))

    def _ending_by(self, moment: str, option: str) -> int:
        dates = self.windows.dates
        position = int(np.searchsorted(dates, np.datetime64(latest(moment)), side="right")) - 1
        if position < 0:
            message = f"analysis.{option} is {moment}, and the windows end from {dates[0]} to {dates[-1]}."
            raise InvalidInput("date_outside_sample", message, f"analysis.{option}")
        return position


@dataclass(frozen=True)
class Var:
    """One window's, on some of its series."""

    parameters: Array
    """Standardised."""
    lags: int
    value: float

    @property
    def is_stable(self) -> bool:
        slopes = np.hstack([*self.parameters[1:]])
        companion = np.vstack([slopes, np.eye(slopes.shape[1])[: -len(slopes)]])
        return bool(np.abs(np.linalg.eigvals(companion)).max() < 1)


class Change:
    """The series that only one window has are a step of their own. The rest is split on those that both have."""

    def __init__(self, explainer: Explainer, before: Batch, after: Batch) -> None:
        self._explainer = explainer
        self._spec = explainer.spec
        self.batches = before, after
        self.left = [name for name in before.names if name not in after.names]
        self.entered = [name for name in after.names if name not in before.names]
        self.common = tuple(_without(batch, [*self.left, *self.entered]) for batch in self.batches)
        if self.common[0].n_nodes < 2 or ((self.left or self.entered) and self._spec.model.follows_dates):
            cause = (
                "A filter starts afresh where its series change"
                if self.common[0].n_nodes > 1
                else "Under two series are in both windows"
            )
            raise InvalidInput(
                "not_attributable",
                f"{cause}, so {before.dates[0]} and {after.dates[0]} cannot be compared.",
                "analysis.before",
            )
        self._statistic = self._statistic_of(self.common[0])

    @cached_property
    def ends(self) -> tuple[Var, ...]:
        """Each window's own VAR."""
        pairs = zip(self.batches, self.common, self._shared, strict=True)
        return tuple(var if batch is common else self._fitted(batch) for batch, common, var in pairs)

    @property
    def steps(self) -> tuple[float, float]:
        """What the series that left took away, and what those that entered brought."""
        return self._shared[0].value - self.ends[0].value, self.ends[1].value - self._shared[1].value

    @cached_property
    def split(self) -> ParameterSplit:
        return ParameterSplit(self._statistic, *(var.parameters for var in self._shared))

    def by_day(self, tolerance: float = TOLERANCE) -> tuple[Dates, Mask, Array]:
        """For the rows that only one window has: their dates, whether they entered, and their parts."""
        dates, rows = self._rows
        moved = rows.in_before != rows.in_after
        try:
            return dates[moved], rows.in_after[moved], rows.by_row(self._statistic, tolerance)[moved]
        except np.linalg.LinAlgError:
            message = "The two windows' rows are too nearly collinear for a split by day. Leave a series out."
            raise InvalidInput("not_attributable", message, "data.series") from None

    @property
    def shared_change(self) -> float:
        return self._shared[1].value - self._shared[0].value

    def p_values(self) -> Array | None:
        """For the series that both windows have. None where there is no test."""
        if not self._explainer.has_rows:
            return None
        try:
            return self._rows[1].p_values(self.split)
        except np.linalg.LinAlgError:  # The window cannot spare a block.
            return None

    @cached_property
    def _shared(self) -> tuple[Var, ...]:
        return tuple(map(self._fitted, self.common))

    @cached_property
    def _rows(self) -> tuple[Dates, TwoWindows]:
        """At the later window's order. A row that both have is taken as the earlier one has it."""
        windows, lags = self._explainer.windows, self._shared[1].lags
        spans = [windows.starts[batch.positions.start] + np.arange(lags, windows.length) for batch in self.common]
        first, second = self._regressions(self.common, lags)
        is_new = spans[1] > spans[0][-1]
        rows = np.append(spans[0], spans[1][is_new])
        regressors, targets = (
            np.vstack([first.regressors, second.regressors[is_new]]),
            np.vstack([first.targets, second.targets[is_new]]),
        )
        regression = Regression(regressors, targets, lags).on(np.ones(len(rows), bool))
        return windows.data.dates[rows], TwoWindows(regression, np.isin(rows, spans[0]), np.isin(rows, spans[1]))

    @staticmethod
    def _regressions(batches: tuple[Batch, ...], lags: int) -> list[Regression]:
        """In one unit, and with the exogenous series that all have."""
        first = batches[0]
        centre, scale = first.values.mean(axis=0), first.values.std(axis=0)
        others = [np.empty((batch.length, 0)) if batch.exogenous is None else batch.exogenous for batch in batches]
        is_whole = ~np.isnan(np.vstack(others)).any(axis=0)
        return [
            Regression.of((batch.values - centre) / np.where(scale > 0, scale, 1), lags, own[:, is_whole])
            for batch, own in zip(batches, others, strict=True)
        ]

    def _fitted(self, batch: Batch) -> Var:
        spec = self._spec
        if self._explainer.has_rows and isinstance(spec.lags, int):
            lags, fit = spec.lags, self._least_squares(batch, spec.lags)
        else:
            window = Fitted(self._explainer.estimator.fit(batch)[0], 0)
            if spec.decomposition.needs_full_rank:
                window = Fitted(window.fits.of_full_rank(), 0)
            lags, fit = window.lags, (window.slopes, window.covariance) if window.lags else None
        if fit is None:
            message = f"The window to {batch.dates[0]} has no estimate, since a series is constant or collinear in it."
            raise InvalidInput("no_window_fitted", f"{message} Choose other dates, or leave that series out.")
        parameters = standardised(*fit, spec.highest_order)
        return Var(parameters, lags, value_of(self._statistic_of(batch), parameters))

    def _least_squares(self, batch: Batch, lags: int) -> tuple[Array, Array] | None:
        (whole,) = self._regressions((batch,), lags)
        regression = whole.on(np.ones(len(whole.targets), bool))
        columns = np.hstack([regression.regressors, regression.targets])
        try:
            products = columns.T @ columns
            unexplained = np.diag(np.linalg.cholesky(products)) ** 2
        except np.linalg.LinAlgError:
            return None
        return regression.fitted() if (unexplained > COLLINEARITY_FLOOR * np.diag(products)).all() else None

    def _statistic_of(self, batch: Batch) -> Statistic:
        spec, nodes = self._spec, batch.n_nodes
        is_orthogonal = spec.decomposition.type == "orthogonal"
        if spec.of is None:
            return Statistic.total(nodes, spec.horizon, is_orthogonal)
        data = self._explainer.windows.data
        members = np.isin(batch.nodes, [spec.of] if spec.of in data.nodes else data.spec.groups[spec.of])
        if not members.any():
            before, after = (one.dates[0] for one in self.batches)
            message = f'"{spec.of}" is not in both of the windows, which end on {before} and {after}.'
            raise InvalidInput("not_attributable", message, "analysis.of")
        given = (1 - np.eye(nodes)) * members / members.sum()
        weights = {"to": given, "from": given.T, "net": given - given.T}[spec.measure]
        return Statistic(weights, spec.horizon, is_orthogonal)


def _without(batch: Batch, names: list[str]) -> Batch:
    kept = ~np.isin(batch.names, names)
    if kept.all():
        return batch
    own = tuple(compress(batch.names, kept))
    return replace(batch, names=own, n_nodes=int(kept[: batch.n_nodes].sum()), values=batch.values[:, kept], zones=None)
