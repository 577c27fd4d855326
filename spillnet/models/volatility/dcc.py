"""Dynamic conditional correlations (Engle, 2002), of the standardised residuals u, whose covariance is S:

    Q_t = (1 - a - b) S + a u_(t-1) u_(t-1)' + b Q_(t-1),    from Q_0 = S and u_0 = 0
    R_t = Q_t, scaled to a unit diagonal

a and b minimise the sum of log det R_t + u_t' R_t⁻¹ u_t, with a, b ≥ 0 and a + b < 1. That is the `full` likelihood.
The `composite` one (Pakel, Shephard, Sheppard and Engle, 2021) adds up the same over all pairs of series.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from math import exp, inf, log
from typing import Any, Literal

import numpy as np
import scipy

from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.numerics.linear_algebra import cholesky
from spillnet.numerics.vectors import dot
from spillnet.utils.arrays import Array, Integers

Likelihood = Literal["full", "composite"]
Loss = Callable[[float, float], float]
"""Of a and b."""

# The search runs over the logarithms of a and of the fading, (1 - a - b) / (1 - a), from the best of these.
START_REACTIONS = (0.003, 0.015, 0.06)
START_FADINGS = (0.003, 0.02, 0.1, 0.5)
BOUNDS = ((log(1e-6), log(0.999)), (log(1e-6), 0.0))
FIRST_STEP = 0.5
STEP_TOLERANCE = 2e-3
LOSS_TOLERANCE = 1e-3
MOST_EVALUATIONS = 400
# A product of many small numbers is turned into its logarithm before it can underflow.
SMALLEST_PRODUCT = 1e-200
# A positive 1 - R² is at least 1e-16, so a product of this many, times the above, cannot underflow.
ROWS_IN_A_PRODUCT = 6


@dataclass(frozen=True)
class Dynamics:
    a: float
    b: float
    is_converged: bool


def covariance_of(residuals: Array) -> Array:
    """residuals: (row, series)."""
    return np.ascontiguousarray(np.cov(residuals, rowvar=False))


def loss_of(residuals: Array, likelihood: Likelihood) -> Loss:
    """residuals: (row, series)."""
    rows = np.ascontiguousarray(residuals)
    covariance = covariance_of(rows)
    add_up = _full_loss if likelihood == "full" else _composite_loss
    return lambda a, b: add_up(rows, covariance, a, b)


def fit_dynamics(loss: Loss) -> Dynamics:
    """It calls `loss` in the same order each time, so a caller may note the values and replay them."""

    def at(point: Array) -> float:
        return loss(*_a_and_b(point))

    constant = loss(0.0, 0.0)
    if constant == inf:
        return Dynamics(0.0, 0.0, is_converged=False)
    start = min(map(np.log, product(START_REACTIONS, START_FADINGS)), key=at)
    options: Any = {
        "initial_simplex": np.vstack([start, start + FIRST_STEP * np.eye(2)]),
        "xatol": STEP_TOLERANCE,
        "fatol": LOSS_TOLERANCE,
        "maxfev": MOST_EVALUATIONS,
    }
    found = scipy.optimize.minimize(at, start, method="Nelder-Mead", bounds=BOUNDS, options=options)
    # With no reaction to shocks, b has no meaning.
    if found.fun > constant - LOSS_TOLERANCE:
        return Dynamics(0.0, 0.0, is_converged=True)
    return Dynamics(*_a_and_b(found.x), is_converged=bool(found.success))


def _a_and_b(point: Array) -> tuple[float, float]:
    a = exp(point[0])
    return a, (1 - a) * (1 - exp(point[1]))


class CorrelationPath:
    """R_t for any rows. It goes on from the last that were asked for, or else starts again."""

    def __init__(self, residuals: Array, covariance: Array, dynamics: Dynamics) -> None:
        self._residuals = np.ascontiguousarray(residuals)
        self._covariance = covariance
        self._dynamics = dynamics
        self._row = 0
        self._state = (1 - dynamics.a) * covariance

    def at(self, rows: Integers) -> Array:
        """(row, n, n). rows: counted from 0, and ascending. The last may be the one after the residuals."""
        dynamics = self._dynamics
        if rows[0] < self._row:
            self._row = 0
            self._state = (1 - dynamics.a) * self._covariance
        found = _path(self._residuals, self._covariance, dynamics.a, dynamics.b, self._state, self._row, rows)
        self._row = int(rows[-1])
        return found


@inner_kernel
def _update(state: Array, covariance: Array, a: float, b: float, shocks: Array) -> None:
    """Q's lower triangle, from one row to the next."""
    pull = 1 - a - b
    for i in range(len(shocks)):
        own = state[i]
        target = covariance[i]
        reaction = a * shocks[i]
        for j in range(i + 1):
            own[j] = pull * target[j] + reaction * shocks[j] + b * own[j]


