"""Lines, dots, areas, bars and boxes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from spillnet.reports import charts
from spillnet.reports.charts import Trace
from spillnet.reports.printing.style import (
    DASHES,
    HATCHES,
    MARKS,
    NEGATIVE_HATCH,
    POINTS_PER_PIXEL,
    SHADES,
    SMALL_TEXT_SIZE,
    SYMBOLS,
    colour,
    numbers,
    plain_text,
)
from spillnet.utils.arrays import Array
from spillnet.utils.runs import runs_of

MARKS_FOR_AN_INCH = 1.5
MARK_SIZE = 4
BAR_SHARE = 0.72
DOTS = ("dots",)
PATTERNS = ("solid", "dashdot", "longdash", "dot", "longdashdot")
# As Plotly has it.
FEWEST_WITHOUT_DOTS = 20


@dataclass
class Chart:
    """One pair of axes, with what its traces must know of each other."""

    axes: Axes
    width: float
    """In inches, with its labels."""
    traces: list[Trace]
    marks: dict[tuple[str, str], str]
    """By a line's name and colour. A section's charts share them."""
    entries: dict[str, Artist] = field(default_factory=dict)
    """Of the legend."""

    def name(self, trace: Trace, handle: Artist) -> None:
        if trace.get("name") and trace.get("showlegend", True):
            self.entries.setdefault(plain_text(trace["name"]), handle)

    def position(self, trace: Trace, among: list[Trace]) -> int:
        return next(at for at, one in enumerate(among) if one is trace)

    def colour_of(self, trace: Trace) -> Any:
        own = trace.get("line", {}).get("color") or trace.get("marker", {}).get("color")
        return own or charts.COLOURS[self.position(trace, self.traces) % len(charts.COLOURS)]

    def mark_of(self, trace: Trace) -> str | None:
        """None unless colour alone tells it from another."""
        alike = {str(self.colour_of(one)) for one in self.traces if _look(one) == _look(trace)}
        is_dotted = trace.get("line", {}).get("dash") == "dot" and trace.get("line", {}).get("color") in charts.COLOURS
        if _look(trace) is None or (len(alike) < 2 and not (is_dotted and self.marks)):
            return None
        return self.marks.setdefault(
            (trace.get("name", ""), str(self.colour_of(trace))), MARKS[len(self.marks) % len(MARKS)]
        )


def _mode(trace: Trace) -> str:
    return str(trace.get("mode", "lines" if len(trace["x"]) >= FEWEST_WITHOUT_DOTS else "lines+markers"))


def _look(trace: Trace) -> tuple[Any, ...] | None:
    """All that sets a trace's look but colour. None if it has a symbol of its own, or is no line and no dots."""
    line = trace.get("line", {})
    if trace.get("type", "scatter") != "scatter" or "symbol" in trace.get("marker", {}) or line.get("width") == 0:
        return None
    if "lines" in _mode(trace):
        is_bar = trace.get("hoverinfo") == "skip"
        return None if is_bar else (line.get("dash", "solid"), line.get("width"))
    return DOTS if "markers" in _mode(trace) else None


def draw_scatter(chart: Chart, trace: Trace) -> None:
    x, y = numbers(trace["x"]), numbers(trace["y"])
    mode = _mode(trace)
    mark = chart.mark_of(trace)
    if trace.get("fill", "none") != "none":
        _fill(chart, trace, x, y)
    if "lines" in mode and trace.get("line", {}).get("width") != 0:
        _line(chart, trace, x, y, mark)
    if "markers" in mode and not ("lines" in mode and "marker" not in trace):
        _dots(chart, trace, x, y, mark)
    _error_bars(chart, trace, x, y, chart.colour_of(trace))
    if "text" in mode:
        _texts(chart, trace, x, y)


def _line(chart: Chart, trace: Trace, x: Array, y: Array, mark: str | None) -> None:
    style = trace.get("line", {})
    own = chart.colour_of(trace)
    ink = colour(SHADES.get(own, own) if mark else own)
    is_known = np.isfinite(y)
    has_dots = "markers" in _mode(trace) and "marker" not in trace
    (line,) = chart.axes.plot(
        x,
        y,
        color=ink,
        linewidth=POINTS_PER_PIXEL * style.get("width", 1.5),
        linestyle=DASHES[style.get("dash", "solid")],
        drawstyle={"linear": "default", "hv": "steps-post", "vh": "steps-pre", "hvh": "steps-mid"}[
            style.get("shape", "linear")
        ],
        alpha=trace.get("opacity"),
    )
    turn = MARKS.index(mark) if mark else 0
    if mark and not has_dots and any(_look(one) == DOTS for one in chart.traces):  # Marks would be taken for those.
        line.set_linestyle(DASHES[PATTERNS[turn % len(PATTERNS)]])
    elif mark or has_dots:
        line.set(marker=mark or "o", markersize=MARK_SIZE, markeredgewidth=0.7)
        line.set(
            markerfacecolor="white" if turn % 2 else ink,
            markevery=None if has_dots else _spread(chart, x, is_known, turn),
        )
    # A value between two gaps has no line to either side.
    alone = [first for first, stop in runs_of(is_known).tolist() if stop - first == 1]
    if alone and not has_dots:
        chart.axes.plot(x[alone], y[alone], ".", color=ink, markersize=2 * line.get_linewidth(), markeredgewidth=0)
    chart.name(trace, line)


