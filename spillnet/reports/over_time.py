"""Cutting a chart over time to a span, and marking events on it. Dates are the only text that a trace has for its x."""

from collections.abc import Sequence
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.reports import charts
from spillnet.reports.blocks import Figure, Section, day
from spillnet.reports.drawings import Choices, outside
from spillnet.specs import listed

MOST_LEVELS = 100
EVENT_TAG = {"yref": "paper", "y": 1, "showarrow": False, "font": {"size": 11}}
TAG_ROWS = 3
TAG_PIXELS = 11
# Of a chart that is one column of a page wide.
LETTERS_ACROSS = 50
NUMBERS_APART = 0.08


def dates_of(section: Section) -> "pd.Series[Any]":
    """All those at which it draws. Empty unless it is a chart over time."""
    texts = {x for figure in section.figures for trace in figure["data"] for x in trace.get("x", ()) if _is_date(x)}
    return pd.Series(pd.to_datetime(sorted(texts), format="ISO8601"))


def cut(section: Section, choices: Choices) -> Section:
    dates = dates_of(section)
    first = day(max(choices.start or dates.min(), dates.min()))
    last = day(min(choices.end or dates.max(), dates.max())).removesuffix(" 23:59:59")
    # As text, which sorts as the dates do.
    until = day(choices.end or dates.max())
    shorter = section.with_figures(lambda figure: _cut_figure(figure, first, last, until))
    # A noise floor alone is nothing to show, but a chart of segments has only levels.
    only_levels = all(_is_level(trace) for figure in section.figures for trace in figure["data"])
    traces = [trace for figure in shorter.figures for trace in figure["data"] if only_levels or not _is_level(trace)]
    if first > until or not any(map(_has_values, traces)):
        raise outside(dates, "start" if choices.start else "end")
    return shorter


def _cut_figure(figure: Figure, first: str, last: str, until: str) -> Figure:
    layout = dict(figure["layout"])
    if "annotations" in layout:
        layout["annotations"] = [
            one for one in layout["annotations"] if not _is_date(one.get("x")) or first <= one["x"] <= until
        ]
    if "shapes" in layout:
        layout["shapes"] = [
            one | {"x0": max(one["x0"], first), "x1": min(one["x1"], until)} if _is_date(one.get("x0")) else one
            for one in layout["shapes"]
            if not _is_date(one.get("x0")) or (one["x1"] >= first and one["x0"] <= until)
        ]
    return {"data": [_cut_trace(trace, first, last, until) for trace in figure["data"]], "layout": layout}


def _cut_trace(trace: charts.Trace, first: str, last: str, until: str) -> charts.Trace:
    across = trace.get("x", ())
    if not any(map(_is_date, across)):
        return trace
    if _is_level(trace):
        return _cut_level(trace, first, last)
    kept = [at for at, x in enumerate(across) if x is None or first <= x <= until]

    def shortened(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: shortened(inner) for name, inner in value.items()}
        return [value[at] for at in kept] if isinstance(value, list) and len(value) == len(across) else value

    if "z" in trace:
        return trace | {"x": shortened(across), "z": list(map(shortened, trace["z"]))}
    return dict(shortened(trace))


def _is_level(trace: charts.Trace) -> bool:
    """Whether its points are the two ends of each of some stretches, as a noise floor's or a segment's are."""
    if trace.get("mode") != "lines" or "fill" in trace or trace.get("hoverinfo") == "skip":
        return False
    return len(trace["y"]) <= 2 * MOST_LEVELS and None not in trace["y"] and trace["y"][::2] == trace["y"][1::2]


def _cut_level(trace: charts.Trace, first: str, last: str) -> charts.Trace:
    """It is drawn up to the span's ends, though it has no point there."""
    across: list[str] = []
    heights: list[float] = []
    for since, to, height in zip(trace["x"][::2], trace["x"][1::2], trace["y"][::2], strict=True):
        if to >= first and since <= last:
            across += [max(since, first), min(to, last)]
            heights += [height, height]
    return trace | {"x": across, "y": heights}


