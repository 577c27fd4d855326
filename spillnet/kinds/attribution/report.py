"""The report of kind `attribution`: a waterfall for each way of splitting the change."""

from typing import Any

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section, day
from spillnet.reports.source import Source
from spillnet.toolkit.attribution.sentences import sentences_of

MOST_STEPS = 12


def build_report(source: Source) -> Report:
    summary, analysis = source.result.summary, source.analysis
    frames = {name: source.frame(name) for name in ("channels", "days", "sources") if source.keeps(name)}
    if "days" in frames:
        frames["days"]["date"] = [None if pd.isna(date) else day(date) for date in frames["days"]["date"]]
    tables: dict[str, Any] = {
        name: rows.astype(object).where(rows.notna(), None).to_dict("records") for name, rows in frames.items()
    }
    report = Report("Why it moved", sentences_of(summary, tables, analysis["measure"], analysis["of"]))
    ends = pd.Series({day(summary[end]): summary[f"value_{end}"] for end in ("before", "after")})

    def add(name: str, title: str, caption: str, names: list[str], others: list[str]) -> None:
        steps = _largest(pd.Series(frames[name]["contribution"].to_numpy(), names), others)
        report.sections.append(Section(title, caption, charts.waterfall(ends, steps, "percent"), name=name))

    if rows := tables.get("channels"):
        caption = "What changed in the model. The steps add up to the whole change."
        add("channels", "By channel", caption, [row["channel"].replace("_", " ") for row in rows], [""] * len(rows))
    if rows := tables.get("days"):
        names = [f"{row['date']} {row['cause']}" if row["date"] else row["cause"] for row in rows]
        others = [f"others that {row['cause']}" if row["date"] else row["cause"] for row in rows]
        add("days", "By day", "A row that entered the window is news. One that left is not.", names, others)
    if rows := tables.get("sources"):
        caption = "Each series has its own lags, and half of each link that it is in. A large part need not be a cause."
        names = [row["series"] if row["status"] == "stayed" else f"{row['series']} {row['status']}" for row in rows]
        add("sources", "By series", caption, names, ["the other series"] * len(rows))
    return report


def _largest(steps: "pd.Series[float]", others: list[str]) -> "pd.Series[float]":
    """In their own order, and then the sums of the rest. others: the sum that each would go into."""
    is_shown = (steps.abs().rank(method="first", ascending=False) <= MOST_STEPS).to_numpy()
    rest = pd.Series(steps.to_numpy(), others)[~is_shown]
    return pd.concat([steps[is_shown], rest.groupby(level=0, sort=False).sum()])
