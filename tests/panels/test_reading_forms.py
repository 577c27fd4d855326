"""Forms of one small panel, which must all read as the clean file does."""

import gzip
import io
import json
import zipfile
from datetime import date

import pandas as pd
import pytest
import xlwt

from spillnet.errors import InvalidInput
from tests.support.files import as_dict, codes, read, workbook

CLEAN = "date,Société,B\n2024-01-30,1234.5,-0.25\n2024-01-31,1100,\n2024-02-01,3.125,7\n"
BODY = CLEAN.partition("\n")[2]
EXPECTED = {
    "Société": {"2024-01-30": 1234.5, "2024-01-31": 1100, "2024-02-01": 3.125},
    "B": {"2024-01-30": -0.25, "2024-02-01": 7},
}
ROWS = [
    ["date", "Société", "B"],
    [date(2024, 1, 30), 1234.5, -0.25],
    [date(2024, 1, 31), 1100, None],
    [date(2024, 2, 1), 3.125, 7],
]
FRAME = pd.read_csv(io.StringIO(CLEAN), index_col=0, parse_dates=True)


def old_workbook():
    book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    sheet = book.add_sheet("data")
    for r, row in enumerate(ROWS):
        for c, value in enumerate(row):
            sheet.write(r, c, value, *([style] if isinstance(value, date) else []))
    book.save(file := io.BytesIO())
    return file.getvalue()


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned": "date  Société   B\n2024-01-30 1234.5 -0.25\n2024-01-31   1100    NA\n 2024-02-01\t3.125 7\n",
    "spaces and quotes": 'date, "Société", "B"\n2024-01-30, "1,234.5", -0.25\n2024-01-31, "1,100", \n2024-02-01, 3.125, 7',
    "german": "Datum;Société;B\n30.01.24;1.234,5;-0,25\n31.01.24;1.100;k.A.\n01.02.24;3,125;7\n",
    "french": "Date;Société;B\n30 janv. 2024;1\u202f234,5;\u22120,25\n31 janv. 2024;1\xa0100;n.d.\n1er février 2024;3,125;7\n",
    "accounting": 'Date,Société,B\n"Jan 30, 2024","$1,234.50",(0.25)\n"Jan 31, 2024",1.1K,#N/A\n"Feb 1, 2024",$3.125,7\n',
    "percent": CLEAN.replace("-0.25", "-0.25%").replace(",7", ",7 %"),
    "flags": CLEAN.replace("-0.25", "-0.25 p").replace("1100,", "1100,: c"),
    "titles and footer": f"Report\nExported,2024-03-01\n\n{CLEAN}\nTotal,2337.625,6.75\nSource: a bank, 2024\n",
    "dated title": f"2024-03-01\n{CLEAN}",
    "units row": f"date,Société,B\n,EUR,%\n{BODY}",
    "units row, no date title": f",Société,B\n,EUR,USD\n{BODY}",
    "group row": f",Banks,\n{CLEAN}",
    "name and code rows": f"Start,2024-01-01\nName,Société,B\nCode,F:SGE(P),U:B(P)\nCURRENCY,E,U$\n{BODY}",
    "bloomberg": f",Société,B\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST\n{BODY}",
    "repeated header": CLEAN.replace("2024-02", "date,Société,B\n2024-02"),
    "blank rows": CLEAN.replace("\n2024-01-31", "\n,,\n  \n2024-01-31") + ",,\n,,\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "row numbers and text": ",date,Société,note,B\n0,2024-01-30,1234.5,up,-0.25\n1,2024-01-31,1100,,\n2,2024-02-01,3.125,flat,7\n",
    "r row names": 'date,Société,B\n"1",2024-01-30,1234.5,-0.25\n"2",2024-01-31,1100,NA\n"3",2024-02-01,3.125,7\n',
    "r dates as row names": f"Société,B\n{BODY}",
    "dates last, newest first": "Société,B,Day\n3.125,7,20240201\n1100,,20240131\n1234.5,-0.25,20240130\n",
    "year, month, day": "Year,Month,Day,Société,B\n2024,1,30,1234.5,-0.25\n2024,1,31,1100,\n2024,2,1,3.125,7\n",
    "closing times": CLEAN.replace("-30,", "-30 23:30:00-05:00,").replace("-31,", "-31T16:00Z,"),
    "serials": "Date,Société,B\n45321,1234.5,-0.25\n45322,1100,\n45323,3.125,7\n",
    "exact duplicate": CLEAN + "2024-01-31,1100,\n",
    "long": "ticker,date,ret\nSociété,2024-01-30,1234.5\nB,2024-01-30,-0.25\nSociété,2024-01-31,1100\nB,2024-02-01,7\nSociété,2024-02-01,3.125\n",
    "transposed": "Yields\n\nName,Unit,2024-01-30,2024-01-31,2024-02-01\nSociété,bp,1234.5,1100,3.125\nB,bp,-0.25,,7\n\nSource: a bank\n",
    "own dates": "Société,,,B,\nDate,PX_LAST,,Date,PX_LAST\n2024-01-30,1234.5,,2024-01-30,-0.25\n2024-01-31,1100,,2024-02-01,7\n2024-02-01,3.125,,,\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(data=CLEAN),
    "xlsx": workbook(Notes=[["Updated", date(2024, 3, 1)]], Data=[[], *([None, *row] for row in ROWS)]),
    "xlsx of text": workbook(Data=[ROWS[0], ["30/01/2024", "1.234,5", -0.25], ["31/01/2024", 1100, "#N/A N/A"], ["01/02/2024", 3.125, "7"]]),
    "xls": old_workbook(),
    "parquet": FRAME.to_parquet(),
    "parquet in a time zone": FRAME.tz_localize("Asia/Tokyo").rename_axis(None).to_parquet(),
    "json records": FRAME.reset_index().to_json(orient="records", date_format="iso"),
    "json lines": FRAME.reset_index().to_json(orient="records", date_format="iso", lines=True),
    "json by column": FRAME.to_json(date_format="iso"),
    "json split": FRAME.to_json(orient="split", date_format="iso"),
    "json wrapped, epoch": json.dumps({"count": 3, "observations": [
        {"date": 1706572800000, "Société": "1234.5", "B": -0.25},
        {"date": 1706659200000, "Société": 1100},
        {"B": 7, "date": 1706745600000, "Société": 3.125},
    ]}),
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_reads_like_the_clean_file(form):
    read_back = as_dict(read(FORMS[form]))
    assert read_back == EXPECTED
    assert list(read_back) == list(EXPECTED)


