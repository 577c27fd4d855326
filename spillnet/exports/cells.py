"""Rows as a worksheet's XML.

Arrow spells a whole column at a time, without the GIL. A loop over cells would slow every other request.
"""

import re
from string import ascii_uppercase
from xml.sax.saxutils import escape

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.tables import is_p_value

# Positions in the workbook's list of cell formats.
DAY_STYLE = 1
SECOND_STYLE = 2
BOLD_STYLE = 3
TITLE_STYLE = 4
PROSE_STYLE = 5
LINK_STYLE = 6
P_VALUE_STYLE = 7
# Excel counts days from this one, but before the second its calendar is wrong, or has no dates at all.
EXCEL_EPOCH = np.datetime64("1899-12-30")
FIRST_EXCEL_DAY = np.datetime64("1900-03-01")
MAX_TEXT_LENGTH = 32_767
# A character that XML cannot hold is written `_x0001_`, and so is the start of any text that looks like that.
_NEEDS_CODE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


class SharedStrings:
    """The workbook's distinct texts. A cell holds a text's number, so no text can become a formula."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def number(self, text: str) -> int:
        return self._numbers.setdefault(text, len(self._numbers))

    def numbers(self, texts: pa.Array) -> pa.Array:
        coded = texts.dictionary_encode()
        return pa.array(map(self.number, coded.dictionary.to_pylist()), pa.int64()).take(coded.indices)

    def items(self) -> str:
        return "".join(f'<si><t xml:space="preserve">{_escaped(text)}</t></si>' for text in self._numbers)


def _escaped(text: str) -> str:
    coded = _NEEDS_CODE.sub(lambda match: f"_x{ord(match[0]):04X}_", text[:MAX_TEXT_LENGTH])
    return escape(coded, {"\r": "&#13;"})


def column_letters(position: int) -> str:
    """0 is A, and 26 is AA."""
    before, last = divmod(position, len(ascii_uppercase))
    return (column_letters(before - 1) if before else "") + ascii_uppercase[last]


def header_xml(names: list[str], strings: SharedStrings) -> bytes:
    cells = (
        f'<c r="{column_letters(position)}1" s="{BOLD_STYLE}" t="s"><v>{strings.number(name)}</v></c>'
        for position, name in enumerate(names)
    )
    return f'<row r="1">{"".join(cells)}</row>'.encode()


def cell_xml(reference: str, value: str | float, style: int, strings: SharedStrings) -> str:
    """One cell, for a sheet whose columns have no one type."""
    if isinstance(value, str):
        return f'<c r="{reference}" s="{style}" t="s"><v>{strings.number(value)}</v></c>'
    return f'<c r="{reference}" s="{style}"><v>{value}</v></c>'


def rows_xml(rows: pa.Table, first_row: int, strings: SharedStrings) -> pa.Buffer:
    """A missing value gets no cell. first_row: its number on the sheet, from 1."""
    numbers = pa.array(np.arange(first_row, first_row + len(rows))).cast(pa.string())
    cells = []
    for position, (name, column) in enumerate(zip(rows.column_names, rows.columns, strict=True)):
        attributes, values = _contents(column.combine_chunks(), strings)
        if pa.types.is_floating(column.type) and is_p_value(name):
            attributes = f' s="{P_VALUE_STYLE}"'
        start = f'<c r="{column_letters(position)}'
        cells.append(_joined(start, numbers, '"', attributes, "><v>", values.cast(pa.string()), "</v></c>"))
    lines = _joined('<row r="', numbers, '">', *cells, "</row>", null_handling="replace")
    return pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")[0].as_buffer()


def _joined(*texts: str | pa.Array, null_handling: str = "emit_null") -> pa.Array:
    scalars_typed = [pa.scalar(text, pa.string()) if isinstance(text, str) else text for text in texts]
    return pc.binary_join_element_wise(*scalars_typed, pa.scalar("", pa.string()), null_handling=null_handling)


def _contents(column: pa.Array, strings: SharedStrings) -> tuple[str | pa.Array, pa.Array]:
    """The attributes that give the cells their type, and the numbers that they hold."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_temporal(column.type):
        return _dates(column, strings)
    if pa.types.is_boolean(column.type):
        return ' t="b"', column.cast(pa.int8())
    if pa.types.is_integer(column.type):
        return "", column
    if pa.types.is_floating(column.type):
        return "", pc.if_else(pc.is_finite(column), column, None)
    return ' t="s"', strings.numbers(column.cast(pa.string()))


def _dates(column: pa.Array, strings: SharedStrings) -> tuple[str | pa.Array, pa.Array]:
    """As Excel's counts of days, but as text where they are too early for it."""
    are_days = pa.types.is_date(column.type)
    style = f' s="{DAY_STYLE if are_days else SECOND_STYLE}"'
    dates = column.to_numpy(zero_copy_only=False)
    values = (dates - EXCEL_EPOCH) / np.timedelta64(1, "D")
    too_early = dates < FIRST_EXCEL_DAY
    texts = np.datetime_as_string(dates[too_early], unit="D" if are_days else "s")
    values[too_early] = [strings.number(text) for text in texts.tolist()]
    attributes = pc.if_else(too_early, ' t="s"', style) if len(texts) else style
    return attributes, pa.array(values, mask=np.isnan(values))
