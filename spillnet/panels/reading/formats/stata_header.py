"""What a Stata file's header says and pandas does not pass on. Stata's `help dta` lays the format out.

From version 117 on, the sections stand between tags, and a map gives their places. Before, they follow each other.
"""

from typing import Literal, NamedTuple

from spillnet.errors import InvalidInput
from spillnet.panels.reading.grid import check_extent
from spillnet.runtime.settings import Limits

FIRST_TAGGED_VERSION = 117
FIRST_UTF8_VERSION = 118
# A field's bytes, from each of these versions on.
VARIABLE_COUNT_BYTES = {0: 2, 119: 4}
ROW_COUNT_BYTES = {0: 2, 103: 4, 118: 8}
DATA_LABEL_BYTES = {0: 32, 106: 81}
DATA_LABEL_LENGTH_BYTES = {117: 1, 118: 2}
TIME_STAMP_BYTES = {0: 0, 105: 18}
NAME_BYTES = {0: 9, 109: 33, 118: 129}
FORMAT_BYTES = {0: 7, 105: 12, 114: 49, 118: 57}
# Of the map's entries, which have 8 bytes each.
MAP_ENTRIES_BEFORE_FORMATS = 5


class Header(NamedTuple):
    version: int
    display_formats: list[str]
    """Each variable's, such as %td."""
    label_names: list[str]
    """The name of each variable's table of value labels, or "" if it has none."""


def damaged() -> InvalidInput:
    message = "The Stata file is damaged, cut short or too new. In Stata, use saveold or export delimited."
    return InvalidInput("unreadable_file", message, "file")


class _Cursor:
    def __init__(self, content: bytes) -> None:
        self._content = content
        self.position = 0
        self.version = 0
        self.byte_order: Literal["little", "big"] = "little"

    def width(self, by_version: dict[int, int]) -> int:
        return by_version[max(first for first in by_version if first <= self.version)]

    def take(self, count: int) -> bytes:
        start, self.position = self.position, self.position + count
        if self.position > len(self._content):
            raise damaged()
        return self._content[start : self.position]

    def skip(self, tags: str) -> None:
        self.take(len(tags))

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size), self.byte_order)

    def texts(self, count: int, by_version: dict[int, int]) -> list[str]:
        return [self._text(self.take(self.width(by_version))) for _ in range(count)]

    def _text(self, field: bytes) -> str:
        """As pandas decodes it, so that a label's name finds its table there."""
        stored, _, _ = field.partition(b"\0")
        try:
            return stored.decode("utf-8" if self.version >= FIRST_UTF8_VERSION else "latin-1")
        except UnicodeDecodeError:
            return stored.decode("latin-1")


def read_header(content: bytes, limits: Limits) -> Header:
    """Refuses a file that claims more cells than the limits allow."""
    read = _tagged_header if content.startswith(b"<") else _untagged_header
    return read(_Cursor(content), limits)


def _untagged_header(file: _Cursor, limits: Limits) -> Header:
    file.version = file.number(1)
    file.byte_order = "big" if file.number(1) == 1 else "little"
    file.take(2)  # The file's type, and padding.
    variables = file.number(file.width(VARIABLE_COUNT_BYTES))
    check_extent(file.number(file.width(ROW_COUNT_BYTES)), max(1, variables), limits)
    file.take(file.width(DATA_LABEL_BYTES) + file.width(TIME_STAMP_BYTES))
    file.take(variables)  # Their types.
    file.take(variables * file.width(NAME_BYTES))
    file.take(2 * (variables + 1))  # The order by which the rows are sorted.
    return Header(file.version, file.texts(variables, FORMAT_BYTES), file.texts(variables, NAME_BYTES))


def _tagged_header(file: _Cursor, limits: Limits) -> Header:
    file.skip("<stata_dta><header><release>")
    release = file.take(3)
    if not release.isdigit() or int(release) < FIRST_TAGGED_VERSION:
        raise damaged()
    file.version = int(release)
    file.skip("</release><byteorder>")
    file.byte_order = "big" if file.take(3) == b"MSF" else "little"
    file.skip("</byteorder><K>")
    variables = file.number(file.width(VARIABLE_COUNT_BYTES))
    if file.take(7) != b"</K><N>":  # A newer version, with other widths.
        raise damaged()
    check_extent(file.number(file.width(ROW_COUNT_BYTES)), max(1, variables), limits)
    file.skip("</N><label>")
    file.take(file.number(file.width(DATA_LABEL_LENGTH_BYTES)))
    file.skip("</label><timestamp>")
    file.take(file.number(1))
    file.skip("</timestamp></header><map>")
    file.take(8 * MAP_ENTRIES_BEFORE_FORMATS)
    formats_at, label_names_at = file.number(8), file.number(8)

    file.position = formats_at + len("<formats>")
    display_formats = file.texts(variables, FORMAT_BYTES)
    file.position = label_names_at + len("<value_label_names>")
    return Header(file.version, display_formats, file.texts(variables, NAME_BYTES))
