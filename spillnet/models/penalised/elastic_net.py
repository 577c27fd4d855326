"""Penalised VARs on many windows (Demirer, Diebold, Liu and Yilmaz, 2018).

Targets y and regressors X are standardised within the window, of T rows. Each equation's slopes minimise

    |y - X b|² / 2T + penalty * (l1_ratio * sum_j w_j |b_j| + (1 - l1_ratio) * |b|² / 2)

The weights w are 1 or, if adaptive, 1 / |b_j| of a pilot ridge regression. Unless the penalty is
given, each equation picks its own from a falling grid, by a criterion or by cross-validation.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from spillnet.models.estimates import CONSTANT, VarEstimates
from spillnet.models.penalised.path import ridge_paths, sparse_paths
from spillnet.models.var.least_squares import parameter_penalty
from spillnet.numerics.sparse import sparse_if_quicker
from spillnet.utils.arrays import Array, Integers

GRID_POINTS = 25
LOWEST_PENALTY = 0.01
"""As a share of the lasso penalty at which the first slope enters."""
PILOT_RIDGE = 0.1
# A ridge has no penalty at which all slopes are zero, so its grid starts as if it had this much lasso.
LEAST_L1_RATIO = 0.01
# Keeps weights finite and penalties positive.
TINY = 1e-12


@dataclass(frozen=True)
class ElasticNet:
    l1_ratio: float
    penalty: float | str
    """A number, or how to choose it: aic, bic, hq or cv."""
    adaptive: bool = False
    folds: int = 5

    def fit_windows(self, values: Array, starts: Integers, window: int, lags: int) -> VarEstimates:
        """Fit `values[start : start + window]`, of shape (row, series), for each start."""
        n = values.shape[1]
        fits = VarEstimates.blank(len(starts), n, lags)
        for w, start in enumerate(starts):
            rows = values[start : start + window]
            joint = np.hstack([rows[lags - lag : window - lag] for lag in range(lags + 1)])
            spans = np.ptp(joint, axis=0)
            if not spans.all():
                fits.fault[w] = CONSTANT
                fits.blamed[w] = ~spans.reshape(-1, n).all(axis=0)
                continue
            joint, units = _standardised(joint, spans)
            targets = joint[:, :n]
            regressors = joint[:, n:]
            slopes = self.regress(regressors, targets)
            residuals = sparse_if_quicker(slopes) @ regressors.T
            residuals -= targets.T
            residuals *= len(joint) ** -0.5
            np.matmul(residuals, residuals.T, out=fits.covariance[w])
            # Each lag had a unit of its own, but the estimates have one for each series.
            np.multiply(slopes, (units[:n] / units[n:].reshape(lags, n)).ravel(), out=fits.slopes[w])
            fits.scale[w] = units[:n]
            fits.lags[w] = lags
        return fits

    def regress(self, regressors: Array, targets: Array) -> Array:
        """(target, regressor) slopes, from standardised (row, variable) arrays."""
        gram, products = _moments(regressors, targets)
        weights = self._lasso_weights(gram, products)
        penalties = self._penalties(products, weights)
        charge = self._charge(len(targets))
        paths = self._paths(gram, products, weights, penalties, len(targets), charge)
        if self.penalty != "cv":
            return paths[:, 0]
        errors = self._forecast_errors(regressors, targets, weights, penalties)
        return np.asarray(paths[np.arange(len(paths)), errors.argmin(axis=1)])

    def _lasso_weights(self, gram: Array, products: Array) -> Array:
        """(equation, regressor)."""
        weights = np.ones_like(products)
        if self.adaptive:
            pilot = np.linalg.solve(gram + PILOT_RIDGE * np.eye(len(gram)), products.T).T
            weights /= np.maximum(np.abs(pilot), TINY)
        return weights

    def _penalties(self, products: Array, weights: Array) -> Array:
        """(equation, penalty): the one given, or a grid that falls from where the first slope enters."""
        if not isinstance(self.penalty, str):
            return np.full((len(products), 1), self.penalty)
        pulls = np.abs(products / weights if self.adaptive else products)
        entry = np.maximum(pulls.max(axis=1, keepdims=True), TINY)
        return np.asarray(entry * self._grid)

    @cached_property
    def _grid(self) -> Array:
        """As multiples of the lasso penalty at which the first slope enters."""
        return np.geomspace(1 / max(self.l1_ratio, LEAST_L1_RATIO), LOWEST_PENALTY, GRID_POINTS)

    def _charge(self, rows: int) -> float:
        """What the criterion adds for each degree of freedom; 0 without a criterion."""
        if isinstance(self.penalty, str) and self.penalty != "cv":
            return parameter_penalty(self.penalty, rows)
        return 0.0

    def _paths(self, gram: Array, products: Array, weights: Array, penalties: Array, rows: int, charge: float) -> Array:
        if self.l1_ratio:
            return sparse_paths(gram, products, weights, penalties, self.l1_ratio, rows, charge)
        return ridge_paths(gram, products, penalties, rows, charge)

    def _forecast_errors(self, regressors: Array, targets: Array, weights: Array, penalties: Array) -> Array:
        """(equation, penalty): each block of rows is predicted from all the rows before it."""
        block = len(targets) // (self.folds + 1)
        errors = np.zeros(penalties.shape)
        first_predicted = len(targets) - self.folds * block
        for first, stop in pairwise(range(first_predicted, len(targets) + 1, block)):
            x = regressors[:stop] - regressors[:first].mean(axis=0)
            y = targets[:stop] - targets[:first].mean(axis=0)
            gram, products = _moments(x[:first], y[:first])
            paths = self._paths(gram, products, weights, penalties, first, 0.0)
            errors += ((paths @ x[first:].T - y[first:].T[:, None]) ** 2).sum(axis=-1)
        return errors


def _standardised(columns: Array, spans: Array) -> tuple[Array, Array]:
    """Columns of mean 0 and variance 1, and their former deviations. The spans keep squares from overflowing."""
    scaled = columns - columns.mean(axis=0)
    scaled /= spans
    deviations = np.sqrt(np.einsum("rc,rc->c", scaled, scaled) / len(scaled))
    scaled *= 1 / deviations
    return scaled, spans * deviations


def _moments(regressors: Array, targets: Array) -> tuple[Array, Array]:
    """X'X / T, (regressor, regressor); and Y'X / T, (equation, regressor)."""
    gram, products = regressors.T @ regressors, targets.T @ regressors
    gram *= 1 / len(targets)
    products *= 1 / len(targets)
    return gram, products
