"""Marks, on every chart over time, the dates on which series came or went."""

from dataclasses import replace
from typing import Any

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Figure, Report, Section, day
from spillnet.reports.source import Source
from spillnet.specs import counted, listed


def with_membership(report: Report, source: Source) -> Report:
    changes = source.result.summary.get("membership_changes")
    if not changes:
        return report
    dates = [day(change["date"]) for change in changes]
    sentence = f"Series enter or leave on {counted(len(dates), 'date')}, where a step need not be a move."
    sections = [_marked_section(section, dates, _marks(changes)) for section in report.sections]
    return replace(report, sentences=[*report.sentences, sentence], sections=[*sections, _changes_section(changes)])


def _marks(changes: list[dict[str, Any]]) -> str:
    moves = [f"{listed(change[verb], 3)} {verb}" for change in changes for verb in ("entered", "left") if change[verb]]
    return f"A solid vertical line marks where {listed(moves) if len(moves) <= 3 else 'series enter or leave'}."


def _marked_section(section: Section, dates: list[str], told: str) -> Section:
    figure = _marked(section.figure, dates) if section.figure else None
    panels = [(title, _marked(one, dates)) for title, one in section.panels]
    if figure is section.figure and all(new is old for (_, new), (_, old) in zip(panels, section.panels, strict=True)):
        return section
    caption = f"{section.caption} {told}"
    return replace(section, caption=caption, figure=figure, panels=panels)


def _marked(figure: Figure, dates: list[str]) -> Figure:
    """Dates are the only text that a trace has for its x."""
    drawn = [x for trace in figure["data"] for x in trace.get("x", []) if isinstance(x, str)]
    if not drawn:
        return figure
    first = min(drawn)
    last = max(drawn)
    rules = [charts.rule_at(date, charts.PURPLE, "solid") for date in dates if first <= date <= last]
    if not rules:
        return figure
    return figure | {"layout": figure["layout"] | {"shapes": [*figure["layout"].get("shapes", []), *rules]}}


def _changes_section(changes: list[dict[str, Any]]) -> Section:
    rows = [(day(change["date"]), listed(change["entered"]), listed(_leavers(change))) for change in changes]
    table = pd.DataFrame(rows, columns=["date", "entered", "left"])
    return Section("Changes of series", "The first date of each new set of series.", table=table)


def _leavers(change: dict[str, Any]) -> list[str]:
    stopped = change.get("missing_from", {})
    return [f"{name} (no value from {day(stopped[name])})" if name in stopped else name for name in change["left"]]
