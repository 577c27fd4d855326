"""The tables: the usual ones for each part, and then their differences."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from spillnet.engine.protocol import Piece
from spillnet.kinds.asymmetry.spec import AsymmetrySpec
from spillnet.kinds.asymmetry.symmetry import FLOWS, threshold
from spillnet.measures.many_tests import q_values
from spillnet.tables import DATE, TableSchema, date_array, grid_table, key, number, percent
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.estimators.fits import Fits
from spillnet.toolkit.estimators.window_table import estimator_rows, estimator_schema, interleaved
from spillnet.toolkit.networks import tables as network_tables
from spillnet.toolkit.windows.axes import Axes
from spillnet.toolkit.windows.sample import Batch
from spillnet.toolkit.windows.schemas import extended
from spillnet.utils.arrays import Array

PARTS = Axes.of(key("part"), ["positive", "negative"])
POINTS = "percentage points"
DRAWS = "swapped_totals"
"""Scratch: each tested window's replicates of the difference in totals."""
ASYMMETRY = TableSchema(
    name="asymmetry",
    description="The positive part's total less the negative part's. Below zero, bad news spreads more.",
    columns=[DATE, *number("total", "threshold", unit=POINTS), *percent("p_value")],
)
DIRECTIONAL_ASYMMETRY = TableSchema(
    name="directional_asymmetry",
    description="What each series gives and takes in the positive part, less the same in the negative part.",
    columns=[
        DATE,
        key("series"),
        *number(*FLOWS, unit=POINTS),
        *percent(*(f"{flow}_{test}" for flow in FLOWS for test in ("p_value", "q_value"))),
    ],
)


class Tables:
    def __init__(self, spec: AsymmetrySpec, estimator: Estimator) -> None:
        self._spec = spec
        self._estimator = estimator
        self._groups = estimator.windows.data.spec.groups

    def schemas(self) -> list[TableSchema]:
        by_part = [
            estimator_schema(self._estimator),
            *map(self._spec.thinning.described, network_tables.network_schemas(self._groups)),
        ]
        return [*(extended(one, PARTS.columns) for one in by_part), ASYMMETRY, DIRECTIONAL_ASYMMETRY]

    def rows(self, nodes: int) -> int:
        """What is stored of a window, with a wide row counted as several."""
        spec = self._spec
        each_part = network_tables.kept_rows(
            nodes, len(self._groups), spec.keeps, spec.thinning.rows_per_network(nodes)
        )
        return 2 * each_part + 2 + (4 * nodes if spec.keeps(DIRECTIONAL_ASYMMETRY.name) else 0)

    def part_pieces(self, parts: Sequence[Fits], shares: Array) -> Iterator[Piece]:
        """shares: (window, part, target, source)."""
        spec = self._spec
        batch = parts[0].batch
        yield (
            "windows",
            interleaved([estimator_rows(self._estimator, fits, None) for fits in parts], batch.dates, PARTS),
        )
        groups = network_tables.kept_groups(self._groups, spec.keeps)
        for measure in network_tables.measures(shares, batch.nodes, groups, spec.has_pairwise):
            # The summary reads `total`.
            if measure.table == "total" or spec.keeps(measure.table):
                name, rows = measure.piece({"date": batch.dates, **PARTS.labels})
                yield name, spec.thinning.thinned(rows, batch.positions, batch.n_nodes) if name == "pairwise" else rows

    def difference_pieces(
        self, batch: Batch, found: Array, p_values: Array, draws: dict[int, Array]
    ) -> Iterator[Piece]:
        """found, p_values: (window, statistic). draws: by the tested windows' places in the batch."""
        thresholds = np.full(len(found), np.nan)
        thresholds[list(draws)] = [threshold(own, self._spec.significance) for own in draws.values()]
        totals = {"total": found[:, 0], "threshold": thresholds, "p_value": p_values[:, 0]}
        yield ASYMMETRY.name, grid_table({"date": batch.dates}, totals)
        if draws:
            packed = pa.array([own.tobytes() for own in draws.values()], pa.binary())
            yield DRAWS, pa.table({"date": date_array(batch.dates[list(draws)]), "draws": packed})
        if batch.nodes and self._spec.keeps(DIRECTIONAL_ASYMMETRY.name):
            values = dict(zip(FLOWS, np.hsplit(found[:, 1:], len(FLOWS)), strict=True))
            for flow, own in zip(FLOWS, np.hsplit(p_values[:, 1:], len(FLOWS)), strict=True):
                values |= {f"{flow}_p_value": own, f"{flow}_q_value": q_values(own)}
            yield DIRECTIONAL_ASYMMETRY.name, grid_table({"date": batch.dates, "series": batch.nodes}, values)
