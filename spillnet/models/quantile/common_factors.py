"""The factors that the series' shocks share, found once for all quantiles. Series are standardised.

    y_t = c + B x_t + L f_t + e_t,    e_t ~ N(0, D) with D diagonal,    f_t = phi f_(t-1) + an innovation

L and D are the maximum-likelihood factor analysis of least squares' residuals u, and BIC chooses the number of
factors, so none is spare. A series' equation sees the factors only through the other series:

    proxy_it = E[f_t | u_jt for j ≠ i] = W_i u_t

So no factor can take up one series' own tail.

B is uncertain, and more so if the factors are persistent, since lags then predict them. The eigenvectors of
D^(-1/2) cov(u) D^(-1/2) turn the series into independent ones: white noise, or for each factor an AR(1) plus noise.
Each row of the turned B is a regression given its phi, whose posterior is taken on a grid. A draw adds each date's
influence on those regressions, times a normal. So it is wider where large shocks follow large values.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

from spillnet.models.quantile.regression import lagged_design
from spillnet.models.var.experiments import reversed_lags
from spillnet.models.var.persistence import slope_bias
from spillnet.utils.arrays import Array, Mask

MOST_ITERATIONS = 100
TOLERANCE = 1e-4
# As a share of a series' variance. The likelihood can rise all the way to a factor that is one series.
LEAST_NOISE = 0.02
PERSISTENCES = np.linspace(0, 0.9, 19)
# A persistent factor and persistent slopes can pass for each other, so it takes clear evidence to prefer the factor.
NO_PERSISTENCE = 0.95
PRIOR = np.append(NO_PERSISTENCE, np.full(len(PERSISTENCES) - 1, (1 - NO_PERSISTENCE) / (len(PERSISTENCES) - 1)))
LEAST_VARIANCE = 1e-3
DRAWS_AT_A_TIME = 250


class _Regression(NamedTuple):
    slopes: Array
    influence: Array
    """(row, regressor): what each row's error adds to them."""
    log_evidence: float
    mean_square: float
    """Of the whitened residuals."""


@dataclass(frozen=True)
class CommonFactors:
    regressors: Array
    """(n * lags, row): x, centred, with the newest lag first."""
    targets: Array
    """(n, row): y, centred."""
    slopes: Array
    """(n, n * lags): least squares' B."""
    loadings: Array
    """(n, factor): L, for factors of variance 1."""
    noise: Array
    """(n,): D."""

    @classmethod
    def of(cls, values: Array, lags: int, most: int) -> "CommonFactors":
        regressors, targets = (rows - rows.mean(axis=1, keepdims=True) for rows in lagged_design(values, lags))
        regressors = regressors[1:]
        slopes = np.linalg.solve(regressors @ regressors.T, regressors @ targets.T).T
        residuals = targets - slopes @ regressors
        free_rows = residuals.shape[1] - len(regressors) - 1
        return cls(regressors, targets, slopes, *_best_factors(residuals @ residuals.T / free_rows, free_rows, most))

    @property
    def rank(self) -> int:
        return int(self.loadings.shape[1])

    @cached_property
    def residuals(self) -> Array:
        return self.targets - self.slopes @ self.regressors

    @cached_property
    def proxy_weights(self) -> Array:
        """(series, factor, series): W."""
        return np.array([self._weights(np.arange(len(self.noise)) != own) for own in range(len(self.noise))])

    @property
    def factors(self) -> Array:
        """(row, factor): their mean given all the series."""
        return (self._weights(np.ones(len(self.noise), bool)) @ self.residuals).T

    @property
    def persistence(self) -> Array:
        """(factor,): the posterior mean of phi."""
        return np.array([chances @ PERSISTENCES for chances, _ in self._factor_rows])

    def draw_slopes(self, random: np.random.Generator, count: int) -> Array:
        """(draw, n, n * lags): B, less the bias of least squares."""
        _, turning = self._turning
        rows = self.residuals.shape[1]
        plain = [_influence(self.regressors.T, residuals) for residuals in turning @ self.residuals]
        turned = np.tile(turning @ self.slopes, (count, 1, 1))
        for first in range(0, count, DRAWS_AT_A_TIME):
            block = turned[first : first + DRAWS_AT_A_TIME]
            normals = random.standard_normal((len(block), rows))
            for row in range(self.rank, len(plain)):
                block[:, row] += normals @ plain[row]
            for row, (chances, fits) in enumerate(self._factor_rows):
                picks = np.searchsorted(np.cumsum(chances)[:-1], random.random(len(block)))
                for pick in np.unique(picks):
                    block[picks == pick, row] = fits[pick].slopes + normals[picks == pick] @ fits[pick].influence
        return np.asarray(np.linalg.inv(turning) @ turned - self._bias)

    @property
    def _bias(self) -> Array:
        rows = self.residuals.shape[1]
        n = len(self.slopes)
        oldest_first = self.regressors.reshape(-1, n, rows)[::-1].reshape(-1, rows)
        moments = self.residuals @ self.residuals.T / rows, oldest_first @ oldest_first.T / rows
        return reversed_lags(slope_bias(reversed_lags(self.slopes), *moments, rows))

    def _weights(self, used: Mask) -> Array:
        scaled = self.loadings.T * (used / self.noise)
        return np.asarray(np.linalg.solve(np.eye(self.rank) + scaled @ self.loadings, scaled))

    @cached_property
    def _turning(self) -> tuple[Array, Array]:
        """The turned series' variances, falling; and the matrix that turns them."""
        free_rows = self.residuals.shape[1] - len(self.regressors) - 1
        variances, vectors = _eigen(self.residuals @ self.residuals.T / free_rows, self.noise)
        return variances, vectors.T / np.sqrt(self.noise)

    @cached_property
    def _factor_rows(self) -> list[tuple[Array, list[_Regression]]]:
        """For each factor: the posterior probability of each persistence, and the regression under it."""
        variances, turning = self._turning
        rows = []
        for variance, target in zip(variances[: self.rank], turning @ self.targets, strict=False):
            fits = []
            for persistence in PERSISTENCES:
                first = _regress(target, self.regressors, persistence, variance - 1)
                fits.append(_regress(target, self.regressors, persistence, first.mean_square * variance - 1))
            evidence = np.array([fit.log_evidence for fit in fits])
            chances = PRIOR * np.exp(evidence - evidence.max())
            rows.append((chances / chances.sum(), fits))
        return rows


