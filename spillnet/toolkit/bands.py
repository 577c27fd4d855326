"""Bands around a network's statistics, from draws of its shares."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from spillnet.arrays import Array
from spillnet.engine.seam import Piece
from spillnet.toolkit.network_tables import Measure, companion_name, measures


def band(draws: Array, level: float, median: bool = False) -> list[Array]:
    """The equal-tailed limits along the last axis, which is sorted in place."""
    draws.sort(axis=-1)  # Far quicker than the partitions of `np.quantile`, with the same result.
    limits = []
    for quantile in ((1 - level) / 2, (1 + level) / 2, *([0.5] if median else [])):
        below, weight = divmod(quantile * (draws.shape[-1] - 1), 1)
        above = min(int(below) + 1, draws.shape[-1] - 1)
        limits.append(draws[..., int(below)] * (1 - weight) + draws[..., above] * weight)
    return limits


class Layout:
    """All of a network's statistics as one vector, with the total first."""

    def __init__(self, nodes: Sequence[str], groups: Mapping[str, Sequence[str]], pairs: bool) -> None:
        self._arguments = (nodes, groups, pairs)
        self._template = list(self._measures(np.zeros((len(nodes), len(nodes)))))
        columns = [(name, values.size) for m in self._template for name, values in m.values.items()]
        self.size = sum(size for _, size in columns)
        self._floor = np.concatenate([np.full(size, -np.inf if n == "net" else 0) for n, size in columns])
        self._ceiling = np.concatenate(
            [np.full(size, np.inf if n in ("net", "to", "corrected") else 100) for n, size in columns]
        )

    def _measures(self, shares: Array) -> Iterator[Measure]:
        return measures(shares, *self._arguments)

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
                own, first = slice(first, first + template.size), first + template.size
                values[name] = point[..., own]
                values |= {companion_name(name, c): array[..., own] for c, array in companions.items()}
            yield replace(measure, values=values).piece(axes)
