"""Thinning the table `pairwise`, to each date's strongest links or to every k-th date.

Which rows stay follows from a window's own values and its position, so neither chunks nor appends can change it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
import pyarrow as pa
from pydantic import Field, model_validator

from spillnet.markers import Flag, Label
from spillnet.specs import Count, counted
from spillnet.tables import TableSchema, grid_table
from spillnet.toolkit.estimators.var_spec import VarSpec
from spillnet.utils.arrays import Array, Integers, Mask

PAIRWISE = "pairwise"


@dataclass(frozen=True)
class Thinning:
    strongest: int | None = None
    every: int = 1

    @property
    def thins(self) -> bool:
        return self.strongest is not None or self.every > 1

    @property
    def tables(self) -> list[str]:
        """Those that lack rows because of it."""
        return [PAIRWISE] if self.thins else []

    def described(self, schema: TableSchema) -> TableSchema:
        """`pairwise` says what it lacks. Any other table is left as it is."""
        if schema.name not in self.tables:
            return schema
        description = schema.description
        if self.strongest:
            description += f" Thinned to each network's {counted(self.strongest, 'strongest link')}."
        if self.every > 1:
            description += f" Thinned to one window in {self.every:,}."
        return schema.model_copy(update={"description": description})

    def rows_per_network(self, nodes: int) -> int:
        """On average over the windows, rounded up."""
        rows = min(self.strongest or nodes**2, nodes**2)
        return -(-rows // self.every)

    def is_due(self, positions: Sequence[int]) -> Mask:
        """Which of these windows have rows."""
        return np.asarray(np.array(positions) % self.every == 0)

    def table(
        self, axes: Mapping[str, Any], values: Mapping[str, Array], positions: Sequence[int], shown: Mask
    ) -> pa.Table:
        """What thinning leaves of `grid_table(axes, values)`, without building the other rows.

        values: (window, ..., source, target). shown: whether each network has rows at all.
        """
        shape = [len(labels) for labels in axes.values()]
        kept = self._kept(values["value"].reshape(len(shown), *shape[-2:]), positions, shown)
        places = np.unravel_index(kept, shape)
        keys = [grid_table({name: axes[name]}, {})[name].take(at) for name, at in zip(axes, places, strict=True)]
        numbers = grid_table({}, {name: array.reshape(shape)[places] for name, array in values.items()})
        return pa.table([*keys, *numbers.columns], names=[*axes, *values])

    def thinned(self, rows: pa.Table, positions: Sequence[int], nodes: int) -> pa.Table:
        """rows: all those of these windows, by window, network, source and target."""
        if not self.thins or not len(rows):
            return rows
        matrices = rows["value"].to_numpy().reshape(-1, nodes, nodes)
        return rows.take(self._kept(matrices, positions, np.ones(len(matrices), bool)))

    def _kept(self, matrices: Array, positions: Sequence[int], shown: Mask) -> Integers:
        """Flat places among these (network, source, target) values, in order."""
        wanted = shown & self.is_due(positions).repeat(len(matrices) // len(positions))
        if not self.strongest:
            return np.flatnonzero(wanted.repeat(matrices[0].size))
        places = _strongest(matrices, self.strongest)
        return np.asarray(places[wanted[places // matrices[0].size]])


class PairwiseSpec(VarSpec):
    """The options of a kind that has a `pairwise` for each window."""

    pairwise_strongest: Annotated[
        Annotated[int, Field(strict=True, ge=1, le=4_000_000)] | None,
        Label("Keep only the strongest pairs"),
        Flag("Keep only so many links of each date."),
    ] = None
    """Keep only so many rows of the table `pairwise` for each date and network: the largest spillovers between
    different series. By default all are kept."""
    pairwise_every: Annotated[
        Count, Label("Keep pairs for one window in"), Flag("Keep pairwise for one window in so many.")
    ] = 1
    """Keep the table `pairwise` for only one window in so many, counted from the first, to make the result smaller."""

    @property
    def thinning(self) -> Thinning:
        return Thinning(self.pairwise_strongest, self.pairwise_every)

    @property
    def has_pairwise(self) -> bool:
        return self.keeps(PAIRWISE)

    @model_validator(mode="after")
    def _has_something_to_thin(self) -> Self:
        if self.thinning.thins and not self.keeps(PAIRWISE):
            raise ValueError("pairwise_strongest and pairwise_every thin the table pairwise: add it to tables")
        # A job on a stored posterior has its source's windows.
        if self.pairwise_every > 1 and not self.moves and not self.source_job:
            raise ValueError("pairwise_every applies only to rolling windows: set window too")
        return self


def _strongest(matrices: Array, count: int) -> Integers:
    """The flat places of each network's strongest links, in order. A tie goes to the earlier, and a null is no link."""
    n = matrices.shape[-1]
    values = matrices.copy(order="K")
    values[~np.isfinite(values)] = values[:, range(n), range(n)] = -np.inf
    # A link that `count` sources can each outdo is out, and that leaves few to sort.
    rivals = values.max(axis=-1) if count <= n else values.reshape(len(values), -1)
    count = min(count, n * n)
    weakest = np.maximum(np.partition(rivals, -count, axis=1)[:, -count], np.finfo(values.dtype).min)
    places = np.flatnonzero(values >= weakest[:, None, None])
    networks, sources, targets = np.unravel_index(places, values.shape)
    order = np.lexsort((-values[networks, sources, targets], networks))
    ranks = np.arange(len(places)) - np.searchsorted(networks, networks)
    return np.sort(places[order[ranks < count]])
