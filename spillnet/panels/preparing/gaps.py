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


def fill_gaps(column: Array, limit: int) -> Mask:
    """Fill, in place, each inner gap of at most `limit` rows. A longer gap stays whole."""
    missing, rows = np.isnan(column), np.arange(len(column))
    before = np.maximum.accumulate(np.where(missing, -1, rows))
    after = np.minimum.accumulate(np.where(missing, len(rows), rows)[::-1])[::-1]
    filled: Mask = missing & (before >= 0) & (after < len(rows)) & (after - before - 1 <= limit)
    column[filled] = column[before[filled]]
    return filled


def handle_gaps(
    dates: Dates, values: Array, names: Sequence[str], spec: DataSpec, changes: Changes
) -> tuple[Dates, Array]:
    """Only the rows between `start` and `end` are counted, or held against a series."""
    some = ~np.isnan(values).all(axis=1)
    if blank_rows := int((~some & within(dates, spec)).sum()):
        changes.rows_dropped += blank_rows
        changes.warn("empty_rows", f"Dropped {counted(blank_rows, 'row')} with no value at all.")
    if not some.all():
        dates, values = dates[some], values[some]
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


def _account_for(missing: Mask, dates: Dates, names: Sequence[str], spec: DataSpec, changes: Changes) -> None:
    if not (dropped := int(missing.any(axis=1).sum())):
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
    if 2 * dropped > len(dates):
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
    """The gappiest series, as many as must go for half the rows to stay."""
    gaps, blamed = missing.sum(axis=1), []
    for column in np.argsort(-missing.sum(axis=0), kind="stable"):
        blamed.append(names[column])
        gaps -= missing[:, column]
        if 2 * np.count_nonzero(gaps) <= len(gaps):
            break
    return blamed
