"""Some links, against a box of all pairs' spillovers on each of a few dates (the paper's Figure 8)."""

from collections.abc import Mapping, Sequence
from html import escape

import numpy as np
import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.reports import charts
from spillnet.reports.blocks import MAX_PANELS, Figure, Section, day
from spillnet.reports.drawings import Choices
from spillnet.reports.source import Source
from spillnet.reports.view import displayed
from spillnet.toolkit.report_sections.comparing import check_has_pair, chosen_pairs

SPILLOVER_AXIS = "spillover, percent"
MARKED_LINKS = 5
BOX = {"lowerfence": 0.05, "q1": 0.25, "median": 0.5, "q3": 0.75, "upperfence": 0.95}
# Each with its colour, so that links can be told apart without one.
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "x")
SPACING = 0.12
EDGE = ["date", "source", "target", "scaled"]

Pair = tuple[str, str]


def edges_at_events(source: Source, choices: Choices) -> tuple[pd.DataFrame, dict[pd.Timestamp, str]]:
    """The spillovers in each event's window, and what to call each date. With no event, in evenly spread windows."""
    windows = source.frame("windows", ["date"])["date"]
    dates = pd.Series(choices.dates_among(windows))
    names: dict[pd.Timestamp, str] = {}
    for name, date in choices.events:
        if not windows.min().normalize() <= date <= windows.max():
            message = (
                f'"{name}" is on {day(date)}, and the windows end from {day(windows.min())} to {day(windows.max())}.'
            )
            raise InvalidInput("invalid_request", message, "events")
        if (own := windows[windows >= date].min()) in set(dates):
            names[own] = f"{names[own]}, {name}" if own in names else name
    names = {date: f"{name} ({day(date)})" for date, name in names.items()}
    if choices.events and not names:
        raise InvalidInput("invalid_request", "No event lies in that span.", "events")
    if not choices.events:
        spread = np.unique(np.linspace(0, len(dates) - 1, MAX_PANELS // 2).round().astype(int))
        names = {date: day(date) for date in dates.iloc[spread]}
    table = "pairwise" if source.has("pairwise") else "snapshots"
    edges = source.frame(table, EDGE, date=list(names)).dropna()
    edges = edges[edges["source"] != edges["target"]]
    lacking = [name for date, name in names.items() if date not in set(edges["date"])]
    if lacking and (choices.events or edges.empty):
        message = f'The table {table} has no spillovers in the window of "{lacking[0]}".'
        raise InvalidInput("invalid_request", message, "events" if choices.events else "date")
    return edges, {date: name for date, name in names.items() if name not in lacking}


def links_section(
    edges: pd.DataFrame, dates: Mapping[pd.Timestamp, str], choices: Choices, remark: str = ""
) -> Section:
    """dates: those of the edges, each with its name. Chosen series get a panel each, of their links to the others."""
    caption = "Boxes hold the middle half of all pairs, and whiskers run from the 5th to the 95th percentile."
    if choices.events:
        caption += " Each event has the first window that ends on or after it, whose last date is given."
    if not (choices.pairs or choices.series):
        strongest = edges.groupby(["source", "target"])["scaled"].max().nlargest(MARKED_LINKS).index
        caption += f" Dots follow the strongest links.{remark}"
        return Section(
            "The strongest links among all", caption, _figure(edges, dates, list(strongest)), name="strongest_links"
        )
    pairs = _chosen_pairs(edges, choices)
    caption += f" Dots follow the chosen links, wherever the window has both series.{remark}"
    if len(pairs) <= len(SYMBOLS) and not choices.series:
        return Section("Chosen links among all", caption, _figure(edges, dates, pairs), name="strongest_links")
    panels = [
        (f"From {displayed(giver)}", _figure(edges, dates, [pair for pair in pairs if pair[0] == giver], pairs))
        for giver in dict.fromkeys(giver for giver, _ in pairs)
    ]
    return Section("Chosen links among all", caption, panels=panels, name="strongest_links")


def _chosen_pairs(edges: pd.DataFrame, choices: Choices) -> list[Pair]:
    check_has_pair(choices.series)
    pairs = chosen_pairs(choices, list(edges["source"].unique()))
    if len({taker for _, taker in pairs}) > len(SYMBOLS):
        option = "series" if choices.series else "pairs"
        message = f"This figure tells at most {len(SYMBOLS)} targets apart. Choose fewer {option}."
        raise InvalidInput("invalid_request", message, option)
    return pairs


def _figure(
    edges: pd.DataFrame, dates: Mapping[pd.Timestamp, str], pairs: Sequence[Pair], all_panels: Sequence[Pair] = ()
) -> Figure:
    """all_panels: the links of a grid of such figures, in which a target keeps one mark throughout."""
    limits = edges.groupby("date")["scaled"].quantile(np.array(list(BOX.values()))).unstack().reindex(list(dates))
    places = list(range(len(dates)))
    box = dict(zip(BOX, charts.values(limits.T), strict=True))
    traces = [{"type": "box", "x": places, "name": "all pairs", "line": {"color": charts.GREY, "width": 1}, **box}]
    targets = list(dict.fromkeys(taker for _, taker in all_panels))
    for position, (giver, taker) in enumerate(pairs):
        link = edges[(edges["source"] == giver) & (edges["target"] == taker)].set_index("date")["scaled"]
        mark = targets.index(taker) if targets else position
        name = f"to {charts.label(taker)}" if targets else f"{charts.label(giver)} → {charts.label(taker)}"
        marker = {"color": charts.COLOURS[mark], "symbol": SYMBOLS[mark], "size": 6 if targets else 8}
        heights = charts.values(link.reindex(list(dates)))
        traces.append({"x": places, "y": heights, "name": name, "mode": "markers", "marker": marker})
    ticks = {"tickvals": places, "ticktext": [escape(name, quote=False) for name in dates.values()], "zeroline": False}
    if not targets:
        return charts.figure(traces, SPILLOVER_AXIS, 400, xaxis=ticks)
    # A panel is small, so its marks stand side by side.
    for position, trace in enumerate(traces[1:]):
        trace["x"] = charts.values(np.add(places, SPACING * (position - (len(pairs) - 1) / 2)))
    return charts.figure(traces, height=300, xaxis=ticks, meta={"unit": SPILLOVER_AXIS})
