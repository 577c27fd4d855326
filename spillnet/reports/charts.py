"""Charts as Plotly figures. Every name passes through `label`, since Plotly reads markup in text."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from spillnet.reports.blocks import Figure, day
from spillnet.reports.thinning import thinned
from spillnet.reports.view import displayed, parts_of
from spillnet.utils.arrays import Integers
from spillnet.utils.runs import runs_of

Trace = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
GREY = "#56606b"
PALE = "#b8bfc7"
INK = "#1d2630"
BOLD = {"color": INK, "width": 2.3}
# No value is white, which is left for a cell that has none.
BLUES = [[0, "#d3e6f5"], [0.35, SKY], [0.7, BLUE], [1, "#08264a"]]
DIVERGING = [[0, BLUE], [0.5, "#e6e3df"], [1, VERMILION]]

# A long name keeps its two ends, since similar names often differ at the last.
LABEL_HEAD = 14
LABEL_TAIL = 9
LONGEST_LABEL = LABEL_HEAD + len("…") + LABEL_TAIL

MAX_MARKED_POINTS = 30
MAX_FULL_SIZE_TICKS = 30
FEWEST_YEARS_WITHOUT_MONTHS = 5
EVENT_TAG_ROWS = 3
MAX_NAMED_LINES = 2 * len(COLOURS)
POINTS_OF_A_PALE_LINE = 200


def label(name: object) -> str:
    """A display name is never shortened."""
    text = displayed(name)
    if text == str(name):
        text = "".join(map(_shortened, parts_of(text)))
    return escape(text, quote=False)


def _shortened(text: str) -> str:
    return f"{text[:LABEL_HEAD]}…{text[-LABEL_TAIL:]}" if len(text) > LONGEST_LABEL else text


def values(column: Any) -> list[Any]:
    """Dates as text, and numbers to five digits with null for a gap."""
    array = np.asarray(column)
    if array.dtype.kind == "M":
        if ((days := array.astype("datetime64[D]")) == array).all():  # Far quicker than `day`.
            return list(np.datetime_as_string(days).tolist())
        return [day(moment) for moment in array]
    if array.ndim > 1:
        return [values(row) for row in array]
    return [float(f"{value:.5g}") if isfinite(value) else None for value in array.astype(np.float64).tolist()]


def translucent(colour: str) -> str:
    return f"{colour}33"


def titled(text: str) -> dict[str, Any]:
    """The layout of an axis with this title."""
    return {"title": {"text": text}}


def colour_bar(title: str) -> dict[str, Any]:
    return {"title": {"text": title, "side": "right"}, "thickness": 10, "outlinewidth": 0}


def figure(traces: Iterable[Trace], y_title: str = "", height: int = 340, **layout: Any) -> Figure:
    """Keywords replace parts of the layout, except that `xaxis` and `yaxis` add to theirs."""
    data = list(traces)
    in_legend = [trace for trace in data if trace.get("showlegend", True)]
    axis = {"automargin": True, "gridcolor": "#e8ebef", "zerolinecolor": "#9aa3ad"}
    defaults = {
        "height": height,
        "margin": {"l": 8, "r": 8, "t": 12, "b": 8},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "showlegend": len(in_legend) > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "xaxis": axis | layout.pop("xaxis", {}),
        "yaxis": axis | {"title": {"text": y_title, "standoff": 6}} | layout.pop("yaxis", {}),
    }
    return {"data": data, "layout": defaults | layout}


def small_figure(traces: Iterable[Trace], unit: str = "") -> Figure:
    """One of a section's `panels`. A grid prints their unit once."""
    data = list(traces)
    years = [int(x[:4]) for trace in data for x in trace["x"] if isinstance(x, str)]
    # A tick that names a month is twice as wide as a year's, so fewer fit.
    has_months = bool(years) and max(years) - min(years) < FEWEST_YEARS_WITHOUT_MONTHS
    x_axis = {"nticks": 4 if has_months else 6, "tickangle": 0}
    return figure(data, height=170, showlegend=False, xaxis=x_axis, meta={"unit": unit})


def is_small(chart: Figure) -> bool:
    """Such a chart has no legend of its own. A grid of them has one for all."""
    return "unit" in chart["layout"].get("meta", {})


def line(rows: pd.DataFrame, column: str, name: object, colour: str = BLUE, x: str = "date", **style: Any) -> Trace:
    """`column` against the column `x`. Keywords replace parts of the trace."""
    rows = thinned(rows, column)
    return {
        "x": values(rows[x]),
        "y": values(rows[column]),
        "name": label(name),
        "mode": "lines" if len(rows) > MAX_MARKED_POINTS else "lines+markers",
        "line": {"color": colour, "width": 1.5},
        **style,
    }


