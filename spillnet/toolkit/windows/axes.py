"""Keys beside the date that tell a window's networks apart, such as a quantile or a band."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from spillnet.tables import Column


@dataclass(frozen=True)
class Axes:
    keys: tuple[tuple[Column, Sequence[Any]], ...] = ()
    """Key columns, each with its values."""

    @classmethod
    def of(cls, column: Column, values: Sequence[Any]) -> "Axes":
        return cls(((column, values),))

    def __add__(self, inner: "Axes") -> "Axes":
        return Axes(self.keys + inner.keys)

    @property
    def columns(self) -> list[Column]:
        return [column for column, _ in self.keys]

    @property
    def labels(self) -> dict[str, Sequence[Any]]:
        return {column.name: values for column, values in self.keys}

    @property
    def shape(self) -> list[int]:
        return [len(values) for _, values in self.keys]

    @property
    def size(self) -> int:
        return prod(self.shape)

    def names(self) -> list[str]:
        """Each network's, such as `quantile 0.05, band 0`."""
        return [", ".join(f"{key} {label}" for key, label in one.items()) for one in self.combinations()]

    def combinations(self) -> list[dict[str, Any]]:
        """Each network's value of each key. Without keys there is one network."""
        return [dict(zip(self.labels, values, strict=True)) for values in product(*self.labels.values())]


def where(table: pa.Table, wanted: dict[str, Any]) -> pa.Table:
    """One network's rows. A key that the table lacks is ignored."""
    for column, label in wanted.items():
        if column in table.column_names:
            table = table.filter(pc.equal(table[column], label))
    return table
