"""The report of kind `describe`."""

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section
from spillnet.reports.source import Source
from spillnet.specs import listed
from spillnet.toolkit.report_sections.matrices import clustered, heat_map_section
from spillnet.toolkit.report_sections.reshaping import matrix_of

SIGNIFICANCE_PERCENT = 5


def build_report(source: Source) -> Report:
    count = source.result.summary["n_series"]
    sentences = []
    sections = []
    if source.keeps("statistics"):
        statistics = _without_blank_columns(source.frame("statistics"))
        sentences += _unit_root_sentences(statistics)
        table = statistics.rename(columns=lambda name: name.replace("_", " "))
        sections.append(Section("Statistics", "P-values are in percent.", table=table, digits=4))
    if source.has("lag_order"):
        sections.append(_lag_order_section(source))
    if source.has("correlation") and count > 1:
        sections.append(_correlation_section(source))
    sentences += [*_lag_order_sentences(source), f"The sample has {count:,} series."]
    return Report("The series", sentences, sections, is_descriptive=True)


def _unit_root_sentences(statistics: pd.DataFrame) -> list[str]:
    if "adf_p" not in statistics:
        return []
    not_rejected = statistics[statistics["adf_p"] > SIGNIFICANCE_PERCENT]["series"]
    if not_rejected.empty:
        return [f"A unit root is rejected at {SIGNIFICANCE_PERCENT}% for every series tested."]
    return [f"A unit root is not rejected at {SIGNIFICANCE_PERCENT}% for {listed(not_rejected)}."]


def _lag_order_sentences(source: Source) -> list[str]:
    lags_by_criterion = source.result.summary["lag_order"] or {}
    choices = [f"{criterion.upper()} {lags}" for criterion, lags in lags_by_criterion.items() if lags]
    if not choices:
        return []
    return [f"The lag orders chosen are {listed(choices)}."]


def _lag_order_section(source: Source) -> Section:
    table = _without_blank_columns(source.frame("lag_order"))
    return Section("Lag order", "The lowest value is the best.", table=table, digits=3)


def _correlation_section(source: Source) -> Section:
    pairs = source.frame("correlation")
    names = pairs["source"].unique()
    cells = clustered(matrix_of(pairs, names))
    scale = {"colorscale": charts.DIVERGING, "zmin": -1, "zmax": 1}
    return heat_map_section(cells, len(names), "Correlations.", "correlation", **scale)


def _without_blank_columns(table: pd.DataFrame) -> pd.DataFrame:
    return table.dropna(axis="columns", how="all")
