"""The report of kind `systemic_risk`."""

from dataclasses import dataclass
from functools import partial

import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.reports import charts
from spillnet.reports.blocks import MAX_PANELS, Report, Section, day
from spillnet.reports.drawings import Choices, Drawing
from spillnet.reports.source import Source
from spillnet.specs import listed
from spillnet.toolkit.report_sections.net_spillovers import MAX_BARS
from spillnet.toolkit.report_sections.reshaping import of_series
from spillnet.toolkit.report_sections.sentences import NAMED_LEADERS, level_sentences


@dataclass(frozen=True)
class _Measure:
    column: str
    title: str
    leaders_do: str
    """What the firms at the top of its ranking do."""
    caption: str
    unit: str


_MEASURES = {
    "systemic": [
        _Measure(
            "delta_covar",
            "ΔCoVaR",
            "worsen the system's tail most",
            "How far the system's value at risk moves when the firm goes from its median to distress.",
            "in the returns' units",
        ),
        _Measure(
            "mes",
            "MES",
            "lose most on the market's worst rows",
            "The firm's mean return on the market's worst rows.",
            "in the returns' units",
        ),
        _Measure("beta", "Beta", "move most with the market", "The firm's slope on the market.", "beta"),
    ],
    "shortfall": [
        _Measure(
            "srisk",
            "SRISK",
            "would lack most capital in a crisis",
            "The capital that the firm would lack after the market's decline.",
            "in the debt's units",
        ),
        _Measure(
            "lrmes",
            "LRMES",
            "would lose most in a crisis",
            "The share of its value that the firm would lose in the market's decline.",
            "percent",
        ),
    ],
}


def build_report(source: Source) -> Report:
    market = source.analysis["market"]
    model = f'measures against "{market}"' if market else "measures of the firms alone"
    report = Report("Systemic risk", model=model)
    for name, measures in _MEASURES.items():
        if source.has(name):
            for measure in measures:
                if measure.column in source.columns(name):
                    _add_measure(report, _rows_of(source, name, measure), measure)
    if report.sentences:
        report.sentences.append("These are estimates, and their order is not tested.")
    if source.has("absorption"):
        _add_absorption(report, source)
    if source.has("stability"):
        table = source.frame("stability").rename(columns=lambda name: name.replace("_", " "))
        caption = "From one date to the next. The first two are in ranks, and the others in percent."
        report.sections.append(Section("Stability of the rankings", caption, table=table, name="stability"))
    return report


def figures(source: Source) -> list[Drawing]:
    """Each ranking, on a date or over a span."""
    return [
        Drawing(measure.column, partial(_ranking, source, name, measure), ("date", "span", "series"))
        for name, measures in _MEASURES.items()
        for measure in measures
        if source.has(name)
        and measure.column in source.columns(name)
        and _rows_of(source, name, measure)[measure.column].notna().any()
    ]


def _rows_of(source: Source, table: str, measure: _Measure) -> pd.DataFrame:
    is_path = measure.column == "delta_covar" and source.has("covar")
    return source.frame("covar" if is_path else table, ["date", "series", measure.column, f"{measure.column}_rank"])


def _ranking(source: Source, table: str, measure: _Measure, choices: Choices) -> Section:
    known = _rows_of(source, table, measure).dropna(subset=measure.column)
    dates = choices.dates_among(known["date"])
    dates = dates if choices.is_dated else dates[-1:]
    means = known[known["date"].isin(dates)].groupby("series")[[measure.column, f"{measure.column}_rank"]].mean()
    if absent := [name for name in choices.series if name not in means.index]:
        raise InvalidInput("invalid_request", f"There is no {measure.title} for {listed(absent)} then.", "series")
    values = means.loc[list(choices.series) or means.index].sort_values(f"{measure.column}_rank")[measure.column]
    span = f"as means of {len(dates):,} dates from {day(dates[0])} to {day(dates[-1])}"
    return _bars_section(values, measure, span if len(dates) > 1 else f"on {day(dates[0])}")


