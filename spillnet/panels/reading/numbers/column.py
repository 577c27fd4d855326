"""Columns of numbers as people write them. The decimal mark is decided from whole columns."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.errors import InvalidInput
from spillnet.panels.panel import LARGEST_VALUE
from spillnet.panels.reading.grid import MAX_CITED_LENGTH, Cells
from spillnet.panels.reading.numbers.sentinels import report_sentinel
from spillnet.panels.reading.numbers.spellings import (
    DECORATED,
    DIGITS,
    TWO_WAYS,
    UNIT_EXPONENTS,
    is_missing_mark,
    matches,
    normalised,
)
from spillnet.panels.reading.options import Decimal, Findings, ReadOptions
from spillnet.specs import quoted
from spillnet.utils.arrays import Array, Mask

# Of each column's missing marks, how many `detected` lists.
MAX_MARKS_REPORTED = 5
# Of the unknown ones, how many a refusal lists, and how much of each: as much as the option takes.
MAX_MARKS_REFUSED = 40
MAX_MARK_LENGTH = 500
# More kinds of cells with digits than this are values in an unknown notation, and no marks.
MAX_MARKS_WITH_DIGITS = 5
# The first cells nearly always show the decimal point, which spares a clean file the full search.
QUICK_LOOK_CELLS = 4
# A failing cast builds an error for each bad cell, so in a long column it is tried on a few first.
LONG_COLUMN = 10_000
TRIAL_CAST_CELLS = 20

_TO_NUMBER = pc.CastOptions.safe(pa.float64())


@dataclass(frozen=True)
class Place:
    """How messages name a column and its rows."""

    column: str
    row: Callable[[int], str]


class NumberColumn:
    """A column's cells, with what they say of the decimal mark.

    A plain column, such as 1.5 and -2e3, is cast by Arrow at once. A decorated one, such as ($1,234.50),
    is taken apart by a pattern. Numbers that the file stores as numbers need neither.
    """

    def __init__(self, cells: Cells, place: Place, marks: Sequence[str], codes: Sequence[str] = ()) -> None:
        """marks: the user's own missing marks. codes: a vendor's, which are reported with a warning."""
        self.place = place
        self.marks_seen: list[str] = []
        self._stored = cells.numbers
        self._text = cells.text
        self._plain = None if marks else _cast(self._text)
        if self._plain is None:
            self._text = self._without_marks([*marks, *codes])
            self._plain = _cast(self._text)
        self.codes_seen = [mark for mark in self.marks_seen if mark in codes and mark not in marks]
        self.evidence: dict[Decimal, int] = {}
        """For each mark, a row that reads only with it."""
        self.doubtful: int | None = None
        """A row that reads differently with each mark."""
        self.unreadable = np.zeros(len(self._text), bool)
        if self._plain is not None:
            self._weigh_plain()
        else:
            self._parts = pc.extract_regex(self._text, DECORATED)
            self._weigh_decorated()

    @property
    def is_blank(self) -> bool:
        return all(cells is None or cells.null_count == len(cells) for cells in (self._text, self._stored))

    @property
    def has_millions(self) -> bool:
        return self._plain is None and bool(self._has("unit", "M").any())

    @property
    def is_text(self) -> bool:
        """Counted by distinct values, so that one unknown missing mark does not make it text."""
        if not self.unreadable.any():
            return False
        numbers = pc.count_distinct(self._text.filter(~self.unreadable)).as_py()
        if self._stored is not None:
            numbers += pc.count_distinct(self._stored).as_py()
        texts = pc.count_distinct(self._text.filter(self.unreadable)).as_py()
        return bool(numbers < texts)

    def filled(self) -> Mask:
        """The rows that are neither empty nor marked as missing."""
        filled = np.asarray(self._text.is_valid())
        return filled if self._stored is None else filled | np.asarray(self._stored.is_valid())

    def cite(self, row: int) -> str:
        return f'"{self.excerpt(row)}" in {self.place.row(row)} of {self.place.column}'

    def excerpt(self, row: int) -> str:
        return str(self._text[row].as_py()[:MAX_CITED_LENGTH])

    def misfits(self, mark: Decimal) -> Mask:
        """The rows that are no number with this decimal mark."""
        if self._plain is not None:
            if mark == ".":
                return self.unreadable
            # It casts, but its points mark thousands, so it is taken apart after all.
            self._text = pc.if_else(is_missing_mark(self._text), None, self._text)
            self._parts = pc.extract_regex(self._text, DECORATED)
        misfit = np.asarray(self._text.is_valid()) & ~matches(self._part("digits"), DIGITS[mark])
        return np.asarray(self.unreadable | misfit)

    def texts_in(self, rows: Mask) -> list[str]:
        """Each distinct one, once."""
        return list(pc.unique(self._text.filter(rows)).to_pylist())

    def read(self, mark: Decimal, options: ReadOptions, findings: Findings) -> Array:
        """To be called once `misfits` has found none."""
        if self._plain is not None and mark == ".":
            values = np.array(self._plain, np.float64)
        else:
            values = self._read_decorated(mark, options.percent, findings)
        if self._stored is not None:
            values = np.where(np.isnan(values), np.asarray(self._stored), values)
        self._check_size(values, options, findings)
        return values

    def _check_size(self, values: Array, options: ReadOptions, findings: Findings) -> None:
        """Blank the infinite values in place. Refuse huge ones, unless they are one repeated sentinel."""
        infinite = np.isinf(values)
        if infinite.any() or any(re.search("(?i)inf|∞", seen) for seen in self.marks_seen):
            findings.warn("infinite_values", f"Infinite values in {self.place.column} count as missing.")
            values[infinite] = np.nan
        huge = np.abs(values) > LARGEST_VALUE
        if options.sentinels and huge.sum() > 1 and len(np.unique(values[huge])) == 1:
            report_sentinel(float(values[huge][0]), findings)
            values[huge] = np.nan
        elif huge.any():
            where = f"{self.place.row(int(huge.argmax()))} of {self.place.column}"
            raise InvalidInput("not_a_number", f"The number in {where} is beyond {LARGEST_VALUE:g}.")

    def _without_marks(self, marks: Sequence[str]) -> pa.Array:
        text = normalised(pc.utf8_trim_whitespace(self._text))
        listed_marks = normalised(pc.utf8_trim_whitespace(pa.array([*marks, ""])))
        missing = is_missing_mark(text) | np.asarray(pc.is_in(text, listed_marks))
        self.marks_seen = [mark for mark in pc.unique(text.filter(missing)).to_pylist() if mark]
        return pc.if_else(missing, None, text)

    def _weigh_plain(self) -> None:
        for row, cell in enumerate(self._text[:QUICK_LOOK_CELLS].to_pylist()):
            if cell and "." in cell and not re.match(TWO_WAYS, cell):
                self.evidence["."] = row
                return
        pointed = np.asarray(pc.fill_null(pc.match_substring(self._text, "."), False))
        if not pointed.any():
            return
        certain = pointed & ~matches(self._text, TWO_WAYS)
        if certain.any():
            self.evidence["."] = int(certain.argmax())
        else:
            self.doubtful = int(pointed.argmax())

    def _weigh_decorated(self) -> None:
        digits = self._part("digits")
        point = matches(digits, DIGITS["."])
        comma = matches(digits, DIGITS[","])
        balanced = self._has("open") == self._has("close")
        self.unreadable = np.asarray(self._text.is_valid()) & ~((point | comma) & balanced)
        only: dict[Decimal, Mask] = {".": point & ~comma, ",": comma & ~point}
        self.evidence = {mark: int(rows.argmax()) for mark, rows in only.items() if rows.any()}
        two_ways = point & comma & matches(digits, "[.,]")
        if two_ways.any():
            self.doubtful = int(two_ways.argmax())

    def _part(self, name: str) -> pa.Array:
        return pc.struct_field(self._parts, name)

    def _has(self, name: str, text: str | None = None) -> Mask:
        found = pc.not_equal(self._part(name), "") if text is None else pc.equal(self._part(name), text)
        return np.asarray(pc.fill_null(found, False))

    def _read_decorated(self, mark: Decimal, percent: str | None, findings: Findings) -> Array:
        values = self._magnitudes(mark, percent)
        self._check_percent(values, percent, findings)
        negative = self._has("open") | self._has("minus") | self._has("sign", "-") | self._has("late_sign", "-")
        return np.where(negative, -values, values)

    def _magnitudes(self, mark: Decimal, percent: str | None) -> Array:
        """The values with their exponents and units, but without their signs."""
        ungrouped = pc.replace_substring_regex(self._part("digits"), rf"[^\d{mark}]", "")
        digits = pc.replace_substring(ungrouped, ",", ".")

        exponents = UNIT_EXPONENTS | ({"%": "e-2"} if percent == "fraction" else {})
        unit_exponent = pa.array(exponents.values()).take(pc.index_in(self._part("unit"), pa.array(exponents)))
        has_exponent = self._has("exponent")
        exponent = pc.if_else(has_exponent, self._part("exponent"), pc.fill_null(unit_exponent, ""))
        # Joined as text, since multiplying would round a second time.
        spelled = pc.binary_join_element_wise(digits, exponent, "")
        values = np.array(spelled.cast(pa.float64()), np.float64)

        has_both = has_exponent & np.asarray(unit_exponent.is_valid())  # As in 1e3k.
        values[has_both] *= [float(f"1{scale}") for scale in unit_exponent.filter(has_both).to_pylist()]
        return values

    def _check_percent(self, values: Array, percent: str | None, findings: Findings) -> None:
        in_percent = self._has("unit", "%")
        if not in_percent.any():
            return
        findings.detected["percent"] = percent or "points"
        others = values[~in_percent]
        if self._stored is not None:
            others = np.append(others, self._stored)
        if percent is None and np.nan_to_num(others).any():
            raise InvalidInput(
                "ambiguous_percent",
                f"{self.cite(int(in_percent.argmax()))} has a percent sign, and other numbers there have "
                "none. Set the option percent to points (1.5% is 1.5) or fraction (it is 0.015).",
                "percent",
            )


def _cast(text: pa.Array) -> pa.Array | None:
    """The cells as numbers, if all are plain."""
    with suppress(pa.ArrowInvalid):
        if len(text) > LONG_COLUMN:
            pc.cast(text[:TRIAL_CAST_CELLS], options=_TO_NUMBER)
        return pc.call_function("cast", [text], _TO_NUMBER)
    return None


def read_numbers(
    columns: Sequence[NumberColumn], point_expected: bool, options: ReadOptions, findings: Findings
) -> list[Array]:
    """A column that cannot tell its own decimal mark follows the others, if they agree."""
    in_file = {mark for column in columns for mark in column.evidence}
    marks = [options.decimal or _decide_mark(column, in_file, point_expected) for column in columns]
    decided = list(zip(columns, marks, strict=True))
    telling = [mark for column, mark in decided if column.evidence or column.doubtful is not None]
    findings.detected["decimal"] = max(telling, key=telling.count, default=".")
    findings.add("missing_marks", *(mark for column in columns for mark in column.marks_seen[:MAX_MARKS_REPORTED]))
    _check_readable(decided)
    for column in columns:
        if column.codes_seen:
            message = f"CRSP's codes {quoted(column.codes_seen)} in {column.place.column} count as missing."
            findings.warn("sentinel_values", f"{message} Set sentinels=false to refuse them.")
    return [column.read(mark, options, findings) for column, mark in decided]


def _check_readable(decided: Sequence[tuple[NumberColumn, Decimal]]) -> None:
    """Refuse with the unknown marks of all columns, so that one more attempt is enough."""
    faulty = [(column, mark, rows) for column, mark in decided if (rows := column.misfits(mark)).any()]
    if not faulty:
        return
    unknown = dict.fromkeys(text[:MAX_MARK_LENGTH] for column, _, rows in faulty for text in column.texts_in(rows))
    column, mark, rows = faulty[0]
    fault = f'{column.cite(int(rows.argmax()))} is not a number with the decimal mark "{mark}".'
    # Listing numbers as missing marks would drop them.
    other: Decimal = "," if mark == "." else "."
    if list(column.evidence) == [other] and not column.unreadable.any():
        raise InvalidInput("not_a_number", f'{fault} Leave out the option decimal, or set it to "{other}".', "decimal")
    if sum(bool(re.search(r"\d", text)) for text in unknown) > MAX_MARKS_WITH_DIGITS:
        advice = "Many such cells hold digits. Write them as plain numbers, or choose other columns with value_column."
        raise InvalidInput("not_a_number", f"{fault} {advice}", "value_column")
    advice = f"Correct such cells, or list {quoted(unknown, MAX_MARKS_REFUSED)} in the option missing_marks."
    raise InvalidInput("not_a_number", f"{fault} {advice}", "missing_marks")


def _decide_mark(column: NumberColumn, in_file: set[Decimal], point_expected: bool) -> Decimal:
    if len(column.evidence) > 1:
        raise InvalidInput(
            "ambiguous_decimal",
            f"{column.cite(column.evidence['.'])} has a decimal point, but "
            f"{column.cite(column.evidence[','])} has a decimal comma. Correct one of them.",
        )
    if column.evidence:
        return next(iter(column.evidence))
    if column.doubtful is None:  # Either mark gives the same numbers.
        return "."
    if len(in_file) == 1:
        return next(iter(in_file))
    if not in_file and point_expected and "," not in column.excerpt(column.doubtful):
        return "."
    raise InvalidInput(
        "ambiguous_decimal",
        f"{column.cite(column.doubtful)} may be a decimal or a number of thousands, and no other cell tells which. "
        'Set the option decimal to "." or ",".',
        "decimal",
    )