def _spread(chart: Chart, x: Array, is_known: Any, turn: int) -> list[int]:
    """Evenly along the axis, and shifted from line to line, so that marks do not hide each other."""
    known = np.flatnonzero(is_known)
    if not len(known):
        return []
    count = max(3, int(MARKS_FOR_AN_INCH * chart.width))
    shares = (np.arange(count) + (0.2 + 0.382 * turn) % 1) / count
    places = x[known].min() + shares * np.ptp(x[known])
    return sorted(set(known[np.abs(x[known] - places[:, None]).argmin(axis=1)].tolist()))


def _dots(chart: Chart, trace: Trace, x: Array, y: Array, mark: str | None) -> None:
    marker = trace.get("marker", {})
    rim = marker.get("line", {})
    name = marker.get("symbol", "circle")
    symbol = mark or SYMBOLS[name.removesuffix("-open")]
    ink = colour(marker.get("color") or chart.colour_of(trace))
    sizes = POINTS_PER_PIXEL * np.asarray(marker.get("size", 6), np.float64) * (0.8 if symbol == "D" else 1)
    style: dict[str, Any] = {"linewidths": POINTS_PER_PIXEL * rim.get("width", 0), "alpha": marker.get("opacity")}
    if symbol in "x|_":
        style |= {"color": colour(rim["color"]) if "color" in rim else ink, "linewidths": style["linewidths"] or 0.8}
    elif name.endswith("-open"):
        style |= {"facecolors": "none", "edgecolors": ink, "linewidths": 0.8}
    else:
        style |= {"facecolors": ink, "edgecolors": colour(rim["color"]) if "color" in rim else "none"}
    if len(x):
        dots = chart.axes.scatter(x, y, np.nan_to_num(sizes) ** 2, marker=symbol, zorder=3, **style)
        if trace.get("cliponaxis") is False or sizes.ndim:
            dots.set(clip_on=False, in_layout=False)
        face = dots.get_facecolor()[0] if len(dots.get_facecolor()) else "none"
        edge = dots.get_edgecolor()[0] if len(dots.get_edgecolor()) else "none"
        key = Line2D([], [], linestyle="none", marker=symbol, markersize=5, markerfacecolor=face, markeredgecolor=edge)  # type: ignore[arg-type]
        chart.name(trace, key)


def _fill(chart: Chart, trace: Trace, x: Array, y: Array) -> None:
    ink = colour(trace.get("fillcolor") or charts.translucent(chart.colour_of(trace)))
    style: dict[str, Any] = {"facecolor": ink, "linewidth": 0}
    if trace["fill"] == "toself":
        for first, stop in runs_of(np.isfinite(x)).tolist():
            chart.axes.fill(x[first:stop], y[first:stop], **style)
    else:
        before = chart.traces[chart.position(trace, chart.traces) - 1]
        base = numbers({"tozeroy": [0] * len(y), "tonexty": before.get("y", ())}[trace["fill"]])
        chart.axes.fill_between(x, base, y, **style)
    chart.name(trace, Patch(**style))


def _error_bars(chart: Chart, trace: Trace, x: Array, y: Array, ink: Any) -> None:
    for axis in "xy":
        if (errors := trace.get(f"error_{axis}")) is None:
            continue
        above = numbers(errors["array"])
        below = numbers(errors.get("arrayminus", errors["array"]))
        # There may be fewer of them than points, and a band may lie wholly to one side of its point.
        along, across = (one[: len(above)] for one in ((x, y) if axis == "x" else (y, x)))
        own = colour(errors.get("color") or (ink if isinstance(ink, str) else charts.INK))
        for place, low, high in zip(across, along - below, along + above, strict=True):
            ends = ([low, high], [place, place])
            points = ends if axis == "x" else ends[::-1]
            cap = "|" if axis == "x" else "_"
            chart.axes.plot(
                *points, color=own, linewidth=0.8, marker=cap, markersize=4, markeredgewidth=0.8, zorder=2.5
            )


