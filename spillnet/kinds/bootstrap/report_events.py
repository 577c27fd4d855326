"""The sections on events: the verdicts, a close-up of each, and every test."""

import math

import numpy as np
import pandas as pd

from spillnet.kinds.bootstrap.report_networks import Network
from spillnet.kinds.bootstrap.report_verdicts import LEVEL, PASSED, clearest, is_tested, points, sought
from spillnet.reports import charts
from spillnet.reports.blocks import Figure, Section
from spillnet.specs import counted

MAX_CLOSE_UPS = 6
# With more events than this, tables put the clearest first.
MAX_EVENTS_IN_ORDER = 12
# In windows, before the baseline and after the last lead.
MARGIN = 5

HEADINGS = {
    "label": "event",
    "asked": "date",
    "wording": "verdict",
    "size": "change, points",
    "lead": "windows after",
    "date": "window ends",
    "adjusted_p_value": "p-value over all tests",
    "p_value": "p-value alone",
    "left_out": "judged without",
}
DRAWS_HEADINGS = {"probability": "draws above the baseline, %", "base_rate": "dates with as many above, %"}
TEST_COLUMNS = ("label", "lead", "date", "size", "p_value", "adjusted_p_value", "wording")


def leading_sections(main: Network, outcomes: pd.DataFrame) -> list[Section]:
    sections = [_verdicts_section(main, outcomes)] if is_tested(outcomes) else []
    return sections + _close_up_sections(main, outcomes)


def tests_section(network: Network, outcomes: pd.DataFrame) -> Section:
    name = network.section_name("event_tests")
    if not is_tested(outcomes):
        caption = (
            "The percentage of the draws above the baseline, so many windows after each event. It is no test. "
            "In brackets, where known, the percentage of all dates with at least as many."
        )
        return Section(f"Events: {network.name}", caption, table=_untested_table(outcomes), name=name)
    caption = (
        "Every window that was tested. The share of draws above the baseline is the published measure, and is no test."
    )
    headings = {column: HEADINGS[column] for column in TEST_COLUMNS}
    table = _table(outcomes, headings | DRAWS_HEADINGS)
    return Section(f"Tests of a {sought(network.source)}: {network.name}", caption, table=table, name=name)


def _verdicts_section(main: Network, outcomes: pd.DataFrame) -> Section:
    verdicts = clearest(outcomes)
    change = sought(main.source)
    caption = (
        f"Each event at the window with the best evidence of a {change}. {_comparison(main)} A p-value is how often "
        f"the index {change}s as much when nothing has changed. The verdict takes the one over all tests, at {LEVEL}."
    )
    if len(verdicts) > MAX_EVENTS_IN_ORDER:
        caption += f" The clearest {change}s come first."
    return Section(f"Did connectedness {change}?", caption, table=_table(verdicts, HEADINGS), name="events")


def _comparison(network: Network) -> str:
    analysis = network.source.analysis
    before = "the window" if analysis["baseline"] == 1 else f"the mean of the {analysis['baseline']:,} windows"
    after = analysis.get("after", 1)
    averaged = f", averaged over up to {after:,} windows," if after > 1 else ""
    return f"A change is that of the raw index{averaged} from its baseline, {before} before the event."


