"""The report of kind `breaks`."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section, day
from spillnet.reports.source import Source
from spillnet.reports.spacing import spacing_of
from spillnet.specs import counted, listed, p_value_text

MOST_TOLD = 3
LEAST_CHANGE = 0.5
CHANNELS = {"correlation": "the shocks' correlations", "lags": "the lags"}
DRIFT = (
    "A break shows that connectedness was not constant, and not that it stepped: the test cannot tell a step from "
    "slow drift, which it cuts into steps too."
)


def build_report(source: Source) -> Report:
    breaks = source.frame("breaks")
    segments = source.frame("segments")
    band = f"{100 * source.analysis['level']:g}% band"
    shortest = counted(source.result.summary["min_rows"], spacing_of(source).unit)
    findings = _findings(breaks, segments, band) if len(breaks) else _no_finding(source, segments)
    hindsight = (
        f"This is retrospective, and no alert: every date rests on later rows, and may move as more come. A change in "
        f"the last {shortest} cannot be dated yet."
    )
    sections = [_chart(breaks, segments, band)]
    if len(breaks):
        caption = (
            f"Each date is the first of a new level, with its {band}. P-values are in percent. Before and after are "
            "the index of the segments on either side, on the series that both have."
        )
        sections.append(Section("Breaks", caption, table=_shown(breaks)))
    caption = "The noise floor is what series with no spillovers would read. It tends to be higher on fewer rows."
    sections.append(Section("Segments", caption, table=_shown(segments)))
    return Report("Breaks in connectedness", [*findings, hindsight], sections)


def _findings(breaks: pd.DataFrame, segments: pd.DataFrame, band: str) -> Iterator[str]:
    dates = [day(date) for date in breaks["date"]]
    yield f"Connectedness has {counted(len(dates), 'break')}, around {listed(dates, 12)}."
    if len(breaks) > MOST_TOLD:
        yield f"The {MOST_TOLD} largest follow."
    sizes = (breaks["after"] - breaks["before"]).abs().fillna(0)
    for row in breaks.assign(size=sizes).nlargest(MOST_TOLD, "size").sort_values("date").to_dict("records"):
        yield _about(row, band)
    if segments["n_series"].nunique() > 1:
        yield "The segments differ in their series, so each break's before and after use those that both sides have."
    yield DRIFT


def _about(row: dict[Any, Any], band: str) -> str:
    is_rise = row["direction"] == "rise"
    when = (
        f"It {'rose' if is_rise else 'fell'} around {day(row['date'])} ({band}: {day(row['date_lower'])} to "
        f"{day(row['date_upper'])}), most clearly through {CHANNELS[row['channel']]}."
    )
    before, after = row["before"], row["after"]
    if pd.isna(before) or pd.isna(after):
        return when
    if abs(after - before) < LEAST_CHANGE:
        return f"{when} The index itself hardly changed, at {after:.1f}%."
    if (after > before) == is_rise:
        return f"{when} The index went from {before:.1f}% to {after:.1f}%."
    return (
        f"{when} Yet the index went from {before:.1f}% to {after:.1f}%: unlike the test, it leans on the most "
        "volatile rows, reads higher in a shorter segment, and sums both channels."
    )


def _no_finding(source: Source, segments: pd.DataFrame) -> Iterator[str]:
    (whole,) = segments.to_dict("records")
    yield (
        f"No break in connectedness was found at the {100 * source.analysis['significance']:g}% level "
        f"(p-value {p_value_text(source.result.summary['p_value'])}). "
        f"The whole sample's index is {whole['total']:.1f}%."
    )
    yield "That does not show that it was constant: a small step, a short episode or slow drift can go unseen."


def _chart(breaks: pd.DataFrame, segments: pd.DataFrame, band: str) -> Section:
    ends = segments.melt(["total", "noise_floor"], ["start", "end"], value_name="date").sort_values("date")
    traces = [charts.line(ends, "total", "total", mode="lines"), charts.dashed(ends, "noise_floor", "noise floor")]
    shade = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "line": {"width": 0}, "layer": "below"}
    shade["fillcolor"] = charts.translucent(charts.ORANGE)
    shapes = [
        shade | {"x0": day(lower), "x1": day(upper)}
        for lower, upper in zip(breaks["date_lower"], breaks["date_upper"], strict=True)
    ]
    caption = "Each segment's index."
    if shapes:
        caption += f" Shading is the {band} of a break's date, if it was a step. Slow drift is drawn as steps too."
    figure = charts.figure(traces, "percent", shapes=shapes, yaxis={"rangemode": "tozero"})
    return Section("Total connectedness", caption, figure=figure, name="total")


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    return table.dropna(axis="columns", how="all").rename(columns=lambda name: name.replace("_", " "))
