"""Exact quantile regression by the simplex method (Barrodale and Roberts, 1973).

    minimise sum_t r_t (tau if r_t ≥ 0, else tau - 1),    r_t = y_t - x_t'b

A solution passes through as many rows as there are regressors: its basis. An edge frees one of them,
upwards or downwards, and holds the others. Each step takes the edge on which the loss falls fastest,
as far as it falls, and swaps the row that it meets there into the basis.

Ties would make the optimum depend on the start, and the method cycle. A fixed, tiny jitter on
the targets and the rows' weights picks one optimum; the coefficients come from the true targets.
"""

from typing import NamedTuple

import numpy as np

from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.numerics.linear_algebra import add_scaled, multiply
from spillnet.utils.arrays import Array, Integers

TARGET_JITTER = 1e-9
WEIGHT_JITTER = 1e-8
# An edge leads down when its slope is below this.
OPTIMAL_SLOPE = -1e-11
SMALLEST_PIVOT = 1e-9
SAFE_PIVOT = 1e-3
# The basis is inverted afresh this often, so that rounding does not pile up.
SWAPS_PER_ROUND = 200
MAX_ROUNDS = 500
# A row's standing while a basis is rebuilt.
OUTSIDE, FORMER, ENTERED = range(3)


class _Problem(NamedTuple):
    regressors: Array
    """(regressor, row)."""
    by_row: Array
    """The same, transposed."""
    target: Array
    """(row,), jittered."""
    importance: Array
    """(row,): the rows' weights, jittered about 1."""
    quantile: float


class _Work(NamedTuple):
    """The first five have an entry for each row, and the rest for each regressor."""

    residual: Array
    sign: Array
    """The loss's derivative by the residual; 0 in the basis."""
    along: Array
    """How the fit moves along the edge."""
    distance: Array
    """How far along the edge the residual is zero."""
    heap: Integers
    pull: Array
    """sum_t sign_t x_t."""
    gains: Array
    """How fast the other rows' loss falls as each row of the basis is lifted."""
    image: Array


@kernel
def solve(regressors: Array, targets: Array, quantile: float, bases: Integers, weights: Array) -> None:
    """Fill `weights` (target, regressor), starting from `bases`, of that shape, and updating them."""
    size, count = regressors.shape
    jitter = np.empty(count)
    importance = np.empty(count)
    for t in range(count):
        jitter[t] = TARGET_JITTER * _noise(2 * t)
        importance[t] = 1.0 + WEIGHT_JITTER * _noise(2 * t + 1)
    problem = _Problem(regressors, np.ascontiguousarray(regressors.T), np.empty(count), importance, quantile)
    work = _Work(
        residual=np.empty(count),
        sign=np.empty(count),
        along=np.empty(count),
        distance=np.empty(count),
        heap=np.empty(count, np.int64),
        pull=np.empty(size),
        gains=np.empty(size),
        image=np.empty(size),
    )
    inverse = np.empty((size, size))
    for i in range(len(targets)):
        spread = 0.0
        for t in range(count):
            spread += abs(targets[i, t]) / count
        for t in range(count):
            problem.target[t] = targets[i, t] + spread * jitter[t]
        for _ in range(MAX_ROUNDS):
            invert_basis(problem.by_row, bases[i], inverse, work.image, work.heap)
            through(inverse, bases[i], targets[i], weights[i])
            swaps = descend(problem, bases[i], inverse, work)
            if swaps == 0:
                break


@inner_kernel
def _noise(index: int) -> float:
    """In [0, 1), with no linear relation among its values: the SplitMix64 finaliser."""
    bits = np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(bits >> np.uint64(11)) / 2.0**53


@inner_kernel
def invert_basis(by_row: Array, basis: Integers, inverse: Array, image: Array, standing: Integers) -> None:
    """inverse[j] becomes the direction that moves the fit by 1 at basis[j], and by 0 at the others.

    Rows enter in ascending order, so the result depends on the set alone. Rows that have left the
    window, or that depend on the others, are replaced by the latest rows that fit.
    """
    count, size = by_row.shape
    for t in range(count):
        standing[t] = OUTSIDE
    for j in range(size):
        if 0 <= basis[j] < count:
            standing[basis[j]] = FORMER
        basis[j] = -1
        for k in range(size):
            inverse[j, k] = 1.0 if j == k else 0.0
    filled = 0
    for wanted, least_pivot in ((FORMER, SMALLEST_PIVOT), (OUTSIDE, SAFE_PIVOT), (OUTSIDE, SMALLEST_PIVOT)):
        for step in range(count):
            if filled == size:
                return
            t = step if wanted == FORMER else count - 1 - step
            if standing[t] != wanted:
                continue
            multiply(inverse, by_row[t], image)
            place = _best_free_place(basis, image, least_pivot)
            if place >= 0:
                _exchange(inverse, image, place)
                basis[place] = t
                standing[t] = ENTERED
                filled += 1


@inner_kernel
def _best_free_place(basis: Integers, image: Array, least_pivot: float) -> int:
    """The empty place in the basis with the largest pivot, or -1 if none is large enough."""
    best = -1
    largest = least_pivot
    for j in range(len(basis)):
        if basis[j] < 0 and abs(image[j]) > largest:
            best = j
            largest = abs(image[j])
    return best