def _table(rows: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    events = clearest(rows)
    if len(events) <= MAX_EVENTS_IN_ORDER:
        events = events.sort_values("number")
    rows = events[["event"]].merge(rows, on="event")
    rows = rows.assign(label=_labels(rows))
    shown = [column for column in headings if column in rows and rows[column].notna().any()]
    return rows[shown].rename(columns=headings)


def _labels(rows: pd.DataFrame) -> "pd.Series[str]":
    """With the number that marks the event on the chart of the index."""
    return rows["number"].astype(str) + ": " + rows["event"]


def _untested_table(outcomes: pd.DataFrame) -> pd.DataFrame:
    """A row for each event, and a column for each lead."""

    def cell(value: float, beside: float) -> str:
        return f"{value:.0f}" if math.isnan(beside) else f"{value:.0f} ({beside:.0f})"

    events = outcomes.drop_duplicates("event")
    table = pd.DataFrame({"event": _labels(events), "date": events["event_date"]})
    for lead, rows in outcomes.groupby("lead"):
        known = rows.dropna(subset="probability")
        cells = map(cell, known["probability"], known["base_rate"])
        table[f"{lead} after"] = events["event"].map(dict(zip(known["event"], cells, strict=True)))
    return table


def _close_up_sections(main: Network, outcomes: pd.DataFrame) -> list[Section]:
    measured = outcomes.dropna(subset="size")
    if measured.empty:
        return []
    events = clearest(measured)
    shown = events.head(MAX_CLOSE_UPS).sort_values("number")
    path = _raw_index(main) if is_tested(outcomes) else None
    panels = [
        (name if name == date else f"{name}, {date}", _close_up(main, measured[measured["event"] == name], path))
        for name, date in zip(shown["event"], shown["asked"], strict=True)
    ]
    if is_tested(outcomes):
        caption = (
            f"{_comparison(main)} A filled dot is a {sought(main.source)} that passes the test, and a ring does not."
        )
    else:
        caption = "The change in the mean of the draws, from the baseline before the event."
    if main.source.is_scattered:
        caption += " The windows between the marks were not computed."
    if len(shown) < len(events):
        caption += f" These are the {len(shown)} clearest of {counted(len(events), 'event')}."
    if len(panels) == 1:
        ((title, figure),) = panels
        return [Section(f"Close-up: {title}", caption, figure, name="close_up")]
    return [Section("Close-ups", f"{caption} Each has its own scale.", panels=panels, name="close_up")]


def _raw_index(network: Network) -> "pd.Series[float] | None":
    """By date, for every window, and blank where one is not stable."""
    source = network.source
    if source.is_scattered or not source.keeps("total"):
        return None
    dates = source.frame("windows", ["date"])["date"].drop_duplicates()
    return network.stable("total").set_index("date")["total"].reindex(dates)


def _close_up(network: Network, leads: pd.DataFrame, path: "pd.Series[float] | None") -> Figure:
    """leads: one event's rows. It is drawn in changes, as tested, which a series that leaves does not move."""
    leads = leads.sort_values("lead")
    start = pd.DataFrame({"lead": [-1], "size": [0.0]})
    is_of_all_series = "left_out" not in leads or leads["left_out"].isna().all()
    if path is not None and is_of_all_series:
        around = _around(path, leads, network.source.analysis["baseline"])
        line = charts.line(around, "size", "the index", x="lead", mode="lines")
    else:
        dotted = {"color": charts.GREY, "width": 1, "dash": "dot"}
        joined = pd.concat([start, leads[["lead", "size"]]])
        line = charts.line(joined, "size", "", x="lead", mode="lines", line=dotted, hoverinfo="skip")
    baseline = charts.line(start, "size", "baseline", x="lead", marker={"color": charts.GREY, "symbol": "square"})
    return charts.figure(
        [line, baseline, _tested_points(leads)],
        "change, points",
        height=270,
        showlegend=False,
        xaxis=charts.titled("windows after the event") | {"zeroline": False, "tickformat": "d", "nticks": 7},
        shapes=[charts.rule_at(-0.5, charts.GREY, "dash")],
        margin={"l": 8, "r": 20, "t": 24, "b": 8},
    )


def _around(path: "pd.Series[float]", leads: pd.DataFrame, baseline: int) -> pd.DataFrame:
    at = int(path.index.searchsorted(leads["event_date"].iloc[0]))
    positions = np.arange(max(0, at - baseline - MARGIN), min(len(path), at + leads["lead"].max() + MARGIN + 1))
    before = path.iloc[at - baseline : at].mean()
    return pd.DataFrame({"lead": positions - at, "size": path.to_numpy()[positions] - before})


def _tested_points(leads: pd.DataFrame) -> charts.Trace:
    passes = leads["verdict"].isin(PASSED)
    marker = {
        "size": 10,
        "color": [charts.VERMILION if passed else "#ffffff" for passed in passes],
        "line": {"width": 2, "color": [charts.VERMILION if passed else charts.BLUE for passed in passes]},
    }
    # Only the verdict's own change is labelled, since labels of close leads would meet.
    spoken = clearest(leads)["lead"].item()
    labels = [
        points(size, "+").removesuffix(" points") if lead == spoken else ""
        for lead, size in zip(leads["lead"], leads["size"], strict=True)
    ]
    return {
        "x": charts.values(leads["lead"]),
        "y": charts.values(leads["size"]),
        "name": "tested",
        "mode": "markers+text",
        "text": labels,
        "textposition": "top center",
        "textfont": {"weight": 600, "shadow": "auto"},
        "cliponaxis": False,
        "hoverinfo": "x+y",
        "marker": marker,
    }
