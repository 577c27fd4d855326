"""The report of kind `bayesian_qvar`. Its figures' plain names are for idiosyncratic shocks, as in the paper.

Each scenario is shown on its own last date. A replay's is earlier than the others'.
"""

from dataclasses import replace
from functools import partial

import pandas as pd

from spillnet.kinds.bayesian_qvar.findings import (
    COMBINED,
    COMMON,
    MOST_NAMED,
    difference_sentences,
    findings,
    is_fixed_by_one_factor,
    measure_of,
    scenario_names,
    shocks_explained,
)
from spillnet.kinds.bayesian_qvar.period_report import period_names, period_sections, period_sentences
from spillnet.kinds.bayesian_qvar.shock_report import shock_sections
from spillnet.kinds.bayesian_qvar.spec import quantile_name
from spillnet.reports import charts
from spillnet.reports.blocks import MAX_PANELS, Report, Section, Stepper, day, name_from
from spillnet.reports.source import Source
from spillnet.toolkit.report_sections.diagnostics import diagnostics_sections
from spillnet.toolkit.report_sections.matrices import connectedness_sections, node_order, pair_sections
from spillnet.toolkit.report_sections.net_spillovers import net_bars_section
from spillnet.toolkit.report_sections.reshaping import matrix_of, mean_flows
from spillnet.toolkit.report_sections.stepping import share_stepper
from spillnet.toolkit.report_sections.unstable import unstable_marks

TITLE = "Connectedness in the tails"
MODEL = "Bayesian quantile VAR"
LEADING = "idiosyncratic"
SHOCK_COLOURS = {"combined": charts.BLUE, "common": charts.VERMILION, LEADING: charts.GREEN}
# More would bury the request's own scenarios in the table.
MAX_LISTED_QUANTILES = 9


def build_report(source: Source) -> Report:
    level = f"{100 * source.analysis['level']:g}%"
    report = _report_on_last_dates(source, level)
    if source.analysis.get("periods"):
        report = _with_periods(report, source, level)
    return replace(report, sections=[*report.sections, *diagnostics_sections(source)])


def _with_periods(report: Report, source: Source, level: str) -> Report:
    """The change is the finding. The usual sections follow it, and show the later period if it could be fitted."""
    name = period_names(source)[int(source.frame("windows")["lags"].notna().iloc[-1])]
    sections = [replace(one, caption=f"{one.caption} This is period {name}.".strip()) for one in report.sections]
    alone = [f"This report shows period {name} alone.", *report.sentences]
    sentences = period_sentences(source, level)
    if sentences and source.has("period_total"):
        sentences.append(shocks_explained(source.frame("period_total").dropna(subset="difference")))
    return replace(report, sentences=sentences or alone, sections=[*period_sections(source, level), *sections])


def _report_on_last_dates(source: Source, level: str) -> Report:
    differences = _on_last_dates(source.frame("differences")) if source.has("differences") else pd.DataFrame()
    if not source.keeps("total"):
        return _report_without_totals(source, differences, level)
    totals = source.frame("total").dropna(subset="total")
    if totals.empty:
        return Report(TITLE, model=MODEL)
    latest = _on_last_dates(totals)
    named, fixed = _named_and_fixed(source, latest)
    measure = measure_of(totals)
    leading = latest[latest["shock"] == LEADING]
    # Totals of different samples cannot be ranked.
    leader = leading[leading["date"] == leading["date"].max()].sort_values([measure, "upper"]).iloc[-1]
    combined = totals[totals["shock"] == "combined"]
    newest = combined[combined["date"] == combined["date"].max()].sort_values("total").iloc[-1]

    sentences = findings(source, totals, latest, differences, level)
    sections = [_quantiles_section(fixed, level)] if not fixed.empty else []
    if totals["date"].nunique() > 1 and (source.analysis["window"] or measure == "total"):
        sections += _over_time_sections(source, totals, newest["scenario"], measure)
    if source.analysis["window"] and totals.duplicated(["scenario", "shock"]).any():
        sections.append(_variation_section(totals, measure))
    sections.append(_scenarios_section(latest, named, fixed, level))
    sections += shock_sections(source, leader["scenario"])
    sections += _differences_sections(differences, level) + _build_up_sections(source, level)
    sections += [
        replace(section, name=f"{section.name or name_from(section.title)}_combined")
        for section in _scenario_sections(source, newest)
    ]
    sections += [
        replace(section, title=f"{section.title}: {LEADING} shocks", name=section.name or name_from(section.title))
        for section in _scenario_sections(source, leader)
    ]
    return Report(TITLE, sentences, sections, MODEL, partial(_stepper, source, leader))


