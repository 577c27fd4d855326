"""The sentences and sections that several kinds share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from spillnet.measures.clusters import single_linkage
from spillnet.reports import charts
from spillnet.reports.blocks import Figure, Section, day
from spillnet.reports.network_chart import network_section
from spillnet.reports.source import Source
from spillnet.specs import listed

MATRIX_SERIES, HEAT_MAP_SERIES, BAR_SERIES, PANELS = 20, 120, 30, 12
CHANGE_OVER = 20


def stable_only(source: Source, rows: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """The rows of the stable windows, or all if none is."""
    stable = rows["date"].isin(source.frame("windows", ["date"], status=["ok"], **wanted)["date"])
    return rows[stable] if stable.any() else rows


def unstable_marks(source: Source, index: pd.DataFrame, column: str, **wanted: Any) -> list[charts.Trace]:
    """On the index, or at its lowest level where it has no value."""
    unstable = source.frame("windows", ["date"], status=["unstable"], **wanted).drop_duplicates()
    if unstable.empty:
        return []
    rows = unstable.merge(index[["date", column]], how="left", on="date").fillna({column: index[column].min()})
    return charts.marks(rows, column, "unstable window")


def level_sentences(index: pd.DataFrame, column: str, subject: str, unit: str = "%", digits: int = 1) -> list[str]:
    index = index.dropna(subset=column)
    if index.empty:
        return []
    level, dates = index[column].to_numpy(), index["date"].to_numpy()
    if len(index) == 1:
        return [f"{subject} is {level[0]:.{digits}f}{unit} in the sample that ends on {day(dates[0])}."]
    earlier = max(0, len(index) - 1 - CHANGE_OVER)
    change = round(level[-1] - level[earlier], digits)
    moved = f"{'up' if change > 0 else 'down'} from {level[earlier]:.{digits}f}{unit}" if change else "the same as"
    return [
        f"{subject} was {level[-1]:.{digits}f}{unit} on {day(dates[-1])}, {moved} on {day(dates[earlier])}.",
        f"Since {day(dates[0])} it has averaged {level.mean():.{digits}f}{unit}, with a peak of "
        f"{level.max():.{digits}f}{unit} on {day(dates[level.argmax()])}.",
    ]


def role_sentences(net: "pd.Series[float]", when: str = "", digits: int = 1) -> list[str]:
    sentences = []
    for role, leaders in (("transmitter", net[net > 1e-9].nlargest(3)), ("receiver", net[net < -1e-9].nsmallest(3))):
        if names := listed(f"{name} ({amount:+.{digits}f})" for name, amount in leaders.items()):
            sentences.append(f"The main net {role}{'s are' if len(leaders) > 1 else ' is'} {names}{when}.")
    return sentences


def mean_flows(directional: pd.DataFrame) -> pd.DataFrame:
    return directional.groupby("series", sort=False)[["to", "from", "net"]].mean().dropna()


def of_series(rows: pd.DataFrame, name: object) -> pd.DataFrame:
    """With a blank row on each date that lacks the series, so that a line breaks there."""
    return rows[["date"]].drop_duplicates().merge(rows[rows["series"] == name], how="left", on="date")


def matrix_of(pairs: pd.DataFrame, names: Iterable[Any], column: str = "value") -> pd.DataFrame:
    """(target, source)."""
    order = list(names)
    return pairs.pivot(index="target", columns="source", values=column).reindex(index=order, columns=order)


def clustered(matrix: pd.DataFrame) -> pd.DataFrame:
    """The most connected series, with close ones side by side, and no diagonal."""
    others = matrix.mask(np.eye(len(matrix), dtype=bool))
    kept = (others.abs().sum(axis=0) + others.abs().sum(axis=1)).nlargest(HEAT_MAP_SERIES).index
    order = (
        kept[single_linkage(np.nan_to_num(others.loc[kept, kept].abs().to_numpy())).order] if len(kept) > 1 else kept
    )
    return others.loc[order, order]


def heat_map_section(matrix: pd.DataFrame, caption: str, unit: str, **style: Any) -> Section:
    cells = clustered(matrix)
    part = f" These are the {len(cells)} most connected of {len(matrix):,} series." if len(cells) < len(matrix) else ""
    figure = charts.heat_map(cells, unit, ("target", "source"), **style)
    return Section("Heat map", f"{caption} Closely linked series are side by side.{part}", figure)


def table_sections(pairs: pd.DataFrame, flows: pd.DataFrame, scope: str) -> list[Section]:
    """The connectedness table, its heat map and its network. scope: the sentence that says which table it is."""
    matrix = matrix_of(pairs, flows.index)
    if len(flows) < 2 or matrix.isna().to_numpy().all():
        return []
    if len(flows) <= MATRIX_SERIES:
        body = np.column_stack([matrix, flows["from"]])
        edge = [[*flows["to"], flows["from"].mean()], [*flows["net"], np.nan]]
        table = pd.DataFrame(np.vstack([body, edge]), columns=[*flows.index, "From"])
        table.insert(0, "", [*flows.index, "To", "Net"], allow_duplicates=True)
        caption = "The percentage of each row's variance that is due to each column. The corner is the total."
    else:
        table = flows.sort_values("net", ascending=False).reset_index()
        caption = "What each series gives to, and takes from, all the others, in percent."
    cells = clustered(matrix)
    return [
        Section("Connectedness table", f"{caption} {scope}", table=table, digits=1),
        heat_map_section(matrix, f"Spillovers from column to row. {scope}", "percent", zmin=0),
        network_section(cells - cells.T, flows["net"], "a net spillover", "points"),
    ]


def net_bars(net: "pd.Series[float]", scope: str) -> Section:
    shown = net[net.abs().nlargest(BAR_SERIES).index].sort_values(ascending=False)
    part = f" The largest {len(shown)} of {len(net):,}." if len(shown) < len(net) else ""
    return Section("Net spillovers", f"Given less taken. {scope}{part}", charts.bars(shown, "percentage points"))


def net_panels(directional: pd.DataFrame, net: "pd.Series[float]") -> Section:
    panels = []
    for name in net[net.abs().nlargest(PANELS).index].sort_values(ascending=False).index:
        rows, colour = of_series(directional, name), charts.VERMILION if net[name] > 0 else charts.BLUE
        if "net_lower" in rows:
            traces = [
                *charts.band(rows, "net_lower", "net_upper", "", colour),
                charts.line(rows, "net_mean", "net", colour),
            ]
        else:
            traces = [charts.line(rows, "net", "net", colour, fill="tozeroy", fillcolor=f"{colour}33")]
        panels.append((str(name), small(traces)))
    part = f" The {PANELS} largest on average." if len(net) > PANELS else ""
    caption = f"In percentage points, each on its own scale. Above zero, a series gives more than it takes.{part}"
    return Section("Net spillovers over time", caption, panels=panels)


def small(traces: list[charts.Trace]) -> Figure:
    return charts.figure(traces, height=170, showlegend=False, xaxis={"nticks": 5, "tickangle": 0})


def diagnostics(source: Source) -> list[Section]:
    if not source.has("diagnostics"):
        return []
    rows = source.frame("diagnostics").sort_values("r_hat", ascending=False)
    caption = "The rows with the highest R-hat. Near 1, the chains agree; ESS is the number of effective draws."
    return [Section("Sampler diagnostics", caption, table=rows.head(12))]
