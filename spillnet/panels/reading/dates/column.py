"""A column of dates. Day against month, and the century, are decided from all of it."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.errors import InvalidInput
from spillnet.panels.reading.dates.arrays import compose, distinct, reversals, year_month_day
from spillnet.panels.reading.dates.counted import in_likeliest_count
from spillnet.panels.reading.dates.grains import DAY, GRAINS
from spillnet.panels.reading.dates.midnights import Verdict, days_of_midnights, judge_midnights
from spillnet.panels.reading.dates.order import choose_order
from spillnet.panels.reading.dates.spellings import DAY_COUNTS, FIXED, Spelling, read_formatted, read_spelling
from spillnet.panels.reading.numbers.spellings import normalised
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.utils.arrays import Dates, Integers, Mask

# A two-digit year lies at most this far ahead.
YEARS_AHEAD = 15
# A closing time is no reason to call a panel intraday; several rows on most days are.
MIN_INTRADAY_ROWS_PER_DAY = 1.5

_ISO = (
    r"^(?:1[6-9]|2[0-2])\d\d-\d\d-\d\d"  # 1600-01-01 to 2299-12-31
    r"(?:[T ]\d\d:\d\d(?::\d\d)?)?$"  # 09:30 or 09:30:00
)
# What was read as a year and a month may have been meant otherwise.
_SPAN_OF_YEARS = r"\d{4}[-/]\d\d"  # 2009-10
_SHORT_DAY = r"\d\d(0[1-9]|1[0-2])\d\d"  # 200102, for 2 January 2020
_NUMBERED_QUARTER = r"\d{4}\W[1-4]"  # 2024:4
_DAY_COUNT = r"\d{5}(?:[.,]\d+)?"
_IN_UTC = r"(?i).*(?:z|utc|gmt|[+-]00:?(?:00)?)|(?!(?:19|20)\d{10}(?:\d\d)?$)-?\d{9,}(?:\.\d+)?"  # Or Unix time.
_NO_SPELLING = -1
# Titles and notes lie among these.
CHECKED_ROWS = 1000


def _alike_iso_dates(texts: pa.Array) -> Dates:
    """All of them, if they have one length and the earliest and the latest are ISO dates, or else none.

    That spares a long column the pattern, which costs four times as much as the reading.
    """
    if len(texts) and len(pc.unique(pc.binary_length(texts))) == 1:
        with suppress(pa.ArrowInvalid):
            dates = np.asarray(texts.cast(pa.timestamp("s")))
            if pc.all(pc.match_substring_regex(texts.take([dates.argmin(), dates.argmax()]), _ISO)).as_py():
                return dates
    return np.empty(0, "datetime64[s]")


class DateColumn:
    """Arrow reads the ISO dates at once. Every other text is read as a spelling, each distinct one only once."""

    def __init__(self, texts: pa.Array, options: ReadOptions) -> None:
        """texts: every cell of the column, with its titles and notes."""
        self._texts = normalised(texts)
        self._options = options
        self._iso = np.full(len(texts), np.datetime64("NaT", "s"))
        if options.date_format is None:
            alike = _alike_iso_dates(self._texts[CHECKED_ROWS:])
            checked = len(texts) - len(alike)
            self._iso[checked:] = alike
            is_iso = np.asarray(pc.match_substring_regex(self._texts[:checked], _ISO))
            with suppress(pa.ArrowInvalid):  # Such as 30 February, which the slow way will name.
                self._iso[:checked][is_iso] = self._texts[:checked].filter(is_iso).cast(pa.timestamp("s"))

        others = np.isnat(self._iso)
        coded = self._texts.filter(others).dictionary_encode()
        self._spellings = [self._spelling(text) for text in coded.dictionary.to_pylist()]
        self._codes = np.full(len(texts), _NO_SPELLING)
        """For each row, its position in `_spellings`."""
        self._codes[others] = coded.indices
        is_readable = np.array([spelling is not None for spelling in self._spellings], bool)
        self.is_date: Mask = ~others
        self.is_date[others] = is_readable[self._codes[others]]

    def _spelling(self, text: str) -> Spelling | None:
        pattern = self._options.date_format
        if not pattern:
            return read_spelling(text, numbers=True)
        if spelling := read_formatted(text, pattern):
            return spelling
        # A workbook's date cells come as ISO text, whatever pattern the other cells follow.
        looks_like_iso = text[4:5] == "-"
        return read_spelling(text) if looks_like_iso else None

    def ranks(self, rows: Integers) -> Integers:
        """Each row's position in GRAINS."""
        by_code = [GRAINS.index(spelling.grain) if spelling else DAY for spelling in self._spellings]
        return np.asarray(np.array([*by_code, DAY])[self._codes[rows]])  # The last is for _NO_SPELLING.

    def text(self, row: int) -> str:
        return str(self._texts[row].as_py())

    def read(self, rows: Integers, row_name: Callable[[int], str], findings: Findings) -> tuple[Dates, Dates]:
        """The rows' local times, and the same in UTC where they carry an offset."""
        iso = self._iso[rows]
        codes = self._codes[rows]
        findings.detected["date_example"] = self._texts[int(rows[0])].as_py()
        is_spelled = codes != _NO_SPELLING
        if not is_spelled.any():
            findings.detected["date_order"] = "ymd"
            return iso, iso

        # The distinct spellings in these rows, the first row of each, and which one each spelled row has.
        used, firsts, which = np.unique(codes[is_spelled], return_index=True, return_inverse=True)
        spellings = [spelling for code in used if (spelling := self._spellings[code])]
        first_rows = rows[is_spelled][firsts]

        def cite(position: int) -> str:
            row = int(first_rows[position])
            return f'"{self._texts[row].as_py()}" in {row_name(row)}'

        def under(order: str) -> Dates:
            seconds = np.array([spelling.second for spelling in spellings], "timedelta64[s]")
            moments = iso.copy()
            moments[is_spelled] = (_days(spellings, order) + seconds)[which]
            return moments

        order = choose_order(spellings, under, cite, self._options, findings)
        findings.detected["date_order"] = order if order != FIXED else None
        local = under(order)
        if all(spelling.grain == "month" for spelling in spellings):
            local = _months_or_others(local, self._texts.take(first_rows).to_pylist(), cite(0), findings)
        if self._options.date_format in DAY_COUNTS:
            findings.detected["date_format"] = self._options.date_format
        elif not self._options.date_format and is_spelled.all() and re.fullmatch(_DAY_COUNT, self.text(int(rows[0]))):
            local = in_likeliest_count(local, cite(int(first_rows.argmin())), findings)
        if order != FIXED and not is_spelled.all():
            _check_not_half_swapped(local, ~is_spelled, cite(0))

        offsets = np.zeros(len(rows), "timedelta64[s]")
        offsets[is_spelled] = np.array([spelling.offset for spelling in spellings])[which]
        return local, local - offsets


