"""Charts as Plotly figures. Every name passes through `label`, since Plotly reads markup in text."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from spillnet.reports.blocks import Figure, day
from spillnet.reports.thinning import thinned

Trace = dict[str, Any]
# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = COLOURS = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
GREY = "#56606b"
BLUES = [[0, "#f7fafc"], [0.35, SKY], [0.7, BLUE], [1, "#08264a"]]
DIVERGING = [[0, BLUE], [0.5, "#ffffff"], [1, VERMILION]]
LONGEST_LABEL = 24


def label(name: object) -> str:
    text = str(name)
    return escape(text if len(text) <= LONGEST_LABEL else f"{text[:14]}…{text[-9:]}", quote=False)


def values(column: Any) -> list[Any]:
    """Dates as text, and numbers to five digits with null for a gap."""
    array = np.asarray(column)
    if array.dtype.kind == "M":
        return [day(moment) for moment in array]
    if array.ndim > 1:
        return [values(row) for row in array]
    return [float(f"{value:.5g}") if np.isfinite(value) else None for value in array.astype(np.float64)]


def figure(traces: Iterable[Trace], y_title: str = "", height: int = 340, **layout: Any) -> Figure:
    data = list(traces)
    axis = {"automargin": True, "gridcolor": "#e8ebef", "zerolinecolor": "#9aa3ad"}
    own = {
        "height": height,
        "margin": {"l": 8, "r": 8, "t": 12, "b": 8},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1d2630"},
        "showlegend": sum(trace.get("showlegend", True) for trace in data) > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "xaxis": axis | layout.pop("xaxis", {}),
        "yaxis": axis | {"title": {"text": y_title, "standoff": 6}} | layout.pop("yaxis", {}),
    }
    return {"data": data, "layout": own | layout}


def line(rows: pd.DataFrame, column: str, name: object, colour: str = BLUE, x: str = "date", **style: Any) -> Trace:
    rows = thinned(rows, column)
    trace = {"x": values(rows[x]), "y": values(rows[column]), "name": label(name)}
    return (
        trace
        | {"mode": "lines" if len(rows) > 30 else "lines+markers", "line": {"color": colour, "width": 1.5}}
        | style
    )


def lines(rows: pd.DataFrame, column: str, by: str) -> list[Trace]:
    """One for each value of the key `by`, or for as many as there are colours, evenly picked."""
    keys = rows[by].unique()
    picked = keys[np.unique(np.linspace(0, len(keys) - 1, len(COLOURS)).round().astype(int))]
    return [line(rows[rows[by] == key], column, key, colour) for key, colour in zip(picked, COLOURS, strict=False)]


def band(rows: pd.DataFrame, low: str, high: str, name: str = "", colour: str = BLUE, x: str = "date") -> list[Trace]:
    rows = thinned(rows, low, high)
    edge = {"x": values(rows[x]), "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip", "showlegend": False}
    if len(rows) == 1:
        whisker = {"x": values(rows[x]) * 2, "y": values(rows[[low, high]].iloc[0]), "opacity": 0.3}
        return [edge | whisker | {"line": {"width": 12, "color": colour}}]
    fill = {"fill": "tonexty", "fillcolor": f"{colour}33", "name": name, "showlegend": bool(name)}
    return [edge | {"y": values(rows[low])}, edge | fill | {"y": values(rows[high])}]


def marks(rows: pd.DataFrame, column: str, name: str) -> list[Trace]:
    style = {"mode": "markers", "marker": {"symbol": "x-thin", "size": 7, "line": {"color": "#000", "width": 1.3}}}
    return [line(rows, column, name, GREY, "date", **style)] if len(rows) else []


def events(named: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """The layout that draws a numbered line at each date."""
    at = [day(moment) for _, moment in named]
    rule = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": GREY, "width": 1, "dash": "dot"}}
    tag = {"yref": "paper", "yanchor": "top", "showarrow": False, "bgcolor": "#ffffffcc", "font": {"size": 10}}
    return {
        "shapes": [rule | {"x0": x, "x1": x} for x in at],
        "annotations": [tag | {"x": x, "y": 1 - 0.05 * (k % 3), "text": str(k + 1)} for k, x in enumerate(at)],
    }


def _named_axis(names: Iterable[object], **more: Any) -> dict[str, Any]:
    """Positions with names as ticks, so that names that look alike, or like numbers, stay apart."""
    ticks = [label(name) for name in names]
    size = 12 if len(ticks) <= 30 else 7
    return {
        "tickvals": list(range(len(ticks))),
        "ticktext": ticks,
        "tickfont": {"size": size},
        "showgrid": False,
        "zeroline": False,
    } | more


def bars(amounts: "pd.Series[float]", x_title: str, signed: bool = True) -> Figure:
    colours = [VERMILION if signed and amount > 0 else BLUE for amount in amounts]
    trace = {"type": "bar", "orientation": "h", "x": values(amounts), "y": list(range(len(amounts))), "hoverinfo": "x"}
    axes = {"xaxis": {"title": {"text": x_title}}, "yaxis": _named_axis(amounts.index, autorange="reversed")}
    return figure([trace | {"marker": {"color": colours}}], "", 80 + 20 * len(amounts), **axes)


def colour_bar(title: str) -> dict[str, Any]:
    return {"title": {"text": title, "side": "right"}, "thickness": 10, "outlinewidth": 0}


def heat_map(cells: pd.DataFrame, unit: str, titles: Sequence[str] = ("", ""), **style: Any) -> Figure:
    """Columns are names or dates. titles: of the rows, and of the columns."""
    dated = isinstance(cells.columns, pd.DatetimeIndex)
    trace = {
        "type": "heatmap",
        "z": values(cells),
        "colorscale": BLUES,
        "colorbar": colour_bar(unit),
        "hoverongaps": False,
    }
    across = {} if dated else _named_axis(cells.columns, title={"text": titles[1]})
    return figure(
        [trace | ({"x": values(cells.columns)} if dated else {}) | {"hoverinfo": "x+y+z"} | style],
        titles[0],
        min(950, 180 + 22 * len(cells)),
        xaxis=across,
        meta={"width": 0 if dated else min(980, 160 + 17 * len(cells.columns))},
        yaxis=_named_axis(cells.index, autorange="reversed"),
    )
