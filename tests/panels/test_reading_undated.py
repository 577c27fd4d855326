"""Files with no dates, and the options first_date and spacing."""

import io

import numpy as np
import pandas as pd
import pytest

from spillnet.errors import InvalidInput
from tests.support.files import as_dict, codes, json_records, read, workbook

MONTHLY = {"first_date": "2020-01-01", "spacing": "monthly"}
MONTHS = ["2020-01-01", "2020-02-01", "2020-03-01"]
ROWS = [["A", "B"], [1.1, 2.1], [1.2, 2.2], [1.3, 2.3]]
BODY = "1.1,2.1\n1.2,2.2\n1.3,2.3\n"
FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0])
UNNAMED = ["column 1", "column 2"]


def expected(names="AB"):
    return {name: dict(zip(MONTHS, FRAME[column], strict=True)) for name, column in zip(names, FRAME, strict=True)}


def stata(frame):
    frame.to_stata(file := io.BytesIO())
    return file.getvalue()


def dates(reading):
    return [str(date) for date in reading.panel.dates]


FORMS = {
    "header": (f"A,B\n{BODY}", "AB"),
    "no header": (BODY, UNNAMED),
    "aligned": (BODY.replace(",", "   "), UNNAMED),
    "decimal commas": ("A;B\n" + BODY.replace(",", ";").replace(".", ","), "AB"),
    "titles and notes": (f"Returns\nUpdated,2024-03-28\nRows,3\n\nA,B\n{BODY}\nSource: a bank\n", "AB"),
    "total": ("name,A,B\nx,1.1,2.1\ny,1.2,2.2\nz,1.3,2.3\nTotal,3.6,6.6\n", "AB"),
    "blank lines": ("A,B\n\n" + BODY.replace("\n", "\n\n"), "AB"),
    "pandas' row numbers": (FRAME.to_csv(), "AB"),
    "R's row numbers": ('"A" "B"\n"1" 1.1 2.1\n"2" 1.2 2.2\n"3" 1.3 2.3\n', "AB"),
    "counted time": (FRAME.rename_axis("time").to_csv(), "AB"),
    "workbook": (workbook(Data=ROWS), "AB"),
    "workbook with no header": (workbook(Cover=[["Returns"]], Data=ROWS[1:]), UNNAMED),
    "records": (json_records(ROWS), "AB"),
    "lists": (str(ROWS[1:]), UNNAMED),
    "parquet": (FRAME.to_parquet(), "AB"),
    "parquet with numbers for names": (FRAME.set_axis(["0", "1"], axis=1).to_parquet(), "01"),
    "stata": (stata(FRAME), "AB"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form):
    content, names = FORMS[form]
    with pytest.raises(InvalidInput, match=r"No column holds dates.*first_date and spacing") as refusal:
        read(content)
    assert refusal.value.code == "no_table"

    reading = read(content, **MONTHLY)
    assert as_dict(reading) == expected(names)
    assert reading.detected.items() >= (MONTHLY | {"dates_made_up": True, "date_column": None}).items()
    assert "dates_made_up" in codes(reading)


@pytest.mark.parametrize(
    ("spacing", "made_up"),
    [
        ("daily", ["2024-01-05", "2024-01-06", "2024-01-07"]),
        ("weekdays", ["2024-01-05", "2024-01-08", "2024-01-09"]),
        ("weekly", ["2024-01-05", "2024-01-12", "2024-01-19"]),
        ("monthly", ["2024-01-30", "2024-02-29", "2024-03-30"]),
        ("monthly", ["2023-02-28", "2023-03-31", "2023-04-30"]),
        ("quarterly", ["2023-09-30", "2023-12-31", "2024-03-31"]),
        ("yearly", ["1926-07-01", "1927-07-01", "1928-07-01"]),
    ],
)
def test_spacings(spacing, made_up):
    assert dates(read(BODY, first_date=made_up[0], spacing=spacing)) == made_up


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first_date": "2020-01-01"}, "needs spacing"),
        ({"spacing": "daily"}, "needs first_date"),
        ({"first_date": "2021-02-30", "spacing": "daily"}, "not a date"),
        ({"first_date": "0001-01-01", "spacing": "daily"}, "1600 to 2299"),
        ({"first_date": "2298-01-01", "spacing": "yearly"}, "past 2299-12-31"),
        ({"first_date": "2024-01-06", "spacing": "weekdays"}, "Saturday"),
        (MONTHLY | {"date_column": "1"}, "Leave it out"),
    ],
)
def test_options_that_cannot_work(options, message):
    with pytest.raises(InvalidInput, match=message) as refusal:
        read(BODY, **options)
    assert refusal.value.code == "invalid_option"


