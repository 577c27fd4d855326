"""The report of kind `position_risk`."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section, day
from spillnet.reports.source import Source
from spillnet.reports.spacing import spacing_of
from spillnet.specs import amount, counted, listed
from spillnet.toolkit.report_sections.net_spillovers import MAX_BARS

MOST_TOLD = 3
TESTS = {
    "kupiec": "Kupiec's test of the number of breaches",
    "christoffersen": "Christoffersen's test of their independence",
    "conditional_coverage": "Christoffersen's test of both",
    "shortfall": "the test of the shortfall",
    "quantile_loss": "the comparison with historical simulation",
    "traffic_light": "Basel's traffic light",
}
UNIT = "in the positions' money"


def build_report(source: Source) -> Report:
    summary = source.result.summary
    tests = source.frame("backtest")
    report = Report("Risk of the positions", model="filtered historical simulation")
    report.sentences += [*_forecast_sentences(source), *_backtest_sentences(summary["backtest"], tests)]
    if source.has("risk"):
        _add_history(report, source.frame("risk"))
    if source.has("contributions"):
        _add_contributions(report, source.frame("contributions", date=[pd.Timestamp(summary["date"])]))
    if source.has("stress"):
        _add_scenarios(report, source.frame("stress"))
    if source.has("bad_days"):
        _add_bad_days(report, source.frame("bad_days"), source.analysis["level"])
    if test := summary["stress_backtest"]:
        verdict = ", so it is too narrow" if test["fails"] else ""
        days = counted(test["bad_days"], "real bad day")
        report.sentences.append(f"The 90% stress band missed {test['missed']:.0f}% of {days}{verdict}.")
    caption = "A low p-value speaks against the model. The last three statistics are two ratios and a count."
    table = tests.assign(test=[TESTS[name][0].upper() + TESTS[name][1:] for name in tests["test"]])
    table = table.assign(finding=table["finding"].str.replace("_", " ")).rename(columns={"p_value": "p-value"})
    report.sections.append(Section("Backtest", caption, table=table, name="backtest"))
    return report


def _forecast_sentences(source: Source) -> Iterator[str]:
    summary, analysis = source.result.summary, source.analysis
    if summary["value_at_risk"] is None:
        yield "There is no forecast for the next row, since no position has enough prices."
        return
    span = day(summary["date"])
    if analysis["horizon"] > 1:
        span = f"the {counted(analysis['horizon'], spacing_of(source).unit)} from {span}"
    yield (
        f"For {span}, the value at risk at {100 * analysis['level']:g}% is {amount(summary['value_at_risk'])}, and the "
        f"expected shortfall, the mean loss beyond it, is {amount(summary['expected_shortfall'])}."
    )
    if summary["is_capped"]:
        yield "That is all that the book is worth: the model alone would give more, so read it as a total loss."
    if names := summary["in_money"]:
        yield f"The amounts in {listed(names, 4)} are taken as money that earns each one's return."
    if names := summary["per_unit"]:
        yield f"The amounts in {listed(names, 4)} are taken as the profit for each unit of a rise."


def _backtest_sentences(backtest: dict[str, Any], tests: pd.DataFrame) -> Iterator[str]:
    record = (
        f"{backtest['breaches']:,} of {counted(backtest['rows'], 'forecast')} were breached, where "
        f"{backtest['expected_breaches']:,.1f} were due"
    )
    rejected = tests[(tests["finding"] == "rejected") & tests["test"].isin(["kupiec", "christoffersen", "shortfall"])]
    if backtest["verdict"] == "fails":
        yield f"The model fails on this book: {listed(backtest['faults'])}."
    elif not backtest["rows"]:
        yield "No forecast has been followed by a profit yet, so the model is untested on this book."
    elif backtest["verdict"] == "too_short":
        yield f"The backtest is too short to judge the model by: {record}."
    elif backtest["verdict"] == "cautious":
        yield f"The model has overstated this book's risk: {record}."
    elif len(rejected):
        which = listed(TESTS[name] for name in rejected["test"])
        verb = "rejects" if len(rejected) == 1 else "reject"
        yield f"The backtest leaves a doubt: {record}, and {which} {verb} at 5%, though narrowly."
    else:
        yield f"The model passes its backtest on this book: {record}."
    if backtest["traffic_light"] == "yellow":
        yield f"Its {tests['statistic'].iloc[-1]:.0f} recent breaches put it in Basel's yellow zone."
    if ratio := backtest["loss_ratio"]:
        which = "better" if ratio < 1 else "no better"
        yield f"It did {which} than 250-row historical simulation, with {ratio:.2f} times its quantile loss."


def _add_history(report: Report, risk: pd.DataFrame) -> None:
    rows = risk.assign(loss=-risk["profit"])
    traces = [
        charts.line(rows, "loss", "loss", line={"color": charts.SKY, "width": 0.7}),
        charts.line(rows, "value_at_risk", "value at risk", charts.VERMILION),
        charts.line(rows, "historical_value_at_risk", "historical simulation", charts.GREY, visible="legendonly"),
        charts.line(rows[rows["breach"] > 0], "loss", "breach", mode="markers", marker={"color": "#000", "size": 6}),
    ]
    caption = "Each row's loss, and the value at risk that was forecast for it from earlier rows. A gain is negative."
    report.sections.append(Section("Losses and their forecasts", caption, charts.figure(traces, UNIT), name="risk"))


def _add_contributions(report: Report, rows: pd.DataFrame) -> None:
    parts = rows.set_index("series")["value_at_risk"].dropna().sort_values(ascending=False)
    if len(parts) < 2:
        return
    sentence = f"{parts.index[0]} has the largest part in the value at risk, {amount(parts.iloc[0])}"
    hedge = f", and {parts.index[-1]} takes {amount(-parts.iloc[-1])} off it" if parts.iloc[-1] < 0 else ""
    report.sentences.append(f"{sentence}{hedge}.")
    shown = parts[parts.abs().rank(ascending=False, method="first") <= MAX_BARS]
    caption = "They add up to the next row's value at risk. A hedge's is negative."
    caption += f" These are the largest {len(shown)} of {len(parts):,}." if len(shown) < len(parts) else ""
    report.sections.append(Section("Each position's part", caption, charts.bars(shown, UNIT), name="contributions"))


def _add_scenarios(report: Report, rows: pd.DataFrame) -> None:
    for row in rows.dropna(subset="profit").nsmallest(MOST_TOLD, "profit").to_dict("records"):
        sentence = f'Under "{row["scenario"]}" the book {_outcome(row["profit"])}'
        if row["lower"] < row["upper"]:
            sentence += f" (90% band: from {_amount(row['lower'])} to {_amount(row['upper'])})"
        if row["spread"] and row["direct"]:
            sentence += f": it {_outcome(row['direct'])} directly, and {_outcome(row['spread'])} from what spreads"
        elif row["spread"]:
            sentence += ", all from what spreads"
        report.sentences.append(f"{sentence}.")
    caption = "Profits, so a loss is negative. Direct is on the shocked series, and spread on the other positions."
    report.sections.append(Section("Stress", caption, table=rows, digits=_digits(rows["profit"]), name="stress"))


def _add_bad_days(report: Report, rows: pd.DataFrame, level: float) -> None:
    worst = rows.iloc[0]
    report.sentences.append(
        f"By estimate, a bad day of {worst['series']} would hurt most: the book {_outcome(worst['profit'])}."
    )
    caption = (
        f"The book's loss if one series makes the harmful move that it passes on {100 - 100 * level:.3g}% of rows, "
        "and the others follow. Neighbouring ranks swap easily."
    )
    figure = charts.bars(-rows.head(MAX_BARS).set_index("series")["profit"], UNIT, signed=False)
    report.sections.append(Section("Whose bad day hurts most", caption, figure, name="bad_days"))


def _outcome(profit: float) -> str:
    return f"{'loses' if profit < 0 else 'gains'} {amount(abs(profit))}" if profit else "breaks even"


def _amount(profit: float) -> str:
    return f"a {'loss' if profit < 0 else 'gain'} of {amount(abs(profit))}"


def _digits(amounts: "pd.Series[float]") -> int:
    return 0 if amounts.abs().max() >= 1000 else 4
