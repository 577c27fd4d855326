"""The report of kind `portfolio`. With several quantiles, it is of the one nearest the median."""

from typing import Any

import numpy as np
import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import MAX_PANELS, Report, Section, day
from spillnet.reports.source import Source
from spillnet.reports.spacing import spacing_of
from spillnet.specs import counted, listed, p_value_text, quoted
from spillnet.toolkit.estimators.quantiles import nearest_the_median
from spillnet.toolkit.report_sections.reshaping import of_series
from spillnet.toolkit.report_sections.sentences import NAMED_LEADERS

RULES = {
    "variance": "minimum variance",
    "correlation": "minimum correlation",
    "connectedness": "minimum connectedness",
    "risk_parity": "risk parity",
    "equal": "equal weights",
}
SIGNIFICANT_PERCENT = 5
HEADINGS = {
    "p_value": "p, F test",
    "bootstrap_p_value": "p, bootstrap",
    "max_drawdown": "largest drawdown",
    "gross_cumulative": "cumulative before costs",
}
VERDICT = ["mean", "effectiveness", "lower", "upper", "bootstrap_p_value"]


def build_report(source: Source) -> Report:
    report = Report("Portfolios and hedges")
    wanted: dict[str, Any] = {}
    if source.has_key("quantile"):
        wanted["quantile"] = [nearest_the_median(source.analysis["model"]["quantiles"])]
    by_rule: dict[str, float] = source.result.summary["deviations"]
    deviations = pd.Series(by_rule).astype(float).reindex(source.analysis["rules"])
    is_tried = deviations.notna().any()
    main_rule = str(deviations.idxmin()) if is_tried else source.analysis["rules"][0]
    if is_tried:
        report.sentences += _deviation_sentences(source, deviations)
        _add_trial(report, source, wanted, main_rule)
    if source.has("weights"):
        _add_weights(report, source.frame("weights", **wanted), main_rule)
    if is_tried and source.has("hedges"):
        _add_hedges(report, source.frame("hedges", **wanted))
    report.sentences += _option_sentences(source)
    if wanted:
        report.sentences.append(f"These are the results at quantile {wanted['quantile'][0]:g}.")
    return report


def _option_sentences(source: Source) -> list[str]:
    sentences = []
    if caps := source.analysis.get("max_weight"):
        whose = f"The weights of {quoted(caps, NAMED_LEADERS)}" if isinstance(caps, dict) else "Weights"
        either_way = ", long or short" if source.analysis["long_only"] == "none" else ""
        but = ", except where too few series are left" if source.warns("caps_exceeded") else ""
        sentences.append(f"{whose} are capped at {span_of(caps, 100)}%{either_way}{but}.")
    if shrinkage := source.analysis.get("shrinkage"):
        how = " on average, by Ledoit and Wolf's rule" if shrinkage == "ledoit_wolf" else ""
        intensity = 100 * source.result.summary["shrinkage"]
        sentences.append(f"The correlations behind the weights are shrunk towards zero by {intensity:.3g}%{how}.")
    return sentences


def span_of(given: float | dict[str, float], factor: float = 1) -> str:
    """`20`, or `10 to 30` for numbers by series."""
    numbers = list(given.values()) if isinstance(given, dict) else [given]
    return " to ".join(dict.fromkeys(f"{factor * number:g}" for number in (min(numbers), max(numbers))))


def _cost_sentence(source: Source, wanted: dict[str, Any], rule: str) -> str:
    sentence = f"Returns are net of {span_of(source.analysis['trading_cost_bps'])} basis points on each trade"
    if source.keeps("performance"):
        row = source.frame("performance", rule=[rule], **wanted).iloc[0]
        sentence += (
            f", which took the gain of {RULES[rule]} from {row['gross_cumulative']:,.1f}% to {row['cumulative']:,.1f}%"
        )
    return f"{sentence}."


def _deviation_sentences(source: Source, deviations: "pd.Series[float]") -> list[str]:
    rows = counted(source.result.summary["judged_rows"], spacing_of(source).unit)
    sign = "" if source.result.summary["return_type"] == "changes" else "%"
    shown = (deviations * _to_percent(source)).map(lambda deviation: f"{deviation:.3g}{sign}")
    best = str(deviations.idxmin())
    if len(deviations) == 1:
        return [f"Over {rows}, {RULES[best]} had a standard deviation of {shown[best]}."]
    other = "equal" if "equal" in deviations and best != "equal" else str(deviations.idxmax())
    return [
        f"Over {rows}, {RULES[best]} had the lowest standard deviation: {shown[best]}, "
        f"against {shown[other]} for {RULES[other]}.",
        "The differences between the rules are not tested.",
    ]


def _to_percent(source: Source) -> float:
    """The factor for a return. Changes keep the data's units."""
    summary = source.result.summary
    return 1 if summary["return_type"] == "changes" else float(100 / summary["return_unit"])


def _decimals(table: pd.DataFrame) -> int:
    """More than the usual four where a deviation, and so a mean, would print as zeros."""
    smallest = table["deviation"][table["deviation"] > 0].min()
    return int(np.clip(3 - np.floor(np.log10(smallest)), 4, 10)) if pd.notna(smallest) else 4


