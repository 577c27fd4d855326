"""Bands around a network's statistics, from draws of its shares."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from spillnet.arrays import Array
from spillnet.engine.seam import Piece
from spillnet.toolkit.network_tables import Measure, companion_name, measures

# All other statistics lie between 0 and 100.
_FLOORS = {"net": -np.inf}
_CEILINGS = {"net": np.inf, "to": np.inf, "corrected": np.inf}


def band(draws: Array, level: float, median: bool = False) -> list[Array]:
    """The equal-tailed limits along the last axis, which is sorted in place."""
    draws.sort(axis=-1)  # Far quicker than the partitions of `np.quantile`, with the same result.
    quantiles = [(1 - level) / 2, (1 + level) / 2]
    if median:
        quantiles.append(0.5)
    limits = []
    for quantile in quantiles:
        below, weight = divmod(quantile * (draws.shape[-1] - 1), 1)
        above = min(int(below) + 1, draws.shape[-1] - 1)
        limits.append(draws[..., int(below)] * (1 - weight) + draws[..., above] * weight)
    return limits


class Layout:
    """All of a network's statistics as one vector, with the total first."""

    def __init__(self, nodes: Sequence[str], groups: Mapping[str, Sequence[str]], pairs: bool) -> None:
        self._nodes = nodes
        self._groups = groups
        self._pairs = pairs
        self._template = list(self._measures(np.zeros((len(nodes), len(nodes)))))
        columns = [(name, values.size) for m in self._template for name, values in m.values.items()]
        self.size = sum(size for _, size in columns)
        self._floor = np.concatenate([np.full(size, _FLOORS.get(name, 0)) for name, size in columns])
        self._ceiling = np.concatenate([np.full(size, _CEILINGS.get(name, 100)) for name, size in columns])

    def _measures(self, shares: Array) -> Iterator[Measure]:
        return measures(shares, self._nodes, self._groups, self._pairs)

    def flatten(self, shares: Array) -> Array:
        """(..., target, source) to (..., statistic)."""
        leading = shares.shape[:-2]
        arrays = (values for measure in self._measures(shares) for values in measure.values.values())
        return np.concatenate([a.reshape(*leading, prod(a.shape[len(leading) :])) for a in arrays], axis=-1)

    def clip(self, statistics: Array) -> Array:
        """A bias correction can push a share past what a share can be."""
        return np.clip(statistics, self._floor, self._ceiling)

    def pieces(self, axes: Mapping[str, Any], point: Array, companions: Mapping[str, Array]) -> Iterator[Piece]:
        """Each array is (*axes, statistic)."""
        first = 0
        for measure in self._template:
            values = {}
            for name, template in measure.values.items():
                own = slice(first, first + template.size)
                first = own.stop
                values[name] = point[..., own]
                values |= {companion_name(name, c): array[..., own] for c, array in companions.items()}
            yield replace(measure, values=values).piece(axes)
