"""Rows that announce a dividend or a split among the prices, as on a quote page."""

import re
from collections.abc import Iterable

import numpy as np

from spillnet.panels.reading import words
from spillnet.panels.reading.numbers.column import NumberColumn
from spillnet.utils.arrays import Dates, Mask

# A text across so many columns of numbers is a remark, and no mistyped value.
MIN_COLUMNS_SPANNED = 4
# Events are few, so more rows of text than this are not looked into.
MAX_EVENTS = 20_000

_EVENT = re.compile(r"divid|dywid|split|distribution|capital gain|ausschutt|дивиденд|配当|分割|股息|分红|派息|拆股")
_AMOUNT_AND_WORD = re.compile(r"\d.*[^\W\d_]{4}|[^\W\d_]{4}.*\d|\d ?[:/] ?\d")


def is_event(text: str) -> bool:
    """Such as "0.395 Dividend", where no prices are beside it to show that."""
    return bool(_EVENT.search(words.fold(text)) and _AMOUNT_AND_WORD.search(text))


def event_rows(columns: Iterable[NumberColumn], dates: Dates) -> tuple[Mask, str]:
    """The rows, and the first one's cell as a message cites it."""
    found = np.zeros(len(dates), bool)
    numeric = [column for column in columns if 2 * np.count_nonzero(column.unreadable) <= len(dates)]
    with_text = [column for column in numeric if column.unreadable.any()]
    if not with_text:
        return found, ""
    has_number = np.array([column.filled() & ~column.unreadable for column in numeric])  # (column, row)
    numbers = has_number.sum(axis=0)
    width = np.count_nonzero(has_number.any(axis=1))
    is_quoted_too = np.isin(dates, dates[numbers > 0])
    cited = ""
    for column in with_text:
        if not (column.filled() & ~column.unreadable).any():  # A column of notes.
            continue
        # The amount may have a cell of its own, and a long table's row may have its series' code.
        is_bare = (numbers == 0) | ((numbers == 1) & (width >= MIN_COLUMNS_SPANNED))
        for row in np.flatnonzero(column.unreadable & is_bare)[:MAX_EVENTS].tolist():
            text = column.excerpt(row)
            is_remark = not numbers[row] and width >= MIN_COLUMNS_SPANNED and is_quoted_too[row]
            if _EVENT.search(words.fold(text)) or (is_remark and _AMOUNT_AND_WORD.search(text)):
                found[row] = True
                cited = cited or column.cite(row)
    return found, cited
