"""The series and fields of a table whose titles do not plainly say Open, High, Low and Close."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile

from spillnet.errors import InvalidInput
from spillnet.panels.panel import VALUE
from spillnet.panels.reading import words
from spillnet.panels.reading.layout.bar_search import MIN_ROWS, Bar, Steps, find_bars
from spillnet.panels.reading.layout.headers import Heading
from spillnet.panels.reading.options import NO_COLUMN, Findings, ReadOptions
from spillnet.specs import listed, quoted

# A word, or a run of Chinese, Japanese or Korean, which may touch its translation.
_EAST_ASIAN = "\u2e80-\ud7af"
_WORD = re.compile(rf"[{_EAST_ASIAN}]+|[^\W_{_EAST_ASIAN}]+")
_CUT_WORD = re.compile(rf"[^\W_{_EAST_ASIAN}]+$")
_SEPARATORS = " ._:|,-/()[]'"
_EARLIER = re.compile(r"(?<![a-z])(?:pre|prev|previous|prior|52)(?![a-z])|[前昨]")
_ADJUSTED = re.compile(r"(?<![a-z])adj")
# Beside a close, these are another price: the last trade, or one that is not further explained.
_LESSER_CLOSE = re.compile(r"last|zuletzt|dernier|ultimo|simdi|trdprc|^(?:price|px|prc)$")
# On a short or monthly table these may move as another instrument's price would.
_OWN_FIELD = re.compile(r"turnover|amount|value(?: traded)?|(?:market|mkt) ?cap|vwap|bid|ask|change|rsi(?: ?\d+)?")


def distinct_fields(titles: Sequence[str]) -> list[str]:
    """Where several titles mean one field, as Last and Close do, the plainest gets it and the rest keep their own."""
    fields = [words.field_name(title) for title in titles]
    taken = set()
    for position in sorted(range(len(titles)), key=lambda at: bool(_LESSER_CLOSE.search(words.fold(titles[at])))):
        if fields[position] in taken:
            fields[position] = words.fold(titles[position]).replace(" ", "_") or VALUE
        taken.add(fields[position])
    return numbered(fields)


def numbered(fields: Sequence[str]) -> list[str]:
    """A field that comes again gets its position."""
    return [f"{field}_{position + 1}" if field in fields[:position] else field for position, field in enumerate(fields)]


def has_several_closes(titles: Sequence[str]) -> bool:
    """Whether these are one instrument's titles, of which two or more may be its close."""
    known = Counter(field for title in titles if (field := words.known_field(title)))
    if known["close"] < 2 or known["high"] > 1 or len(set(map(words.fold, titles))) < len(titles):
        return False
    return {"high", "low"} <= known.keys() or known.total() > 2 * len(titles) / 3


def chosen_bars(
    titles: Sequence[str], sample: Callable[[], Steps], options: ReadOptions, findings: Findings
) -> list[Bar]:
    """Those that the option names, or else those that the values show."""
    if options.price_columns:
        bars = _named_bars(titles, options.price_columns)
    elif len(titles) < 3:
        return []
    elif bars := find_bars(sample(), _Hints(titles)):
        roles = listed(f'"{titles[position]}" as the {field}' for position, field in bars[0].fields.items())
        others = f", and likewise for {len(bars) - 1} more" if len(bars) > 1 else ""
        findings.warn(
            "price_fields_inferred",
            f"The values show one instrument's prices, with {roles}{others}. "
            "Set price_columns if those are others, or price_fields=false if they are no such prices.",
        )
    if bars:
        findings.detected["price_columns"] = [NO_COLUMN if at is None else titles[at] for bar in bars for at in bar]
    return bars


class _Hints:
    """The field that each title suggests, looked up only for the few columns whose values come into question."""

    def __init__(self, titles: Sequence[str]) -> None:
        self._titles = titles

    def __getitem__(self, position: int) -> str | None:
        title = self._titles[position]
        folded = words.fold(title)
        if _EARLIER.search(folded) or _ADJUSTED.search(folded) or _LESSER_CLOSE.search(folded):
            return None
        fields = {words.known_field(part) for part in (title, *_WORD.findall(title)) if part.lower() != "price"}
        fields.discard(None)
        return fields.pop() if len(fields) == 1 else None


def _named_bars(titles: Sequence[str], named: Sequence[str]) -> list[Bar]:
    size = len(Bar._fields)
    positions = {title: position for position, title in enumerate(titles)}
    bars = []
    for open, high, low, close in zip(*[iter(named)] * size, strict=False):
        wanted = [high, low, close] if open == NO_COLUMN else [open, high, low, close]
        if len(positions.keys() & wanted) == len(wanted):
            bars.append(Bar(positions.get(open), positions[high], positions[low], positions[close]))
    if len(named) % size or not bars:
        message = f'price_columns takes the titles of the open (or "{NO_COLUMN}"), the high, the low and the close.'
        raise InvalidInput("invalid_option", f"{message} The table has {quoted(titles)}.", "price_columns")
    return list(dict.fromkeys(bars))


