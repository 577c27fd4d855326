"""One chart's description, on a pair of axes."""

from collections.abc import Callable
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Transform, blended_transform_factory

from spillnet.reports import charts
from spillnet.reports.blocks import Figure
from spillnet.reports.printing import surfaces, traces
from spillnet.reports.printing.style import (
    DASHES,
    POINTS_PER_PIXEL,
    RULE_COLOUR,
    SMALL_TEXT_SIZE,
    SMALLEST_TEXT_SIZE,
    TEXT_SIZE,
    colour,
    has_dates,
    numbers,
    plain_text,
    title_of,
)
from spillnet.reports.printing.traces import Chart

DRAWERS: dict[str, Callable[[Chart, charts.Trace], None]] = {
    "scatter": traces.draw_scatter,
    "bar": traces.draw_bar,
    "waterfall": traces.draw_waterfall,
    "box": traces.draw_box,
    "heatmap": surfaces.draw_heat_map,
    "contour": surfaces.draw_contour,
}
POINTS_PER_INCH = 72
# Of a letter's size.
LETTER_WIDTH = 0.62
NETWORK_REACH = 1.08
# Points for a pixel, with some air between a node and its name.
NOTE_SHIFT = 0.9


def draw_chart(
    axes: Axes, figure: Figure, inches: tuple[float, float], marks: dict[tuple[str, str], str]
) -> dict[str, Artist]:
    """Returns the entries of its legend. inches: about the room that it has. marks: as in `Chart`."""
    layout = figure["layout"]
    entries: dict[str, Artist] = {}
    right = axes.twinx() if any(trace.get("yaxis") == "y2" for trace in figure["data"]) else None
    for trace in figure["data"]:
        kind = trace.get("type", "scatter")
        if kind not in DRAWERS:
            raise NotImplementedError(f'A trace of type "{kind}" cannot be printed. Add it to DRAWERS.')
        # Paper has no legend to click, so a trace that waits there is drawn.
        if trace.get("visible") is not False:
            own = right if right and trace.get("yaxis") == "y2" else axes
            DRAWERS[kind](Chart(own, inches[0], figure["data"], marks, entries), trace)
    for shape in layout.get("shapes", ()):
        _draw_shape(axes, shape)
    for note in layout.get("annotations", ()):
        (_draw_arrow if note.get("showarrow", True) else _draw_note)(axes, note)
    if layout.get("meta", {}).get("rim"):
        axes.set(xlim=(-NETWORK_REACH, NETWORK_REACH), ylim=(-NETWORK_REACH, NETWORK_REACH), aspect="equal")
        axes.set_axis_off()
        return entries
    _set_axes(axes, figure, inches)
    if right:
        right.spines["right"].set_visible(True)
        _set_axis(right, "y", layout.get("yaxis2", {}), inches[1])
    return entries


def _set_axes(axes: Axes, figure: Figure, inches: tuple[float, float]) -> None:
    layout = figure["layout"]
    is_surface = any("z" in trace for trace in figure["data"])
    is_dated = any(has_dates(trace.get("x", ())) for trace in figure["data"])
    is_of_rows = "tickvals" in layout["yaxis"]
    if is_dated and not is_surface:
        # With its blank dates, so that the charts of a grid line up.
        dates = np.concatenate([numbers(trace["x"]) for trace in figure["data"]])
        axes.update_datalim([(np.nanmin(dates), 0), (np.nanmax(dates), 0)], updatey=False)
        axes.set_xmargin(0.01)
    _set_axis(axes, "x", layout["xaxis"], inches[0])
    _set_axis(axes, "y", layout["yaxis"], inches[1])
    if is_dated and "tickvals" not in layout["xaxis"]:
        _set_dates(axes, inches[0])
    elif not is_of_rows and all(float(x or 0).is_integer() for trace in figure["data"] for x in trace.get("x", ())):
        locator = axes.xaxis.get_major_locator()
        if isinstance(locator, MaxNLocator):
            locator.set_params(integer=True)
    if is_surface:
        axes.spines[:].set_visible(False)
        return
    axes.grid(axis="x" if is_of_rows else "y")
    low, high = sorted(axes.get_xlim() if is_of_rows else axes.get_ylim())
    if low < 0 < high:
        (axes.axvline if is_of_rows else axes.axhline)(0, color=RULE_COLOUR, linewidth=0.6, zorder=1.5)
    if is_of_rows:
        axes.spines["left"].set_visible(False)
        axes.set_ylim(len(layout["yaxis"]["tickvals"]) - 0.4, -0.6)


def _set_axis(axes: Axes, name: str, described: dict[str, Any], inches: float) -> None:
    axis: Axis = getattr(axes, f"{name}axis")
    limits = getattr(axes, f"get_{name}lim")
    axis.set_label_text(title_of(described))
    if "tickvals" in described:
        _set_names(axis, described, inches, is_across=name == "x")
    elif described.get("type") == "log":
        axes.set(**{f"{name}scale": "log"})
        # Its own labels are mathematics, which is turned off.
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    else:
        count = np.clip(inches * (1.3 if name == "x" else 3), 3, 7)
        axis.set_major_locator(MaxNLocator(int(count), steps=[1, 2, 5, 10]))
    if described.get("rangemode") == "tozero":
        axes.set(**{f"{name}lim": (min(0, limits()[0]), max(0, limits()[1]))})
    if "range" in described and described.get("type") != "log":
        axes.set(**{f"{name}lim": tuple(numbers(described["range"]))})
    if described.get("autorange") == "reversed":
        axis.set_inverted(True)


