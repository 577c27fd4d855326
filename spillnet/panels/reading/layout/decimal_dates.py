"""A column of periods such as 1871.01, which only the whole column tells from values, rewritten as plain periods."""

import re

import numpy as np
import pyarrow as pa

from spillnet.errors import InvalidInput
from spillnet.panels.reading import words
from spillnet.panels.reading.cell_types import CellType
from spillnet.panels.reading.dates.decimal_years import DECIMAL_YEAR, YEAR_DOT_MONTH, Periods, readings
from spillnet.panels.reading.grid import Cells
from spillnet.panels.reading.layout.head import MIN_DATE_SHARE, Head
from spillnet.panels.reading.options import Findings, ReadOptions

# With no title such as Date, fewer numbers may follow one another by chance.
MIN_UNTITLED_PERIODS = 6
# Titles may hold a date or two, which do not date the table.
MAX_STRAY_DATES = 2
MIN_MONTH_SHARE = 0.9

_YEAR_AND_MONTH = re.compile(r"\d{4}[.,](?:0[1-9]|1[0-2]?)")


def with_decimal_dates(head: Head, options: ReadOptions, findings: Findings) -> Head:
    if options.date_format not in (None, YEAR_DOT_MONTH, "%Y,%m"):
        return head
    for column, is_named in _candidates(head, options):
        texts: list[str] = head.grid.columns[column].spelled().to_pylist()
        rows = [row for row, text in enumerate(texts) if DECIMAL_YEAR.fullmatch(text)]
        # Bare years among the periods are their summaries, unless they are fractions of 0.
        decimal = [row for row in rows if not texts[row].isdecimal()]
        # A stray 2019.15 is left as it is, to be refused by name.
        months = [row for row in decimal if _YEAR_AND_MONTH.fullmatch(texts[row])]
        for dated in (rows, decimal, months if len(months) >= MIN_MONTH_SHARE * len(decimal) else []):
            if periods := _choose([texts[row] for row in dated], is_named, options):
                _report(texts[dated[0]], periods, options, findings)
                for row, month in zip(dated, periods.months.tolist(), strict=True):
                    texts[row] = _spelled(month, periods.length)
                return Head(head.grid.with_columns({column: Cells(pa.array(texts, pa.string()))}), options)
    return head if options.date_column else _with_decimal_titles(head, options, findings)


def _with_decimal_titles(head: Head, options: ReadOptions, findings: Findings) -> Head:
    """The same for dates across the top of a table, or of each of its blocks."""
    is_number = head.types == CellType.NUMBER
    rows = np.flatnonzero(is_number.sum(axis=1) >= MIN_UNTITLED_PERIODS)
    if head.height < head.grid.height or (head.types == CellType.DATE).sum() > MAX_STRAY_DATES:
        return head
    changed: dict[int, list[object]] = {}
    for row in rows:
        texts = head.texts[row, is_number[row]].tolist()
        is_decimal = all(map(DECIMAL_YEAR.fullmatch, texts)) and not all(map(str.isdecimal, texts))
        if periods := is_decimal and _choose(texts, False, options):
            _report(texts[0], periods, options, findings)
            for column, month in zip(np.flatnonzero(is_number[row]).tolist(), periods.months.tolist(), strict=True):
                changed.setdefault(column, _values(head.grid.columns[column]))[row] = _spelled(month, periods.length)
        elif not changed:  # The data has begun.
            return head
    return (
        Head(head.grid.with_columns({c: Cells.of(cells) for c, cells in changed.items()}), options) if changed else head
    )


def _values(cells: Cells) -> list[object]:
    texts: list[object] = cells.text.to_pylist()
    numbers = [None] * len(texts) if cells.numbers is None else cells.numbers.to_pylist()
    return [text if number is None else number for text, number in zip(texts, numbers, strict=True)]


def _candidates(head: Head, options: ReadOptions) -> list[tuple[int, bool]]:
    """The columns that may hold such dates, and whether a title or an option says that they hold dates."""
    is_number = head.types == CellType.NUMBER
    if options.date_column:
        named = [head.find(options.date_column)]
    elif ((head.types == CellType.DATE) & is_number.any(axis=1, keepdims=True)).sum() > MAX_STRAY_DATES:
        return []
    else:
        named = head.labelled(words.DATE)
    leading = [] if named else np.flatnonzero(is_number.any(axis=0))[:2].tolist()
    found = []
    for column in [*named, *leading]:
        numbers = head.texts[is_number[:, column], column]
        decimals = [match[2] or "" for text in numbers if (match := DECIMAL_YEAR.fullmatch(text))]
        if len(decimals) >= MIN_DATE_SHARE * len(numbers) and any(digits.strip("0") for digits in decimals):
            found.append((column, column in named))
        elif column in named and len(numbers):  # It holds dates of a plainer kind.
            break
    return found


def _choose(texts: list[str], is_named: bool, options: ReadOptions) -> Periods | None:
    count = len(set(texts))
    if count < (1 if is_named or options.date_format else MIN_UNTITLED_PERIODS):
        return None
    if options.date_format:
        return next((one for one in readings(texts, takes_any_step=True) if one.meaning.endswith("month")), None)
    found = readings(texts)
    if not found and is_named:  # One row, or rows with gaps. Only a leading zero is then evidence enough.
        possible = readings(texts, takes_any_step=True)
        found = possible if count == 1 else [one for one in possible if one.date_format]
    if not found:
        return None
    rivals = [one for one in found if not np.array_equal(one.months, found[0].months)]
    has_leading_zero = found[0].date_format and any(text[5] == "0" for text in texts)
    if rivals and not has_leading_zero:
        raise InvalidInput(
            "ambiguous_dates",
            f'"{texts[0]}" may be {found[0].meaning}, or {rivals[0].meaning}. Set date_format to {YEAR_DOT_MONTH} if '
            "it is a month, where a lone .1 is October. Otherwise write the dates as 2024Q1 or 2024-01.",
            "date_format",
        )
    return found[0]


def _report(example: str, periods: Periods, options: ReadOptions, findings: Findings) -> None:
    if periods.date_format:
        findings.detected["date_format"] = periods.date_format
    if not options.date_format:
        read_as = _spelled(int(periods.months[0]), periods.length)
        message = (
            f'"{example}" was read as {periods.meaning}, {read_as}, and the rest likewise. '
            "If that is wrong, set date_column, or write the dates in full."
        )
        if periods.length == 1:
            findings.warn("months_inferred", message)
        else:
            findings.warn("quarters_inferred", message)


def _spelled(month: int, length: int) -> str:
    year, passed = divmod(month, 12)
    return f"{year}-{passed + 1:02}" if length == 1 else f"{year}{'Q' if length == 3 else 'H'}{passed // length + 1}"
