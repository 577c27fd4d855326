"""Stata and R files, and the formats that are refused by name."""

import bz2
import gzip
import io
import lzma
import pickle
import sqlite3
import struct
import subprocess
import sys
import tarfile
import zipfile
from contextlib import closing, contextmanager

import numpy as np
import pandas as pd
import pytest
import rdata
import scipy.io

from spillnet.errors import InvalidInput, TooLarge
from spillnet.panels.reading.formats.unpacking import File
from spillnet.panels.reading.options import ReadOptions
from spillnet.panels.reading.reader import read_files
from spillnet.runtime.settings import MEGABYTE, Limits
from tests.support.files import as_dict, codes, read
from tests.support.r_files import (
    MISSING_INTEGER,
    NULL,
    frame,
    integers,
    r,
    rds,
    sequence,
    symbol,
    workspace,
)

DAYS = ["2024-01-04", "2024-01-05", "2024-01-08"]
MONTHS = ["2023-11-01", "2023-12-01", "2024-01-01"]
QUARTERS = ["2023-07-01", "2023-10-01", "2024-01-01"]
YEARS = ["2022-01-01", "2023-01-01", "2024-01-01"]
A = [1.1, 1.2, 1.3]
B = [2.1, 2.2, 2.3]
FRAME = pd.DataFrame({"date": DAYS, "A": A, "B": B})
CSV = FRAME.to_csv(index=False).encode()


def expected(dates=DAYS, names="AB"):
    return {name: dict(zip(dates, values, strict=True)) for name, values in zip(names, (A, B), strict=False)}


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def stata(frame, **settings):
    return written(lambda file: frame.to_stata(file, write_index=False, **settings))


def stata_counts(counts, display_format, name="when", **others):
    """Counts as Stata stores them. The only doubles are theirs, so only their format is replaced."""
    frame = pd.DataFrame({name: np.array(counts, float)} | others | {"A": np.float32(A), "B": np.float32(B)})
    return stata(frame).replace(b"%10.0g".ljust(20, b"\0"), display_format.encode().ljust(20, b"\0"))


STATA_DAYS = np.array([23379, 23380, 23383])


@pytest.mark.parametrize("byteorder", ["little", "big"])
@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_stata_versions(version, byteorder):
    frame = FRAME.assign(date=pd.to_datetime(DAYS))
    reading = read(stata(frame, version=version, byteorder=byteorder, convert_dates={"date": "td"}), "wrong.csv")
    assert as_dict(reading) == expected()
    assert reading.detected["format"] == "stata"
    assert not reading.warnings


@pytest.mark.parametrize(
    ("display_format", "counts", "dates"),
    [
        ("%td", STATA_DAYS, DAYS),
        ("%-tdDD/NN/CCYY", STATA_DAYS, DAYS),
        ("%dD_m_Y", STATA_DAYS, DAYS),
        ("%tc", STATA_DAYS * 86_400_000 + 57_600_000, DAYS),
        ("%tC", STATA_DAYS * 86_400_000 + 86_399_000 + 27_000, DAYS),
        ("%tC", STATA_DAYS * 86_400_000 + 27_000, DAYS),
        ("%tw", [3326, 3327, 3328], ["2023-12-17", "2023-12-24", "2024-01-01"]),
        ("%tm", [766, 767, 768], MONTHS),
        ("%tm", [-2, -1, 0], ["1959-11-01", "1959-12-01", "1960-01-01"]),
        ("%tq", [254, 255, 256], QUARTERS),
        ("%th", [126, 127, 128], ["2023-01-01", "2023-07-01", "2024-01-01"]),
        ("%ty", [2022, 2023, 2024], YEARS),
    ],
)
def test_stata_dates(display_format, counts, dates):
    assert as_dict(read(stata_counts(counts, display_format))) == expected(dates)


def test_stata_years_keep_their_months():
    content = stata_counts([2023, 2023, 2024], "%ty", "year", month=np.int8([11, 12, 1]))
    assert as_dict(read(content)) == expected(MONTHS)


def test_stata_days_without_a_format_are_not_excels():
    content = stata_counts(STATA_DAYS, "%9.0g", "date")
    assert as_dict(read(content)) == expected()
    assert codes(read(content)) == ["days_inferred"]
    assert str(read(content, date_format="excel").panel.dates[0]) == "1964-01-03"


