"""What a cell looks like, taken alone."""

from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.panels.reading.dates.spellings import read_spelling
from spillnet.panels.reading.numbers.spellings import PLAIN, is_missing_mark, looks_like_number, matches, normalised
from spillnet.utils.arrays import Integers


class CellType(IntEnum):
    EMPTY = 0
    MISSING = 1
    NUMBER = 2
    DATE = 3
    TEXT = 4


def classify(texts: pa.Array) -> Integers:
    """texts: trimmed, with no nulls. A date written as a bare number counts as a number."""
    types = np.full(len(texts), CellType.NUMBER.value, np.int64)
    others = np.flatnonzero(~matches(texts, PLAIN))
    types[others] = _classify_others(texts.take(others))
    return types


def _classify_others(texts: pa.Array) -> Integers:
    coded = normalised(texts).dictionary_encode()
    distinct = coded.dictionary
    types = np.full(len(distinct), CellType.TEXT, np.int64)
    types[looks_like_number(distinct)] = CellType.NUMBER
    types[is_missing_mark(distinct)] = CellType.MISSING
    types[np.asarray(pc.equal(distinct, ""))] = CellType.EMPTY
    # Dates are read one at a time, so only what is left is tried.
    undecided = np.flatnonzero(types == CellType.TEXT)
    for position, text in zip(undecided, distinct.take(undecided).to_pylist(), strict=True):
        if read_spelling(text):
            types[position] = CellType.DATE
    return np.asarray(types[np.asarray(coded.indices)])
