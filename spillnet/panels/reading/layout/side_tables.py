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

_STATISTIC = re.compile(
    rf"{words.TOTAL.pattern}|\b(?:sd|st dev|variance|skew(?:ness)?|kurt(?:osis)?|corr(?:elation)?)\b|均值|标准差"
)


def side_columns(columns: Mapping[int, NumberColumn], titles: Sequence[str], date_column: int) -> list[int]:
    """Shortness is not enough, since a series may be short too."""
    found = []
    has_header = any(titles)
    for group in _groups(columns, titles, date_column):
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

    has_number = np.logical_or.reduce([column.filled() & ~column.unreadable for column, _ in numeric])
    for column, title in zip(columns, titles, strict=True):
        labels = column.texts_in(column.unreadable & has_number)
        if len(labels) < MIN_LABELLED * has_number.sum():
            continue
        if is_apart or not title or any(_STATISTIC.search(words.fold(label)) for label in labels):
            return True
    return False


def _has_numbers(column: NumberColumn) -> bool:
    return bool((column.filled() & ~column.unreadable).any())