def test_stata_business_dates_are_not_years():
    with pytest.raises(InvalidInput, match="No column holds dates"):
        read(stata_counts([2001, 2002, 2003], "%tbnyse", "date"))


def test_stata_date_beyond_the_calendar():
    with pytest.raises(InvalidInput, match="Row 3"):
        read(stata_counts([23379, 1e200, 23383], "%td"))


@pytest.mark.parametrize(
    ("labels", "names"),
    [({1: "Alder", 2: "Birch"}, ["Alder", "Birch"]), ({1: "Elm", 2: "Elm"}, ["Elm (1)", "Elm (2)"])],
)
def test_stata_labels_name_a_long_tables_series(labels, names):
    frame = pd.DataFrame({"who": np.int8([1, 1, 1, 2, 2, 2]), "date": DAYS * 2, "ret": A + B})
    assert as_dict(read(stata(frame, value_labels={"who": labels}))) == expected(names=names)


def test_stata_labels_leave_numbers_readable():
    frame = FRAME.assign(A=np.int8([0, 5, 7]), B=np.int8([0, 1, 0]))
    content = stata(frame, value_labels={"A": {0: "none"}, "B": {0: "calm", 1: "crisis"}})
    assert read(content).panel.values.T.tolist() == [[0, 5, 7]]
    assert codes(read(content)) == ["columns_ignored"]
    assert read(content, value_column=["B"]).panel.values.T.tolist() == [[0, 1, 0]]


def test_stata_extended_missing_values():
    content = stata(FRAME.assign(B=np.int16([7, 12345, 9])), byteorder="little")
    content = content.replace(struct.pack("<d", 1.2), struct.pack("<Q", 0x7FE0010000000000))  # .a
    content = content.replace(struct.pack("<h", 12345), struct.pack("<h", 32767))  # .z
    assert as_dict(read(content)) == {"A": {DAYS[0]: 1.1, DAYS[2]: 1.3}, "B": {DAYS[0]: 7, DAYS[2]: 9}}


def test_old_stata_text_follows_the_encoding():
    names = [name.encode("gbk").decode("latin-1") for name in ("松", "柏")]
    content = stata(pd.DataFrame({"name": np.repeat(names, 3), "date": DAYS * 2, "ret": A + B}))
    assert "encoding_guessed" in codes(read(content))
    assert as_dict(read(content, encoding="gbk")) == expected(names="松柏")


def test_stata_header_that_claims_too_much():
    content = stata(FRAME, byteorder="little")
    with pytest.raises(TooLarge):
        read(content[:6] + struct.pack("<I", 2**32 - 1) + content[10:])
    with pytest.raises(InvalidInput, match="Stata file is damaged"):
        read(content[:6] + struct.pack("<I", 1000) + content[10:])


def matrix(rows=NULL, names=("A", "B"), **attributes):
    return r(A + B, dim=[3, 2], dimnames=[rows, r(list(names))], **attributes)


def xts(seconds, tclass="POSIXct", tzone="UTC", **others):
    return matrix(index=r(seconds, tclass=tclass, tzone=tzone), kind=["xts", "zoo"], **others)