def _days(spellings: list[Spelling], order: str) -> Dates:
    readings = [spelling.readings.get(FIXED) or spelling.readings[order] for spelling in spellings]
    year, month, day = np.array(readings).T
    lacks_century = year < 100
    if lacks_century.any():
        year[lacks_century] = _with_century(year[lacks_century])
    return compose(year, month, day)


def _with_century(years: Integers) -> Integers:
    """The series ends before its widest gap, so that 26 to 99 to 20 is 1926 to 2020."""
    ascending = np.unique(years)
    gap_after = np.diff(ascending, append=ascending[0] + 100)
    last = ascending[gap_after.argmax()]
    horizon = date.today().year + YEARS_AHEAD
    last_in_full = horizon - (horizon - last) % 100
    years_before_last = (last - years) % 100
    return np.asarray(last_in_full - years_before_last)


def _months_or_others(moments: Dates, texts: list[str], example: str, findings: Findings) -> Dates:
    """A year and a small number may also be a span of two years, a short date, or a quarter."""
    years, numbers, _ = year_month_day(distinct(moments))

    def all_written_as(pattern: str) -> bool:
        return all(re.fullmatch(pattern, text) for text in texts)

    each_names_next_year = (numbers == years % 100 + 1).all()
    if len(years) > 1 and each_names_next_year and all_written_as(_SPAN_OF_YEARS):
        raise InvalidInput(
            "ambiguous_dates",
            f"{example} may be a month or a span of two years. Write one year for each span, or "
            "set date_format to a pattern such as %Y-%m if they are months.",
            "date_format",
        )

    in_one_year = years[0] == years[-1]
    if in_one_year and all_written_as(_SHORT_DAY):
        message = f"{example} was read as a year and a month. Set date_format to %y%m%d if it is a day."
        findings.warn("months_inferred", message)

    consecutive_as_quarters = (np.diff(4 * years + numbers) == 1).all()
    if not in_one_year and consecutive_as_quarters and all_written_as(_NUMBERED_QUARTER):
        message = f"{example} and the rest were read as quarters. Set date_format if they are months."
        findings.warn("quarters_inferred", message)
        year, quarter, _ = year_month_day(moments)
        first_month = 3 * (quarter - 1) + 1
        return compose(year, first_month, np.ones_like(year)).astype(moments.dtype)
    return moments


def _check_not_half_swapped(moments: Dates, converted: Mask, example: str) -> None:
    """A spreadsheet in another locale converts the dates up to the 12th, wrongly, and no others."""
    year, month, day = year_month_day(moments[converted])
    if day.max() > 12:
        return
    swapped = moments.copy()
    swapped[converted] = compose(year, month=day, day=month)
    if reversals(swapped) < reversals(moments):
        raise InvalidInput(
            "ambiguous_dates",
            f"Some dates are text, like {example}, and a spreadsheet seems to have swapped day and "
            "month in the others. Send the file as it was before the spreadsheet opened it.",
        )


def days_or_times(local: Dates, universal: Dates, example: str, options: ReadOptions, findings: Findings) -> Dates:
    """Times in UTC for an intraday table, and otherwise the local days. example: one of them, as written."""
    days = local.astype("datetime64[D]")
    if (days == local).all():
        return days
    # A time with an offset of its own already shows its local day.
    if options.times != "keep" and (local == universal).all() and _are_midnights(local, example, options, findings):
        findings.detected.update(times="drop", midnights=True)
        return days_of_midnights(local)
    intraday = len(distinct(universal)) >= MIN_INTRADAY_ROWS_PER_DAY * len(distinct(days))
    times = options.times or ("keep" if intraday else "drop")
    findings.detected["times"] = times
    return universal if times == "keep" else days


def _are_midnights(moments: Dates, example: str, options: ReadOptions, findings: Findings) -> bool:
    if options.midnights is not None:
        return options.midnights
    verdict = judge_midnights(moments, in_utc=bool(re.fullmatch(_IN_UTC, example)))
    if verdict is Verdict.MIDNIGHTS:
        findings.warn(
            "local_midnights",
            f'Times such as "{example}" were taken for local midnights written in UTC, and dated by the day that they '
            "begin. Set midnights=false if they are closing times.",
        )
    elif verdict is Verdict.UNCLEAR:
        findings.warn(
            "time_zone_unknown",
            f'Times such as "{example}" were dated by the day as written. If they are local midnights written in UTC, '
            "that is a day early: set midnights=true.",
        )
    return verdict is Verdict.MIDNIGHTS
