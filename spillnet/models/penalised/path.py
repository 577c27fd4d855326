"""Exact elastic-net regressions along falling penalties, from correlations alone.

With G = X'X / T and c = X'y / T, each minimises

    b'G b / 2 - c'b + lasso * sum_j w_j |b_j| + ridge * b'b / 2

where lasso = penalty * l1_ratio and ridge = penalty * (1 - l1_ratio). At the optimum, the set S of
nonzero slopes and their signs s satisfy

    (G_SS + ridge I) b_S = c_S - lasso w_S s_S,    and outside S    |c - G b| ≤ lasso w

An active-set method solves the first, and changes S until the second holds. S changes little from one
penalty to the next. Unlike coordinate descent, the method is not slowed by correlated regressors, and
leaves no error that depends on their order.
"""

from typing import NamedTuple

import numpy as np

from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.numerics.linear_algebra import add_scaled
from spillnet.numerics.vectors import dot
from spillnet.utils.arrays import Array, Integers

# Keeps a lasso's system solvable when its regressors are collinear.
LEAST_RIDGE = 1e-10
# A regressor enters only when it breaks its bound by more than this.
SLACK = 1e-10
# The objective falls in every round, so only rounding could use these up.
ROUNDS_PER_REGRESSOR = 100
# And a quarter as many more as S holds.
ENTRANTS_AT_A_TIME = 8
PATIENCE = 5
"""A search by criterion ends after this many penalties in a row that do not improve on the best."""


class _Search(NamedTuple):
    """One equation's state. The first four are indexed by regressor, and the rest by place in S."""

    slopes: Array
    signs: Array
    """0 outside S."""
    pull: Array
    """c - G b."""
    excess: Array
    """By how much the pull breaks its bound."""
    active: Integers
    """The regressors in S, in their order of entry."""
    factor: Array
    """L, where L L' = G_SS + ridge I."""
    reciprocal: Array
    """1 / L's diagonal."""
    forward: Array
    """L⁻¹ times the system's right side."""
    goal: Array
    """The system's solution."""


@kernel
def sparse_paths(
    gram: Array, targets: Array, weights: Array, penalties: Array, l1_ratio: float, rows: int, charge: float
) -> Array:
    """Slopes (equation, penalty, regressor). targets, weights: (equation, regressor).

    With a charge, only the slopes of the lowest criterion, ln(1 - R²) + charge * degrees of freedom. That search
    ends before the degrees of freedom pass half the rows, where a criterion starts to favour a perfect fit.
    """
    equations, steps = penalties.shape
    size = len(gram)
    paths = np.zeros((equations, 1 if charge else steps, size))
    search = _Search(
        slopes=np.empty(size),
        signs=np.empty(size),
        pull=np.empty(size),
        excess=np.empty(size),
        active=np.empty(size, np.int64),
        factor=np.empty((size, size)),
        reciprocal=np.empty(size),
        forward=np.empty(size),
        goal=np.empty(size),
    )
    for i in range(equations):
        search.slopes.fill(0.0)
        search.signs.fill(0.0)
        count = 0
        best = 0
        lowest = np.inf
        for step in range(steps):
            lasso = penalties[i, step] * l1_ratio
            ridge = max(penalties[i, step] * (1 - l1_ratio), LEAST_RIDGE)
            count = _optimise(gram, targets[i], weights[i], lasso, ridge, search, count)
            if not charge:
                add_scaled(paths[i, step], search.slopes, 1.0)
                continue
            unexplained = 1 - dot(search.slopes, targets[i], size) - dot(search.slopes, search.pull, size)
            misfit = np.log(max(unexplained, LEAST_RIDGE))
            freedom = float(count)
            if l1_ratio < 1:  # The trace of G_SS (G_SS + ridge I)⁻¹, unless a bound shows that this step loses.
                freedom = _least_freedom(gram, ridge, search.active, count)
                if 2 * count > rows or misfit + charge * freedom < lowest:
                    freedom = count - ridge * _inverse_trace(search.factor, count, search.forward)
            if step and 2 * freedom > rows:
                break
            if misfit + charge * freedom < lowest:
                best = step
                lowest = misfit + charge * freedom
                paths[i, 0].fill(0.0)
                add_scaled(paths[i, 0], search.slopes, 1.0)
            if step - best == PATIENCE:
                break
    return paths


def ridge_paths(gram: Array, targets: Array, penalties: Array, rows: int, charge: float) -> Array:
    """The same with no lasso part, where one eigendecomposition serves every equation and penalty.

    With G = V diag(e) V':    b = V (V'c / (e + penalty)),    degrees of freedom = sum e / (e + penalty)
    """
    eigenvalues, vectors = np.linalg.eigh(gram)
    inverse = 1 / (eigenvalues + penalties[..., None])
    rotated = (targets @ vectors)[:, None]
    slopes = rotated * inverse
    if not charge:
        return np.asarray(slopes @ vectors.T)
    freedom = inverse @ eigenvalues
    unexplained = 1 - (slopes * (2 * rotated - eigenvalues * slopes)).sum(axis=-1)
    scores = np.log(np.maximum(unexplained, LEAST_RIDGE)) + charge * freedom
    best = np.where(2 * freedom > rows, np.inf, scores).argmin(axis=1)
    return np.asarray((slopes[np.arange(len(slopes)), best] @ vectors.T)[:, None])