R_DAYS = np.array([19726.0, 19727.0, 19730.0])
MIDNIGHTS = R_DAYS * 86_400
DATES = r(R_DAYS, kind="Date")
VALUES = {"A": r(A), "B": r(B)}
TABLE = frame(date=DATES, **VALUES)
BROKEN_DOWN = {"sec": [0.0] * 3, "min": [0] * 3, "hour": [16] * 3, "mday": [4, 5, 8], "mon": [0] * 3, "year": [124] * 3}
R_TABLES = {
    "data frame": (TABLE, DAYS),
    "tibble": (frame(kind=["tbl_df", "tbl", "data.frame"], when=DATES, **VALUES), DAYS),
    "data.table's dates": (frame(when=r(R_DAYS.astype(int), kind=["IDate", "Date"]), **VALUES), DAYS),
    "dates as a factor": (frame(when=r([3, 2, 1], levels=DAYS[::-1], kind="factor"), **VALUES), DAYS),
    "dates in row names": (frame(DAYS, **VALUES), DAYS),
    "compact dates in row names": (frame([20240104, 20240105, 20240108], **VALUES), DAYS),
    "row numbers left by a subset": (frame([1990, 1991, 1992], when=r(DAYS), **VALUES), DAYS),
    "scaled column": (frame(date=DATES, A=r(A, dim=[3, 1]), B=r(B)), DAYS),
    "column of lists": (frame(date=DATES, **VALUES, notes=r([r(1.0)] * 3)), DAYS),
    "POSIXlt": (frame(t=r([*map(r, BROKEN_DOWN.values())], names=[*BROKEN_DOWN], kind="POSIXlt"), **VALUES), DAYS),
    "matrix": (matrix(r(DAYS)), DAYS),
    "matrix of years": (matrix(r(["2022", "2023", "2024"])), YEARS),
    "matrix with dates across": (r(np.ravel([A, B], "F"), dim=[2, 3], dimnames=[r(["A", "B"]), r(DAYS)]), DAYS),
    "dates bound into a matrix": (r([*R_DAYS, *A, *B], dim=[3, 3], dimnames=[NULL, r(["date", "A", "B"])]), DAYS),
    "monthly ts": (matrix(tsp=[2023 + 10 / 12, 2024.0, 12.0], kind=["mts", "ts"]), MONTHS),
    "quarterly ts": (matrix(tsp=[2023.5, 2024.0, 4.0], kind=["mts", "ts"]), QUARTERS),
    "yearly ts": (matrix(tsp=[2022.0, 2024.0, 1.0], kind=["mts", "ts"]), YEARS),
    "zoo": (matrix(index=DATES, kind="zoo"), DAYS),
    "zoo by text": (matrix(index=DAYS, kind="zoo"), DAYS),
    "zoo by yearmon": (matrix(index=r([2023 + 10 / 12, 2023 + 11 / 12, 2024.0], kind="yearmon"), kind="zoo"), MONTHS),
    "zoo by yearqtr": (matrix(index=r([2023.5, 2023.75, 2024.0], kind="yearqtr"), kind="zoo"), QUARTERS),
    "zoo by a descending sequence": (matrix(index=sequence(3, 2024.0, -1.0), kind="zoo"), YEARS[::-1]),
    "zoo in Tokyo": (matrix(index=r(MIDNIGHTS - 9 * 3600, kind="POSIXct", tzone="Asia/Tokyo"), kind="zoo"), DAYS),
    "xts": (xts(MIDNIGHTS, "Date"), DAYS),
    "old xts, saved in Berlin": (matrix(index=MIDNIGHTS - 3600, kind="xts", **{".indexCLASS": "Date"}), DAYS),
    "xts of evenings in New York": (xts(MIDNIGHTS + 25 * 3600, tzone="America/New_York"), DAYS),
}


@pytest.mark.parametrize("name", R_TABLES)
def test_r_tables(name):
    table, dates = R_TABLES[name]
    assert as_dict(read(rds(table))) == expected(dates)


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("content", [rds(TABLE), workspace(prices=TABLE)], ids=["rds", "rda"])
def test_r_compressions(content, compress):
    packed = compress(content)
    for upload in (packed, gzip.compress(packed), zipped({"prices.csv": packed})):
        reading = read(upload)
        assert as_dict(reading) == expected()
        assert reading.detected["format"] == "r"
        assert not reading.warnings


@pytest.mark.parametrize("file_format", ["xdr", "ascii"])
def test_r_files_that_the_library_writes(file_format, tmp_path):
    banks = pd.Index(["A", "B"], dtype=object)
    long = pd.DataFrame({"date": DAYS * 2, "bank": pd.Categorical.from_codes([1, 1, 1, 0, 0, 0], banks), "ret": B + A})
    rdata.write_rda(tmp_path / "long", {"long": long.astype({"date": object})}, file_format=file_format)
    assert as_dict(read((tmp_path / "long").read_bytes())) == expected()


def test_r_missing_values():
    missing_real = struct.unpack(">d", bytes.fromhex("7ff00000000007a2"))[0]
    large = np.array([5_000_000_000, np.iinfo(np.int64).min, 7]).view(np.float64)
    table = frame(
        date=DATES,
        A=r([1.5, missing_real, 2.5]),
        B=r([1, MISSING_INTEGER, 3]),
        C=r(["1.5", None, "2.5"]),
        D=r(large, kind="integer64"),
    )
    values = read(rds(table)).panel.values
    assert np.isnan(values[1]).all()
    assert values[[0, 2]].tolist() == [[1.5, 1, 1.5, 5e9], [2.5, 3, 2.5, 7]]