def test_a_clean_file_has_no_warning_and_says_how_it_was_read():
    assert read(CLEAN).warnings == []
    detected = read(FORMS["german"]).detected
    wanted = {"separator": ";", "decimal": ",", "date_order": "dmy", "date_column": "Datum", "header_row": 1}
    assert detected | wanted == detected
    assert detected["missing_marks"] == ["k.A."]


@pytest.mark.parametrize(
    ("spelled", "expected"),
    [
        (["2024M11", "2024M12"], ["2024-11-01", "2024-12-01"]),
        (["2024-11", "2024-12"], ["2024-11-01", "2024-12-01"]),
        (["11/2024", "12/2024"], ["2024-11-01", "2024-12-01"]),
        (["202411", "202412"], ["2024-11-01", "2024-12-01"]),
        (["Mrz 99", "Dez 99", "Mai 00"], ["1999-03-01", "1999-12-01", "2000-05-01"]),
        (["Jul-26", "Jul-60", "Jul-90", "Jul-20"], ["1960-07-01", "1990-07-01", "2020-07-01", "2026-07-01"]),
        ([f"Jan-{y % 100:02}" for y in range(1926, 2021)], [f"{y}-01-01" for y in range(1926, 2021)]),
        (["2024Q3", "2024-Q4", "Q1 2025", "2Q25"], ["2024-07-01", "2024-10-01", "2025-01-01", "2025-04-01"]),
        (["2023", "2024"], ["2023-01-01", "2024-01-01"]),
        (["2024-W01", "2024-W02"], ["2024-01-01", "2024-01-08"]),
        (["3 de marzo de 2024", "4 maggio 2024", "5 października 2024"], ["2024-03-03", "2024-05-04", "2024-10-05"]),
        (["Tue 5 Mar 2024", "mar. 12 mars 2024", "March 21st 2024"], ["2024-03-05", "2024-03-12", "2024-03-21"]),
        (["05JAN2024", "08JAN2024"], ["2024-01-05", "2024-01-08"]),
        (["05-Jan-24", "08-Jan-24"], ["2024-01-05", "2024-01-08"]),
        (["1/12/24", "1/13/24 4:00 PM"], ["2024-01-12", "2024-01-13"]),
        (["24-01-30", "24-01-31", "24-02-01"], ["2024-01-30", "2024-01-31", "2024-02-01"]),
        (["01/01/2024", "02/02/2024"], ["2024-01-01", "2024-02-02"]),
        ([f"01/{m % 12 + 1:02}/{2020 + m // 12}" for m in range(15)], [f"{2020 + m // 12}-{m % 12 + 1:02}-01" for m in range(15)]),
        (["2024-01-02 09:30", "2024-01-02 4:00 pm"], ["2024-01-02T09:30:00", "2024-01-02T16:00:00"]),
        (["2024-10-27 02:30+02:00", "2024-10-27 02:30+01:00"], ["2024-10-27T00:30:00", "2024-10-27T01:30:00"]),
    ],
)  # fmt: skip
def test_date_spellings(spelled, expected):
    reading = read("date;A\n" + "".join(f"{text};0.5\n" for text in spelled))
    assert list(map(str, reading.panel.dates)) == expected