@inner_kernel
def _optimise(
    gram: Array, target: Array, weights: Array, lasso: float, ridge: float, search: _Search, count: int
) -> int:
    """Move the slopes to the optimum. Takes and returns the size of S."""
    factored = 0
    for _ in range(ROUNDS_PER_REGRESSOR * len(gram)):
        _extend_factor(gram, target, weights, lasso, ridge, search, factored, count)
        factored = count
        leaver = _move_to_goal(search, count)
        if leaver >= 0:
            count -= 1
            factored = leaver
            for place in range(leaver, count):
                search.active[place] = search.active[place + 1]
            continue
        _measure_pull(gram, target, search, count)
        count = _add_violators(weights, lasso, search, count)
        if count == factored:
            break
    return count


@inner_kernel
def _extend_factor(
    gram: Array, target: Array, weights: Array, lasso: float, ridge: float, search: _Search, first: int, stop: int
) -> None:
    """Rows `first` to `stop` of L and of `forward`. The earlier rows still hold.

    It goes by columns, whose entries do not wait for each other.
    """
    factor = search.factor
    reciprocal = search.reciprocal
    forward = search.forward
    for b in range(stop):
        j = search.active[b]
        row = factor[b]
        if b >= first:
            row[b] = np.sqrt(max(gram[j, j] + ridge - dot(row, row, b), ridge))
            reciprocal[b] = 1 / row[b]
            forward[b] = (target[j] - lasso * weights[j] * search.signs[j] - dot(row, forward, b)) * reciprocal[b]
        for a in range(max(first, b + 1), stop):
            factor[a, b] = (gram[j, search.active[a]] - dot(factor[a], row, b)) * reciprocal[b]


@inner_kernel
def _move_to_goal(search: _Search, count: int) -> int:
    """Solve the system, and move toward its solution until a slope reaches zero. Returns its place, or -1."""
    slopes = search.slopes
    signs = search.signs
    active = search.active
    goal = search.goal
    for a in range(count):
        goal[a] = search.forward[a]
    for a in range(count - 1, -1, -1):
        goal[a] *= search.reciprocal[a]
        add_scaled(goal[:a], search.factor[a], -goal[a])
    reach = 1.0
    leaver = -1
    for a in range(count):
        j = active[a]
        if goal[a] * signs[j] < 0:
            crossing = slopes[j] / (slopes[j] - goal[a])
            if crossing <= reach:
                reach = crossing
                leaver = a
    for a in range(count):
        slopes[active[a]] += reach * (goal[a] - slopes[active[a]])
    if leaver >= 0:
        slopes[active[leaver]] = signs[active[leaver]] = 0.0
    return leaver


@inner_kernel
def _measure_pull(gram: Array, target: Array, search: _Search, count: int) -> None:
    pull = search.pull
    active = search.active
    slopes = search.slopes
    for j in range(len(gram)):
        pull[j] = target[j]
    # Four rows at a time, since reading and writing the pull costs more than a product.
    for place in range(3, count, 4):
        a, b, c, d = active[place - 3], active[place - 2], active[place - 1], active[place]
        at_a, at_b, at_c, at_d = slopes[a], slopes[b], slopes[c], slopes[d]
        for j in range(len(gram)):
            pull[j] -= at_a * gram[a, j] + at_b * gram[b, j] + (at_c * gram[c, j] + at_d * gram[d, j])
    for place in range(count - count % 4, count):
        add_scaled(pull, gram[active[place]], -slopes[active[place]])


@inner_kernel
def _add_violators(weights: Array, lasso: float, search: _Search, count: int) -> int:
    """Add the regressors that break their bounds most to S, and return its new size."""
    active = search.active
    excess = search.excess
    stop = count
    for j in range(len(weights)):  # All that break them line up behind S.
        beyond = abs(search.pull[j]) - lasso * weights[j]
        if beyond > SLACK and search.signs[j] == 0:
            active[stop] = j
            excess[j] = beyond
            stop += 1
    admitted = min(stop, count + ENTRANTS_AT_A_TIME + count // 4)
    for place in range(count, admitted):
        for later in range(place + 1, stop):
            if excess[active[later]] > excess[active[place]]:
                active[place], active[later] = active[later], active[place]
        search.signs[active[place]] = np.sign(search.pull[active[place]])
    return admitted


@inner_kernel
def _least_freedom(gram: Array, ridge: float, active: Integers, count: int) -> float:
    """A lower bound of sum e / (e + ridge) over the eigenvalues of G_SS: (sum e)² / sum (e² + ridge e)."""
    trace = 0.0
    squares = 0.0
    for a in range(count):
        row = gram[active[a]]
        trace += row[active[a]]
        squares += row[active[a]] * row[active[a]]
        for b in range(a):
            squares += 2 * row[active[b]] * row[active[b]]
    return trace * trace / (squares + ridge * trace) if count else 0.0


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
