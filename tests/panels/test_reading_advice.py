"""Doing what a refusal says gives the right panel. The exports are written as each program's manual describes them."""

import gzip
import io
import json
import pickle
import re
import sqlite3
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest

from spillnet.errors import InvalidInput
from spillnet.panels.continuing import read_like
from spillnet.panels.reading.options import ReadOptions
from tests.support.files import codes, read, workbook

VALUES = (1500 + 20 * np.random.default_rng(0).normal(size=(30, 2)).cumsum(axis=0)).round(2)
PRICES = pd.DataFrame(VALUES, pd.bdate_range("2020-03-02", periods=30, name="Date"), ["Alder", "Birch"])
PRICES.iloc[7, 1] = np.nan
CSV = PRICES.to_csv()
LONG = PRICES.rename_axis(columns="asset").stack().rename("price").reset_index()
FIRST = f"{VALUES[0, 0]:g}"
UNDATED = {"first_date": "2020-03-02", "spacing": "weekdays"}


def dated(labels, **options):
    return PRICES.set_axis(pd.Index(labels, name="Date")).to_csv(**options)


def spelled(pattern, case=str):
    return [case(day) for day in PRICES.index.strftime(pattern)]


def days_since(epoch):
    return (PRICES.index - pd.Timestamp(epoch)).days


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def as_matrix(dates, **options):
    return written(lambda file: np.savetxt(file, np.column_stack([dates, PRICES]), **options))


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred():
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("prices.csv"))
    return file.getvalue()


def sqlite_file():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table prices (close)")
    content = connection.serialize()
    connection.close()
    return content


def refusal(content, **options):
    with pytest.raises(InvalidInput) as caught:
        read(content, **options)
    return caught.value.message


def assert_reads(content, **options):
    panel = read(content, **options).panel
    np.testing.assert_array_equal(panel.dates, PRICES.index.to_numpy("datetime64[D]"))
    np.testing.assert_allclose(panel.values, PRICES)
    assert panel.names in (("Alder", "Birch"), ("column 1", "column 2"), ("column 2", "column 3"))


SHEET = workbook(Sheet1=[["Date", *PRICES], *([day, *row.dropna()] for day, row in PRICES.iterrows())])
MATLAB, SAS = b"MATLAB 5.0 MAT-file", bytes(12) + b"\xc2\xea\x81"
# The refused file, words of its advice, and the file that following them gives.
REWRITTEN = {
    "matlab table": (MATLAB, "writetable", dated(spelled("%d-%b-%Y"), na_rep="NaN")),
    "matlab timetable": (MATLAB, "writetimetable", dated(spelled("%d-%b-%Y %H:%M:%S"), na_rep="NaN")),
    "sas date9": (SAS, "PROC EXPORT", dated(spelled("%d%b%Y", str.upper))),
    "sas datetime": (SAS, "PROC EXPORT", dated(spelled("%d%b%Y:%H:%M:%S", str.upper), na_rep=".")),
    "sas yymmdd10": (SAS, "YYMMDD10.", CSV),
    "spss": (b"$FL2@(#)", "CSV Data", "\ufeff" + dated(spelled("%-m/%-d/%Y"), na_rep=" ")),
    "eviews": (b"New MicroTSP Workfile", "Save As", PRICES.rename_axis("_date_").to_csv(na_rep="NA")),
    "stata": (b"<stata_dta><header><release>999", "export delimited", dated(spelled("%d%b%Y", str.lower))),
    "hdf5": (b"\x89HDF\r\n\x1a\n", "to_csv", CSV),
    "netcdf": (b"CDF\1", "to_dataframe", LONG.rename(columns={"Date": "time"}).to_csv(index=False)),
    "feather": (written(PRICES.reset_index().to_feather), "to_parquet", PRICES.reset_index().to_parquet()),
    "pickle": (pickle.dumps(PRICES), "to_parquet", PRICES.to_parquet()),
    "numpy": (
        written(lambda file: np.save(file, VALUES)),
        "fmt='%.15g'",
        as_matrix(list(map(int, spelled("%Y%m%d"))), fmt="%.15g"),
    ),
    "sqlite": (sqlite_file(), "-header -csv", dated(spelled("%Y-%m-%d %H:%M:%S"), lineterminator="\r\n")),
    "access": (b"\0\1\0\0Standard ACE DB", "Excel", SHEET),
    "web page": ("<html><body>" + PRICES.to_html(), "XLSX", SHEET),
    "tar": (tarred(), "in a zip", zipped(**{"data/prices.csv": CSV})),
    "packed over and over": (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"x")))), "Unpack", CSV),
    "cut gzip": (gzip.compress(CSV.encode())[:-30], "again", gzip.compress(CSV.encode())),
    "cut parquet": (PRICES.to_parquet()[:-30], "again", PRICES.to_parquet()),
    "password": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "no password", SHEET),
    "open quote": (CSV.replace(FIRST, f'"{FIRST}'), "Close or remove", CSV.replace(FIRST, f'"{FIRST}"')),
    "comma in a number": (CSV.replace(FIRST, f"1,{FIRST[1:]}"), "in quotes", CSV.replace(FIRST, f'"1,{FIRST[1:]}"')),
    "comma in a name": (
        LONG.assign(note="plc").to_csv(index=False).replace("plc", "Alder, plc", 1),
        "a cell holds the separator, put it in quotes",
        LONG.assign(note="Alder, plc").to_csv(index=False),
    ),
    "two separators": (CSV.replace(",", ";", 2), "same separator", CSV),
    "two decimal marks": (
        PRICES.to_csv(sep=";").replace(".", ",", 1),
        "Correct one",
        PRICES.to_csv(sep=";", decimal=","),
    ),
    "two json tables": (
        json.dumps(
            {
                name: json.loads(PRICES[[name]].reset_index().to_json(orient="records", date_format="iso"))
                for name in PRICES
            }
        ),
        "a file of its own",
        {f"{name}.json": PRICES[[name]].reset_index().to_json(orient="records", date_format="iso") for name in PRICES},
    ),
}