def _add_trial(report: Report, source: Source, wanted: dict[str, Any], main_rule: str) -> None:
    unit = "the data's units" if source.result.summary["return_type"] == "changes" else "percent"
    has_costs = source.analysis.get("trading_cost_bps") is not None
    if source.has("returns"):
        rows = source.frame("returns", **wanted)
        rows = rows.assign(rule=rows["rule"].map(RULES), fall=-rows["drawdown"])
        gains = charts.figure(charts.lines(rows, "cumulative", by="rule"), unit)
        caption = "After the cost of trading." if has_costs else "Before any cost of trading."
        report.sections.append(Section("Cumulative return", caption, gains, name="cumulative"))
        falls = charts.figure(charts.lines(rows, "fall", by="rule"), unit)
        report.sections.append(Section("Drawdown", "The fall from the highest value so far.", falls))
    if source.keeps("performance"):
        table = source.frame("performance", **wanted).drop(columns=["rows", *wanted])
        table[["mean", "deviation"]] *= _to_percent(source)
        caption = (
            f"The mean and the deviation are those of one {spacing_of(source).unit}, in {unit}, as are the gain and "
            f"the drawdown. The turnover is one {spacing_of(source).unit}'s, in percent. The Sharpe ratio is a year's, "
            "with no risk-free rate."
        )
        if has_costs:
            caption += (
                f" All are net of the cost, which is that of one {spacing_of(source).unit}, in percent of wealth."
            )
        table = table.assign(rule=table["rule"].map(RULES)).rename(columns=HEADINGS)
        report.sections.append(Section("Performance", caption, table=table, digits=_decimals(table)))
    if source.keeps("effectiveness"):
        _add_effectiveness(report, source.frame("effectiveness", rule=[main_rule], **wanted), main_rule)
    if has_costs:
        report.sentences.append(_cost_sentence(source, wanted, main_rule))


def _add_effectiveness(report: Report, rows: pd.DataFrame, rule: str) -> None:
    rows = rows.dropna(subset="effectiveness")
    is_lower = rows["effectiveness"] > 0
    sentence = f"{RULES[rule].capitalize()} had less variance than {is_lower.sum():,} of the {len(rows):,} series"
    if rows["bootstrap_p_value"].notna().any():
        clearly = (is_lower & (rows["bootstrap_p_value"] <= SIGNIFICANT_PERCENT)).sum()
        sentence += f", and for {clearly:,} of them the bootstrap rules out chance at {SIGNIFICANT_PERCENT}%"
    report.sentences.append(f"{sentence}.")
    table = rows[["series", *VERDICT, "p_value"]].rename(columns=HEADINGS | {"mean": "mean weight"})
    caption = (
        f"How much less variance {RULES[rule]} had than each series, in percent, with its band. "
        "The F test assumes independent normal returns, so trust the bootstrap's."
    )
    report.sections.append(Section("Effectiveness", caption, table=table))


def _add_weights(report: Report, rows: pd.DataFrame, rule: str) -> None:
    last_date = rows["date"].max()
    latest = rows[rows["date"] == last_date].pivot_table("weight", "series", "rule", sort=False)
    latest = 100 * latest.sort_values(rule, ascending=False)
    leaders = latest[rule][latest[rule].round() > 0].head(NAMED_LEADERS)
    if rule != "equal":
        names = listed(f"{name} ({weight:.0f}%)" for name, weight in leaders.items())
        report.sentences.append(f"On {day(last_date)}, {RULES[rule]} puts most in {names}.")
    cells = latest.rename(columns=RULES)
    figure = charts.heat_map(cells.head(MAX_PANELS * 5), "percent")
    caption = f"The weights of {day(last_date)}, in percent."
    report.sections.append(Section("Weights", caption, figure))
    report.sections.append(Section("Table of weights", caption, table=cells.reset_index(), digits=1))
    if rows["date"].nunique() > 1 and rule != "equal":
        own = rows[rows["rule"] == rule]
        shown = own.groupby("series")["weight"].mean().nlargest(MAX_PANELS).index
        panels = [
            (str(name), charts.small_figure([charts.line(of_series(own, name), "weight", name)])) for name in shown
        ]
        caption = f"Under {RULES[rule]}, as fractions. The largest on average come first."
        report.sections.append(Section("Weights over time", caption, panels=panels))


def _add_hedges(report: Report, rows: pd.DataFrame) -> None:
    rows = rows.dropna(subset="effectiveness").sort_values("effectiveness", ascending=False, kind="stable")
    best = rows.drop_duplicates("long")
    if best.empty:
        return
    top = best.iloc[0]
    if top["effectiveness"] > 0:
        report.sentences.append(_hedge_sentence(top))
    table = best[["long", "short", *VERDICT]].rename(columns=HEADINGS | {"mean": "mean ratio"})
    caption = "The best single hedge of each series. It is picked with hindsight, which the p-values do not allow for."
    report.sections.append(Section("Hedges", caption, table=table))


def _hedge_sentence(top: "pd.Series[Any]") -> str:
    hedge = (
        f"The hedge that did best sold {top['mean']:.2f} of {top['short']} for each unit of {top['long']}, on average"
    )
    less = f"{top['effectiveness']:.0f}% less variance"
    p_value = top["bootstrap_p_value"]
    if p_value <= SIGNIFICANT_PERCENT:
        return f"{hedge}, and had {less} (p-value {p_value_text(p_value)}, though it was picked with hindsight)."
    test = (
        "that was not tested"
        if pd.isna(p_value)
        else f"the bootstrap does not rule out chance (p-value {p_value_text(p_value)})"
    )
    return f"{hedge}. It is not shown to work: these rows had {less}, but {test}."
