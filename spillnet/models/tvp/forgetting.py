"""What the filters by forgetting factors share.

The state b holds the slopes, equation by equation, and has the covariance P. With x = (y_(t-1), ..., y_(t-p)), the
design Z = I ⊗ x' and the shocks' covariance Σ, an update is:

    e = y_t - Z b                        the prediction error, (n,)
    P = P / forgetting                   (n² p, n² p)
    F = Z P Z' + Σ                       the error's covariance, (n, n)
    b = b + P Z' F⁻¹ e
    P = P - P Z' F⁻¹ Z P

Z is never formed: a product with it is a sum over one equation's slopes. Nor is F inverted. With
L L' = F and G = L⁻¹ Z P, the last two lines are b + G' L⁻¹ e and P - G'G.
"""

from abc import ABC, abstractmethod

import numpy as np

from spillnet.models.estimates import COLLINEAR, VarEstimates
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.linear_algebra import add_scaled, cholesky
from spillnet.numerics.vectors import dot
from spillnet.utils.arrays import Array, Integers

# Forgetting magnifies any asymmetry that rounding leaves in the state's covariance.
SYMMETRISE_EVERY = 16


class Filter(ABC):
    """Runs forwards through (row, series) values."""

    lags: int
    scale: Array
    """(series,): what each was divided by."""
    rows_seen: int
    state: dict[str, Array]
    """All that it changes, in place, as it runs."""

    def after(self, stops: Integers) -> VarEstimates:
        """The estimates once each of these rising numbers of rows, none below `rows_seen`, has been seen."""
        fits = VarEstimates.blank(len(stops), len(self.scale), self.lags)
        self._advance(stops, fits)
        self.rows_seen = int(stops[-1])
        sound = np.isfinite(fits.slopes).all(axis=(1, 2)) & np.isfinite(fits.covariance).all(axis=(1, 2))
        fits.scale[:] = self.scale
        fits.lags[sound] = self.lags
        fits.fault[~sound] = COLLINEAR
        fits.blamed[~sound] = True
        fits.slopes[~sound] = fits.covariance[~sound] = 0
        return fits

    @abstractmethod
    def _advance(self, stops: Integers, fits: VarEstimates) -> None:
        """Fill the slopes and the covariance at each stop."""


@inner_kernel
def update(
    slopes: Array,
    uncertainty: Array,
    inflation: float,
    regressors: Array,
    covariance: Array,
    error: Array,
    gain: Array,
    error_covariance: Array,
) -> None:
    """Update b (`slopes`, flat) in place, and leave G in `gain`. b becomes NaN if F is singular."""
    _project(uncertainty, inflation, regressors, covariance, gain, error_covariance)
    if cholesky(error_covariance, 0.0) >= 0:
        for k in range(len(slopes)):
            slopes[k] = np.nan
    _correct(slopes, error_covariance, gain, error)


@inner_kernel
def learn(uncertainty: Array, inflation: float, learned: Array, t: int) -> None:
    """Update P in place on row t, given G'G (`learned`)."""
    for i in range(len(uncertainty)):
        for j in range(len(uncertainty)):
            uncertainty[i, j] = inflation * uncertainty[i, j] - learned[i, j]
    if t % SYMMETRISE_EVERY == 0:
        _symmetrise(uncertainty)


@inner_kernel
def predict(rows: Array, t: int, slopes: Array, regressors: Array, error: Array) -> None:
    """Fill x and e."""
    n, width = slopes.shape
    for j in range(width):
        regressors[j] = rows[t - 1 - j // n, j % n]
    for i in range(n):
        error[i] = rows[t, i] - dot(slopes[i], regressors, width)


@inner_kernel
def decay_covariance(covariance: Array, error: Array, decay: float) -> None:
    for i in range(len(error)):
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = decay * covariance[i, j] + (1 - decay) * error[i] * error[j]


@inner_kernel
def _project(
    uncertainty: Array, inflation: float, regressors: Array, covariance: Array, gain: Array, error_covariance: Array
) -> None:
    """Fill `gain` with Z P, and the lower triangle of F, where P is `uncertainty` times `inflation`."""
    n, size = gain.shape
    width = len(regressors)
    for i in range(n):
        for k in range(size):
            gain[i, k] = 0.0
        for j in range(width):
            add_scaled(gain[i], uncertainty[i * width + j], inflation * regressors[j])
        for j in range(i + 1):
            error_covariance[i, j] = covariance[i, j] + dot(gain[i, j * width :], regressors, width)


@inner_kernel
def _correct(state: Array, root: Array, gain: Array, error: Array) -> None:
    """Turn `gain` into G and `error` into L⁻¹ e, by forward substitution, and add G' L⁻¹ e to b."""
    for i in range(len(error)):
        for j in range(i):
            add_scaled(gain[i], gain[j], -root[i, j])
            error[i] -= root[i, j] * error[j]
        inverse = 1 / root[i, i]
        for k in range(len(state)):
            gain[i, k] *= inverse
        error[i] *= inverse
        add_scaled(state, gain[i], error[i])


@inner_kernel
def _symmetrise(matrix: Array) -> None:
    for i in range(len(matrix)):
        for j in range(i):
            matrix[j, i] = matrix[i, j]