def fields_with_bar(titles: Sequence[str], roles: dict[int, str]) -> list[str]:
    """One series' fields. roles: the field at each position of its bar."""
    fields = distinct_fields(titles)
    for position, title in enumerate(titles):
        if position in roles:
            fields[position] = roles[position]
        elif fields[position] in (*roles.values(), VALUE):
            own = words.fold(title).replace(" ", "_")
            fields[position] = own if own not in (*roles.values(), VALUE, "") else f"{fields[position]}_{position + 1}"
    return numbered(fields)


def headings_with_bars(titles: Sequence[str], bars: Sequence[Bar], steps: Steps, keeps_others: bool) -> list[Heading]:
    """A wide table's headings. Volumes, changes and the like go with their instrument.

    keeps_others: a column that does not bear an instrument's name stays a series.
    """
    stems = _stems(titles, bars)
    owners = {position: number for number, bar in enumerate(bars) for position in bar.fields}
    other_prices = [
        position
        for position, title in enumerate(titles)
        if len(bars) == 1
        and _is_other_instrument(title, position, bars[0].fields, steps)
        and not any(_has_stem(title, stem) for stem in stems)
    ]

    def is_apart(position: int) -> bool:
        """Beside other prices, a column needs the instrument's name, or else a place next to its bar."""
        first, last = sorted([position, bars[0].close])
        return any(stems or first <= other <= last for other in other_prices)

    for position, title in enumerate(titles):
        if position in owners:
            continue
        if named := [number for number, stem in enumerate(stems) if _has_stem(title, stem)]:
            owners[position] = max(named, key=lambda number: len(stems[number]))
        elif not (keeps_others or is_apart(position) or len(stems) > 1):
            owners[position] = max((at for at, bar in enumerate(bars) if min(bar.fields) < position), default=0)

    headings = [Heading(title) for title in titles]
    is_alone = len(bars) == 1 and len(owners) == len(titles)
    for number, bar in enumerate(bars):
        stem = "" if is_alone or not stems else stems[number]
        name = None if is_alone else stem or titles[bar.close]
        members = sorted(position for position, owner in owners.items() if owner == number)
        roles = {members.index(position): field for position, field in bar.fields.items()}
        fields = fields_with_bar([titles[position].replace(stem, "", 1) for position in members], roles)
        for position, field in zip(members, fields, strict=True):
            headings[position] = Heading(name, field)
    return headings


def with_other_instruments(
    headings: list[Heading], titles: Sequence[str], sample: Callable[[], Steps], findings: Findings
) -> list[Heading]:
    """Beside one unnamed instrument's Open, High, Low and Close, a price such as Gold is a series of its own."""
    prices = [position for position, heading in enumerate(headings) if heading.field in words.PRICE_FIELDS]
    if not prices or any(heading.series is not None for heading in headings):
        return headings
    unknown = [at for at, title in enumerate(titles) if title not in ("", "date") and not words.known_field(title)]
    if not unknown or sample().now.shape[1] < MIN_ROWS:
        return headings
    others = [at for at in unknown if at not in prices and _is_other_instrument(titles[at], at, prices, sample())]
    if others:
        message = f"The values of {quoted(titles[at] for at in others)} were read as other instruments' prices."
        findings.warn("price_fields_inferred", f"{message} Set price_fields=true if all are fields of one series.")
    return [Heading(titles[at]) if at in others else heading for at, heading in enumerate(headings)]


def _is_other_instrument(title: str, position: int, prices: Iterable[int], steps: Steps) -> bool:
    return not _OWN_FIELD.fullmatch(words.fold(title)) and all(steps.is_other_price(position, own) for own in prices)


def _has_stem(title: str, stem: str) -> bool:
    return stem in title and stem in (_common_start([title, f"{stem} "]), _common_end([title, f" {stem}"]), title)


def _stems(titles: Sequence[str], bars: Sequence[Bar]) -> list[str]:
    """What each bar's titles begin or end with, if that tells the bars apart."""
    for common in (_common_start, _common_end):
        stems = [common([titles[position] for position in bar.fields]) for bar in bars]
        if all(stems) and len(set(stems)) == len(stems) and "column" not in stems:
            return _without_shared_word(stems, titles, common is _common_start)
    return []


def _without_shared_word(stems: list[str], titles: Sequence[str], lead: bool) -> list[str]:
    """As "Price" in "AAPL Price open", which "AAPL Volume" lacks. lead: whether the stems begin the titles."""
    shared = _common_end(stems) if lead else _common_start(stems)
    short = [(stem.removesuffix(shared) if lead else stem.removeprefix(shared)).strip(_SEPARATORS) for stem in stems]
    gathers_more = all(short) and any(_has_stem(title, short[0]) and stems[0] not in title for title in titles)
    return short if gathers_more else stems


def _common_start(titles: list[str]) -> str:
    """In whole words."""
    start = "".join(letters[0] for letters in takewhile(lambda one: len(set(one)) == 1, zip(*titles, strict=False)))
    if any(_CUT_WORD.match(title[len(start) : len(start) + 1]) for title in titles):
        start = _CUT_WORD.sub("", start)
    return start.strip(_SEPARATORS)


def _common_end(titles: list[str]) -> str:
    return _common_start([title[::-1] for title in titles])[::-1]
