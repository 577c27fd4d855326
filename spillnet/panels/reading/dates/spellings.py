"""The ways to write one date. A spelling may have several readings; the column decides."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Literal

from spillnet.panels.reading.dates import names as date_names
from spillnet.panels.reading.dates.eras import western_date
from spillnet.panels.reading.words import QUARTER_WORDS, fold

# Words that add nothing, as in "3 de marzo", "1er mai" and "2024 r."
FILLERS = {"de", "del", "of", "the", "st", "nd", "rd", "th", "er", "r", "\N{CYRILLIC SMALL LETTER GHE}"}
YEARS = range(1600, 2300)
# Each program's count of days on 1 January 1970. Stata counts as SAS does.
DAY_COUNTS = {"excel": 25_569, "excel1904": 24_107, "matlab": 719_529, "r": 0, "sas": 3_653}
UNIX_EPOCH = datetime(1970, 1, 1)
SECONDS_PER_DAY = 86_400
# The order of a spelling that can be read in only one way.
FIXED = "fixed"
# From a bare year to a date with its weekday, time and zone in full.
TEXT_LENGTHS = range(4, 100)
# Five digits are taken for Excel's count of days between these, which is from 1927 to 2099.
EXCEL_DAYS = (10_000, 73_051)
# Unix time has had this many digits since 1973.
MIN_UNIX_DIGITS = 9

Grain = Literal["day", "month", "quarter", "year"]
Triple = tuple[int, int, int]
Candidates = dict[str, tuple[str, str | int, str | int]]
"""(year, month, day) under each order. The year stays text, since its count of digits matters."""

_TIME = re.compile(
    r"""
    (?: ^ | (?<=\d)T | ,?\s+ )                                      # what parts it from the day
    (?P<hour>\d{1,2}) : (?P<minute>\d\d)
    (?: :(?P<second>\d\d) (?:[.,]\d+)? )?                           # a fraction is dropped
    \s* (?P<half>[ap]\.?m\.?)?
    \s* (?-i:[A-Z]{1,4})?                                           # a zone's name, such as Z or CET, is dropped
    \s* (?: (?P<sign>[+-]) (?P<hours>\d\d) :? (?P<minutes>\d\d)? )? # the offset from UTC
    $""",
    re.IGNORECASE | re.VERBOSE,
)
_NOTE = re.compile(
    r"\s* (?: \([^()]*\) | \uff08.\uff09 | \[[^][]*\] | \*+ ) $", re.VERBOSE
)  # (p), [YR2022] or *, at the end
_BARE_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
_MONTH_DOT_YEAR = re.compile(r"\d\d?\.\d{4}")  # 01.2024
_WEEK = re.compile(r"(?P<year>\d{4}) ?w(?P<week>\d\d)")  # 2024-W05, once folded
_YEARLY_MEAN = re.compile(r"(?P<year>\d{4}) ?(?:m13|q05)")  # The US Bureau of Labor Statistics'.
_YEARLY_MONTH = "13"  # 200313, in the US Energy Information Administration's months.
_R_PREFIX = re.compile(r"^x(?=\d{4})")  # R turns the name 2024.01.31 into X2024.01.31.
_TOKEN = re.compile(r"\d+|[^\W\d]+")  # A run of digits, or of letters.
# Rarer spellings, as the usual ones.
_REWRITES = [
    (re.compile(pattern), usual)
    for pattern, usual in (
        (r"[年月日년월일]", " "),  # 2024年1月2日
        (r" Uhr$", ""),
        (r"^(19|20)([,.'\s])(\d{3})\2(\d{3})$", r"\1\3\4"),  # 20,240,102, formatted as an amount
        (r"^(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$", r"\1"),  # A period, from its first day.
        (r"^(\d{8})[ T](\d\d)(\d\d)(\d\d)Z?$", r"\1 \2:\3:\4"),  # 20240102T160000Z
        (r"(?<=\d{4}) (\d\d?)\.(\d\d)\.(\d\d)$", r" \1:\2:\3"),  # 15/01/2024 16.00.00
        (r"(?<=[A-Za-z]\d{4}):(?=\d\d:)", " "),  # 02JAN2024:16:00:00
        (r"( \d\d:\d\d:\d\d(?: [A-Z]{3,4})?)( \d{4})$", r"\2\1"),  # Jan 3 16:00:00 CET 2024
    )
]
# The grain, the months in a period, and its spelling once folded: y is the year, and n the period's number.
_PERIODS: list[tuple[Grain, int, str]] = [
    ("month", 1, r"(?P<y>\d{4})(?: ?m ?| )(?P<n>\d\d?)"),  # 2024M11, 2024-11
    ("month", 1, r"(?P<n>\d\d?) (?P<y>\d{4})"),  # 11/2024
    ("quarter", 3, r"(?P<y>\d{4}|\d\d) ?[qtk] ?0?(?P<n>[1-4])"),  # 2024Q3
    ("quarter", 3, r"[qtk](?P<n>[1-4]) ?(?P<y>\d{4}|\d\d)"),  # Q3 2024
    ("quarter", 3, r"(?P<n>[1-4]) ?[qt] ?(?P<y>\d{4}|\d\d)"),  # 3Q24
    ("quarter", 3, r"(?P<y>\d{4}) (?P<n>[1-4])q"),  # 2024 3Q
    ("quarter", 3, rf"(?P<n>[1-4])(?:st|nd|rd|th|er|e|o)? (?:{QUARTER_WORDS}) (?P<y>\d{{4}})"),  # 3rd quarter 2024
    ("quarter", 6, r"(?P<y>\d{4}) ?[hs](?P<n>[12])"),  # 2024H2
]
# Bare numbers, by their count of digits.
_COMPACT_GRAINS: dict[int, Grain] = {4: "year", 6: "month", 8: "day"}
_COMPACT_TIMES = {12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


@dataclass(frozen=True)
class Spelling:
    readings: dict[str, Triple]
    """(year, month, day) under each order that gives a date, or under FIXED. A year may be < 100."""
    grain: Grain = "day"
    second: int = 0
    """Of the day, in local time."""
    offset: int = 0
    """Seconds ahead of UTC."""


def read_spelling(text: str, numbers: bool = False) -> Spelling | None:
    """numbers: whether a bare number, such as 202401 or an Excel serial, may be a date."""
    if len(text) not in TEXT_LENGTHS:
        return None
    may_have_note = text[-1] in ")]*\uff09"
    if not may_have_note and (spelling := _read_usual(text, numbers)):
        return spelling
    if may_have_note and western_date(bare := _NOTE.sub("", text)):
        return _day(bare)
    usual = _as_usual(text)
    if usual == text:
        return None
    # A year with a note, as in 2023*, is no bare number.
    return _read_usual(usual, numbers or len(usual) == 4)


def _read_usual(text: str, numbers: bool) -> Spelling | None:
    if _BARE_NUMBER.fullmatch(text) and not _MONTH_DOT_YEAR.fullmatch(text):
        return _number(text) if numbers else None
    clock = _TIME.search(text) if ":" in text else None
    if clock is None:
        return _day(text)
    day = _day(text[: clock.start()])
    return None if day is None else _with_time(day, clock)


def _with_time(day: Spelling, clock: re.Match[str]) -> Spelling | None:
    hour = int(clock["hour"])
    minute = int(clock["minute"])
    second = int(clock["second"] or 0)
    if clock["half"]:
        hour %= 12
        if clock["half"][0] in "pP":
            hour += 12
    if hour > 23 or minute > 59 or second > 59:
        return None
    offset = _seconds(int(clock["hours"] or 0), int(clock["minutes"] or 0))
    if clock["sign"] == "-":
        offset = -offset
    return Spelling(day.readings, day.grain, _seconds(hour, minute, second), offset)


def _seconds(hours: int, minutes: int, seconds: int = 0) -> int:
    return 3600 * hours + 60 * minutes + seconds


def _as_usual(text: str) -> str:
    text = _NOTE.sub("", text)
    for pattern, usual in _REWRITES:
        text = pattern.sub(usual, text)
    return text.strip()


def read_formatted(text: str, date_format: str) -> Spelling | None:
    try:
        if date_format in DAY_COUNTS:
            days = float(text.replace(",", ".")) - DAY_COUNTS[date_format]
            return _moment(UNIX_EPOCH + timedelta(seconds=round(days * SECONDS_PER_DAY)))
        if date_format == "unix":
            return _moment(UNIX_EPOCH + timedelta(seconds=float(text)))
        return _moment(datetime.strptime(text, date_format))
    except (ValueError, OverflowError, re.error):
        return None


def _moment(moment: datetime) -> Spelling | None:
    if moment.year not in YEARS:
        return None
    second = _seconds(moment.hour, moment.minute, moment.second)
    offset = int((moment.utcoffset() or timedelta()).total_seconds())
    return Spelling({FIXED: (moment.year, moment.month, moment.day)}, "day", second, offset)


def _number(text: str) -> Spelling | None:
    """The count of digits tells what it is."""
    whole = re.sub(r"[.,]0+$", "", text)
    digits = len(re.split("[.,]", whole)[0].lstrip("-"))
    if digits == 5 and EXCEL_DAYS[0] < float(text.replace(",", ".")) < EXCEL_DAYS[1]:
        return read_formatted(text, "excel")
    if digits >= MIN_UNIX_DIGITS and whole.lstrip("-").isdecimal():
        return _long_number(whole, digits)
    if digits in _COMPACT_GRAINS and whole.isdecimal():
        year = whole[:4]
        if whole[4:] == _YEARLY_MONTH:
            return _valid({FIXED: (year, 1, 1)}, "year")
        month = whole[4:6] or "1"
        day = whole[6:] or "1"
        return _valid({FIXED: (year, month, day)}, _COMPACT_GRAINS[digits])
    return None


def _long_number(whole: str, digits: int) -> Spelling | None:
    """A date and time such as 202401021530, or else Unix time."""
    may_be_compact = digits in _COMPACT_TIMES and whole.startswith(("19", "20"))
    if may_be_compact and (spelling := read_formatted(whole, _COMPACT_TIMES[digits])):
        return spelling
    # From 11 digits on it counts milliseconds, from 14 microseconds, and so on.
    units_per_second = 1000 ** ((digits - 8) // 3)
    return read_formatted(str(int(whole) // units_per_second), "unix")


@lru_cache(maxsize=4096)
def _day(text: str) -> Spelling | None:
    """A date with no time of day. A longer period stands for its first day."""
    # Punctuation is passed over, but these marks join cells and never the parts of a date.
    if ";" in text or "|" in text or "\t" in text:
        return None
    if not text[:1].isdecimal() and (parts := western_date(text)):
        year, month, day = [*parts, "1", "1"][:3]
        return _valid({FIXED: (year, month, day)}, _COMPACT_GRAINS[2 + 2 * len(parts)])
    folded = fold(text)
    if match := _YEARLY_MEAN.fullmatch(folded):
        return _valid({FIXED: (match["year"], 1, 1)}, "year")
    for grain, months, pattern in _PERIODS:
        if match := re.fullmatch(pattern, folded):
            first_month = (int(match["n"]) - 1) * months + 1
            return _valid({FIXED: (match["y"], first_month, 1)}, grain)
    if (match := _WEEK.fullmatch(folded)) and 1 <= int(match["week"]) <= 53:
        return read_formatted(f"{match['year']} {match['week']} 1", "%G %V %u")  # Its Monday.
    return _from_tokens([token for token in _TOKEN.findall(_R_PREFIX.sub("", folded)) if token not in FILLERS])


def _from_tokens(tokens: list[str]) -> Spelling | None:
    words = [token for token in tokens if not token.isdecimal()]
    numbers = [token for token in tokens if token.isdecimal()]
    # "mar" is a month and a weekday, so a weekday is dropped only where the rest is a whole date.
    if len(tokens) == 4:
        if tokens[0] in date_names.weekdays():
            words.remove(tokens[0])
        elif tokens[-1] in date_names.weekdays():
            words.remove(tokens[-1])
    if not words:
        return _from_numbers(numbers)
    if len(words) == 1 and (month := date_names.months().get(words[0])):
        return _from_named_month(month, numbers, month_leads=tokens[0] == words[0])
    return None


def _from_numbers(numbers: list[str]) -> Spelling | None:
    if len(numbers) == 1 and len(numbers[0]) == 8:  # 20240131, where a time followed.
        return _number(numbers[0])
    if len(numbers) != 3:
        return None
    first, middle, last = numbers
    if len(first) == 4:  # 2024-01-31
        return _valid({FIXED: (first, middle, last)})
    candidates: Candidates = {"dmy": (last, middle, first), "mdy": (last, first, middle)}
    if len(last) <= 2:  # 24-01-31
        candidates["ymd"] = (first, middle, last)
    return _valid(candidates)


def _from_named_month(month: int, numbers: list[str], month_leads: bool) -> Spelling | None:
    if len(numbers) == 1 and (len(numbers[0]) == 4 or month_leads):  # 2024 Jan, Jan-24
        return _valid({FIXED: (numbers[0], month, 1)}, "month")
    if len(numbers) != 2:
        return None
    first, last = numbers
    year_first = (first, month, last)
    year_last = (last, month, first)
    if len(first) == 4:  # 2024 Jan 31
        return _valid({FIXED: year_first})
    if len(last) == 4 or month_leads:  # 31 Jan 2024, Jan 31 24
        return _valid({FIXED: year_last})
    return _valid({"dmy": year_last, "mdy": year_last, "ymd": year_first})  # 05-Jan-24


def _valid(candidates: Candidates, grain: Grain = "day") -> Spelling | None:
    """A spelling of those candidates that the calendar has."""
    readings = {}
    for order, (year, month, day) in candidates.items():
        if len(year) == 2:
            full_year = 2000 + int(year)  # Only for this check. The column decides the century.
        elif len(year) == 4 and int(year) in YEARS:
            full_year = int(year)
        else:
            continue
        try:
            date(full_year, int(month), int(day))
        except (ValueError, OverflowError):
            continue
        readings[order] = (int(year), int(month), int(day))
    return Spelling(readings, grain) if readings else None
