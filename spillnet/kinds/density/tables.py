"""The tables that kind `density` adds to those of `connectedness`."""

from collections.abc import Sequence

import numpy as np
import scipy

from spillnet.engine.protocol import Piece
from spillnet.kinds.density.spec import DensitySpec
from spillnet.measures.clusters import single_linkage
from spillnet.measures.densities import PERCENTILES, histograms
from spillnet.tables import DATE, Column, TableSchema, grid_table, key, number, percent
from spillnet.toolkit.networks.tables import between_different, off_diagonal
from spillnet.toolkit.windows.schemas import with_columns
from spillnet.utils.arrays import Array, Dates

_FIRST_DIVERGENCES = ("hilbert", "kullback_leibler", "kolmogorov", "wasserstein")
_ADDED_DIVERGENCES = [*number("uniform", unit="per percentage point"), *number("squared", unit="0 to 1")]
_SPILLOVER = Column(name="spillover", type="number", unit="percent", key=True)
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
        _SPILLOVER,
        *number("pdf", unit="per percentage point"),
        *number("cdf", unit="0 to 1"),
    ],
)
HISTOGRAM = TableSchema(
    name="histogram",
    description="The histogram of the scaled spillovers. `spillover` is the middle of a bin, and `pdf` its height.",
    columns=[DATE, _SPILLOVER, Column(name="count", type="integer"), *number("pdf", unit="per percentage point")],
)
DIVERGENCE = TableSchema(
    name="divergence",
    description="How far each window's density lies from the benchmark's.",
    columns=[DATE, key("kernel"), *number(*_FIRST_DIVERGENCES[:3]), *percent("wasserstein", "bandwidth")],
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


def schemas(spec: DensitySpec) -> list[TableSchema]:
    if spec.planned_earlier:
        return [MOMENTS, DENSITY, DIVERGENCE, SNAPSHOTS, CLUSTERS, SENSITIVITY]
    return [MOMENTS, DENSITY, with_columns(DIVERGENCE, _ADDED_DIVERGENCES), SNAPSHOTS, CLUSTERS, SENSITIVITY, HISTOGRAM]


def divergence_columns(spec: DensitySpec) -> list[str]:
    """In the table's order, and with `bandwidth`."""
    added = [] if spec.planned_earlier else [column.name for column in _ADDED_DIVERGENCES]
    return [*_FIRST_DIVERGENCES, "bandwidth", *added]


def histogram_piece(dates: Dates, samples: Array, grid_max: float, bins: int) -> Piece:
    edges = np.linspace(0, grid_max, bins + 1)
    counts, heights = histograms(samples, edges)
    known = np.ma.MaskedArray(counts, np.isnan(samples[:, :1]).repeat(bins, axis=1))
    middles = (edges[1:] + edges[:-1]) / 2
    return "histogram", grid_table({"date": dates, "spillover": middles}, {"count": known, "pdf": heights})


def snapshots_piece(date: Dates, nodes: Sequence[str], scaled: Array) -> Piece:
    spillovers = off_diagonal(scaled)
    percentiles = 100 * (scipy.stats.rankdata(spillovers) - 0.5) / len(spillovers)
    return "snapshots", between_different(date, nodes, {"scaled": spillovers, "percentile": percentiles})


def clusters_piece(date: Dates, nodes: Sequence[str], scaled: Array, clusters: int) -> Piece:
    found = single_linkage(scaled)
    columns = {"position": 1 + np.arange(len(nodes)), "cluster": found.cut(clusters), "strength": found.strength}
    return "clusters", grid_table({"date": date, "series": [nodes[i] for i in found.order]}, columns)
