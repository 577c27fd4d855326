"""What a cell looks like, taken alone."""

from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.arrays import Integers
from spillnet.panels.reading.date_spellings import read_spelling
from spillnet.panels.reading.numbers import is_missing_mark, looks_like_number, normalised


class Kind(IntEnum):
    EMPTY = 0
    MISSING = 1
    NUMBER = 2
    DATE = 3
    TEXT = 4


def classify(texts: pa.Array) -> Integers:
    """texts: trimmed, with no nulls. A date written as a bare number counts as a number."""
    coded = normalised(texts).dictionary_encode()
    distinct = coded.dictionary
    kinds = np.full(len(distinct), Kind.TEXT, np.int64)
    kinds[looks_like_number(distinct)] = Kind.NUMBER
    kinds[is_missing_mark(distinct)] = Kind.MISSING
    kinds[np.asarray(pc.equal(distinct, ""))] = Kind.EMPTY
    undecided = np.flatnonzero(kinds == Kind.TEXT)
    for position, text in zip(undecided, distinct.take(undecided).to_pylist(), strict=True):
        if read_spelling(text):
            kinds[position] = Kind.DATE
    return np.asarray(kinds[np.asarray(coded.indices)])
