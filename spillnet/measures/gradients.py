"""How a sum of variance shares answers to a VAR's slopes, to its covariance, and to each row of its data.

The total, and any series' or group's `to`, `from` and `net`, are each sum(weights * shares) for some fixed weights.
With M_0 = B the shocks' impact, and M_h = A_1 M_(h-1) + ... + A_p M_(h-p),

    share[i, j] = 100 N[i, j] / sum_k N[i, k],    N = sum_h M_h²

so one pass back through that recursion gives the whole gradient.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from spillnet.utils.arrays import Array, Mask

# Of the largest singular value, for a direction of the exogenous series to count.
LEAST_SIZE = 1e-6


class Gradient(NamedTuple):
    value: float
    slopes: Array
    """(target, lag * n + source)."""
    covariance: Array
    """(n, n), symmetric."""


@dataclass(frozen=True)
class Statistic:
    weights: Array
    """(target, source), over the nodes. Any further series of the VAR are controls."""
    horizon: int
    is_orthogonal: bool = False

    @classmethod
    def total(cls, nodes: int, horizon: int, is_orthogonal: bool = False) -> "Statistic":
        return cls((1 - np.eye(nodes)) / nodes, horizon, is_orthogonal)

    def at(self, slopes: Array, covariance: Array) -> Gradient:
        n, nodes = len(covariance), len(self.weights)
        lags = slopes.shape[1] // n
        root = np.asarray(
            np.linalg.cholesky(covariance) if self.is_orthogonal else covariance / np.sqrt(np.diag(covariance))
        )
        # M_h stands at horizon - 1 - h, so that the terms before it are the next few, in the order of the slopes.
        terms = np.zeros((self.horizon + lags, n, nodes))
        terms[self.horizon - 1] = root[:, :nodes]
        for at in reversed(range(self.horizon - 1)):
            terms[at] = slopes @ terms[at + 1 : at + 1 + lags].reshape(-1, nodes)
        squares = np.einsum("hts,hts->ts", terms[:, :nodes], terms[:, :nodes])
        sums = squares.sum(axis=1, keepdims=True)
        by_row = (self.weights * squares).sum(axis=1, keepdims=True) / sums

        adjoints = np.zeros_like(terms)
        adjoints[:, :nodes] = terms[:, :nodes] * (200 * (self.weights - by_row) / sums)
        of_slopes = np.zeros_like(slopes)
        for at in range(self.horizon - 1):
            of_slopes += adjoints[at] @ terms[at + 1 : at + 1 + lags].reshape(-1, nodes).T
            adjoints[at + 1 : at + 1 + lags] += (slopes.T @ adjoints[at]).reshape(lags, n, nodes)
        of_root = np.zeros((n, n))
        of_root[:, :nodes] = adjoints[self.horizon - 1]
        of_covariance = (_through_cholesky if self.is_orthogonal else _through_scaling)(of_root, root)
        return Gradient(100 * float(by_row.sum()), of_slopes, (of_covariance + of_covariance.T) / 2)


def _through_scaling(of_root: Array, root: Array) -> Array:
    """root[:, j] = Σ[:, j] / sqrt(Σ[j, j])."""
    deviations = np.diag(root)
    return np.asarray(of_root / deviations - np.diag((of_root * root).sum(axis=0) / (2 * deviations**2)))


def _through_cholesky(of_root: Array, root: Array) -> Array:
    """From dL = L low(L⁻¹ dΣ L⁻ᵀ), where low keeps the lower triangle and halves the diagonal."""
    lower = np.tril(root.T @ of_root)
    inverse = np.linalg.inv(root)
    return np.asarray(inverse.T @ (lower - np.diag(np.diag(lower)) / 2) @ inverse)


@dataclass(frozen=True)
class Regression:
    """A VAR's rows. Each is dated by its left-hand side."""

    regressors: Array
    """(row, column): the lags side by side, and then a constant and any exogenous series."""
    targets: Array
    """(row, series)."""
    lags: int

    @classmethod
    def of(cls, values: Array, lags: int, exogenous: Array | None = None) -> "Regression":
        """values: (row, series). exogenous: on the same rows."""
        rows = len(values)
        lagged = [values[lags - lag : rows - lag] for lag in range(1, lags + 1)]
        others = [] if exogenous is None else [exogenous[lags:]]
        return cls(np.hstack([*lagged, np.ones((rows - lags, 1)), *others]), values[lags:], lags)

    def fitted(self) -> tuple[Array, Array]:
        """The slopes, and the residuals' cross-products. Shares do not depend on a covariance's scale."""
        _, coefficients, residuals = self._solved(np.ones(len(self.targets)))
        return self._slopes(coefficients), residuals.T @ residuals

    def influences(self, statistic: Statistic, weights: Array | None = None) -> tuple[float, Array]:
        """The statistic under weighted least squares, and its derivative by each row's weight: 1 by default."""
        weights = np.ones(len(self.targets)) if weights is None else weights
        factor, coefficients, residuals = self._solved(weights)
        gradient = statistic.at(self._slopes(coefficients), (residuals.T * weights) @ residuals)
        of_coefficients = np.zeros_like(coefficients)
        of_coefficients[: gradient.slopes.shape[1]] = gradient.slopes.T
        through_slopes = self.regressors @ cho_solve(factor, of_coefficients, check_finite=False)
        return gradient.value, np.asarray(((through_slopes + residuals @ gradient.covariance) * residuals).sum(axis=1))

    def on(self, rows: Mask) -> "Regression":
        """Without the columns that these rows leave no use for, such as a dummy that is 0 in all of them."""
        regressors = self.regressors[rows]
        first = self.lags * self.targets.shape[1]
        others = regressors[:, first:]
        basis, sizes, _ = np.linalg.svd(others / np.maximum(np.abs(others).max(axis=0), 1e-300), full_matrices=False)
        kept = basis[:, sizes > LEAST_SIZE * sizes[0]]
        return Regression(np.hstack([regressors[:, :first], kept]), self.targets[rows], self.lags)

    def _solved(self, weights: Array) -> tuple[tuple[Array, bool], Array, Array]:
        weighted = self.regressors.T * weights
        factor = cho_factor(weighted @ self.regressors, check_finite=False)
        coefficients = cho_solve(factor, weighted @ self.targets, check_finite=False)
        return factor, coefficients, self.targets - self.regressors @ coefficients

    def _slopes(self, coefficients: Array) -> Array:
        return np.ascontiguousarray(coefficients[: self.lags * self.targets.shape[1]].T)