def _has_values(trace: charts.Trace) -> bool:
    values = np.array(trace.get("z", trace.get("y", ())), np.float64)
    return bool(np.isfinite(values).any())


def marked(section: Section, events: Sequence[tuple[str, pd.Timestamp]]) -> tuple[Section, list[str]]:
    """With a named line at each event, and the warning about those that it has no place for."""
    dates = dates_of(section)
    span = f"{day(dates.min())} to {day(dates.max())}"
    inside = [(name, date) for name, date in events if dates.min().normalize() <= date <= dates.max()]
    if not inside:
        raise InvalidInput("invalid_request", f"No event lies within this figure's dates, {span}.", "events")
    rules = [charts.rule_at(day(date), charts.INK, "dot") for _, date in inside]
    leading = section.figures[0]
    places = [(date - dates.min()) / max(dates.max() - dates.min(), pd.Timedelta(seconds=1)) for _, date in inside]
    named = _named_tags(inside, places) if section.figure else []
    tags = named or _numbered_tags(inside, places)

    def mark(figure: Figure) -> Figure:
        layout = figure["layout"]
        added: dict[str, Any] = {"shapes": [*layout.get("shapes", []), *rules]}
        if figure is leading:  # Small charts have no room to repeat them.
            added["annotations"] = [*layout.get("annotations", []), *tags]
        if named:
            room = (TAG_PIXELS + max(tag["yshift"] for tag in tags)) / layout["height"]
            added["legend"] = layout["legend"] | {"y": layout["legend"]["y"] + 1.3 * room}
        return figure | {"layout": layout | added}

    told = (f"{'' if named else f'{number}: '}{name} ({day(date)})" for number, (name, date) in enumerate(inside, 1))
    caption = f"{section.caption} Dotted lines mark {listed(told, len(inside))}."
    left_out = [name for name, date in events if (name, date) not in inside]
    warnings = [f"Not marked, since the figure runs from {span}: {listed(left_out)}."] if left_out else []
    return replace(section.with_figures(mark), caption=caption), warnings


def _named_tags(events: Sequence[tuple[str, pd.Timestamp]], places: Sequence[float]) -> list[dict[str, Any]]:
    """Above the chart, each on the lowest row that has room for it. None at all if one has no room."""
    filled_to = [-np.inf] * TAG_ROWS
    tags = []
    for (name, date), place in zip(events, places, strict=True):
        width = (len(name) + 1) / LETTERS_ACROSS
        anchor = "left" if place < width / 2 else "right" if place > 1 - width / 2 else "center"
        left = place - width * {"left": 0, "center": 0.5, "right": 1}[anchor]
        row = next((row for row, end in enumerate(filled_to) if end <= left), None)
        if row is None or width > 1 / 2:
            return []
        filled_to[row] = left + width
        text = {"x": day(date), "text": escape(name, quote=False), "xanchor": anchor, "yanchor": "bottom"}
        tags.append(EVENT_TAG | text | {"yshift": TAG_PIXELS * row})
    return tags


def _numbered_tags(events: Sequence[tuple[str, pd.Timestamp]], places: Sequence[float]) -> list[dict[str, Any]]:
    """Events that are too close to be numbered apart share a tag."""
    firsts = [0]
    for position, place in enumerate(places):
        if place - places[firsts[-1]] > NUMBERS_APART:
            firsts.append(position)
    return [
        EVENT_TAG
        | {"x": day(events[first][1]), "xanchor": "left", "yanchor": "top", "xshift": 1}
        | {"text": str(stop) if stop == first + 1 else f"{first + 1}\N{EN DASH}{stop}"}
        for first, stop in zip(firsts, [*firsts[1:], len(events)], strict=True)
    ]


def _is_date(x: object) -> bool:
    return isinstance(x, str)