def _texts(chart: Chart, trace: Trace, x: Array, y: Array) -> None:
    chart.axes.set_ymargin(0.13)
    where = trace.get("textposition", "middle center")
    up = {"top": 1, "middle": 0, "bottom": -1}[where.split()[0]]
    right = {"right": 1, "center": 0, "left": -1}[where.split()[1]]
    for text, place in zip(trace["text"], zip(x, y, strict=True), strict=True):
        if text and np.isfinite(place).all():
            _note(chart.axes, plain_text(text), place, right, up)


def _note(axes: Axes, text: str, place: tuple[float, float], right: int, up: int) -> None:
    """Beside a point."""
    across, height = ("center", "left", "right")[right], ("center", "bottom", "top")[up]
    axes.annotate(
        text, place, (4 * right, 5 * up), textcoords="offset points", ha=across, va=height, size=SMALL_TEXT_SIZE
    )


def draw_bar(chart: Chart, trace: Trace) -> None:
    is_level = trace.get("orientation") == "h"
    x, y = numbers(trace["x"]), numbers(trace["y"])
    places, lengths = (y, x) if is_level else (x, y)
    side_by_side = [one for one in chart.traces if one.get("type") == "bar"]
    turn = chart.position(trace, side_by_side)
    is_histogram = not is_level and len(side_by_side) == 1 and not np.array_equal(places, places.round())
    step = np.diff(np.sort(places)).min() if len(places) > 1 else 1
    width = (0.94 if is_histogram else BAR_SHARE) * step / len(side_by_side)
    places = places + width * (turn - (len(side_by_side) - 1) / 2)
    inks = chart.colour_of(trace)
    draw = chart.axes.barh if is_level else chart.axes.bar
    bars = draw(places, lengths, width, color=colour(inks), hatch=HATCHES[turn % len(HATCHES)], hatchcolor="white")
    if isinstance(inks, list) and len(set(inks)) > 1:
        for bar, length in zip(bars, lengths, strict=True):
            bar.set_hatch(NEGATIVE_HATCH if length < 0 else "")
    _error_bars(chart, trace, *((lengths, places) if is_level else (places, lengths)), charts.INK)
    if len(bars):
        chart.name(trace, bars[0])


def draw_waterfall(chart: Chart, trace: Trace) -> None:
    """Horizontal, as `charts.waterfall` makes it."""
    steps, places = np.nan_to_num(numbers(trace["x"])), numbers(trace["y"])
    ends = trace["base"] + np.cumsum(steps)
    inks = [colour(trace["increasing" if step >= 0 else "decreasing"]["marker"]["color"]) for step in steps]
    bars = chart.axes.barh(places, steps, BAR_SHARE, ends - steps, color=inks, hatchcolor="white")
    for bar, step, end, place, text in zip(bars, steps, ends, places, trace["text"], strict=True):
        bar.set_hatch(NEGATIVE_HATCH if step < 0 else "")
        _note(chart.axes, plain_text(text), (end, place), -1 if step < 0 else 1, 0)
    joints = np.append(places[:1] - 1, places)
    ink = colour(trace["connector"]["line"]["color"])
    chart.axes.vlines([trace["base"], *ends], joints, joints + 1, color=ink, linewidth=0.5, zorder=0.9)
    chart.axes.use_sticky_edges = False
    chart.axes.set_xmargin(0.12)


def draw_box(chart: Chart, trace: Trace) -> None:
    """From its quartiles and fences, which a description gives in place of all the values."""
    columns = {"whislo": "lowerfence", "q1": "q1", "med": "median", "q3": "q3", "whishi": "upperfence"}
    rows = zip(*(numbers(trace[name]) for name in columns.values()), strict=True)
    places = numbers(trace["x"])
    ink = colour(chart.colour_of(trace))
    line = {"color": ink, "linewidth": 0.7}
    box = {"facecolor": (*ink[:3], 0.15), "edgecolor": ink, "linewidth": 0.7}
    chart.axes.bxp(
        [dict(zip(columns, row, strict=True)) for row in rows],
        places,
        widths=0.5 * (np.diff(np.sort(places)).min() if len(places) > 1 else 1),
        patch_artist=True,
        showfliers=False,
        manage_ticks=False,
        boxprops=box,
        whiskerprops=line,
        capprops=line,
        medianprops=line | {"linewidth": 1.2},
    )
    chart.name(trace, Patch(**box))
