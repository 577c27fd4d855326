"""Which columns of a long table name the series."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa

from spillnet.panels.reading import words
from spillnet.panels.reading.dates.arrays import distinct
from spillnet.utils.arrays import Dates, Integers

# A few repeated dates are a fault in a wide table, and not the mark of a long one.
LONG_SHARE = 0.15
MAX_KEYS = 4
# Notes and row labels tell rows apart too, but do not come back on other dates as a series' name does.
MIN_ROWS_PER_NAME = 1.5
# A file of a few dates may name each series once. Over more dates, names that never come back label the rows.
MAX_DATES_FOR_NEW_NAMES = 4
# A number could as well be a value, and so must come back more often.
MIN_ROWS_PER_IDENTIFIER = 2
# Keys tie if they tell the same share of rows apart, to one part in this many. Their titles then decide.
SPLIT_STEPS = 20
# A key that leaves more than this share of the repeats does not help.
MAX_SHARE_LEFT = 0.97
# A column of fields has few names, so no more are looked up.
MAX_FIELD_NAMES = 50
# Numbers under an unknown title must prove more. They leave at most this share of the rows repeated,
MAX_SHARE_LEFT_BY_CODES = 0.01
# and there are at most this many of them for each row of the fullest date.
MAX_CODES_PER_ROW = 3

_CODE = re.compile(r"\d+(?:\.0+| ?M)?")  # 000731, 10107.0, 3M


@dataclass(frozen=True, eq=False)
class Key:
    """A column that may name series."""

    column: int
    title: str
    names: list[str]
    codes: Integers
    """For each row, the position of its name in `names`."""

    @classmethod
    def of(cls, column: int, title: str, cells: pa.Array) -> Self:
        coded = cells.dictionary_encode()
        return cls(column, title, coded.dictionary.to_pylist(), np.asarray(coded.indices, np.int64))

    def name_in(self, row: int) -> str:
        return self.names[int(self.codes[row])]

    @property
    def rank(self) -> int:
        return words.naming_rank(self.title)

    @property
    def is_identifier(self) -> bool:
        """Whole numbers that repeat, such as security codes, or terms such as 3M."""
        repeat = MIN_ROWS_PER_IDENTIFIER * len(self.names) <= len(self.codes)
        return repeat and all(name.removesuffix("M").isdecimal() for name in self.names)

    @property
    def may_be_codes(self) -> bool:
        """Whole numbers, or any under a title such as Maturity. The hours of a day are no series."""
        if words.CLOCK.match(words.fold(self.title)):
            return False
        return self.rank < len(words.NAMING) or all(_CODE.fullmatch(name) for name in self.names)

    def labels_rows(self, dates: int) -> bool:
        """Whether nearly each row has a name of its own, as under a database's id. dates: how many differ."""
        most_dates = 1 if words.ROW_ID.match(words.fold(self.title)) else MAX_DATES_FOR_NEW_NAMES
        return dates > most_dates and MIN_ROWS_PER_NAME * len(self.names) > len(self.codes)

    @property
    def holds_fields(self) -> bool:
        """Whether most of its names are such as Open and Close."""
        fields = [name for name in self.names[:MAX_FIELD_NAMES] if words.known_field(name)]
        return len(fields) > len(self.names) / 2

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
    date_codes = np.unique(dates, return_inverse=True)[1]
    named = [key for key in candidates if key.rank < len(words.NAMING) and "" not in key.names]
    named = [key for key in named if not key.labels_rows(int(date_codes.max()) + 1)]
    if _repeats(date_codes) >= LONG_SHARE * len(dates):
        recurring = [key for key in candidates if MIN_ROWS_PER_NAME * len(key.names) <= len(dates) or key in named]
        return sorted(_keys_that_split(date_codes, recurring), key=lambda key: key.column)
    if named and of_one_series:
        return [min(named, key=lambda key: key.rank)]
    return []


def leave_repeats(dates: Dates, keys: Sequence[Key]) -> bool:
    """Whether many rows share their date and their keys with another."""
    if not keys:
        return len(dates) - len(distinct(dates)) >= LONG_SHARE * len(dates)
    date_codes = np.unique(dates, return_inverse=True)[1]
    return _repeats(Key.combined(keys, date_codes)) >= LONG_SHARE * len(dates)


def keys_with_codes(dates: Dates, chosen: Sequence[Key], numeric: Iterable[Key]) -> list[Key]:
    """Keys among those chosen and the columns of numbers, if they leave next to no repeats. Otherwise none."""
    date_codes = np.unique(dates, return_inverse=True)[1]
    most_names = min(MAX_CODES_PER_ROW * np.bincount(date_codes).max(), len(dates) / MIN_ROWS_PER_IDENTIFIER)
    coded = [key for key in numeric if len(key.names) <= most_names and key.may_be_codes]
    keys = _keys_that_split(date_codes, [*chosen, *coded])
    if not keys or _repeats(Key.combined(keys, date_codes)) > MAX_SHARE_LEFT_BY_CODES * len(dates):
        return []
    return sorted(keys, key=lambda key: key.column)


def _keys_that_split(codes: Integers, candidates: list[Key]) -> list[Key]:
    """Take the key that best tells rows with equal codes apart, and so on until few repeats are left."""
    chosen: list[Key] = []
    remaining = list(candidates)
    repeats = _repeats(codes)
    while remaining and len(chosen) < MAX_KEYS:
        split = {key: Key.combined([key], codes) for key in remaining}
        best = min(remaining, key=lambda key: _weakness(key, split[key]))
        left = _repeats(split[best])
        if left > MAX_SHARE_LEFT * repeats:
            break
        chosen.append(best)
        remaining.remove(best)
        codes = split[best]
        repeats = left
        if repeats <= LONG_SHARE * len(codes):
            break
    return chosen


def _weakness(key: Key, split: Integers) -> tuple[int, int, int]:
    """Least for the key that tells most rows apart, then has the best title, then the fewest names."""
    told_apart = round(SPLIT_STEPS * split.max() / len(split))
    return -told_apart, key.rank, len(key.names)


def _repeats(codes: Integers) -> int:
    """How many rows have the code of an earlier row. Codes count from 0 with no gaps."""
    return len(codes) - (int(codes.max()) + 1)
