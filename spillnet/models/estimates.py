"""What every VAR estimator hands to every decomposition."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from spillnet.utils.arrays import Array, Integers, Mask

# Why a window has no estimate: a series does not vary, is a mix of others, or follows exactly from lags or from
# exogenous series.
FITTED, CONSTANT, COLLINEAR, PREDICTABLE, EXPLAINED = range(5)


@dataclass(frozen=True)
class VarEstimates:
    """One VAR for each window: y_t = c + A_1 y_(t-1) + ... + A_p y_(t-p) + u_t.

    Each series is divided by `scale`, which leaves roots and variance shares unchanged. In the
    data's own units a slope is `A[target, source] * scale[target] / scale[source]`.
    """

    slopes: Array
    """(window, target, lag * n + source): A_1 to A_p side by side, zero past the window's order."""
    covariance: Array
    """(window, n, n): the covariance of u."""
    scale: Array
    """(window, n)."""
    lags: Integers
    """(window,): the order, or 0 where there is no estimate."""
    fault: Integers
    """(window,): FITTED, or the reason why not."""
    blamed: Mask
    """(window, n): the series behind the fault."""

    @classmethod
    def blank(cls, windows: int, n: int, lags: int) -> Self:
        return cls(
            slopes=np.zeros((windows, n, lags * n)),
            covariance=np.zeros((windows, n, n)),
            scale=np.ones((windows, n)),
            lags=np.zeros(windows, np.int64),
            fault=np.zeros(windows, np.int64),
            blamed=np.zeros((windows, n), np.bool_),
        )
