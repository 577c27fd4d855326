"""The report of kind `bayesian_qvar`."""

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section, day
from spillnet.reports.source import Source
from spillnet.toolkit.reporting import common


def build_report(source: Source) -> Report:
    totals, report = source.frame("total"), Report("Connectedness in the tails")
    combined = totals[totals["shock"] == "combined"].dropna(subset="total")
    if combined.empty:
        return report
    date, band = combined["date"].max(), f"{100 * source.analysis['level']:g}%"
    last = totals[totals["date"] == date]
    ranked = combined[combined["date"] == date].sort_values("total")
    low, high = ranked.iloc[0], ranked.iloc[-1]
    report.sentences.append(
        f"Total connectedness is highest in scenario {high['scenario']}, at {high['total']:.1f}% "
        f"({band} credible band {high['lower']:.1f} to {high['upper']:.1f})."
    )
    if len(ranked) > 1:
        report.sentences.append(f"It is lowest in {low['scenario']}, at {low['total']:.1f}%.")
    own = [scenario["name"] for scenario in source.analysis["scenarios"]]
    fixed = last[~last["scenario"].isin(own)]
    if len(fixed):
        report.sections.append(_across_quantiles(fixed, band))
    if combined["date"].nunique() > 1:
        index = combined[combined["scenario"] == high["scenario"]]
        report.sentences += common.level_sentences(index, "total", f"In {high['scenario']}, it")
        traces = charts.lines(combined, "total", "scenario") + common.unstable_marks(source, index, "total")
        report.sections.append(Section("Over time", "Under combined shocks.", charts.figure(traces, "percent")))
    shown = last[last["scenario"].isin(own)] if own and fixed["scenario"].nunique() > 9 else last
    table = shown[["scenario", "shock", "total", "lower", "median", "upper"]]
    report.sections.append(Section("Scenarios", f"The total in percent, with its {band} band.", table=table, digits=1))
    wanted = {"date": [date], "scenario": [high["scenario"]], "shock": ["combined"]}
    flows = common.mean_flows(source.frame("directional", (), **wanted))
    scope = f"Scenario {high['scenario']}, under combined shocks, on {day(date)}."
    report.sentences += common.role_sentences(flows["net"], f", in {high['scenario']}")
    report.sections.append(common.net_bars(flows["net"], scope))
    report.sections += common.table_sections(source.frame("pairwise", (), **wanted), flows, scope)
    report.sections += common.diagnostics(source)
    return report


def _across_quantiles(fixed: pd.DataFrame, band: str) -> Section:
    rows = fixed.assign(quantile=fixed["scenario"].str.removeprefix("q").astype(float)).sort_values("quantile")
    traces = []
    for shock, colour in zip(("combined", "common", "idiosyncratic"), charts.COLOURS, strict=False):
        own = rows[rows["shock"] == shock].dropna(subset="total")
        traces += [
            *charts.band(own, "lower", "upper", "", colour, "quantile"),
            charts.line(own, "total", shock, colour, "quantile"),
        ]
    figure = charts.figure(traces, "percent", 380, xaxis={"title": {"text": "quantile"}})
    return Section("Across quantiles", f"The total under each kind of shock, with {band} credible bands.", figure)
