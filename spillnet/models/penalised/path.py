"""Exact elastic-net regressions along falling penalties, from G = X'X / T and c = X'y / T alone.

A penalty has two parts: lasso = penalty * l1_ratio, and ridge = penalty * (1 - l1_ratio). Each regression starts from
the last one's nonzero slopes, which change little from one penalty to the next.
"""

import numpy as np

from spillnet.models.penalised.active_set import freedom, new_search, optimise, start
from spillnet.numerics.compiled import kernel
from spillnet.utils.arrays import Array

# Keeps a lasso's system solvable when its regressors are collinear.
LEAST_RIDGE = 1e-10
# Of degrees of freedom: more than their rounding error.
MARGIN = 1e-6
PATIENCE = 5
"""A search by criterion ends after this many penalties in a row that do not improve on the best."""


@kernel
def sparse_paths(
    gram: Array, targets: Array, weights: Array, penalties: Array, l1_ratio: float, rows: int, charge: float
) -> Array:
    """Slopes (equation, penalty, regressor). targets, weights: (equation, regressor).

    With a charge, only the slopes of the lowest criterion, ln(1 - R²) + charge * degrees of freedom. That search
    ends before the degrees of freedom pass half the rows, where a criterion starts to favour a perfect fit.
    """
    equations, steps = penalties.shape
    paths = np.zeros((equations, 1 if charge else steps, len(gram)))
    search = new_search(gram)
    active, slopes = search.active, search.slopes
    for i in range(equations):
        start(search, targets[i], weights[i])
        count = int(np.int64(0))  # A plain 0 is a type of its own, for which numba would compile the callees again.
        best = 0
        lowest = np.inf
        for step in range(steps):
            penalty = penalties[i, step]
            ridge = max(penalty * (1 - l1_ratio), LEAST_RIDGE)
            # The pull is nearly linear in the penalty, whose steps shrink as it does.
            trend = penalty / penalties[i, max(step - 1, 0)]
            count, factor = optimise(search, count, penalty * l1_ratio, ridge, trend)
            if charge:
                unexplained = 1.0
                for place in range(count):
                    unexplained -= slopes[place] * (targets[i, active[place]] + search.pull[active[place]])
                misfit = np.log(max(unexplained, LEAST_RIDGE))
                used = float(count)
                if l1_ratio < 1:  # Degrees of freedom are counted only until it is clear that this step loses.
                    enough = max((lowest - misfit) / charge, rows / 2 if 2 * count > rows else 0.0)
                    used = freedom(search, factor, count, ridge, enough + MARGIN)
                if step and 2 * used > rows:
                    break
                if not misfit + charge * used < lowest:
                    if step - best == PATIENCE:
                        break
                    continue
                best = step
                lowest = misfit + charge * used
            found = paths[i, 0 if charge else step]
            for j in range(len(found)):
                found[j] = 0.0
            for place in range(count):
                found[active[place]] = slopes[place]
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
    used = inverse @ eigenvalues
    unexplained = 1 - (slopes * (2 * rotated - eigenvalues * slopes)).sum(axis=-1)
    scores = np.log(np.maximum(unexplained, LEAST_RIDGE)) + charge * used
    best = np.where(2 * used > rows, np.inf, scores).argmin(axis=1)
    return np.asarray((slopes[np.arange(len(slopes)), best] @ vectors.T)[:, None])
