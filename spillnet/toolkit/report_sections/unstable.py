"""Unstable windows are left out of a report's figures, and marked on its charts.

Keywords filter the table `windows`, as in `Source.frame`.
"""

from typing import Any

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.source import Source


def stable_only(source: Source, rows: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """The rows of the stable windows, or all if none is."""
    stable_windows = source.frame("windows", ["date"], status=["ok"], **wanted)
    is_stable = rows["date"].isin(stable_windows["date"])
    return rows[is_stable] if is_stable.any() else rows


def unstable_marks(source: Source, index: pd.DataFrame, column: str, **wanted: Any) -> list[charts.Trace]:
    """On the index, or at its lowest level where it has no value."""
    unstable_windows = source.frame("windows", ["date"], status=["unstable"], **wanted).drop_duplicates()
    if unstable_windows.empty:
        return []
    marks = unstable_windows.merge(index[["date", column]], how="left", on="date")
    marks = marks.fillna({column: index[column].min()})
    return [charts.crosses(marks, column, "unstable window")]
