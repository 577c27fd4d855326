"""Step 5b: columns of values as tracks. A wide table's header names the series, and a long table's keys do."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.panel import VALUE, check_size
from spillnet.panels.reading import words
from spillnet.panels.reading.dates.names import month_number
from spillnet.panels.reading.grid import Grid
from spillnet.panels.reading.layout.bar_columns import (
    chosen_bars,
    distinct_fields,
    fields_with_bar,
    has_several_closes,
    headings_with_bars,
    numbered,
    with_other_instruments,
)
from spillnet.panels.reading.layout.bar_search import Steps
from spillnet.panels.reading.layout.headers import Heading, read_headings
from spillnet.panels.reading.layout.keys import Key
from spillnet.panels.reading.layout.price_bars import bar_headings
from spillnet.panels.reading.layout.region import Region
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.runtime.settings import Limits
from spillnet.specs import quoted
from spillnet.utils.arrays import Array, Dates, Integers

_ALL_MONTHS = set(range(1, 13))


@dataclass(frozen=True)
class Track:
    """One field of one series, in the file's order of rows."""

    series: str | None
    """None until it is named after its sheet or file."""
    field: str
    dates: Dates
    values: Array
    rows: Integers
    grid: Grid
    """An empty one, which names rows in messages."""
    source: str = ""
    title: str = ""
    """A lone column's header, which names it where nothing better does."""


def wide_tracks(
    region: Region, titles: list[str], values: dict[int, Array], options: ReadOptions, findings: Findings
) -> list[Track]:
    """A track for each column. `titles` and `values` are by column."""
    namer = region.grid.without_cells()
    columns = list(values)
    headings, line = read_headings(region.header, columns, False if options.price_columns else options.price_fields)
    if options.price_columns or options.price_fields is not False:
        sample = cache(lambda: Steps.of(list(values.values()), region.dates))
        headings = _with_fields(headings, region, values, sample, options, findings)
        if line and options.price_fields is None:
            own_titles = [words.tidy(line.cells[column]) for column in columns]
            headings = with_other_instruments(headings, own_titles, sample, findings)
    findings.detected["header_row"] = line.row + namer.first_row if line else 0
    findings.detected["price_fields"] = any(heading.field != VALUE for heading in headings)
    if _ALL_MONTHS.issubset(month_number(heading.series or "") for heading in headings):
        findings.warn(
            "months_as_series",
            "Each month's column was read as a series of its own. For one monthly series, give each month a row.",
        )

    is_lone = len(columns) == 1
    if is_lone and words.GENERIC.match(words.fold(headings[0].series or "")):
        headings = [Heading(None, headings[0].field)]
    headings = _distinct(headings, columns, namer, findings)
    names = zip(map(namer.column_name, columns), headings, strict=True)
    findings.name_columns({column: heading.series for column, heading in names if heading.series})
    title = titles[columns[0]] if is_lone else ""
    return [
        Track(heading.series, heading.field, region.dates, values[column], region.rows, namer, title=title)
        for heading, column in zip(headings, columns, strict=True)
    ]


def _with_fields(
    headings: list[Heading],
    region: Region,
    values: dict[int, Array],
    sample: Callable[[], Steps],
    options: ReadOptions,
    findings: Findings,
) -> list[Heading]:
    """Where the header alone showed no fields, the values may."""
    if any(heading.field != VALUE for heading in headings):
        return _with_one_close(headings, region, list(values))
    names = [heading.series or "" for heading in headings]
    columns = list(values.values())
    if not options.price_columns:
        if has_several_closes(names):
            return [Heading(None, field) for field in _titled_fields(names, findings)]
        if short := _short_fields(names, columns, findings):
            return short
    namer = region.grid.without_cells()
    titles = [heading.series or "" for heading in _distinct(headings, list(values), namer, Findings())]
    if bars := chosen_bars(titles, sample, options, findings):
        return headings_with_bars(titles, bars, sample(), keeps_others=options.price_fields is False)
    if options.price_fields and len(titles) > 1:
        return [Heading(None, field) for field in distinct_fields(titles)]
    return headings


def _with_one_close(headings: list[Heading], region: Region, columns: list[int]) -> list[Heading]:
    """Of AAPL.Last and AAPL.Close, one is another field, and not another series."""
    closes: dict[str | None, list[int]] = {}
    for position, heading in enumerate(headings):
        if heading.field == "close":
            closes.setdefault(heading.series, []).append(position)
    headings = list(headings)
    for series, positions in closes.items():
        if len(positions) == 1:
            continue
        for line in region.header:
            titles = [line.cells[columns[position]].replace(series or "", "", 1) for position in positions]
            if has_several_closes(titles):
                for position, field in zip(positions, distinct_fields(titles), strict=True):
                    headings[position] = Heading(series, field)
    return headings


