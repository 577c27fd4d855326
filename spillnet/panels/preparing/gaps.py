"""Missing values: filled, dropped with their rows, kept for each window to judge, or refused."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from spillnet.arrays import Array, Dates, Mask
from spillnet.errors import InvalidInput
from spillnet.panels.preparing.changes import Changes, by_series
from spillnet.panels.preparing.cleaning import within
from spillnet.panels.preparing.spec import DataSpec
from spillnet.specs import counted, quoted

# To lose more of the rows than this is seldom what the user meant.
MAX_SHARE_DROPPED = 0.5


def fill_gaps(column: Array, limit: int) -> Mask:
    """Fill, in place, each inner gap of at most `limit` rows. A longer gap stays whole."""
    missing = np.isnan(column)
    rows = np.arange(len(column))
    # The nearest row with a value on each side, or one beyond the end where there is none.
    before = np.maximum.accumulate(np.where(missing, -1, rows))
    after = np.minimum.accumulate(np.where(missing, len(rows), rows)[::-1])[::-1]
    is_inner = (before >= 0) & (after < len(rows))
    gap_length = after - before - 1
    filled: Mask = missing & is_inner & (gap_length <= limit)
    column[filled] = column[before[filled]]
    return filled


def handle_gaps(
    dates: Dates, values: Array, names: Sequence[str], spec: DataSpec, changes: Changes
) -> tuple[Dates, Array]:
    """Only the rows between `start` and `end` are counted, or held against a series."""
    dates, values = _without_empty_rows(dates, values, spec, changes)
    inside = within(dates, spec)
    if spec.missing in ("forward_fill", "per_window"):
        for name, column in zip(names, values.T, strict=True):
            changes.count("values_filled", name, fill_gaps(column, spec.fill_limit) & inside)
    missing = np.isnan(values)
    if spec.missing == "per_window" or not missing.any():
        return dates, values
    _account_for(missing[inside], dates[inside], names, spec, changes)
    whole = ~missing.any(axis=1)
    return dates[whole], values[whole]


def _without_empty_rows(dates: Dates, values: Array, spec: DataSpec, changes: Changes) -> tuple[Dates, Array]:
    empty = np.isnan(values).all(axis=1)
    if not empty.any():
        return dates, values
    if in_span := int((empty & within(dates, spec)).sum()):
        changes.rows_dropped += in_span
        changes.warn("empty_rows", f"Dropped {counted(in_span, 'row')} with no value at all.")
    return dates[~empty], values[~empty]


def _account_for(missing: Mask, dates: Dates, names: Sequence[str], spec: DataSpec, changes: Changes) -> None:
    """Report the rows that are about to be dropped, or refuse to drop them."""
    dropped = int(missing.any(axis=1).sum())
    if not dropped:
        return
    counts = Counter(dict(zip(names, missing.sum(axis=0).tolist(), strict=True)))
    if spec.missing == "error":
        row, column = np.argwhere(missing)[0]
        raise InvalidInput(
            "missing_values",
            f'Series "{names[column]}" has no value on {dates[row]}. Missing in all: '
            f"{by_series(counts)}. Set data.missing to drop_rows, forward_fill or per_window.",
            "data.missing",
        )
    if dropped > MAX_SHARE_DROPPED * len(dates):
        raise InvalidInput(
            "too_many_missing",
            f"Dropping the rows with gaps would lose {dropped:,} of {len(dates):,}, mostly for "
            f"{quoted(_to_blame(missing, names))} (missing: {by_series(counts)}). Leave these series "
            "out, narrow data.start and data.end, or set data.missing to per_window.",
            "data.missing",
        )
    changes.rows_dropped += dropped
    message = f"Dropped {dropped:,} of {len(dates):,} rows for missing values: {by_series(counts)}."
    changes.warn("rows_dropped", message)


def _to_blame(missing: Mask, names: Sequence[str]) -> list[str]:
    """The gappiest series, as many as must go for enough rows to stay."""
    gaps = missing.sum(axis=1)
    blamed = []
    for column in np.argsort(-missing.sum(axis=0), kind="stable"):
        blamed.append(names[column])
        gaps -= missing[:, column]
        if np.count_nonzero(gaps) <= MAX_SHARE_DROPPED * len(gaps):
            break
    return blamed
