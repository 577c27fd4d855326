"""One column of a result as an array of windows by tracks, and its changes."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine.protocol import Span
from spillnet.utils.arrays import Array, Dates, Integers, Mask


@dataclass(frozen=True)
class History:
    """The watched values of some windows. A track is one combination of keys, such as one pair of series."""

    windows: range
    dates: Dates
    tracks: pd.DataFrame
    """Each one's keys."""
    values: Array
    """(window, track), with NaN where the table has no value."""
    row_windows: Integers
    """With the next: where each of the table's rows stands in `values`, in the table's order."""
    row_tracks: Integers

    @cached_property
    def keys(self) -> list[dict[str, Any]]:
        """Each track's, as Python's own values, which JSON takes."""
        records = self.tracks.to_dict("records")
        return [{str(name): value for name, value in one.items()} for one in records] or [{}] * len(self.tracks)


@dataclass(frozen=True)
class Watched:
    """One column of a result. It is read a few windows at a time, however far back a change looks."""

    read: Callable[[Span], Iterable[pa.Table]]
    dates: Dates
    """Of all windows."""
    keys: list[str]
    column: str
    where: Mapping[str, Any]

    def history(self, windows: range) -> History:
        rows = self._rows(windows)
        tracks = rows[self.keys].drop_duplicates() if self.keys else rows[[]][:1]
        return self._laid_out(rows, windows, tracks)

    def changes(self, history: History, back: int, breaks: Mask) -> History:
        """With each value less that of so many windows before.

        breaks: the windows whose series differ from the previous one's. The step into such a window is no move,
        and is left out. A change with no other step is NaN.
        """
        positions = np.array(history.windows)
        changes = history.values - self._values(range(positions[0] - back, positions[-1] + 1 - back), history.tracks)
        left_out = np.zeros(len(positions), np.int64)
        for window in np.flatnonzero(breaks):
            across = (window <= positions) & (positions < window + back)
            if across.any():
                before, after = self._values(range(window - 1, window + 1), history.tracks)
                changes[across] -= after - before
                left_out += across
        changes[left_out == back] = np.nan
        return replace(history, values=changes)

    def _values(self, windows: range, tracks: pd.DataFrame) -> Array:
        """NaN before the first window."""
        values = np.full((len(windows), len(tracks)), np.nan)
        if existing := range(max(0, windows.start), windows.stop):
            values[-len(existing) :] = self._laid_out(self._rows(existing), existing, tracks).values
        return values

    def _rows(self, windows: range) -> pd.DataFrame:
        columns = ["date", *self.keys, self.column]
        selected = []
        for part in self.read((self.dates[windows[0]], self.dates[windows[-1]])):
            for key, value in self.where.items():
                part = part.filter(pc.equal(part[key], value))
            selected.append(part.select(columns))
        if not selected:
            return pd.DataFrame(columns=columns).astype({"date": "datetime64[s]"})
        return pd.DataFrame(pa.concat_tables(selected).to_pandas(date_as_object=False))

    def _laid_out(self, rows: pd.DataFrame, windows: range, tracks: pd.DataFrame) -> History:
        """Rows of other tracks are left out."""
        dates = self.dates[windows.start : windows.stop]
        row_tracks = np.zeros(len(rows), np.intp)
        if self.keys:
            row_tracks = pd.MultiIndex.from_frame(tracks).get_indexer(pd.MultiIndex.from_frame(rows[self.keys]))
        known = row_tracks >= 0
        row_windows = np.searchsorted(dates, rows["date"].to_numpy()[known])
        values = np.full((len(dates), len(tracks)), np.nan)
        values[row_windows, row_tracks[known]] = rows[self.column].to_numpy(np.float64)[known]
        return History(windows, dates, tracks, values, row_windows, row_tracks[known])
