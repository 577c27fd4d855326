"""Formats that are known but not read, each with the way to get its data out."""

import io
import re
import zipfile
from typing import NamedTuple

from spillnet.errors import InvalidInput

# Every signature lies within this many bytes of the start.
SIGNATURE_BYTES = 512


class Foreign(NamedTuple):
    name: str
    way_out: str
    is_document: bool = False
    """Whether an archive may bring it along as a note on its data."""

    def refusal(self) -> InvalidInput:
        return InvalidInput("unreadable_file", f"The file is {self.name}, which is not read. {self.way_out}", "file")


_DATENUMS = "If its dates are datenums, set date_format=matlab."
_MATLAB = f"In MATLAB, export it as CSV with writetable, writetimetable or writematrix. {_DATENUMS}"
_SAS = "In SAS, give the dates a format such as YYMMDD10., and export it with PROC EXPORT and DBMS=CSV."
_SPSS = "In SPSS, export it with File > Export > CSV Data."
_QUERY = "Export the table as CSV."
_UNPACK = "Unpack it, and send its files as they are or in a zip."
_SOURCE = "Send the table that it shows as CSV or XLSX."

WEB_PAGE = Foreign("a web page (HTML)", "If it shows the table, open it in a spreadsheet and save it as XLSX.")
XML = Foreign("XML", "Download the data as CSV, or open it in a spreadsheet and save it as XLSX.")
_WORD = Foreign("a Word document", _SOURCE, is_document=True)
_SLIDES = Foreign("a PowerPoint presentation", _SOURCE, is_document=True)
_OPEN_DOCUMENT = Foreign("an OpenDocument text or presentation", _SOURCE, is_document=True)
_NUMBERS = Foreign("a document of Apple's Numbers or Pages", "In Numbers, choose File > Export To > Excel.")

# Version 4 has no mark. It begins with a type, two sizes, 0 or 1, the length of a name, and the name.
_MATLAB_4 = (
    rb"(?:[\0-\x34]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}"  # Little-endian.
    rb"|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[\2-\x40])"  # Big-endian.
    rb"[A-Za-z]\w*\0"
)
_IMAGE = rb"\x89PNG\r\n|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF.{4}WEBP|BM.{4}\0{4}|\0{3}.ftyp(?:hei|avif|mif1)"
# Each is more than a CSV header could begin with by chance.
_BY_SIGNATURE = {
    rb"MATLAB 7\.3 MAT-file": Foreign("a MATLAB file (version 7.3)", _MATLAB),
    rb"MATLAB 5\.0 MAT-file": Foreign("a MATLAB file (version 5 to 7)", _MATLAB),
    _MATLAB_4: Foreign("a MATLAB file (version 4)", _MATLAB),
    rb"Octave-1-[LB]": Foreign("an Octave file", f"In Octave, export a matrix with csvwrite. {_DATENUMS}"),
    rb"\0{12}\xc2\xea\x81": Foreign("a SAS data set or catalog", _SAS),
    rb"HEADER RECORD\*{7}LIB|\*\*COMPRESSED\*\* ": Foreign("a SAS transport file", _SAS),
    rb"\$FL[23]@\(#\)": Foreign("an SPSS file", _SPSS),
    rb".{40}ASCII SPSS PORT FILE": Foreign("an SPSS portable file", _SPSS),
    rb"New MicroTSP Workfile|EViews File V\d": Foreign(
        "an EViews workfile", "In EViews, choose File > Save As, and the type Excel or CSV."
    ),
    rb"RD[XAB]1\n": Foreign("a workspace of a very old R", "Load it in R, and save the table with saveRDS."),
    rb"\x89HDF\r\n\x1a\n": Foreign("an HDF5 file", "Export the table as CSV, as with pandas' read_hdf and to_csv."),
    rb"CDF[\1\2\5]": Foreign("a NetCDF file", "Export it as CSV, as with xarray's to_dataframe and to_csv."),
    rb"ARROW1\0\0|FEA1\0{4}|\xff{4}..\0\0": Foreign(
        "a Feather or Arrow file", "Save it as Parquet, with pandas' to_parquet or R's write_parquet."
    ),
    rb"\x80[\2-\5]|\([dl]p\d\n|c(?:copy_reg|pandas\.[\w.]+|numpy\.[\w.]+)\n\w+\n[pq]": Foreign(
        "a Python pickle", "Loading one can run code. In Python, save the table with to_parquet or to_csv."
    ),
    rb"\x93NUMPY": Foreign("a NumPy array", "In Python, save it with numpy.savetxt and fmt='%.15g'."),
    rb"SQLite format 3\0": Foreign("an SQLite database", "Export the table as CSV, as with sqlite3 -header -csv."),
    rb".{8}DUCK.\0{3}": Foreign("a DuckDB database", _QUERY),
    rb"\0\x01\0\0Standard (?:Jet|ACE) DB": Foreign("an Access database", "In Access, export the table to Excel."),
    rb"Obj\x01": Foreign("an Avro file", _QUERY),
    rb"%PDF-\d": Foreign("a PDF document", _SOURCE, is_document=True),
    rb"\{\\rtf\d": Foreign("an RTF document", _SOURCE, is_document=True),
    _IMAGE: Foreign("an image", _SOURCE, is_document=True),
    rb"version https://git-lfs\.": Foreign(
        "a Git LFS pointer", "Fetch the file that it stands for, with git lfs pull.", is_document=True
    ),
    rb"7z\xbc\xaf\x27\x1c": Foreign("a 7z archive", _UNPACK),
    rb"Rar!\x1a\x07": Foreign("a RAR archive", _UNPACK),
    rb".{257}ustar(?:\x0000|  \0)": Foreign("a tar archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": Foreign("compressed with zstd", f'{_UNPACK} In R, save with compress = "gzip".'),
    rb"\x04\x22\x4d\x18": Foreign("compressed with LZ4", _UNPACK),
    rb"\x1f\x9d": Foreign("compressed with Unix compress", _UNPACK),
}
_SIGNATURES = [(re.compile(pattern, re.DOTALL), foreign) for pattern, foreign in _BY_SIGNATURE.items()]
# Documents that are zip archives, by a member of theirs.
BY_MEMBER = {
    "word/document.xml": _WORD,
    "ppt/presentation.xml": _SLIDES,
    "Index/Document.iwa": _NUMBERS,
}
_OPEN_DOCUMENT_TYPE = re.compile(rb"mimetypeapplication/vnd\.oasis\.opendocument\.(?:text|presentation)")
# Documents in the container that XLS files use too, by a stream of theirs.
_BY_STREAM = {"WordDocument": _WORD, "PowerPoint Document": _SLIDES}


def by_signature(content: bytes) -> Foreign | None:
    start = content[:SIGNATURE_BYTES]
    return next((foreign for signature, foreign in _SIGNATURES if signature.match(start)), None)


def by_members(content: bytes) -> Foreign | None:
    """What a zip archive is, if it is a document and no workbook."""
    if _OPEN_DOCUMENT_TYPE.search(content[:SIGNATURE_BYTES]):
        return _OPEN_DOCUMENT
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return next((BY_MEMBER[name] for name in archive.namelist() if name in BY_MEMBER), None)


def by_streams(content: bytes) -> Foreign | None:
    """What an old Office file is, if it is no workbook. A workbook may embed a document."""

    def has(stream: str) -> bool:
        return f"{stream}\0".encode("utf-16-le") in content

    if has("Workbook") or has("Book"):
        return None
    return next((foreign for stream, foreign in _BY_STREAM.items() if has(stream)), None)
