"""The TVP-VAR of Antonakakis, Chatziantoniou and Gabauer (2020), with the conventions of R's ConnectednessApproach.

y is each series less its full-sample mean, in its own units. There are three matrices of slopes, all the prior's at
first. With p lags, each row t, counted from 0, does:

    Σ = decay Σ + 0.1 (1 - decay) y_t y_t'     for 1 ≤ t ≤ p
    Σ = decay Σ + (1 - decay) u u'             later, where u is the error of the last row's candidate
    candidate = the update of `forgetting`     from t = p on: of the prior at first, and then of the carried slopes
    carried = shown = candidate                if t = 0, or the candidate is stable
    carried = 0.99 carried                     if not

The estimate of row t is the shown slopes, with Σ.
"""

from dataclasses import dataclass

import numpy as np

from spillnet.models.estimates import VarEstimates
from spillnet.models.tvp.forgetting import Filter, decay_covariance, learn, predict, update
from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.numerics.linear_algebra import add_scaled
from spillnet.numerics.vectors import dot
from spillnet.utils.arrays import Array, Integers

FLAT_VARIANCE = 4.0
EARLY_WEIGHT = 0.1
SHRINKAGE_IF_UNSTABLE = 0.99
# A root that so many squarings cannot tell from 1 lies within 1e-11 of it.
MOST_SQUARINGS = 44


@dataclass(frozen=True)
class Prior:
    slopes: Array
    """(target, lag * n + source)."""
    variance: Array
    """(n p, n p): the covariance of one equation's slopes."""
    covariance: Array
    """(n, n): the first Σ."""


def least_squares_prior(values: Array, lags: int) -> Prior:
    """From a fit with an intercept. As in R, the slopes' covariance is (Z'Z)⁻¹ with no residual variance."""
    regressors = np.hstack([values[lags - lag : -lag] for lag in range(1, lags + 1)])
    regressors = regressors - regressors.mean(axis=0)
    targets = values[lags:] - values[lags:].mean(axis=0)
    # Scaled, so that unequal units do not pass for collinear series.
    lengths = np.linalg.norm(regressors, axis=0)
    lengths[lengths == 0] = 1
    inverse = np.linalg.pinv(regressors / lengths) / lengths[:, None]
    slopes = inverse @ targets
    residuals = targets - regressors @ slopes
    return Prior(slopes.T, inverse @ inverse.T, residuals.T @ residuals / len(residuals))


def minnesota_prior(values: Array, lags: int, first_lag_variance: float) -> Prior:
    return _around_zero(values, np.repeat(first_lag_variance / np.arange(1, lags + 1) ** 2, values.shape[1]))


def flat_prior(values: Array, lags: int) -> Prior:
    return _around_zero(values, np.full(lags * values.shape[1], FLAT_VARIANCE))


def _around_zero(values: Array, variances: Array) -> Prior:
    return Prior(np.zeros((values.shape[1], len(variances))), np.diag(variances), np.cov(values, rowvar=False))


class TvpVarFilter(Filter):
    def __init__(self, values: Array, prior: Prior, forgetting: float, decay: float) -> None:
        n, width = prior.slopes.shape
        self._rows = np.ascontiguousarray(values - values.mean(axis=0))
        self._prior_slopes = np.ascontiguousarray(prior.slopes)
        self._forgetting = forgetting
        self._decay = decay
        self.lags = width // n
        self.scale = self._rows.std(axis=0)
        self.rows_seen = 0
        self.state = {
            # These names are stored in checkpoints. "trial" is the candidate.
            **{name: self._prior_slopes.copy() for name in ("trial", "carried", "shown")},
            "uncertainty": np.kron(np.eye(n), prior.variance).astype(np.float64),
            "covariance": prior.covariance.copy(),
        }

    def _advance(self, stops: Integers, fits: VarEstimates) -> None:
        _run(
            self._rows,
            self.rows_seen,
            stops,
            self._forgetting,
            self._decay,
            self._prior_slopes,
            self.state["trial"],
            self.state["carried"],
            self.state["shown"],
            self.state["uncertainty"],
            self.state["covariance"],
            fits.slopes,
            fits.covariance,
        )
        # The filter runs in the data's units, and hands on standardised estimates as every estimator does.
        fits.slopes[:] *= np.tile(self.scale, self.lags) / self.scale[:, None]
        fits.covariance[:] /= np.outer(self.scale, self.scale)


@kernel
def _run(
    rows: Array,
    seen: int,
    stops: Integers,
    forgetting: float,
    decay: float,
    prior_slopes: Array,
    candidate: Array,
    carried: Array,
    shown: Array,
    uncertainty: Array,
    covariance: Array,
    slopes_at: Array,
    covariance_at: Array,
) -> None:
    """Update the three slopes, P (`uncertainty`) and Σ in place, and copy the shown and Σ out at each stop."""
    n, width = candidate.shape
    lags = width // n
    size = n * width
    flat_candidate = candidate.reshape(size)
    regressors = np.empty(width)
    error = np.empty(n)
    error_covariance = np.empty((n, n))
    gain = np.empty((n, size))
    learned = np.empty((size, size))
    power = np.empty((width, width))
    square = np.empty((width, width))
    for w in range(len(stops)):
        for t in range(seen, stops[w]):
            if t > lags:
                predict(rows, t, candidate, regressors, error)
                decay_covariance(covariance, error, decay)
            elif t > 0:
                for i in range(n):
                    error[i] = np.sqrt(EARLY_WEIGHT) * rows[t, i]
                decay_covariance(covariance, error, decay)
            if t >= lags:
                _copy(carried if t > lags else prior_slopes, candidate, 1.0)
                inflation = 1 / forgetting if t > lags else 1.0
                predict(rows, t, candidate, regressors, error)
                update(flat_candidate, uncertainty, inflation, regressors, covariance, error, gain, error_covariance)
                np.dot(gain.T, gain, learned)
                learn(uncertainty, inflation, learned, t)
            if t == 0 or not _explodes(candidate, power, square):
                _copy(candidate, carried, 1.0)
                _copy(candidate, shown, 1.0)
            else:
                _copy(carried, carried, SHRINKAGE_IF_UNSTABLE)
        seen = stops[w]
        _copy(shown, slopes_at[w], 1.0)
        _copy(covariance, covariance_at[w], 1.0)


@inner_kernel
def _copy(source: Array, target: Array, factor: float) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = factor * source[i, j]


@inner_kernel
def _explodes(slopes: Array, power: Array, square: Array) -> bool:
    """Whether a root of the companion matrix C exceeds 1 in modulus. Slopes that are NaN do not, and so get shown.

    C is squared until a power tells: all roots are below 1 if its norm is, and one is above if its trace exceeds its
    size. That takes a few small products, where LAPACK would take most of the filter's time.
    """
    n, width = slopes.shape
    for i in range(width):
        for j in range(width):
            power[i, j] = slopes[i, j] if i < n else 0.0
        if i >= n:
            power[i, i - n] = 1.0
    for _ in range(MOST_SQUARINGS):
        trace = 0.0
        squared_norm = 0.0
        for i in range(width):
            trace += power[i, i]
            squared_norm += dot(power[i], power[i], width)
        if not squared_norm >= 1:
            return False
        if abs(trace) > width or squared_norm > 1e150:
            return True
        for i in range(width):
            for j in range(width):
                square[i, j] = 0.0
            for k in range(width):
                add_scaled(square[i], power[k], power[i, k])
        _copy(square, power, 1.0)
    return False
