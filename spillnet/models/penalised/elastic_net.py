"""Penalised VARs on many windows (Demirer, Diebold, Liu and Yilmaz, 2018).

Each equation has its own penalty. Targets and regressors are standardised within the window.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from spillnet.arrays import Array, Integers
from spillnet.models.estimates import CONSTANT, VarEstimates
from spillnet.models.penalised.path import ridge_paths, sparse_paths
from spillnet.models.var.least_squares import parameter_penalty

GRID_POINTS = 25
LOWEST_PENALTY = 0.01
"""As a share of the lasso penalty at which the first slope enters."""
PILOT_RIDGE = 0.1


@dataclass(frozen=True)
class ElasticNet:
    l1_ratio: float
    penalty: float | str
    """A number, or how to choose it: aic, bic, hq or cv."""
    adaptive: bool = False
    folds: int = 5

    def fit_windows(self, values: Array, starts: Integers, window: int, lags: int) -> VarEstimates:
        n = values.shape[1]
        fits = VarEstimates.blank(len(starts), n, lags)
        for w, start in enumerate(starts):
            rows = values[start : start + window]
            joint = np.hstack([rows[lags - lag : window - lag] for lag in range(lags + 1)])
            spans = np.ptp(joint, axis=0)
            if not spans.all():
                fits.fault[w], fits.blamed[w] = CONSTANT, ~spans.reshape(-1, n).all(axis=0)
                continue
            joint = (joint - joint.mean(axis=0)) / spans
            deviations = np.sqrt((joint * joint).mean(axis=0))
            joint /= deviations
            slopes = self.regress(joint[:, n:], joint[:, :n])
            residuals, units = joint[:, :n] - joint[:, n:] @ slopes.T, spans * deviations
            fits.slopes[w] = slopes * (np.tile(units[:n], lags) / units[n:])
            fits.covariance[w], fits.scale[w], fits.lags[w] = residuals.T @ residuals / len(joint), units[:n], lags
        return fits

    def regress(self, regressors: Array, targets: Array) -> Array:
        """(target, regressor) slopes, from standardised (row, variable) arrays."""
        gram, products = _moments(regressors, targets)
        weights, charge = np.ones_like(products), 0.0
        if self.adaptive:
            pilot = np.linalg.solve(gram + PILOT_RIDGE * np.eye(len(gram)), products.T).T
            weights /= np.maximum(np.abs(pilot), 1e-12)
        if isinstance(self.penalty, str):
            entry = np.maximum((np.abs(products) / weights).max(axis=1, keepdims=True), 1e-12)
            penalties = entry * np.geomspace(1 / max(self.l1_ratio, 0.01), LOWEST_PENALTY, GRID_POINTS)
            charge = 0.0 if self.penalty == "cv" else parameter_penalty(self.penalty, len(targets))
        else:
            penalties = np.full((len(products), 1), self.penalty)
        paths, scores = self._paths(gram, products, weights, penalties, len(targets), charge)
        if self.penalty == "cv":
            scores = self._forecast_errors(regressors, targets, weights, penalties)
        return np.asarray(paths[np.arange(len(paths)), scores.argmin(axis=1)])

    def _paths(
        self, gram: Array, products: Array, weights: Array, penalties: Array, rows: int, charge: float
    ) -> tuple[Array, Array]:
        if self.l1_ratio:
            return sparse_paths(gram, products, weights, penalties, self.l1_ratio, rows, charge)
        return ridge_paths(gram, products, penalties, rows, charge)

    def _forecast_errors(self, regressors: Array, targets: Array, weights: Array, penalties: Array) -> Array:
        """(equation, penalty): each block of rows is predicted from all the rows before it."""
        block = len(targets) // (self.folds + 1)
        errors = np.zeros(penalties.shape)
        for first, stop in pairwise(range(len(targets) - self.folds * block, len(targets) + 1, block)):
            x, y = (part[:stop] - part[:first].mean(axis=0) for part in (regressors, targets))
            paths, _ = self._paths(*_moments(x[:first], y[:first]), weights, penalties, first, 0.0)
            errors += ((paths @ x[first:].T - y[first:].T[:, None]) ** 2).sum(axis=-1)
        return errors


def _moments(regressors: Array, targets: Array) -> tuple[Array, Array]:
    return regressors.T @ regressors / len(targets), targets.T @ regressors / len(targets)
