"""The report of kind `density`: that of its network, with sections on the first kernel's estimates."""

from dataclasses import replace

import pandas as pd

from spillnet.kinds.density.contours import density_contour, histogram_contour
from spillnet.kinds.density.link_boxes import SPILLOVER_AXIS
from spillnet.kinds.density.sensitivity_report import sensitivity_sections
from spillnet.kinds.density.snapshot_report import snapshot_dates, snapshot_figures, snapshot_sections
from spillnet.reports import charts
from spillnet.reports.blocks import MAX_PANELS, Report, Section, day
from spillnet.reports.drawings import Drawing
from spillnet.reports.source import Source
from spillnet.reports.thinning import thinned
from spillnet.toolkit.report_sections.networks import network_report

TITLE = "The distribution of spillovers"
CONTOUR_DATES = 240
DIVERGENCES = {
    "hilbert": "Hilbert",
    "kullback_leibler": "Kullback-Leibler",
    "kolmogorov": "Kolmogorov",
    "wasserstein": "Wasserstein",
    "squared": "Squared distance",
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
        sections.append(density_contour(source, kernel, dates))
    if source.has("histogram"):
        sections.append(histogram_contour(source, dates))
    if divergence is not None:
        sentences[:0] = _furthest_sentences(divergence, benchmark)
        sections.append(_divergences_section(source, divergence, benchmark))
    sections += [*snapshot_sections(source), *sensitivity_sections(source), *network.sections[leading:]]
    return replace(network, title=TITLE, sentences=sentences, sections=sections)


def figures(source: Source) -> list[Drawing]:
    drawings = snapshot_figures(source)
    if source.has("divergence") and source.result.summary["windows"] > 1:
        drawings.append(Drawing("divergence", lambda _: _one_chart_section(source)))
    return drawings


def _one_chart_section(source: Source) -> Section:
    """The paper's Figure 10, on one axis."""
    rows = source.frame("divergence", kernel=source.analysis["kernels"][:1])
    traces = []
    if source.keeps("total"):
        pale = {"color": charts.translucent(charts.GREY), "width": 4}
        traces.append(charts.line(source.frame("total"), "total", "total connectedness", line=pale))
    for column, colour in (("hilbert", charts.BLUE), ("kullback_leibler", charts.VERMILION)):
        shares = rows.assign(share=100 * rows[column] / (rows[column].max() or 1))
        traces.append(charts.line(shares, "share", DIVERGENCES[column], colour))
    caption = (
        f"Each window's distance from that of {source.result.summary['benchmark']}, in percent of the largest: "
        f"{rows['hilbert'].max():.3g} by Hilbert, and {rows['kullback_leibler'].max():.3g} by Kullback-Leibler."
    )
    return Section("Divergences and the index", caption, charts.figure(traces, "percent", 420), name="divergence")


def _contour_dates(source: Source, divergence: pd.DataFrame | None) -> list[pd.Timestamp]:
    """Of windows that have a density: those of the divergence's extremes, or else evenly spread ones."""
    if divergence is not None:
        return list(thinned(divergence, "hilbert", points=CONTOUR_DATES)["date"])
    if source.keeps("density"):
        heights = source.frame("density", ["date", "pdf"], spillover=[0.0])
    elif source.keeps("histogram"):
        heights = source.frame("histogram", ["date", "pdf"])
    else:
        return []
    dates = heights.dropna()["date"].drop_duplicates()
    return list(dates.iloc[:: 1 + len(dates) // CONTOUR_DATES])


def _furthest_sentences(divergence: pd.DataFrame, benchmark: str) -> list[str]:
    """The measures often peak on different dates, so no one of them speaks for the distribution."""
    hilbert, kullback_leibler = (
        day(divergence["date"].iloc[divergence[column].argmax()]) for column in ("hilbert", "kullback_leibler")
    )
    other = " and" if hilbert == kullback_leibler else f", and on {kullback_leibler}"
    return [
        f"The estimated distribution was furthest from that of {benchmark} on {hilbert} by the Hilbert norm{other} "
        "by Kullback-Leibler.",
        "Noise alone keeps every divergence above zero, and no test here says that the distribution changed.",
    ]


def _curve_section(source: Source, kernel: str) -> Section:
    curve = charts.line(source.frame("density", kernel=[kernel]), "pdf", "density", x="spillover")
    figure = charts.figure([curve], "density", xaxis=charts.titled(SPILLOVER_AXIS))
    return Section("Density", "Of the spillovers between all pairs.", figure, name="density")


def _divergences_section(source: Source, divergence: pd.DataFrame, benchmark: str) -> Section:
    panels = []
    if source.keeps("total"):
        index = charts.line(source.frame("total"), "total", "total", charts.GREY)
        panels.append(("Total connectedness", charts.small_figure([index])))
    for column, name in DIVERGENCES.items():
        if column in divergence:
            panels.append((name, charts.small_figure([charts.line(divergence, column, name)])))
    caption = f"Each window's distance from that of {benchmark}."
    if 0 < len(marked := snapshot_dates(source)) <= MAX_PANELS:
        rules = [charts.rule_at(day(date), charts.GREY, "dot") for date in marked]
        panels = [(name, figure | {"layout": figure["layout"] | {"shapes": rules}}) for name, figure in panels]
        caption += " Dotted lines mark the snapshots."
    return Section(
        "Divergences beside the index" if source.keeps("total") else "Divergences",
        caption,
        panels=panels,
        name="divergences",
    )
