"""Step 2, the grid of a Stata file."""

import io
import re
import struct
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.io.stata import StataReader

from spillnet.panels.reading import words
from spillnet.panels.reading.dates.counted import (
    Variable,
    days_of_years,
    from_days,
    from_seconds,
    from_years,
    with_bare_days,
)
from spillnet.panels.reading.dates.spellings import SECONDS_PER_DAY
from spillnet.panels.reading.formats.stata_header import FIRST_UTF8_VERSION, Header, damaged, read_header
from spillnet.panels.reading.formats.typed import titled_grid
from spillnet.panels.reading.formats.unpacking import as_text
from spillnet.panels.reading.formats.value_labels import labelled
from spillnet.panels.reading.grid import Grid
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.runtime.settings import Limits
from spillnet.utils.arrays import Array

STATA_EPOCH_YEAR = 1960
STATA_EPOCH_DAY = -3653  # Counted from 1970.
PERIODS_PER_YEAR = {"m": 12, "q": 4, "h": 2}
# Stata's weeks begin on 1 January, and the last takes the days that are left over.
WEEKS_PER_YEAR = 52
# A leap second, which %tC counts and %tc does not, came just before each of these.
AFTER_LEAP_SECONDS = (
    1972.5, 1973, 1974, 1975, 1976, 1977, 1978, 1979, 1980, 1981.5, 1982.5, 1983.5, 1985.5, 1988,
    1990, 1991, 1992.5, 1993.5, 1994.5, 1996, 1997.5, 1999, 2006, 2009, 2012.5, 2015.5, 2017,
)  # fmt: skip

_DATE_FORMAT = re.compile(r"%-?(?:t(?P<unit>[cCdwmqhyb])|d)")  # %d is the old way to write %td.
# What pandas raises at a damaged file.
_DAMAGE = (ValueError, LookupError, OverflowError, OSError, StopIteration, struct.error)


@dataclass(frozen=True)
class _Stored:
    """A variable as the file has it. Each of the missing values, from . to .z, is NaN."""

    name: str
    values: "pd.Series[Any]"
    display_format: str
    labels: dict[int, str]


@dataclass(frozen=True)
class _Decoder:
    """pandas takes an old file's text for Latin-1, where it is in the code page of whoever saved it."""

    is_old: bool
    encoding: str | None
    findings: Findings

    def __call__(self, text: str) -> str:
        return as_text(text.encode("latin-1"), self.encoding, self.findings) if self.is_old else text


def stata_grid(content: bytes, options: ReadOptions, limits: Limits, findings: Findings) -> Grid:
    header = read_header(content, limits)
    stored = _load(content, header)
    decode = _Decoder(header.version < FIRST_UTF8_VERSION, options.encoding, findings)
    variables = [Variable(decode(variable.name), _values(variable, options, decode)) for variable in stored]
    variables = with_bare_days(variables, STATA_EPOCH_YEAR, options, findings)
    return titled_grid(variables)


def _load(content: bytes, header: Header) -> list[_Stored]:
    """pandas' own conversions leave %tC and %-td as numbers, and refuse repeated labels."""
    # Its stubs lack `read`.
    reader: Any = StataReader(io.BytesIO(content), convert_dates=False, convert_categoricals=False)
    with reader, warnings.catch_warnings(action="ignore"):
        try:
            frame = reader.read()
            labels = reader.value_labels() if any(header.label_names) else {}
        except _DAMAGE:
            raise damaged() from None
    described = zip(frame.items(), header.display_formats, header.label_names, strict=True)
    return [_Stored(str(name), values, shown, labels.get(label, {})) for (name, values), shown, label in described]


def _values(variable: _Stored, options: ReadOptions, decode: _Decoder) -> pa.Array:
    if not pd.api.types.is_numeric_dtype(variable.values):
        codes, texts = pd.factorize(variable.values, use_na_sentinel=False)
        return pa.array([decode(str(text)) for text in texts], pa.string()).take(codes)

    numbers = variable.values.to_numpy(np.float64)
    if (dates := formatted_dates(variable.name, numbers, variable.display_format)) is not None:
        return dates
    if variable.labels and decode(variable.name) not in options.value_column:
        named = labelled(numbers, {code: decode(label) for code, label in variable.labels.items()})
        if named is not None:
            return named
    if variable.values.dtype == np.float32:  # By way of text, so that 50.73 does not become 50.7299995.
        return pa.array(variable.values.to_numpy(), from_pandas=True).cast(pa.string()).cast(pa.float64())
    return pa.array(numbers, from_pandas=True)


def formatted_dates(name: str, numbers: Array, display_format: str) -> pa.Array | None:
    """None unless the variable's format is one of dates."""
    if not (dated := _DATE_FORMAT.match(display_format)):
        return None
    unit = dated["unit"] or "d"
    # Under such a name years are known anyway, and may have their months beside them.
    return None if unit == "y" and words.YEAR.match(words.fold(name)) else _dates(numbers, unit)


def _dates(counts: Array, unit: str) -> pa.Array:
    """unit: the letter after %t."""
    if unit == "d":
        return from_days(counts + STATA_EPOCH_DAY)
    if unit in ("c", "C"):
        return _times(counts / 1000, has_leap_seconds=unit == "C")
    if unit == "w":
        years, weeks = np.divmod(np.floor(counts), WEEKS_PER_YEAR)
        return from_days(days_of_years(STATA_EPOCH_YEAR + years) + 7 * weeks)
    if unit == "y":
        return from_years(np.floor(counts))
    if unit == "b":  # A business calendar lies in a file of its own. As numbers, these might pass for years.
        return pa.repeat("a business date", len(counts))
    return from_years(STATA_EPOCH_YEAR + np.floor(counts) / PERIODS_PER_YEAR[unit])


def _times(elapsed: Array, has_leap_seconds: bool) -> pa.Array:
    """elapsed: seconds since 1960."""
    if not ((elapsed < 0) | (elapsed >= SECONDS_PER_DAY)).any():  # Times of day, beside a variable of dates.
        return from_seconds(elapsed).cast(pa.time32("s"))
    seconds = elapsed + STATA_EPOCH_DAY * SECONDS_PER_DAY
    if has_leap_seconds:
        midnights = days_of_years(np.array(AFTER_LEAP_SECONDS)) * SECONDS_PER_DAY
        leaps = midnights + np.arange(len(midnights))
        seconds = seconds - np.searchsorted(leaps, seconds, side="right")
    return from_seconds(seconds)
