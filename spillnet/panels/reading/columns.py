"""Step 4b: a region's columns as series, in a wide or a long layout."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spillnet.arrays import Array, Dates, Integers
from spillnet.errors import InvalidInput
from spillnet.panels.panel import check_size
from spillnet.panels.reading import words
from spillnet.panels.reading.date_spellings import month_number
from spillnet.panels.reading.grid import Grid
from spillnet.panels.reading.headers import Heading, main_line, read_headings
from spillnet.panels.reading.keys import Key, choose_keys
from spillnet.panels.reading.numbers import NumberColumn, Place, blank_sentinels, read_numbers
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.panels.reading.orientation import no_table
from spillnet.panels.reading.region import Region
from spillnet.runtime.settings import Limits
from spillnet.specs import listed, quoted, suggestion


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


def _repeats_date(title: str, values: Array, dates: Dates) -> bool:
    """Whether the column is the dates' own year, quarter, month or day."""
    if not words.DATE.match(title):
        return False
    months = dates.astype("datetime64[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    day = (dates.astype("datetime64[D]") - months).astype(np.int64)
    return any(np.array_equal(values, p) for p in (year + 1970, month // 3 + 1, month + 1, day + 1))


class Columns:
    def __init__(self, region: Region, options: ReadOptions, limits: Limits, findings: Findings) -> None:
        self.region, self.options, self.limits, self.findings = region, options, limits, findings
        grid = region.grid
        self.namer = Grid([], grid.first_row, grid.first_column, transposed=grid.transposed)
        others = [column for column in range(len(grid.columns)) if column != region.date_column]
        line = main_line(region.header, others)
        self.titles = [words.tidy(cell) for cell in line.cells] if line else [""] * len(grid.columns)
        self.cells = {column: grid.columns[column].take(region.rows) for column in others}
        self.parsed = {
            column: NumberColumn(cells, self._place(column), options.missing_marks)
            for column, cells in self.cells.items()
        }
        findings.detected["date_column"] = self._known_as(region.date_column)

    def tracks(self) -> list[Track]:
        keys = self._keys()
        values = self._values([key.column for key in keys])
        if not any(np.isfinite(column).any() for column in values.values()):
            raise self._no_numbers([key.column for key in keys])
        layout = "long" if keys else "transposed" if self.region.grid.transposed else "wide"
        self.findings.detected["layout"] = layout
        return list(self._long(keys, values) if keys else self._wide(values))

    def _no_numbers(self, keys: list[int]) -> InvalidInput:
        message = "The table has dates, but no numbers."
        if texts := [p for c, p in self.parsed.items() if p.is_text and c not in keys]:
            message += f" {texts[-1].cite(int(texts[-1].unreadable.argmax()))} is text."
        return no_table(message)

    def _place(self, column: int) -> Place:
        name = f'"{self.titles[column]}"' if self.titles[column] else self.namer.column_name(column)
        rows, namer = self.region.rows, self.namer
        return Place(name, lambda position: namer.row_name(int(rows[position])))

    def _known_as(self, column: int) -> str:
        return self.titles[column] or str(self.namer.first_column + column)

    def _find(self, wanted: Sequence[str], option: str) -> list[int]:
        by_name = {str(self.namer.first_column + column): column for column in self.cells}
        by_name |= {self.titles[column]: column for column in reversed(self.cells)}
        if unknown := [name for name in wanted if name not in by_name]:
            hint = suggestion(unknown[0], [self._known_as(column) for column in self.cells])
            raise InvalidInput("invalid_option", f"No column is named {quoted(unknown)}. {hint}", option)
        return list(dict.fromkeys(by_name[name] for name in wanted))

    def _keys(self) -> list[Key]:
        """The columns that name the series; none in a wide table."""
        options = self.options
        if options.layout in ("wide", "transposed") or self.region.grid.transposed:
            return []

        def key(column: int) -> Key:
            return Key.of(column, self.titles[column], self.cells[column].spelled())

        if options.series_column:
            return [key(column) for column in self._find(options.series_column, "series_column")]
        texts = [c for c, parsed in self.parsed.items() if parsed.is_text]
        numbered = [c for c in self.parsed if c not in texts and words.fold(self.titles[c]) in words.NAMING]
        rest = [self.titles[c] for c in self.parsed if c not in texts + numbered]
        of_one_series = any(words.known_field(t) == "close" or (t and words.GENERIC.match(words.fold(t))) for t in rest)
        candidates = [key(c) for c in texts] + [k for c in numbered if (k := key(c)).is_identifier]
        keys = choose_keys(self.region.dates, candidates, of_one_series or options.layout == "long")
        if options.layout == "long" and not keys:
            message = "No column names the series. Set the option series_column."
            raise InvalidInput("invalid_option", message, "series_column")
        return keys

    def _values(self, keys: list[int]) -> dict[int, Array]:
        chosen = self._find(self.options.value_column, "value_column")
        columns = chosen or [c for c, parsed in self.parsed.items() if c not in keys and not parsed.is_text]
        parsed = [self.parsed[column] for column in columns]
        arrays = read_numbers(parsed, self.region.grid.point_expected, self.options, self.findings)
        blank_sentinels(arrays, self.region.notes, self.options, self.findings)
        values = {
            c: a for c, a in zip(columns, arrays, strict=True) if chosen or not self._is_padding(c, a, bool(keys))
        }
        ignored = [c for c in self.cells if c not in values and c not in keys]
        self.findings.add("ignored_columns", *(self._known_as(c) for c in ignored if not self.parsed[c].is_blank))
        if texts := [c for c in ignored if c not in columns and not chosen and not keys]:
            named = listed(self._place(column).column for column in texts)
            self.findings.warn("columns_ignored", f"Left out, as text: {named}.")
        return values

    def _is_padding(self, column: int, values: Array, long: bool) -> bool:
        """An empty column that names no series, a part of the date, or the numbers of the rows."""
        title = words.fold(self.titles[column])
        if np.isnan(values).all():
            above = [line.cells[column] for line in self.region.header]
            return long or not any(above) or any(words.FLAGS.match(words.fold(t)) for t in above)
        if not (values[:50] % 1 == 0).all() or len(values) < 2:
            return False
        if _repeats_date(title, values, self.region.dates):
            return True
        steps, leading = np.diff(values), column < self.region.date_column
        counts = bool((np.abs(steps) == 1).all() and np.ptp(values) == len(steps))
        if leading and counts and values.min() in (0, 1):
            return True
        distinct = bool((values % 1 == 0).all()) and len(np.unique(values)) == len(values)
        labelled = bool(words.ROW_NUMBER.match(title)) and bool(self.region.header)
        labelled &= leading or column == max(self.cells)
        return labelled and ((counts and (leading or title != "x")) or (leading and (distinct or long)))

    def _wide(self, values: dict[int, Array]) -> Iterator[Track]:
        region, columns = self.region, list(values)
        headings, line = read_headings(region.header, columns, self.options.price_fields)
        self.findings.detected["header_row"] = line.row + self.namer.first_row if line else 0
        if {month_number(heading.series or "") for heading in headings} >= set(range(1, 13)):
            self.findings.warn(
                "months_as_series",
                "Each month's column was read as a series of its own. For one monthly series, give each month a row.",
            )
        self.findings.detected["price_fields"] = any(h.field != "value" for h in headings)
        if len(columns) == 1 and words.GENERIC.match(words.fold(headings[0].series or "")):
            headings = [Heading(None, headings[0].field)]
        for heading, column in zip(self._distinct(headings, columns), columns, strict=True):
            yield Track(
                heading.series,
                heading.field,
                region.dates,
                values[column],
                region.rows,
                self.namer,
                title=self.titles[column] if len(columns) == 1 else "",
            )

    def _distinct(self, headings: list[Heading], columns: list[int]) -> Iterator[Heading]:
        taken, seen = set(headings) | {Heading("date")}, Counter([Heading("date")])
        unnamed, repeated = [], []
        for heading, column in zip(headings, columns, strict=True):
            if heading.series == "":
                heading = Heading(self.namer.column_name(column))
                unnamed.append(heading.series)
            seen[original := heading] += 1
            copy = seen[original]
            while copy > 1 and heading in taken:
                heading = Heading(f"{original.series or original.field} ({copy})", original.field)
                copy += 1
            if heading != original:
                repeated.append(heading.series)
            taken.add(heading)
            yield heading
        if unnamed:
            self.findings.warn("unnamed_columns", f"Series with no header were named {quoted(unnamed)}.")
        if repeated:
            self.findings.warn("repeated_names", f"Repeated names became {quoted(repeated)}.")

    def _long(self, keys: list[Key], values: dict[int, Array]) -> Iterator[Track]:
        region = self.region
        self.findings.detected["series_column"] = [self._known_as(key.column) for key in keys]
        fields = [words.field_name(self.titles[column]) for column in values]
        fields = [f if fields.index(f) == i else f"{f}_{i + 1}" for i, f in enumerate(fields)]
        if len(fields) == 1 and fields[0] not in words.PRICE_FIELDS:
            fields = ["value"]
        field_key = next((k for k in keys if len(values) == 1 and len(keys) > 1 and k.holds_fields), None)
        groups = Key.combined(keys)
        order = np.argsort(groups, kind="stable")
        members = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
        check_size(1, len(members) // (len(field_key.names) if field_key else 1), self.limits)
        for rows in sorted(members, key=lambda rows: int(rows[0])):
            parts = [key.names[key.codes[rows[0]]] for key in keys if key is not field_key]
            if not (name := words.tidy(" ".join(parts))):
                if any(np.isfinite(column[rows]).any() for column in values.values()):
                    where = self.namer.row_name(int(region.rows[rows[0]])).capitalize()
                    raise InvalidInput("unnamed_rows", f"{where} has a value, but names no series.")
                continue
            dates, places = region.dates[rows], region.rows[rows]
            for field, column in zip(fields, values.values(), strict=True):
                own = words.field_name(field_key.names[field_key.codes[rows[0]]]) if field_key else field
                yield Track("date (2)" if name == "date" else name, own, dates, column[rows], places, self.namer)
