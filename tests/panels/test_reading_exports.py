"""Small files in the shapes that data vendors, statistical offices and programs export."""

import io
import json
import zipfile

import pandas as pd
import pytest

from spillnet.errors import InvalidInput
from tests.support.files import as_dict, codes, read, workbook

DAYS, MONTHS = ("2024-01-02", "2024-01-03"), ("2024-01-01", "2024-02-01")
QUARTERS, YEARS = ("2024-07-01", "2024-10-01"), ("2022-01-01", "2023-01-01")
BODY = "2024-01-02,1.5,2.5\n2024-01-03,1.6,2.6\n"
SPACED = BODY.replace(",", "  ")
FRAME = pd.DataFrame({"A": [1.5, 1.6], "B": [2.5, 2.6]}, pd.to_datetime(list(DAYS)))


def two_series(dates, names="AB"):
    return {
        name: dict(zip(dates, values, strict=True))
        for name, values in zip(names, ((1.5, 1.6), (2.5, 2.6)), strict=True)
    }


EXPORTS = {
    "aligned, under long titles": (f"Title: Two rates of interest\nSource: A central bank\n\nDATE A B\n{SPACED}", DAYS),
    "aligned, commented header": (f"# date A B\n{SPACED}", DAYS),
    "aligned, index name below": (f"      A   B\nDate\n{SPACED}", DAYS),
    "whole lines in quotes": ("".join(f'"{line}"\n' for line in f"date,A,B\n{BODY}".split()), DAYS),
    "whole lines in cells": (workbook(Data=[[line] for line in f"date,A,B\n{BODY}".split()]), DAYS),
    "attributes under the names": (f",A,B\nCollection:,Average,End\nScale:,One,Ten\n{BODY}", DAYS),
    "empty column of flags": ("date,A,B,B_FLAGS\n" + BODY.replace("\n", ",\n"), DAYS),
    "year and month beside the date": (
        "Date,Year,Month,A,B\n2024-01-02,2024,1,1.5,2.5\n2024-01-03,2024,1,1.6,2.6\n",
        DAYS,
    ),
    "flags and currencies": ("date;A;B\n2024-01-02;1,5 (p);2,5 zł\n2024-01-03;1,6*;2,6 zł\n", DAYS),
    "codes before the values": (
        "tic,date,kind,ret\nA,20240102,11,1.5\nA,20240103,11,1.6\nB,20240102,11,2.5\nB,20240103,11,2.6\n",
        DAYS,
    ),
    "months, then years": (",A,B\n202401,1.5,2.5\n202402,1.6,2.6\n\nAnnual\n,A,B\n2024,9,9\n", MONTHS),
    "lettered months": ("year,period,A,B\n2024,M01,1.5,2.5\n2024,M02,1.6,2.6\n", MONTHS),
    "year written once": ("Year,Quarter,A,B\n2024,III,1.5,2.5\n,IV,1.6,2.6\n", QUARTERS),
    "years across, under a dated title": (
        "Last Updated,2024-03-28\n\nCountry Name,Code,2022,2023\nA,X,1.5,1.6\nB,Y,2.5,2.6\n",
        YEARS,
    ),
    "years across, with notes": ("Name,2022 [YR2022],2023 [YR2023]\nA,1.5,1.6\nB,2.5,2.6\n", YEARS),
    "years across, with flags between": ("TIME,2022,,2023,\nA,1.5,p,1.6,\nB,2.5,,2.6,e\n", YEARS),
    "own dates under names alone": ("A,,B,\n2024-01-02,1.5,2024-01-02,2.5\n2024-01-03,1.6,2024-01-03,2.6\n", DAYS),
    "json columns by row number": (FRAME.reset_index().to_json(date_format="iso"), DAYS),
    "json by date, beside metadata": (
        json.dumps({"meta": {"zone": "UTC"}, "daily": json.loads(FRAME.to_json(orient="index", date_format="iso"))}),
        DAYS,
    ),
    "parquet of daily periods": (FRAME.to_period("D").to_parquet(), DAYS),
    "parquet of monthly periods": (
        FRAME.set_axis(pd.period_range("2024-01", periods=2, freq="M")).to_parquet(),
        MONTHS,
    ),
}


@pytest.mark.parametrize("form", EXPORTS)
def test_exports(form):
    content, dates = EXPORTS[form]
    assert as_dict(read(content)) == two_series(dates)


