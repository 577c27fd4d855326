"""The report of kind `bayesian_qvar`. It dwells on the scenario that is most connected on the last date."""

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section, day
from spillnet.reports.source import Source
from spillnet.toolkit.reporting.diagnostics import diagnostics_sections
from spillnet.toolkit.reporting.matrices import connectedness_sections
from spillnet.toolkit.reporting.net_spillovers import net_bars_section
from spillnet.toolkit.reporting.reshaping import mean_flows
from spillnet.toolkit.reporting.sentences import level_sentences, role_sentences
from spillnet.toolkit.reporting.unstable import unstable_marks

TITLE = "Connectedness in the tails"
SHOCK_COLOURS = {"combined": charts.BLUE, "common": charts.VERMILION, "idiosyncratic": charts.GREEN}
# More would bury the request's own scenarios in the table.
MAX_LISTED_QUANTILES = 9


def build_report(source: Source) -> Report:
    totals = source.frame("total")
    combined = totals[totals["shock"] == "combined"].dropna(subset="total")
    if combined.empty:
        return Report(TITLE)
    last_date = combined["date"].max()
    ranked = combined[combined["date"] == last_date].sort_values("total")
    highest = ranked["scenario"].iloc[-1]
    wanted = {"date": [last_date], "scenario": [highest], "shock": ["combined"]}
    flows = mean_flows(source.frame("directional", **wanted))
    scope = f"Scenario {highest}, under combined shocks, on {day(last_date)}."
    level = f"{100 * source.analysis['level']:g}%"
    latest = totals[totals["date"] == last_date]
    named, fixed = _named_and_fixed(source, latest)

    sentences = _ranking_sentences(ranked, level)
    sections = []
    if not fixed.empty:
        sections.append(_quantiles_section(fixed, level))
    if combined["date"].nunique() > 1:
        index = combined[combined["scenario"] == highest]
        sentences += level_sentences(index, "total", f"In {highest}, it")
        sections.append(_over_time_section(source, combined, index))
    sentences += role_sentences(flows["net"], f", in {highest}")
    sections += [
        _scenarios_section(latest, named, fixed, level),
        net_bars_section(flows["net"], scope),
        *connectedness_sections(source.frame("pairwise", **wanted), flows, scope),
        *diagnostics_sections(source),
    ]
    return Report(TITLE, sentences, sections)


def _named_and_fixed(source: Source, totals: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of the scenarios that the request names, and of those that stay at one quantile, such as `q0.05`."""
    names = [scenario["name"] for scenario in source.analysis["scenarios"]]
    is_named = totals["scenario"].isin(names)
    return totals[is_named], totals[~is_named]


def _ranking_sentences(ranked: pd.DataFrame, level: str) -> list[str]:
    """ranked: a row for each scenario, from the lowest total to the highest."""
    lowest = ranked.iloc[0]
    highest = ranked.iloc[-1]
    sentences = [
        f"Total connectedness is highest in scenario {highest['scenario']}, at {highest['total']:.1f}% "
        f"({level} credible band {highest['lower']:.1f} to {highest['upper']:.1f})."
    ]
    if len(ranked) > 1:
        sentences.append(f"It is lowest in {lowest['scenario']}, at {lowest['total']:.1f}%.")
    return sentences


def _quantiles_section(fixed: pd.DataFrame, level: str) -> Section:
    quantiles = fixed["scenario"].str.removeprefix("q").astype(float)
    by_quantile = fixed.assign(quantile=quantiles).sort_values("quantile")
    traces = []
    for shock, colour in SHOCK_COLOURS.items():
        rows = by_quantile[by_quantile["shock"] == shock].dropna(subset="total")
        traces += charts.band(rows, "lower", "upper", colour=colour, x="quantile")
        traces.append(charts.line(rows, "total", shock, colour, x="quantile"))
    figure = charts.figure(traces, "percent", height=380, xaxis=charts.titled("quantile"))
    return Section("Across quantiles", f"The total under each kind of shock, with {level} credible bands.", figure)


def _over_time_section(source: Source, combined: pd.DataFrame, marked: pd.DataFrame) -> Section:
    """marked: the rows of the scenario whose line carries the marks of unstable windows."""
    traces = charts.lines(combined, "total", by="scenario") + unstable_marks(source, marked, "total")
    return Section("Over time", "Under combined shocks.", charts.figure(traces, "percent"))


def _scenarios_section(latest: pd.DataFrame, named: pd.DataFrame, fixed: pd.DataFrame, level: str) -> Section:
    crowded = fixed["scenario"].nunique() > MAX_LISTED_QUANTILES
    shown = named if crowded and not named.empty else latest
    table = shown[["scenario", "shock", "total", "lower", "median", "upper"]]
    return Section("Scenarios", f"The total in percent, with its {level} band.", table=table, digits=1)
