"""A section of the report as a Plotly figure that stands alone."""

from html import escape
from math import ceil
from textwrap import wrap
from typing import Any

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from spillnet.reports.charts import is_small
from spillnet.resources import ReportPanel, ReportSection

PANELS_IN_A_ROW = 3
CAPTION_LETTERS = 105
# In pixels.
TITLE_HEIGHT = 40
CAPTION_LINE_HEIGHT = 17
LEGEND_HEIGHT = 54
PANEL_HEIGHT = 190
PANEL_GAP = 60
LEGEND_RISE = 22


def figure_of(section: ReportSection) -> go.Figure:
    figure = _single(section.figure) if section.figure else _grid(section.panels)
    caption = [escape(line, quote=False) for line in wrap(section.caption, CAPTION_LETTERS)]
    top = TITLE_HEIGHT + CAPTION_LINE_HEIGHT * len(caption) + LEGEND_HEIGHT
    top += LEGEND_RISE if section.panels and figure.layout.showlegend else 0
    title = {
        "text": escape(section.title, quote=False),
        "subtitle": {"text": "<br>".join(caption), "font": {"size": 12}},
        "font": {"size": 17},
        "x": 0.01,
        "y": 1,
        "yanchor": "top",
        "pad": {"t": 26},
    }
    # The report is drawn with no template either.
    return figure.update_layout(template="none", title=title, margin={"t": top}, height=figure.layout.height + top)


def _single(drawn: dict[str, Any]) -> go.Figure:
    figure = go.Figure(drawn)
    if rim := drawn["layout"].get("meta", {}).get("rim"):  # A network, with room around it for its labels.
        side = drawn["layout"]["meta"]["side"]
        reach = side / (side - 2 * rim)
        figure.update_layout(height=side, xaxis_range=[-reach, reach], yaxis_range=[-reach, reach])
    return figure


def _grid(panels: list[ReportPanel]) -> go.Figure:
    is_map = any("z" in trace for panel in panels for trace in panel.figure["data"])
    # The title of an axis would run into the chart on its left.
    is_titled = len(panels) <= PANELS_IN_A_ROW and all(
        panel.figure["layout"]["yaxis"]["title"]["text"] for panel in panels
    )
    columns = 1 if is_map or is_titled else 2 if len(panels) == 4 else min(PANELS_IN_A_ROW, len(panels))
    rows = ceil(len(panels) / columns)
    height = max(PANEL_HEIGHT, *(panel.figure["layout"]["height"] for panel in panels)) * rows
    titles = [escape(panel.title, quote=False) for panel in panels]
    figure = make_subplots(rows, columns, subplot_titles=titles, vertical_spacing=PANEL_GAP / height)
    figure.update_annotations(font_size=13)
    shapes = []
    notes = list(figure.layout.annotations)
    in_legend = set()
    for position, panel in enumerate(panels):
        layout = panel.figure["layout"]
        place = {"row": 1 + position // columns, "col": 1 + position % columns}
        named = [trace for trace in panel.figure["data"] if trace.get("name") and trace.get("showlegend", True)]
        has_legend = layout["showlegend"] or (is_small(panel.figure) and len(named) > 1)
        for trace in panel.figure["data"]:
            # One legend, and one colour bar, serve all.
            is_new = has_legend and trace in named and trace["name"] not in in_legend
            in_legend |= {trace["name"]} if is_new else set()
            shown = (
                {"showscale": not position}
                if "z" in trace
                else {"showlegend": is_new, "legendgroup": trace.get("name")}
            )
            figure.add_trace({"type": "scatter"} | trace | shown, **place)
        figure.update_xaxes(layout["xaxis"], **place)
        figure.update_yaxes(layout["yaxis"], **place)
        suffix = position + 1 if position else ""
        on_panel = {"xref": f"x{suffix}", "yref": f"y{suffix} domain"}
        shapes += [shape | on_panel for shape in layout.get("shapes", [])]
        notes += [note | on_panel for note in layout.get("annotations", [])]
    shared = {name: panels[0].figure["layout"][name] for name in ("font", "margin")}
    figure.layout.annotations = notes
    legend = {"orientation": "h", "x": 0, "y": 1 + LEGEND_RISE / height, "yanchor": "bottom"}
    return figure.update_layout(shared, height=height, showlegend=bool(in_legend), legend=legend, shapes=shapes)
