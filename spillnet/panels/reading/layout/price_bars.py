"""Open, high, low and close, where the names leave doubt and the values settle it."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np

from spillnet.panels.panel import VALUE
from spillnet.panels.reading import words
from spillnet.panels.reading.layout.bar_search import MIN_ORDERLY_SHARE
from spillnet.panels.reading.layout.headers import Heading, split_name
from spillnet.utils.arrays import Array

# On a usual day the high is less than this many times the low. Two listings in two currencies are further apart.
MAX_USUAL_RANGE = 1.5
# O, H, L and C are tickers too, so without a series' name it takes this many of them.
MIN_BARE_LETTERS = 3
# The search for an unnamed range looks at so many fields and cells.
MAX_FIELDS_SEARCHED = 12
NEAR_MOVES = 1.5
MAX_CELLS_SEARCHED = 20_000

# P, PO, PH, PL and VO are Datastream's.
_SHORT_NAMES = {
    "open": ("o", "op", "opn", "po"),
    "high": ("h", "hi", "ph"),
    "low": ("l", "lo", "pl"),
    "close": ("c", "cl", "cls", "p"),
    "volume": ("v", "vo"),
}
_FIELD_BY_LETTERS = {letters: field for field, spellings in _SHORT_NAMES.items() for letters in spellings}
_AT_END = re.compile(r"(?:(?P<series>.*[^\s._:(-])[\s._:(-]+)?(?P<letters>[A-Za-z]{1,3})\)?")  # X_H, X(PH) or H
_AT_START = re.compile(r"(?P<letters>[A-Za-z]{1,3})[\s._:-]+(?P<series>.+)")  # H_X
_MAY_BE_HIGH = re.compile(r"(?i)(?<![a-z])(?:h|hi|ph|high)(?![a-z])")
_NOT_A_CLOSE = re.compile(r"open|opn|high|low|(?:^|_)(?:pre|prev|previous|volume)")


def bar_headings(names: Sequence[str], columns: Sequence[Array]) -> list[Heading] | None:
    """Headings for names like X_H and X_L, if most columns pair up so and their values agree."""
    is_range_alone = len(names) == 2 and set(map(words.known_field, names)) == {"high", "low"}
    if not is_range_alone and not any(_MAY_BE_HIGH.search(name) for name in names):
        return None
    for pattern in (_AT_END, _AT_START):
        by_series: dict[str | None, list[tuple[int, str]]] = defaultdict(list)
        for position, name in enumerate(names):
            heading = _split(name, pattern)
            by_series[heading.series].append((position, heading.field))
        found: dict[int, Heading] = {}
        for series, members in by_series.items():
            fields = _as_bar(members, columns, is_bare=series is None and not is_range_alone)
            found |= {position: Heading(series, field) for position, field in fields.items()}
        if len(found) > len(names) / 2:
            return [found.get(position, Heading(name)) for position, name in enumerate(names)]
    return None


def _split(name: str, pattern: re.Pattern[str]) -> Heading:
    match = pattern.fullmatch(name)
    if match and (field := _FIELD_BY_LETTERS.get(match["letters"].lower())):
        return Heading(match["series"], field)
    if field := words.known_field(name):
        return Heading(None, field)
    return split_name(name)


def _as_bar(members: list[tuple[int, str]], columns: Sequence[Array], is_bare: bool) -> dict[int, str]:
    """The field at each position, if the members are one series' prices. Otherwise nothing."""
    positions = {field: position for position, field in members}
    if len(positions) < len(members) or not {"high", "low"} <= positions.keys():
        return {}
    high = columns[positions["high"]]
    low = columns[positions["low"]]
    inner = [columns[positions[field]] for field in ("open", "close") if field in positions]
    if not _is_range(low, high) or not all(_lies_within(prices, low, high) for prices in inner):
        return {}
    if is_bare and (len(positions) < MIN_BARE_LETTERS or not inner):
        return {}
    # Beside X_H and X_L, a plain X is the close.
    if "close" not in positions and VALUE in positions and _lies_within(columns[positions[VALUE]], low, high):
        positions["close"] = positions.pop(VALUE)
    return {position: field for field, position in positions.items()}


def _is_range(low: Array, high: Array) -> bool:
    both = ~np.isnan(low + high)
    low = low[both]
    high = high[both]
    if not (high > low).any() or np.mean(high >= low) < MIN_ORDERLY_SHARE:
        return False
    return bool(np.median(np.abs(high)) < MAX_USUAL_RANGE * np.median(np.abs(low)))


def _lies_within(prices: Array, low: Array, high: Array) -> bool:
    known = np.count_nonzero(~np.isnan(prices + low + high))
    return bool(known and np.count_nonzero((low <= prices) & (prices <= high)) >= MIN_ORDERLY_SHARE * known)


def likeliest_close(fields: Mapping[str, Array]) -> str:
    """The best default where no field is named as the close. Each field is (date, series)."""
    # Whole numbers are likelier to be codes than measurements, and a field that is mostly empty to be a dividend.
    counts = {name: np.count_nonzero(~np.isnan(values)) for name, values in fields.items()}
    with_fractions = [name for name, values in fields.items() if (values % 1 > 0).any()]
    with_fractions.sort(key=lambda name: 2 * counts[name] < max(counts.values()))
    samples = {name: _sample(fields[name]) for name in list(fields)[:MAX_FIELDS_SEARCHED]}
    if inner := [name for name in _within_range(samples) if not _NOT_A_CLOSE.search(name)]:
        return _leading(inner, samples)
    others = [name for name in with_fractions if not _NOT_A_CLOSE.search(name)]
    chosen = (others or with_fractions or list(fields))[0]
    alike = [
        name for name in others if name in samples and chosen in samples and _stays_near(samples[name], samples[chosen])
    ]
    return _leading(alike, samples) if len(alike) == 2 else chosen


def _stays_near(one: Array, other: Array) -> bool:
    """As an open does to its close."""
    return bool(np.nansum(np.abs(one - other)) <= NEAR_MOVES * np.nansum(np.abs(np.diff(other, axis=0))))


def _sample(values: Array) -> Array:
    """The last dates of the first series."""
    recent = values[-MAX_CELLS_SEARCHED:]
    return recent[:, : MAX_CELLS_SEARCHED // len(recent)]


def _within_range(samples: Mapping[str, Array]) -> list[str]:
    """The most fields that lie between two others, as the open and the close lie between low and high."""
    best: list[str] = []
    for low, high in permutations(samples, 2):
        if _is_range(samples[low], samples[high]):
            others = [name for name in samples if name not in (low, high)]
            inner = [name for name in others if _lies_within(samples[name], samples[low], samples[high])]
            best = max(best, inner, key=len)
    return best


def _leading(names: Sequence[str], samples: Mapping[str, Array]) -> str:
    """The field that the others follow on the next date, as an open follows the close. In a tie, the last."""

    def distance(name: str) -> float:
        gaps = (np.abs(samples[other][1:] - samples[name][:-1]) for other in names if other != name)
        return min((float(np.nansum(gap)) for gap in gaps), default=0)

    return min(reversed(names), key=distance)
