"""Sections on the dates in `snapshots`, after Figures 1 and 3 to 8 of Greenwood-Nimmo, Nguyen and Shin (2017)."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spillnet.kinds.density.link_boxes import SPILLOVER_AXIS, edges_at_events, links_section
from spillnet.reports import charts
from spillnet.reports.blocks import MAX_PANELS, Figure, Section, day, name_from
from spillnet.reports.drawings import Choices, Drawing
from spillnet.reports.source import Source
from spillnet.specs import listed
from spillnet.toolkit.report_sections.matrices import MAX_HEAT_MAP_SERIES
from spillnet.toolkit.report_sections.reshaping import matrix_of

MAX_HEAT_MAPS = 4
HISTOGRAM_BARS = 30
# A curve has 1,024 points, and is smooth.
EVERY_POINT = 4


def snapshot_dates(source: Source) -> "pd.Series[Any]":
    parts = source.parts("snapshots") if source.has("snapshots") else []
    dates = [part["date"].unique().to_pandas(date_as_object=False) for part in parts]
    return pd.concat(dates).drop_duplicates() if dates else pd.Series(dtype="datetime64[ms]")


def snapshot_sections(source: Source, choices: Choices | None = None) -> list[Section]:
    """choices: their date or span picks among the snapshots."""
    if not source.has("snapshots"):
        return []
    all_dates = pd.Series((choices or Choices()).dates_among(snapshot_dates(source)))
    dates = _evenly(all_dates, MAX_PANELS)
    edges = source.frame("snapshots", date=dates)
    of_all = f" These are {len(dates)} of the {len(all_dates)} snapshots." if len(dates) < len(all_dates) else ""
    sections: list[Section] = []
    if source.keeps("clusters"):
        clusters = source.frame("clusters")
        for date in _evenly(all_dates[all_dates.isin(dates)], MAX_HEAT_MAPS):
            name = name_from(f"clusters {day(date)}") if sections else "clusters"
            sections.append(_clusters_section(date, _on(edges, date), _on(clusters, date), name))
    if source.keeps("density"):
        kernels = source.analysis["kernels"]
        benchmark = pd.to_datetime(str(source.result.summary["benchmark"]))
        curves = source.frame("density", date=[benchmark, *dates])
        sections.append(_histograms_section(edges, curves, kernels, of_all))
        sections.append(_curves_section(curves[curves["kernel"] == kernels[0]], benchmark))
    links = links_section(edges, {date: day(date) for date in dates}, choices or Choices(), of_all)
    return [*sections, links, _counter_cumulative_section(edges)]


def snapshot_figures(source: Source) -> list[Drawing]:
    def draw(name: str, choices: Choices) -> Section:
        return next(section for section in snapshot_sections(source, choices) if section.name == name)

    def draw_links(choices: Choices) -> Section:
        if choices.events or not source.has("snapshots"):
            return links_section(*edges_at_events(source, choices), choices)
        return draw("strongest_links", choices)

    drawings = []
    if source.has("snapshots"):
        names = ["clusters"] * source.keeps("clusters") + ["snapshots", "benchmark"] * source.keeps("density")
        drawings = [Drawing(name, partial(draw, name), ["date", "span"]) for name in [*names, "upper_tail"]]
    if source.has("snapshots") or source.has("pairwise"):
        drawings.append(Drawing("strongest_links", draw_links, ["date", "span", "series", "pairs", "events"]))
    return drawings


def _evenly(dates: "pd.Series[Any]", most: int) -> list[pd.Timestamp]:
    return list(dates.iloc[np.unique(np.linspace(0, len(dates) - 1, most).round().astype(int))])


def _on(rows: pd.DataFrame, date: pd.Timestamp) -> pd.DataFrame:
    return rows[rows["date"] == date]


def _clusters_section(date: pd.Timestamp, edges: pd.DataFrame, clusters: pd.DataFrame, name: str) -> Section:
    """Figures 3 and 4."""
    shown = clusters.sort_values("position").head(MAX_HEAT_MAP_SERIES)
    cells = matrix_of(edges.assign(value=edges["scaled"]), shown["series"])
    figure = charts.heat_map(cells, "percent", ("target", "source"), zmin=0)
    places = pd.Series(range(len(shown))).groupby(shown["cluster"].to_numpy())
    figure["layout"]["shapes"] = [_box(first, last) for first, last in zip(places.min(), places.max(), strict=True)]
    caption = (
        "Scaled spillovers from column to row. Closely linked series are side by side, and boxes mark the clusters."
    )
    if len(shown) < len(clusters):
        caption += f" These are the first {len(shown)} of {len(clusters):,} series."
    return Section(f"Clusters on {day(date)}", caption, figure, name=name)


def _box(first: int, last: int) -> dict[str, Any]:
    corners = {"x0": first - 0.5, "y0": first - 0.5, "x1": last + 0.5, "y1": last + 0.5}
    return {"type": "rect", "line": {"color": charts.VERMILION, "width": 2}, **corners}


def _histograms_section(edges: pd.DataFrame, curves: pd.DataFrame, kernels: list[str], of_all: str) -> Section:
    """Figures 5 and 6."""
    panels = []
    for date, own in edges.groupby("date"):
        heights, bounds = np.histogram(own["scaled"], HISTOGRAM_BARS, (0, own["scaled"].max() or 1), density=True)
        middles = (bounds[1:] + bounds[:-1]) / 2
        bars = {"type": "bar", "x": charts.values(middles), "y": charts.values(heights), "name": "spillovers"}
        traces: list[charts.Trace] = [bars | {"marker": {"color": charts.translucent(charts.GREY)}}]
        for kernel, colour in zip(kernels, charts.COLOURS, strict=False):
            curve = curves[(curves["date"] == date) & (curves["kernel"] == kernel)][::EVERY_POINT]
            traces.append(
                charts.line(curve[curve["spillover"] <= 1.2 * bounds[-1]], "pdf", kernel, colour, x="spillover")
            )
        panels.append((day(date), charts.small_figure(traces)))
    caption = f"The spillovers in percent, as a histogram and as a density by {listed(kernels)}.{of_all}"
    return Section("Densities of the snapshots", caption, panels=panels, name="snapshots")


def _curves_section(curves: pd.DataFrame, benchmark: pd.Timestamp) -> Section:
    """Figure 7."""
    others = curves["date"].drop_duplicates()
    dates = _evenly(others[others != benchmark], len(charts.COLOURS)) if (others != benchmark).any() else []

    def figure(column: str) -> Figure:
        traces = [charts.line(_on(curves, benchmark)[::EVERY_POINT], column, "benchmark", charts.GREY, x="spillover")]
        for date, colour in zip(dates, charts.COLOURS, strict=False):
            traces.append(charts.line(_on(curves, date)[::EVERY_POINT], column, day(date), colour, x="spillover"))
        return charts.figure(traces, height=300, xaxis=charts.titled(SPILLOVER_AXIS))

    caption = "A curve that lies further right has stronger spillovers."
    if len(dates) < (count := int((others != benchmark).sum())):
        caption += f" These are {len(dates)} of {count} snapshots."
    return Section(
        "Snapshots beside the benchmark",
        caption,
        panels=[("Density", figure("pdf")), ("Cumulative share", figure("cdf"))],
        name="benchmark",
    )


def _counter_cumulative_section(edges: pd.DataFrame) -> Section:
    """Figure 1."""
    traces = []
    for date, colour in zip(
        _evenly(edges["date"].drop_duplicates(), len(charts.COLOURS)), charts.COLOURS, strict=False
    ):
        own = _on(edges, date).sort_values("scaled", ascending=False)
        own = own.assign(share=100 * np.arange(1, len(own) + 1) / len(own))
        traces.append(charts.line(own[::-1], "share", day(date), colour, x="scaled", mode="lines"))
    axes: dict[str, Any] = {"xaxis": charts.titled(SPILLOVER_AXIS), "yaxis": {"type": "log"}}
    figure = charts.figure(traces, "percent of pairs", showlegend=True, **axes)
    caption = "The share of all pairs with a spillover at least so large, on a logarithmic scale."
    return Section("The upper tail", caption, figure, name="upper_tail")