def test_a_date_and_a_time_in_two_columns():
    reading = read("Date,Time,A\n2024-01-02,09:30,1.5\n2024-01-02,09:35,2.5\n")
    assert as_dict(reading) == {"A": {"2024-01-02T09:30:00": 1.5, "2024-01-02T09:35:00": 2.5}}
    assert reading.panel.frequency == "intraday"


@pytest.mark.parametrize(
    ("content", "code", "words", "option", "first"),
    [
        ("date,A\n01/02/2024,1\n02/02/2024,2\n", "ambiguous_dates", '"01/02/2024" in row 2', {"date_order": "mdy"}, ("2024-01-02", 1)),
        ("date;A\n2024-01-02;1.234\n2024-01-03;12\n", "ambiguous_decimal", '"1.234" in row 2', {"decimal": ","}, ("2024-01-02", 1234)),
        ('date,A\n2024-01-02,"1,234"\n', "ambiguous_decimal", "decimal", {"decimal": ","}, ("2024-01-02", 1.234)),
        ("date,A\n2024-01-02,1.5%\n2024-01-03,0.02\n", "ambiguous_percent", "row 2", {"percent": "fraction"}, ("2024-01-02", 0.015)),
        ("date,A\n2024-01-02,closed\n2024-01-03,2\n", "not_a_number", '"closed" in row 2 of "A"', {"missing_marks": ["closed"]}, ("2024-01-03", 2)),
        ("date,A\n2024-01-02,1\n2024-01-03,2\n2024-01-02,3\n", "conflicting_dates", "1 in row 2 and 3 in row 4", {"conflicts": "last"}, ("2024-01-02", 3)),
        ("date,A\n2024-01-02,1\n2024-01-03,2\n2024-02-30,3\n", "bad_date", 'Row 4 has "2024-02-30"', {"last_row": 3}, ("2024-01-02", 1)),
        ("date,A\n2024-13-01,1\n2024-01-03,2\n2024-01-04,3\n", "bad_date", "Row 2", {"first_row": 3}, ("2024-01-03", 2)),
        ("when,A\n02012024,1.5\n13012024,2\n", "no_table", "date_format", {"date_format": "%d%m%Y"}, ("2024-01-02", 1.5)),
    ],
)  # fmt: skip
def test_a_refusal_names_the_option_that_settles_it(content, code, words, option, first):
    with pytest.raises(InvalidInput) as caught:
        read(content)
    assert caught.value.code == code
    assert words in caught.value.message
    assert next(iter(option)) in caught.value.message
    assert next(iter(as_dict(read(content, **option))["A"].items())) == first


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("date,A,B\n", "no rows of numbers"),
        ("A,B\n45000.5,1.5\n45010.25,2.5\n", "No column holds dates"),
        ("date,A\n13/01/2024,1\n01/14/2024,2\n", "no one order"),
        ("date,A\n2024-01-02,1\n,2\n2024-01-04,3\n", "Row 3 has numbers but no date"),
        ("date,A\n2024-01-02,1\n2024,2\n2024-01-04,3\n", "whole year"),
        ("date;A\n2024-01-02;1,5\n2024-01-03;2.5\n", "decimal comma"),
        ("date,A,B\n2024-01-02,1,234.5,2\n2024-01-03,1,2\n", "Row 2 has 4 cells"),
        ("date,A\n2024-01-02,1,5\n2024-01-03,2,5\n", "Row 2 has 3 cells"),
        ('date,A,B\n2024-01-02,1,2\n2024-01-03,1,"2\n2024-01-04,1,2\n', "Row 3 opens a quotation"),
        ("date,A\n2024-01-02,1e200\n", "beyond"),
        ("date,ticker,close\n2024-01-02,A,1\n2024-01-02,B,1\n2024-01-03,A,1\n2024-01-03,B,1\n2024-01-03,,2\n", "Row 6"),
        ('[{"date": "2024-01-02", "A": 1, "A": 2}]', '"A" twice'),
        ("<html><table></table></html>", "web page"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (FORMS["parquet"][:-20], "Parquet"),
        (FORMS["xlsx"][:-200], "damaged"),
        (workbook(Data=[["d", "A"], [date(2024, 11, 1), 1], [date(2024, 12, 1), 2], ["13/01/2024", 3]]), "swapped"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)  # fmt: skip
def test_faults_are_named(content, words):
    with pytest.raises(InvalidInput, match=words):
        read(content)


def test_stacked_tables_and_sheets_are_reported_and_can_be_chosen():
    stacked = f"Levels\n{CLEAN}\nDoubled\ndate,Société,B\n2024-01-30,2469,-0.5\n"
    assert (as_dict(read(stacked)), codes(read(stacked))) == (EXPECTED, ["several_tables"])
    assert as_dict(read(stacked, table=2))["B"] == {"2024-01-30": -0.5}
    book = workbook(One=ROWS, Two=[["date", "C", "D"], [date(2024, 1, 30), 5, 6]])
    assert (as_dict(read(book)), codes(read(book))) == (EXPECTED, ["several_sheets"])
    assert read(book, sheet=["2"]).panel.names == ("C", "D")
    assert read(book, sheet=["One", "Two"]).panel.names == ("Société", "B", "C", "D")


@pytest.mark.parametrize(
    ("header", "names", "code"),
    [
        ("date,A,A,A (2)", ("A", "A (3)", "A (2)"), "repeated_names"),
        ("day,date,B,C", ("date (2)", "B", "C"), "repeated_names"),
        ("date,A,,C", ("A", "column 3", "C"), "unnamed_columns"),
        (",US,,UK\ndate,GDP,CPI,GDP", ("US GDP", "US CPI", "UK GDP"), None),
        ("date,7203,2,10", ("7203", "2", "10"), None),
        ("date,NA,NAN,null", ("NA", "NAN", "null"), None),
        ("date,LOW,OPEN,HD", ("LOW", "OPEN", "HD"), None),
        ("date,1M,3M,10Y", ("1M", "3M", "10Y"), None),
        ("", ("column 2", "column 3", "column 4"), "unnamed_columns"),
    ],
)
def test_names(header, names, code):
    reading = read(f"{header}\n2024-01-02,1.5,1,3\n2024-01-03,4.5,2,6\n2024-01-04,4,3,6\n")
    assert (reading.panel.names, codes(reading)) == (names, [code] if code else [])


def test_sentinels():
    content = "date,A\n2024-01-02,-99.99\n2024-01-03,2\n"
    assert (as_dict(read(content)), codes(read(content))) == ({"A": {"2024-01-03": 2}}, ["sentinel_values"])
    assert codes(read(f"Missing data are -99.99.\n{content}")) == []
    assert as_dict(read(content, sentinels=False))["A"]["2024-01-02"] == -99.99
    assert len(as_dict(read(f"{content}2024-01-04,-98\n"))["A"]) == 3


BARS = "Date,Open,High,Low,Close,Adj Close,Volume\n2024-01-02,{0}1,{0}4,{0}0,{0}3,{0}2,900\n2024-01-03,{0}1,{0}4,{0}0,{0}3,{0}2.5,800\n"
PRICE_FILES = {
    "a file each": {"C:\\prices\\X.csv": BARS.format(1), "BRK.B.csv.gz": gzip.compress(BARS.format(2).encode())},
    "a sheet each": workbook(**{n: [line.split(",") for line in BARS.format(i).splitlines()] for n, i in (("X", 1), ("BRK.B", 2))}),
    "two header rows": "Ticker,X,,,BRK.B,,\nDate,High,Close,Adj Close,High,Close,Adj Close\n2024-01-02,14,13,12,24,23,22\n2024-01-03,14,13,12.5,24,23,22.5\n",
    "flat names": "Date,X.High,X.Adjusted,High_BRK.B,Adj Close_BRK.B\n2024-01-02,14,12,24,22\n2024-01-03,14,12.5,24,22.5\n",
    "fields as rows": "date,ticker,field,value\n" + "".join(
        f"2024-01-0{d},{n},{f},{i}{v}\n" for n, i in (("X", 1), ("BRK.B", 2)) for d, a in ((2, 2), (3, 2.5)) for f, v in (("high", 4), ("adj close", a))
    ),
}  # fmt: skip


@pytest.mark.parametrize("form", PRICE_FILES)
def test_price_files(form):
    reading = read(PRICE_FILES[form])
    assert as_dict(reading) == {
        "X": {"2024-01-02": 12, "2024-01-03": 12.5},
        "BRK.B": {"2024-01-02": 22, "2024-01-03": 22.5},
    }
    assert as_dict(reading, "high")["BRK.B"] == {"2024-01-02": 24, "2024-01-03": 24}


def test_joined_files_keep_telling_names_and_each_has_its_own_default_field():
    reading = read(
        {
            "fred.csv": "DATE,DGS10\n2024-01-03,4.5\n",
            "gold.csv": "Datum;Kurs\n13.01.2024;1,5\n",
            "oil.csv": "Datum;Kurs\n13.01.2024;2,5\n",
            "X.csv": BARS.format(1),
        }
    )
    first = {name: next(iter(values.values())) for name, values in as_dict(reading).items()}
    assert first == {"DGS10": 4.5, "gold": 1.5, "oil": 2.5, "X": 12}
    assert [file["separator"] for file in reading.detected["files"]] == [",", ";", ";", ","]
    with pytest.raises(InvalidInput, match=r"row 2 of a\.csv and 9 in row 2 of b\.csv"):
        read({"a.csv": CLEAN, "b.csv": "date,Société,B\n2024-01-30,9,1\n"})


def test_long_tables_with_several_keys_or_numbered_series():
    rows = [f"2024-01-0{d},{c},{v},EUR,{d}.5" for d in (2, 3) for c in ("DE", "NA") for v in ("2y", "10y")]
    assert read("\n".join(["date,geo,term,unit,value", *rows])).panel.names == ("DE 2y", "DE 10y", "NA 2y", "NA 10y")
    rows = [f"{n},2024010{d},0.{d}" for n in (10107, 14593) for d in (2, 3, 4)]
    assert read("\n".join(["PERMNO,date,RET", *rows])).panel.names == ("10107", "14593")


def test_options_override_decisions():
    assert read(BARS.format(1), price_fields=False).panel.names[:2] == ("Open", "High")
    assert read(FORMS["name and code rows"], header_row=3).panel.names == ("F:SGE(P)", "U:B(P)")
    assert read(CLEAN, value_column=["B"]).panel.names == ("B",)
    assert read("date,Łódź\n2024-01-02,1\n".encode("cp1250"), encoding="cp1250").panel.names == ("Łódź",)
    two = "traded,settled,A\n2024-01-02,2024-01-04,1.5\n2024-01-03,2024-01-05,2.5\n"
    assert str(read(two).panel.dates[0]) == "2024-01-02"
    assert str(read(two, date_column="settled").panel.dates[0]) == "2024-01-04"
    assert str(read("date,A\n43859,1.5\n", date_format="excel1904").panel.dates[0]) == "2024-01-30"