def _bars_section(values: "pd.Series[float]", measure: _Measure, when: str) -> Section:
    caption = f"{measure.caption} These are the values {when}, the most systemic first."
    if len(values) > MAX_BARS:
        caption += f" They are {MAX_BARS} of {len(values):,} firms."
    return Section(
        measure.title, caption, charts.bars(values.head(MAX_BARS), measure.unit, signed=False), name=measure.column
    )


def _add_measure(report: Report, rows: pd.DataFrame, measure: _Measure) -> None:
    column = measure.column
    known = rows.dropna(subset=column)
    if known.empty:
        return
    last_date = known["date"].max()
    latest = known[known["date"] == last_date].sort_values(f"{column}_rank").set_index("series")[column]
    is_dated = known["date"].nunique() > 1
    when = f"on {day(last_date)}" if is_dated else f"in the sample that ends on {day(last_date)}"
    report.sentences.append(_leaders_sentence(latest, measure, when))
    report.sections.append(_bars_section(latest, measure, when))
    if is_dated:
        ranks = _ranks_over_time(known, column)
        report.sentences += _mean_rank_sentences(ranks, measure, known["date"].min())
        caption = "Over the dates on which each firm has a value. Rank 1 is the most systemic."
        report.sections.append(
            Section(f"Ranks by {measure.title}", caption, table=ranks.reset_index(), digits=1, name=f"{column}_ranks")
        )
        shown = ranks.index[:MAX_PANELS]
        panels = [
            (str(name), charts.small_figure([charts.line(of_series(rows, name), column, name)])) for name in shown
        ]
        caption = "The firms with the highest mean rank come first, each on its own scale."
        report.sections.append(
            Section(f"{measure.title} over time", caption, panels=panels, name=f"{column}_over_time")
        )


def _ranks_over_time(known: pd.DataFrame, column: str) -> pd.DataFrame:
    """By firm, the most systemic first. A firm that ties with others at zero leads nothing."""
    ranks = known[f"{column}_rank"]
    by_firm = known.assign(rank=ranks, leads=100.0 * ((ranks == 1) & (known[column] != 0))).groupby("series")
    columns = {
        "mean rank": by_firm["rank"].mean(),
        "first, % of its dates": by_firm["leads"].mean(),
        "dates": by_firm.size(),
    }
    return pd.DataFrame(columns).sort_values("mean rank", kind="stable")


def _mean_rank_sentences(ranks: pd.DataFrame, measure: _Measure, since: pd.Timestamp) -> list[str]:
    if ranks["mean rank"].nunique() < 2:
        return []
    most = ranks["dates"].max()
    names = listed(
        f"{name} ({rank:.1f}{'' if dates == most else f', on {dates:,} of {most:,} dates'})"
        for name, rank, _, dates in ranks.head(NAMED_LEADERS).itertuples()
    )
    return [f"Since {day(since)}, the highest mean ranks by {measure.title} are those of {names}."]


def _leaders_sentence(latest: "pd.Series[float]", measure: _Measure, when: str) -> str:
    leaders = latest[latest != 0].head(NAMED_LEADERS)
    if leaders.empty:
        return f"{measure.title} is zero for every firm {when}."
    suffix = "%" if measure.unit == "percent" else ""
    amounts = {name: f"{value:{',.0f' if abs(value) >= 100 else '.3g'}}{suffix}" for name, value in leaders.items()}
    if len(leaders) == 1:
        ((name, amount),) = amounts.items()
        others = ", and zero for the others" if len(latest) > 1 else ""
        return f"{measure.title} {when} is {amount} for {name}{others}."
    names = listed(f"{name} ({amount})" for name, amount in amounts.items())
    return f"By {measure.title} {when}, {names} {measure.leaders_do}."


def _add_absorption(report: Report, source: Source) -> None:
    rows = source.frame("absorption")
    if rows["ratio"].isna().all():
        return
    report.sentences += level_sentences(source, rows, "ratio", "The absorption ratio")
    caption = "The share of the firms' variance in their largest principal components. Higher is more tightly coupled."
    figure = charts.figure([charts.line(rows, "ratio", "absorption ratio")], "percent")
    report.sections.append(Section("Absorption ratio", caption, figure, name="absorption"))
