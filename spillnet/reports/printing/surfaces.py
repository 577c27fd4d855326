"""Heat maps and contours. Darker is further from zero, and what is below zero is hatched."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from spillnet.reports import charts
from spillnet.reports.charts import Trace
from spillnet.reports.printing.style import NEGATIVE_HATCH, SMALL_TEXT_SIZE, colour, numbers, title_of
from spillnet.reports.printing.traces import Chart
from spillnet.utils.arrays import Array
from spillnet.utils.runs import runs_of

MOST_VECTOR_CELLS = 2500
# On either side.
MOST_CELLS_WITH_NUMBERS = 12
# Of the chart's width, for each of them.
INCHES_FOR_A_NUMBER = 0.5
LUMINANCE = np.array([0.299, 0.587, 0.114])
HATCH: dict[str, Any] = {"hatch": NEGATIVE_HATCH, "hatchcolor": "#000000a0", "facecolor": "none", "linewidth": 0}


def draw_heat_map(chart: Chart, trace: Trace) -> None:
    x, y, cells = _grid(trace)
    scale = _scale(trace, cells)
    across, up = _edges(x), _edges(y)
    is_large = cells.size > MOST_VECTOR_CELLS
    rims: dict[str, Any] = {} if is_large or "x" in trace else {"edgecolors": "white", "linewidth": 0.3}
    chart.axes.pcolormesh(across, up, cells, **_colours(scale), rasterized="x" in trace or is_large, **rims)
    room = chart.width / len(x)
    has_numbers = "x" not in trace and max(cells.shape) <= MOST_CELLS_WITH_NUMBERS and room >= INCHES_FOR_A_NUMBER
    if has_numbers:
        _write_numbers(chart.axes, x, y, cells, scale)
    else:
        _hatch(chart.axes, across, up, cells < 0)
    _colour_bar(chart.axes, trace, scale, is_hatched=not has_numbers and bool((cells < 0).any()))


def draw_contour(chart: Chart, trace: Trace) -> None:
    x, y, cells = _grid(trace)
    if min(cells.shape) < 2:  # There is nothing to run between.
        draw_heat_map(chart, trace)
        return
    scale = _scale(trace, cells)
    low, high = scale.get_clim()
    levels = np.linspace(low, high, trace.get("ncontours", 15) + 1)
    heights = np.ma.masked_invalid(np.clip(cells, low, high))
    if trace.get("contours", {}).get("coloring") in ("lines", "none"):
        chart.axes.contour(x, y, heights, levels, **_colours(scale), linewidths=0.5)
    else:
        chart.axes.contourf(x, y, heights, levels, **_colours(scale), zorder=0.4).set_rasterized(True)
    _colour_bar(chart.axes, trace, scale, is_hatched=False)


def _grid(trace: Trace) -> tuple[Array, Array, Array]:
    cells = np.array(trace["z"], np.float64)
    return numbers(trace.get("x", range(cells.shape[1]))), numbers(trace.get("y", range(len(cells)))), cells


def _edges(middles: Array) -> Array:
    if len(middles) == 1:
        return np.array([middles[0] - 0.5, middles[0] + 0.5])
    between = (middles[1:] + middles[:-1]) / 2
    return np.concatenate([[2 * middles[0] - between[0]], between, [2 * middles[-1] - between[-1]]])


def _scale(trace: Trace, cells: Array) -> ScalarMappable:
    stops = [(place, colour(ink)) for place, ink in trace.get("colorscale", charts.BLUES)]
    colours: Colormap = LinearSegmentedColormap.from_list("", stops)
    known = cells[np.isfinite(cells)]
    low = trace.get("zmin", known.min() if len(known) else 0)
    high = trace.get("zmax", known.max() if len(known) else 1)
    norm = Normalize(low, high if high > low else low + 1)
    return ScalarMappable(norm, colours.reversed() if trace.get("reversescale") else colours)


def _colours(scale: ScalarMappable) -> dict[str, Any]:
    return {"cmap": scale.cmap, "norm": scale.norm}


def _write_numbers(axes: Axes, x: Array, y: Array, cells: Array, scale: ScalarMappable) -> None:
    digits = 1 if np.nanmax(np.abs(cells), initial=0) > 1 else 2
    for row, column in np.argwhere(np.isfinite(cells)):
        value = cells[row, column]
        ink = "white" if np.asarray(scale.to_rgba(value))[:3] @ LUMINANCE < 0.5 else "black"
        text = f"{value:z.{digits}f}".replace("-", "\N{MINUS SIGN}")
        axes.text(x[column], y[row], text, ha="center", va="center", size=SMALL_TEXT_SIZE, color=ink, in_layout=False)


def _hatch(axes: Axes, across: Array, up: Array, is_negative: Any) -> None:
    boxes = [
        [(across[first], up[row]), (across[stop], up[row]), (across[stop], up[row + 1]), (across[first], up[row + 1])]
        for row, own in enumerate(is_negative)
        for first, stop in runs_of(own).tolist()
    ]
    if boxes:
        axes.add_artist(PathPatch(Path.make_compound_path_from_polys(np.array(boxes)), in_layout=False, **HATCH))


def _colour_bar(axes: Axes, trace: Trace, scale: ScalarMappable, is_hatched: bool) -> None:
    if not trace.get("showscale", True):
        return
    bar = axes.figure.colorbar(scale, ax=axes, aspect=28, pad=0.015, ticks=MaxNLocator(5, steps=[1, 2, 5, 10]))
    bar.set_label(title_of(trace.get("colorbar", {})))
    bar.outline.set_visible(False)
    if is_hatched:
        bar.ax.axhspan(scale.get_clim()[0], 0, **HATCH)
