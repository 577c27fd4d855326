"""The report of kind `density`: that of its network, with sections on the first kernel's estimates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spillnet.kinds.density.snapshot_report import SPILLOVER_AXIS, snapshot_sections
from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section
from spillnet.reports.source import Source
from spillnet.reports.thinning import thinned
from spillnet.toolkit.report_sections.networks import network_report

TITLE = "The distribution of spillovers"
CONTOUR_DATES = 240
CONTOUR_LEVELS = 128
# The colours stop at this quantile of the heights, so that a few spikes do not wash out the rest.
DARKEST_QUANTILE = 0.99
DIVERGENCES = {
    "hilbert": "Hilbert",
    "kullback_leibler": "Kullback-Leibler",
    "kolmogorov": "Kolmogorov",
    "wasserstein": "Wasserstein",
}


def build_report(source: Source) -> Report:
    network = network_report(source)
    kernel = source.analysis["kernels"][0]
    divergence = None
    if source.keeps("divergence"):
        divergence = source.frame("divergence", kernel=[kernel]).dropna(subset="hilbert")
    dates = _contour_dates(source, divergence)
    if len(dates) < 2:
        curves = [_curve_section(source, kernel)] if source.keeps("density") else []
        return replace(network, title=TITLE, sections=[*curves, *snapshot_sections(source), *network.sections])

    benchmark = source.result.summary["benchmark"]
    sentences = list(network.sentences)
    # The index leads, where there is one.
    leading = 1 if source.keeps("total") else 0
    sections = network.sections[:leading]
    if source.keeps("density"):
        sections.append(_contour_section(source, kernel, dates))
    if divergence is not None:
        sentences.insert(0, _furthest_sentence(divergence, benchmark))
        sections.append(_divergences_section(source, divergence, benchmark))
    sections += [*snapshot_sections(source), *network.sections[leading:]]
    return replace(network, title=TITLE, sentences=sentences, sections=sections)


def _contour_dates(source: Source, divergence: pd.DataFrame | None) -> list[pd.Timestamp]:
    """Of windows that have a density: those of the divergence's extremes, or else evenly spread ones."""
    if divergence is not None:
        return list(thinned(divergence, "hilbert", points=CONTOUR_DATES)["date"])
    if not source.keeps("density"):
        return []
    dates = source.frame("density", ["date", "pdf"], spillover=[0.0]).dropna()["date"].drop_duplicates()
    return list(dates.iloc[:: 1 + len(dates) // CONTOUR_DATES])


def _furthest_sentence(divergence: pd.DataFrame, benchmark: str) -> str:
    date = divergence["date"].iloc[divergence["hilbert"].argmax()]
    return f"The distribution was furthest from that of {benchmark} on {date:%Y-%m-%d}, by the Hilbert norm."


def _curve_section(source: Source, kernel: str) -> Section:
    curve = charts.line(source.frame("density", kernel=[kernel]), "pdf", "density", x="spillover")
    figure = charts.figure([curve], "density", xaxis=charts.titled(SPILLOVER_AXIS))
    return Section("Density", "Of the spillovers between all pairs.", figure, name="density")


def _contour_section(source: Source, kernel: str, dates: list[pd.Timestamp]) -> Section:
    rows = source.frame("density", kernel=[kernel], date=dates)
    heights = _coarsened(rows.pivot(index="spillover", columns="date", values="pdf"))
    darkest = float(np.nanquantile(heights, DARKEST_QUANTILE))
    contour = {
        "type": "contour",
        "x": charts.values(heights.columns),
        "y": charts.values(heights.index),
        "z": charts.values(heights),
        "colorscale": charts.BLUES,
        "line": {"width": 0},
        "ncontours": 20,
        "zmin": 0,
        "zmax": darkest,
        "colorbar": charts.colour_bar("density"),
    }
    caption = f"Of all pairs' spillovers, by the {kernel} kernel. Colours stop at {darkest:.2g}."
    return Section(
        "The density over time", caption, charts.figure([contour], SPILLOVER_AXIS, height=420), name="density_over_time"
    )


def _coarsened(pdf: pd.DataFrame) -> pd.DataFrame:
    """pdf: (spillover, date). Each run of neighbouring spillovers becomes one row, at their mean, with their peak."""
    runs = np.arange(len(pdf)) * CONTOUR_LEVELS // len(pdf)
    spillovers = pdf.index.to_series().groupby(runs).mean()
    return pdf.groupby(runs).max().set_axis(pd.Index(spillovers))


def _divergences_section(source: Source, divergence: pd.DataFrame, benchmark: str) -> Section:
    panels = []
    if source.keeps("total"):
        index = charts.line(source.frame("total"), "total", "total", charts.GREY)
        panels.append(("Total connectedness", charts.small_figure([index])))
    for column, name in DIVERGENCES.items():
        panels.append((name, charts.small_figure([charts.line(divergence, column, name)])))
    caption = f"Each window's distance from that of {benchmark}."
    return Section(
        "Divergences beside the index" if source.keeps("total") else "Divergences",
        caption,
        panels=panels,
        name="divergences",
    )
