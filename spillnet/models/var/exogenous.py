"""Series that enter each equation on its own row, and have no equation themselves: dummies and observed factors.

    y_t = c + A x_t + B z_t + u_t

A and u are those of a regression from all of whose variables the z have been taken out (Frisch, Waugh and Lovell).
So only the space that the z span in a window matters, and it is held as an orthonormal basis.
"""

from dataclasses import dataclass

import numpy as np

from spillnet.numerics.compiled import kernel
from spillnet.numerics.linear_algebra import add_scaled
from spillnet.numerics.vectors import dot
from spillnet.utils.arrays import Array

# A series is dropped when the earlier ones leave less than this share of its variance.
LEAST_OWN_SHARE = 1e-11


@dataclass(frozen=True)
class Exogenous:
    """Those that one window uses."""

    basis: Array
    """(series, row): centred and orthonormal, on the rows after the lags."""

    @classmethod
    def of(cls, values: Array | None, start: int, length: int, lags: int) -> "Exogenous":
        """values: (row, series), of which the window has `length` rows from `start`."""
        if values is None:
            return NO_EXOGENOUS
        return cls(usable_basis(np.require(values[start : start + length], np.float64, ["C", "W"]), lags))

    def __len__(self) -> int:
        return len(self.basis)

    def explained(self, columns: Array) -> Array:
        """columns: (..., row, any)."""
        return self.basis.T @ (self.basis @ columns)

    def removed(self, columns: Array) -> Array:
        return columns - self.explained(columns) if len(self) else columns

    def beside(self, regressors: Array) -> Array:
        """(regressor, row), with the series added last, each with a deviation of 1."""
        return np.vstack([regressors, self.basis * np.sqrt(regressors.shape[1])]) if len(self) else regressors


NO_EXOGENOUS = Exogenous(np.empty((0, 0)))


@kernel
def usable_basis(values: Array, lags: int) -> Array:
    """Gram and Schmidt's, without the series that have a gap, are constant, or are made up of earlier ones.

    values: (row, series), a window's. Its first `lags` rows are in no equation.
    """
    rows = len(values) - lags
    basis = np.empty((values.shape[1], rows))
    kept = 0
    for series in range(values.shape[1]):
        vector = basis[kept]
        if not _centre(values, series, lags, vector):
            continue
        whole = dot(vector, vector, rows)
        for _ in range(2):  # The second pass takes out what rounding left.
            for earlier in range(kept):
                add_scaled(vector, basis[earlier], -dot(vector, basis[earlier], rows))
        own = dot(vector, vector, rows)
        if own > LEAST_OWN_SHARE * whole:
            for t in range(rows):
                vector[t] /= np.sqrt(own)
            kept += 1
    return basis[:kept]


@kernel
def _centre(values: Array, series: int, lags: int, vector: Array) -> bool:
    """Fill `vector` with the series less its mean, over its range. False if it has a gap or no range."""
    low = high = values[lags, series]
    total = 0.0
    for t in range(len(values)):
        value = values[t, series]
        if np.isnan(value):
            return False
        if t >= lags:
            low = min(low, value)
            high = max(high, value)
            total += value
    if low == high:
        return False
    for t in range(len(vector)):
        vector[t] = (values[lags + t, series] - total / len(vector)) / (high - low)
    return True