@inner_kernel
def _first_state(state: Array, covariance: Array, a: float) -> None:
    for i in range(len(state)):
        for j in range(i + 1):
            state[i, j] = (1 - a) * covariance[i, j]


@kernel
def _full_loss(residuals: Array, covariance: Array, a: float, b: float) -> float:
    """With L L' = Q and v = u √diag Q, a row's loss is log(det Q / prod diag Q) + |L⁻¹ v|²."""
    rows, n = residuals.shape
    state = np.empty((n, n))
    factor = np.empty((n, n))
    solved = np.empty(n)
    _first_state(state, covariance, a)
    total = 0.0
    determinant = 1.0
    for t in range(rows):
        for i in range(n):
            for j in range(i + 1):
                factor[i, j] = state[i, j]
        if cholesky(factor, 0.0) >= 0:
            return inf
        for i in range(n):
            solved[i] = (residuals[t, i] * np.sqrt(state[i, i]) - dot(factor[i], solved, i)) / factor[i, i]
            total += solved[i] ** 2
            determinant *= factor[i, i] ** 2 / state[i, i]
            if determinant < SMALLEST_PRODUCT:
                total += np.log(determinant)
                determinant = 1.0
        _update(state, covariance, a, b, residuals[t])
    return float(total + np.log(determinant))


@kernel
def _composite_loss(residuals: Array, covariance: Array, a: float, b: float) -> float:
    """Divided by n - 1, so that it grows with the series as the full one does.

    Each pair has its own running product, and each series its own sum, so that the loop over pairs runs in vectors.
    """
    rows, n = residuals.shape
    state = np.empty((n, n))
    scales = np.empty(n)
    sums = np.zeros(n)
    products = np.ones((n, n))
    _first_state(state, covariance, a)
    total = 0.0
    determinant = 1.0
    for t in range(rows):
        shocks = residuals[t]
        for i in range(n):
            scales[i] = 1 / np.sqrt(state[i, i])
        for i in range(n):
            _add_pairs(state[i], scales, shocks, i, sums, products[i])
        if (rows - 1 - t) % ROWS_IN_A_PRODUCT == 0:
            for i in range(n):
                total += sums[i]
                sums[i] = 0.0
                for j in range(i):
                    determinant *= products[i, j]
                    products[i, j] = 1.0
                    if determinant < SMALLEST_PRODUCT:
                        if determinant <= 0:
                            return inf
                        total += np.log(determinant)
                        determinant = 1.0
        _update(state, covariance, a, b, shocks)
    return float((total + np.log(determinant)) / (n - 1))


@inner_kernel
def _add_pairs(state: Array, scales: Array, shocks: Array, i: int, sums: Array, products: Array) -> None:
    """Of series i with each one before it. state: its row of Q."""
    scale = scales[i]
    shock = shocks[i]
    for j in range(i):
        correlation = state[j] * scale * scales[j]
        own_share = 1 - correlation**2
        sums[j] += (shock**2 + shocks[j] * (shocks[j] - 2 * correlation * shock)) / own_share
        products[j] *= 0.0 if own_share < 0 else own_share


@kernel
def _path(residuals: Array, covariance: Array, a: float, b: float, state: Array, row: int, rows: Integers) -> Array:
    """state: Q at `row`. It is left at the last of `rows`."""
    n = len(state)
    correlations = np.empty((len(rows), n, n))
    scales = np.empty(n)
    for w in range(len(rows)):
        while row < rows[w]:
            _update(state, covariance, a, b, residuals[row])
            row += 1
        for i in range(n):
            scales[i] = 1 / np.sqrt(state[i, i])
            correlations[w, i, i] = 1.0
            for j in range(i):
                correlations[w, i, j] = correlations[w, j, i] = state[i, j] * scales[i] * scales[j]
    return correlations