def _set_names(axis: Axis, described: dict[str, Any], inches: float, is_across: bool) -> None:
    """Smaller where they are many, and only every so many where even that leaves no room."""
    names = [plain_text(name) for name in described.get("ticktext", described["tickvals"])]
    room = 0.8 * POINTS_PER_INCH * inches / max(len(names), 1)
    size = float(np.clip(room, SMALLEST_TEXT_SIZE, SMALL_TEXT_SIZE))
    every = max(1, int(np.ceil(0.75 * size / room)))
    letters = max(1, int(room / (LETTER_WIDTH * size)))
    is_turned = is_across and any(len(word) > letters for name in names for word in name.split())
    if is_across and not is_turned:
        names = [fill(name, letters) for name in names]
    style: dict[str, Any] = {}
    if is_turned:
        style = {"rotation": 90} if room < 2 * size else {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(numbers(described["tickvals"])[::every], names[::every], size=size, **style)
    axis.set_tick_params(length=0)


def _set_dates(axes: Axes, inches: float) -> None:
    most = int(np.clip(inches * 1.7, 4, 11))
    locator = AutoDateLocator(minticks=2 if most < 7 else 3, maxticks=most)
    # Its own choices leave spans for which none gives few enough ticks.
    for unit, steps in locator.intervald.items():
        locator.intervald[unit] = [*steps, 2 * steps[-1]] if unit >= 4 else steps
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def _place(axes: Axes, described: dict[str, Any]) -> Transform:
    """A coordinate on the `paper` is a share of the chart."""
    x, y = (
        axes.transAxes if described.get(f"{name}ref", name).endswith(("paper", "domain")) else axes.transData
        for name in "xy"
    )
    return blended_transform_factory(x, y)


def _draw_shape(axes: Axes, shape: dict[str, Any]) -> None:
    x, y = numbers([shape["x0"], shape["x1"]]), numbers([shape["y0"], shape["y1"]])
    line = shape.get("line", {})
    ink = colour(line.get("color", charts.GREY))
    style: dict[str, Any] = {
        "linewidth": POINTS_PER_PIXEL * line.get("width", 1),
        "linestyle": DASHES[line.get("dash", "solid")],
        "transform": _place(axes, shape),
        "zorder": 0.6 if shape.get("layer") == "below" else 2.4,
        "in_layout": False,
    }
    if shape["type"] == "line":
        axes.add_artist(Line2D(x, y, color=ink, **style))
    elif shape["type"] == "rect":
        face = colour(shape.get("fillcolor", "none"))
        if "fillcolor" not in shape:  # A white rim sets it off from cells of any shade.
            style |= {
                "path_effects": [withStroke(linewidth=style["linewidth"] + 2, foreground="white")],
                "clip_on": False,
            }
        axes.add_artist(Rectangle((x[0], y[0]), x[1] - x[0], y[1] - y[0], edgecolor=ink, facecolor=face, **style))
    else:
        raise NotImplementedError(f'A shape of type "{shape["type"]}" cannot be printed.')


def _draw_note(axes: Axes, note: dict[str, Any]) -> None:
    size = note.get("font", {}).get("size")
    ground = {"facecolor": colour(note["bgcolor"]), "linewidth": 0, "pad": 0.8} if "bgcolor" in note else None
    across = note.get("xanchor", "center")
    shift = [NOTE_SHIFT * note.get(name, 0) for name in ("xshift", "yshift")]
    text = axes.annotate(
        plain_text(note["text"]),
        (numbers([note["x"]])[0], note["y"]),
        (shift[0], shift[1]),
        xycoords=_place(axes, note),
        textcoords="offset points",
        ha=across,
        va=note.get("yanchor", "middle").replace("middle", "center"),
        rotation=-note.get("textangle", 0),
        size=POINTS_PER_PIXEL * size if size else TEXT_SIZE,
        bbox=ground,
        annotation_clip=False,
        zorder=4,
    )
    # What lies on the chart must not squeeze it.
    text.set_in_layout(ground is None)


def _draw_arrow(axes: Axes, arrow: dict[str, Any]) -> None:
    """Between two points of the chart. It bends a little, so that the two directions of a pair stay apart."""
    width = POINTS_PER_PIXEL * arrow["arrowwidth"]
    style = {
        "arrowstyle": f"simple,tail_width={width},head_width={2.5 + 1.6 * width},head_length={4 + 1.4 * width}",
        "mutation_scale": 1,
        "shrinkA": POINTS_PER_PIXEL * arrow.get("startstandoff", 0),
        "shrinkB": POINTS_PER_PIXEL * arrow.get("standoff", 0) + 1,
        "connectionstyle": "arc3,rad=0.08",
        "facecolor": colour(arrow["arrowcolor"]),
        "linewidth": 0,
        "alpha": arrow.get("opacity"),
    }
    axes.annotate("", (arrow["x"], arrow["y"]), (arrow["ax"], arrow["ay"]), arrowprops=style, zorder=2).set_in_layout(
        False
    )
