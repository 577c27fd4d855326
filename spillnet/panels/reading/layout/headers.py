"""The series and the field that each column of a wide table holds, from a header of any height."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from spillnet.panels.panel import VALUE
from spillnet.panels.reading import words
from spillnet.panels.reading.dates.spellings import read_spelling
from spillnet.panels.reading.layout.lines import Line

# So many different fields are no coincidence, whatever else the line holds.
CONVINCING_FIELDS = 4
# Tickers may be named so, and these alone do not make a price file.
_WEAK_FIELDS = ("open", "high", "low", "volume")
_TITLE_LABELS = ("title", "series title", "titel", "titre", "titulo", "titolo")
# What stands between series and field in AAPL.Close, Close_AAPL or ('Close', 'AAPL').
_FLAT_SEPARATOR = re.compile(r"[\s._:|,()'\[\]-]+")


@dataclass(frozen=True)
class Heading:
    series: str | None
    """None where the columns are fields of one series that the header does not name."""
    field: str = VALUE


class _Merit(NamedTuple):
    """How well a line names the columns. An earlier field outweighs all later ones."""

    may_be_names: bool
    distinct_cells: int
    heads_the_dates: bool
    label_rank: int
    """Higher for Ticker than for Code."""
    is_title: bool
    """Where no label is known to name series, Title goes before the like of CDID."""
    tops_attributes: bool
    row: int


def main_line(header: Sequence[Line], columns: Sequence[int]) -> Line | None:
    """The line that best tells these columns apart."""
    # Below the names may come a line for each attribute, labelled on the left.
    labelled = [line for line in header if line.label and _is_over_values(line, columns)]
    has_attributes = len(labelled) > 1
    has_line_of_names = len(header) > 1 and any(_names_every_column(line, columns) for line in header)

    def merit(line: Line) -> _Merit:
        cells = {line.cells[column] for column in columns} - {""}
        label = words.fold(line.label)
        heads_the_dates = words.is_date_word(line.label)
        # "Date" may stand beside the units, below the names.
        gives_units = has_line_of_names and all(map(_is_measure, cells))
        is_remark = gives_units if heads_the_dates else _is_remark(label, cells)
        return _Merit(
            may_be_names=bool(cells) and not is_remark,
            distinct_cells=len(cells),
            heads_the_dates=heads_the_dates,
            label_rank=-words.naming_rank(label),
            is_title=label in _TITLE_LABELS,
            tops_attributes=has_attributes and not label,
            row=line.row,
        )

    return max(header, key=merit, default=None)


def _is_over_values(line: Line, columns: Sequence[int]) -> bool:
    return any(line.cells[column] for column in columns)


def _names_every_column(line: Line, columns: Sequence[int]) -> bool:
    label = words.fold(line.label)
    cells = {line.cells[column] for column in columns}
    return (not label or label in words.NAMING) and "" not in cells and not _is_remark(label, cells)


def _is_measure(text: str) -> bool:
    folded = words.fold(text)
    return bool(words.UNIT.match(folded) and words.MEASURE.search(folded))


def _is_remark(label: str, cells: set[str]) -> bool:
    """Whether a line gives units, dates or the like."""
    only_units_and_dates = all(words.UNIT.match(words.fold(cell)) or read_spelling(cell) for cell in cells)
    return only_units_and_dates or bool(words.ATTRIBUTE.match(label))


def read_headings(
    header: Sequence[Line], columns: Sequence[int], price_fields: bool | None
) -> tuple[list[Heading], Line | None]:
    """Each column's heading, and the line that gave the names.

    price_fields: the option, which is None where the header is to decide.
    """
    may_have_fields = price_fields is not False
    if may_have_fields and (found := _with_line_of_fields(header, columns, forced=bool(price_fields))):
        return found
    line = main_line(header, columns)
    if line is None:
        return [Heading("") for _ in columns], None
    names = _told_apart([words.tidy(line.cells[column]) for column in columns], header, line, columns)
    if may_have_fields and (split := _split_flat(names)):
        return split, line
    return [Heading(name) for name in names], line


def _with_line_of_fields(
    header: Sequence[Line], columns: Sequence[int], forced: bool
) -> tuple[list[Heading], Line] | None:
    """Headings from a line of Open, Close and so on, and from another line of instruments if there is one."""
    field_lines = [line for line in header if _holds_fields(line, columns, forced)]
    if not field_lines:
        return None
    fields = [words.field_name(text) for text in _filled(field_lines[-1], columns)]
    candidates = [line for line in header if line not in field_lines and _names_instruments(line, columns, fields)]
    name_line = main_line(candidates, columns)
    if name_line is not None:
        names = _filled(name_line, columns)
        return [Heading(name or None, field) for name, field in zip(names, fields, strict=True)], name_line
    if _repeat(fields):
        return None
    return [Heading(None, field) for field in fields], field_lines[-1]


def _repeat(names: Sequence[str]) -> bool:
    return len(set(names)) < len(names)


def _filled(line: Line, columns: Sequence[int]) -> list[str]:
    """A merged cell holds its text at its left end, which may lie over the dates."""
    start = "" if _is_over_values(line, columns) else line.label
    cells = (line.cells[column] for column in columns)
    return [words.tidy(text) for text in accumulate(cells, lambda left, own: own or left, initial=start)][1:]


def _holds_fields(line: Line, columns: Sequence[int], forced: bool) -> bool:
    """A close and mostly fields: a ticker named LOW or OPEN does not make a price file."""
    fields = [words.known_field(text) for column in columns if (text := line.cells[column])]
    known = [field for field in fields if field]
    if not known:
        return False
    if forced:
        return True
    has_close = any(field not in _WEAK_FIELDS for field in known)
    # High, low, some third field, and nothing else.
    has_range = {"high", "low"} <= set(known) and len(known) > 2 and len(known) == len(fields)
    mostly_fields = len(set(known)) >= CONVINCING_FIELDS or len(known) > len(fields) / 2
    return (has_close or has_range) and mostly_fields


def _names_instruments(line: Line, columns: Sequence[int], fields: Sequence[str]) -> bool:
    names = _filled(line, columns)
    over_values = _is_over_values(line, columns)
    if words.is_date_word(line.label) and not over_values:
        return False
    if _repeat(fields):  # The line must tell some of the repeats apart.
        return len(set(zip(names, fields, strict=True))) > len(set(fields))

    # One column for each field: the line must name instruments, and not be a title or give units.
    if not over_values or words.UNIT.match(words.fold(names[0])):
        return False
    label = words.fold(line.label)
    names_each_column = not label and all(line.cells[column] for column in columns)
    names_one_instrument = len(set(names)) == 1 and (not label or label in words.NAMING)
    return names_each_column or names_one_instrument


def _told_apart(names: list[str], header: Sequence[Line], main: Line, columns: Sequence[int]) -> list[str]:
    """Add other lines' texts, such as a country over GDP and CPI, while names repeat."""
    for line in reversed(header):
        if line is main or not _repeat(names):
            continue
        texts = _filled(line, columns)
        upper, lower = (texts, names) if line.row < main.row else (names, texts)
        joined = [words.tidy(f"{above} {below}") for above, below in zip(upper, lower, strict=True)]
        if len(set(joined)) > len(set(names)):
            names = joined
    return names


def _split_flat(names: Sequence[str]) -> list[Heading] | None:
    """Names like AAPL.Close or Close_AAPL, if some series has several fields that way."""
    headings = [split_name(name) for name in names]
    price_fields = (*words.PRICE_FIELDS, "volume")
    fields_by_series = Counter(heading.series for heading in set(headings) if heading.field in price_fields)
    grouped_columns = sum(count for count in fields_by_series.values() if count > 1)
    has_close = any(heading.field in ("close", "adj_close") for heading in headings)
    return headings if has_close and grouped_columns > len(names) / 2 else None


def split_name(name: str) -> Heading:
    inner_cuts = [cut for cut in _FLAT_SEPARATOR.finditer(name) if cut.start() > 0 and cut.end() < len(name)]
    # The longest field first, so that "Adj Close" is not taken for a series "Adj".
    field_at_end = [(name[: cut.start()], name[cut.end() :]) for cut in inner_cuts]
    field_at_start = [(right, left) for left, right in reversed(field_at_end)]
    for series, field in field_at_end + field_at_start:
        if known := words.known_field(field):
            return Heading(series.strip("()[]' "), known)
    return Heading(name)
