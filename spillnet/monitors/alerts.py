"""From a result's table to a rule's alerts: select rows, lay them out, test the thresholds, and word each breach."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.arrays import Array, Dates, Integers, Mask

# One rule on `pairwise` must not flood the receivers. The newest are kept.
MAX_ALERTS = 200


@dataclass(frozen=True)
class History:
    """The watched values of recent windows. A track is one combination of keys, such as one pair of series."""

    dates: Dates
    values: Array
    """(window, track), with NaN where the table has no value."""
    row_keys: pd.DataFrame
    """The keys of the table's rows, in the table's order. The next two say where each row stands in `values`."""
    row_windows: Integers
    row_tracks: Integers

    def changes(self, windows: int, breaks: Mask) -> Self:
        """With each value less that of so many windows before.

        breaks: the windows whose series differ from the previous one's. The step into such a window is no move,
        and is left out. A change with no other step is NaN.
        """
        values = self.values
        changes = np.full_like(values, np.nan)
        changes[windows:] = values[windows:] - values[:-windows]
        left_out = np.zeros(len(values), np.int64)
        for window in np.flatnonzero(breaks[1:]) + 1:
            changes[window : window + windows] -= values[window] - values[window - 1]
            left_out[window : window + windows] += 1
        changes[left_out == windows] = np.nan
        return replace(self, values=changes)


@dataclass(frozen=True)
class Breach:
    date: np.datetime64
    keys: dict[str, Any]
    value: float
    side: Literal["above", "below"]
    threshold: float


def select_rows(parts: Iterable[pa.Table], where: Mapping[str, Any], columns: Sequence[str]) -> pd.DataFrame:
    selected = []
    for part in parts:
        for key, value in where.items():
            part = part.filter(pc.equal(part[key], value))
        selected.append(part.select(columns))
    if not selected:
        return pd.DataFrame()
    return pd.DataFrame(pa.concat_tables(selected).to_pandas(date_as_object=False))


def lay_out(rows: pd.DataFrame, keys: list[str], column: str, dates: Dates) -> History:
    """On the windows that end on `dates`. Earlier rows are left out."""
    rows = rows[rows["date"].to_numpy() >= dates[0]]
    windows = np.searchsorted(dates, rows["date"].to_numpy())
    tracks = rows.groupby(keys, sort=False).ngroup().to_numpy() if keys else np.zeros(len(rows), np.int64)
    values = np.full((len(dates), tracks.max(initial=0) + 1), np.nan)
    values[windows, tracks] = rows[column].to_numpy(np.float64)
    return History(dates, values, rows[keys], windows, tracks)


def find_breaches(
    history: History, first: int, above: float | None, below: float | None, crossing_only: bool
) -> Iterator[Breach]:
    """In the history's windows from position `first` on, in the order of the table's rows."""
    ceiling = np.inf if above is None else above
    floor = -np.inf if below is None else below
    too_high = history.values > ceiling
    too_low = history.values < floor
    if crossing_only:
        too_high = _onsets(too_high)
        too_low = _onsets(too_low)

    is_breach = (too_high | too_low)[history.row_windows, history.row_tracks]
    is_new = history.row_windows >= first
    for row in np.flatnonzero(is_breach & is_new)[-MAX_ALERTS:]:
        window = history.row_windows[row]
        track = history.row_tracks[row]
        is_high = too_high[window, track]
        yield Breach(
            date=history.dates[window],
            keys=_keys_of(history, row),
            value=float(history.values[window, track]),
            side="above" if is_high else "below",
            threshold=ceiling if is_high else floor,
        )


def word_alert(rule_name: str, subject: str, breach: Breach) -> dict[str, Any]:
    """subject: what the message begins with, such as "Total"."""
    keys = "".join(f", {name} {value}" for name, value in breach.keys.items())
    return {
        "rule": rule_name,
        "date": str(breach.date),
        "keys": breach.keys,
        "value": breach.value,
        "message": f"{subject} is {breach.value:.4g} on {breach.date}{keys}: {breach.side} {breach.threshold:g}.",
    }


def _onsets(holds: Mask) -> Mask:
    """Where a condition holds, and did not in the window before."""
    held_before = np.zeros_like(holds)
    held_before[1:] = holds[:-1]
    return holds & ~held_before


def _keys_of(history: History, row: int) -> dict[str, Any]:
    """As Python's own values, which JSON takes."""
    return {str(name): column.iloc[[row]].item() for name, column in history.row_keys.items()}