@pytest.mark.parametrize(("refused", "advice", "rewritten"), REWRITTEN.values(), ids=REWRITTEN)
def test_a_file_rewritten_as_advised_gives_the_panel(refused, advice, rewritten):
    assert advice in refusal(refused)
    assert_reads(rewritten)


@pytest.mark.parametrize("name", ["cut gzip", "cut parquet", "password", "two json tables", "packed over and over"])
def test_a_known_format_is_not_advised_as_the_way_out_of_itself(name):
    assert "Send CSV" not in refusal(REWRITTEN[name][0])


# The file, the options that are refused, and those that the refusal names in their place.
RESET = {
    "wrong encoding": (CSV.encode("utf-16"), {"encoding": "utf-8"}, {"encoding": "utf-16"}),
    "unknown encoding": (CSV.encode("cp1252"), {"encoding": "ansi-x"}, {"encoding": "cp1252"}),
    "wrong separator": (PRICES.to_csv(sep=";"), {"separator": "|"}, {"separator": ";"}),
    "rare separator": (PRICES.to_csv(sep="~"), {}, {"separator": "~"}),
    "wrong decimal": (PRICES.to_csv(sep=";", decimal=","), {"decimal": "."}, {"decimal": ","}),
    "own mark": (PRICES.to_csv(na_rep="halted"), {}, {"missing_marks": ["halted"]}),
    "some percent signs": (CSV.replace(FIRST, f"{FIRST}%"), {}, {"percent": "points"}),
    "no dates": (written(lambda file: np.savetxt(file, PRICES)), {}, UNDATED),
}


@pytest.mark.parametrize(("content", "refused", "advised"), RESET.values(), ids=RESET)
def test_the_advised_options_give_the_panel(content, refused, advised):
    message = refusal(content, **refused)
    assert all(option in message for option in advised)
    assert_reads(content, **advised)


def test_leaving_out_made_up_dates_uses_the_files_own():
    assert "Leave out first_date" in refusal(CSV, **UNDATED)
    assert_reads(CSV)


def test_the_column_that_a_refusal_names_parts_undated_rows_into_series():
    content = LONG.sort_values("asset", kind="stable").drop(columns="Date").to_csv(index=False)
    column = re.search(r"series_column=(\d+)", refusal(content, **UNDATED))[1]
    assert_reads(content, series_column=[column], **UNDATED)


@pytest.mark.parametrize("refused", [MATLAB, b"Octave-1-L"])
def test_an_exported_matrix_is_dated_by_its_datenums(refused):
    assert "date_format=matlab" in refusal(refused)
    datenums = [day.toordinal() + 366 for day in PRICES.index]
    assert_reads(as_matrix(datenums, fmt="%.16g", delimiter=","), date_format="matlab")


@pytest.mark.parametrize(("program", "epoch"), [("sas", "1960-01-01"), ("r", "1970-01-01")])
def test_an_export_that_lost_its_date_format_is_not_dated_as_excels(program, epoch):
    content = dated(days_since(epoch))
    assert_reads(content)
    old = read(content)
    assert codes(old) == ["days_inferred"]
    row = f"Date,Alder,Birch\n{days_since(epoch)[-1] + 3},1.5,2.5\n"
    new = read_like(old.panel, old.detected, lambda chosen: read(row, **chosen.model_dump()), ReadOptions(), None)
    assert (str(new.panel.dates[0]), codes(new)) == ("2020-04-13", [])

    wednesdays = dated(days_since(epoch)[2] + 7 * np.arange(30))
    (warning,) = read(wednesdays).warnings
    assert program in warning.message.partition("date_format")[2]
    assert str(read(wednesdays, date_format=program).panel.dates[0]) == "2020-03-04"


@pytest.mark.parametrize("freq", ["B", "MS", "ME"])
def test_excels_own_early_dates_get_no_warning(freq):
    dates = pd.date_range("1971-01-01", periods=30, freq=freq)
    reading = read(dated((dates - pd.Timestamp("1899-12-30")).days))
    assert (list(reading.panel.dates), codes(reading)) == (list(dates.to_numpy("datetime64[D]")), [])
