"""Columns of numbers as people write them. The decimal mark is decided from whole columns."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.arrays import Array, Mask
from spillnet.errors import InvalidInput
from spillnet.panels.panel import LARGEST_VALUE
from spillnet.panels.reading.grid import Cells
from spillnet.panels.reading.options import Decimal, Findings, ReadOptions

_MISSING = (
    r"(?i)^(?:n[./ ]?[adc]\.?|nan|nat|<na>|null|none|nil|missing|k\. ?a\.|[.?*]+|-+|\\n"
    r"|:(?: [a-z]{1,3})?|#+|#n/a.*|#\pL[\pL/0_!?¡¿. ]*[!?]|#(?:nv|n/[bd]|na|error)|\$\$er.*"
    r"|[+-]?(?:inf(?:inity)?|∞))$"
)
_CURRENCY = r"(?:(?:US|HK|NZ|[RAC])?[$€£¥₹₽₺₩]|USD|EUR|GBP|CHF|JPY|DKK|SEK|NOK|PLN|kr\.?|zł|Kč|Ft)"
_NUMBER = (
    rf"^(?:{_CURRENCY} ?)?(?P<open>\()?(?P<sign>[+-]?) ?{_CURRENCY}? ?(?P<late_sign>[+-]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>[eE][+-]?\d{1,3})?"
    rf"(?: ?(?P<unit>%|[kKMBT]|bn|mn|bps?))? ?{_CURRENCY}?(?P<minus>-)?(?P<close>\))?"
    # Statistical offices flag a value as provisional, estimated and so on.
    r"(?: [bdeprsu]{1,2}| ?\([bdeprsu]{1,2}\)|\*{1,3})?$"
)
_EXPONENTS = {"k": "e3", "K": "e3", "M": "e6", "mn": "e6", "B": "e9", "bn": "e9", "T": "e12"}
# Thousands come in threes, or in twos before the last three as in India.
_DIGITS: dict[Decimal, str] = {
    ".": r"^(?:\d*|[1-9]\d{0,2}(?:[,' ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?$",
    ",": r"^(?:\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,\d*)?$",
}
_PLAIN = r"^[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?$"
_TWO_WAYS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_TO_NUMBER = pc.CastOptions.safe(pa.float64())
SENTINELS = (-99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)


def _matches(texts: pa.Array, pattern: str) -> Mask:
    return np.asarray(pc.fill_null(pc.match_substring_regex(texts, pattern), False))


def normalised(texts: pa.Array) -> pa.Array:
    """Full-width digits, typographic minus signs and no-break spaces in their plain forms."""
    if pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
        return texts
    texts = pc.utf8_normalize(texts, "NFKC")
    for fancy, plain in ((r"[\x{2010}-\x{2015}\x{2212}]", "-"), (r"\x{2019}", "'"), (r"\p{Cf}", "")):
        texts = pc.replace_substring_regex(texts, fancy, plain)
    return pc.utf8_trim_whitespace(texts)


def is_missing_mark(texts: pa.Array) -> Mask:
    return _matches(texts, _MISSING)


def looks_like_number(texts: pa.Array) -> Mask:
    found = _matches(texts, _PLAIN).copy()
    rest = np.flatnonzero(~found)
    digits = pc.struct_field(pc.extract_regex(texts.take(rest), _NUMBER), "digits")
    found[rest] = _matches(digits, _DIGITS["."]) | _matches(digits, _DIGITS[","])
    return found


@dataclass(frozen=True)
class Place:
    """How messages name a column and its rows."""

    column: str
    row: Callable[[int], str]


class NumberColumn:
    """A column's cells, with what they say of the decimal mark."""

    def __init__(self, cells: Cells, place: Place, marks: Sequence[str]) -> None:
        self.place, self.marks_seen = place, list[str]()
        self._stored, self._text = cells.numbers, cells.text
        self._plain = None if marks else _cast(self._text)
        if self._plain is None:
            self._text = self._without_marks(marks)
            self._plain = _cast(self._text)
        self.evidence: dict[Decimal, int] = {}
        """For each mark, a row that reads only with it."""
        self.doubtful: int | None = None
        """A row that reads differently with each mark."""
        self.unreadable = np.zeros(len(self._text), bool)
        if self._plain is not None:
            self._weigh_plain()
        else:
            self._parts = pc.extract_regex(self._text, _NUMBER)
            self._weigh_decorated()

    @property
    def is_blank(self) -> bool:
        return all(c is None or c.null_count == len(c) for c in (self._text, self._stored))

    @property
    def is_text(self) -> bool:
        """Counted by distinct values, so that one unknown missing mark does not make it text."""
        if not self.unreadable.any():
            return False
        numbers = pc.count_distinct(self._text.filter(~self.unreadable)).as_py()
        if self._stored is not None:
            numbers += pc.count_distinct(self._stored).as_py()
        return bool(numbers < pc.count_distinct(self._text.filter(self.unreadable)).as_py())

    def cite(self, row: int) -> str:
        return f'"{self._text[row].as_py()[:40]}" in {self.place.row(row)} of {self.place.column}'

    def read(self, mark: Decimal, percent: str | None, findings: Findings) -> Array:
        if self._plain is not None and mark == ".":
            values = np.array(self._plain, np.float64)
        else:
            values = self._read_decorated(mark, percent, findings)
        if self._stored is not None:
            values = np.where(np.isnan(values), np.asarray(self._stored), values)
        infinite = np.isinf(values)
        if infinite.any() or any(re.search("(?i)inf|∞", seen) for seen in self.marks_seen):
            findings.warn("infinite_values", f"Infinite values in {self.place.column} count as missing.")
            values[infinite] = np.nan
        if (huge := np.abs(values) > LARGEST_VALUE).any():
            where = f"{self.place.row(int(huge.argmax()))} of {self.place.column}"
            raise InvalidInput("not_a_number", f"The number in {where} is beyond {LARGEST_VALUE:g}.")
        return values

    def _without_marks(self, marks: Sequence[str]) -> pa.Array:
        text = normalised(pc.utf8_trim_whitespace(self._text))
        missing = is_missing_mark(text) | np.asarray(pc.is_in(text, pa.array([*marks, ""])))
        self.marks_seen = [mark for mark in pc.unique(text.filter(missing)).to_pylist() if mark]
        return pc.if_else(missing, None, text)

    def _weigh_plain(self) -> None:
        # The first cells nearly always settle it, which spares a clean file the full search.
        for row, cell in enumerate(self._text[:4].to_pylist()):
            if cell and "." in cell and not re.match(_TWO_WAYS, cell):
                self.evidence["."] = row
                return
        pointed = np.asarray(pc.fill_null(pc.match_substring(self._text, "."), False))
        if not pointed.any():
            return
        if (certain := pointed & ~_matches(self._text, _TWO_WAYS)).any():
            self.evidence["."] = int(certain.argmax())
        else:
            self.doubtful = int(pointed.argmax())

    def _weigh_decorated(self) -> None:
        digits = self._part("digits")
        point, comma = _matches(digits, _DIGITS["."]), _matches(digits, _DIGITS[","])
        balanced = self._has("open") == self._has("close")
        self.unreadable = np.asarray(self._text.is_valid()) & ~((point | comma) & balanced)
        only: dict[Decimal, Mask] = {".": point & ~comma, ",": comma & ~point}
        self.evidence = {mark: int(rows.argmax()) for mark, rows in only.items() if rows.any()}
        if (two_ways := point & comma & _matches(digits, "[.,]")).any():
            self.doubtful = int(two_ways.argmax())

    def _part(self, name: str) -> pa.Array:
        return pc.struct_field(self._parts, name)

    def _has(self, name: str, text: str | None = None) -> Mask:
        found = pc.not_equal(self._part(name), "") if text is None else pc.equal(self._part(name), text)
        return np.asarray(pc.fill_null(found, False))

    def _read_decorated(self, mark: Decimal, percent: str | None, findings: Findings) -> Array:
        if self._plain is not None:
            self._text = pc.if_else(is_missing_mark(self._text), None, self._text)
            self._parts = pc.extract_regex(self._text, _NUMBER)
        digits, unit = self._part("digits"), self._part("unit")
        wrong = self.unreadable | np.asarray(self._text.is_valid()) & ~_matches(digits, _DIGITS[mark])
        if wrong.any():
            raise InvalidInput(
                "not_a_number",
                f'{self.cite(int(wrong.argmax()))} is not a number with the decimal mark "{mark}". '
                "Correct it, or list it in the option missing_marks.",
                "missing_marks",
            )
        digits = pc.replace_substring_regex(digits, rf"[^\d{mark}]", "")
        exponents = _EXPONENTS | ({"%": "e-2"} if percent == "fraction" else {})
        by_unit = pa.array(exponents.values()).take(pc.index_in(unit, pa.array(exponents)))
        own = self._has("exponent")
        # Joined as text, since 1.1 * 1000 is not 1100.
        exponent = pc.if_else(own, self._part("exponent"), pc.fill_null(by_unit, ""))
        spelled = pc.binary_join_element_wise(pc.replace_substring(digits, ",", "."), exponent, "")
        values = np.array(spelled.cast(pa.float64()), np.float64)
        both = own & np.asarray(by_unit.is_valid())
        values[both] *= [float(f"1{scale}") for scale in by_unit.filter(both).to_pylist()]
        negative = self._has("open") | self._has("minus") | self._has("sign", "-") | self._has("late_sign", "-")
        self._check_units(values, percent, findings)
        return np.where(negative, -values, values)

    def _check_units(self, values: Array, percent: str | None, findings: Findings) -> None:
        signed = self._has("unit", "%")
        if not signed.any():
            return
        findings.detected["percent"] = percent or "points"
        others = values[~signed] if self._stored is None else np.append(values[~signed], self._stored)
        if percent is None and np.nan_to_num(others).any():
            raise InvalidInput(
                "ambiguous_percent",
                f"{self.cite(int(signed.argmax()))} has a percent sign, and other numbers there have "
                "none. Set the option percent to points (1.5% is 1.5) or fraction (it is 0.015).",
                "percent",
            )


