"""Bands around a network's statistics, from draws of its shares."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from spillnet.engine.protocol import Piece
from spillnet.measures.network import Directional
from spillnet.toolkit.networks.tables import Measure, measures
from spillnet.toolkit.windows.schemas import companion_name
from spillnet.utils.arrays import Array

# All other statistics lie between 0 and 100.
_FLOORS = {"net": -np.inf}
_CEILINGS = {"net": np.inf, "to": np.inf, "corrected": np.inf}


def band(draws: Array, level: float, median: bool = False) -> list[Array]:
    """The equal-tailed limits along the last axis, which is sorted in place."""
    draws.sort(axis=-1)  # Far quicker than the partitions of `np.quantile`, with the same result.
    return band_of_ranks(lambda ranks: draws[..., ranks], draws.shape[-1], level, median)


def band_of_ranks(draws_at: Callable[[list[int]], Array], count: int, level: float, median: bool) -> list[Array]:
    """draws_at: from ranks to the draws that have them, along a last axis."""
    quantiles = [(1 - level) / 2, (1 + level) / 2]
    if median:
        quantiles.append(0.5)
    places = [divmod(quantile * (count - 1), 1) for quantile in quantiles]
    found = draws_at([rank for below, _ in places for rank in (int(below), min(int(below) + 1, count - 1))])
    return [
        found[..., 2 * at] * (1 - weight) + found[..., 2 * at + 1] * weight for at, (_, weight) in enumerate(places)
    ]


class Layout:
    """All of a network's statistics as one vector, with the total first."""

    def __init__(self, nodes: Sequence[str], groups: Mapping[str, Sequence[str]], pairs: bool) -> None:
        self._nodes = nodes
        self._groups = groups
        self._pairs = pairs
        self._template = list(measures(np.zeros((len(nodes), len(nodes))), nodes, groups, pairs))
        columns = [(name, values.size) for m in self._template for name, values in m.values.items()]
        self.size = sum(size for _, size in columns)
        self._floor = np.concatenate([np.full(size, _FLOORS.get(name, 0)) for name, size in columns])
        self._ceiling = np.concatenate([np.full(size, _CEILINGS.get(name, 100)) for name, size in columns])

    def measures(self) -> Iterator[tuple[Measure, dict[str, slice]]]:
        """Each table, and where each of its columns lies in the vector."""
        first = 0
        for measure in self._template:
            places = {}
            for name, values in measure.values.items():
                places[name] = slice(first, first + values.size)
                first += values.size
            yield measure, places

    def places(self, column: str) -> list[slice]:
        """One for each table that has this column."""
        return [places[column] for _, places in self.measures() if column in places]

    def flatten(self, shares: Array, flows: Directional | None = None) -> Array:
        """(..., target, source) to (..., statistic). flows: where they are not the sums of the shares."""
        leading = shares.shape[:-2]
        found = measures(shares, self._nodes, self._groups, self._pairs, flows)
        arrays = (values for measure in found for values in measure.values.values())
        return np.concatenate([a.reshape(*leading, prod(a.shape[len(leading) :])) for a in arrays], axis=-1)

    def with_corrected(self, statistics: Array) -> Array:
        """With `corrected`, the second statistic, made anew from the total."""
        n = len(self._nodes)
        return np.concatenate([statistics[:1], statistics[:1] * n / (n - 1), statistics[2:]])

    def clip(self, statistics: Array) -> Array:
        """A bias correction can push a share past what a share can be."""
        return np.clip(statistics, self._floor, self._ceiling)

    def pieces(self, axes: Mapping[str, Any], point: Array, companions: Mapping[str, Array]) -> Iterator[Piece]:
        """Each array is (*axes, statistic)."""
        for measure, places in self.measures():
            values = {}
            for name, own in places.items():
                values[name] = point[..., own]
                values |= {companion_name(name, c): array[..., own] for c, array in companions.items()}
            yield replace(measure, values=values).piece(axes)
