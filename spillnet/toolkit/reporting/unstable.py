"""Unstable windows are left out of a report's figures, and marked on its charts.

Keywords filter the table `windows`, as in `Source.frame`.
"""

from typing import Any

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.source import Source
from spillnet.specs import counted


def stable_only(source: Source, rows: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """The rows of the stable windows, or all if none is, or if `windows` was not kept."""
    if not source.keeps("windows"):
        return rows
    stable_windows = source.frame("windows", ["date"], status=["ok"], **wanted)
    is_stable = rows["date"].isin(stable_windows["date"])
    return rows[is_stable] if is_stable.any() else rows


def unmarked_sentences(source: Source) -> list[str]:
    """A sentence if there are unstable windows that the report cannot tell from the others."""
    count = source.result.summary["unstable_windows"]
    if source.keeps("windows") or not count or source.analysis.get("unstable") == "omit":
        return []
    return [f'Means over dates include {counted(count, "unstable window")}, which only the table "windows" would name.']


def unstable_marks(source: Source, index: pd.DataFrame, column: str, **wanted: Any) -> list[charts.Trace]:
    """On the index, or at its lowest level where it has no value."""
    if not source.keeps("windows"):
        return []
    unstable_windows = source.frame("windows", ["date"], status=["unstable"], **wanted).drop_duplicates()
    if unstable_windows.empty:
        return []
    marks = unstable_windows.merge(index[["date", column]], how="left", on="date")
    marks = marks.fillna({column: index[column].min()})
    return [charts.crosses(marks, column, "unstable window")]
