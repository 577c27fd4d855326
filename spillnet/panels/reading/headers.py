"""Step 4a: the series and the field that each column holds, from a header of any height."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from spillnet.panels.reading import words
from spillnet.panels.reading.date_spellings import read_spelling
from spillnet.panels.reading.region import Line

_FLAT_SEPARATOR = re.compile(r"[\s._:|,()'\[\]-]+")


@dataclass(frozen=True)
class Heading:
    series: str | None
    """None where the columns are fields of one series that the header does not name."""
    field: str = "value"


def main_line(header: Sequence[Line], columns: Sequence[int]) -> Line | None:
    """The line that best tells these columns apart."""

    # Below the names may come a line for each attribute, labelled on the left.
    attributes = sum(bool(line.label) and any(line.cells[c] for c in columns) for line in header) > 1

    def merit(line: Line) -> tuple[bool, int, bool, int, bool, int]:
        cells = {line.cells[column] for column in columns} - {""}
        label = words.fold(line.label)
        named = bool(words.DATE.match(label))
        remark = not named and (
            all(words.UNIT.match(words.fold(c)) or read_spelling(c) for c in cells)
            or bool(re.match(r"(units?|currency|frequency|multiplier)\b", label))
        )
        rank, unlabelled = words.naming_rank(label), attributes and not label
        return not remark and bool(cells), len(cells), named, -rank, unlabelled, line.row

    return max(header, key=merit, default=None)


def read_headings(
    header: Sequence[Line], columns: Sequence[int], price_fields: bool | None
) -> tuple[list[Heading], Line | None]:
    """Each column's heading, and the line that gave the names."""
    field_lines = (
        [] if price_fields is False else [line for line in header if _holds_fields(line, columns, price_fields)]
    )
    others = [line for line in header if line not in field_lines]
    if field_lines:
        fields = [words.field_name(text) for text in _filled(field_lines[-1], columns)]
        repeated = len(set(fields)) < len(fields)
        line = main_line([o for o in others if _names_instruments(o, columns, fields)], columns)
        if line is not None:
            names = _filled(line, columns)
            return [Heading(name or None, field) for name, field in zip(names, fields, strict=True)], line
        if not repeated:
            return [Heading(None, field) for field in fields], field_lines[-1]
    if (line := main_line(header, columns)) is None:
        return [Heading("") for _ in columns], None
    names = _told_apart([words.tidy(line.cells[column]) for column in columns], header, line, columns)
    return (price_fields is not False and _split_flat(names)) or [Heading(name) for name in names], line


def _filled(line: Line, columns: Sequence[int]) -> list[str]:
    """A merged cell holds its text at its left end, which may lie over the dates."""
    start = "" if any(line.cells[column] for column in columns) else line.label
    cells = (line.cells[column] for column in columns)
    return [words.tidy(text) for text in accumulate(cells, lambda left, own: own or left, initial=start)][1:]


def _holds_fields(line: Line, columns: Sequence[int], forced: bool | None) -> bool:
    """A close and mostly fields: a ticker named LOW or OPEN does not make a price file."""
    fields = [words.known_field(text) for column in columns if (text := line.cells[column])]
    known = [field for field in fields if field]
    if not known:
        return False
    closes = any(field not in ("open", "high", "low", "volume") for field in known)
    ranges = {"high", "low"} <= set(known) and len(known) == len(fields) and len(known) > 2
    return bool(forced) or ((closes or ranges) and (len(set(known)) >= 4 or 2 * len(known) > len(fields)))


def _names_instruments(line: Line, columns: Sequence[int], fields: Sequence[str]) -> bool:
    names = _filled(line, columns)
    if words.DATE.match(words.fold(line.label)) and not any(line.cells[c] for c in columns):
        return False
    if len(set(fields)) < len(fields):
        return len(set(zip(names, fields, strict=True))) > len(set(fields))
    # One column for each field: the line must name one instrument, and not be a title.
    label = words.fold(line.label)
    over_values = any(line.cells[column] for column in columns)
    in_every = all(line.cells[column] for column in columns) and not label
    return (
        over_values
        and not words.UNIT.match(words.fold(names[0]))
        and (in_every or (len(set(names)) == 1 and (not label or label in words.NAMING)))
    )


def _told_apart(names: list[str], header: Sequence[Line], main: Line, columns: Sequence[int]) -> list[str]:
    """Add other lines' texts, such as a country over GDP and CPI, while names repeat."""
    for line in reversed(header):
        if line is main or len(set(names)) == len(names):
            continue
        pairs = list(zip(_filled(line, columns), names, strict=True))
        joined = [words.tidy(" ".join(pair if line.row < main.row else pair[::-1])) for pair in pairs]
        if len(set(joined)) > len(set(names)):
            names = joined
    return names


def _split_flat(names: Sequence[str]) -> list[Heading] | None:
    """Names like AAPL.Close or Close_AAPL, if some series has several fields that way."""
    headings = [_split_name(name) for name in names]
    prices = Counter(h.series for h in set(headings) if h.field in (*words.PRICE_FIELDS, "volume"))
    has_close = any(heading.field in ("close", "adj_close") for heading in headings)
    several = sum(count for count in prices.values() if count > 1)
    return headings if has_close and 2 * several > len(names) else None


def _split_name(name: str) -> Heading:
    cuts = [cut for cut in _FLAT_SEPARATOR.finditer(name) if cut.start() and cut.end() < len(name)]
    # The longest field first, so that "Adj Close" is not taken for a series "Adj".
    for series, field in [(name[: c.start()], name[c.end() :]) for c in cuts] + [
        (name[c.end() :], name[: c.start()]) for c in reversed(cuts)
    ]:
        if known := words.known_field(field):
            return Heading(series.strip("()[]' "), known)
    return Heading(name)
