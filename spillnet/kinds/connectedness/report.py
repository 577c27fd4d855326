"""The report of kind `connectedness`: that of any network, and what its weights add."""

import pandas as pd

from spillnet.kinds.connectedness.weighting import WEIGHTED_DIRECTIONAL, WEIGHTED_TOTAL
from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section, day
from spillnet.reports.source import Source
from spillnet.specs import listed
from spillnet.toolkit.report_sections.main_network import MainNetwork, main_network
from spillnet.toolkit.report_sections.networks import network_report
from spillnet.toolkit.report_sections.sentences import NAMED_LEADERS
from spillnet.toolkit.report_sections.unstable import unstable_marks

HEADINGS = {"from": "part received", "to": "part sent"}


def build_report(source: Source) -> Report:
    report = network_report(source)
    if source.has(WEIGHTED_TOTAL.name):
        _add_total(report, main_network(source))
    if source.has(WEIGHTED_DIRECTIONAL.name):
        _add_parts(report, main_network(source))
    return report


def _add_total(report: Report, main: MainNetwork) -> None:
    source = main.source
    index = main.frame(WEIGHTED_TOTAL.name, ["date"], ["total"])
    last = _latest(main, index, "total")
    if last.empty:
        return
    date, level = last.iloc[0][["date", "total"]]
    sentence = f"Weighted by exposure, connectedness{main.note} was {level:.1f}% on {day(date)}"
    traces = [charts.line(index, "total", "weighted")]
    if source.keeps("total"):
        plain = main.frame("total", ["date"], ["total"])
        sentence += f", against {plain.set_index('date')['total'][date]:.1f}% with equal weights"
        traces.append(charts.line(plain, "total", "equal weights", charts.GREY))
    report.sentences.append(f"{sentence}.")
    covered = source.frame(WEIGHTED_TOTAL.name, ["covered"], date=[date])["covered"].iloc[0]
    if round(covered, 1) < 100:
        report.sentences.append(f"The series of that window have only {covered:.1f}% of the weights.")
    if len(index) > 1:
        figure = charts.figure(traces + unstable_marks(source, index, "total", **main.wanted), "percent")
        caption = (
            f"The share of variance that comes from other series{main.note}, with each series weighted by the absolute "
            "size of its amount. It is a mean of shares, and no measure of the loss that those amounts risk."
        )
        report.sections.append(Section("Weighted connectedness", caption, figure, name="weighted_total"))


def _add_parts(report: Report, main: MainNetwork) -> None:
    rows = _latest(main, main.frame(WEIGHTED_DIRECTIONAL.name, ["date", "series"], ["from", "to"]), "from")
    if rows.empty:
        return
    date = rows["date"].iloc[0]
    parts = rows.set_index("series")[["from", "to"]].sort_values("to", ascending=False)
    if (receivers := _leaders(parts["from"])) and (senders := _leaders(parts["to"])):
        report.sentences.append(
            f"In points of the weighted total of {day(date)}, the most is received by {receivers}, and the most is "
            f"sent by {senders}."
        )
    caption = f"What each series sends to the weighted others on {day(date)}{main.note}. It adds up to their total."
    figure = charts.bars(parts["to"], "percentage points", signed=False)
    report.sections.append(Section("Sources of the weighted total", caption, figure, name="weighted_sources"))
    # Each band repeats the weights, so they are not added up as the parts are.
    weights = main.source.frame(WEIGHTED_DIRECTIONAL.name, ["series", "weight"], date=[date])
    parts.insert(0, "weight", 100 * weights.groupby("series")["weight"].first())
    caption = f"On {day(date)}{main.note}. Weights are in percent, and each column of parts adds up to the total."
    table = parts.rename(columns=HEADINGS).reset_index()
    report.sections.append(Section("Parts of the weighted total", caption, table=table, digits=1))


def _latest(main: MainNetwork, rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Those of the last stable window that has a value."""
    stable = main.stable_only(rows.dropna(subset=column))
    return stable[stable["date"].eq(stable["date"].max())]


def _leaders(parts: "pd.Series[float]") -> str:
    leaders = parts[parts.round(1) > 0].nlargest(NAMED_LEADERS)
    return listed(f"{name} ({part:.1f})" for name, part in leaders.items())
