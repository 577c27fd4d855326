"""How far a run's result reaches, and why it ends before its data, if it does."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spillnet.kinds.planning import Work
from spillnet.monitors.reuse import rolling_of
from spillnet.panels.preparing.breaks import DAY, longest_step
from spillnet.panels.preparing.periods import days_of_week
from spillnet.panels.preparing.transforms import RECIPES
from spillnet.panels.suspects import ends_after_a_hole
from spillnet.specs import quoted
from spillnet.utils.arrays import Array
from spillnet.utils.dates import latest


class Standing(NamedTuple):
    last_date: str | None
    watched_date: str | None
    """That of the last window whose period is over."""
    behind: str | None


def standing_of(work: Work, troubled: pd.DataFrame) -> Standing:
    """troubled: the rows of the table `windows` that have no stable fit."""
    rolling = rolling_of(work)
    dates = rolling.windows.dates
    watched_date = str(dates[rolling.settled - 1]) if rolling.settled else None
    is_omitted = getattr(work.inputs.spec, "unstable", None) == "omit"
    blank = troubled if is_omitted else troubled[troubled["status"] != "unstable"]
    valued = dates[~np.isin(dates, blank["date"].to_numpy(dates.dtype))]
    last_date = str(valued[-1]) if len(valued) else None
    if last_date != str(dates[-1]):
        return Standing(last_date, watched_date, f"The window to {dates[-1]} has no value. {blank['reason'].iloc[-1]}")
    return Standing(last_date, watched_date, _why_rows_are_left(work))


def last_sure_date(work: Work) -> str:
    """From which a new rule watches: the last window's, unless that row follows a hole and so may be misdated."""
    dates = rolling_of(work).windows.dates
    is_stray = len(dates) > 1 and dates[-1] == work.panel.dates[-1] and ends_after_a_hole(work.panel)
    return str(dates[-2 if is_stray else -1])


def _why_rows_are_left(work: Work) -> str | None:
    """Rows that only await the next `step` are no delay."""
    data, panel = work.inputs.data, work.panel
    end = data.dates[-1]
    present = ~np.isnan(panel.fields[str(data.spec.field)])
    last_rows = len(present) - 1 - present[::-1].argmax(axis=0)
    ends = {name: panel.dates[row] for name, row in zip(panel.names, last_rows, strict=True) if name in data.names}
    newest = max(ends.values(), default=panel.dates[-1]).astype(end.dtype)
    later = panel.dates[(panel.dates.astype(end.dtype) > end) & (panel.dates.astype(end.dtype) <= newest)]
    if data.spec.weekdays == "shared":
        later = later[np.isin(days_of_week(later), days_of_week(data.dates))]
    if not len(later):
        if lack := _lacking_field(work):
            return lack
        is_abandoned = panel.dates[-1] - newest > longest_step(data.dates, data.spec.max_gap) * DAY
        return f"The panel runs to {panel.dates[-1]}, and these series all end by {newest}." if is_abandoned else None

    finding = f"The result ends on {end}, and the data on {newest}."
    if data.spec.end and np.datetime64(latest(data.spec.end)) < later[0]:
        return f"{finding} Remove data.end."
    if lack := _lacking_field(work):
        return lack
    if data.unbalanced or later[0] - end > longest_step(data.dates, data.spec.max_gap) * DAY:
        way_out = "Send any missing rows, or name a mistyped date in an append's drop_date."
        return f"{finding} The later rows follow a hole in the dates, or hold no value that can be used. {way_out}"
    unusable = [*data.summary.get("invalid_values", ()), *data.summary.get("stale_values", ())]
    lacking = [name for name in ends if ends[name] < later[-1]] or list(dict.fromkeys(unusable))
    blame = f", as for {quoted(lacking)}" if lacking else ""
    way_out = "To go on, set data.missing to per_window, and data.holiday_limit to 15 for daily rows."
    return f"{finding} Rows with a gap are dropped{blame}. {way_out}"


def _lacking_field(work: Work) -> str | None:
    """Where the series have later rows, but without a field that the request uses."""
    data, panel = work.inputs.data, work.panel
    columns = np.isin(panel.names, data.names)
    if data.spec.end or not columns.any():
        return None

    def end_of(values: Array) -> np.datetime64:
        return np.datetime64(panel.dates[np.flatnonzero(~np.isnan(values[:, columns]).all(axis=1)).max(initial=0)])

    newest = end_of(panel.values)
    for field in RECIPES[data.spec.transform].fields or (str(data.spec.field),):
        if field in panel.fields and (end := end_of(panel.fields[field])) < newest:
            return f'The panel runs to {newest}, but rows after {end} lack the field "{field}". Send them with it.'
    return None
