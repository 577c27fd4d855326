"""The Gibbs sampler of each series' quantile regression on the lags and on its proxies of the factors.

    y_it = x_t'b_i + g_it'l_i + an asymmetric Laplace error of scale s_i

`common_factors` gives the proxies g, and `factors` has the error's mixture. b has a flat prior, and l a standard
normal one. The scale is tau (1 - tau) over the errors' density at the quantile, which makes the posterior about as
wide as the estimate's sampling error. That holds only if the errors are independent of the lags, and on returns they
are not. So `with_sampling_spread` reshapes the draws.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from spillnet.models.matrices import matrix_power
from spillnet.models.quantile import factors
from spillnet.models.quantile.precision import sparsity
from spillnet.models.quantile.regression import regress
from spillnet.numerics.compiled import kernel
from spillnet.numerics.linear_algebra import add_scaled, draw_normal
from spillnet.numerics.vectors import dot
from spillnet.utils.arrays import Array

LOADING_PRECISION = 1.0
# A series that is mostly one value can have errors of nearly nothing.
SMALLEST_SCALE = 1e-4
# Of a design's largest singular value: smaller directions are left out of the first fit.
COLLINEAR = 1e-6


class Equations(NamedTuple):
    regressors: Array
    """(regressor, date), the intercept first."""
    proxies: Array
    """(series, factor, date)."""
    targets: Array
    """(series, date)."""
    scales: Array
    quantile: float
    weight_precision: float
    """Of the normal prior on b. 0 is flat."""

    def fitted(self, weights: Array) -> Array:
        """(series, date), from weights (series, regressor + factor)."""
        own = len(self.regressors)
        return np.asarray(weights[:, :own] @ self.regressors + (weights[:, None, own:] @ self.proxies)[:, 0])


def plain_weights(regressors: Array, proxies: Array, target: Array, quantile: float) -> Array:
    """Of one series' plain quantile regression, on its own proxies."""
    left, sizes, basis = np.linalg.svd(np.vstack([regressors, proxies]), full_matrices=False)
    kept = sizes > COLLINEAR * sizes[0]
    unit = np.sqrt(len(target))
    return np.asarray(left[:, kept] @ (regress(unit * basis[kept], target[None], quantile)[0] * unit / sizes[kept]))


def set_up(
    regressors: Array, proxies: Array, targets: Array, quantile: float, plain: Array | None = None
) -> tuple[Equations, Array]:
    """The model, and the weights of its plain quantile regressions, which are found unless they are given."""
    if plain is None:
        plain = np.array([plain_weights(regressors, *own, quantile) for own in zip(proxies, targets, strict=True)])
    model = Equations(regressors, proxies, targets, np.ones(len(targets)), quantile, 0.0)
    # A fit passes through as many rows as it has weights, which would make its errors look dense there.
    residuals = targets - model.fitted(plain)
    others = np.take_along_axis(residuals, np.abs(residuals).argsort(axis=1)[:, plain.shape[1] :], axis=1)
    scales = quantile * (1 - quantile) * sparsity(others, quantile)
    return model._replace(scales=np.maximum(scales, SMALLEST_SCALE)), plain


def with_sampling_spread(model: Equations, weights: Array) -> Array:
    """The draws (..., series, weight), moved about their mean so that their covariance is that mean's sandwich:

        P (sum_t score_t² d_t d_t') P / s²

    P is their covariance, d_t the regressors and proxies, and score_t the posterior mean of tau - [residual_t < 0].
    """
    n, dates = model.targets.shape
    draws = weights.reshape(-1, n, weights.shape[-1])
    mean = draws.mean(axis=0)
    centred = draws - mean
    reshaped = np.empty_like(draws)
    for i, residuals in enumerate(model.targets - model.fitted(mean)):
        design = np.vstack([model.regressors, model.proxies[i]])
        apart = centred[:, i]
        covariance = apart.T @ apart / len(apart)
        spreads = np.sqrt((design * (covariance @ design)).sum(axis=0))
        scores = (model.quantile - ndtr(-residuals / spreads)) / model.scales[i]
        meat = (design * scores**2) @ design.T * dates / (dates - len(design))
        # With P = R R', the sandwich is R (R' meat R) R'.
        root = matrix_power(covariance, 0.5)
        stretch = matrix_power(covariance, -0.5) @ matrix_power(root @ meat @ root, 0.5) @ root
        np.matmul(apart, stretch, out=reshaped[:, i])
    reshaped += mean
    return reshaped.reshape(weights.shape)


def with_centred_intercepts(model: Equations, weights: Array) -> Array:
    """The draws (..., series, weight), moved so that their mean leaves the quantile's share of residuals below zero.

    The posterior is skewed toward the sparse tail, so its own mean leaves fewer.
    """
    mean = weights.reshape(-1, *weights.shape[-2:]).mean(axis=0)
    centred = weights.copy()
    centred[..., 0] += np.quantile(model.targets - model.fitted(mean), model.quantile, axis=1, method="hazen")
    return centred


@kernel
def sweep(model: Equations, weights: Array, count: int, random: np.random.Generator) -> None:
    """Advance `weights` (series, regressor + factor) by `count` sweeps, in place."""
    n, dates = model.targets.shape
    own = len(model.regressors)
    precision = np.empty((n, dates))
    working = np.empty((n, dates))
    for _ in range(count):
        fitted = np.dot(np.ascontiguousarray(weights[:, :own]), model.regressors)
        for i in range(n):
            for k in range(model.proxies.shape[1]):
                add_scaled(fitted[i], model.proxies[i, k], weights[i, own + k])
        factors.draw_mixture(model.targets, fitted, model.scales, model.quantile, precision, working, random)
        _draw_weights(model, weights, precision, working, random)


@kernel
def _draw_weights(
    model: Equations, weights: Array, precision: Array, working: Array, random: np.random.Generator
) -> None:
    """As `factors.draw_equations`, but each series has proxies of its own."""
    own, dates = model.regressors.shape
    size = weights.shape[1]
    shared = factors.weighted_products(model.regressors, precision)
    shifts = np.dot(precision * working, model.regressors.T)
    products = np.empty((size, size))
    weighted = np.empty(dates)
    noise = np.empty(size)
    for i in range(len(weights)):
        shift = weights[i]
        for j in range(own):
            shift[j] = shifts[i, j]
            for k in range(j + 1):
                products[j, k] = shared[i, j, k]
            products[j, j] += model.weight_precision
        for j in range(own, size):
            for t in range(dates):
                weighted[t] = precision[i, t] * model.proxies[i, j - own, t]
            shift[j] = dot(weighted, working[i], dates)
            for k in range(own):
                products[j, k] = dot(weighted, model.regressors[k], dates)
            for k in range(own, j + 1):
                products[j, k] = dot(weighted, model.proxies[i, k - own], dates)
            products[j, j] += LOADING_PRECISION
        for j in range(size):
            noise[j] = random.standard_normal()
        draw_normal(products, shift, noise)