def dashed(rows: pd.DataFrame, column: str, name: str) -> Trace:
    """A level to compare with. One row is a mark."""
    mode = "lines" if len(rows) > 1 else "markers"
    return line(rows, column, name, mode=mode, line={"color": GREY, "width": 1.5, "dash": "dash"})


def lines(rows: pd.DataFrame, column: str, by: str, named: Collection[object] = ()) -> list[Trace]:
    """One for each value of the key `by`. None is left out.

    Of very many, some are pale and share one entry of the legend. named: those that must not be, since a text speaks
    of them. One alone is bold. Nor are the highest and the lowest at the end ever pale.
    """
    each = dict(list(rows.groupby(by, sort=False)))
    latest = rows.dropna(subset=column).drop_duplicates(by, keep="last").sort_values(column)[by].tolist()
    keys = list(each)
    spread = [keys[at] for at in np.linspace(0, len(keys) - 1, min(len(keys), MAX_NAMED_LINES)).round().astype(int)]
    first = [key for key in (*named, *latest[-1:], *latest[:1], *spread) if key in each]
    picked = list(dict.fromkeys(first))[:MAX_NAMED_LINES]
    others = [key for key in keys if key not in picked]
    pale: Trace = {
        "line": {"color": PALE, "width": 0.7},
        "mode": "lines",
        "legendgroup": "others",
        "hoverinfo": "x+y+text",
    }
    behind = [
        line(thinned(each[key], column, points=POINTS_OF_A_PALE_LINE), column, f"the other {len(others)}", **pale)
        | {"showlegend": key == others[0], "hovertext": label(key)}
        for key in others
    ]
    in_order = (key for key in keys if key in picked)
    styles = {key: BOLD if [key] == list(named) else nth_line(at) for at, key in enumerate(in_order)}
    return behind + [line(each[key], column, key, line=dict(style)) for key, style in styles.items()]


def nth_line(position: int) -> dict[str, Any]:
    """A style for each of `MAX_NAMED_LINES` lines. Plain dashes are left for a level to compare with."""
    style = {"color": COLOURS[position % len(COLOURS)], "width": 1.5}
    return style if position < len(COLOURS) else style | {"dash": "dot"}


def band(rows: pd.DataFrame, low: str, high: str, name: str = "", colour: str = BLUE, x: str = "date") -> list[Trace]:
    """The area between two columns, or a thick bar if there is one row. Only a named area is in the legend."""
    rows = thinned(rows, low, high)
    across = values(rows[x])
    edge = {"x": across, "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip", "showlegend": False}
    if len(rows) == 1:
        bar = {
            "x": [across[0], across[0]],
            "y": values(rows[[low, high]].iloc[0]),
            "opacity": 0.3,
            "line": {"width": 12, "color": colour},
        }
        return [edge | bar]
    fill = {"fill": "tonexty", "fillcolor": translucent(colour), "name": name, "showlegend": bool(name)}
    known = rows[[low, high]].notna().all(axis=1).to_numpy()
    if len(runs := runs_of(known)) > 1:
        return [edge | fill | {"fill": "toself"} | _outlines(rows, runs, low, high, x)]
    lower_edge = edge | {"y": values(rows[low])}
    upper_edge = edge | fill | {"y": values(rows[high])}
    return [lower_edge, upper_edge]


def area(rows: pd.DataFrame, column: str, name: str, colour: str = BLUE) -> list[Trace]:
    """A line that is filled down to zero."""
    return [*band(rows.assign(zero=0 * rows[column]), "zero", column, colour=colour), line(rows, column, name, colour)]


def _outlines(rows: pd.DataFrame, runs: Integers, low: str, high: str, x: str) -> Trace:
    """One closed shape for each run of rows. A fill between two lines would cross the gaps."""
    across: list[Any] = []
    heights: list[Any] = []
    for first, stop in runs.tolist():
        run = rows.iloc[first:stop]
        across += [*values(run[x]), *values(run[x])[::-1], None]
        heights += [*values(run[low]), *values(run[high])[::-1], None]
    return {"x": across, "y": heights}


def crosses(rows: pd.DataFrame, column: str, name: str) -> Trace:
    """Many are drawn faintly, so that they do not hide the line that they are on."""
    marker = {"symbol": "x-thin", "size": 7, "line": {"color": "#000", "width": 1.3}}
    if len(rows) > MAX_MARKED_POINTS:
        marker |= {"size": 4, "opacity": 0.45, "line": {"color": "#000", "width": 1}}
    return line(rows, column, name, GREY, mode="markers", marker=marker)


def rule_at(date: str | float, colour: str, dash: str) -> dict[str, Any]:
    """A layout's shape: a line from the top of a chart to its bottom."""
    style = {"color": colour, "width": 1, "dash": dash}
    return {"type": "line", "yref": "paper", "x0": date, "x1": date, "y0": 0, "y1": 1, "line": style}


