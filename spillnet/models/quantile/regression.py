"""Exact quantile regression by the simplex method, and quantile VARs on many windows.

A solution passes through as many rows as there are regressors: its basis. Each step swaps one of
them, going as far along the edge as the check loss falls (Barrodale and Roberts, 1973). Neighbouring
windows and quantiles differ by a few swaps, so each starts from its neighbour's basis.

Ties would make the optimum depend on that start, and the method cycle. A fixed, tiny jitter on
the targets and the rows' weights picks one optimum; the coefficients come from the true targets.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spillnet.arrays import Array, Integers
from spillnet.models.estimates import VarEstimates
from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.numerics.linear_algebra import add_scaled, multiply

TARGET_JITTER, WEIGHT_JITTER, OPTIMAL_SLOPE = 1e-9, 1e-8, -1e-11
SMALLEST_PIVOT = 1e-9
# The basis is inverted afresh this often, so that rounding does not pile up.
SWAPS_PER_ROUND, MAX_ROUNDS = 200, 500


def lagged_design(values: Array, lags: int) -> tuple[Array, Array]:
    """Regressors (1 + n * lags, row), the intercept first and the newest lag next; and targets (n, row)."""
    columns = np.ascontiguousarray(values.T)
    rows = len(values) - lags
    lagged = [columns[:, lags - lag : lags - lag + rows] for lag in range(1, lags + 1)]
    return np.vstack([np.ones(rows), *lagged]), np.ascontiguousarray(columns[:, lags:])


def regress(regressors: Array, targets: Array, quantile: float, bases: Integers | None = None) -> Array:
    """(target, regressor). `bases`, of that shape, holds rows to start from, and gets the new ones."""
    if bases is None:
        bases = np.full((len(targets), len(regressors)), -1)
    weights = np.empty(bases.shape)
    _regress_all(regressors, targets, quantile, bases, weights)
    return weights


def fit_quantiles(
    values: Array, starts: Integers, window: int, least_squares: VarEstimates, quantiles: Sequence[float], centre: bool
) -> list[VarEstimates]:
    """For each quantile, VARs with the orders, scales and faults that least squares found."""
    blank = least_squares
    fits = [
        replace(blank, slopes=np.zeros_like(blank.slopes), covariance=np.zeros_like(blank.covariance))
        for _ in quantiles
    ]
    bases, previous = np.empty((0, 0, 0), np.int64), 0
    for w in np.flatnonzero(blank.lags):
        rows = values[starts[w] : starts[w] + window]
        regressors, targets = lagged_design((rows - rows.mean(axis=0)) / blank.scale[w], blank.lags[w])
        shape = (len(quantiles), len(targets), len(regressors))
        cold = bases.shape != shape or starts[w] - previous > window // 2
        bases, previous = np.full(shape, -1) if cold else bases - (starts[w] - previous), starts[w]
        for q, (quantile, fit) in enumerate(zip(quantiles, fits, strict=True)):
            if cold and q:
                bases[q] = bases[q - 1]
            weights = regress(regressors, targets, quantile, bases[q])
            residuals = targets - weights @ regressors
            if centre:
                residuals -= residuals.mean(axis=1, keepdims=True)
            fit.slopes[w, :, : len(regressors) - 1] = weights[:, 1:]
            fit.covariance[w] = residuals @ residuals.T / residuals.shape[1]
    return fits


@kernel
def _regress_all(regressors: Array, targets: Array, quantile: float, bases: Integers, weights: Array) -> None:
    size, count = regressors.shape
    by_row, inverse = np.ascontiguousarray(regressors.T), np.empty((size, size))
    jitter, importance, work = np.empty(count), np.empty(count), np.empty((4, count))
    small, heap, jittered = np.empty((3, size)), np.empty(count, np.int64), np.empty(count)
    for t in range(count):
        jitter[t] = TARGET_JITTER * _noise(2 * t)
        importance[t] = 1.0 + WEIGHT_JITTER * _noise(2 * t + 1)
    for i in range(len(targets)):
        spread = 0.0
        for t in range(count):
            spread += abs(targets[i, t]) / count
        for t in range(count):
            jittered[t] = targets[i, t] + spread * jitter[t]
        for _ in range(MAX_ROUNDS):
            invert_basis(by_row, bases[i], inverse, small[0], heap)
            through(inverse, bases[i], targets[i], weights[i])
            if not descend(regressors, by_row, jittered, importance, quantile, bases[i], inverse, work, small, heap):
                break


@inner_kernel
def _noise(index: int) -> float:
    """In [0, 1), with no linear relation among its values: the SplitMix64 finaliser."""
    bits = np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(bits >> np.uint64(11)) / 2.0**53


@inner_kernel
def invert_basis(by_row: Array, basis: Integers, inverse: Array, image: Array, rank: Integers) -> None:
    """inverse[j] becomes the direction that moves the fit by 1 at basis[j], and by 0 at the others.

    Rows enter in ascending order, so the result depends on the set alone. Rows that have left the
    window, or that depend on the others, are replaced by the latest rows that fit.
    """
    count, size = by_row.shape
    for t in range(count):
        rank[t] = 0
    for j in range(size):
        if 0 <= basis[j] < count:
            rank[basis[j]] = 1
        basis[j] = -1
        for k in range(size):
            inverse[j, k] = 1.0 if j == k else 0.0
    filled = 0
    for attempt in range(3):
        least = SMALLEST_PIVOT if attempt != 1 else 1e-3
        for step in range(count):
            t = count - 1 - step if attempt else step
            if filled < size and rank[t] == (0 if attempt else 1):
                multiply(inverse, by_row[t], image)
                best, largest = -1, least
                for j in range(size):
                    if basis[j] < 0 and abs(image[j]) > largest:
                        best, largest = j, abs(image[j])
                if best >= 0:
                    _exchange(inverse, image, best)
                    basis[best], rank[t], filled = t, 2, filled + 1


@inner_kernel
def through(inverse: Array, basis: Integers, target: Array, weights: Array) -> None:
    """The coefficients of the plane through the basis."""
    for k in range(len(weights)):
        weights[k] = 0.0
    for j in range(len(basis)):
        add_scaled(weights, inverse[j], target[basis[j]])


@inner_kernel
def descend(
    regressors: Array,
    by_row: Array,
    target: Array,
    importance: Array,
    quantile: float,
    basis: Integers,
    inverse: Array,
    work: Array,
    small: Array,
    heap: Integers,
) -> int:
    """Swap rows until no edge leads down, or the round is over. Returns the number of swaps."""
    residual, sign, along, distance = work[0], work[1], work[2], work[3]
    pull, slopes, image = small[0], small[1], small[2]
    through(inverse, basis, target, image)
    _combine(regressors, image, along)
    for t in range(len(target)):
        residual[t] = target[t] - along[t]
        sign[t] = importance[t] * (quantile if residual[t] >= 0 else quantile - 1)
    for j in range(len(basis)):
        sign[basis[j]] = 0.0
    multiply(regressors, sign, pull)
    for swaps in range(SWAPS_PER_ROUND):
        multiply(inverse, pull, slopes)
        leaving, way, slope = -1, 0.0, OPTIMAL_SLOPE
        for j in range(len(basis)):
            up, down = (importance[basis[j]] * (1 - quantile) - slopes[j], importance[basis[j]] * quantile + slopes[j])
            if min(up, down) < slope:
                leaving, way, slope = j, 1.0 if up < down else -1.0, min(up, down)
        if leaving < 0:
            return swaps
        _combine(regressors, inverse[leaving], along)
        waiting = 0
        for t in range(len(target)):
            distance[t] = abs(residual[t] / along[t])
            heap[waiting] = t
            waiting += (sign[t] * way * along[t] > 0) & (abs(along[t]) > SMALLEST_PIVOT)
        for top in range(waiting // 2 - 1, -1, -1):
            _sift(heap, distance, top, waiting)
        if not waiting:
            return swaps
        while True:  # Rows that the plane passes change sides, and each makes the slope less steep.
            t, waiting = heap[0], waiting - 1
            slope += importance[t] * abs(along[t])
            entering = slope >= 0 or not waiting
            changed = 0.0 if entering else sign[t] - importance[t] * np.sign(sign[t])
            add_scaled(pull, by_row[t], changed - sign[t])
            sign[t] = changed
            if entering:
                break
            heap[0] = heap[waiting]
            _sift(heap, distance, 0, waiting)
        add_scaled(residual, along, -way * distance[t])
        left = basis[leaving]
        sign[left] = importance[left] * (quantile - 1 if way > 0 else quantile)
        add_scaled(pull, by_row[left], sign[left])
        multiply(inverse, by_row[t], image)
        _exchange(inverse, image, leaving)
        basis[leaving] = t
    return SWAPS_PER_ROUND


@inner_kernel
def _exchange(inverse: Array, image: Array, position: int) -> None:
    for k in range(len(image)):
        inverse[position, k] /= image[position]
    for j in range(len(image)):
        if j != position and image[j] != 0:
            add_scaled(inverse[j], inverse[position], -image[j])


@inner_kernel
def _sift(heap: Integers, keys: Array, top: int, size: int) -> None:
    item, child = heap[top], 2 * top + 1
    while child < size:
        child += child + 1 < size and keys[heap[child + 1]] < keys[heap[child]]
        if keys[heap[child]] >= keys[item]:
            break
        heap[top], top, child = heap[child], child, 2 * child + 1
    heap[top] = item


@inner_kernel
def _combine(matrix: Array, weights: Array, result: Array) -> None:
    for t in range(len(result)):
        result[t] = 0.0
    for k in range(len(weights)):
        add_scaled(result, matrix[k], weights[k])
