"""Step 1, bytes: compression, format and encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO

import charset_normalizer

from spillnet.errors import InvalidInput, TooLarge
from spillnet.panels.reading.formats import foreign
from spillnet.panels.reading.options import Findings, Format
from spillnet.panels.reading.words import tidy
from spillnet.runtime.settings import MEGABYTE, Limits

# The bytes that a file begins with.
ZIP = b"PK\x03\x04"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
PARQUET = b"PAR1"
# Before version 117, a Stata file begins with its version, its byte order and a 1.
STATA_FILE = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01|\x66\0\x01\0")
R_FILE = re.compile(
    rb"""(?P<workspace> RD[XAB][23] \r?\n )?
    (?: X\n \0\0\0[\2\3]                            # the usual form, and its version
      | B\n (?: [\2\3]\0\0\0 | \0\0\0[\2\3] )       # in the machine's own byte order
      | A\r?\n [23]\r?\n (?: \d{6}\r?\n ){2}        # as text
    )""",
    re.VERBOSE,
)
COMPRESSIONS: dict[str, tuple[re.Pattern[bytes], Callable[[IO[bytes]], io.BufferedIOBase]]] = {
    "gzip": (re.compile(rb"\x1f\x8b"), lambda packed: gzip.GzipFile(fileobj=packed)),
    "bzip2": (re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"), bz2.BZ2File),
    "xz": (re.compile(rb"\xfd7zXZ\0"), lzma.LZMAFile),
}
# R compresses its files itself, and people compress them again.
MAX_COMPRESSIONS = 2
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
ARCHIVE_ERRORS = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# XLSX and ODS files are zip archives too, and each has one of these members.
WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}
# Enough to see that a UTF-16 file has a zero in every other byte.
UTF16_SAMPLE_BYTES = 400
# Guessing an encoding is slow, so it gets only this many of the lines that are not ASCII.
ENCODING_SAMPLE_LINES = 200

_FILE_TYPES = re.compile(
    r"(\.(csv|tsv|txt|dat|xls[xmb]?|ods|parquet|pq|jsonl?|ndjson|dta|rda|rdata|rds|gz|bz2|xz|zip))+$", re.IGNORECASE
)
_HIDDEN_MEMBER = re.compile(r"(^|/)(\.|__MACOSX)")
_CODE_FENCE = re.compile(rb"\s*```\w*")
_WEB_PAGE = re.compile(
    rb"\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|table|head|body|meta |style[ >]|div[ >])|MIME-Version: ", re.IGNORECASE
)
_XML = re.compile(rb"\s*<(!doctype|!--|\?xml|[\w:.-]+\s+xmlns)", re.IGNORECASE)
_JSON_START = re.compile(
    rb"""\s*(
        \{ \s* "            # an object and its first key
      | \[ \s* [\[{\]]      # a list of lists, of objects, or of nothing
      | //.* \s* [\[{]      # either, below a comment
    )""",
    re.VERBOSE,
)
_NOT_WESTERN = re.compile(
    rb"""[\x80-\xff]{3}             # a run of letters beyond ASCII
       | [\x81\x8d\x8f\x90\x9d]     # a byte that cp1252 does not use
    """,
    re.VERBOSE,
)


@dataclass(frozen=True)
class File:
    name: str | None
    content: bytes
    compression: str | None = None

    @property
    def stem(self) -> str | None:
        """The name without its folder and file type. BRK.B.csv.gz gives BRK.B."""
        base = PurePosixPath((self.name or "").replace("\\", "/")).name
        return tidy(_FILE_TYPES.sub("", base)) or None


def unreadable(cause: str, advice: str = "Save or download it again.") -> InvalidInput:
    return InvalidInput("unreadable_file", f"{cause.rstrip('.')}. {advice}", "file")


class Unpacker:
    """Holds one upload, however many files it has, to the limit on unpacked bytes."""

    def __init__(self, limits: Limits) -> None:
        self._limit = limits.max_upload_bytes
        self._room = limits.max_upload_bytes

    def unpack(self, file: File) -> Iterator[File]:
        try:
            if _compression(file.content):
                file = self._decompressed(file)
            elif not file.content.startswith(ZIP):
                self._spend(len(file.content))
            if file.content.startswith(ZIP):
                yield from self._open_zip(file)
            else:
                yield file
        except ARCHIVE_ERRORS as error:
            raise unreadable(f"The compressed file is damaged or cut short: {error}.") from None

    def _decompressed(self, file: File) -> File:
        """Its `compression` is the outermost."""
        for _ in range(MAX_COMPRESSIONS):
            if compression := _compression(file.content):
                _, opened = COMPRESSIONS[compression]
                with opened(io.BytesIO(file.content)) as stream:
                    file = File(file.name, self._drain(stream), file.compression or compression)
        if _compression(file.content):
            raise unreadable("The file is compressed over and over.", "Unpack it first.")
        return file

    def _open_zip(self, file: File) -> Iterator[File]:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            if (WORKBOOK_MEMBERS | foreign.BY_MEMBER.keys()) & set(archive.namelist()):
                self._spend(sum(member.file_size for member in archive.infolist()))
                yield file
                return
            for member in archive.infolist():
                if not member.is_dir() and not _HIDDEN_MEMBER.search(member.filename):
                    with archive.open(member) as stream:
                        yield self._decompressed(File(member.filename, self._drain(stream), "zip"))

    def _drain(self, stream: IO[bytes] | io.BufferedIOBase) -> bytes:
        pieces = []
        while piece := stream.read(MEGABYTE):
            self._spend(len(piece))
            pieces.append(piece)
        return b"".join(pieces)

    def _spend(self, size: int) -> None:
        self._room -= size
        if self._room < 0:
            raise TooLarge(
                "body_too_large",
                f"Unpacked, the upload is larger than the limit of {self._limit:,} bytes (SPILLNET_MAX_UPLOAD_BYTES).",
            )


def _compression(content: bytes) -> str | None:
    return next((name for name, (start, _) in COMPRESSIONS.items() if start.match(content)), None)


def workbook_bytes(content: bytes) -> int:
    """The size of a workbook's data, unpacked."""
    with suppress(*ARCHIVE_ERRORS), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return sum(member.file_size for member in archive.infolist())
    return len(content)


def binary_format(content: bytes) -> Format | None:
    if content.startswith((ZIP, OLD_EXCEL)):
        return "workbook"
    if content.startswith(PARQUET):
        return "parquet"
    if STATA_FILE.match(content):
        return "stata"
    if R_FILE.match(content):
        return "r"
    return None


def foreign_format(content: bytes) -> foreign.Foreign | None:
    if content.startswith(OLD_EXCEL):
        return foreign.by_streams(content)
    if content.startswith(ZIP):
        with suppress(*ARCHIVE_ERRORS):
            return foreign.by_members(content)
    return None if binary_format(content) else foreign.by_signature(content)


def text_format(text: bytes) -> Format:
    return "json" if _JSON_START.match(text) else "csv"


def as_utf8(content: bytes, encoding: str | None, findings: Findings) -> bytes:
    """The text, without its byte-order mark and without what copying or DOS put around it."""
    if encoding is None:
        encoding = _guess_encoding(content, findings)
    text = _recoded(content, encoding)
    findings.detected["encoding"] = encoding
    if text.endswith((b"\0", b"\x1a")):  # Padding, and DOS's end of file.
        text = text.rstrip(b"\0\x1a")
    if b"\0" in text:
        advice = "Send CSV, TSV, XLSX, XLS, Parquet, JSON records, or a Stata or R file."
        raise unreadable("The file is not text, nor any format that is known here.", advice)
    if fence := _CODE_FENCE.match(text):
        text = text[fence.end() :].rstrip().removesuffix(b"```")
    if _WEB_PAGE.match(text):
        raise foreign.WEB_PAGE.refusal()
    if _XML.match(text):
        raise foreign.XML.refusal()
    return text


def as_text(stored: bytes, encoding: str | None, findings: Findings) -> str:
    """One name or cell of a binary file, which is too short to guess its encoding from."""
    if stored.isascii():
        return stored.decode()
    if encoding:
        return _recoded(stored, encoding).decode()
    with suppress(UnicodeDecodeError):
        return stored.decode()
    _warn_of_guess("cp1252", findings)
    return stored.decode("cp1252", "replace")


def _recoded(content: bytes, encoding: str) -> bytes:
    if encoding == "utf-8" and content.isascii():
        return content
    try:
        return content.decode(encoding).lstrip("\ufeff").encode()
    except LookupError:
        message = f'"{encoding}" is not a text encoding. Try utf-8, utf-16 or cp1252.'
        raise InvalidInput("invalid_option", message, "encoding") from None
    except ValueError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        message = (
            f"The file is not {encoding} text, from line {line:,} on. Mend or remove that line, or set another "
            "encoding."
        )
        raise InvalidInput("unreadable_file", message, "encoding") from None


def _guess_encoding(content: bytes, findings: Findings) -> str:
    for mark, name in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return name
    if utf16 := _unmarked_utf16(content):
        return utf16
    with suppress(UnicodeDecodeError):
        if content.isascii() or content.decode():
            return "utf-8"
    encoding = _legacy_encoding(content)
    _warn_of_guess(encoding, findings)
    return encoding


def _warn_of_guess(encoding: str, findings: Findings) -> None:
    message = f"The file is not UTF-8, and was read as {encoding}. If names look wrong, set encoding."
    findings.warn("encoding_guessed", message)


def _unmarked_utf16(content: bytes) -> str | None:
    """In UTF-16, one byte of each ASCII character is zero. Most characters must be such."""
    sample = content[:UTF16_SAMPLE_BYTES]
    characters = len(sample) / 2
    even_zeros = sample[::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if max(even_zeros, odd_zeros) <= characters / 2:
        return None
    return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"


def _legacy_encoding(content: bytes) -> str:
    # Lone accented letters are too little for statistics, and mostly come from Western Windows.
    if not _NOT_WESTERN.search(content):
        return "cp1252"
    telling = [line for line in content[:MEGABYTE].splitlines() if not line.isascii()]
    best = charset_normalizer.from_bytes(b"\n".join(telling[:ENCODING_SAMPLE_LINES])).best()
    return best.encoding if best else "latin-1"