def numbered_dates(dates: Mapping[int, Any]) -> dict[str, Any]:
    """The layout that draws a numbered line at each date."""
    tag = {"yref": "paper", "yanchor": "top", "showarrow": False, "bgcolor": "#ffffffcc", "font": {"size": 10}}
    rules = []
    tags = []
    for position, (number, date) in enumerate(dates.items()):
        # Staggered, so that the numbers of close dates do not hide each other.
        height = 1 - 0.05 * (position % EVENT_TAG_ROWS)
        rules.append(rule_at(day(date), GREY, "dot"))
        tags.append(tag | {"x": day(date), "y": height, "text": str(number)})
    return {"shapes": rules, "annotations": tags}


def bars(amounts: "pd.Series[float]", x_title: str, signed: bool = True) -> Figure:
    """Horizontal, named by the index. If `signed`, positive amounts have a colour of their own."""
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": values(amounts),
        "y": list(range(len(amounts))),
        "hoverinfo": "x",
        "marker": {"color": [VERMILION if signed and amount > 0 else BLUE for amount in amounts]},
    }
    return figure(
        [trace],
        height=_pixels(len(amounts), each=20, margin=80),
        xaxis=titled(x_title),
        yaxis=_named_axis(amounts.index, autorange="reversed"),
    )


def with_whiskers(chart: Figure, low: Any, high: Any) -> Figure:
    """Of `bars`. A band need not hold its bar's end, so it is drawn around its own middle."""
    (trace,) = chart["data"]
    reach = {"type": "data", "array": values((high - low) / 2), "color": INK, "thickness": 1}
    whiskers = {"x": values((low + high) / 2), "y": trace["y"], "mode": "none", "hoverinfo": "skip", "error_x": reach}
    return chart | {"data": [trace, whiskers]}


def waterfall(ends: "pd.Series[float]", steps: "pd.Series[float]", x_title: str) -> Figure:
    """From the first of two named levels to the second, by named steps. The axis need not begin at 0."""
    first, last = ends
    level = {"type": "scatter", "mode": "markers", "marker": {"color": GREY, "size": 11, "symbol": "diamond"}}
    moves = {
        "type": "waterfall",
        "orientation": "h",
        "base": first,
        "x": values(steps),
        "y": list(range(1, len(steps) + 1)),
        "text": [f"{step:+z.2f}" for step in steps],
        "textposition": "outside",
        "cliponaxis": False,
        "increasing": {"marker": {"color": VERMILION}},
        "decreasing": {"marker": {"color": BLUE}},
        "connector": {"line": {"color": GREY, "width": 1}},
        "hoverinfo": "text",
    }
    return figure(
        [moves, level | {"x": values([first, last]), "y": [0, len(steps) + 1], "hoverinfo": "x"}],
        height=_pixels(len(steps) + 2, each=26, margin=80),
        showlegend=False,
        xaxis=titled(x_title),
        yaxis=_named_axis([ends.index[0], *steps.index, ends.index[1]], autorange="reversed"),
    )


def heat_map(cells: pd.DataFrame, unit: str, titles: Sequence[str] = ("", ""), **style: Any) -> Figure:
    """Columns are names or dates. titles: of the rows, and of the columns."""
    row_title, column_title = titles
    trace = {
        "type": "heatmap",
        "z": values(cells),
        "colorscale": BLUES,
        "colorbar": colour_bar(unit),
        "hoverongaps": False,
    }
    if "zmin" in style:  # Plotly ignores one end of a scale without the other.
        trace["zmax"] = float(np.nanmax(cells.to_numpy(np.float64), initial=style["zmin"])) or 1
    if isinstance(cells.columns, pd.DatetimeIndex):
        trace["x"] = values(cells.columns)
        x_axis = {"showgrid": False}
        least_width = 0
    else:
        x_axis = _named_axis(cells.columns, **titled(column_title))
        least_width = min(980, _pixels(len(cells.columns), each=17, margin=160))
    return figure(
        [trace | {"hoverinfo": "x+y+z"} | style],
        row_title,
        height=min(950, _pixels(len(cells), each=22, margin=180)),
        xaxis=x_axis,
        yaxis=_named_axis(cells.index, autorange="reversed"),
        meta={"width": least_width},  # Read by chart.js.
    )


def _pixels(count: int, *, each: int, margin: int) -> int:
    return margin + each * count


def _named_axis(names: Iterable[object], **more: Any) -> dict[str, Any]:
    """Positions with names as ticks, so that names that look alike, or like numbers, stay apart."""
    ticks = [label(name) for name in names]
    return {
        "tickvals": list(range(len(ticks))),
        "ticktext": ticks,
        "tickfont": {"size": 12 if len(ticks) <= MAX_FULL_SIZE_TICKS else 7},
        "showgrid": False,
        "zeroline": False,
        **more,
    }
