"""A causal VAR with drifting slopes, by forgetting factors (Antonakakis, Chatziantoniou and Gabauer, 2020)."""

import numpy as np

from spillnet.arrays import Array, Integers
from spillnet.models.estimates import COLLINEAR, VarEstimates
from spillnet.numerics.compiled import kernel
from spillnet.numerics.linear_algebra import add_scaled, cholesky
from spillnet.numerics.vectors import dot

# Forgetting magnifies any asymmetry that rounding leaves in the state's covariance.
SYMMETRISE_EVERY = 16


class KalmanFilter:
    """Runs forwards through (row, series) values, each of which varies in the `training` rows."""

    def __init__(
        self, values: Array, lags: int, training: int, forgetting: float, decay: float, prior_variance: float
    ) -> None:
        n, moved = values.shape[1], values - values[0]
        moved /= np.abs(moved[:training]).max(axis=0)
        centred = moved - np.cumsum(moved, axis=0) / np.arange(1, len(moved) + 1)[:, None]
        deviation = moved[:training].std(axis=0)
        self._rows = np.ascontiguousarray(centred / deviation)
        self._scale = deviation * np.abs(values[:training] - values[0]).max(axis=0)
        self._covariance = np.cov(moved[:training] / deviation, rowvar=False, bias=True)
        self._slopes = np.zeros((n, lags * n))
        self._uncertainty = np.diag(np.tile(np.repeat(prior_variance / np.arange(1, lags + 1) ** 2, n), n))
        self._factors = forgetting, decay
        self.lags = self.rows_seen = lags

    def after(self, stops: Integers) -> VarEstimates:
        """The estimates once each of these rising numbers of rows, none below `rows_seen`, has been seen."""
        fits = VarEstimates.blank(len(stops), len(self._slopes), self.lags)
        state = self._slopes, self._uncertainty, self._covariance
        _advance(self._rows, self.rows_seen, stops, *self._factors, *state, fits.slopes, fits.covariance)
        self.rows_seen = int(stops[-1])
        sound = np.isfinite(fits.slopes).all(axis=(1, 2))
        fits.scale[:], fits.lags[sound], fits.fault[~sound], fits.blamed[~sound] = self._scale, self.lags, COLLINEAR, 1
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
    """The design is I ⊗ x', so it is never formed: each product with it is a sum over one equation's slopes."""
    n, width = slopes.shape
    size, inflation = n * width, 1 / forgetting
    state, cells = slopes.reshape(size), uncertainty.reshape(size * size)
    regressors, error, innovation = np.empty(width), np.empty(n), np.empty((n, n))
    gain, learned = np.empty((n, size)), np.empty((size, size))
    learned_cells = learned.reshape(size * size)
    for w in range(len(stops)):
        for t in range(seen, stops[w]):
            for j in range(width):
                regressors[j] = rows[t - 1 - j // n, j % n]
            gain[:] = 0.0
            for i in range(n):
                error[i] = rows[t, i] - dot(slopes[i], regressors, width)
                for j in range(width):
                    add_scaled(gain[i], uncertainty[i * width + j], inflation * regressors[j])
                for j in range(i + 1):
                    covariance[i, j] = covariance[j, i] = decay * covariance[i, j] + (1 - decay) * error[i] * error[j]
                    innovation[i, j] = covariance[i, j] + dot(gain[i, j * width :], regressors, width)
            if cholesky(innovation, 0.0) >= 0:
                state[:] = np.nan
            for i in range(n):
                for j in range(i):
                    add_scaled(gain[i], gain[j], -innovation[i, j])
                    error[i] -= innovation[i, j] * error[j]
                inverse = 1 / innovation[i, i]
                for k in range(size):
                    gain[i, k] *= inverse
                error[i] *= inverse
                add_scaled(state, gain[i], error[i])
            np.dot(gain.T, gain, learned)
            for k in range(size * size):
                cells[k] = inflation * cells[k] - learned_cells[k]
            if t % SYMMETRISE_EVERY == 0:
                for i in range(size):
                    for j in range(i):
                        uncertainty[j, i] = uncertainty[i, j]
        seen = stops[w]
        slopes_at[w], covariance_at[w] = slopes, covariance
