"""The tables that kind `density` adds to those of `connectedness`."""

from collections.abc import Sequence

import numpy as np
import scipy

from spillnet.engine.protocol import Piece
from spillnet.measures.clusters import single_linkage
from spillnet.measures.densities import PERCENTILES
from spillnet.tables import DATE, Column, TableSchema, grid_table, key, number, percent
from spillnet.toolkit.networks.tables import between_different, off_diagonal
from spillnet.utils.arrays import Array, Dates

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
SENSITIVITY = TableSchema(
    name="sensitivity",
    description="The correlation of a measure under two settings, on the dates that all settings share.",
    columns=[
        key("varied"),
        key("measure"),
        key("window", "integer"),
        key("horizon", "integer"),
        key("kernel"),
        key("other_window", "integer"),
        key("other_horizon", "integer"),
        key("other_kernel"),
        *number("correlation", unit="-1 to 1"),
    ],
)
SCHEMAS = [MOMENTS, DENSITY, DIVERGENCE, SNAPSHOTS, CLUSTERS, SENSITIVITY]


def snapshots_piece(date: Dates, nodes: Sequence[str], scaled: Array) -> Piece:
    spillovers = off_diagonal(scaled)
    percentiles = 100 * (scipy.stats.rankdata(spillovers) - 0.5) / len(spillovers)
    return "snapshots", between_different(date, nodes, {"scaled": spillovers, "percentile": percentiles})


def clusters_piece(date: Dates, nodes: Sequence[str], scaled: Array, clusters: int) -> Piece:
    found = single_linkage(scaled)
    columns = {"position": 1 + np.arange(len(nodes)), "cluster": found.cut(clusters), "strength": found.strength}
    return "clusters", grid_table({"date": date, "series": [nodes[i] for i in found.order]}, columns)
