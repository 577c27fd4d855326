"""The report of kind `bayesian_tvp`: that of its links, with the comparisons that the request asks for."""

from dataclasses import replace

import pandas as pd

from spillnet.kinds.bayesian_tvp.comparison import GIVEN, MODEL
from spillnet.kinds.bayesian_tvp.figures import degree_section, density_section
from spillnet.kinds.bayesian_tvp.spec import WHOLE_SPAN
from spillnet.reports.blocks import Report, Section, day
from spillnet.reports.drawings import Choices
from spillnet.reports.source import Source
from spillnet.specs import listed
from spillnet.toolkit.links.degrees import WAYS
from spillnet.toolkit.report_sections.link_findings import tested_link_report

STABILITY_HEADINGS = {
    "n_series": "series",
    "invariance": "invariance, %",
    "top5_change": "new in top 5, %",
    "top10_change": "new in top 10, %",
    "tied": "tied, %",
}


def build_report(source: Source) -> Report:
    report = tested_link_report(source)
    sections = []
    if source.has("granger_network") and source.keeps("network"):
        sections.append(density_section(source))
    if source.has("compared_density"):
        rows = source.frame("compared_density")
        caption = "On the dates that all methods have. The correlation is that with the model's density."
        sections.append(Section("The densities compared", caption, table=rows, digits=3, name="compared_density"))
        report.sentences += _density_sentences(rows[rows["span"] == WHOLE_SPAN].dropna(subset="deviation"))
    if source.has("granger_centrality") and source.has("centrality") and not source.warns("links_like_noise"):
        sections += [degree_section(source, way, Choices()) for way in WAYS]
    if source.has("compared_stability"):
        sections.append(_stability_section(source.frame("compared_stability")))
    if source.has("firm_means"):
        sections.append(_means_section(source.frame("firm_means")))
    # The density leads, where there is one.
    leading = int(source.keeps("network"))
    return replace(report, sections=[*report.sections[:leading], *sections, *report.sections[leading:]])


def _density_sentences(rows: pd.DataFrame) -> list[str]:
    if rows.empty:
        return []
    model = rows[rows["method"] == MODEL].iloc[0]
    rolling = (
        f"{row.deviation:.3f} in windows of {str(row.method).split()[-1]} rows" for row in rows.iloc[1:].itertuples()
    )
    return [
        f"From {day(model['start'])} to {day(model['end'])} the density has a standard deviation of "
        f"{model['deviation']:.3f}. By rolling Granger tests it has {listed(rolling)}.",
        "The model smooths with later data and the tests do not, so a steadier path need not be a truer one.",
    ]


def _stability_section(rows: pd.DataFrame) -> Section:
    """The paper's Table 2."""
    rows = rows.assign(method=rows["method"].replace(GIVEN, "given"))
    table = rows.drop(columns=["mid_quadratic", "mid_absolute"]).rename(columns=STABILITY_HEADINGS)
    caption = (
        "How many places a rank moves from one date to the next, and how often it stays. Tied series keep their "
        "order, so ties and smoothing make even noise look stable. This is no sign of quality."
    )
    return Section("Stability of the rankings compared", caption, table=table, digits=1, name="compared_stability")


def _means_section(rows: pd.DataFrame) -> Section:
    """The paper's Table 1."""
    lines = pd.MultiIndex.from_frame(rows[["measure", "span"]].drop_duplicates())
    table = rows.pivot(index=["measure", "span"], columns="group", values="mean")
    table = table.reindex(index=lines, columns=rows["group"].unique()).reset_index(allow_duplicates=True)
    caption = "Over each group's firms, and the dates on which they are in the sample."
    return Section("Means of the firms' measures", caption, table=table, name="firm_means")
