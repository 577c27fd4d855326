"""Sections that show a value for each pair of series. Every matrix is (target, source)."""

from typing import Any

import numpy as np
import pandas as pd

from spillnet.measures.clusters import single_linkage
from spillnet.reports import charts
from spillnet.reports.blocks import MAX_TABLE_ROWS, Section
from spillnet.reports.network_chart import MAX_NODES, drawn_names, furthest_from_zero, network_section
from spillnet.toolkit.report_sections.reshaping import matrix_of

# As many as fit the width of a printed page.
MAX_TABLE_SERIES = 30
MAX_HEAT_MAP_SERIES = 120


def connectedness_sections(pairs: pd.DataFrame | None, flows: pd.DataFrame, scope: str) -> list[Section]:
    """The connectedness table, its heat map and its network. scope: the sentence that says which table it is.

    Without pairs, there is only the table's margins.
    """
    if pairs is None:
        return [_flows_section(flows, scope)] if len(flows) > 1 else []
    matrix = matrix_of(pairs, flows.index)
    if len(flows) < 2 or matrix.isna().to_numpy().all():
        return []
    cells = clustered(matrix)
    drawn = for_network(matrix, cells, flows["net"])
    return [
        _table_section(matrix, flows, scope),
        heat_map_section(cells, len(matrix), f"Spillovers from column to row. {scope}", "percent", zmin=0),
        network_section(drawn - drawn.T, flows["net"], "a net spillover", "points"),
    ]


def pair_sections(pairs: pd.DataFrame, scope: str) -> list[Section]:
    """The heat map alone, for a result without `directional`."""
    matrix = matrix_of(pairs, pairs.dropna(subset="value")["source"].unique())
    if len(matrix) < 2:
        return []
    caption = f"Spillovers from column to row. {scope}"
    return [heat_map_section(clustered(matrix), len(matrix), caption, "percent", zmin=0)]


def clustered(matrix: pd.DataFrame) -> pd.DataFrame:
    """The most connected series, with close ones side by side, and no diagonal."""
    off_diagonal = matrix.mask(np.eye(len(matrix), dtype=bool))
    sizes = off_diagonal.abs()
    connection = sizes.sum(axis=0) + sizes.sum(axis=1)
    names = connection.nlargest(MAX_HEAT_MAP_SERIES).index
    if len(names) > 1:
        clusters = single_linkage(np.nan_to_num(sizes.loc[names, names].to_numpy()))
        names = names[clusters.order]
    return off_diagonal.loc[names, names]


def for_network(matrix: pd.DataFrame, cells: pd.DataFrame, net: "pd.Series[float]") -> pd.DataFrame:
    """The heat map's cells, unless it leaves series out: the largest net receivers are seldom the most connected."""
    if len(cells) == len(matrix):
        return cells
    largest = furthest_from_zero(net, MAX_NODES)
    return clustered(matrix.loc[largest, largest])


def node_order(pairs: pd.DataFrame | None, net: "pd.Series[float]") -> list[str]:
    """The nodes of the chart of the mean network, in their places. Without pairs, from transmitters to receivers."""
    if pairs is None:
        return drawn_names(net.sort_values(ascending=False).index, net)
    matrix = matrix_of(pairs, net.index)
    return drawn_names(for_network(matrix, clustered(matrix), net).index, net)


def heat_map_section(cells: pd.DataFrame, series_count: int, caption: str, unit: str, **style: Any) -> Section:
    """cells: what `clustered` kept of a matrix of `series_count` series."""
    caption += " Closely linked series are side by side."
    if len(cells) < series_count:
        caption += f" These are the {len(cells)} most connected of {series_count:,} series."
    return Section("Heat map", caption, charts.heat_map(cells, unit, ("target", "source"), **style), name="heat_map")


def _table_section(matrix: pd.DataFrame, flows: pd.DataFrame, scope: str) -> Section:
    if len(flows) > MAX_TABLE_SERIES:
        return _flows_section(flows, scope)
    caption = "The percentage of each row's variance that is due to each column. The corner is the total."
    return Section("Connectedness table", f"{caption} {scope}", table=_with_margins(matrix, flows), digits=1)


def _flows_section(flows: pd.DataFrame, scope: str) -> Section:
    table = flows.sort_values("net", ascending=False).reset_index()
    caption = f"What each series gives to, and takes from, all the others, in percent. {scope}"
    if len(table) > MAX_TABLE_ROWS:
        each = MAX_TABLE_ROWS // 2
        caption += f" Of {len(table):,} series, these are the {each} with the highest net and the {each} lowest."
        table = pd.concat([table.head(each), table.tail(each)])
    return Section("Connectedness table", caption, table=table, digits=1)


def _with_margins(matrix: pd.DataFrame, flows: pd.DataFrame) -> pd.DataFrame:
    """The matrix with the column From and the rows To and Net. The total stands where To meets From."""
    series_rows = np.column_stack([matrix, flows["from"]])
    to_row = [*flows["to"], flows["from"].mean()]
    net_row = [*flows["net"], np.nan]
    table = pd.DataFrame(np.vstack([series_rows, to_row, net_row]), columns=[*flows.index, "From"])
    table.insert(0, "", [*flows.index, "To", "Net"], allow_duplicates=True)
    return table
