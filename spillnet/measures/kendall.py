"""Kendall's rank correlation (tau-b) of many pairs, each on the rows that it shares, with SciPy's p-values.

    tau = S / sqrt((pairs - pairs tied in x) (pairs - pairs tied in y)),    S = concordant - discordant pairs

SciPy sorts both series anew for every pair. Here each series is ranked once, and a binary indexed tree counts S.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
import scipy

from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.utils.arrays import Array, Integers

FEWEST_ROWS = 3
# Up to so many rows without ties, the p-value counts permutations.
MOST_FOR_EXACT = 33
MISSING = -1


def kendall_with_later(values: Array, sources: Sequence[int]) -> Iterator[tuple[Array, Array]]:
    """For each source, in ascending order: its tau with itself and each later series, and the p-values in percent.

    values: (row, series), with NaN for a gap. A p-value is two-sided, and takes the rows as independent.
    """
    ranks = np.array([_ranks(column) for column in values.T[sources[0] :]])
    for source in sources:
        later = ranks[source - sources[0] :]
        counts = np.zeros((len(later), 8))
        _count(later[0], np.argsort(later[0]), later, counts)
        yield _tau_and_p(counts)


def _ranks(column: Array) -> Integers:
    """From 0, and equal for equal values."""
    return np.where(np.isnan(column), MISSING, np.unique(column, return_inverse=True)[1])


@kernel
def _count(x: Integers, order: Integers, targets: Integers, counts: Array) -> None:
    """Fill (target, 8) with the shared rows, S, and then x's and y's sums over their ties, as `_add_tie` has them.

    order: sorts x.
    """
    size = len(x)
    tree = np.empty(size + 1, np.int64)
    seen_at = np.empty(size, np.int64)
    for target in range(len(targets)):
        y = targets[target]
        for rank in range(size):
            tree[rank + 1] = 0
            seen_at[rank] = 0
        seen = score = first = 0
        while first < size:
            stop = first + 1
            while stop < size and x[order[stop]] == x[order[first]]:
                stop += 1
            if x[order[first]] != MISSING:
                # Rows that are tied in x are all scored against the earlier ones before any is added.
                for at in range(first, stop):
                    rank = y[order[at]]
                    if rank != MISSING:
                        lower = 0
                        node = rank
                        while node > 0:
                            lower += tree[node]
                            node -= node & -node
                        score += 2 * lower + seen_at[rank] - seen
                before = seen
                for at in range(first, stop):
                    rank = y[order[at]]
                    if rank != MISSING:
                        seen += 1
                        seen_at[rank] += 1
                        node = rank + 1
                        while node <= size:
                            tree[node] += 1
                            node += node & -node
                _add_tie(counts, target, 2, seen - before)
            first = stop
        for rank in range(size):
            _add_tie(counts, target, 5, seen_at[rank])
        counts[target, 0] = seen
        counts[target, 1] = score


@inner_kernel
def _add_tie(counts: Array, target: int, column: int, rows: int) -> None:
    if rows > 1:
        ordered_pairs = rows * (rows - 1.0)
        counts[target, column] += ordered_pairs
        counts[target, column + 1] += ordered_pairs * (rows - 2)
        counts[target, column + 2] += ordered_pairs * (2 * rows + 5)


def _tau_and_p(counts: Array) -> tuple[Array, Array]:
    """Under independence S is nearly normal, with the variance of Kendall (1970), which allows for ties."""
    n, score, x_pairs, x_triples, x_weight, y_pairs, y_triples, y_weight = counts.T
    pairs = n * (n - 1)
    is_defined = (n >= FEWEST_ROWS) & (x_pairs < pairs) & (y_pairs < pairs)
    pairs = np.where(is_defined, pairs, np.nan)
    tau = np.clip(2 * score / np.sqrt((pairs - x_pairs) * (pairs - y_pairs)), -1, 1)
    variance = (
        (pairs * (2 * n + 5) - x_weight - y_weight) / 18
        + x_pairs * y_pairs / (2 * pairs)
        + x_triples * y_triples / (9 * pairs * (n - 2))
    )
    p = scipy.special.erfc(np.abs(score) / np.sqrt(2 * variance))
    for at in np.flatnonzero(is_defined & (n <= MOST_FOR_EXACT) & (x_pairs + y_pairs == 0)):
        fewer = round(pairs[at] / 2 - abs(score[at])) // 2
        p[at] = min(1, 2 * _discordance_distribution(int(n[at]))[fewer])
    return tau, 100 * p


@cache
def _discordance_distribution(rows: int) -> Array:
    """The share of permutations with at most 0, 1, 2, ... discordant pairs."""
    shares = np.ones(1)
    for size in range(2, rows + 1):
        shares = np.convolve(shares, np.full(size, 1 / size))
    return np.cumsum(shares)
