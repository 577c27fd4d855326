"""The report of kind `asymmetry`: which news spreads more, whether that could be luck, and through whom."""

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section, day
from spillnet.reports.source import Source
from spillnet.specs import listed, p_value_text
from spillnet.toolkit.report_sections.sentences import NAMED_LEADERS
from spillnet.toolkit.report_sections.unstable import unstable_marks

NEWS = {
    "signed": ("rises", "falls"),
    "squared": ("squared rises", "squared falls"),
    "semivariance": ("good volatility", "bad volatility"),
}


def build_report(source: Source) -> Report:
    report = Report("Good and bad spillovers", _sentences(source))
    if source.keeps("asymmetry") and source.rows("asymmetry") > 1:
        report.sections.append(_asymmetry_section(source))
    if source.keeps("total"):
        report.sections.append(_parts_section(source))
    if source.keeps("directional_asymmetry"):
        _add_series(report, source)
    return report


def _level(source: Source) -> float:
    return float(100 * source.analysis["significance"])


def _which_news(difference: float) -> str:
    return "good news" if difference > 0 else "bad news"


def _sentences(source: Source) -> list[str]:
    summary = source.result.summary
    if summary["asymmetry"] is None:
        return ["No window has a stable fit of both parts, so they are not compared."]
    good, bad = NEWS[summary["split"]]
    mean = summary["asymmetry"]["mean"]
    rolling = summary["windows"] > 1
    on_average = " on average" if rolling else ""
    totals = (
        f"Total connectedness is{on_average} {summary['total']['positive']['mean']:.1f}% among the {good} and "
        f"{summary['total']['negative']['mean']:.1f}% among the {bad}, an asymmetry of {mean:+z.1f} points."
    )
    if summary["p_value"] is None:
        return [totals, "That was not tested, and may be luck."]
    if summary["p_value"] <= _level(source):
        verdict = f"{_which_news(mean).capitalize()} spreads more{on_average}"
    else:
        verdict = f"Good and bad news cannot be told apart{on_average}"
    sentences = [f"{verdict} (p-value {p_value_text(summary['p_value'])}).", totals]
    return sentences + _peak_sentences(source) if rolling else sentences


def _peak_sentences(source: Source) -> list[str]:
    summary = source.result.summary
    asymmetry = summary["asymmetry"]
    end = max(("min", "max"), key=lambda end: abs(asymmetry[end]))
    verdict = "is beyond luck" if summary["peak_p_value"] <= _level(source) else "could be luck"
    return [
        f"The widest gap, {asymmetry[end]:+.1f} on {day(asymmetry[f'{end}_date'])}, {verdict} among so many windows "
        f"(p-value {p_value_text(summary['peak_p_value'])}).",
        f"Taken singly, {summary['significant_windows']:,} of the {summary['stable_windows']:,} stable windows pass a "
        f"test at {_level(source):g}%. Luck passes {_level(source):g}% on average, and in runs, since windows overlap.",
    ]


def _asymmetry_section(source: Source) -> Section:
    rows = source.frame("asymmetry")
    traces = [charts.line(rows, "total", "asymmetry"), *unstable_marks(source, rows, "total")]
    caption = "The positive part's total less the negative part's. Below zero, bad news spreads more."
    if rows["threshold"].notna().any():
        traces = charts.band(rows.assign(low=-rows["threshold"]), "low", "threshold", "luck", charts.GREY) + traces
        caption += f" Under symmetry, a window lies in the grey band {100 - _level(source):g}% of the time."
    return Section("Asymmetry", caption, charts.figure(traces, "percentage points"), name="asymmetry")


def _parts_section(source: Source) -> Section:
    rows = source.frame("total", ["date", "part", "total"])
    if source.result.summary["windows"] > 1:
        figure = charts.figure(charts.lines(rows, "total", by="part"), "percent")
    else:
        figure = charts.bars(rows.set_index("part")["total"], "percent", signed=False)
    caption = "The share of variance that comes from other series. Both hold noise, which mostly cancels in the gap."
    return Section("Total connectedness of each part", caption, figure, name="total")


def _add_series(report: Report, source: Source) -> None:
    windows = source.frame("windows", ["date", "status"])
    rows = source.frame("directional_asymmetry")
    rows = rows[~rows["date"].isin(windows["date"][windows["status"] != "ok"])]
    if rows.empty:
        return
    rolling = source.result.summary["windows"] > 1
    to = rows.groupby("series", sort=False)["to"].mean().sort_values(ascending=False)
    scope = "The mean of the stable windows." if rolling else "The full sample."
    caption = f"What each series gives to the others in good news, less in bad news. {scope}"
    report.sections.append(Section("Who spreads which news", caption, charts.bars(to, "percentage points"), name="to"))
    latest = rows[rows["date"] == rows["date"].max()]
    if latest["to_q_value"].notna().any():
        when = f" in the window that ends on {day(latest['date'].max())}" if rolling else ""
        report.sentences += _series_sentences(latest, _level(source), when)
        report.sections.append(_tests_section(latest, _level(source), when))


def _series_sentences(latest: pd.DataFrame, level: float, when: str) -> list[str]:
    real = latest[latest["to_q_value"] <= level].set_index("series")["to"]
    sentences = []
    for leaders in (real[real < 0].nsmallest(NAMED_LEADERS), real[real > 0].nlargest(NAMED_LEADERS)):
        if len(leaders):
            names = listed(f"{name} ({amount:+.1f})" for name, amount in leaders.items())
            gives = "gives" if len(leaders) == 1 else "give"
            news = _which_news(leaders.iloc[0])
            sentences.append(f"At a false discovery rate of {level:g}%, {names} {gives} more in {news}{when}.")
    return sentences or [f"No single series gives more in one kind of news{when}, beyond luck."]


def _tests_section(latest: pd.DataFrame, level: float, when: str) -> Section:
    titles = {"series": "series"}
    for flow in ("to", "from", "net"):
        titles |= {flow: flow, f"{flow}_q_value": f"q-value of {flow}"}
    table = latest.sort_values("to_p_value", kind="stable")[list(titles)].rename(columns=titles)
    caption = (
        f"Each series' asymmetries{when}, in percentage points. Of those in a column with a q-value under {level:g}%, "
        f"about {level:g}% at most are there by luck."
    )
    return Section("Asymmetry by series, or luck?", caption, table=table, digits=1, name="series_tests")
