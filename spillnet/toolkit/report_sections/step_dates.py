"""The dates through which a report steps its network: evenly spread ones, and those that a reader would look for."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from spillnet.reports.source import Source

MAX_STEPS = 60
FEWEST_STEPS = 12
# Of the table that holds the networks. Many series have fewer steps, so that a report takes bounded time.
MAX_ROWS_READ = 5_000_000
PEAKS = 4
# Two peaks lie at least this share of the dates apart.
PEAK_DISTANCE = 0.08
MEMBERSHIP_CHANGES = 3


def step_count(rows_for_a_date: float) -> int:
    return int(np.clip(MAX_ROWS_READ / max(rows_for_a_date, 1), FEWEST_STEPS, MAX_STEPS))


def step_dates(
    source: Source, index: "pd.Series[float]", count: int, events: Mapping[str, pd.Timestamp]
) -> dict[pd.Timestamp, str]:
    """At most `count` dates of the index, each with its note. The one to open on comes first.

    events: by name, the most important first.
    """
    peaks = [] if source.is_scattered else _peak_marks(index)
    marks = [*_event_marks(index, events)[: count // 2], *peaks, *_membership_marks(source, index)]
    notes: dict[int, list[str]] = {}
    for position, note in marks:
        if position in notes or len(notes) < count - 2:  # Both ends have a step.
            notes.setdefault(position, []).append(note)
    evenly = np.linspace(0, len(index) - 1, len(index) if len(index) <= count else count - len(notes))
    for position in evenly.round().astype(int).tolist():
        notes.setdefault(position, [])
    return {index.index[position]: "; ".join(words) for position, words in notes.items()}


def _event_marks(index: "pd.Series[float]", events: Mapping[str, pd.Timestamp]) -> list[tuple[int, str]]:
    marks = []
    for name, date in events.items():
        position = int(index.index.searchsorted(date))
        if position < len(index):
            marks.append((position, name if index.index[position] == date else f"after {name}"))
        if position > 0:
            marks.append((position - 1, f"before {name}"))
    return marks


def _peak_marks(index: "pd.Series[float]") -> list[tuple[int, str]]:
    """The highest levels that are also the highest around them, and the sharpest rise."""
    levels = index.to_numpy()
    reach = max(1, int(PEAK_DISTANCE * len(levels)))
    highest_around = index.rolling(2 * reach + 1, center=True, min_periods=1).max().to_numpy()
    peaks = pd.Series(levels)[levels == highest_around].drop_duplicates().nlargest(PEAKS).index
    marks = [(int(position), "a peak" if rank else "the highest peak") for rank, position in enumerate(peaks)]
    rises = np.diff(levels)
    if rises.max() > 0:
        marks.append((int(rises.argmax()) + 1, "the sharpest rise"))
    return marks


def _membership_marks(source: Source, index: "pd.Series[float]") -> list[tuple[int, str]]:
    changes = source.result.summary.get("membership_changes", [])[:MEMBERSHIP_CHANGES]
    marks = []
    for change in changes:
        position = int(index.index.searchsorted(pd.Timestamp(change["date"])))
        if 0 < position < len(index):
            marks += [(position - 1, "before the series change"), (position, "the series change")]
    return marks
