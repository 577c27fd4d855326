"""Exact elastic-net regressions along falling penalties, from correlations alone.

Each minimises b'Gb / 2 - c'b + penalty * (l1_ratio * Σ w|b| + (1 - l1_ratio) * b'b / 2) by an
active-set method. With the nonzero slopes and their signs known, that is one linear system, and the
set changes little from one penalty to the next. Unlike coordinate descent, it is not slowed by
correlated regressors, and leaves no error that depends on their order.
"""

import numpy as np

from spillnet.arrays import Array, Integers
from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.numerics.linear_algebra import add_scaled
from spillnet.numerics.vectors import dot

# Keeps a lasso's system solvable when its regressors are collinear.
LEAST_RIDGE = 1e-10
SLACK = 1e-10
ENTRANTS_AT_A_TIME = 8
PATIENCE = 5
"""A search by criterion ends after this many penalties in a row that do not improve on the best."""


@kernel
def sparse_paths(
    gram: Array, targets: Array, weights: Array, penalties: Array, l1_ratio: float, rows: int, charge: float
) -> tuple[Array, Array]:
    """Slopes (equation, penalty, regressor), and the criterion ln(1 - R²) + charge * degrees of freedom.

    targets, weights: (equation, regressor). With a charge, the search also ends before the degrees of
    freedom pass half the rows, where a criterion starts to favour a perfect fit. Unreached scores are infinite.
    """
    (equations, steps), size = penalties.shape, len(gram)
    paths, scores = np.zeros((equations, steps, size)), np.full((equations, steps), np.inf)
    active, factor, work = np.empty(size, np.int64), np.empty((size, size)), np.empty((5, size))
    for i in range(equations):
        slopes, signs, count, best = np.zeros(size), np.zeros(size), 0, 0
        for step in range(steps):
            lasso, ridge = penalties[i, step] * l1_ratio, max(penalties[i, step] * (1 - l1_ratio), LEAST_RIDGE)
            count = _settle(gram, targets[i], weights[i], lasso, ridge, slopes, signs, active, count, factor, work)
            add_scaled(paths[i, step], slopes, 1.0)
            if charge:
                freedom = count - ridge * _inverse_trace(factor, count, work[0]) if l1_ratio < 1 else count
                if step and 2 * freedom > rows:
                    break
                unexplained = 1 - dot(slopes, targets[i], size) - dot(slopes, work[2], size)
                scores[i, step] = np.log(max(unexplained, LEAST_RIDGE)) + charge * freedom
                if scores[i, step] < scores[i, best]:
                    best = step
                if step - best == PATIENCE:
                    break
    return paths, scores


def ridge_paths(gram: Array, targets: Array, penalties: Array, rows: int, charge: float) -> tuple[Array, Array]:
    """The same with no lasso part, where one eigendecomposition serves every equation and penalty."""
    eigenvalues, vectors = np.linalg.eigh(gram)
    inverse, rotated = 1 / (eigenvalues + penalties[..., None]), (targets @ vectors)[:, None]
    slopes, freedom = rotated * inverse, inverse @ eigenvalues
    unexplained = 1 - (slopes * (2 * rotated - eigenvalues * slopes)).sum(axis=-1)
    scores = np.log(np.maximum(unexplained, LEAST_RIDGE)) + charge * freedom
    return slopes @ vectors.T, np.where(2 * freedom > rows, np.inf, scores)


@inner_kernel
def _settle(
    gram: Array,
    target: Array,
    weights: Array,
    lasso: float,
    ridge: float,
    slopes: Array,
    signs: Array,
    active: Integers,
    count: int,
    factor: Array,
    work: Array,
) -> int:
    """Move `slopes` to the optimum, and return how many are nonzero. `work[2]` is left as c - Gb."""
    forward, goal, pull, excess, reciprocal = work[0], work[1], work[2], work[3], work[4]
    size, factored = len(gram), 0
    for _ in range(100 * size):  # The objective falls in every round, so only rounding could cycle.
        for a in range(factored, count):
            j, row = active[a], factor[a]
            for b in range(a):
                row[b] = (gram[j, active[b]] - dot(row, factor[b], b)) * reciprocal[b]
            row[a] = np.sqrt(max(gram[j, j] + ridge - dot(row, row, a), ridge))
            reciprocal[a] = 1 / row[a]
            forward[a] = (target[j] - lasso * weights[j] * signs[j] - dot(row, forward, a)) * reciprocal[a]
        factored = count
        for a in range(count):
            goal[a] = forward[a]
        for a in range(count - 1, -1, -1):
            goal[a] *= reciprocal[a]
            add_scaled(goal[:a], factor[a], -goal[a])
        reach, leaver = 1.0, -1
        for a in range(count):
            j = active[a]
            if goal[a] * signs[j] < 0 and slopes[j] / (slopes[j] - goal[a]) <= reach:
                reach, leaver = slopes[j] / (slopes[j] - goal[a]), a
        for a in range(count):
            slopes[active[a]] += reach * (goal[a] - slopes[active[a]])
        if leaver >= 0:
            slopes[active[leaver]] = signs[active[leaver]] = 0.0
            count, factored = count - 1, leaver
            for a in range(leaver, count):
                active[a] = active[a + 1]
            continue
        for j in range(size):
            pull[j] = target[j]
        for a in range(count):
            add_scaled(pull, gram[active[a]], -slopes[active[a]])
        for j in range(size):
            excess[j] = abs(pull[j]) - lasso * weights[j] if signs[j] == 0 else 0.0
        for _entrant in range(ENTRANTS_AT_A_TIME):
            entrant, most = -1, SLACK
            for j in range(size):
                if excess[j] > most:
                    entrant, most = j, excess[j]
            if entrant < 0:
                break
            active[count], signs[entrant], excess[entrant] = entrant, np.sign(pull[entrant]), 0.0
            count += 1
        if count == factored:
            break
    return count


@inner_kernel
def _inverse_trace(factor: Array, count: int, column: Array) -> float:
    """The trace of (LL')⁻¹."""
    trace = 0.0
    for first in range(count):
        column[0] = 1 / factor[first, first]
        for a in range(first + 1, count):
            column[a - first] = -dot(factor[a, first:], column, a - first) / factor[a, a]
        trace += dot(column, column, count - first)
    return trace