def split_covariances(covariances: Array, noise: Array, rank: int) -> tuple[Array, Array]:
    """(..., n, n) into the idiosyncratic and the common part. Both are positive, and they add up to the whole."""
    loadings = _loadings(covariances, noise, rank)
    common = loadings @ loadings.mT
    return covariances - common, common


def _best_factors(covariance: Array, rows: int, most: int) -> tuple[Array, Array]:
    """L and D. There are no more factors than the correlations can identify."""
    n = len(covariance)
    variances = np.diag(covariance)
    best = np.zeros((n, 0)), variances
    lowest = rows * (np.log(variances).sum() + n)
    for rank in range(1, most + 1):
        if (n - rank) ** 2 < n + rank:
            break
        noise = np.maximum(1 / np.diag(np.linalg.inv(covariance)), LEAST_NOISE * variances)
        for _ in range(MOST_ITERATIONS):
            loadings = _loadings(covariance, noise, rank)
            before = noise
            noise = np.maximum(variances - (loadings**2).sum(axis=1), LEAST_NOISE * variances)
            if np.abs(noise / before - 1).max() < TOLERANCE:
                break
        fitted = loadings @ loadings.T + np.diag(noise)
        misfit = np.linalg.slogdet(fitted)[1] + np.trace(np.linalg.solve(fitted, covariance))
        criterion = rows * misfit + np.log(rows) * (n * rank - rank * (rank - 1) / 2)
        if criterion >= lowest:
            break
        best = loadings * np.where(loadings.sum(axis=0) < 0, -1, 1), noise
        lowest = criterion
    return best


def _loadings(covariances: Array, noise: Array, rank: int) -> Array:
    variances, vectors = _eigen(covariances, noise)
    sizes = np.sqrt(np.maximum(variances[..., None, :rank] - 1, 0))
    return np.asarray(np.sqrt(noise)[:, None] * vectors[..., :rank] * sizes)


def _eigen(covariances: Array, noise: Array) -> tuple[Array, Array]:
    """Of D^(-1/2) covariance D^(-1/2), the largest first. Signs are fixed, so that draws do not hang on rounding."""
    variances, vectors = np.linalg.eigh(covariances / np.sqrt(np.outer(noise, noise)))
    return variances[..., ::-1], (vectors * np.where(vectors[..., :1, :] < 0, -1, 1))[..., ::-1]


def _influence(regressors: Array, residuals: Array) -> Array:
    """(row, regressor). A fit lies close to rows of high leverage, so their residuals are widened."""
    weights = np.linalg.solve(regressors.T @ regressors, regressors.T).T
    leverage = (weights * regressors).sum(axis=1)
    return np.asarray(weights * (residuals / np.sqrt(np.maximum(1 - leverage, LEAST_VARIANCE)))[:, None])


def _regress(target: Array, regressors: Array, persistence: float, innovation: float) -> _Regression:
    """Generalised least squares, for errors that are an AR(1) plus noise of variance 1.

    Less phi times their own lag, those are a moving average, whose covariance is tridiagonal.
    """
    joint = np.vstack([regressors, target])
    differences = (joint[:, 1:] - persistence * joint[:, :-1]).T
    differences -= differences.mean(axis=0)
    diagonal = max(innovation, LEAST_VARIANCE) + 1 + persistence**2
    bands = cholesky_banded(np.array([[diagonal], [-persistence]]).repeat(len(differences), axis=1), lower=True)
    whitened = dtbtrs(bands, differences, uplo="L")[0]
    factor = np.linalg.cholesky(whitened.T @ whitened)
    root = np.linalg.inv(factor[:-1, :-1]).T
    squares = factor[-1, -1] ** 2
    log_evidence = -np.log(bands[0]).sum() - np.log(np.diag(factor)[:-1]).sum() - squares / 2
    slopes = root @ factor[-1, :-1]
    influence = _influence(whitened[:, :-1], whitened[:, -1] - whitened[:, :-1] @ slopes)
    return _Regression(
        slopes, np.insert(influence, 0, 0, axis=0), log_evidence, squares / (len(differences) - len(factor))
    )
