"""A causal VAR with drifting slopes, by forgetting factors (Antonakakis, Chatziantoniou and Gabauer, 2020).

On each row, with the prediction error e, the shocks' covariance becomes

    Σ = decay Σ + (1 - decay) e e'

and then the slopes b and their covariance P are updated as `forgetting` describes.

b starts at zero, P at prior_variance / lag² on its diagonal, and Σ at the training rows' covariance.
Each series is first taken less its running mean, and over its deviation in the training rows.
"""

import numpy as np

from spillnet.models.estimates import VarEstimates
from spillnet.models.tvp.forgetting import Filter, decay_covariance, learn, predict, update
from spillnet.numerics.compiled import kernel
from spillnet.utils.arrays import Array, Integers


class KalmanFilter(Filter):
    """Each series must vary in the `training` rows."""

    def __init__(
        self, values: Array, lags: int, training: int, forgetting: float, decay: float, prior_variance: float
    ) -> None:
        n = values.shape[1]
        moved = values - values[0]
        reach = np.abs(moved[:training]).max(axis=0)
        moved /= reach  # So that no unit overflows when it is squared.
        running_mean = np.cumsum(moved, axis=0) / np.arange(1, len(moved) + 1)[:, None]
        deviation = moved[:training].std(axis=0)
        one_equation = np.repeat(prior_variance / np.arange(1, lags + 1) ** 2, n)
        self._rows = np.ascontiguousarray((moved - running_mean) / deviation)
        self._forgetting = forgetting
        self._decay = decay
        self.lags = lags
        self.scale = deviation * reach
        self.rows_seen = lags
        self.state = {
            "slopes": np.zeros((n, lags * n)),
            "uncertainty": np.diag(np.tile(one_equation, n)),
            "covariance": np.cov(moved[:training] / deviation, rowvar=False, bias=True),
        }

    def _advance(self, stops: Integers, fits: VarEstimates) -> None:
        _run(
            self._rows,
            self.rows_seen,
            stops,
            self._forgetting,
            self._decay,
            self.state["slopes"],
            self.state["uncertainty"],
            self.state["covariance"],
            fits.slopes,
            fits.covariance,
        )


@kernel
def _run(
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
    regressors = np.empty(width)
    error = np.empty(n)
    error_covariance = np.empty((n, n))
    gain = np.empty((n, size))
    learned = np.empty((size, size))
    for w in range(len(stops)):
        for t in range(seen, stops[w]):
            predict(rows, t, slopes, regressors, error)
            decay_covariance(covariance, error, decay)
            update(state, uncertainty, inflation, regressors, covariance, error, gain, error_covariance)
            np.dot(gain.T, gain, learned)
            learn(uncertainty, inflation, learned, t)
        seen = stops[w]
        slopes_at[w] = slopes
        covariance_at[w] = covariance
