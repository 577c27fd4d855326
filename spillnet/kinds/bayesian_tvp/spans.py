"""The longest span of rows that each pair of nodes has in common, found without a look at each pair's rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spillnet.panels.preparing.prepare import Prepared
from spillnet.utils.arrays import Integers
from spillnet.utils.runs import runs_of

# Pairs of runs. Where gaps are so many that more must be compared, the cost so far is checked on the way.
QUICK_COMPARISONS = 10**7

Afford = Callable[[int, int], None]
"""Is told of a number of pairs, and of their dates in all. Raises if those are too many."""


class Spans(NamedTuple):
    """Each is (node, node), above the diagonal. A pair has no rows unless it has enough."""

    starts: Integers
    lengths: Integers


def common_spans(data: Prepared, fewest_rows: int, afford: Afford | None = None) -> Spans:
    """Of the rows on which both nodes and their controls have values. Of equally long spans, the first."""
    n = data.n_nodes
    rows = len(data.dates)
    by_node = [_long_runs(data, node, fewest_rows) for node in range(n)]
    owners = np.repeat(np.arange(n), [len(runs) for runs in by_node])
    firsts, stops = np.concatenate(by_node).T
    # One number orders spans by length, and then by how early they start.
    best = np.zeros((n, n), np.int64)
    pairs = dates = compared = 0
    for node, runs in enumerate(by_node):
        later = slice(np.searchsorted(owners, node, side="right"), None)
        for first, stop in runs.tolist():
            starts = np.maximum(firsts[later], first)
            lengths = np.minimum(stops[later], stop) - starts
            enough = lengths >= fewest_rows
            np.maximum.at(best[node], owners[later][enough], lengths[enough] * rows + rows - 1 - starts[enough])
            compared += len(starts)
        usable = np.count_nonzero(best[node])
        pairs += int(usable)
        dates += int((best[node] // rows).sum() - usable)
        if afford and (compared > QUICK_COMPARISONS or node == n - 1):
            afford(pairs, dates)
    lengths, remainders = np.divmod(best, rows)
    return Spans(rows - 1 - remainders, lengths)


def has_flat_stretch(data: Prepared, column: int, rows: int) -> bool:
    """Whether the series keeps one value for so many rows."""
    values = data.values[:, column]
    runs = runs_of(values[1:] == values[:-1])
    return bool((runs[:, 1] - runs[:, 0] + 1 >= rows).any())


def controls_of(data: Prepared, nodes: tuple[int, ...]) -> list[int]:
    """Those that follow one of these nodes, or none at all."""
    followers = data.followers
    return [c for c in range(data.n_nodes, len(data.names)) if c not in followers or followers[c] in nodes]


def _long_runs(data: Prepared, node: int, fewest_rows: int) -> Integers:
    runs = runs_of(np.asarray(np.isfinite(data.values[:, [node, *controls_of(data, (node,))]]).all(axis=1)))
    return np.asarray(runs[runs[:, 1] - runs[:, 0] >= fewest_rows])
