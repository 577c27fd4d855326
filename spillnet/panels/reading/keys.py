"""Which columns of a long table name the series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa

from spillnet.arrays import Dates, Integers
from spillnet.panels.reading import words

# A few repeated dates are a fault in a wide table, and not the mark of a long one.
LONG_SHARE = 0.15
MAX_KEYS = 4


@dataclass(frozen=True, eq=False)
class Key:
    column: int
    title: str
    names: list[str]
    codes: Integers

    @classmethod
    def of(cls, column: int, title: str, cells: pa.Array) -> Self:
        coded = cells.dictionary_encode()
        return cls(column, title, coded.dictionary.to_pylist(), np.asarray(coded.indices, np.int64))

    @property
    def rank(self) -> int:
        return words.naming_rank(self.title)

    @property
    def is_identifier(self) -> bool:
        """Whole numbers that repeat, such as security codes, or terms such as 3M."""
        repeat = 2 * len(self.names) <= len(self.codes)
        return repeat and all(name.removesuffix("M").isdecimal() for name in self.names)

    @property
    def holds_fields(self) -> bool:
        return 2 * sum(bool(words.known_field(name)) for name in self.names[:50]) > len(self.names)

    @staticmethod
    def combined(keys: Sequence["Key"], start: Integers | None = None) -> Integers:
        """One code for each combination."""
        codes = np.zeros(len(keys[0].codes), np.int64) if start is None else start
        for key in keys:
            codes = np.unique(codes * len(key.names) + key.codes, return_inverse=True)[1]
        return codes


def choose_keys(dates: Dates, candidates: Sequence[Key], of_one_series: bool) -> list[Key]:
    """The fewest columns that, with the date, tell the rows apart.

    of_one_series: the value columns have names like Close, so that a ticker column names them even
    where no date repeats.
    """
    if not candidates:
        return []
    codes = np.unique(dates, return_inverse=True)[1]
    repeats = len(codes) - int(codes.max()) - 1
    named = [key for key in candidates if key.rank < len(words.NAMING) and "" not in key.names]
    chosen = [min(named, key=lambda key: key.rank)] if named and of_one_series else []
    if repeats < LONG_SHARE * len(codes):
        return chosen
    chosen = []
    # Notes and row labels tell rows apart too, but do not come back on other dates.
    recurring = [key for key in candidates if 1.5 * len(key.names) <= len(codes) or key in named]
    while recurring and repeats > len(codes) * (LONG_SHARE if chosen else 0) and len(chosen) < MAX_KEYS:
        split = {key: Key.combined([key], codes) for key in recurring}
        best = min(recurring, key=lambda k: (-round(20 * split[k].max() / len(codes)), k.rank, len(k.names)))
        left = len(codes) - int(split[best].max()) - 1
        if left > 0.97 * repeats:
            break
        chosen.append(best)
        recurring.remove(best)
        codes, repeats = split[best], left
    return sorted(chosen, key=lambda key: key.column)
