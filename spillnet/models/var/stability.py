"""The largest root of a VAR.

A VAR is stable when every eigenvalue of its companion matrix C has a modulus below 1:

    C = | A_1 ... A_(p-1)  A_p |        radius(C) = radius(C^m)^(1/m)
        |       I           0  |

A high power leaves little but the dominant root, or pair of roots, and a few Arnoldi steps then read it off.
That is ten to forty times faster than LAPACK, which gets the VARs in which no root stands out.
"""

from collections.abc import Callable

import numpy as np
import scipy

from spillnet.models.var.lane_roots import roots_on_lanes
from spillnet.numerics.sparse import sparse_if_quicker
from spillnet.utils.arrays import Array, Integers

# For a larger companion matrix, squaring costs more than applying it again and again.
MOST_ON_LANES = 144
EXPONENT = 16
MOST_STEPS = 48
STEPS_BETWEEN_LOOKS = 6
ACCURACY = 1e-10
ROUNDING = 1e-14
GOLDEN_FRACTION = 0.6180339887498949


def largest_roots(slopes: Array, lags: Integers) -> Array:
    """The largest modulus among each window's companion roots; NaN where `lags` is 0.

    slopes: (window, target, lag * n + source). A VAR is stable when the modulus is below 1.
    """
    slopes = np.require(slopes, np.float64, ["C", "W"])
    roots = np.full(len(slopes), np.nan)
    for order in np.unique(lags[lags > 0]).tolist():
        chosen = np.flatnonzero(lags == order)
        size = slopes.shape[1] * order
        if size <= MOST_ON_LANES:
            roots[chosen] = roots_on_lanes(slopes, chosen, order, _start(size))
        else:
            roots[chosen] = [_by_arnoldi(slopes[w, :, :size]) for w in chosen]
        for w in chosen[np.isnan(roots[chosen])]:
            if np.isfinite(slopes[w]).all():
                roots[w] = np.abs(np.linalg.eigvals(companion(slopes[w, :, :size]))).max()
    return roots


def companion(slopes: Array) -> Array:
    n, size = slopes.shape
    return np.vstack([slopes, np.eye(size - n, size)])


def _start(size: int) -> Array:
    """A unit vector with irregular entries, so that no symmetry of the matrix hides a root from it."""
    vector = np.arange(1, size + 1) * GOLDEN_FRACTION % 1.0 + 0.5
    return np.asarray(vector / np.linalg.norm(vector))


@np.errstate(all="ignore")
def _by_arnoldi(slopes: Array) -> float:
    """NaN if it does not converge. `projection` is C^m as it acts on the orthonormal rows of `basis`."""
    power = _power(slopes)
    basis = np.empty((MOST_STEPS + 1, slopes.shape[1]))
    projection = np.zeros((MOST_STEPS + 1, MOST_STEPS))
    basis[0] = _start(slopes.shape[1])
    for step in range(1, MOST_STEPS + 1):
        vector = power(basis[step - 1])
        before = np.linalg.norm(vector)
        for _ in range(2):  # The second round takes out what rounding left.
            weights = basis[:step] @ vector
            vector -= weights @ basis[:step]
            projection[:step, step - 1] += weights
        projection[step, step - 1] = rest = float(np.linalg.norm(vector))
        if not np.isfinite(rest):
            break
        exhausted = rest <= ROUNDING * before
        if exhausted or step % STEPS_BETWEEN_LOOKS == 0:
            modulus, error = _dominant(projection[:step, :step], rest)
            if error < ACCURACY * modulus:
                return float(modulus ** (1 / EXPONENT))
        if exhausted:
            break
        basis[step] = vector / rest
    return np.nan


def _dominant(projection: Array, rest: float) -> tuple[float, float]:
    """The largest modulus, and about how far it can be off. rest: the length of what the last step left outside.

    A long chain of one-way links has false roots with tiny residuals. Their left and right vectors are nearly at
    right angles, which makes the error large.
    """
    # SciPy's type stubs leave out the left vectors.
    values, left, right = scipy.linalg.eig(projection, left=True)  # type: ignore[misc]
    top = np.abs(values).argmax()
    residual = rest * abs(right[-1, top]) + ROUNDING * np.abs(projection).max()
    return abs(values[top]), residual / abs(np.vdot(left[:, top], right[:, top]))


def _power(slopes: Array) -> Callable[[Array], Array]:
    """What multiplies a vector by C^m."""
    n, size = slopes.shape
    matrix = sparse_if_quicker(slopes)

    def apply(vector: Array) -> Array:
        """Run the VAR on from these lags. The newest values come first."""
        path = np.empty(EXPONENT * n + size)
        path[EXPONENT * n :] = vector
        for top in range(EXPONENT * n, 0, -n):
            path[top - n : top] = matrix @ path[top : top + size]
        return path[:size]

    return apply
