"""The histogram and the density over time, under lines of their percentiles (the paper's Figure 9)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spillnet.kinds.density.link_boxes import SPILLOVER_AXIS
from spillnet.reports import charts
from spillnet.reports.blocks import Figure, Section
from spillnet.reports.source import Source

CONTOUR_LEVELS = 128
# The colours stop at this quantile of the heights, so that a few spikes do not wash out the rest.
DARKEST_QUANTILE = 0.99
# Above the highest line, as a multiple of it. The few spillovers beyond would press all the others flat.
HEADROOM = 1.25
BLACK = "#000000"
PERCENTILES = {"p5": 5, "p25": 25, "median": 50, "p75": 75, "p95": 95}
# Each line's name, colour, dashes and width. Both percentiles of a pair have one entry in the legend.
LINES = {
    "mean": ("mean", charts.VERMILION, "solid", 2),
    "median": ("median", BLACK, "solid", 1.4),
    "asymmetry": ("mean less median", charts.ORANGE, "dashdot", 1.6),
    "p25": ("quartiles", BLACK, "dash", 1),
    "p75": ("75th percentile", BLACK, "dash", 1),
    "p5": ("5th and 95th percentiles", BLACK, "dot", 1),
    "p95": ("95th percentile", BLACK, "dot", 1),
}


def histogram_contour(source: Source, dates: Sequence[pd.Timestamp]) -> Section:
    heights = source.frame("histogram", date=dates).pivot(index="spillover", columns="date", values="pdf")
    statistics = source.frame("moments", date=dates) if source.keeps("moments") else None
    figure, remark = _contour(heights, statistics)
    lines = "" if statistics is None else " The lines are those of the spillovers themselves."
    caption = f"Of all pairs' spillovers, in {len(heights)} bins.{lines} {remark}"
    return Section("The histogram over time", caption, figure, name="histogram_over_time")


def density_contour(source: Source, kernel: str, dates: Sequence[pd.Timestamp]) -> Section:
    pdf = source.frame("density", kernel=[kernel], date=dates).pivot(index="spillover", columns="date", values="pdf")
    figure, remark = _contour(_coarsened(pdf), statistics_of(pdf))
    caption = f"Of all pairs' spillovers, by the {kernel} kernel. The lines are those of the density. {remark}"
    return Section("The density over time", caption, figure, name="density_over_time")


def statistics_of(pdf: pd.DataFrame) -> pd.DataFrame:
    """pdf: (spillover, date). A row for each date, with the columns of `LINES`."""
    grid = pdf.index.to_numpy()
    masses = (pdf / pdf.sum()).to_numpy().T
    # A point's mass lies half below it.
    below = masses.cumsum(axis=1) - masses / 2
    columns = {name: [np.interp(share / 100, cdf, grid) for cdf in below] for name, share in PERCENTILES.items()}
    rows = pd.DataFrame({"date": pdf.columns, "mean": masses @ grid, **columns})
    return rows.assign(asymmetry=rows["mean"] - rows["median"])


def _contour(heights: pd.DataFrame, statistics: pd.DataFrame | None) -> tuple[Figure, str]:
    """heights: (spillover, date). Also the words on what the scales leave out."""
    darkest = float(np.nanquantile(heights, DARKEST_QUANTILE)) or float(np.nanmax(heights))
    contour = {
        "type": "contour",
        "x": charts.values(heights.columns),
        "y": charts.values(heights.index),
        "z": charts.values(heights),
        # Pale enough for black lines.
        "colorscale": [[0, "#f3f8fc"], [0.4, "#a9d4f0"], [1, charts.BLUE]],
        "line": {"width": 0},
        "ncontours": 20,
        "zmin": 0,
        "zmax": darkest,
        "colorbar": charts.colour_bar("density"),
        "showlegend": False,
    }
    remark = f"Colours stop at {darkest:.2g}."
    if statistics is None:
        return charts.figure([contour], SPILLOVER_AXIS, height=420), remark
    lines = []
    for column, (name, colour, dash, width) in LINES.items():
        style = {"color": colour, "dash": dash, "width": width}
        lines.append(
            charts.line(statistics, column, name, mode="lines", line=style, showlegend=column not in ("p75", "p95"))
        )
    top = min(float(heights.index.max()), HEADROOM * statistics["p95"].max())
    if top < heights.index.max():
        remark += f" The few spillovers above {top:.3g} lie off the chart."
    reach = {"range": charts.values([min(0, statistics["asymmetry"].min()), top])}
    return charts.figure([contour, *lines], SPILLOVER_AXIS, height=440, yaxis=reach), remark


def _coarsened(pdf: pd.DataFrame) -> pd.DataFrame:
    """pdf: (spillover, date). Each run of neighbouring spillovers becomes one row, at their mean, with their peak."""
    runs = np.arange(len(pdf)) * CONTOUR_LEVELS // len(pdf)
    spillovers = pdf.index.to_series().groupby(runs).mean()
    return pdf.groupby(runs).max().set_axis(pd.Index(spillovers))
