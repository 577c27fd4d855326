"""The objects in an R file. `rdata` parses them into plain records, and nothing in them is evaluated."""

import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectInfo, RObjectType

from spillnet.errors import InvalidInput, TooLarge
from spillnet.panels.reading.formats.r_parser import OPAQUE, parse_data
from spillnet.panels.reading.formats.unpacking import R_FILE, as_text
from spillnet.panels.reading.grid import check_extent
from spillnet.panels.reading.options import Findings
from spillnet.runtime.settings import Limits
from spillnet.utils.arrays import Array

# What the parser raises at a damaged file.
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, AssertionError, RuntimeError, NameError)
# An .rds file that holds NULL.
_SOUND_FILE = b"X\n" + struct.pack(">4i", 2, 0x040000, 0x020300, 254)
_NUMERIC = (RObjectType.REAL, RObjectType.INT, RObjectType.LGL)


def damaged() -> InvalidInput:
    message = "The R file is damaged, or holds an object that cannot be read. In R, save the table alone with saveRDS."
    return InvalidInput("unreadable_file", message, "file")


def require(is_sound: object) -> None:
    """A file may hold an object that is not what its type or its class says."""
    if not is_sound:
        raise damaged()


@dataclass(frozen=True)
class Object:
    parsed: RObject
    encoding: str | None
    """Of the texts that do not declare their own."""
    findings: Findings

    def __post_init__(self) -> None:
        require(isinstance(self.parsed, RObject))
        require(not self.is_numeric or isinstance(self.parsed.value, np.ndarray))
        require(not (self.is_text or self.is_list) or isinstance(self.parsed.value, list))

    @property
    def is_numeric(self) -> bool:
        return self.parsed.info.type in _NUMERIC

    @property
    def is_logical(self) -> bool:
        return self.parsed.info.type == RObjectType.LGL

    @property
    def is_text(self) -> bool:
        return self.parsed.info.type == RObjectType.STR

    @property
    def is_list(self) -> bool:
        return self.parsed.info.type == RObjectType.VEC

    @property
    def index(self) -> "Object | None":
        """That of a zoo or xts object. data.table, tsibble and plm keep other things under that name."""
        return self.attributes.get("index") if self.classes & {"zoo", "xts"} else None

    @property
    def length(self) -> int:
        return len(self.parsed.value) if self.is_numeric or self.is_text or self.is_list else 0

    @cached_property
    def attributes(self) -> dict[str, "Object"]:
        return dict(self.pairs(self.parsed.attributes))

    @cached_property
    def classes(self) -> set[str]:
        return set(self.texts_of("class"))

    def texts_of(self, attribute: str) -> list[str]:
        """Empty if there is no such attribute."""
        found = self.attributes.get(attribute)
        return [text or "" for text in found.texts()] if found else []

    def numbers(self) -> Array:
        """NaN where missing."""
        require(self.is_numeric)
        # R's NA is a signalling NaN, at which arithmetic would warn.
        numbers = np.ma.filled(self.parsed.value.astype(np.float64), np.nan)
        return np.where(np.isnan(numbers), np.nan, numbers)

    def texts(self) -> list[str | None]:
        if self.is_numeric:
            return [None if np.isnan(number) else f"{number:.15g}" for number in self.numbers()]
        return [self._text(item) for item in self.parsed.value] if self.is_text else []

    def elements(self) -> list["Object"]:
        return [replace(self, parsed=item) for item in self.parsed.value] if self.is_list else []

    def named_elements(self) -> list[tuple[str, "Object"]]:
        elements = self.elements()
        names = self.texts_of("names") or [""] * len(elements)
        require(len(names) == len(elements))
        return list(zip(names, elements, strict=True))

    def pairs(self, link: RObject | None) -> Iterator[tuple[str, "Object"]]:
        """The named members of a linked list, such as a workspace or an object's attributes."""
        while link is not None and link.info.type == RObjectType.LIST:
            member, rest = link.value
            if link.tag is not None:
                symbol = link.tag.referenced_object or link.tag
                yield self._text(symbol.value) or "", replace(self, parsed=member)
            link = rest

    def _text(self, item: RObject) -> str | None:
        require(isinstance(item, RObject) and isinstance(item.value, bytes | None))
        if item.value is None:
            return None
        encoding = self.encoding
        if item.info.gp & CharFlags.UTF8:
            encoding = None
        elif item.info.gp & CharFlags.LATIN1:
            encoding = "latin-1"
        # R's own texts hold no zero byte, and Postgres could store no message that quoted one.
        return as_text(item.value.replace(b"\0", b""), encoding, self.findings)


class _Sequences:
    """R stores 1:n as three numbers, so a small file can claim a vast vector. All of them share one limit."""

    def __init__(self, limits: Limits, is_workspace: bool) -> None:
        self._is_workspace = is_workspace
        self._limits = limits
        self._cells = 0

    def expand(self, state: RObject) -> tuple[RObjectInfo, Any]:
        length, start, step = state.value
        cells = self._cells + max(0, int(length))
        try:
            check_extent(cells, 1, self._limits)
        except TooLarge as error:
            if not self._is_workspace:
                raise
            return replace(OPAQUE), error  # It matters only if a table holds it.
        self._cells = cells
        return replace(state.info, attributes=False), start + step * np.arange(int(length))


def load(content: bytes, encoding: str | None, limits: Limits, findings: Findings) -> list[tuple[str, Object]]:
    """A workspace's objects with their names, or the one object of an .rds file with none."""
    start = R_FILE.match(content)
    if start is None:
        raise damaged()
    workspace_mark = start["workspace"] or b""

    sequences = _Sequences(limits, bool(workspace_mark))
    unwrap = DEFAULT_ALTREP_MAP[b"wrap_real"]
    compact_forms = {
        **DEFAULT_ALTREP_MAP,
        b"compact_intseq": sequences.expand,
        b"compact_realseq": sequences.expand,
        b"deferred_string": unwrap,  # Numbers that R has yet to spell, which may as well stay numbers.
        b"wrap_list": unwrap,
    }
    parse = partial(parse_data, compact_forms=compact_forms)
    with warnings.catch_warnings(action="ignore"):
        try:
            file = parse(content[len(workspace_mark) :])
        except _DAMAGE:
            parse(_SOUND_FILE)  # The parser has no error of its own. If this fails too, the fault is not the file's.
            raise damaged() from None
    root = Object(file.object, encoding or _code_page(file.extra.encoding), findings)
    return list(root.pairs(file.object)) if workspace_mark else [("", root)]


def _code_page(declared: str | None) -> str | None:
    """R on Windows declares one. Anything else is tried as UTF-8 first."""
    return declared if declared and declared.startswith(("CP125", "CP9")) else None