def _titled_fields(titles: list[str], findings: Findings) -> list[str]:
    fields = distinct_fields(titles)
    closes = [title for title in titles if words.known_field(title) == "close"]
    if len(closes) > 1 and "close" in fields:
        message = f'Of {quoted(closes)}, "{titles[fields.index("close")]}" was read as the close.'
        findings.warn("several_fields", f"{message} data.field chooses another.")
    return fields


def _short_fields(names: list[str], columns: list[Array], findings: Findings) -> list[Heading] | None:
    """From names like X_H and X_L."""
    bars = bar_headings(names, columns)
    if bars is None:
        return None
    paired = [name for name, heading in zip(names, bars, strict=True) if heading.field != VALUE]
    message = f"{quoted(paired)} were read as prices such as the high and the low."
    findings.warn("price_fields_inferred", f"{message} Set price_fields=false to make each a series.")
    return bars


def _distinct(headings: list[Heading], columns: list[int], namer: Grid, findings: Findings) -> list[Heading]:
    """An empty name becomes "column 3", and a repeated one "A (2)". The name "date" belongs to the dates."""
    taken = {Heading("date"), *headings}
    seen = Counter([Heading("date")])
    distinct = []
    unnamed = []
    repeated = []
    for heading, column in zip(headings, columns, strict=True):
        if heading.series == "":
            heading = Heading(namer.column_name(column))
            unnamed.append(heading.series)
        seen[heading] += 1
        if seen[heading] > 1:
            heading = _numbered(heading, seen[heading], taken)
            repeated.append(heading.series)
        taken.add(heading)
        distinct.append(heading)
    if unnamed:
        findings.warn("unnamed_columns", f"Series with no header were named {quoted(unnamed)}.")
    if repeated:
        findings.warn("repeated_names", f"Repeated names became {quoted(repeated)}.")
    return distinct


def _numbered(heading: Heading, number: int, taken: set[Heading]) -> Heading:
    """The heading with this number, or with the next that is free."""
    while (free := Heading(f"{heading.series or heading.field} ({number})", heading.field)) in taken:
        number += 1
    return free


def long_tracks(
    region: Region,
    titles: list[str],
    values: dict[int, Array],
    keys: list[Key],
    options: ReadOptions,
    limits: Limits,
    findings: Findings,
) -> list[Track]:
    """A track for each column and each combination of the keys. `titles` and `values` are by column."""
    namer = region.grid.without_cells()
    # With one column of values, one of several keys may tell the field, as in: date, ticker, field, value.
    field_key = None
    if len(values) == 1 and len(keys) > 1:
        field_key = next((key for key in keys if key.holds_fields), None)
    groups = _rows_by_group(keys)
    groups_per_series = len(field_key.names) if field_key else 1
    check_size(rows=1, series=len(groups) // groups_per_series, limits=limits)
    own_titles = [titles[column] for column in values]
    columns = list(values.values())
    fields = _field_names(own_titles, columns, options, findings)
    if len(values) == 1:
        findings.detected["value_column"] = [own_titles[0] or str(namer.first_column + next(iter(values)))]
    if options.price_columns or (options.price_fields is not False and not {"high", "low", "close"} <= set(fields)):
        own_titles = [title or namer.column_name(column) for title, column in zip(own_titles, values, strict=True)]
        if bars := chosen_bars(own_titles, lambda: Steps.of(columns, region.dates, groups), options, findings):
            fields = fields_with_bar(own_titles, bars[0].fields)

    tracks = []
    for rows in groups:
        first = int(rows[0])
        name = words.tidy(" ".join(key.name_in(first) for key in keys if key is not field_key))
        if not name:
            if any(np.isfinite(column[rows]).any() for column in values.values()):
                where = namer.row_name(int(region.rows[first])).capitalize()
                raise InvalidInput("unnamed_rows", f"{where} has a value, but names no series.")
            continue
        if name == "date":
            name = "date (2)"
        own_fields = [words.field_name(field_key.name_in(first))] if field_key else fields
        dates = region.dates[rows]
        grid_rows = region.rows[rows]
        for field, column in zip(own_fields, values.values(), strict=True):
            tracks.append(Track(name, field, dates, column[rows], grid_rows, namer))
    return tracks


def _field_names(titles: list[str], columns: list[Array], options: ReadOptions, findings: Findings) -> list[str]:
    fields = [words.field_name(title) for title in titles]
    if fields.count("close") > 1 and options.price_fields is not False:
        fields = _titled_fields(titles, findings)
    if "high" not in fields and (bars := bar_headings(titles, columns)):  # As in O, H, L, C.
        fields = [bar.field if bar.series is None else field for bar, field in zip(bars, fields, strict=True)]
    if len(fields) == 1 and fields[0] not in words.PRICE_FIELDS:
        return [VALUE]
    return numbered(fields)


def _rows_by_group(keys: list[Key]) -> list[Integers]:
    """The rows of each combination of the keys, in the order in which the combinations first appear."""
    codes = Key.combined(keys)
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    return sorted(groups, key=lambda rows: int(rows[0]))