def _stepper(source: Source, row: "pd.Series[float]") -> Stepper | None:
    """Of the scenario and shock of one row of `total`."""
    if not source.keeps("directional", "pairwise"):
        return None
    net = mean_flows(source.frame("directional", **_keys_of(row)))["net"]
    wanted = {key: [row[key]] for key in ("scenario", "shock")}
    note = f"Scenario {row['scenario']}, under {row['shock']} shocks, not net of noise."
    return share_stepper(source, node_order(None, net), wanted, note)


def _report_without_totals(source: Source, differences: pd.DataFrame, level: str) -> Report:
    sections = _differences_sections(differences, level) + _build_up_sections(source, level)
    if source.keeps("directional"):
        rows = source.frame("directional", ["date", "scenario", "shock", "from"], shock=[LEADING]).dropna()
        newest = rows[rows["date"] == rows["date"].max()]
        # A total is the mean of `from`.
        totals = newest.groupby(["date", "scenario", "shock"], as_index=False).mean().sort_values("from")
        sections += _scenario_sections(source, totals.iloc[-1]) if len(totals) else []
    sections += shock_sections(source, quantile_name(next(iter(source.analysis["quantiles"]), 0.5)))
    sentences = [
        one
        for shock in (COMBINED, LEADING)
        for one in difference_sentences(differences, shock, level, scenario_names(source))
    ]
    return Report(TITLE, sentences, sections, MODEL)


def _on_last_dates(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["date"] == rows.groupby("scenario")["date"].transform("max")]


