"""The names of months and weekdays, folded, in the languages that the reader knows."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from babel.dates import get_day_names, get_month_names

from spillnet.panels.reading.words import fold

LANGUAGES = "en de de_AT fr es it pt nl sv da nb fi pl cs hu ro tr el ru"
MIN_PREFIX_LENGTH = 3
_GERMAN_MARCH = ("mrz", "maerz")  # Common, but not among Babel's.


def month_number(word: str) -> int | None:
    return months().get(fold(word))


@cache
def months() -> dict[str, int]:
    """Each month's number, by every name and prefix that means no other month. A name goes before a prefix."""
    by_name: dict[str, set[int]] = defaultdict(set, {name: {3} for name in _GERMAN_MARCH})
    by_prefix: dict[str, set[int]] = defaultdict(set)
    for month, name in _month_names():
        by_name[name].add(month)
        for length in range(MIN_PREFIX_LENGTH, len(name)):
            by_prefix[name[:length]].add(month)
    return {name: min(meanings) for name, meanings in (by_prefix | by_name).items() if len(meanings) == 1}


def _month_names() -> Iterator[tuple[int, str]]:
    for language in LANGUAGES.split():
        for width in ("wide", "abbreviated"):
            for context in ("format", "stand-alone"):
                for month, name in get_month_names(width, context, language).items():
                    yield month, fold(name)


@cache
def weekdays() -> set[str]:
    return {
        fold(name)
        for language in LANGUAGES.split()
        for width in ("wide", "abbreviated")
        for name in get_day_names(width, locale=language).values()
    }