@inner_kernel
def through(inverse: Array, basis: Integers, target: Array, weights: Array) -> None:
    """The coefficients of the plane through the basis."""
    for k in range(len(weights)):
        weights[k] = 0.0
    for j in range(len(basis)):
        add_scaled(weights, inverse[j], target[basis[j]])


@inner_kernel
def descend(problem: _Problem, basis: Integers, inverse: Array, work: _Work) -> int:
    """Swap rows until no edge leads down, or the round is over. Returns the number of swaps."""
    _start_round(problem, basis, inverse, work)
    for swaps in range(SWAPS_PER_ROUND):
        multiply(inverse, work.pull, work.gains)
        place, way, slope = _steepest_edge(problem.importance, problem.quantile, basis, work.gains)
        if place < 0:
            return swaps
        _combine(problem.regressors, inverse[place], work.along)
        waiting = _queue_crossings(work, way)
        if waiting == 0:
            return swaps
        entering = _walk_edge(problem, work, slope, waiting)
        add_scaled(work.residual, work.along, -way * work.distance[entering])

        leaving = basis[place]
        side = problem.quantile - 1 if way > 0 else problem.quantile
        work.sign[leaving] = problem.importance[leaving] * side
        add_scaled(work.pull, problem.by_row[leaving], work.sign[leaving])
        multiply(inverse, problem.by_row[entering], work.image)
        _exchange(inverse, work.image, place)
        basis[place] = entering
    return SWAPS_PER_ROUND


@inner_kernel
def _start_round(problem: _Problem, basis: Integers, inverse: Array, work: _Work) -> None:
    """The residuals, signs and pull at the plane through the basis."""
    through(inverse, basis, problem.target, work.image)
    _combine(problem.regressors, work.image, work.along)
    for t in range(len(problem.target)):
        work.residual[t] = problem.target[t] - work.along[t]
        side = problem.quantile if work.residual[t] >= 0 else problem.quantile - 1
        work.sign[t] = problem.importance[t] * side
    for j in range(len(basis)):
        work.sign[basis[j]] = 0.0
    multiply(problem.regressors, work.sign, work.pull)


@inner_kernel
def _steepest_edge(importance: Array, quantile: float, basis: Integers, gains: Array) -> tuple[int, float, float]:
    """The place in the basis to free (-1 at the optimum), the way (1 is up), and the loss's slope that way."""
    place = -1
    way = 0.0
    slope = OPTIMAL_SLOPE
    for j in range(len(basis)):
        up = importance[basis[j]] * (1 - quantile) - gains[j]
        down = importance[basis[j]] * quantile + gains[j]
        if min(up, down) < slope:
            place = j
            way = 1.0 if up < down else -1.0
            slope = min(up, down)
    return place, way, slope


@inner_kernel
def _queue_crossings(work: _Work, way: float) -> int:
    """Heap up the rows that the plane moves toward, nearest first. Returns how many."""
    along = work.along
    waiting = 0
    for t in range(len(along)):
        work.distance[t] = abs(work.residual[t] / along[t])
        # The store before the test, and `&`, spare a branch that the processor cannot predict.
        work.heap[waiting] = t
        if (work.sign[t] * way * along[t] > 0) & (abs(along[t]) > SMALLEST_PIVOT):
            waiting += 1
    for top in range(waiting // 2 - 1, -1, -1):
        _sift(work.heap, work.distance, top, waiting)
    return waiting


@inner_kernel
def _walk_edge(problem: _Problem, work: _Work, slope: float, waiting: int) -> int:
    """The row at which the loss stops falling. Those passed on the way change sides, and flatten the slope."""
    heap = work.heap
    sign = work.sign
    while True:
        t = heap[0]
        waiting -= 1
        slope += problem.importance[t] * abs(work.along[t])
        enters = slope >= 0 or waiting == 0
        new_sign = 0.0 if enters else sign[t] - problem.importance[t] * np.sign(sign[t])
        add_scaled(work.pull, problem.by_row[t], new_sign - sign[t])
        sign[t] = new_sign
        if enters:
            return int(t)
        heap[0] = heap[waiting]
        _sift(heap, work.distance, 0, waiting)


@inner_kernel
def _exchange(inverse: Array, image: Array, position: int) -> None:
    """Update the inverse for a new row x at `position` of the basis, given image = inverse @ x."""
    for k in range(len(image)):
        inverse[position, k] /= image[position]
    for j in range(len(image)):
        if j != position and image[j] != 0:
            add_scaled(inverse[j], inverse[position], -image[j])


@inner_kernel
def _sift(heap: Integers, keys: Array, top: int, size: int) -> None:
    """Let the item at `top` sink to its place in a heap with the least key first."""
    item = heap[top]
    child = 2 * top + 1
    while child < size:
        if child + 1 < size:
            # The lesser child. Which it is cannot be predicted, so adding the test beats a branch.
            child += keys[heap[child + 1]] < keys[heap[child]]
        if keys[heap[child]] >= keys[item]:
            break
        heap[top] = heap[child]
        top = child
        child = 2 * top + 1
    heap[top] = item


@inner_kernel
def _combine(matrix: Array, weights: Array, result: Array) -> None:
    """result = weights @ matrix."""
    for t in range(len(result)):
        result[t] = 0.0
    for k in range(len(weights)):
        add_scaled(result, matrix[k], weights[k])
