"""The ways to write one date. A spelling may have several readings; the column decides."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache, lru_cache
from typing import Literal

from babel.dates import get_day_names, get_month_names

from spillnet.panels.reading.words import QUARTER_WORDS, fold

LANGUAGES = "en de de_AT fr es it pt nl sv da nb fi pl cs hu ro tr el ru"
FILLERS = {"de", "del", "of", "the", "st", "nd", "rd", "th", "er", "r", "\N{CYRILLIC SMALL LETTER GHE}"}
YEARS = range(1600, 2300)
EXCEL_EPOCHS = {"excel": datetime(1899, 12, 30), "excel1904": datetime(1904, 1, 1)}
UNIX_EPOCH = datetime(1970, 1, 1)
FIXED = "fixed"

Grain = Literal["day", "month", "quarter", "year"]
Triple = tuple[int, int, int]

_TIME = re.compile(
    r"(?:^|(?<=\d)T|,?\s+)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r"\s*(?P<half>[ap]\.?m\.?)?\s*(?:(?-i:[A-Z]{1,4}))?"
    r"\s*(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$",
    re.IGNORECASE,
)
_NOTE = re.compile(r"\s*(?:\([^()]*\)|\[[^][]*\]|\*+)$")
# Rarer spellings, as the usual ones.
_REWRITES = [
    (re.compile(pattern), usual)
    for pattern, usual in (
        (r"[年月日년월일]", " "),
        (r" Uhr$", ""),
        (r"^(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$", r"\1"),  # A period, from its first day.
        (r"^(\d{8})[ T](\d\d)(\d\d)(\d\d)Z?$", r"\1 \2:\3:\4"),
        (r"(?<=\d{4}) (\d\d?)\.(\d\d)\.(\d\d)$", r" \1:\2:\3"),
        (r"(?<=[A-Za-z]\d{4}):(?=\d\d:)", " "),
        (r"( \d\d:\d\d:\d\d(?: [A-Z]{3,4})?)( \d{4})$", r"\2\1"),
    )
]
# The grain, the months in a period, and its spelling once folded.
_PERIODS: list[tuple[Grain, int, str]] = [
    ("month", 1, r"(?P<y>\d{4})(?: ?m ?| )(?P<n>\d\d?)"),
    ("month", 1, r"(?P<n>\d\d?) (?P<y>\d{4})"),
    ("quarter", 3, r"(?P<y>\d{4}|\d\d) ?[qtk] ?0?(?P<n>[1-4])"),
    ("quarter", 3, r"[qtk](?P<n>[1-4]) ?(?P<y>\d{4}|\d\d)"),
    ("quarter", 3, r"(?P<n>[1-4]) ?[qt] ?(?P<y>\d{4}|\d\d)"),
    ("quarter", 3, r"(?P<y>\d{4}) (?P<n>[1-4])q"),
    ("quarter", 3, rf"(?P<n>[1-4])(?:st|nd|rd|th|er|e|o)? (?:{QUARTER_WORDS}) (?P<y>\d{{4}})"),
    ("quarter", 6, r"(?P<y>\d{4}) ?[hs](?P<n>[12])"),
]


@dataclass(frozen=True)
class Spelling:
    readings: dict[str, Triple]
    """(year, month, day) under each order that gives a date, or under FIXED. A year may be < 100."""
    grain: Grain = "day"
    second: int = 0
    """Of the day, in local time."""
    offset: int = 0
    """Seconds ahead of UTC."""


@cache
def _names() -> tuple[dict[str, int], set[str]]:
    """Months by every name and unambiguous prefix, and the weekdays' names."""
    exact: dict[str, set[int]] = defaultdict(set, {"mrz": {3}, "maerz": {3}})
    prefixes: dict[str, set[int]] = defaultdict(set)
    weekdays = set()
    for language in LANGUAGES.split():
        for width in ("wide", "abbreviated"):
            weekdays |= {fold(name) for name in get_day_names(width, locale=language).values()}
            for context in ("format", "stand-alone"):
                for month, name in get_month_names(width, context, language).items():
                    exact[folded := fold(name)].add(month)
                    for length in range(3, len(folded)):
                        prefixes[folded[:length]].add(month)
    months = {name: min(found) for name, found in (prefixes | exact).items() if len(found) == 1}
    return months, weekdays


def month_number(word: str) -> int | None:
    return _names()[0].get(fold(word))


def read_spelling(text: str, numbers: bool = False) -> Spelling | None:
    """numbers: whether a bare number, such as 202401 or an Excel serial, may be a date."""
    if not 3 < len(text) < 100:
        return None
    if (spelling := None if text[-1] in ")]*" else _read_usual(text, numbers)) is not None:
        return spelling
    usual = _as_usual(text)
    # A year with a note, as in 2023*, is no bare number.
    return None if usual == text else _read_usual(usual, numbers or len(usual) == 4)


