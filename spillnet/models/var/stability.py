"""The largest root of a VAR.

A VAR is stable when every eigenvalue of its companion matrix C has a modulus below 1:

    C = | A_1 ... A_(p-1)  A_p |        radius(C) = radius(C^m)^(1/m)
        |       I           0  |

A high power leaves little but the dominant root, or pair of roots, and a few Arnoldi steps then read it off.
That is ten to forty times faster than LAPACK, which gets the VARs in which no root stands out.

Sparse slopes often leave most series outside any cycle of links. In a suitable order C is then block triangular, so its
roots are those of each such series' own lags, and those of the series in cycles.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from spillnet.models.var.lane_roots import roots_on_lanes
from spillnet.numerics.compiled import lane_kernel
from spillnet.numerics.sparse import SparseRows, sparse_rows
from spillnet.utils.arrays import Array, Integers

# For a larger companion matrix, squaring costs more than applying it again and again.
MOST_ON_LANES = 144
# Up to this size, LAPACK is the quickest for one matrix alone.
MOST_BY_LAPACK = 48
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
            roots[chosen] = [_of_large(slopes[w, :, :size]) for w in chosen]
        for w in chosen[np.isnan(roots[chosen])]:
            if np.isfinite(slopes[w]).all():
                roots[w] = _by_lapack(slopes[w, :, :size])
    return roots


def companion(slopes: Array) -> Array:
    n, size = slopes.shape
    return np.vstack([slopes, np.eye(size - n, size)])


def _start(size: int) -> Array:
    """A unit vector with irregular entries, so that no symmetry of the matrix hides a root from it."""
    vector = np.arange(1, size + 1) * GOLDEN_FRACTION % 1.0 + 0.5
    return np.asarray(vector / np.linalg.norm(vector))


def _by_lapack(slopes: Array) -> float:
    return float(np.abs(np.linalg.eigvals(companion(slopes))).max())


def _of_large(slopes: Array) -> float:
    """NaN leaves it to LAPACK."""
    sparse = sparse_rows(slopes)
    if not sparse or not np.isfinite(sparse.values).all():
        return _by_arnoldi(slopes)
    n, size = slopes.shape
    by_lag = slopes.reshape(n, -1, n)
    component = _strong_components(sparse)
    in_cycle = np.bincount(component)[component] > 1
    alone, joined = np.flatnonzero(~in_cycle), np.flatnonzero(in_cycle)
    largest = _of_single_series(by_lag[alone, :, alone])
    if not len(joined):
        return largest
    # The links between components change no root, and their chains would only mislead the search.
    together = component[joined, None, None] == component[joined]
    block = (by_lag[joined][:, :, joined] * together).reshape(len(joined), len(joined) * size // n)
    root = _by_arnoldi(block) if block.shape[1] > MOST_BY_LAPACK else np.nan
    return max(largest, _by_lapack(block) if np.isnan(root) else root)


def _strong_components(slopes: SparseRows) -> Integers:
    """A label for each series. Two share one if each reaches the other by links, at any lags."""
    n = len(slopes.starts) - 1
    entries = np.ones(len(slopes.columns)), slopes.columns % n, slopes.starts.copy()
    links: scipy.sparse.csr_array[Any, Any] = scipy.sparse.csr_array(entries, (n, n))
    links.sum_duplicates()
    return np.asarray(scipy.sparse.csgraph.connected_components(links, connection="strong")[1], np.int64)


def _of_single_series(own_lags: Array) -> float:
    """The largest modulus among the roots of these (series, lag) autoregressions."""
    count, order = own_lags.shape
    if order == 1:
        return float(np.abs(own_lags).max(initial=0))
    companions = np.tile(np.eye(order, k=-1), (count, 1, 1))
    companions[:, 0] = own_lags
    return float(np.abs(np.linalg.eigvals(companions)).max(initial=0))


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
    sparse = sparse_rows(slopes)
    matrix = np.ascontiguousarray(slopes)

    def apply(vector: Array) -> Array:
        """Run the VAR on from these lags. The newest values come first."""
        path = np.empty(EXPONENT * n + size)
        path[EXPONENT * n :] = vector
        if sparse:
            _run_on(*sparse, path, EXPONENT)
        else:
            for top in range(EXPONENT * n, 0, -n):
                path[top - n : top] = matrix @ path[top : top + size]
        return path[:size]

    return apply


@lane_kernel
def _run_on(starts: Integers, columns: Integers, values: Array, path: Array, steps: int) -> None:
    n = len(starts) - 1
    for top in range(steps * n, 0, -n):
        for i in range(n):
            total = 0.0
            for k in range(starts[i], starts[i + 1]):
                total += values[k] * path[top + columns[k]]
            path[top - n + i] = total
