"""The tables with a row for each window: the paper's columns first, and then the adjusted ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from spillnet.engine.protocol import Piece
from spillnet.kinds.bootstrap import adjusting, ranking, response_bands, rounds
from spillnet.kinds.bootstrap.resampling import Drawn
from spillnet.kinds.bootstrap.spec import BootstrapSpec
from spillnet.tables import Column, TableSchema, grid_table, percent
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.estimators.fits import Fits
from spillnet.toolkit.estimators.window_table import estimator_rows, estimator_schema, interleaved
from spillnet.toolkit.networks import tables
from spillnet.toolkit.networks.bands import Layout
from spillnet.toolkit.networks.response_table import ResponseTable
from spillnet.toolkit.windows.axes import Axes
from spillnet.toolkit.windows.schemas import companion_name, extended, with_columns
from spillnet.utils.arrays import Array, Dates

COUNTS = [Column(name=name, type="integer", unit="replicates") for name in ("replications", "redrawn")]


@dataclass(frozen=True)
class WindowTables:
    estimator: Estimator
    axes: Axes
    """The estimator's, then the grid's."""
    spec: BootstrapSpec
    responses: ResponseTable | None

    def schemas(self) -> list[TableSchema]:
        schemas = [with_columns(estimator_schema(self.estimator), COUNTS)]
        for schema in tables.network_schemas(self.estimator.windows.data.spec.groups, self.spec.pairs):
            names = [column.name for column in schema.columns if not column.key]
            adjusted = [companion_name(name, one) for name in names for one in self._adjusted_companions(name)]
            banded = extended(self.spec.thinning.described(schema), self.axes.columns, rounds.COMPANIONS)
            schemas.append(with_columns(banded, percent(*adjusted)))
        if self.responses:
            schemas.append(self.responses.schema(response_bands.COMPANIONS))
        if self.spec.ranks:
            schemas.append(ranking.ranks_schema(self.axes))
        return schemas

    def pieces(
        self, variants: Sequence[Fits], carried_from: Sequence[Dates], drawn: Sequence[Sequence[Drawn]], layout: Layout
    ) -> Iterator[Piece]:
        """Each sequence is by variant, and `drawn` then by window."""
        batch = variants[0].batch
        windows = [self._window_rows(*one) for one in zip(variants, carried_from, drawn, strict=True)]
        yield "windows", interleaved(windows, batch.dates, self.estimator.axes)

        def stacked(arrays: list[list[Array]]) -> Array:
            """(variant, window, column, network, statistic) to (column, window, variant, network, statistic)."""
            return np.array(arrays).transpose(2, 1, 0, 3, 4)

        (points,) = stacked([[one.distribution.point[None] for one in own] for own in drawn])
        papers = stacked([[one.distribution.companions for one in own] for own in drawn])
        adjusted = stacked([[one.adjusted for one in own] for own in drawn])
        for measure, places in layout.measures():
            # The summary reads `total`.
            if measure.table != "total" and not self.spec.keeps(measure.table):
                continue
            values = {}
            for name, place in places.items():
                values[name] = points[..., place]
                values |= _named(name, rounds.COMPANIONS, papers[..., place])
            for name, place in places.items():
                values |= _named(name, self._adjusted_companions(name), adjusted[..., place])
            table, rows = replace(measure, values=values).piece({"date": batch.dates, **self.axes.labels})
            if table == "pairwise":
                rows = self.spec.thinning.thinned(rows, batch.positions, batch.n_nodes)
            yield table, rows
        if self.spec.ranks_every_window and batch.nodes:
            unranked = ranking.unranked(points.shape[2], batch.n_nodes)
            *ranks, first = stacked([[one.ranks if one.ranks.size else unranked for one in own] for own in drawn])
            whole = [np.ma.masked_array(np.nan_to_num(one).astype(np.int64), np.isnan(one)) for one in ranks]
            keys = {"date": batch.dates, **self.axes.labels, "series": batch.nodes}
            yield ranking.RANKS, grid_table(keys, dict(zip(ranking.COLUMNS, [*whole, first], strict=True)))

    def _adjusted_companions(self, column: str) -> tuple[str, ...]:
        if not self.spec.adjust:
            return ()
        return adjusting.COMPANIONS + adjusting.TESTS if column == "net" else adjusting.COMPANIONS

    def _window_rows(self, fits: Fits, carried_from: Dates, drawn: Sequence[Drawn]) -> pa.Table:
        rows = estimator_rows(self.estimator, fits, carried_from)
        rows = rows.append_column("replications", pa.array([d.distribution.replications for d in drawn], pa.int64()))
        return rows.append_column("redrawn", pa.array([d.distribution.redrawn for d in drawn], pa.int64()))


def _named(column: str, companions: Sequence[str], arrays: Array) -> dict[str, Array]:
    return {companion_name(column, one): array for one, array in zip(companions, arrays, strict=False)}
