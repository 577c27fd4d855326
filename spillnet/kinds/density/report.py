"""The report of kind `density`."""

import numpy as np

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section
from spillnet.reports.source import Source
from spillnet.reports.thinning import thinned
from spillnet.toolkit.reporting import common
from spillnet.toolkit.reporting.networks import network_report

CONTOUR_DATES, CONTOUR_LEVELS = 240, 128
DIVERGENCES = {
    "hilbert": "Hilbert",
    "kullback_leibler": "Kullback-Leibler",
    "kolmogorov": "Kolmogorov",
    "wasserstein": "Wasserstein",
}


def build_report(source: Source) -> Report:
    report, kernel = network_report(source), source.analysis["kernels"][:1]
    report.title = "The distribution of spillovers"
    divergence = source.frame("divergence", kernel=kernel).dropna(subset="hilbert")
    if len(divergence) < 2:
        curve = source.frame("density", kernel=kernel)
        figure = charts.figure(
            [charts.line(curve, "pdf", "density", x="spillover")],
            "density",
            xaxis={"title": {"text": "spillover, percent"}},
        )
        report.sections.insert(0, Section("Density", "Of the spillovers between all pairs.", figure))
        return report
    benchmark, furthest = source.result.summary["benchmark"], divergence.iloc[divergence["hilbert"].argmax()]
    report.sentences.append(
        f"The distribution was furthest from that of {benchmark} on {furthest['date']:%Y-%m-%d}, by the Hilbert norm."
    )
    dates = thinned(divergence, "hilbert", points=CONTOUR_DATES)["date"]
    pdf = source.frame("density", kernel=kernel, date=list(dates)).pivot(
        index="spillover", columns="date", values="pdf"
    )
    runs = np.arange(len(pdf)) * CONTOUR_LEVELS // len(pdf)
    heights, levels = pdf.groupby(runs).max(), pdf.index.to_series().groupby(runs).mean()
    contour = {
        "type": "contour",
        "x": charts.values(pdf.columns),
        "y": charts.values(levels),
        "z": charts.values(heights),
    }
    top = float(np.nanquantile(heights, 0.99))
    style = {"colorscale": charts.BLUES, "line": {"width": 0}, "ncontours": 20, "zmin": 0, "zmax": top}
    figure = charts.figure([contour | style | {"colorbar": charts.colour_bar("density")}], "spillover, percent", 420)
    panels = [
        ("Total connectedness", common.small([charts.line(source.frame("total"), "total", "total", charts.GREY)]))
    ]
    panels += [(name, common.small([charts.line(divergence, column, name)])) for column, name in DIVERGENCES.items()]
    report.sections[1:1] = [
        Section(
            "The density over time",
            f"Of all pairs' spillovers, by the {kernel[0]} kernel. Colours stop at {top:.2g}.",
            figure,
        ),
        Section("Divergences beside the index", f"Each window's distance from that of {benchmark}.", panels=panels),
    ]
    return report