@pytest.mark.parametrize("hours", [-9, -1, 5, 21], ids=["Tokyo", "Berlin", "New York", "close in New York"])
def test_r_times_with_no_zone_keep_their_days(hours):
    reading = read(rds(xts(MIDNIGHTS + hours * 3600, tzone="")))
    assert as_dict(reading) == expected()
    assert codes(reading) == ["time_zone_unknown"]


def test_r_intraday_times_are_universal():
    reading = read(rds(xts(MIDNIGHTS[0] + 3600 * np.array([15, 16, 17]), tzone="America/New_York")))
    assert str(reading.panel.dates[0]) == "2024-01-04T15:00:00"


@pytest.mark.parametrize(
    "table",
    [
        matrix(tsp=[1.0, 3.0, 1.0], kind="ts"),
        matrix(tsp=[2020.0, 2020 + 2 / 252, 252.0], kind="ts"),
        matrix(index=R_DAYS, kind="zoo"),
        frame([1990, 1991, 1992], **VALUES),
    ],
    ids=["counted ts", "ts of trading days", "zoo by numbers", "row numbers"],
)
def test_r_indexes_that_are_no_dates(table):
    with pytest.raises(InvalidInput, match=r"^No column holds dates"):
        read(rds(table))
    assert as_dict(read(rds(table), first_date=DAYS[0], spacing="weekdays")) == expected()


def test_r_workspace_is_a_workbook():
    content = workspace(lags=r(4.0), weights=matrix(), first=TABLE, second=matrix(r(DAYS), "CD"))
    assert as_dict(read(content)) == expected()
    assert codes(read(content)) == ["several_sheets"]
    assert as_dict(read(content, sheet=["second"])) == expected(names="CD")
    assert read(content, sheet=["first", "second"]).panel.names == tuple("ABCD")
    with pytest.raises(InvalidInput, match='Did you mean "second"'):
        read(content, sheet=["secnd"])


def test_r_objects_of_one_instrument_are_joined():
    lone = {"A": r(A, index=DATES, kind="zoo"), "B": r(B, index=DATES, kind="zoo")}
    assert as_dict(read(workspace(**lone))) == expected()
    assert as_dict(read(rds(r(list(lone.values()), names=list(lone))))) == expected()
    quotes = {name: xts(MIDNIGHTS, "Date", names=[f"{name}.Close", f"{name}.Open"]) for name in ("X", "Y")}
    assert read(workspace(**quotes)).panel.names == ("X", "Y")


def test_r_code_is_passed_over():
    call = integers(6) + symbol("stop") + NULL
    assert as_dict(read(workspace(call=call, prices=TABLE))) == expected()
    with pytest.raises(InvalidInput, match="holds no data frame"):
        read(rds(call))


@pytest.mark.parametrize(
    "table",
    [sequence(2e9), r(A, dim=[2**31 - 1, 2**31 - 1]), frame(A=sequence(2e6), B=sequence(2e6))],
    ids=["sequence", "dimensions", "sequences together"],
)
def test_r_sizes_that_are_only_claimed(table):
    with pytest.raises(TooLarge):
        read_files([File(None, rds(table))], ReadOptions(), Limits(max_cells=1_000_000))


@pytest.mark.parametrize(
    "content",
    [
        workspace(x=integers(14, 2**31 - 1)),
        rds(integers(19, 2**31 - 1)),
        rds(integers(19, 1) * 5000),
        rds(r(A, dim=[5, 2])),
        rds(frame(date=DATES, A=r([1.5]))),
        rds(frame(date=DATES, A=r([1, 2, 9], levels=["a"]))),
        b"RDX2\n" + gzip.compress(rds(TABLE)),
    ],
    ids=["vector", "list", "nesting", "dimensions", "short column", "level", "compressed inside"],
)
def test_damaged_r_files(content):
    with pytest.raises(InvalidInput, match="R file is damaged"):
        read(content, format="r")