@pytest.mark.parametrize(
    ("spelled", "expected"),
    [
        (["31/12/21", "31/12/22", "31/12/23"], ["2021-12-31", "2022-12-31", "2023-12-31"]),
        (["30.06.21", "30.06.22"], ["2021-06-30", "2022-06-30"]),
        (["31 Jan 24", "31 Mar 24"], ["2024-01-31", "2024-03-31"]),
        (["2024:4", "2025:1"], ["2024-10-01", "2025-01-01"]),
        (["2024-3", "2024-4"], ["2024-03-01", "2024-04-01"]),
        (["3. Quartal 2024", "2024 Q4 (p)"], QUARTERS),
        (["2022", "2023*"], YEARS),
        (["2022 (2)", "2023 (3)"], YEARS),
        (["2024年1月2日", "2024년 1월 3일"], DAYS),
        (["02JAN2024:00:00:00", "Wed Jan 3 16:00:00 2024"], DAYS),
        (["20240102 160000", "Wed Jan 03 2024 00:00:00 GMT+0100 (Central European Time)"], DAYS),
        (["15/01/2024 16.00.00", "16.01.2024 16:00 Uhr"], ["2024-01-15", "2024-01-16"]),
        (["2024-01-01/2024-01-07", "2024-01-08/2024-01-14"], ["2024-01-01", "2024-01-08"]),
    ],
)  # fmt: skip
def test_dates(spelled, expected):
    reading = read("date;A\n" + "".join(f"{text};1,5\n" for text in spelled))
    assert as_dict(reading) == {"A": dict.fromkeys(expected, 1.5)}


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("date,A\n24-01-15,1\n24-01-16,2\n", "date_order_inferred"),
        ("date,A\n2024:4,1\n2025:1,2\n", "quarters_inferred"),
        ("Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n2024" + ",1.5" * 12, "months_as_series"),
    ],
)  # fmt: skip
def test_a_likely_reading_is_reported(content, code):
    assert codes(read(content)) == [code]


def test_fiscal_years_are_not_taken_for_months():
    content = "Year,A\n2009-10,1.5\n2010-11,1.6\n"
    with pytest.raises(InvalidInput, match="date_format"):
        read(content)
    assert list(as_dict(read(content, date_format="%Y-%m"))["A"]) == ["2009-10-01", "2010-11-01"]


@pytest.mark.parametrize("names", [("10107", "14593", "59328"), ("Mar 24", "Jun 24", "Sep 24")])
def test_names_that_look_like_dates_do_not_turn_a_short_table(names):
    assert read(f"date,{','.join(names)}\n" + BODY.replace("\n", ",3.5\n")).panel.names == names


@pytest.mark.parametrize("dates", [["2024-01-02"], ["2022", "2023"]])
def test_values_that_look_like_years_do_not_turn_a_short_table(dates):
    rows = "".join(f"{date},2100,2150,2200\n" for date in dates)
    assert read(f"date,A,B,C\n{rows}").panel.names == ("A", "B", "C")


@pytest.mark.parametrize("terms", [("2", "10"), ("1M", "3M")])
def test_terms_name_the_series_of_a_long_table(terms):
    rows = [f"{d},{term},{v}" for term, own in two_series(DAYS, terms).items() for d, v in own.items()]
    assert as_dict(read("\n".join(["date,tenor,rate", *rows]))) == two_series(DAYS, terms)


def test_a_json_object_of_dated_values():
    reading = read('{"2024-01-02": 1.5, "2024-01-03": 1.6}', "A.json")
    assert as_dict(reading) == {"A": two_series(DAYS)["A"]}


def test_a_series_may_continue_in_another_file():
    reading = read({"old.csv": "Date,A\n2024-01-02,1.5\n", "new.csv": "Date,A\n2024-01-03,1.6\n"})
    assert as_dict(reading) == {"A": two_series(DAYS)["A"]}
    assert codes(reading) == ["series_continued"]


def test_notes_in_an_archive_are_passed_over():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("README.txt", "Two series.\nSee the site.\n")
        archive.writestr("daily.csv", f"date,A,B\n{BODY}")
    reading = read(file.getvalue())
    assert (as_dict(reading), codes(reading)) == (two_series(DAYS), ["files_skipped"])


def test_a_column_of_text_is_cited_where_there_are_no_numbers():
    with pytest.raises(InvalidInput, match=r'"2 t" in row 3 of "A" is text'):
        read("date,A\n2024-01-02,1\n2024-01-03,2 t\n2024-01-04,3 t\n")


def test_six_digits_that_may_be_days_get_a_warning():
    text = "date,A\n200102,1.5\n200103,1.6\n200106,1.7\n"
    assert codes(read(text)) == ["months_inferred"]
    assert list(as_dict(read(text, date_format="%y%m%d"))["A"]) == ["2020-01-02", "2020-01-03", "2020-01-06"]


def test_files_whose_dates_never_meet_get_a_warning():
    files = {"a.csv": "date,A\n2024-01-01,1.5\n2024-02-01,1.6\n", "b.csv": "date,B\n2024-01-31,2.5\n2024-02-29,2.6\n"}
    assert codes(read(files)) == ["dates_never_meet"]
