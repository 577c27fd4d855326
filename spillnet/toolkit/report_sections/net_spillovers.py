"""Sections on what each series gives less what it takes. `net` is its mean, indexed by series."""

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import MAX_PANELS, Figure, Section
from spillnet.reports.network_chart import furthest_from_zero
from spillnet.toolkit.report_sections.reshaping import of_series

MAX_BARS = 30
UNIT = "percentage points"


def net_bars_section(net: "pd.Series[float]", scope: str) -> Section:
    """scope: the sentence that says which dates and variant these are."""
    shown = largest_nets(net, MAX_BARS)
    caption = f"Given less taken. {scope}"
    if len(shown) < len(net):
        caption += f" The largest {len(shown)} of {len(net):,}."
    return Section("Net spillovers", caption, charts.bars(shown, UNIT), name="net")


def net_over_time_section(directional: pd.DataFrame, net: "pd.Series[float]") -> Section:
    panels = []
    for name, mean in largest_nets(net, MAX_PANELS).items():
        colour = charts.VERMILION if mean > 0 else charts.BLUE
        panels.append((str(name), _net_figure(of_series(directional, name), colour)))
    caption = "In percentage points, each on its own scale. Above zero, a series gives more than it takes."
    if len(net) > MAX_PANELS:
        caption += f" The {MAX_PANELS} largest on average."
    return Section("Net spillovers over time", caption, panels=panels, name="net_over_time")


def largest_nets(net: "pd.Series[float]", count: int) -> "pd.Series[float]":
    """Those furthest from zero, from the main transmitter down to the main receiver."""
    return net[furthest_from_zero(net, count)].sort_values(ascending=False)


def _net_figure(rows: pd.DataFrame, colour: str) -> Figure:
    """A line in its band if the table has one, and otherwise filled down to zero."""
    if "net_adjusted" in rows:
        band = charts.band(rows, "net_adjusted_lower", "net_adjusted_upper", colour=colour)
        return charts.small_figure([*band, charts.line(rows, "net_adjusted", "adjusted net", colour)], UNIT)
    if "net_lower" in rows:
        band = charts.band(rows, "net_lower", "net_upper", colour=colour)
        return charts.small_figure([*band, charts.line(rows, "net_mean", "net", colour)], UNIT)
    return charts.small_figure(charts.area(rows, "net", "net", colour), UNIT)
