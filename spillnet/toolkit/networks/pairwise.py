"""Thinning the table `pairwise`, to each date's strongest links or to every k-th date.

Which rows stay follows from a window's own values and its position, so neither chunks nor appends can change it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
import pyarrow as pa
from pydantic import Field, model_validator

from spillnet.markers import Flag, Label
from spillnet.specs import Count, counted
from spillnet.tables import TableSchema
from spillnet.toolkit.estimators.var_spec import VarSpec
from spillnet.utils.arrays import Array, Mask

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

    def kept(self, rows: pa.Table, positions: Sequence[int], nodes: int) -> Mask:
        """rows: all those of these windows, by window, network, source and target."""
        kept = self.is_due(positions).repeat(len(rows) // len(positions))
        if self.strongest and len(rows):
            kept &= _strongest(rows["value"].to_numpy().reshape(-1, nodes, nodes), self.strongest).ravel()
        return kept

    def thinned(self, rows: pa.Table, positions: Sequence[int], nodes: int) -> pa.Table:
        return rows.filter(self.kept(rows, positions, nodes)) if self.thins else rows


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


def _strongest(matrices: Array, count: int) -> Mask:
    """(network, source * target). A tie goes to the earlier row, and a null is no link."""
    n = matrices.shape[-1]
    is_link = ~np.isnan(matrices) & ~np.eye(n, dtype=bool)
    values = np.where(is_link, matrices, -np.inf).reshape(len(matrices), -1)
    count = min(count, n * n)
    weakest = np.partition(values, -count, axis=1)[:, -count, None]
    above = values > weakest
    tied = values == weakest
    room = count - above.sum(axis=1, keepdims=True)
    return np.asarray((above | tied & (tied.cumsum(axis=1) <= room)) & is_link.reshape(values.shape))