def _read_usual(text: str, numbers: bool) -> Spelling | None:
    if re.fullmatch(r"-?\d+([.,]\d+)?", text) and not re.fullmatch(r"\d\d?\.\d{4}", text):
        return _number(text) if numbers else None
    clock = _TIME.search(text) if ":" in text else None
    day = _day(text[: clock.start()] if clock else text)
    if day is None or clock is None:
        return day
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"][0] in "pP" else 0)
    if hour > 23 or minute > 59 or second > 59:
        return None
    offset = 3600 * int(clock["hours"] or 0) + 60 * int(clock["minutes"] or 0)
    offset *= -1 if clock["sign"] == "-" else 1
    return Spelling(day.readings, day.grain, 3600 * hour + 60 * minute + second, offset)


def _as_usual(text: str) -> str:
    text = _NOTE.sub("", text)
    for pattern, usual in _REWRITES:
        text = pattern.sub(usual, text)
    return text.strip()


def read_formatted(text: str, date_format: str) -> Spelling | None:
    try:
        if date_format in EXCEL_EPOCHS:
            days = float(text.replace(",", "."))
            return _moment(EXCEL_EPOCHS[date_format] + timedelta(seconds=round(days * 86400)))
        if date_format == "unix":
            return _moment(UNIX_EPOCH + timedelta(seconds=float(text)))
        return _moment(datetime.strptime(text, date_format))
    except (ValueError, OverflowError, re.error):
        return None


def _moment(moment: datetime) -> Spelling | None:
    if moment.year not in YEARS:
        return None
    second = 3600 * moment.hour + 60 * moment.minute + moment.second
    offset = int((moment.utcoffset() or timedelta()).total_seconds())
    return Spelling({FIXED: (moment.year, moment.month, moment.day)}, "day", second, offset)


def _number(text: str) -> Spelling | None:
    """The count of digits tells the kind."""
    whole = re.sub(r"[.,]0+$", "", text)
    digits = len(re.split("[.,]", whole)[0].lstrip("-"))
    if digits == 5 and 10_000 < float(text.replace(",", ".")) < 73_051:  # 1927 to 2099.
        return read_formatted(text, "excel")
    if digits > 8 and whole.lstrip("-").isdecimal():
        compact = {12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}.get(digits)
        if compact and whole.startswith(("19", "20")) and (found := read_formatted(whole, compact)):
            return found
        return read_formatted(str(int(whole) // 1000 ** ((digits - 8) // 3)), "unix")
    if not whole.isdecimal() or digits not in (4, 6, 8):
        return None
    grain: Grain = "year" if digits == 4 else "month" if digits == 6 else "day"
    return _valid({FIXED: (whole[:4], whole[4:6] or "1", whole[6:] or "1")}, grain)


@lru_cache(maxsize=4096)
def _day(text: str) -> Spelling | None:
    # Punctuation is passed over, but these marks join cells and never the parts of a date.
    if ";" in text or "|" in text or "\t" in text:
        return None
    folded = fold(text)
    for grain, months, pattern in _PERIODS:
        if match := re.fullmatch(pattern, folded):
            return _valid({FIXED: (match["y"], (int(match["n"]) - 1) * months + 1, 1)}, grain)
    if (week := re.fullmatch(r"(\d{4}) ?w(\d\d)", folded)) and 1 <= int(week[2]) <= 53:
        return read_formatted(f"{week[1]} {week[2]} 1", "%G %V %u")
    tokens = [t for t in re.findall(r"\d+|[^\W\d]+", re.sub(r"^x(?=\d{4})", "", folded)) if t not in FILLERS]
    month_names, weekdays = _names()
    words = [token for token in tokens if not token.isdecimal()]
    digits = [token for token in tokens if token.isdecimal()]
    # "mar" is a month and a weekday, so a weekday is dropped only where the rest is a whole date.
    if len(tokens) == 4 and (tokens[0] in weekdays or tokens[-1] in weekdays):
        words.remove(tokens[0] if tokens[0] in weekdays else tokens[-1])
    if not words and len(digits) == 1 and len(digits[0]) == 8:
        return _number(digits[0])
    if not words and len(digits) == 3:
        a, b, c = digits
        if len(a) == 4:
            return _valid({FIXED: (a, b, c)})
        return _valid({"dmy": (c, b, a), "mdy": (c, a, b)} | ({"ymd": (a, b, c)} if len(c) < 3 else {}))
    if len(words) != 1 or (month := month_names.get(words[0])) is None:
        return None
    if len(digits) == 1 and (len(digits[0]) == 4 or tokens[0] == words[0]):
        return _valid({FIXED: (digits[0], month, 1)}, "month")
    if len(digits) == 2:
        a, b = digits
        if len(a) == 4 or len(b) == 4 or tokens[0] == words[0]:
            return _valid({FIXED: (a, month, b) if len(a) == 4 else (b, month, a)})
        return _valid({"dmy": (b, month, a), "mdy": (b, month, a), "ymd": (a, month, b)})
    return None


def _valid(candidates: dict[str, tuple[str, str | int, str | int]], grain: Grain = "day") -> Spelling | None:
    readings = {}
    for order, (year, month, day) in candidates.items():
        if len(year) == 2 or (len(year) == 4 and int(year) in YEARS):
            try:
                date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
            except (ValueError, OverflowError):
                continue
            readings[order] = (int(year), int(month), int(day))
    return Spelling(readings, grain) if readings else None
