"""A date or some series, for a report's figure that has no drawing of its own.

The report is built again on fewer rows. The figure is then taken only if it shows what was asked for.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.errors import InvalidInput
from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section, day
from spillnet.reports.drawings import Choices, Option
from spillnet.reports.source import Source
from spillnet.specs import quoted
from spillnet.tables import plain

DATE = re.compile(r"\d{4}-\d\d-\d\d(?: \d\d:\d\d:\d\d)?")
SERIES_KEYS = ("series", "source", "target")


def options_of(section: Section, source: Source) -> list[Option]:
    """`series` if it is made of series, and `date` if it says that it shows the last one."""
    shown = _shown_names(section)
    by_series = bool(shown) and shown <= set(map(charts.label, source.series))
    last = source.result.summary.get("end") or source.result.summary.get("data", {}).get("end")
    is_of_last = last is not None and _named_dates(section) == {day(last)}
    possible: dict[Option, bool] = {"date": is_of_last, "series": by_series}
    return [option for option, holds in possible.items() if holds]


def narrowed(build: Callable[[Source], Report], source: Source, name: str, choices: Choices) -> Section:
    def read(table: str) -> Iterable[pa.Table]:
        return (rows for part in source.read(table) if len(rows := _kept(part, choices)))

    try:
        section = build(replace(source, read=read, read_dates=None)).charted.get(name)
    except (LookupError, ValueError):  # A report need not be able to do with so few rows.
        section = None
    if choices.date and not (section and any(pd.Timestamp(one) <= choices.date for one in _named_dates(section))):
        raise InvalidInput("invalid_request", f'The figure "{name}" has nothing to show by that date.', "date")
    missing = [one for one in choices.series if not section or charts.label(one) not in _shown_names(section)]
    if missing or section is None:
        message = f'The figure "{name}" cannot show {quoted(missing)} with that choice. Choose other series.'
        raise InvalidInput("invalid_request", message, "series")
    return (
        replace(section, caption=f"{section.caption} Only the chosen series are drawn.") if choices.series else section
    )


def _kept(rows: pa.Table, choices: Choices) -> pa.Table:
    if choices.date and "date" in rows.column_names:
        rows = rows.filter(rows["date"].to_numpy() <= choices.date.to_datetime64())
    for key in SERIES_KEYS if choices.series else ():
        if key in rows.column_names:
            rows = plain(rows)
            rows = rows.filter(pc.is_in(rows[key], pa.array(choices.series)))
    return rows


def _named_dates(section: Section) -> set[str]:
    return set(DATE.findall(f"{section.title} {section.caption}"))


def _shown_names(section: Section) -> set[str]:
    """Of its small charts, its bars, its rows or its nodes. The steps of a waterfall must add up, and do not count."""
    if not section.figure:
        return {charts.label(title) for title, _ in section.panels}
    layout = section.figure["layout"]
    if layout.get("meta", {}).get("rim"):
        return {one["text"] for one in layout["annotations"] if one["text"]}
    is_whole = any(trace.get("type") == "waterfall" for trace in section.figure["data"])
    is_blank = any(np.isnan(np.array(trace["z"], float)).all() for trace in section.figure["data"] if "z" in trace)
    return set() if is_whole or is_blank else set(layout["yaxis"].get("ticktext", ()))
