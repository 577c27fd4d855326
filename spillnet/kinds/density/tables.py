"""The tables that kind `density` adds to those of `connectedness`."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.stats import rankdata

from spillnet.arrays import Array, Dates
from spillnet.engine.seam import Piece
from spillnet.measures.clusters import single_linkage
from spillnet.measures.densities import PERCENTILES
from spillnet.tables import DATE, Column, TableSchema, grid_table, key, number, percent, table_of_rows
from spillnet.toolkit.network_tables import between_different, off_diagonal

DIVERGENCES = ("hilbert", "kullback_leibler", "kolmogorov", "wasserstein")
MOMENTS = TableSchema(
    name="moments",
    description="Of the scaled spillovers between different series. `asymmetry` is the mean less the median.",
    columns=[
        DATE,
        *percent("mean", "median", "asymmetry"),
        *number("variance", "skewness", "kurtosis"),
        *percent("min", *(f"p{p}" for p in PERCENTILES), "max"),
    ],
)
DENSITY = TableSchema(
    name="density",
    description="The kernel density of the scaled spillovers.",
    columns=[
        DATE,
        key("kernel"),
        Column(name="spillover", type="number", unit="percent", key=True),
        *number("pdf", unit="per percentage point"),
        *number("cdf", unit="0 to 1"),
    ],
)
DIVERGENCE = TableSchema(
    name="divergence",
    description="How far each window's density lies from the benchmark's.",
    columns=[DATE, key("kernel"), *number(*DIVERGENCES[:3]), *percent("wasserstein", "bandwidth")],
)
SNAPSHOTS = TableSchema(
    name="snapshots",
    description="Where each edge lies among its window's spillovers.",
    columns=[DATE, key("source"), key("target"), *percent("scaled", "percentile")],
)
CLUSTERS = TableSchema(
    name="clusters",
    description="Single linkage. A series joins the one at the position before it at `strength`.",
    columns=[
        DATE,
        key("series"),
        *(Column(name=n, type="integer") for n in ("position", "cluster")),
        *percent("strength"),
    ],
)
_SETTING = (("window", "integer"), ("horizon", "integer"), ("kernel", "text"))
SENSITIVITY = TableSchema(
    name="sensitivity",
    description="The correlation of a measure under two settings, on the dates that all settings share.",
    columns=[
        key("varied"),
        key("measure"),
        *(Column.model_validate({"name": p + n, "type": t, "key": True}) for p in ("", "other_") for n, t in _SETTING),
        *number("correlation", unit="-1 to 1"),
    ],
)
Setting = tuple[int, int, str]


def snapshot_pieces(date: Dates, nodes: Sequence[str], scaled: Array, clusters: int) -> Iterator[Piece]:
    spillovers = off_diagonal(scaled)
    percentiles = 100 * (rankdata(spillovers) - 0.5) / len(spillovers)
    yield "snapshots", between_different(date, nodes, {"scaled": spillovers, "percentile": percentiles})
    found = single_linkage(scaled)
    columns = {"position": 1 + np.arange(len(nodes)), "cluster": found.cut(clusters), "strength": found.strength}
    yield "clusters", grid_table({"date": date, "series": [nodes[i] for i in found.order]}, columns)


def sensitivity_table(by_setting: Mapping[Setting, pd.DataFrame], groups: Mapping[str, Sequence[Setting]]) -> pa.Table:
    """by_setting: the measures by date. groups: the settings to compare, by what they vary."""
    rows = []
    for (varied, settings), measure in product(groups.items(), ("total", *DIVERGENCES)):
        if varied == "kernel" and measure in ("total", "wasserstein"):
            continue  # Neither uses a kernel.
        series = pd.concat([by_setting[setting][measure] for setting in settings], axis=1, join="inner").dropna()
        matrix = series.corr(min_periods=3).to_numpy()
        for (i, one), (j, other) in product(enumerate(settings), repeat=2):
            names = [column.name for column in SENSITIVITY.columns]
            rows.append(dict(zip(names, (varied, measure, *one, *other, matrix[i, j]), strict=True)))
    return table_of_rows(SENSITIVITY, rows)
