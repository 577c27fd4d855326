"""The report of kind `describe`."""

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section
from spillnet.reports.source import Source
from spillnet.specs import listed
from spillnet.toolkit.reporting import common


def build_report(source: Source) -> Report:
    statistics = source.frame("statistics").dropna(axis="columns", how="all")
    report = Report("The series", [f"The sample has {len(statistics):,} series."])
    if "adf_p" in statistics:
        wandering = statistics[statistics["adf_p"] > 5]["series"]
        found = f"A unit root is not rejected at 5% for {listed(wandering)}."
        report.sentences.append(found if len(wandering) else "A unit root is rejected at 5% for every series tested.")
    if chosen := [
        f"{name.upper()} {lags}" for name, lags in (source.result.summary["lag_order"] or {}).items() if lags
    ]:
        report.sentences.append(f"The lag orders chosen are {listed(chosen)}.")
    report.sections.append(Section("Statistics", "P-values are in percent.", table=statistics, digits=4))
    if source.has("lag_order"):
        table = source.frame("lag_order").dropna(axis="columns", how="all")
        report.sections.append(Section("Lag order", "The lowest value is the best.", table=table, digits=3))
    if source.has("correlation") and len(statistics) > 1:
        matrix = common.matrix_of(source.frame("correlation"), statistics["series"])
        scale = {"colorscale": charts.DIVERGING, "zmin": -1, "zmax": 1}
        report.sections.append(common.heat_map_section(matrix, "Correlations.", "correlation", **scale))
    return report
