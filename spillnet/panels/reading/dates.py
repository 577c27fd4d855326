"""A column of dates. Day against month, and the century, are decided from all of it."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.arrays import Dates, Integers, Mask
from spillnet.errors import InvalidInput
from spillnet.panels.reading.date_spellings import FIXED, Spelling, read_formatted, read_spelling
from spillnet.panels.reading.numbers import normalised
from spillnet.panels.reading.options import Findings, ReadOptions

_ISO = r"^(?:1[6-9]|2[0-2])\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?$"
# A two-digit year lies at most this far ahead.
YEARS_AHEAD = 15


class DateColumn:
    def __init__(self, texts: pa.Array, options: ReadOptions) -> None:
        """texts: every cell of the column, with its titles and notes."""
        self._texts, self._options = normalised(texts), options
        self._iso = np.full(len(texts), np.datetime64("NaT", "s"))
        is_iso = np.asarray(pc.match_substring_regex(self._texts, _ISO))
        if options.date_format is None:
            with suppress(pa.ArrowInvalid):  # Such as 30 February, which the slow way will name.
                self._iso[is_iso] = self._texts.filter(is_iso).cast(pa.timestamp("s"))
        others = np.isnat(self._iso)
        coded = self._texts.filter(others).dictionary_encode()
        self._spellings = [self._read(text) for text in coded.dictionary.to_pylist()]
        self._codes = np.full(len(texts), -1)
        self._codes[others] = coded.indices
        self.is_date: Mask = np.array([*map(bool, self._spellings), True])[self._codes]

    def _read(self, text: str) -> Spelling | None:
        pattern = self._options.date_format
        return (pattern and read_formatted(text, pattern)) or (
            read_spelling(text, numbers=not pattern) if not pattern or "-" in text[4:5] else None
        )

    def moments(self, rows: Integers, name: Callable[[int], str], findings: Findings) -> tuple[Dates, Dates]:
        """The rows' local times, and the same in UTC where they carry an offset."""
        local, codes = self._iso[rows], self._codes[rows]
        findings.detected["date_example"] = self._texts[int(rows[0])].as_py()
        spelled = codes >= 0
        if not spelled.any():
            findings.detected["date_order"] = "ymd"
            return local, local
        used, firsts, inverse = np.unique(codes[spelled], return_index=True, return_inverse=True)
        spellings = [spelling for code in used if (spelling := self._spellings[code])]

        def cite(position: int) -> str:
            row = int(rows[spelled][firsts[position]])
            return f'"{self._texts[row].as_py()}" in {name(row)}'

        def under(order: str) -> Dates:
            seconds = np.array([spelling.second for spelling in spellings], "timedelta64[s]")
            moments = local.copy()
            moments[spelled] = (_days(spellings, order) + seconds)[inverse]
            return moments

        order = _choose_order(spellings, under, cite, self._options, findings)
        findings.detected["date_order"] = order if order != FIXED else None
        moments = under(order)
        _check_one_grain(spellings, moments, cite)
        if all(spelling.grain == "month" for spelling in spellings):
            texts = self._texts.take(rows[spelled][firsts]).to_pylist()
            moments = _months_or_others(moments, texts, cite(0), findings)
        if order != FIXED and not spelled.all():
            _check_not_half_swapped(moments, ~spelled, cite(0))
        offsets = np.zeros(len(rows), "timedelta64[s]")
        offsets[spelled] = np.array([spelling.offset for spelling in spellings])[inverse]
        return moments, moments - offsets


def _days(spellings: list[Spelling], order: str) -> Dates:
    year, month, day = np.array([s.readings.get(FIXED) or s.readings[order] for s in spellings]).T
    if (short := year < 100).any():
        year[short] = _with_century(year[short])
    return _compose(year, month, day)


def _compose(year: Integers, month: Integers, day: Integers) -> Dates:
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    return np.asarray(months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]"))


def _with_century(years: Integers) -> Integers:
    """The series ends before its widest gap, so that 26 to 99 to 20 is 1926 to 2020."""
    distinct = np.unique(years)
    last = distinct[np.diff(distinct, append=distinct[0] + 100).argmax()]
    horizon = date.today().year + YEARS_AHEAD
    end = horizon - (horizon - last) % 100
    return np.asarray(end - (last - years) % 100)


def _reversals(moments: Dates) -> int:
    """Steps against the column's main direction."""
    steps = np.diff(moments).astype(np.int64)
    return int(min((steps > 0).sum(), (steps < 0).sum()))


def _oddness(moments: Dates) -> tuple[int, bool, bool, int]:
    """With the year in the wrong place, dates jump about, lie ahead, or miss the months' ends."""
    days = moments.astype("datetime64[D]")
    day = np.timedelta64(1, "D")
    at_edges = any((edge.astype("datetime64[M]") == edge).all() for edge in (days, days + day))
    ahead = bool(days.min() > np.datetime64(date.today()))
    return _reversals(moments), ahead, not at_edges, int(np.ptp(days.astype(np.int64))) // 7