@pytest.mark.parametrize("content", [stata(FRAME), stata(FRAME, version=118), rds(TABLE)], ids=["114", "118", "r"])
def test_files_cut_short(content):
    for length in range(12, len(content) * 9 // 10, len(content) // 12):
        with pytest.raises(InvalidInput, match="damaged"):
            read(content[:length])


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compression_bombs(compress):
    bomb = compress(rds(bytes(2 * MEGABYTE)))
    for content in (bomb, gzip.compress(bomb), zipped({"a.rds": bomb})):
        with pytest.raises(TooLarge, match="Unpacked"):
            read_files([File(None, content)], ReadOptions(), Limits(max_upload_bytes=MEGABYTE))
    with pytest.raises(InvalidInput, match="over and over"):
        read(gzip.compress(gzip.compress(bomb)))
    with pytest.raises(InvalidInput, match="cut short"):
        read(bomb[:-10])


@pytest.mark.parametrize("content", [stata(FRAME), rds(TABLE)], ids=["stata", "r"])
def test_a_small_file_gets_little_memory(content):
    caps = []

    @contextmanager
    def cap(more_bytes):
        caps.append(more_bytes)
        yield

    read_files([File(None, content)], ReadOptions(), Limits(), cap)
    assert len(caps) == 1
    assert caps[0] < 300 * MEGABYTE


def test_the_r_library_loads_only_for_r_files():
    program = "import sys, spillnet.panels.reading.reader; sys.exit('rdata' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("create table prices (a)")
        return connection.serialize()


def tar(file):
    with tarfile.open(fileobj=file, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("prices.csv"))


FOREIGN = [
    (r"MATLAB file \(version 4", written(lambda file: scipy.io.savemat(file, {"x": np.eye(2)}, format="4"))),
    (r"MATLAB file \(version 5", written(lambda file: scipy.io.savemat(file, {"x": np.eye(2)}))),
    (r"MATLAB file \(version 7.3", b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(512) + b"\x89HDF\r\n\x1a\n"),
    ("SAS", bytes(12) + bytes.fromhex("c2ea8160b31411cfbd920800")),
    ("SAS transport", b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!"),
    ("SPSS", b"$FL2@(#) IBM SPSS STATISTICS"),
    ("EViews", b"New MicroTSP Workfile\0"),
    ("HDF5", b"\x89HDF\r\n\x1a\n\0"),
    ("Feather", written(FRAME.to_feather)),
    ("pickle", pickle.dumps(FRAME)),
    ("pickle", pickle.dumps(FRAME, protocol=0)),
    ("NumPy", written(lambda file: np.save(file, A))),
    ("SQLite", database()),
    ("Access", b"\0\1\0\0Standard ACE DB\0"),
    ("PDF", b"%PDF-1.7\n"),
    ("Word", zipped({"[Content_Types].xml": "", "word/document.xml": ""})),
    ("Word", b"\xd0\xcf\x11\xe0" + "WordDocument\0".encode("utf-16-le")),
    ("Numbers", zipped({"Index/Document.iwa": "", "preview.jpg": ""})),
    ("HTML", b"<!DOCTYPE html><title>Sign in</title>"),
    ("is XML", '<?xml version="1.0"?><rates/>'.encode("utf-16")),
    ("7z", b"7z\xbc\xaf\x27\x1c\0\4"),
    ("RAR", b"Rar!\x1a\x07\1\0"),
    ("tar", written(tar)),
    ("zstd", b"\x28\xb5\x2f\xfd\4\0"),
    ("image", b"\x89PNG\r\n\x1a\n"),
]


@pytest.mark.parametrize(("name", "content"), FOREIGN, ids=[name for name, _ in FOREIGN])
def test_other_formats_are_named(name, content):
    for upload in (content, gzip.compress(content), zipped({"prices.csv": content})):
        with pytest.raises(InvalidInput, match=name) as refusal:
            read(upload, "prices.csv")
        assert refusal.value.code == "unreadable_file"


@pytest.mark.parametrize("name", ["BM", "BZh9", "FEA1", "CDF", "MATLAB", "RDX2", "Obj", "GIF8", "<OPEN>", "r"])
def test_a_title_is_no_signature(name):
    assert read(f"{name},date\n1.5,2024-01-04\n1.6,2024-01-05\n").panel.values.tolist() == [[1.5], [1.6]]


def test_an_archive_may_bring_documents_but_no_unread_data():
    reading = read(zipped({"about.pdf": b"%PDF-1.7\n\0", "prices.csv": CSV}))
    assert as_dict(reading) == expected()
    assert codes(reading) == ["files_skipped"]
    with pytest.raises(InvalidInput, match=r"more\.mat: The file is a MATLAB"):
        read(zipped({"more.mat": b"MATLAB 5.0 MAT-file", "prices.csv": CSV}))