@pytest.mark.parametrize(
    "content",
    [
        "date,A\n2024-01-04,1.5\n2024-01-05,1.6\n",
        "date,A\n2024-01-04,1.5\n",
        "1.5,4 Jan 2024\n1.6,5 Jan 2024\n",
        "20240104,1.5\n20240105,1.6\n20240108,1.7\n20240109,1.8\n",
        "1990,1.5\n1991,1.6\n1992,1.7\n",
        "year,month,A\n2024,1,1.5\n2024,2,1.6\n",
        "name,2024-01-04,2024-01-05\nA,1.5,1.6\nB,2.5,2.6\n",
        "name,2021,2022,2023\nA,1.5,1.6,1.7\nB,2.5,2.6,2.7\n",
    ],
)
def test_dates_are_not_replaced(content):
    with pytest.raises(InvalidInput, match=r"holds dates.*Leave out first_date"):
        read(content, **MONTHLY)


@pytest.mark.parametrize(
    ("first", "warnings"),
    [
        ([1, 2, 3], {"row_numbers_kept"}),
        ([1850, 1912, 2044], {"dates_as_series"}),
        ([41250, 41877, 43010], {"dates_as_series"}),
        ([1850.5, 1700.25, 2044.75], set()),
    ],
)
def test_a_first_column_of_numbers_is_a_series(first, warnings):
    reading = read(FRAME.assign(A=first).to_csv(index=False, header=False), **MONTHLY)
    assert reading.panel.values[:, 0].tolist() == first
    assert set(codes(reading)) == {"dates_made_up", "unnamed_columns"} | warnings


def test_dates_in_an_unread_form_are_not_replaced_in_silence():
    assert "dates_as_series" in codes(read("year,A\n1990.25,1.5\n1990.5,1.6\n", **MONTHLY))
    assert "dates_as_series" not in codes(read(FORMS["counted time"][0], **MONTHLY))


def test_values_that_look_like_years():
    reading = read("1990,1.5\n1991,1.6\n1992,1.7\n", value_column=["1", "2"], **MONTHLY)
    assert reading.panel.values[:, 0].tolist() == [1990, 1991, 1992]


@pytest.mark.parametrize("gap", [0, 1])
@pytest.mark.parametrize(
    "write",
    [
        lambda frame: frame.to_csv(index=False),
        lambda frame: frame.to_csv(index=False, na_rep="NA"),
        lambda frame: frame[["A"]].to_csv(index=False),
        lambda frame: frame.to_parquet(),
    ],
    ids=["empty", "marked", "one column", "parquet"],
)
def test_a_missing_row_keeps_its_date(write, gap):
    frame = FRAME.copy()
    frame.loc[gap] = np.nan
    reading = read(write(frame), **MONTHLY)
    assert dates(reading) == MONTHS
    assert as_dict(reading)["A"][MONTHS[2]] == 1.3


def test_an_unknown_mark_makes_no_header():
    content = "oops,2.1\n1.2,2.2\n1.3,2.3\n"
    with pytest.raises(InvalidInput, match="oops"):
        read(content, **MONTHLY)
    assert as_dict(read(content, missing_marks=["oops"], **MONTHLY))["column 2"] == expected()["B"]


def test_whole_numbers_may_be_names():
    content = f"2,10\n{BODY}"
    with pytest.raises(InvalidInput, match="header_row to 1 for names, or to 0"):
        read(content, **MONTHLY)
    assert as_dict(read(content, header_row=1, **MONTHLY)) == expected(["2", "10"])
    assert len(dates(read(content, header_row=0, **MONTHLY))) == 4
    assert len(dates(read(f"100,100\n{BODY}", **MONTHLY))) == 4


def test_chosen_rows():
    assert as_dict(read(f"A,B\n9.5,9.5\n{BODY}9.5,9.5\n", first_row=3, last_row=5, **MONTHLY)) == expected()


def test_each_series_of_a_long_table_begins_on_the_first_date():
    content = FRAME.melt(var_name="ticker").to_csv(index=False)
    with pytest.raises(InvalidInput, match="series_column=1"):
        read(content, **MONTHLY)
    assert as_dict(read(content, series_column=["1"], **MONTHLY)) == expected()


def test_transposed():
    assert as_dict(read(FRAME.T.to_csv(header=False), layout="transposed", **MONTHLY)) == expected()


def test_several_files():
    reading = read({"A.txt": "1.1\n1.2\n1.3\n", "B.txt": "2.1\n2.2\n2.3\n"}, **MONTHLY)
    assert as_dict(reading) == expected()
    assert reading.detected["dates_made_up"] is True