def _cast(text: pa.Array) -> pa.Array | None:
    # A failing cast builds an error for each bad cell, so it is tried on a few first.
    with suppress(pa.ArrowInvalid):
        if len(text) > 10_000:
            pc.cast(text[:20], options=_TO_NUMBER)
        return pc.call_function("cast", [text], _TO_NUMBER)
    return None


def read_numbers(
    columns: Sequence[NumberColumn], point_expected: bool, options: ReadOptions, findings: Findings
) -> list[Array]:
    """A column that cannot tell its own decimal mark follows the others, if they agree."""
    in_file = {mark for column in columns for mark in column.evidence}
    marks = [options.decimal or _decide_mark(c, in_file, point_expected) for c in columns]
    telling = [m for m, c in zip(marks, columns, strict=True) if c.evidence or c.doubtful is not None]
    findings.detected["decimal"] = max(telling, key=telling.count, default=".")
    findings.add("missing_marks", *(mark for column in columns for mark in column.marks_seen[:5]))
    return [c.read(m, options.percent, findings) for c, m in zip(columns, marks, strict=True)]


def _decide_mark(column: NumberColumn, in_file: set[Decimal], point_expected: bool) -> Decimal:
    if len(column.evidence) > 1:
        raise InvalidInput(
            "ambiguous_decimal",
            f"{column.cite(column.evidence['.'])} has a decimal point, but "
            f"{column.cite(column.evidence[','])} has a decimal comma. Correct one of them.",
        )
    if column.evidence or column.doubtful is None:
        return next(iter(column.evidence), ".")
    if len(in_file) == 1:
        return next(iter(in_file))
    cited = column.cite(column.doubtful)
    if not in_file and point_expected and "," not in cited.split('"')[1]:
        return "."
    raise InvalidInput(
        "ambiguous_decimal",
        f"{cited} may be a decimal or a number of thousands, and no other cell tells which. "
        'Set the option decimal to "." or ",".',
        "decimal",
    )


def blank_sentinels(columns: Sequence[Array], notes: Sequence[str], options: ReadOptions, findings: Findings) -> None:
    """Blank the numbers that the notes or the options call missing, and the customary ones."""
    declared = " ".join(note for note in notes if options.sentinels and "missing" in note.lower())
    numbers = re.findall(r"-9{2,}(?:\.\d+)?", declared) + options.missing_marks
    certain = {float(text) for text in numbers if re.match(_PLAIN, text)}
    for values in columns:
        lowest = {float(np.fmin.reduce(values))} if options.sentinels else set()
        for number in sorted(certain | lowest.intersection(SENTINELS)):
            found = values == number
            # An undeclared one must lie well below all real values.
            if not found.any() or (number not in certain and (values[~found] < 0.9 * number).any()):
                continue
            values[found] = np.nan
            findings.add("missing_marks", f"{number:g}")
            if number not in certain:
                message = f"{number:g} was taken for a missing value. Set sentinels=false to keep it."
                findings.warn("sentinel_values", message)
