"""Step 1, bytes: compression, format and encoding."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO

import charset_normalizer

from spillnet.errors import InvalidInput, TooLarge
from spillnet.panels.reading.options import Findings, Format
from spillnet.panels.reading.words import tidy
from spillnet.runtime.settings import MEGABYTE, Limits

GZIP, ZIP, OLD_EXCEL, PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
ARCHIVE_ERRORS = (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile)


@dataclass(frozen=True)
class File:
    name: str | None
    content: bytes
    compression: str | None = None

    @property
    def stem(self) -> str | None:
        """The name without its folder and file type. BRK.B.csv.gz gives BRK.B."""
        base = PurePosixPath((self.name or "").replace("\\", "/")).name
        kinds = r"(\.(csv|tsv|txt|dat|xls[xmb]?|ods|parquet|pq|jsonl?|ndjson|gz|zip))+$"
        return tidy(re.sub(kinds, "", base, flags=re.IGNORECASE)) or None


def unreadable(cause: str) -> InvalidInput:
    return InvalidInput("unreadable_file", f"{cause} Send CSV, TSV, XLSX, XLS, Parquet or JSON records.", "file")


class Unpacker:
    """Holds one upload, however many files it has, to the limit on unpacked bytes."""

    def __init__(self, limits: Limits) -> None:
        self._limit = self._room = limits.max_upload_bytes

    def unpack(self, file: File) -> Iterator[File]:
        try:
            if file.content.startswith(GZIP):
                with gzip.open(io.BytesIO(file.content)) as stream:
                    file = File(file.name, self._drain(stream), "gzip")
            elif not file.content.startswith(ZIP):
                self._spend(len(file.content))
            if file.content.startswith(ZIP):
                yield from self._open_zip(file)
            else:
                yield file
        except ARCHIVE_ERRORS as error:
            raise unreadable(f"The compressed file is damaged or cut short: {error}.") from None

    def _open_zip(self, file: File) -> Iterator[File]:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                self._spend(sum(member.file_size for member in archive.infolist()))
                yield file
                return
            for member in archive.infolist():
                if not member.is_dir() and not re.search(r"(^|/)(\.|__MACOSX)", member.filename):
                    with archive.open(member) as stream:
                        yield File(member.filename, self._drain(stream), "zip")

    def _drain(self, stream: IO[bytes] | gzip.GzipFile) -> bytes:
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


def workbook_bytes(content: bytes) -> int:
    """The size of a workbook's data, unpacked."""
    with suppress(*ARCHIVE_ERRORS), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return sum(member.file_size for member in archive.infolist())
    return len(content)


def binary_format(content: bytes) -> Format | None:
    if content.startswith((ZIP, OLD_EXCEL)):
        return "workbook"
    return "parquet" if content.startswith(PARQUET) else None


def as_utf8(content: bytes, encoding: str | None, findings: Findings) -> bytes:
    """The text, without its byte-order mark and without what copying or DOS put around it."""
    if encoding is None:
        encoding = _guess_encoding(content, findings)
    try:
        if encoding != "utf-8" or not content.isascii():
            content = content.decode(encoding).lstrip("\ufeff").encode()
    except LookupError:
        message = f'"{encoding}" is not a text encoding. Try utf-8, utf-16 or cp1252.'
        raise InvalidInput("invalid_option", message, "encoding") from None
    except ValueError as error:
        message = f"The file is not {encoding} text ({error}). Set the option encoding."
        raise InvalidInput("unreadable_file", message, "encoding") from None
    findings.detected["encoding"] = encoding
    if content.endswith((b"\0", b"\x1a")):
        content = content.rstrip(b"\0\x1a")
    if b"\0" in content:
        raise unreadable("The file is not text, nor any format that is known here.")
    if fence := re.match(rb"\s*```\w*", content):
        content = content[fence.end() :].rstrip().removesuffix(b"```")
    if re.match(rb"\s*<(!doctype|html|\?xml|table|head|body)", content, re.IGNORECASE):
        raise unreadable("The file is a web page or XML, whatever its name says.")
    return content


def _guess_encoding(content: bytes, findings: Findings) -> str:
    if marked := next((name for mark, name in MARKS.items() if content.startswith(mark)), None):
        return marked
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > len(content[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    with suppress(UnicodeDecodeError):
        if content.isascii() or content.decode():
            return "utf-8"
    # Lone accented letters are too little for statistics, and mostly come from Western Windows.
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", content):
        telling = [line for line in content[:MEGABYTE].splitlines() if not line.isascii()]
        best = charset_normalizer.from_bytes(b"\n".join(telling[:200])).best()
        encoding = best.encoding if best else "latin-1"
    message = f"The file is not UTF-8, and was read as {encoding}. If names look wrong, set encoding."
    findings.warn("encoding_guessed", message)
    return encoding