def _months_or_others(moments: Dates, texts: list[str], example: str, findings: Findings) -> Dates:
    """A year and a small number may also be a quarter, a span of two years, or a short date."""
    years, months = np.divmod(distinct(moments).astype("datetime64[M]").astype(np.int64), 12)
    spans = all(re.fullmatch(r"\d{4}[-/]\d\d", text) for text in texts)
    if spans and len(years) > 1 and (months == (years + 1970) % 100).all():
        raise InvalidInput(
            "ambiguous_dates",
            f"{example} may be a month or a span of two years. Write one year for each span, or "
            "set date_format to a pattern such as %Y-%m.",
            "date_format",
        )
    if years[0] == years[-1] and all(re.fullmatch(r"\d\d(0[1-9]|1[0-2])\d\d", text) for text in texts):
        message = f"{example} was read as a year and a month. Set date_format to %y%m%d if it is a day."
        findings.warn("months_inferred", message)
    numbered = all(re.fullmatch(r"\d{4}\W[1-4]", text) for text in texts)
    if not (numbered and years[0] < years[-1] and (np.diff(4 * years + months) == 1).all()):
        return moments
    message = f"{example} and the rest were read as quarters. Set date_format if they are months."
    findings.warn("quarters_inferred", message)
    year, quarter = np.divmod(moments.astype("datetime64[M]").astype(np.int64), 12)
    return _compose(year + 1970, 3 * quarter + 1, np.ones_like(year)).astype(moments.dtype)


def _choose_order(
    spellings: list[Spelling],
    under: Callable[[str], Dates],
    cite: Callable[[int], str],
    options: ReadOptions,
    findings: Findings,
) -> str:
    open_ = [position for position, s in enumerate(spellings) if FIXED not in s.readings]
    if not open_:
        return FIXED
    orders = [options.date_order] if options.date_order else ["dmy", "mdy", "ymd"]
    against = {o: next((p for p in open_ if o not in spellings[p].readings), None) for o in orders}
    readings = {order: under(order) for order in orders if against[order] is None}
    if not readings:
        faults = [f"{cite(p)} is not {order}" for order, p in list(against.items())[:2] if p is not None]
        raise InvalidInput("bad_date", f"The dates follow no one order: {', and '.join(faults)}.", "date_order")
    if "ymd" in readings and len(readings) > 1:
        best = min(readings, key=lambda order: _oddness(readings[order]))
        if best == "ymd" and sum(_reversals(m) == 0 for m in readings.values()) > 1:
            message = f"{cite(0)} was read with its year first. Set date_order if that is wrong."
            findings.warn("date_order_inferred", message)
        readings = {o: moments for o, moments in readings.items() if (o == "ymd") == (best == "ymd")}
    first, *rest = readings
    if not rest or np.array_equal(readings[first], readings[rest[0]]):
        return first
    if len(monthly := [order for order in readings if _starts_months(readings[order])]) == 1:
        message = f"The dates were read as {monthly[0]}, which makes each the first of a month."
        findings.warn("date_order_inferred", f"{message} Set date_order if that is wrong.")
        return monthly[0]
    doubtful = next(p for p in open_ if len({spellings[p].readings[o] for o in readings}) > 1)
    raise InvalidInput(
        "ambiguous_dates",
        f"{cite(doubtful)} may have its day or its month first, and no other date tells which. "
        "Set the option date_order to dmy or mdy.",
        "date_order",
    )


def _starts_months(moments: Dates) -> bool:
    """Evenly spaced firsts of months, for over a year. Swapped, they would all lie in January."""
    months = np.unique(moments).astype("datetime64[M]")
    steps = np.diff(months).astype(np.int64)
    return bool((months == np.unique(moments)).all() and steps.sum() > 12 and np.median(steps) <= 6)


def _check_one_grain(spellings: list[Spelling], moments: Dates, cite: Callable[[int], str]) -> None:
    """A bare year or month among days is a subtotal or a typo, and not the first of that period."""
    for grain, months in (("year", 12), ("quarter", 3), ("month", 1)):
        coarse = next((p for p, s in enumerate(spellings) if s.grain == grain), None)
        if coarse is not None:
            as_months = moments.astype("datetime64[M]")
            if (as_months != moments).any() or (as_months.astype(np.int64) % months).any():
                message = (
                    f"{cite(coarse)} is a whole {grain}, among finer dates. Correct or remove it, "
                    "or choose the rows with first_row and last_row."
                )
                raise InvalidInput("bad_date", message)


def _check_not_half_swapped(moments: Dates, converted: Mask, example: str) -> None:
    """A spreadsheet in another locale converts the dates up to the 12th, wrongly, and no others."""
    months = moments[converted].astype("datetime64[M]")
    day = (moments[converted].astype("datetime64[D]") - months).astype(np.int64) + 1
    if day.max() > 12:
        return
    swapped, count = moments.copy(), months.astype(np.int64)
    swapped[converted] = _compose(count // 12 + 1970, day, count % 12 + 1)
    if _reversals(swapped) < _reversals(moments):
        raise InvalidInput(
            "ambiguous_dates",
            f"Some dates are text, like {example}, and a spreadsheet seems to have swapped day and "
            "month in the others. Send the file as it was before the spreadsheet opened it.",
        )


def distinct(moments: Dates) -> Dates:
    """As `np.unique`, which hashes, and so takes thirty times as long on dates that are in order."""
    counts = np.sort(moments.view(np.int64), kind="stable")
    return np.asarray(counts[np.append(True, counts[1:] != counts[:-1])].view(moments.dtype))


def days_or_times(local: Dates, universal: Dates, options: ReadOptions, findings: Findings) -> Dates:
    """A closing time is no reason to call a panel intraday; several rows on most days are."""
    days = local.astype("datetime64[D]")
    if (days == local).all():
        return days
    intraday = len(distinct(universal)) >= 1.5 * len(distinct(days))
    findings.detected["times"] = times = options.times or ("keep" if intraday else "drop")
    return universal if times == "keep" else days
