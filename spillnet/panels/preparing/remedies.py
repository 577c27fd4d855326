"""What dropping the rows with gaps would leave, and the ways out where that is too little.

Each way is tried on the pattern of gaps before it is offered. `missing` is (row, series).
"""

from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np

from spillnet.panels.preparing.filling import fillable
from spillnet.panels.preparing.periods import period_starts
from spillnet.panels.preparing.spec import DataSpec, Sampling
from spillnet.specs import quoted
from spillnet.utils.arrays import Dates, Integers, Mask

# To lose more of the common span than this is seldom what the user meant.
MAX_SHARE_DROPPED = 0.5
# Advice to leave series out names them all, so it is given only for this many.
MOST_SERIES_NAMED = 30


def lives(missing: Mask) -> tuple[Integers, Integers]:
    """Each series' first row with a value, and the row after its last."""
    return missing.argmin(axis=0), len(missing) - missing[::-1].argmin(axis=0)


def common_span(missing: Mask) -> range:
    """The rows after every series has started, and before any has ended. It may be empty."""
    firsts, stops = lives(missing)
    return range(int(firsts.max()), int(stops.min()))


def can_drop_rows(missing: Mask) -> bool:
    return _enough_of(common_span(missing), _whole_rows(missing))


def _whole_rows(missing: Mask) -> int:
    return int((~missing.any(axis=1)).sum())


def _enough_of(span: range, whole_rows: int) -> bool:
    return len(span) > 0 and whole_rows >= (1 - MAX_SHARE_DROPPED) * len(span)


def _rows_for_a_var(series: int) -> int:
    """With one lag, and a first row that a change uses up."""
    return 2 * series + 3


def _leaving_out(missing: Mask) -> Iterator[tuple[list[int], int]]:
    """Ever more of the gappiest series to leave out, each time with the rows that the rest would keep."""
    firsts, stops = lives(missing)
    order = np.argsort(-missing.sum(axis=0), kind="stable").tolist()
    gaps = missing.sum(axis=1)
    for count in range(1, min(len(order) - 2, MOST_SERIES_NAMED) + 1):
        gaps -= missing[:, order[count - 1]]
        rest = order[count:]
        whole_rows = int((gaps == 0).sum())
        if _enough_of(range(firsts[rest].max(), stops[rest].min()), whole_rows):
            yield order[:count], whole_rows


def way_to_more_rows(missing: Mask, names: Sequence[str]) -> str:
    """The fewest series to leave out so as to regain half of the dropped rows, as a sentence; or nothing."""
    wanted = (len(missing) + _whole_rows(missing)) / 2
    for columns, rows in _leaving_out(missing):
        if rows >= wanted:
            return f"Without {quoted([names[c] for c in columns], MOST_SERIES_NAMED)}, {rows:,} rows would be whole."
    return ""


def ways_out(missing: Mask, dates: Dates, names: Sequence[str], spec: DataSpec) -> list[str]:
    """Clauses that follow "You can"."""
    ways = []
    if spec.missing == "error" and _works(missing):
        ways.append("set data.missing to drop_rows")
    if spec.missing != "error" and (columns := _to_leave_out(missing)):
        gappy = [names[column] for column in columns]
        roles = dict.fromkeys(spec.control_names, "data.controls") | dict.fromkeys(spec.exogenous, "data.exogenous")
        options = dict.fromkeys(roles.get(name, "data.series") for name in gappy)
        ways.append(f"leave {quoted(gappy, MOST_SERIES_NAMED)} out of {' and '.join(options)}")
    if spec.missing != "forward_fill":
        missing_once_filled = np.column_stack([column & ~fillable(column, spec.fill_limit) for column in missing.T])
        if _works(missing_once_filled):
            ways.append("set data.missing to forward_fill")
    else:
        missing_once_filled = missing
    if spec.missing != "error" and (frequency := _finest_frequency(missing, dates)):
        ways.append(f"set data.frequency to {frequency}")
    longest = _longest_run_of_two(missing_once_filled) - 1
    if longest >= _rows_for_a_var(missing.shape[1]):
        ways.append(f"set data.missing to per_window, with an analysis.window of at most {longest:,} rows")
    return ways


def _works(missing: Mask) -> bool:
    return can_drop_rows(missing) and _whole_rows(missing) >= _rows_for_a_var(missing.shape[1])


def _to_leave_out(missing: Mask) -> list[int]:
    for columns, rows in _leaving_out(missing):
        if rows >= _rows_for_a_var(missing.shape[1] - len(columns)):
            return columns
    return []


def _finest_frequency(missing: Mask, dates: Dates) -> Sampling | None:
    """The first at which the series' values meet in enough periods."""
    frequencies: tuple[Sampling, ...] = get_args(Sampling)
    for frequency in frequencies:
        starts = period_starts(dates, frequency)
        if len(starts) < len(dates) and _works(np.logical_and.reduceat(missing, starts)):
            return frequency
    return None


def _longest_run_of_two(missing: Mask) -> int:
    """The most rows in a row on which two series are both whole."""
    rows = np.arange(len(missing))
    longest = np.zeros(len(missing), np.int64)
    second = longest.copy()
    for column in missing.T:
        run = rows - np.maximum.accumulate(np.where(column, rows, -1))
        second = np.maximum(second, np.minimum(longest, run))
        longest = np.maximum(longest, run)
    return int(second.max())
