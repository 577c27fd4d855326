"""The report of a backtest, and the choice between that and a kind's report."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from spillnet.kinds.registry import KINDS
from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section, day
from spillnet.reports.source import Source
from spillnet.resources import BACKTEST, Methods
from spillnet.specs import counted, p_value_text, quoted
from spillnet.toolkit.report_sections.framing import framed
from spillnet.toolkit.report_sections.methods.paragraph import written

MOST_RULES_TOLD = 5


def report_on(source: Source) -> Report:
    """Of any result."""
    kind = KINDS[source.analysis["kind"]]
    report = framed(_report(source), source, kind.spec) if BACKTEST in source.result.request else kind.report_on(source)
    return replace(report, methods=methods_of(source))


def methods_of(source: Source) -> Methods:
    """Of any result."""
    kind = KINDS[source.analysis["kind"]]
    return written(source, kind.spec, lambda run: [*kind.methods(run), *_backtest_methods(source)])


def _backtest_methods(source: Source) -> Iterator[str]:
    if asked := source.result.request.get(BACKTEST):
        yield f"The result was held against the alert rules {quoted(rule['name'] for rule in asked['rules'])}."
        if asked["events"]:
            events, days = counted(len(asked["events"]), "event"), counted(asked["horizon_days"], "day")
            yield f"An alert counts as a hit if one of {events} follows within {days}."


def _report(source: Source) -> Report:
    summary, asked = source.result.summary, source.result.request[BACKTEST]
    alerts = source.frame("alerts")
    span = f"From {day(summary['start'])} to {day(summary['end'])}"
    report = Report("Backtest of the rules", [f"{span}, the rules would have raised {counted(len(alerts), 'alert')}."])
    if len(alerts):
        report.sections.append(_timeline(alerts, asked["events"]))
    if source.keeps("scores"):
        scores = source.frame("scores")
        for _, own in list(scores.groupby("rule", sort=False))[:MOST_RULES_TOLD]:
            of_rule, of_volatility = own.to_dict("records")
            report.sentences += _verdict(of_rule, of_volatility, asked["horizon_days"])
        caption = "Each date with an alert counts once. Precision, the base rate and p-values are in percent."
        report.sections.append(Section("Scores", caption, table=_titled(scores), digits=1))
        caption = "The first alert within the horizon before each event."
        report.sections.append(Section("Leads", caption, table=_titled(source.frame("leads")), digits=0))
    else:
        report.sentences.append("That does not show that they warn of anything. To test it, give dated events.")
    report.sentences.append(
        "The data are today's, with any later corrections, and a threshold that was chosen on this history "
        "flatters its rule."
    )
    report.sections.append(Section("Rules", "How often each would have alerted.", table=_titled(source.frame("rules"))))
    if len(alerts):
        report.sections.append(
            Section("The alerts", "The latest first.", table=alerts[["date", "rule", "message"]][::-1])
        )
    return report


def _verdict(own: dict[Any, Any], plain: dict[Any, Any], days: int) -> Iterator[str]:
    name = f'Rule "{own["rule"]}"'
    count = own["hits"] + own["false_alarms"]
    if not own["events"] or not count:
        yield f"{name} cannot be scored, since it has no {'alert' if own['events'] else 'event'} to judge."
        return
    finding = (
        "came before the events more often than chance would"
        if own["verdict"] == "beats_chance"
        else "is not shown to predict the events"
    )
    yield (
        f"{name} {finding}: an event followed {own['hits']:,} of its {counted(count, 'date')} with an alert within "
        f"{counted(days, 'day')}, which is {own['precision']:.0f}% against {own['base_rate']:.0f}% of all dates "
        f"(p-value {p_value_text(own['p_value'])}). "
        f"It caught {own['events_caught']:,} of {counted(own['events'], 'event')}."
    )
    if pd.notna(plain["precision"]):
        found = f"{plain['precision']:.0f}%, and caught {plain['events_caught']:,}"
        yield f"The same rule on plain volatility has {found}. The difference is not tested."


def _timeline(alerts: pd.DataFrame, events: list[dict[str, str]]) -> Section:
    dates = alerts[["date", "rule"]].drop_duplicates()
    running = dates.assign(count=dates.groupby("rule").cumcount() + 1)
    marks = charts.numbered_dates({number: event["date"] for number, event in enumerate(events, 1)})
    figure = charts.figure(charts.lines(running, "count", by="rule"), "dates with an alert, so far", **marks)
    caption = "A line rises where its rule alerts." + (
        " The numbers mark the events, in order of date." if events else ""
    )
    return Section("Alerts over time", caption, figure, name="alerts")


def _titled(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda name: name.replace("_", " "))
