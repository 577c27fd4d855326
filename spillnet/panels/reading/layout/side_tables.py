"""A legend or statistics beside the table, whose rows have nothing to do with the dates."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import dropwhile, takewhile

import numpy as np

from spillnet.panels.reading import words
from spillnet.panels.reading.numbers.column import NumberColumn

# From its first cell to its last, a side table spans at most this share of the rows.
MAX_SPAN = 0.75
# Of its rows with numbers, this share have a label of their own. A series' flags repeat, and its notes are sparse.
MIN_LABELLED = 0.7
MIN_LABELS = 2
MAX_ROWS_UNDER_LABELS = 5
# Beside this many rows, a lone number under a title is no series.
MIN_ROWS_BESIDE = 10
# Columns that an empty one sets apart, and that all end this near the top, are a table of their own.
MAX_ROWS_AT_TOP = 15
MAX_SHARE_AT_TOP = 0.2

_STATISTIC = re.compile(
    rf"{words.TOTAL.pattern}|\b(?:sd|st dev|variance|skew(?:ness)?|kurt(?:osis)?|corr(?:elation)?)\b|均值|标准差"
)


def side_columns(columns: Mapping[int, NumberColumn], titles: Sequence[str], date_column: int) -> list[int]:
    """Shortness is not enough, since a series may be short too."""
    found = []
    has_header = any(titles)
    for group in _groups(columns, titles, date_column):
        # Statistics may be spread down the whole sheet, with gaps between them.
        is_sparse = date_column not in group and all(columns[c].filled().mean() <= MAX_SPAN for c in group)
        if is_sparse and _are_labelled([columns[c] for c in group], [titles[c] for c in group]):
            found += group
            continue
        short = list(takewhile(lambda column: column != date_column and _is_short(columns[column]), reversed(group)))
        short.reverse()
        is_apart = len(short) == len(group)
        if not is_apart:  # The table's own last series may be short.
            short = list(dropwhile(lambda column: titles[column] and not columns[column].unreadable.any(), short))
        if _is_side_table([columns[c] for c in short], [titles[c] for c in short], is_apart and has_header):
            found += short
    return found


def _groups(columns: Mapping[int, NumberColumn], titles: Sequence[str], date_column: int) -> Iterator[list[int]]:
    """The runs of columns between empty ones."""
    group: list[int] = []
    for column, title in enumerate(titles):
        if column == date_column or title or not columns[column].is_blank:
            group.append(column)
        elif group:
            yield group
            group = []
    if group:
        yield group


def _is_short(column: NumberColumn) -> bool:
    filled = column.filled()
    rows = np.flatnonzero(filled)
    return not len(rows) or bool(rows[-1] - rows[0] + 1 <= MAX_SPAN * len(filled))


def _is_side_table(columns: Sequence[NumberColumn], titles: Sequence[str], is_apart: bool) -> bool:
    numeric = [(column, title) for column, title in zip(columns, titles, strict=True) if _has_numbers(column)]
    if not numeric:
        return False
    if is_apart and all(not title or _STATISTIC.fullmatch(words.fold(title)) for _, title in numeric):
        return True
    rows = np.flatnonzero(np.logical_or.reduce([column.filled() for column, _ in numeric]))
    is_at_top = rows[-1] < min(MAX_ROWS_AT_TOP, MAX_SHARE_AT_TOP * len(columns[0].filled()))
    if is_apart and is_at_top and len(numeric) > 1:
        return True
    if _are_labelled(columns, titles if is_apart else [""] * len(titles), beside=is_apart or _is_list(columns)):
        return True

    has_number = np.logical_or.reduce([column.filled() & ~column.unreadable for column, _ in numeric])
    for column, title in zip(columns, titles, strict=True):
        labels = column.texts_in(column.unreadable & has_number)
        if len(labels) < MIN_LABELLED * has_number.sum():
            continue
        if is_apart or not title or any(_STATISTIC.search(words.fold(label)) for label in labels):
            return True
    return False


def _are_labelled(columns: Sequence[NumberColumn], titles: Sequence[str], beside: bool = True) -> bool:
    """Whether the numbers stand right below words, or beside them, in any language. A series' stand below numbers."""
    is_text = np.column_stack([column.unreadable for column in columns])
    is_number = np.column_stack([column.filled() for column in columns]) & ~is_text
    if not is_number.any():
        return False
    has_label = np.vstack([[bool(title) for title in titles], is_text[:-1]])
    labels = {text for column in columns for text in column.texts_in(column.unreadable)}
    if len(labels) < MIN_LABELS:  # One text is a missing mark or a flag.
        return bool(has_label[0].any() and len(is_number) >= MIN_ROWS_BESIDE and not is_number[1:].any())
    if beside:
        has_label |= np.logical_or.accumulate(is_text, axis=1)
        # A few rows of numbers may share the labels that run across above them.
        is_row_of_labels = is_text.sum(axis=1) >= MIN_LABELS
        for rows_up in range(1, min(MAX_ROWS_UNDER_LABELS + 1, len(is_text))):
            has_label[rows_up:] |= (is_text & is_row_of_labels[:, None])[:-rows_up]
    return bool(has_label[is_number].mean() >= MIN_LABELLED)


def _is_list(columns: Sequence[NumberColumn]) -> bool:
    """A compact block that begins with different labels. A series' flags repeat, and its events are far apart."""
    labels = columns[0]
    rows = np.flatnonzero(labels.unreadable)
    if not len(rows) or _has_numbers(labels):
        return False
    return bool(2 * len(rows) > np.ptp(rows) and 2 * len(labels.texts_in(labels.unreadable)) > len(rows))


def _has_numbers(column: NumberColumn) -> bool:
    return bool((column.filled() & ~column.unreadable).any())
