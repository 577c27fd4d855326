"""`rdata`'s parser, with the objects that it lacks. A file has no index, so one unread object hides all the rest."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from rdata.parser import RData, RObject, RObjectInfo, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._binary import ParserBinary
from rdata.parser._parser import Parser, parse_r_object_info
from rdata.parser._xdr import ParserXDR

CompactForm = Callable[[RObject], tuple[RObjectInfo, Any]]
"""Makes a plain vector of what R stores in its place."""
References = list[RObject]

TYPE_BITS = 0xFF
HAS_ATTRIBUTES = 1 << 9
# The types that the library has no name for. The first two are written as one number, and the others with names.
BASE_NAMESPACE, UNBOUND_VALUE = 250, 252
PERSISTENT, PACKAGE = 247, 248
_CHAINS = {RObjectType.LIST.value, RObjectType.LANG.value, RObjectType.DOT.value}
_CALLS_WITH_ATTRIBUTES = {RObjectType.ATTRLIST.value, RObjectType.ATTRLANG.value}
_CALLS = {RObjectType.LIST.value, RObjectType.LANG.value, *_CALLS_WITH_ATTRIBUTES}
OPAQUE = RObjectInfo(RObjectType.ANY, object=False, attributes=False, tag=False, gp=0, reference=0)
"""Of an object that was passed over."""


def _opaque(value: object = None) -> RObject:
    return RObject(OPAQUE, value, None)


class _CompactForms(dict[bytes, CompactForm]):
    def __missing__(self, _: bytes) -> CompactForm:
        """Any package may define one."""
        return lambda _: (replace(OPAQUE), None)


class _Whole(Parser):
    _unread: int | None = None
    """An object's flags, which the library must read again."""

    def parse_int(self) -> int:
        flags, self._unread = self._unread, None
        return super().parse_int() if flags is None else flags

    def parse_R_object(self, reference_list: References | None = None, *_: Any, **__: Any) -> RObject:
        references = [] if reference_list is None else reference_list
        flags = self.parse_int()
        type = flags & TYPE_BITS
        if type in _CHAINS:
            return self._chain(flags, references)
        if type in (BASE_NAMESPACE, UNBOUND_VALUE):
            return _opaque()
        if type in (PERSISTENT, PACKAGE):
            self.parse_int()
            self._parse_vector_value(references)
            references.append(found := _opaque())
            return found

        if type == RObjectType.RAW.value:
            found = _opaque(self._raw(self.parse_int()))
        elif type == RObjectType.WEAKREF.value:
            references.append(found := _opaque())
        elif type == RObjectType.BCODE.value:
            self.parse_int()  # How many of its calls occur twice.
            self._skip_byte_code(references)
            found = _opaque()
        else:
            self._unread = flags
            return super().parse_R_object(references)
        if flags & HAS_ATTRIBUTES:
            self.parse_R_object(references)
        return found

    def _raw(self, length: int) -> bytes:
        if length < 0:
            raise ValueError("a negative length")
        return self.parse_string(length)

    def _chain(self, flags: int, references: References) -> RObject:
        """In a loop. The library goes one call deeper for each link, and a workspace has one for each object."""
        links = []
        while flags & TYPE_BITS in _CHAINS:
            info = parse_r_object_info(flags)
            attributes = self.parse_R_object(references) if info.attributes else None
            tag = self.parse_R_object(references) if info.tag else None
            links.append((info, attributes, tag, self.parse_R_object(references)))
            flags = self.parse_int()
        self._unread = flags
        rest = self.parse_R_object(references)
        for info, attributes, tag, member in reversed(links):
            rest = RObject(info, (member, rest), attributes, tag)
        return rest

    def _skip_byte_code(self, references: References) -> None:
        """Its instructions, and then its constants, each after its type. Later objects may refer to their symbols."""
        self.parse_R_object(references)
        left = self.parse_int()
        while left > 0:
            left -= 1
            type = self.parse_int()
            if type == RObjectType.BCREPDEF.value:
                self.parse_int()
                type = self.parse_int()
            if type == RObjectType.BCODE.value:
                self._skip_byte_code(references)
            elif type == RObjectType.BCREPREF.value:
                self.parse_int()
            else:
                if type in _CALLS_WITH_ATTRIBUTES:
                    self.parse_R_object(references)
                self.parse_R_object(references)  # The constant, or a call's tag, which its two halves follow.
                left += 2 * (type in _CALLS)


class _Portable(_Whole, ParserXDR):
    pass


class _Native(_Whole, ParserBinary):
    pass


class _Text(_Whole, ParserASCII):
    def _raw(self, length: int) -> bytes:
        """One byte on each line."""
        return bytes(int(self._readline(), 16) for _ in range(length))


_PARSERS: dict[bytes, Callable[..., Parser]] = {b"X": _Portable, b"B": _Native, b"A": _Text}


def parse_data(content: bytes, compact_forms: Mapping[bytes, CompactForm]) -> RData:
    """content: from the line that names its format."""
    body = memoryview(content)[content.index(b"\n") + 1 :]
    parser = _PARSERS[content[:1]](body, expand_altrep=True, altrep_constructor_dict=_CompactForms(compact_forms))
    file = parser.parse_all()
    parser.check_complete()
    return file
