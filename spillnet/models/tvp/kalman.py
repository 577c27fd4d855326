"""A causal VAR with drifting slopes, by forgetting factors (Antonakakis, Chatziantoniou and Gabauer, 2020).

The state b holds the slopes, equation by equation, and has the covariance P. With x = (y_(t-1), ...,
y_(t-p)) and the design Z = I ⊗ x', each row does:

    e = y_t - Z b                        the prediction error, (n,)
    Σ = decay Σ + (1 - decay) e e'       the shocks' covariance, (n, n)
    P = P / forgetting                   (n² p, n² p)
    F = Z P Z' + Σ                       the error's covariance, (n, n)
    b = b + P Z' F⁻¹ e
    P = P - P Z' F⁻¹ Z P

b starts at zero, P at prior_variance / lag² on its diagonal, and Σ at the training rows' covariance.
Each series is first taken less its running mean, and over its deviation in the training rows.

Z is never formed: a product with it is a sum over one equation's slopes. Nor is F inverted. With
L L' = F and G = L⁻¹ Z P, the last two lines are b + G' L⁻¹ e and P - G'G.
"""

import numpy as np

from spillnet.arrays import Array, Integers
from spillnet.models.estimates import COLLINEAR, VarEstimates
from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.numerics.linear_algebra import add_scaled, cholesky
from spillnet.numerics.vectors import dot

# Forgetting magnifies any asymmetry that rounding leaves in the state's covariance.
SYMMETRISE_EVERY = 16


class KalmanFilter:
    """Runs forwards through (row, series) values, each of which varies in the `training` rows."""

    def __init__(
        self, values: Array, lags: int, training: int, forgetting: float, decay: float, prior_variance: float
    ) -> None:
        n = values.shape[1]
        moved = values - values[0]
        reach = np.abs(moved[:training]).max(axis=0)
        moved /= reach  # So that no unit overflows when it is squared.
        running_mean = np.cumsum(moved, axis=0) / np.arange(1, len(moved) + 1)[:, None]
        deviation = moved[:training].std(axis=0)
        self._rows = np.ascontiguousarray((moved - running_mean) / deviation)
        self._scale = deviation * reach
        self._covariance = np.cov(moved[:training] / deviation, rowvar=False, bias=True)
        self._slopes = np.zeros((n, lags * n))
        one_equation = np.repeat(prior_variance / np.arange(1, lags + 1) ** 2, n)
        self._uncertainty = np.diag(np.tile(one_equation, n))
        self._forgetting = forgetting
        self._decay = decay
        self.lags = lags
        self.rows_seen = lags

    def after(self, stops: Integers) -> VarEstimates:
        """The estimates once each of these rising numbers of rows, none below `rows_seen`, has been seen."""
        fits = VarEstimates.blank(len(stops), len(self._slopes), self.lags)
        _advance(
            self._rows,
            self.rows_seen,
            stops,
            self._forgetting,
            self._decay,
            self._slopes,
            self._uncertainty,
            self._covariance,
            fits.slopes,
            fits.covariance,
        )
        self.rows_seen = int(stops[-1])
        sound = np.isfinite(fits.slopes).all(axis=(1, 2))
        fits.scale[:] = self._scale
        fits.lags[sound] = self.lags
        fits.fault[~sound] = COLLINEAR
        fits.blamed[~sound] = True
        fits.slopes[~sound] = fits.covariance[~sound] = 0
        return fits


@kernel
def _advance(
    rows: Array,
    seen: int,
    stops: Integers,
    forgetting: float,
    decay: float,
    slopes: Array,
    uncertainty: Array,
    covariance: Array,
    slopes_at: Array,
    covariance_at: Array,
) -> None:
    """Update b (`slopes`), P (`uncertainty`) and Σ in place, and copy b and Σ out at each stop."""
    n, width = slopes.shape
    size = n * width
    inflation = 1 / forgetting
    state = slopes.reshape(size)
    cells = uncertainty.reshape(size * size)
    regressors = np.empty(width)
    error = np.empty(n)
    error_covariance = np.empty((n, n))
    gain = np.empty((n, size))
    learned = np.empty((size, size))
    learned_cells = learned.reshape(size * size)
    for w in range(len(stops)):
        for t in range(seen, stops[w]):
            _predict(rows, t, slopes, regressors, error)
            _decay_covariance(covariance, error, decay)
            _project(uncertainty, inflation, regressors, covariance, gain, error_covariance)
            if cholesky(error_covariance, 0.0) >= 0:
                state[:] = np.nan
            _correct(state, error_covariance, gain, error)
            np.dot(gain.T, gain, learned)
            for k in range(size * size):
                cells[k] = inflation * cells[k] - learned_cells[k]
            if t % SYMMETRISE_EVERY == 0:
                _symmetrise(uncertainty)
        seen = stops[w]
        slopes_at[w] = slopes
        covariance_at[w] = covariance


@inner_kernel
def _predict(rows: Array, t: int, slopes: Array, regressors: Array, error: Array) -> None:
    """Fill x and e."""
    n, width = slopes.shape
    for j in range(width):
        regressors[j] = rows[t - 1 - j // n, j % n]
    for i in range(n):
        error[i] = rows[t, i] - dot(slopes[i], regressors, width)


@inner_kernel
def _decay_covariance(covariance: Array, error: Array, decay: float) -> None:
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