def _named_and_fixed(source: Source, totals: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of the scenarios that the request names, and of those that stay at one quantile, such as `q0.05`."""
    is_named = totals["scenario"].isin(scenario_names(source))
    return totals[is_named], totals[~is_named]


def _keys_of(row: "pd.Series[float]") -> dict[str, list[object]]:
    return {key: [row[key]] for key in ("date", "scenario", "shock")}


def _quantiles_section(fixed: pd.DataFrame, level: str) -> Section:
    quantiles = fixed["scenario"].str.removeprefix("q").astype(float)
    by_quantile = fixed.assign(quantile=quantiles).sort_values("quantile")
    traces = []
    for shock, colour in SHOCK_COLOURS.items():
        rows = by_quantile[by_quantile["shock"] == shock]
        if not rows.empty:
            traces += charts.band(rows, "lower", "upper", colour=colour, x="quantile")
            traces.append(charts.line(rows, "total", shock, colour, x="quantile"))
    caption = f"The total under each kind of shock, with {level} credible bands."
    if "noise_floor" in fixed:
        own = by_quantile[by_quantile["shock"] == LEADING]
        dashes = {"color": SHOCK_COLOURS[LEADING], "width": 1.5, "dash": "dash"}
        traces.append(charts.line(own, "noise_floor", "noise floor", x="quantile", line=dashes))
        caption += f" The bands allow for noise, and so can lie below the lines. The floor is that of {LEADING} shocks."
    figure = charts.figure(traces, "percent", height=380, xaxis=charts.titled("quantile"))
    return Section("Across quantiles", caption, figure, name="quantiles")


def _over_time_sections(source: Source, totals: pd.DataFrame, marked: str, measure: str) -> list[Section]:
    """marked: the scenario whose line carries the marks of unstable windows."""
    told = [marked, *scenario_names(source)[:MOST_NAMED]]
    sections = []
    for shock, title in ((LEADING, f"Over time: {LEADING} shocks"), ("combined", "Over time")):
        rows = totals[totals["shock"] == shock]
        marks = unstable_marks(source, rows[rows["scenario"] == marked], measure)
        figure = charts.figure(charts.lines(rows, measure, "scenario", told) + marks, "percent")
        caption = f"Under {shock} shocks{', net of noise' if measure == 'median' else ''}."
        sections.append(Section(title, caption, figure, name="total" if shock == LEADING else f"total_{shock}"))
    return sections


def _variation_section(totals: pd.DataFrame, measure: str) -> Section:
    by_scenario = totals[totals["shock"] != COMMON].groupby(["shock", "scenario"], sort=False)
    table = by_scenario.agg(windows=("total", "size"), mean=("total", "mean"), deviation=("total", "std"))
    caption = "The mean and the standard deviation of the point estimates over the windows, in percent."
    if measure == "median":
        table["mean net of noise"] = by_scenario["median"].mean()
        caption += " Noise lifts those most in the tails, so compare scenarios by the last column."
    table = table[table["windows"] > 1].sort_index(level="shock", sort_remaining=False, ascending=False)
    return Section("The total's mean and deviation", caption, table=table.reset_index(), digits=1, name="total_moments")


def _scenarios_section(latest: pd.DataFrame, named: pd.DataFrame, fixed: pd.DataFrame, level: str) -> Section:
    crowded = fixed["scenario"].nunique() > MAX_LISTED_QUANTILES
    shown = named if crowded and not named.empty else latest
    columns = ["date", "scenario", "shock", "total", "lower", "median", "upper", "noise_floor"]
    table = shown[[column for column in columns if column in shown]]
    caption = f"The total in percent, with its {level} band."
    if "noise_floor" in shown:
        caption += " The band and its median are net of noise, and so can lie below the total."
    if is_fixed_by_one_factor(shown[shown["shock"] == COMMON]).any():
        caption += " A single factor fixes the total under common shocks, so that its band has no width."
    return Section("Scenarios", caption, table=table, digits=1)


def _differences_sections(differences: pd.DataFrame, level: str) -> list[Section]:
    if differences.empty:
        return []
    sections = []
    for shock, title in ((LEADING, "Differences"), (COMBINED, "Differences: combined shocks")):
        table = differences[differences["shock"] == shock].drop(columns="shock")
        caption = (
            f"The total of each scenario less another's on the same sample, in points, under {shock} shocks, with a "
            f"{level} band."
        )
        sections.append(Section(title, caption, table=table, digits=1))
    return sections


def _build_up_sections(source: Source, level: str) -> list[Section]:
    if not source.has("build_up"):
        return []
    rows = _on_last_dates(source.frame("build_up", shock=[LEADING]))
    panels = []
    for name in rows["scenario"].unique()[:MAX_PANELS]:
        own = rows[rows["scenario"] == name]
        traces = [*charts.band(own, "lower", "upper", x="step"), charts.line(own, "total", "total", x="step")]
        panels.append((str(name), charts.small_figure(traces)))
    caption = f"The total under {LEADING} shocks if the path ended after each step, with its {level} band."
    return [Section("Step by step", caption, panels=panels, name="step_by_step")]


def _series_sections(source: Source, wanted: dict[str, list[object]], scope: str) -> list[Section]:
    pairs = source.frame("pairwise", **wanted) if source.keeps("pairwise") else None
    of_pairs = []
    if pairs is not None and pairs.empty:
        pairs = None
        of_pairs = [Section("Links", f"The table pairwise is thinned, and lacks this date. {scope}")]
    elif pairs is not None and source.analysis.get("pairwise_strongest"):
        strongest = pairs.sort_values("value", ascending=False)[["source", "target", "value", "lower", "upper"]]
        pairs = None
        caption = f"The table pairwise is thinned to these, in percent of the target's variance. {scope}"
        of_pairs = [Section("Strongest links", caption, table=strongest, digits=1)]
    if not source.keeps("directional"):
        return of_pairs if pairs is None else pair_sections(pairs, scope)
    flows = mean_flows(source.frame("directional", **wanted))
    return [net_bars_section(flows["net"], scope), *connectedness_sections(pairs, flows, scope), *of_pairs]


def _scenario_sections(source: Source, row: "pd.Series[float]") -> list[Section]:
    """For one row of `total`."""
    wanted = _keys_of(row)
    scope = (
        f"Scenario {row['scenario']}, under {row['shock']} shocks, on {day(row['date'])}. These are point estimates, "
        "whose order may be noise."
    )
    sections = _series_sections(source, wanted, scope)
    if not source.keeps("group_pairwise", "group_directional"):
        return sections
    if len(groups := source.frame("group_directional", **wanted).set_index("group")):
        table = matrix_of(source.frame("group_pairwise", **wanted), groups.index)
        table = pd.concat([table, groups[["to", "from", "net"]].rename(columns=str.capitalize)], axis=1)
        table.insert(0, "", groups.index, allow_duplicates=True)
        caption = f"What each row's mean member takes from each column's group, and gives and takes in all. {scope}"
        sections.append(Section("Groups", caption, table=table, digits=1))
    return sections
