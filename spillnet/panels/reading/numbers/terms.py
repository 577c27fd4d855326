"""Columns of terms, in which 6M is six months and not six millions."""

import re

import pyarrow.compute as pc

from spillnet.panels.reading import words
from spillnet.panels.reading.grid import Cells
from spillnet.panels.reading.numbers.spellings import is_missing_mark, matches

_TERM = (
    r"(?i)^(?:(?:\d{1,3}(?:\.\d+)? ?(?:d|wk?|mo?|yr?|(?:day|week|month|year)s?))+"  # 3M, 1.5Y, 1Y6M
    r"|[ots]/?n|s/?w|overnight|spot)$"
)
_MAY_BE_MILLIONS = r"^[\d.]+ ?M$"
_WHOLE_MONTHS = r"^\d+ ?M$"
_AMOUNT = re.compile(r"\b(?:vol|volume|shares|amount|notional|size|turnover|cap|outstanding)\b")


def holds_terms(cells: Cells, title: str) -> bool:
    texts = pc.unique(cells.spelled())
    texts = texts.filter(~(is_missing_mark(texts) | matches(texts, "^$")))
    if not len(texts) or not matches(texts, _TERM).all():
        return False
    folded = words.fold(title)
    if not matches(texts, _MAY_BE_MILLIONS).all() or any(word in words.TERMS for word in folded.split()):
        return True
    # Amounts vary. Terms that vary come with repeated dates, and `keys` finds them.
    is_constant = len(texts) == 1 and len(cells.text) > 1
    return is_constant and bool(matches(texts, _WHOLE_MONTHS).all()) and not _AMOUNT.search(folded)
