"""The table `tail_difference`: an upper quantile's total less that of its mirror image."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isclose

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.tables import DATE, TableSchema, number
from spillnet.toolkit.windows.axes import Axes


@dataclass(frozen=True)
class TailDifference:
    axes: Axes
    """The networks', which begin with the quantile if there is one."""

    @property
    def _mirrors(self) -> dict[float, float]:
        quantiles: Sequence[float] = self.axes.labels.get("quantile", ())
        return {q: other for q in quantiles for other in quantiles if q > other and isclose(q + other, 1)}

    @property
    def upper_quantiles(self) -> list[float]:
        return list(self._mirrors)

    def schemas(self) -> list[TableSchema]:
        columns = [DATE, *self.axes.columns, *number("difference", unit="percentage points")]
        description = "The total at this upper quantile, less that at 1 - quantile."
        return [TableSchema(name="tail_difference", description=description, columns=columns)] if self._mirrors else []

    def rows(self, total: pa.Table) -> pa.Table:
        """Where `omit` has left out either tail, there is no row."""
        keys = ["date", *self.axes.labels]
        numbered = total.select([*keys, "total"]).append_column("row", pa.array(np.arange(len(total))))
        mirrored = pc.take(list(self._mirrors), pc.index_in(total["quantile"], pa.array(list(self._mirrors.values()))))
        lower = numbered.set_column(keys.index("quantile"), "quantile", mirrored).select([*keys, "total"])
        lower = lower.rename_columns([*keys, "lower"])
        both = numbered.join(lower, keys, join_type="inner", use_threads=False).sort_by("row")
        return both.select(keys).append_column("difference", pc.subtract(both["total"], both["lower"]))
