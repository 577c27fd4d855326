"""Step 5a: which of a region's columns are keys, which are values, and which are neither."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.reading import words
from spillnet.panels.reading.dates.arrays import year_month_day
from spillnet.panels.reading.dates.copies import DateCopies
from spillnet.panels.reading.layout.headers import main_line
from spillnet.panels.reading.layout.keys import Key, choose_keys, keys_with_codes, leave_repeats
from spillnet.panels.reading.layout.orientation import no_table
from spillnet.panels.reading.layout.permanent_ids import PERMANENT_IDS, by_permanent_id
from spillnet.panels.reading.layout.region import Region
from spillnet.panels.reading.layout.side_tables import side_columns
from spillnet.panels.reading.layout.split_titles import check_titles
from spillnet.panels.reading.layout.tracks import Track, long_tracks, wide_tracks
from spillnet.panels.reading.numbers.column import NumberColumn, Place, read_numbers
from spillnet.panels.reading.numbers.events import event_rows
from spillnet.panels.reading.numbers.sentinels import blank_huge_sentinels, blank_sentinels, letter_codes, unsign_quotes
from spillnet.panels.reading.numbers.terms import holds_terms
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.runtime.settings import Limits
from spillnet.specs import counted, listed, quoted, suggestion
from spillnet.utils.arrays import Array, Dates

# A fraction among the first values settles that a column is data, and spares the other tests.
QUICK_LOOK_VALUES = 50
MIN_ROWS_FOR_IDS = 12
# A security's code that was formatted as an amount, and what that added: 71,204 and 71204.0.
_FORMATTED_CODES = (
    (re.compile(r"[1-9]\d{0,2}(?:[,.'\s]\d{3})*"), re.compile(r"\D")),
    (re.compile(r"\d+[.,]0+"), re.compile(r"[.,]0+")),
)


class Columns:
    """The columns beside the dates, each known by its position in the grid."""

    def __init__(self, region: Region, options: ReadOptions, limits: Limits, findings: Findings) -> None:
        self.region = region
        self.options = options
        self.limits = limits
        self.findings = findings
        grid = region.grid
        self.namer = grid.without_cells()
        others = [column for column in range(len(grid.columns)) if column != region.date_column]
        line = main_line(region.header, others)
        if line and options.header_row is None:
            check_titles(region, line, findings)
        self.titles = [words.tidy(cell) for cell in line.cells] if line else [""] * len(grid.columns)
        self._take(others)
        self._pass_over_events()
        self.texts = {column for column in others if self._is_text(column)}
        findings.detected["date_column"] = self._known_as(region.date_column)

    def tracks(self) -> list[Track]:
        tracks = self._laid_out()
        # By series and not by column, since a long table's column mixes series of all sizes.
        if self.options.sentinels:
            blank_huge_sentinels([track.values for track in tracks], self.findings)
        return tracks

    def _take(self, columns: list[int]) -> None:
        self.cells = {column: self.region.grid.columns[column].take(self.region.rows) for column in columns}
        self.parsed = {column: self._parse(column) for column in columns}

    def _pass_over_events(self) -> None:
        events, first = event_rows(self.parsed.values(), self.region.dates)
        if events.any():
            message = f"Passed over {counted(int(events.sum()), 'row')} with an event in place of prices, as {first}."
            self.findings.warn("event_rows", f"{message} No price was adjusted for them.")
            self.region = replace(self.region, rows=self.region.rows[~events], dates=self.region.dates[~events])
            self._take(list(self.cells))

    def _parse(self, column: int) -> NumberColumn:
        codes = letter_codes(self.titles[column], self.options)
        return NumberColumn(self.cells[column], self._place(column), self.options.missing_marks, codes)

    def _is_text(self, column: int) -> bool:
        """Terms such as 3M and codes such as CUSIPs are text, though many of them read as numbers."""
        parsed = self.parsed[column]
        title = self.titles[column]
        if parsed.is_text or (words.fold(title) in words.CODES and parsed.unreadable.any()):
            return True
        return parsed.has_millions and holds_terms(self.cells[column], title)

    def _laid_out(self) -> list[Track]:
        keys = self._keys()
        key_columns = [key.column for key in keys]
        values = self._values(key_columns)
        if not any(np.isfinite(column).any() for column in values.values()):
            raise self._no_numbers(key_columns)
        if keys:
            self.findings.detected["layout"] = "long"
            self.findings.detected["series_column"] = [self._known_as(column) for column in key_columns]
            return long_tracks(self.region, self.titles, values, keys, self.options, self.limits, self.findings)
        self.findings.detected["layout"] = "transposed" if self.region.grid.transposed else "wide"
        return wide_tracks(self.region, self.titles, values, self.options, self.findings)

    def _no_numbers(self, keys: list[int]) -> InvalidInput:
        message = "The table has dates, but no numbers."
        texts = [parsed for column, parsed in self.parsed.items() if parsed.is_text and column not in keys]
        if texts:
            message += f" {texts[-1].cite(int(texts[-1].unreadable.argmax()))} is text."
        return no_table(message, is_blank=not texts)

    def _place(self, column: int) -> Place:
        name = f'"{self.titles[column]}"' if self.titles[column] else self.namer.column_name(column)
        # The function must not hold `self`: that cycle would keep the cells in memory.
        rows = self.region.rows
        namer = self.namer
        return Place(name, lambda position: namer.row_name(int(rows[position])))

    def _known_as(self, column: int) -> str:
        return self.titles[column] or str(self.namer.first_column + column)

    def _find(self, wanted: Sequence[str], option: str) -> list[int]:
        """The columns that an option names. A title goes before a number, and the leftmost before its namesakes."""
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
        if options.series_column:
            return [self._key(column) for column in self._find(options.series_column, "series_column")]

        texts = sorted(self.texts)
        numeric = [column for column in self.parsed if column not in self.texts]
        # Numbers under a title such as PERMNO name series as readily as text does.
        coded = [column for column in numeric if words.fold(self.titles[column]) in words.NAMING]
        candidates = [self._key(column) for column in texts]
        candidates += [key for key in map(self._key, coded) if key.is_identifier]
        of_one_series = any(_names_no_series(self.titles[column]) for column in numeric if column not in coded)
        keys = choose_keys(self.region.dates, candidates, of_one_series or options.layout == "long")
        # Whoever sets `conflicts` says that repeated dates belong to one series.
        if options.conflicts == "refuse" and len(numeric) > 1 and leave_repeats(self.region.dates, keys):
            keys = self._keys_with_codes(keys, numeric) or keys
        if options.layout == "long" and not keys:
            message = "No column names the series. Set the option series_column."
            raise InvalidInput("invalid_option", message, "series_column")
        by_title = {words.fold(self.titles[column]): column for column in self.cells}
        if len(keys) == 1 and (ids := [by_title[title] for title in PERMANENT_IDS if title in by_title]):
            return [by_permanent_id(self.region.dates, keys[0], self._key(ids[0]), self.findings)]
        return keys

    def _keys_with_codes(self, chosen: list[Key], numeric: list[int]) -> list[Key]:
        taken = {key.column for key in chosen}
        others = [column for column in numeric if column not in taken]
        keys = keys_with_codes(self.region.dates, chosen, map(self._key, filter(self._begins_with_codes, others)))
        if set(others) <= {key.column for key in keys}:  # No values would be left.
            return []
        if inferred := [self._place(key.column).column for key in keys if key.column in others]:
            message = f"Dates repeat, and the numbers in {listed(inferred)} were taken for the series' names."
            self.findings.warn("series_column_inferred", f"{message} Set series_column or layout if they are not.")
        return keys

    def _begins_with_codes(self, column: int) -> bool:
        first_rows = np.arange(min(QUICK_LOOK_VALUES, len(self.region.rows)))
        return Key.of(column, self.titles[column], self.cells[column].take(first_rows).spelled()).may_be_codes

    def _key(self, column: int) -> Key:
        key = Key.of(column, self.titles[column], self.cells[column].spelled())
        for spelling, added in _FORMATTED_CODES if words.fold(key.title) in words.CODES else ():
            if all(map(spelling.fullmatch, key.names)):
                return replace(key, names=[added.sub("", name) for name in key.names])
        return key

    def _values(self, keys: list[int]) -> dict[int, Array]:
        """The columns that the options choose, or else all that hold data."""
        if self.options.value_column:
            values = self._read(self._find(self.options.value_column, "value_column"))
        else:
            values = self._find_values(keys)
        ignored = [column for column in self.cells if column not in values and column not in keys]
        reported = [self._known_as(column) for column in ignored if not self.parsed[column].is_blank]
        self.findings.add("ignored_columns", *reported)
        return values

    def _find_values(self, keys: list[int]) -> dict[int, Array]:
        is_long = bool(keys)
        aside = side_columns(self.parsed, self.titles, self.region.date_column)
        self._leave_out([column for column in aside if column not in keys], "as a legend or statistics")
        others = sorted(self.parsed.keys() - {*keys, *aside})
        texts = [column for column in others if column in self.texts]
        numbers = self._read([column for column in others if column not in texts])
        if not is_long:
            self._leave_out(texts, "as text")
        data = {column: values for column, values in numbers.items() if not self._is_padding(column, values, is_long)}
        ids = [
            column
            for column, values in data.items()
            if _are_row_ids(values, self.titles[column], is_long)
            or (column < self.region.date_column and _only_grow(values))
        ]
        if len(ids) < len(data):
            self._leave_out(ids, "as the rows' ids")
            data = {column: values for column, values in data.items() if column not in ids}
        return self._without_date_copies(data)

    def _without_date_copies(self, data: dict[int, Array]) -> dict[int, Array]:
        copies = DateCopies(self.region.dates).among(data, self.titles)
        if len(copies) == len(data):  # The only numbers are what the file was sent for.
            return data
        self._leave_out(copies, "as the dates in another form")
        return {column: data[column] for column in sorted(data.keys() - copies)}

    def _leave_out(self, columns: Sequence[int], reason: str) -> None:
        if columns:
            named = listed(self._place(column).column for column in columns)
            self.findings.warn("columns_ignored", f"Left out, {reason}: {named}. The option value_column chooses.")

    def _read(self, columns: list[int]) -> dict[int, Array]:
        parsed = [self.parsed[column] for column in columns]
        arrays = read_numbers(parsed, self.region.grid.point_expected, self.options, self.findings)
        titles = [self.titles[column] for column in columns]
        blank_sentinels(arrays, titles, self.region.notes, self.options, self.findings)
        if self.options.sentinels:
            unsign_quotes(arrays, titles, self.titles, self.findings)
        return dict(zip(columns, arrays, strict=True))

    def _is_padding(self, column: int, values: Array, is_long: bool) -> bool:
        """An empty column that names no series, a part of the date, or the numbers of the rows."""
        if np.isnan(values).all():
            above = [line.cells[column] for line in self.region.header]
            return is_long or not any(above) or any(words.FLAGS.match(words.fold(text)) for text in above)
        if not _are_whole(values[:QUICK_LOOK_VALUES]) or len(values) < 2:
            return False
        if words.is_date_word(self.titles[column]) and _repeats_date(values, self.region.dates):
            return True
        return self._numbers_the_rows(column, values, is_long)

    def _numbers_the_rows(self, column: int, values: Array, is_long: bool) -> bool:
        steps = np.diff(values)
        counts_by_one = bool((np.abs(steps) == 1).all() and np.ptp(values) == len(steps))
        before_dates = column < self.region.date_column
        if before_dates and counts_by_one and values.min() in (0, 1):
            return True

        # Anything less clear needs a title such as "No." as well.
        title = words.fold(self.titles[column])
        if not (self.region.header and words.ROW_NUMBER.match(title)):
            return False
        if before_dates:
            are_distinct = _are_whole(values) and len(np.unique(values)) == len(values)
            return counts_by_one or are_distinct or is_long
        # R calls row numbers X, but after the dates that is likelier to be a series.
        return column == max(self.cells) and counts_by_one and title != "x"


def _names_no_series(title: str) -> bool:
    """Such as Close or Value, which leave open whose values these are."""
    return words.known_field(title) == "close" or bool(title and words.GENERIC.match(words.fold(title)))


def _are_row_ids(values: Array, title: str, is_long: bool) -> bool:
    if not (words.ROW_ID.match(words.fold(title)) and _are_whole(values) and len(np.unique(values)) == len(values)):
        return False
    steps = np.diff(values)
    if is_long or not len(steps):
        return is_long or not title.isupper()
    if title.isupper():  # ID may be Indonesia, and KEY is a bank.
        return bool(np.median(np.abs(steps)) == 1)
    return words.fold(title).endswith("id") or bool((steps > 0).all() or (steps < 0).all())


def _only_grow(values: Array) -> bool:
    """As a database's keys do, in the rows' order or against it. No series before the dates does."""
    if len(values) < MIN_ROWS_FOR_IDS or not _are_whole(values[:QUICK_LOOK_VALUES]):
        return False
    steps = np.diff(values)
    return _are_whole(values) and bool((steps > 0).all() or (steps < 0).all())


def _are_whole(values: Array) -> bool:
    return bool((values % 1 == 0).all())


def _repeats_date(values: Array, dates: Dates) -> bool:
    """Whether the column is the dates' own year, quarter, month or day."""
    year, month, day = year_month_day(dates)
    quarter = (month - 1) // 3 + 1
    return any(np.array_equal(values, part) for part in (year, quarter, month, day))
